"""Writing selected mutations into the site and mutation tables."""

import itertools
from typing import NamedTuple

import numpy as np

from fwdrec.model.mutation_models import MatrixMutationModel
from fwdrec.model.resolved import ResolvedModel
from fwdrec.support.arrays import Array, offsets_from
from fwdrec.tables import metadata, sorting
from fwdrec.tables.annotations import unpack_rows
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import pack, take_ragged, unpack
from fwdrec.tables.editing import child_index_of, replace_columns
from fwdrec.tables.mutation_parents import find_mutation_parents

_UNSET = b"\0"
_ROWS_PER_BATCH = 1 << 14
"""Only about so many rows are Python objects at a time."""


class MutationRows(NamedTuple):
    """Rows for the mutation table: the place of each one's `record` among some MUTATIONs, its node and its time."""

    record: Array
    node: Array
    time: Array

    def followed_by(self, other: "MutationRows") -> "MutationRows":
        return MutationRows(*map(np.concatenate, zip(self, other, strict=True)))


def one_row_each(mutations: Array, first: int = 0) -> MutationRows:
    """For MUTATIONs whose places start at `first`."""
    places = np.arange(first, first + len(mutations), dtype=np.int32)
    return MutationRows(places, mutations["node"].copy(), mutations["time"].copy())


def _pick(chances: Array, uniforms: Array) -> Array:
    """One column for each row of weights, by a uniform random number for each."""
    cumulative = np.cumsum(chances, axis=1)
    return (cumulative <= uniforms[:, None] * cumulative[:, -1:]).sum(axis=1)


def _alphabet(model: ResolvedModel) -> tuple[list[bytes], Array, Array]:
    """Alleles, their root distribution, and the weights of changes. A selected mutation is never silent."""
    states = model.mutation_model
    if not isinstance(states, MatrixMutationModel):
        return ([str(number).encode() for number in range(10)], np.eye(10)[0], np.eye(10, k=1) + np.eye(10, k=-9))
    changes = 1 - np.eye(len(states.alleles))
    return (
        [allele.encode() for allele in states.alleles],
        states.root_distribution,
        (states.transition_matrix + 1e-12) * changes,
    )


def _repeated(texts: list[bytes], records: Array) -> tuple[Array, Array]:
    """A ragged column with the text of each of the `records`, among which equal ones mostly lie together."""
    firsts = np.flatnonzero(np.diff(records, prepend=-1))
    runs = zip(records[firsts].tolist(), np.diff(firsts, append=len(records)).tolist(), strict=True)
    flat = bytearray()
    for record, count in runs:
        flat += texts[record] * count
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    return np.frombuffer(flat, np.uint8), offsets_from(lengths[records])


def add_selected_mutations(
    tables: Tables,
    mutations: Array,
    metadata_texts: list[bytes],
    rows: MutationRows,
    model: ResolvedModel,
    generator: np.random.Generator,
) -> None:
    """Add `rows` of MUTATIONs, each with its metadata, to sorted tables that may have others already.

    The nodes of the rows are those of `tables`. The rows are sorted in place.
    """
    if len(rows.record) == 0:
        return
    order = np.lexsort((mutations["id"][rows.record], -rows.time, mutations["position"][rows.record]))
    for column in rows:
        column[:] = column[order]
    del order
    letters, root, changes = _alphabet(model)
    positions = np.unique(mutations["position"][np.bincount(rows.record, minlength=len(mutations)) > 0])
    site = np.searchsorted(positions, mutations["position"]).astype(np.int32)[rows.record]
    ancestral = _pick(np.tile(root, (len(positions), 1)), generator.random(len(positions)))
    stacked = (np.bincount(site) > 1) | np.isin(positions, tables.sites.position)
    alone = ~stacked[site]
    derived = np.full(len(site), len(letters), np.int32)
    derived[alone] = _pick(changes[ancestral[site[alone]]], generator.random(len(site))[alone])
    alphabet = pack([*letters, _UNSET])
    states, offset = take_ragged(*alphabet, derived)
    texts, text_offset = _repeated(metadata_texts, rows.record)
    tables.mutations.metadata_schema = tables.mutations.metadata_schema or metadata.JSON_SCHEMA
    merge = len(tables.sites) > 0
    tables.mutations.append_columns(
        site=site + len(tables.sites),
        node=rows.node,
        time=rows.time,
        derived_state=states,
        derived_state_offset=offset,
        metadata=texts,
        metadata_offset=text_offset,
    )
    del texts, text_offset
    states, offset = take_ragged(*alphabet, ancestral)
    tables.sites.append_columns(position=positions, ancestral_state=states, ancestral_state_offset=offset)
    if merge:
        sorting.merge_duplicate_sites(tables)
    if stacked.any():
        _settle_stacks(tables, letters, changes, generator)


def _settle_stacks(tables: Tables, letters: list[bytes], changes: Array, generator: np.random.Generator) -> None:
    """Where mutations share a site, each takes a letter that is new there, or else one that is a change.

    The rows of one founder allele take the same.
    """
    sites, mutations = tables.sites, tables.mutations
    parent = find_mutation_parents(child_index_of(tables), mutations.node, sites.position[mutations.site])
    ancestral = unpack(sites.ancestral_state, sites.ancestral_state_offset)
    firsts = np.searchsorted(mutations.site, np.arange(len(sites) + 1))
    cuts = np.unique(np.append(firsts[mutations.site[::_ROWS_PER_BATCH]], len(mutations)))  # between whole sites
    flats = []
    lengths = []
    for start, stop in itertools.pairwise(cuts.tolist()):
        states = unpack_rows(mutations.derived_state, mutations.derived_state_offset, start, stop)
        texts = unpack_rows(mutations.metadata, mutations.metadata_offset, start, stop)
        site = mutations.site[start:stop].tolist()
        taken: dict[object, bytes] = {}
        for row in [row for row, state in enumerate(states) if state == _UNSET]:
            own = site[row]
            allele = own, texts[row] if b'"founder_allele"' in texts[row] else row
            if allele not in taken:
                above = parent[start + row]
                before = ancestral[own] if above < 0 else states[above - start]
                used = {ancestral[own], *states[firsts[own] - start : firsts[own + 1] - start]}
                taken[allele] = _new_letter(before, used, letters, changes, generator)
            states[row] = taken[allele]
        flat, offset = pack(states)
        flats.append(flat)
        lengths.append(np.diff(offset))
    offset = offsets_from(np.concatenate(lengths))
    replace_columns(mutations, parent=parent, derived_state=np.concatenate(flats), derived_state_offset=offset)


def _new_letter(
    before: bytes, used: set[bytes], letters: list[bytes], changes: Array, generator: np.random.Generator
) -> bytes:
    """A change from `before`, and if possible to a letter that is not `used` at the site."""
    weights = changes[letters.index(before)] if before in letters else np.ones(len(letters))
    fresh = (weights + 1e-12) * [letter not in used for letter in letters]
    return letters[int(_pick((fresh if fresh.any() else weights)[None], generator.random(1))[0])]
