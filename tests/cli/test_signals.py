"""A command that is told to end, or killed, leaves no processes and no temporary files."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import COMMAND, DATA

from fwdrec.formats import vcf

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
MODEL = "demography: 50\nrecombination_rate: 1e-7\nmutation_rate: 1e-6\nsamples: 5\n"
GENOME = "chromosomes: [{name: 'chr{1..2}', length: 1e5}]\n"


@contextlib.contextmanager
def started(line, **keywords):
    with subprocess.Popen([*COMMAND, *line.split()], stderr=subprocess.PIPE, text=True, **keywords) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition):
    """The limit is only there to end a test that would hang."""
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("It never happened")


def is_alive(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.slow
@pytest.mark.parametrize("number", ["SIGTERM", "SIGHUP"])
def test_a_terminated_run_leaves_no_part_files(here, number):
    Path("model.yaml").write_text(MODEL + GENOME + "generations: 1e7\n")
    with started("simulate model.yaml -o a.h5 -o a.trees -o a.bed -q") as process:
        wait_until(lambda: any(here.glob(".a.fam.*.part")) and any(here.glob(".a.h5.*.part")))
        for _ in range(2):  # as `timeout` sends it
            process.send_signal(signal.Signals[number])
        status = process.wait(60)
        assert status in (128 + signal.Signals[number], -signal.Signals[number])  # the second may find it tidied up
    assert os.listdir() == ["model.yaml"]


@pytest.mark.slow
def test_a_terminated_command_does_not_wait_for_a_reader(here):
    Path("model.yaml").write_text(MODEL.replace("1e-6", "1e-3") + GENOME + "generations: 5\n")
    with started("simulate model.yaml -o - --format vcf -o a.h5 -q", stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.terminate()
        assert process.wait(60) == 143 and process.stderr.read() == "fwdrec: stopped: by SIGTERM\n"
    assert os.listdir() == ["model.yaml"]


@pytest.mark.slow
@pytest.mark.parametrize("number", ["SIGTERM", "SIGKILL"])
def test_workers_end_with_their_study(here, number):
    Path("model.yaml").write_text(MODEL + "sequence_length: 1e5\ngenerations: 10\n")
    with started("replicates model.yaml -n 1e5 -o study --workers 2 -q") as process:
        wait_until(lambda: any(here.glob("study/replicates/0*.tsv")))
        lists = Path(f"/proc/{process.pid}/task").glob("*/children")
        children = [int(child) for file in lists for child in file.read_text().split()]
        try:
            process.send_signal(signal.Signals[number])
            assert process.wait(60) == (143 if number == "SIGTERM" else -9) and len(children) >= 2
            wait_until(lambda: not any(map(is_alive, children)))
        finally:
            for child in filter(is_alive, children):
                os.kill(child, signal.SIGKILL)
        if number == "SIGTERM":
            assert process.stderr.read() == "fwdrec: stopped: by SIGTERM\n" and not any(here.rglob(".*"))


@pytest.mark.slow
def test_sighup_saves_a_checkpoint(here):
    Path("model.yaml").write_text(MODEL + GENOME + "generations: 1e7\n")
    with started("simulate model.yaml -o a.h5 --checkpoint state.h5 --checkpoint-every 0 -q") as process:
        wait_until(Path("state.h5").exists)
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 129 and "saved state.h5" in process.stderr.read()
    assert sorted(os.listdir()) == ["model.yaml", "state.h5"]


def test_sighup_stays_ignored_under_nohup(cli, monkeypatch):
    monkeypatch.setattr(vcf, "write_records", lambda *given: signal.raise_signal(signal.SIGHUP))
    earlier = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert cli("convert", DATA / "result-v1.h5", "a.vcf")[0] == 0
    finally:
        signal.signal(signal.SIGHUP, earlier)
    assert os.listdir() == ["a.vcf"]
