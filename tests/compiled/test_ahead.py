"""Compiling in two processes: who starts a second one, how they take turns, and that none is left behind."""

import contextlib
import gc
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numba
import pytest
from helpers import COMMAND

import fwdrec
from fwdrec import rehearsal
from fwdrec.compiled import ahead, claims, jit, kernel_cache
from fwdrec.support import machine

pytest.importorskip("fcntl")

HOLD = """
import pathlib, sys
from fwdrec.compiled import claims
with claims.claim(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""
EXAMPLE = Path(__file__).parents[2] / "examples" / "first.yaml"


@pytest.fixture
def holder(tmp_path, monkeypatch):
    """A process with a claim on the file `a`."""
    monkeypatch.setattr(claims, "_waiting_pays", True)
    command = [sys.executable, "-c", HOLD, tmp_path / "a"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        yield process


@pytest.fixture
def started(monkeypatch):
    """The processes that were started, on a machine with room for them."""
    monkeypatch.setattr(machine, "available_cores", lambda: 2)
    monkeypatch.setattr(machine, "memory_limit", lambda: 8e9)
    processes, usual = [], subprocess.Popen

    def start(*words, **options):
        processes.append(usual(*words, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    return processes


def test_a_claim_waits_only_for_its_own_kernel_and_a_living_holder(holder, tmp_path, monkeypatch):
    pauses = []

    def pause(seconds):
        pauses.append(seconds)
        if len(pauses) == 3:
            holder.kill()
            holder.wait()

    monkeypatch.setattr(time, "sleep", pause)
    with claims.claim(tmp_path / "b") as shared:
        assert shared and not pauses
    with claims.claim(tmp_path / "a") as shared:
        assert shared and len(pauses) == 3


def test_a_stuck_holder_is_waited_for_only_once(holder, tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "PATIENCE", 0.05)
    before = time.monotonic()
    with claims.claim(tmp_path / "a"):
        assert time.monotonic() - before >= 0.05
    monkeypatch.setattr(time, "sleep", lambda seconds: pytest.fail("waited again"))
    with claims.claim(tmp_path / "a"):
        assert holder.poll() is None


def test_a_folder_that_cannot_be_written_is_not_shared(tmp_path):
    (tmp_path / "file").write_text("")
    with claims.claim(tmp_path / "file" / "a") as shared:
        assert not shared


def test_one_process_starts_at_the_first_miss_and_ends_with_the_block(started):
    with pytest.raises(KeyboardInterrupt), ahead.compiling([signal.pause], 2), ahead.compiling([signal.pause], 2):
        assert not started
        ahead.start(), ahead.start()
        raise KeyboardInterrupt
    ahead.start()
    assert [process.returncode for process in started] == [-signal.SIGKILL]


def test_the_second_process_ends_when_the_first_one_lets_go_of_the_pipe(started):
    with ahead.compiling([signal.pause], 2):
        ahead.start()
        started[0].stdin.close()
        assert started[0].wait(60) == 0


@pytest.mark.parametrize(
    ("threads", "place", "value"),
    [
        (1, "fwdrec.compiled.ahead._is_child", False),
        (2, "fwdrec.compiled.ahead._is_child", True),
        (2, "fwdrec.support.machine.available_cores", lambda: 1),
        (2, "fwdrec.support.machine.memory_limit", lambda: 1e9),
        (2, "multiprocessing.parent_process", object),
        (2, "sys.executable", "/usr/bin/an-application"),
        (2, "sys.executable", "/nowhere/python"),
    ],
)
def test_where_no_process_starts(started, monkeypatch, threads, place, value):
    monkeypatch.setattr(place, value)
    with ahead.compiling([signal.pause], threads):
        ahead.start()
    assert not started


def test_a_failed_compilation_lets_go_of_everything(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache.KernelCache, "_path", lambda *arguments: tmp_path / "a")
    usual = numba.core.types.BaseFunction.get_call_type
    with pytest.raises(numba.TypingError):
        jit.kernel(lambda number: number.nothing)(1)
    assert (tmp_path / "claims").exists() and not claims._holding
    assert gc.isenabled() and numba.core.types.BaseFunction.get_call_type is usual


def test_rehearsals_use_the_kernels_of_a_real_run():
    from fwdrec.coalescent.models.hudson import run_hudson
    from fwdrec.forward.pedigree.meioses import _draw_generations
    from fwdrec.forward.pedigree.trace import trace_back

    rehearsal.rehearse_trace(), rehearsal.rehearse_the_past()
    fwdrec.simulate(fwdrec.Model(10, sequence_length=100, recombination_rate=0.01), 3, random_seed=1)
    assert [len(kernel.signatures) for kernel in (run_hudson, _draw_generations, trace_back)] == [1, 1, 1]


def is_compiling_ahead(process_id):
    """Libraries start short-lived processes of their own while they are imported."""
    try:
        return b"fwdrec.compiled.ahead" in Path(f"/proc/{process_id}/cmdline").read_bytes()
    except OSError:
        return False


@contextlib.contextmanager
def cold_run(folder):
    """A run with an empty cache, and the id of its second process."""
    if machine.available_cores() < 2 or not Path(f"/proc/self/task/{os.getpid()}/children").exists():
        pytest.skip("needs two cores, and a list of a process's children")
    command = [*COMMAND, "simulate", EXAMPLE, "-o", "cold.h5", "--seed", "1", "--generations", "20", "-q"]
    environment = os.environ | {"FWDREC_CACHE_DIR": str(folder)}
    with subprocess.Popen(
        command,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's background jobs ignore Ctrl-C
    ) as process:
        try:
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
            while not (found := list(filter(is_compiling_ahead, children.read_text().split()))):
                assert process.poll() is None
                time.sleep(0.05)
            yield process, int(found[0])
        finally:
            process.kill()


def is_running(process_id):
    try:
        return "zombie" not in Path(f"/proc/{process_id}/status").read_text()
    except OSError:
        return False


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_no_process(here, number):
    with cold_run(here / "cache") as (process, child):
        process.send_signal(number)
        process.wait(30)
        deadline = time.monotonic() + 30
        while is_running(child):
            assert time.monotonic() < deadline
            time.sleep(0.05)


@pytest.mark.slow
def test_a_run_outlives_its_second_process_with_the_usual_result(here, cli):
    with cold_run(here / "cache") as (process, child):
        while not list((here / "cache").glob("_draw_generations-*")):
            assert process.poll() is None
            time.sleep(0.05)
        os.kill(child, signal.SIGKILL)
        assert (process.communicate()[0], process.returncode) == (b"", 0)
    assert cli("simulate", EXAMPLE, "-o", "warm.h5", "--seed", 1, "--generations", 20)[0] == 0
    assert fwdrec.load("cold.h5").tables.equals(fwdrec.load("warm.h5").tables, ignore_provenance=True)
