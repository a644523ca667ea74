"""Tables of text with tabs or commas between the cells."""

import csv
import re
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEGATIVE_NUMBER = re.compile(r"-(inf|[0-9]+(\.[0-9]*)?(e[-+]?[0-9]+)?)")


def _inert(cell: Any) -> Any:
    """The cell, with an apostrophe in front if it is text that a spreadsheet would compute as a formula."""
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) and not _NEGATIVE_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def delimited(rows: Iterable[Iterable[Any]], delimiter: str = "\t") -> bytes:
    """The rows as lines of UTF-8. Every table that fwdrec writes for spreadsheets goes through this function.

    A cell that holds the delimiter, a quote or the end of a line is quoted. Text never starts like a formula.
    """
    lines: list[str] = []
    sink = SimpleNamespace(write=lines.append)
    # Before Python 3.13, a carriage return in a cell is quoted only if the writer's own lines end with one.
    table = csv.writer(sink, delimiter=delimiter, lineterminator="\r\n")
    # R's read.table takes a bare apostrophe for an opening quote, and drops the rows up to the next one.
    quoting = csv.writer(sink, delimiter=delimiter, lineterminator="\r\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        cells = list(map(_inert, row))
        has_apostrophe = any(isinstance(cell, str) and cell.startswith("'") for cell in cells)
        (quoting if has_apostrophe else table).writerow(cells)
    return "".join(f"{line[:-2]}\n" for line in lines).encode()
