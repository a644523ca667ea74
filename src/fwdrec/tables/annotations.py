"""What fwdrec itself keeps in metadata, so that it survives every format and is readable by tskit.

- A selected mutation has `{"selection": k, "s": ..., "h": ...}` and a trait mutation `{"selection": k,
  "effect": ...}`, where k is its class's place in the model's `selection`, or -1 if it was added by hand.
- One of `FounderAlleles` has a row for each founder that passed it on, all with the same `founder_allele`.
- The whole has `{"fwdrec": {...}}`, with `founder_time`, `window`, `selection`, `sweeps`, `series` and so on.
"""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from fwdrec.support.arrays import Array
from fwdrec.support.errors import TableError
from fwdrec.tables import metadata
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import unpack

RECORDED_MUTATION = b'{"selection":-1}'
EFFECT = np.dtype([("id", "i4"), ("selection", "i4"), ("s", "f8"), ("h", "f8"), ("effect", "f8"), ("first", "i4")])
"""A mutation under selection. What does not apply to it is NaN. `first` is the id of its allele's first row."""
_ROWS_PER_BATCH = 1 << 14


def unpack_rows(flat: Array, offset: Array, start: int, stop: int) -> list[bytes]:
    """The rows `start:stop` of a ragged column, as byte strings."""
    bounds = offset[start : stop + 1]
    return unpack(flat[bounds[0] : bounds[-1]], bounds - bounds[0])


def mutation_texts(tables: Tables) -> Iterator[tuple[int, bytes]]:
    """The id and the metadata of each mutation that has any. Only a batch of them is in memory at a time."""
    flat, offset = tables.mutations.metadata, tables.mutations.metadata_offset
    rows = np.flatnonzero(np.diff(offset))
    for first in range(0, len(rows), _ROWS_PER_BATCH):
        batch = rows[first : first + _ROWS_PER_BATCH]
        bounds = np.append(offset[batch], offset[batch[-1] + 1])  # the rows between these are empty
        yield from zip(batch.tolist(), unpack_rows(flat, bounds, 0, len(batch)), strict=True)


def selected_rows(tables: Tables) -> Array:
    """The ids of the mutations that our forward simulator or a `Recorder` tracked."""
    return np.fromiter((row for row, text in mutation_texts(tables) if b'"selection":' in text), np.int64)


def _effect_rows(tables: Tables) -> Iterator[tuple[Any, ...]]:
    """The fields of each EFFECT. The rows of a founder allele share their text, which is decoded once."""
    schema, site = tables.mutations.metadata_schema, tables.mutations.site
    firsts: dict[Any, int] = {}
    latest = b""
    values = allele = None
    for row, text in mutation_texts(tables):
        if text != latest:
            latest = text
            data = metadata.decode(text, schema) if b'"selection"' in text else None
            values = None
            if isinstance(data, dict) and type(data.get("selection")) is int and ("s" in data or "effect" in data):
                values = data["selection"], *(data.get(key, np.nan) for key in ("s", "h", "effect"))
                allele = data.get("founder_allele")
        if values:
            yield row, *values, firsts.setdefault((allele, site[row]), row) if type(allele) is int else row


def read_effects(tables: Tables) -> Array:
    if not metadata.is_json(tables.mutations.metadata_schema):
        return np.zeros(0, EFFECT)
    rows = _effect_rows(tables)
    parts = [np.zeros(0, EFFECT)]
    while batch := list(itertools.islice(rows, _ROWS_PER_BATCH)):
        parts.append(_as_effects(batch))
    return np.concatenate(parts)


def _as_effects(rows: list[tuple[Any, ...]]) -> Array:
    try:
        return np.array(rows, EFFECT)
    except (TypeError, ValueError, OverflowError):
        raise TableError("A selected mutation's metadata has an s, h or effect that is not a number") from None


def read_alleles(tables: Tables) -> Array:
    """The same with only the first row of each allele."""
    effects = read_effects(tables)
    return np.asarray(effects[effects["first"] == effects["id"]])


def read_notes(tables: Tables) -> dict[str, Any]:
    whole = tables.metadata
    notes = whole.get("fwdrec") if isinstance(whole, dict) else None
    return notes if isinstance(notes, dict) else {}


def write_notes(tables: Tables, **notes: Any) -> None:
    """Add to our notes, or with None remove. Metadata that is not a JSON object is left alone."""
    whole = tables.metadata if tables.metadata_bytes or tables.metadata_schema else {}
    if isinstance(whole, dict):
        kept = {name: value for name, value in (read_notes(tables) | notes).items() if value is not None}
        if kept or "fwdrec" in whole:
            tables.metadata = whole | {"fwdrec": kept}


def warn_of_another_window(tables: Tables, left: float, right: float) -> None:
    """For tables that a model with this window takes up. One burn-in may well serve several windows."""
    noted = read_notes(tables).get("window")
    if isinstance(noted, list) and noted != [left, right]:
        warnings.warn(
            f"The tree sequence was made for the window {noted}, and is now taken for {[left, right]}", stacklevel=4
        )


def population_names(tables: Tables) -> list[str | None]:
    described = [population.metadata for population in tables.populations]
    names = [data.get("name") if isinstance(data, dict) else None for data in described]
    return [name if isinstance(name, str) else None for name in names]


def selected_sites(tables: Tables, *, is_slim: bool) -> Array:
    """The sites with a mutation that a forward simulator tracked: ours, one through a `Recorder`, or SLiM.

    The caller says whether it `is_slim`, since the first versions of SLiM's files are known only by their provenance.
    """
    mutations, whole = tables.mutations, tables.metadata
    is_slim = is_slim or (isinstance(whole, dict) and "SLiM" in whole)
    rows = np.flatnonzero(np.diff(mutations.metadata_offset)) if is_slim else selected_rows(tables)
    return np.unique(mutations.site[rows])
