"""Interventions, samples, the join, refusals and checkpoints under a life table."""

import warnings

import numpy as np
import pytest
from helpers import DATA, same, valid
from loads import column

import fwdrec
from fwdrec import LifeTable, Model, SampleSet, Simulation, Space

PERENNIAL = LifeTable([0.8, 0.8], [0, 1.5])
MEADOW = Space(8, 6, dispersal=1, mating=1, competition=1)


def islands(size=40, **changes):
    history = fwdrec.Demography.island_model([size, size], 0)
    history.add_mass_migration(100, source=1, dest=0, proportion=1)
    keywords = {"sequence_length": 100, "recombination_rate": 0.01, "mutation_rate": 0.004, "male_fraction": 0.5}
    keywords["selection"] = [
        fwdrec.SelectedMutations(0.5, {"pop_0": -0.1, "pop_1": 0.05}),
        fwdrec.Trait(0.3, fwdrec.Normal(0, 0.1), environment_sd=0.1),
    ]
    return Model(history, **keywords | {"life_cycle": PERENNIAL, "space": MEADOW} | changes)


def plain(size=30, life=PERENNIAL, **more):
    return Model(size, sequence_length=100, life_cycle=life, **more)


def bodies(simulation, ids):
    """A row for each individual, of all that it keeps wherever it lives."""
    genotypes = simulation.genotypes(ids).transpose(1, 0, 2).reshape(simulation.num_individuals, -1)
    parts = simulation.positions(), simulation.ages(), simulation.sexes() == "male", simulation.phenotypes(), genotypes
    return np.column_stack(parts)


# Interventions


def test_removal_leaves_the_others_as_they_were():
    simulation = Simulation(islands(), 20, random_seed=1).run(10)
    ids, gone = simulation.alleles()["id"], [7, 0, 30, simulation.num_individuals - 1]
    before, fitness, homes = bodies(simulation, ids), simulation.fitnesses(), simulation.populations()
    simulation.remove([])
    simulation.remove(gone)
    assert len(ids) and np.array_equal(bodies(simulation, ids), np.delete(before, gone, axis=0))
    assert np.array_equal(simulation.populations(), np.delete(homes, gone))
    np.testing.assert_allclose(simulation.fitnesses(), np.delete(fitness, gone))


def test_the_moved_keep_their_bodies_and_meet_the_selection_of_their_new_home():
    simulation = Simulation(islands(), 20, random_seed=1).run(10)
    ids, homes = simulation.alleles()["id"], simulation.populations()
    before, homes[:25:2] = bodies(simulation, ids), 1
    simulation.move(np.arange(0, 25, 2), "pop_1")
    after = np.column_stack([bodies(simulation, ids), simulation.populations()])
    assert sorted(after.tolist()) == sorted(np.column_stack([before, homes]).tolist())
    copies = simulation.genotypes(ids[np.isnan(simulation.alleles()["effect"]) | (simulation.alleles()["effect"] == 0)])
    s = np.where(simulation.populations() == 1, 0.05, -0.1)
    expected = (1 + s * copies.sum(axis=2) / 2).prod(axis=0) * np.exp(-(simulation.phenotypes()[:, 0] ** 2) / 2)
    np.testing.assert_allclose(simulation.fitnesses(), expected, rtol=1e-6)


def test_a_capacity_holds_from_the_next_tick_until_it_is_given_back():
    simulation = Simulation(plain(2000, LifeTable([0.5, 0], [0, 8])), 6, random_seed=1)
    for size, expected in ((600, 600), (1500, 1500), (None, 2000)):
        before = simulation.num_individuals
        simulation.set_capacity(0, size)
        assert simulation.num_individuals == before
        assert simulation.run(1).num_individuals == pytest.approx(expected, abs=4 * expected**0.5)
    simulation.set_capacity(0, 0)
    assert simulation.run().extinct and simulation.tree_sequence().extinction_time == 2


