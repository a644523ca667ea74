"""The bases of a nucleotide-based model, which SLiM keeps in a reference sequence and in the mutations' metadata."""

import struct

from fwdrec.formats.slim.description import describe_if_known
from fwdrec.tables import metadata
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import pack, unpack
from fwdrec.tables.editing import reference_sequence_of, replace_columns

_MUTATION = struct.Struct("<ifiib")  # type, s, population, tick of origin, base
_BASES = (b"A", b"C", b"G", b"T")


def with_bases(tables: Tables) -> Tables:
    """Return the tables with bases in place of SLiM's lists of mutation ids, or the same tables if they have none.

    A state keeps the ids of those of its mutations that are not nucleotide-based, so that it stays distinct.
    """
    reference = reference_sequence_of(tables).get("data", b"")
    if not reference or describe_if_known(tables) is None:
        return tables
    sites, mutations = tables.sites, tables.mutations
    # Where a site has no state, it has the base of the reference.
    ancestral = [
        state or reference[int(position) : int(position) + 1].upper()
        for state, position in zip(
            unpack(sites.ancestral_state, sites.ancestral_state_offset), sites.position.tolist(), strict=True
        )
    ]
    derived = [
        _converted(state, _origins(stored, mutations.metadata_schema), ancestral[site])
        for state, stored, site in zip(
            unpack(mutations.derived_state, mutations.derived_state_offset),
            unpack(mutations.metadata, mutations.metadata_offset),
            mutations.site.tolist(),
            strict=True,
        )
    ]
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
    if len(stored) % _MUTATION.size:
        return []
    return [(tick, base) for *_, tick, base in _MUTATION.iter_unpack(stored)]


def _converted(state: bytes, origins: list[tuple[int, int]], ancestral: bytes) -> bytes:
    """Return the state that a stack of mutations gives. An empty stack is a return to the `ancestral` state."""
    if not state:
        return ancestral
    ids = state.split(b",")
    if len(ids) != len(origins) or not all(map(bytes.isdigit, ids)):
        return state
    stack = [(tick, int(own), base) for own, (tick, base) in zip(ids, origins, strict=True)]
    # Mutations that were fixed earlier stay in a stack, in no certain order. The latest one gives the base.
    changes = sorted(item for item in stack if 0 <= item[2] < len(_BASES))
    others = [b"%d" % own for _, own, base in stack if not 0 <= base < len(_BASES)]
    latest = [_BASES[base] for _, _, base in changes[-1:]]
    return b",".join(latest + others)
