"""A run uses the threads that the machine and its job allow, and its result does not depend on them."""

import itertools
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from helpers import COMMAND, same, small_model

import fwdrec
from fwdrec.support import machine


@pytest.mark.parametrize(("stated", "cores"), [("3", 3), ("64", 8), ("", 8), ("0", 8), ("many", 8)])
def test_the_cores_of_a_slurm_task_are_obeyed(monkeypatch, stated, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(8), raising=False)
    monkeypatch.setattr(machine, "_core_quota", lambda: None)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", stated)
    assert machine.available_cores() == cores


@pytest.mark.parametrize("allowed", [0, 1, 3])
@pytest.mark.parametrize("chromosomes", [0, 6])
def test_a_run_goes_on_when_the_system_refuses_threads(monkeypatch, allowed, chromosomes):
    genome = {"sequence_length": None, "chromosomes": [fwdrec.Chromosome(f"c{n}", 1000) for n in range(chromosomes)]}
    model = small_model(600, **genome if chromosomes else {})
    keywords = {"samples": 5, "simplify_interval": 3, "random_seed": 1}
    expected = fwdrec.simulate(model, 10, threads=1, **keywords)
    start, before, refusals = threading.Thread.start, threading.active_count(), itertools.count()

    def limited(thread):
        if threading.active_count() - before >= allowed:
            next(refusals)
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", limited)
    assert same(fwdrec.simulate(model, 10, threads=8, **keywords), expected)
    assert allowed or next(refusals) > 0


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_run_under_a_memory_cap_uses_fewer_threads(cli):
    import resource

    Path("model.yaml").write_text(
        "demography: 50\nchromosomes: [{name: 's{1..60}', length: 1e5}]\nrecombination_rate: 1e-7\n"
        "mutation_rate: 1e-6\ngenerations: 10\nsamples: 10\n"
    )
    line = "simulate model.yaml --seed 1 -q -o".split()
    assert cli(*line, "free.h5", "--threads", 1)[0] == 0
    done = subprocess.run(
        [*COMMAND, *line, "capped.h5", "--threads", "60"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (800 * 2**20,) * 2),
        capture_output=True,
    )
    assert (done.returncode, done.stderr) == (0, b"") and same(fwdrec.load("free.h5"), fwdrec.load("capped.h5"))
