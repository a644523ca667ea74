"""Finding neighbours on the map, through cells of half a kernel's reach. Each population has its own layer of cells."""

import math
from typing import Any, NamedTuple

import numpy as np

from fwdrec.compiled.jit import as_int64, kernel, step
from fwdrec.compiled.rng import below, uniform
from fwdrec.model.space import Space
from fwdrec.support.arrays import Array

REACH = 3
"""In standard deviations."""
_LANES, _CHUNK, _STEPS = 32, 1024, 2.0**20
"""Terms are summed as whole `_STEPS`, which is exact in any order, and so vectorises. A chunk's sum fits 32 bits."""
_TRIES = 60


class Cells(NamedTuple):
    """Cell c has the places `start[c]:start[c + 1]`. Lengths are in standard deviations of the kernel."""

    width: float
    height: float
    columns: int
    rows: int
    periodic: int
    sd: float  # in the map's units
    start: Array
    members: Array  # by place: the individual
    x: Array
    y: Array
    weights: Array  # as a share of the highest
    ranges: Array  # scratch: rows of a first and a stop place, and the maps to add to x and y


def no_cells() -> Cells:
    nobody = np.zeros(0, np.int32)
    return Cells(
        0.0, 0.0, 0, 0, 0, 0.0, nobody, nobody, np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, 4), np.int64)
    )


def sorted_into_cells(people: Array, weights: Array, space: Space, sd: float, populations: int, sexed: int) -> Cells:
    """Those whose weight is above 0."""
    width, height, most = space.width / sd, space.height / sd, max(4 * len(people), 2**16) / populations
    side = max(REACH / 2, math.sqrt(width * height / most), max(width, height) / most)
    columns, rows, count = max(1, int(width / side)), max(1, int(height / side)), len(people)
    cells = Cells(
        width,
        height,
        columns,
        rows,
        int(space.boundary == "periodic"),
        float(sd),
        np.zeros(populations * rows * columns + 2, np.int32),
        np.empty(count, np.int32),
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty((15, 4), np.int64),
    )
    _sort(people, weights, weights.max(initial=0), sexed, np.empty(count, np.int32), cells)
    return cells


@step
def cell_of(cells: Cells, population: int, x: float, y: float) -> int:
    column = min(int(x * (cells.columns / cells.width)), cells.columns - 1)
    row = min(int(y * (cells.rows / cells.height)), cells.rows - 1)
    return (population * cells.rows + row) * cells.columns + column


@kernel
def _sort(people: Array, weights: Array, highest: float, sexed: int, homes: Array, cells: Cells) -> None:
    start, unit = cells.start, 1 / cells.sd
    for index in range(len(people)):
        if weights[index] > 0:
            homes[index] = cell_of(cells, people[index].group >> sexed, people[index].x * unit, people[index].y * unit)
            start[homes[index] + 2] += 1
    for cell in range(2, len(start)):
        start[cell] += start[cell - 1]
    for index in range(len(people)):
        if weights[index] > 0:
            place = start[homes[index] + 1]
            start[homes[index] + 1] += 1
            cells.members[place], cells.weights[place] = index, weights[index] / highest
            cells.x[place], cells.y[place] = people[index].x * unit, people[index].y * unit


@step
def _find_ranges(cells: Cells, cell: int) -> int:
    """Fill `ranges` with the places that may lie within reach of a cell. Returns their number."""
    columns, rows, count = cells.columns, cells.rows, 0
    column, row, layer = cell % columns, cell // columns % rows, cell // (columns * rows)
    across, up = 1 + (REACH * columns > cells.width), 1 + (REACH * rows > cells.height)
    for near in range(row - up, row + up + 1):
        wraps = (near >= rows) - as_int64(near < 0)
        if wraps == 0 or cells.periodic:
            first = (layer * rows + near - wraps * rows) * columns
            for shift in range(-cells.periodic, cells.periodic + 1):
                left, right = (
                    max(column - across - shift * columns, 0),
                    min(column + across + 1 - shift * columns, columns),
                )
                if left < right:
                    found = cells.ranges[count]
                    found[0], found[1], found[2], found[3] = (
                        cells.start[first + left],
                        cells.start[first + right],
                        shift,
                        wraps,
                    )
                    count += 1
    return count


