"""Genomes that are unlike a human's."""

import functools

import fwdrec

SCAFFOLD_NAMES = [
    "Scq7_1;HRSCAF=12",
    "gi|1234|ref|NC_000000.1|",
    "NODE_7_length_2000_cov_11.5",
    "000012F|arrow|pilon",
    "HiC_scaffold_101:1-2000",
    "../up/100%",
    "500",
]
_SEX_CHROMOSOMES = {"X": "X", "Y": "Y", "Z": "Z", "W": "W", "MT": "maternal"}
_NAMES = {
    "dog": [*map(str, range(1, 39)), "X", "Y", "MT"],
    "cow": [*(f"chr{number}" for number in range(1, 30)), "X", "MT"],
    "bird": ["chr1", "chr1A", "chr2", "chr23", "chr24", "chr26", "Z", "W", "MT"],
    "draft": ["chr1", *SCAFFOLD_NAMES],
}


def simulated(names, mutation_rate=4e-5):
    """Ten individuals with chromosomes of these names. Those named X, Y, Z, W and MT have that inheritance."""
    chromosomes = [fwdrec.Chromosome(name, 2000, inheritance=_SEX_CHROMOSOMES.get(name, "autosome")) for name in names]
    model = fwdrec.Model(30, chromosomes=chromosomes, male_fraction=0.5, mutation_rate=mutation_rate)
    samples = [fwdrec.SampleSet(5, sex="female"), fwdrec.SampleSet(5, sex="male")]
    return fwdrec.simulate(model, 2, samples=samples, random_seed=1, threads=1)


@functools.cache
def species(name):
    """The genome of a "dog", a "cow", a "bird" or a "draft" assembly."""
    return simulated(_NAMES[name])
