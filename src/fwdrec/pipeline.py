"""`simulate`: the forward phase, recapitation and neutral mutations, in one call."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, Unpack

import numpy as np

from fwdrec.coalescent.ancestry import complete_trees, sample_roots
from fwdrec.coalescent.backward import PROGRESS_STEPS
from fwdrec.coalescent.cost import Work, warn_if_long
from fwdrec.compiled import ahead
from fwdrec.forward.keywords import SimulateKeywords, forward_part, spells_out, with_defaults
from fwdrec.forward.prior.mutations import unmutated_parts
from fwdrec.forward.result.individuals import pedigree_members
from fwdrec.forward.result.tables import ForwardResult
from fwdrec.forward.run import Run
from fwdrec.forward.runs import new_run
from fwdrec.forward.sampling import add_sampled
from fwdrec.forward.sim_forward import Result, as_tree_sequence, collected, each_chromosome, run_to_end
from fwdrec.forward.watching.individuals import described_homozygosity
from fwdrec.forward.workers import Workers
from fwdrec.model.model import Model
from fwdrec.model.samples import Sample, new_tables
from fwdrec.mutations.in_time_units import in_time_units
from fwdrec.mutations.overlay import overlay
from fwdrec.recapitation import backward_before, join_of, note_the_join
from fwdrec.rehearsal import later_phases
from fwdrec.support import arguments
from fwdrec.support.arrays import Array
from fwdrec.support.progress import Progress
from fwdrec.support.seeds import replicate_seed
from fwdrec.tables.annotations import write_notes
from fwdrec.tables.columns import NODE_IS_SAMPLE, NULL
from fwdrec.tables.editing import replace_columns, sample_ids
from fwdrec.tables.simplify import SimplifyOptions, simplify_tables
from fwdrec.tree_sequence import TreeSequence, from_valid_tables, indexed


class Pipeline:
    """All three phases of a `Run`. Building it checks that each of them can be done."""

    def __init__(self, run: Run, keywords: SimulateKeywords, *, may_seed: bool = True) -> None:
        self.run, self._keep_founders = run, arguments.flag("keep_founders", keywords["keep_founders"])
        self._seeded = arguments.choice("prior_history", keywords["prior_history"], ["recapitate", "seed"]) == "seed"
        if self._seeded and keywords["initial_state"] is not None:
            raise ValueError("Give either initial_state or prior_history='seed': both provide the founders' history")
        standing = any(sweep.start_frequency is not None for sweep in run.sweeps.sweeps)
        self._seeded |= may_seed and standing and keywords["initial_state"] is None
        model = run.model
        join = join_of(model, run.generations, run.keywords["generation_time"], keywords["effective_size"])
        self.backward = [
            backward_before(model, index, keywords["ancestry_model"], join) for index in range(len(model.chromosomes))
        ]
        is_complete = all(prior and prior.coalesced and not prior.is_seeded for prior in run.priors)
        if is_complete and keywords["effective_size"] is not None:
            raise ValueError("effective_size has no use here: the trees of initial_state are complete. Leave it out")
        self._join = None if is_complete else join
        if self._join:
            from fwdrec.forward.join_check import check_before_the_run

            check_before_the_run(self._join)
        if self.backward[0].models[0].name == "fixed_pedigree":
            raise ValueError(
                "simulate does not support the ancestry model 'fixed_pedigree': its founders have no known parents"
            )
        self._founders = self._founder_sets()
        has_copies = np.any([pool.slots.any(axis=1) for pool in run.pools], axis=0)
        if self._seeded and not all(has_copies[sexes].all() for sexes in run.plan.old_sexes):
            raise ValueError(
                "A seeded history cannot hold samples that have no chromosome at all. Give those older than the "
                "founders a sex"
            )
        run.require_room_for_result()
        self._unmutated = [
            unmutated_parts(prior, chromosome.neutral_rate)
            for prior, chromosome in zip(run.priors, model.chromosomes, strict=True)
        ]
        if run.initial_state is None:
            starts = [sample for sample, _ in self._founders] if self._seeded or run.plan.everyone else run.plan.sets
            times, populations = (
                np.array([each.time for each in starts]),
                np.array([each.population for each in starts]),
            )
            for backward in self.backward:
                backward.check(times, populations, run.generations)
            if run.watch and run.watch.of_individuals:
                everywhere = np.array([sample.population for sample, _ in self._founders])
                with arguments.located(f"The monitor's '{run.watch.of_individuals[0]}' needs all populations' history"):
                    self.backward[0].check(np.full(len(everywhere), run.generations), everywhere, run.generations)
        warn_if_long(self.backward_work(), "ancestry_model")

    def piloted(self) -> list[tuple[int, float, float]]:
        """The population, time and capacity of each pilot run that was needed to build this."""
        return list(dict.fromkeys([*self.run.piloted(), *(self._join.piloted if self._join else ())]))

    def backward_work(self) -> list[Work]:
        """For each chromosome whose founders have no complete history yet."""
        run = self.run
        if self._seeded and run.initial_state is None:
            genomes, since = sum(len(sexes) for _, sexes in self._founders) * run.model.ploidy, run.generations
        else:
            genomes, since = run.sampled_genomes + run.old_genomes, 0
        return [
            Work(backward, genomes, run.generations, since)
            for backward, prior in zip(self.backward, run.priors, strict=True)
            if not (prior and prior.coalesced)
        ]

    def _founder_sets(self) -> list[tuple[Sample, Array]]:
        """With the samples that are older still, and the sexes of each set."""
        run, sexed = self.run, self.run.schedule.sexed
        sizes = np.diff(run.schedule.groups([run.generations])[0]).tolist()
        founders = [
            (Sample(size, group >> sexed, run.generations, run.model.ploidy), np.full(size, group & sexed))
            for group, size in enumerate(sizes)
            if size
        ]
        return founders + list(zip(run.plan.old, run.plan.old_sexes, strict=True))

    def _seed(self, index: int, workers: Workers, progress: Progress) -> TreeSequence:
        run, chromosome = self.run, self.run.model.chromosomes[index]
        tables = new_tables(run.model.timeline, chromosome.length)
        for sample, sexes in self._founders:
            add_sampled(tables, sample, sexes, run.pools[index].slots, sexed=run.model.sexed)
        if run.founder_births is not None:  # each lineage starts where it would in recapitation: at its founder's birth
            replace_columns(tables.nodes, time=run.founder_births[tables.nodes.individual].astype(float))
            write_notes(tables, life_cycle={"seeded": True, "oldest_founder": run.oldest_birth})
        roots, seed = sample_roots(tables, chromosome.recombination.traced), run.model.seed_of(index, run.seed)
        with progress.phase("seed", PROGRESS_STEPS) as report:
            self.backward[index].run(tables, roots, None if run.model.life else run.generations, seed, report)
        return from_valid_tables(tables)

    def results(
        self, progress: Progress, between_steps: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[str | None, TreeSequence]]:
        """The name and the result of each chromosome. Later ones are finished on other threads, and none is kept."""
        with ahead.compiling(later_phases(self.run.model), self.run.workers.count):
            self.seed_founders(progress)
            run_to_end(self.run, progress, between_steps)
            self._check_the_join()
            yield from each_chromosome(self.run, self._completed, progress)

    def _check_the_join(self) -> None:
        run = self.run
        if self._join and len(run.plan.at(run.time)) + len(run.observed.remembered):
            from fwdrec.forward.join_check import check_after_the_run

            kinds = {chromosome.inheritance: index for index, chromosome in enumerate(run.model.chromosomes)}
            shown = {kind: (run.life_notes(index) or {}).get("shown") for kind, index in kinds.items()}
            check_after_the_run(self._join, shown, run.generations - run.time)

    def seed_founders(self, progress: Progress) -> None:
        if self._seeded and self.run.initial_state is None:
            self.run.found_on(collected(self.run, each_chromosome(self.run, self._seed, progress)))

    def result_so_far(self, progress: Progress) -> Result:
        """For a run at its end, which stays as it is."""
        self._check_the_join()
        return collected(self.run, each_chromosome(self.run, functools.partial(self._completed, last=False), progress))

    def finish(self, progress: Progress, between_steps: Callable[[], None] = lambda: None) -> Result:
        return collected(self.run, self.results(progress, between_steps))

    def _mutated(self, run: Run, index: int, workers: Workers, progress: Progress, *, last: bool) -> ForwardResult:
        model = run.model
        with progress.phase("trace"):
            result = ForwardResult(run, index, workers, last=last)
        founders = result.founders() if self._keep_founders else None
        if self._join:
            note_the_join(result.tables, self._join, index)
        complete_trees(result.tables, result.traced, self.backward[index], result.seed, progress)
        with progress.phase("simplify"):
            self._reduce(result, founders)
        parts = [part for unmutated in self._unmutated[index] for part in in_time_units(result.tables, *unmutated)]
        for number, part in enumerate(parts):
            seed = replicate_seed(result.seed, number - 1) if number else result.seed
            overlay(result.tables, part, model.mutation_model, model.discrete, seed, progress)
        return result

    def _homozygosity(self, index: int, workers: Workers, progress: Progress) -> dict[str, Any] | None:
        """The watched individuals get their own deep history and neutral mutations, so as not to touch the result."""
        run, watch, chromosome = self.run, self.run.watch, self.run.model.chromosomes[index]
        if not (watch and watch.of_individuals and run.model.is_diploid_autosome(chromosome)):
            return None
        result = self._mutated(run.of_the_watched(), index, workers, progress, last=False)
        result.cut_bridged_gaps()
        source = indexed(from_valid_tables(result.tables))
        return described_homozygosity(watch, np.concatenate(run.observed.watched), source, chromosome.mapped)

    def _completed(self, index: int, workers: Workers, progress: Progress, *, last: bool = True) -> TreeSequence:
        homozygosity = self._homozygosity(index, workers, progress)
        result = self._mutated(self.run, index, workers, progress, last=last)
        if homozygosity:
            write_notes(result.tables, homozygosity=homozygosity)
        return as_tree_sequence(
            result,
            "simulate",
            prior_history="seed" if self._seeded else "recapitate",
            ancestry_model=self.backward[index].models,
            keep_founders=self._keep_founders,
            neutral_rate=result.chromosome.neutral_rate.total_mass,
        )

    def _reduce(self, result: ForwardResult, founders: Array | None) -> None:
        run, tables, nodes = result.run, result.tables, result.tables.nodes
        options = SimplifyOptions(filter_populations=False, filter_individuals=False)
        simplify_tables(tables, sample_ids(tables), options, kept=founders)
        owned = (nodes.flags & NODE_IS_SAMPLE > 0) | np.isin(nodes.individual, pedigree_members(tables, run))
        replace_columns(nodes, individual=np.where(owned, nodes.individual, NULL))
        result.order_individuals()
        write_notes(tables, root_time=None, unmutated_below=None)


@spells_out(SimulateKeywords)
def simulate(
    model: Model, generations: int, *, progress: bool | None = None, **keywords: Unpack[SimulateKeywords]
) -> Result:
    """Run the last `generations` forward with selection, the time before them backward, and add neutral mutations.

    Returns a `TreeSequence` that is simplified to the samples, with one root per tree, or a `TreeSequenceSet` of them
    if the model has chromosomes. If `initial_state` has neutral mutations, new ones fall only on the history that it
    lacks. `progress` says whether to show a bar. By default it shows on a terminal.

    >>> import fwdrec
    >>> model = fwdrec.Model(100, sequence_length=1e5, recombination_rate=1e-7, mutation_rate=1e-6)
    >>> ts = fwdrec.simulate(model, 50, samples=5, random_seed=1)
    >>> ts.num_samples, ts.first().num_roots, ts.num_sites > 0
    (10, 1, True)
    """
    keywords = with_defaults(SimulateKeywords, keywords, "simulate")
    return Pipeline(new_run(model, generations, forward_part(keywords)), keywords).finish(Progress.of(progress))
