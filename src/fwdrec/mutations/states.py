"""The states of new sites and mutations, under each kind of mutation model."""

import math
from typing import NamedTuple

import numpy as np

from fwdrec.compiled.jit import kernel
from fwdrec.compiled.rng import first_above, uniform
from fwdrec.formats.slim.nucleotides import SLIM_MUTATION
from fwdrec.model.mutation_models import InfiniteAlleles, MatrixMutationModel, MutationModel, SLiMMutationModel
from fwdrec.support.arrays import Array, offsets_from
from fwdrec.tables import metadata
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NULL, Table, pack, take_ragged, unpack
from fwdrec.tables.editing import reference_sequence_of, replace_columns


class NewRows(NamedTuple):
    """Which rows of the merged tables are new, and so lack their states."""

    sites: Array
    mutations: Array


def assign_states(tables: Tables, new: NewRows, model: MutationModel, stream: Array) -> None:
    if isinstance(model, MatrixMutationModel):
        _assign_by_matrix(tables, new, model, stream)
    elif isinstance(model, InfiniteAlleles):
        _assign_new_alleles(tables, new, model)
    else:
        assert isinstance(model, SLiMMutationModel)
        _assign_stacks(tables, new, model)


def _texts(table: Table, column: str) -> list[bytes]:
    return unpack(getattr(table, column), getattr(table, f"{column}_offset"))


def _store(table: Table, column: str, ragged: tuple[Array, Array]) -> None:
    replace_columns(table, **{column: ragged[0], f"{column}_offset": ragged[1]})


def _assign_by_matrix(tables: Tables, new: NewRows, model: MatrixMutationModel, stream: Array) -> None:
    alleles = [allele.encode() for allele in model.alleles]
    numbers = {allele: number for number, allele in enumerate(alleles)}
    codes = []
    for table, column, fresh in (
        (tables.sites, "ancestral_state", new.sites),
        (tables.mutations, "derived_state", new.mutations),
    ):
        code = np.full(len(table), -1, np.int32)
        old = unpack(*take_ragged(getattr(table, column), getattr(table, f"{column}_offset"), np.flatnonzero(~fresh)))
        code[~fresh] = [numbers.setdefault(state, len(numbers)) for state in old]
        codes.append(code)
    _take_from_the_reference(tables, codes[0], alleles)
    chances = np.cumsum(np.vstack([model.transition_matrix, model.root_distribution]), axis=1)
    site, parent = np.array(tables.mutations.site), np.array(tables.mutations.parent)
    if (stuck := _draw_states(chances / chances[:, -1:], site, parent, codes[0], codes[1], stream)) >= 0:
        state = list(numbers)[codes[0][site[stuck]] if parent[stuck] == NULL else codes[1][parent[stuck]]]
        raise ValueError(
            f"A new mutation at position {tables.sites.position[site[stuck]]:.15g} falls on the state "
            f"{state.decode(errors='replace')!r}, which is "
            f"not among the model's alleles {model.alleles}. "
            "Use a model that has it, keep=False, or discrete_genome=False"
        )
    text, offset = pack(numbers)
    single = (np.diff(offset) == 1).all()
    for table, column, code in (
        (tables.sites, "ancestral_state", codes[0]),
        (tables.mutations, "derived_state", codes[1]),
    ):
        _store(table, column, (text[code], np.arange(len(code) + 1)) if single else take_ragged(text, offset, code))


def _take_from_the_reference(tables: Tables, ancestral: Array, alleles: list[bytes]) -> None:
    """Give new sites, whose code is -1, their base in any reference sequence, if the model's alleles are bases."""
    reference = reference_sequence_of(tables).get("data", b"")
    if len(reference) < tables.sequence_length or sorted(alleles) != [b"A", b"C", b"G", b"T"]:
        return
    code_of_letter = np.full(256, -1)
    for code, base in enumerate(alleles):
        code_of_letter[[ord(base), ord(base.lower())]] = code
    new = ancestral < 0
    ancestral[new] = code_of_letter[np.frombuffer(reference, np.uint8)[tables.sites.position[new].astype(np.int64)]]


@kernel
def _draw_states(chances: Array, site: Array, parent: Array, ancestral: Array, derived: Array, stream: Array) -> int:
    """Fill in the codes that are -1. The last row of `chances` is for roots.

    Returns a mutation that cannot be, or -1.
    """
    count = chances.shape[1]
    for index in range(len(ancestral)):
        if ancestral[index] < 0:
            ancestral[index] = first_above(chances[count], 0, count - 1, uniform(stream))
    for index in range(len(derived)):
        if derived[index] < 0:
            before = ancestral[site[index]] if parent[index] < 0 else derived[parent[index]]
            if before >= count:
                return index
            derived[index] = first_above(chances[before], 0, count - 1, uniform(stream))
    return -1


def _assign_new_alleles(tables: Tables, new: NewRows, model: InfiniteAlleles) -> None:
    """Numbers rise along the genome, and start above any that the tables hold."""
    ancestral, derived = _texts(tables.sites, "ancestral_state"), _texts(tables.mutations, "derived_state")
    used = max((int(state) + 1 for state in ancestral + derived if state.isdigit() and len(state) < 19), default=0)
    site, first = tables.mutations.site, max(model.start_allele, used)
    sites_before, mutations_before = offsets_from(new.sites), offsets_from(new.mutations)
    site_numbers = first + sites_before[:-1] + mutations_before[np.searchsorted(site, np.arange(len(ancestral)))]
    mutation_numbers = first + sites_before[site + 1] + mutations_before[:-1]
    for table, column, texts, fresh, values in (
        (tables.sites, "ancestral_state", ancestral, new.sites, site_numbers),
        (tables.mutations, "derived_state", derived, new.mutations, mutation_numbers),
    ):
        for row, value in zip(np.flatnonzero(fresh).tolist(), values[fresh].tolist(), strict=True):
            texts[row] = b"%d" % value
        _store(table, column, pack(texts))


def _first_free_id(states: list[bytes], wanted: int, count: int) -> int:
    """`wanted`, if none of the `count` ids from there on is in a stack, and else the one after the highest."""
    used = {int(part) for state in states for part in state.split(b",") if part.isdigit() and len(part) < 20}
    return max(used) + 1 if any(wanted <= number < wanted + count for number in used) else wanted


def _assign_stacks(tables: Tables, new: NewRows, model: SLiMMutationModel) -> None:
    mutations = tables.mutations
    ancestral, derived, notes = (
        _texts(tables.sites, "ancestral_state"),
        _texts(mutations, "derived_state"),
        _texts(mutations, "metadata"),
    )
    site, parent, time = mutations.site.tolist(), mutations.parent.tolist(), mutations.time.tolist()
    binary = not metadata.is_json(mutations.metadata_schema)
    rows = np.flatnonzero(new.mutations).tolist()
    for number, row in enumerate(rows, _first_free_id(ancestral + derived, model.next_id, len(rows))):
        before = ancestral[site[row]] if parent[row] == NULL else derived[parent[row]]
        derived[row] = before + b"," * bool(before) + b"%d" % number
        if binary:
            origin = max(model.slim_generation - math.floor(time[row]), -(2**31))
            notes[row] = (b"" if parent[row] == NULL else notes[parent[row]]) + SLIM_MUTATION.pack(
                model.type, 0, -1, origin, -1
            )
    _store(mutations, "derived_state", pack(derived))
    _store(mutations, "metadata", pack(notes))
