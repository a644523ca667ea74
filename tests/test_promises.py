"""What the releases promised: their names, commands, model-file keys and stored files. Additions are free.

The first release wrote the files in `data/promises`, and the second those in `data/promises/second`. Never write them
again to make a test pass. This file uses the public surface alone, and holds wherever the modules inside the package
move.
"""

import ast
import contextlib
import csv
import inspect
import io
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from surface import DATA, REQUIRED, TABLES, arguments_of, command, example, parameters_of, small_model

import fwdrec

PROMISES = DATA / "promises"
SURFACE = json.loads((PROMISES / "surface.json").read_text())
SURFACES = {"first": SURFACE, "second": json.loads((PROMISES / "second" / "surface.json").read_text())}
MANIFESTS = json.loads((PROMISES / "manifests.json").read_text())
MANIFESTS |= json.loads((PROMISES / "second" / "manifests.json").read_text())
RESULTS = json.loads((PROMISES / "second" / "results.json").read_text())
MODELS = ["genome", "seeded-life", "map-life", "years", "burnt-in-life"]
"""The second release's model files. Each has a checkpoint from the middle of its run, and its history until then."""


def each_promised(part):
    """A test's parameters: the name of each entry in this part of each release's surface, and what it promised."""
    entries = [
        pytest.param(name, promised, id=f"{release}-{name}")
        for release, surface in SURFACES.items()
        for name, promised in surface[part].items()
    ]
    return pytest.mark.parametrize(("name", "promised"), entries)


@pytest.fixture
def second():
    """A copy of the second release's files as the working folder."""
    with contextlib.chdir("second"):
        yield


@pytest.fixture(autouse=True)
def in_a_copy_of_the_stored_files(request, here, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    if "promised" not in request.fixturenames:  # the many tests of names need no files
        shutil.copytree(PROMISES, here, dirs_exist_ok=True)


# Names, members and parameters


def call_with(function, keyword, default):
    """A real call, with an example for each parameter that needs one."""
    ts = example("TreeSequence")
    values = {"model": small_model(), "generations": 2, "num_replicates": 1, "ts": ts, "tree_sequence": ts}
    values |= {"output": "written", "path": "written.h5", "prefix": "written", "samples": 2, "rate": 1e-3}
    given = {name: values[name] for name, _, stated in parameters_of(function) if stated == REQUIRED and name in values}
    if function is fwdrec.load_text:
        ts.dump_text(nodes="nodes.txt", edges="edges.txt")
        given = {"nodes": "nodes.txt", "edges": "edges.txt"}
    elif function is fwdrec.sim_ancestry:
        given = {"samples": 2, "population_size": 10}
    elif function == fwdrec.Simulation.load:
        given = {"path": PROMISES / "continued.h5"}
    elif function is fwdrec.replicates:
        given["workers"] = 1
    elif function == example("TableCollection").simplify:
        function = ts.dump_tables().simplify
    function(**{keyword: values[keyword] if default == REQUIRED else ast.literal_eval(default)} | given)


def same_default(promised, now):
    if promised in (REQUIRED, now):
        return True
    return now != REQUIRED and (promised == "optional" or ast.literal_eval(promised) == ast.literal_eval(now))


def check_parameters(function, promised, where):
    now = parameters_of(function)
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    kinds = [kind for _, kind, _ in now]
    for place, (name, kind, default) in enumerate(promised):
        if kind == "VAR_POSITIONAL":
            assert kinds[place : place + 1] == [kind], f"{where} lost *{name}"
        elif name in by_name:
            new_place, new_kind, new_default = by_name[name]
            assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), f"{where}: {name} is now {new_kind}"
            assert kind == "KEYWORD_ONLY" or new_place == place, f"{where}: {name} has moved"
            assert same_default(default, new_default), f"{where}: the default of {name} was {default}"
        else:
            assert kind == "KEYWORD_ONLY" and "VAR_KEYWORD" in kinds, f"{where} lost {name}"
            call_with(function, name, default)
    needed = {name for name, kind, default in now if default == REQUIRED and not kind.startswith("VAR")}
    assert needed <= {name for name, _, _ in promised}, f"{where} has a new required parameter"


@pytest.mark.kernel
@each_promised("exports")
def test_an_exported_name_is_kept(name, promised):
    assert name in fwdrec.__all__
    value = getattr(fwdrec, name)
    if "value" in promised:
        assert repr(float(value)) == promised["value"]
    if "parameters" in promised:
        check_parameters(value, promised["parameters"], name)
    if "bases" in promised:
        assert set(promised["bases"]) <= {base.__name__ for base in value.__mro__}


