"""The life cycle of a `LifeTable`: who is alive, and the rules of each tick."""

import bisect
from typing import Any

import numpy as np

from fwdrec.forward.birth_keys import birth_keys, genome_keys
from fwdrec.forward.life_cycle.births import Breeding
from fwdrec.forward.life_cycle.cohorts import Census
from fwdrec.forward.life_cycle.drains import Drains
from fwdrec.forward.life_cycle.ecology import NO_FITNESS, Ecology, Litters, TickRules
from fwdrec.forward.life_cycle.living import Living
from fwdrec.forward.life_cycle.moves import Moves
from fwdrec.forward.life_cycle.schedule import Schedule
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.resolved_life import ResolvedLife
from fwdrec.support.arrays import Array, offsets_from, picked
from fwdrec.support.seeds import Purpose, new_generator


def rules_at(model: ResolvedModel, life: ResolvedLife, time: float, capacities: Array) -> TickRules:
    given = model.timeline.epoch_at(time).parameters
    chances = (np.array(each, float) for each in (model.male_fractions([time])[0], given["selfing"], given["cloning"]))
    strength = -1.0 if life.table.regulation == "ceiling" else float(life.table.strength or 0)
    survival, fecundity = (np.array(table, float, order="C") for table in life.rates(time))
    return TickRules(survival, fecundity, capacities, strength, Breeding(int(model.sexed), model.ploidy - 1, *chances))


class AgeStructured(Living):
    """`people` are the living PERSONs. The rows of the pedigree have named so many individuals as `next_row`.

    The schedule's sizes are capacities, unless `set_capacities` has one that is not NaN. Mutations are drawn ahead
    for `birth_room` newborn in a tick.
    """

    def __init__(self, model: ResolvedModel, life: ResolvedLife, schedule: Schedule, seed: int) -> None:
        super().__init__(schedule, model.ploidy)
        self._model, self._life, time = model, life, schedule.generations
        self.ecology, groups = Ecology(life, 700 + 150 * len(model.chromosomes)), schedule.groups([time])[0]
        self.census = Census(groups, time, model.sexed, model.ploidy)
        generator = new_generator(seed, Purpose.FOUNDERS)
        ages = [
            (life if model.legacy else life.lasting).draw_ages(group, count, time, generator)
            for group, count in enumerate(np.diff(groups).tolist())
            if count
        ]
        founders = self.ecology.founders(groups, np.concatenate(ages), time, generator)
        founders["key"], founders["row"] = birth_keys(time, np.arange(len(founders))), np.arange(len(founders))
        self.founder_births = founders["born"].copy()
        self.set_capacities = np.full(len(model.timeline.names), np.nan)
        self.birth_room, self.next_row, self.most_genomes = 0, len(founders), 0
        self._changes = sorted({*life.change_times, *model.sex_ratio_times})
        self._rules: tuple[Any, TickRules] | None = None
        self._moves: tuple[Any, Moves] | None = None
        self.take(founders, time)
        self._drains = Drains(life.lasting, schedule)
        self._drains.warn_before_the_run()

    def take(self, people: Array, time: int) -> None:
        """Make these the living, in slots of their own. The gene pools must then be filled anew."""
        people = people.copy()
        people["slot"] = np.arange(len(people))
        self.time, self.most_genomes = time, max(self.most_genomes, self.ploidy * (len(people) + 1))
        self.keep(people, np.arange(len(people)))

    def keep(self, people: Array, order: Array, groups: Array | None = None) -> None:
        """Let only some live on, in the `order` of their groups."""
        self.people, count = picked(people, order), self.census.alive.shape[1] - 1
        self.groups = offsets_from(np.bincount(self.people["group"], minlength=count)) if groups is None else groups
        self.census.alive[self.census.founder_time - self.time] = self.groups

    def keys(self) -> Array:
        return self.people["key"].copy()

    def genome_slots(self) -> Array:
        return genome_keys(self.people["slot"].astype(np.int64), self.ploidy)

    def genomes_at(self, times: Array) -> Array:
        return np.full(len(times), self.birth_room * self.ploidy)

    def present_at(self, times: Array, genomes: Array, slots: Array) -> Array:
        return np.ones(len(genomes), bool)

    def newborn(self, genomes: Array) -> Array:
        """The founders all count at their own time, when none has offspring yet."""
        if self.time == self.census.founder_time:
            return genomes
        return np.asarray(genomes[self.people["born"][genomes // self.ploidy] == self.time])

    def rules(self, time: int) -> TickRules:
        timeline = self._model.timeline
        key, epoch = (timeline.epoch_index(time), bisect.bisect_left(self._changes, time)), timeline.epoch_at(time)
        if self._rules is None or self._rules[0] != key:
            self._rules = key, rules_at(self._model, self._life, time, NO_FITNESS)
        capacities = np.where(np.isnan(self.set_capacities), epoch.sizes(time), self.set_capacities * epoch.alive)
        return self._rules[1]._replace(capacities=capacities)

    def moves(self, time: int) -> Moves | None:
        """None in a tick in which nobody changes population."""
        life, timeline = self._life, self._model.timeline
        if len(timeline.names) == 1:
            return None
        periods = timeline.epoch_index(time), timeline.epoch_index(time + 1), bisect.bisect_left(self._changes, time)
        key = periods, bisect.bisect_left(life.lasting.change_times, time)
        if self._moves is None or self._moves[0] != key:
            survival, values = life.rates(time)[0], None
            if life.table.migration == "births":
                values = life.lasting.by_population(time, life.lasting.reproductive_values).reshape(survival.shape)
            self._moves = key, Moves(self.schedule, time, survival, values, self._drains)
        return self._moves[1] if self._moves[1].steps else None

    def register(self, newborn: Array, litters: Litters) -> None:
        """Give the newborn of the current time their keys, rows and slots, for which there must be room."""
        self.census.born[self.census.founder_time - self.time] = litters.groups
        free, places = np.ones(self.most_genomes // self.ploidy, bool), np.arange(len(newborn))
        free[self.people["slot"]] = False
        newborn["key"], newborn["row"] = birth_keys(self.time, places), self.next_row + places
        newborn["slot"] = np.flatnonzero(free)[: len(newborn)]
        self.next_row += len(newborn)

    def restart_rows(self) -> None:
        """After a simplification, the living are the first whom the rows name."""
        self.people["row"], self.next_row = np.arange(len(self.people)), len(self.people)
