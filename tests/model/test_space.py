"""Maps, grids and their files, and samples by age and area."""

import dataclasses
import gzip
import json
import pickle

import numpy as np
import pytest

import fwdrec
from fwdrec.model.model import resolve_model, summarise_model
from fwdrec.model.model_data import samples_from_data
from fwdrec.model.model_file import model_from_data
from fwdrec.model.samples import resolve_samples
from fwdrec.model.space import share_in_reach
from fwdrec.support.provenance import plain

PLANT = fwdrec.LifeTable([1], [0, 0.25])
SQUARE = fwdrec.Space(60, 40, dispersal=1, mating=1, competition=1)
HEADER = "ncols 3\nnrows 2\nxllcorner 0.5\nyllcorner 0\ncellsize 10\nNODATA_value -1\n"
TEXT = HEADER + "-1 0.5 2\n3 4 5.25\n"
CELLS = fwdrec.Grid([[3, 4, 5.25], [np.nan, 0.5, 2]])
SAVED_AS = {
    "clean": TEXT.encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "windows": TEXT.upper().replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": TEXT.replace(".", ",").encode(),
    "commas": TEXT.replace(" ", ",").encode(),
    "semicolons": TEXT.replace(" ", ";").replace(".", ",").replace("\n", ";;\n").encode(),
    "title and comments": ("Forest cover\n\n" + HEADER + "# north\n-1 0.5 2\n\n3 4 5.25").encode(),
    "quoted": "".join('"' + line.replace(" ", '"\t"') + '"\n' for line in TEXT.splitlines()).encode(),
    "wrapped": (HEADER + "-1 0.5\n2\n3 4\n5.25").encode(),
    "one line": (HEADER + " -1.0 0.5 2 3 4 5.25").encode(),
    "nan": TEXT.replace("-1", "nan").encode(),
    "the standard's NODATA": b"nrows 2\nncols 3\n-9999 0.5 2\n3 4 5.25\n",
    "float32": TEXT.replace("-1\n", "-3.4028234663852886e+38\n").replace("-1 ", "-3.402823e+38 ").encode(),
}


def model_of(space=SQUARE, size=100, optimum=0, **more):
    trait = fwdrec.Trait(0.1, 0.1, optimum=optimum)
    more = {"life_cycle": PLANT, "space": space} | more
    return fwdrec.Model(size, sequence_length=100, mutation_rate=1e-6, selection=trait, **more)


@pytest.mark.parametrize("name", SAVED_AS)
def test_files_as_people_save_them(name, tmp_path):
    (tmp_path / "map.asc").write_bytes(SAVED_AS[name])
    assert fwdrec.Grid(tmp_path / "map.asc") == CELLS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\n3 4\n", "not an ESRI ASCII grid"),
        (HEADER + "1 2 3\n", "has 3 cells, but its header says 2 rows of 3"),
        (HEADER + "1 2\n3 4 5 6\n", "line 7: the row has 2 cells"),
        (HEADER + "1 2\n3 4\n5 6\n", "swapped"),
        (HEADER + "1 2 3\n4 x 6\n", "line 8: a cell must be a number, not 'x'"),
        (HEADER + "1,,3\n4,5,6\n", "line 7: a cell must be a number"),
        (HEADER + "1 2 3\n4 5 1,200\n", "line 8: '1,200' can be read in two ways"),
        (HEADER + "1 2 0,5\n4 5 1.200\n", "other cells have a point"),
        (HEADER + "-1 " * 6, "only NODATA"),
        (TEXT.replace("NODATA_value", "NODATA_valu"), "Did you mean 'nodata_value'"),
        ("ncols 3\n" + TEXT, "ncols stands twice"),
    ],
)
def test_bad_files(text, message, tmp_path):
    (tmp_path / "map.asc").write_text(text)
    with pytest.raises(fwdrec.FileFormatError, match=message):
        fwdrec.Grid(tmp_path / "map.asc")


def test_a_grid_is_stretched_with_its_first_row_in_the_south():
    assert CELLS.at([0, 20, 60, 0, 59, 99], [0, 19.9, 0, 20, 40, -1], 60, 40).tolist() == [3, 4, 5.25, 0, 2, 5.25]
    habitat = resolve_model(model_of(dataclasses.replace(SQUARE, habitat=CELLS))).life.habitat
    assert habitat == pytest.approx(np.array([[3, 4, 5.25], [0, 0.5, 2]]) * 6 / 14.75)
    assert fwdrec.Grid(np.ma.masked_equal([[3, 4, 5.25], [-1, 0.5, 2]], -1)) == CELLS


