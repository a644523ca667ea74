"""Life tables, and the time scale that they give a demography."""

import dataclasses
import json
import pickle
import warnings
from pathlib import Path

import demes
import numpy as np
import pytest

import fwdrec
from fwdrec.model.model import resolve_model
from fwdrec.model.model_file import model_from_data
from fwdrec.support.provenance import plain

PLANT = fwdrec.LifeTable([1], [0, 0.25])
TABLES = {
    "whale": ([0.6, 0.8, *[0.9] * 13, 0], [0, 0, 0, 1.0]),
    "plant": ([1], [0, 0.25]),
    "one entry": ([0.7], [0.9]),
    "declining": ([0.2, 0.5, 0.6], [0, 0, 0.3, 1.1]),
    "menopause": ([0.5, 0.7], [0, 1, 2, 0.5, 0]),
    "by sex": ({"female": [0.6, 0.8], "male": [0.4, 0.9, 0.7]}, {"female": [0, 1, 2], "male": [0, 0, 0, 1, 5]}),
}
AGES = 250


def model_of(table, demography=100, **more):
    return fwdrec.Model(demography, sequence_length=100, life_cycle=table, **more)


def life_of(table, demography=100, **more):
    return resolve_model(model_of(table, demography, **more)).life


def through_json(model):
    return model_from_data(json.loads(json.dumps(plain(model))), Path())


def padded(rates, sex):
    rates = rates[sex] if isinstance(rates, dict) else rates
    return np.array(rates + rates[-1:] * (AGES + 1 - len(rates)), float)


def eigen_analysis(survival, fecundity, born):
    """The matrix of one tick over sexes and ages, in which the oldest class keeps its survivors."""
    matrix = np.zeros((len(born), AGES, len(born), AGES))
    for index, (sex, share) in enumerate(born.items()):
        own = padded(survival, sex)
        matrix[index, 0, 0] = padded(fecundity, "female")[1:] * share * own[0]
        matrix[index, np.arange(1, AGES), index, np.arange(AGES - 1)] = own[1:AGES]
        matrix[index, -1, index, -1] = own[-1]
    values, vectors = np.linalg.eig(matrix.reshape(len(born) * AGES, -1))
    leading = np.argmax(values.real)
    stable = (vectors[:, leading] / vectors[:, leading].sum()).real.reshape(len(born), AGES)
    parents = [
        np.average(np.arange(1, AGES + 1), weights=ages * padded(fecundity, sex)[1:])
        for sex, ages in zip(born, stable, strict=True)
    ]
    return values[leading].real, np.mean(parents), stable


@pytest.mark.parametrize("name", TABLES)
def test_growth_and_ages_are_the_leading_eigenpair(name):
    males = {"whale": 0.5, "by sex": 0.3}.get(name)
    born = {"female": 1} if males is None else {"female": 1 - males, "male": males}
    growth, generation_time, stable = eigen_analysis(*TABLES[name], born)
    life, generator, count = (
        life_of(fwdrec.LifeTable(*TABLES[name]), male_fraction=males),
        np.random.default_rng(1),
        50000,
    )
    assert life.growth_rate(0, 0) == pytest.approx(growth, rel=1e-9)
    assert life.generation_time(0, 0) == pytest.approx(generation_time, rel=1e-7)
    assert life.male_share(0, 0) == pytest.approx(stable[1:].sum(), abs=1e-9)
    for sex, own in enumerate(stable):
        drawn = np.bincount(life.draw_ages(sex, count, 0, generator), minlength=AGES).cumsum() / count
        assert abs(drawn - own.cumsum() / own.sum()).max() < 1.95 / count**0.5  # Kolmogorov's bound at 0.001


def test_discrete_generations():
    life = life_of(fwdrec.LifeTable([1, 0], [0, 3]))
    assert (life.growth_rate(0, 0), life.generation_time(0, 0)) == pytest.approx((3, 1))
    assert not life.draw_ages(0, 50, 0, np.random.default_rng(1)).any()


@pytest.mark.parametrize(
    ("survival", "fecundity", "growth", "mean_age"),
    [
        ([0.5], [0], 0, 1),
        ([0], [0, 2], 0, 0),
        ([1], [0], 0, 0.5),
        ([1, 0.9], [0, 0.5, 0], 0.5, 9),
        ({"female": [1, 0.5], "male": [1, 0.5]}, {"female": [0, 4], "male": [0]}, 0, 1),
    ],
)
def test_tables_without_a_stable_distribution_still_give_founders(survival, fecundity, growth, mean_age):
    life = life_of(fwdrec.LifeTable(survival, fecundity), male_fraction=0.5 if isinstance(survival, dict) else None)
    ages = life.draw_ages(0, 20000, 0, np.random.default_rng(1))
    assert life.growth_rate(0, 0) == pytest.approx(growth) and np.isnan(life.generation_time(0, 0)) == (growth == 0)
    assert abs(ages.mean() - mean_age) <= 4 * ages.std() / len(ages) ** 0.5


