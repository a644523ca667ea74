"""Completing SLiM's trees with the ploidy and the generation time that they have."""

import dataclasses

import numpy as np
import pytest
from slim_files import slim_file

import fwdrec
from fwdrec.formats.slim.vacancy import adopt
from fwdrec.formats.trees_file import read_trees

pytestmark = pytest.mark.filterwarnings("ignore:The tree sequence counts time in ticks")
SIZE, RUNS = 100, 150


def time_before_the_founders(before, after):
    """The time for which two lineages that reach the founders apart stay apart."""
    first, other = (next(iter(before.first().samples(root))) for root in before.first().roots[:2])
    return after.first().tmrca(first, other) - before.nodes_time.max()


def assert_exponential(times, mean):
    """The standard error of the mean is 8%, so a factor of two lies 6 errors or more away."""
    assert abs(np.mean(times) - mean) < 3.5 * mean / np.sqrt(len(times))


@pytest.mark.parametrize(("name", "copies"), [("1", 2), ("2", 1), ("3", 1)])
def test_each_autosome_is_completed_with_its_own_ploidy(name, copies):
    ts = fwdrec.load(slim_file("clones-5"), chromosome=name)
    model = fwdrec.Model(SIZE, chromosomes=[fwdrec.Chromosome(own, 1000) for own in "123"])
    done = (fwdrec.recapitate(ts, model, random_seed=seed) for seed in range(1, RUNS + 1))
    assert_exponential([time_before_the_founders(ts, each) for each in done], copies * SIZE)


@pytest.mark.parametrize(("name", "copies"), [("haploids-4", 1), ("haplodiploids-4", 1.5)])
def test_null_genomes_and_a_generation_time_set_the_time_scale(name, copies):
    ts = fwdrec.load(slim_file(name))
    kind = "autosome" if copies == 1 else "X"
    model = fwdrec.Model(SIZE, chromosomes=[fwdrec.Chromosome("any", 1000, inheritance=kind)], male_fraction=0.5)
    done = (fwdrec.recapitate(ts, model, generation_time=2.7, random_seed=seed) for seed in range(1, RUNS + 1))
    assert_exponential([time_before_the_founders(ts, each) for each in done], 2.7 * copies * SIZE)


def test_a_haploid_chromosome_under_a_life_table_is_completed_as_in_haploids():
    ts = fwdrec.load(slim_file("haploids-4"))
    model = fwdrec.Model(SIZE, sequence_length=1000, life_cycle=fwdrec.LifeTable(survival=[0.7], fecundity=[0, 1]))
    stated = {"generation_time": 3, "effective_size": 50, "random_seed": 1}
    diploid, haploid = (fwdrec.recapitate(ts, own, **stated) for own in (model, dataclasses.replace(model, ploidy=1)))
    assert diploid.equals(haploid, ignore_provenance=True)


def test_a_generation_time_scales_the_whole_model_and_keeps_the_given_times():
    ts, history = fwdrec.load(slim_file("A-4")), fwdrec.Demography()
    history.add_population(name="p1", initial_size=1e9)
    history.add_population_parameters_change(10, initial_size=1e-3)
    done = fwdrec.recapitate(ts, fwdrec.Model(history, sequence_length=1000), generation_time=3.3, random_seed=1)
    assert done.dump_tables().tree_sequence() == done
    assert np.array_equal(done.nodes_time[: ts.num_nodes], ts.nodes_time)
    assert np.array_equal(done.mutations_time, ts.mutations_time)
    assert done.nodes_time[ts.num_nodes :] == pytest.approx(33, abs=0.5)


@pytest.mark.filterwarnings("error")
def test_mutations_then_fall_per_generation():
    ts, model = fwdrec.load(slim_file("haploids-4")), fwdrec.Model(1000, sequence_length=1000)
    with pytest.warns(UserWarning, match="Give recapitate the generation_time"):
        fwdrec.recapitate(ts, model, random_seed=1)
    done = fwdrec.recapitate(ts, model, generation_time=4, random_seed=1)
    assert done.life_cycle()["generation_time"] == 4
    expected = 1e-3 / 4 * sum(tree.span * tree.total_branch_length for tree in done.trees())
    count = fwdrec.sim_mutations(done, 1e-3, keep=False, random_seed=1).num_mutations
    assert expected > 500 and abs(count - expected) < 4 * np.sqrt(expected)


def test_a_generation_time_is_refused_for_trees_in_generations():
    ts = fwdrec.sim_ancestry(3, population_size=10, sequence_length=10, end_time=1, random_seed=1)
    with pytest.raises(ValueError, match="counts generations already"):
        fwdrec.recapitate(ts, fwdrec.Model(10, sequence_length=10), generation_time=2)


def test_a_mix_of_haploids_and_diploids_is_warned_of():
    tables = read_trees(slim_file("haplodiploids-4"))
    tables.individuals.packset_metadata([b""] * len(tables.individuals))  # without the sexes, it is no X
    adopt(tables)
    with pytest.warns(UserWarning, match="have one copy"):
        fwdrec.recapitate(fwdrec.TreeSequence(tables), fwdrec.Model(10, sequence_length=1000), generation_time=2)


def test_the_coalescent_alone_warns_of_another_ploidy():
    ts = fwdrec.load(slim_file("clones-5"), chromosome="2")
    with pytest.warns(UserWarning, match="Give ploidy=1"):
        fwdrec.sim_ancestry(initial_state=ts, population_size=10, random_seed=1)


def test_single_copies_take_the_inheritance_that_the_model_states():
    ts = fwdrec.load(slim_file("haploids-4"))
    model = fwdrec.Model(SIZE, chromosomes=[fwdrec.Chromosome("A", 1000, inheritance="maternal")], male_fraction=0.8)
    done = (fwdrec.recapitate(ts, model, generation_time=1, random_seed=seed) for seed in range(1, RUNS + 1))
    assert_exponential([time_before_the_founders(ts, each) for each in done], 0.2 * SIZE)
