"""Whole input gives the right values, and damaged input a usable result or a clean error.

CI also runs this for longer, under bounds checking.
"""

import contextlib
import io
import os
import re
import warnings

import numpy as np
import pytest
from helpers import DATA, random_ts, same, small_model, valid
from readers.test_readers import BED, GFF, LAYOUTS, MODEL

import fwdrec
from fwdrec.cli.ms_arguments import parse
from fwdrec.cli.parser import STARTERS
from fwdrec.job import read_job

pytestmark = pytest.mark.kernel
ROUNDS = int(os.environ.get("FWDREC_FUZZ_ROUNDS", "50"))
WORDS = [
    "",
    "0",
    "-1",
    "1e308",
    "1e-320",
    "nan",
    ".inf",
    "99999999999999999999",
    "x",
    "[]",
    "{}",
    "null",
    "true",
    '"',
    ",",
    "\t",
    "\n",
    "é",
    "0.5",
    "2",
    "[1]",
    "{1: 2}",
    "*a",
    ":",
]


@contextlib.contextmanager
def clean_errors_only():
    """Our errors are raised on purpose, by a `raise` of our own or of a library that checks files."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (ValueError, TypeError) as error:
        last = pytest.ExceptionInfo.from_exception(error).traceback[-1]
        if not str(last.statement).strip().startswith("raise") or "fwdrec" not in str(last.path):
            raise


def garbled(text, rng):
    parts = re.split(r"([\s,:\[\]{}]+)", text)
    for _ in range(rng.integers(1, 3)):
        parts[rng.integers(len(parts))] = rng.choice(WORDS) if rng.random() < 0.7 else rng.choice(parts)
    return "".join(parts)


def exercise(ts):
    """Drive the kernels over whatever was accepted."""
    simplified = ts.simplify(keep_input_roots=True)
    try:
        valid(simplified)
    except fwdrec.TableError as error:
        pytest.fail(f"valid tables simplified to invalid ones: {error}")
    assert sum(tree.span for tree in ts.trees()) == pytest.approx(ts.sequence_length)
    assert ts.genotype_matrix().shape == (ts.num_sites, ts.num_samples)
    ts.diversity(), ts.diversity(mode="branch"), str(ts), ts.selected_mutations()
    ts.write_vcf(io.BytesIO())


@pytest.mark.parametrize("name", ["result-v1.h5", "result-v1.trees", "checkpoint-v1.h5"])
def test_binary_files(here, name):
    content, rng = (DATA / name).read_bytes(), np.random.default_rng(1)
    (here / name).write_bytes(content)
    if name.startswith("checkpoint"):
        whole, twin = fwdrec.Simulation.load(name).tree_sequence(), "checkpoint-v1-so-far.trees"
    else:
        whole, twin = fwdrec.load(name), "result-v1.trees" if name.endswith("h5") else "result-v1.h5"
    assert whole.num_edges > 0 and whole.tables.edges == fwdrec.load(DATA / twin).tables.edges
    assert whole.num_sites > 0 and np.array_equal(whole.genotype_matrix(), fwdrec.load(DATA / twin).genotype_matrix())
    exercise(whole)
    for _ in range(ROUNDS):
        damaged = bytearray(content)
        for _ in range(rng.integers(1, 4)):
            damaged[rng.integers(rng.choice([6000, len(content)]))] = rng.choice([0, 255, 127, rng.integers(256)])
        (here / name).write_bytes(damaged)
        with clean_errors_only():
            if name.startswith("checkpoint"):
                assert fwdrec.Simulation.load(name).time == 35
            elif name.endswith("h5"):
                assert fwdrec.load(name) == fwdrec.load(DATA / name)
            else:
                exercise(fwdrec.load(name))


@pytest.mark.slow
def test_the_table_api():
    rng, accepted = np.random.default_rng(2), 0
    for seed in range(3 * ROUNDS):
        tables = random_ts(seed % 40).dump_tables()
        with clean_errors_only():
            table = tables.table_name_map[rng.choice(["nodes", "edges", "sites", "mutations", "individuals"])]
            name = rng.choice([name for name in table.asdict() if name != "metadata_schema"])
            column = getattr(table, name).astype(float)
            if len(column):
                column[rng.integers(len(column))] = rng.choice(
                    [-1, -2, 0, 1, 2, 5, 20, 2**31 - 1, 1e308, np.nan, np.inf, 0.5, 5e-324]
                )
            setattr(table, name, column)
            getattr(tables, rng.choice(["sort", "simplify", "copy", "deduplicate_sites", "compute_mutation_parents"]))()
            exercise(ts := tables.tree_sequence())
            valid(fwdrec.sim_mutations(ts, 0.01, random_seed=1))
            accepted += 1
    assert accepted > ROUNDS / 5


def test_text_tables():
    rng, files = (
        np.random.default_rng(3),
        {name: io.StringIO() for name in ("nodes", "edges", "sites", "mutations", "individuals")},
    )
    (original := random_ts(7)).dump_text(**files)
    whole = fwdrec.load_text(**{name: io.StringIO(file.getvalue()) for name, file in files.items()})
    for name, columns in {
        "nodes": ["time", "population", "individual"],
        "edges": ["left", "right", "parent", "child"],
        "sites": ["position", "ancestral_state"],
        "mutations": ["site", "node", "time", "derived_state"],
        "individuals": ["location", "parents"],
    }.items():
        for column in columns:
            read, written = (getattr(getattr(ts.tables, name), column) for ts in (whole, original))
            assert len(read) > 0 and np.array_equal(read, written), (name, column)
    exercise(whole)
    for _ in range(2 * ROUNDS):
        chosen = rng.choice(list(files))
        with clean_errors_only():
            exercise(
                fwdrec.load_text(
                    **{
                        name: io.StringIO(garbled(file.getvalue(), rng) if name == chosen else file.getvalue())
                        for name, file in files.items()
                    }
                )
            )


@pytest.mark.slow
def test_maps_and_regions():
    rng = np.random.default_rng(4)
    for text in LAYOUTS.values():
        rates = fwdrec.RateMap.read_hapmap(io.StringIO(text))
        assert rates.position.tolist() == [0, 1000, 201000, 601000]
        np.testing.assert_allclose(rates.rate, [np.nan, 1.5e-8, 0.5e-8])
    for text, feature in [(BED, None), (GFF, "exon")]:
        assert fwdrec.read_regions(io.StringIO(text), chromosome=21, feature=feature).tolist() == [[0, 10], [50, 90]]
    for _ in range(5 * ROUNDS):
        with clean_errors_only():
            rates = fwdrec.RateMap.read_hapmap(io.StringIO(garbled(rng.choice(list(LAYOUTS.values())), rng)))
            assert rates.total_mass >= 0
        text, feature = [(BED, None), (GFF, "exon")][rng.integers(2)]
        with clean_errors_only():
            assert (
                np.diff(fwdrec.read_regions(io.StringIO(garbled(text, rng)), chromosome=21, feature=feature).ravel())
                > 0
            ).all()


def test_model_files(here):
    rng, texts = (
        np.random.default_rng(5),
        [MODEL] + [re.sub("#.*", "", path.read_text()) for path in sorted(STARTERS.glob("*.yaml"))],
    )
    for text in texts:
        (here / "model.yaml").write_text(text, encoding="utf-8")
        job = read_job("model.yaml", random_seed=1)
        pipeline = job.pipeline()
        assert job.keywords["generations"] == float(re.search(r"(?m)^generations: *(\S+)", text)[1])
        if text is MODEL:
            whole = pipeline.finish(fwdrec.support.progress.Progress.of(False))
            assert same(whole, fwdrec.simulate(small_model(), 5, random_seed=1))
    for _ in range(4 * ROUNDS):
        text = texts[rng.integers(len(texts)) * rng.integers(2)]
        (here / "model.yaml").write_text(garbled(text, rng), encoding="utf-8")
        with clean_errors_only():
            pipeline = read_job("model.yaml").pipeline()
            if text is MODEL:
                valid(pipeline.finish(fwdrec.support.progress.Progress.of(False)))


def test_ms_arguments():
    rng, command = (
        np.random.default_rng(6),
        "6 1 -t 2 -r 1 50 -c 1 5 -I 2 3 3 1 -g 1 2 -eN 0.2 2 -es 0.3 1 0.5 -ej 0.5 3 2 -ema 0.6 3 x 1 0 1 x 0 1 1 x",
    )
    whole = parse(command.split())
    assert (whole.samples, whole.theta, whole.rho, whole.sites, whole.conversion) == ([3, 3], 2, 1, 50, (1, 5))
    assert [event[0] for event in whole.events if event[0] > 0] == [0.2, 0.3, 0.5, 0.6]
    ts = valid(fwdrec.sim_ancestry(**whole.keywords(), random_seed=1))
    assert (ts.num_samples, ts.sequence_length, ts.first().num_roots) == (6, 50, 1)
    for _ in range(3 * ROUNDS):
        with clean_errors_only():
            assert (
                valid(fwdrec.sim_ancestry(**parse(garbled(command, rng).split()).keywords(), random_seed=1))
                .first()
                .num_roots
                == 1
            )
