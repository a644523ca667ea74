import csv
import io
import json
import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import COMMAND, DATA, same, small_model
from readers.test_readers import MODEL

import fwdrec
from fwdrec.cli.parser import STARTERS

RESULT = DATA / "result-v1.h5"


@pytest.fixture
def model(here):
    (here / "model.yaml").write_text(MODEL + "samples: 6\n")
    return "model.yaml"


def test_simulate_equals_the_python_call(cli, here, model):
    status, out, err = cli(
        "simulate", model, "-o", "a.h5", "-o", "a.trees", "-o", "-", "--format", "vcf", "--seed", 3, "--contig", "X"
    )
    assert status == 0 and "Diversity" in err and "seed 3" in err and out.splitlines()[-1].startswith("X\t")
    assert same(fwdrec.load("a.h5"), fwdrec.simulate(small_model(), 5, samples=6, random_seed=3)) and fwdrec.load(
        "a.h5"
    ) == fwdrec.load("a.trees")


def test_help_needs_no_numba_and_the_package_no_peer():
    loaded = "import sys; print(sorted({'numba', 'numpy', 'tskit', 'msprime'} & set(sys.modules)))"
    helped = f"from fwdrec.cli import main\ntry: main(['--help'])\nexcept SystemExit: {loaded}"
    assert subprocess.check_output([sys.executable, "-c", helped], text=True).endswith("[]\n")
    assert (
        subprocess.check_output([sys.executable, "-c", f"from fwdrec import *; {loaded}"], text=True)
        == "['numba', 'numpy']\n"
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar_for_each_phase(model):
    import pty
    import termios

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run([*COMMAND, "simulate", model, "-o", "a.h5"], stderr=theirs, check=True)
    shown = b""
    while b"Wrote" not in shown:
        shown += os.read(ours, 1 << 16)
    assert all(re.search(rf"{phase} +100%", shown.decode()) for phase in ("forward", "recapitate", "mutate", "write"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate model.yaml -o missing/a.h5 --generations 1e9", "folder .*missing does not exist"),
        ("simulate model.yaml -o a.txt", "Cannot tell the format"),
        ("simulate model.yaml -o a.h5 --samples 99", "model.yaml: Cannot take 99"),
        ("simulate model.yaml -o a.h5 --contig 2", "--contig"),
        ("simulate model.yaml -o a.h5 --position-offset 2", "--position-offset"),
        ("simulate model.yaml -o a.h5 --format vcf", "applies to no output"),
        ("simulate model.yaml -o a.h5 --seed x", "invalid count"),
        ("simulate none.yaml -o a.h5", "none.yaml: No such file"),
        ("info model.yaml", "neither an HDF5"),
        ("ms 4 1 -t x", "-t needs theta"),
        ("ms 4 1 -t 1 -I 2 2 2", "no common ancestor"),
        ("ms 4 1 -t 1 -ej 1 1 2", "-ej at time 1"),
        ("bench exom", "Did you mean 'exome'"),
        ("simulat", "invalid choice"),
    ],
)
def test_errors_are_one_line(cli, model, words, message):
    status, out, err = cli(*words.split())
    assert status in (1, 2) and out == "" and err.count("\n") == 1 and re.search(message, err)


@pytest.mark.parametrize("name", [path.stem for path in STARTERS.glob("*.yaml")])
def test_starters_are_valid_and_never_overwrite_edits(cli, here, name):
    assert cli("example", name)[0] == 0 and name in cli("example")[1]
    status, out, _ = cli("check", f"{name}.yaml")
    assert status == 0 and ("Morgans" if name == "genome" else "Crossovers per gamete") in out
    (here / f"{name}.yaml").write_text("edited")
    assert cli("example", name)[0] == 1 and (here / f"{name}.yaml").read_text() == "edited"


def test_check_says_which_phase_an_event_is_in(cli, here):
    (here / "a.yaml").write_text(
        (STARTERS / "out-of-africa.yaml").read_text().replace("generations: 10000", "generations: 1000")
    )
    out = cli("check", "a.yaml")[1]
    for line in (
        "At 848 [forward]: CEU is founded from OOA",
        "At 5,600 [coalescent]",
        "size 1,000.0 -> 29,725.0",
        "Selected mutations per gamete: 0.0026",
    ):
        assert line in out


def test_convert_and_inspect(cli, here):
    names = [f"a.{suffix}" for suffix in ("trees", "tables", "vcf.gz", "bed", "fa", "ms", "nwk")] + ["pedigree.fam"]
    assert cli("convert", RESULT, *names) == (0, "", "") and all(
        (here / name).stat().st_size for name in [*names, "a.bim"]
    )
    assert cli("convert", "a.tables", "b.h5")[0] == 0 and fwdrec.load("b.h5") == fwdrec.load(RESULT)
    assert "Sample genomes       10 (pop_0 6, pop_1 4)" in cli("info", "b.h5")[1]
    assert json.loads(cli("info", "b.h5", "--provenance")[1])["parameters"]["random_seed"] == 7
    rows = list(
        csv.DictReader(
            io.StringIO(cli("stats", "b.h5", "-w", 600, "-s", "fst", "-s", "spectrum", "--mode", "branch")[1]),
            delimiter="\t",
        )
    )
    ts = fwdrec.load(RESULT)
    assert [(row["left"], row["right"], row["samples"]) for row in rows[:2]] == [
        ("0", "600", "pop_0/pop_1@40"),
        ("600", "1000", "pop_0/pop_1@40"),
    ]
    assert [float(row["value"]) for row in rows[:2]] == ts.Fst(
        [ts.samples(0), ts.samples(1)], windows=[0, 600, 1000], mode="branch"
    ).tolist()


@pytest.mark.parametrize("kind", ["diversity", "spectrum", "trajectories"])
def test_plots(cli, here, kind):
    pytest.importorskip("matplotlib")
    assert cli("plot", RESULT, kind, "-o", "a.png")[0] == 0 and (here / "a.png").read_bytes()[:4] == b"\x89PNG"


def test_the_phases_one_at_a_time(cli, model):
    forward = fwdrec.sim_forward(small_model(), 9, random_seed=1)
    forward.dump("a.h5")
    for words in (
        "simplify a.h5 -o b.h5 --samples 0-3,8 --keep-input-roots",
        "recapitate b.h5 model.yaml -o c.h5 --seed 2",
        "mutate c.h5 --rate 1e-3 -o d.h5 --seed 3",
    ):
        assert cli(*words.split())[0] == 0
    expected = fwdrec.recapitate(forward.simplify([0, 1, 2, 3, 8], keep_input_roots=True), small_model(), random_seed=2)
    assert same(fwdrec.load("d.h5"), fwdrec.sim_mutations(expected, 1e-3, random_seed=3))
    assert (
        cli(
            "ancestry",
            3,
            "-N",
            9,
            "-L",
            50,
            "-r",
            0.01,
            "--ancestry-model",
            "{name: beta, alpha: 1.5}",
            "--seed",
            1,
            "-o",
            "e.h5",
        )[0]
        == 0
    )
    keywords = {
        "population_size": 9,
        "sequence_length": 50,
        "recombination_rate": 0.01,
        "model": fwdrec.BetaCoalescent(alpha=1.5),
    }
    assert same(fwdrec.load("e.h5"), fwdrec.sim_ancestry(3, random_seed=1, **keywords))
    assert "┊" in cli("plot", "e.h5", "trees", "--region", 0, 3, "-o", "-")[1]


def test_a_closed_pipe_is_quiet():
    process = subprocess.Popen(
        [*COMMAND, "ms", "50", "100000", "-t", "100"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.readline()
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_ms_output(cli, here, monkeypatch):
    (here / "more").write_text("-T -L\n-p 6")
    monkeypatch.setattr(sys, "stdin", io.StringIO("3 4\n0.5 2\n"))
    out = cli(*"ms 3 5 -t tbs -s tbs -f more -seeds 1 2 3".split())[1]
    replicate = (
        r"\n//\t{}\t{}\n\(.*:\d+\.\d{{6}}\)?.*\);\ntime:\t\S+\t\S+\nprob: \S+\n"
        r"segsites: {}\npositions: (0\.\d{{6}} )+\n([01]+\n){{3}}"
    )
    assert re.fullmatch("ms 3 5 .*\n1 2 3\n" + replicate.format(3, 4, 4) + replicate.format(0.5, 2, 2), out)
    spans = re.findall(r"\[(\d+)\]", cli(*"ms 4 1 -T -r 20 100".split())[1])
    assert sum(map(int, spans)) == 100


def test_bench(cli):
    assert "n10k-rho100k" in cli("bench")[1]
    recorded, classical = (
        json.loads(cli("bench", "--size", 20, "--rho", 50, "--json", *more)[1])[0]
        for more in (["--simplify-interval", 7], ["--no-recording", "--neutral"])
    )
    assert (recorded["generations"], recorded["simplify_interval"], set(recorded["seconds"])) == (
        200,
        7,
        {"forward", "mutate", "total"},
    )
    assert classical["sites"] > 0 == classical["selected"] and "edges" not in classical
    assert "gametes/s" in cli("bench", "exome", "--generations", 2, "--threads", 1)[1]


LONG_RUN = """\
demography: 300
sequence_length: 1e5
recombination_rate: 1e-5
mutation_rate: 1e-6
selection:
  - {proportion: 0.2, s: -0.01}
  - {type: sweep, position: 9, s: 0.2, time: 700, min_frequency: 0.5}
generations: 2500
samples: 10
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("history", ["recapitate", "seed"])
@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_tables(cli, here, history):
    (here / "long.yaml").write_text(LONG_RUN + f"prior_history: {history}\n")
    assert cli("simulate", "long.yaml", "-o", "whole.h5", "--seed", 1)[0] == 0
    words, state, times = (
        ["simulate", "long.yaml", "-o", "parts.h5", "--seed", "1", "--checkpoint", "state.h5"],
        here / "state.h5",
        [],
    )
    for number, during_save in (
        (signal.SIGKILL, False),
        (signal.SIGKILL, True),
        (signal.SIGTERM, False),
        (signal.SIGINT, False),
    ):
        before = state.stat().st_ino if state.exists() else None
        process = subprocess.Popen(
            [*COMMAND, *words, "--checkpoint-every", "0", "--simplify-interval", "20"],
            stderr=subprocess.PIPE,
            text=True,
        )
        while process.poll() is None and (not state.exists() or state.stat().st_ino == before):
            time.sleep(0.001)
        while process.poll() is None and during_save and not any(size for size in partial_sizes(here)):
            pass
        process.send_signal(number)
        assert process.wait() == (-number if number == signal.SIGKILL else 128 + number)
        times.append(fwdrec.Simulation.load(state).time)
    assert times[0] > times[-1] > 0 and not (here / "parts.h5").exists()
    assert "Resuming" in cli(*words)[2] and same(fwdrec.load("whole.h5"), fwdrec.load("parts.h5"))
    assert "differ in samples" in cli(*words, "--samples", 3)[2]
    (here / "long.yaml").write_text(LONG_RUN.replace("-0.01", "-0.02"))
    assert "different model" in cli(*words)[2]


def partial_sizes(folder):
    for path in folder.glob(".*.part"):
        try:
            yield path.stat().st_size
        except FileNotFoundError:
            continue


def test_the_exported_names_are_the_ones_we_mean_to_keep():
    assert sorted(fwdrec.__all__) == (DATA / "public-names.txt").read_text().split()
    assert all(np.isscalar(value := getattr(fwdrec, name)) or value.__doc__ for name in fwdrec.__all__)


def test_position_offset_moves_the_positions(cli):
    _, text, _ = cli("convert", DATA / "result-v1.h5", "-", "--format", "vcf", "--position-offset", "1e6")
    positions = [int(line.split()[1]) for line in text.splitlines() if line[0] != "#"]
    assert positions == (fwdrec.load(DATA / "result-v1.h5").sites_position + 1_000_001).tolist()
