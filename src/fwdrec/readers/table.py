"""A table in a text file: its separator, what stands above its first row, and its columns as arrays."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from fwdrec.readers.text_files import (
    Row,
    is_comment,
    is_missing,
    is_number,
    looks_numeric,
    name_of,
    read_blocks,
    rereadable,
    split,
)
from fwdrec.support.arrays import Array
from fwdrec.support.errors import FileFormatError

_SEPARATORS = ("\t", ";", None, ",", "|")
_SAMPLE_ROWS = 200
_MOST_REMARKS = 50
_DIRECTIVE = re.compile(r'[\s"]*((track|browser)([\s,;|"]|$)|@[a-z]{2}\s)', re.IGNORECASE)
_SEQUENCES = re.compile(r'[\s"]*(##fasta|>)', re.IGNORECASE)
_PLAIN_START = re.compile(r'[^\s#@>"tb,;|\ufeff\x1a]', re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_TYPES = {"bases": "i8", "number": "f8", "scaled": "f8", "text": "O"}


class Field(NamedTuple):
    """A column to read. "bases" are whole, and "scaled" is a position in a larger unit.

    Of a text column, `wanted` picks the rows. It is asked once for each run of equal values. A number that
    `may_be_missing` is NaN where its cell says NA, or is empty.
    """

    column: int
    kind: Literal["bases", "scaled", "number", "text"]
    what: str
    wanted: Callable[[str, Row], bool] | None = None
    may_be_missing: bool = False


def is_remark(line: str) -> bool:
    """A comment, a genome browser's directive, or a line of a SAM header."""
    return is_comment(line.lstrip(' \t"')) or _DIRECTIVE.match(line) is not None


def count_numbers(fields: Sequence[str]) -> int:
    return sum(map(looks_numeric, fields))


def _separator(lines: list[str]) -> str | None:
    """The one that finds the most rows with two numbers. None stands for any run of spaces."""
    scores = [sum(count_numbers(split(line, separator)) >= 2 for line in lines) for separator in _SEPARATORS]
    separator = _SEPARATORS[scores.index(max(scores))]
    if separator is None and lines and lines[-1].split()[0].endswith(","):
        return ","
    return "\t" if separator is None and scores[0] else separator