def test_removing_everyone_is_an_extinction_that_keeps_earlier_samples(here):
    samples, monitor = [SampleSet(3, time=8), SampleSet(3)], fwdrec.Monitor(1, ["size"])
    simulation = Simulation(plain(), 10, samples=samples, monitor=monitor, random_seed=1).run(5)
    simulation.remove(np.arange(simulation.num_individuals))
    simulation.save("state.h5")
    ts = valid(Simulation.load("state.h5").run().finish())
    assert simulation.extinct and simulation.finished and same(ts, simulation.finish())
    assert (ts.extinction_time, column(ts, "size")[5]) == (5, 0)
    assert ts.individual_table()["sampled_time"].tolist() == [8] * 3


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("remove", ([-1],), "individuals"),
        ("remove", ([80],), "individuals"),
        ("remove", ([0.5],), "individuals"),
        ("remove", ([1, 1],), "individuals"),
        ("remove", ([True, False],), "integer ids"),
        ("move", ([80], "pop_1"), "individuals"),
        ("move", ([0], "pop_2"), "pop_2"),
        ("move", ([0], 2), "2"),
        ("move", ([0], None), "None"),
        ("set_capacity", ("pop_2", 5), "pop_2"),
        ("set_capacity", (0, -1), "size"),
        ("set_capacity", (0, np.nan), "size"),
        ("set_capacity", (0, "many"), "size"),
    ],
)
def test_a_bad_intervention_is_named_and_changes_nothing(name, arguments, message):
    simulation, untouched = (Simulation(islands(), 2, random_seed=1) for _ in range(2))
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(simulation, name)(*arguments)
    assert np.array_equal(simulation.run().positions(), untouched.run().positions())


def test_interventions_need_a_life_cycle_a_living_population_and_a_pause():
    with pytest.raises(ValueError, match="needs a model with a life_cycle"):
        Simulation(plain(life=None), 2).remove([0])
    with pytest.raises(ValueError, match="needs a model with space"):
        Simulation(plain(), 2).positions()
    history = fwdrec.Demography.isolated_model([20, 20])
    history.add_population_split(3, derived=["pop_1"], ancestral="pop_0")
    with pytest.raises(ValueError, match="does not exist at time 5"):
        Simulation(plain(history), 5).move([0], "pop_1")
    with pytest.raises(fwdrec.SimulationError, match="cannot call remove"):
        Simulation(plain(), 2, mate_choice=lambda simulation, parents: simulation.remove([0])).run()
    sweep = fwdrec.Sweep(position=5, time=5, s=0.5, min_frequency=0.5)
    with pytest.raises(fwdrec.SimulationError, match="back in time"):
        Simulation(plain(selection=sweep), 5, random_seed=1).set_capacity(0, 5)


def test_a_new_allele_needs_a_newborn():
    simulation = Simulation(plain(), 5, random_seed=1).run(2)
    with pytest.raises(ValueError, match="belongs to someone older"):
        simulation.add_mutation(5, 0.1, genome=2 * simulation.ages().argmax())
    simulation.add_mutation(5, 0.1)
    assert simulation.ages()[simulation.fitnesses() > 1].tolist() == [0]


# Samples


def test_a_set_that_an_early_end_never_reaches_is_named_as_such():
    simulation = Simulation(plain(), 10, samples=[SampleSet(2, time=3), SampleSet(2)], random_seed=1).run(3)
    with pytest.warns(UserWarning) as caught:
        ts = simulation.finish(generation_time=2, effective_size=20)
    assert [str(each.message) for each in caught] == ["The run ended at time 7, before 1 of its sets of samples"]
    assert ts.individual_table()["sampled_time"].tolist() == [7, 7]


