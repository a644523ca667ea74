"""Warnings of a Wright-Fisher burn-in that does not give a life cycle the state that its own burn-in would."""

import contextlib
import math
import warnings
from collections.abc import Sequence

import numpy as np

from fwdrec.forward.genotypes.gene_pool import GenePool
from fwdrec.forward.join import AUTOSOME, Join
from fwdrec.forward.life_cycle.pilot import PilotError
from fwdrec.forward.prior.founders import Prior
from fwdrec.support.arrays import Array
from fwdrec.tables.columns import NULL

_ALIKE = 1.15
_LOCI, _FEW_LINEAGES = 10, 100


def warn_of_unlike_selection(join: Join, priors: Sequence[Prior], pools: Sequence[GenePool]) -> None:
    """Under Wright-Fisher, s acts once in a generation. Under `every_tick`, it acts in each of a generation's ticks."""
    if join.life.table.selection != "every_tick":
        return
    then = now = 0.0
    has_traits, times = False, join.table(AUTOSOME).mean(0)
    for prior, pool in zip(priors, pools, strict=True):
        selected, builder = prior.selected, pool.builder
        has_traits |= bool(builder.is_trait(selected.alleles).any())
        then += np.nansum(np.abs(selected.rows["s"][selected.rows["first"] == selected.rows["id"]]))
        by_population = [
            builder.shown_s(selected.alleles, builder.scales(join.time), own) for own in join.founders.tolist()
        ]
        now += np.abs(by_population).mean(axis=0).sum()
    factor = times * now / then if then else times if has_traits else 1
    if times <= _ALIKE or 1 / _ALIKE**2 < factor < _ALIKE:
        return
    finding = f"So its alleles now meet {factor:.2g} times the selection that set their frequencies, and its load is"
    remedy = f"give the burn-in's classes scale={times:.2g} and this model's classes the same names and scale=1"
    if not then:  # a result does not record how strongly its traits were selected
        finding = f"So unless its traits were under {times:.2g} times the selection, their variance is"
        remedy = f"multiply the burn-in's gradient by {times:.2g}, or divide its width by {times**0.5:.2g}"
    warnings.warn(
        f"With selection='every_tick', fitness acts about {times:.2g} times in a generation, and in the Wright-Fisher "
        f"burn-in it acted once. {finding} not this life cycle's. Burn in with the life table itself, or {remedy}",
        stacklevel=2,
    )


def warn_of_unlike_size(join: Join, priors: Sequence[Prior]) -> None:
    """Compare the rate at which the burn-in's own trees coalesce with the life cycle's.

    It must differ both in the latest generations and further back, or else the burn-in has a history of its own.
    """
    prior = next((own for own in priors if own.chromosome.inheritance == AUTOSOME), priors[0])
    with contextlib.suppress(PilotError):
        sizes = join.effective_sizes(prior.chromosome.inheritance)
        mergers, expected, distinct = _mergers(prior, join.model.ploidy * np.maximum(sizes, 1e-9))
        if distinct.min() < 10:
            return
        logs, errors = np.log(expected / mergers), distinct**-0.5
        share = join.effective_sizes()[join.founders].sum() / join.capacities[join.founders].sum()
        # A burn-in of K individuals is the common mistake, so less evidence is asked for where it would explain all.
        is_as_with_capacity = (abs(logs + math.log(share)) < 2.5 * errors).all()
        limits = np.maximum(math.log(_ALIKE), (2 if is_as_with_capacity else 4) * errors)
        # Selection hastens coalescence, in the life cycle as in the burn-in.
        if (logs > limits).all() or ((logs < -limits).all() and len(prior.selected.alleles) == 0):
            warnings.warn(
                f"The trees of initial_state coalesce as at {math.exp(logs[-1]):.2g} times this life cycle's effective "
                f"size, which is {share:.2g} K, so they give it about that many times its own diversity. A burn-in "
                "of K individuals throughout does that. Give it the effective size, and K only in its last generation",
                stacklevel=2,
            )


def _mergers(prior: Prior, pair_times: Array) -> Array:
    """The mergers among the founders' ancestors, those expected under `pair_times`, and the distinct nodes among them.

    Each is given for all the time, and for the time in which few lineages are left. `pair_times` are in generations,
    and by population.
    """
    ts, mapped = prior.original, prior.chromosome.mapped
    edges, time, founders = ts.tables.edges, ts.nodes_time, prior.founders[prior.founders != NULL]
    homes = prior.model_populations(np.arange(ts.num_nodes))
    totals, nodes = np.zeros((2, 2)), [set[int](), set[int]()]
    lengths = np.cumsum(np.diff(mapped).ravel())
    for point in (np.arange(_LOCI) + 0.5) / _LOCI * lengths[-1]:
        stretch = np.searchsorted(lengths, point)
        position = mapped[stretch, 1] - (lengths[stretch] - point)
        here, parent = (edges.left <= position) & (position < edges.right), np.full(ts.num_nodes, NULL)
        parent[edges.child[here]] = edges.parent[here]
        below = _ancestors(parent, founders)
        branches = below[parent[below] != NULL]
        end = time[below[parent[below] == NULL]].min()  # beyond the youngest root, nothing is known
        ends = np.unique(np.minimum(time[below], end))
        for population in np.unique(homes[founders]).tolist():
            own = branches[homes[branches] == population]
            begun, ended = (
                np.searchsorted(np.sort(each), ends[:-1], side="right") for each in (time[own], time[parent[own]])
            )
            tops, children = np.unique(parent[branches[homes[parent[branches]] == population]], return_counts=True)
            merging = (children > 1) & (time[tops] <= end)
            step = np.searchsorted(ends, time[tops[merging]]) - 1
            lineages, merged = begun - ended, np.bincount(step, children[merging] - 1, len(ends) - 1)
            # Where many lineages merge in one generation, they are fewer for a part of it.
            thinning = np.clip((lineages - merged + 1) / np.maximum(lineages, 1), 0, 1) ** (2 / 3)
            expected = lineages * (lineages - 1) / 2 * thinning * np.diff(ends) / pair_times[population]
            for column, counted in enumerate((lineages > 0, lineages <= _FEW_LINEAGES)):
                totals[:, column] += merged[counted].sum(), expected[counted].sum()
                nodes[column].update(tops[merging][counted[step]].tolist())
    return np.vstack([totals, [len(own) for own in nodes]])


def _ancestors(parent: Array, nodes: Array) -> Array:
    """The `nodes` and all above them in one tree."""
    reached = np.zeros(len(parent), bool)
    while len(nodes):
        reached[nodes] = True
        nodes = np.unique(parent[nodes])
        nodes = nodes[(nodes != NULL) & ~reached[nodes]]
    return np.flatnonzero(reached)
