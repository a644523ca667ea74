"""Copies of adults, by which a population gets immigrants of every age although their source loses nobody.

A copy has the genomes, sex, age and place of its original. The pedigree records it as a clone that is born in the
source in the tick of copying. So it lies among that tick's newborn, from which its `born` tells it apart.
"""

from typing import NamedTuple

import numpy as np

from fwdrec.forward.life_cycle.flows import Ways
from fwdrec.forward.life_cycle.people import by_age
from fwdrec.support.arrays import Array, picked

COPIED = -2
"""It stands in the place of a copy's father, to tell it from a clone that was born."""
_OWN_STREAM = 1
"""It keeps these draws apart from others that start from the same state of the tick's stream."""


class Copies(NamedTuple):
    """The `people` are PERSONs in their new groups. Their `originals` are places among the adults."""

    originals: Array
    people: Array


def draw_copies(
    adults: Array, ways: Ways, means: Array, survival: Array, sexed: int, time: int, stream: Array
) -> Copies:
    """Each adult of a way's source gets the way's mean number of copies, rounded up or down at random.

    The `adults` are in the order of their groups. A copy that has no chance of `survival` is left out.
    """
    generator = np.random.default_rng([*stream.tolist(), _OWN_STREAM])
    bounds = np.searchsorted(adults["group"] >> sexed, np.arange(ways.count + 1))
    originals, homes = [], []
    for way in np.flatnonzero(means).tolist():
        first, stop = bounds[ways.sources[way] : ways.sources[way] + 2].tolist()
        whole, fraction = divmod(means[way], 1)
        lucky = generator.choice(stop - first, generator.binomial(stop - first, fraction), replace=False)
        chosen = np.append(np.tile(np.arange(first, stop), int(whole)), first + lucky)
        originals.append(chosen)
        homes.append(np.full(len(chosen), ways.homes[way]))
    places = np.concatenate(originals)
    people = picked(adults, places)
    people["group"] = (np.concatenate(homes) << sexed) + (people["group"] & sexed)
    can_survive = by_age(people, survival, time) > 0
    return Copies(places[can_survive], picked(people, can_survive))