class Table:
    """`above` has the lines above the first row of data, and `sample` the first rows.

    A row is data if it has the shape of the last one in the sample, or if `is_data` says so. Where some numbers
    `may_be_missing`, rows that lack them are data too, but are not in the sample.
    """

    def __init__(self, source: Any, is_data: Callable[[list[str]], bool], *, may_be_missing: bool = False) -> None:
        self.name, self._source = name_of(source), rereadable(source)
        self._lines = self._head()
        self.separator = _separator([line for line in self._lines.values() if not is_remark(line)])
        rows = [row for number, line in self._lines.items() if (row := self._row(number, line)).fields]
        numeric = [row for row in rows if not self.is_remark(row) and count_numbers(row.fields) >= 2]
        incomplete = self._incomplete_lines(rows, numeric) if may_be_missing and numeric else []
        numeric = [row for row in numeric if row.line not in incomplete]
        shape = list(map(looks_numeric, numeric[-1].fields)) if numeric else []
        data = [row for row in numeric if is_data(row.fields) or list(map(looks_numeric, row.fields)) == shape]
        if len(data) > 1 and _numbers_columns(data[0].fields, data[1].fields):
            data = data[1:]
        self._first_line = min([*incomplete[:1], data[0].line]) if data else 0
        self.above = [row for row in rows if not data or row.line < self._first_line]
        self.sample = [row for row in numeric if data and row.line >= data[0].line]
        self._has_decimal_commas = any(
            is_number(field) and "," in field and not _THOUSANDS.fullmatch(field)
            for row in self.sample
            for field in row.fields
        )

    def _incomplete_lines(self, rows: list[Row], numeric: list[Row]) -> list[int]:
        """Return the lines of those `rows` that are like the fullest of the `numeric` ones, but for missing numbers."""
        fullest = max(reversed(numeric), key=lambda row: count_numbers(row.fields))
        shape = list(map(looks_numeric, fullest.fields))
        lines = []
        for row in rows:
            cells = self._with_empty_cells(row, self._lines[row.line], len(shape)).fields
            if self.is_remark(row) or len(cells) != len(shape) or not 0 < count_numbers(cells) < sum(shape):
                continue
            if _numbers_columns(row.fields, fullest.fields):
                continue
            pairs = zip(cells, shape, strict=True)
            if all(looks_numeric(cell) == has_number or is_missing(cell) for cell, has_number in pairs):
                lines.append(row.line)
        return lines

    def _with_empty_cells(self, row: Row, line: str, width: int) -> Row:
        """Return the row with the empty cells at its end, up to `width`, if its line has their separators."""
        if self.separator is None or line.count(self.separator) < width - 1:
            return row
        return row._replace(fields=row.fields + [""] * (width - len(row.fields)))

    def _head(self) -> dict[int, str]:
        """The first lines by number, less blank ones and the middle of a long run of remarks."""
        lines: dict[int, str] = {}
        rows, remarks = 0, list[int]()
        for first, block in self._blocks():
            for number, raw in enumerate(block, first):
                line = raw.strip("\ufeff\x1a")
                if rows == _SAMPLE_ROWS or (rows and _SEQUENCES.match(line)):
                    return lines
                if is_remark(line):
                    lines[number] = line
                    remarks.append(number)
                    if len(remarks) > _MOST_REMARKS and not rows:
                        del lines[remarks.pop(_MOST_REMARKS // 2)]
                elif line.strip():
                    lines[number] = line
                    rows += 1
        return lines

    def _blocks(self) -> Iterator[tuple[int, list[str]]]:
        number = 1
        for text in read_blocks(self._source):
            lines = text.removesuffix("\n").split("\n")
            yield number, lines
            number += len(lines)

    def _row(self, number: int, line: str) -> Row:
        """A line that was typed in with spaces among tabs is mended."""
        fields = split(line, self.separator)
        if self.separator == "\t" and count_numbers(fields) < 2 and count_numbers(spaced := split(line, None)) >= 2:
            fields = spaced
        return Row(self.name, number, fields)

    def is_remark(self, row: Row) -> bool:
        return is_remark(self._lines[row.line])

    def starts_quoted(self, row: Row) -> bool:
        return self._lines[row.line].lstrip().startswith('"')

    def cells(self, row: Row) -> list[str]:
        """The fields of a line of the head, strictly by the table's separator."""
        return split(self._lines[row.line], self.separator)

    def error(self, line: int, message: str) -> FileFormatError:
        return Row(self.name, int(line), []).error(message)

    def read(self, fields: dict[str, Field], *, same_width: bool) -> dict[str, Array]:
        """The columns of the wanted rows, and under "line" where each stands. Text columns must come first."""
        parts = []
        for first, lines in self._blocks():
            start = max(0, self._first_line - first)
            numbers, lines, ended = np.arange(first + start, first + len(lines)), lines[start:], False
            columns = self._at_once(lines, fields, same_width)
            if columns is None:
                numbers, lines, ended = _without_remarks(numbers, lines)
                columns = self._at_once(lines, fields, same_width)
            if columns is None:
                parts.append(self._row_by_row(numbers, lines, fields, same_width))
            else:
                parts.append(self._chosen(columns | {"line": numbers}, fields))
            if ended:
                break
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _at_once(self, lines: list[str], fields: dict[str, Field], same_width: bool) -> dict[str, Array] | None:
        """By NumPy's parser, or None if any line is less than plain."""
        text = "\n".join(lines)
        if not lines or "\n#" in text or text.startswith("#") or " #" in text or "\t#" in text or '"#' in text:
            return None
        if self.separator not in (None, "\t") and ' "' in text:  # NumPy sees no quote after a space
            return None
        if "," in text and self.separator != "," and self._has_decimal_commas:
            if any(field.kind == "text" and field.wanted is None for field in fields.values()):
                return None
            lines = text.replace(",", ".").split("\n")
        kinds = {field.column: _TYPES[field.kind] for field in fields.values()}
        used = range(len(self.sample[0].fields)) if same_width else sorted(kinds)
        try:
            with warnings.catch_warnings(action="error"):
                parsed = np.loadtxt(
                    lines,
                    np.dtype([(str(column), kinds.get(column, "U1")) for column in used]),
                    comments=None,
                    delimiter=self.separator,
                    usecols=None if same_width else used,
                    quotechar=None if self.separator == "\t" else '"',
                    ndmin=1,
                )
        except (ValueError, Warning):
            return None
        columns = {name: parsed[str(field.column)] for name, field in fields.items()}
        for name, field in fields.items():
            if field.kind != "text":
                columns[name] = values = columns[name].astype(float)
                if not np.isfinite(values).all() or (field.kind != "number" and (values < 0).any()):
                    return None
        return columns if len(parsed) == len(lines) else None

    def _chosen(self, columns: dict[str, Array], fields: dict[str, Field]) -> dict[str, Array]:
        for name, field in fields.items():
            if field.kind == "text" and len(texts := columns[name]):
                starts = np.flatnonzero(np.append(True, texts[1:] != texts[:-1]))
                values = np.array([text.strip("\ufeff").strip().strip('"').strip() for text in texts[starts]], object)
                lengths = np.diff(starts, append=len(texts))
                columns[name] = np.repeat(values, lengths)
                if field.wanted:
                    rows = (Row(self.name, line, []) for line in columns["line"][starts].tolist())
                    kept = np.repeat(list(map(field.wanted, values, rows)), lengths)
                    columns = {key: column[kept] for key, column in columns.items()}
        return columns

    def _row_by_row(
        self, numbers: Array, lines: list[str], fields: dict[str, Field], same_width: bool
    ) -> dict[str, Array]:
        """It reads every way of writing a number, and names what is wrong."""
        found: list[list[Any]] = []
        width, repeats = len(self.sample[0].fields), [row.fields for row in self.above]
        for number, line in zip(numbers.tolist(), lines, strict=True):
            row = self._row(number, line)
            if not row.fields or row.fields in repeats:  # files that were joined repeat their header
                continue
            if same_width and len(row.fields) < width:
                row = self._with_empty_cells(row, line, width)
            if same_width and len(row.fields) != width:
                if count_numbers(row.fields) < 2:
                    raise row.error(f"expected a row of the table, not '{' '.join(row.fields)[:60]}'")
                raise row.error(f"this row has {len(row.fields)} columns, but the first has {width}")
            values = []
            for field in fields.values():
                values.append(self._value(row, field))
                if field.wanted and not field.wanted(values[-1], row):
                    break
            else:
                found.append([*values, number])
        types = [object if field.kind == "text" else float for field in fields.values()] + [np.int64]
        return {
            name: np.array([values[place] for values in found], kind)
            for place, (name, kind) in enumerate(zip([*fields, "line"], types, strict=True))
        }

    def _value(self, row: Row, field: Field) -> Any:
        text = row.text(field.column, field.what)
        if field.kind == "text":
            return text
        if field.may_be_missing and is_missing(text):
            return np.nan
        if field.kind == "bases":
            return row.position(field.column, field.what)
        if field.kind == "scaled" and not self._has_decimal_commas and _THOUSANDS.fullmatch(text):
            raise row.error(f"{field.what} '{text}' can be read in two ways. Write it without the comma")
        value = row.number(field.column, field.what)
        if field.kind == "scaled" and value < 0:
            raise row.error(f"{field.what} must be at least 0, not '{text[:40]}'")
        return value


def _numbers_columns(fields: list[str], below: list[str]) -> bool:
    """Whether a line is the header 0, 1, 2 that pandas gives to columns without names."""
    names = fields[1:] if fields[0] == "" else fields
    counts = len(names) > 1 and names == list(map(str, range(len(names))))
    return counts and (fields[0] == "" or not looks_numeric(below[0]))


def _without_remarks(numbers: Array, lines: list[str]) -> tuple[Array, list[str], bool]:
    """Also says whether the table ends here, where the sequences of a GFF file begin."""
    places, ended = [], False
    for place, line in enumerate(lines):
        if not _PLAIN_START.match(line):
            lines[place] = line = line.strip("\ufeff\x1a")
            if ended := _SEQUENCES.match(line) is not None:
                break
            if not line.strip() or is_remark(line):
                continue
        places.append(place)
    return numbers[places], [lines[place] for place in places], ended
