"""A forward phase under a life table."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fwdrec.forward.birth_keys import genome_keys, places_in, split_keys
from fwdrec.forward.driver import AfterMating, Judge
from fwdrec.forward.genotypes.slot_pool import SlotPool
from fwdrec.forward.join import Join
from fwdrec.forward.join_check import check_forward_phase
from fwdrec.forward.life_cycle.age_structured import AgeStructured
from fwdrec.forward.life_cycle.mating import both_parents
from fwdrec.forward.life_cycle.people import SAMPLED, as_sampled
from fwdrec.forward.life_engine import LifeEngine
from fwdrec.forward.life_sampling import LifeSamplePlan
from fwdrec.forward.pedigree.genealogy import Genealogy
from fwdrec.forward.pedigree.meioses import Meioses
from fwdrec.forward.pedigree.overlapping_history import Kept, OverlappingHistory
from fwdrec.forward.pedigree.rows import Block, Rows
from fwdrec.forward.prior.burn_in import warn_of_unlike_selection, warn_of_unlike_size
from fwdrec.forward.run import Run, Snapshot
from fwdrec.forward.shown import Shown
from fwdrec.model.resolved_life import ResolvedLife
from fwdrec.model.sexes import count_males
from fwdrec.support.arrays import Array, appended
from fwdrec.tables.annotations import read_notes
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NULL
from fwdrec.tree_sequence import TreeSequence

_FEWEST_ROWS, _MOST_ROWS = 2**22, 2**28
"""However many are born in a tick, the rows are simplified once they have reached about the planned size."""
_MOST_NOTED_CELLS = 10_000


class LifeRun(Run):
    living: AgeStructured
    engine: LifeEngine
    history: OverlappingHistory
    plan: LifeSamplePlan
    first_plan: LifeSamplePlan
    _plan_kind = LifeSamplePlan

    @property
    def life(self) -> ResolvedLife:
        assert self.model.life is not None
        return self.model.life

    def _males(self) -> Callable[[Array, Array], Array]:
        """The founders have the stable sex ratio, unless a Wright-Fisher history gives them."""
        if self._burn_in() is not None:
            return self.model.males
        populations = range(len(self.model.timeline.names))
        life = self.life if self.model.legacy else self.life.lasting
        shares = np.array([life.male_share(own, self.stated_generations) for own in populations])
        return lambda times, sizes: count_males(np.nan_to_num(shares, nan=0.5), sizes).astype(np.int64)

    def _burn_in(self) -> Tables | None:
        """The first chromosome of an `initial_state` that is not our own seeded one."""
        given = self.keywords["initial_state"]
        first = next(iter(given.values()), None) if isinstance(given, Mapping) else given
        return (
            first.tables if isinstance(first, TreeSequence) and "life_cycle" not in read_notes(first.tables) else None
        )

    def _found_population(self) -> None:
        life, time = self.life, self.generations
        life.warn_if_declining(time, self.schedule.end)
        self.living = AgeStructured(self.model, life, self.schedule, self.seed)
        self.cohorts, self.founder_births = self.living.census, self.living.founder_births
        self._shown = Shown(self.model, time, self.living.founder_births, self.living.census)
        self._latest_shown: tuple[Any, Array] | None = None
        self._join = Join(self.model, time, self.keywords["generation_time"])
        check_forward_phase(self.model, time, self.schedule.end)

    def ticks_per_generation(self, chromosome: int) -> float:
        return self._join.generation_time(self.model.chromosomes[chromosome].inheritance)

    def piloted(self) -> list[tuple[int, float, float]]:
        return self._join.piloted

    def _assemble(self, meioses: list[Meioses]) -> None:
        living, rows = self.living, Rows(self.storage.budget, self.storage.folder)
        self.pools = pools = [
            SlotPool(self.model, index, builder, living, meioses[index].coordinates, self.seed, 1)
            for index, builder in enumerate(self._builders())
        ]
        if self.initial_state and self._burn_in() is not None:
            warn_of_unlike_selection(self._join, self.initial_state.priors, pools)
            warn_of_unlike_size(self._join, self.initial_state.priors)
        self.engine = LifeEngine(self.model, living, pools, meioses, self.seed, self.workers)
        self.history = OverlappingHistory(
            meioses, (self.generations, living.num_genomes), living.most_genomes, rows, self.workers
        )

    @property
    def extinct(self) -> bool:
        return self.living.num_individuals == 0

    @property
    def end(self) -> int:
        return self.time if self.extinct else super().end

    def _restore(self, snapshot: Snapshot, *, redraw: bool) -> None:
        life = snapshot.life or self.engine.founding_state()
        self.history.base_genomes = life.base_genomes
        self.engine.restore(snapshot.time, life, snapshot.pools, self.attempt, redraw=redraw)

    def snapshot(self) -> Snapshot:
        return super().snapshot()._replace(life=self.engine.state(self.history.base_genomes))

    def _kept(self, chromosome: int, *, with_watched: bool) -> Kept:
        living = genome_keys(self.living.keys(), self.model.ploidy)
        wanted = np.union1d(
            living[self.pools[chromosome].present()], self._remembered(chromosome, with_watched=with_watched)
        )
        return Kept(living, wanted)

    def simplify(self) -> None:
        if self.history.rows.blocks:
            indexes = range(len(self.pools))
            kept = [self._kept(index, with_watched=True) for index in indexes]
            self.history.merge_rows(self.time, kept, list(map(self.recent_mutations, indexes)))
            self.living.restart_rows()

    def _local_history(self, chromosome: int, place: float) -> Genealogy:
        return self.history.history_at(chromosome, place, self._kept(chromosome, with_watched=False))

    def step(self, until: int, after_mating: AfterMating | None = None, judge: Judge | None = None) -> None:
        """One tick. Time may jump back."""
        planned = np.clip(self.storage.interval * self.schedule.most_individuals, _FEWEST_ROWS, _MOST_ROWS)
        if (
            self.history.base_time - self.time >= self.storage.interval
            or self.living.next_row > planned + self.living.num_individuals
        ):
            self.simplify()
        is_shown = self._is_being_shown()
        births = self.engine.tick(after_mating, judge, with_family=is_shown or self.pedigree_generations > 0)
        self.history.rows.append(Block(self.time, self.attempt, np.array([births.groups] * 2), births.parents))
        if is_shown:
            self.observed = replace(self.observed, first_family=appended(self.observed.first_family, births.family))
            if self._shown.is_complete(self.time):
                self.end_what_is_shown()
        if self.pedigree_generations:
            family = np.column_stack([births.family[:, 0], both_parents(births.family[:, 1:])])
            parts = appended(self.observed.pedigree, family)
            if self.time % self.pedigree_generations == 0:
                parts = (self._born_before(parts, self.time + self.pedigree_generations),)
            self.observed = replace(self.observed, pedigree=parts)
        counts = self.engine.counts()
        self._observe_counts(counts)
        self._arrive(counts)

    def _is_being_shown(self) -> bool:
        """Whether the first generations are being recorded. A checkpoint of an earlier version lacks them."""
        return self.observed.shown is None and not self.model.legacy

    def _measured(self) -> Array:
        """What the run has shown so far, as `Shown.measure` gives it."""
        if self.observed.shown is not None:
            return self.observed.shown
        parts, latest = self.observed.first_family, self._latest_shown
        if latest is None or latest[0] is not parts:
            family = np.concatenate([np.zeros((0, 3), np.int64), *parts])
            latest = self._latest_shown = parts, self._shown.measure(family, self.time if parts else self.generations)
        return latest[1]

    def end_what_is_shown(self) -> None:
        """Measure the first generations, and stop recording them."""
        self.observed = replace(self.observed, shown=self._measured(), first_family=())

    @staticmethod
    def _born_before(parts: tuple[Array, ...], time: int) -> Array:
        """The rows of those whose birth time is less."""
        family = np.concatenate([np.zeros((0, 3), np.int64), *parts])
        return np.asarray(family[family[:, 0] >> 32 < time])

    def recent_pedigree(self) -> tuple[Array, Array]:
        """Those born in the last ticks who survived the first, and their parents."""
        family = self._born_before(self.observed.pedigree, self.end + self.pedigree_generations)
        family = family if self.pedigree_generations else family[:0]
        older = np.setdiff1d(family[:, 1:], family[:, 0])
        older = older[np.argsort(-(older >> 32), kind="stable")]
        return np.concatenate([older, family[:, 0]]), np.vstack([np.full((len(older), 2), NULL), family[:, 1:]])

    def birth_times(self, individuals: Array) -> Array:
        times, places = split_keys(individuals)
        founders = times == self.generations
        times[founders] = self.living.founder_births[places[founders]]
        return times

    def _drawn(self) -> Array:
        return np.concatenate([np.zeros(0, SAMPLED), *self.observed.sampled])

    def _take_samples(self) -> None:
        drawn = self.first_plan.draw(self.living.people, self.time, self._drawn(), at_the_end=False)
        self.observed = replace(self.observed, sampled=appended(self.observed.sampled, drawn))
        self.observe_samples(drawn["key"])
        self.settle_plan()

    def remember(self, keys: Array) -> None:
        people = self.living.people[places_in(self.living.keys(), keys)]
        self.observed = replace(
            self.observed, sampled=appended(self.observed.sampled, as_sampled(people, self.time, -1))
        )
        super().remember(keys)

    def settle_plan(self) -> None:
        drawn, people = self._drawn(), self.living.people
        if self.finished:
            drawn = np.concatenate([drawn, self.first_plan.draw(people, self.time, drawn, at_the_end=True)])
        self.plan = self.first_plan.with_drawn(drawn, as_sampled(people, self.time, -1), self.end)

    def _warn_of_the_end(self) -> None:
        if not self.extinct:
            super()._warn_of_the_end()
            if missed := self.plan.count_missed():
                warnings.warn(
                    f"The run ended at time {self.time}, before {missed} of its sets of samples", stacklevel=2
                )
            if self.plan.is_biased():
                warnings.warn(
                    "Nobody is sampled twice, and many of an earlier set were still alive for a later one, which is "
                    "therefore too young. Take fewer, or further apart",
                    stacklevel=2,
                )
            if short := self.plan.shortfalls():
                warnings.warn(
                    f"Too few were alive, or fitted, for the samples. Taken: {'; '.join(short[:5])}", stacklevel=2
                )

    def sampled_bodies(self, keys: Array) -> Array | None:
        return self.plan.described(keys, self.time) if self.plan.sets or self.plan.everyone else None

    def life_notes(self, chromosome: int) -> dict[str, Any]:
        life, stated, names = self.life, self.keywords["generation_time"], self.population_names(chromosome)
        kind, lines = self.model.chromosomes[chromosome].inheritance, self.engine.mean_lines(chromosome)
        # `Simulation.finish` may state a generation time that the run did not have.
        join = self._join if stated == self._join.stated_time else Join(self.model, self.generations, stated)
        renamed = {own: name for own, name in zip(self.model.timeline.names, names, strict=True) if own != name}
        notes: dict[str, Any] = {
            **join.forward_notes(chromosome, self.time, names, lines),
            "oldest_founder": self.oldest_birth,
            "extinction_time": self.time if self.extinct else None,
            "earlier_generation_time": join.generation_time(kind) if self.initial_state or stated else None,
            "stated": join.stated_time,
            "shown": self._shown.described(self._measured(), kind),
            "renamed": renamed or None,
        }
        if life.space:
            habitat = life.habitat.tolist() if 1 < life.habitat.size <= _MOST_NOTED_CELLS else None
            notes |= {"map": [life.space.width, life.space.height], "habitat": habitat}
        return {name: value for name, value in notes.items() if value is not None}

    def relocate(self, individuals: Array, population: int | None) -> None:
        """Move some of the living, or without a `population` remove them. This time's samples are then drawn anew."""
        sexed, groups = self.schedule.sexed, self.living.people["group"]
        staying = np.ones(len(groups), bool)
        if population is None:
            staying[individuals] = False
        else:
            groups[individuals] = (population << sexed) + (groups[individuals] & sexed)
        order = np.flatnonzero(staying)
        self.engine.keep(order[np.argsort(groups[order], kind="stable")])
        self._recount()
        self.look_again()
        drawn = self._drawn()
        if (stale := (drawn["time"] == self.time) & (drawn["set"] >= 0)).any():
            self.observed = replace(self.observed, sampled=(drawn[~stale],))
        if self.time in self.plan.times and not self.finished:
            self._take_samples()
        self.settle_plan()

    def _recount(self) -> None:
        """The sweeps' rows of the current time, after the living have changed."""
        counts = self.engine.counts()
        if len(counts.numbers):
            rows = np.concatenate(self.observed.trajectories)
            stale = (rows[:, 1] == self.time) & np.isin(rows[:, 0], counts.numbers)
            self.observed = replace(self.observed, trajectories=(rows[~stale],))
            self._observe_counts(counts)
