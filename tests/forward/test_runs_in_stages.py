"""What a run takes over from the one that it continues: its alleles, and never its draws."""

import warnings

import numpy as np
import pytest
from helpers import assert_mean, same

import fwdrec
from fwdrec import Chromosome, Model, SelectedMutations, Simulation, Trait

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def parents_of(ts):
    """The children of each parent in the last generation, whose pattern a repeated draw would repeat."""
    pedigree = ts.tables.individuals
    parents = pedigree.parents[: 2 * 30].reshape(-1, 2)
    return np.unique(parents, return_inverse=True)[1].ravel().tolist()


def test_stages_with_one_seed_choose_other_parents_and_crossovers():
    model, ts, seen = Model(30, sequence_length=10**6, recombination_rate=1e-6), None, []
    for _ in range(3):
        ts = fwdrec.sim_forward(model, 1, initial_state=ts, pedigree_generations=1, random_seed=1)
        seen.append((parents_of(ts), set(ts.edges_left[ts.nodes_time[ts.edges_child] == 0].tolist()) - {0}))
    assert seen[1][0] != seen[2][0]
    assert len(seen[1][1] & seen[2][1]) <= 1 < len(seen[2][1])


def test_stages_with_one_seed_have_other_selected_mutations():
    model = Model(30, sequence_length=10**8, mutation_rate=1e-8, selection=[SelectedMutations(1, -1e-3)])
    first = fwdrec.sim_forward(model, 1, random_seed=1)
    second = fwdrec.sim_forward(model, 1, initial_state=first, random_seed=1)
    assert second.num_sites == second.num_mutations > 50


def test_life_cycles_with_one_seed_differ_with_their_burn_in():
    life = Model(40, sequence_length=100, life_cycle=fwdrec.LifeTable([0.7, 0.6], [0, 2]))
    burn_ins = [fwdrec.sim_forward(Model(40, sequence_length=100), 2, random_seed=seed) for seed in (1, 2)]
    with warnings.catch_warnings(action="ignore"):  # of the burn-in's size
        ages = [Simulation(life, 5, initial_state=each, random_seed=1).run().ages().tolist() for each in burn_ins]
    assert ages[0] != ages[1]


def test_layers_of_mutations_with_one_seed_are_independent_and_repeatable():
    """Most layers are empty, and leave the tables as they were."""
    ts = fwdrec.sim_ancestry(5, population_size=100, sequence_length=10**8, random_seed=1)
    rate = 0.5 / ts.segregating_sites(mode="branch", span_normalise=False)
    for _ in range(100):
        before, ts = ts, fwdrec.sim_mutations(ts, rate, random_seed=1)
    assert ts.num_sites == pytest.approx(50, abs=4 * 50**0.5)
    assert same(ts, fwdrec.sim_mutations(before, rate, random_seed=1))


def harmful(**more):
    selection = [SelectedMutations(1, -0.02, name="harmful", **more)]
    return Model(40, sequence_length=10**7, mutation_rate=2e-8, selection=selection)


def test_an_inherited_allele_counts_in_its_class_and_keeps_its_time():
    first = fwdrec.sim_forward(harmful(scale={20: 0.5}), 40, random_seed=1)
    simulation = Simulation(harmful(), 3, initial_state=first, monitor=fwdrec.Monitor(3, "segregating"), random_seed=1)
    alleles, ts = simulation.run().alleles(), simulation.tree_sequence()
    series, recorded = ts.time_series(), ts.selected_mutations()
    recorded = recorded[(recorded["frequency"] > 0) & (recorded["frequency"] < 1)]
    assert series["value"][series["statistic"] == "segregating:harmful"][-1] == len(recorded) == len(alleles)
    assert sorted(alleles["time"]) == sorted(recorded["time"]) and alleles["time"].max() > 10


def test_an_inherited_allele_follows_a_scale_that_only_the_later_model_has():
    first = fwdrec.sim_forward(harmful(), 30, random_seed=1)
    alleles = Simulation(harmful(scale={3: 1, 2: 3}), 3, initial_state=first, random_seed=1).run().alleles()
    assert alleles["time"].max() > 3 and np.allclose(alleles["s"], -0.06)


def test_a_chromosome_that_the_model_lacks_is_named():
    def model(*names):
        return Model(10, chromosomes=[Chromosome(name, 100) for name in names])

    with pytest.warns(UserWarning, match=r"model lacks \(two\)"):
        fwdrec.sim_forward(model("one"), 1, initial_state=fwdrec.sim_forward(model("one", "two"), 2, random_seed=1))


def test_founder_alleles_on_existing_variants_are_named():
    past = fwdrec.sim_mutations(
        fwdrec.sim_ancestry(10, population_size=10, sequence_length=500, random_seed=1), 1e-3, random_seed=1
    )
    alleles = fwdrec.FounderAlleles(past.sites_position[:2], 0.5, s=0.1)
    with pytest.warns(UserWarning, match=r"selection\[0\] .* names 2 of the positions"):
        fwdrec.sim_forward(Model(10, sequence_length=500, selection=[alleles]), 1, initial_state=past)


def test_a_correlated_trait_that_is_left_out_is_named():
    def model(*more):
        return Model(10, sequence_length=1000, mutation_rate=1e-3, selection=[Trait(1, effect, name="size"), *more])

    effect = fwdrec.Normal(0, 0.1)
    first = fwdrec.sim_forward(model(Trait(0, effect, name="speed", correlation={"size": 0.5})), 5, random_seed=1)
    with pytest.warns(UserWarning, match="the trait 'speed', which the model lacks"):
        fwdrec.sim_forward(model(), 1, initial_state=first)


@pytest.mark.slow
def test_drift_goes_on_through_many_stages_with_one_seed():
    """Two copies have different founders with the chance (1 - 1 / 2N) ** t."""
    model, apart = Model(10, sequence_length=10**6, recombination_rate=3e-6), []
    for seed in range(1, 31):
        ts = None
        for _ in range(12):
            ts = fwdrec.sim_forward(model, 3, initial_state=ts, random_seed=seed, threads=1)
        shares = ((tree.span, np.array([tree.num_samples(root) for root in tree.roots])) for tree in ts.trees())
        apart.append(sum(span * (counts @ (20 - counts)) for span, counts in shares) / (20 * 19 * 10**6))
    assert_mean(apart, 0.95**36)
