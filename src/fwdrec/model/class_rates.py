"""Sharing the mutation rate among the classes of selection, at a cost in proportion to their regions."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fwdrec.model.rate_map import RateMap
from fwdrec.model.regions import covers
from fwdrec.support.arrays import Array, first_true, offsets_from


class ClassRate(NamedTuple):
    """A class takes `proportion` of the mutations on some intervals, over which their rate adds up to `cumulative`."""

    left: Array
    right: Array
    cumulative: Array
    proportion: float

    @property
    def total_mass(self) -> float:
        """Expected mutations per gamete."""
        return self.proportion * float(self.cumulative[-1]) if len(self.cumulative) else 0.0

    def draw_positions(self, generator: np.random.Generator, count: int, *, discrete: bool) -> Array:
        interval: Array | int = 0
        if len(self.left) > 1:
            interval = np.searchsorted(self.cumulative[:-1], generator.random(count) * self.cumulative[-1], "right")
        left, right = self.left[interval], self.right[interval]
        positions = np.minimum(left + generator.random(count) * (right - left), np.nextafter(right, 0))
        return np.floor(positions) if discrete else positions


def restricted(rates: RateMap, intervals: Array, outside: float) -> RateMap:
    """The map with the rate `outside` everywhere but in some sorted, disjoint intervals."""
    position = np.union1d(rates.position, intervals)
    rate = np.where(covers(intervals, position[:-1]), rates.get_rate(position[:-1]), outside)
    return RateMap(position=position, rate=rate)


def _within(regions: Array, left: Array, right: Array, rate: Array, proportion: float) -> ClassRate:
    first = np.searchsorted(right, regions[:, 0], "right")
    counts = np.searchsorted(left, regions[:, 1], "left") - first
    interval = np.repeat(first - offsets_from(counts)[:-1], counts) + np.arange(counts.sum())
    bounds = np.repeat(regions, counts, axis=0)
    lefts, rights = np.maximum(left[interval], bounds[:, 0]), np.minimum(right[interval], bounds[:, 1])
    return ClassRate(lefts, rights, np.cumsum(rate[interval] * (rights - lefts)), proportion)


def share_mutations(
    total: RateMap, selection: Sequence[Any], places: Mapping[int, Array | None], offset: float
) -> tuple[dict[int, ClassRate], RateMap]:
    """The rate of each class of mutations in `places`, and the neutral rate.

    `places` has the regions of some entries of `selection`, or None for everywhere. In them, position 0 is `offset`.
    """
    used = total.rate > 0
    left, right, rate = total.left[used], total.right[used], total.rate[used]
    cumulative = np.cumsum(rate * (right - left))
    whole = np.array([[0, total.sequence_length]])
    rates: dict[int, ClassRate] = {}
    ends, steps = [total.position], [np.zeros(len(total.position))]
    for index, given in places.items():
        item = selection[index]
        if not hasattr(item, "proportion"):
            continue
        if given is None:
            regions = whole
            rates[index] = ClassRate(left, right, cumulative, item.proportion)
        else:
            regions = given - offset
            rates[index] = _within(regions, left, right, rate, item.proportion)
        ends.append(regions.clip(0, total.sequence_length).ravel())
        steps.append(np.tile([item.proportion, -item.proportion], len(regions)))

    position, place = np.unique(np.concatenate(ends), return_inverse=True)
    taken = np.cumsum(np.bincount(place, np.concatenate(steps)))[:-1]
    if (crowded := first_true(taken > 1 + 1e-9)) is not None:
        raise ValueError(
            f"The proportions in selection sum to {taken[crowded]:g} at position "
            f"{position[crowded] + offset:.15g}, and may sum to 1 at most"
        )
    neutral = total.get_rate(position[:-1]) * np.where(taken > 1 - 1e-9, 0, 1 - taken.clip(0))
    return rates, RateMap(position=position, rate=neutral)
