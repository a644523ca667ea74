"""The generation time and the effective size that a run under a life table itself shows, just after its founders.

They are measured in the pedigree of its first generations, in the way in which the pilot run is, so that the two can be
compared. A population counts only until the model changes for it.
"""

import math
from typing import Any

import numpy as np

from fwdrec.forward.birth_keys import split_keys
from fwdrec.forward.life_cycle.coalescence import AGES, MEIOSES, MERGERS, PAIRS, Pedigree, Protocol, tally
from fwdrec.forward.life_cycle.cohorts import Census
from fwdrec.forward.life_cycle.copies import COPIED
from fwdrec.forward.life_cycle.flows import ratio
from fwdrec.forward.life_cycle.pilot import BLOCK, SETTLING, return_time
from fwdrec.model.demography.timeline import Move
from fwdrec.model.generation_times import GenerationTimes, period_starts
from fwdrec.model.resolved import ResolvedModel
from fwdrec.support.arrays import Array, offsets_from
from fwdrec.tables.inheritance import Inheritance

_INDIVIDUALS, _FEWEST_GENERATIONS, _MOST_GENERATIONS = 1e5, 24, 300
"""The pedigree is kept for about so many individuals of the smallest population, within these limits."""
_MOST_BIRTHS, _MOST_CELLS = 2e7, 2e6
"""It ends sooner if it would pass so many births, or so many ticks times populations."""
_FEWEST_MERGERS, _MOST_MERGERS = 200, 3000
"""In each population. Within these limits they are half its births, since a small pedigree holds no more than that."""
_BATCHES = 8
_PEDIGREE_NOISE = 0.7
"""The least relative error of a measurement over g generations of Ne individuals is this over the root of g Ne."""


