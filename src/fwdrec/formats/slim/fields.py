"""Reading one field of SLiM's metadata for all rows of a table of nodes or individuals."""

import json
import struct

import numpy as np

from fwdrec.formats.slim.description import unknown_codec
from fwdrec.support.arrays import Array
from fwdrec.support.errors import TableError
from fwdrec.tables import metadata
from fwdrec.tables.columns import Table, unpack

ABSENT = np.iinfo(np.int64).min
"""The value of a field in a row that does not have it, such as a node that recapitation added."""

Layout = dict[str, str]
"""The fields of a row in their order, each with its format as the `struct` module writes it."""

_BODY: Layout = {"age": "i", "subpopulation": "i", "sex": "i", "flags": "I"}
_LAYOUTS_WITHOUT_SCHEMA: dict[str, list[Layout]] = {
    "nodes": [{"slim_id": "q", "is_null": "?", "genome_type": "B"}],
    "individuals": [
        {"pedigree_id": "q"} | _BODY,
        {"pedigree_id": "q", "pedigree_p1": "q", "pedigree_p2": "q"} | _BODY,
    ],
}


class Fields:
    """The metadata of SLiM's table `name`, read by its schema, or by SLiM 3's layout where it has none.

    Raises `TableError` for another codec than struct or JSON, and for rows that do not fit the layout.
    """

    def __init__(self, table: Table, name: str) -> None:
        self._table = table
        self._name = name
        self._lengths = np.diff(table.metadata_offset)
        self._layout: Layout = {}
        self._decoded: list[object] | None = None
        if len(table.metadata) == 0:
            return
        if metadata.is_json(table.metadata_schema):
            texts = unpack(table.metadata, table.metadata_offset)
            self._decoded = [metadata.decode(text, table.metadata_schema) for text in texts]
        elif table.metadata_schema:
            self._layout = self._fitting([self._layout_of_schema()])
        else:
            self._layout = self._fitting(_LAYOUTS_WITHOUT_SCHEMA[name])

    def _layout_of_schema(self) -> Layout:
        try:
            schema = json.loads(self._table.metadata_schema)
            if schema["codec"] != "struct":
                raise ValueError
            # tskit orders the fields by their index, and then by their name.
            fields = sorted(schema["properties"].items(), key=lambda item: (item[1].get("index", 0), item[0]))
            layout = {
                name: f"{field['length']}{field['items']['binaryFormat']}"
                if "items" in field
                else field["binaryFormat"]
                for name, field in fields
            }
            _size(layout)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError, struct.error):
            raise unknown_codec(f"{self._name}, with this schema,", self._table.metadata_schema) from None
        return layout

    def _fitting(self, layouts: list[Layout]) -> Layout:
        lengths = np.unique(self._lengths[self._lengths > 0]).tolist()
        for layout in layouts:
            if lengths == [_size(layout)]:
                return layout
        raise TableError(
            f"The metadata of SLiM's {self._name} has rows of {' and '.join(map(str, lengths[:3]))} bytes, and its "
            f"layout has {_size(layouts[0])}"
        )

    def read(self, field: str, item: int = 0) -> Array:
        """Return a field of whole numbers for each row, or ABSENT. Of a field that is a list, return that `item`."""
        if self._decoded is not None:
            return np.array([_from_json(data, field, item) for data in self._decoded], np.int64)
        values = np.full(len(self._table), ABSENT)
        if field not in self._layout:
            return values
        stated = self._layout[field]
        code = "B" if stated[-1] == "s" else stated[-1]
        width = struct.calcsize("<" + code)
        if code not in "?bBhHiIq" or (item + 1) * width > struct.calcsize("<" + stated):
            raise TableError(f"The field '{field}' of SLiM's {self._name} has the unexpected format '{stated}'")
        names = list(self._layout)
        start = _size({name: self._layout[name] for name in names[: names.index(field)]}) + item * width
        rows = self._table.metadata.reshape(-1, _size(self._layout))
        values[self._lengths > 0] = np.ascontiguousarray(rows[:, start : start + width]).view("<" + code).ravel()
        return values


def _size(layout: Layout) -> int:
    return struct.calcsize("<" + "".join(layout.values()))


def _from_json(data: object, field: str, item: int) -> int:
    value = data.get(field) if isinstance(data, dict) else None
    if isinstance(value, list):
        value = value[item] if item < len(value) else None
    return int(value) if isinstance(value, int) and abs(value) < 2**63 else ABSENT
