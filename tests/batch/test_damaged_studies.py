"""Whatever happens to the files of a study, the table that follows is right or the folder is refused."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, DATA

import fwdrec
from fwdrec.job import Job

MODEL = """\
demography: 8
recombination_rate: 1e-3
mutation_rate: 2e-3
generations: 4
samples: 3
monitor: {every: 2, statistics: [size, mean_fitness]}
"""
ONE_CHROMOSOME = "sequence_length: 300\n"
TWO_CHROMOSOMES = "chromosomes: [{name: 'chr{1..2}', length: 200}]\n"
STORED = {
    "first": ("promises", "study.yaml -n 1 -s diversity -s fst --keep trees"),
    "second": ("promises/second", "map-life.yaml -n 2 -s heterozygosity -s roh --roh-length 50"),
}
"""The studies of version 1, each of which holds the replicate 1."""


def cut(data, rng):
    return data[: rng.integers(1, len(data) - 1)]


def emptied(data, rng):
    return b""


def one_byte_changed(data, rng):
    changed = bytearray(data)
    changed[rng.integers(len(data))] ^= 1 << rng.integers(8)
    return bytes(changed)


def removed(data, rng):
    return None


def damage(path, way, rng):
    data = way(path.read_bytes(), rng)
    if data is None:
        path.unlink()
    else:
        path.write_bytes(data)


def files_in(folder):
    return sorted(path for path in Path(folder).rglob("*") if path.is_file())


def tables(folder="study"):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.tsv")}


def restore(source="whole"):
    shutil.rmtree("study")
    shutil.copytree(source, "study")


@pytest.fixture
def study(cli):
    """Runs a study of `model.yaml`. Its seed is given only the first time, so that the folder alone has it later."""
    Path("model.yaml").write_text(MODEL + ONE_CHROMOSOME)

    def run(*more, folder="study"):
        seed = [] if Path(folder).exists() else ["--seed", 12345]
        where = [] if "--index" in more else ["--workers", 1]
        return cli("replicates", "model.yaml", "-n", 2, "-o", folder, "-s", "diversity", *seed, *where, *more)

    return run


@pytest.mark.parametrize("way", [cut, emptied, one_byte_changed, removed])
@pytest.mark.parametrize(
    ("genome", "keep"),
    [
        pytest.param(ONE_CHROMOSOME, "h5", id="h5"),
        pytest.param(TWO_CHROMOSOMES, "trees", id="trees", marks=pytest.mark.slow),
    ],
)
def test_each_file_damaged_in_each_way(study, genome, keep, way):
    Path("model.yaml").write_text(MODEL + genome)
    assert study("--keep", keep)[0] == 0
    shutil.copytree("study", "whole")
    rng = np.random.default_rng(21)
    for path in files_in("study"):
        restore()
        damage(path, way, rng)
        status, _, err = study("--keep", keep)
        if path.name == "study.json":
            assert status == 1 and "study.json" in err and err.count("\n") == 1
            continue
        assert status == 0 and tables() == tables("whole"), path
        assert ("1 run, 1 done before" if "replicates" in path.parts else "0 run") in err, path
        for kept in Path("whole/replicates").glob(f"*.{keep}"):
            assert fwdrec.load(f"study/replicates/{kept.name}").equals(fwdrec.load(kept), ignore_provenance=True)


def test_swapped_replicates_are_run_again(study):
    study()
    right = tables()
    for first in list(Path("study/replicates").glob("000000.*")):
        second = first.with_name(first.name.replace("000000", "000001"))
        contents = first.read_bytes()
        first.write_bytes(second.read_bytes())
        second.write_bytes(contents)
    assert "run again: 0, 1" in study()[2] and tables() == right


def test_a_replicate_of_another_study_with_the_same_seed_is_run_again(study):
    study("--mode", "branch", folder="other")
    study()
    right = tables()
    for path in Path("other/replicates").glob("000001.*"):
        shutil.copy(path, "study/replicates")
    assert "1 run, 1 done before" in study()[2] and tables() == right


@pytest.mark.parametrize("change", [("12345", "12845"), ('"version": 2', '"version": 1')])
def test_a_changed_digit_of_the_manifest_is_refused(study, change):
    study()
    manifest = Path("study/study.json")
    manifest.write_text(manifest.read_text().replace(*change))
    status, _, err = study()
    assert status == 1 and "study.json is damaged" in err


def test_a_damaged_replicate_that_then_fails_is_left_out(study, monkeypatch):
    study()
    Path("study/replicates/000000.tsv").write_text("0\t1")
    monkeypatch.setattr("fwdrec.batch.runner.simulate", None)
    assert study()[0] == 1
    assert [line[0] for line in Path("study/summary.tsv").read_text().splitlines()[1:]] == ["1"]


def test_a_result_that_is_kept_in_another_format_still_counts(study):
    study("--keep", "h5")
    assert "2 run" in study("--keep", "trees")[2]
    assert "0 run" in study("--keep", "h5")[2] and "0 run" in study()[2]


def test_a_job_of_an_array_builds_and_checks_few_points_and_rewrites_no_shared_file(study, monkeypatch):
    built, checked = [], []
    build, check = Job.__init__, Job.pipeline
    monkeypatch.setattr(Job, "__init__", lambda job, model, *rest: built.append(model) or build(job, model, *rest))
    monkeypatch.setattr(Job, "pipeline", lambda job: checked.append(job.model.demography) or check(job))
    grid = "demography=" + ",".join(map(str, range(10, 30)))
    assert study("--grid", grid, "--index", 25)[0] == 0
    assert checked == [15] and {model.demography for model in built} == {10, 15}
    before = {path: path.stat().st_ino for path in files_in("study")}
    assert study("--grid", grid, "--index", 3)[0] == 0
    assert all(path.stat().st_ino == inode for path, inode in before.items())
    assert {path.name[:6] for path in files_in("study") if path not in before} == {"000003"}


@pytest.mark.slow
def test_jobs_that_start_a_study_at_once_agree_on_its_seed(study):
    line = [*COMMAND, *"replicates model.yaml -n 4 -o study -s diversity -q --index".split()]
    jobs = [subprocess.Popen([*line, str(index)]) for index in range(4)]
    assert [job.wait(200) for job in jobs] == [0] * 4
    assert "0 run, 4 done before" in study("-n", 4)[2] and not list(Path("study").rglob(".*"))


def test_a_changed_file_of_any_point_of_the_grid_is_refused(study):
    for name in ("a", "b"):
        Path(f"{name}.map").write_text("position rate(cM/Mb)\n0 1\n300 0\n")
    words = "--grid", "recombination_rate=a.map,b.map"
    assert study(*words)[0] == 0
    Path("b.map").write_text("position rate(cM/Mb)\n0 2\n300 0\n")
    status, _, err = study(*words)
    assert status == 1 and "another model" in err


def test_a_job_of_an_array_sees_a_changed_file_of_its_own_point(study):
    for name in ("a", "b"):
        Path(f"{name}.map").write_text("position rate(cM/Mb)\n0 1\n300 0\n")
    words = "--grid", "recombination_rate=a.map,b.map"
    assert study(*words, "--index", 1)[0] == 0
    Path("b.map").write_text("position rate(cM/Mb)\n0 2\n300 0\n")
    assert "another model" in study(*words, "--index", 3)[2]


def test_varied_keys_in_another_order_are_refused(study):
    first, second = ["--grid", "recombination_rate=5e-4"], ["--grid", "mutation_rate=1e-3,2e-3"]
    assert study(*first, *second, "--index", 0)[0] == 0
    assert "another model" in study(*second, *first)[2]


def test_a_seal_of_another_point_is_only_damage(study):
    words = "--grid", "demography=8,9"
    study(*words)
    right = tables()
    shutil.copy("study/replicates/000000.json", "study/replicates/000001.json")
    assert "run again: 1" in study(*words)[2] and tables() == right


@pytest.mark.parametrize("sealed", [True, False])
def test_replicates_are_not_overwritten_under_the_manifest_of_another_study(study, sealed):
    study()
    study("--seed", 2, folder="other")
    shutil.copy("other/study.json", "study")
    for seal in [] if sealed else list(Path("study/replicates").glob("*.json")):
        seal.unlink()
    before = {path: path.read_bytes() for path in files_in("study")}
    status, _, err = study()
    assert status == 1 and "study.json" in err
    assert {path: path.read_bytes() for path in files_in("study")} == before


def test_what_is_known_to_fail_is_refused_before_any_replicate(study):
    status, _, err = study("-s", "fst")
    assert status == 1 and "fst compares populations" in err and not Path("study").exists()
    study("--index", 0)
    Path("study/series.tsv").mkdir()
    status, _, err = study()
    assert status == 1 and "series.tsv" in err and not Path("study/replicates/000001.tsv").exists()


def test_a_stored_study_of_version_2_resumes(cli, here):
    shutil.copytree(DATA / "study-v2", here, dirs_exist_ok=True)
    stored = {path: path.read_bytes() for path in files_in("study")}
    status, _, err = cli(*"replicates model.yaml -n 2 -o study -s diversity --keep trees --workers 1".split())
    assert status == 0 and "seed 5: 3 run, 1 done before, 0 failed" in err and "warning" not in err
    assert all(path.read_bytes() == content for path, content in stored.items())
    assert stored[Path("study/replicates/000001.tsv")] in tables()["summary.tsv"]
    assert stored[Path("study/replicates/000001.series.tsv")] in tables()["series.tsv"]


# Folders of version 1


@pytest.fixture(params=STORED)
def stored(request, cli, here, monkeypatch):
    """Asks for the stored replicate, which cannot be run again here. Returns the status and stderr."""
    folder, line = STORED[request.param]
    shutil.copytree(DATA / folder, here, dirs_exist_ok=True)
    shutil.copytree("study", "whole")
    monkeypatch.setattr("fwdrec.batch.runner.simulate", None)
    monkeypatch.setattr(Job, "pipeline", lambda job: None)  # its pilot run would take most of the time
    return lambda: cli("replicates", *line.split(), "-o", "study", "--index", 1)[::2]


def test_a_whole_replicate_of_version_1_is_sealed_with_one_warning(stored):
    status, err = stored()
    assert status == 0 and "0 run, 1 done before" in err and "without checksums" in err
    assert "without checksums" not in stored()[1]
    summary = Path("study/replicates/000001.tsv")
    summary.write_bytes(summary.read_bytes().replace(b"0.005", b"0.006"))
    assert "run again: 1" in stored()[1]


@pytest.mark.parametrize("way", [cut, emptied, removed])
def test_damage_to_any_file_of_version_1_is_seen(stored, way):
    rng = np.random.default_rng(21)
    for path in files_in("study"):
        restore()
        damage(path, way, rng)
        status, err = stored()
        assert status == 1 and ("study.json" in err or "0 done before" in err), path


def test_a_table_of_version_1_that_is_cut_between_rows_is_seen(stored):
    for path in sorted(Path("study/replicates").glob("*.tsv")):
        rows = path.read_bytes().splitlines(keepends=True)
        for count in range(1, len(rows)):
            restore()
            path.write_bytes(b"".join(rows[:count]))
            assert "0 done before" in stored()[1], (path, count)


def test_a_changed_cell_of_version_1_is_seen_unless_it_is_a_value_with_no_kept_result(stored):
    has_kept = Path("study/replicates/000001.trees").exists()
    for path in sorted(Path("study/replicates").glob("*.tsv")):
        first, rest = path.read_text().split("\n", 1)
        cells = first.split("\t")
        for place in range(len(cells) if has_kept else len(cells) - 1):
            restore()
            changed = [*cells[:place], "9" + cells[place][1:], *cells[place + 1 :]]
            path.write_text("\t".join(changed) + "\n" + rest)
            status, err = stored()
            assert status == 1 and ("0 done before" in err or "are damaged" in err), (path, place)


def test_a_changed_seed_of_version_1_is_refused(stored):
    manifest = Path("study/study.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"seed": 6}))
    status, err = stored()
    assert status == 1 and "none of them is of the seed 6" in err
