import csv
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent import futures
from pathlib import Path

import pytest
from helpers import COMMAND, DATA, same, small_model
from readers.test_readers import MODEL

import fwdrec
from fwdrec.model.added_keys import ADDED_KEYS


def diversities(**keywords):
    return fwdrec.replicates(
        small_model(), 10, 6, **{"summary": lambda ts: ts.diversity(), "samples": 4, "random_seed": 1} | keywords
    )


def test_a_replicate_is_the_same_wherever_it_runs():
    expected = diversities(workers=1)
    assert len(set(expected)) == 6 and diversities(workers=2) == expected and diversities(indexes=[4]) == [expected[4]]
    with futures.ThreadPoolExecutor(2) as executor:
        assert [ts.diversity() for ts in diversities(executor=executor, summary=None)] == expected


def test_each_replicate_can_have_its_own_model_and_few_are_in_flight():
    made, done, ahead = [], [], []

    def model(index, rng):
        made.append(int(rng.integers(3, 30)))
        ahead.append(len(made) - len(done))
        return small_model(made[-1])

    with futures.ThreadPoolExecutor(1) as executor:
        sizes = fwdrec.replicates(
            model, 3, 20, summary=lambda ts: done.append(1) or ts.num_individuals, executor=executor, random_seed=1
        )
    assert sizes == made and len(set(sizes)) > 5 and max(ahead) <= 3


@pytest.mark.slow
def test_a_failure_or_a_dead_worker_loses_no_other_replicate():
    def summary(ts):
        if ts.num_individuals == 4:
            os._exit(1)
        return 1 / (ts.num_individuals - 6)

    with pytest.raises(fwdrec.ReplicateError, match=r"2 of 5 .* replicate 1 \(seed \d+\)") as caught:
        fwdrec.replicates([small_model(size) for size in range(3, 8)], 3, 5, summary=summary, workers=2, random_seed=1)
    assert caught.value.results == [-1 / 3, None, -1, None, 1] and "ZeroDivisionError" in caught.value.failures[1][2]
    alone = fwdrec.replicates(small_model(6), 3, 5, indexes=[3], random_seed=1)[0]
    assert same(alone, fwdrec.simulate(small_model(6), 3, random_seed=caught.value.failures[1][1]))