def test_a_set_that_asks_for_too_many_gets_exactly_those_who_fit():
    sample = SampleSet(500, "pop_1", sex="male", age=(1, 3), area=(2, 1, 7, 5))
    with pytest.warns(UserWarning, match="Too few"):
        simulation = Simulation(islands(200), 6, samples=[sample], random_seed=1).run()
    (x, y), ages, table = simulation.positions().T, simulation.ages(), simulation.tree_sequence().individual_table()
    fits = (simulation.populations() == 1) & (simulation.sexes() == "male") & (ages >= 1) & (ages <= 3)
    fits &= (x >= 2) & (x <= 7) & (y >= 1) & (y <= 5)
    assert set(table["age"]) == {1, 2, 3}
    assert sorted(table[["x", "y", "age"]].tolist()) == sorted(zip(x[fits], y[fits], ages[fits], strict=True))


def test_samples_are_drawn_evenly_and_keep_their_age_at_sampling():
    simulation = Simulation(plain(4000), 6, samples=[SampleSet(1000, time=2, age=(1, 99))], random_seed=1).run(4)
    ages = simulation.ages()[simulation.ages() > 0]
    ts = simulation.run().tree_sequence()
    table = ts.individual_table()
    assert table["age"].mean() == pytest.approx(ages.mean(), abs=4 * ages.std() / 1000**0.5)
    assert np.array_equal(ts.nodes_time[ts.samples(sampled_time=2)], np.repeat(table["age"] + 2, 2))


def test_a_broad_set_does_not_take_those_whom_a_choosy_one_needs():
    ages = Simulation(plain(), 5, random_seed=1).run().ages()
    samples = [SampleSet(int((ages > 0).sum())), SampleSet(int((ages == 0).sum()), age=0)]
    table = fwdrec.sim_forward(plain(), 5, samples=samples, random_seed=1).individual_table()
    assert table["age"].tolist() == [*ages[ages > 0], *ages[ages == 0]]


@pytest.mark.parametrize(
    ("life", "choice", "message"),
    [
        (None, {"age": 1}, "life"),
        (PERENNIAL, {"area": (0, 0, 1, 1)}, "space"),
        (PERENNIAL, {"age": (3, 1)}, "age"),
        (PERENNIAL, {"time": 6}, "older than the founders"),
    ],
)
def test_impossible_samples_are_refused(life, choice, message):
    with pytest.raises(ValueError, match=message):
        Simulation(plain(life=life), 5, samples=[SampleSet(2, **choice)])


# The join


@pytest.mark.parametrize("route", ["simulate", "finish", "recapitate"])
def test_a_stated_join_sets_the_depth_of_the_trees_and_the_rate_of_mutation(route):
    """Pairs coalesce after 2 Ne T ticks, and differ at 4 Ne mu. Over seeds, each has a relative sd of about 0.03."""
    model = Model(5000, sequence_length=1e6, recombination_rate=2e-6, mutation_rate=4e-6, life_cycle=PERENNIAL)
    join, settings = {"generation_time": 7, "effective_size": 500}, {"samples": 2, "random_seed": 1}
    if route == "simulate":
        ts = fwdrec.simulate(model, 1, **join, **settings)
    elif route == "finish":
        ts = Simulation(model, 1, **settings).run().finish(**join)
    else:
        ts = fwdrec.recapitate(fwdrec.sim_forward(model, 1, **settings), model, random_seed=1, **join)
        ts = fwdrec.sim_mutations(ts, 4e-6, random_seed=1)
    assert (ts.life_cycle()["earlier_generation_time"], ts.life_cycle()["effective_size"]) == (7, {"pop_0": 500})
    assert ts.diversity(mode="branch") == pytest.approx(2 * 2 * 500 * 7, rel=0.12)
    assert ts.diversity() == pytest.approx(4 * 500 * 4e-6, rel=0.12)


@pytest.mark.parametrize(
    ("life", "join"),
    [
        (PERENNIAL, {"generation_time": 0.5}),
        (PERENNIAL, {"effective_size": 0}),
        (PERENNIAL, {"effective_size": {"pop_0": -1}}),
        (None, {"generation_time": 2}),
        (None, {"effective_size": 20}),
    ],
)
def test_a_bad_join_is_named(life, join):
    with pytest.raises(ValueError, match=next(iter(join))):
        fwdrec.simulate(plain(life=life), 2, **join)


