"""The sex ratio."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fwdrec.model.varying import Varying, check_varying, values_of
from fwdrec.support.arrays import Array
from fwdrec.tables.inheritance import FEMALE, MALE, SHARE_IN_MALES, Inheritance


def check_male_fraction(value: Any) -> Varying:
    checked = check_varying("male_fraction", value)
    for fraction in values_of(checked):
        if not 0 < fraction < 1:
            raise ValueError(f"male_fraction must lie between 0 and 1, not {fraction:g}. Leave it out for no sexes")
    return checked


def male_fractions(value: Varying, names: Sequence[str], times: Any) -> Array:
    """By time of birth and population. It is a half where none is given."""
    times = np.asarray(times, float)
    if not isinstance(value, dict):
        return np.full((len(times), len(names)), value)
    if isinstance(next(iter(value)), str):
        return np.hstack([male_fractions(value.get(name, 0.5), [name], times) for name in names])
    starts = sorted(value)
    fractions = np.array([*(value[start] for start in starts), 0.5])
    return np.repeat(fractions[np.searchsorted(starts, times)][:, None], len(names), axis=1)


def count_males(fractions: Array, sizes: Array) -> Array:
    """Rounded half up, with at least one of each sex where there is room for that."""
    males = np.floor(fractions * sizes * (1 + 1e-13) + 0.5)
    return np.asarray(np.maximum(np.minimum(np.maximum(males, 1), sizes - 1), 0))


def pair_times(kind: Inheritance, ploidy: int, females: Array, males: Array) -> Array:
    """The mean generations until two copies of a chromosome coalesce, among so many Wright-Fisher parents of each sex.

    Two lineages meet when both are in one sex, and in the same of the copies that it carries.
    """
    in_males, copies = SHARE_IN_MALES[kind.name], kind.slots(ploidy).sum(axis=1)
    rate = np.zeros(len(females))
    for sex, visits, count in ((FEMALE, 1 - in_males, females), (MALE, in_males, males)):
        if visits:
            rate += visits**2 / (copies[sex] * count)
    return 1 / rate
