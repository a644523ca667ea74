"""Recognising the tables of SLiM, and what they say of the simulation as a whole."""

import json
from typing import Any, NamedTuple

from fwdrec.support.errors import TableError
from fwdrec.tables import metadata
from fwdrec.tables.collection import Tables

KNOWN_VERSIONS = ("0.1", "0.2", "0.3", "0.4", "0.5", "0.6", "0.7", "0.8", "0.9")
"""The file versions of SLiM 3.0 to 5.2. SLiM 4 wrote 0.8, and SLiM 5 writes 0.9."""

VERSIONS_IN_PROVENANCE = KNOWN_VERSIONS[:4]
"""These versions have no top-level metadata, and describe themselves in a row of provenance."""


class SlimChromosome(NamedTuple):
    """A chromosome's place in the model of SLiM 5, its name, and its type, such as "A" or "-Y"."""

    place: int
    symbol: str
    type: str


class Description(NamedTuple):
    """What SLiM says of a simulation. None stands for what this version of its files does not say.

    `has_ages` is true of a non-Wright-Fisher model. `axes` are those of its space, such as "xy", or "" without one.
    """

    version: str
    has_ages: bool
    tick: int | None
    axes: str | None
    chromosome: SlimChromosome | None


def describe(tables: Tables) -> Description | None:
    """Return the description of tables that SLiM wrote, and None for any others.

    Raises `TableError` if they are SLiM's, but of a version or a codec that this reader does not know.
    """
    stated = _top_level_entry(tables) or _provenance_entry(tables)
    if stated is None:
        return None
    version = str(stated["file_version"])
    if version not in KNOWN_VERSIONS:
        raise _unknown(f"SLiM's file version '{version[:20]}'")
    tick = stated.get("tick", stated.get("generation"))
    axes = stated.get("spatial_dimensionality")
    return Description(
        version=version,
        has_ages=stated.get("model_type") == "nonWF",
        tick=tick if type(tick) is int else None,
        axes=axes if isinstance(axes, str) else None,
        chromosome=_chromosome(stated["this_chromosome"]) if "this_chromosome" in stated else None,
    )


def describe_if_known(tables: Tables) -> Description | None:
    """Return the description for tables that are already in use, and None for a version that loading would refuse."""
    try:
        return describe(tables)
    except TableError:
        return None


def unknown_codec(what: str, schema: str) -> TableError:
    """Return the error for a part of SLiM's metadata that is stored in a way that this reader does not know."""
    return _unknown(f"The codec '{str(_as_object(schema).get('codec'))[:20]}' of SLiM's {what}")


def _unknown(what: str) -> TableError:
    return TableError(
        f"{what} is unknown to this fwdrec, which reads the file versions {KNOWN_VERSIONS[0]} to "
        f"{KNOWN_VERSIONS[-1]} of SLiM 3 to 5"
    )


def _as_object(text: str) -> dict[str, Any]:
    """Return the JSON object in `text`, or an empty one if it holds anything else."""
    try:
        found = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}


def _inner(data: dict[str, Any], key: str) -> dict[str, Any]:
    found = data.get(key)
    return found if isinstance(found, dict) else {}


def _top_level_entry(tables: Tables) -> dict[str, Any] | None:
    if not metadata.is_json(tables.metadata_schema):
        if '"SLiM"' in tables.metadata_schema:
            raise unknown_codec("top-level metadata", tables.metadata_schema)
        return None
    if b'"SLiM"' not in tables.metadata_bytes:
        return None
    entry = _inner(_as_object(tables.metadata_bytes.decode(errors="replace")), "SLiM")
    return entry if "file_version" in entry else None


def _provenance_entry(tables: Tables) -> dict[str, Any] | None:
    """Return the facts that SLiM 3.0 to 3.4 left in their latest row of provenance."""
    if b'"SLiM"' not in tables.provenances.record.tobytes():
        return None
    records = [record for program, record in _programs(tables) if program == "SLiM"]
    if not records:
        return None
    # SLiM 3.0 has its facts at the top of the record, and later versions have them in two inner objects.
    entry = records[-1] | _inner(records[-1], "parameters") | _inner(records[-1], "slim")
    # A later version without its top-level metadata has been stripped of it, and is plain tables now.
    return entry if entry.get("file_version") in VERSIONS_IN_PROVENANCE else None


def _programs(tables: Tables) -> list[tuple[Any, dict[str, Any]]]:
    """Return the program and the record of each row of provenance."""
    records = [_as_object(row.record) for row in tables.provenances]
    return [(record.get("program") or _inner(record, "software").get("name"), record) for record in records]


def latest_maker(tables: Tables) -> str | None:
    """Return which of "SLiM" and "fwdrec" the provenance names last, or None if it names neither."""
    programs = [program for program, _ in _programs(tables) if program in ("SLiM", "fwdrec")]
    return programs[-1] if programs else None


def _chromosome(stated: Any) -> SlimChromosome:
    entry = stated if isinstance(stated, dict) else {}
    place, symbol, kind = (entry.get(key) for key in ("index", "symbol", "type"))
    if type(place) is not int or place < 0 or not isinstance(symbol, str) or not isinstance(kind, str):
        raise TableError("SLiM's metadata 'this_chromosome' lacks the chromosome's index, symbol or type")
    return SlimChromosome(place, symbol, kind)
