"""A gene pool for overlapping generations. Each individual keeps one *slot* for life, so a survivor is never copied.

Side 0 of the genotypes is by slot, and side 1 is a nursery. Lists are only added to, until they are packed anew.
"""

from typing import NamedTuple, Protocol

import numpy as np

from fwdrec.compiled.jit import step
from fwdrec.compiled.vectors import prefetch
from fwdrec.forward.genotypes.fitness import LETHAL, word_effect
from fwdrec.forward.genotypes.gene_pool import GenePool, Living
from fwdrec.forward.genotypes.lists import bounds_of, first_copies, new_ranks, packed, second_copies
from fwdrec.forward.genotypes.meiosis import (
    AlleleIndex,
    MeiosisScratch,
    inherit_common,
    inherit_rare,
    locate_crossovers,
)
from fwdrec.forward.genotypes.pool_buffers import PoolBuffers
from fwdrec.forward.genotypes.tiers import Carriers, Generation, blank_generation
from fwdrec.forward.window import Window
from fwdrec.support.arrays import Array, picked, recycle, whole_rows


class LivingInSlots(Living, Protocol):
    def genome_slots(self) -> Array: ...


class Brood(NamedTuple):
    """Those born at `time`: the bounds of their `groups`, their `slots`, and those of their `parents`.

    Those for whom `is_copy` holds are copies of adults, which have no meiosis and so get no new mutations.
    """

    time: int
    diploid: int
    sexed: int
    groups: Array
    slots: Array
    parents: Array
    is_copy: Array


class Listed(NamedTuple):
    """Some individuals, with the `sums` of their effects by channel."""

    slots: Array
    groups: Array
    sums: Array


class SlotPool(GenePool):
    """The lists of side 0 reach to `used`."""

    _living: LivingInSlots

    @property
    def generation(self) -> Generation:
        """The living genotypes in the order of the individuals."""
        if len(self.alleles) == 0:  # the newborn have not been given lists
            return blank_generation(self._living.num_genomes)
        genotypes, own = self.buffers.genotypes, self._living.genome_slots()
        bits = genotypes.bits[0].take(own, axis=1)
        return Generation(self.alleles, self._common, bits, genotypes.rare, bounds_of(self._living_lists()))

    def _living_lists(self) -> Array:
        """A copy."""
        return picked(self.buffers.genotypes.lists[0], self._living.genome_slots())

    def _put_lists(self, lists: Array) -> None:
        whole_rows(self.buffers.genotypes.lists[0])[self._living.genome_slots()] = whole_rows(lists)

    def _regroup(self, old: Generation, added: Array, carriers: Carriers) -> None:
        super()._regroup(old, added, carriers)
        (bits, _, lists, usage), own, side = self.buffers.genotypes, self._living.genome_slots(), self._living.time & 1
        bits[0][:, own], self.used = bits[side, :, : len(own)].copy(), int(usage[side]["end"])
        self._put_lists(lists[side, : len(own)].copy())

    def refresh(self) -> None:
        if len(self.alleles):
            lists = self._living_lists()
            self.buffers = self.buffers._replace(effects=self._effects(self.buffers.genotypes, lists))
            self._put_lists(lists)

    def disown_mutations(self, is_copy: Array) -> None:
        """Take the mutations of the current time away from the copies among its brood, in which they did not arise.

        The trees get a mutation by its record. So each goes to the first genome beyond the brood, which is never born.
        """
        ploidy = self._model.ploidy
        of_copies = np.flatnonzero(np.repeat(is_copy, ploidy))
        disowned = (self.alleles["time"] == self._living.time) & np.isin(self.alleles["genome"], of_copies)
        if disowned.any():
            self.alleles = self.alleles.copy()  # snapshots share the old ones
            self.alleles["genome"][disowned] = len(is_copy) * ploidy

    def make_room_for_alleles(self) -> None:
        """Drop the lists of the dead. If that frees little, grow."""
        genotypes, lists = self.buffers.genotypes, self._living_lists()
        listed, bounds = packed(genotypes.rare, bounds_of(lists))
        if len(listed) >= self.used or 4 * len(listed) > len(genotypes.rare):
            genotypes = genotypes._replace(rare=new_ranks(2 * max(len(genotypes.rare), len(listed))))
            self.buffers = self.buffers._replace(genotypes=genotypes)
        genotypes.rare[: len(listed)], self.used, (lists["start"], lists["end"]) = listed, len(listed), bounds.T
        self._put_lists(lists)

    def recycle(self) -> None:
        bits, rare, lists, _ = self.buffers.genotypes
        recycle(self.buffers.heads, bits[1], lists[1], rare[self.used :])

    def tracked_copies(self, groups: Array) -> Array:
        """By tracked allele and by group, whose bounds in genomes these are."""
        columns, own = self.buffers.tracked[:, :1], self._living.genome_slots()
        totals = np.zeros((len(columns), len(own) + 1), np.int64)
        np.cumsum((self.buffers.genotypes.bits[0][columns >> 6, own] >> (columns & 63)) & 1, axis=1, out=totals[:, 1:])
        return np.diff(totals[:, groups])


