"""The individual table of a forward result: samples, selfed founders and the recorded pedigree."""

import json

import numpy as np

from fwdrec.arrays import Array
from fwdrec.forward.genealogy import birth_keys, split_keys
from fwdrec.forward.run import Run
from fwdrec.tables import metadata
from fwdrec.tables.collection import TableCollection
from fwdrec.tables.columns import NULL, pack


def places_in(keys: Array, wanted: Array) -> Array:
    """Where each of `wanted` stands among the distinct `keys`, or -1."""
    if len(keys) == 0:
        return np.full(len(wanted), NULL)
    order = np.argsort(keys, kind="stable")
    places = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[places] == wanted, places, NULL)


def _pedigree(run: Run) -> tuple[Array, Array]:
    """The keys of the recorded generations and of the one before them, and the keys of their parents."""
    if not run.notes.pedigree:
        return np.zeros(0, np.int64), np.zeros((0, 2), np.int64)
    times = np.arange(run.pedigree_generations, run.time - 1, -1)
    sizes = run.schedule.bounds(times)[:, -1]
    keys = np.concatenate([birth_keys(time, np.arange(size)) for time, size in zip(times, sizes, strict=True)])
    known = birth_keys(np.repeat(times[:-1], sizes[1:])[:, None], np.concatenate(run.notes.pedigree))
    return keys, np.vstack([np.full((sizes[0], 2), NULL), known])


def _described(run: Run, keys: Array, in_pedigree: Array) -> list[bytes]:
    data: list[dict[str, object]] = [{} for _ in keys]
    times, places = split_keys(keys)
    for row, population in zip(
        np.flatnonzero(in_pedigree),
        run.schedule.populations(times[in_pedigree], places[in_pedigree]).tolist(),
        strict=True,
    ):
        data[row] = {
            "time": int(times[row]),
            "population": int(run.prior.population_ids[population]) if run.prior else population,
        }
    if run.model.traits:
        living = birth_keys(run.time, np.arange(run.engine.bounds[-1]))
        known, first = np.unique(np.concatenate([living, run.notes.trait_keys]), return_index=True)
        values = np.concatenate([run.living_traits(), *run.notes.trait_values])[first]
        for item, place in zip(data, places_in(known, keys).tolist(), strict=True):
            if place != NULL:
                item["genetic_values"], item["phenotypes"] = values[place].tolist()
    return [json.dumps(item, separators=(",", ":")).encode() if item else b"" for item in data]


def add_individuals(tables: TableCollection, run: Run, samples: Array, births: Array) -> Array:
    """Add rows for the `samples` (keys of individuals) first. Returns the row for each genome in `births`, or -1."""
    times, genomes = split_keys(births)
    owners = birth_keys(times, genomes // run.model.ploidy)
    others, parent_keys = _pedigree(run)
    keys = [samples, others]
    if run.model.timeline.epoch_at(run.generations).parameters["selfing"].any():
        keys.append(owners[times == run.generations])  # the coalescent needs to know which genomes share a body
    listed = np.concatenate(keys)
    listed = listed[np.sort(np.unique(listed, return_index=True)[1])] if len(listed) > len(samples) else listed
    table, first = tables.individuals, len(tables.individuals)
    columns: dict[str, Array] = {"flags": np.zeros(len(listed), np.uint32)}
    place = places_in(others, listed)
    if len(others):
        parents = places_in(listed, np.vstack([parent_keys, [NULL, NULL]])[place].ravel())
        columns |= {
            "parents": np.where(parents == NULL, NULL, parents + first),
            "parents_offset": 2 * np.arange(len(listed) + 1),
        }
    if len(others) or run.model.traits:
        if not metadata.is_json(table.metadata_schema) and (table.metadata_schema or len(table.metadata)):
            raise ValueError("The individuals of initial_state have metadata that is not JSON. Empty it and its schema")
        columns["metadata"], columns["metadata_offset"] = pack(_described(run, listed, place != NULL))
        table.metadata_schema = table.metadata_schema or metadata.JSON_SCHEMA
    table.append_columns(**columns)
    rows = np.full(len(births), NULL, np.int32)
    possible = np.isin(times, np.unique(listed >> 32))
    found = places_in(listed, owners[possible])
    rows[possible] = np.where(found == NULL, NULL, found + first)
    return rows
