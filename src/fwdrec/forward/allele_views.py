"""The selected alleles of the living as users see them: the whole genome at once, with one series of ids."""

from typing import Any, NamedTuple

import numpy as np

from fwdrec.forward.birth_keys import places_in
from fwdrec.forward.genotypes.gene_pool import GenePool
from fwdrec.forward.genotypes.tiers import carriers_matrix
from fwdrec.forward.run import Run
from fwdrec.support import machine
from fwdrec.support.arrays import Array

_FIELDS = [("id", "i8"), *((name, "f8") for name in ("position", "time", "s", "h", "effect", "frequency"))]


class _Found(NamedTuple):
    """Some of the wanted alleles, all on one chromosome: their `rows` in the answer, and their `ranks` in the pool.

    The rank is -1 for one that has left the pool, perhaps as `fixed`.
    """

    chromosome: int
    pool: GenePool
    rows: Array
    ranks: Array
    fixed: Array


def public_ids(run: Run, chromosome: int, ids: Any) -> Any:
    return ids * len(run.pools) + chromosome


def _segregating(pool: GenePool) -> Array:
    counts = pool.counts()
    ranks = np.flatnonzero((counts > 0) & (counts < np.count_nonzero(pool.present())))
    return ranks[np.lexsort((pool.alleles["id"][ranks], pool.alleles["position"][ranks]))]


def _find(run: Run, ids: Any) -> tuple[list[_Found], int]:
    """By default, all that segregate. Also returns their number."""
    found, count = [], 0
    if ids is None:
        for index, pool in enumerate(run.pools):
            ranks = _segregating(pool)
            found.append(_Found(index, pool, count + np.arange(len(ranks)), ranks, np.zeros(len(ranks), bool)))
            count += len(ranks)
        return found, count
    wanted, unknown = np.asarray(ids), ValueError("ids must be a list of ids that alleles() or add_mutation() gave")
    if wanted.ndim != 1 or (wanted.size and wanted.dtype.kind not in "iu"):
        raise unknown
    local, chromosomes = np.divmod(wanted.astype(np.int64), len(run.pools))
    for index in np.unique(chromosomes).tolist():
        rows, pool, prior = np.flatnonzero(chromosomes == index), run.pools[index], run.priors[index]
        own, inherited = local[rows], prior.selected.alleles["id"] if prior else []
        if not np.where(own < 0, np.isin(own, inherited), pool.has_issued(own)).all():
            raise unknown
        found.append(_Found(index, pool, rows, places_in(pool.alleles["id"], own), np.isin(own, pool.fixed["id"])))
    return found, len(wanted)


def _frequencies(part: _Found, genomes: slice) -> Array:
    counts = np.append(part.pool.counts(genomes), 0)
    return np.asarray(counts[part.ranks] / max(1, np.count_nonzero(part.pool.present()[genomes])) + part.fixed)


def frequencies(run: Run, genomes: slice, ids: Any) -> Array:
    found, count = _find(run, ids)
    values = np.empty(count)
    for part in found:
        values[part.rows] = _frequencies(part, genomes)
    return values


def _times_of_origin(run: Run, chromosome: int, alleles: Array) -> Array:
    """The engine dates an inherited allele to the founders. Its true time stands in the earlier history."""
    times, inherited = alleles["time"].copy(), alleles["id"] < 0
    if prior := run.priors[chromosome]:
        times[inherited] = prior.tables.mutations.time[-1 - alleles["id"][inherited]]
    return times


def allele_table(run: Run, genomes: slice) -> Array:
    found, count = _find(run, None)
    table = np.empty(count, _FIELDS + [("chromosome", "i8")] * run.model.has_chromosomes)
    population = np.append(run.living.populations(), 0)[genomes.start // run.model.ploidy]
    for part in found:
        alleles, builder = part.pool.alleles[part.ranks], part.pool.builder
        trait = builder.is_trait(alleles)
        columns = {
            "id": public_ids(run, part.chromosome, alleles["id"]),
            "position": alleles["position"],
            "time": _times_of_origin(run, part.chromosome, alleles),
            "s": np.where(trait, np.nan, builder.shown_s(alleles, builder.scales(run.time), population)),
            "h": np.where(trait, np.nan, alleles["h"]),
            "effect": np.where(trait, alleles["effect"], np.nan),
            "frequency": _frequencies(part, genomes),
            "chromosome": part.chromosome,
        }
        for name in table.dtype.names or ():
            table[name][part.rows] = columns[name]
    return table


def genotypes(run: Run, ids: Any) -> Array:
    (found, count), genomes = _find(run, ids), run.living.num_genomes
    machine.require_memory(2 * count * genomes, "A matrix of these genotypes", "Choose some alleles with ids=.")
    matrix = np.empty((count, genomes), np.int8)
    for part in found:
        present, row = np.unique(part.ranks[part.ranks >= 0], return_inverse=True)
        matrix[part.rows] = part.fixed[:, None]
        matrix[part.rows[part.ranks >= 0]] = carriers_matrix(part.pool.generation, present)[row]
        matrix[part.rows[:, None], ~part.pool.present()] = -1
    return matrix.reshape(count, run.living.num_individuals, run.model.ploidy)
