"""Where life cycles meet demography, sweeps, samples and the join."""

import numpy as np
import pytest

import fwdrec
from fwdrec import LifeTable, Model

LONG_LIVED = LifeTable([1, 0.9], [0, 0.3])


def split(time, size, *derived):
    history = fwdrec.Demography()
    for name in (*derived, "old"):
        history.add_population(name=name, initial_size=size)
    history.add_population_split(time, derived=list(derived), ancestral="old")
    return history


def test_a_population_that_only_changes_its_name_keeps_its_size():
    model = Model(split(10, 500, "A"), sequence_length=10, life_cycle=LifeTable([0.02, 0], [0, 100]))
    assert fwdrec.Simulation(model, 12, random_seed=1).run(3).num_individuals == pytest.approx(500, abs=4 * 22)


def test_a_pulse_gives_its_share_among_the_survivors_whatever_the_life_tables():
    history = fwdrec.Demography.isolated_model([4000, 4000])
    history.add_mass_migration(1, source=1, dest=0, proportion=0.2)
    life = LifeTable({"pop_0": [0.5, 0.8], "pop_1": [0.1, 0.8]}, {"pop_0": [0, 1], "pop_1": [0, 5]})
    marker = fwdrec.FounderAlleles([1], {"pop_0": 1}, s=0)
    simulation = fwdrec.Simulation(
        Model(history, sequence_length=10, life_cycle=life, selection=marker), 1, random_seed=1
    )
    assert simulation.run().allele_frequencies("pop_1")[0] == pytest.approx(0.2, abs=4 * np.sqrt(0.16 / 4000))


def test_a_burn_in_of_the_wrong_size_is_named():
    model = Model(30, sequence_length=10, life_cycle=LifeTable([0.8, 0.9], [0, 0, 0.5]))
    burn_in = fwdrec.simulate(Model(30, sequence_length=10), 1, random_seed=1)
    with pytest.warns(UserWarning, match="burn-in of K"), pytest.raises(ValueError, match="effective_size has no use"):
        fwdrec.simulate(model, 2, initial_state=burn_in, effective_size=5)


@pytest.mark.parametrize("prior_history", ["recapitate", "seed"])
def test_founders_are_samples_of_the_population_in_which_they_were_taken(prior_history):
    model = Model(split(3, 100, "A", "B"), sequence_length=10, life_cycle=LONG_LIVED)
    ts = fwdrec.simulate(model, 5, samples={"A": 20, "B": 20}, prior_history=prior_history, random_seed=1)
    assert (ts.nodes_time[ts.samples()] >= 5).any()
    assert [len(ts.samples(population=index)) for index in range(3)] == [40, 40, 0]
    assert ts.dump_tables().tree_sequence().first().num_roots == 1


def test_samples_that_an_earlier_set_has_biased_are_named():
    samples = [fwdrec.SampleSet(150, time=2), fwdrec.SampleSet(20)]
    with pytest.warns(UserWarning, match="too young"):
        fwdrec.sim_forward(Model(200, sequence_length=10, life_cycle=LONG_LIVED), 5, samples=samples, random_seed=1)


def test_founders_have_the_stable_sex_ratio():
    life = LifeTable({"female": [1, 0.9], "male": [1, 0.1]}, [0, 0.2])
    simulation = fwdrec.Simulation(
        Model(1000, sequence_length=10, male_fraction=0.5, life_cycle=life), 1, random_seed=1
    )
    assert (simulation.sexes() == "male").mean() == pytest.approx((1 / 0.9) / (1 / 0.9 + 10), abs=1e-3)


def test_a_change_of_size_before_the_founders_leaves_their_birth_times():
    history = fwdrec.Demography.isolated_model([50])
    history.add_population_parameters_change(6, initial_size=80)
    ts = fwdrec.sim_forward(Model(history, sequence_length=10, life_cycle=LONG_LIVED), 5, random_seed=1)
    ages = [ts.individual(row).metadata["age"] for row in ts.nodes_individual[ts.samples()]]
    assert max(ages) > 6
    assert ages == ts.nodes_time[ts.samples()].tolist()


def test_recapitation_takes_up_a_stated_generation_time():
    model = Model(20, sequence_length=10, life_cycle=LONG_LIVED)
    ts = fwdrec.recapitate(fwdrec.sim_forward(model, 3, generation_time=20, random_seed=1), model, random_seed=1)
    assert ts.metadata["fwdrec"]["life_cycle"]["earlier_generation_time"] == 20


@pytest.mark.filterwarnings("ignore:The life table")
def test_extinction_after_a_sweep_has_fixed_is_a_result():
    sweep = fwdrec.Sweep(position=5, time=95, s=1, min_frequency=0.9)
    model = Model(20, sequence_length=100, life_cycle=LifeTable({100: [1, 0], 40: [0]}, [0, 3]), selection=[sweep])
    for seed in range(1, 4):
        ts = fwdrec.sim_forward(model, 100, random_seed=seed)
        assert (ts.extinction_time, ts.sweeps()[0]["frequency"].max()) == (40, 1)
