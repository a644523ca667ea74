"""SLiM's vacant nodes: hiding them when its tables are loaded, and putting them back for SLiM.

SLiM gives every individual two sample nodes on every chromosome. A node that stands for no copy, such as a male's
second X, is *vacant*, or "null" before SLiM 5. Left as a sample, it would count as a genome with missing data.
"""

from typing import Any

import numpy as np

from fwdrec.formats.slim.description import (
    VERSIONS_IN_PROVENANCE,
    Description,
    describe,
    describe_if_known,
    latest_maker,
)
from fwdrec.formats.slim.fields import ABSENT, Fields
from fwdrec.formats.slim.individuals import ALIVE, REMEMBERED, slim_individuals
from fwdrec.support.arrays import Array
from fwdrec.support.errors import TableError
from fwdrec.tables.annotations import read_notes, write_notes
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NODE_IS_SAMPLE, NULL
from fwdrec.tables.editing import replace_columns
from fwdrec.tables.inheritance import FEMALE, MALE

_INHERITANCES = {
    **dict.fromkeys(["A", "H", "H-"], "autosome"),
    **dict.fromkeys(["Y", "-Y", "ML"], "Y"),
    **dict.fromkeys(["W", "FL"], "W"),
    "X": "X",
    "Z": "Z",
    "HF": "maternal",
    "HM": "paternal",
}
_HAPLOID_TYPES = ("H", "H-")
_GENOME_TYPES = {0: "A", 1: "X", 2: "Y"}
"""What the nodes say of their chromosome before SLiM 5."""

_REMOVED_BY_PYSLIM = 1 << 16
"""The flag that `pyslim.remove_vacant` puts on a vacant node in place of the sample flag."""


def adopt(tables: Tables, *, in_archive: bool = False) -> None:
    """Make SLiM's tables mean what ours do, in place. Other tables, and those already adopted, stay as they are.

    Vacant nodes leave the samples and the individuals, and the chromosome's name and inheritance are noted. An ordinary
    autosome that is not `in_archive` needs neither. Raises `TableError` if some of the metadata cannot be read.
    """
    described = describe(tables)
    if described is None:
        return
    Fields(tables.individuals, "individuals")  # It refuses now what could not be read later.
    if described.has_ages and tables.time_units == "unknown":
        tables.time_units = "ticks"
    if described.version == "0.1" and tables.nodes.time.max(initial=-1) <= 0:
        _shift(tables, described.tick or 0)  # SLiM 3.0 counts back from its start, and not from its end.
    nodes = tables.nodes
    vacant = _vacant(tables, described)
    lacks_copies = bool((nodes.flags[vacant] & (NODE_IS_SAMPLE | _REMOVED_BY_PYSLIM)).any())
    symbol, kind = _symbol_and_type(tables, described, vacant)
    noted = read_notes(tables).get("chromosome")
    is_named = in_archive or (isinstance(noted, dict) and noted.get("name") == symbol)
    # Tables that were adopted before have vacant nodes outside the individuals, and keep what was noted then.
    is_adopted = is_named and vacant.any() and (nodes.individual[vacant] == NULL).all()
    if latest_maker(tables) == "SLiM" and not is_adopted:
        _drop_notes(tables)
    if kind == "A" and not is_named and not lacks_copies:
        return
    if "chromosome" not in read_notes(tables):
        write_notes(tables, chromosome={"name": symbol} | _inheritance(tables, kind, vacant))
    replace_columns(
        nodes,
        flags=np.where(vacant, nodes.flags & ~np.uint32(NODE_IS_SAMPLE), nodes.flags),
        individual=np.where(vacant, np.int32(NULL), nodes.individual),
    )


def adopted_if_known(tables: Tables) -> Tables:
    """Return tables from one of our own formats, which an earlier release may have stored without adopting them.

    They must open whatever they hold, so those that `adopt` would refuse stay as they are.
    """
    if describe_if_known(tables) is None:
        return tables
    adopted = tables.copy()
    try:
        adopt(adopted)
    except TableError:
        return tables
    return adopted


def _drop_notes(tables: Tables) -> None:
    """Remove our notes. SLiM copies them from the file that it starts from, though its run has put them out of date."""
    whole = tables.metadata
    if isinstance(whole, dict) and "fwdrec" in whole:
        window = read_notes(tables).get("window")
        tables.metadata = {key: value for key, value in whole.items() if key != "fwdrec"}
        write_notes(tables, window=window)


def _shift(tables: Tables, ticks: int) -> None:
    replace_columns(tables.nodes, time=tables.nodes.time + ticks)


def _vacant(tables: Tables, described: Description) -> Array:
    """Return whether each node is vacant on this chromosome."""
    fields = Fields(tables.nodes, "nodes")
    if described.chromosome is None:
        return np.asarray(fields.read("is_null") > 0)
    # A node has one bit for each chromosome of the model, starting from the lowest bit of the first byte.
    byte, bit = divmod(described.chromosome.place, 8)
    bits = fields.read("is_vacant", byte)
    return np.asarray((bits != ABSENT) & (bits >> bit & 1 > 0))


