"""The ticks of a life table: it joins `AgeStructured` and the gene pools."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fwdrec.compiled.jit import kernel, unchecked
from fwdrec.compiled.rng import branch_stream, normal
from fwdrec.forward.absolute_fitness import AbsoluteFitness
from fwdrec.forward.driver import AfterMating, Counts, Driver, Judge
from fwdrec.forward.fitness_bound import most_fitness
from fwdrec.forward.genotypes.effects import count_channels
from fwdrec.forward.genotypes.fitness import LETHAL
from fwdrec.forward.genotypes.gene_pool import PoolState
from fwdrec.forward.genotypes.slot_pool import Brood, Listed, SlotPool
from fwdrec.forward.life_cycle.age_structured import AgeStructured
from fwdrec.forward.life_cycle.copies import COPIED
from fwdrec.forward.life_cycle.ecology import NO_FITNESS, Influences, Litters
from fwdrec.forward.life_cycle.lines import MeanLines, founder_lines, inherit_lines, mean_lines
from fwdrec.forward.life_cycle.people import DEAD
from fwdrec.forward.life_cycle.survival import by_group
from fwdrec.forward.life_generation import NO_ROOM_FOR_ALLELES, Nursery, breed, nursery_with_room
from fwdrec.forward.pedigree.meioses import Meioses
from fwdrec.forward.window import room_for
from fwdrec.forward.workers import Workers
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.selection import STABILISING, Trait, scale_of, strength_of
from fwdrec.model.varying import values_of
from fwdrec.support.arrays import Array, picked
from fwdrec.support.seeds import Purpose, new_generator, new_stream
from fwdrec.tables.inheritance import gamete_sources

_GAMETES_FOR_THREADS = 2000
"""On each chromosome. With fewer, the threads mostly wait for the interpreter."""
_NO_BROOD = Brood(0, 0, 0, np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros((0, 2), np.int32), np.zeros(0, bool))


class LifeState(NamedTuple):
    """All that lasts from one tick to the next, besides the pools. The first three are by living individual."""

    people: Array
    noise: Array
    lines: Array
    set_capacities: Array
    birth_room: int
    next_row: int
    base_genomes: int
    harmful_only: bool


class Births(NamedTuple):
    """Of one tick: the bounds of their `groups`, and their parents as the rows of the pedigree name them.

    `family` has the keys of each survivor, its mother and its father. A diploid clone's father is -1, and the
    father of a copy of an adult is COPIED.
    """

    groups: Array
    parents: Array
    family: Array


class _Columns(NamedTuple):
    """What the engine keeps by individual: the sums of its effects, its traits' noise, and its ancestral lines."""

    sums: Array
    noise: Array
    lines: Array


class _Before(NamedTuple):
    """What is needed to undo a tick."""

    time: int
    people: Array
    next_row: int
    birth_room: int
    noise: Array
    lines: Array


@kernel
def _start_tick(key: Array, time: int, stream: Array) -> None:
    branch_stream(key, time, stream)


@kernel
def _fill_normal(stream: Array, values: Array) -> None:
    for index in range(len(values)):
        values[index] = normal(stream)


