"""The tables of one chromosome after a forward phase."""

import numpy as np

from fwdrec.forward.birth_keys import birth_keys, split_keys
from fwdrec.forward.pedigree.dealt import passed_on
from fwdrec.forward.pedigree.genealogy import Genealogy
from fwdrec.forward.prior.classes import Classes, class_notes
from fwdrec.forward.prior.founders import Prior
from fwdrec.forward.prior.mutations import unmutated_below
from fwdrec.forward.result.individuals import add_individuals, pedigree_members
from fwdrec.forward.result.reported_effects import (
    described_classes,
    effect_texts,
    restate_prior_effects,
    scale_by_population,
    with_changes,
)
from fwdrec.forward.result.selected_sites import MutationRows, add_selected_mutations, one_row_each
from fwdrec.forward.run import Run
from fwdrec.forward.sampling import add_sampled
from fwdrec.forward.workers import Workers
from fwdrec.model.samples import new_tables
from fwdrec.support.arrays import Array, concatenated
from fwdrec.support.seeds import Purpose, new_generator
from fwdrec.tables import sorting
from fwdrec.tables.annotations import write_notes
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NODE_IS_SAMPLE, NULL
from fwdrec.tables.edge_index import edge_columns, edge_records, sort_edges, time_ranks
from fwdrec.tables.editing import adopt_columns, replace_columns
from fwdrec.tables.gaps import cut_gaps
from fwdrec.tables.simplify import SimplifyOptions, simplify_tables

_MOMENT = 2.0**-10


