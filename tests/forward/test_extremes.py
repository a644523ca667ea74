"""Wright-Fisher models at the ends of their ranges, and what results then show."""

import io

import numpy as np
import pytest
from helpers import assert_mean, deme, demes_graph, same

import fwdrec
from fwdrec import Chromosome, FounderAlleles, Model, SampleSet, SelectedMutations, Simulation, Sweep, Trait

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_neutral_mutations_keep_their_rate_where_many_bases_have_selected_ones():
    model = Model(
        20, sequence_length=1000, recombination_rate=1e-3, mutation_rate=2e-3, selection=[SelectedMutations(0.5, 0)]
    )
    found = expected = 0
    for seed in range(1, 11):
        ts = fwdrec.simulate(model, 600, random_seed=seed, threads=1)
        selected = ts.selected_mutations()
        is_neutral = ~np.isin(np.arange(ts.num_mutations), selected["id"])
        assert not np.isin(ts.sites_position[ts.mutations_site[is_neutral]], selected["position"]).any()
        found += is_neutral.sum()
        expected += 1e-3 * ts.segregating_sites(mode="branch", span_normalise=False)
    assert abs(found - expected) < 4 * expected**0.5 < 0.15 * expected


@pytest.mark.parametrize("growth", [1e-9, -1e-9])
def test_the_coalescent_keeps_one_male_while_the_size_changes(growth):
    """With one male and 29 females, two copies meet after 8 M F / (M + F) generations."""
    history = fwdrec.Demography()
    history.add_population(name="A", initial_size=30, growth_rate=growth)
    history.add_population_parameters_change(time=10**4, growth_rate=0)
    model = Model(history, sequence_length=10**4, recombination_rate=1e-4, male_fraction=1e-4)
    times = [
        fwdrec.simulate(model, 0, samples=3, random_seed=seed).diversity(mode="branch") / 2 for seed in range(1, 41)
    ]
    assert_mean(times, 8 * 29 / 30)


@pytest.mark.parametrize(
    ("inheritance", "sex", "shown"), [("Y", "male", 0.3), ("W", "female", 0.3), ("X", "male", 0.15)]
)
def test_the_s_that_is_shown_is_the_mean_over_the_sexes_with_a_copy(inheritance, sex, shown):
    chromosomes = [Chromosome("c", 100, inheritance=inheritance)]
    model = Model(
        40, male_fraction=0.5, chromosomes=chromosomes, selection=[Sweep(5, {sex: 0.3}, time=4, min_frequency=0.05)]
    )
    simulation, text = Simulation(model, 4, random_seed=1).run(), io.StringIO()
    result = simulation.finish()
    result.write_vcf(text)
    assert [*simulation.alleles()["s"], *result.selected_mutations()["s"]] == pytest.approx([shown, shown])
    assert f"S={shown}" in text.getvalue()


def test_tiny_effects_count_beside_huge_ones():
    effects = np.array([1e-9, 3e-5, 1e7])
    alleles = FounderAlleles([1, 2, 3], [0.5, 0.5, 0.1], effect=effects, trait="z")
    model = Model(30, sequence_length=10, selection=[Trait(0, 1, gradient=1e-9, name="z"), alleles])
    simulation = Simulation(model, 1, random_seed=1)
    right = effects @ simulation.genotypes().sum(axis=2)
    assert (
        simulation.genetic_values()[:, 0] == pytest.approx(right, rel=1e-5, abs=0)
        and 0 < np.sort(right[right > 0])[0] < 1e-8
    )


def test_thousands_of_lethals_give_a_fitness_of_zero():
    graph = demes_graph([deme("A", 3), deme("B", 12)], migrations=[{"source": "A", "dest": "B", "rate": 0.5}])
    lethals = FounderAlleles(np.arange(9000), {"A": 1}, s=-1, scale={"A": 0, "B": 1})
    simulation = Simulation(Model(graph, sequence_length=9000, selection=[lethals]), 2, random_seed=1).run(1)
    copies = simulation.genotypes(simulation.alleles()["id"][:1])[0].sum(axis=1)
    in_b = simulation.populations() == 1
    assert simulation.fitnesses()[in_b].tolist() == (copies[in_b] == 0).tolist() and copies[in_b].any()


def test_many_alleles_of_a_trait_are_no_cause_for_refusal():
    """Their effects add up to far more than any individual has."""
    chromosomes = [Chromosome(f"c{index}", 10**8) for index in range(30)]
    selection = [Trait(1, fwdrec.Discrete([-1.0, 1.0]), width=10)]
    model = Model(3000, chromosomes=chromosomes, mutation_rate=4e-9, selection=selection)
    values = Simulation(model, 100, random_seed=1).run(1).genetic_values()
    assert np.var(values) == pytest.approx(24, rel=4 * (2.1 / 3000) ** 0.5)


def test_a_sweep_that_cannot_get_far_enough_is_refused_before_any_try():
    model = Model(1000, sequence_length=10, selection=[Sweep(5, 0.02, time=40, min_frequency=0.95)])
    with pytest.raises(fwdrec.SimulationError, match=r"chain of its counts.*less than 1e-12"):
        Simulation(model, 40)


