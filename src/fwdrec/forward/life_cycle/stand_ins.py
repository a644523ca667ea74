"""How a population that branches off fills with all ages, where immigrants are born and nobody leaves the source.

It starts with one tick's newborn. Its older ages are missing, so parents in its sources *stand in* for them: they give
the offspring that those ages would have had, and the capacity is kept free that they would have taken. Both dwindle as
the population grows its own adults. So it has a full population's births and crowding from its first tick on.
"""

import math
from typing import NamedTuple

import numpy as np

from fwdrec.forward.life_cycle.flows import Ways
from fwdrec.forward.life_cycle.schedule import Schedule
from fwdrec.model.resolved_life import ResolvedLife
from fwdrec.support.arrays import Array

_NEGLIGIBLE = 0.05
"""Standing in ends once less than this share of the births would come from it."""
_MOST_AGES = 100_000


class Missing(NamedTuple):
    """What a population lacks, by the ticks since its first. Values are reproductive ones for each unit of capacity.

    The missing ages would have the share `mothers` of the mothers, and a mother or a father of the share `births` of
    the births. They would take the share `room` of the capacity, and have the value `adults`. The newborn of one tick
    have the value `newborn`.
    """

    mothers: Array
    births: Array
    room: Array
    adults: Array
    newborn: float


class Branch(NamedTuple):
    """The population `home` has its first tick at `time`. Its `sources` that go on have these `shares` in it."""

    home: int
    time: int
    sources: Array
    shares: Array
    missing: Missing

    def is_filling(self, time: int) -> bool:
        return 0 <= self.time - time < len(self.missing.births)


def branches(life: ResolvedLife, schedule: Schedule) -> list[Branch]:
    """Those that are founded within the forward phase."""
    found, timeline = [], schedule.timeline
    for time in sorted({math.ceil(start) - 1 for start in timeline.starts}):
        if not schedule.end <= time < schedule.generations:
            continue
        ways = Ways(schedule.shares(time, by_migration=False), len(timeline.names))
        founding = ways.replaced[ways.homes] & ~ways.replaced[ways.sources]
        for home in np.unique(ways.homes[founding]).tolist():
            if life.growth_rate(home, time) > 0:
                own = founding & (ways.homes == home)
                found.append(Branch(home, time, ways.sources[own], ways.shares[own], _missing(life, home, time)))
    return found


def _missing(life: ResolvedLife, population: int, time: int) -> Missing:
    stable, values = life.stable_ages(population, time), life.reproductive_values(population, time)
    groups = slice(population * len(stable), (population + 1) * len(stable))
    slowest = max(each.ratio for each in stable)
    tail = min(math.log(1e-4) / math.log(slowest), _MOST_AGES) if slowest else 0
    ages, last = np.arange(values.shape[1] + math.ceil(tail)), values.shape[1] - 1
    # By sex and age at the end of the tick before, and so one less than the age in this one.
    counts = np.array([each.shares[np.minimum(ages, last)] for each in stable]) * life.occupancy(population, time)
    for own, each in zip(counts, stable, strict=True):
        own[last:] *= (1 - each.ratio) * each.ratio ** (ages[last:] - last)
    survival, fecundity, values = (
        table[:, np.minimum(ages + 1, last)] for table in (*(own[groups] for own in life.rates(time)), values)
    )

    def from_each_age_on(weights: Array) -> Array:
        return np.asarray(np.cumsum(weights[..., ::-1], axis=-1)[..., ::-1])

    breeding = from_each_age_on(counts * fecundity)[life.ancestors_by_sex(population, time) > 0]
    breeding /= breeding[:, :1]
    # Without regulation, the survivors of a tick would be those of the tick before times the growth rate.
    total = life.occupancy(population, time) * life.growth_rate(population, time)
    adults, births = from_each_age_on((counts * survival * values).sum(axis=0)), breeding.max(axis=0)
    room, ticks = from_each_age_on((counts * survival).sum(axis=0)) / total, np.count_nonzero(births >= _NEGLIGIBLE)
    return Missing(breeding[0, :ticks], births[:ticks], room[:ticks], adults[:ticks], total - adults[0])


class Help(NamedTuple):
    """What standing in does in one tick. All but the first two are by population.

    By way: the value of the `newborn` that it brings, and whether it `is_founding` its home. A population's own
    `litters` and its `capacities` are multiplied by factors. `adults` is the value of its missing ages, and `full`
    the value that it would have with them, or 0 if none are missing.
    """

    newborn: Array
    is_founding: Array
    litters: Array
    capacities: Array
    adults: Array
    full: Array


def help_in_a_tick(filling: list[Branch], ways: Ways, is_able: Array, capacities: Array, time: int) -> Help:
    """The `ways` have one from each source of each branch. Only the sources that are able stand in."""
    newborn, is_founding = np.zeros(len(ways.homes)), np.zeros(len(ways.homes), bool)
    litters, room, adults, full = np.repeat([[1.0], [1.0], [0.0], [0.0]], ways.count, axis=1)
    for home, first, sources, shares, missing in filling:
        tick, able = first - time, shares * is_able[sources]
        if not able.any():
            continue
        able /= able.sum() + max(0, 1 - shares.sum())  # the rest came from sources that ended, with all their ages
        share, own = able.sum(), np.flatnonzero(ways.homes == home)
        own = own[np.searchsorted(ways.sources[own], sources)]
        newborn[own], is_founding[own] = able * missing.births[tick] * missing.newborn * capacities[home], tick == 0
        litters[home] = (1 - share * missing.births[tick]) / max(1 - share * missing.mothers[tick], 1e-12)
        room[home], adults[home] = 1 - share * missing.room[tick], share * missing.adults[tick] * capacities[home]
        full[home] = (missing.adults[0] + missing.newborn) * capacities[home]
    return Help(newborn, is_founding, litters, room, adults, full)
