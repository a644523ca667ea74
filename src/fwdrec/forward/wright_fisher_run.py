"""A forward phase in whole generations."""

import bisect
from dataclasses import replace

import numpy as np

from fwdrec.forward.birth_keys import birth_keys
from fwdrec.forward.driver import AfterMating, Judge
from fwdrec.forward.engine import Engine
from fwdrec.forward.genotypes.gene_pool import GenePool
from fwdrec.forward.life_cycle.mating import both_parents
from fwdrec.forward.life_cycle.wright_fisher import WrightFisher
from fwdrec.forward.pedigree.genealogy import Genealogy
from fwdrec.forward.pedigree.history import History
from fwdrec.forward.pedigree.meioses import Meioses
from fwdrec.forward.pedigree.rows import Rows
from fwdrec.forward.pedigree.tracer import Targets
from fwdrec.forward.run import Run, Snapshot
from fwdrec.support.arrays import Array, appended
from fwdrec.tables.columns import NULL


class WrightFisherRun(Run):
    living: WrightFisher
    engine: Engine

    def _found_population(self) -> None:
        if self.keywords["generation_time"] is not None:
            raise ValueError("generation_time serves only a model with a life_cycle")
        self.living, self.cohorts = WrightFisher(self.schedule, self.model.ploidy), self.schedule

    def _assemble(self, meioses: list[Meioses]) -> None:
        living, rows = self.living, Rows(self.storage.budget, self.storage.folder)
        self.pools = pools = [
            GenePool(self.model, index, builder, living, meioses[index].coordinates, self.seed, self.workers.count)
            for index, builder in enumerate(self._builders())
        ]
        self.engine = Engine(self.model, living, pools, meioses, self.seed, self.workers)
        self.history = History(meioses, (self.generations, living.num_genomes), living.most_genomes, rows, self.workers)
        changes = pools[0].builder.change_times
        self._stops = sorted({self.schedule.end, *self.plan.times, *self.sweeps.times.tolist(), *changes})
        if self.stopping and (awaited := self.sweeps.awaited) is not None:
            pools[self.sweeps.chromosomes[awaited]].alarms[awaited] = self.stopping.stop.frequency

    def _restore(self, snapshot: Snapshot, *, redraw: bool) -> None:
        self.engine.restore(snapshot.time, snapshot.pools, self.attempt, redraw=redraw)

    def _everyone(self, chromosome: int, *, with_watched: bool) -> Targets:
        remembered = self._remembered(chromosome, with_watched=with_watched)
        return Targets(self.time, np.arange(self.living.num_genomes), self.pools[chromosome].present(), remembered)

    def simplify(self) -> None:
        if self.history.rows.blocks:
            indexes = range(len(self.pools))
            targets = [self._everyone(index, with_watched=True) for index in indexes]
            self.history.simplify(targets, list(map(self.recent_mutations, indexes)))

    def _local_history(self, chromosome: int, place: float) -> Genealogy:
        return self.history.local_history(chromosome, place, self._everyone(chromosome, with_watched=False))

    def step(self, until: int, after_mating: AfterMating | None = None, judge: Judge | None = None) -> None:
        """Breed a fraction of a second's worth of generations, down to `until` at most. Time may jump back."""
        if judge:
            self.living.scale_weights(judge())
        history, started, interval = self.history, self.time, self.storage.interval
        if history.base_time - started >= interval:
            self.simplify()
        until = max(until, self.end, self._stops[bisect.bisect_left(self._stops, started) - 1])
        until = max(until, self.watch.next_time(started)) if self.watch else until
        for pool in self.pools if self.observed.stop_time is not None else ():
            pool.silence_alarms()
        block, counts = self.engine.advance(
            max(until, history.base_time - interval) if self.recording else until, after_mating
        )
        if self.pedigree_generations:
            self._observe_parents(np.asarray(block.stored))
        if self.recording:
            history.rows.append(block)
        self._observe_counts(counts)
        if self.pools[0].builder.changes_at(self.time):
            for pool in self.pools:
                pool.refresh()
            self.engine.evaluate()
        self._arrive(counts)

    def _observe_parents(self, parents: Array) -> None:
        """The run may end at any time, so those of the latest generations are always kept."""
        most = self.pedigree_generations * self.schedule.most_individuals
        parts = appended(self.observed.pedigree, both_parents(parents[-most:]))
        if sum(map(len, parts)) > 2 * most:
            parts = (np.concatenate(parts)[-most:],)
        self.observed = replace(self.observed, pedigree=parts)

    def recent_pedigree(self) -> tuple[Array, Array]:
        """The keys of the recorded generations and of the one before them, and the keys of their parents."""
        times = np.arange(min(self.end + self.pedigree_generations, self.generations), self.time - 1, -1)
        if not self.observed.pedigree or not self.pedigree_generations or len(times) < 2:
            return np.zeros(0, np.int64), np.zeros((0, 2), np.int64)
        sizes, parents = self.schedule.bounds(times)[:, -1], np.concatenate(self.observed.pedigree)
        recorded = 1 + np.count_nonzero(np.cumsum(sizes[:0:-1]) <= len(parents))  # an old checkpoint may have fewer
        times, sizes = times[-recorded:], sizes[-recorded:]
        keys = np.concatenate([birth_keys(time, np.arange(size)) for time, size in zip(times, sizes, strict=True)])
        known = birth_keys(np.repeat(times[:-1], sizes[1:])[:, None], parents[len(parents) - sizes[1:].sum() :])
        return keys, np.vstack([np.full((sizes[0], 2), NULL), known])

    def _take_samples(self) -> None:
        self.observe_samples(self.plan.since(self.time))

    def settle_plan(self) -> None:
        early = self.finished and self.time > self.schedule.end
        self.plan = self.first_plan.ending_at(self.time) if early else self.first_plan