def test_check_shows_the_chance_of_a_sweep(cli, here):
    """A neutral allele is fixed, long after its start, with the chance 1 / 2N."""
    sweep = "{type: sweep, position: 5, s: 0, time: 400, min_frequency: 1}"
    (here / "m.yaml").write_text(f"demography: 10\nsequence_length: 10\ngenerations: 400\nselection: [{sweep}]\n")
    line = next(line for line in cli("check", "m.yaml")[1].splitlines() if "Chance" in line)
    assert float(line.partition("about ")[2].split()[0].rstrip(",.")) == pytest.approx(0.05, rel=0.2)


def test_a_time_that_is_whole_but_for_rounding_is_that_generation():
    assert 9.3 / 0.3 > 31
    demes = [deme("A", 20), deme("B", 10, 9.3, ancestors=["A"], start_time=18)]
    model = Model(demes_graph(demes, time_units="years", generation_time=0.3), sequence_length=10)
    assert fwdrec.simulate(model, 80, samples=[SampleSet(2, "B", 31)], random_seed=1).num_samples == 4


def test_a_set_whose_chromosomes_number_their_individuals_differently_is_refused():
    model = Model(20, male_fraction=0.5, chromosomes=[Chromosome("1", 100), Chromosome("W", 100, inheritance="W")])
    genome = fwdrec.simulate(model, 3, samples=[SampleSet(2, sex="male"), SampleSet(2, sex="female")], random_seed=1)
    with pytest.raises(ValueError, match="simplify"):
        fwdrec.TreeSequenceSet({name: ts.simplify() for name, ts in genome.items()})
    assert len(fwdrec.TreeSequenceSet(dict(genome.simplify()))) == 2


@pytest.mark.parametrize("name", ["Mean", "distribution", "sd", "5"])
def test_a_checkpoint_takes_any_name_of_a_population(here, name):
    history = fwdrec.Demography()
    for own in (name, "other"):
        history.add_population(name=own, initial_size=10)
    selection = [SelectedMutations(1, {name: -0.2, "other": 0.2})]
    simulation = Simulation(
        Model(history, sequence_length=100, mutation_rate=3e-3, selection=selection), 8, random_seed=1
    )
    simulation.run(4).save("run.h5")
    assert same(Simulation.load("run.h5").run().tree_sequence(), simulation.run().tree_sequence())


def test_ms_output_leaves_out_what_every_sample_has():
    model = Model(10, sequence_length=100, mutation_rate=2e-3, selection=[FounderAlleles([50], 1, s=0.1)])
    ts, text = fwdrec.simulate(model, 5, samples=4, random_seed=1), io.StringIO()
    ts.write_ms(text)
    carriers = ts.genotype_matrix() > 0
    assert carriers.all(axis=1).any()
    assert f"segsites: {(carriers.any(axis=1) & ~carriers.all(axis=1)).sum()}\n" in text.getvalue()


def test_local_ancestry_advises_what_works_within_the_forward_phase():
    model = Model(fwdrec.Demography.island_model([10, 10], 0.05), sequence_length=100, recombination_rate=1e-3)
    with pytest.raises(ValueError, match="SampleSet") as refusal:
        fwdrec.simulate(model, 40, samples={0: 3}, keep_founders=True, random_seed=1).local_ancestry(time=20)
    assert "keep_founders" not in str(refusal.value)
    samples = [SampleSet(3, 0), SampleSet(10, 0, 20), SampleSet(10, 1, 20)]
    tracts = fwdrec.simulate(model, 40, samples=samples, random_seed=1).local_ancestry(range(6), time=20)
    assert (tracts["right"] - tracts["left"]).sum() == 600


def test_a_census_is_found_at_the_time_that_it_was_given():
    history = fwdrec.Demography.island_model([20, 20], 0.01)
    history.add_census(time=21 / 0.7)
    model = Model(history, sequence_length=1)
    backward = fwdrec.sim_ancestry({0: 3}, demography=history, random_seed=1)
    completed = fwdrec.recapitate(fwdrec.sim_forward(model, 1, samples={0: 3}, random_seed=1), model, random_seed=1)
    assert [len(ts.local_ancestry(time=21 / 0.7)) for ts in (backward, completed)] == [6, 6]


def test_the_coalescent_ends_after_a_split_at_its_end_time():
    history = fwdrec.Demography.isolated_model([100, 100, 100])
    history.add_population_split(time=33 / 1.1, derived=[0, 1], ancestral=2)
    ts = fwdrec.sim_ancestry({0: 3, 1: 3}, demography=history, end_time=33 / 1.1, random_seed=1)
    assert set(ts.nodes_population[ts.first().roots].tolist()) == {2}


@pytest.mark.parametrize("order", [1, -1])
def test_a_stop_judges_a_time_after_all_its_interventions(order):
    model = Model(50, sequence_length=10, selection=[FounderAlleles([1, 2], 0.5, s=0)])
    watching = {
        "monitor": fwdrec.Monitor(1, ["mean_fitness"]),
        "stop": fwdrec.Stop(statistic="mean_fitness", below=0.9),
    }
    simulation = Simulation(model, 9, random_seed=1, **watching).run(1)
    for allele, s in [(0, -0.4), (1, 1.5)][::order]:
        simulation.set_s(int(simulation.alleles()["id"][allele]), s)
    assert not simulation.finished
    simulation.set_s(int(simulation.alleles()["id"][1]), 0)
    assert simulation.finished and simulation.tree_sequence().stop_time == 8
