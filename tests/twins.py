"""Slow, obvious versions of the fast algorithms. They look at one position at a time."""

import itertools

import numpy as np


def parents_at(tables, position):
    edges = tables.edges
    here = (edges.left <= position) & (position < edges.right)
    return dict(zip(edges.child[here].tolist(), edges.parent[here].tolist(), strict=True))


def path_up(parents, node):
    path = [int(node)]
    while path[-1] in parents:
        path.append(parents[path[-1]])
    return path


def samples_below(parents, samples, node):
    return {int(sample) for sample in samples if node in path_up(parents, sample)}


def simplified_parents(parents, samples, *, keep_unary=False, keep_input_roots=False):
    """One tree, reduced to the samples, in the input's ids."""
    paths = [path_up(parents, sample) for sample in samples]
    children = {}
    for path in paths:
        for child, parent in itertools.pairwise(path):
            children.setdefault(parent, set()).add(child)
    kept = set(map(int, samples)) | {node for node, below in children.items() if len(below) > 1 or keep_unary}
    kept |= {path[-1] for path in paths if keep_input_roots}
    return {
        child: parent for path in paths for child, parent in itertools.pairwise(node for node in path if node in kept)
    }


def state_of(tables, site, node):
    """The allele of one node at one site."""
    mutations = [mutation for mutation in tables.mutations if mutation.site == site]
    for ancestor in path_up(parents_at(tables, tables.sites.position[site]), node):
        if own := [mutation for mutation in mutations if mutation.node == ancestor]:
            return own[-1].derived_state
    return tables.sites[site].ancestral_state


def states(tables, nodes):
    return [[state_of(tables, site, node) for node in nodes] for site in range(len(tables.sites))]


def carriers(tables, mutation, nodes):
    row = tables.mutations[int(mutation)]
    parents = parents_at(tables, tables.sites.position[row.site])
    return np.array([row.node in path_up(parents, node) for node in nodes])


def branch_distance(tables, position, one, other):
    parents, time = parents_at(tables, position), tables.nodes.time
    apart = set(path_up(parents, one)) ^ set(path_up(parents, other))
    return sum(time[parents[node]] - time[node] for node in apart if node in parents)


def divergence(tables, one, other, left, right, mode):
    """For tables whose coordinates are whole numbers."""
    pairs = [(a, b) for a in one for b in other if one is not other or a != b]
    if mode == "branch":
        total = sum(branch_distance(tables, position, a, b) for position in range(left, right) for a, b in pairs)
    else:
        sites = [site.id for site in tables.sites if left <= site.position < right]
        total = sum(state_of(tables, site, a) != state_of(tables, site, b) for site in sites for a, b in pairs)
    return total / len(pairs) / (right - left)


def gamete(one, other, crossovers, position_of):
    """The alleles that a gamete gets from two sets, starting on the first."""

    def strand(allele):
        return sum(crossover <= position_of[allele] for crossover in crossovers) % 2

    return {allele for allele in one if strand(allele) == 0} | {allele for allele in other if strand(allele) == 1}


def fitness(genomes, s, h):
    result = 1.0
    for allele in set().union(*genomes):
        everywhere = all(allele in genome for genome in genomes)
        result *= max(0, 1 + s[allele] * (1 if everywhere else h[allele]))
    return result
