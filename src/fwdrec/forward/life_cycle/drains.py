"""Warnings of migration that takes more from a source than it can spare."""

import math
import warnings

import numpy as np

from fwdrec.forward.life_cycle.flows import BirthPlan, Ways, Worth, moving_chances, ratio
from fwdrec.forward.life_cycle.schedule import Schedule
from fwdrec.model.resolved_life import ResolvedLife
from fwdrec.support.arrays import Array, first_true

_OFFER = (
    "With LifeTable(migration='births'), which is 'migration: births' in a model file, immigrants are offspring of the "
    "source's parents, as in Demes, and no source loses anyone"
)
_DRAINED = 0.5
"""A source is drained if it falls below this share of its usual size."""
_SHARE_TOLERANCE = 0.05
_MOST_TICKS, _STILL = 200, 1e-3
"""Sizes are foreseen for so many ticks, or until they change by less than this share in one."""


class Drains:
    """It foresees them from the sizes that the life table gives without selection, and names each source once."""

    def __init__(self, life: ResolvedLife, schedule: Schedule) -> None:
        self._life, self._schedule, self._names = life, schedule, schedule.timeline.names
        self._named: set[int] = set()

    def warn_before_the_run(self) -> None:
        schedule, timeline, found = self._schedule, self._schedule.timeline, dict[int, str]()
        if len(self._names) == 1:
            return
        changes = {math.ceil(start) - 1 for start in timeline.starts} | set(self._life.change_times)
        firsts = sorted({time for time in changes if schedule.end <= time < schedule.generations}, reverse=True)
        firsts = list(dict.fromkeys([schedule.generations - 1, *firsts])) if schedule.generations > schedule.end else []
        for first, following in zip(firsts, [*firsts[1:], schedule.end - 1], strict=False):
            if self._life.table.migration == "births":
                self._warn_of_too_few_newborn(first)
                continue
            found = self._by_events(first) | found
            for time in {first, following + 1}:  # capacities may change in between
                found = self._by_migration(time, first - following) | found
        if found:
            self._named |= found.keys()
            shown = [f"'{self._names[source]}' {finding}" for source, finding in sorted(found.items())]
            more = f"; and so for {len(shown) - 10:,} more" * (len(shown) > 10)
            warnings.warn(
                f"Migrants leave their source, which they would drain: {'; '.join(shown[:10])}{more}. {_OFFER}",
                stacklevel=2,
            )

    def warn_of_shortage(self, source: int, time: int) -> None:
        """For what could not be foreseen, such as a source that selection or chance has made small."""
        if source in self._named:
            return
        self._named.add(source)
        if self._life.table.migration == "births":
            text = f"nobody in the source '{self._names[source]}' can breed, so others take its share of the ancestry"
        else:
            text = f"migrants drain the source '{self._names[source]}': everyone there leaves. {_OFFER}"
        warnings.warn(f"At time {time}, {text}", stacklevel=2)

    def warn_of_clumps(self, ways: Ways, plan: BirthPlan, offers: Worth, capacities: Array, time: int) -> None:
        """On a map, the many copies or offspring of one adult lie close together, and crowd each other out.

        The clump's density at one of its members is compared with the density that its home can hold.
        """
        if (space := self._life.space) is None or max(plan.copies.max(), plan.newborn.max()) <= 1:
            return
        # Copies stand in one place, and two siblings are two steps of dispersal apart.
        of_copies = np.maximum(plan.copies - 1, 0) * offers.adults / space.competition**2
        of_newborn = np.maximum(plan.newborn - 1, 0) * offers.newborn / (space.competition**2 + 2 * space.dispersal**2)
        in_clump = ratio(of_copies + of_newborn, offers.adults + offers.newborn) / (2 * math.pi)
        habitat = self._life.habitat
        settled_area = space.width * space.height * habitat.mean() ** 2 / np.square(habitat).mean()
        crowded_out = ratio(in_clump, in_clump + capacities[ways.homes] / settled_area)
        for way in np.flatnonzero(crowded_out > _SHARE_TOLERANCE).tolist():
            if (source := int(ways.sources[way])) not in self._named:
                self._named.add(source)
                warnings.warn(
                    f"At time {time}, the source '{self._names[source]}' is so sparse on the map that its immigrants "
                    f"reach '{self._names[ways.homes[way]]}' in clumps. Crowding may kill roughly "
                    f"{crowded_out[way]:.0%} more of them than if they were spread out, and they then fall short of "
                    "their share or number",
                    stacklevel=2,
                )

    def _usual(self, time: int) -> tuple[Array, Array, Array]:
        """By population: the capacity, the number alive that goes with it, and the growth rate."""
        capacities = self._schedule.timeline.epoch_at(time).sizes(time)
        growth, occupancy = (
            self._life.by_population(time, self._life.growth_rate),
            self._life.by_population(time, self._life.occupancy),
        )
        return capacities, capacities * occupancy, growth

    def _regulated(self, sizes: Array, capacities: Array) -> Array:
        if (strength := self._life.table.strength) is None:
            return np.minimum(sizes, capacities)
        return np.asarray(sizes / (1 + strength * ratio(sizes, capacities)))

    def _unmet(self, ways: Ways, sizes: Array, chances: Array, time: int) -> dict[int, str]:
        """The sources that cannot give some home its share."""
        moving, staying = chances * sizes[ways.sources], sizes * (1 - ways.by_source(chances)) * ~ways.replaced
        totals = (staying + ways.by_home(moving))[ways.homes]
        given = ratio(moving, totals)
        return {
            int(ways.sources[way]): f"can give '{self._names[ways.homes[way]]}' only a share of {given[way]:.2g} at "
            f"time {time}, in place of {ways.shares[way]:.2g}"
            for way in np.flatnonzero((given < (1 - _SHARE_TOLERANCE) * ways.shares) & (totals > 0))
        }

    def _by_events(self, time: int) -> dict[int, str]:
        """Of the pulses and the founding of populations in one tick."""
        ways = Ways(self._schedule.shares(time, by_migration=False), len(self._names))
        if len(ways.homes) == 0:
            return {}
        (_, alive, growth), capacities = self._usual(time + 1), self._schedule.timeline.epoch_at(time).sizes(time)
        sizes = alive * growth
        chances = moving_chances(ways, sizes, sizes[ways.sources], capacities)
        leaving = ways.by_source(chances)
        left, otherwise = (self._regulated(each, capacities) for each in (sizes * (1 - leaving), sizes))
        drained = np.flatnonzero((left < _DRAINED * otherwise) & ~ways.replaced).tolist()
        lost = {source: f"loses {leaving[source]:.0%} of its individuals at time {time}" for source in drained}
        return lost | self._unmet(ways, sizes, chances, time)

    def _by_migration(self, time: int, ticks: int) -> dict[int, str]:
        """Of migration that lasts for so many `ticks`, at the capacities of `time`."""
        ways = Ways(self._schedule.shares(time, by_events=False), len(self._names))
        if len(ways.homes) == 0:
            return {}
        capacities, alive, growth = self._usual(time)
        growth = np.maximum(growth, 1)  # a table that cannot replace itself has a warning of its own
        sizes = alive * growth
        chances = moving_chances(ways, sizes, sizes[ways.sources], capacities)
        emigrants, immigrants = ways.by_source(chances) * sizes, ways.by_home(chances * sizes[ways.sources])

        def loss(share: float) -> Array:
            """In one tick, for a source at this share of its usual size. Its emigrants follow the others' sizes."""
            after = share * (sizes + immigrants) - emigrants * (1 + (share - 1) * ratio(immigrants, sizes + immigrants))
            return np.asarray(share * alive - self._regulated(np.maximum(after, 0), capacities))

        losses = np.array([loss(share) for share in np.linspace(1, _DRAINED, 5)])
        is_drained = (losses.min(axis=0) > 1e-9 * alive) & (losses.mean(axis=0) * ticks > (1 - _DRAINED) * alive)
        lost = {
            source: f"loses {emigrants[source]:.3g} individuals in each tick around time {time}, and its capacity is "
            f"{capacities[source]:.3g}"
            for source in np.flatnonzero(is_drained).tolist()
        }
        return self._by_chance(ways, time, ticks) | self._unmet(ways, sizes, chances, time) | lost

    def _by_chance(self, ways: Ways, time: int, ticks: int) -> dict[int, str]:
        """A population that happens to be large takes more migrants, and so can drain another under weak regulation.

        Two futures are followed, whose sizes start with opposite chance deviations, until they settle.
        """
        capacities, usual, growth = self._usual(time)
        growth, alone = np.maximum(growth, 1), usual
        deviations = np.minimum(2 / np.sqrt(np.maximum(usual, 1)), _DRAINED / 2)
        signs = np.where(np.arange(len(usual)) % 2, 1, -1)
        futures, is_drained = usual * (1 + np.outer([1, -1], signs * deviations)), np.zeros(len(usual), bool)
        for _ in range(min(ticks, _MOST_TICKS)):
            before, alone = futures.mean(axis=0), self._regulated(alone * growth, capacities)
            for alive in futures:
                sizes = alive * growth
                moving = moving_chances(ways, sizes, sizes[ways.sources], capacities) * sizes[ways.sources]
                alive[:] = self._regulated(sizes - ways.by_source(moving) + ways.by_home(moving), capacities)
            is_drained = futures.min(axis=0) < _DRAINED * alone
            have_met = abs(futures[0] - futures[1]) <= deviations * usual
            if is_drained.any() or (have_met & (abs(futures.mean(axis=0) - before) <= _STILL * usual)).all():
                break
        finding = f"dwindles around time {time} once it is the smaller one, as larger populations take more migrants"
        return dict.fromkeys(np.flatnonzero(is_drained).tolist(), finding)

    def _warn_of_too_few_newborn(self, time: int) -> None:
        """Immigrants take the places of adults only where all the newborn are too few to hold their share."""
        leaving = self._schedule.timeline.epoch_at(time).migration.leaving()
        of_newborn = leaving * self._life.by_population(time, self._life.generation_time) if leaving.any() else leaving
        if (home := first_true(of_newborn > 1 + 1e-9)) is not None and home not in self._named:
            self._named.add(home)
            warnings.warn(
                f"At time {time}, '{self._names[home]}' takes a share of {leaving[home]:.3g} from other populations in "
                f"each tick, which is {of_newborn[home]:.3g} in a generation. That is more than all its newborn, so "
                "immigrants also take the places of adults. Rates of migration are per tick",
                stacklevel=2,
            )
