"""`sim_mutations`."""

import math
from collections.abc import Mapping
from typing import Any, overload

import numpy as np

from fwdrec.formats.slim.description import describe_if_known
from fwdrec.model.map_lookup import map_lookup
from fwdrec.model.mutation_models import MutationModel, MutationModelLike, SLiMMutationModel, as_mutation_model
from fwdrec.model.peer_types import ForeignTreeSequence
from fwdrec.model.rate_map import Rate, RateMap, as_rate_map, require_whole, summarise_map
from fwdrec.mutations.free_bases import moved_to_free_bases
from fwdrec.mutations.in_time_units import Part, in_time_units
from fwdrec.mutations.placement import Placed, place_mutations
from fwdrec.mutations.states import NewRows, assign_states
from fwdrec.readers.chromosome_names import as_name, canonical
from fwdrec.support import arguments, foreign
from fwdrec.support.arrays import Array
from fwdrec.support.progress import Progress
from fwdrec.support.seeds import Purpose, chromosome_seed, new_generator, new_stream, replicate_seed, resolve_seed
from fwdrec.tables.annotations import read_notes, selected_sites
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NULL
from fwdrec.tables.edge_index import index_by_child
from fwdrec.tables.editing import append_rows, edge_records_of, keep_rows, record_call, replace_columns
from fwdrec.tables.history_seed import seed_after
from fwdrec.tables.metadata import is_json
from fwdrec.tables.mutation_parents import find_mutation_parents
from fwdrec.tables.time_units import take_as_generations
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet, from_valid_tables


