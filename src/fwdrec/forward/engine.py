"""Driving the Wright-Fisher kernel, and keeping the fitness of the living up to date."""

import functools
from concurrent.futures import Future

import numpy as np

from fwdrec.forward.driver import GENOMES_FOR_THREADS, AfterMating, Counts, Driver
from fwdrec.forward.generation import (
    ALARM,
    COUNT,
    DONE,
    INHERIT,
    LEVEL,
    LINK,
    LOCATE,
    MATE,
    NO_ROOM_FOR_ALLELES,
    SUM,
    WEIGH,
    Batch,
    Workspace,
    run_generations,
)
from fwdrec.forward.genotypes.effects import (
    count_channels,
    genetic_values,
    lethals_may_overflow,
    require_exact_sums,
    whole_genome_values,
)
from fwdrec.forward.genotypes.fitness import LETHAL, UNIT
from fwdrec.forward.genotypes.gene_pool import GenePool, PoolState
from fwdrec.forward.genotypes.meiosis import scratch_with_room
from fwdrec.forward.life_cycle.schedule import MatingRules
from fwdrec.forward.life_cycle.wright_fisher import WrightFisher
from fwdrec.forward.pace import Pace
from fwdrec.forward.pedigree.meioses import Meioses
from fwdrec.forward.pedigree.rows import Block
from fwdrec.forward.window import generations_per_window, new_window
from fwdrec.forward.workers import Workers
from fwdrec.model.resolved import ResolvedModel
from fwdrec.support.arrays import Array, offsets_from, recycle
from fwdrec.support.errors import SimulationError
from fwdrec.support.seeds import Purpose, new_stream

_NO_RULES = MatingRules(*[np.zeros(0, np.int64)] * 2, *[np.zeros(0)] * 4)
_SECONDS_PER_SLICE = 2e-4
"""Less work than this is not worth handing to another thread."""
_SECONDS_PER_CALL = 0.1
_WHOLE = MATE | LINK | INHERIT | SUM | COUNT | WEIGH


def _blank_workspace() -> Workspace:
    return Workspace(new_window(0, 0, 0), scratch_with_room(None, 0, 0), np.zeros(4, np.uint64))


