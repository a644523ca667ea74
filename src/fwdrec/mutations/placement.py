"""Where and when mutations fall: a Poisson process over the area of the edges."""

import math
from typing import NamedTuple

import numpy as np

from fwdrec.compiled.jit import kernel
from fwdrec.compiled.rng import exponential, uniform
from fwdrec.model.map_lookup import MapLookup, mass_before, position_of
from fwdrec.support import machine
from fwdrec.support.arrays import Array, check_row_count, grown
from fwdrec.support.progress import Report
from fwdrec.tables.segments import SEGMENT, set_segment, sort_segments

_WORK_PER_CALL = 1 << 22


class Placed(NamedTuple):
    """Mutations by position, and then from old to young. `rows` has the row of each one's edge."""

    positions: Array
    times: Array
    rows: Array


def place_mutations(
    edges: Array, time: Array, lookup: MapLookup, span: tuple[float, float], stream: Array, report: Report
) -> Placed:
    """The mutations on EDGEs within a `span` of time."""
    span = float(span[0]), float(span[1])
    expected = _expected(edges, time, lookup, span)
    remedy = "Rates are per base and generation, such as 1e-8."
    check_row_count(expected, "mutations", remedy)
    machine.require_memory(150 * expected, f"Placing about {expected:.3g} mutations", remedy)
    found = np.empty(int(expected + 6 * math.sqrt(expected)) + 16, SEGMENT)
    row, count, ahead = 0, 0, -1.0
    while row < len(edges):
        found = grown(found, count + 1, count)
        row, count, ahead = _place(edges, time, lookup, span, stream, found, (row, count, ahead))
        report(row / len(edges))
    found = found[:count]
    _sort(found, np.empty(count + 1, SEGMENT), np.empty(count + 1, np.int32))
    return Placed(found["left"].copy(), found["right"].copy(), found["node"].copy())


@kernel
def _expected(edges: Array, time: Array, lookup: MapLookup, span: tuple[float, float]) -> float:
    total = 0.0
    for row in range(len(edges)):
        edge = edges[row]
        duration = max(0.0, min(time[edge.parent], span[1]) - max(time[edge.child], span[0]))
        total += duration * (mass_before(lookup, edge.right) - mass_before(lookup, edge.left))
    return total


@kernel
def _place(
    edges: Array,
    time: Array,
    lookup: MapLookup,
    span: tuple[float, float],
    stream: Array,
    found: Array,
    state: tuple[int, int, float],
) -> tuple[int, int, float]:
    """Fill SEGMENTs with a position as `left`, a time as `right` and an edge's row as `node`.

    The next mutation lies `ahead`, in area.
    """
    row, count, ahead = state
    if ahead < 0:
        ahead = exponential(stream)
    last_row, limit = min(len(edges), row + _WORK_PER_CALL), min(len(found), count + _WORK_PER_CALL)
    while row < last_row:
        edge = edges[row]
        young, old = max(time[edge.child], span[0]), min(time[edge.parent], span[1])
        low = mass_before(lookup, edge.left)
        mass = mass_before(lookup, edge.right) - low
        area = max(0.0, old - young) * max(0.0, mass)
        while ahead < area:
            if count == limit:
                return row, count, ahead
            position = position_of(lookup, low + uniform(stream) * mass)
            when = young + uniform(stream) * (old - young)
            # Rounding can reach an end of the edge, and a discrete genome's edges need not end on whole bases.
            if edge.left <= position < edge.right:
                set_segment(found, count, position, when if when < old else young, row, 0)
                count += 1
            ahead += exponential(stream)
        ahead -= area
        row += 1
    return row, count, ahead


@kernel
def _sort(found: Array, scratch: Array, counts: Array) -> None:
    start, stop = 0, len(found)
    by_time = False
    while start < len(found):  # first all by position, then each run on one position by falling time
        if by_time:
            stop = start + 1
            while stop < len(found) and found[stop].left == found[start].left:
                stop += 1
        if stop - start > 1:
            position = found[start].left
            for index in range(start, stop * by_time):
                found[index].left = -found[index].right
            sort_segments(found, start, stop, scratch, counts)
            for index in range(start, stop * by_time):
                found[index].left = position
        start, by_time = stop * by_time, True
