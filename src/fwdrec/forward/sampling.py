"""Which individuals of the forward phase become samples."""

import copy
import dataclasses
import json
import math
from typing import Any

import numpy as np

from fwdrec.forward.birth_keys import birth_keys
from fwdrec.forward.life_cycle.schedule import Schedule
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.samples import Sample, resolve_samples
from fwdrec.model.sexes import count_males
from fwdrec.support.arrays import Array
from fwdrec.support.errors import SimulationError
from fwdrec.support.seeds import Purpose, new_generator
from fwdrec.tables import metadata
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NODE_IS_SAMPLE, pack, take_ragged
from fwdrec.tables.inheritance import SEXES


def _in_a_whole_generation(sample: Sample, schedule: Schedule) -> Sample:
    """A population that ends between two whole times has its last generation at the older one."""
    last = schedule.timeline.populations[sample.population].default_sampling_time
    if sample.time == last and sample.time <= schedule.generations:
        return dataclasses.replace(sample, time=float(math.ceil(sample.time)))
    return sample


class SamplePlan:
    """Samples are drawn before the run: a place in a generation says nothing about who will fill it, but for the sex.

    `keys[k]` are the individuals of `sets[k]`, or None for a set that is older than the founders. Those are also listed
    in `old`, with the `old_sexes` of their individuals.
    """

    def __init__(self, samples: Any, model: ResolvedModel, schedule: Schedule, seed: int) -> None:
        self.everyone, self.end = samples is None, schedule.end
        self._model, self._schedule, self._seed = model, schedule, seed
        sets = [] if samples is None else resolve_samples(samples, model.timeline, model.ploidy, model.life)
        self._place([_in_a_whole_generation(sample, schedule) for sample in sets])

    def _place(self, sets: list[Sample]) -> None:
        schedule, self.sets = self._schedule, sets
        self._shuffled: dict[tuple[int, float], Array] = {}
        self.keys: list[Array | None] = [None] * len(self.sets)
        for number, sample in sorted(enumerate(self.sets), key=lambda item: item[1].sex is None):
            self._check(sample)
            self.keys[number] = None if sample.time > schedule.generations else self._draw(sample)
        del self._shuffled
        self.old = [sample for sample in self.sets if sample.time > schedule.generations]
        self.old_sexes = [self._old_sexes(number, sample) for number, sample in enumerate(self.old)]
        self.times = sorted({int(sample.time) for sample in self.sets if sample.time <= schedule.generations})
        self._chosen = np.concatenate([np.zeros(0, np.int64), *(keys for keys in self.keys if keys is not None)])

    def ending_at(self, time: int) -> "SamplePlan":
        """For a run that ends early: the samples of the end are taken then, and those of the time between never."""
        plan = copy.copy(self)
        plan.end = time
        moved = [dataclasses.replace(each, time=time) if each.time == self.end else each for each in self.sets]
        try:
            plan._place([each for each in moved if each.time >= time])
        except ValueError as error:
            raise SimulationError(f"The run ends at time {time}, where its samples cannot be taken. {error}") from None
        return plan

    def only(self, keys: Array, time: int) -> "SamplePlan":
        """A plan for just these individuals, in a run that ends at `time`."""
        plan = copy.copy(self)
        plan._place([])
        plan.everyone, plan.end, plan._chosen = False, time, keys
        return plan

    def _check(self, sample: Sample) -> None:
        model = self._model
        if sample.sex is not None and not model.sexed:
            raise ValueError("Samples by sex need separate sexes. Give the model a male_fraction, such as 0.5")
        if sample.time <= self._schedule.generations and (sample.ploidy != model.ploidy or sample.time % 1):
            raise ValueError(
                f"Samples within the forward phase need a whole time and the model's ploidy of {model.ploidy}, "
                f"not time {sample.time:g} and ploidy {sample.ploidy}"
            )
        if sample.ploidy != model.ploidy and (model.sexed or model.has_chromosomes):
            raise ValueError(f"With chromosomes or sexes, samples have the model's ploidy of {model.ploidy}")

    def _draw(self, sample: Sample) -> Array:
        population, time = sample.population, int(sample.time)
        first, stop = self._schedule.bounds([time])[0, population : population + 2]
        if (population, time) not in self._shuffled:
            generator = new_generator(self._seed, Purpose.SAMPLING, population, time)
            self._shuffled[population, time] = first + generator.permutation(stop - first)
        remaining, what = self._shuffled[population, time], "individuals"
        if sample.sex is not None:
            group, what = 2 * population + sample.sex, f"{SEXES[sample.sex]}s"
            first, stop = self._schedule.groups([time])[0, group : group + 2]
        places = np.flatnonzero((remaining >= first) & (remaining < stop))
        if sample.size > len(places):
            raise ValueError(
                f"Cannot take {sample.size + stop - first - len(places):,} samples from "
                f"'{self._model.timeline.names[population]}' at time {time:g}: it has {stop - first:,} {what}"
            )
        self._shuffled[population, time] = np.delete(remaining, places[: sample.size])
        return birth_keys(time, np.sort(remaining[places[: sample.size]]))

    def _old_sexes(self, number: int, sample: Sample) -> Array:
        if sample.sex is not None or not self._model.sexed:
            return np.full(sample.size, sample.sex or 0)
        sizes = np.maximum(np.floor(self._model.timeline.epoch_at(sample.time).sizes([sample.time]) + 0.5), 2)
        chance = (count_males(self._model.male_fractions([sample.time]), sizes) / sizes)[0, sample.population]
        return np.sort(new_generator(self._seed, Purpose.SAMPLING, number).random(sample.size) < chance).astype(int)

    def since(self, time: int) -> Array:
        """The keys of the individuals that are born by `time`, in the order of the sets."""
        return self._chosen[self._chosen >> 32 >= time]

    def at(self, time: int) -> Array:
        """The samples of a result taken at `time`. Before the end, everyone alive takes the place of those to come."""
        if time == self.end and not self.everyone:
            return self._chosen
        living = birth_keys(time, np.arange(self._schedule.bounds([time])[0, -1]))
        return np.concatenate([living, self.since(time + 1)])


def sex_metadata(sexes: Array) -> dict[str, Array]:
    """The columns of metadata for individuals that have nothing else to say."""
    texts = pack(json.dumps({"sex": name}, separators=(",", ":")).encode() for name in SEXES)
    return dict(zip(("metadata", "metadata_offset"), take_ragged(*texts, sexes), strict=True))


def add_sampled(tables: Tables, sample: Sample, sexes: Array, slots: Array, *, sexed: bool) -> tuple[Array, Array]:
    """Add individuals without ancestors, with a sample node for each copy. Returns their rows and their nodes."""
    rows, described = len(tables.individuals) + np.arange(sample.size), sex_metadata(sexes) if sexed else {}
    if sexed:
        tables.individuals.metadata_schema = metadata.JSON_SCHEMA
    tables.individuals.append_columns(flags=np.zeros(sample.size, np.uint32), **described)
    owners = np.repeat(rows, sample.ploidy if slots.all() else slots.sum(axis=1)[sexes]).astype(np.int32)
    nodes = len(tables.nodes) + np.arange(len(owners))
    tables.nodes.append_columns(
        flags=np.full(len(owners), NODE_IS_SAMPLE, np.uint32),
        time=np.full(len(owners), sample.time),
        population=np.full(len(owners), sample.population, np.int32),
        individual=owners,
    )
    return rows, nodes
