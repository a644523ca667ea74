"""Trait effects as integers, which can be summed exactly and in any order.

One channel of sums resolves effects down to 2**-40 of the largest, which leaves room for over a million copies in one
individual. That serves every ordinary trait. Where effects span more orders of magnitude, what one channel leaves over
goes to a further one with a finer unit, as the digits of a number do.
"""

import math

import numpy as np

from fwdrec.model.distributions import largest_draw, small_draw
from fwdrec.model.selection import STABILISING, Trait, strength_of
from fwdrec.model.varying import values_of
from fwdrec.support.arrays import Array

_BITS_PER_CHANNEL, _MOST_CHANNELS = 40, 8
_SHARE_OF_AN_EFFECT, _SHARE_OF_THE_WIDTH = 2.0**-20, 2.0**-24
"""The finest unit is at most this share of a small effect, and of the width of stabilising selection."""
_LEAST_EFFECT = 1e-200
"""Below this, effects count as 0, so that no unit underflows."""


def trait_units(trait: Trait, inherited: Array) -> Array:
    """The value of one integer step in each of the trait's channels, from coarse to fine. All are powers of two.

    `inherited` has the effects of the alleles that the founders bring.
    """
    known = np.abs(inherited[inherited != 0])
    largest = max(largest_draw(trait.effect), known.max(initial=_LEAST_EFFECT))
    small = small_draw(trait.effect) or largest
    if len(known):
        small = min(small, np.quantile(known, 0.01, method="lower"))
    finest = small * _SHARE_OF_AN_EFFECT
    kind, width, _ = strength_of(trait)
    if kind == STABILISING:
        finest = min(finest, min(values_of(width)) * _SHARE_OF_THE_WIDTH)
    top = math.ceil(math.log2(largest))
    channels = math.ceil((top - math.log2(max(finest, _LEAST_EFFECT))) / _BITS_PER_CHANNEL)
    return np.asarray(2.0 ** (top - _BITS_PER_CHANNEL * np.arange(1, 1 + min(max(channels, 1), _MOST_CHANNELS))))


def as_steps(effects: Array, units: Array) -> list[Array]:
    """The integer steps of the `effects` in each channel."""
    steps = []
    for unit in units:
        whole = np.rint(effects / unit)
        effects = effects - whole * unit
        steps.append(whole.astype(np.int64))
    return steps
