"""Births, moves and survival under a life table, in space or not. It keeps no state, and knows nothing of genes."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fwdrec.forward.life_cycle.births import Breeding, disperse, draw_litters
from fwdrec.forward.life_cycle.copies import Copies, draw_copies
from fwdrec.forward.life_cycle.eggs import WORTH_THINNING, Thinning, expected_eggs, thinning
from fwdrec.forward.life_cycle.moves import Crowd, Moves
from fwdrec.forward.life_cycle.neighbours import densities, no_cells, sorted_into_cells
from fwdrec.forward.life_cycle.people import PERSON, by_age
from fwdrec.forward.life_cycle.schedule import MAX_GENOMES
from fwdrec.forward.life_cycle.survival import Regulation, draw_hurdles
from fwdrec.forward.window import room_for
from fwdrec.model.resolved_life import ResolvedLife
from fwdrec.support import machine
from fwdrec.support.arrays import Array, concatenated, offsets_from, picked
from fwdrec.support.errors import SimulationError

NO_FITNESS = np.zeros(0)
"""Stands for a fitness of 1 in everyone."""
_WORTH_HIDING = 1e-3
"""A function that chooses mates sees every egg, unless a smaller share than this is hopeful."""
_BOUNDARIES = ("reflect", "absorb", "periodic")


class TickRules(NamedTuple):
    """The tables are by group and age, and the capacities by population. A `strength` below 0 is a ceiling."""

    survival: Array
    fecundity: Array
    capacities: Array
    strength: float
    breeding: Breeding


class Litters(NamedTuple):
    """The newborn in the order of their `groups`, with their `parents` among the living."""

    groups: Array
    parents: Array


class Influences(NamedTuple):
    """What acts on a tick besides the life table.

    `fecundity` multiplies that of each adult, unless it is empty. `most_fitness` gives a bound on the fitness that
    multiplies a newborn's survival, and is called only where that may save work. `after_mating` may change the parents.
    """

    fecundity: Array = NO_FITNESS
    most_fitness: Callable[[], float] = lambda: 1.0
    moves: Moves | None = None
    after_mating: Callable[[Array], None] | None = None


class Candidates(NamedTuple):
    """`everyone` has the adults, and then the newborn of the `litters`. Each survives if its fitness passes its hurdle.

    The litters include the copies of adults. Some adults have `moved`. No newborn's fitness is above `most_fitness`,
    which is inf where it was not asked for.
    """

    litters: Litters
    everyone: Array
    hurdles: Array
    moved: Array
    most_fitness: float


class Ecology:
    """An individual needs about `bytes_each` of memory."""

    def __init__(self, life: ResolvedLife, bytes_each: float) -> None:
        self._space, self._bytes_each, self._checked = life.space, bytes_each, 0.0
        self._habitat = np.array(life.habitat, float, order="C") if life.space else np.zeros((0, 0))
        self._size = (float(life.space.width), float(life.space.height)) if life.space else (1.0, 1.0)

    def founders(self, groups: Array, ages: Array, time: int, generator: np.random.Generator) -> Array:
        """PERSONs, placed in proportion to the habitat."""
        people = np.zeros(len(ages), PERSON)
        people["group"], people["born"] = np.repeat(np.arange(len(groups) - 1), np.diff(groups)), time + ages
        if self._space:
            shape = self._habitat.shape
            cells = generator.choice(self._habitat.size, len(people), p=self._habitat.ravel() / self._habitat.sum())
            for name, cell, count, length in zip(
                "yx", np.unravel_index(cells, shape), shape, self._size[::-1], strict=True
            ):
                people[name] = (cell + generator.random(len(people))) * (length / count)
        return people

    def _require_room(self, individuals: float, time: int) -> None:
        if not individuals <= self._checked:
            what = f"The population, which grows to about {individuals:.3g} individuals at time {time},"
            remedy = "Lower the capacity or the fecundity, or strengthen the regulation."
            if not individuals < MAX_GENOMES / 4:
                raise SimulationError(f"{what} passes the limit of {MAX_GENOMES // 4:,}. {remedy}")
            try:
                machine.require_memory(1.25 * individuals * self._bytes_each, what, remedy)
            except (ValueError, MemoryError) as error:
                raise SimulationError(str(error)) from None
            self._checked = min(1.25 * individuals, MAX_GENOMES / 4)

    def tick(
        self, people: Array, groups: Array, rules: TickRules, influences: Influences, time: int, stream: Array
    ) -> Candidates:
        """All of a tick but the judging of fitness. The `people` are the living, in the order of their `groups`."""
        moves, sexed = influences.moves, rules.breeding.sexed
        fecundity = by_age(people, rules.fecundity, time)
        if len(influences.fecundity):
            fecundity = np.where(fecundity > 0, fecundity * np.minimum(influences.fecundity, 1e200), 0)
        eggs = functools.partial(expected_eggs, people, fecundity, rules.breeding)
        plan = moves.plan_births(people, eggs, rules.capacities, time) if moves else None
        if moves and plan:
            fecundity = fecundity * moves.fecundity_factors(plan)[people["group"] >> sexed]
        most_fitness, thinned = self._thinning(rules, influences)
        made = fecundity * thinned.made[people["group"] >> sexed] if thinned else fecundity
        litters = self._give_birth(people, groups, rules, made, time, stream)
        if influences.after_mating:
            influences.after_mating(litters.parents)
        everyone = concatenated([people, self._newborn(people, litters, time, stream)])
        crowd = Crowd(everyone, np.ones(len(everyone)), np.zeros(len(groups) - 1, np.int64))
        hopeful = None
        if thinned:
            crowd, hopeful = self._with_the_unmade(
                crowd, litters, thinned, expected_eggs(people, fecundity, rules.breeding), stream
            )
        crowd, moved = moves.apply(crowd, plan, rules.capacities, time, stream) if moves else (crowd, groups[:0])
        if moves and plan and plan.copies.any():
            sizes = np.diff(groups[:: 1 << sexed])
            self._require_room(len(everyone) + plan.copies @ sizes[moves.steps[0].sources], time)
            copies = draw_copies(people, moves.steps[0], plan.copies, rules.survival, sexed, time, stream)
            litters, crowd, hopeful = _with_copies(copies, people, litters, crowd, hopeful, rules.breeding.diploid)
        hurdles = self._hurdles(crowd, hopeful, rules, time, stream)
        return Candidates(litters, crowd.people, hurdles, moved[moved < len(people)], most_fitness)

    def _thinning(self, rules: TickRules, influences: Influences) -> tuple[float, Thinning | None]:
        """The bound on a newborn's fitness, and what follows from it."""
        limit = _WORTH_HIDING if influences.after_mating else WORTH_THINNING
        if rules.survival[:, 0].min() >= limit:
            return math.inf, None
        chances = rules.survival[:, 0].reshape(len(rules.capacities), -1).max(axis=1)
        chances = influences.moves.most_within_reach(chances) if influences.moves else chances
        most_fitness = influences.most_fitness()
        return most_fitness, thinning(chances * min(most_fitness, 1e300), limit, self._space is not None)

    def _with_the_unmade(
        self, crowd: Crowd, litters: Litters, thinned: Thinning, expected: Array, stream: Array
    ) -> tuple[Crowd, Array]:
        """The crowd as the whole litters would make it. By group, so many eggs were `expected` in those.

        Also returns the chance with which each of its people was hopeful: 1 for adults, and 0 for those who are not.
        """
        generator, hopeful = np.random.default_rng(stream.tolist()), np.ones(len(crowd.people))
        sexes, adults = len(expected) // len(thinned.made), len(crowd.people) - len(litters.parents)
        homes = np.repeat(np.arange(len(expected)) // sexes, np.diff(litters.groups))
        hopeful[adults:] = thinned.hopeful[homes]
        if not self._space:
            return crowd._replace(unmade=generator.poisson(expected * (1 - np.repeat(thinned.made, sexes)))), hopeful
        crowd.weights[adults:] = 1 / thinned.made[homes]
        hopeful[adults:] *= generator.random(len(homes)) < (thinned.hopeful / thinned.made)[homes]
        return crowd, hopeful

    def _give_birth(
        self, people: Array, groups: Array, rules: TickRules, fecundity: Array, time: int, stream: Array
    ) -> Litters:
        sexed, fathers = rules.breeding.sexed, no_cells()
        expected = float(fecundity[people["group"] & 1 == 0].sum() if sexed else fecundity.sum())
        self._require_room(len(people) + expected, time)
        if self._space:
            weights = fecundity * (people["group"] & 1) if sexed else fecundity
            fathers = sorted_into_cells(people, weights, self._space, self._space.mating, len(rules.capacities), sexed)
        born, cumulative = np.empty((room_for(expected), 3), np.int32), np.empty(len(people) + 1)
        while (count := draw_litters(people, groups, fecundity, rules.breeding, fathers, stream, cumulative, born)) < 0:
            born = np.empty((2 * len(born), 3), np.int32)
        born = born[np.argsort(born[:count, 2], kind="stable")] if sexed else born[:count]
        return Litters(offsets_from(np.bincount(born[:, 2], minlength=len(groups) - 1)), born[:, :2].copy())

    def _newborn(self, people: Array, litters: Litters, time: int, stream: Array) -> Array:
        """PERSONs, as yet without key, slot and row."""
        newborn = np.zeros(len(litters.parents), PERSON)
        newborn["group"], newborn["born"] = np.repeat(np.arange(len(litters.groups) - 1), np.diff(litters.groups)), time
        if self._space:
            boundary = _BOUNDARIES.index(self._space.boundary)
            disperse(people, litters.parents, float(self._space.dispersal), self._size, boundary, stream, newborn)
        return newborn

    def _hurdles(self, crowd: Crowd, hopeful: Array | None, rules: TickRules, time: int, stream: Array) -> Array:
        """Each of the crowd's people survives if its fitness is higher. `hopeful` is None if no litter was thinned."""
        people, sexed, populations = crowd.people, rules.breeding.sexed, len(rules.capacities)
        survival, crowding = by_age(people, rules.survival, time), np.zeros(populations)
        if self._space:
            weights, wanted = (survival, None) if hopeful is None else (survival * crowd.weights, hopeful > 0)
            cells = sorted_into_cells(people, weights, self._space, self._space.competition, populations, sexed)
            crowding = densities(cells, weights.max(initial=0), len(people), wanted)
        elif hopeful is not None:
            crowding = (crowd.unmade * rules.survival[:, 0]).reshape(populations, -1).sum(axis=1)
        capacities = rules.capacities / (self._size[0] * self._size[1])
        regulation = Regulation(sexed, rules.strength, capacities, self._habitat, *self._size)
        draw_hurdles(people, survival, crowding, regulation, stream)
        if hopeful is None:
            return survival
        return np.asarray(np.multiply(survival, hopeful, out=np.full(len(people), np.inf), where=hopeful > 0))


def _with_copies(
    copies: Copies, adults: Array, litters: Litters, crowd: Crowd, hopeful: Array | None, diploid: int
) -> tuple[Litters, Crowd, Array | None]:
    """Put the copies among the newborn, as clones that are born in the groups of their originals."""
    groups = np.repeat(np.arange(len(litters.groups) - 1), np.diff(litters.groups))
    groups = np.append(groups, adults["group"][copies.originals])
    bounds = offsets_from(np.bincount(groups, minlength=len(litters.groups) - 1))
    parents = np.column_stack([copies.originals, np.where(diploid, -1, copies.originals)]).astype(np.int32)
    order = np.argsort(groups, kind="stable")
    litters = Litters(bounds, np.concatenate([litters.parents, parents])[order])
    order, ones = np.append(np.arange(len(adults)), len(adults) + order), np.ones(len(parents))
    people = picked(concatenated([crowd.people, copies.people]), order)
    crowd = Crowd(people, np.append(crowd.weights, ones)[order], crowd.unmade)
    return litters, crowd, None if hopeful is None else np.append(hopeful, ones)[order]
