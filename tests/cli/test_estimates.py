"""The estimates of `check` count the work of founder alleles, pilot runs and scaffolds."""

import tracemalloc
import warnings

import numpy as np
import pytest

import fwdrec
from fwdrec.cli.estimates import estimate
from fwdrec.job import Job


def pipeline(model, generations, **keywords):
    return Job(model, {"generations": generations, "random_seed": 1, "threads": 1, **keywords}, None).pipeline()


def phases(model, generations, **keywords):
    return {phase.name: phase for phase in estimate(pipeline(model, generations, **keywords))}


def test_the_memory_of_founder_alleles_is_within_three_times_the_traced():
    def both(count):
        alleles = fwdrec.FounderAlleles(np.arange(count), 0.3, s=1e-5)
        model = fwdrec.Model(3000, sequence_length=1000, selection=alleles)
        guess = max(phase.memory for phase in phases(model, 2, samples=1).values())
        tracemalloc.start()
        try:
            fwdrec.sim_forward(model, 2, samples=1, random_seed=1, threads=1)
            return np.array([guess, tracemalloc.get_traced_memory()[1]])
        finally:
            tracemalloc.stop()

    both(1)  # loads the kernels
    guess, traced = both(1000) - both(200)
    assert traced / 3 < guess < 3 * traced


def test_the_pilot_is_counted_only_if_it_runs():
    model = fwdrec.Model(300, sequence_length=100, life_cycle=fwdrec.LifeTable([0.8], [0, 1]))
    measured = phases(model, 3)
    assert measured["pilot"].seconds > measured["forward"].seconds
    assert measured["pilot"].memory > measured["forward"].memory
    assert "pilot" not in phases(model, 3, effective_size=200, generation_time=3)


@pytest.mark.parametrize("fecundity", [0, 0.1])
def test_a_pilot_of_a_table_that_cannot_last_has_finite_estimates(fecundity):
    life = fwdrec.LifeTable([0.5], [0, fecundity])
    model = fwdrec.Model(
        50, chromosomes=[fwdrec.Chromosome("X", 100, inheritance="X")], male_fraction=0.5, life_cycle=life
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        found = phases(model, 3, effective_size=50, generation_time=2)
    assert np.isfinite([phase[1:] for phase in found.values()]).all()


def test_an_empty_scaffold_has_its_cost():
    def seconds(count):
        model = fwdrec.Model(5, chromosomes=[fwdrec.Chromosome(f"s{number}", 10) for number in range(count)])
        return sum(phase.seconds for phase in phases(model, 1).values())

    assert 5e-3 < (seconds(101) - seconds(1)) / 100 < 50e-3


def test_samples_older_than_the_founders_are_counted():
    model = fwdrec.Model(1000, sequence_length=1e7, recombination_rate=1e-8)
    few, many = (phases(model, 0, samples=[fwdrec.SampleSet(size, time=1)]) for size in (2, 2000))
    assert many["write HDF5"].disk > 3 * few["write HDF5"].disk
