"""Control of a running simulation, the pedigree and checkpoints."""

import io
import os
import signal

import numpy as np
import pytest
import twins
from helpers import DATA, same, small_model, valid

import fwdrec

pytestmark = pytest.mark.kernel


def rich_model():
    history = fwdrec.Demography.island_model([20, 15], 0.05, growth_rate=[0, 0.002])
    history.add_population_parameters_change(200, growth_rate=0)
    selection = [
        fwdrec.SelectedMutations(0.3, fwdrec.Gamma(-0.02, 0.5), fwdrec.InverseDominance(0.5, 9), regions=[(0, 600)]),
        fwdrec.Trait(0.1, fwdrec.Normal(0, 0.1), optimum={"pop_1": {30: 0.5}}, environment_sd=0.1),
        fwdrec.Sweep(400, 0.2, time=45, population=0, min_frequency=0.8),
    ]
    rates = fwdrec.RateMap(position=[0, 50, 1000], rate=[np.nan, 2e-3])
    return small_model(history, selection=selection, recombination_rate=rates, mutation_model=fwdrec.HKY(3))


RICH = {"samples": [fwdrec.SampleSet(3, 0), fwdrec.SampleSet(2, 1, 40)], "pedigree_generations": 4, "random_seed": 7}


def test_looking_and_saving_change_nothing(here):
    simulation = fwdrec.Simulation(rich_model(), 90, **RICH)
    while simulation.time > 0:
        simulation.run(min(simulation.time, 11))
        assert valid(simulation.tree_sequence()).nodes_time.min() == simulation.time
        assert len(simulation.allele_frequencies(1)) == len(simulation.genotypes())
        simulation.save("state.h5")
        simulation = fwdrec.Simulation.load("state.h5", threads=1 + simulation.time % 3)
    assert same(simulation.tree_sequence(), fwdrec.sim_forward(rich_model(), 90, **RICH))


@pytest.mark.parametrize(("version", "ending"), [(1, "trees"), (2, "h5"), (3, "h5")])
def test_a_stored_checkpoint_of_each_format_version_goes_on(version, ending):
    simulation = fwdrec.Simulation.load(DATA / f"checkpoint-v{version}.h5", model=rich_model())
    stored = fwdrec.load(DATA / f"checkpoint-v{version}-so-far.{ending}")
    assert simulation.time == 35 and simulation.tree_sequence().tables.edges == stored.tables.edges
    assert (simulation.tree_sequence().selected_mutations() == stored.selected_mutations()).all()
    assert valid(simulation.run().tree_sequence()).sweeps()[0]["frequency"][-1] >= 0.8


def test_checkpoints_of_other_models_or_without_their_functions_are_refused(here):
    model = small_model(selection=[fwdrec.SelectedMutations(0.5, -0.01, lambda s: 0.5 + s)])
    fwdrec.Simulation(model, 9, fitness_function=lambda simulation: np.ones(20)).run(2).save("state.h5")
    for keywords, message in [
        ({}, "Pass it again"),
        ({"model": small_model(21)}, "differ in demography"),
        ({"model": model}, "callbacks"),
    ]:
        with pytest.raises(ValueError, match=message):
            fwdrec.Simulation.load("state.h5", **keywords)
    with pytest.raises(fwdrec.FileFormatError, match="checkpoint"):
        fwdrec.load("state.h5")


def test_interventions_reach_the_fitnesses_and_the_result():
    simulation = fwdrec.Simulation(
        small_model(3, selection=[], recombination_rate=0), 30, samples=1, random_seed=4
    ).run(5)
    allele = simulation.add_mutation(77, 0.1, genome=2)
    np.testing.assert_allclose(simulation.fitnesses(), [1, 1.05, 1])
    simulation.remember([1])
    simulation.set_s(allele, 1e6)
    simulation.run(1).set_s(allele, 0.1)
    copies = simulation.genotypes([allele])[0].sum(axis=1)
    assert set(copies) - {0} and np.allclose(simulation.fitnesses(), np.array([1, 1.05, 1.1])[copies])
    simulation.set_s(allele, 50)
    ts = valid(simulation.run().tree_sequence())
    assert simulation.allele_frequencies(ids=[allele]).tolist() == [1]
    assert ts.selected_mutations()[["position", "time", "s"]].tolist() == [(77, 25, 50)]
    assert ts.genotype_matrix().tolist() == [[1, 1, 1, 0]] and ts.nodes_time[:4].tolist() == [0, 0, 25, 25]


