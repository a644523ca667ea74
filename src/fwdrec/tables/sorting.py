"""Putting tables into the order that a tree sequence needs."""

import numpy as np

from fwdrec.support.arrays import Array
from fwdrec.support.errors import TableError
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NULL
from fwdrec.tables.edge_index import edge_columns, ranks_of, sort_edges, time_ranks


def renumbered(ids: Array, new_ids: Array) -> Array:
    """`new_ids[ids]`, where -1 stays -1."""
    return np.append(new_ids, NULL).astype(np.int32)[ids]


def _count_descendants(parent: Array) -> Array:
    counts = np.zeros(len(parent), np.int64)
    waiting = np.bincount(parent[parent != NULL], minlength=len(parent))
    ready = np.flatnonzero(waiting == 0)
    while len(ready := ready[parent[ready] != NULL]):
        np.add.at(counts, parent[ready], counts[ready] + 1)
        np.subtract.at(waiting, parent[ready], 1)
        ready = np.unique(parent[ready][waiting[parent[ready]] == 0])
    if waiting.any():
        raise TableError(f"mutations row {np.flatnonzero(waiting)[0]}: a mutation cannot be its own ancestor")
    return counts


def sort_tables(tables: Tables) -> None:
    """Sort tables whose rows are valid."""
    descendants = _count_descendants(tables.mutations.parent)
    edges, rows = sort_edges(tables._edge_records(), time_ranks(tables.nodes.time), squash=False)
    if len(tables.edges.metadata):
        tables.edges._keep(rows)
    else:
        tables.edges._adopt(**edge_columns(edges))

    site_order = np.argsort(tables.sites.position, kind="stable")
    tables.sites._keep(site_order)
    mutations = tables.mutations
    site, node = ranks_of(site_order)[mutations.site], mutations.node
    order = np.lexsort((node, -descendants, -tables.nodes.time[node], -np.nan_to_num(mutations.time), site))
    mutations._replace(site=site, parent=renumbered(mutations.parent, ranks_of(order)))
    mutations._keep(order)

    moves = tables.migrations
    moves._keep(np.lexsort((moves.node, moves.left, moves.dest, moves.source, moves.time)))


def merge_duplicate_sites(tables: Tables) -> None:
    """Keep the first site at each position, in tables whose rows are valid, and sort them."""
    _, firsts, site = np.unique(tables.sites.position, return_index=True, return_inverse=True)
    tables.sites._keep(firsts)
    tables.mutations._replace(site=site[tables.mutations.site])
    sort_tables(tables)


def order_individuals(tables: Tables, also: Array, first: Array | None = None) -> None:
    """Put individuals in the order of their first nodes, after the rows `first`.

    Other individuals without nodes go, but the rows `also` come last.
    """
    nodes, individuals = tables.nodes, tables.individuals
    owners, first_node = np.unique(nodes.individual, return_index=True)
    order = owners[owners != NULL][np.argsort(first_node[owners != NULL])]
    order = order if first is None else np.concatenate([first, order[~np.isin(order, first)]])
    order = np.concatenate([order, np.setdiff1d(also, order)])
    new_ids = np.full(len(individuals), NULL)
    new_ids[order] = np.arange(len(order))
    individuals._keep(order)
    individuals._replace(parents=renumbered(individuals.parents, new_ids))
    nodes._replace(individual=renumbered(nodes.individual, new_ids))


def separate_ties(times: Array) -> None:
    """Make `times`, which rose strictly before they were rounded, do so again by the smallest steps, in place."""
    while len(tied := np.flatnonzero(times[1:] <= times[:-1])):
        times[tied + 1] = np.nextafter(times[tied], np.inf)


def shift_times(tables: Tables, shift: float, scale: float = 1) -> None:
    """Rounding can make close times equal. Those are moved apart again, so that every order stays strict."""
    nodes, mutations = tables.nodes, tables.mutations
    old, place = np.unique(np.concatenate([nodes.time, mutations.time]), return_inverse=True)
    new = old * scale + shift
    separate_ties(new)
    mutations._replace(time=new[place[len(nodes) :]])
    nodes._replace(time=new[place[: len(nodes)]])
