"""The bases of a nucleotide-based model, which SLiM keeps in a reference sequence and in the mutations' metadata."""

import struct

from fwdrec.formats.slim.description import describe_if_known
from fwdrec.support.arrays import Array
from fwdrec.tables import metadata
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import pack, unpack
from fwdrec.tables.editing import reference_sequence_of, replace_columns

SLIM_MUTATION = struct.Struct("<ifiib")
"""One mutation in a row's stack: its type, s, population, tick of origin and base."""

_BASES = (b"A", b"C", b"G", b"T")


def has_bases(tables: Tables) -> bool:
    """Return whether these are the tables of a nucleotide-based model of SLiM's."""
    return bool(reference_sequence_of(tables).get("data")) and describe_if_known(tables) is not None


def with_bases(tables: Tables, is_gone: Array, *, keep_other_ids: bool) -> Tables:
    """Return a copy of tables that `has_bases`, with bases in place of SLiM's lists of mutation ids.

    `is_gone` says of each site whether its ancestral state is in some samples, but in none of the living. With
    `keep_other_ids`, a state keeps the ids of its mutations that are not nucleotide-based, so that it stays distinct.
    """
    reference = reference_sequence_of(tables)["data"]
    sites, mutations = tables.sites, tables.mutations
    states = unpack(mutations.derived_state, mutations.derived_state_offset)
    stored = unpack(mutations.metadata, mutations.metadata_offset)
    derived = [
        _converted(state, _origins(own, mutations.metadata_schema), keep_other_ids)
        for state, own in zip(states, stored, strict=True)
    ]
    ancestral = unpack(sites.ancestral_state, sites.ancestral_state_offset)
    for site, position in enumerate(sites.position.tolist()):
        ancestral[site] = ancestral[site] or reference[int(position) : int(position) + 1].upper()
    # SLiM writes a mutation that is fixed into its reference, and the base that stood there before is lost.
    for state, site in zip(derived, mutations.site.tolist(), strict=True):
        if is_gone[site] and state[:1] == ancestral[site]:
            ancestral[site] = b"N"
    # An empty stack is a return to the ancestral state.
    derived = [state or ancestral[site] for state, site in zip(derived, mutations.site.tolist(), strict=True)]
    converted = tables.copy()
    text, offset = pack(ancestral)
    replace_columns(converted.sites, ancestral_state=text, ancestral_state_offset=offset)
    text, offset = pack(derived)
    replace_columns(converted.mutations, derived_state=text, derived_state_offset=offset)
    return converted


def _origins(stored: bytes, schema: str) -> list[tuple[int, int]]:
    """Return the tick and the base, from 0 to 3 or else -1, of each mutation in one row's stack."""
    if metadata.is_json(schema):
        data = metadata.decode(stored, schema)
        stack = data.get("mutation_list", []) if isinstance(data, dict) else []
        return [(item.get("slim_time", 0), item.get("nucleotide", -1)) for item in stack]
    if len(stored) % SLIM_MUTATION.size:
        return []
    return [(tick, base) for *_, tick, base in SLIM_MUTATION.iter_unpack(stored)]


def _converted(state: bytes, origins: list[tuple[int, int]], keep_other_ids: bool) -> bytes:
    """Return the state that a stack of mutations gives."""
    ids = state.split(b",")
    if len(ids) != len(origins) or not all(map(bytes.isdigit, ids)):
        return state
    stack = [(tick, int(own), base) for own, (tick, base) in zip(ids, origins, strict=True)]
    # Mutations that were fixed earlier stay in a stack, in no certain order. The latest one gives the base.
    changes = sorted(item for item in stack if 0 <= item[2] < len(_BASES))
    others = [b"%d" % own for _, own, base in stack if not 0 <= base < len(_BASES)]
    latest = [_BASES[base] for _, _, base in changes[-1:]]
    return b",".join(latest + others if keep_other_ids else latest)
