"""What the engines of all life cycles have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fwdrec.forward.genotypes.gene_pool import GenePool
from fwdrec.forward.life_cycle.living import Living
from fwdrec.forward.pedigree.meioses import Meioses
from fwdrec.forward.workers import Workers
from fwdrec.model.resolved import ResolvedModel
from fwdrec.support.arrays import Array

GENOMES_FOR_THREADS = 1000

AfterMating = Callable[[Array], None]
"""It may change the two parents of each offspring."""
Judge = Callable[[], Array]
"""It gives a factor on the fitness of each of the living. If it fails, the run is left as it was."""


class Counts(NamedTuple):
    """The copies of the tracked sweeps, by generation, sweep and population. Their `numbers` rise."""

    numbers: Array
    copies: Array


class Driver(ABC):
    """It joins a life cycle and the gene pools. `pools` and `meioses` are by chromosome.

    After any change to a pool, call `evaluate`.
    """

    def __init__(
        self,
        model: ResolvedModel,
        living: Living,
        pools: Sequence[GenePool],
        meioses: list[Meioses],
        seed: int,
        workers: Workers,
    ) -> None:
        self._model, self._living, self._pools, self._meioses = model, living, pools, meioses
        self._seed, self._workers = seed, workers

    @abstractmethod
    def evaluate(self) -> Counts:
        """Work out the fitness of the living."""

    @abstractmethod
    def traits(self) -> Array:
        """Of the living, with shape (individuals, 2, traits): genetic values and phenotypes."""

    @abstractmethod
    def log_fitness(self) -> Array:
        """Of the living: absolute, with the fixed alleles and the traits."""

    @abstractmethod
    def fitnesses(self) -> Array:
        """Of the living, as `Simulation.fitnesses` gives them."""

    def start_blocks(self) -> None:
        """Draw the next mutations, if it is time. A pool that has just had an allele added is ahead."""
        if any(pool.block_is_over for pool in self._pools):
            self._on_pools(lambda index: self._pools[index].start_block())
            self.evaluate()

    def _on_pools(self, work: Callable[[int], None]) -> None:
        """A user's function is never called from several threads."""
        alone = self._model.has_functions or self._living.num_genomes < GENOMES_FOR_THREADS
        self._workers.share(lambda index, _: work(index), len(self._pools), 1 if alone else self._workers.count)

    def _as_counts(self, numbers: list[Array], copies: list[Array]) -> Counts:
        """From those of some chromosomes, by generation, sweep and group."""
        joined, order = np.concatenate(copies, axis=1), np.argsort(np.concatenate(numbers))
        if self._model.sexed:
            joined = joined[:, :, ::2] + joined[:, :, 1::2]
        return Counts(np.concatenate(numbers)[order], joined[:, order])