class ForwardResult:
    """The `tables` of chromosome `index` at the run's current time, before `cut_bridged_gaps`.

    The run's history must be at rest. If this is the `last` use of the chromosome, it gives up what it has.
    """

    def __init__(self, run: Run, index: int, workers: Workers, *, last: bool) -> None:
        self.run, self.index, self.chromosome, self.prior = run, index, run.model.chromosomes[index], run.priors[index]
        self.seed = run.model.seed_of(index, run.seed)
        planned, remembered = run.plan.at(run.time), run.observed.remembered
        individuals = np.concatenate([planned, remembered[~np.isin(remembered, planned)]])
        samples = run.genomes_of(individuals, index)
        genealogy = run.history.genealogy(index, run.time, samples, run.recent_mutations(index), workers, last=last)
        self.tables = tables = (
            self.prior.tables.copy() if self.prior else new_tables(run.model.timeline, self.chromosome.length)
        )
        self._sampled, owners = add_individuals(tables, run, index, individuals, genealogy.births)
        nodes = self._node_columns(genealogy.births, len(samples)) | {"individual": owners}
        mutations, rows = self._selected_mutations(genealogy, len(samples))
        classes = described_classes(run, index)
        if run.founder_births is not None:  # an allele that a founder is given lies at its birth
            np.maximum(rows.time, nodes["time"][rows.node], out=rows.time)
        if self.prior:
            restate_prior_effects(tables, run, index, self.prior.selected, classes)
            node_ids = _graft(tables, self.prior, genealogy, nodes, run.generations)
            rows.node[:] = node_ids[rows.node]
            standing = run.observed.prior_mutations
            own = np.isin(standing["selection"], list(self.chromosome.regions))
            standing = _on_branches(tables, standing[own])
            rows = rows.followed_by(one_row_each(standing, len(mutations)))
            mutations = concatenated([mutations, standing])
        else:
            node_ids = np.arange(len(owners))
            adopt_columns(tables.nodes, **nodes)
            edges = genealogy.edges
            if run.founder_births is not None:  # founders differ in age, though not in their keys
                edges = concatenated([edges, self._lead_home(genealogy.births[: len(samples)])])
                sort_edges(edges, time_ranks(tables.nodes.time), squash=False)
            adopt_columns(tables.edges, **edge_columns(edges))
            del edges
        del genealogy
        generator = new_generator(self.seed, Purpose.ALLELES)
        mutations = with_changes(run, index, mutations)
        texts = effect_texts(mutations, run.model, classes, len(run.founder_alleles[index]))
        add_selected_mutations(tables, mutations, texts, rows, run.model, generator)
        del mutations, texts, rows
        self._order_samples(node_ids[: len(samples)])
        scale_by_population(tables, run, index, classes)
        self._write_notes(classes)
        if run.model.life:
            tables.time_units = "ticks"

    def _selected_mutations(self, genealogy: Genealogy, samples: int) -> tuple[Array, MutationRows]:
        """The MUTATIONs and their rows. A founder allele has a row for each founder that passed it on."""
        mutations = genealogy.mutations
        rows = one_row_each(mutations)
        dealt = self.run.history.dealt.get(self.index)
        if dealt is None:
            return mutations, rows
        places, nodes = passed_on(dealt, genealogy, samples, self.run.generations)
        copies = MutationRows(len(mutations) + places, nodes, dealt.alleles["time"][places])
        return concatenated([mutations, dealt.alleles]), rows.followed_by(copies)

    def _node_columns(self, births: Array, samples: int) -> dict[str, Array]:
        """A sample has the population in which it was taken."""
        run, (times, genomes) = self.run, split_keys(births)
        places = genomes // run.model.ploidy
        populations, owners = run.cohorts.populations(times, places), birth_keys(times, places)
        if (bodies := run.sampled_bodies(owners[:samples])) is not None:
            populations[:samples] = bodies["group"] >> run.schedule.sexed
        return {
            "flags": (np.arange(len(times)) < samples).astype(np.uint32) * NODE_IS_SAMPLE,
            "time": run.birth_times(owners).astype(float),
            "population": run.population_rows(self.index)[populations],
        }

    def _lead_home(self, samples: Array) -> Array:
        """A founder that is sampled elsewhere gets a root at home, where its history begins. Returns the EDGEs."""
        run, nodes, (times, genomes) = self.run, self.tables.nodes, split_keys(samples)
        homes = run.population_rows(self.index)[run.cohorts.populations(times, genomes // run.model.ploidy)]
        moved = np.flatnonzero((times == run.generations) & (homes != nodes.population[: len(samples)]))
        roots, (left, right) = len(nodes) + np.arange(len(moved)), np.tile(self.traced, (len(moved), 1)).T
        nodes.append_columns(
            flags=np.zeros(len(moved), np.uint32), time=nodes.time[moved] + _MOMENT, population=homes[moved]
        )
        return edge_records(left, right, np.repeat(roots, len(self.traced)), np.repeat(moved, len(self.traced)))

    def founders(self) -> Array:
        """Their nodes, until the tables are recapitated."""
        time, moment = self.tables.nodes.time, _MOMENT * bool(self.run.model.life and not self.prior)
        # A seeded history has nodes of its own between the founders' births, which are whole times.
        return np.flatnonzero(
            (time >= self.run.generations) & (time < self.run.oldest_birth + 1) & (time % 1 <= moment)
        )

    def _write_notes(self, classes: Classes) -> None:
        run, prior, chromosome, trajectories = self.run, self.prior, self.chromosome, self.run.observed.trajectories
        sweeps = run.sweeps.described(trajectories, run.time, self.index) if trajectories else None
        write_notes(
            self.tables,
            founder_time=run.generations,
            root_time=prior.root_time + prior.shift if prior and prior.root_time is not None else None,
            window=[chromosome.offset, chromosome.offset + chromosome.length] if chromosome.windowed else None,
            sweeps=sweeps or None,
            **class_notes(classes, run.model),
            **run.series_notes(self.index),
            homozygosity=None,
            life_cycle=run.life_notes(self.index),
            stop_time=run.stop_time,
            unmutated_below=unmutated_below(prior),
            chromosome=chromosome.name and {"name": chromosome.name, "inheritance": chromosome.inheritance.name},
        )

    def _order_samples(self, nodes: Array) -> None:
        """Bring in the samples from before the founders, and put all in the order in which they were asked for."""
        run, plan, prior, tables = self.run, self.run.plan, self.prior, self.tables
        if not prior and not plan.old:
            if run.model.has_chromosomes:
                self.order_individuals()
            return
        if run.initial_state:
            old = run.initial_state.old_samples(self.index)
        else:
            slots, sexed = run.pools[self.index].slots, run.model.sexed
            old = [
                add_sampled(tables, *each, slots, sexed=sexed) for each in zip(plan.old, plan.old_sexes, strict=True)
            ]
        groups, rows = [], self._sampled
        for keys in plan.keys if run.finished else []:
            if keys is None:
                groups.append(old.pop(0))
            else:
                count = len(run.genomes_of(keys, self.index))
                groups.append((rows[: len(keys)], nodes[:count]))
                rows, nodes = rows[len(keys) :], nodes[count:]
        self._sampled, samples = map(np.concatenate, zip(*groups, (rows, nodes), *old, strict=True))
        if prior and run.initial_state:
            samples = np.concatenate([samples, prior.ancient[~np.isin(prior.ancient, samples)]])
            self._sampled = np.concatenate([self._sampled, np.setdiff1d(run.initial_state.ancient_rows, self._sampled)])
        options = SimplifyOptions(
            keep_input_roots=not (prior and prior.coalesced), filter_populations=False, filter_individuals=False
        )
        simplify_tables(tables, samples.astype(np.int32), options, kept=self.founders())
        self.order_individuals()

    def order_individuals(self) -> None:
        """Drop those without nodes. In a genome, samples and the pedigree come first, alike in all chromosomes."""
        members = pedigree_members(self.tables, self.run)
        if self.run.model.has_chromosomes:
            first = np.concatenate([self._sampled, np.setdiff1d(members, self._sampled)])
            sorting.order_individuals(self.tables, members[:0], first)
            self._sampled = np.arange(len(self._sampled))
        else:
            sorting.order_individuals(self.tables, members)

    @property
    def traced(self) -> Array:
        """The intervals that have edges."""
        return self.chromosome.mapped if self.prior else self.run.traced(self.index)

    def cut_bridged_gaps(self) -> None:
        """The last step of every result: remove the unmapped gaps that the run followed as if they were mapped.

        A prior history can have edges and sites there too.
        """
        mapped = self.chromosome.mapped
        partly_mapped = np.diff(mapped).sum() < self.chromosome.length
        if len(self.traced) < len(mapped) or (self.prior and partly_mapped):
            cut_gaps(self.tables, mapped)
            self.order_individuals()


def _graft(tables: Tables, prior: Prior, genealogy: Genealogy, nodes: dict[str, Array], founder_time: int) -> Array:
    """Hang the genealogy from the founders in the prior tables. Returns the new id of each of its nodes."""
    times, genomes = split_keys(genealogy.births)
    founder = times == founder_time
    ids = np.where(founder, 0, len(tables.nodes) + np.cumsum(~founder) - 1)
    ids[founder] = prior.founders[genomes[founder]]
    individual = tables.nodes.individual.copy()
    individual[prior.founders[prior.founders != NULL]] = NULL
    individual[ids[founder]] = nodes["individual"][founder]
    population, moved = tables.nodes.population.copy(), founder & (nodes["flags"] > 0) & prior.has_ages
    population[ids[moved]] = nodes["population"][moved]
    replace_columns(tables.nodes, individual=individual, population=population)
    tables.nodes.append_columns(**{name: column[~founder] for name, column in nodes.items()})
    edges = genealogy.edges
    tables.edges.append_columns(
        left=edges["left"], right=edges["right"], parent=ids[edges["parent"]], child=ids[edges["child"]]
    )
    tables.time_units = "generations"
    sorting.sort_tables(tables)
    return ids


def _on_branches(tables: Tables, mutations: Array) -> Array:
    """MUTATIONs on an earlier history, with their times held within their branches.

    A run that was saved by another version may have given that history another generation time.
    """
    edges, time = tables.edges, tables.nodes.time
    for mutation in mutations:
        here = (
            (edges.child == mutation["node"])
            & (edges.left <= mutation["position"])
            & (mutation["position"] < edges.right)
        )
        oldest = np.nextafter(time[edges.parent[here]].min(initial=np.inf), -np.inf)
        mutation["time"] = np.clip(mutation["time"], time[mutation["node"]], oldest)
    return mutations
