"""The generation time of a forward phase: the mean age of parents along the ancestral lines of the living.

Each genome carries two means over its lines back to the founders: their meioses, and their founders' birth times.
"""

from typing import NamedTuple

import numpy as np

from fwdrec.compiled.jit import kernel
from fwdrec.support.arrays import Array

MEIOSES, FOUNDER_BIRTH = 0, 1


def founder_lines(born: Array, kinds: int) -> Array:
    """By individual, kind of inheritance, slot, and then those two."""
    lines = np.zeros((len(born), kinds, 2, 2))
    lines[..., FOUNDER_BIRTH] = born[:, None, None]
    return lines


@kernel
def inherit_lines(
    lines: Array, sources: Array, diploid: int, sexed: int, groups: Array, parents: Array, new: Array
) -> None:
    """`sources` are by kind, as in `Strands`. The newborn have these `groups` and `parents`."""
    for group in range(len(groups) - 1):
        for child in range(groups[group], groups[group + 1]):
            for kind in range(len(sources)):
                for slot in range(2):
                    source = sources[kind, group & sexed, slot]
                    low, high = max(source, 0), source if source >= 0 else 1
                    if not diploid:
                        one, other = lines[parents[child, low], kind, 0], lines[parents[child, high], kind, 0]
                    elif parents[child, 1] < 0:
                        one = other = lines[parents[child, 0], kind, slot]
                    else:
                        one, other = lines[parents[child, slot], kind, low], lines[parents[child, slot], kind, high]
                    for part in range(2):
                        new[child, kind, slot, part] = (one[part] + other[part]) / 2 + (part == MEIOSES)


class MeanLines(NamedTuple):
    """By population: its genomes, and their lines' mean own birth time, founders' birth time, and meioses between."""

    genomes: Array
    youngest: Array
    oldest: Array
    meioses: Array

    def generation_time(self, meioses: Array) -> float:
        """That of all the lines together, if those of each population have so many `meioses`."""
        return float(self.genomes @ (self.oldest - self.youngest) / (self.genomes @ meioses))


def mean_lines(lines: Array, born: Array, present: Array, bounds: Array) -> MeanLines | None:
    """For one kind, and populations with these `bounds`. `present` is by individual and slot.

    None if no meiosis has led to the living.
    """
    own, owners = lines[:, : present.shape[1]][present], present.nonzero()[0]
    if not own[:, MEIOSES].any():
        return None
    homes, count = np.searchsorted(bounds, owners, side="right") - 1, len(bounds) - 1
    genomes = np.bincount(homes, minlength=count)
    columns = born[owners], own[:, FOUNDER_BIRTH], own[:, MEIOSES]
    return MeanLines(genomes, *(np.bincount(homes, column, count) / np.maximum(genomes, 1) for column in columns))
