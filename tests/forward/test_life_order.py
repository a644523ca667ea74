"""The order of a tick: where a fitness function acts, what a monitor sees, and which eggs are made."""

import numpy as np
import pytest
from checks import same_means
from helpers import deme, graph_in_ticks, same

import fwdrec
from fwdrec import FounderAlleles, LifeTable, Model, Simulation

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def with_an_allele(selection, s):
    table = LifeTable([0.9, 0.5], [0, 3], selection=selection)
    return Model(300, sequence_length=10, life_cycle=table, selection=[FounderAlleles([5], 0.4, s=s, h=0.5)])


def as_the_allele_would(simulation):
    return 1 - 0.3 * simulation.genotypes([0])[0].sum(axis=1)


@pytest.mark.parametrize("selection", ["at_birth", "every_tick", "fecundity"])
def test_a_fitness_function_acts_where_genetic_fitness_does(selection):
    def frequencies(s, **callback):
        runs = (Simulation(with_an_allele(selection, s), 3, random_seed=seed, **callback) for seed in range(1, 16))
        return [run.run().allele_frequencies(ids=[0])[0] for run in runs]

    (comparison,) = same_means("frequency", frequencies(0, fitness_function=as_the_allele_would), frequencies(-0.6))
    assert abs(comparison.z) < 4 and comparison.expected < 0.3 and comparison.error < 0.02


def test_an_error_in_a_fitness_function_undoes_the_tick():
    failing = []

    def judge(simulation):
        if failing:
            raise KeyError(failing.pop())
        return as_the_allele_would(simulation)

    model = with_an_allele("every_tick", 0)
    plain, interrupted = (Simulation(model, 6, fitness_function=judge, random_seed=1).run(3) for _ in range(2))
    failing.append("once")
    with pytest.raises(KeyError, match="once"):
        interrupted.run()
    assert interrupted.time == 3 and same(interrupted.run().tree_sequence(), plain.run().tree_sequence())


def test_a_monitor_sees_each_tick_after_its_interventions():
    simulation = Simulation(with_an_allele("at_birth", 0), 4, monitor=fwdrec.Monitor(1, ["size"]), random_seed=1)
    sizes = []
    for _ in range(5):
        simulation.remove(np.arange(0, simulation.num_individuals, 3))
        sizes.append(simulation.num_individuals)
        simulation.run(0 if simulation.finished else 1)
    assert simulation.tree_sequence().time_series()["value"].tolist() == sizes


def test_a_founder_that_is_moved_and_sampled_stands_for_the_population_that_it_came_from():
    model = Model(
        graph_in_ticks([deme("A", 60), deme("B", 20)]), sequence_length=10, life_cycle=LifeTable([0.6, 0.9], [0, 1])
    )
    simulation = Simulation(model, 6, samples={"B": 10}, random_seed=1)
    simulation.remove(np.flatnonzero(simulation.populations() == 1))
    simulation.move(np.arange(20), "B")
    simulation.remember(np.flatnonzero(simulation.populations() == 1))
    assert set(simulation.run().tree_sequence().local_ancestry()["population"].tolist()) == {0}


def fish(eggs, survival, size=200, **more):
    table = LifeTable([survival, 0.5, 0.8], [0, 0, eggs], regulation="beverton_holt", strength=0.3)
    selection = [FounderAlleles([5], 0.3, s=0.8)]
    return Model(size, sequence_length=10, life_cycle=table, selection=selection, male_fraction=0.5, **more)


def test_eggs_that_cannot_survive_take_no_memory():
    ts = fwdrec.simulate(fish(3e8, 1e-8), 5, samples=5, random_seed=1)
    assert ts.num_samples == 10 and ts.first().num_roots == 1


@pytest.mark.parametrize("where", ["one population", "demes", pytest.param("a map", marks=pytest.mark.slow)])
def test_thinned_litters_give_what_whole_ones_do(where):
    """A fitness function on survival must see every egg, so it turns the thinning off."""
    more = {
        "one population": {},
        "demes": {"size": fwdrec.Demography.island_model([150, 50], 0.02)},
        "a map": {"space": fwdrec.Space(4, 4, dispersal=0.5, mating=0.5, competition=0.5)},
    }[where]
    model = fish(
        *((1500, 0.002) if where == "a map" else (150, 0.02)), **more | ({"size": 40} if where == "a map" else {})
    )

    def outcomes(seeds, **callback):
        runs = (Simulation(model, 5, random_seed=seed, threads=1, **callback).run() for seed in seeds)
        return [
            (run.num_individuals, run.ages().mean(), run.allele_frequencies(ids=[0])[0], run.populations().mean())
            for run in runs
        ]

    whole = outcomes(range(1, 21), fitness_function=lambda simulation: np.ones(simulation.num_individuals))
    comparisons = same_means(["size", "age", "frequency", "population"], outcomes(range(21, 61)), whole)
    assert all(abs(each.z) < 4 for each in comparisons)
