"""The names of chromosomes, and picking the rows of one from a file."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from fwdrec.readers.text_files import Row
from fwdrec.support import arguments
from fwdrec.support.arrays import Array
from fwdrec.support.errors import FileFormatError

CHROMOSOME_HEADING = r"^(chr(?!.*(start|end|pos))|contig|scaffold|seq.?(id|name)|genoname|lg$|linkage.?group)"
_CONTIG_NAME = re.compile(r"[0-9A-Za-z!$%&+./:;?@^_|~-][0-9A-Za-z!#$%&*+./:;=?@^_|~-]*")
"""The names of section 1.4.7 of VCF 4.3, less those that start with #, whose lines would be taken for the header."""

_NUMBERED = {"x": "23", "y": "24", "mt": "26"}
"""As PLINK and Eagle number them in humans."""


def canonical(name: str) -> str:
    """The same for `chr21`, `21` and `21.0`."""
    name = name.strip().lower().removeprefix("chromosome").removeprefix("chr").lstrip("_ ")
    name = name.replace(",", ".").removesuffix(".0")
    return "mt" if name == "m" else name.lstrip("0") or name


def as_name(what: str, value: Any) -> str:
    """A chromosome's name. A whole number is a name too, never a place in a list."""
    value = arguments.scalar(value)
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise TypeError(f"{what} must be a name or a number, not {arguments.shown(value)}")
    return str(value)


def check_name(what: str, name: str) -> str:
    """Return `name` if VCF allows it as the name of a contig, and raise an error that starts with `what` if not."""
    if not _CONTIG_NAME.fullmatch(name):
        raise ValueError(
            f"{what} {arguments.shown(name)} is not a valid contig name. Use letters, digits and "
            "! # $ % & * + . / : ; = ? @ ^ _ | ~ -, and do not start with # * or ="
        )
    return name


def name_in_path(name: str) -> str:
    """Return the text that stands for a chromosome's name in a user's path, where it cannot lead to another folder."""
    text = name.replace("/", "%2F")
    if text in (".", ".."):
        return text.replace(".", "%2E")
    return "%7E" + text[1:] if text.startswith("~") else text


def looks_like_chromosome(text: str) -> bool:
    return text.lower().startswith("chr") or re.fullmatch(r"[1-9]\d?[lr]?|[xyzw]|mt", canonical(text)) is not None


def _other_name(name: str) -> str | None:
    return _NUMBERED.get(name) or next((letter for letter, number in _NUMBERED.items() if number == name), None)


def matching(wanted: str, names: Iterable[str]) -> list[str]:
    """Those of `names` that mean `wanted`. Failing that, X is 23 if their numbers go no higher than a human's."""
    keys = {name: canonical(name) for name in names}
    target: str | None = canonical(wanted)
    highest = max((int(key) for key in keys.values() if re.fullmatch(r"\d{1,3}", key, re.ASCII)), default=0)
    if target not in keys.values() and highest <= (26 if target in _NUMBERED else 22):
        target = _other_name(canonical(wanted))
    return [name for name, key in keys.items() if key == target]


def pair_names(wanted: Iterable[str], found: Iterable[str]) -> dict[str, str]:
    """For each of a genome's names that has one, the name in a file that means it. No two get the same."""
    wanted, by_key = list(wanted), {canonical(name): name for name in found}
    free = by_key.keys() - {canonical(name) for name in wanted}
    pairs = {}
    for name in wanted:
        if canonical(name) in by_key:
            pairs[name] = by_key[canonical(name)]
        elif _other_name(canonical(name)) in free and (other := matching(name, by_key.values())):
            pairs[name] = other[0]
    return pairs


def split_by_chromosome(columns: dict[str, Array]) -> dict[str | None, dict[str, Array]]:
    """A table's rows under each chromosome's first spelling, or under None if they name none."""
    if "chromosome" not in columns or len(names := columns["chromosome"]) == 0:
        return {None: columns}
    starts = np.flatnonzero(np.append(True, names[1:] != names[:-1])).tolist()
    first: dict[str, str] = {}
    spelled = {name: first.setdefault(canonical(name), name) for name in dict.fromkeys(names[starts])}
    runs: dict[str, list[Array]] = {name: [] for name in first.values()}
    for start, stop in zip(starts, [*starts[1:], len(names)], strict=True):
        runs[spelled[names[start]]].append(np.arange(start, stop))
    rows = {name: np.concatenate(parts) for name, parts in runs.items()}
    return {name: {role: column[kept] for role, column in columns.items()} for name, kept in rows.items()}


class ChromosomeFilter:
    """Picks the rows of the wanted chromosome, or of the only one."""

    def __init__(self, wanted: Any) -> None:
        self.wanted = None if wanted is None else as_name("chromosome", wanted)
        self._seen: dict[str, bool] = {}

    def may_accept(self, name: str, row: Row) -> bool:
        if name not in self._seen:
            first = next(iter(self._seen), name)
            target = canonical(self.wanted or first)
            if self.wanted is None and canonical(name) != target:
                raise row.error(f"the file has several chromosomes ('{first}', '{name}'). Choose one with chromosome=")
            self._seen[name] = canonical(name) in (target, _other_name(target))
        return self._seen[name]

    def choose(self, columns: dict[str, Array], file: str) -> dict[str, Array]:
        """Of the rows that may have been accepted, those that are, now that all names are known."""
        if self.wanted is None or "chromosome" not in columns:
            return columns
        names = matching(self.wanted, self._seen)
        if not names:
            listed = ", ".join(list(self._seen)[:30])
            raise FileFormatError(f"{file} has no chromosome '{self.wanted}'. Its chromosomes are: {listed}")
        if len(names) == sum(self._seen.values()):
            return columns
        kept = np.isin(columns["chromosome"].astype(str), names)
        return {name: column[kept] for name, column in columns.items()}


class EveryChromosome(ChromosomeFilter):
    """Picks all rows."""

    def __init__(self) -> None:
        super().__init__(None)

    def may_accept(self, name: str, row: Row) -> bool:
        return True
