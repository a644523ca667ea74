"""Reading genetic maps: HapMap, IMPUTE, SHAPEIT and PLINK layouts, with a header or without."""

import re
from typing import Any, NamedTuple

import numpy as np

from fwdrec import arguments
from fwdrec.arrays import Array, first_true
from fwdrec.errors import FileFormatError
from fwdrec.model.chromosomes import ChromosomeFilter
from fwdrec.text_files import Row, is_comment, is_number, looks_numeric, name_of, read_rows


class _Layout(NamedTuple):
    """Which column holds what. `centimorgans` is the genetic column's unit in cM, if the file tells."""

    position: int
    chromosome: int | None = None
    rate: int | None = None
    genetic: int | None = None
    centimorgans: float | None = None


_HAPMAP = _Layout(chromosome=0, position=1, rate=2, genetic=3, centimorgans=1)
_PLINK = _Layout(chromosome=0, genetic=2, position=3)
_IMPUTE = _Layout(position=0, rate=1, genetic=2, centimorgans=1)
_SHAPEIT = _Layout(position=0, chromosome=1, genetic=2)

_ROLES = {
    "rate": r"rate|cm[/_. ]*(per)?[_. ]*mb",
    "genetic": r"genetic|^(sex.?averaged.?)?map|(?<![a-z])cm\b|morgan|^g(en)?.?pos",
    "position": r"pos|^bp$|^base|^physical",
    "chromosome": r"^chr",
}
_LEAST_PLAUSIBLE_RATE = 0.1  # cM/Mb. Morgans read as centimorgans give about 0.01.


def read_markers(source: Any, chromosome: Any, units: str | None) -> tuple[Array, Array]:
    """Each marker's position in bases and in Morgans."""
    given = None if units is None else {"cM": 1.0, "M": 100.0}[arguments.choice("units", units, ["cM", "M"])]
    header, rows = _header_and_data(source)
    layouts = [_from_header(header, rows[0])] if header else _candidates(rows)
    results, errors = [], []
    for layout in layouts:
        try:
            results.append(_read_as(layout, rows, ChromosomeFilter(chromosome), given))
        except FileFormatError as error:
            errors.append(error)
    if not results:
        raise errors[0]
    if len(results) > 1 and not all(map(np.array_equal, *results)):
        raise rows[0].error("the columns fit both the HapMap and the PLINK layout. Add a header line")
    return results[0]


def _role(name: str) -> str | None:
    name = name.lstrip("# ").lower()
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, name)), None)


def _header_and_data(source: Any) -> tuple[Row | None, list[Row]]:
    header: Row | None = None
    titles: list[Row] = []
    rows: list[Row] = []
    for row in read_rows(source):
        comment = is_comment(row.fields[0]) or row.fields[0].startswith(("track", "browser"))
        numbers = sum(map(looks_numeric, row.fields))
        if not comment and numbers >= 2 and (rows or numbers >= len(row.fields) - 2):
            rows.append(row)
        elif rows:
            if not comment and (header is None or row.fields != header.fields):
                raise row.error(f"expected a row of the map, not '{' '.join(row.fields)[:60]}'")
        else:
            named = row._replace(fields=[field for field in row.fields if field != "#"])
            roles = set(map(_role, named.fields))
            if not numbers and "position" in roles and roles & {"rate", "genetic"}:
                header = named
            elif not comment:
                titles.append(row)
    if not rows:
        raise FileFormatError(f"{name_of(source)} has no rows of a genetic map")
    first = rows[0]
    if header and header.fields[0].startswith("#") and len(header.fields) != len(first.fields):
        header = None
    if header is None and titles and len(titles[-1].fields) == len(first.fields):
        last = titles[-1]
        if any(
            looks_numeric(mine) and looks_numeric(other) for mine, other in zip(last.fields, first.fields, strict=True)
        ):
            raise last.error("this looks like a row of the map, but one of its numbers is damaged")
    return header, rows


def _from_header(header: Row, first: Row) -> _Layout:
    names = header.fields
    if len(names) > len(first.fields):  # names with spaces in a file that is separated by spaces
        joined = re.sub(r"(?i)\b(genetic|combined|physical) ", r"\1_", " ".join(names))
        names = re.sub(r" ([(\[])", r"\1", joined).split()
    if len(names) != len(first.fields):
        raise first.error(f"the header names {len(names)} columns, but this row has {len(first.fields)}")
    columns: dict[str, Any] = {}
    for column, name in enumerate(names):
        if (role := _role(name)) is None:
            continue
        if role in columns:
            raise header.error(f"both '{names[columns[role]]}' and '{name}' could be the {role} column. Keep one")
        columns[role] = column
        lowered = name.lower()
        stated = re.search(r"[(\[](.*)[)\]]", lowered)
        unit = stated[1].replace(" ", "") if stated else ""
        if role == "genetic" and re.search(r"(?<![a-z])cm\b|centimorgan", lowered):
            columns["centimorgans"] = 1.0
        elif role == "genetic" and (unit == "m" or "morgan" in lowered):
            columns["centimorgans"] = 100.0
        elif unit not in {"position": ("", "bp"), "rate": ("", "cm/mb"), "genetic": ("",)}.get(role, (unit,)):
            raise header.error(f"unknown unit in '{name}'. Positions must be in bp, rates in cM/Mb, the map in cM or M")
        elif role == "position" and re.search(r"(?<![a-z])[km]b\b", lowered):
            raise header.error(f"unknown unit in '{name}'. Positions must be in bp")
    if "genetic" not in columns and not re.search(r"cm.*mb", names[columns["rate"]].lower()):
        raise header.error(f"the unit of '{names[columns['rate']]}' is unknown. If it is cM/Mb, name it Rate(cM/Mb)")
    return _Layout(**columns)


