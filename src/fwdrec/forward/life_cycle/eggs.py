"""Thinning litters, so that eggs which cannot survive are never made.

An egg survives with the chance `survival[0] * w * c`. If its fitness w is at most some bound, that is the same as being
*hopeful* with the chance q = `survival[0] * bound`, and then surviving with 1 / q times the chance. Litters are
Poisson, so a mother's hopeful eggs are Poisson too, and independent of her others, which only add to the crowding.
Without space their number is drawn, which is exact. On a map they need places, and a sample of them stands for all.
"""

from typing import NamedTuple

import numpy as np

from fwdrec.forward.life_cycle.births import Breeding
from fwdrec.support.arrays import Array

WORTH_THINNING = 0.05
"""Litters are left whole where a greater share of the eggs is hopeful."""
_MADE_FOR_EACH_HOPEFUL = 100
"""On a map. The variance that sampling adds to the crowding is this many times less than that of the survivors."""


class Thinning(NamedTuple):
    """By population: the chance that an egg is `hopeful`, and the chance that it is `made`, which is no less."""

    hopeful: Array
    made: Array


def thinning(chances: Array, limit: float, in_space: bool) -> Thinning | None:
    """For the highest `chances` that an egg of each population can have. None if none is below `limit`."""
    if not (chances < limit).any():
        return None
    hopeful = np.where(chances < limit, np.maximum(chances, 1e-300), 1)
    return Thinning(hopeful, np.minimum(_MADE_FOR_EACH_HOPEFUL * hopeful, 1) if in_space else hopeful)


def expected_eggs(people: Array, fecundity: Array, breeding: Breeding) -> Array:
    """By group, from each one's `fecundity`, without regard to space. Only clones and selfed eggs need no father."""
    sexed, groups = breeding.sexed, len(breeding.male) << breeding.sexed
    litters = np.bincount(people["group"], fecundity, groups)[:: 1 + sexed]
    fathers = np.bincount(people["group"], fecundity > 0, groups)[sexed :: 1 + sexed]
    alone = breeding.cloning + (1 - breeding.cloning) * breeding.selfing
    fathered = litters * (1 - alone) * (fathers > 1 - sexed)  # a hermaphrodite is not her own mate
    if not sexed:
        return np.asarray(litters * alone + fathered)
    return np.column_stack([litters * alone + fathered * (1 - breeding.male), fathered * breeding.male]).ravel()
