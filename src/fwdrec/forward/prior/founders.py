"""One chromosome of an earlier history, whose youngest samples found the forward phase."""

import warnings

import numpy as np

from fwdrec.formats.life_notes import sampled_populations
from fwdrec.formats.slim.individuals import slim_individuals
from fwdrec.forward.life_cycle.schedule import Schedule
from fwdrec.forward.prior.alleles import PriorAlleles
from fwdrec.forward.prior.individuals import update_individuals
from fwdrec.model.demography.populations import match_populations
from fwdrec.model.regions import as_regions
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.resolved_chromosome import ResolvedChromosome
from fwdrec.model.samples import Sample
from fwdrec.support.arrays import Array, first_true
from fwdrec.tables import metadata, sorting
from fwdrec.tables.annotations import population_names, read_notes, warn_of_another_window
from fwdrec.tables.columns import NULL
from fwdrec.tables.editing import replace_columns
from fwdrec.tables.founders import lacks_founders
from fwdrec.tables.roots import clipped, root_time, uncoalesced_roots
from fwdrec.tables.time_units import require_generations
from fwdrec.tree_sequence import TreeSequence, from_valid_tables


def _as_slim_left_it(ts: TreeSequence) -> TreeSequence:
    """Return SLiM's tree sequence with each sample in the population in which it was taken. Others stay as they are."""
    people = slim_individuals(ts.tables)
    if people is None:
        return ts
    if len(np.unique(ts.nodes_time[ts.samples(sampled_time=0)])) > 1:
        warnings.warn(
            "The living individuals of initial_state differ in age, and only the youngest found the population",
            stacklevel=2,
        )
    tables = ts.dump_tables()
    populations = tables.nodes.population.copy()
    populations[ts.samples()] = sampled_populations(tables, ts.samples())
    replace_columns(tables.nodes, population=populations)
    if len(tables.mutations) == 0:  # so there is no selection that could not go on
        tables.mutations.metadata_schema = ""
    return from_valid_tables(tables)


