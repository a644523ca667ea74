"""The individual table of a forward result: samples, selfed founders and the recorded pedigree."""

import json

import numpy as np

from fwdrec.forward.birth_keys import birth_keys, places_in, split_keys
from fwdrec.forward.prior.founders import Prior
from fwdrec.forward.run import Run
from fwdrec.forward.sampling import sex_metadata
from fwdrec.support.arrays import Array, offsets_from
from fwdrec.tables import metadata
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NULL, pack, unpack
from fwdrec.tables.editing import replace_columns
from fwdrec.tables.inheritance import SEXES


def _described(run: Run, population_rows: Array, keys: Array, in_pedigree: Array) -> list[dict[str, object]]:
    data: list[dict[str, object]] = [{} for _ in keys]
    (times, places), born = split_keys(keys), run.birth_times(keys)
    for row, population in zip(
        np.flatnonzero(in_pedigree),
        run.cohorts.populations(times[in_pedigree], places[in_pedigree]).tolist(),
        strict=True,
    ):
        data[row] = {"time": int(born[row]), "population": int(population_rows[population])}
    if run.model.sexed:
        for item, sex in zip(data, run.cohorts.sexes(times, places).tolist(), strict=True):
            item["sex"] = SEXES[sex]
    if run.model.traits:
        living = run.living.keys()
        known, first = np.unique(np.concatenate([living, run.observed.trait_keys]), return_index=True)
        values = np.concatenate([run.engine.traits(), *run.observed.trait_values])[first]
        for item, place in zip(data, places_in(known, keys).tolist(), strict=True):
            if place != NULL:
                item["genetic_values"], item["phenotypes"] = values[place].tolist()
    return data


def _rows_for(tables: Tables, prior: Prior | None, keys: Array) -> Array:
    """A founder keeps its row from the prior history, which links the two pedigrees. The others get new rows."""
    rows = np.full(len(keys), NULL)
    if prior:
        times, places = split_keys(keys)
        rows[times == prior.founder_time] = prior.founder_individuals[places[times == prior.founder_time]]
    new = rows == NULL
    rows[new] = len(tables.individuals) + np.arange(new.sum())
    tables.individuals.append_columns(flags=np.zeros(new.sum(), np.uint32))
    return rows


def _set_parents(tables: Tables, rows: Array, parents: Array) -> None:
    """Everyone without any entry gets two: those given for `rows`, or else unknown ones."""
    table = tables.individuals
    counts = np.diff(table.parents_offset)
    offset = offsets_from(np.where(counts == 0, 2, counts))
    flat = np.full(offset[-1], NULL, np.int32)
    flat[np.repeat(counts > 0, np.diff(offset))] = table.parents
    unset = counts[rows] == 0
    flat[offset[rows[unset], None] + np.arange(2)] = parents[unset]
    replace_columns(table, parents=flat, parents_offset=offset)


def _add_bodies(tables: Tables, run: Run, rows: Array, bodies: Array, populations: list[str]) -> None:
    """The ages and places of the samples, which have these SAMPLED records."""
    names = [json.dumps(name).encode() for name in populations]
    sampled, (times, places) = bodies["group"] >> run.schedule.sexed, split_keys(bodies["key"])
    columns = (bodies["born"] - bodies["time"]).tolist(), bodies["time"].tolist(), [names[own] for own in sampled]
    fields = [b'"age":%d,"sampled_time":%d,"sampled_population":%b' % own for own in zip(*columns, strict=True)]
    # A sample's nodes have the population in which it was taken, and local ancestry needs the one that a founder left.
    homes = run.cohorts.populations(times, places)
    for place in np.flatnonzero((times == run.generations) & (homes != sampled)).tolist():
        fields[place] += b',"founder_population":%b' % names[homes[place]]
    _add_fields(tables, rows, fields)
    if run.model.life and run.model.life.space:
        table, counts = tables.individuals, np.diff(tables.individuals.location_offset).astype(np.int64)
        earlier = np.ones(len(table), bool)
        earlier[rows] = False
        kept = table.location[np.repeat(earlier, counts)]
        counts[rows] = 2
        offset, flat = offsets_from(counts), np.empty(counts.sum())
        flat[np.repeat(earlier, counts)], flat[offset[rows]], flat[offset[rows] + 1] = kept, bodies["x"], bodies["y"]
        replace_columns(table, location=flat, location_offset=offset)


