"""The storage that all tables share: typed columns, some of them ragged."""

import itertools
import operator
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fwdrec.support import arguments
from fwdrec.support.arrays import Array, check_row_count, frozen, grown, offsets_from
from fwdrec.support.errors import TableError
from fwdrec.tables import metadata

NULL = -1
NODE_IS_SAMPLE = 1
NODE_IS_RE_EVENT, NODE_IS_CA_EVENT, NODE_IS_MIG_EVENT, NODE_IS_CEN_EVENT = 1 << 17, 1 << 18, 1 << 19, 1 << 20
NODE_IS_GC_EVENT = 1 << 21
"""Flags of recombination, common-ancestor, migration, census and gene-conversion nodes, with msprime's values."""
UNKNOWN_TIME = float(np.array(0x7FF874736B697421, np.uint64).view(np.float64))
"""The time of a mutation that has none: the NaN that `.trees` files use."""


class Column(NamedTuple):
    """A column. A ragged one is flat, and row j is `flat[offset[j]:offset[j + 1]]`."""

    name: str
    dtype: type
    default: float | None = None
    ragged: bool = False


METADATA = Column("metadata", np.uint8, ragged=True)


def converted(label: str, values: Any, dtype: type) -> Array:
    """`values` as a one-dimensional array of `dtype`, refusing any change of value."""
    if dtype is np.uint8 and isinstance(values, bytes):
        return np.frombuffer(values, np.uint8)
    try:
        array = np.asarray(values)
    except ValueError:
        raise TypeError(f"{label} must be a flat list of numbers") from None
    if array.ndim != 1 or array.dtype.kind not in "biuf":
        raise TypeError(f"{label} must be a flat list of numbers")
    if array.dtype == dtype:
        return array
    if dtype is np.uint8 and array.dtype == np.int8:
        return array.view(np.uint8)
    with np.errstate(invalid="ignore", over="ignore"):
        result: Array = array.astype(dtype)
    if dtype is not np.float64 and not np.array_equal(result, array):
        raise ValueError(f"{label} holds {array[result != array][0]}, which is no {np.dtype(dtype).name}")
    return result


_ITEMS_PER_BATCH = 1 << 16


def take_ragged(flat: Array, offset: Array, rows: Array) -> tuple[Array, Array]:
    """The chosen rows of a ragged column."""
    if len(flat) == 0:
        return flat, np.zeros(len(rows) + 1, np.int64)
    starts = offset[rows]
    lengths = offset[1:][rows] - starts
    taken = offsets_from(lengths)
    if taken[-1] <= _ITEMS_PER_BATCH:
        return flat[np.repeat(starts - taken[:-1], lengths) + np.arange(taken[-1])], taken
    # An index for every byte of a long column would take many times the column's own memory.
    chosen = np.empty(taken[-1], flat.dtype)
    cuts = np.searchsorted(taken, np.arange(0, taken[-1], _ITEMS_PER_BATCH))
    for first, stop in itertools.pairwise([*cuts.tolist(), len(lengths)]):
        shifts = np.repeat(starts[first:stop] - taken[first:stop], lengths[first:stop])
        chosen[taken[first] : taken[stop]] = flat[shifts + np.arange(taken[first], taken[stop])]
    return chosen, taken


def pack(values: Iterable[bytes]) -> tuple[Array, Array]:
    """Byte strings as a ragged column."""
    items = list(values)
    lengths = np.fromiter(map(len, items), np.int64, len(items))
    return np.frombuffer(b"".join(items), np.uint8), offsets_from(lengths)


def unpack(flat: Array, offset: Array) -> list[bytes]:
    """A ragged column as byte strings."""
    data, bounds = flat.tobytes(), offset.tolist()
    return [data[start:stop] for start, stop in itertools.pairwise(bounds)]


Row = TypeVar("Row", covariant=True)


