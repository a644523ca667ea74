import demes
import pytest
from checks import Check, assert_passes, peers
from helpers import outside_data


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("check", peers.CHECKS, ids=lambda check: check.name)
def test_against_peers(check):
    assert_passes(check)


def shrunk(graph, factor):
    """Sizes and times divided by `factor`, and migration multiplied by it. Times become whole generations."""

    def scaled(value, key=None):
        if isinstance(value, dict):
            return {name: scaled(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [scaled(item) for item in value]
        if key in ("start_time", "end_time", "time") and value < float("inf"):
            return round(value / factor)
        return value / factor if key in ("start_size", "end_size") else value * factor if key == "rate" else value

    return demes.Graph.fromdict(scaled(graph.in_generations().asdict()))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "factor", "generations"),
    [
        (name, factor, generations)
        for name, factor, depths in [
            ("browning_america", 12, (1, 100, 600)),
            ("gutenkunst_ooa", 16, (20, 53, 600)),
            ("offshoots", 2, (25, 75, 600)),
            ("zigzag", 33, (4, 100, 1100)),
        ]
        for generations in (None, *depths)
    ],
)
def test_published_demographies(name, factor, generations):
    graph = shrunk(demes.load(outside_data(f"demes/{name}.yaml")), factor)
    assert_passes(
        Check(
            f"{name} {generations}",
            lambda count, seeds: peers.against_msprimes_numbers(count, seeds, graph, generations, 0.3),
            30,
        )
    )
