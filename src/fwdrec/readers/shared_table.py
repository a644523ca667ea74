"""A table from which the rows of many chromosomes are taken, one after another."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from fwdrec.readers.chromosome_names import canonical
from fwdrec.readers.table import Field, Table
from fwdrec.readers.text_files import Row
from fwdrec.support.arrays import Array


class _Parsed(NamedTuple):
    """All rows, and by each chromosome's canonical name the runs of its rows, as (start, stop)."""

    columns: dict[str, Array]
    runs: dict[str, list[tuple[int, int]]]


class SharedTable(Table):
    """A table that is parsed only once. Set `chromosome` before each `read`, which then looks only at its rows."""

    chromosome = ""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._parsed: dict[Any, _Parsed] = {}

    def read(self, fields: dict[str, Field], *, same_width: bool) -> dict[str, Array]:
        key = same_width, *((name, field.column, field.kind) for name, field in fields.items())
        picker = fields.get("chromosome")
        if key not in self._parsed:
            every = {"chromosome": picker._replace(wanted=lambda name, row: True)} if picker else {}
            columns = super().read(fields | every, same_width=same_width)
            self._parsed[key] = _Parsed(columns, _runs(columns.get("chromosome", np.empty(0))))
        columns, runs = self._parsed[key]
        if picker is None or picker.wanted is None:
            return dict(columns)
        # If the file lacks the name, the picker must see all the others: X may be 23 there, or be missing.
        candidates = runs.get(canonical(self.chromosome)) or sorted(itertools.chain(*runs.values()))
        kept = [np.zeros(0, np.int64)]
        for start, stop in candidates:
            if picker.wanted(columns["chromosome"][start], Row(self.name, int(columns["line"][start]), [])):
                kept.append(np.arange(start, stop))
        rows = np.concatenate(kept)
        return {name: column[rows] for name, column in columns.items()}


def _runs(names: Array) -> dict[str, list[tuple[int, int]]]:
    starts = np.flatnonzero(np.append(len(names) > 0, names[1:] != names[:-1])).tolist()
    runs: dict[str, list[tuple[int, int]]] = {}
    for start, stop in itertools.pairwise([*starts, len(names)]):
        runs.setdefault(canonical(names[start]), []).append((start, stop))
    return runs
