"""Full disks, memory caps, Ctrl-C and the kernel cache."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
from helpers import COMMAND, DATA

import fwdrec
from fwdrec.compiled import kernel_cache

resource = pytest.importorskip("resource")


@pytest.mark.parametrize("name", ["a.h5", "a.trees", "a.vcf", "a.vcf.gz", "a.bed"])
def test_a_full_disk_leaves_the_earlier_file_whole(here, name):
    """A limit on the size of files fails a write halfway, as a full disk does."""
    ts = fwdrec.sim_mutations(fwdrec.load(DATA / "result-v1.h5"), 0.01, random_seed=1)
    ts.write_vcf(os.devnull)
    ts.dump("in.h5")
    (here / name).write_text("earlier")
    done = subprocess.run(
        [*COMMAND, "convert", "in.h5", name],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and done.stderr.count("\n") == 1
    assert (here / name).read_text() == "earlier" and sorted(os.listdir()) == [name, "in.h5"]


@pytest.mark.parametrize(
    "words",
    [
        "simulate big.yaml -o a.h5",
        "ancestry 1e8 -o a.h5",
        "ancestry 5 -N 1e7 -L 1e9 -r 1e-8 -o a.h5",
        f"mutate {DATA / 'result-v1.h5'} --rate 200 -o a.h5",
    ],
)
@pytest.mark.slow
def test_work_beyond_a_memory_cap_is_refused_with_the_estimate(here, words):
    (here / "big.yaml").write_text(
        "demography: 5e6\nsequence_length: 1e8\nrecombination_rate: 1e-8\ngenerations: 100\n"
    )
    done = subprocess.run(
        [*COMMAND, *words.split()],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "GB of memory, and this process can have 3 GB" in done.stderr


@pytest.mark.parametrize(
    "call",
    [
        "sim_forward(Model(N, sequence_length=1e8, recombination_rate=1e-8, mutation_rate=1e-10, "
        "selection=SelectedMutations(1, -0.01)), 100 * N)",
        "sim_ancestry(10, population_size=20 * N, sequence_length=1e8, recombination_rate=1e-8)",
    ],
)
@pytest.mark.slow
def test_ctrl_c_ends_a_run_that_would_take_hours(call):
    script = (
        "import signal\nfrom fwdrec import *\nsignal.signal(signal.SIGINT, signal.default_int_handler)\nfor N in 2, "
        f"10_000:\n print(flush=True); {call}"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    try:
        process.stdout.readline(), process.stdout.readline()
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
    finally:
        process.kill()


@pytest.mark.parametrize("call", ["ts.dump('a.h5')", "load('a.h5')"])
@pytest.mark.slow
def test_ctrl_c_is_not_lost_in_hdf5(here, call):
    script = f"""
import signal
from fwdrec import *
signal.signal(signal.SIGINT, signal.default_int_handler)
ts = sim_mutations(sim_ancestry(2, sequence_length=1e9, random_seed=1), 1e-5, random_seed=1)
ts.dump('a.h5'), load('a.h5')
while True:
    try:
        print(flush=True)
        for _ in range(300): {call}
        raise SystemExit("It went on")
    except KeyboardInterrupt: pass
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        try:
            for step in range(12):
                assert process.stdout.readline() == b"\n"
                time.sleep(0.02 + 0.003 * step)
                process.send_signal(signal.SIGINT)
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("handler", "work", "status", "left"),
    [
        ("signal.default_int_handler", "hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)", 130, "earlier"),
        pytest.param("lambda *details: None", "time.sleep(3)", 0, "later", marks=pytest.mark.slow),
    ],
)
def test_ctrl_c_ends_a_command_inside_compiled_code_unless_it_is_handled(here, handler, work, status, left):
    script = f"""
import hashlib, signal, time
from fwdrec.support import files
from fwdrec import cli
from fwdrec.cli import starters
def command(options):
    signal.signal(signal.SIGINT, {handler})
    with files.replacing("a.txt") as temporary:
        temporary.write_text("later")
        print(flush=True)
        {work}
starters.example = command
raise SystemExit(cli.main(["example"]))
"""
    (here / "a.txt").write_text("earlier")
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == status
        finally:
            process.kill()
    assert {path.name: path.read_text() for path in here.iterdir()} == {"a.txt": left}


def compiled(folder):
    """Start a process that uses a few kernels, and tells whether it had to compile."""
    script = (
        "import fwdrec.support.progress, fwdrec\n"
        "with fwdrec.support.progress.Progress(bars=False, notices=True).phase(''):\n"
        f"    fwdrec.load({str(DATA / 'result-v1.h5')!r})"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", script],
        env=os.environ | {"FWDREC_CACHE_DIR": str(folder)},
        stderr=subprocess.PIPE,
        text=True,
    )

    def result():
        message = process.communicate()[1]
        assert process.returncode == 0
        return "happens once" in message

    return result


@pytest.mark.slow
def test_the_cache_survives_crowds_damage_and_having_no_folder(here):
    (here / "file").write_text("")
    *crowd, uncached = [
        result()
        for result in [compiled(here / "cache"), compiled(here / "cache"), compiled(here / "file" / "impossible")]
    ]
    assert any(crowd) and uncached
    assert not compiled(here / "cache")()
    next((here / "cache").glob("*.kernel")).write_bytes(b"damaged")
    assert compiled(here / "cache")() and not compiled(here / "cache")()


def test_an_edit_to_a_callee_changes_the_cache_key(here, monkeypatch):
    (here / "caller.py").write_text("from fwdrec.callee import helper\nfrom fwdrec.compiled.jit import kernel\n")
    monkeypatch.setattr(kernel_cache, "__file__", str(here / "compiled" / "kernel_cache.py"))
    digests = set()
    try:
        for text in ("helper = 1", "helper = 2"):
            (here / "callee.py").write_text(text)
            kernel_cache.source_digest.cache_clear()
            digests.add(kernel_cache.source_digest("fwdrec.caller"))
    finally:
        kernel_cache.source_digest.cache_clear()
    assert len(digests) == 2


COUNT_COMPILED = """
import json, pkgutil, sys, fwdrec, fwdrec.cli, fwdrec.compiled.kernel_cache
assert fwdrec.cli.main(["compile"]) == 0
modules = [found.name for found in pkgutil.walk_packages(fwdrec.__path__, "fwdrec.") if "__main__" not in found.name]
print(json.dumps({
    f"{value.__module__}.{name}": len(value.signatures)
    for module in map(pkgutil.resolve_name, modules)
    for name, value in vars(module).items()
    if isinstance(getattr(value, "_cache", None), fwdrec.compiled.kernel_cache.KernelCache)
}))
"""


def test_compile_covers_every_kernel_once():
    kernels = json.loads(subprocess.check_output([sys.executable, "-c", COUNT_COMPILED]))
    assert len(kernels) > 40 and {name: count for name, count in kernels.items() if count != 1} == {}
