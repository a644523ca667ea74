"""What a life cycle assumes of the time before its founders, and the check of that against the run."""

import warnings

import numpy as np
import pytest
from checks import same_means
from helpers import assert_mean, deme, graph_in_ticks

import fwdrec
from fwdrec import Chromosome, LifeTable, Model, SampleSet, Simulation

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DEER = LifeTable([0.6, 0.8], [0, 0, 1.5])
OLD_FATHERS = LifeTable({"female": [0.8, 0.5], "male": [0.8, 0.9]}, {"female": [0, 2], "male": [0] * 6 + [1]})
RATE = 1e-5


def assumed(model):
    return fwdrec.simulate(model, 1, samples=1, random_seed=1).life_cycle()


def test_a_declining_table_has_the_past_of_one_that_just_replaces_itself():
    """With Poisson litters of two, of which each has one father, Ne is 4 N / 5."""
    with pytest.warns(UserWarning, match="cannot replace itself"):
        found = assumed(Model(3000, sequence_length=10, life_cycle=LifeTable([0.4, 0], [0, 1.5])))
    assert found["effective_size"]["pop_0"] == pytest.approx(0.8 * 3000, rel=0.04)


@pytest.mark.slow
def test_a_declining_table_of_long_lives_keeps_its_generation_time():
    """With the survival s and the litter b at all ages, it is (1 + b) / b."""
    with pytest.warns(UserWarning, match="cannot replace itself"):
        found = assumed(Model(500, sequence_length=10, life_cycle=LifeTable([0.985], [0, 0.0125])))
    assert found["earlier_generation_time"] == pytest.approx(81, rel=0.02)


def test_an_annual_with_clones_has_generations_of_one_tick_beside_a_perennial():
    """Its generation time comes out a rounding below 1."""
    graph = graph_in_ticks([{"name": "A", "epochs": [{"start_size": 100, "cloning_rate": 0.5}]}])
    table = LifeTable({500: [1, 0], 40: [1, 0.8]}, [0, 3])
    notes = fwdrec.simulate(Model(graph, sequence_length=10, male_fraction=0.5, life_cycle=table), 2, random_seed=1)
    younger, older = notes.metadata["fwdrec"]["life_cycle"]["earlier_generation_times"]["populations"]["A"]
    assert older == pytest.approx(1, rel=0.03) and younger > 1.3


def test_tables_of_single_years_count_by_their_mean():
    def yearly(*litters):
        return Model(
            100, sequence_length=10, life_cycle=LifeTable([0.8], {time: [0, litters[time % 2]] for time in range(401)})
        )

    with warnings.catch_warnings(action="ignore"):  # that the poor years do not replace the population
        varying, steady = assumed(yearly(1.5, 0)), assumed(yearly(0.75, 0.75))
    assert varying["earlier_generation_time"] == pytest.approx(steady["earlier_generation_time"], rel=0.03)


def test_one_stated_size_leaves_an_ancestor_its_own_ratio():
    table = LifeTable({"A": [0.1, 0.9], "B": [1, 0]}, [0, 9])
    model = Model(
        graph_in_ticks([deme("A", 300, 9), deme("B", 300, ancestors=["A"])]), sequence_length=10, life_cycle=table
    )
    measured = assumed(model)["effective_size"]
    stated = fwdrec.simulate(model, 1, effective_size=2 * measured["B"], random_seed=1).life_cycle()["effective_size"]
    assert stated == pytest.approx({name: 2 * size for name, size in measured.items()})
    assert measured["A"] != pytest.approx(measured["B"], rel=0.1)


def test_stated_values_serve_for_an_x_where_no_pilot_can_run():
    space = fwdrec.Space(50, 50, dispersal=0.1, mating=0.1, competition=0.1)
    chromosomes = [Chromosome("X", 10, inheritance="X")]
    model = Model(20, chromosomes=chromosomes, male_fraction=0.5, life_cycle=DEER, space=space)
    with pytest.warns(UserWarning, match="in proportion to the capacity and the number of copies"):
        result = fwdrec.simulate(model, 1, generation_time=4, effective_size=10, random_seed=1)
    assert result["X"].first().num_roots == 1


