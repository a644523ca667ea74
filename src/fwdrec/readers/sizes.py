"""Reading the lengths of chromosomes: a UCSC sizes file, or a FASTA index."""

import re
import warnings
from typing import Any

from fwdrec.readers.chromosome_names import canonical, looks_like_chromosome
from fwdrec.readers.table import is_remark
from fwdrec.readers.text_files import Row, is_missing, looks_numeric, name_of, read_lines, split
from fwdrec.support.errors import FileFormatError

_SEPARATORS = ("\t", ";", "|", None, ",")
_EXPECTED = "expected a name and a length, as in a UCSC sizes file or a FASTA index"
_TOTAL = re.compile(r"(grand[ _]?)?(total|sum)([ _](length|size|bases|genome))?:?", re.IGNORECASE)


def _fits(fields: list[str]) -> bool:
    """Return whether these are a name and a length, with or without the other numbers of a FASTA or FASTQ index."""
    return len(fields) > 1 and looks_numeric(fields[1]) and sum(map(looks_numeric, fields[1:])) in (1, 4, 5)


def _fields(line: str) -> list[str]:
    """Split a line by the first separator that makes it fit, since a name may itself hold ; or |."""
    readings = [split(line, separator) for separator in _SEPARATORS]
    if readings[3] and readings[3][0].endswith(","):
        del readings[3]
    return next(filter(_fits, readings), max(readings, key=len))


def _may_be_damaged(fields: list[str]) -> bool:
    """Return whether a line above the first length could be a chromosome, rather than a title or a header."""
    name, length = [*fields, "", ""][:2]
    is_name = re.search(r"\d|^chr[xyzwm]", name, re.IGNORECASE) is not None
    return is_name and len(fields) < 7 and (is_missing(length) or re.search(r"\d|^#|^inf", length) is not None)


def _is_total(name: str, length: float, others: dict[str, float]) -> bool:
    """Return whether a row is the sum that a spreadsheet puts under the `others`, in whatever language."""
    if _TOTAL.fullmatch(name):
        return True
    is_word = name.replace(" ", "").isalpha() and len(name) > 4 and not looks_like_chromosome(name)
    return is_word and len(others) > 2 and length == sum(others.values())


def read_sizes(source: Any) -> dict[str, float]:
    """Lengths in bases by name. Lines above the first length are taken as a title or a header."""
    file, sizes, seen = name_of(source), dict[str, float](), dict[str, str]()
    above: list[list[str]] = []
    for number, line in enumerate(read_lines(source), 1):
        if line.startswith(">"):
            raise FileFormatError(f"{file} holds sequences. Give its index, which 'samtools faidx' writes")
        if not line.strip('\t ;,|"') or is_remark(line):
            continue
        row = Row(file, number, _fields(line))
        fits = _fits(row.fields)
        if not fits and (not sizes or row.fields in above):
            if not sizes and _may_be_damaged(row.fields):
                warnings.warn(f"{file}, line {number}: '{row.fields[0]}' has no length, and is left out", stacklevel=2)
            above.append(row.fields)
            continue
        if not fits or not row.fields[0]:
            raise row.error(_EXPECTED)
        name, length = row.fields[0], row.position(1, "the length")
        if _is_total(name, length, sizes):
            warnings.warn(f"{file}, line {number}: '{name}' is taken for a total, and is no chromosome", stacklevel=2)
            continue
        if length == 0:
            raise row.error(f"the length of '{name}' is 0")
        first = seen.setdefault(canonical(name), name)
        if sizes.setdefault(first, length) != length:
            raise row.error(f"'{name}' already has the length {sizes[first]:.0f}")
    if not sizes:
        raise FileFormatError(f"{file} has no lengths of chromosomes: {_EXPECTED}")
    return sizes