@step
def _drop_unborn(alleles: AlleleIndex, brood: Brood, present: Array) -> None:
    """Mutations were drawn before the brood was known. Those in vacant slots and in copies of adults never arise."""
    first, stop = alleles.first_new[brood.time - alleles.newest], alleles.first_new[brood.time - alleles.newest + 1]
    kept, group = first, 0
    for row in range(first, stop):
        genome = alleles.new[row, 0]
        while group < len(brood.groups) - 1 and genome >> brood.diploid >= brood.groups[group + 1]:
            group += 1
        is_newborn = group < len(brood.groups) - 1 and not brood.is_copy[genome >> brood.diploid]
        if is_newborn and present[group & brood.sexed, genome & brood.diploid]:
            alleles.new[kept, 0], alleles.new[kept, 1] = genome, alleles.new[row, 1]
            kept += 1
    for row in range(kept, stop):
        alleles.new[row, 0] = 1 << 30


@step
def inherit_into_slots(
    pool: PoolBuffers, used: int, brood: Brood, present: Array, window: Window, scratch: MeiosisScratch
) -> int:
    """Returns the new end of the lists, or -1 if they do not fit."""
    (bits, rare, lists, _), diploid, heads = pool.genotypes, brood.diploid, pool.heads[0]
    genomes, carried = len(brood.slots) << diploid, pool.effects.rare[pool.effects.carried, 0]
    if len(carried) < 16 * genomes:  # other chromosomes have had the cache, and most of this is about to be read
        for rank in range(0, len(carried), 8):
            prefetch(pool.alleles.positions, rank)
            prefetch(pool.alleles.columns_before, rank)
            prefetch(carried, rank)
    _drop_unborn(pool.alleles, brood, present)
    locate_crossovers(pool.alleles, window.crossovers[: window.first_crossover[genomes]], scratch.switches)
    sides, room = (lists[0], lists[1]), (used, len(rare))
    end = inherit_rare(
        rare, sides, room, True, pool.alleles, carried, scratch, heads, window, 0, brood.time, (0, genomes)
    )
    if end >= 0:
        inherit_common(bits[0], bits[1], scratch, heads, window, 0, (0, genomes))
        for genome in range(genomes):
            slot = (brood.slots[genome >> diploid] << diploid) + (genome & diploid)
            sides[0][slot] = sides[1][genome]
            for word in range(bits.shape[1]):
                bits[0, word, slot] = bits[1, word, genome]
    return end


@step
def add_effects(pool: PoolBuffers, listed: Listed, diploid: int) -> None:
    (bits, rare, sides, _), effects, (slots, groups, sums) = pool.genotypes, pool.effects, listed
    lists = sides[0]
    for channel in range(len(sums)):
        for index in range(len(slots)):
            first, table = slots[index] << diploid, effects.table_of[channel, groups[index]]
            if table < 0:
                continue
            own, partner = lists[first], lists[first + diploid]
            total = own.total + diploid * partner.total
            if table != effects.carried:
                once = effects.rare[table, 0]
                total = first_copies(rare, own, once) + diploid * first_copies(rare, partner, once)
            if diploid and own.marks & partner.marks:
                total += second_copies(rare, own, partner, effects.rare[table, 1])
            for word in range(bits.shape[1]):
                one, other = bits[0, word, first], bits[0, word, first + diploid] * diploid
                total += word_effect(effects.common[table, word, 0], one ^ other)
                total += word_effect(effects.common[table, word, 1], one & other)
            # The lethals of many chromosomes would overflow the sum, and one of them is as deadly as all.
            sums[channel, index] += max(total, LETHAL) if channel == 0 else total