class TypedTable(Generic[Row]):
    """Rows stored as columns. Columns read as read-only arrays; assign a whole column to change it.

    Stored values are never overwritten, only appended to or replaced, so copies of a table share them.
    """

    name: ClassVar[str]
    columns: ClassVar[tuple[Column, ...]]
    row_class: ClassVar[type]

    _buffers: dict[str, Array]
    _sizes: dict[str, int]
    _locked: bool
    metadata_schema: str

    def __init__(self) -> None:
        self.__dict__.update(_locked=False, metadata_schema="")
        self.clear()

    def _require_unlocked(self) -> None:
        if self._locked:
            raise TableError("The tables of a tree sequence cannot change. Edit a copy: ts.dump_tables()")

    def clear(self) -> None:
        """Remove all rows."""
        empty: dict[str, Array] = {column.name: np.empty(0, column.dtype) for column in self.columns}
        self._adopt(**empty, **{f"{c.name}_offset": np.zeros(1, np.int64) for c in self.columns if c.ragged})

    def _adopt(self, **arrays: Array) -> None:
        """Replace all columns by arrays that fit together and that nobody will write to."""
        self._require_unlocked()
        arrays = self._completed(arrays)
        self.__dict__.update(_buffers=arrays, _sizes={name: len(array) for name, array in arrays.items()})

    def _completed(self, arrays: dict[str, Array]) -> dict[str, Array]:
        first = self.columns[0]
        count = len(arrays[f"{first.name}_offset"]) - 1 if first.ragged else len(arrays[first.name])
        complete: dict[str, Array] = {}
        for name, dtype, default, ragged in self.columns:
            if name in arrays:
                complete[name] = np.ascontiguousarray(arrays[name], dtype)
            else:
                complete[name] = np.empty(0, dtype) if ragged else np.full(count, default, dtype)
            if ragged:
                offset = arrays[f"{name}_offset"] if name in arrays else np.zeros(count + 1, np.int64)
                complete[f"{name}_offset"] = np.ascontiguousarray(offset, np.int64)
        return complete

    def _checked(self, given: dict[str, Any]) -> dict[str, Array]:
        arrays = {}
        given = {name: values for name, values in given.items() if values is not None}
        for name in given.keys() - self._buffers.keys():
            raise TypeError(f"{self.name} have no column '{name}'. {arguments.suggestion(name, self._buffers)}")
        counts = {}
        for name, dtype, default, ragged in self.columns:
            label, offset_name = f"{self.name}.{name}", f"{name}_offset"
            if ragged and (name in given) != (offset_name in given):
                raise TypeError(f"{label} and {offset_name} must be given together")
            if name not in given:
                if (default is None and not ragged) or name == self.columns[0].name:
                    raise TypeError(f"The column {label} is required")
                continue
            arrays[name] = converted(label, given[name], dtype)
            counts[name] = len(arrays[name])
            if ragged:
                offset = arrays[offset_name] = converted(f"{label}_offset", given[offset_name], np.int64)
                rising = len(offset) > 0 and offset[0] == 0 and (offset[1:] >= offset[:-1]).all()
                if not rising or offset[-1] != counts[name]:
                    raise TableError(f"{label}_offset must rise from 0 to {counts[name]}, the length of {name}")
                counts[name] = len(offset) - 1
        if len(set(counts.values())) > 1:
            raise TableError(f"The columns of {self.name} differ in their numbers of rows: {counts}")
        return arrays

    def set_columns(self, *, metadata_schema: str | dict[str, Any] | None = None, **columns: ArrayLike | None) -> None:
        """Replace the table's contents. Optional columns that are left out take their defaults.

        `columns` are arrays by name, a ragged one with its `_offset`. `metadata_schema` replaces the schema, if
        given.
        """
        self._adopt(**{name: array.copy() for name, array in self._checked(columns).items()})
        if metadata_schema is not None:
            self.metadata_schema = metadata.schema_text(metadata_schema)

    def append_columns(self, **columns: ArrayLike | None) -> None:
        """Add many rows at once. `columns` are arrays by name, as `set_columns` takes them."""
        self._append(self._completed(self._checked(columns)))

    def _append(self, arrays: dict[str, Array]) -> None:
        self._require_unlocked()
        first = self.columns[0]
        added = len(arrays[f"{first.name}_offset"]) - 1 if first.ragged else len(arrays[first.name])
        check_row_count(len(self) + added, f"rows of {self.name}", "Simplify more often.")
        for column in self.columns:
            if column.ragged:
                offset = f"{column.name}_offset"
                self._extend(offset, arrays[offset][1:] + self._sizes[column.name])
            self._extend(column.name, arrays[column.name])

    def _extend(self, name: str, values: Array) -> None:
        if len(values):
            size = self._sizes[name]
            buffer = self._buffers[name] = grown(self._buffers[name], size + len(values), size)
            buffer[size : size + len(values)] = values
            self._sizes[name] = size + len(values)

    def _add_row(self, **values: Any) -> int:
        self._require_unlocked()
        arrays, schema = {}, self.metadata_schema
        for name, dtype, _, ragged in self.columns:
            label, value = f"{self.name}.{name}", values[name]
            if name == "metadata":
                value, schema = metadata.encode(value, schema, holds_bytes=self._sizes[name] > 0)
            elif ragged and dtype is np.uint8:
                value = arguments.text(label, value).encode()
            elif ragged:
                value = [] if value is None else value
            elif np.ndim(value) == 0 and not isinstance(value, str | bytes | None):
                value = [value]
            else:
                raise TypeError(f"{label} must be a number, not {arguments.shown(value)}")
            arrays[name] = converted(label, value, dtype)
            if ragged:
                arrays[f"{name}_offset"] = np.array([0, len(arrays[name])])
        self._append(arrays)
        self.__dict__["metadata_schema"] = schema
        return len(self) - 1

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_") or name not in self._buffers:
            raise AttributeError(f"{type(self).__name__} has no attribute '{name}'")
        return frozen(self._buffers[name][: self._sizes[name]])

    def __setattr__(self, name: str, value: Any) -> None:
        self._require_unlocked()
        if name == "metadata_schema":
            self.__dict__[name] = metadata.schema_text(value)
        elif name in self._buffers:
            self._replace(**{name: self._checked({**self._arrays(), name: value})[name].copy()})
        else:
            raise AttributeError(f"{self.name} have no column '{name}'")

    def _arrays(self) -> dict[str, Array]:
        return {name: buffer[: self._sizes[name]] for name, buffer in self._buffers.items()}

    def _replace(self, **arrays: Array) -> None:
        self._adopt(**{**self._arrays(), **arrays})

    def _keep(self, rows: Array) -> None:
        """Reduce the table to `rows`, in their order. Ids that point into it are the caller's to mend."""
        old, new = self._arrays(), {}
        for name, _, _, ragged in self.columns:
            if ragged:
                new[name], new[f"{name}_offset"] = take_ragged(old[name], old[f"{name}_offset"], rows)
            else:
                new[name] = old[name][rows]
        self._adopt(**new)

    def truncate(self, num_rows: int) -> None:
        """Keep the first `num_rows` rows."""
        self._keep(np.arange(arguments.whole("num_rows", num_rows, maximum=len(self))))

    def packset_metadata(self, values: Iterable[Any]) -> None:
        """Replace the metadata of all rows, with one value for each."""
        items, schema = list(values), self.metadata_schema
        raw = any(isinstance(item, bytes) and item for item in items)
        encoded = []
        for item in items:
            stored, schema = metadata.encode(item, schema, holds_bytes=raw)
            encoded.append(stored)
        flat, offset = pack(encoded)
        self._adopt(**self._checked({**self._arrays(), "metadata": flat, "metadata_offset": offset}))
        self.metadata_schema = schema

    def asdict(self) -> dict[str, Any]:
        """The columns and the schema, as `set_columns` takes them."""
        return {name: getattr(self, name) for name in self._buffers} | {"metadata_schema": self.metadata_schema}

    def copy(self) -> Self:
        """A copy that can be edited."""
        other = type(self)()
        other._adopt(**self._arrays())
        other.metadata_schema = self.metadata_schema
        return other

    def __copy__(self) -> Self:
        return self.copy()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_buffers": self._arrays()}

    @property
    def num_rows(self) -> int:
        """The number of rows."""
        first = self.columns[0]
        return self._sizes[f"{first.name}_offset"] - 1 if first.ragged else self._sizes[first.name]

    @property
    def nbytes(self) -> int:
        """The size of the columns, in bytes."""
        return sum(array.nbytes for array in self._arrays().values())

    def __len__(self) -> int:
        return self.num_rows

    def __getitem__(self, index: int) -> Row:
        row = operator.index(index) + (len(self) if index < 0 else 0)
        if not 0 <= row < len(self):
            raise IndexError(f"There is no row {index} among {len(self)} {self.name}")
        values: dict[str, Any] = {}
        for name, dtype, _, ragged in self.columns:
            if not ragged:
                values[name] = self._buffers[name][row].item()
                continue
            start, stop = self._buffers[f"{name}_offset"][row : row + 2]
            flat = self._buffers[name][start:stop]
            if name == "metadata":
                values[name] = metadata.decode(flat.tobytes(), self.metadata_schema)
            else:
                values[name] = flat.tobytes().decode(errors="replace") if dtype is np.uint8 else flat.copy()
        made: Row = self.row_class(id=row, **values)
        return made

    def __iter__(self) -> Iterator[Row]:
        return (self[row] for row in range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)) or self.metadata_schema != other.metadata_schema:
            return False
        theirs = other._arrays()
        return all(np.array_equal(array, theirs[name], equal_nan=True) for name, array in self._arrays().items())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self):,} rows>"

    def __str__(self) -> str:
        names = ["id", *(column.name for column in self.columns)]
        rows = range(len(self)) if len(self) <= 40 else [*range(20), *range(len(self) - 20, len(self))]
        cells = [names] + [[str(getattr(self[row], name))[:40] for name in names] for row in rows]
        widths = [max(len(line[place]) for line in cells) for place in range(len(names))]
        lines = ["  ".join(map(str.rjust, line, widths)) for line in cells]
        if len(self) > 40:
            lines.insert(21, f"... {len(self) - 40:,} more rows")
        return "\n".join(lines)


Table = TypedTable[Any]
"""A table of any kind of row."""
