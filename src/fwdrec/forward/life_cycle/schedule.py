"""A timeline in whole generations: how many are born where, and where their parents live."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fwdrec.forward.life_cycle.cohorts import Cohorts
from fwdrec.model.demography.migration import running_sums
from fwdrec.model.demography.timeline import Epoch, Move, Timeline
from fwdrec.support.arrays import Array, first_true, offsets_from

MAX_GENOMES = 2**29
MAX_GENERATIONS = 2**31 - 2
_MOST_CACHED = 1 << 18
"""Rules are kept until they cover this many populations and sources in all, and then worked out again."""


class MatingRules(NamedTuple):
    """How the offspring of each population find parents.

    Population p draws on `sources[start[p]:start[p + 1]]`, the likeliest first. `away` is the chance of any
    other than that, and `cumulative` adds up their chances.
    """

    start: Array
    sources: Array
    cumulative: Array
    away: Array
    selfing: Array
    cloning: Array

    def chances(self) -> Array:
        """The chance of each of `sources`."""
        has_sources = np.diff(self.start) > 0
        chances = np.diff(self.cumulative, prepend=0)
        chances[self.start[:-1][has_sources]] = 1 - self.away[has_sources]
        return np.asarray(chances)


class Shares(NamedTuple):
    """An offspring in `homes[k]` has its parents in `sources[k]` with the chance `chances[k]`."""

    homes: Array
    sources: Array
    chances: Array


class Schedule(Cohorts):
    """The last `generations` of a timeline. Building it finds whatever cannot run forward.

    The last generation is born at `end`: 0, unless every population has ended before then. With sexes, `males` gives
    their numbers for some times and the sizes then.
    """

    def __init__(
        self, timeline: Timeline, generations: int, ploidy: int, males: Callable[[Array, Array], Array] | None = None
    ) -> None:
        super().__init__(len(timeline.names), males is not None, ploidy)
        self._males = males
        first = next((index for index, epoch in enumerate(timeline.epochs) if epoch.alive.any()), 0)
        self.end = math.ceil(timeline.starts[first])
        generations = max(generations, self.end)
        self.timeline, self.generations = timeline, generations
        self._rules: dict[tuple[int, int], MatingRules] = {}
        self._cached = self.most_individuals = 0
        for index in range(timeline.epoch_index(self.end), timeline.epoch_index(generations) + 1):
            self._check_actions(index)
            epoch = timeline.epochs[index]
            youngest, oldest = math.ceil(epoch.start), math.ceil(min(epoch.end, generations + 1)) - 1
            if youngest > oldest:
                self._warn_if_skipped(index)
                continue
            self._check_sizes(index, [youngest, oldest], ploidy)
            for time in {youngest, oldest} - {generations}:
                self.rules(time)

    def _check_actions(self, index: int) -> None:
        epoch = self.timeline.epochs[index]
        for action in epoch.actions:
            if not isinstance(action, Move):
                raise ValueError(
                    f"The {action.kind} at time {epoch.start:g} exists only in the coalescent, but lies within the "
                    f"{self.generations} forward generations. Move it further back, or run fewer generations"
                )
            if epoch.start == 0:
                raise ValueError("A split, admixture or mass migration at time 0 cannot run forward. Put it at time 1")

    def _warn_if_skipped(self, index: int) -> None:
        younger, epoch, older = self.timeline.epochs[index - 1 : index + 2]
        own = _unlike(epoch, younger) & _unlike(epoch, older)
        cells = np.intersect1d(
            epoch.migration.cells_unlike(younger.migration), epoch.migration.cells_unlike(older.migration)
        )
        own[cells // len(own)] = True
        if (population := first_true(own)) is not None:
            warnings.warn(
                f"The epoch of '{self.timeline.names[population]}' from time {epoch.end:g} to {epoch.start:g} holds no "
                "whole generation, so the forward phase skips its size and rates",
                stacklevel=5,
            )

    def _check_sizes(self, index: int, times: list[int], ploidy: int) -> None:
        epoch = self.timeline.epochs[index]
        sizes = _rounded(epoch.sizes(times))
        for time, row in zip(times, sizes, strict=True):
            if (empty := first_true(epoch.alive & (row < 1))) is not None:
                raise ValueError(f"Population '{self.timeline.names[empty]}' rounds to 0 individuals at time {time}")
            if self.sexed and (lone := first_true(epoch.alive & (row < 2))) is not None:
                raise ValueError(
                    f"Population '{self.timeline.names[lone]}' rounds to 1 individual at time {time}, and needs one of "
                    "each sex"
                )
        most = sizes.max(axis=0).sum()
        if not 0 < most * ploidy <= MAX_GENOMES:
            raise ValueError(
                f"Around time {times[0]} there are {most:.4g} individuals, and the forward phase takes from 1 to "
                f"{MAX_GENOMES // ploidy:,}"
            )
        self.most_individuals = max(self.most_individuals, int(most))

    def bounds(self, times: Any) -> Array:
        """At `times[k]`, population p has the individuals `bounds[k, p]:bounds[k, p + 1]`."""
        times = np.asarray(times)
        bounds = np.zeros((len(times), len(self.timeline.names) + 1), np.int64)
        epochs = np.searchsorted(self.timeline.starts, times, side="right") - 1
        for index in np.unique(epochs):
            sizes = self.timeline.epochs[index].sizes(times[epochs == index])
            bounds[epochs == index, 1:] = np.cumsum(_rounded(sizes), axis=1)
        return bounds

    def groups(self, times: Any) -> Array:
        """The same for groups: with sexes, each population's females and then its males."""
        bounds = self.bounds(times)
        if self._males is None:
            return bounds
        groups = np.repeat(bounds, 2, axis=1)[:, 1:].copy()
        groups[:, 1::2] -= self._males(np.asarray(times), np.diff(bounds))
        return groups

    def last_time_like(self, time: int) -> int:
        """The youngest generation that is born under the same rules as that at `time`."""
        index = self.timeline.epoch_index(time)
        return math.ceil(self.timeline.starts[index]) if self.timeline.epoch_index(time + 1) == index else time

    def rules(self, time: int) -> MatingRules:
        """For the offspring born at `time`."""
        key = self.timeline.epoch_index(time), self.timeline.epoch_index(time + 1)
        if key not in self._rules:
            if self._cached > _MOST_CACHED:
                self._rules, self._cached = {}, 0
            self._rules[key] = self._work_out(time, *key)
            self._cached += len(self._rules[key].start) + len(self._rules[key].sources)
        return self._rules[key]

    def shares(self, time: int, *, by_migration: bool = True, by_events: bool = True) -> Shares:
        """Where the offspring born at `time` have their parents, through migration and through pulses and splits."""
        timeline, born = self.timeline, self.timeline.epoch_index(time)
        everyone = np.arange(len(timeline.names))
        shares = Shares(everyone, everyone, timeline.epochs[born].alive.astype(float))
        if by_migration:
            shares = self._shares_by_migration(time, timeline.epochs[born])
        for older in timeline.epochs[born + 1 : timeline.epoch_index(time + 1) + 1] if by_events else ():
            for move in older.actions:
                if isinstance(move, Move):
                    shares = _moved(shares, move, len(everyone))
        return Shares(*(column[shares.chances > 0] for column in shares))

    def _work_out(self, time: int, born: int, parental: int) -> MatingRules:
        names, epoch = self.timeline.names, self.timeline.epochs[born]
        homes, sources, chances = self.shares(time)
        if (absent := first_true(~self.timeline.epochs[parental].alive[sources])) is not None:
            raise ValueError(
                f"Offspring at time {time} need parents in '{names[sources[absent]]}', "
                f"which has none at time {time + 1}"
            )
        order = np.lexsort((sources, -chances, homes))
        start, others = offsets_from(np.bincount(homes, minlength=len(names))), chances[order]
        others[start[:-1][epoch.alive]] = 0
        return MatingRules(
            start,
            sources[order].astype(np.int64),
            running_sums(others, start),
            np.bincount(homes[order], others, len(names)).astype(float),
            epoch.parameters["selfing"].copy(),
            epoch.parameters["cloning"].copy(),
        )

    def _shares_by_migration(self, time: int, epoch: Epoch) -> Shares:
        homes, sources = epoch.migration.sources, epoch.migration.dests
        chances, everyone = epoch.migration.rates * epoch.alive[homes], np.arange(len(epoch.alive))
        staying = epoch.alive - np.bincount(homes, chances, len(everyone))
        if (crowded := first_true(staying < -1e-9)) is not None:
            raise ValueError(
                f"At time {time}, the shares of immigrants among the parents of '{self.timeline.names[crowded]}' sum "
                f"to {1 - staying[crowded]:g}. In the forward phase they may sum to 1 at most"
            )
        return Shares(
            np.append(homes, everyone), np.append(sources, everyone), np.append(chances, np.maximum(staying, 0.0))
        )


def _moved(shares: Shares, move: Move, count: int) -> Shares:
    """The shares once the parents in the move's source are sought in its targets."""
    moving = shares.sources == move.source
    touched = moving | np.isin(shares.sources, move.targets)
    met = touched & ~moving
    cells = np.append(
        shares.homes[met] * count + shares.sources[met], shares.homes[moving, None] * count + move.targets
    )
    chances = np.append(shares.chances[met], np.outer(shares.chances[moving], move.proportions))
    cells, place = np.unique(cells, return_inverse=True)
    changed = cells // count, cells % count, np.bincount(place, chances)
    return Shares(*(np.append(column[~touched], new) for column, new in zip(shares, changed, strict=True)))


def _unlike(epoch: Epoch, other: Epoch) -> Array:
    return (epoch.parameters != other.parameters) | (epoch.active != other.active)


def _rounded(sizes: Array) -> Array:
    """Half up, also where rounding errors put a size just below the half."""
    return np.floor(sizes * (1 + 1e-13) + 0.5)
