"""The order of a linkage map's markers, whose genetic positions need not follow the assembly."""

import bisect
import itertools

import numpy as np

from fwdrec.support.arrays import Array

_SHORTEST_CHROMOSOME = 3
"""In markers."""

_LEAST_SHARE_IN_RUNS = 0.7
"""Of rows in a random order, about half lie in rising runs as long as that."""


def first_restart(positions: Array) -> int | None:
    """Return the row at which the positions start again, if the rows look like several chromosomes in turn.

    Sorting such rows would blend the chromosomes into one. They form rising runs that cover the same stretch.
    """
    starts = np.append(0, np.flatnonzero(np.diff(positions) < 0) + 1)
    runs = zip(starts.tolist(), np.split(positions, starts[1:]), strict=True)
    long_runs = [(start, run) for start, run in runs if len(run) >= _SHORTEST_CHROMOSOME]
    if sum(len(run) for _, run in long_runs) < _LEAST_SHARE_IN_RUNS * len(positions):
        return None
    for (_, before), (start, after) in itertools.pairwise(long_runs):
        if _reaches_into(after, before) and _reaches_into(before, after):
            return start
    return None


def _reaches_into(one: Array, other: Array) -> bool:
    """Return whether a run starts before the `other` ends, by more than one row that is out of place could cause."""
    return bool(one[1] < other[-1] and one[0] < other[-2])


def longest_rising(values: Array) -> Array:
    """Return the places of a longest subsequence of `values` that never falls."""
    # `ends[k]` is the least value on which a subsequence of k + 1 values can end, and `last[k]` is its place.
    ends: list[float] = []
    last: list[int] = []
    before = np.full(len(values), -1)
    for place, value in enumerate(values.tolist()):
        length = bisect.bisect_right(ends, value)
        if length:
            before[place] = last[length - 1]
        ends[length : length + 1] = [value]
        last[length : length + 1] = [place]
    places = last[-1:]
    while places and before[places[-1]] >= 0:
        places.append(int(before[places[-1]]))
    return np.array(places[::-1], np.int64)


def monotone_markers(positions: Array, genetic: Array) -> tuple[Array, bool]:
    """Return the most markers whose two orders agree, by position, and whether their genetic positions fall.

    They fall where a linkage group is oriented against the assembly.
    """
    choices = []
    for sign in (1, -1):
        order = np.lexsort((sign * genetic, positions))
        choices.append(order[longest_rising(sign * genetic[order])])
    # Markers that share a genetic position fit both directions, so they cannot decide between them.
    steps = [np.count_nonzero(np.diff(genetic[kept])) for kept in choices]
    is_reversed = bool(steps[1] > steps[0])
    return choices[is_reversed], is_reversed
