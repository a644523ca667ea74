import csv
import os
import subprocess
import sys
import time
from concurrent import futures
from pathlib import Path

import pytest
from helpers import COMMAND, same, small_model
from test_readers import MODEL

import fwdrec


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


def test_a_failed_replicate_is_reported_with_its_seed(cli, here):
    (here / "model.yaml").write_text(
        "demography: 3\nsequence_length: 1\nmutation_rate: 0.3\nselection: {proportion: 1, s: -1, h: "
        "1}\ngenerations: 6\n"
    )
    status, _, err = cli(
        "replicates", "model.yaml", "-n", 12, "-o", "out", "-s", "diversity", "--seed", 1, "--workers", 1
    )
    assert status == 1 and 0 < err.count("fitness 0") == err.count("(seed ") == 12 - len(table("out")) < 12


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
