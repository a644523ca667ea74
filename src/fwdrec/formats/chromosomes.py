"""What tables say of their place in a genome: the chromosome, and the sexes of the individuals."""

import math
from typing import Any, NamedTuple

import numpy as np

from fwdrec.formats.slim.individuals import slim_individuals
from fwdrec.support.arrays import Array
from fwdrec.tables import metadata
from fwdrec.tables.annotations import read_notes
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NULL, unpack
from fwdrec.tables.inheritance import INHERITANCES, SEXES


class Contig(NamedTuple):
    """The tables cover `length` bases from `offset` on. `inheritance` is None where they do not state it."""

    name: str
    length: float
    offset: float
    inheritance: str | None

    @property
    def end(self) -> int:
        return math.ceil(self.length) + int(self.offset)


def _note(tables: Tables) -> dict[str, Any]:
    note = read_notes(tables).get("chromosome")
    return note if isinstance(note, dict) else {}


def chromosome_name(tables: Tables) -> str | None:
    """None for a result that is no part of a genome."""
    name = _note(tables).get("name")
    return name if isinstance(name, str) else None


def contig_of(name: str, tables: Tables) -> Contig:
    window, kind = read_notes(tables).get("window"), _note(tables).get("inheritance")
    offset = window[0] if isinstance(window, list) and window and isinstance(window[0], int | float) else 0
    return Contig(name, tables.sequence_length, offset, kind if kind in list(INHERITANCES) else None)


def individual_sexes(tables: Tables) -> Array:
    """FEMALE, MALE or -1 for each individual, from our metadata or SLiM's."""
    table = tables.individuals
    sexes = np.full(len(table), NULL)
    if (people := slim_individuals(tables)) is not None:
        return people.sexes
    if not metadata.is_json(table.metadata_schema):
        return sexes
    for row, text in enumerate(unpack(table.metadata, table.metadata_offset)):
        data = metadata.decode(text, table.metadata_schema) if b'"sex"' in text else None
        if isinstance(data, dict) and data.get("sex") in SEXES:
            sexes[row] = SEXES.index(data["sex"])
    return sexes
