"""What a life cycle leaves in tables: a note on the whole, and the ages and places of the individuals."""

import math
from typing import Any

import numpy as np

from fwdrec.formats.slim.individuals import DROPPED, slim_individuals
from fwdrec.support.arrays import Array
from fwdrec.support.errors import TableError
from fwdrec.tables import metadata
from fwdrec.tables.annotations import population_names, read_notes
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NULL, take_ragged, unpack
from fwdrec.tables.editing import sample_ids

DETAILS = np.dtype([("age", "f8"), ("sampled_time", "f8"), ("x", "f8"), ("y", "f8")])
"""Of an individual, with NaN for what is not recorded."""
_UNMOVED = -2


class NoSamplesError(ValueError):
    """What was asked for cannot be made of a run that died out before its samples."""


def life_note(notes: dict[str, Any]) -> dict[str, Any] | None:
    """None without a life cycle."""
    note = notes.get("life_cycle")
    return note if isinstance(note, dict) else None


def noted_extinction(notes: dict[str, Any]) -> int | None:
    time = (life_note(notes) or {}).get("extinction_time")
    return time if type(time) is int else None


def died_unsampled(tables: Tables) -> bool:
    return len(sample_ids(tables)) == 0 and noted_extinction(read_notes(tables)) is not None


def why_unsampled(tables: Tables) -> str:
    return f"The population died out at time {noted_extinction(read_notes(tables)):,}, before any sample was taken"


def require_survivors(tables: Tables, consequence: str) -> None:
    if died_unsampled(tables):
        raise NoSamplesError(f"{why_unsampled(tables)}, so {consequence}. Sample earlier, with a SampleSet's time")


def individual_details(tables: Tables, individuals: Array) -> Array:
    """`DETAILS` of these rows, where -1 stands for nobody."""
    table, details = tables.individuals, np.full(len(individuals), np.nan, DETAILS)
    known = np.flatnonzero(individuals != NULL)
    rows = individuals[known]
    placed = np.diff(table.location_offset)[rows] >= 2
    people = slim_individuals(tables)
    for axis, name in enumerate("xy"[: people.axes] if people else "xy"):
        details[name][known[placed]] = table.location[table.location_offset[rows[placed]] + axis]
    if people is not None:
        details["age"][known] = people.ages[rows]
        details["sampled_time"][known] = people.sampled_times[rows]
    elif metadata.is_json(table.metadata_schema) and b'"sampled_time"' in table.metadata.tobytes():
        texts = unpack(*take_ragged(table.metadata, table.metadata_offset, rows))
        described = [metadata.decode(text, table.metadata_schema) for text in texts]
        for name in ("age", "sampled_time"):
            values = [data.get(name, math.nan) if isinstance(data, dict) else math.nan for data in described]
            try:
                details[name][known] = np.fromiter(values, float, len(values))
            except (TypeError, ValueError, OverflowError):
                raise TableError(f"An individual's {name} in the metadata is not a number") from None
    return details


def birth_times(tables: Tables, node_times: Array, details: Array) -> Array:
    """Return when the individuals with these `DETAILS` were born, given the times of their nodes.

    The nodes of a life cycle's copy of an adult have the time of the copying, so its age tells when it was born.
    SLiM's nodes always have the time of the birth, and its scripts can change ages.
    """
    if slim_individuals(tables) is not None:
        return node_times
    return np.fmax(node_times, details["sampled_time"] + details["age"])


def sampled_times(tables: Tables, nodes: Array) -> Array:
    """When these sample nodes were taken: at their birth, unless their individual says otherwise."""
    owners, places = np.unique(tables.nodes.individual[nodes], return_inverse=True)
    noted = individual_details(tables, owners)["sampled_time"][places]
    return np.where(np.isnan(noted), tables.nodes.time[nodes], noted)


def sampled_populations(tables: Tables, nodes: Array) -> Array:
    """Return the population in which each of these sample nodes was taken.

    The nodes of our founders, and of all SLiM's individuals, stay in their first population when the individual moves.
    """
    populations, notes = tables.nodes.population[nodes], read_notes(tables)
    if (people := slim_individuals(tables)) is not None and not np.isnan(people.ages).all():
        recorded = np.append(people.populations, NULL)[tables.nodes.individual[nodes]]
        return np.select([recorded == NULL, recorded == DROPPED], [populations, NULL], recorded)
    if life_note(notes) is None or len(tables.populations) < 2 or type(notes.get("founder_time")) is not int:
        return populations
    rows = {name: row for row, name in enumerate(population_names(tables))}
    owners = tables.nodes.individual[nodes]
    for place in np.flatnonzero((tables.nodes.time[nodes] >= notes["founder_time"]) & (owners != NULL)):
        data = tables.individuals[owners[place]].metadata
        if isinstance(data, dict) and isinstance(name := data.get("sampled_population"), str):
            populations[place] = rows.get(name, NULL)
    return populations


def founder_populations(tables: Tables) -> Array:
    """Each node's population, but for a founder that was sampled elsewhere the one in which the run found it."""
    table, populations = tables.individuals, tables.nodes.population
    if b'"founder_population"' not in table.metadata.tobytes() or not metadata.is_json(table.metadata_schema):
        return populations
    rows, homes = {name: row for row, name in enumerate(population_names(tables))}, np.full(len(table) + 1, _UNMOVED)
    for row, text in enumerate(unpack(table.metadata, table.metadata_offset)):
        data = metadata.decode(text, table.metadata_schema) if b'"founder_population"' in text else None
        if isinstance(data, dict) and isinstance(name := data.get("founder_population"), str):
            homes[row] = rows.get(name, NULL)
    own = homes[tables.nodes.individual]
    return np.where(own == _UNMOVED, populations, own)
