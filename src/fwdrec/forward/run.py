"""One forward phase: what happens at set times, and going back when a sweep fails."""

import bisect
import contextlib
import copy
import operator
import warnings
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fwdrec.forward.birth_keys import genome_keys, places_in, split_keys
from fwdrec.forward.driver import AfterMating, Counts, Driver, Judge
from fwdrec.forward.founder_alleles import deal
from fwdrec.forward.genotypes.class_scales import ClassScales
from fwdrec.forward.genotypes.effects import EarlierClass, EffectBuilder
from fwdrec.forward.genotypes.gene_pool import GenePool, PoolState, founding_state
from fwdrec.forward.genotypes.trait_steps import trait_units
from fwdrec.forward.life_cycle.living import Living
from fwdrec.forward.mutation_records import no_mutations
from fwdrec.forward.observations import Observations
from fwdrec.forward.pedigree.genealogy import Genealogy
from fwdrec.forward.pedigree.history import History, HistoryState, empty_history
from fwdrec.forward.pedigree.meioses import Meioses
from fwdrec.forward.prior.classes import factor_in
from fwdrec.forward.setup import Resumed, Setup
from fwdrec.forward.sweeps.origins import Origin, new_origin, standing_origin
from fwdrec.forward.sweeps.plan import trajectory_rows
from fwdrec.forward.watching.watch import TIME, Watch
from fwdrec.model.model import Model
from fwdrec.support.arrays import Array, appended
from fwdrec.support.errors import SimulationError
from fwdrec.support.seeds import Purpose, new_generator

_NO_END = -1
"""A sweep's conditions for the end are judged only once it is known whether this generation is the last."""


class Snapshot(NamedTuple):
    time: int
    pools: tuple[PoolState, ...]
    history: HistoryState
    observed: Observations
    life: Any = None  # under a life table, its LifeState