@step
def _term(dx: Any, dy: Any, weight: Any) -> Any:
    """weight * exp(-distance**2 / 2) within reach, to a relative 1e-5, in single precision and as a whole number."""
    square = dx * dx + dy * dy
    rest = np.float32(9 / 32) - min(square, np.float32(REACH**2)) * np.float32(1 / 16)
    series = np.float32(1 / 6) + rest * (np.float32(1 / 24) + rest * np.float32(1 / 120))
    root = (np.float32(1) + rest * (np.float32(1) + rest * (np.float32(1 / 2) + rest * series))) * np.float32(
        math.exp(-9 / 32)
    )
    root *= root
    root *= root
    value = root * root * weight + np.float32(0.5)
    return np.int32(value if square <= np.float32(REACH**2) else np.float32(0))


def densities(cells: Cells, highest: float, count: int, wanted: Array | None = None) -> Array:
    """For each of `count` individuals that is in the cells: the others' weights times the normal density.

    It is not worked out, and is negative, for those who are not `wanted`.
    """
    sums = np.zeros(count) if wanted is None else wanted - 1.0
    size = (9 if cells.periodic else 1) * count + _LANES
    near, cell = np.empty((3, size), np.float32), 0
    while cell < len(cells.start) - 2:
        cell = _sum_neighbours(cells, cell, near[0], near[1], near[2], sums)
    return np.asarray(sums * (highest / _STEPS / (2 * math.pi * cells.sd**2)))


@kernel
def _sum_neighbours(cells: Cells, cell: int, x: Array, y: Array, weights: Array, sums: Array) -> int:
    """From `cell` on, for a bounded time. Returns the next. All neighbours of a cell are first laid side by side."""
    effort = 0
    while cell < len(cells.start) - 2 and effort < 1 << 28:
        first, stop = cells.start[cell], cells.start[cell + 1]
        if first < stop:
            left, bottom, count = cells.x[first], cells.y[first], 0
            for number in range(_find_ranges(cells, cell)):
                found = cells.ranges[number]
                dx, dy, offset = found[2] * cells.width - left, found[3] * cells.height - bottom, count - found[0]
                for place in range(found[0], found[1]):
                    x[offset + place], y[offset + place] = cells.x[place] + dx, cells.y[place] + dy
                    weights[offset + place] = cells.weights[place] * _STEPS
                count += found[1] - found[0]
            while count % _LANES:
                x[count] = y[count] = weights[count] = 0
                count += 1
            for place in range(first, stop):
                if sums[cells.members[place]] < 0:
                    continue
                own_x, own_y = np.float32(cells.x[place] - left), np.float32(cells.y[place] - bottom)
                total = -as_int64(_term(np.float32(0), np.float32(0), np.float32(cells.weights[place] * _STEPS)))
                for chunk in range(0, count, _CHUNK):
                    part: Any = np.int32(0)
                    for other in range(chunk, min(chunk + _CHUNK, count)):
                        part = np.int32(part + _term(x[other] - own_x, y[other] - own_y, weights[other]))
                    total += part
                sums[cells.members[place]] = total
            effort += count * (stop - first)
        cell += 1
    return cell


@step
def _attraction(cells: Cells, number: int, place: int, x: float, y: float, seeker: int) -> float:
    dx = cells.x[place] + cells.ranges[number, 2] * cells.width - x
    dy = cells.y[place] + cells.ranges[number, 3] * cells.height - y
    if dx * dx + dy * dy > REACH**2 or cells.members[place] == seeker:
        return 0.0
    return float(cells.weights[place] * math.exp(-0.5 * (dx * dx + dy * dy)))


@step
def draw_neighbour(cells: Cells, population: int, x: float, y: float, seeker: int, stream: Array) -> int:
    """Someone other than `seeker`, in proportion to weight times kernel, or -1. By rejection, unless that is slow."""
    x, y = x / cells.sd, y / cells.sd
    count, ranges, candidates = _find_ranges(cells, cell_of(cells, population, x, y)), cells.ranges, 0
    for number in range(count):
        candidates += ranges[number, 1] - ranges[number, 0]
    for _ in range(min(_TRIES, candidates)):
        pick, number = below(stream, candidates), 0
        while pick >= ranges[number, 1] - ranges[number, 0]:
            pick -= ranges[number, 1] - ranges[number, 0]
            number += 1
        if uniform(stream) < _attraction(cells, number, ranges[number, 0] + pick, x, y, seeker):
            return int(cells.members[ranges[number, 0] + pick])
    chosen, total = -1, 0.0
    for number in range(count):
        for place in range(ranges[number, 0], ranges[number, 1]):
            attraction = _attraction(cells, number, place, x, y, seeker)
            total += attraction
            if attraction > 0 and uniform(stream) * total < attraction:
                chosen = cells.members[place]
    return chosen
