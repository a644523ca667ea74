"""A life cycle and its map, checked and worked out."""

import bisect
import copy
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fwdrec.model import leslie
from fwdrec.model.demography.timeline import Timeline
from fwdrec.model.lasting_tables import Block, Dated, blocks_of, mean_in_blocks
from fwdrec.model.life_table import LifeTable, lists_of, schedules
from fwdrec.model.sexes import male_fractions
from fwdrec.model.space import Space, relative_capacities
from fwdrec.model.varying import Varying, keys_of
from fwdrec.support import arguments
from fwdrec.support.arrays import Array
from fwdrec.tables.inheritance import MALE, SHARE_IN_MALES


class ResolvedLife:
    """Times are ticks. A group is a population or, with sexes, `2 * population + sex`, where 0 is female.

    `stated` has the fields of a `Model`. `habitat` is by row from y = 0 and column, and has the mean 1. The rates
    differ between each of `change_times` and the tick before it. A `legacy` reading leaves out cloning.
    """

    def __init__(self, stated: Any, timeline: Timeline, *, legacy: bool = False) -> None:
        self._counts_clones = not legacy
        self.table: LifeTable = stated.life_cycle
        self.space: Space | None = stated.space
        self.habitat = relative_capacities(self.space)
        self._timeline = timeline
        self._male_fraction: Varying | None = stated.male_fraction
        self._sexes = 1 if self._male_fraction is None else 2
        stated_rates = []
        for name in ("survival", "fecundity"):
            with arguments.located(f"life_cycle: {name}"):
                stated_rates.append(schedules(getattr(self.table, name), timeline.names, self._sexes == 2))
        ages = max(2, *map(len, lists_of(self.table.survival)), *map(len, lists_of(self.table.fecundity)))
        self._growth_rates: dict[bytes, float] = {}
        self._take([[Dated.of(own, ages) for own in by_group] for by_group in stated_rates])

    def _take(self, dated: list[list[Dated]]) -> None:
        """Take the survival and the fecundity of each group."""
        self._dated = dated
        self.change_times: list[int] = sorted({time for by_group in dated for own in by_group for time in own.times})
        self._latest_rates: tuple[int, tuple[Array, Array]] | None = None

    def _in_blocks(self, blocks: list[list[Block] | None]) -> "ResolvedLife":
        """With the means over each population's `blocks`, for those that have any."""

        def averaged(group: int, dated: Dated) -> Dated:
            own = blocks[group // self._sexes]
            return dated if own is None else mean_in_blocks(dated, own)

        other = copy.copy(self)
        other._take([[averaged(*each) for each in enumerate(by_group)] for by_group in self._dated])
        return other

    def _mean_generation_time(self, population: int, youngest: int, oldest: int) -> float:
        """That of one population's mean table over these ticks."""
        blocks: list[list[Block] | None] = [None] * len(self._timeline.names)
        blocks[population] = [Block(oldest, youngest, oldest)]
        return self._in_blocks(blocks).generation_time(population, youngest)

    @functools.cached_property
    def lasting(self) -> "ResolvedLife":
        """The same with means in place of tables that hold too briefly for their stable ages to mean anything."""
        if not self.change_times:
            return self
        blocks, known = [], dict[tuple[bytes, ...], list[Block] | None]()
        for population in range(len(self._timeline.names)):
            groups = slice(self._sexes * population, self._sexes * (population + 1))
            tables = [own for by_group in self._dated for own in by_group[groups]]
            key = tuple(np.array(part).tobytes() for own in tables for part in own)
            if key not in known:
                times = sorted({time for own in tables for time in own.times})
                known[key] = blocks_of(times, functools.partial(self._mean_generation_time, population))
            blocks.append(known[key])
        return self._in_blocks(blocks) if any(blocks) else self

    def rates(self, time: float) -> tuple[Array, Array]:
        """Survival and fecundity by group and age. There are at least two ages, and the last holds for older ones."""
        period = bisect.bisect_left(self.change_times, time)
        if self._latest_rates is None or self._latest_rates[0] != period:
            self._latest_rates = period, self._rates(slice(None), time)
        return self._latest_rates[1]

    def _rates(self, groups: slice, time: float) -> tuple[Array, Array]:
        survival, fecundity = (np.array([own.at(time) for own in by_group[groups]]) for by_group in self._dated)
        return survival, fecundity

    def _clones(self, population: int, time: float) -> float:
        """The share of clones among the offspring."""
        return float(self._timeline.epoch_at(time).parameters["cloning"][population]) * self._counts_clones

    def _by_sex(self, population: int, time: float) -> tuple[Array, Array, Array]:
        """Survival, fecundity and the shares of the sexes at birth, where all clones are female."""
        survival, fecundity = self._rates(slice(self._sexes * population, self._sexes * (population + 1)), time)
        if self._male_fraction is None:
            return survival, fecundity, np.ones(1)
        clones = self._clones(population, time)
        if clones and not leslie.can_breed(survival[MALE], fecundity[MALE]):  # only the clones are ever born
            return survival, fecundity * clones, np.array([1.0, 0.0])
        males = male_fractions(self._male_fraction, [self._timeline.names[population]], [time]).item() * (1 - clones)
        return survival, fecundity, np.array([1 - males, males])

    def growth_rate(self, population: int, time: float) -> float:
        """Leslie's lambda, without regulation or selection. It is 0 if a sex that is needed never breeds."""
        survival, fecundity, born = self._by_sex(population, time)
        if born[-1] > 0 and not leslie.can_breed(survival[-1], fecundity[-1]):
            return 0.0
        daughters = fecundity[0] * born[0]
        if (key := survival[0].tobytes() + daughters.tobytes()) not in self._growth_rates:
            self._growth_rates[key] = leslie.growth_rate(survival[0], daughters)
        return self._growth_rates[key]

    def daughters(self, population: int, time: float) -> Array:
        """A mother's mean number of them in a tick, by age. Among hermaphrodites, all offspring count."""
        _, fecundity, born = self._by_sex(population, time)
        return np.asarray(fecundity[0] * born[0])

    def stable_ages(self, population: int, time: float) -> list[leslie.Ages]:
        """By sex, at the end of a tick."""
        survival, _, born = self._by_sex(population, time)
        return leslie.stable_ages(survival, born, self.growth_rate(population, time))

    def ancestors_by_sex(self, population: int, time: float, inheritance: str = "autosome") -> Array:
        """The share of each sex among the ancestors of a lineage with this inheritance.

        A female who is a clone has no father, which lowers the odds of a male by the share of such females.
        """
        if self._sexes == 1:
            return np.ones(1)
        females, males = self._by_sex(population, time)[2]
        with_father = max(0.0, 1 - self._clones(population, time) / females) if males else 0.0
        weights = np.array([1 - SHARE_IN_MALES[inheritance], SHARE_IN_MALES[inheritance] * with_father])
        return np.asarray(weights / weights.sum()) if weights.any() else np.array([1.0, 0.0])

    def sexual_share(self, population: int, time: float, inheritance: str) -> float:
        """The meioses along a lineage that can recombine, as a share of those that could without cloning."""
        if self._sexes == 1 or not 0 < SHARE_IN_MALES[inheritance] < 1:
            return 1 - self._clones(population, time)
        return float(self.ancestors_by_sex(population, time, inheritance)[MALE] / SHARE_IN_MALES[inheritance])

    def _ages_of_parents(self, population: int, time: float) -> Array:
        """The mean of each sex at the stable ages, or 0 for a sex that never breeds."""
        by_sex = zip(self.stable_ages(population, time), self._by_sex(population, time)[1], strict=True)
        return np.nan_to_num([ages.mean_age_of_parents(fecundity) for ages, fecundity in by_sex])

    def generation_time(self, population: int, time: float, inheritance: str = "autosome") -> float:
        """The mean age of the parents along a lineage at the stable ages. It is NaN if the growth rate is 0."""
        if self.growth_rate(population, time) == 0:
            return np.nan
        return float(self._ages_of_parents(population, time) @ self.ancestors_by_sex(population, time, inheritance))

    def reproductive_values(self, population: int, time: float) -> Array:
        """By sex and age at the end of a tick: an individual's expected share in the autosomes of the far future.

        Their mean at the stable ages is 1. All are 1 where nobody breeds.
        """
        survival, fecundity, _ = self._by_sex(population, time)
        if (growth := self.growth_rate(population, time)) == 0:
            return np.ones(survival.shape)
        # A lineage spends its time in each sex in proportion to the ancestors of that sex and their ages.
        ticks = self._ages_of_parents(population, time) * self.ancestors_by_sex(population, time)
        values = np.zeros(survival.shape)
        for sex, ages in enumerate(self.stable_ages(population, time)):
            offspring = leslie.future_offspring(survival[sex], fecundity[sex], growth)
            if ticks[sex] and (total := offspring @ ages.shares) > 0:
                values[sex] = offspring / total * ticks[sex] / ticks.sum()
        return values

    def _tables(self, time: float) -> Array:
        """A row for each population, with its life table, its sex ratio, and its selfing and cloning."""
        names, parameters = self._timeline.names, self._timeline.epoch_at(time).parameters
        males = male_fractions(self._male_fraction or 0.5, names, [time])[0]
        rates = [table.reshape(len(names), -1) for table in self.rates(time)]
        return np.column_stack([*rates, males, parameters["selfing"], parameters["cloning"]])

    def same_tables(self, time: float, other_time: float) -> Array:
        """For each population, whether all of that is the same at two times."""
        return np.asarray((self._tables(time) == self._tables(other_time)).all(axis=1))

    def table_keys(self, time: float) -> list[bytes]:
        """For each population, something that is equal wherever and whenever all of that is."""
        return [row.tobytes() for row in self._tables(time)]

    def kinds_of_table(self, time: float) -> tuple[Array, Array]:
        """One population for each distinct table at this time, and each population's place among those."""
        _, examples, places = np.unique(self._tables(time), axis=0, return_index=True, return_inverse=True)
        return examples, places

    def by_population(self, time: float, quantity: Callable[[int, float], Any]) -> Array:
        """A `quantity` such as `growth_rate` for every population, worked out once for each distinct table."""
        examples, places = self.kinds_of_table(time)
        return np.array([quantity(population, time) for population in examples.tolist()])[places]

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
