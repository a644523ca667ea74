"""Jobs with one size that could make the cost explode. Each builds its input, and returns the call to time."""

import tempfile
from pathlib import Path

import numpy as np
from harness import peak_mb, timed

import fwdrec

GENOME = {"sequence_length": 1e8, "recombination_rate": 1e-8}
QUIET = {"random_seed": 1, "threads": 1, "progress": False}


def fixed_mutations(count):
    tables = fwdrec.sim_ancestry(2000, population_size=2000, sequence_length=1e8, random_seed=1).dump_tables()
    root = len(tables.nodes) - 1
    letters = {"ancestral_state": b"A" * count, "ancestral_state_offset": np.arange(count + 1)}
    tables.sites.set_columns(position=np.arange(count) * 100, **letters)
    tables.mutations.set_columns(
        site=np.arange(count),
        node=np.full(count, root),
        time=np.full(count, tables.nodes.time[root]),
        derived_state=b"T" * count,
        derived_state_offset=np.arange(count + 1),
    )
    tables.mutations.packset_metadata([{"selection": 0, "s": 0.001, "h": 0.5}] * count)
    prior = tables.tree_sequence()
    model = fwdrec.Model(2000, mutation_rate=1e-10, selection=[fwdrec.SelectedMutations(1, 0.001)], **GENOME)
    return lambda: fwdrec.sim_forward(model, 100, samples=100, initial_state=prior, **QUIET)


def classes(count):
    def call():
        own = [fwdrec.SelectedMutations(1, -0.01, regions=[(3000 * k, 3000 * k + 1000)]) for k in range(count)]
        return fwdrec.simulate(fwdrec.Model(500, mutation_rate=1e-8, selection=own, **GENOME), 100, samples=10, **QUIET)

    return call


def demes(count):
    def call():
        history = fwdrec.Demography.isolated_model([10] * count)
        for index in range(count - 1):
            history[index + 1].initially_active = True
            history.add_population_split(index + 1, derived=[index], ancestral=index + 1)
        model = fwdrec.Model(history, sequence_length=1e6, recombination_rate=1e-8)
        return fwdrec.simulate(model, count // 2, samples={0: 5, count - 1: 5}, **QUIET)

    return call


def gaps(count):
    position = np.floor(np.linspace(0, 1e8, 2 * count + 2))
    mask = fwdrec.RateMap(position=position, rate=np.append(np.tile([1e-8, np.nan], count), 1e-8))
    model = fwdrec.Model(10_000, recombination_rate=1e-8, mutation_rate=mask)
    return lambda: fwdrec.simulate(model, 1000, samples=50, **QUIET)


def sweeps(count):
    own = [fwdrec.Sweep(10_000 * k, 0.05, time=2 * k + 1) for k in range(count)]
    model = fwdrec.Model(500, selection=own, **GENOME)
    return lambda: fwdrec.sim_forward(model, 2 * count, samples=10, **QUIET)


def assembly(count):
    """A model of so many scaffolds, each with a gene that is under selection."""
    names = [f"scaffold_{number}" for number in range(count)]
    return fwdrec.Model(
        100,
        chromosomes=[fwdrec.Chromosome(name, 50_000) for name in names],
        recombination_rate=1e-7,
        mutation_rate=1e-6,
        selection=fwdrec.SelectedMutations(0.1, -0.01, regions={name: [(1000, 3000)] for name in names}),
    )


def scaffolds(count):
    def call():
        genome = fwdrec.simulate(assembly(count), 20, samples=10, **QUIET)
        with tempfile.TemporaryDirectory() as folder:
            genome.dump(Path(folder, "genome.h5"))
            genome.write_vcf(Path(folder, "genome.vcf.gz"))
        return genome

    return call


def panel(size, count):
    """A model of `size` diploids whose founders have so many alleles, each at the frequency 0.3."""
    alleles = fwdrec.FounderAlleles(np.arange(count) * (9_000_000 // count), 0.3, s=1e-5)
    return fwdrec.Model(size, sequence_length=1e7, recombination_rate=1e-7, selection=alleles)


PANEL_SIZE = 10_000


def founder_alleles(count):
    return lambda: fwdrec.sim_forward(panel(PANEL_SIZE, count), 10, samples=2, **QUIET)


def measure(name, count):
    """The seconds of a job, the MB of its tables, and the `bare` process's peak once the kernels are loaded."""
    prior = fwdrec.simulate(
        fwdrec.Model(9, mutation_rate=1e-9, selection=fwdrec.SelectedMutations(0.5, 0), **GENOME), 9
    )
    fwdrec.sim_forward(fwdrec.Model(9, **GENOME), 9, initial_state=prior)
    fwdrec.sim_forward(panel(9, 3), 3, **QUIET)
    if name == "scaffolds":
        scaffolds(2)()
    bare = peak_mb()
    seconds, result = timed(globals()[name](count))
    parts = result.values() if isinstance(result, fwdrec.TreeSequenceSet) else [result]
    return {"seconds": seconds, "tables": sum(ts.tables.nbytes for ts in parts) / 1e6, "bare": bare}
