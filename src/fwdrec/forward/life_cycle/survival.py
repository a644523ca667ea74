"""The third step of a tick. Luck and crowding come first, and give the fitness that each one needs to survive."""

from typing import NamedTuple

import numpy as np

from fwdrec.compiled.jit import kernel
from fwdrec.compiled.rng import uniform
from fwdrec.support.arrays import Array


class Regulation(NamedTuple):
    """`capacities` are by population: in space, per unit of average area. A `strength` below 0 is a ceiling."""

    sexed: int
    strength: float
    capacities: Array
    habitat: Array  # rows from y = 0, or empty without space
    width: float
    height: float


@kernel
def draw_hurdles(people: Array, survival: Array, densities: Array, regulation: Regulation, stream: Array) -> None:
    """Replace `survival` with a hurdle that a fitness w exceeds with the chance min(1, survival * w * c).

    `densities` are by individual in space. Otherwise they are by population, and the people are added to them.
    """
    sexed, habitat = regulation.sexed, regulation.habitat
    rows, columns = habitat.shape
    for index in range(0 if rows else len(people)):
        if survival[index] > 0:
            densities[people[index].group >> sexed] += survival[index]
    for index in range(len(people)):
        person, hurdle = people[index], np.inf
        if survival[index] > 0:
            capacity = regulation.capacities[person.group >> sexed]
            if rows:
                row, column = int(person.y / regulation.height * rows), int(person.x / regulation.width * columns)
                capacity *= habitat[min(row, rows - 1), min(column, columns - 1)]
            crowding = densities[index if rows else person.group >> sexed] / capacity
            odds = max(1.0, crowding) if regulation.strength < 0 else 1 + regulation.strength * crowding
            hurdle = uniform(stream) * odds / survival[index] if capacity > 0 else np.inf
        survival[index] = hurdle


def by_group(people: Array, surviving: Array, groups: int) -> tuple[Array, Array]:
    """The places of the survivors, in the order of their groups, and the bounds of those."""
    bounds, order = np.zeros(groups + 2, np.int64), np.empty(len(people), np.int64)
    _sort_survivors(people, surviving, bounds, order)
    return order[: bounds[-1]], bounds[:-1]


@kernel
def _sort_survivors(people: Array, surviving: Array, bounds: Array, order: Array) -> None:
    for index in range(len(people)):
        bounds[people[index].group + 2] += surviving[index]
    for group in range(2, len(bounds)):
        bounds[group] += bounds[group - 1]
    for index in range(len(people)):
        if surviving[index]:
            order[bounds[people[index].group + 1]] = index
            bounds[people[index].group + 1] += 1
