"""The letters that VCF and PLINK files give to alleles."""

import itertools
from typing import NamedTuple

import numpy as np

from fwdrec.support.arrays import Array, offsets_from
from fwdrec.tables.alleles import Alleles
from fwdrec.tables.columns import pack, take_ragged, unpack

_DIGITS_AS_BASES = str.maketrans("0123", "ACGT")


class Bases(NamedTuple):
    """The bases of each allele as a ragged column, and the sites at which some of them stand in for other states."""

    text: Array
    offset: Array
    sites_with_stand_ins: Array


def allele_bases(alleles: Alleles) -> Bases:
    """Return each allele's own bases. One without any gets the first of A, C, G, T, CA, ... that its site lacks."""
    text, offset = take_ragged(alleles.text, alleles.offset, alleles.state)
    others_before = offsets_from(~np.isin(text, list(b"ACGTN")))
    lacks_bases = (np.diff(others_before[offset]) > 0) | (np.diff(offset) == 0)
    if not lacks_bases.any():
        return Bases(text, offset, np.zeros(0, np.int64))
    first = alleles.first_allele
    counts = np.diff(first)
    lacking = np.diff(offsets_from(lacks_bases)[first])
    stand_ins = [np.base_repr(number, 4).translate(_DIGITS_AS_BASES).encode() for number in range(counts.max())]
    # Where no allele of a site has bases, allele k gets stand-in k. That is the usual case, and needs no loop.
    numbers = np.arange(len(lacks_bases)) - np.repeat(first[:-1], counts)
    for site in np.flatnonzero((lacking > 0) & (lacking < counts)).tolist():
        own = np.arange(first[site], first[site + 1])
        taken = set(unpack(*take_ragged(text, offset, own)))
        free = (number for number, letters in enumerate(stand_ins) if letters not in taken)
        numbers[own[lacks_bases[own]]] = list(itertools.islice(free, lacking[site]))
    more_text, more_offset = pack(stand_ins)
    rows = np.where(lacks_bases, len(lacks_bases) + numbers, np.arange(len(lacks_bases)))
    text, offset = take_ragged(np.concatenate([text, more_text]), np.append(offset, more_offset[1:] + len(text)), rows)
    return Bases(text, offset, np.flatnonzero(lacking))