def test_rates_by_sex_population_and_time():
    survival = {"female": {"pop_0": [0.1], "pop_1": {50: [0.2], 10: [0.3, 0.4, 0.5]}}, "male": [0.6, 0.7]}
    fecundity = {"pop_0": {"female": [0, 2], "male": [1]}, "pop_1": np.array([0, 3])}
    model = model_of(fwdrec.LifeTable(survival, fecundity), fwdrec.Demography.isolated_model([9, 9]), male_fraction=0.5)
    for each in (model, through_json(model)):
        life = resolve_model(each).life
        assert life.change_times == [10]
        assert life.rates(10)[0].tolist() == [[0.1] * 3, [0.6, 0.7, 0.7], [0.3, 0.4, 0.5], [0.6, 0.7, 0.7]]
        assert life.rates(11)[0][2].tolist() == life.rates(999)[0][2].tolist() == [0.2] * 3
        assert life.rates(0)[1].tolist() == [[0, 2, 2], [1, 1, 1], [0, 3, 3], [0, 3, 3]]


def test_a_table_that_cannot_replace_itself_warns_for_its_times():
    life = life_of(fwdrec.LifeTable([1, 0], {99: [0, 1], 20: [0, 0.8], 10: [0, 2]}))
    with pytest.warns(UserWarning, match=r"from time 20: its growth rate is 0\.8 "):
        life.warn_if_declining(50, 0)
    with warnings.catch_warnings(action="error"):
        life.warn_if_declining(50, 21)
        life.warn_if_declining(10, 0)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"survival": [1.5]}, "survival at age 0 must be at most 1"),
        ({"survival": 0.9}, "must be a list by age"),
        ({"survival": {0: 0.5, 1: 0.9}}, "must be a list by age"),
        ({"survival": []}, "from 1 to"),
        ({"fecundity": [0, np.nan]}, "finite"),
        ({"fecundity": [1, 2]}, "nobody breeds in the tick of their birth"),
        ({"fecundity": {"female": [1], "male": [1]}}, "male_fraction"),
        ({"fecundity": {"pop_0": [1]}}, "not for 'pop_1'"),
        ({"fecundity": {"pop_0": [1], "pop1": [1]}}, "Did you mean 'pop_1'"),
        ({"selection": "birth"}, "Did you mean 'at_birth'"),
        ({"strength": 1}, "no meaning under a ceiling"),
        ({"regulation": "beverton_holt"}, "needs a strength"),
    ],
)
def test_bad_tables(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        model_of(dataclasses.replace(PLANT, **given), fwdrec.Demography.isolated_model([9, 9]))


def history(units="generations", split=10.1, **more):
    builder = demes.Builder(time_units=units, **more)
    builder.add_deme("A", epochs=[{"start_size": 100}])
    builder.add_deme("B", ancestors=["A"], start_time=split, epochs=[{"start_size": 10, "end_size": 80}])
    builder.add_migration(source="A", dest="B", rate=0.1)
    builder.add_pulse(sources=["A"], dest="B", proportions=[0.3], time=2)
    return builder.resolve()


def scale_of(model):
    """The times of the pulse and the split, and the rate of migration."""
    timeline = resolve_model(model).timeline
    assert timeline.epochs[1].sizes([0, timeline.starts[2]])[:, 1] == pytest.approx([80, 10])
    return pytest.approx((*timeline.starts[1:], *timeline.epochs[0].migration.rates))


@pytest.mark.parametrize(
    ("graph", "expected"), [(history(), (10, 51, 0.02)), (history("years", generation_time=4), (2, 10, 0.025))]
)
def test_demes_is_scaled_once_whatever_the_route(graph, expected, tmp_path):
    demes.dump(graph, tmp_path / "history.yaml")
    model, data = model_of(PLANT, graph), {"demography": "history.yaml", "sequence_length": 9}
    for each in (
        model,
        model_of(PLANT, tmp_path / "history.yaml"),
        dataclasses.replace(model, mutation_rate=1e-8),
        dataclasses.replace(pickle.loads(pickle.dumps(model))),
        through_json(through_json(model)),
        dataclasses.replace(through_json(model)),
        dataclasses.replace(pickle.loads(pickle.dumps(model_of(None, graph))), life_cycle=PLANT),
        dataclasses.replace(model_of(fwdrec.LifeTable([1], [0, 0.5]), graph), life_cycle=PLANT),
        dataclasses.replace(model_from_data(data, tmp_path), life_cycle=PLANT),
    ):
        assert scale_of(each) == expected
        assert plain(each)["demography"] == plain(model)["demography"]
    assert plain(dataclasses.replace(model, life_cycle=None)) == plain(model_of(None, graph))


def test_a_demography_object_is_in_ticks():
    model = model_of(PLANT, fwdrec.Demography.from_demes(history()))
    assert scale_of(model) == (2, 10.1, 0.1) and scale_of(through_json(model)) == (2, 10.1, 0.1)


def test_demes_that_cannot_be_scaled():
    with pytest.raises(ValueError, match="years or generations, not 'weeks'"):
        model_of(PLANT, history("weeks", generation_time=3))
    brief = demes.Builder()
    brief.add_deme("A", epochs=[{"start_size": size, "end_time": end} for size, end in [(99, 2.01), (5, 2), (99, 0)]])
    with pytest.raises(ValueError, match="at least a tick apart"):
        model_of(PLANT, brief.resolve())
    with pytest.raises(ValueError, match="no generation time"):
        model_of(fwdrec.LifeTable([1], [0]), history())
    edited = model_of(None, history()).demography
    edited.add_population_parameters_change(5, initial_size=3)
    with pytest.raises(ValueError, match="unit of time is unclear"):
        model_of(PLANT, edited)
