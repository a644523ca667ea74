"""Absolute fitness under a life table, from the sums of effects."""

import numpy as np

from fwdrec.forward.genotypes.effects import genetic_values, require_exact_sums, whole_genome_values
from fwdrec.forward.genotypes.fitness import LETHAL, UNIT
from fwdrec.forward.genotypes.gene_pool import GenePool
from fwdrec.model.grid import Grid
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.selection import LINEAR, STABILISING, TOP
from fwdrec.support.arrays import Array


class AbsoluteFitness:
    """As it holds from `time` on, with the alleles that have left the pools as fixed.

    Methods take PERSONs, with `sums` by individual and channel, and standard normal `noise` by individual and trait.
    """

    def __init__(self, model: ResolvedModel, pools: list[GenePool], time: int) -> None:
        self._model, self._values = (
            model,
            whole_genome_values(model, [(pool.builder, pool.fixed) for pool in pools], time, (0, 0)),
        )
        fixed = sum(pool.builder.log_fitness_of_fixed(pool.fixed, time) / UNIT for pool in pools)
        self._fixed = np.where(self._values.doomed, -np.inf, fixed)
        self.acts = bool(model.traits or self._fixed.any() or any(len(pool.alleles) for pool in pools))

    def require_exact(self, sums: Array) -> None:
        require_exact_sums(sums.T, self._values)

    def traits(self, people: Array, sums: Array, noise: Array) -> Array:
        """With shape (individuals, 2, traits): genetic values and phenotypes."""
        genetic = genetic_values(sums.T, people["group"], self._values)
        return np.stack([genetic, genetic + noise * self._values.noise], axis=1)

    def logs(self, people: Array, sums: Array, noise: Array, generator: np.random.Generator | None) -> Array:
        """Truncation ranks these individuals within their groups, and breaks ties with `generator`."""
        groups, values = people["group"], self._values
        logs = np.where(sums[:, 0] > LETHAL // 2, sums[:, 0] / UNIT + self._fixed[groups], -np.inf)
        phenotypes = self.traits(people, sums, noise)[:, 1].T if self._model.traits else ()
        for number, (trait, own) in enumerate(zip(self._model.traits, phenotypes, strict=True)):
            kind, strength = values.kinds[number], values.strengths[number, groups]
            if kind == STABILISING:
                optimum, space = values.optima[number, groups], self._model.life and self._model.life.space
                if isinstance(trait.optimum, Grid) and space:
                    optimum = trait.optimum.at(people["x"], people["y"], space.width, space.height)
                logs -= 0.5 * ((own - np.nan_to_num(optimum)) / strength) ** 2
            elif kind == LINEAR:
                with np.errstate(divide="ignore"):
                    logs += np.log(np.maximum(0, 1 + strength * own))
            elif generator:
                logs[~_kept(-own if kind == TOP else own, groups, strength, generator)] = -np.inf
        return logs


def _kept(scores: Array, groups: Array, shares: Array, generator: np.random.Generator) -> Array:
    """Whether each is among that share of its group with the lowest scores."""
    order, ranks = np.lexsort((generator.random(len(scores)), scores, groups)), np.empty(len(scores))
    first, stop = (np.searchsorted(groups[order], groups, side) for side in ("left", "right"))
    ranks[order] = np.arange(len(scores))
    return np.asarray(ranks - first < np.maximum(1, np.floor(shares * (stop - first) * (1 + 1e-13) + 0.5)))