@pytest.mark.slow
def test_on_a_map_an_earlier_capacity_has_its_own_effective_size():
    """Few individuals on a map have a larger share of their number than many, since they are clumped and apart."""
    graph = graph_in_ticks([{"name": "A", "epochs": [{"start_size": 800, "end_time": 4}, {"start_size": 100}]}])
    space = fwdrec.Space(8, 6, dispersal=0.7, mating=0.7, competition=0.7)
    model = Model(
        graph, sequence_length=10**6, recombination_rate=1e-6, life_cycle=LifeTable([0.9], [0, 0.6]), space=space
    )
    times = [fwdrec.simulate(model, ticks, samples=10, random_seed=1).diversity(mode="branch") for ticks in (2, 6)]
    assert times[0] == pytest.approx(times[1], rel=0.08)


def test_lineages_that_flow_into_a_small_population_raise_no_alarm():
    table = LifeTable([1, 0], [0, 3], migration="births")
    model = Model(fwdrec.Demography.island_model([1000, 50], 0.05), sequence_length=10, life_cycle=table)
    life = fwdrec.simulate(model, 100, samples={1: 5}, random_seed=1).metadata["fwdrec"]["life_cycle"]
    size, error = life["shown"]["pop_1"]["effective_size"]
    assert size == pytest.approx(life["effective_size"]["pop_1"], abs=4 * error) and error < 2


def test_clones_count_as_daughters():
    """Without them, each female would leave 0.8 daughters."""
    graph = graph_in_ticks([{"name": "A", "epochs": [{"start_size": 400, "cloning_rate": 0.6}]}])
    model = Model(graph, sequence_length=10, male_fraction=0.5, life_cycle=LifeTable([0.8, 0], [0, 2]))
    assert (Simulation(model, 5, random_seed=1).sexes() == "male").sum() == 0.2 * 400


def test_an_ancestor_mutates_by_its_own_generation_time():
    """It has one meiosis in each tick, and its descendant one in about five."""
    table = LifeTable({"A": [1, 0], "B": [0.6, 0.8]}, {"A": [0, 3], "B": [0, 0, 1]})
    graph = graph_in_ticks([deme("A", 300, 12), deme("B", 300, ancestors=["A"])])
    model = Model(graph, sequence_length=10**6, recombination_rate=1e-7, mutation_rate=RATE, life_cycle=table)
    ts = fwdrec.simulate(model, 4, samples={"B": 10}, random_seed=1)
    young, old = (np.maximum(ts.nodes_time[nodes], 12) for nodes in (ts.edges_child, ts.edges_parent))
    expected = RATE * (ts.edges_right - ts.edges_left) @ (old - young)
    assert (ts.mutations_time > 12).sum() == pytest.approx(expected, abs=4 * expected**0.5)


def test_unlike_generation_times_that_share_their_lineages_are_named():
    life = LifeTable({"pop_0": [1, 0], "pop_1": [1, 0.9]}, {"pop_0": [0, 2], "pop_1": [0, 0.3]})
    with pytest.warns(UserWarning, match=r"In 'pop_1'.* the generation time is 4 ticks, but neutral mutations assume"):
        Simulation(Model(fwdrec.Demography.island_model([50, 50], 0.01), sequence_length=10, life_cycle=life), 5)


def four_kinds(size=200):
    kinds = ("autosome", "X", "Y", "maternal")
    chromosomes = [Chromosome(kind, 10**6, inheritance=kind) for kind in kinds]
    return Model(size, chromosomes=chromosomes, mutation_rate=RATE, male_fraction=0.5, life_cycle=OLD_FATHERS)


def test_stated_values_that_equal_the_measured_ones_give_the_same_past():
    keywords = {"samples": [SampleSet(5, sex="male")], "random_seed": 1}
    measured = fwdrec.simulate(four_kinds(), 2, **keywords)
    life = measured.life_cycle()
    stated = {"generation_time": life["earlier_generation_time"], "effective_size": life["effective_size"]}
    for name, ts in fwdrec.simulate(four_kinds(), 2, **keywords, **stated).items():
        for mode in ("site", "branch"):
            assert ts.diversity(mode=mode) == pytest.approx(measured[name].diversity(mode=mode), rel=0.15), name


def test_each_inheritance_keeps_its_generation_time_after_extinction():
    simulation = Simulation(four_kinds(), 9, samples=[SampleSet(5, time=8, sex="male")], random_seed=1).run(2)
    simulation.remove(np.arange(simulation.num_individuals))
    times = {name: ts.life_cycle()["generation_time"] for name, ts in simulation.tree_sequence().items()}
    assert times["maternal"] < 2 < times["X"] < times["autosome"] < 7 < times["Y"]
    assert times["X"] == pytest.approx((2 * times["maternal"] + times["Y"]) / 3)


