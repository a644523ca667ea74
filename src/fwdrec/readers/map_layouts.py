"""The columns of genetic maps: what headers call them, and the layouts that have no header."""

import itertools
import re

from fwdrec.readers.chromosome_names import CHROMOSOME_HEADING, looks_like_chromosome
from fwdrec.readers.header import Layout, Vocabulary, index_columns
from fwdrec.readers.table import Table
from fwdrec.readers.text_files import Row, is_number, looks_numeric
from fwdrec.readers.units import stated_unit

START_HEADING = r"start|begin|^left|^from\b"
END_HEADING = r"(?<!leg)(?<!tr)end(?![a-z])|^endpos|stop|finish|^right|^to\b"
_HEADINGS = {
    "rate": r"rate|cm.{0,2}(per|/)|^(decode)avg$",
    "genetic": r"genetic|^(sex.?averaged.?)?map(?!ped)|(?<![a-z])cm(?![a-z])|morgan|^g(en)?.?pos|(pos|position)cm$",
    "start": START_HEADING,
    "end": END_HEADING,
    "position": r"pos|^[(\[]?(bp|kbp?|mbp?)[)\]]?$|^base|^physical|^coordinate|^(mega|kilo)bases?$",
    "chromosome": CHROMOSOME_HEADING,
}


def _role_of(heading: str) -> str | None:
    if re.search(r"rho|4n", heading):
        return None
    if stated_unit("rate", heading):
        return "rate"
    return next((role for role, pattern in _HEADINGS.items() if re.search(pattern, heading)), None)


def _enough(roles: set[str]) -> bool:
    return bool(roles & {"position", "start"}) and bool(roles & {"rate", "genetic", "distance"})


MAPS = Vocabulary(
    roles=("chromosome", "position", "start", "end", "rate", "genetic", "distance"),
    role_of=_role_of,
    enough=_enough,
    needs="a position (or a start and an end) and a rate or a genetic position",
    example="columns=['chromosome', 'position', 'rate'], units='cM/Mb'",
)


def _role_in_mutation_map(heading: str) -> str | None:
    role = _role_of(heading)
    if role == "genetic" or re.search(r"recomb|(?<![a-z])cm", heading):
        return None
    return "rate" if re.match(r"(mu|mut|mutation|\u00b5|\u03bc)(?![a-z])", heading) and role is None else role


MUTATION_MAPS = Vocabulary(
    roles=("chromosome", "position", "start", "end", "rate"),
    role_of=_role_in_mutation_map,
    enough=_enough,
    needs="a position (or a start and an end) and a mutation rate",
    example="columns=['chromosome', 'start', 'end', 'rate'], units='per base'",
)


def _are_intervals(rows: list[Row], start: int) -> bool:
    """Whether two columns hold intervals that follow one another."""
    try:
        bounds = [(row.fields[:start], row.position(start, ""), row.position(start + 1, "")) for row in rows]
    except ValueError:
        return False
    in_order = all(one[2] <= other[1] for one, other in itertools.pairwise(bounds) if one[0] == other[0])
    lengths = [right - left for _, left, right in bounds]
    return in_order and min(lengths) > 0 and max(lengths) >= 10


def _layout(*roles: str | None) -> Layout:
    return Layout({role: column for column, role in enumerate(roles) if role})


def guessed_layouts(table: Table, units: dict[str, str]) -> list[tuple[Layout, dict[str, str]]]:
    """The readings that a table without a header allows, each with the units that its layout implies."""
    shift = index_columns(table)
    found = _layouts([row._replace(fields=row.fields[shift:]) for row in table.sample], units)
    return [(Layout({role: place + shift for role, place in each.columns.items()}), own) for each, own in found]


def _layouts(rows: list[Row], units: dict[str, str]) -> list[tuple[Layout, dict[str, str]]]:
    first = rows[0].fields
    if len(rows) > 2 and [row.fields[0] for row in rows] == list(map(str, range(len(rows)))):
        raise rows[0].error(f"the first column seems to number the rows. {MAPS.offer}")
    in_hapmap = {"rate": "cM/Mb", "genetic": "cM"}
    value = "rate" if "rate" in units else "genetic" if "genetic" in units else None
    if len(first) in (3, 4) and _are_intervals(rows, len(first) - 3):
        return [(_layout(*["chromosome", "start", "end", "rate"][-len(first) :]), {})]
    if len(first) == 4:
        hapmap = _layout("chromosome", "position", "rate", "genetic"), in_hapmap
        plink: tuple[Layout, dict[str, str]] = _layout("chromosome", None, "genetic", "position"), {}
        if not looks_numeric(first[1]):
            return [plink]
        lasts = [row.fields[-1] for row in rows]
        return [hapmap, plink] if all(map(str.isdigit, lasts)) and set(lasts) != {"0"} else [hapmap]
    if len(first) == 3:
        on_chromosomes = all(looks_like_chromosome(row.fields[0]) for row in rows) and (value or not first[0].isdigit())
        if len({row.fields[0] for row in rows[:2]}) > 1 and not on_chromosomes:
            if not looks_numeric(first[0]):
                return [(_layout(None, "position", value or "genetic"), {})]
            impute = _layout("position", "rate", "genetic"), in_hapmap
            shapeit: tuple[Layout, dict[str, str]] = _layout("position", "chromosome", "genetic"), {}
            if not is_number(first[1]):
                return [shapeit]
            return [impute, shapeit] if first[1].isdigit() and len({row.fields[1] for row in rows}) == 1 else [impute]
        if value:
            return [(_layout("chromosome" if first[0] != "." else None, "position", value), {})]
    if len(first) == 2 and value:
        return [(_layout("position", value), {})]
    if len(first) in (2, 3):
        raise rows[0].error(
            "the last column could hold rates or genetic positions. Add a header, or say which with units='cM/Mb' or "
            "units='cM', and with columns= if the one before it is not the position"
        )
    raise rows[0].error(f"cannot tell what these {len(first)} columns are. Add a header line. {MAPS.offer}")