def _symbol_and_type(tables: Tables, described: Description, vacant: Array) -> tuple[str, str]:
    if described.chromosome is not None:
        if described.chromosome.type not in _INHERITANCES:
            raise TableError(f"SLiM's chromosome type '{described.chromosome.type}' is unknown to this fwdrec")
        return described.chromosome.symbol, described.chromosome.type
    codes = Fields(tables.nodes, "nodes").read("genome_type")
    kinds = {_GENOME_TYPES.get(code) for code in np.unique(codes[~vacant & (codes != ABSENT)]).tolist()}
    if None in kinds or len(kinds) > 1:
        raise TableError("The genome_type in the metadata of SLiM's nodes is unknown, or differs between them")
    kind = kinds.pop() if kinds else None
    return kind or "A", kind or "A"


def _owners(tables: Tables, nodes: Array) -> Array:
    """Return whether each individual has one of these nodes, in tables that may not have been checked yet."""
    return np.isin(np.arange(len(tables.individuals)), tables.nodes.individual[nodes])


def _inheritance(tables: Tables, kind: str, vacant: Array) -> dict[str, Any]:
    """Return the chromosome's note. Scripts model haploids and haplodiploids as type A with vacant nodes."""
    if kind in _HAPLOID_TYPES:
        return {"inheritance": "autosome", "ploidy": 1}
    is_sampled = _owners(tables, (tables.nodes.flags & NODE_IS_SAMPLE > 0) & ~vacant)
    is_single = _owners(tables, vacant)[is_sampled]
    if kind != "A" or not is_single.any():
        return {"inheritance": _INHERITANCES[kind]}
    if is_single.all():
        return {"inheritance": "autosome", "ploidy": 1}
    people = slim_individuals(tables)
    if people is not None and np.array_equal(people.sexes[is_sampled], np.where(is_single, MALE, FEMALE)):
        return {"inheritance": "X"}
    return {"inheritance": "autosome", "ploidy": [1, 2]}


def is_haploid(tables: Tables) -> bool:
    """Return whether these are SLiM's tables of a recombining chromosome of which everyone has one copy."""
    noted = read_notes(tables).get("chromosome")
    if isinstance(noted, dict) and noted.get("ploidy") == 1:
        return True
    # Files that an earlier release stored have no such note.
    described = describe_if_known(tables)
    return bool(described and described.chromosome and described.chromosome.type in _HAPLOID_TYPES)


def as_slim_wrote(tables: Tables) -> Tables:
    """Return the tables to store in a `.trees` file, which undo `adopt` if fwdrec has not changed them since.

    SLiM reads a file only if it has its vacant nodes. A result of fwdrec stays without them, since other programs
    would take them for samples.
    """
    described = describe_if_known(tables)
    if described is None or latest_maker(tables) == "fwdrec":
        return tables
    original = tables.copy()
    if described.version in VERSIONS_IN_PROVENANCE and original.metadata == {"fwdrec": read_notes(tables)}:
        original.metadata_schema = ""
        original.metadata = b""
    if described.version == "0.1" and tables.nodes.time.max(initial=0) > 0:
        _shift(original, -(described.tick or 0))
    _restore_vacant_nodes(original, described)
    return original


def _restore_vacant_nodes(tables: Tables, described: Description) -> None:
    nodes = tables.nodes
    pedigree_ids = Fields(tables.individuals, "individuals").read("pedigree_id")
    rows = {pedigree_id: row for row, pedigree_id in enumerate(pedigree_ids.tolist())}
    vacant = np.flatnonzero(_vacant(tables, described) & (nodes.individual == NULL))
    # The nodes of the individual with the pedigree id k have the ids 2k and 2k + 1.
    wanted = Fields(nodes, "nodes").read("slim_id")[vacant] // 2
    owners = np.array([rows.get(pedigree_id, NULL) for pedigree_id in wanted.tolist()], np.int32)
    # SLiM 3.0 has no flags, and kept only the individuals that it sampled.
    is_flagged = (tables.individuals.flags & (ALIVE | REMEMBERED) > 0) | (described.version == "0.1")
    was_sampled = np.append(is_flagged, False)
    # An individual may have left the samples since, when another program simplified the tables.
    was_sampled[nodes.individual[nodes.flags & NODE_IS_SAMPLE == 0]] = False
    individual = nodes.individual.copy()
    individual[vacant] = owners
    flags = nodes.flags.copy()
    flags[vacant[was_sampled[owners] & (flags[vacant] & _REMOVED_BY_PYSLIM == 0)]] |= NODE_IS_SAMPLE
    replace_columns(nodes, flags=flags, individual=individual)