def test_few_sires_are_seen_in_the_run():
    """With two sires and fifty mothers, Ne is about 4 M F / (M + F), which is 8."""

    def two_sires(simulation, parents):
        sires = simulation.rng.permutation(np.flatnonzero(simulation.sexes() == "male"))[:2]
        return np.column_stack([parents[:, 0], simulation.rng.choice(sires, len(parents))])

    model = Model(100, sequence_length=10, male_fraction=0.5, life_cycle=LifeTable([1, 0], [0, 5]))
    simulation = Simulation(model, 25, mate_choice=two_sires, random_seed=1).run()
    with pytest.warns(
        UserWarning, match=r"effective size is [789](\.\d)? by the coalescence in the run.* assumes [67]\d"
    ):
        simulation.finish()
    simulation.finish(effective_size=8)


def test_a_wrong_generation_time_is_seen_in_the_run_and_in_its_stored_result(here):
    model = Model(300, sequence_length=10, life_cycle=DEER)
    fwdrec.sim_forward(model, 60, samples=5, random_seed=1).dump("forward.h5")
    with pytest.warns(UserWarning, match=r"generation time is 3\.\d ticks in the run itself.* assumes 9"):
        fwdrec.recapitate(fwdrec.load("forward.h5"), model, generation_time=9)
    fwdrec.recapitate(fwdrec.load("forward.h5"), model)


def test_a_barrier_in_the_habitat_is_named():
    def run(habitat):
        space = fwdrec.Space(6, 3, dispersal=0.4, mating=0.4, competition=0.4, habitat=[habitat])
        return assumed(Model(200, sequence_length=10, life_cycle=LifeTable([1, 0], [0, 3]), space=space))

    run([1, 1, 1])
    with pytest.warns(UserWarning, match="genes cross its habitat slowly"):
        run([1, 0, 1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "table", "male_fraction", "ticks"),
    [(30, DEER, 0.5, 250), (80, LifeTable([0.9, 0.6], [0, 0.6], regulation="beverton_holt", strength=0.14), None, 700)],
    ids=["few of each sex", "a size that wanders"],
)
def test_small_populations_have_one_diversity_after_few_and_many_ticks(size, table, male_fraction, ticks):
    model = Model(size, sequence_length=10**6, recombination_rate=4e-6, male_fraction=male_fraction, life_cycle=table)

    def pair_times(ticks, count):
        with warnings.catch_warnings(action="ignore"):  # that a few have too few left to sample
            results = (
                fwdrec.simulate(model, ticks, samples=8, random_seed=seed, threads=1) for seed in range(1, count)
            )
            return [ts.diversity(mode="branch") for ts in results if ts.extinction_time is None]

    (comparison,) = same_means("pair time", pair_times(2, 80), pair_times(ticks, 60), allowance=0.02)
    assert abs(comparison.z) < 4


# Founders, who were born before the run


def bottleneck():
    """It ends soon before the founders' time, when many of them were alive already."""
    epochs = [{"start_size": 400, "end_time": 50}, {"start_size": 6, "end_time": 10}, {"start_size": 400}]
    table = LifeTable([0.4, 0.95], [0, 0, 0.3])
    return Model(
        graph_in_ticks([{"name": "A", "epochs": epochs}]),
        sequence_length=10**6,
        recombination_rate=2e-7,
        life_cycle=table,
    )


def test_a_seeded_history_has_the_bottleneck_that_recapitation_has():
    def pair_times(history):
        results = (
            fwdrec.simulate(bottleneck(), 5, samples=8, prior_history=history, random_seed=seed, threads=1)
            for seed in range(1, 31)
        )
        return [ts.diversity(mode="branch") for ts in results]

    (comparison,) = same_means("pair time", pair_times("seed"), pair_times("recapitate"))
    assert abs(comparison.z) < 4 and comparison.error < 0.1 * comparison.expected


