"""A life cycle and its map, checked and worked out."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from fwdrec.model import leslie
from fwdrec.model.demography.timeline import Timeline
from fwdrec.model.life_table import LifeTable, lists_of, schedules
from fwdrec.model.sexes import male_fractions
from fwdrec.model.space import Space, relative_capacities
from fwdrec.model.varying import Varying, keys_of
from fwdrec.support import arguments
from fwdrec.support.arrays import Array


class ResolvedLife:
    """Times are ticks. A group is a population or, with sexes, `2 * population + sex`, where 0 is female.

    `stated` has the fields of a `Model`. `habitat` is by row from y = 0 and column, and has the mean 1. The rates
    differ between each of `change_times` and the tick before it.
    """

    def __init__(self, stated: Any, timeline: Timeline, *, legacy: bool = False) -> None:
        self._counts_clones = not legacy
        self.table: LifeTable = stated.life_cycle
        self.space: Space | None = stated.space
        self.habitat = relative_capacities(self.space)
        self._timeline = timeline
        self._male_fraction: Varying | None = stated.male_fraction
        self._sexes = 1 if self._male_fraction is None else 2
        self._schedules = []
        for name in ("survival", "fecundity"):
            with arguments.located(f"life_cycle: {name}"):
                self._schedules.append(schedules(getattr(self.table, name), timeline.names, self._sexes == 2))
        self._ages = max(2, *map(len, lists_of(self.table.survival)), *map(len, lists_of(self.table.fecundity)))
        self.change_times: list[int] = sorted(
            {time for by_group in self._schedules for own in by_group for time in sorted(own)[:-1]}
        )
        self._growth_rates: dict[bytes, float] = {}

    def rates(self, time: float) -> tuple[Array, Array]:
        """Survival and fecundity by group and age. There are at least two ages, and the last holds for older ones."""
        return self._rates(slice(None), time)

    def _rates(self, groups: slice, time: float) -> tuple[Array, Array]:
        survival, fecundity = (
            np.array([self._by_age(own, time) for own in by_group[groups]], np.float64) for by_group in self._schedules
        )
        return survival, fecundity

    def _by_age(self, schedule: dict[int, tuple[float, ...]], time: float) -> tuple[float, ...]:
        rates = schedule[min((start for start in schedule if start >= time), default=max(schedule))]
        return rates + rates[-1:] * (self._ages - len(rates))

    def _by_sex(self, population: int, time: float) -> tuple[Array, Array, Array]:
        """Survival, fecundity and the shares at birth."""
        rates = self._rates(slice(self._sexes * population, self._sexes * (population + 1)), time)
        if self._male_fraction is None:
            return *rates, np.ones(1)
        males = male_fractions(self._male_fraction, [self._timeline.names[population]], [time]).item()
        return *rates, np.array([1 - males, males])

    def growth_rate(self, population: int, time: float) -> float:
        """Leslie's lambda, without regulation or selection. It is 0 if a sex never breeds."""
        survival, fecundity, born = self._by_sex(population, time)
        if not leslie.can_breed(survival[-1], fecundity[-1]):
            return 0.0
        daughters = fecundity[0] * born[0]
        if (key := survival[0].tobytes() + daughters.tobytes()) not in self._growth_rates:
            self._growth_rates[key] = leslie.growth_rate(survival[0], daughters)
        return self._growth_rates[key]

    def stable_ages(self, population: int, time: float) -> list[leslie.Ages]:
        """By sex, at the end of a tick."""
        survival, _, born = self._by_sex(population, time)
        return leslie.stable_ages(survival, born, self.growth_rate(population, time))

    def generation_time(self, population: int, time: float) -> float:
        """The mean age of mothers and fathers at the stable ages. It is NaN if a sex never breeds."""
        if self.growth_rate(population, time) == 0:
            return np.nan
        by_sex = zip(self.stable_ages(population, time), self._by_sex(population, time)[1], strict=True)
        return float(np.mean([ages.mean_age_of_parents(fecundity) for ages, fecundity in by_sex]))

    def latest_generation_time(self) -> float:
        """At time 0, as the mean of the most recent populations that breed. It is NaN if none does."""
        alive = np.flatnonzero(next((epoch.alive for epoch in self._timeline.epochs if epoch.alive.any()), False))
        times = [self.generation_time(index, 0) for index in alive.tolist() if self.growth_rate(index, 0) > 0]
        return float(np.mean(times)) if times else np.nan

    def draw_ages(self, group: int, count: int, time: float, generator: np.random.Generator) -> Array:
        """From the stable distribution at the end of a tick, where the newborns have age 0."""
        ages = self.stable_ages(group // self._sexes, time)[group % self._sexes]
        return ages.draw(count, generator) if ages.shares.any() else np.zeros(count, np.int64)

    def male_share(self, population: int, time: float) -> float:
        """Of the living, at the stable distribution. It is 0 without sexes."""
        return float(self.stable_ages(population, time)[1].shares.sum()) if self._sexes == 2 else 0.0

    def occupancy(self, population: int, time: float) -> float:
        """Roughly, the living for each unit of capacity once regulation holds them still. It is 1 if they shrink."""
        growth, strength = self.growth_rate(population, time), self.table.strength
        return 1.0 if strength is None or growth <= 1 + 1e-9 else (1 - 1 / growth) / strength

    def turnover(self, population: int, time: float) -> tuple[float, float]:
        """For each of the living, at the stable ages: the births in a tick, and the newborns that survive it."""
        ages, fecundity = self.stable_ages(population, time), self._by_sex(population, time)[1]
        return ages[0].births(fecundity[0]), float(sum(own.shares[0] for own in ages))

    def periods(self, oldest: float, youngest: float) -> Iterator[tuple[int, int]]:
        """Each population with the first tick of each stretch in which it exists and its life table holds still."""
        sex_ratios = [key for key in keys_of(self._male_fraction or 0) if not isinstance(key, str)]
        epochs = [int(np.ceil(start)) - 1 for start in self._timeline.starts]
        for time in sorted({int(oldest), *self.change_times, *sex_ratios, *epochs}, reverse=True):
            if youngest <= time <= oldest:
                for population in np.flatnonzero(self._timeline.epoch_at(time).alive).tolist():
                    yield population, time

    def warn_if_declining(self, oldest: float, youngest: float) -> None:
        """Once, for the lowest growth rate in the ticks from `oldest` to `youngest`."""
        rates = [(self.growth_rate(index, time), -time, index) for index, time in self.periods(oldest, youngest)]
        if not rates or min(rates)[0] >= 1 - 1e-9:
            return
        rate, time, index = min(rates)
        where = f" of '{self._timeline.names[index]}'" if len(self._timeline.names) > 1 else ""
        when = f" from time {-time}" if -time != int(oldest) else ""
        shown = f"{rate:.4g}" if rate < 0.999 else f"{rate:.10g}"
        warnings.warn(
            f"The life table{where} cannot replace itself{when}: its growth rate is {shown} "
            "per tick, even without crowding or selection, so the population will shrink. If that is not meant, "
            "raise survival or fecundity",
            stacklevel=2,
        )


def capacities(timeline: Timeline) -> Array:
    """By time and population, at both ends of each epoch, where the largest lie."""
    ends = [[epoch.start, epoch.end if epoch.end < np.inf else epoch.start] for epoch in timeline.epochs]
    return np.concatenate([epoch.sizes(times) for epoch, times in zip(timeline.epochs, ends, strict=True)])
