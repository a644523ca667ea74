"""What every life cycle says of those who are alive."""

from abc import ABC, abstractmethod

import numpy as np

from fwdrec.forward.life_cycle.schedule import Schedule
from fwdrec.support.arrays import Array


class Living(ABC):
    """At `time`, group g has the individuals `groups[g]:groups[g + 1]`. Buffers have room for `most_genomes`.

    A *group* is a population or, with sexes, its females and then its males.
    """

    time: int
    groups: Array
    most_genomes: int

    def __init__(self, schedule: Schedule, ploidy: int) -> None:
        self.schedule, self.ploidy, self.end = schedule, ploidy, schedule.end

    @abstractmethod
    def keys(self) -> Array:
        """Their birth keys."""

    @abstractmethod
    def genomes_at(self, times: Array) -> Array:
        """The most that are born at times to come."""

    @abstractmethod
    def present_at(self, times: Array, genomes: Array, slots: Array) -> Array:
        """Whether each of those may exist, on a chromosome with these `slots`."""

    def newborn(self, genomes: Array) -> Array:
        """Those of some living genomes in which a mutation can arise now."""
        return genomes

    @property
    def bounds(self) -> Array:
        """Of the populations."""
        return self.groups[:: 1 + self.schedule.sexed]

    @property
    def num_individuals(self) -> int:
        return int(self.groups[-1])

    @property
    def num_genomes(self) -> int:
        """With vacant slots."""
        return self.num_individuals * self.ploidy

    def genomes_of(self, population: int | None) -> slice:
        ends = self.bounds[[0, -1]] if population is None else self.bounds[population : population + 2]
        return slice(*(ends * self.ploidy).tolist())

    def group_of_each(self) -> Array:
        return np.repeat(np.arange(len(self.groups) - 1), np.diff(self.groups))

    def populations(self) -> Array:
        return self.group_of_each() >> self.schedule.sexed

    def sexes(self) -> Array:
        """Hermaphrodites count as FEMALE."""
        return self.group_of_each() & self.schedule.sexed

    def present(self, slots: Array) -> Array:
        """Whether each living genome exists, on a chromosome with these `slots`."""
        return np.ones(self.num_genomes, bool) if slots.all() else slots[self.sexes()].ravel()
