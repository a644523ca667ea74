"""The second step of a tick: pulses and the founding of populations, and then migration.

Everyone in a source has the same chance to take a way, whatever their age and sex, and draws by themselves. So migrants
are a fair sample at any rate.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fwdrec.compiled.jit import kernel
from fwdrec.compiled.rng import first_above, uniform
from fwdrec.forward.life_cycle.drains import Drains
from fwdrec.forward.life_cycle.flows import BirthPlan, Ways, Worth, birth_plan, moving_chances, ratio
from fwdrec.forward.life_cycle.people import DEAD, count_by_age
from fwdrec.forward.life_cycle.schedule import Schedule
from fwdrec.model.demography.migration import running_sums
from fwdrec.support.arrays import Array, offsets_from

NEWBORN, ADULT = 0, 1


class Crowd(NamedTuple):
    """Everyone in a tick once the newborn have come: the `people`, and the eggs that were only counted.

    Each of the people stands for so many individuals as its weight. `unmade` eggs are by group.
    """

    people: Array
    weights: Array
    unmade: Array


class _Table:
    """Values by group and age, such as the chance of survival, that weigh those who are counted."""

    def __init__(self, values: Array, populations: int) -> None:
        self.shape, self._values = values.shape, values.reshape(populations, -1)
        self._distinct, self._place = np.unique(self._values, axis=0, return_inverse=True)

    def at_home(self, counts: Array) -> Array:
        """By population, the sum over `counts` by group and age."""
        return np.asarray((counts.reshape(self._values.shape) * self._values).sum(axis=1))

    def along(self, ways: Ways, counts: Array) -> Array:
        """By way, the sum that the source's members would have in the way's home."""
        return np.asarray(
            (counts.reshape(self._values.shape) @ self._distinct.T)[ways.sources, self._place[ways.homes]]
        )


class Moves:
    """Those of the ticks that have the same `survival`, by group and age, and the same demography as that at `time`.

    With the reproductive `values` by group and age, immigrants are born for their homes. Without them, they move.
    `drains` warns of each source that has too few.
    """

    def __init__(
        self,
        schedule: Schedule,
        time: int,
        survival: Array,
        values: Array | None,
        drains: Drains,
    ) -> None:
        count, self._sexed, self._drains = len(schedule.timeline.names), schedule.sexed, drains
        self._events = Ways(schedule.shares(time, by_migration=False), count)
        self._by_births, self._table = (
            values is not None,
            _Table(survival if values is None else survival * values, count),
        )
        if self._by_births:
            steps = [Ways(schedule.shares(time), count)]
        else:
            steps = [self._events, Ways(schedule.shares(time, by_events=False), count)]
        self.steps = [ways for ways in steps if len(ways.homes)]

    def most_within_reach(self, values: Array) -> Array:
        """For each population, the greatest of `values` in the populations where its newborn can end up."""
        for ways in reversed(self.steps):
            reachable, values = values[ways.homes], values.copy()
            np.maximum.at(values, ways.sources, reachable)
        return values

    def plan_births(self, adults: Array, eggs: Callable[[], Array], capacities: Array, time: int) -> BirthPlan | None:
        """None unless immigrants are born for their homes. `eggs` gives the numbers that are expected, by group."""
        if not (self._by_births and self.steps):
            return None
        (ways,), table, newborn = self.steps, self._table, np.zeros(self._table.shape)
        grown, newborn[:, 0] = count_by_age(adults, np.ones(len(adults)), table.shape, time), eggs()
        own = Worth(table.at_home(grown), table.at_home(newborn))
        offers = Worth(table.along(ways, grown), table.along(ways, newborn))
        is_able = ways.by_source(offers.adults + offers.newborn) > 0
        for source in np.unique(self._events.sources[~is_able[self._events.sources]]).tolist():
            self._drains.warn_of_shortage(source, time)
        plan = birth_plan(ways, self._events, own, offers, capacities, is_able)
        self._drains.warn_of_clumps(ways, plan, offers, capacities, time)
        return plan

    def fecundity_factors(self, plan: BirthPlan) -> Array:
        """What multiplies the litters of each population."""
        return np.asarray(plan.kept_newborn + self.steps[0].by_source(plan.newborn))

    def apply(
        self, crowd: Crowd, plan: BirthPlan | None, capacities: Array, time: int, stream: Array
    ) -> tuple[Crowd, Array]:
        """Change the groups of the crowd's people. Returns the crowd after that, and those who have moved."""
        people, before = crowd.people, crowd.people["group"].copy()
        for ways in self.steps:
            if plan:
                newborn = ratio(plan.newborn, self.fecundity_factors(plan)[ways.sources])
                chances, kept = np.array([newborn, plan.moving]), np.array([~ways.replaced, plan.kept_adults])
            else:
                chances = np.tile(self._moving_chances(ways, crowd, capacities, time), (2, 1))
                kept = np.tile(~ways.replaced, (2, 1)).astype(float)
            starts = offsets_from(np.bincount(ways.sources, minlength=ways.count))
            cumulative = np.array([running_sums(own, starts) for own in chances])
            _move(people, starts, ways.homes, cumulative, kept, self._sexed, time, stream)
            if crowd.unmade.any():
                crowd = crowd._replace(unmade=_moved_counts(crowd.unmade, ways, chances[NEWBORN], starts, stream))
        return crowd, np.flatnonzero((people["group"] != before) & (people["group"] != DEAD))

    def _moving_chances(self, ways: Ways, crowd: Crowd, capacities: Array, time: int) -> Array:
        counts = count_by_age(crowd.people, crowd.weights, self._table.shape, time)
        counts[:, 0] += crowd.unmade
        chances = moving_chances(ways, self._table.at_home(counts), self._table.along(ways, counts), capacities)
        for source in np.flatnonzero((ways.by_source(chances) > 1 - 1e-9) & ~ways.replaced).tolist():
            self._drains.warn_of_shortage(source, time)
        return chances


def _moved_counts(counts: Array, ways: Ways, chances: Array, starts: Array, stream: Array) -> Array:
    """The numbers by group once each of `counts` has drawn its way."""
    by_sex, ranks = counts.reshape(ways.count, -1), np.arange(len(chances)) - starts[ways.sources]
    odds = np.zeros((ways.count, 1, ranks.max() + 2))  # the last is for staying, and takes what is left
    odds[ways.sources, 0, ranks] = chances * (1 - 1e-12)
    drawn = np.random.default_rng(stream.tolist()).multinomial(by_sex, odds)
    after = drawn[:, :, -1] * ~ways.replaced[:, None]
    np.add.at(after, ways.homes, drawn[ways.sources, :, ranks])
    return np.asarray(after.ravel())


@kernel
def _move(
    people: Array, starts: Array, homes: Array, cumulative: Array, kept: Array, sexed: int, time: int, stream: Array
) -> None:
    """Population p has the ways `starts[p]:starts[p + 1]`. Whoever takes none lives on there with the chance `kept`.

    That and the `cumulative` chances of the ways have one row for the NEWBORN and one for ADULTs.
    """
    for index in range(len(people)):
        person = people[index]
        if person.group == DEAD:
            continue
        source, row = person.group >> sexed, NEWBORN if person.born == time else ADULT
        first, stop = starts[source], starts[source + 1]
        way = first_above(cumulative[row], first, stop, uniform(stream)) if first < stop else stop
        if way < stop:
            person.group = (homes[way] << sexed) + (person.group & sexed)
        elif kept[row, source] < 1 and uniform(stream) >= kept[row, source]:
            person.group = DEAD