@pytest.mark.kernel
@each_promised("members")
def test_the_members_of_a_class_are_kept(name, promised):
    owner = example(name)
    for member in promised["attributes"]:
        assert hasattr(type(owner), member) or hasattr(owner, member), f"{name} lost {member}"
        assert not inspect.isroutine(getattr(type(owner), member, None)), f"{name}.{member} became a method"
    for member in promised["protocols"]:
        assert getattr(type(owner), member, None) not in (None, getattr(object, member, None)), f"{name} lost {member}"
    for member, parameters in promised["methods"].items():
        check_parameters(getattr(owner, member), parameters, f"{name}.{member}")


@pytest.mark.kernel
@pytest.mark.parametrize("name", TABLES)
def test_the_columns_of_a_table_are_kept_as_keywords(name):
    table, copy = example(f"table of {name}"), getattr(fwdrec.TableCollection(1), name)
    columns = {column: getattr(table, column) for column in SURFACE["columns"][name]}
    copy.set_columns(**columns)
    assert all(np.array_equal(getattr(copy, column), values, equal_nan=True) for column, values in columns.items())
    copy.append_columns(**columns)
    assert len(copy) == 2 * len(table)


# Commands


@each_promised("commands")
def test_a_command_keeps_its_arguments(name, promised):
    now = arguments_of(name)
    for key, old in promised.items():
        assert key in now, f"{name} lost the argument {key}"
        assert now[key]["arity"][0] <= old["arity"][0] and now[key]["arity"][1] >= old["arity"][1], key
        assert not now[key]["choices"] or (old["choices"] and set(old["choices"]) <= set(now[key]["choices"])), key
    for key, new in now.items():
        assert not new[REQUIRED] or promised.get(key, {}).get(REQUIRED), f"{name} now requires {key}"


def test_the_version_and_the_starter_models_are_kept():
    assert fwdrec.__version__ in command("--version")
    for name in {name for surface in SURFACES.values() for name in surface["starters"]}:
        assert "demography" in command(f"example {name} -o -")


@pytest.mark.kernel
def test_ms_keeps_its_options():
    Path("more").write_text("-p 5 -seeds 1 2 3")
    text = command(
        "ms 4 2 -t 2 -T -L -r 1 50 -c 1 5 -I 2 2 2 1 -m 1 2 1 -ma x 1 1 x -n 1 2 -g 1 1 -G 1 -eG 0.1 0 -eg 0.2 1 0 "
        "-eN 0.3 1 -en 0.4 1 2 -eM 0.5 1 -em 0.6 1 2 2 -ema 0.7 2 x 1 1 x -es 0.8 1 0.5 -ej 0.9 3 1 -ej 1 2 1 -f more"
    )
    assert text.count("segsites:") == 2 and "segsites: 3" in command("ms 4 1 -s 3 -seeds 1 2 3")


# Model files, studies and checkpoints


@pytest.mark.kernel
@pytest.mark.parametrize("name", MANIFESTS)
def test_a_model_file_still_means_the_same_model(name, cli):
    """Between them, the files use every key. A study of each is refused if any value is read differently.

    The seed is compared only once the model has matched, so asking for another one shows the match without a run.
    """
    seed = MANIFESTS[name]["seed"]
    Path("stored").mkdir()
    Path("stored/study.json").write_text(json.dumps(MANIFESTS[name]))
    line = f"replicates {name} -n 1 -o stored --seed {seed + 1}"
    assert f"holds replicates of the seed {seed}, not" in cli(*line.split())[2]


@pytest.mark.kernel
def test_a_model_file_can_name_the_pedigree_model():
    Path("pedigree.yaml").write_text("demography: 5\nsequence_length: 9\nancestry_model: [fixed_pedigree, hudson]\n")
    assert fwdrec.read_model("pedigree.yaml").sequence_length == 9


def assert_complete(ts, individuals):
    assert ts.dump_tables().tree_sequence().num_samples == 2 * individuals
    assert all(tree.num_roots == 1 for tree in ts.trees() if tree.num_edges) and ts.diversity(mode="branch") > 0


