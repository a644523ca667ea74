"""Small builders that many tests share."""

import itertools
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import fwdrec

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "fwdrec"]
seeds = st.integers(0, 2**32)


def outside_data(name):
    """A published data file that is not part of the project."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"published data is absent: {name}")
    return path


def valid(ts):
    """Our own results skip validation, so the tests do it."""
    return ts.dump_tables().tree_sequence()


def same(one, other):
    return one.equals(other, ignore_provenance=True)


def small_model(size=20, **changes):
    keywords = {
        "sequence_length": 1000,
        "recombination_rate": 1e-3,
        "mutation_rate": 4e-4,
        "selection": [fwdrec.SelectedMutations(0.5, fwdrec.Gamma(-0.02, 0.5), 0.3)],
    }
    return fwdrec.Model(size, **keywords | changes)


def demes_graph(demes, **more):
    import demes as library

    return library.Graph.fromdict({"time_units": "generations", "demes": demes} | more)


def deme(name, size, end=0, **more):
    return {"name": name, "epochs": [{"start_size": size, "end_time": end}]} | more


def random_tables(seed, *, length=20, known_times=True):
    """A random pedigree with overlapping generations, gaps, several roots, polytomies, ancient and internal
    samples, abutting edges, and sites with recurrent, back and silent mutations, also above roots."""
    rng = np.random.default_rng(seed)
    tables = fwdrec.TableCollection(length)
    count = int(rng.integers(2, 28))
    time = rng.permutation(np.append([0, 0], rng.integers(0, 9, count - 2))).astype(float)
    for index in range(3):
        tables.populations.add_row({"name": f"p{index}"})
    for index in range(6):
        tables.individuals.add_row(
            location=rng.random(index % 3), parents=rng.integers(-1, max(index, 0), index % 3), metadata={"n": index}
        )
    for node in range(count):
        sampled = time[node] == 0 or rng.random() < 0.15
        tables.nodes.add_row(
            int(sampled) + 8 * (node % 2), time[node], int(rng.integers(-1, 3)), int(rng.integers(-1, 6)), {"id": node}
        )
    above = np.full((count, length), -1)
    for child in rng.permutation(count):
        older = np.flatnonzero((time > time[child]) & (time <= time[child] + 3))
        cuts = np.unique([0, length, *rng.integers(0, length, rng.poisson(1.5))])
        for left, right in itertools.pairwise(cuts):
            if len(older) and rng.random() < 0.92:
                above[child, left:right] = parent = rng.choice(older)
                tables.edges.add_row(left, right, parent, child)
    for position in rng.permutation(length)[: rng.integers(0, 10)]:
        site = tables.sites.add_row(position, "A", {"at": int(position)})
        for node in rng.integers(0, count, rng.poisson(2)):
            room = 1 if above[node, position] < 0 else time[above[node, position]] - time[node]
            when = time[node] + room * rng.random() if known_times else None
            tables.mutations.add_row(site, node, str(rng.choice(list("ACGT"))), time=when, metadata={"on": int(node)})
    return tables


def random_ts(seed, **options):
    tables = random_tables(seed, **options)
    tables.sort()
    tables.compute_mutation_parents()
    return tables.tree_sequence()


def graph_in_ticks(demes, **more):
    return demes_graph(demes, time_units="years", generation_time=1, **more)


def assert_mean(values, expected, allowance=0):
    """Independent values have this mean, within four standard errors and a relative allowance."""
    error = np.std(values, ddof=1) / len(values) ** 0.5
    assert abs(np.mean(values) - expected) <= 4 * error + allowance * abs(expected), (np.mean(values), error)
