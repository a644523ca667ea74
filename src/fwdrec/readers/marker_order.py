"""The order of a linkage map's markers, whose genetic positions need not follow the assembly."""

import bisect

import numpy as np

from fwdrec.support.arrays import Array

_SHORTEST_CHROMOSOME = 3
"""In markers."""


def first_restart(positions: Array) -> int | None:
    """Return the row at which the positions start again, if the rows look like several chromosomes in turn.

    Sorting such rows would blend the chromosomes into one. They form rising runs that cover the same stretch.
    """
    starts = np.flatnonzero(np.diff(positions) < 0) + 1
    runs = np.split(positions, starts)
    if len(starts) == 0 or min(map(len, runs)) < _SHORTEST_CHROMOSOME:
        return None
    for start, before, after in zip(starts.tolist(), runs, runs[1:], strict=False):
        if after[0] < np.median(before) and before[0] < np.median(after):
            return start
    return None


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