@pytest.mark.parametrize("history", ["recapitate", "seed"])
def test_founders_that_are_older_than_their_population_have_their_own_birth_times(history):
    graph = graph_in_ticks([deme("A", 100), deme("B", 100, ancestors=["A"], start_time=4)])
    model = Model(graph, sequence_length=10, life_cycle=LifeTable([0.5, 0.9], [0, 0.5]))
    ts = fwdrec.simulate(model, 3, samples={"B": 40}, prior_history=history, random_seed=1)
    table = ts.individual_table()
    assert (table["age"] == table["birth_time"]).all() and table["age"].max() > 6
    assert ts.dump_tables().tree_sequence().first().num_roots == 1


def test_old_founders_can_have_been_born_in_another_population():
    """A pulse just before the founders' time gave B a share of its adults too."""
    pulses = [{"sources": ["A"], "dest": "B", "time": 2, "proportions": [0.5]}]
    graph = graph_in_ticks([deme("A", 200), deme("B", 200, ancestors=["A"], start_time=3000)], pulses=pulses)
    model, shares = Model(graph, sequence_length=10, life_cycle=LifeTable([0.3, 0.95], [0, 0.4])), []
    for seed in range(1, 9):
        ts = fwdrec.simulate(model, 1, samples={"B": 20}, random_seed=seed)
        tree = ts.first()
        shares.append(np.mean([ts.nodes_population[tree.parent(node)] == 0 for node in ts.samples()]))
    assert_mean(shares, 0.5)


# A Wright-Fisher burn-in


def burn_in(demography, **more):
    return fwdrec.simulate(Model(demography, sequence_length=10**5, recombination_rate=1e-6, **more), 20, random_seed=1)


def test_a_burn_in_is_judged_by_its_trees_and_not_by_its_events():
    life = Model(150, sequence_length=10**5, recombination_rate=1e-6, life_cycle=DEER)
    idle, right = fwdrec.Demography.isolated_model([150]), fwdrec.Demography.isolated_model([150])
    idle.add_population_parameters_change(time=3, initial_size=150)
    right.add_population_parameters_change(time=1, initial_size=assumed(life)["effective_size"]["pop_0"])
    with pytest.warns(UserWarning, match="burn-in of K"):
        Simulation(life, 2, initial_state=burn_in(idle))
    Simulation(life, 2, initial_state=burn_in(right))


def test_selection_in_every_tick_after_a_burn_in_is_named_unless_it_is_scaled():
    def rates(scale):
        return {"mutation_rate": 1e-6, "selection": [fwdrec.SelectedMutations(1, -0.01, name="load", scale=scale)]}

    table = LifeTable([0.6, 0.8], [0, 0, 1.5], selection="every_tick")
    life = Model(150, sequence_length=10**5, recombination_rate=1e-6, life_cycle=table, **rates(1))
    history, past = fwdrec.Demography.isolated_model([150]), assumed(life)
    history.add_population_parameters_change(time=1, initial_size=past["effective_size"]["pop_0"])
    with pytest.warns(UserWarning, match=r"fitness acts about 3\.\d times in a generation"):
        Simulation(life, 2, initial_state=burn_in(history, **rates(1)))
    scaled = Simulation(life, 2, initial_state=burn_in(history, **rates(past["earlier_generation_time"])))
    assert np.allclose(scaled.alleles()["s"], -0.01)


@pytest.mark.parametrize("ticks", [20, 100])
@pytest.mark.parametrize("neighbours", [[], ["B"]])
def test_a_short_era_of_annuals_after_perennials_has_a_mutation_rate_of_its_own(ticks, neighbours):
    """It is shorter than a generation of the perennials, whose table changed a little long before."""
    survival = {"A": {9999: [0.101, 0.98], 2000: [0.1, 0.98], 20: [1, 0]}} | {name: [0.1, 0.98] for name in neighbours}
    fecundity = {"A": {999: [0, 0.4], 20: [0, 3]}} | {name: [0, 0.4] for name in neighbours}
    graph = graph_in_ticks([deme(name, 400) for name in survival])
    model = Model(graph, sequence_length=10**6, life_cycle=LifeTable(survival, fecundity))
    ts = fwdrec.sim_mutations(fwdrec.sim_forward(model, ticks, samples={"A": 300}, random_seed=1), 1e-6, random_seed=1)
    times = np.minimum(ts.nodes_time, 18)
    expected = (times[ts.edges_parent] - times[ts.edges_child]).sum()
    assert (ts.tables.mutations.time < 18).sum() == pytest.approx(expected, rel=0.07)