def _distinct(ordered: Array) -> Array:
    first = np.ones(len(ordered), bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return first


def _merge(tables: Tables, position: Array, time: Array, node: Array) -> NewRows:
    """Add rows without states for sorted mutations, in their places among the existing ones."""
    sites, mutations = tables.sites, tables.mutations
    old_sites, old_mutations, first = len(sites), len(mutations), _distinct(position)
    known = np.append(sites.position, np.inf)
    fresh = (
        position[first] if old_sites == 0 else position[first & (known[np.searchsorted(known, position)] != position)]
    )
    all_positions = np.concatenate([sites.position[mutations.site], position])
    append_rows(sites, position=fresh)
    append_rows(mutations, site=np.cumsum(first) - 1, node=node, time=time)
    site_order, order = np.arange(len(sites)), np.arange(len(mutations))
    if old_sites:
        site_order, order = (np.argsort(sites.position, kind="stable"), np.argsort(all_positions, kind="stable"))
        alone = _distinct(all_positions[order])
        alone &= np.append(alone[1:], True)
        stacked = order[~alone]
        if np.isnan(mutations.time[stacked]).any() and np.isin(all_positions[np.isnan(mutations.time)], position).any():
            raise ValueError(
                "A new mutation falls on a site whose mutations have no times. Use keep=False or discrete_genome=False"
            )
        order[~alone] = stacked[np.lexsort((stacked, -np.nan_to_num(mutations.time[stacked]), all_positions[stacked]))]
        keep_rows(sites, site_order)
        keep_rows(mutations, order)
        replace_columns(mutations, site=np.searchsorted(sites.position, all_positions[order]))
    return NewRows(site_order >= old_sites, order >= old_mutations)


def _taken_positions(tables: Tables, model: MutationModel, discrete: bool) -> Array:
    """The sorted positions on which no new mutation may lie."""
    positions = tables.sites.position
    if not discrete:
        return positions
    if isinstance(model, SLiMMutationModel) and not is_json(tables.mutations.metadata_schema):
        return positions[:0]  # SLiM's mutations stack
    selected = positions[selected_sites(tables, is_slim=describe_if_known(tables) is not None)]
    return np.asarray(selected[selected % 1 == 0])


def _any_shared(positions: Array, others: Array) -> bool:
    """Whether one of the `others` is among the sorted `positions`."""
    return bool((np.searchsorted(positions, others) < np.searchsorted(positions, others, side="right")).any())


def overlay(tables: Tables, part: Part, model: MutationModel, discrete: bool, seed: int, progress: Progress) -> None:
    """Add neutral mutations to valid tables. One that falls on the site of a selected one has its base drawn again."""
    rates, span, shares = part
    with progress.phase("mutate", 100) as report:
        edges, mutations = edge_records_of(tables), tables.mutations
        lookup = map_lookup(rates.position, rates.rate, discrete=discrete)
        stream = new_stream(seed, Purpose.NEUTRAL_MUTATIONS, len(mutations))
        on_bases = edges
        if discrete and ((tables.edges.left % 1).any() or (tables.edges.right % 1).any()):
            on_bases = edges.copy()  # a base belongs to the edge that covers its position
            on_bases["left"], on_bases["right"] = np.ceil(edges["left"]), np.ceil(edges["right"])
        time = np.array(tables.nodes.time)
        found = place_mutations(on_bases, time, lookup, span, stream, lambda share: report(60 * share))
        if shares:
            chances = shares.at(found.times, tables.nodes.population[edges["child"][found.rows]])
            kept = new_generator(seed, Purpose.NEUTRAL_MUTATIONS, len(mutations), 2).random(len(chances)) < chances
            found = Placed(*(column[kept] for column in found))
        taken = _taken_positions(tables, model, discrete)
        if _any_shared(found.positions, taken):
            if discrete:
                spans = np.maximum(time[edges["child"]], span[0]), np.minimum(time[edges["parent"]], span[1])
                generator = new_generator(seed, Purpose.NEUTRAL_MUTATIONS, len(mutations), 1)
                found = moved_to_free_bases(found, taken, rates, on_bases, spans, generator)
            else:  # two real numbers are equal only by a very rare chance
                found = Placed(*(column[~np.isin(found.positions, taken)] for column in found))
        new = _merge(tables, found.positions, found.times, tables.edges.child[found.rows])
        parent = np.full(len(mutations), NULL)
        if not _distinct(mutations.site).all():
            index = index_by_child(edges, len(tables.nodes))
            parent = find_mutation_parents(index, mutations.node, tables.sites.position[mutations.site])
        replace_columns(mutations, parent=parent)
        assign_states(tables, new, model, stream)


def _rates_by_chromosome(genome: TreeSequenceSet, rate: Any) -> dict[str, Any]:
    if not isinstance(rate, Mapping):
        if isinstance(foreign.own(rate), RateMap) and len(genome) > 1:
            raise ValueError("A RateMap describes one chromosome. Give rate as {chromosome: rate}")
        return dict.fromkeys(genome, rate)
    names, rates = {canonical(name): name for name in genome}, {}
    for key, own in rate.items():
        name = key if key in genome else names.get(canonical(as_name("A chromosome in rate", key)))
        if name is None:
            raise ValueError(f"rate names the chromosome '{key}', but the set has only: {', '.join(list(genome)[:30])}")
        if name in rates:
            raise ValueError(f"rate names the chromosome '{name}' twice")
        rates[name] = own
    for name in genome:
        if name not in rates:
            raise ValueError(f"rate lacks the chromosome '{name}'. Give 0 for no mutations")
    return rates


def _check_time_units(ts: TreeSequence) -> None:
    if "life_cycle" not in read_notes(ts.tables):
        take_as_generations(ts.time_units, "placing mutations")


def _checked_rate(ts: TreeSequence, rate: Any, discrete: bool) -> RateMap:
    arguments.number("The sequence length", ts.sequence_length, maximum=arguments.MAX_SEQUENCE_LENGTH)
    if discrete:
        require_whole("The sequence length and all positions", ts.sequence_length)
    return as_rate_map("rate", rate, ts.sequence_length, discrete=discrete)


@overload
def sim_mutations(
    tree_sequence: TreeSequenceSet,
    rate: Rate | Mapping[Any, Rate] = 0,
    *,
    random_seed: int | None = None,
    model: MutationModelLike = "jc69",
    start_time: float | None = None,
    end_time: float | None = None,
    discrete_genome: bool = True,
    keep: bool = True,
    progress: bool | None = None,
) -> TreeSequenceSet: ...
@overload
def sim_mutations(
    tree_sequence: TreeSequence | ForeignTreeSequence,
    rate: Rate = 0,
    *,
    random_seed: int | None = None,
    model: MutationModelLike = "jc69",
    start_time: float | None = None,
    end_time: float | None = None,
    discrete_genome: bool = True,
    keep: bool = True,
    progress: bool | None = None,
) -> TreeSequence: ...
def sim_mutations(
    tree_sequence: TreeSequence | ForeignTreeSequence | TreeSequenceSet,
    rate: Rate | Mapping[Any, Rate] = 0,
    *,
    random_seed: int | None = None,
    model: MutationModelLike = "jc69",
    start_time: float | None = None,
    end_time: float | None = None,
    discrete_genome: bool = True,
    keep: bool = True,
    progress: bool | None = None,
) -> TreeSequence | TreeSequenceSet:
    """Lay neutral mutations on the trees, at `rate` per base and generation or along a `RateMap`.

    They fall between `start_time` and `end_time`. One that falls on the site of a selected mutation takes a free base
    nearby. With `discrete_genome=False` each has a site of its own. `keep=False` first removes all sites and mutations.

    In the result of a life cycle, the rate is per meiosis, and is divided by the generation time that it notes.

    Times are generations ago. `model` is a mutation model or its name. The same `random_seed` gives the same
    result, and `progress` shows a progress bar. Returns a new tree sequence, and leaves `tree_sequence` as it is.
    A `TreeSequenceSet` gives a set, and takes one rate or `{chromosome: rate}`. Its chromosomes mutate independently.

    >>> import fwdrec
    >>> ts = fwdrec.sim_ancestry(5, population_size=100, sequence_length=1000, random_seed=1)
    >>> fwdrec.sim_mutations(ts, rate=1e-4, random_seed=2).num_mutations > 0
    True
    """
    seed, states, shown = resolve_seed(random_seed), as_mutation_model(model), Progress.of(progress)
    discrete, keep = arguments.flag("discrete_genome", discrete_genome), arguments.flag("keep", keep)
    start = -math.inf if start_time in (None, -math.inf) else arguments.number("start_time", start_time)
    end = math.inf if end_time in (None, math.inf) else arguments.number("end_time", end_time, minimum=start)
    stated = {"start_time": start_time, "end_time": end_time, "discrete_genome": discrete, "keep": keep}

    def mutated(ts: TreeSequence, rates: RateMap, own_seed: int) -> TreeSequence:
        tables = ts.dump_tables()
        if not keep:
            tables.sites.clear()
            tables.mutations.clear()
        layer_seed = seed_after(own_seed, [tables])
        for number, part in enumerate(in_time_units(tables, rates, (start, end))):
            overlay(tables, part, states, discrete, replicate_seed(layer_seed, number), shown)
        record_call(tables, "sim_mutations", rate=summarise_map(rates), model=states, random_seed=own_seed, **stated)
        return from_valid_tables(tables)

    if not isinstance(tree_sequence, TreeSequenceSet):
        only = foreign.own(tree_sequence)
        arguments.instance("tree_sequence", only, TreeSequence)
        _check_time_units(only)
        return mutated(only, _checked_rate(only, rate, discrete), seed)
    maps = {}
    for name, own in _rates_by_chromosome(tree_sequence, rate).items():
        with arguments.located(f"Chromosome '{name}'"):
            _check_time_units(tree_sequence[name])
            maps[name] = _checked_rate(tree_sequence[name], own, discrete)
    numbered = enumerate(tree_sequence.items())
    return TreeSequenceSet({name: mutated(ts, maps[name], chromosome_seed(seed, at)) for at, (name, ts) in numbered})