def _candidates(rows: list[Row]) -> list[_Layout]:
    first = rows[0]
    if len(first.fields) == 4:
        if not looks_numeric(first.fields[1]):
            return [_PLINK]
        whole_last = all(row.fields[-1].isdigit() for row in rows) and any(row.fields[-1] != "0" for row in rows)
        return [_HAPMAP, _PLINK] if whole_last else [_HAPMAP]
    if len(first.fields) == 3 and looks_numeric(first.fields[0]) and len({row.fields[0] for row in rows[:2]}) > 1:
        if not is_number(first.fields[1]):
            return [_SHAPEIT]
        one_chromosome = first.fields[1].isdigit() and len({row.fields[1] for row in rows}) == 1
        return [_IMPUTE, _SHAPEIT] if one_chromosome else [_IMPUTE]
    raise first.error(
        f"cannot tell what these {len(first.fields)} columns are. Add a header line, such as: "
        "Chromosome Position(bp) Rate(cM/Mb) Map(cM)"
    )


def _read_as(layout: _Layout, rows: list[Row], wanted: ChromosomeFilter, given: float | None) -> tuple[Array, Array]:
    width, file = len(rows[0].fields), rows[0].file
    for row in rows:
        if len(row.fields) != width:
            raise row.error(f"this row has {len(row.fields)} columns, but the first has {width}")
    if layout.chromosome is not None:
        rows = [row for row in rows if wanted.accepts(row, layout.chromosome)]
        wanted.require_found(file)
    position = np.array([row.position(layout.position, "the position") for row in rows])
    if (place := first_true(np.diff(position) < 0)) is not None:
        raise rows[place + 1].error(f"position {position[place + 1]:.0f} is below the one before it. Sort the map")
    if position[0] == position[-1]:
        raise rows[0].error("a map needs markers at two positions at least")
    rate = None
    if layout.rate is not None:
        rate = np.array([row.number(layout.rate, "the rate") for row in rows])
        if (place := first_true(rate < 0)) is not None:
            raise rows[place].error(f"the rate {rate[place]} is negative")
    if layout.genetic is None:
        assert rate is not None
        if given is not None:
            raise rows[0].error("units= was given, but the map has no column of genetic positions")
        genetic = np.append(0, np.cumsum(rate[:-1] * np.diff(position) / 1e6))
    else:
        genetic = np.array([row.number(layout.genetic, "the genetic position") for row in rows])
        if (place := first_true(np.diff(genetic) < 0)) is not None:
            raise rows[place + 1].error(f"the genetic position {genetic[place + 1]} is below the one before it")
        if given and layout.centimorgans and given != layout.centimorgans:
            raise rows[0].error("units= contradicts the unit that the file's layout gives")
        genetic *= given or layout.centimorgans or 1
        if rate is not None:
            _compare_columns(layout, rows, position, rate, genetic)
        elif not (given or layout.centimorgans):
            _require_plausible(rows[-1], (genetic[-1] - genetic[0]) / (position[-1] - position[0]) * 1e6)
    distinct = np.append(np.diff(position) > 0, True)  # of markers on one base, the last one counts
    return position[distinct], genetic[distinct] / 100


def _require_plausible(last: Row, mean_rate: float) -> None:
    if mean_rate == 0:
        raise last.error("the genetic positions are all the same, so this file holds no map")
    if mean_rate < _LEAST_PLAUSIBLE_RATE:
        raise last.error(
            f"the unit of the genetic positions is unknown: centimorgans would give only {mean_rate:.2g} cM/Mb. "
            "Say units='M' or units='cM'"
        )


def _last_digit(rows: list[Row], column: int) -> float:
    decimals = max(len(re.split("[eE]", row.fields[column].replace(",", ".").partition(".")[2])[0]) for row in rows)
    return 10.0 ** -max(decimals, 2)


def _compare_columns(layout: _Layout, rows: list[Row], position: Array, rate: Array, genetic: Array) -> None:
    """Refuse a rate column that tells another story than the cM column, beyond their rounding."""
    assert layout.rate is not None and layout.genetic is not None
    megabases, steps = np.diff(position) / 1e6, np.diff(genetic)
    rounding = _last_digit(rows, layout.genetic) + _last_digit(rows, layout.rate) * megabases
    if not steps.any():
        rounding[:] = 0
    # Most maps give the rate to a marker's right, and some the rate to its left.
    excesses = [np.maximum(abs(rates * megabases - steps) - rounding, 0) for rates in (rate[:-1], rate[1:])]
    if min(excess.sum() for excess in excesses) > 0.05 * steps.sum() or (rate[:-1].any() and not steps.any()):
        worst = int(np.argmax(excesses[0]))
        raise rows[worst].error(
            f"the rate column (cM/Mb) and the map column (cM) disagree: the rate {rate[worst]:g} gives "
            f"{rate[worst] * megabases[worst]:g} cM up to the next marker, but the map moves by {steps[worst]:g} cM"
        )
