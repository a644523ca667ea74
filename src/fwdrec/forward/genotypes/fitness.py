"""Fitness and trait values from genotypes.

Effects are summed as integers, so a sum is exact in any order: which tier an allele is in, when fixed
alleles leave, and how genomes are shared among threads cannot change a run. A *channel* is one such sum:
channel 0 is log fitness, and each trait has one or more after it (see `trait_steps`). Where an individual could carry
more lethals than channel 0 has room for, a last channel counts them, and is then folded into channel 0.
"""

import math
from typing import NamedTuple

import numpy as np

from fwdrec.compiled.jit import as_int64, kernel, step
from fwdrec.compiled.rng import normal
from fwdrec.compiled.vectors import float_from_bits, trailing_zeros
from fwdrec.forward.genotypes.lists import first_copies, second_copies
from fwdrec.forward.genotypes.meiosis import Genotypes
from fwdrec.forward.genotypes.trait_selection import select_on_trait
from fwdrec.support.arrays import Array

UNIT = 2.0**36
"""The integer that stands for 1 in log fitness."""
LETHAL = -(1 << 50)
"""Stands for the logarithm of 0. Any sum below half of it is lethal."""

_LOG_TWO = math.log(2)
_SMALLEST_EXPONENT = -700.0


class Effects(NamedTuple):
    """Tables of effects. Group p reads table `table_of[channel, p]`, or has no effects if that is -1."""

    table_of: Array
    rare: Array  # (tables, 2, ranks + 1): the effect of each copy, and what a second adds to that
    common: Array  # (tables, words, 2, 8 * 256): the summed effect of each value of each byte, in one copy or two
    carried: int  # the table whose effects of one copy each list carries the sum of
    dominant: Array  # by table: whether a second copy adds anything more
    most_lethals: int  # the most lethal terms that one individual's sum can have


class Values(NamedTuple):
    """By channel or trait, then by individual or group."""

    sums: Array
    units: Array  # for each channel of a trait: the value of one integer step
    first_units: Array  # trait t has the units `first_units[t]:first_units[t + 1]`
    fixed: Array  # for each channel of a trait, by group: the sum that fixed alleles give
    doomed: Array  # by group: whether a fixed allele is lethal there
    kinds: Array  # by trait: of the selection on it
    strengths: Array  # by trait and group: the parameter of that kind
    noise: Array
    optima: Array
    phenotypes: Array
    from_traits: Array  # by individual: the log fitness that its phenotypes give


@kernel
def fill_byte_tables(rare: Array, ranks: Array, common: Array) -> None:
    """From the effects of the alleles that have these `ranks`, one for each column."""
    for table in range(len(rare)):
        for column in range(len(ranks)):
            first, second = rare[table, 0, ranks[column]], rare[table, 1, ranks[column]]
            sums, byte, bit = common[table, column >> 6], 256 * ((column >> 3) & 7), 1 << (column & 7)
            for lower in range(bit):
                sums[0, byte + bit + lower] = sums[0, byte + lower] + first
                sums[1, byte + bit + lower] = sums[1, byte + lower] + 2 * first + second


@step
def word_effect(table: Array, word: int) -> int:
    total = 0
    for byte in range(8):
        total += table[256 * byte + ((word >> (8 * byte)) & 255)]
    return total


@step
def sum_lists(
    ranks: Array, lists: Array, effects: Effects, table: int, diploid: int, first: int, stop: int, totals: Array
) -> None:
    """Set the `totals` of a range of individuals, whose genomes have these LISTs."""
    once, twice = effects.rare[table, 0], effects.rare[table, 1]
    if table != effects.carried:
        for individual in range(first, stop):
            total = 0
            for genome in range(individual << diploid, (individual + 1) << diploid):
                total += first_copies(ranks, lists[genome], once)
            totals[individual] = total
    elif diploid:
        for individual in range(first, stop):
            totals[individual] = lists[2 * individual].total + lists[2 * individual + 1].total
    else:
        for individual in range(first, stop):
            totals[individual] = lists[individual].total
    for block in range(first, stop if diploid and effects.dominant[table] else first, 64):
        suspects = 0  # one bit for each who may be homozygous, which saves a mispredicted branch
        for individual in range(block, min(block + 64, stop)):
            shared = lists[2 * individual].marks & lists[2 * individual + 1].marks
            suspects |= as_int64(shared != 0) << (individual - block)
        while suspects:
            individual, suspects = block + trailing_zeros(suspects), suspects & (suspects - 1)
            totals[individual] += second_copies(ranks, lists[2 * individual], lists[2 * individual + 1], twice)