@pytest.mark.parametrize("ploidy", [1, 2])
def test_callbacks_decide_the_pedigree_once_per_generation(ploidy):
    calls = []

    def only_the_first_five(simulation):
        calls.append(simulation.time)
        return np.arange(20) < 5

    def second_parent_is_nine(simulation, parents):
        assert parents.max() < 5
        parents[:, 1] = 9
        return parents

    model = small_model(ploidy=ploidy, selection=[fwdrec.SelectedMutations(0.5, -0.01)])
    keywords = {
        "fitness_function": only_the_first_five,
        "mate_choice": second_parent_is_nine,
        "pedigree_generations": 1,
    }
    ts = valid(fwdrec.Simulation(model, 6, random_seed=1, **keywords).run().tree_sequence())
    assert calls == [6, 5, 4, 3, 2, 1]
    assert {parent - 20 for person in list(ts.individuals())[:20] for parent in person.parents} <= {0, 1, 2, 3, 4, 9}
    assert all(29 in ts.individual(index).parents for index in range(20))


def test_callbacks_that_change_nothing_give_the_plain_result():
    keywords = {
        "fitness_function": lambda simulation: np.full(20, 4),
        "mate_choice": lambda simulation, parents: parents,
    }
    stepped = fwdrec.Simulation(small_model(), 40, random_seed=1, **keywords).run()
    assert same(stepped.tree_sequence(), fwdrec.sim_forward(small_model(), 40, random_seed=1))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"fitness_function": lambda simulation: np.full(20, np.nan)}, "20 finite numbers"),
        ({"fitness_function": lambda simulation: np.zeros(20)}, "fitness 0"),
        ({"fitness_function": lambda simulation: simulation.run(1)}, "cannot call run"),
        ({"mate_choice": lambda simulation, parents: parents + 20}, "ids run from 0 to 19"),
        ({"mate_choice": lambda simulation, parents: parents[1:]}, "shape"),
    ],
)
def test_bad_callbacks(keywords, message):
    with pytest.raises(ValueError, match=message):
        fwdrec.Simulation(small_model(), 5, **keywords).run()


def test_a_run_goes_on_after_ctrl_c():
    def interrupt(simulation):
        if simulation.time == 7:
            os.kill(os.getpid(), signal.SIGINT)
        return np.ones(20)

    simulation = fwdrec.Simulation(small_model(), 12, fitness_function=interrupt, random_seed=1)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            simulation.run()
    finally:
        signal.signal(signal.SIGINT, previous)
    assert simulation.time == 6 and same(
        simulation.run().tree_sequence(), fwdrec.sim_forward(small_model(), 12, random_seed=1)
    )


def test_the_pedigree_agrees_with_the_edges_and_goes_to_a_fam_file():
    everyone = [fwdrec.SampleSet(20, time=time) for time in range(4)]
    ts = valid(fwdrec.simulate(small_model(), 9, samples=everyone, pedigree_generations=3, random_seed=1))
    parents = twins.parents_at(ts.tables, 500)
    assert [ts.nodes_individual[parents[node]] for node in range(120)] == ts.tables.individuals.parents[:120].tolist()
    text = io.StringIO()
    ts.write_fam(text)
    rows = [line.split() for line in text.getvalue().splitlines()]
    assert (
        len(rows) == 80
        and rows[3][1:4] == [f"ind{index}" for index in (3, *ts.individual(3).parents)]
        and rows[-1][2:4] == ["0", "0"]
    )