@pytest.mark.kernel
def test_a_partly_finished_study_resumes():
    stored = {path: path.read_bytes() for path in Path("study/replicates").iterdir()}
    text = command("replicates study.yaml -n 2 -o study -s diversity -s fst --keep trees --workers 1")
    assert "seed 5: 3 run, 1 done before, 0 failed" in text
    assert all(path.read_bytes() == content for path, content in stored.items())
    table = Path("study/summary.tsv").read_text()
    assert Path("study/replicates/000001.tsv").read_text() in table
    rows = list(csv.DictReader(io.StringIO(table), delimiter="\t"))
    points = {row["replicate"]: float(row["selection.0.s.mean"]) for row in rows}
    assert points == {"0": -0.01, "1": -0.05, "2": -0.01, "3": -0.05}
    assert len({row["seed"] for row in rows}) == 4 and all(None not in row.values() for row in rows)
    for path in Path("study/replicates").glob("*.trees"):
        assert_complete(fwdrec.load(path), 5)


def assert_holds(simulation, so_far):
    """The living genotypes and the genealogy are those that the release saved."""
    ts, stored = simulation.tree_sequence(), fwdrec.load(so_far)
    assert ts.num_samples == stored.num_samples and ts.num_edges > 0
    for table, columns in {"nodes": ["time", "population"], "edges": ["left", "right", "parent", "child"]}.items():
        for column in columns:
            assert np.array_equal(*(getattr(getattr(one.tables, table), column) for one in (ts, stored))), column
    assert np.array_equal(ts.genotype_matrix(), stored.genotype_matrix())
    for now, then in zip(ts.selected_mutations(), stored.selected_mutations(), strict=True):
        assert then["s"] in (now["s"], ts.mutation(now["id"]).metadata.get("unscaled_s"))  # it left out `scale`


@pytest.mark.kernel
def test_a_checkpoint_of_the_command_line_resumes():
    assert "Resuming from command.h5 at time 8" in command("simulate rich.yaml --checkpoint command.h5 -o end.trees")
    assert_complete(ts := fwdrec.load("end.trees"), 5)
    assert ts.sweeps()[0]["frequency"][-1] >= 0.3
    assert_holds(fwdrec.Simulation.load(PROMISES / "command.h5"), "command-so-far.h5")


@pytest.mark.kernel
@pytest.mark.parametrize("with_model", [False, True])
def test_a_checkpoint_of_a_continued_run_resumes_in_the_middle_of_its_sweep(with_model):
    model = fwdrec.read_model("continued.yaml") if with_model else None
    simulation = fwdrec.Simulation.load("continued.h5", model=model)
    assert simulation.time == 9
    assert_holds(simulation, "continued-so-far.h5")
    ts = simulation.run().tree_sequence()
    assert_complete(ts, 10)
    assert ts.sweeps()[-1]["frequency"][-1] >= 0.8 and ts.at(450).num_edges == 0


@pytest.mark.kernel
def test_the_checkpoint_of_two_populations_resumes():
    simulation = fwdrec.Simulation.load(DATA / "checkpoint-v1.h5")
    assert simulation.time == 35
    assert_holds(simulation, DATA / "checkpoint-v1-so-far.trees")
    ts = simulation.run().tree_sequence().dump_tables().tree_sequence()
    assert ts.num_samples == 10 and ts.sweeps()[0]["frequency"][-1] >= 0.8


@pytest.mark.kernel
@pytest.mark.parametrize("name", ["result-v1.h5", "result-v1.trees"])
def test_a_result_opens_whole(name):
    ts, promised = fwdrec.load(DATA / name), SURFACE["result"]
    assert {table: len(getattr(ts.tables, table)) for table in TABLES} == promised["rows"]
    assert ts.diversity() == pytest.approx(promised["diversity"])
    assert ts.diversity(mode="branch") == pytest.approx(promised["branch diversity"])
    assert ts.selected_mutations()["s"].tolist() == promised["s"]
    for method, fields in promised["fields"].items():
        assert set(fields) <= set(getattr(ts, method)().dtype.names)


# What the second release stored


def chromosomes_of(result):
    return list(result.values()) if isinstance(result, fwdrec.TreeSequenceSet) else [result]


def assert_is_whole(result):
    for ts in chromosomes_of(result):
        assert ts.dump_tables().tree_sequence().num_samples > 0
        assert all(tree.num_roots == 1 for tree in ts.trees())


