"""A bound on the absolute fitness that a newborn of the coming tick can have, for thinning litters."""

import math
from collections.abc import Sequence

import numpy as np

from fwdrec.forward.genotypes.fitness import UNIT
from fwdrec.forward.genotypes.gene_pool import GenePool
from fwdrec.forward.genotypes.lists import packed
from fwdrec.forward.genotypes.tiers import Generation
from fwdrec.model.distributions import largest_draw
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.selection import LINEAR, STABILISING, SelectedMutations, greatest_benefit, strength_of
from fwdrec.model.varying import values_of
from fwdrec.support.arrays import Array, concatenated


def most_fitness(model: ResolvedModel, pools: Sequence[GenePool], time: int) -> float:
    """A power of two that is at least 1, or inf. It depends only on the genotypes of the living.

    A newborn has at most the useful alleles of two adults, and some new mutations. Truncation ranks every newborn, so
    under it there is no bound that could spare any.
    """
    if any(strength_of(trait)[0] not in (STABILISING, LINEAR) for trait in model.traits):
        return math.inf
    log = _of_alleles(model, pools, time) + _of_gradients(model, pools)
    for index, item in enumerate(model.selection):
        if isinstance(item, SelectedMutations) and (benefit := greatest_benefit(item)) > 0:
            log += _most_new_mutations(model, index) * math.log1p(benefit)
    return math.inf if not log < 600 else 2.0 ** max(0, math.ceil(log / math.log(2) - 1e-9))


def _most_new_mutations(model: ResolvedModel, index: int) -> float:
    """A number of new mutations of one class that a newborn passes with a chance below about 1e-9."""
    mean = model.ploidy * model.class_totals[index]
    return float(3 + mean + 7 * math.sqrt(mean)) if mean else 0.0


def _of_alleles(model: ResolvedModel, pools: Sequence[GenePool], time: int) -> float:
    """The bound on log fitness from the alleles that the living have."""
    shared, by_genome = np.zeros(1, np.int64), np.zeros(1, np.int64)
    for pool in pools:
        builder, is_fixed = pool.builder, pool.counts() == max(1, np.count_nonzero(pool.present()))
        shared = shared + builder.log_fitness_of_fixed(concatenated([pool.fixed, pool.alleles[is_fixed]]), time)
        gains = builder.greatest_gains(pool.alleles, time) * ~is_fixed
        if gains.any():
            by_genome = by_genome + _sums_by_genome(pool.generation, gains)
    by_adult = by_genome.reshape(-1, min(model.ploidy, len(by_genome))).sum(axis=1)
    return float(shared.max() + 2 * by_adult.max(initial=0)) / UNIT


def _sums_by_genome(generation: Generation, values: Array) -> Array:
    """For each genome, the sum of the `values` of its alleles."""
    listed, bounds = packed(generation.rare, generation.lists)
    running = np.append(0, np.cumsum(np.append(values, 0)[listed]))  # each list ends in a sentinel
    sums = running[bounds[:, 1]] - running[bounds[:, 0]]
    for column in np.flatnonzero(values[generation.common]).tolist():
        sums += ((generation.bits[column >> 6] >> (column & 63)) & 1) * values[generation.common[column]]
    return np.asarray(sums)


def _of_gradients(model: ResolvedModel, pools: Sequence[GenePool]) -> float:
    """The bound on log fitness from the traits under a linear gradient, as if every effect pointed its way."""
    log = 0.0
    for index, trait in zip(model.trait_classes, model.traits, strict=True):
        if trait.gradient is not None:
            sources = [index, *([model.followers[index].leader] if index in model.followers else [])]
            new = sum(_most_new_mutations(model, source) for source in sources) * largest_draw(trait.effect)
            present = [concatenated([pool.fixed, pool.alleles[pool.counts() > 0]]) for pool in pools]
            effects = [pool.builder.effects_on(own, index) for pool, own in zip(pools, present, strict=True)]
            phenotype = 2 * (math.fsum(np.abs(np.concatenate(effects))) + new) + 10 * trait.environment_sd
            log += math.log1p(max(map(abs, values_of(trait.gradient))) * phenotype)
    return log
