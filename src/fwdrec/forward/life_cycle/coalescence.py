"""Measuring how fast lineages coalesce, and how old their ancestors were, in a pedigree of overlapping generations.

Lineages are started in random individuals and followed back, at loci that are unlinked and neutral. They first *settle*
for some generations, so that they are spread as the ancestors of any old sample would be, and are then counted for a
few more. Fresh lineages take over for each such block, since the old ones thin out.
"""

import math
from typing import NamedTuple

import numpy as np

from fwdrec.compiled.jit import as_int64, kernel
from fwdrec.compiled.rng import random_bits
from fwdrec.support.arrays import Array, offsets_from
from fwdrec.support.seeds import Purpose, new_generator, new_stream
from fwdrec.tables.inheritance import Inheritance, gamete_sources

MERGERS, PAIRS, MEIOSES, AGES = range(4)
"""What is tallied: the pairs of lineages that merge, the pairs that could, the steps to a parent, and their ticks."""
_LINEAGE = np.dtype([("genome", "i8"), ("born", "i8"), ("home", "i4"), ("has_merged", "i4")], align=True)
_MOST_LOCI, SHARE = 400, 0.2


class Pedigree(NamedTuple):
    """The founders, and then all who survived their first tick, from old to young.

    `parents` are rows, and a diploid clone's second is -1. `groups` are those of birth, and there are `populations`.
    """

    parents: Array
    groups: Array
    born: Array
    populations: int
    sexed: int
    ploidy: int


class Protocol(NamedTuple):
    """Lineages settle for `settling` ticks, and are counted for `block` ticks. About `mergers` are wanted in all.

    No more than a `share` of the genomes start a lineage at one locus. More would only merge early.
    """

    settling: int
    block: int
    mergers: float
    share: float = SHARE


def tally(pedigree: Pedigree, kind: Inheritance, generation: float, span: tuple[int, int], protocol: Protocol) -> Array:
    """The tallies by their kind, by tick and by population. The `generation` time need only be roughly right.

    Lineages start no later than at time `span[0]`, which is the first tick of the result, and end before `span[1]`. No
    founder may be younger than that. The same pedigree always gives the same tallies.
    """
    youngest, oldest = span
    tallies = np.zeros((4, oldest - youngest, pedigree.populations))
    generator, stream = new_generator(0, Purpose.COALESCENT), new_stream(0, Purpose.COALESCENT, 0)
    occupied, sources = np.zeros(len(pedigree.born) * pedigree.ploidy, np.int32), gamete_sources(kind, pedigree.ploidy)
    ages, counts = -pedigree.born, np.empty(pedigree.populations, np.int64)
    generations = (oldest - youngest - protocol.settling) / generation
    for counted in range(youngest + protocol.settling, oldest, protocol.block):
        first, stop = counted - protocol.settling, min(counted + protocol.block, oldest)
        # The founders are not in the order of their ages, and are kept out by the limit of `oldest`.
        limits = np.searchsorted(ages, [-min(first + math.ceil(generation), oldest), -first], side="right")
        starts = _starts(pedigree, kind, np.arange(*limits), protocol.mergers / generations, protocol.share, generator)
        lineages = np.empty(starts.shape[1], _LINEAGE)
        _climb(pedigree, sources, starts, (youngest, first, counted, stop), stream, occupied, lineages, counts, tallies)
    return tallies


def _starts(
    pedigree: Pedigree, kind: Inheritance, rows: Array, mergers: float, share: float, generator: np.random.Generator
) -> Array:
    """By locus and lineage: a genome among the `rows`, which are one generation's.

    There are enough for about so many `mergers` in each population in each generation, within the protocol's `share`.
    """
    ploidy, groups = pedigree.ploidy, pedigree.groups[rows]
    genomes = (rows[:, None] * ploidy + np.arange(ploidy))[kind.slots(ploidy)[groups & pedigree.sexed]]
    homes = pedigree.groups[genomes // ploidy] >> pedigree.sexed
    sizes = np.bincount(homes, minlength=pedigree.populations)
    if not sizes.any():
        return np.zeros((0, 0), np.int64)
    # With n lineages among M genomes, about n**2 / 2M merge in a generation.
    most = np.maximum(sizes * share, 4)
    loci = math.ceil(min((4 * mergers * sizes / most**2).max(), _MOST_LOCI))
    lineages = np.ceil(np.minimum(most, 2 + np.sqrt(4 * mergers * sizes / loci))).astype(np.int64) * (sizes > 0)
    owners = np.repeat(np.arange(len(sizes)), lineages)
    places = offsets_from(sizes)[owners] + (generator.random((loci, len(owners))) * sizes[owners]).astype(np.int64)
    return np.asarray(genomes[np.argsort(homes, kind="stable")][places])


@kernel
def _climb(
    pedigree: Pedigree,
    sources: Array,
    starts: Array,
    times: tuple[int, int, int, int],
    stream: Array,
    occupied: Array,
    lineages: Array,
    counts: Array,
    tallies: Array,
) -> None:
    """Follow each locus's lineages through one block. `occupied` counts those in each genome, and is left all 0.

    `times` are those of the first tallies, of the block's start, of its first counted tick, and of its end. A lineage's
    home is the population in which its present carrier bred.
    """
    offset, first, counted, stop = times
    diploid, sexed = pedigree.ploidy - 1, pedigree.sexed
    for locus in range(len(starts)):
        count = 0
        for genome in starts[locus]:
            if occupied[genome] == 0:
                occupied[genome] = 1
                new = lineages[count]
                new.genome, new.born = genome, pedigree.born[genome >> diploid]
                new.home, new.has_merged = pedigree.groups[genome >> diploid] >> sexed, 0
                count += 1
        for time in range(first, stop):
            weight, row, has_mergers = as_int64(time >= counted), time - offset, False
            for index in range(count):
                lineage = lineages[index]
                if lineage.born != time:
                    continue
                child, slot = lineage.genome >> diploid, lineage.genome & diploid
                source = sources[pedigree.groups[child] & sexed, slot]
                source = source if source >= 0 else as_int64(random_bits(stream)) & 1
                if not diploid:
                    genome = pedigree.parents[child, source]
                elif pedigree.parents[child, 1] < 0:
                    genome = 2 * pedigree.parents[child, 0] + slot
                else:
                    genome = 2 * pedigree.parents[child, slot] + source
                occupied[lineage.genome] = 0
                lineage.genome, lineage.born = genome, pedigree.born[genome >> diploid]
                lineage.home, lineage.has_merged = pedigree.groups[child] >> sexed, occupied[genome]
                tallies[MERGERS, row, lineage.home] += weight * occupied[genome]
                tallies[MEIOSES, row, lineage.home] += weight
                tallies[AGES, row, lineage.home] += weight * (lineage.born - time)
                has_mergers |= occupied[genome] > 0
                occupied[genome] += 1
            # Pairs are counted in their new homes, which is where they have just had their chance to merge.
            for home in range(len(counts)):
                counts[home] = 0
            for index in range(count if weight else 0):
                tallies[PAIRS, row, lineages[index].home] += counts[lineages[index].home]
                counts[lineages[index].home] += 1
            if has_mergers:
                left = 0
                for index in range(count):
                    occupied[lineages[index].genome] = 1
                    if not lineages[index].has_merged:
                        lineages[left] = lineages[index]
                        left += 1
                count = left
        for index in range(count):
            occupied[lineages[index].genome] = 0
