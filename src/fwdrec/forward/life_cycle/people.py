"""Individuals that live for several ticks."""

import numpy as np

from fwdrec.compiled.jit import kernel
from fwdrec.support.arrays import Array

PERSON = np.dtype(
    [
        ("key", "i8"),
        ("born", "i8"),  # a founder's key has the founders' time instead, and a copy's that of its copying
        ("x", "f8"),
        ("y", "f8"),
        ("group", "i4"),  # or DEAD
        ("slot", "i4"),  # where the gene pools keep its genomes
        ("row", "i8"),  # what the rows of the pedigree call it
    ],
    align=True,
)
DEAD = -1

SAMPLED = np.dtype(
    [
        *((name, PERSON[name]) for name in ("key", "born", "x", "y", "group")),
        ("set", "i4"),
        ("time", "i8"),
        ("passed_over", "f8"),
    ]
)
"""Someone as seen at `time`, for the set of samples with the number `set`, or else -1.

`passed_over` is the share of those who fitted that set who had been sampled at an earlier time.
"""


def as_sampled(people: Array, time: int, number: int) -> Array:
    sampled = np.zeros(len(people), SAMPLED)
    for name in ("key", "born", "x", "y", "group"):
        sampled[name] = people[name]
    sampled["set"], sampled["time"] = number, time
    return sampled


def by_age(people: Array, table: Array, time: int) -> Array:
    """Each one's entry in a table by group and age, whose last column holds for older ages. It is 0 for the dead."""
    values = np.empty(len(people))
    _look_up(people, table, time, values)
    return values


@kernel
def _look_up(people: Array, table: Array, time: int, values: Array) -> None:
    for index in range(len(people)):
        person = people[index]
        values[index] = (
            0.0 if person.group == DEAD else table[person.group, min(person.born - time, table.shape[1] - 1)]
        )


def count_by_age(people: Array, weights: Array, shape: tuple[int, ...], time: int) -> Array:
    """The sum of the `weights` of the living in a table by group and age, whose last column takes older ages too."""
    counts = np.zeros(shape)
    _count(people, weights, time, counts)
    return counts


@kernel
def _count(people: Array, weights: Array, time: int, counts: Array) -> None:
    for index in range(len(people)):
        person = people[index]
        if person.group != DEAD:
            counts[person.group, min(person.born - time, counts.shape[1] - 1)] += weights[index]
