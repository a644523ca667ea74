"""Moving neutral mutations off the bases that carry selected ones, so that they still arise at the stated rate."""

import warnings

import numpy as np

from fwdrec.model.rate_map import RateMap
from fwdrec.mutations.placement import Placed
from fwdrec.support.arrays import Array

_FIRST_REACH, _WIDENING = 16, 8
"""A base is drawn again within so many bases on each side, and if none is free there, within so many times as many."""


class _FreeBases:
    """The rates of a discrete genome, with 0 on the `taken` bases."""

    def __init__(self, rates: RateMap, taken: Array) -> None:
        self._ends = np.unique(np.concatenate([rates.position, taken, taken + 1]))
        stated = np.nan_to_num(rates.rate)[np.searchsorted(rates.position, self._ends[:-1], side="right") - 1]
        self._rates = np.where(np.isin(self._ends[:-1], taken), 0, stated)
        self._masses = np.append(0, np.cumsum(self._rates * np.diff(self._ends)))

    def mass(self, left: Array, right: Array) -> Array:
        """The sum of the rates in each interval. It is exactly 0 where no base is free."""
        return np.asarray(np.interp(right, self._ends, self._masses) - np.interp(left, self._ends, self._masses))

    def draw(self, left: Array, right: Array, generator: np.random.Generator) -> Array:
        """A free base in each interval, in proportion to the rates. Each interval must have one."""
        low, high = (np.interp(side, self._ends, self._masses) for side in (left, right))
        points = np.minimum(generator.uniform(low, high), np.nextafter(high, -np.inf))
        pieces = np.searchsorted(self._masses, points, side="right") - 1
        bases = self._ends[pieces] + np.floor((points - self._masses[pieces]) / self._rates[pieces])
        return np.asarray(np.clip(bases, left, np.minimum(right, self._ends[pieces + 1]) - 1))


def moved_to_free_bases(
    found: Placed,
    taken: Array,
    rates: RateMap,
    edges: Array,
    spans: tuple[Array, Array],
    generator: np.random.Generator,
) -> Placed:
    """The mutations, with a base drawn again for each that lies on one of the sorted positions `taken`.

    The new base is a near one on the same edge, so every branch and every region keeps its rate. A mutation whose edge
    has no free base is drawn again over all `edges`, which are mutated from `spans[0]` to `spans[1]`.
    """
    positions, times, rows = (column.copy() for column in found)
    waiting, stranded = np.flatnonzero(np.isin(positions, taken)), []
    free, reach = _FreeBases(rates, taken), _FIRST_REACH
    while len(waiting):
        own = edges[rows[waiting]]
        left = np.maximum(own["left"], positions[waiting] - reach)
        right = np.minimum(own["right"], positions[waiting] + reach + 1)
        has_room = free.mass(left, right) > 0
        is_whole_edge = (left == own["left"]) & (right == own["right"])
        positions[waiting[has_room]] = free.draw(left[has_room], right[has_room], generator)
        stranded += waiting[is_whole_edge & ~has_room].tolist()
        waiting = waiting[~is_whole_edge & ~has_room]
        reach *= _WIDENING
    kept = np.ones(len(positions), bool)
    if stranded:
        areas = np.maximum(spans[1] - spans[0], 0) * free.mass(edges["left"], edges["right"])
        if areas.any():
            rows[stranded] = chosen = generator.choice(len(edges), len(stranded), p=areas / areas.sum())
            positions[stranded] = free.draw(edges["left"][chosen], edges["right"][chosen], generator)
            young, old = spans[0][chosen], spans[1][chosen]
            times[stranded] = np.minimum(generator.uniform(young, old), np.nextafter(old, -np.inf))
        else:
            kept[stranded] = False
            warnings.warn(
                "Every base that can mutate carries a selected mutation, so the neutral mutations have no site and are "
                "left out. Use a longer sequence, or discrete_genome=False",
                stacklevel=2,
            )
    return _in_order(Placed(positions[kept], times[kept], rows[kept]))


def _in_order(found: Placed) -> Placed:
    """Nearly all are in order already, which a stable sort uses. Only those that share a position need their times."""
    order = np.argsort(found.positions, kind="stable")
    repeats = np.flatnonzero(np.diff(found.positions[order]) == 0)
    shared = np.union1d(repeats, repeats + 1)
    own = order[shared]
    order[shared] = own[np.lexsort((-found.times[own], found.positions[own]))]
    return Placed(*(column[order] for column in found))