def _add_fields(tables: Tables, rows: Array, fields: list[bytes]) -> None:
    """Those that no row has yet, as JSON text without braces."""
    texts = _texts(tables)
    for row, own in zip(rows.tolist(), fields, strict=True):
        texts[row] = texts[row].rstrip()[:-1] + b"," + own + b"}" if b":" in texts[row] else b"{" + own + b"}"
    _store(tables, texts)


def _texts(tables: Tables) -> list[bytes]:
    table = tables.individuals
    if not metadata.is_json(table.metadata_schema) and (table.metadata_schema or len(table.metadata)):
        raise ValueError("The individuals of initial_state have metadata that is not JSON. Empty it and its schema")
    return unpack(table.metadata, table.metadata_offset)


def _add_metadata(tables: Tables, rows: Array, data: list[dict[str, object]]) -> None:
    texts = _texts(tables)
    for row, item in zip(rows.tolist(), data, strict=True):
        if item:
            earlier = json.loads(texts[row]) if texts[row].startswith(b"{") else {}
            texts[row] = json.dumps(earlier | item, separators=(",", ":")).encode()
    _store(tables, texts)


def _store(tables: Tables, texts: list[bytes]) -> None:
    table, (flat, offset) = tables.individuals, pack(texts)
    replace_columns(table, metadata=flat, metadata_offset=offset)
    table.metadata_schema = table.metadata_schema or metadata.JSON_SCHEMA


def pedigree_members(tables: Tables, run: Run) -> Array:
    """The rows to keep though they have no nodes: those of this run's pedigree, and of an earlier one with it."""
    table = tables.individuals
    texts = unpack(table.metadata, table.metadata_offset) if run.pedigree_generations else []
    return np.flatnonzero([b'"time":' in text and b'"population":' in text for text in texts])


def add_individuals(tables: Tables, run: Run, chromosome: int, samples: Array, births: Array) -> tuple[Array, Array]:
    """Add rows for the `samples` (keys of individuals) first.

    Returns their rows, and the row for each genome in `births`, or -1.
    """
    times, genomes = split_keys(births)
    owners = birth_keys(times, genomes // run.model.ploidy)
    others, parent_keys = run.recent_pedigree()
    keys = [samples, others]
    if run.model.timeline.epoch_at(run.generations).parameters["selfing"].any():
        keys.append(owners[times == run.generations])  # the coalescent needs to know which genomes share a body
    listed = np.concatenate(keys)
    listed = listed[np.sort(np.unique(listed, return_index=True)[1])] if len(listed) > len(samples) else listed
    listed_rows, place = np.append(_rows_for(tables, run.priors[chromosome], listed), NULL), places_in(others, listed)
    if len(others):
        parents = places_in(listed, np.vstack([parent_keys, [NULL, NULL]])[place].ravel())
        _set_parents(tables, listed_rows[:-1], listed_rows[parents].reshape(-1, 2))
    if run.model.sexed and not (len(others) or run.model.traits or run.initial_state):
        replace_columns(tables.individuals, **sex_metadata(run.cohorts.sexes(*split_keys(listed))))
        tables.individuals.metadata_schema = metadata.JSON_SCHEMA
    elif len(others) or run.model.traits or run.model.sexed:
        _add_metadata(tables, listed_rows[:-1], _described(run, run.population_rows(chromosome), listed, place != NULL))
    if (bodies := run.sampled_bodies(samples)) is not None:
        _add_bodies(tables, run, listed_rows[: len(samples)], bodies, run.population_names(chromosome))
    rows = np.full(len(births), NULL, np.int32)
    possible = np.isin(times, np.unique(listed >> 32))
    rows[possible] = listed_rows[places_in(listed, owners[possible])]
    return listed_rows[: len(samples)], rows