class Run(Setup):
    """`begin` or `resume` starts it, and `step` moves it on. `pools` are by chromosome.

    `restart_points[t]` is the state at time t just before the sweeps of that time arose. Each life cycle has a
    subclass.
    """

    living: Living
    pools: Sequence[GenePool]
    engine: Driver
    history: History

    def __init__(
        self,
        model: Model,
        generations: int,
        given: Mapping[str, Any],
        caller: str,
        resumed: Resumed | None,
        steered: bool,
    ) -> None:
        super().__init__(model, generations, given, caller, resumed, steered)
        self._ended_by_intervention = False
        self.may_use_map = resumed.may_use_map if resumed else True
        with contextlib.closing(self.workers):
            meioses = self.workers.share(
                lambda index, _: Meioses(self.model, index, self.seed, may_use_map=self.may_use_map),
                len(self.model.chromosomes),
                self.workers.count,
            )
        self._assemble(meioses)
        self.observed = Observations()
        self.attempt = 0
        self.restart_points: dict[int, Snapshot] = {}
        self.recording, self.begun = True, False

    @abstractmethod
    def _assemble(self, meioses: list[Meioses]) -> None:
        """Make the pools, the engine and the history."""

    @abstractmethod
    def _restore(self, snapshot: Snapshot, *, redraw: bool) -> None:
        """Bring the engine to that state."""

    @abstractmethod
    def step(self, until: int, after_mating: AfterMating | None = None, judge: Judge | None = None) -> None:
        """Go on for a fraction of a second, down to `until` at most. Time may jump back."""

    @abstractmethod
    def simplify(self) -> None:
        """Reduce the rows to the genealogy of everyone alive."""

    @abstractmethod
    def _local_history(self, chromosome: int, place: float) -> Genealogy:
        """A genealogy that is right at this one place, with everyone alive as its first nodes."""

    @abstractmethod
    def recent_pedigree(self) -> tuple[Array, Array]:
        """The keys of the individuals that `pedigree_generations` asks for, oldest first, and of their parents."""

    @abstractmethod
    def _take_samples(self) -> None:
        """Those of the current time, before the end."""

    @abstractmethod
    def settle_plan(self) -> None:
        """Bring `plan` up to date with where the run stands."""

    def birth_times(self, individuals: Array) -> Array:
        return split_keys(individuals)[0]

    def sampled_bodies(self, keys: Array) -> Array | None:
        """Where individuals have ages and places: the SAMPLED records of these samples."""
        return None

    def piloted(self) -> list[tuple[int, float, float]]:
        """The population, time and capacity of each pilot run that the forward phase itself has needed."""
        return []

    def life_notes(self, chromosome: int) -> dict[str, Any] | None:
        """For a result's metadata."""
        return None

    def _builders(self) -> list[EffectBuilder]:
        inherited = np.concatenate([*self.founder_alleles, *(prior.selected.alleles for prior in self.priors if prior)])
        classes = zip(self.model.trait_classes, self.model.traits, strict=True)
        units = [trait_units(trait, inherited["effect"][inherited["selection"] == index]) for index, trait in classes]
        builders, sexes = [], range(1 + self.model.sexed)
        scales = ClassScales(self.model)
        for chromosome, prior in zip(self.model.chromosomes, self.priors, strict=True):
            carried, names = (prior.selected.carried, prior.population_names) if prior else ([], [])
            earlier = [
                EarlierClass([factor_in(kind, name, sex) for name in names for sex in sexes], same_as, follows)
                for kind, same_as, follows in carried
            ]
            builders.append(EffectBuilder(self.model, scales, chromosome.inheritance, earlier, units))
        return builders

    @property
    def time(self) -> int:
        return self.living.time

    @property
    def end(self) -> int:
        """The time of the last generation, as far as it is known."""
        return max(self.schedule.end, self.observed.stop_time or 0)

    @property
    def stop_time(self) -> int | None:
        """That of a run which its `Stop` has ended."""
        return self.time if self.stopping and self.observed.stop_time == self.time else None

    @property
    def finished(self) -> bool:
        return self.time == self.end

    def begin(self) -> None:
        time = self.generations
        found = [prior.selected.among_founders() if prior else (no_mutations(), iter(())) for prior in self.priors]
        states = tuple(
            founding_state(time, self.living.num_genomes, fixed, len(stated))
            for (fixed, _), stated in zip(found, self.founder_alleles, strict=True)
        )
        self.resume(Snapshot(time, states, empty_history(time, len(states)), Observations()))
        for index, (pool, (_, batches)) in enumerate(zip(self.pools, found, strict=True)):
            for alleles, carriers in batches:
                pool.add(alleles, carriers)
            if len(self.founder_alleles[index]):
                self._deal_founder_alleles(index)
        self.engine.evaluate()
        self._arrive(None)

    def _deal_founder_alleles(self, index: int) -> None:
        genomes = [self.living.genomes_of(population) for population in range(len(self.model.timeline.names))]
        records = self.founder_alleles[index]
        self.history.dealt[index] = deal(self.model, index, records, self.pools[index], genomes, self.seed)

    def resume(self, snapshot: Snapshot, *, redraw: bool = False) -> None:
        self.history.reset(snapshot.history)
        self._restore(snapshot, redraw=redraw)
        self.observed, self.begun = snapshot.observed, True
        self.settle_plan()

    def snapshot(self) -> Snapshot:
        return Snapshot(self.time, tuple(pool.state() for pool in self.pools), self.history.state(), self.observed)

    def genomes_of(self, individuals: Array, chromosome: int) -> Array:
        """The keys of the copies of a chromosome that the individuals with these keys have."""
        keys = genome_keys(individuals, self.model.ploidy)
        return np.asarray(keys[self.cohorts.present(*split_keys(keys), self.pools[chromosome].slots)])

    def traced(self, chromosome: int) -> Array:
        """The intervals that the history covers, in bases: the mapped ones, perhaps joined across their gaps."""
        return self.history.traced(chromosome)

    def recent_mutations(self, chromosome: int) -> Array:
        """Those since the last simplification that are not known to be lost."""
        return self.pools[chromosome].born_between(self.time, self.history.base_time - 1)

    def _remembered(self, chromosome: int, *, with_watched: bool) -> Array:
        """The sorted keys of the genomes that must stay in the genealogy, alive or not."""
        watched = [rows[:, 2] for rows in self.observed.watched] if with_watched else []
        kept = np.concatenate([self.plan.since(self.time), self.observed.remembered, *watched])
        return self.genomes_of(np.unique(kept), chromosome)

    def remember(self, keys: Array) -> None:
        """Make samples of some of the living, which are not yet remembered."""
        self.observed = replace(self.observed, remembered=np.append(self.observed.remembered, keys))
        self.observe_samples(keys)

    def _observe_counts(self, counts: Counts) -> None:
        if len(counts.numbers):
            rows = trajectory_rows(counts.numbers, self.time, counts.copies)
            self.observed = replace(self.observed, trajectories=appended(self.observed.trajectories, rows))

    def _arrive(self, counts: Counts | None) -> None:
        """Do what is due in the generation that was just born, and go back if a sweep has failed.

        `counts` are those of the generations since the last call.
        """
        while True:
            failed = None if counts is None else self._first_failure(counts, _NO_END)
            if failed is None and self.sweeps.starting_at(self.time) and self.living.num_individuals:
                counts = self._start_sweeps()
            if failed is None:
                self._look(counts)
                if counts is not None and (self.finished or self.sweeps.starting_at(self.time)):
                    failed = self._first_failure(Counts(counts.numbers, counts.copies[-1:]), self.end)
            if failed is None:
                break
            self._restart(self.sweeps.sweeps[failed].time)
            counts = None
        if self.finished:
            self.restart_points.clear()
            self.settle_plan()
            self._warn_of_the_end()
            return
        if counts is not None and self.restart_points:
            self._drop_restart_points(self.sweeps.undecided_times(counts.numbers, counts.copies[-1], self.time))
        self.engine.start_blocks()
        if self.time in self.plan.times:
            self._take_samples()

    def _first_failure(self, counts: Counts, end: int) -> int | None:
        """A sweep without a restart point has met its conditions for good, whatever becomes of its population."""
        if not self.restart_points:
            return None
        open_ones = np.isin(self.sweeps.times[counts.numbers], list(self.restart_points))
        return self.sweeps.first_failure(counts.numbers[open_ones], counts.copies[:, open_ones], self.time, end)

    def _look(self, counts: Counts | None) -> None:
        """See whether the `Stop` is met, and record what the `Monitor` asks for."""
        stopping, met = self.stopping, False
        if stopping and counts is not None:
            copies = counts.numbers, counts.copies[-1]
            met = self.sweeps.has_reached(stopping.stop.frequency, stopping.population, *copies, self.time)
        if self.watch and (self.time % self.watch.monitor.every == 0 or self.time == self.generations):
            earlier, rows = self.observed.series, self._record(self.watch)
            if stopping and earlier:
                last = earlier[-1][-len(self.model.timeline.names) :]
                met |= stopping.is_crossed(last[last[:, TIME] == last[-1, TIME]], rows)
        if stopping and met and self.observed.stop_time is None:
            self.observed = replace(self.observed, stop_time=self.time - stopping.stop.delay)
        if self.finished:
            self._record_the_end()

    def _record_the_end(self) -> None:
        if self.watch and not (self.observed.series and self.observed.series[-1][-1, TIME] == self.time):
            self._record(self.watch)

    def _record(self, watch: Watch) -> Array:
        living, engine, observed = self.living, self.engine, self.observed
        rows = watch.rows(self.time, living.groups, list(self.pools), engine.log_fitness(), engine.traits()[:, 0])
        self.observed = replace(observed, series=appended(observed.series, rows))
        if watch.of_individuals:
            chosen = watch.chosen(self.time, living.bounds, living.keys())
            self.observed = replace(self.observed, watched=appended(observed.watched, chosen))
            self._hold_mutations_of(places_in(living.keys(), chosen[:, 2]))
        return rows

    def series_notes(self, chromosome: int) -> dict[str, Any]:
        """Return a chromosome's notes of the time series. One that is too long to repeat is only in the `holder`.

        Every chromosome then says under `series_in` where it is, and of which run.
        """
        watch, series = self.watch, self.observed.series
        notes: dict[str, Any] = {"series": None, "series_in": None}
        if not (watch and series):
            return notes
        if watch.is_stored_once:
            notes["series_in"] = {"chromosome": self.model.chromosomes[self.holder].name, "seed": self.seed}
        if chromosome == self.holder or not watch.is_stored_once:
            notes["series"] = watch.described(np.concatenate(series), watch.labels)
        return notes

    def _warn_of_the_end(self) -> None:
        if self.stopping and self.stop_time is None and self.time == self.schedule.end:
            why = "its condition was not met" if self.observed.stop_time is None else "its delay was not over"
            hint = ". A statistic must cross its value, not start beyond it" if self.stopping.stop.statistic else ""
            warnings.warn(f"The Stop did not end the run: {why} by time {self.time}{hint}", stacklevel=2)
        if self.time > self.schedule.end and (unjudged := self.sweeps.unjudged(self.time)):
            warnings.warn(
                f"The run ended at time {self.time}, before a condition on selection[{unjudged[0]}]", stacklevel=2
            )
        if missed := len(self.first_plan.sets) - len(self.plan.sets):
            warnings.warn(f"The run ended at time {self.time}, before {missed} of its sets of samples", stacklevel=2)

    def ended_now(self) -> "Run":
        """A view of this run as if it had reached its end, for taking a result. The run itself can go on."""
        view = copy.copy(self)
        if not self.finished:
            if self.restart_points:
                warnings.warn("A sweep has yet to meet its condition, so this result need not satisfy it", stacklevel=3)
            view.observed, view.stopping = replace(self.observed, stop_time=self.time), None
            view.settle_plan()
            view._warn_of_the_end()
        view.settle_plan()
        view._record_the_end()
        return view

    def look_again(self) -> None:
        """After an intervention: the monitor and the `Stop` see each time as the run leaves it, not as it found it."""
        was_finished, stop = self.finished, self.stopping and self.stopping.stop
        series, watched = (_older_rows(parts, self.time) for parts in (self.observed.series, self.observed.watched))
        self.observed = replace(self.observed, series=series, watched=watched)
        # A crossing at this time may have been undone. Only a run that ended when it got here stays ended.
        is_open = not was_finished or self._ended_by_intervention
        if is_open and stop and stop.statistic and self.observed.stop_time == self.time - stop.delay:
            self.observed = replace(self.observed, stop_time=None)
        self._look(None)
        self._ended_by_intervention = is_open and self.finished
        if self.finished != was_finished:
            self.settle_plan()
        if self.finished and not was_finished:
            self._warn_of_the_end()

    def of_the_watched(self) -> "Run":
        """A view of this finished run in which the individuals that the `Monitor` kept are the only samples."""
        view, keys = copy.copy(self), np.unique(np.concatenate(self.observed.watched)[:, 2])
        view.plan, view.pedigree_generations = self.plan.only(keys, self.time), 0
        view.observed = replace(self.observed, remembered=keys[:0], series=())
        return view

    def _drop_restart_points(self, needed: set[int]) -> None:
        """A return to a point that is needed undoes the success of the sweeps that were then under way."""
        for time in sorted(self.restart_points):
            if time in needed:
                for pool in self.restart_points[time].pools:
                    needed.update(self.sweeps.times[pool.tracked[:, 2]].tolist())
        self.restart_points = {time: point for time, point in self.restart_points.items() if time in needed}

    def _restart(self, time: int) -> None:
        self.restart_points = {when: point for when, point in self.restart_points.items() if when >= time}
        self.attempt += 1
        self.resume(self.restart_points[time], redraw=True)

    def _start_sweeps(self) -> Counts:
        starting = np.array(self.sweeps.starting_at(self.time))
        if self.sweeps.conditioned[starting].any() and self.time not in self.restart_points:
            self.restart_points[self.time] = self.snapshot()
        for chromosome in np.unique(self.sweeps.chromosomes[starting]).tolist():
            numbers = starting[self.sweeps.chromosomes[starting] == chromosome]
            origins = [self._origin(number, chromosome) for number in numbers.tolist()]
            mutations = np.concatenate([origin.mutation for origin in origins])
            carriers = [origin.carriers for origin in origins]
            places = np.repeat(np.arange(len(numbers)), list(map(len, carriers)))
            tracked = np.column_stack([mutations["id"], self.sweeps.conditioned[numbers], numbers])
            self.pools[chromosome].add(mutations, np.column_stack([np.concatenate(carriers), places]), tracked)
        numbers, copies = self.engine.evaluate()
        self._observe_counts(Counts(starting, copies[:, -len(starting) :]))
        return Counts(numbers, copies)

    def new_origin(self, mutation: Array, members: Array, generator: np.random.Generator) -> Origin:
        """In a newborn one of the living genomes `members`."""
        if len(members := self.living.newborn(members)) == 0:
            raise SimulationError(
                f"A new allele arises in a newborn, and at time {self.time} none that can carry it is alive there. "
                "Choose another time or seed"
            )
        return new_origin(mutation, members, genome_keys(self.living.keys(), self.model.ploidy), generator)

    def _origin(self, number: int, chromosome: int) -> Origin:
        """Choose it, and record it."""
        pool, frequency = self.pools[chromosome], self.sweeps.sweeps[number].start_frequency
        mutation = pool.placed(self.sweeps.mutation(number, pool.new_id()))
        members = pool.copies_in(self.living.genomes_of(self.sweeps.populations[number]))
        generator = new_generator(self.seed, Purpose.SWEEPS, self.attempt, number)
        if frequency is None:
            origin = self.new_origin(mutation, members, generator)
        else:
            piece = self._local_history(chromosome, mutation["place"][0])
            past = piece, self.priors[chromosome], self.generations
            origin = standing_origin(mutation, frequency, (members, self.living.num_genomes), past, generator)
        if origin.keys is None:
            earlier = self.observed.prior_mutations
            self.observed = replace(self.observed, prior_mutations=np.concatenate([earlier, origin.mutation]))
        else:
            self.history.hold(chromosome, origin.mutation, origin.keys)
        return origin

    def observe_samples(self, keys: Array) -> None:
        """Keep what the living among these individuals have now, and may not pass on: mutations and trait values."""
        places, observed = places_in(self.living.keys(), keys), self.observed
        keys, places = keys[places >= 0], places[places >= 0]
        self._hold_mutations_of(places)
        if self.model.traits:
            values = self.engine.traits()[places]
            self.observed = replace(
                observed, trait_keys=np.append(observed.trait_keys, keys), trait_values=(*observed.trait_values, values)
            )

    def _hold_mutations_of(self, individuals: Array) -> None:
        genomes = genome_keys(individuals, self.model.ploidy)
        for chromosome, pool in enumerate(self.pools):
            self.history.hold(chromosome, pool.carried_by(genomes, self.history.base_time - 1))


def _older_rows(parts: tuple[Array, ...], time: int) -> tuple[Array, ...]:
    """Consecutive parts of a series without the rows of `time`, which are all at the end of the last one."""
    if not parts:
        return parts
    count = bisect.bisect_left(parts[-1][:, TIME], -time, key=operator.neg)
    return (*parts[:-1], parts[-1][:count]) if count else parts[:-1]
