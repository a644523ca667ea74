"""The alleles that were dealt to the founders, and which founders passed them on to the samples.

A record for each copy would take hundreds of times the memory of the genotypes. So the trace never sees these alleles.
They are looked up at the end, in the edges that lead to the founders.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fwdrec.forward.birth_keys import split_keys
from fwdrec.forward.pedigree.genealogy import Genealogy
from fwdrec.support.arrays import Array, offsets_from

Hands = Iterator[tuple[int, Array]]
"""The place of an allele, with some founder genomes that have it. An allele can come several times."""


class Dealt(NamedTuple):
    """The `alleles` (MUTATIONs) of one chromosome. Every call of `hands` gives the same, among so many `genomes`."""

    alleles: Array
    genomes: int
    hands: Callable[[], Hands]


def passed_on(dealt: Dealt, genealogy: Genealogy, samples: int, founder_time: int) -> tuple[Array, Array]:
    """The place in `dealt.alleles` and the founder's node, of each copy that one of the samples has or inherits.

    The `genealogy` is in bases, and simplified to its first `samples` nodes.
    """
    times, genomes = split_keys(genealogy.births)
    founders = np.flatnonzero(times == founder_time)
    node_of = np.full(dealt.genomes, -1, np.int32)
    node_of[genomes[founders]] = founders

    # Each stretch that a founder passes on is a range of keys, `node * stride + an allele's rank by position`.
    positions = np.sort(dealt.alleles["position"])
    stride = len(positions) + 1
    edges = genealogy.edges
    rows = np.flatnonzero((times == founder_time)[edges["parent"]])
    parents = edges["parent"][rows].astype(np.int64) * stride
    sampled = founders[founders < samples] * stride
    starts = np.sort(np.append(parents + np.searchsorted(positions, edges["left"][rows]), sampled))
    stops = np.sort(np.append(parents + np.searchsorted(positions, edges["right"][rows]), sampled + len(positions)))
    ranks = np.searchsorted(positions, dealt.alleles["position"])

    places = []
    found = []
    for place, carriers in dealt.hands():
        nodes = node_of[carriers]
        nodes = nodes[nodes >= 0]
        keys = nodes.astype(np.int64) * stride + ranks[place]
        is_covered = starts.searchsorted(keys, "right") > stops.searchsorted(keys, "right")
        places.append(place)
        found.append(nodes[is_covered])
    counts = np.fromiter(map(len, found), np.int64, len(found))
    return np.repeat(np.array(places, np.int32), counts), np.concatenate([node_of[:0], *found])


def as_arrays(dealt: Dealt) -> dict[str, Any]:
    """For a checkpoint. It holds every copy, since another version of NumPy might deal differently from one seed."""
    places = []
    parts = []
    for place, carriers in dealt.hands():
        places.append(place)
        parts.append(carriers.astype(np.int32))
    return {
        "alleles": dealt.alleles,
        "genomes": dealt.genomes,
        "places": np.array(places, np.int64),
        "offsets": offsets_from(np.fromiter(map(len, parts), np.int64, len(parts))),
        "carriers": np.concatenate([np.zeros(0, np.int32), *parts]),
    }


def from_arrays(alleles: Array, genomes: int, places: Array, offsets: Array, carriers: Array) -> Dealt:
    """The reverse of `as_arrays`."""
    is_whole = len(offsets) == len(places) + 1 and offsets[-1] == len(carriers)
    if not (is_whole and _lie_below(places, len(alleles)) and _lie_below(carriers, genomes)):
        raise ValueError("the founders' alleles do not fit the founders")
    return Dealt(alleles, genomes, functools.partial(_stored_hands, places, offsets, carriers))


def _lie_below(values: Array, stop: int) -> bool:
    return len(values) == 0 or bool(values.min() >= 0 and values.max() < stop)


def _stored_hands(places: Array, offsets: Array, carriers: Array) -> Hands:
    for number, place in enumerate(places.tolist()):
        yield place, carriers[offsets[number] : offsets[number + 1]]