class LifeEngine(Driver):
    """An individual's effects are summed at its birth, and again only if it moves or selection changes.

    While selection is `harmful_only`, no fitness is above 1. A newborn whose hurdle is higher then needs no genotype,
    and is never recorded.
    """

    _living: AgeStructured
    _pools: list[SlotPool]

    def __init__(
        self,
        model: ResolvedModel,
        living: AgeStructured,
        pools: list[SlotPool],
        meioses: list[Meioses],
        seed: int,
        workers: Workers,
    ) -> None:
        super().__init__(model, living, pools, meioses, seed, workers)
        self._kinds = list(dict.fromkeys(each.inheritance for each in model.chromosomes))
        self._sources = np.array([gamete_sources(kind, model.ploidy) for kind in self._kinds])
        self._selection = model.life.table.selection if model.life else None
        self._nurseries: list[Nursery | None] = [None] * workers.count
        self._stream = np.empty(4, np.uint64)

    def _can_only_harm(self) -> bool:
        """As far as the model tells. `evaluate` looks at each allele."""
        model = self._model
        scales = [
            value for item in model.selection if not isinstance(item, Trait) for value in values_of(scale_of(item)[0])
        ]
        carried = all((pool.builder.scales(self._living.time) >= 0).all() for pool in self._pools)
        return (
            carried
            and min(scales, default=0) >= 0
            and all(strength_of(trait)[0] == STABILISING for trait in model.traits)
        )

    def founding_state(self) -> LifeState:
        people = self._living.people
        noise = new_generator(self._seed, Purpose.FOUNDERS, 1).normal(size=(len(people), len(self._model.traits)))
        lines, genomes = founder_lines(people["born"], len(self._kinds)), self._living.num_genomes
        return LifeState(
            people, noise, lines, self._living.set_capacities, 0, len(people), genomes, self._can_only_harm()
        )

    def state(self, base_genomes: int) -> LifeState:
        living = self._living
        people, capacities = living.people.copy(), living.set_capacities.copy()
        people["slot"] = 0
        return LifeState(
            people,
            self._noise,
            self._lines,
            capacities,
            living.birth_room,
            living.next_row,
            base_genomes,
            self._harmful_only,
        )

    def restore(self, time: int, life: LifeState, states: tuple[PoolState, ...], attempt: int, *, redraw: bool) -> None:
        living, self._noise, self._lines = self._living, life.noise, life.lines
        self._attempt, self._key = attempt, new_stream(self._seed, Purpose.MATING, attempt)
        living.take(life.people, time)
        self._harmful_only = life.harmful_only
        living.set_capacities, living.birth_room, living.next_row = (
            life.set_capacities.copy(),
            life.birth_room,
            life.next_row,
        )
        self._on_pools(lambda index: self._pools[index].restore(states[index], attempt, redraw=redraw))
        self.evaluate()

    def evaluate(self) -> Counts:
        self._fitness = AbsoluteFitness(self._model, list(self._pools), self._living.time)
        for alleles in (
            (group for pool in self._pools for group in (pool.alleles, pool.fixed)) if self._harmful_only else ()
        ):
            self._harmful_only &= not ((alleles["s"] > 0) | (alleles["s"] * alleles["h"] > 0)).any()
        self._sums = self._summed(self._living.people)
        self._fitness.require_exact(self._sums)
        return self.counts()

    def counts(self) -> Counts:
        """Of the living."""
        groups = self._living.groups * self._model.ploidy
        tracking = [pool for pool in self._pools if len(pool.tracked_sweeps)]
        if not tracking:
            return Counts(np.zeros(0, np.int64), np.zeros((1, 0, len(self._model.timeline.names)), np.int64))
        return self._as_counts(
            [pool.tracked_sweeps for pool in tracking], [pool.tracked_copies(groups)[None] for pool in tracking]
        )

    def traits(self) -> Array:
        return self._fitness.traits(self._living.people, self._sums, self._noise)

    def log_fitness(self) -> Array:
        return self._fitness.logs(self._living.people, self._sums, self._noise, self._lots(0))

    def fitnesses(self) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(self.log_fitness()))

    def _lots(self, use: int) -> np.random.Generator | None:
        if any(trait.top is not None or trait.bottom is not None for trait in self._model.traits):
            return new_generator(self._seed, Purpose.MATING, self._attempt, self._living.time, use)
        return None

    def mean_lines(self, chromosome: int) -> MeanLines | None:
        living, pool = self._living, self._pools[chromosome]
        lines = self._lines[:, self._kinds.index(pool.chromosome.inheritance)]
        return mean_lines(lines, living.people["born"], pool.present().reshape(-1, self._model.ploidy), living.bounds)

    def keep(self, order: Array) -> None:
        """Let only some of the living go on, who are given in the order of their groups."""
        self._living.keep(self._living.people, order)
        self._noise, self._lines = self._noise[order], self._lines[order]
        self.evaluate()

    def _summed(self, people: Array, brood: Brood = _NO_BROOD) -> Array:
        """Their effects, by individual and channel. A `brood` first gets its genotypes."""
        selected = [index for index, pool in enumerate(self._pools) if len(pool.alleles)]
        threads = self._workers.count if len(people) * self._model.ploidy >= _GAMETES_FOR_THREADS else 1
        units = self._pools[0].builder.units
        channels = count_channels(units, [self._pools[index].buffers.effects for index in selected])
        sums = np.zeros((threads, channels, len(people)), np.int64)
        if selected:
            slots, groups = people["slot"].copy(), np.maximum(people["group"], 0)
            listed = [Listed(slots, groups, own) for own in sums]
            genomes = len(brood.slots) * self._model.ploidy
            crossovers = room_for(genomes * max(self._meioses[index].switches for index in selected))
            self._nurseries[:threads] = [
                nursery_with_room(own, genomes, crossovers) for own in self._nurseries[:threads]
            ]
            self._breed(breed, selected[0], brood, listed[0], 0)
            again = unchecked(breed) if len(brood.slots) else breed  # `evaluate` has shown it each new pool
            self._workers.share(
                lambda place, thread: self._breed(again, selected[place + 1], brood, listed[thread], thread),
                len(selected) - 1,
                threads,
            )
        totals = sums.sum(axis=0)
        if channels > 1 + len(units):
            totals[0, totals[-1] > 0] = LETHAL
        return np.asarray(totals[: 1 + len(units)].T)

    def _breed(self, call: Callable[..., int], index: int, brood: Brood, listed: Listed, thread: int) -> None:
        pool, meioses, nursery = self._pools[index], self._meioses[index], self._nurseries[thread]
        assert nursery is not None
        cutting = meioses.rules, meioses.conversion, meioses.strands(self._attempt)
        while (status := call(*cutting, pool.buffers, pool.used, pool.slots, brood, nursery, listed)) < 0:
            if status == NO_ROOM_FOR_ALLELES:
                pool.make_room_for_alleles()
                pool.recycle()
            else:
                nursery = self._nurseries[thread] = nursery_with_room(nursery, 0, 2 * len(nursery.window.crossovers))
        pool.used = status

    def _make_room(self, births: int) -> None:
        """For their genotypes, and among the mutations that are drawn ahead."""
        living, needed = self._living, (self._living.num_individuals + births) * self._model.ploidy
        room = int(1.25 * births + 4 * births**0.5) + 4
        redraw = births > living.birth_room and any(each.selected_per_gamete for each in self._model.chromosomes)
        if redraw or needed > living.most_genomes:
            living.most_genomes = max(living.most_genomes, needed + needed // 8 * 2)
            living.birth_room = room if redraw else living.birth_room
            self._on_pools(functools.partial(self._refill, redraw))
            self.evaluate()
        if self._pools[0].drawn_until == living.time - 1:
            living.birth_room = room

    def _refill(self, redraw: bool, index: int) -> None:
        self._pools[index].restore(self._pools[index].state(), self._attempt, redraw=redraw)

    def _most_fitness(self, judge: Judge | None) -> float:
        """A bound on the fitness that multiplies the survival of the coming tick's newborn."""
        if self._selection == "fecundity":
            return 1
        if judge:
            return math.inf
        return 1 if self._harmful_only else most_fitness(self._model, self._pools, self._living.time - 1)

    def tick(self, after_mating: AfterMating | None, judge: Judge | None, *, with_family: bool) -> Births:
        """Births, moves and survival. Ages follow from the time. If the `judge` fails, the tick is undone."""
        living, time, stream = self._living, self._living.time - 1, self._stream
        on_fecundity, fitness = self._selection == "fecundity", NO_FITNESS
        if on_fecundity and (self._fitness.acts or judge):
            fitness = self.fitnesses() * (judge() if judge else 1)
        influences = Influences(fitness, functools.partial(self._most_fitness, judge), living.moves(time), after_mating)
        _start_tick(self._key, time, stream)
        litters, everyone, hurdles, moved, bound = living.ecology.tick(
            living.people, living.groups, living.rules(time), influences, time, stream
        )
        count = living.num_individuals
        if on_fecundity or (self._harmful_only and not judge):
            bound = 1
        if bound < math.inf:
            hopeful = np.flatnonzero((hurdles[count:] < bound) | (everyone["born"][count:] != time))
            litters = Litters(np.searchsorted(hopeful, litters.groups), litters.parents.take(hopeful, axis=0))
            hopeful = np.append(np.arange(count), count + hopeful)
            everyone, hurdles = picked(everyone, hopeful), hurdles[hopeful]
        adults, newborn = living.people, everyone[count:]
        before = _Before(living.time, adults, living.next_row, living.birth_room, self._noise, self._lines)
        self._make_room(len(litters.parents))
        living.time = time
        living.register(newborn, litters)
        is_copy = newborn["born"] != time
        columns = self._inherited(everyone, litters, moved, is_copy)
        factors = self._judged(everyone, columns, judge, before) if judge and not on_fecundity else None
        order = self._keep_only(everyone, columns, hurdles < self._viability(everyone, columns, factors, count))
        if is_copy.any():
            for pool in self._pools:
                pool.disown_mutations(is_copy)
        family = np.zeros((0, 3), np.int64)
        if with_family:
            new = np.sort(order[order >= len(adults)]) - len(adults)
            parents = litters.parents[new]
            family = np.column_stack([newborn["key"][new], np.where(parents < 0, -1, adults["key"][parents])])
            family[is_copy[new], 2] = COPIED
        return Births(litters.groups, _named(litters.parents, adults["row"]), family)

    def _keep_only(self, everyone: Array, columns: _Columns, kept: Array) -> Array:
        """Make the `kept` the living. Returns their places in `everyone`."""
        order, groups = by_group(everyone, kept, len(self._living.groups) - 1)
        self._living.keep(everyone, order, groups)
        self._sums, self._noise, self._lines = (each.take(order, axis=0) for each in columns)
        return order

    def _judged(self, everyone: Array, columns: _Columns, judge: Judge, before: _Before) -> Array:
        """The `judge`'s factor for everyone. It sees them as the living: with the newborn, and before any has died."""
        living, factors = self._living, np.ones(len(everyone))
        order = self._keep_only(everyone, columns, everyone["group"] != DEAD)
        try:
            factors[order] = judge() if len(order) else 1
        except BaseException:
            living.time, people, living.next_row, living.birth_room, self._noise, self._lines = before
            living.keep(people, np.arange(len(people)))
            self._on_pools(functools.partial(self._refill, False))
            self.evaluate()
            raise
        return factors

    def _inherited(self, everyone: Array, litters: Litters, migrants: Array, is_copy: Array) -> _Columns:
        """Those of the adults and then the newborn."""
        living, model, births = self._living, self._model, len(litters.parents)
        adults, diploid, sexed = len(everyone) - births, model.ploidy - 1, int(model.sexed)
        if self._pools[0].builder.changes_at(living.time):
            for pool in self._pools:
                pool.refresh()
            self._fitness, migrants = AbsoluteFitness(model, list(self._pools), living.time), np.arange(adults)
        sums = np.concatenate([self._sums, np.zeros((births, self._sums.shape[1]), np.int64)])
        if self._fitness.acts:
            brood = Brood(
                living.time,
                diploid,
                sexed,
                litters.groups,
                everyone["slot"][adults:].copy(),
                _named(litters.parents, everyone["slot"]),
                is_copy,
            )
            stale = np.append(migrants, np.arange(adults, len(everyone)))
            sums[stale] = self._summed(picked(everyone, stale), brood)
        noise, lines = np.empty((births, len(model.traits))), np.empty((births, *self._lines.shape[1:]))
        if noise.size:
            _fill_normal(self._stream, noise.reshape(-1))
        inherit_lines(self._lines, self._sources, diploid, sexed, litters.groups, litters.parents, lines)
        if len(copies := np.flatnonzero(is_copy)):
            originals = litters.parents[copies, 0]
            noise[copies], lines[copies] = self._noise[originals], self._lines[originals]
        return _Columns(sums, np.concatenate([self._noise, noise]), np.concatenate([self._lines, lines]))

    def _viability(self, everyone: Array, columns: _Columns, factors: Array | None, adults: int) -> Array | float:
        """The fitness that multiplies each one's survival, with a judge's `factors` if there is one."""
        if self._selection == "fecundity" or not (self._fitness.acts or factors is not None):
            return 1
        first, fitness = adults if self._selection == "at_birth" else 0, np.ones(len(everyone))
        judged = first + np.flatnonzero(everyone["group"][first:] != DEAD)
        if first:  # the copies of adults lie among the newborn, and were judged at their own birth
            judged = judged[everyone["born"][judged] == self._living.time]
        sums, noise = columns.sums.take(judged, axis=0), columns.noise.take(judged, axis=0)
        logs = self._fitness.logs(picked(everyone, judged), sums, noise, self._lots(1))
        fitness[judged] = np.exp(np.minimum(logs, 600))
        if factors is not None:
            fitness[judged] *= factors[judged]
        return fitness


def _named(parents: Array, names: Array) -> Array:
    """A clone's second parent stays -1."""
    return np.where(parents < 0, -1, names[parents]).astype(np.int32)
