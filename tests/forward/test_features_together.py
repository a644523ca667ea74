"""The forward phase where its features meet, and at its extremes."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import deme, demes_graph, same, small_model, valid
from poison import poisoned

import fwdrec
from fwdrec import Model, SampleSet, SelectedMutations, Simulation, Sweep, Trait

pytestmark = pytest.mark.kernel


def test_no_selection_is_left_over_after_a_bottleneck():
    epochs = [(4197, 1000, 1000), (60, 10, 10), (0, 10, 1000)]
    graph = demes_graph(
        [{"name": "A", "epochs": [{"end_time": t, "start_size": a, "end_size": b} for t, a, b in epochs]}]
    )

    def result(interval):
        keywords = {"pedigree_generations": 1, "simplify_interval": interval, "random_seed": 1}
        simulation = Simulation(Model(graph, sequence_length=10, ploidy=1), 4200, **keywords)
        simulation.add_mutation(5, 4)
        return simulation.run().tree_sequence()

    ts = result(None)
    offspring = np.bincount(ts.tables.individuals.parents[:2000] - 1000)
    assert abs(offspring.var() / offspring.mean() - 1) < 4 * np.sqrt(2 / len(offspring))
    assert same(ts, result(7))


@pytest.mark.parametrize("selection", [[], [SelectedMutations(0.5, -0.02), Trait(0.2, 0.1, environment_sd=0.1)]])
def test_poison_changes_nothing(selection):
    history = fwdrec.Demography.isolated_model([60], growth_rate=[0.05])
    history.add_population_parameters_change(40, growth_rate=0)
    model = small_model(history, selection=selection)
    expected = fwdrec.simulate(model, 50, random_seed=1)
    with poisoned():
        assert np.empty(3).tolist() == [0.375, 2.375, 0.375]
        assert same(expected, fwdrec.simulate(model, 50, simplify_interval=6, threads=2, random_seed=1))


@pytest.mark.filterwarnings("ignore:No branch is close")
def test_a_standing_variant_does_not_depend_on_how_the_history_is_stored():
    model = Model(
        500, sequence_length=1e6, recombination_rate=1e-6, selection=[Sweep(9e5, 0.1, time=20, start_frequency=0.01)]
    )
    for seed in range(1, 9):
        with pytest.warns(UserWarning, match="has not coalesced"):
            one, other = (
                fwdrec.sim_forward(model, 200, samples=5, random_seed=seed, **options)
                for options in ({"threads": 1}, {"threads": 3, "simplify_interval": 7})
            )
        assert same(one, other)


@pytest.mark.parametrize(("sd", "width"), [(0.1, 1e12), (1e-15, 1), (30, 1)])
def test_genetic_values_are_the_sums_of_effects_at_any_width(sd, width):
    simulation = Simulation(
        small_model(selection=[Trait(1, fwdrec.Normal(0, sd), width=width)]), 3, random_seed=1
    ).run()
    expected = simulation.alleles()["effect"] @ simulation.genotypes().sum(axis=2)
    assert expected.any()
    np.testing.assert_allclose(simulation.genetic_values()[:, 0], expected, atol=1e-9 * sd)


def test_a_checkpoint_keeps_the_callers_random_stream(here):
    simulation = Simulation(small_model(), 9, random_seed=1).run(3)
    simulation.rng.random(5)
    simulation.save("state.h5")
    assert Simulation.load("state.h5").rng.random() == simulation.rng.random()


@pytest.mark.parametrize("saved", [False, True])
def test_a_fixed_allele_that_turns_lethal_kills_whatever_the_schedule(here, saved):
    model = Model(10, sequence_length=1, selection=[Sweep(0, {300: 0.5, 5: -1}, time=300, min_frequency=1)])
    simulation = Simulation(model, 300, random_seed=1).run(290)
    if saved:
        simulation.save("state.h5")
        simulation = Simulation.load("state.h5")
    assert simulation.fitnesses().tolist() == [1] * 10 and not simulation.run(5).fitnesses().any()
    with pytest.raises(fwdrec.SimulationError, match="born at time 5 has fitness 0"):
        simulation.run()


def test_fixed_mutations_of_a_class_kill_too(here):
    model = Model(10, sequence_length=1e3, mutation_rate=2e-5, selection=[SelectedMutations(1, {300: 0.5, 5: -1}, h=0)])
    Simulation(model, 300, random_seed=1).run(290).save("state.h5")
    assert not Simulation.load("state.h5").run(5).fitnesses().any()


@pytest.mark.parametrize("history", ["recapitate", "seed"])
def test_every_sample_can_be_older_than_the_forward_phase(history):
    ts = valid(
        fwdrec.simulate(small_model(), 10, samples=[SampleSet(3, time=25)], prior_history=history, random_seed=1)
    )
    assert ts.nodes_time[ts.samples()].tolist() == [25] * 6 and ts.nodes_time.min() == 25
    assert all(tree.num_roots == 1 for tree in ts.trees()) and ts.num_individuals == 3


@pytest.mark.parametrize(("generations", "time"), [(200, 35), (20, 1000 / 29)])
def test_a_deme_that_ends_between_generations_is_sampled_in_its_last(generations, time):
    demes = [deme("A", 20), deme("B", 20, 1000, ancestors=["A"], start_time=2900)]
    model = small_model(demes_graph(demes, time_units="years", generation_time=29))
    ts = valid(fwdrec.simulate(model, generations, samples={"B": 2}, random_seed=1))
    assert ts.nodes_time[ts.samples("B")].tolist() == [time] * 4


@pytest.mark.parametrize("generations", [50, 10])
@pytest.mark.parametrize(("samples", "count"), [(None, 12), (3, 3), ({"A": 2}, 2)])
def test_a_run_ends_with_its_last_deme(samples, count, generations):
    model = small_model(demes_graph([deme("A", 12, 20)]))
    ts = valid(fwdrec.simulate(model, generations, samples=samples, random_seed=1))
    assert ts.nodes_time[ts.samples()].tolist() == [20] * 2 * count and ts.first().num_roots == 1
    assert Simulation(model, generations).run().time == 20


def joint_sweeps(count, s):
    sweeps = [Sweep(1000 * index, s, time=400, min_frequency=0.5) for index in range(count)]
    return Model(200, sequence_length=1e4, recombination_rate=1e-3, ploidy=1, selection=sweeps)


@pytest.mark.slow
def test_sweeps_of_one_time_get_the_tries_that_they_need_together():
    sweeps = fwdrec.sim_forward(joint_sweeps(3, 0.05), 400, samples=2, random_seed=1).sweeps()
    assert all(sweep["frequency"][-1] >= 0.5 for sweep in sweeps) and len({sweep["tries"] for sweep in sweeps}) == 1
    with pytest.raises(fwdrec.SimulationError, match="a chance of about 5e-08"):
        fwdrec.sim_forward(joint_sweeps(6, 0.03), 400)


@pytest.mark.slow
def test_trajectories_go_on_after_their_sweeps_have_left_the_engine():
    graph = demes_graph([deme("A", 6, 30), deme("B", 8, ancestors=["A"])])
    sweeps = [Sweep(time, 2, time=time, population="A", min_frequency=time % 2 or None) for time in range(60, 80)]
    simulation, expected = Simulation(small_model(graph, selection=sweeps), 80, random_seed=1), {}
    while simulation.time > 0:
        simulation._run.step(simulation.time - 1)  # unlike run(1), it stops where a failed sweep sends it back to
        found = simulation.tree_sequence().selected_mutations()
        expected[simulation.time] = dict(found[["position", "frequency"]].tolist())
    assert len(simulation._run.pools[0].tracked_sweeps) < 20
    for sweep in simulation.tree_sequence().sweeps():
        assert sweep["time"].tolist() == list(range(int(sweep["position"]), -1, -1))
        late = [expected[time].get(sweep["position"], 0) for time in range(40, -1, -1)]
        assert sweep["frequency"][-41:].tolist() == late
        assert sweep["population_frequency"]["B"][-41:].tolist() == [0] * 11 + late[11:]


def test_arguments_can_be_any_array_like():
    history = fwdrec.Demography.island_model([10, 10], 0.1)
    plain = small_model(history, window=(100, 900), selection=[SelectedMutations(0.5, -0.1)])
    held = small_model(history, window=pd.Series([100, 900], index=[5, 6]), selection=pd.Series(plain.selection))
    expected = fwdrec.simulate(plain, 5, samples={"pop_0": 2, "pop_1": 3}, random_seed=1)
    for samples in (pd.Series({"pop_0": 2, "pop_1": 3}), np.array([SampleSet(2, 0), SampleSet(3, 1)])):
        assert same(expected, fwdrec.simulate(held, np.int8(5), samples=samples, random_seed=1))


def test_classes_with_regions_of_their_own_cost_in_proportion():
    classes = [SelectedMutations(1, -index / 1e6, regions=[(10 * index, 10 * index + 4)]) for index in range(2000)]
    tracemalloc.start()
    model = Model(20, sequence_length=2e4, mutation_rate=1e-3, selection=classes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    found = fwdrec.sim_forward(model, 5, random_seed=1).selected_mutations()
    assert peak < 5e6 and (found["s"] == -(found["position"] // 10) / 1e6).all() and (found["position"] % 10 < 4).all()


def masked(gaps, rate):
    return fwdrec.RateMap(position=np.arange(2 * gaps + 1) * 10, rate=np.tile([rate, np.nan], gaps))


@pytest.mark.parametrize("history", ["recapitate", "seed"])
def test_bridged_gaps_give_the_tables_of_open_ones(monkeypatch, history):
    model = small_model(sequence_length=None, mutation_rate=masked(50, 1e-3))
    bridged = valid(fwdrec.sim_forward(model, 30, random_seed=1))
    whole = valid(fwdrec.simulate(model, 30, prior_history=history, random_seed=1))
    assert {(tree.interval.left % 20 < 10, tree.num_edges > 0, tree.num_roots) for tree in whole.trees()} == {
        (True, True, 1),
        (False, False, 40),
    }
    assert (whole.sites_position % 20 < 10).all() and whole.simplify().num_nodes == whole.num_nodes
    monkeypatch.setattr(fwdrec.model.recombination, "_MOST_OPEN_GAPS", 99)
    assert same(bridged, fwdrec.sim_forward(model, 30, random_seed=1))


def test_many_gaps_cost_only_their_edges(monkeypatch):
    monkeypatch.setattr(fwdrec.support.machine, "memory_limit", lambda: 3e8)
    model = Model(1000, recombination_rate=masked(2000, 1e-7))
    tracemalloc.start()
    results = [fwdrec.simulate(model, 5, samples=2), fwdrec.sim_ancestry(2, recombination_rate=masked(2000, 1e-7))]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e7 and all(valid(ts).num_edges >= 6 * 2000 and ts.at(15).num_edges == 0 for ts in results)
    with pytest.raises(ValueError, match="2,000 mapped stretches needs about"):
        fwdrec.simulate(model, 10**9)
