"""Each file is whole or absent, one failure takes no other output with it, and the message names the file."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import COMMAND, DATA, same

import fwdrec
from fwdrec.pipeline import Pipeline

resource = pytest.importorskip("resource")
needs_full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")

RESULT = DATA / "result-v1.h5"
MODEL = "demography: 30\nrecombination_rate: 1e-5\nmutation_rate: 1e-4\ngenerations: 5\n"
GENOMES = {"one": "sequence_length: 2e4\n", "set": "chromosomes: [{name: 'chr{1..2}', length: 1e4}]\n"}


@pytest.fixture(params=GENOMES)
def model(request, here):
    Path("model.yaml").write_text(MODEL + GENOMES[request.param])


@contextlib.contextmanager
def room_for(size):
    """A limit on the size of each file fails a write halfway, as a full disk does."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture
def cramped(here, capsys):
    """Runs a command with little room, and returns its status and stderr. These are captured in memory."""
    from fwdrec.cli import main

    def run(line, size=300):
        with room_for(size):
            status = main(line.split())
        return status, capsys.readouterr().err

    return run


@pytest.mark.parametrize("name", "a.h5 a.trees a.vcf a.vcf.gz a.bed a.individuals.csv".split())
def test_a_full_disk_names_the_output_of_a_run(cramped, model, name):
    status, err = cramped(f"simulate model.yaml -o {name} --seed 1 -q")
    assert status == 1 and err.startswith(f"fwdrec: error: {name.removesuffix('bed')}") and err.count("\n") == 1
    assert "too large" in err and ".part" not in err and os.listdir() == ["model.yaml"]


@pytest.mark.parametrize(
    ("line", "name"),
    [
        *((f"convert {RESULT} {name}", name) for name in ("a.fa", "a.nwk", "a.ms")),
        (f"convert {RESULT} a.tables", "a.tables/"),
        *((f"plot {RESULT} spectrum -o {name}", name) for name in ("a.png", "a.pdf")),
        (f"plot {RESULT} trees --region 0 1 -o a.svg", "a.svg"),
        ("example genome", "genome.yaml"),
    ],
)
def test_a_full_disk_names_any_other_file(cramped, line, name):
    if "spectrum" in line:
        pytest.importorskip("matplotlib.pyplot")
    status, err = cramped(line, 50)
    assert status == 1 and err.startswith(f"fwdrec: error: {name}") and "too large" in err and err.count("\n") == 1
    assert os.listdir() == []


@pytest.mark.parametrize(("size", "name"), [(50, "study/study.json"), (1000, "study/replicates/000000.h5")])
def test_a_full_disk_names_the_file_of_a_study(cramped, model, size, name):
    line = "replicates model.yaml -n 1 -o study --seed 1 --keep h5"
    assert cramped(line, size) == (1, f"fwdrec: error: {name}: File too large\n")
    assert not list(Path("study").rglob(".*"))
    assert "1 run" in cramped(line, 10**8)[1]


def test_a_full_scratch_folder_is_named(cramped, here, model):
    status, err = cramped("simulate model.yaml -o a.h5 --memory-budget 0 --scratch-dir . -q", 100)
    assert status == 1 and err.startswith(f"fwdrec: error: Cannot keep rows of the pedigree in {here}")


@needs_full_device
def test_a_failing_output_takes_no_other_with_it(cli, model):
    for name in ("full.vcf", "full.individuals.tsv"):
        Path(name).symlink_to("/dev/full")
    status, _, err = cli(*"simulate model.yaml -o full.vcf -o a.bed -o full.individuals.tsv -o a.vcf --seed 1".split())
    assert status == 1 and err.count("\n") == 1 and err.endswith("Wrote a.bed, a.vcf\n")
    assert "full.vcf: No space" in err and "full.individuals.tsv: No space" in err
    cli(*"simulate model.yaml -o b.bed -o b.vcf --seed 1".split())
    assert all(Path(f"a.{end}").read_bytes() == Path(f"b.{end}").read_bytes() for end in ("bed", "bim", "fam", "vcf"))


def test_a_lossless_output_without_room_leaves_the_small_ones(cramped, model):
    status, err = cramped("simulate model.yaml -o a.h5 -o a.trees -o a.individuals.csv -q", 3000)
    assert status == 1 and "a.h5: File too large" in err and "a.trees" in err
    assert sorted(os.listdir()) == ["a.individuals.csv", "model.yaml"]


@pytest.fixture
def printing_to(cli, monkeypatch):
    """Runs a command whose stdout is this file or descriptor, and returns its status and stderr."""

    def run(file, line):
        with open(file, "w") as stdout, monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stdout)
            return cli(*line.split())[::2]

    return run


def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    return writer


def test_a_closed_pipe_drops_no_other_output(printing_to, model):
    assert printing_to(closed_pipe(), "simulate model.yaml -o - --format vcf -o a.bed -q") == (0, "")
    assert sorted(os.listdir()) == ["a.bed", "a.bim", "a.fam", "model.yaml"]


def test_a_closed_pipe_does_not_drop_the_plot_of_a_benchmark(printing_to):
    pytest.importorskip("matplotlib")
    assert printing_to(closed_pipe(), "bench --size 10 --rho 1 --generations 2 --plot a.svg")[0] == 0
    assert os.listdir() == ["a.svg"]


