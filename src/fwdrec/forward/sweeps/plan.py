"""The alleles that are followed one by one, and the conditions on them."""

import functools
from typing import Any

import numpy as np

from fwdrec.forward.life_cycle.cohorts import Cohorts
from fwdrec.forward.life_cycle.schedule import Schedule
from fwdrec.forward.mutation_records import one_mutation
from fwdrec.forward.sweeps.conditions import NOT_LOST, bounds_of, first_breach, frequency_in
from fwdrec.forward.sweeps.count_chain import Awaited
from fwdrec.forward.sweeps.prospects import Prospects
from fwdrec.forward.watching.stopping import Stopping
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.selection import Sweep
from fwdrec.support import arguments
from fwdrec.support.arrays import Array
from fwdrec.support.errors import SimulationError


def trajectory_rows(numbers: Array, newest: int, counts: Array) -> Array:
    """Rows of a sweep's number, a time, and its copies in each population.

    `counts` are (generations down to `newest`, the sweeps `numbers`, populations).
    """
    times = np.repeat(newest + np.arange(len(counts))[::-1], len(numbers))
    return np.column_stack([np.tile(numbers, len(counts)), times, counts.reshape(-1, counts.shape[2])])


class SweepPlan:
    """The model's sweeps, numbered from old to young, with the tries made so far.

    Conditioned sweeps of one time are tried together: if one fails, all start again. The sweep that a `Stop` waits
    for must not be lost. `has_other_forces` is as in `Prospects`, and may be set until the run begins.
    """

    def __init__(self, model: ResolvedModel, schedule: Schedule, cohorts: Cohorts, stopping: Stopping | None) -> None:
        awaited = stopping.sweep_class if stopping else None
        self._terms: dict[int, Awaited] = {}
        if stopping and awaited is not None:
            self._terms[awaited] = Awaited(stopping.stop.frequency, stopping.population, stopping.stop.delay)
        self.has_other_forces = stopping is not None and awaited is None
        found = [(index, item) for index, item in enumerate(model.selection) if isinstance(item, Sweep)]
        found.sort(key=lambda pair: -pair[1].time)
        self.classes, self.sweeps = [index for index, _ in found], [sweep for _, sweep in found]
        self.populations = [model.sweep_population(sweep) for sweep in self.sweeps]
        self.chromosomes = np.array([model.chromosome_index(sweep.chromosome, "A Sweep") for sweep in self.sweeps], int)
        self._slots = [each.inheritance.slots(model.ploidy)[: 1 + model.sexed] for each in model.chromosomes]
        self.times = np.array([sweep.time for sweep in self.sweeps], np.int64)
        self.awaited = None if awaited is None else self.classes.index(awaited)
        self._bounds = []
        for index, sweep in found:
            with arguments.located(f"selection[{index}]"):
                self._bounds.append(bounds_of(sweep, schedule))
                if index == awaited:
                    self._bounds[-1].append(NOT_LOST)
                if sweep.max_tries is not None and not self._bounds[-1]:
                    raise ValueError("max_tries limits the tries at min_frequency, bounds or a Stop, and none is given")
        self.conditioned = np.array(list(map(bool, self._bounds)), bool)
        self._model, self._schedule, self._cohorts = model, schedule, cohorts
        self.tries = np.ones((len(found), 2), np.int64)  # all tries, and those that lasted to the end
        self._starting: dict[int, list[int]] = {}
        self.numbers = {index: number for number, index in enumerate(self.classes)}  # by place in the selection
        self._grouped: tuple[tuple[Array, ...], dict[int, Array]] = (), {}
        for number, (index, sweep) in enumerate(found):
            if sweep.time > schedule.generations:
                raise ValueError(
                    f"selection[{index}]: the sweep starts at time {sweep.time}, before the {schedule.generations} "
                    "forward generations. Run at least as many generations"
                )
            if sweep.h != 0.5 and self._slots[self.chromosomes[number]].sum(axis=1).max() < 2:
                raise ValueError(f"selection[{index}]: h has no meaning where nobody has two copies. Leave it out")
            self._starting.setdefault(sweep.time, []).append(number)

    def starting_at(self, time: int) -> list[int]:
        return self._starting.get(time, [])

    def _tried_together(self, time: int) -> list[int]:
        return [number for number in self._starting[time] if self.conditioned[number]]

    def _offset(self, number: int) -> float:
        return float(self._model.chromosomes[self.chromosomes[number]].offset)

    def _copies(self, chromosome: int, times: Any) -> Array:
        return self._cohorts.copies(times, self._slots[chromosome])

    def undecided_times(self, numbers: Array, counts: Array, time: int) -> set[int]:
        """The times of those of these sweeps that can still fail. One that is fixed or lost cannot."""
        chromosomes, place = np.unique(self.chromosomes[numbers], return_inverse=True)
        totals = np.array([self._copies(chromosome, [time]).sum() for chromosome in chromosomes])
        copies = counts.sum(axis=1)
        open_ones = numbers[self.conditioned[numbers] & (copies > 0) & (copies < totals[place])].tolist()
        return {int(self.times[own]) for own in open_ones if any(bound.youngest < time for bound in self._bounds[own])}

    def mutation(self, number: int, allele_id: int) -> Array:
        sweep = self.sweeps[number]
        s = 1 if isinstance(sweep.s, dict) else sweep.s
        position = sweep.position - self._offset(number)
        kind = {"selection": self.classes[number], "varies": 1}
        return one_mutation(id=allele_id, position=position, time=sweep.time, s=s, h=sweep.h, **kind)

    def _frequency(self, number: int, counts: Array, sizes: Array, population: int | None = None) -> Array:
        return frequency_in(counts, sizes, self.populations[number], population)

    def has_reached(self, frequency: float, population: int | None, numbers: Array, counts: Array, time: int) -> bool:
        """Whether the awaited sweep has, given the copies of these sweeps by population."""
        if self.awaited is None or time > self.times[self.awaited]:
            return False
        sizes = self._copies(self.chromosomes[self.awaited], [time])
        # One that is no longer counted is fixed, since its loss would have sent the run back.
        copies = counts[numbers == self.awaited] if self.awaited in numbers else sizes
        return bool(self._frequency(self.awaited, copies, sizes, population)[0] >= frequency)

    def unjudged(self, time: int) -> list[int]:
        """The classes of the sweeps with conditions that a run which ends at `time` never reaches."""
        return [
            index
            for index, sweep, bounds in zip(self.classes, self.sweeps, self._bounds, strict=True)
            if any(sweep.time < time or 0 <= bound.youngest < time for bound in bounds)
        ]

    def first_failure(self, numbers: Array, counts: Array, time: int, end: int) -> int | None:
        """The first of these sweeps to miss a condition. `counts` are by generation down to `time`, then by sweep."""
        times, failures = time + np.arange(len(counts))[::-1], []
        for place in np.flatnonzero(self.conditioned[numbers]).tolist():
            number, copies = int(numbers[place]), counts[:, place]
            sizes = self._copies(self.chromosomes[number], times)
            frequency = functools.partial(self._frequency, number, copies, sizes)
            if breach := first_breach(self._bounds[number], times, end, copies, sizes, frequency):
                failures.append((-breach[0], number, breach[1].text, bool(copies[times == breach[0]].any())))
        if not failures:
            return None
        _, number, text, lasted = min(failures)
        self._count_failure(number, text, lasted=lasted)
        return number

    def _count_failure(self, number: int, condition: str, *, lasted: bool) -> None:
        sweep, (tries, survivals) = self.sweeps[number], self.tries[number]
        together = self._tried_together(sweep.time)
        limits = [limit for other in together if (limit := self.sweeps[other].max_tries) is not None]
        if tries >= min(limits) if limits else self.prospects(sweep.time).is_out_of_tries(tries, survivals):
            others = f", together with the {len(together) - 1} other sweeps of its time," * (len(together) > 1)
            raise SimulationError(
                f"selection[{self.classes[number]}]: "
                f"the allele did not {condition}{others} in "
                f"{tries:,} tries, and was not lost in {survivals - 1 + lasted:,} of them. Give it more time or a "
                "higher s, or raise max_tries"
            )
        self.tries[together, 0] += 1
        self.tries[number, 1] += lasted
        self.tries[self.times < sweep.time] = 1  # the history before the younger sweeps is drawn anew

    def prospects(self, time: int) -> Prospects:
        """Of the conditioned sweeps that start at `time`."""
        bounds = {self.classes[number]: self._bounds[number] for number in self._tried_together(time)}
        return Prospects(self._model, self._schedule, bounds, self._terms, self.has_other_forces)

    def require_hope(self) -> None:
        """Refuse conditions that are too unlikely, unless `max_tries` asks for them to be tried."""
        for time in self._starting:
            together = self._tried_together(time)
            if together and not any(self.sweeps[number].max_tries for number in together):
                self.prospects(time).require_hope()

    def _rows_by_chromosome(self, trajectories: tuple[Array, ...]) -> dict[int, Array]:
        """The rows of each chromosome that has any. The answer is kept, since every chromosome's result asks."""
        known, grouped = self._grouped
        if known is not trajectories:
            rows = np.concatenate(trajectories)
            rows = rows[np.argsort(self.chromosomes[rows[:, 0]], kind="stable")]
            chromosomes, firsts = np.unique(self.chromosomes[rows[:, 0]], return_index=True)
            grouped = dict(zip(chromosomes.tolist(), np.split(rows, firsts)[1:], strict=True))
            self._grouped = trajectories, grouped
        return grouped

    def described(self, trajectories: tuple[Array, ...], time: int, chromosome: int) -> list[dict[str, Any]]:
        """For a chromosome's metadata, in the model's order, from `trajectory_rows` in the order of their making.

        A sweep has no rows once it is lost or fixed. Its lists leave out a last value's repeats, down to `until`.
        """
        rows = self._rows_by_chromosome(trajectories).get(chromosome)
        if rows is None:
            return []
        described, rows = {}, rows[np.argsort(rows[:, 0], kind="stable")]
        numbers, firsts = np.unique(rows[:, 0], return_index=True)
        times = np.arange(self.times[0], time - 1, -1)
        all_sizes = self._copies(chromosome, times)
        changes = np.flatnonzero(np.diff(all_sizes > 0, axis=0).any(axis=1))
        settled = changes[-1] + 2 if len(changes) else 0  # from here on, no population comes or goes
        for number, counts in zip(numbers.tolist(), np.split(rows[:, 2:], firsts[1:]), strict=True):
            sweep, start = self.sweeps[number], self.times[0] - self.times[number]
            sizes = all_sizes[start : max(start + len(counts), settled)]
            counts = np.vstack([counts, sizes[len(counts) :] * counts[-1].any()])
            frequencies = counts / np.maximum(sizes, 1)
            frequencies = np.column_stack([self._frequency(number, counts, sizes), frequencies])
            moves = np.flatnonzero(np.diff(frequencies, axis=0).any(axis=1))
            overall, *by_population = frequencies[: moves[-1] + 2 if len(moves) else 1].T.tolist()
            described[self.classes[number]] = {
                "name": sweep.name,
                "position": sweep.position - self._offset(number),
                "time": sweep.time,
                "until": time,
                "tries": int(self.tries[number, 0]),
                "frequency": overall,
                "population_frequency": dict(zip(self._model.timeline.names, by_population, strict=True)),
            }
        return [described[index] for index in sorted(described)]