# Models that cannot work


@pytest.mark.parametrize(
    ("life", "more", "message"),
    [
        (LifeTable([0.5, 0], [0, 1.9]), {}, "growth rate is 0.95 "),
        (LifeTable([0.5, 0], [0, 3]), {"male_fraction": 0.5}, "growth rate is 0.75 "),
        (LifeTable([1, 0.5], [0, 0.4]), {}, "growth rate is 0.9 "),
        (LifeTable([1, 0], {9: [0, 2], 3: [0, 0.5]}), {}, "from time 3: its growth rate is 0.5 "),
    ],
)
def test_a_table_that_cannot_replace_itself_warns(life, more, message):
    with pytest.warns(UserWarning, match=f"cannot replace itself.*{message}"):
        Simulation(plain(life=life, **more), 5)


def test_a_table_that_just_replaces_itself_does_not_warn():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert Simulation(plain(life=LifeTable([1, 0.5], [0, 0.5])), 5).num_individuals == 30


@pytest.mark.parametrize("s", [1e9, 1e100])
def test_runaway_growth_ends_in_a_clear_error(s):
    alleles = fwdrec.FounderAlleles([1, 2, 3, 4], 0.9, s=s)
    model = plain(life=LifeTable([1, 0], [0, 2], selection="fecundity"), selection=alleles)
    with pytest.raises(fwdrec.SimulationError, match=r"grows to about .* Lower the capacity or the fecundity"):
        fwdrec.sim_forward(model, 5, random_seed=1)


@pytest.mark.parametrize("name", ["mating", "competition"])
@pytest.mark.parametrize(
    ("size", "sd", "boundary", "message"),
    [(30, 5, "reflect", "everyone is a neighbour"), (30, 2, "periodic", "six times"), (10**6, 1, "absorb", "limit")],
)
def test_a_kernel_that_is_too_wide_is_named(name, size, sd, boundary, message):
    kernels = {"dispersal": 1, "mating": 0.01, "competition": 0.01, name: sd}
    with pytest.raises(ValueError, match=message) as caught:
        Simulation(plain(size, space=Space(10, 10, boundary=boundary, **kernels)), 5)
    assert name in str(caught.value)


# A stored checkpoint


def test_a_stored_checkpoint_of_a_life_cycle_goes_on():
    """It has samples of time 16, a monitor, a pedigree and unsimplified rows. Its last change was a capacity of 400."""
    simulation = Simulation.load(DATA / "checkpoint-v2-life.h5", model=islands(25))
    stored, so_far = fwdrec.load(DATA / "life-so-far.h5"), simulation.tree_sequence()
    assert simulation.time == 10 and so_far.tables.edges == stored.tables.edges
    assert so_far.tables.individuals == stored.tables.individuals
    assert so_far.num_mutations and so_far.tables.mutations == stored.tables.mutations
    ts = valid(simulation.run().finish())
    assert ts.individual_table()["sampled_time"].tolist() == [16, 16, 0, 0, 0]
    assert column(ts, "size", "pop_1")[0] > 200


@pytest.mark.parametrize("with_model", [False, True])
def test_a_stored_checkpoint_from_the_first_generations_of_a_life_cycle_goes_on(with_model):
    model = fwdrec.read_model(DATA / "checkpoint-v3-life.yaml") if with_model else None
    simulation = Simulation.load(DATA / "checkpoint-v3-life.h5", model=model)
    stored, so_far = fwdrec.load(DATA / "checkpoint-v3-life-so-far.h5"), simulation.tree_sequence()
    assert simulation.time == 14 and so_far.tables.edges == stored.tables.edges
    assert so_far.tables.individuals == stored.tables.individuals
    assert so_far.num_mutations and so_far.tables.mutations == stored.tables.mutations
    ts = valid(simulation.run().finish())
    assert ts.individual_table()["population"].tolist() == ["A", "A", "B", "B"]
    assert all(tree.num_roots == 1 for tree in ts.trees())