class Engine(Driver):
    _living: WrightFisher

    def __init__(
        self,
        model: ResolvedModel,
        living: WrightFisher,
        pools: list[GenePool],
        meioses: list[Meioses],
        seed: int,
        workers: Workers,
    ) -> None:
        super().__init__(model, living, pools, meioses, seed, workers)
        self._workspaces = [_blank_workspace() for _ in range(workers.count)]
        self._spare, self._pace = _blank_workspace(), Pace()  # the spare one is for a window that is made ahead
        self._shares = np.empty((0, 0, 0), np.int64)  # the sums of each selected chromosome, where there are several

    def restore(self, time: int, states: tuple[PoolState, ...], attempt: int, *, redraw: bool = False) -> None:
        self._attempt, self._key = attempt, new_stream(self._seed, Purpose.MATING, attempt)
        self._living.go_to(time)
        self._on_pools(lambda index: self._pools[index].restore(states[index], attempt, redraw=redraw))
        self.evaluate()

    def evaluate(self) -> Counts:
        living, pools = self._living, self._pools
        parts = [(pool.builder, pool.fixed) for pool in pools]
        effects = [pool.buffers.effects for pool in pools]
        channels = count_channels(pools[0].builder.units, effects)
        self.values = whole_genome_values(self._model, parts, living.time, (channels, living.schedule.most_individuals))
        self._has_many_lethals = lethals_may_overflow(effects)
        self._selected = [index for index, pool in enumerate(pools) if len(pool.alleles)] or [0]
        self._selected.sort(key=lambda index: -len(pools[index].alleles))  # the longest work first
        shape = len(self._selected), *self.values.sums.shape
        if len(self._selected) > 1 and self._shares.shape != shape:
            self._shares = np.empty(shape, np.int64)
        self._begin_batch(living.time, _NO_RULES, np.vstack([living.groups, living.groups]), rows=False)
        if len(self._selected) == 1:
            self._run(self._selected[0], (0, 0, 1), SUM | COUNT | WEIGH)
        else:
            self._on_each_chromosome(
                0, SUM | COUNT, self._workers.count if living.num_genomes > 10 * GENOMES_FOR_THREADS else 1
            )
        require_exact_sums(self.values.sums[:, : living.num_individuals], self.values)
        return self._gathered_counts(1)

    def traits(self) -> Array:
        values, count = self.values, self._living.num_individuals
        genetic = genetic_values(values.sums[:, :count], self._living.group_of_each(), values)
        return np.stack([genetic, values.phenotypes[:, :count].T], axis=1)

    def log_fitness(self) -> Array:
        values, groups = self.values, self._living.group_of_each()
        fixed = sum(pool.builder.log_fitness_of_fixed(pool.fixed, self._living.time) / UNIT for pool in self._pools)
        sums = values.sums[0, : len(groups)]
        logs = (
            sums / UNIT + np.asarray(fixed)[groups] + (values.from_traits[: len(groups)] if self._model.traits else 0)
        )
        return np.where((sums > LETHAL // 2) & ~values.doomed[groups], logs, -np.inf)

    def fitnesses(self) -> Array:
        """Without the fixed alleles, whether or not they have left their pools yet, unless they are lethal."""
        values, groups, time = self.values, self._living.group_of_each(), self._living.time
        shared = sum(
            pool.builder.log_fitness_of_fixed(pool.alleles[pool.counts() == np.count_nonzero(pool.present())], time)
            for pool in self._pools
        )
        sums = values.sums[0, : len(groups)]
        logs = (sums - np.asarray(shared)[groups]) / UNIT + (
            values.from_traits[: len(groups)] if self._model.traits else 0
        )
        return np.asarray(np.exp(np.where((sums > LETHAL // 2) & ~values.doomed[groups], logs, -np.inf)))

    def advance(self, until: int, after_mating: AfterMating | None = None) -> tuple[Block, Counts]:
        """Breed one or more generations, down to `until` at most. A sweep's ALARM stops it early."""
        living, time, schedule = self._living, self._living.time, self._living.schedule
        first = self._pools[self._selected[0]]
        selecting = len(first.alleles) > 0 or len(self._model.traits) > 0 or bool(self.values.doomed.any())
        seconds = self._seconds_per_generation(selecting)
        stop = max(
            until, first.drawn_until, schedule.last_time_like(time - 1), time - 1 - int(_SECONDS_PER_CALL / seconds)
        )
        self._begin_batch(time - 1, schedule.rules(time - 1), schedule.groups(np.arange(time, stop - 1, -1)), rows=True)
        self._recycle()
        threads = max(1, min(self._workers.count, int(seconds / _SECONDS_PER_SLICE)))
        if not selecting:
            done = self._breed_neutrally(time - stop, after_mating)
        elif len(self._selected) == 1:
            done = self._breed_one_chromosome(time - stop, after_mating, threads, seconds)
        else:
            done = self._breed_genomes(time - stop, after_mating, threads)
        batch, counts = self._batch, self._gathered_counts(done)
        parents = batch.parents if done == time - stop else batch.parents[: batch.first_row[done]].copy()
        living.go_to(time - done, batch.bounds[done])
        for index, pool in enumerate(self._pools):
            if not (selecting and index in self._counts):
                pool.show_blank()
        if not selecting:
            self.evaluate()
        return Block(time - 1, self._attempt, batch.bounds[: done + 1].copy(), parents), counts

    def _seconds_per_generation(self, selecting: bool) -> float:
        """A rough guess, for sizing and sharing out work."""
        per_genome = 4 + selecting * sum(
            12 * self._meioses[index].switches + self._pools[index].nanoseconds_per_genome() for index in self._selected
        )
        return 1e-9 * self._living.num_genomes * per_genome + 2e-7 * len(self._living.groups)

    def _begin_batch(self, time: int, rules: MatingRules, bounds: Array, *, rows: bool) -> None:
        first_row = offsets_from(bounds[1:, -1] * rows)
        parents = np.empty((first_row[-1], 2), np.int32)
        self._batch = Batch(
            time, rules, bounds, first_row, parents, parents.reshape(-1), self._living.lottery, self._key
        )
        self._counts = {
            index: np.zeros((len(bounds) - 1, len(self._pools[index].tracked_sweeps), bounds.shape[1] - 1), np.int64)
            for index in self._selected
        }

    def _gathered_counts(self, steps: int) -> Counts:
        numbers = [self._pools[index].tracked_sweeps for index in self._selected]
        return self._as_counts(numbers, [self._counts[index][:steps] for index in self._selected])

    def _recycle(self) -> None:
        individuals = self._living.num_individuals
        self._living.recycle()
        for index in self._selected:
            self._pools[index].recycle()
        recycle(self.values.sums[:, individuals:], self.values.phenotypes[:, individuals:], self._shares)

    def _run(
        self,
        chromosome: int,
        steps: tuple[int, int, int],
        phases: int,
        share: tuple[int, int] = (0, 1),
        thread: int = 0,
        sums: Array | None = None,
    ) -> tuple[int, int]:
        values = self.values if sums is None else self.values._replace(sums=sums)
        strands, buffers = self._meioses[chromosome].strands(self._attempt), self._pools[chromosome].buffers
        done, status = run_generations(
            self._batch,
            strands,
            buffers,
            self._counts[chromosome],
            values,
            self._workspaces[thread],
            steps,
            phases,
            share,
        )
        if status >= 0:
            raise SimulationError(
                f"Every {self._living.describe_group(status)} born at time {self._batch.time + 1 - done} has "
                "fitness 0, so the population dies out"
            )
        return done, status

    def _drawn(self, workspace: Workspace, chromosome: int, batch: Batch, first: int, stop: int) -> Workspace:
        """With the crossovers of a range of steps."""
        window, bounds = workspace.window, batch.bounds[first + 1 : stop + 1]
        window = self._meioses[chromosome].draw(window, self._attempt, batch.time - first, bounds)
        scratch = scratch_with_room(workspace.scratch, self._living.most_genomes, len(window.crossovers))
        return Workspace(window, scratch, workspace.stream)

    def _prepare(self, index: int, first: int, stop: int) -> Future[Workspace] | None:
        """Have an idle thread draw and locate the crossovers of a range of steps. It changes only the spare."""
        if first == stop or not self._workers.idle:
            return None
        batch, spare, counts, values = self._batch, self._spare, self._counts[index], self.values
        strands, buffers, self._spare = (
            self._meioses[index].strands(self._attempt),
            self._pools[index].buffers,
            _blank_workspace(),
        )

        def work() -> Workspace:
            workspace = self._drawn(spare, index, batch, first, stop)
            run_generations(batch, strands, buffers, counts, values, workspace, (first, first, stop), LOCATE, (0, 1))
            return workspace

        return self._workers.start(work)[1]

    def _next_window(self, ahead: Future[Workspace] | None, index: int, first: int, stop: int) -> int:
        """It never waits for another thread. Returns LOCATE if that is still to do."""
        if ahead and not ahead.cancel() and ahead.done():
            self._spare, self._workspaces[0] = self._workspaces[0], ahead.result()
            return 0
        self._workspaces[0] = self._drawn(self._workspaces[0], index, self._batch, first, stop)
        return LOCATE

    def _mate(self, step: int, after_mating: AfterMating | None) -> None:
        self._run(self._selected[0], (step, step, step + 1), MATE)
        if after_mating:
            after_mating(self._batch.parents[self._batch.first_row[step] : self._batch.first_row[step + 1]])

    # Three ways through a batch, which give the same result. Each returns the steps that it has done.

    def _breed_neutrally(self, steps: int, after_mating: AfterMating | None) -> int:
        if after_mating:
            self._mate(0, after_mating)
            return self._run(0, (0, 0, 1), LEVEL)[0]
        return self._run(0, (0, 0, steps), MATE | LEVEL)[0]

    def _breed_one_chromosome(self, steps: int, after_mating: AfterMating | None, threads: int, seconds: float) -> int:
        """Many generations in a call, or one whose individuals are shared among the free threads."""
        (index,), done, status = self._selected, 0, DONE
        genomes, ahead, locate = self._living.num_genomes, None, LOCATE
        length, first, stop = generations_per_window(genomes, self._meioses[index].switches), 0, 0
        while done < steps and status != ALARM:
            if done == stop:
                first, stop = done, min(steps, done + length)
                locate = self._next_window(ahead, index, first, stop)
                ahead = self._prepare(index, stop, min(steps, stop + length))
            breed = functools.partial(self._breed_one, index, (first, done, done + 1), locate, after_mating, threads)
            if threads > 1 and self._workers.idle:
                done, status = self._pace.run(breed, genomes)
            elif after_mating:
                done, status = breed(False)
            else:
                last = min(stop, done + 1 + int(0.002 / seconds)) if threads > 1 else stop
                done, status = self._run(index, (first, done, last), _WHOLE | locate)
            if status == NO_ROOM_FOR_ALLELES:
                self._pools[index].make_room_for_alleles()
        return done

    def _breed_one(
        self,
        index: int,
        step: tuple[int, int, int],
        locate: int,
        after_mating: AfterMating | None,
        threads: int,
        shared: bool,
    ) -> tuple[int, int]:
        """One generation, which if `shared` goes in as many slices as `threads`."""
        if not (shared or after_mating):
            return self._run(index, step, _WHOLE | locate)
        if after_mating:
            self._mate(step[1], after_mating)
        self._run(index, step, LINK if after_mating else MATE | LINK)
        slices = threads if shared else 1
        while NO_ROOM_FOR_ALLELES in self._workers.map(
            lambda number: self._run(index, step, locate | INHERIT | SUM, (number, slices))[1], slices
        ):
            self._pools[index].make_room_for_alleles()
        return self._run(index, step, COUNT | WEIGH)

    def _breed_genomes(self, steps: int, after_mating: AfterMating | None, threads: int) -> int:
        """A chromosome at a time. The threads meet once in a generation, to add up fitness."""

        def breed(shared: bool) -> bool:
            return self._on_each_chromosome(step, LINK | LOCATE | INHERIT | SUM | COUNT, threads if shared else 1)

        for step in range(steps):
            self._mate(step, after_mating)
            if self._pace.run(breed, self._living.num_genomes) if threads > 1 else breed(False):
                return step + 1
        return steps

    def _on_each_chromosome(self, step: int, phases: int, threads: int) -> bool:
        """And then WEIGH. Returns whether a sweep has raised an ALARM."""
        steps = step, step, step + 1

        def work(place: int, thread: int) -> bool:
            index, sums = self._selected[place], self._shares[place]
            if phases & LINK:
                self._workspaces[thread] = self._drawn(self._workspaces[thread], index, self._batch, step, step + 1)
            while (status := self._run(index, steps, phases, thread=thread, sums=sums)[1]) == NO_ROOM_FOR_ALLELES:
                self._pools[index].make_room_for_alleles()
            return status == ALARM

        alarmed = any(self._workers.share(work, len(self._selected), threads))
        individuals = self._batch.bounds[step + 1, -1]
        if self._has_many_lethals:
            np.maximum(self._shares[:, 0, :individuals], LETHAL, out=self._shares[:, 0, :individuals])
        np.sum(self._shares[:, :, :individuals], axis=0, out=self.values.sums[:, :individuals])
        self._run(self._selected[0], steps, WEIGH)
        return alarmed