@step
def sum_effects(
    genotypes: Genotypes,
    effects: Effects,
    sums: Array,
    bounds: Array,
    time: int,
    diploid: int,
    part: tuple[int, int, int, int],
) -> None:
    """Fill `sums` for the individuals that hold the genomes of `part`."""
    low, high = part[2], part[3]
    for channel in range(len(sums)):
        totals = sums[channel]
        for group in range(len(bounds) - 1):
            first, stop = (max(bounds[group], low >> diploid), min(bounds[group + 1], high >> diploid))
            table = effects.table_of[channel, group]
            if table < 0:
                for individual in range(first, stop):
                    totals[individual] = 0
                continue
            sum_lists(genotypes.rare, genotypes.lists[time & 1], effects, table, diploid, first, stop, totals)
        for word in range(genotypes.bits.shape[1]):
            bits = genotypes.bits[time & 1, word]
            for group in range(len(bounds) - 1):
                first, stop = (max(bounds[group], low >> diploid), min(bounds[group + 1], high >> diploid))
                table = effects.table_of[channel, group]
                if table < 0:
                    continue
                once, twice = effects.common[table, word, 0], effects.common[table, word, 1]
                if diploid:
                    for individual in range(first, stop):
                        one, other = bits[2 * individual], bits[2 * individual + 1]
                        totals[individual] += word_effect(once, one ^ other) + word_effect(twice, one & other)
                else:
                    for individual in range(first, stop):
                        totals[individual] += word_effect(once, bits[individual])


@step
def _exp(x: float) -> float:
    """exp(x) for x <= 0, to a relative 1e-11, and 0 far down. It vectorises, unlike the library's."""
    bounded = max(x, _SMALLEST_EXPONENT)
    power = np.int32(bounded * (1 / _LOG_TWO) - 0.5)
    rest = bounded - power * _LOG_TWO
    series = 1 / 120 + rest * (1 / 720 + rest * (1 / 5040 + rest * (1 / 40320 + rest * (1 / 362880))))
    series = 1 + rest * (1 + rest * (1 / 2 + rest * (1 / 6 + rest * (1 / 24 + rest * series))))
    return float(series * float_from_bits((as_int64(power) + 1023) << 52) * (x > _SMALLEST_EXPONENT))


@step
def weigh(values: Values, bounds: Array, stream: Array, weight: Array) -> None:
    """Set `weight` to fitness relative to the fittest of each group."""
    logs = values.sums[0]
    if len(values.sums) > 1 + len(values.units):
        lethals = values.sums[len(values.sums) - 1]
        for individual in range(bounds[len(bounds) - 1]):
            logs[individual] = LETHAL if lethals[individual] else logs[individual]
    for group in range(len(bounds) - 1):
        first, stop = bounds[group], bounds[group + 1]
        top = LETHAL // 2
        for individual in range(first, stop):
            top = max(top, logs[individual])
        least = top if values.doomed[group] else LETHAL // 2
        for individual in range(first, stop if len(values.kinds) else first):
            values.from_traits[individual] = 0
        for trait in range(len(values.kinds)):
            phenotypes = values.phenotypes[trait]
            for individual in range(first, stop):
                phenotypes[individual] = 0
            for channel in range(values.first_units[trait], values.first_units[trait + 1]):
                sums, fixed, unit = values.sums[channel + 1], values.fixed[channel, group], values.units[channel]
                for individual in range(first, stop):
                    phenotypes[individual] += (sums[individual] + fixed) * unit
            if values.noise[trait] > 0:
                for individual in range(first, stop):
                    phenotypes[individual] += values.noise[trait] * normal(stream)
            kind, strength, optimum = values.kinds[trait], values.strengths[trait, group], values.optima[trait, group]
            own, scratch = values.from_traits[first:stop], weight[first:stop]
            select_on_trait(kind, strength, optimum, phenotypes[first:stop], stream, scratch, own)
        for individual in range(first, stop):
            weight[individual] = (logs[individual] - top) / UNIT if logs[individual] > least else -np.inf
        highest = 0.0
        if len(values.kinds):
            highest = -1e300
            for individual in range(first, stop):
                weight[individual] += values.from_traits[individual]
                highest = max(highest, weight[individual])
        for individual in range(first, stop):
            weight[individual] = _exp(weight[individual] - highest)