class Shown:
    """For the founders of the time `time`, who have these `births`. Their run fills in the `census`."""

    def __init__(self, model: ResolvedModel, time: int, births: Array, census: Census) -> None:
        assert model.life is not None
        self._model = model
        self._life = model.life.lasting
        self._time = time
        self._births = births
        self._census = census
        self.kinds = list(dict.fromkeys(each.inheritance for each in model.chromosomes))
        self._capacities = model.timeline.epoch_at(time).sizes(time)
        self._generations = [GenerationTimes(model, [time], kind.name).mean(0) for kind in self.kinds]
        smallest = self._capacities[self._capacities > 0].min()
        generations = np.clip(_INDIVIDUALS / smallest, _FEWEST_GENERATIONS, _MOST_GENERATIONS)
        self._ends = self._times_of_first_changes()
        ticks = min(generations * max(self._generations), _MOST_CELLS / len(self._capacities))
        self._end = max(time - math.ceil(ticks), int(self._ends.min()))

    def _times_of_first_changes(self) -> Array:
        """For each population, the last tick in which its model is still that of the founders."""
        timeline, time = self._model.timeline, self._time
        ends, first = np.where(self._capacities > 0, 0, time), timeline.epoch_at(time)
        for start in reversed(period_starts(self._model, 0, time + 1)[1:]):
            tick, epoch = math.ceil(start) - 1, timeline.epoch_at(start)
            later = timeline.epoch_at(tick)
            is_smooth = np.isclose(later.sizes(start), epoch.sizes(start), rtol=0.02) & (later.alive == first.alive)
            changed = ~(is_smooth & self._life.same_tables(time, tick))
            for move in epoch.actions if epoch.start == start else ():
                if isinstance(move, Move):
                    shares = dict(zip(move.targets, move.proportions, strict=True))
                    if moved := [target for target, share in shares.items() if share > 0 and target != move.source]:
                        changed[[move.source, *moved]] = True
            ends = np.maximum(ends, np.where(changed, tick + 1, 0))
        return ends

    def is_complete(self, time: int) -> bool:
        """Whether the pedigree down to this time is all that is wanted."""
        return time <= self._end or self._census.born[: self._time - time + 1, -1].sum() > _MOST_BIRTHS

    def measure(self, family: Array, time: int) -> Array:
        """By kind and population: the generation time, its error, the effective size and its error, or NaN.

        `family` has the keys of all who were born until `time` and survived, and of their parents.
        """
        found = np.full((len(self.kinds), len(self._capacities), 4), np.nan)
        pedigree, populations = None, np.flatnonzero(self._capacities).tolist()
        mergers = float(np.clip(len(family) / len(populations) / 2, _FEWEST_MERGERS, _MOST_MERGERS))
        for own, kind, generation in zip(found, self.kinds, self._generations, strict=True):
            settling = math.ceil(np.clip((self._time - time) / 4, generation, SETTLING * generation))
            if self._time - time - settling < 3 * generation:
                continue
            pedigree = pedigree or self._pedigree(family, time)
            protocol = Protocol(settling, math.ceil(BLOCK * generation), mergers)
            tallies = tally(pedigree, kind, generation, (time, self._time), protocol)
            tallies[PAIRS] *= ratio(self._capacities, self._capacities_since(time))  # as if none had changed
            for population in populations:
                first = max(time, int(self._ends[population])) + settling
                own[population] = self._estimates(tallies[:, first - time :, population], population, generation)
        return found

    def _capacities_since(self, time: int) -> Array:
        """By tick and population, from `time` back to the first tick."""
        timeline, times = self._model.timeline, np.arange(time, self._time)
        epochs = np.searchsorted(timeline.starts, times, side="right") - 1
        return np.vstack([timeline.epochs[index].sizes(times[epochs == index]) for index in np.unique(epochs)])

    def _pedigree(self, family: Array, time: int) -> Pedigree:
        """A copy of an adult is no generation, so its offspring count as those of its original."""
        founders, model = len(self._births), self._model
        is_copy = family[:, 2] == COPIED
        copies, family = family[is_copy], family[~is_copy]
        keys = np.concatenate([(self._time << 32) + np.arange(founders), family[:, 0]])
        firsts = offsets_from(self._census.born[: self._time - time + 1, -1])

        def numbers(keys: Array) -> Array:
            times, places = split_keys(keys)
            return np.asarray(firsts[self._time - times] + places)

        rows = np.zeros(firsts[-1], np.int64)
        rows[numbers(keys)] = np.arange(len(keys))
        # The copies are in the order of their times, and an original may itself be an earlier copy.
        for own in np.split(copies, np.flatnonzero(np.diff(copies[:, 0] >> 32)) + 1):
            rows[numbers(own[:, 0])] = rows[numbers(own[:, 1])]
        is_clone = family[:, 1:] < 0
        parents = np.where(is_clone, -1, rows[numbers(np.where(is_clone, family[:, :1], family[:, 1:]))])
        sizes = np.diff(self._census.born[: self._time - time + 1])
        groups = np.repeat(np.tile(np.arange(sizes.shape[1], dtype=np.int32), len(sizes)), sizes.ravel())[numbers(keys)]
        born = np.concatenate([self._births, family[:, 0] >> 32])
        parents = np.vstack([np.zeros((founders, 2), np.int64), parents])
        return Pedigree(parents, groups, born, len(self._capacities), int(model.sexed), model.ploidy)

    def _estimates(self, tallies: Array, population: int, generation: float) -> list[float]:
        """From one population's tallies by tick, from young to old."""
        life, growth = self._life, self._life.growth_rate(population, self._time)
        returning = return_time(life, population, self._time)
        # The founders are K individuals, scattered evenly, and take some time to reach their usual number and pattern.
        is_settled = life.space is None and abs(life.occupancy(population, self._time) - 1) < 0.05
        unsettled = 0 if is_settled else math.ceil(3 * returning + generation * (5 if life.space else 0))
        tallies = tallies[:, : max(0, tallies.shape[1] - unsettled)]
        ticks = tallies.shape[1]
        if ticks < 3 * generation or not tallies[MERGERS].any():
            return [math.nan] * 4
        generation_time, time_error = _ratio_of_sums(tallies[AGES], tallies[MEIOSES])
        rate, rate_error = _ratio_of_sums(tallies[MERGERS], tallies[PAIRS])
        size = 1 / (rate * generation_time * self._model.ploidy)
        noise = _PEDIGREE_NOISE / math.sqrt(size * ticks / generation_time)
        # The size wanders more slowly than batches of a short run can show.
        alive = self._capacities[population] * life.occupancy(population, self._time)
        wandering = returning / alive * min(1, 2 * returning / ticks) / (1 + 2 * (life.table.strength is None))
        size_error = math.sqrt(max(rate_error, noise, tallies[MERGERS].sum() ** -0.5) ** 2 + wandering)
        time_error = max(time_error, noise * (1 - 1 / generation_time))
        if growth < 1:  # it shrinks by design, which has a warning of its own
            size = math.nan
        return [generation_time, generation_time * time_error, size, size * size_error]

    def described(self, found: Array, kind: Inheritance) -> dict[str, Any] | None:
        """What `measure` has found for one kind, for a result's metadata."""
        described: dict[str, Any] = {}
        for name, values in zip(self._model.timeline.names, found[self.kinds.index(kind)].tolist(), strict=True):
            for key, pair in (("generation_time", values[:2]), ("effective_size", values[2:])):
                if math.isfinite(pair[0]):
                    described.setdefault(name, {})[key] = [float(f"{value:.5g}") for value in pair]
        return described or None


def _ratio_of_sums(top: Array, bottom: Array) -> tuple[float, float]:
    """The ratio of two sums over ticks, and its relative standard error, from batches of consecutive ticks."""
    firsts = np.unique(np.arange(_BATCHES) * len(top) // _BATCHES)
    tops, bottoms = np.add.reduceat(top, firsts), np.add.reduceat(bottom, firsts)
    overall = tops.sum() / max(bottoms.sum(), 1e-300)
    spread = np.square(tops - overall * bottoms).sum() * len(firsts) / (len(firsts) - 1)
    return float(overall), math.sqrt(spread) / tops.sum()
