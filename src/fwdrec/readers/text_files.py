"""Reading text as people save it: compressed or not, in any usual encoding, with any usual separator."""

import bz2
import codecs
import contextlib
import csv
import gzip
import io
import lzma
import math
import re
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from fwdrec.support import files
from fwdrec.support.errors import FileFormatError

MAX_LINE_LENGTH = 1 << 26

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' \u00a0\u202f]\d{3})+")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|NAME\?|DIV/0!|[A-Z]+!)([\s,;|]|$)", re.IGNORECASE)
_MISSING = re.compile(r"nan?|n/a|<na>|null|none|", re.IGNORECASE)
_BLOCK_LENGTH = 1 << 18


def _as_legacy(error: Any) -> tuple[str, int]:
    """Bytes that are not UTF-8 come from a legacy code page, and stand in titles, comments and names."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("fwdrec-legacy", _as_legacy)


def name_of(source: Any) -> str:
    return str(getattr(source, "name", "the input")) if hasattr(source, "read") else str(source)


def _encoding(head: bytes, name: str) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FileFormatError(f"{name} is a spreadsheet or a zip archive. Save it as text")
    for encoding, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if zeros.count(0) > 0.8 * len(zeros) and head.count(0) < 0.6 * len(head):
            return encoding
    if b"\0" in head:
        raise FileFormatError(f"{name} is not a text file")
    return "utf-8-sig"


class _Held(NamedTuple):
    """The content of an open file or a pipe, which could be read only once."""

    name: str
    content: str | bytes

    def read(self) -> str | bytes:
        return self.content


def rereadable(source: Any) -> Any:
    if hasattr(source, "read"):
        return _Held(name_of(source), source.read())
    path = files.as_path("The file", source)
    return source if path.is_file() else _Held(name_of(source), path.read_bytes())


def read_lines(source: Any) -> Iterator[str]:
    """The lines of a path or an open file, without their ends."""
    for block in read_blocks(source):
        for line in block.removesuffix("\n").split("\n"):
            yield line.rstrip("\x1a").lstrip("\ufeff")


def read_blocks(source: Any) -> Iterator[str]:
    """The text of a path or an open file, in blocks of whole lines that end in line feeds."""
    name = name_of(source)
    with contextlib.ExitStack() as stack:
        if hasattr(source, "read"):
            content = source.read()
            raw: Any = io.BufferedReader(io.BytesIO(content.encode() if isinstance(content, str) else content))
        else:
            raw = stack.enter_context(files.as_path("The file", source).open("rb"))
        try:
            for magic, module in _COMPRESSIONS.items():
                if raw.peek(8).startswith(magic):
                    raw = stack.enter_context(io.BufferedReader(module.open(raw)))
                    break
            encoding = _encoding(raw.peek(512)[:512], name)
            errors = "fwdrec-legacy" if encoding == "utf-8-sig" else "strict"
            text = stack.enter_context(io.TextIOWrapper(raw, encoding, errors))
            while block := text.read(_BLOCK_LENGTH):
                rest = "" if block.endswith("\n") else text.readline(MAX_LINE_LENGTH)
                if len(rest) == MAX_LINE_LENGTH:
                    raise FileFormatError(f"{name} has a line of over {MAX_LINE_LENGTH:,} characters")
                yield block + rest
        except (EOFError, zlib.error, lzma.LZMAError, UnicodeError, OSError) as error:
            raise FileFormatError(f"{name} is damaged or cut short: {error}") from error


def is_comment(text: str) -> bool:
    """A spreadsheet's error value, such as #N/A, starts like a comment, but stands in a row of data."""
    return text.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(text.lstrip())


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def is_missing(field: str) -> bool:
    """Return whether a cell is empty, or says that it has no value as R and pandas do."""
    return _MISSING.fullmatch(field) is not None


def looks_numeric(field: str) -> bool:
    """Also true of numbers with separators between thousands, which `Row.position` deals with."""
    return is_number(field) or _GROUPED.fullmatch(field) is not None


class Row(NamedTuple):
    """The fields of one line."""

    file: str
    line: int
    fields: list[str]

    def error(self, message: str) -> FileFormatError:
        return FileFormatError(f"{self.file}, line {self.line}: {message}")

    def text(self, column: int, what: str) -> str:
        if column >= len(self.fields):
            raise self.error(f"{what} is missing: it belongs in column {column + 1}")
        return self.fields[column]

    def number(self, column: int, what: str) -> float:
        """A finite number, with a decimal point or a decimal comma."""
        field = self.text(column, what)
        if not is_number(field) or not math.isfinite(value := float(field.replace(",", "."))):
            raise self.error(f"{what} must be a number, not '{field[:40]}'")
        return value

    def position(self, column: int, what: str) -> float:
        """A whole number of bases. So `12,345` and `12.345` can only be thousands."""
        field = self.text(column, what)
        if field.isascii() and field.isdigit() and len(field) < 16:
            return float(field)
        if _GROUPED.fullmatch(field):
            if re.fullmatch(r"\d+\.000", field):
                raise self.error(f"{what} '{field}' can be read in two ways. Write it without the point")
            return float(re.sub(r"\D", "", field))
        value = self.number(column, what)
        if value < 0 or not value.is_integer():
            raise self.error(f"{what} must be a whole number of at least 0, not '{field[:40]}'")
        return value


def split(line: str, separator: str | None) -> list[str]:
    """The trimmed fields of a line, less the empty ones at its end."""
    if '"' in line and separator != "\t":
        try:
            fields = next(csv.reader([line.strip()], delimiter=separator or " ", skipinitialspace=True))
        except csv.Error:
            fields = line.split(separator)
    else:
        fields = line.split(separator)
    fields = [field.strip().strip('"').strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields
