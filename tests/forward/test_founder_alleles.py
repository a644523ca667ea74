"""Founder alleles are kept as bits, and the rows of the result are found from the edges."""

import tracemalloc

import numpy as np
import pytest

import fwdrec
from fwdrec.forward.birth_keys import birth_keys
from fwdrec.forward.pedigree.history import History
from fwdrec.forward.result import selected_sites
from fwdrec.tables import annotations

QUIET = {"random_seed": 1, "threads": 1}
MAP = fwdrec.RateMap(position=[0, 100, 200, 300, 320, 400], rate=[4e-3, 0, 8e-3, np.nan, 1e-3])


def panel(size, count):
    alleles = fwdrec.FounderAlleles(np.arange(count) * 100, 0.3, s=1e-5)
    return fwdrec.Model(size, sequence_length=100 * count, recombination_rate=0.01 / count, selection=alleles)


def traced_peak(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_memory_is_in_proportion_to_the_genotypes_as_bits():
    def peak(count):
        return traced_peak(lambda: fwdrec.sim_forward(panel(4000, count), 3, samples=1, **QUIET))[1]

    peak(2)  # loads the kernels
    more_bits = 8000 * (1024 - 256) / 8
    assert peak(1024) - peak(256) < 12 * more_bits


def test_many_rows_take_little_more_than_their_tables():
    fwdrec.sim_forward(panel(5, 2), 1, **QUIET)
    ts, peak = traced_peak(lambda: fwdrec.sim_forward(panel(300, 500), 1, **QUIET))
    assert ts.num_mutations > 50_000
    assert peak < 4 * ts.tables.nbytes


def mixed(life):
    """Positions are unsorted and repeated, and alleles are absent, rare, common or fixed."""
    generator = np.random.default_rng(1)
    frequencies = {"pop_0": generator.choice([0, 0.03, 0.5, 1], 150), "pop_1": generator.choice([0, 1], 150)}
    return fwdrec.Model(
        fwdrec.Demography.island_model([20, 12], 0.1),
        chromosomes=[fwdrec.Chromosome("1", recombination_rate=MAP), fwdrec.Chromosome("X", 400, inheritance="X")],
        male_fraction=0.5,
        recombination_rate=3e-3,
        mutation_rate=2e-4,
        life_cycle=fwdrec.LifeTable([0.8], [0, 2]) if life else None,
        selection=[
            fwdrec.SelectedMutations(1, -0.01),
            fwdrec.FounderAlleles(generator.integers(0, 300, 150), frequencies, s=0.001, chromosome="1"),
            fwdrec.FounderAlleles([0, 399, 7], 0.4, s=0.01, scale={"pop_1": 2}, chromosome="X"),
        ],
    )


SAMPLES = [fwdrec.SampleSet(4, 0), fwdrec.SampleSet(2, 1, time=4), fwdrec.SampleSet(3, 0, time=9)]


def hold_every_copy(history: History, time):
    """The slow twin: each copy is a mutation in its founder, which the trace follows like any other."""
    for index, dealt in history.dealt.items():
        hands = list(dealt.hands())
        places = np.concatenate([np.full(len(carriers), place) for place, carriers in hands])
        history.hold(index, dealt.alleles[places], birth_keys(time, np.concatenate([own for _, own in hands])))
    history.dealt.clear()


@pytest.mark.kernel
@pytest.mark.parametrize("life", [False, True])
@pytest.mark.parametrize("interval", [None, 2])
def test_rows_are_those_of_tracing_every_copy_also_after_a_checkpoint(life, interval, tmp_path, monkeypatch):
    def simulation():
        return fwdrec.Simulation(mixed(life), 9, samples=SAMPLES, simplify_interval=interval, **QUIET)

    def resumed(running):
        running.run(5).save(tmp_path / "run.h5")
        return fwdrec.Simulation.load(tmp_path / "run.h5").run().tree_sequence()

    twin = simulation()
    hold_every_copy(twin._run.history, 9)
    expected = resumed(twin)  # that is also how earlier checkpoints hold the copies
    assert expected["1"].num_mutations > 300 and expected["X"].num_mutations > 3
    monkeypatch.setattr(selected_sites, "_ROWS_PER_BATCH", 7)
    monkeypatch.setattr(annotations, "_ROWS_PER_BATCH", 7)
    assert simulation().run().tree_sequence().equals(expected, ignore_provenance=True)
    assert resumed(simulation()).equals(expected, ignore_provenance=True)


@pytest.mark.kernel
@pytest.mark.parametrize("life", [False, True])
def test_the_founders_have_what_was_dealt(life):
    simulation = fwdrec.Simulation(mixed(life), 9, **QUIET)
    dealt = simulation._run.history.dealt[0]
    expected = np.zeros((150, dealt.genomes), np.int8)
    for place, carriers in dealt.hands():
        expected[place, carriers] = 1
    assert np.array_equal(simulation.genotypes(2 * np.arange(150)).reshape(150, -1), expected)
