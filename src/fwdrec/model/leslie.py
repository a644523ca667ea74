"""The growth and the stable ages of a life table without regulation.

Rates are by age, with at least two ages, and the last holds for all older ones. Individuals are counted at the end of
a tick, when the newborns that survived have age 0. They breed in the next tick, one older, before they may die.
"""

import math
from typing import NamedTuple

import numpy as np

from fwdrec.support.arrays import Array


class Ages(NamedTuple):
    """`shares` are by age, the last for all from that age on. There, each age has `ratio` times the one before."""

    shares: Array
    ratio: float

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        ages = generator.choice(len(self.shares), count, p=self.shares / self.shares.sum()).astype(np.int64)
        oldest = ages == len(self.shares) - 1
        ages[oldest] += generator.geometric(1 - self.ratio, int(oldest.sum())) - 1
        return ages

    def births(self, fecundity: Array) -> float:
        return float(self.shares @ _a_tick_later(fecundity))

    def mean_age_of_parents(self, fecundity: Array) -> float:
        weights = self.shares * _a_tick_later(fecundity)
        ages = np.arange(1.0, len(weights) + 1)
        ages[-1] += self.ratio / (1 - self.ratio)
        return float(weights @ ages / weights.sum()) if weights.any() else math.nan


def _a_tick_later(rates: Array) -> Array:
    return np.append(rates[1:], rates[-1])


def _log(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values))


def can_breed(survival: Array, fecundity: Array) -> bool:
    return bool((np.logical_and.accumulate(survival > 0) & (_a_tick_later(fecundity) > 0)).any())


def log_discounted_births(survival: Array, daughters: Array, growth: float) -> float:
    """The logarithm of a newborn's daughters, each divided by the population's `growth` until her birth.

    The Euler-Lotka equation says that it is 0 at the table's own growth rate.
    """
    terms = np.cumsum(_log(survival)) + _log(_a_tick_later(daughters))
    terms -= np.arange(1, len(survival) + 1) * math.log(growth)
    if terms[-1] > -math.inf:
        terms[-1] -= math.log((growth - survival[-1]) / growth)
    return float(np.logaddexp.reduce(terms))


def growth_rate(survival: Array, daughters: Array) -> float:
    """The root of the Euler-Lotka equation: the growth per tick of those who still breed."""
    if not can_breed(survival, daughters):
        return 0.0
    breeds_for_ever = survival.all() and daughters[-1] > 0
    low, high = max(float(survival[-1]) * breeds_for_ever, 1e-150), 2 + float(daughters.max())
    while low < (middle := math.sqrt(low * high)) < high:
        low, high = (middle, high) if log_discounted_births(survival, daughters, middle) > 0 else (low, middle)
    return high


def future_offspring(survival: Array, fecundity: Array, growth: float) -> Array:
    """By age at the end of a tick: the offspring still to come, each divided by the `growth` until its birth."""
    values = np.zeros(len(survival))
    values[-1] = fecundity[-1] / (growth - survival[-1]) if growth > survival[-1] else 0
    for age in range(len(survival) - 2, -1, -1):
        values[age] = min((fecundity[age + 1] + survival[age + 1] * values[age + 1]) / growth, 1e200)
    return values


def stable_ages(survival: Array, born: Array, growth: float) -> list[Ages]:
    """For each sex, whose rates are the rows and whose shares at birth are `born`. All shares together sum to 1.

    There is no stable distribution if nobody breeds, or if the oldest die out more slowly than the breeders. The ages
    are then those under constant births, and end with the table if the oldest never die. If no newborn survives,
    all have age 0.
    """
    alive = np.cumsum(_log(survival), axis=1)
    tails = np.where(alive[:, -1] > -math.inf, survival[:, -1], 0)
    if growth * (1 - 1e-12) <= tails.max():
        growth, tails = 1.0, np.where(tails < 1 - 1e-12, tails, 0)
    ratios = tails / growth
    weights = alive - np.arange(survival.shape[1]) * math.log(growth) + _log(born)[:, None]
    weights[:, -1] -= np.log1p(-ratios)
    if not survival[:, 0].any():
        weights[:, 0] = _log(born)
    shares = np.exp(weights - weights.max())
    return [Ages(own, float(ratio)) for own, ratio in zip(shares / shares.sum(), ratios, strict=True)]
