"""Counting alleles, and sharing them anew between the bit matrix and the lists."""

from typing import NamedTuple

import numpy as np

from fwdrec.compiled.jit import as_int64, kernel
from fwdrec.compiled.vectors import PADDING, trailing_zeros
from fwdrec.forward.genotypes.lists import LIST, new_ranks, packed
from fwdrec.forward.genotypes.meiosis import USAGE, AlleleIndex, Genotypes, insert_rank
from fwdrec.forward.mutation_records import no_mutations
from fwdrec.model.map_lookup import guide_for
from fwdrec.support import machine
from fwdrec.support.arrays import Array, concatenated, offsets_from, picked

_COMMON_FREQUENCY = 0.03
"""Above about this frequency, a column costs less than entries in lists."""


class Generation(NamedTuple):
    """The genotypes of one generation: one side of `Genotypes`, with its alleles (MUTATION, by rank)."""

    alleles: Array
    common: Array  # the rank of each column
    bits: Array
    rare: Array
    lists: Array  # by genome: where its list starts in `rare`, and where it ends, past its sentinel

    def copy(self) -> "Generation":
        return Generation(self.alleles, self.common, self.bits.copy(), *packed(self.rare, self.lists))


class Carriers(NamedTuple):
    """Who has some new alleles, in either or both of two forms.

    `pairs` are rows of a genome and an allele's place. `bits` are by word and genome, with a column for each allele.
    """

    pairs: Array = np.zeros((0, 2), np.int64)
    bits: Array | None = None

    def counts(self, alleles: Array) -> Array:
        """The copies of each of the new `alleles`."""
        counts = np.bincount(self.pairs[:, 1], minlength=len(alleles))
        if self.bits is not None:
            genomes = self.bits.shape[1]
            no_lists = np.zeros(0, np.int32), np.zeros((genomes, 2), np.int32)
            counts += count_alleles(Generation(alleles, np.arange(len(alleles)), self.bits, *no_lists), 0, genomes)
        return counts


def blank_generation(genomes: int) -> Generation:
    lists = (np.arange(genomes)[:, None] + np.arange(2)).astype(np.int32)
    bits = np.zeros((0, genomes), np.int64)
    return Generation(no_mutations(), np.zeros(0, np.int64), bits, np.zeros(genomes, np.int32), lists)


def count_alleles(generation: Generation, first: int, stop: int) -> Array:
    """The copies of each allele among the genomes `first:stop`."""
    counts = np.zeros(len(generation.alleles) + 1, np.int64)
    histogram = np.empty((8, 256), np.int64)
    _count(
        generation.common,
        np.ascontiguousarray(generation.bits),
        generation.rare,
        generation.lists,
        first,
        stop,
        histogram,
        counts,
    )
    return counts[:-1]


@kernel
def _count(
    common: Array, bits: Array, rare: Array, lists: Array, first: int, stop: int, histogram: Array, counts: Array
) -> None:
    for genome in range(first, stop):
        for place in range(lists[genome, 0], lists[genome, 1]):
            counts[rare[place]] += 1
    for word in range(len(bits)):
        for byte in range(8):
            for value in range(256):
                histogram[byte, value] = 0
        for genome in range(first, stop):
            for byte in range(8):
                histogram[byte, (bits[word, genome] >> (8 * byte)) & 255] += 1
        for column in range(64 * word, min(64 * word + 64, len(common))):
            total = 0
            for value in range(256):
                total += histogram[(column >> 3) & 7, value] * ((value >> (column & 7)) & 1)
            counts[common[column]] = total


def count_homozygotes(generation: Generation, first: int, stop: int) -> Array:
    """For each allele, how many of the diploids `first:stop` have it twice."""
    bits = generation.bits[:, 2 * first : 2 * stop]
    no_lists = np.zeros((stop - first, 2), np.int32)
    counts = count_alleles(generation._replace(bits=bits[:, ::2] & bits[:, 1::2], lists=no_lists), 0, stop - first)
    _count_shared(generation.rare, generation.lists, first, stop, counts)
    return counts


@kernel
def _count_shared(rare: Array, lists: Array, first: int, stop: int, counts: Array) -> None:
    for individual in range(first, stop):
        one, other = as_int64(lists[2 * individual, 0]), as_int64(lists[2 * individual + 1, 0])
        while max(rare[one], rare[other]) < len(counts):  # until a sentinel
            rank, other_rank = rare[one], rare[other]
            if rank == other_rank:
                counts[rank] += 1
            one += rank <= other_rank
            other += other_rank <= rank


def carriers_matrix(generation: Generation, ranks: Array) -> Array:
    """Whether each genome has each of the alleles, with shape (ranks, genomes)."""
    genomes = len(generation.lists)
    machine.require_memory(2 * len(ranks) * genomes, "A matrix of these genotypes", "Choose some alleles with ids=.")
    row = np.full(len(generation.alleles) + 1, -1)
    row[ranks] = np.arange(len(ranks))
    matrix = np.zeros((len(ranks), genomes), np.int8)
    for column in np.flatnonzero(row[generation.common] >= 0):
        matrix[row[generation.common[column]]] = (generation.bits[column >> 6] >> (column & 63)) & 1
    listed, bounds = packed(generation.rare, generation.lists)
    rows, owners = row[listed], np.repeat(np.arange(genomes), bounds[:, 1] - bounds[:, 0])
    matrix[rows[rows >= 0], owners[rows >= 0]] = 1
    return matrix


