"""Rates by age that change with time, and their means over stretches in which they change faster than generations pass.

A table has a generation time and an effective size only if it lasts. One poor year among good ones would otherwise
count as an era of very long generations.
"""

import bisect
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fwdrec.support.arrays import Array

_BRIEF, _NEVER_BRIEF = 2, 5
"""A table is brief if it holds for fewer than 2 of its population's usual generations, and fewer than 5 of its own."""
_SHORTEST_BLOCK, _MOST_BLOCKS = 20, 10
"""A stretch of brief tables is cut into blocks of at least so many generations, and into no more than so many."""


class Dated(NamedTuple):
    """Row k of the `rates` by age holds back to the time `times[k]`, and the last row for all older times."""

    times: list[int]
    rates: Array

    @classmethod
    def of(cls, lists: dict[int, tuple[float, ...]], ages: int) -> "Dated":
        """From the lists that take effect at each time. Their last entries are repeated to fill so many `ages`."""
        times = sorted(lists)
        rows = [lists[time] + lists[time][-1:] * (ages - len(lists[time])) for time in times]
        return cls(times[:-1], np.array(rows, np.float64))

    def at(self, time: float) -> Array:
        return np.asarray(self.rates[bisect.bisect_left(self.times, time)])

    def mean(self, youngest: int, oldest: int) -> Array:
        """Over the ticks from `youngest` to `oldest`. A single table is returned exactly."""
        first, last = (bisect.bisect_left(self.times, time) for time in (youngest, oldest))
        if first == last:
            return np.asarray(self.rates[first])
        lengths = np.diff([youngest - 1, *self.times[first:last], oldest])
        return np.asarray(np.average(self.rates[first : last + 1], axis=0, weights=lengths))


class Block(NamedTuple):
    """The ticks back to the time `end` get the mean of those from `youngest` to `oldest`."""

    end: int
    youngest: int
    oldest: int


def blocks_of(change_times: list[int], generation_time: Callable[[int, int], float]) -> list[Block] | None:
    """Blocks from young to old for all but the oldest table, or None if no table is brief.

    `generation_time` gives that of the mean table from a youngest tick to an oldest one, or NaN if nobody breeds.
    """
    periods = list(itertools.pairwise([-1, *change_times]))
    usual = np.nan_to_num(generation_time(0, change_times[-1])) if change_times else 0

    def yardstick(before: int, end: int) -> float:
        """The generation by which the length of these ticks is judged."""
        return float(np.fmin(usual, generation_time(before + 1, end) * _NEVER_BRIEF / _BRIEF))

    def is_brief(period: tuple[int, int]) -> bool:
        ticks = period[1] - period[0]
        return bool(ticks < _BRIEF * usual and (ticks < _NEVER_BRIEF or ticks < _BRIEF * yardstick(*period)))

    if not any(map(is_brief, periods)):
        return None
    blocks = []
    for brief, group in itertools.groupby(periods, is_brief):
        stretch = list(group)
        before, end = stretch[0][0], stretch[-1][1]
        generation = yardstick(before, end)
        if not brief or (len(stretch) == 1 and end - before >= generation):
            blocks += [Block(last, last, last) for _, last in stretch]
        elif end - before < generation:  # too short to count, so the table before it goes on
            blocks.append(Block(end, end + 1, end + 1))
        else:
            count = int(np.clip((end - before) // (_SHORTEST_BLOCK * generation), 1, _MOST_BLOCKS))
            cuts = np.linspace(before, end, count + 1).round().astype(int).tolist()
            blocks += [Block(last, previous + 1, last) for previous, last in itertools.pairwise(cuts)]
    return blocks


def mean_in_blocks(dated: Dated, blocks: list[Block]) -> Dated:
    rates = np.array([*(dated.mean(youngest, oldest) for _, youngest, oldest in blocks), dated.rates[-1]])
    changes = np.flatnonzero((rates[1:] != rates[:-1]).any(axis=1))
    return Dated([blocks[place].end for place in changes], rates[[*changes, -1]])