@needs_full_device
@pytest.mark.parametrize("line", [f"stats {RESULT}", f"convert {RESULT} - --format vcf", "example", "ms 4 1 -t 1"])
def test_a_full_stdout_is_named(printing_to, line):
    assert printing_to("/dev/full", line) == (1, "fwdrec: error: stdout: No space left on device\n")


@pytest.mark.slow
def test_an_unbuffered_stdout_is_not_cut_in_silence(here):
    with open("out.tsv", "wb") as stdout:
        done = subprocess.run(
            [*COMMAND, "stats", RESULT],
            stdout=stdout,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20, 20)),
        )
    assert (done.returncode, done.stderr) == (1, b"fwdrec: error: stdout: File too large\n")


def test_an_unbuffered_file_is_not_cut_in_silence(here):
    ts = fwdrec.load(RESULT)
    with open("a.fam", "wb", buffering=0) as file, room_for(10), pytest.raises(OSError, match="too large"):
        ts.write_fam(file)


def test_a_closed_stderr_does_not_end_a_run(cli, here, monkeypatch):
    Path("model.yaml").write_text(MODEL + GENOMES["one"] + "monitor: 1\nstop: {statistic: size, below: 2}\n")
    assert "warning" in cli("simulate", "model.yaml", "-o", "a.h5", "--seed", 1)[2]
    with open(closed_pipe(), "w", buffering=1) as stderr, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stderr)
        assert cli("simulate", "model.yaml", "-o", "b.h5", "--seed", 1)[0] == 0
    assert same(fwdrec.load("a.h5"), fwdrec.load("b.h5"))


def test_a_failed_checkpoint_is_one_warning_and_the_run_goes_on(cramped, model):
    line = (
        "simulate model.yaml -o a.individuals.csv --checkpoint state.h5 --checkpoint-every 0 --simplify-interval 1 -q"
    )
    status, err = cramped(line, 3000)
    assert status == 0 and err.startswith("fwdrec: warning:") and err.endswith("state.h5: File too large\n")
    assert err.count("\n") == 1 and sorted(os.listdir()) == ["a.individuals.csv", "model.yaml"]


def test_the_depth_of_the_stack_does_not_grow_with_the_chromosomes(cli):
    Path("model.yaml").write_text("demography: 2\ngenerations: 1\nchromosomes: [{name: 's{1..120}', length: 9}]\n")
    line = "simulate model.yaml -o a.vcf --threads 1 -q".split()
    assert cli(*line)[0] == 0  # anything that has to compile does so now
    limit, frame, depth = sys.getrecursionlimit(), sys._getframe(), 0
    while frame := frame.f_back:
        depth += 1
    sys.setrecursionlimit(depth + 100)
    try:
        status = cli(*line)[0]
    finally:
        sys.setrecursionlimit(limit)
    assert status == 0 and Path("a.vcf").read_text().count("##contig") == 120


@pytest.mark.parametrize(
    ("keys", "line", "message"),
    [
        ("sequence_length: 3e9", "simulate model.yaml -o a.bed", "a.bed: PLINK positions end"),
        ("sequence_length: 9", "simulate model.yaml -o a.bed --position-offset 3e9", "a.bed: PLINK positions end"),
        ("chromosomes: [{name: A, length: 3e9}]", "simulate model.yaml --chromosome A -o a.bed", "positions end"),
        ("sequence_length: 9\ndiscrete_genome: false", "simulate model.yaml -o a.fa", "a.fa: FASTA needs a discrete"),
        ("sequence_length: 9\nmutation_model: infinite_alleles", "simulate model.yaml -o a.fa", "one letter each"),
        ("sequence_length: 9", "simulate model.yaml -o a.svg", "a.svg: A picture holds 400 samples, not 600"),
        ("", "ancestry 4 -N 9 -k 4 -o a.bed", "a.bed: PLINK files hold haploids and diploids"),
        ("", "ancestry 300 -N 9 -o a.svg", "a.svg: A picture holds"),
        ("", f"mutate {RESULT} --rate 1e-3 --continuous -o a.fa", "a.fa: FASTA needs a discrete"),
        ("", "bench --size 10 --rho 1 --plot a.txt", "Cannot draw to 'a.txt'"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_before_the_run(cli, monkeypatch, keys, line, message):
    if line.startswith("bench"):
        pytest.importorskip("matplotlib")
    Path("model.yaml").write_text(f"demography: 300\nmutation_rate: 1e-12\ngenerations: 2\n{keys}\n")
    monkeypatch.setattr(Pipeline, "results", lambda *given: pytest.fail("it ran"))
    status, out, err = cli(*line.split(), *([] if line.startswith("bench") else ["-o", "a.h5"]))
    assert status == 1 and message in err and out == "" and os.listdir() == ["model.yaml"]


def test_a_chromosome_that_no_sample_will_have_is_refused_before_the_run(cli, monkeypatch):
    Path("y.yaml").write_text(
        "demography: 10\nmale_fraction: 0.5\ngenerations: 2\nsamples: [{num_samples: 2, sex: female}]\n"
        "chromosomes: [{name: 1, length: 9}, {name: Y, length: 9, inheritance: Y}]"
    )
    assert cli("simulate", "y.yaml", "-o", "all.vcf")[0] == 0
    monkeypatch.setattr("fwdrec.pipeline.run_to_end", None)
    assert "none of the samples will have" in cli("simulate", "y.yaml", "--chromosome", "Y", "-o", "y.vcf")[2]