def test_a_model_file_and_its_round_trip(tmp_path):
    (tmp_path / "map.asc").write_text(TEXT)
    (tmp_path / "model.yaml").write_text(
        "demography: 100\nsequence_length: 100\nmutation_rate: 1e-6\n"
        "life_cycle: {survival: [1], fecundity: [0, 25e-2]}\n"
        "space: {width: 60, height: 40, dispersal: 1, mating: 1, competition: 1, habitat: map.asc}\n"
        "selection: [{type: trait, proportion: 0.1, effect: 0.1, optimum: {path: map.asc}}]\n"
    )
    model = fwdrec.read_model(tmp_path / "model.yaml")
    assert plain(model) == plain(model_of(dataclasses.replace(SQUARE, habitat=CELLS), optimum=tmp_path / "map.asc"))
    (tmp_path / "map.asc").unlink()
    for copy in (model_from_data(json.loads(json.dumps(plain(model))), tmp_path), pickle.loads(pickle.dumps(model))):
        assert plain(copy) == plain(model) and copy.space.habitat == copy.selection[0].optimum == CELLS
    assert not {"life_cycle", "space"} & model_of(None, life_cycle=None).asdict().keys()


def test_large_grids_are_summarised_by_their_content():
    def summary(habitat, optimum):
        model = model_of(dataclasses.replace(SQUARE, habitat=habitat), optimum=optimum)
        return json.dumps(plain(summarise_model(model)))

    first, second = np.ones((99, 99)), 1 + np.eye(99)
    summaries = {summary(*pair) for pair in [(first, first), (first, second), (second, first), (first, first + 0)]}
    assert len(summaries) == 3 and max(map(len, summaries)) < 2000


def test_an_optimum_may_lack_data_only_where_nobody_lives():
    model_of(dataclasses.replace(SQUARE, habitat=[[1, 1], [0, 1]]), optimum=CELLS)
    for habitat in (None, [[0, 1], [1, 1]], [[1, 1, 1, 1], [0, 1, 1, 1]]):
        with pytest.raises(ValueError, match="NODATA where the habitat is not 0"):
            model_of(dataclasses.replace(SQUARE, habitat=habitat), optimum=CELLS)


@pytest.mark.parametrize(
    ("space", "model", "message"),
    [
        ({}, {"life_cycle": None}, "space needs a life_cycle"),
        ({}, {"life_cycle": [1]}, "must be a fwdrec.LifeTable"),
        ({"width": 0}, {}, "width must be greater than 0"),
        ({"habitat": [1, 2]}, {}, "habitat: A grid must be rows"),
        ({"habitat": [[1, -2]]}, {}, "at least 0, not -2"),
        ({"habitat": [[0, np.nan]]}, {}, "0 everywhere"),
        ({"habitat": [[np.inf]]}, {}, "finite"),
        ({"boundary": "periodic", "mating": 7}, {}, "Make mating at most 6.66667"),
        ({"competition": 25}, {}, r"everyone is a neighbour: about 1e\+04 pairs"),
        ({}, {"size": 1e6}, r"1\.2e\+10 pairs in each tick"),
        ({"habitat": [[1] + [0] * 9]}, {"size": 2e5}, "pairs in each tick"),
    ],
)
def test_bad_maps(space, model, message):
    with pytest.raises((TypeError, ValueError), match=message):
        model_of(dataclasses.replace(SQUARE, **space), **model)


def test_an_optimum_on_a_grid_needs_space():
    with pytest.raises(ValueError, match="needs a map"):
        model_of(None, optimum=[[0, 1]])


@pytest.mark.parametrize("habitat", [[[1]], [[1, 0, 0], [3, 0, 0]], np.arange(2400).reshape(40, 60) % 2])
def test_the_estimate_of_neighbours_is_near_a_count(habitat):
    space, generator = dataclasses.replace(SQUARE, habitat=habitat), np.random.default_rng(1)
    places = generator.uniform(0, [60, 40], (200_000, 2))
    kept = generator.uniform(0, np.max(habitat), len(places)) < space.habitat.at(*places.T, 60, 40)
    counted = np.mean(np.hypot(*np.diff(places[kept], axis=0).T) < 3)
    assert 0.7 < share_in_reach(space, 1) / counted < 1.4


def test_samples_by_age_and_area():
    model = resolve_model(model_of())
    sets = [fwdrec.SampleSet(2, age=3), fwdrec.SampleSet(1, age=np.array([0, 4]), area=[0, 1, 2, 3])]
    assert samples_from_data(plain(sets)) == sets
    found = resolve_samples(sets, model.timeline, 2, model.life)
    assert [(each.age, each.area) for each in found] == [((3, 3), None), ((0, 4), (0, 1, 2, 3))]
    for given, message in [
        ({"age": (4, 1)}, "oldest age must be at least 4"),
        ({"area": (0, 5, 0, 5)}, "left, bottom, right, top"),
        ({"area": (60, 0, 70, 5)}, "outside the map"),
    ]:
        with pytest.raises(ValueError, match=message):
            resolve_samples(fwdrec.SampleSet(1, **given), model.timeline, 2, model.life)
    with pytest.raises(ValueError, match="a model with space"):
        resolve_samples(sets, model.timeline, 2, resolve_model(model_of(None)).life)
    with pytest.raises(ValueError, match="a model with a life_cycle"):
        fwdrec.sim_ancestry(sets, population_size=10)
    with pytest.raises(ValueError, match="a model with a life_cycle"):
        fwdrec.sim_forward(model_of(None, life_cycle=None), 1, samples=sets)