def _choose_common(counts: Array, genomes: int, forced: Array) -> Array:
    """As many whole words as pay for themselves, filled with the most frequent alleles."""
    priority = np.where(forced, np.iinfo(np.int32).max, counts)
    present = np.flatnonzero(priority > _COMMON_FREQUENCY / 30 * genomes)
    present = present[np.argsort(-priority[present], kind="stable")]
    saved = np.add.reduceat(priority[present], np.arange(0, len(present), 64)) if len(present) else present
    return np.sort(present[: 64 * int((saved > 64 * _COMMON_FREQUENCY * genomes).sum())])


def regroup(
    old: Generation,
    kept: Array,
    counts: Array,
    added: Array,
    carriers: Carriers,
    tracked: Array,
    time: int,
    room: tuple[int, float, float],
) -> tuple[Array, Array, Genotypes]:
    """Keep some alleles, which have these `counts`, and add others. Returns alleles, columns and genotypes.

    The `carriers` are those of `added`. Alleles whose ids are `tracked` get columns.
    `room` has the most genomes that a generation can have, the entries by which a list may grow, and how many
    generations' worth of lists to keep. Their totals and marks are yet to be filled in.
    """
    positions = np.concatenate([old.alleles["position"][kept], added["position"]])
    order = np.argsort(positions)
    alleles = picked(concatenated([picked(old.alleles, kept), added]) if len(kept) else added, order)
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order))
    counts = np.concatenate([counts, carriers.counts(added)])[order]
    genomes, (most, growth, spare) = len(old.lists), room
    common = _choose_common(counts, genomes, np.isin(alleles["id"], tracked))
    column = np.full(len(alleles), -1, np.int32)
    column[common] = np.arange(len(common))
    new_rank = np.full(len(old.alleles) + 1, -1, np.int32)
    new_rank[kept] = rank[: len(kept)]
    pairs = np.column_stack([carriers.pairs[:, 0], rank[len(kept) + carriers.pairs[:, 1]]])
    pairs = pairs[np.lexsort(pairs.T[::-1])].astype(np.int64)
    words = -(-len(common) // 64)
    entries = (
        int(((counts.sum() - counts[common].sum()) / max(genomes, 1) * 1.1 + 1 + growth) * most * spare) + 64 * PADDING
    )
    size = 16 * words * most + 8 * entries + 32768 * words
    machine.require_memory(
        2 * size, f"Tracking {len(alleles):,} selected alleles", "Lower the rate of selected mutations."
    )
    bits, rare, lists = np.zeros((2, words, most), np.int64), new_ranks(2 * entries), np.empty((2, most), LIST)
    side, usage = time & 1, np.zeros(2, USAGE)
    column_rank, old_bits = new_rank[old.common], old.bits
    if carriers.bits is not None:  # they go behind the old columns, whose last word is filled up
        padding = np.full(-len(column_rank) % 64, -1, np.int32)
        column_rank = np.concatenate([column_rank, padding, rank[len(kept) :]])
        old_bits = np.vstack([old_bits, carriers.bits]) if len(old_bits) else carriers.bits
    source = column_rank, np.ascontiguousarray(old_bits), old.rare, old.lists
    end = _refile(source, new_rank, pairs, column, (bits[side], rare, lists[side]))
    usage[side] = 0, end, end
    return alleles, common, Genotypes(bits, rare, lists, usage)


@kernel
def _refile(
    source: tuple[Array, Array, Array, Array],
    new_rank: Array,
    carriers: Array,
    column: Array,
    target: tuple[Array, Array, Array],
) -> int:
    (column_rank, old_bits, old_rare, old_lists), (bits, rare, lists) = source, target
    end = added = 0
    for genome in range(len(old_lists)):
        start = end
        place, word, remaining = old_lists[genome, 0], -1, 0
        while True:  # over the alleles of this genome: from its list, from its words, and those added
            if place < old_lists[genome, 1]:
                rank = as_int64(new_rank[old_rare[place]])
                place += 1
            elif remaining != 0:
                rank = as_int64(column_rank[64 * word + trailing_zeros(remaining)])
                remaining &= remaining - 1
            elif word + 1 < len(old_bits):
                word += 1
                remaining = old_bits[word, genome]
                continue
            elif added < len(carriers) and carriers[added, 0] == genome:
                rank = carriers[added, 1]
                added += 1
            else:
                break
            if rank >= 0 and column[rank] >= 0:
                bits[column[rank] >> 6, genome] |= 1 << (column[rank] & 63)
            elif rank >= 0:
                end = insert_rank(rare, start, end, rank)
        rare[end] = len(column)
        end += 1
        lists[genome].start, lists[genome].end = start, end
    return end


def index_alleles(alleles: Array, common: Array, length: float, time: int, newest: int) -> AlleleIndex:
    """For the generations after that at `time`, down to `newest`."""
    positions = np.append(alleles["place"], np.full(PADDING, np.inf))
    guide, scale = guide_for(positions[:-PADDING], length, len(alleles) // 2 + 1)
    columns_before = offsets_from(np.bincount(common, minlength=len(alleles))).astype(np.int32)
    unborn = np.flatnonzero(alleles["time"] < time)
    step, genome = alleles["time"][unborn].astype(np.int64) - newest, alleles["genome"][unborn]
    new = np.column_stack([genome, unborn]).astype(np.int32)[np.argsort(step << 32 | genome)]
    first_new = offsets_from(np.bincount(step, minlength=time - newest))
    return AlleleIndex(positions, guide, scale, columns_before, newest, first_new, new)
