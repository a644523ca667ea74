"""The sexes, ages, populations and places of SLiM's individuals."""

from typing import NamedTuple

import numpy as np

from fwdrec.formats.slim.description import describe_if_known
from fwdrec.formats.slim.fields import ABSENT, Fields
from fwdrec.support.arrays import Array
from fwdrec.support.errors import TableError
from fwdrec.tables import metadata
from fwdrec.tables.annotations import read_notes
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NULL, unpack
from fwdrec.tables.inheritance import FEMALE, MALE

ALIVE = 1 << 16
"""SLiM's flag on an individual that was alive when the file was written."""

REMEMBERED = 1 << 17
"""SLiM's flag on an individual that was kept as a sample."""

DROPPED = -2
"""In place of a population whose row has been removed from the tables."""

_WITHIN_THE_LAST_TICK = 0.5
"""The time of one that was remembered in the last tick and then died, which keeps it apart from the living."""


class SlimIndividuals(NamedTuple):
    """Columns by individual. Each describes the individual when it was last remembered, or else at the end.

    A hermaphrodite has the sex -1. `ages` and `sampled_times` are NaN in a Wright-Fisher model. `populations` are rows
    of the table of populations, -1 or DROPPED. `axes` says how many of the coordinates of a location have a meaning.
    """

    sexes: Array
    ages: Array
    sampled_times: Array
    populations: Array
    axes: int


def slim_individuals(tables: Tables) -> SlimIndividuals | None:
    """Return what SLiM recorded of the individuals, or None if their metadata is not SLiM's."""
    table = tables.individuals
    if len(table.metadata) == 0 or (described := describe_if_known(tables)) is None:
        return None
    try:
        fields = Fields(table, "individuals")
        pedigree_ids, sexes, ages, homes = map(fields.read, ("pedigree_id", "sex", "age", "subpopulation"))
    except TableError:
        return None
    if (pedigree_ids == ABSENT).all():
        return None
    ages = np.where((ages >= 0) & described.has_ages, ages, np.nan)
    # SLiM gives everyone three coordinates, which are 0 without space. Its first files do not name the axes.
    axes = 3 * bool(table.location.any()) if described.axes is None else len(described.axes)
    return SlimIndividuals(
        sexes=np.select([sexes == 0, sexes == 1], [FEMALE, MALE], NULL),
        ages=ages,
        sampled_times=_sampled_times(tables, ages),
        populations=_population_rows(tables, homes),
        axes=axes,
    )


def _sampled_times(tables: Tables, ages: Array) -> Array:
    births = np.full(len(ages) + 1, np.nan)
    births[tables.nodes.individual] = tables.nodes.time
    # An age counts up at the end of a tick, and times only at the next births, so the difference can be -1.
    times = np.maximum(births[:-1] - ages, 0)
    # A script can set ages as it likes, so the flag is surer. It is out of date once fwdrec has run on from the file.
    is_alive = tables.individuals.flags & ALIVE > 0
    if "founder_time" not in read_notes(tables) and tables.individuals.flags.any():
        times[times == 0] = _WITHIN_THE_LAST_TICK
        times[is_alive & ~np.isnan(ages)] = 0
    return times


def _population_rows(tables: Tables, slim_ids: Array) -> Array:
    """Return the row of each of SLiM's subpopulations, which differs from its id once unused rows have been dropped."""
    table = tables.populations
    rows = {}
    for row, stored in enumerate(unpack(table.metadata, table.metadata_offset)):
        data = metadata.decode(stored, table.metadata_schema)
        if isinstance(data, dict) and type(data.get("slim_id")) is int:
            rows[data["slim_id"]] = row
        elif isinstance(data, bytes) and len(data) >= 4:  # before SLiM 3.7, a struct that starts with the id
            rows[int.from_bytes(data[:4], "little", signed=True)] = row
    distinct, places = np.unique(slim_ids, return_inverse=True)
    found = [rows.get(slim_id, DROPPED if rows and slim_id >= 0 else NULL) for slim_id in distinct.tolist()]
    return np.array(found, np.int32)[places]


def has_migrants(tables: Tables) -> bool:
    """Return whether SLiM sampled any individual in another population than that of its nodes."""
    if (people := slim_individuals(tables)) is None:
        return False
    recorded = np.append(people.populations, NULL)[tables.nodes.individual]
    return bool(((recorded >= 0) & (recorded != tables.nodes.population)).any())
