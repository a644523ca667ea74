"""The tables of a forward phase."""

import itertools

import numpy as np

from fwdrec.arrays import Array
from fwdrec.forward.genealogy import Genealogy, split_keys
from fwdrec.forward.individuals import add_individuals, places_in
from fwdrec.forward.prior import Prior
from fwdrec.forward.run import Run
from fwdrec.forward.sampling import genome_keys
from fwdrec.forward.selected_sites import add_selected_mutations
from fwdrec.model.samples import add_samples, new_tables
from fwdrec.model.varying import value_at
from fwdrec.seeds import Purpose, new_generator
from fwdrec.tables import sorting
from fwdrec.tables.annotations import write_notes
from fwdrec.tables.collection import TableCollection
from fwdrec.tables.columns import NODE_IS_SAMPLE, NULL
from fwdrec.tables.edge_index import edge_columns
from fwdrec.tables.simplify import SimplifyOptions, simplify_tables


def build_tables(run: Run, *, last: bool) -> TableCollection:
    """The result at the run's current time. If this is its `last` use, the run gives up what it no longer needs."""
    planned = run.plan.at(run.time)
    individuals = np.concatenate([planned, run.notes.remembered[~np.isin(run.notes.remembered, planned)]])
    samples = genome_keys(individuals, run.model.ploidy)
    run.flush(np.sort(split_keys(samples[samples >> 32 == run.time])[1]) if last else None)
    genealogy = run.history.genealogy(samples, last=last)
    prior = run.prior
    tables = prior.tables.copy() if prior else new_tables(run.model.timeline, run.model.length)
    times, genomes = split_keys(genealogy.births)
    population = run.schedule.populations(times, genomes // run.model.ploidy)
    nodes = {
        "flags": (np.arange(len(times)) < len(samples)).astype(np.uint32) * NODE_IS_SAMPLE,
        "time": times.astype(float),
        "population": prior.population_ids[population] if prior else population,
        "individual": add_individuals(tables, run, individuals, genealogy.births),
    }
    mutations = _reported(run, genealogy.mutations, population[genealogy.mutations["node"]])
    if prior:
        node_ids = _graft(tables, prior, genealogy, nodes, run.generations)
        mutations["node"] = node_ids[mutations["node"]]
        mutations = np.concatenate([mutations, _reported(run, run.notes.prior_mutations, None)])
        _update_prior_effects(tables, run)
    else:
        node_ids = np.arange(len(times))
        tables.nodes._adopt(**nodes)
        tables.edges._adopt(**edge_columns(genealogy.edges))
    del genealogy
    add_selected_mutations(tables, mutations, run.model, new_generator(run.seed, Purpose.ALLELES))
    _order_samples(tables, run, node_ids[: len(samples)])
    write_notes(
        tables,
        founder_time=run.generations,
        root_time=prior.root_time + prior.shift if prior and prior.root_time is not None else None,
        window=[run.model.offset, run.model.offset + run.model.length] if run.model.windowed else None,
        sweeps=run.sweeps.described(list(run.notes.trajectories), run.time) or None,
    )
    return tables


def _reported(run: Run, mutations: Array, populations: Array | None) -> Array:
    """With the s that users see: the latest that was set. One that varies is given for the end, where it is found."""
    mutations, names = mutations.copy(), run.model.timeline.names
    for index, kind in enumerate(run.model.selection):
        if isinstance(getattr(kind, "s", None), dict):
            own = mutations["selection"] == index
            values = np.array([value_at(kind.s, name, run.time, 0) for name in names])
            if index in run.sweeps.classes:
                mutations["s"][own] = values[run.model.sweep_population(kind)]
            elif populations is not None:
                mutations["s"][own] = values[populations[own]]
    changed = places_in(run.notes.changed_ids, mutations["id"])
    mutations["s"][changed != NULL] = run.notes.changed_s[changed[changed != NULL]]
    return mutations


def _update_prior_effects(tables: TableCollection, run: Run) -> None:
    earlier = run.notes.changed_ids < 0
    if earlier.any():
        data = [mutation.metadata or None for mutation in tables.mutations]
        for allele, s in zip(
            run.notes.changed_ids[earlier].tolist(), run.notes.changed_s[earlier].tolist(), strict=True
        ):
            data[-1 - allele] = data[-1 - allele] | {"s": s}
        tables.mutations.packset_metadata(data)


def _graft(
    tables: TableCollection, prior: Prior, genealogy: Genealogy, nodes: dict[str, Array], founder_time: int
) -> Array:
    """Hang the genealogy from the founders in the prior tables. Returns the new id of each of its nodes."""
    times, genomes = split_keys(genealogy.births)
    founder = times == founder_time
    ids = np.where(founder, 0, len(tables.nodes) + np.cumsum(~founder) - 1)
    ids[founder] = prior.founders[genomes[founder]]
    individual = tables.nodes.individual.copy()
    individual[prior.founders] = NULL
    individual[ids[founder]] = nodes["individual"][founder]
    tables.nodes._replace(individual=individual)
    tables.nodes.append_columns(**{name: column[~founder] for name, column in nodes.items()})
    edges = genealogy.edges
    tables.edges.append_columns(
        left=edges["left"], right=edges["right"], parent=ids[edges["parent"]], child=ids[edges["child"]]
    )
    tables.time_units = "generations"
    sorting.sort_tables(tables)
    return ids


def _order_samples(tables: TableCollection, run: Run, forward: Array) -> None:
    """Bring in the samples from before the founders, and put all in the order in which they were asked for."""
    plan, prior, ploidy = run.plan, run.prior, run.model.ploidy
    older = [sample for sample in plan.sets if sample.time > run.generations]
    if not prior and not older:
        return
    if prior:
        claimed = prior.claim(older)
    else:
        ends = len(tables.nodes) + np.cumsum([0] + [sample.size * sample.ploidy for sample in older])
        claimed = [np.arange(start, stop) for start, stop in itertools.pairwise(ends)]
        add_samples(tables, older)
    groups, taken = [], 0
    for keys in plan.keys if run.time == 0 else []:
        groups.append(claimed.pop(0) if keys is None else forward[taken : (taken := taken + len(keys) * ploidy)])
    samples = np.concatenate([*groups, forward[taken:], *claimed]).astype(np.int32)
    if prior:
        samples = np.concatenate([samples, prior.ancient[~np.isin(prior.ancient, samples)]])
    options = SimplifyOptions(
        keep_input_roots=not (prior and prior.coalesced), filter_populations=False, filter_individuals=False
    )
    simplify_tables(tables, samples, options, kept=np.flatnonzero(tables.nodes.time == run.generations))
    sorting.order_individuals(tables, keep_unused=run.pedigree_generations > 0)
