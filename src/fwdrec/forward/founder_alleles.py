"""Dealing `FounderAlleles` to the founders. On each chromosome they take the first ids."""

import functools
from typing import Any

import numpy as np

from fwdrec.forward.genotypes.gene_pool import GenePool
from fwdrec.forward.mutation_records import MUTATION, no_mutations
from fwdrec.forward.pedigree.dealt import Dealt, Hands
from fwdrec.model.distributions import Distribution
from fwdrec.model.founder_alleles import FounderAlleles
from fwdrec.model.resolved import ResolvedModel
from fwdrec.support import machine
from fwdrec.support.arrays import Array
from fwdrec.support.seeds import Purpose, new_generator

_COPIES_OF_THE_BITS = 4
"""While they are dealt: the matrix itself, its copy beside the older columns, and the two sides of the pool."""


def _entries(model: ResolvedModel, chromosome: int) -> list[tuple[int, FounderAlleles]]:
    entries = ((index, model.selection[index]) for index in model.chromosomes[chromosome].regions)
    return [(index, item) for index, item in entries if isinstance(item, FounderAlleles)]


def founder_records(model: ResolvedModel, chromosome: int, time: int, seed: int) -> Array:
    """The MUTATIONs of one chromosome. Those with an effect belong to their trait's class."""
    parts = [no_mutations()]
    for index, item in _entries(model, chromosome):
        part = np.zeros(np.size(item.positions), MUTATION)
        part["position"] = np.asarray(item.positions) - model.chromosomes[chromosome].offset
        field, given = ("s", item.s) if item.effect is None else ("effect", item.effect)
        generator = new_generator(seed, Purpose.FOUNDER_ALLELES, index, 0)
        part[field] = given.sample(generator, len(part)) if isinstance(given, Distribution) else given
        part["time"], part["h"], part["varies"] = time, item.h, 1
        part["selection"] = index if item.effect is None else model.trait_class(item)
        parts.append(part)
    records = np.concatenate(parts)
    records["id"] = np.arange(len(records))
    return records


def deal(
    model: ResolvedModel, chromosome: int, records: Array, pool: GenePool, genomes: list[slice], seed: int
) -> Dealt:
    """Put the `founder_records` of a chromosome into its pool. The founders' `genomes` are by population."""
    members = [pool.copies_in(own) for own in genomes]
    hands = functools.partial(_hands, model, chromosome, members, seed)
    shape = -(-len(records) // 64), len(pool.present())
    machine.require_memory(_COPIES_OF_THE_BITS * 8 * shape[0] * shape[1], "FounderAlleles", "Give fewer positions.")
    # With the columns in the order of their positions, the pool's sorted lists are filled by appending.
    order = np.argsort(records["position"], kind="stable")
    columns = np.argsort(order).tolist()
    bits = np.zeros(shape, np.uint64)
    for place, carriers in hands():
        word, bit = divmod(columns[place], 64)
        bits[word][carriers] |= np.uint64(1 << bit)
    pool.add_columns(records[order], bits.view(np.int64))
    return Dealt(pool.placed(records.copy()), shape[1], hands)


def _hands(model: ResolvedModel, chromosome: int, members: list[Array], seed: int) -> Hands:
    """Draw the carriers of each allele among the `members` of each population. The same seed gives the same again."""
    first = 0
    for index, item in _entries(model, chromosome):
        generator = new_generator(seed, Purpose.FOUNDER_ALLELES, index, 1)
        count = np.size(item.positions)
        for name, own in zip(model.timeline.names, members, strict=True):
            stated: Any = item.frequencies.get(name, 0) if isinstance(item.frequencies, dict) else item.frequencies
            copies = np.floor(np.broadcast_to(stated, count) * len(own) * (1 + 1e-13) + 0.5).astype(np.int64)
            for place in np.flatnonzero(copies).tolist():
                yield first + place, generator.choice(own, copies[place], replace=False)
        first += count