class Prior:
    """`tables` are the earlier ones, moved back in time. Founder genome g is their node `founders[g]`, or vacant.

    The older samples stay samples: `ancient` has their nodes. `population_ids` are the rows of the model's
    populations in these tables. The trees have several roots in the intervals `uncoalesced`, the youngest at
    `root_time`. All this holds once `found` has been called.

    An earlier time t becomes `t * scale + shift`, and the youngest is then `joined_at`: the oldest of the founders'
    `births`, where those differ. A history that `is_seeded` for a life cycle has just those founders as its samples,
    each at its own birth.
    """

    root_time: float | None

    def __init__(
        self,
        ts: TreeSequence,
        model: ResolvedModel,
        chromosome: ResolvedChromosome,
        schedule: Schedule,
        births: Array | None,
        scale: float,
    ) -> None:
        if ts.sequence_length != chromosome.length:
            raise ValueError(
                f"initial_state has the sequence length {ts.sequence_length:.15g}, "
                f"but the model has {chromosome.length:.15g}"
            )
        if chromosome.windowed:
            warn_of_another_window(ts.tables, chromosome.offset, chromosome.offset + chromosome.length)
        if ts.num_samples == 0:
            raise ValueError("initial_state has no samples to found the population")
        require_generations(ts.time_units, "use as initial_state")
        ts = _as_slim_left_it(ts)
        self.original, self._model, self.chromosome, self.tables = ts, model, chromosome, ts.dump_tables()
        self._schedule, self.founder_time = schedule, schedule.generations
        self._births, self.scale, self.has_ages = births, scale, births is not None
        self.joined_at = self.founder_time if births is None else int(births.max())
        self.slots = chromosome.inheritance.slots(model.ploidy)
        self._require_usable()
        samples = ts.samples()
        self.is_seeded = "life_cycle" in read_notes(ts.tables)
        times = self.sample_times(samples)
        self._youngest = float(times.min())
        self.ancient, self._living = samples[times > self._youngest], samples[times == self._youngest]
        self.population_ids, self._population = match_populations(
            self.tables, model.timeline, self._living, self.founder_time
        )
        known = population_names(self.tables)
        self.population_names = [
            known[row] or name for row, name in zip(self.population_ids, model.timeline.names, strict=True)
        ]

    def sample_times(self, samples: Array) -> Array:
        """When these nodes of the earlier history were sampled, in its own times."""
        return np.full(len(samples), float(self.founder_time)) if self.is_seeded else self.original.nodes_time[samples]

    def model_populations(self, nodes: Array) -> Array:
        """The model's id of each node's population, or -1."""
        ids = np.full(len(self.tables.populations) + 1, NULL)
        ids[self.population_ids] = np.arange(len(self.population_ids))
        ids[self.original.nodes_population[self._living]] = self._population
        return np.asarray(ids[self.original.nodes_population[nodes]])

    def slots_of(self, rows: Array, sexes: Array) -> Array:
        """The node in each slot of these individuals, or -1 where it is vacant."""
        owners = self.original.nodes_individual[self._living]
        order, wanted = np.argsort(owners, kind="stable"), self.slots[sexes]
        first, stop = (np.searchsorted(owners[order], rows, side) for side in ("left", "right"))
        if (place := first_true(stop - first != wanted.sum(axis=1))) is not None:
            raise ValueError(
                f"Individual {rows[place]} of initial_state has {stop[place] - first[place]} sample genomes"
                + f" of chromosome '{self.chromosome.name}'" * bool(self.chromosome.name)
                + f", but as a founder it needs {wanted[place].sum()}"
            )
        nodes = np.full(wanted.shape, NULL, np.int32)
        nodes[wanted] = self._living[order][(first[:, None] + np.cumsum(wanted, axis=1) - 1)[wanted]]
        return nodes.ravel()

    def found_on_genomes(self) -> None:
        """For one chromosome of hermaphrodites, whose genomes need not belong to individuals."""
        sizes = np.diff(self._schedule.bounds([self.founder_time])[0])
        founders = self._arranged(self._living, self._population, sizes, self.founder_time)
        self.found(founders, self._individuals_of(founders), self._youngest)

    def found(self, founders: Array, individuals: Array, time: float) -> None:
        """With these nodes and individuals, which were born at `time` in the earlier history."""
        self.founders, self.founder_individuals, self.shift = founders, individuals, self.joined_at - time * self.scale
        if self.is_seeded and self._births is not None:
            # It needs no shift, unless it comes from a checkpoint of version 2, whose founders all have one time.
            births = np.repeat(self._births, self._model.ploidy)[founders != NULL]
            self.shift = float((births - self.original.nodes_time[founders[founders != NULL]]).max(initial=0))
        self.selected = PriorAlleles(self.original, self._model, self.chromosome, founders, self.founder_time)
        self._find_open_ends()
        sorting.shift_times(self.tables, self.shift, self.scale)
        self.root_time = self.root_time and self.root_time * self.scale
        if self._births is not None:
            times = self.tables.nodes.time.copy()
            times[founders[founders != NULL]] = np.repeat(self._births, self._model.ploidy)[founders != NULL]
            replace_columns(self.tables.nodes, time=times)
        update_individuals(self.tables, self.shift, self.scale, self.selected.traits, len(self._model.traits))

    def _find_open_ends(self) -> None:
        """Where the history has yet to be completed, and from what time."""
        tables, roots = self.tables, uncoalesced_roots(self.tables, self.chromosome.mapped)
        self.coalesced = len(roots) == 0
        self.root_time = None
        self.uncoalesced = np.zeros((0, 2))
        self.has_one_root_time = True
        if self.coalesced:
            return
        self.uncoalesced = as_regions(np.column_stack([roots["left"], roots["right"]]))
        time, edges = tables.nodes.time[roots["owner"]], tables.edges
        self.root_time = float(time.min())
        self.has_one_root_time = not np.isin(roots["owner"][time > self.root_time], edges.parent).any()
        # Where there are no edges at all, the samples are rightly the roots.
        known = clipped(roots, as_regions(np.column_stack([edges.left, edges.right]))) if len(edges) else roots[:0]
        if lacks_founders(tables, known):
            self.root_time = root_time(tables, known)  # the result keeps this note, so that completing it is refused

    def _require_usable(self) -> None:
        tables = self.tables
        if len(tables.migrations) or len(tables.edges.metadata):
            raise ValueError("initial_state has migration records or edge metadata, which simplification cannot keep")
        mutations = tables.mutations
        if not metadata.is_json(mutations.metadata_schema) and (mutations.metadata_schema or len(mutations.metadata)):
            raise ValueError(
                "The mutations of initial_state have metadata that is not JSON, as SLiM's do, so their selection "
                "cannot go on. To keep them as neutral, empty their metadata and its schema"
            )
        if np.isnan(mutations.time).any():
            raise ValueError("Some mutations of initial_state have no time")

    def _arranged(self, living: Array, population: Array, sizes: Array, time: int) -> Array:
        """The founders by population, with the genomes of each individual side by side."""
        ploidy = self._model.ploidy
        for name, needed, found in zip(
            self._model.timeline.names, sizes * ploidy, np.bincount(population, minlength=len(sizes)), strict=True
        ):
            if needed != found:
                raise ValueError(
                    f"initial_state has {found} youngest sample genomes for '{name}', but the model needs {needed}: "
                    f"{needed // ploidy} individuals of ploidy {ploidy} at time {time}"
                )
        individual = self.tables.nodes.individual[living]
        owners, first, counts = np.unique(individual, return_index=True, return_counts=True)
        if ploidy == 2 and not ((counts == 2) & (owners != NULL)).all() and (counts[owners != NULL] > 1).any():
            raise ValueError("The individuals of initial_state are not all diploid, but the model is")
        together = first[np.searchsorted(owners, individual)] if (owners != NULL).all() else np.arange(len(living))
        return living[np.lexsort((together, population))]

    def _individuals_of(self, founders: Array) -> Array:
        """The row of each founder individual, or -1 unless the rows are the model's individuals one to one."""
        owners = self.tables.nodes.individual[founders].reshape(-1, self._model.ploidy)
        if (owners == owners[:, :1]).all() and len(np.unique(owners)) == len(owners):
            return owners[:, 0]
        return np.full(len(owners), NULL)

    def claim(self, sets: list[Sample]) -> list[Array]:
        """Ancient sample nodes for each of the sets that are older than the founders."""
        nodes, remaining, claimed = self.tables.nodes, self.ancient, []
        for sample in sets:
            fits = np.isclose(nodes.time[remaining], sample.time) & (
                nodes.population[remaining] == self.population_ids[sample.population]
            )
            if fits.sum() < sample.size * sample.ploidy:
                raise ValueError(
                    f"{sample.size * sample.ploidy} genomes are to be sampled at time {sample.time:g}, before the "
                    f"founders, but initial_state has {fits.sum()} samples there"
                )
            claimed.append(remaining[fits][: sample.size * sample.ploidy])
            remaining = np.setdiff1d(remaining, claimed[-1])
        return claimed