def forward_history(ts):
    """The edges of the forward phase by their nodes' times, and where and how often each allele is found.

    An older history is left out: its times in ticks follow from a measurement, which later versions may correct.
    """
    founders = ts.metadata["fwdrec"]["founder_time"]
    times = np.minimum(ts.nodes_time, founders)
    edges = np.column_stack([ts.edges_left, ts.edges_right, times[ts.edges_parent], times[ts.edges_child]])
    alleles = [table[["position", "frequency"]].tolist() for table in (ts.selected_mutations(), ts.trait_mutations())]
    return sorted(edges[edges[:, 3] < founders].tolist()), alleles, ts.genotype_matrix().astype(bool).tolist()


@pytest.mark.kernel
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", MODELS)
def test_a_checkpoint_of_the_second_release_holds_its_history(second, name):
    """It still does once it has been saved again by this version."""
    stored, simulation = fwdrec.load(f"{name}-so-far.h5"), fwdrec.Simulation.load(f"{name}-checkpoint.h5")
    simulation.save("again.h5")
    for resumed in (simulation, fwdrec.Simulation.load("again.h5", model=fwdrec.read_model(f"{name}.yaml"))):
        so_far = resumed.tree_sequence()
        for now, then in zip(chromosomes_of(so_far), chromosomes_of(stored), strict=True):
            assert forward_history(now.dump_tables().tree_sequence()) == forward_history(then)
        for field in ("population", "sex", "sampled_time"):
            assert so_far.individual_table()[field].tolist() == stored.individual_table()[field].tolist()
        assert np.array_equal(so_far.individual_table()["age"], stored.individual_table()["age"], equal_nan=True)


@pytest.mark.kernel
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", MODELS)
def test_a_checkpoint_of_the_second_release_resumes_on_the_command_line(second, name):
    assert "Resuming from" in command(f"simulate {name}.yaml --checkpoint {name}-checkpoint.h5 -o end.h5")
    assert_is_whole(fwdrec.load("end.h5"))


@pytest.mark.kernel
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_study_of_a_life_cycle_resumes(second):
    stored = {path: path.read_bytes() for path in Path("study/replicates").iterdir()}
    text = command("replicates map-life.yaml -n 2 -o study -s heterozygosity -s roh --roh-length 50 --workers 1")
    assert "seed 5: 1 run, 1 done before, 0 failed" in text
    assert all(path.read_bytes() == content for path, content in stored.items())
    for table, own in (("summary.tsv", "000001.tsv"), ("series.tsv", "000001.series.tsv")):
        text = Path("study", table).read_text()
        assert Path("study/replicates", own).read_text() in text
        assert {row["replicate"] for row in csv.DictReader(io.StringIO(text), delimiter="\t")} == {"0", "1"}


def contents(result):
    """What users read from a result, as JSON data. The second release stored this for each of its files."""
    first = chromosomes_of(result)[0]
    found = {
        "rows": [[len(getattr(ts.tables, table)) for table in TABLES[:-1]] for ts in chromosomes_of(result)],
        "genotypes": [int(ts.genotype_matrix().sum()) for ts in chromosomes_of(result)],
        "branch diversity": f"{first.diversity(mode='branch'):.10g}",
        "individuals": result.individual_table().tolist(),
        "selected": result.selected_mutations().tolist(),
        "series": result.time_series()[-8:].tolist(),
        "sweeps": [sweep["frequency"].tolist() for sweep in result.sweeps()],
        "life cycle": result.life_cycle() if first.time_units == "ticks" else None,
    }
    return json.loads(json.dumps(found).replace("NaN", "null"))


def opened(name):
    if name.endswith(".tables"):
        return fwdrec.load_text(**{table: f"{name}/{table}.txt" for table in TABLES})
    return pickle.loads(Path(name).read_bytes()) if name.endswith(".pickle") else fwdrec.load(name)


@pytest.mark.kernel
@pytest.mark.parametrize("name", RESULTS)
def test_a_result_of_the_second_release_opens_whole(second, name):
    assert contents(opened(name)) == RESULTS[name]


@pytest.mark.kernel
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["genome", "map-life", "years"])
def test_a_forward_result_of_the_second_release_can_be_completed(second, name):
    complete = fwdrec.recapitate(fwdrec.load(f"{name}-so-far.h5"), fwdrec.read_model(f"{name}.yaml"), random_seed=1)
    assert_is_whole(mutated := fwdrec.sim_mutations(complete, 1e-3, random_seed=1))
    assert chromosomes_of(mutated)[0].num_mutations > chromosomes_of(complete)[0].num_mutations
