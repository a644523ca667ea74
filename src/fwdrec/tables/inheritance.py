"""The ways in which a chromosome is inherited.

A diploid has two *slots* on every chromosome: 0 for what comes from its mother, and 1 for its father's. A slot without
a copy is *vacant*, and descends from a vacant slot. Among hermaphrodites the first parent counts as the mother, and
everyone has the slots of a female.
"""

from typing import NamedTuple

import numpy as np

from fwdrec.support.arrays import Array

FEMALE, MALE = 0, 1
SEXES = ("female", "male")
RECOMBINED = -1
"""In place of a parent's slot: both, with crossovers between them."""


class Inheritance(NamedTuple):
    """`present` and `source` are by an individual's sex, then by slot. `source` is the slot of that parent.

    For traits, a single copy counts `dose` times.
    """

    name: str
    present: tuple[tuple[bool, bool], tuple[bool, bool]]
    source: tuple[tuple[int, int], tuple[int, int]]
    dose: int = 1

    @property
    def needs_sexes(self) -> bool:
        return self.present[FEMALE] != self.present[MALE]

    @property
    def recombines_in(self) -> tuple[bool, bool]:
        """In mothers, and in fathers."""
        return self.source[FEMALE][0] == RECOMBINED, self.source[FEMALE][1] == RECOMBINED

    def slots(self, ploidy: int) -> Array:
        """Whether each slot has a copy, with shape (sexes, ploidy). Haploids have their one copy of everything."""
        return np.array(self.present) if ploidy == 2 else np.ones((2, ploidy), bool)


_BOTH, _MOTHERS, _FATHERS, _NEITHER = (True, True), (True, False), (False, True), (False, False)
INHERITANCES = {
    kind.name: kind
    for kind in (
        Inheritance("autosome", (_BOTH, _BOTH), ((RECOMBINED, RECOMBINED), (RECOMBINED, RECOMBINED))),
        Inheritance("X", (_BOTH, _MOTHERS), ((RECOMBINED, 0), (RECOMBINED, 1)), dose=2),
        Inheritance("Y", (_NEITHER, _FATHERS), ((0, 0), (0, 1))),
        Inheritance("Z", (_FATHERS, _BOTH), ((0, RECOMBINED), (1, RECOMBINED)), dose=2),
        Inheritance("W", (_MOTHERS, _NEITHER), ((0, 1), (1, 1))),
        Inheritance("maternal", (_MOTHERS, _MOTHERS), ((0, 1), (0, 1))),
        Inheritance("paternal", (_FATHERS, _FATHERS), ((0, 1), (0, 1))),
    )
}


SHARE_IN_MALES = {"autosome": 1 / 2, "X": 1 / 3, "Z": 2 / 3, "Y": 1, "paternal": 1, "W": 0, "maternal": 0}
"""The share of a lineage's ancestors who are male, by inheritance and without cloning."""


def gamete_sources(kind: Inheritance, ploidy: int) -> Array:
    """`source` as an array. For haploids it names the parent instead."""
    if ploidy == 1:
        return np.full((2, 2), {"maternal": 0, "paternal": 1}.get(kind.name, RECOMBINED))
    return np.array(kind.source)
