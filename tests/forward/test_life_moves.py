"""Migration, pulses and the founding of populations under a life table."""

import copy
import warnings

import numpy as np
import pytest
from checks import same_means
from helpers import assert_mean, deme, graph_in_ticks

from fwdrec import (
    Chromosome,
    FounderAlleles,
    LifeTable,
    Model,
    SampleSet,
    SelectedMutations,
    Simulation,
    Space,
    simulate,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DEER = {"survival": [0.6, 0.8], "fecundity": [0, 0, 2]}


def flow(source, dest, rate):
    return {"source": source, "dest": dest, "rate": rate}


def pulse(source, dest, time, share):
    return {"sources": [source], "dest": dest, "time": time, "proportions": [share]}


def marked(graph, table, **more):
    """The founders of the first population carry an allele."""
    marker = FounderAlleles([1], {graph.demes[0].name: 1}, s=0)
    return Model(graph, sequence_length=2, life_cycle=table, selection=[marker], **more)


def shares_of_the_marker(simulation):
    """By population."""
    copies, homes = simulation.genotypes([0])[0].mean(axis=1), simulation.populations()
    return np.bincount(homes, copies) / np.maximum(np.bincount(homes), 1)


def sinks(count, size, **more):
    return [deme(f"d{index}", size, **more) for index in range(count)]


@pytest.mark.parametrize("migration", ["moves", "births"])
def test_rare_migrants_bring_their_stated_share_of_ancestry(migration):
    """Each population gets a migrant in about one tick of twenty-five, and most newborn die."""
    rate, ticks, demes = 0.001, 100, sinks(200, 40)
    graph = graph_in_ticks(
        [deme("source", 400), *demes], migrations=[flow("source", own["name"], rate) for own in demes]
    )
    more = {"migration": migration} if migration == "births" else {}
    table = LifeTable([0.06, 0.3, 0.5, 0.8], [0, 0, 0, 40], **more)
    shares = shares_of_the_marker(Simulation(marked(graph, table), ticks, random_seed=1, threads=1).run())
    assert_mean(shares[1:], 1 - (1 - rate) ** ticks)


def test_migrants_have_the_ages_and_sexes_of_their_source():
    """Nobody breeds or dies, and each of many populations takes less than one individual."""
    demes = sinks(400, 8)
    graph = graph_in_ticks(
        [deme("source", 4000), *demes], pulses=[pulse("source", own["name"], 1, 0.05) for own in demes]
    )
    with warnings.catch_warnings(action="ignore"):  # of many pulses at one time
        table = LifeTable([1, 0.7], [0, 0.3001], regulation="beverton_holt", strength=1e-9)
        simulation = Simulation(marked(graph, table, male_fraction=0.3), 1, random_seed=1).run()
    is_marked, at_home = simulation.genotypes([0])[0, :, 0] > 0, simulation.populations() == 0
    for values in (simulation.ages(), simulation.sexes() == "male"):
        assert_mean(values[is_marked & ~at_home], values[at_home].mean())


@pytest.mark.parametrize("migration", ["moves", "births"])
def test_other_founders_fill_in_for_an_empty_one(migration):
    new = deme("C", 200, ancestors=["A", "B"], proportions=[0.9, 0.1], start_time=12)
    more = {"migration": migration} if migration == "births" else {}
    simulation = Simulation(
        marked(graph_in_ticks([deme("A", 800), deme("B", 100), new]), LifeTable(**DEER, **more)), 13, random_seed=1
    )
    simulation.remove(np.flatnonzero(simulation.populations() == 1))
    with warnings.catch_warnings(action="ignore"):  # that B has nothing to give
        simulation.run(2 if migration == "moves" else 12)
    assert (simulation.populations() == 2).sum() > 150 and shares_of_the_marker(simulation)[2] == 1


DRAINS = {
    "a pulse": ([deme("A", 50), deme("B", 1000)], {"pulses": [pulse("A", "B", 5, 0.2)]}),
    "a branch": ([deme("A", 50), deme("B", 1000, ancestors=["A"], start_time=5)], {}),
    "migration": ([deme("A", 50), deme("B", 1000)], {"migrations": [flow("A", "B", 0.03)]}),
}


@pytest.mark.parametrize("case", DRAINS)
def test_a_source_that_would_be_drained_is_named_before_the_run(case):
    graph = graph_in_ticks(DRAINS[case][0], **DRAINS[case][1])
    with pytest.warns(UserWarning, match="would drain: 'A' .*migration='births'"):
        Simulation(marked(graph, LifeTable(**DEER)), 20)
    simulation = Simulation(marked(graph, LifeTable(**DEER, migration="births")), 20, random_seed=1).run()
    assert (simulation.populations() == 0).sum() > 35 and (simulation.populations() == 1).sum() > 900


def test_an_exchange_that_chance_would_tip_is_named():
    """Regulation is too weak to hold back the population that happens to be larger, and so takes more migrants."""
    table = LifeTable([0.5, 0.8], [0, 0.45], regulation="beverton_holt", strength=0.025)
    graph = graph_in_ticks([deme("A", 200), deme("B", 200)], migrations=[{"demes": ["A", "B"], "rate": 0.05}])
    with pytest.warns(UserWarning, match="would drain: 'A' dwindles.*; 'B' dwindles"):
        simulation = Simulation(marked(graph, table), 150, random_seed=1)
    with warnings.catch_warnings(action="ignore"):
        assert np.bincount(simulation.run().populations(), minlength=2).min() < 50


def test_a_source_that_can_spare_its_migrants_is_not_named():
    graph = graph_in_ticks(
        [deme("A", 500), deme("B", 100), deme("C", 100, ancestors=["A"], start_time=8)],
        migrations=[{"demes": ["A", "B"], "rate": 0.02}],
        pulses=[pulse("A", "B", 12, 0.3)],
    )
    assert np.bincount(Simulation(marked(graph, LifeTable(**DEER)), 20, random_seed=1).run().populations()).min() > 70


@pytest.mark.parametrize("share", [0.1, 0.6])
def test_a_pulse_by_births_gives_its_share_of_the_lasting_ancestry(share):
    """The larger share is more than all the newborn of one tick can hold."""
    demes = sinks(30, 300)
    with warnings.catch_warnings(action="ignore"):  # of many pulses at one time
        graph = graph_in_ticks(
            [deme("source", 20), *demes], pulses=[pulse("source", own["name"], 25, share) for own in demes]
        )
    model = marked(graph, LifeTable([0.5, 0.85], [0, 0, 0, 1.5], migration="births"), male_fraction=0.5)
    assert_mean(shares_of_the_marker(Simulation(model, 25, random_seed=1, threads=1).run())[1:], share)


def test_an_unknown_kind_of_migration_is_refused():
    with pytest.raises(ValueError, match="The choices are: moves, births"):
        LifeTable(**DEER, migration="flight")


LATE = {"survival": [0.5] * 4 + [0.9], "fecundity": [0] * 5 + [6]}
LATE_FATHERS = {
    "survival": {"female": [0.8, 0.6, 0], "male": [0.8, 0.9]},
    "fecundity": {"female": [0, 3], "male": [0] * 8 + [1]},
}


@pytest.mark.parametrize("table", [LATE, LATE_FATHERS], ids=["late maturity", "late fathers"])
def test_a_branch_by_births_starts_with_all_ages(table):
    """From its first tick on, it has about as many newborn as a population of all ages."""
    graph = graph_in_ticks([deme("A", 1500), deme("B", 1500, ancestors=["A"], start_time=30)])
    simulation = Simulation(marked(graph, LifeTable(**table, migration="births"), male_fraction=0.5), 30, random_seed=1)
    newborn = [np.bincount(simulation.run(1).populations(), simulation.ages() == 0) for _ in range(30)]
    shares = np.divide(*np.transpose(newborn)[::-1])
    assert shares.min() > 0.7 and shares.mean() == pytest.approx(1, abs=0.06)
    assert np.bincount(simulation.populations())[1] > 1300


def test_a_source_that_ends_and_one_that_goes_on_have_their_shares_in_a_branch_by_births():
    demes = sinks(20, 200, ancestors=["lasting", "ending"], proportions=[0.6, 0.4], start_time=30)
    graph = graph_in_ticks([deme("lasting", 200), deme("ending", 4000, 30), *demes])
    simulation = Simulation(marked(graph, LifeTable(**DEER, migration="births")), 30, random_seed=1)
    assert_mean(shares_of_the_marker(simulation.run())[2:], 0.6)


def test_a_pulse_by_births_gives_its_share_to_what_passes_through_the_older_sex():
    """Half of the males of every age are replaced, and with them half of the Y chromosomes."""
    demes = sinks(20, 300)
    with warnings.catch_warnings(action="ignore"):  # of many pulses at one time
        graph = graph_in_ticks(
            [deme("source", 300), *demes], pulses=[pulse("source", own["name"], 12, 0.5) for own in demes]
        )
    marker = FounderAlleles([1], {"source": 1}, s=0)
    table, chromosomes = LifeTable(**LATE_FATHERS, migration="births"), [Chromosome("Y", 2, inheritance="Y")]
    model = Model(graph, chromosomes=chromosomes, life_cycle=table, selection=[marker], male_fraction=0.5)
    simulation = Simulation(model, 12, random_seed=1, threads=1).run()
    males = simulation.sexes() == "male"
    is_marked, homes = (simulation.genotypes([0])[0] > 0).any(axis=1)[males], simulation.populations()[males]
    assert_mean((np.bincount(homes, is_marked) / np.bincount(homes))[1:], 0.5)


@pytest.mark.parametrize("inheritance", ["Y", "maternal"])
def test_a_pulse_by_births_before_the_founders_gives_every_chromosome_its_share(inheritance):
    """The two split so long ago that a lineage has come with the pulse exactly if it soon meets the source's."""
    demes = [deme("root", 300, 1e6), *sinks(2, 300, ancestors=["root"])]
    graph = graph_in_ticks(demes, pulses=[pulse("d0", "d1", 8, 0.3)])
    table = LifeTable([0.6, 0.8], {"female": [0, 4, 1, 0], "male": [0] * 6 + [1]}, migration="births")
    chromosomes = [Chromosome("c", 2, inheritance=inheritance)]
    model = Model(graph, chromosomes=chromosomes, life_cycle=table, male_fraction=0.5)
    samples = [SampleSet(1, population="d0", sex="male"), SampleSet(60, population="d1", sex="male")]

    def share(seed):
        ts = simulate(model, 1, samples=samples, random_seed=seed, threads=1)["c"]
        tree, (in_the_source, *others) = ts.first(), ts.samples()
        return np.mean([tree.tmrca(in_the_source, node) < 5e5 for node in others])

    assert_mean([share(seed) for seed in range(1, 31)], 0.3)


def test_a_branch_by_births_keeps_the_bottleneck_of_its_founding():
    """The source of a branch by moves can spare its twenty founders, so both ways must lose the same heterozygosity."""
    epochs = [{"start_size": 20, "end_time": 8}, {"start_size": 200}]
    demes = [own | {"epochs": copy.deepcopy(epochs)} for own in sinks(40, 20, ancestors=["A"], start_time=12)]
    graph, alleles = graph_in_ticks([deme("A", 4000), *demes]), FounderAlleles(range(40), 0.5, s=0)

    def losses(migration):
        table = LifeTable(**DEER, migration=migration)
        model = Model(graph, sequence_length=40, recombination_rate=0.5, life_cycle=table, selection=[alleles])
        simulation = Simulation(model, 12, random_seed=1, threads=1).run()
        return [4 * np.mean((simulation.allele_frequencies(own["name"]) - 0.5) ** 2) for own in demes]

    (comparison,) = same_means("loss", losses("births"), losses("moves"))
    assert abs(comparison.z) < 4 and comparison.error < 0.1 * comparison.expected


def late_breeders_by_births(demes, **events):
    """The shares of the marker after twenty ticks."""
    with warnings.catch_warnings(action="ignore"):  # of many pulses at one time
        graph = graph_in_ticks(demes, **events)
    model = marked(graph, LifeTable(**LATE, migration="births"))
    return shares_of_the_marker(Simulation(model, 20, random_seed=1, threads=1).run())


def test_what_enters_a_source_after_a_branch_has_left_it_stays_out_of_the_branch():
    demes = [deme("C", 200), deme("A", 200), deme("B", 200, ancestors=["A"], start_time=20)]
    _, in_the_source, in_the_branch = late_breeders_by_births(demes, pulses=[pulse("C", "A", 19, 0.5)])
    assert in_the_source > 0.2 and in_the_branch == 0


def test_a_young_branch_by_births_takes_the_whole_of_a_large_pulse():
    demes = sinks(20, 200, ancestors=["A"], start_time=20)
    pulses = [pulse("C", own["name"], 19, 0.7) for own in demes]
    assert_mean(late_breeders_by_births([deme("C", 200), deme("A", 200), *demes], pulses=pulses)[2:], 0.7)


def test_each_descendant_by_births_starts_at_the_size_of_an_ancestor_that_ends():
    graph = graph_in_ticks([deme("A", 1000, 5), *sinks(3, 1000, ancestors=["A"])])
    simulation = Simulation(marked(graph, LifeTable(**LATE, migration="births")), 5, random_seed=1).run(1)
    assert np.bincount(simulation.populations())[1:] == pytest.approx(1000, abs=120)


def test_migration_by_births_goes_on_in_years_without_any():
    rate, ticks, demes = 0.02, 30, sinks(30, 150)
    graph = graph_in_ticks(
        [deme("source", 150), *demes], migrations=[flow("source", own["name"], rate) for own in demes]
    )
    table = LifeTable([0.8], {time: [0, 1.5 * (time % 2)] for time in range(ticks + 2)}, migration="births")
    with pytest.warns(UserWarning, match="cannot replace itself"):
        simulation = Simulation(marked(graph, table), ticks, random_seed=1, threads=1)
    assert_mean(shares_of_the_marker(simulation.run())[1:], 1 - (1 - rate) ** ticks)


def test_copies_of_adults_have_their_ages_and_genotypes_and_are_not_selected_at_birth_again():
    """Every founder would die if it were judged, and so does every newborn."""
    graph = graph_in_ticks([deme("A", 200), deme("B", 2000, ancestors=["A"], start_time=2)])
    selection = [FounderAlleles([0], 1, s=-1), FounderAlleles(range(1, 41), 0.5, s=0)]
    table = LifeTable([1e-3, 1], [0, 1], migration="births", regulation="beverton_holt", strength=1e-3)
    simulation = Simulation(Model(graph, sequence_length=41, life_cycle=table, selection=selection), 2, random_seed=1)

    def bodies():
        genotypes = simulation.genotypes().transpose(1, 0, 2)
        return [(own.tobytes(), age + simulation.time) for own, age in zip(genotypes, simulation.ages(), strict=True)]

    originals = set(bodies())
    simulation.run(1)
    assert set(bodies()) <= originals and (simulation.populations() == 1).sum() > 1900


def just_branched(**more):
    graph = graph_in_ticks([deme("A", 300), deme("B", 300, ancestors=["A"], start_time=2)])
    return Model(graph, sequence_length=10**6, life_cycle=LifeTable(**DEER, migration="births"), **more)


def test_copies_of_adults_get_no_new_mutations():
    """Selection at birth would never judge them."""
    model = just_branched(mutation_rate=1e-7, selection=[SelectedMutations(1, -1, h=1)])
    simulation = Simulation(model, 10, random_seed=1).run()
    assert (simulation.ages()[simulation.populations() == 1] > 1).sum() > 50
    assert simulation.fitnesses().min() == 1


def test_the_trees_have_no_mutation_that_was_drawn_for_a_copy():
    simulation = Simulation(
        just_branched(mutation_rate=1e-7, selection=[SelectedMutations(1, -0.01)]), 10, random_seed=1
    )
    copies = simulation.run().genotypes().sum()
    assert simulation.tree_sequence().genotype_matrix().sum() == copies > 0


def test_a_sampled_copy_has_the_birth_time_of_its_original():
    ts = simulate(just_branched(), 10, samples={"B": 100}, random_seed=1)
    table = ts.individual_table()
    assert table["birth_time"].max() > ts.tables.nodes.time[ts.samples()].max()
    assert np.array_equal(table["birth_time"], table["sampled_time"] + table["age"])


def test_the_check_against_the_run_does_not_count_copies_as_generations():
    graph = graph_in_ticks(sinks(2, 400), migrations=[{"demes": ["d0", "d1"], "rate": 0.1}])
    table = LifeTable([0.9], {time: [0, 3 * (time % 3 == 0)] for time in range(200)}, migration="births")
    with warnings.catch_warnings(action="ignore"):  # that the poor years do not replace the population
        ts = simulate(Model(graph, sequence_length=2, life_cycle=table), 150, samples={"d0": 5}, random_seed=1)
    shown, error = ts.metadata["fwdrec"]["life_cycle"]["shown"]["d0"]["generation_time"]
    assert shown == pytest.approx(ts.life_cycle()["generation_time"], abs=4 * error) and error < 0.15


def test_immigrants_that_come_in_clumps_lose_about_what_the_warning_says():
    space = Space(30, 30, dispersal=1, mating=2, competition=1)

    def share(size, seed):
        graph = graph_in_ticks([deme("A", size), deme("B", 2000)], pulses=[pulse("A", "B", 5, 0.3)])
        model = marked(graph, LifeTable(**DEER, migration="births"), space=space)
        return shares_of_the_marker(Simulation(model, 6, random_seed=seed, threads=1).run(2))[1]

    assert_mean([share(2000, seed) for seed in range(1, 13)], 0.3)
    with pytest.warns(UserWarning, match=r"'A' is so sparse .* roughly 1\d% more"):
        clumped = np.mean([share(200, seed) for seed in range(1, 13)])
    assert 0.05 < 1 - clumped / (1 - clumped) / (0.3 / 0.7) < 0.25


def test_a_source_that_its_growing_destination_drains_is_named():
    graph = graph_in_ticks([deme("A", 3000), deme("B", 3000)], migrations=[flow("A", "B", 0.1), flow("B", "A", 0.01)])
    table = LifeTable([0.8], [0, 1], regulation="beverton_holt", strength=0.375)
    with pytest.warns(UserWarning, match="would drain: 'A'"):
        Simulation(marked(graph, table), 200)