def table(folder):
    with Path(folder, "summary.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_grids_priors_reruns_and_single_indexes(cli, here):
    (here / "model.yaml").write_text(MODEL + "priors:\n  selection.0.h: {distribution: uniform, low: 0, high: 1}\n")
    words = ["replicates", "model.yaml", "-n", 2, "--grid", "demography=5,9", "-s", "diversity", "--keep", "h5", "-o"]
    assert cli(*words, "all", "--seed", 4, "--workers", 1)[0] == 0
    rows = table("all")
    assert [(row["replicate"], row["demography"]) for row in rows] == [("0", "5"), ("1", "9"), ("2", "5"), ("3", "9")]
    ts = fwdrec.load("all/replicates/000003.h5")
    assert (ts.num_individuals, ts.diversity(), set(ts.selected_mutations()["h"])) == (
        9,
        float(rows[3]["value"]),
        {float(rows[3]["selection.0.h"])},
    )
    assert cli(*words, "parts", "--seed", 4, "--index", 2)[0] == 0
    assert "3 run, 1 done before" in cli(*words, "parts", "--workers", 1)[2] and table("parts") == rows
    assert "seed 4, not 5" in cli(*words, "parts", "--seed", 5)[2]
    assert "another model" in cli(*words, "parts", "--grid", "ploidy=2")[2]


@pytest.mark.parametrize("second", ["{proportion: 0.5, s: *s, name: second}", "{<<: *first, name: second}", "*first"])
def test_a_grid_changes_one_use_of_an_alias(cli, here, second):
    (here / "model.yaml").write_text(
        "demography: 5\nsequence_length: 100\nmutation_rate: 1e-2\ngenerations: 2\nselection:\n"
        "  - &first {proportion: 0.5, s: &s {distribution: normal, mean: -0.01, sd: 0}}\n"
        f"  - {second}\ngrid: {{selection.0.s.mean: [0.02]}}\n"
    )
    assert cli("replicates", "model.yaml", "-n", 1, "-o", "out", "--keep", "h5", "--seed", 1)[0] == 0
    assert set(fwdrec.load("out/replicates/000000.h5").selected_mutations()["s"]) == {0.02, -0.01}


def test_initial_states_of_the_same_outline_are_told_apart(cli, here):
    (here / "model.yaml").write_text(MODEL + "initial_state: start.h5\n")
    words = ["replicates", "model.yaml", "-n", 1, "-o", "out", "--seed", 1]
    start = fwdrec.simulate(small_model(), 5, random_seed=1)
    start.dump("start.h5")
    assert cli(*words)[0] == 0 and "1 done before" in cli(*words)[2]
    tables = start.dump_tables()
    times = tables.nodes.time.copy()
    times[times == times.max()] += 1e-6
    tables.nodes.time = times
    tables.tree_sequence().dump("start.h5")
    assert str(fwdrec.load("start.h5")) == str(start)
    status, _, err = cli(*words)
    assert status == 1 and "another initial_state" in err


@pytest.fixture
def stored_study(cli, here):
    """Asks for the finished replicate of a study that the first release wrote."""
    shutil.copytree(DATA / "promises", here, dirs_exist_ok=True)
    return lambda: cli(*"replicates study.yaml -n 2 -o study -s diversity -s fst --index 1".split())[2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "a study of version 3, and this fwdrec reads up to version 2"),
        ({"version": None}, "damaged: it has no version"),
        ({"seed": "5"}, "damaged: it lacks its digest or its seed"),
    ],
)
def test_a_newer_or_damaged_study_is_refused(stored_study, change, message):
    manifest = Path("study/study.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    assert message in stored_study()


@pytest.mark.parametrize(
    ("kind", "owner", "default"),
    [
        (fwdrec.Model, "model", 0.0),
        (fwdrec.Sweep, "sweep", "hard"),
        (fwdrec.Gamma, "gamma", None),
        (fwdrec.HKY, "mutation_model", False),
        (fwdrec.Demography, "MassMigration", None),
    ],
)
def test_an_added_key_is_no_difference_while_it_has_its_default(cli, stored_study, monkeypatch, kind, owner, default):
    release, added = kind.asdict, {"novelty": default}

    def asdict(self):
        described = release(self)
        if kind is not fwdrec.Demography:
            return described | added
        return described | {"events": [one | added if one["type"] == owner else one for one in described["events"]]}

    def stored_checkpoint():
        shutil.copy(DATA / "promises" / "command.h5", "command.h5")
        return cli("simulate", "rich.yaml", "--checkpoint", "command.h5", "-o", "end.h5")[2]

    monkeypatch.setattr(kind, "asdict", asdict)
    assert "another model" in stored_study()
    monkeypatch.setitem(ADDED_KEYS, (owner, "novelty"), default)
    assert "1 done before" in stored_study() and "Wrote" in stored_checkpoint()
    added["novelty"] = 3
    assert "another model" in stored_study() and "different model" in stored_checkpoint()


def test_a_failed_replicate_is_reported_with_its_seed(cli, here):
    (here / "model.yaml").write_text(
        "demography: 3\nsequence_length: 1\nmutation_rate: 0.3\nselection: {proportion: 1, s: -1, h: "
        "1}\ngenerations: 6\n"
    )
    status, _, err = cli(
        "replicates", "model.yaml", "-n", 12, "-o", "out", "-s", "diversity", "--seed", 1, "--workers", 1
    )
    assert status == 1 and 0 < err.count("fitness 0") == err.count("(seed ") == 12 - len(table("out")) < 12


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table_though_a_worker_is_killed(cli, here):
    distributed = pytest.importorskip("distributed")
    (here / "model.yaml").write_text(MODEL)
    words = ["replicates", "model.yaml", "-n", "60", "--seed", "1", "-o"]
    assert cli(*words, "local", "--workers", 1)[0] == 0
    dask, local = (
        [sys.executable, "-m", "dask"],
        [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            "cluster.json",
        ],
    )
    started = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], stderr=subprocess.DEVNULL)]
    started += [
        subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *local], stderr=subprocess.DEVNULL)
        for _ in range(2)
    ]
    try:
        with distributed.Client(scheduler_file="cluster.json", timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            assert diversities(executor=client) == diversities(workers=1)
            started.append(
                run := subprocess.Popen([*COMMAND, *words, "cluster", "--scheduler", client.scheduler.address])
            )
            while run.poll() is None and len(done := list(here.glob("cluster/replicates/*.tsv"))) < 8:
                time.sleep(0.005)
            started[1].kill()
            assert run.wait(120) == 0 and len(done) < 60 and len(client.nthreads()) == 1
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert table("cluster") == table("local")
