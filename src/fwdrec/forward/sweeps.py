"""The alleles that are followed one by one, and the conditions on them."""

import math
from typing import Any

import numpy as np

from fwdrec.arrays import Array
from fwdrec.errors import SimulationError
from fwdrec.forward.alleles import MUTATION
from fwdrec.forward.schedule import Schedule
from fwdrec.model.model import ResolvedModel
from fwdrec.model.selection import Sweep
from fwdrec.model.varying import keys_of, value_at

_MOST_SURVIVALS = 200
"""Of tries that last to the end and still fall short. They cost a whole run each."""


class SweepPlan:
    """The model's sweeps from old to young, with the tries made so far.

    `counts` are (generations, sweeps, populations).
    """

    def __init__(self, model: ResolvedModel, schedule: Schedule) -> None:
        found = [(index, item) for index, item in enumerate(model.selection) if isinstance(item, Sweep)]
        found.sort(key=lambda pair: -pair[1].time)
        self.classes, self.sweeps = [index for index, _ in found], [sweep for _, sweep in found]
        self.populations = [model.sweep_population(sweep) for sweep in self.sweeps]
        self._model, self._schedule = model, schedule
        self.tries = np.ones((len(found), 2), np.int64)  # all tries, and those that lasted to the end
        for index, sweep in found:
            if sweep.time > schedule.generations:
                raise ValueError(
                    f"selection[{index}]: the sweep starts at time {sweep.time}, before the {schedule.generations} "
                    "forward generations. Run at least as many generations"
                )

    def starting_at(self, time: int) -> list[int]:
        return [number for number, sweep in enumerate(self.sweeps) if sweep.time == time]

    def mutation(self, number: int, allele_id: int) -> Array:
        sweep = self.sweeps[number]
        s = 1 if isinstance(sweep.s, dict) else sweep.s
        return np.array(
            [(allele_id, sweep.position - self._model.offset, sweep.time, s, sweep.h, 0, self.classes[number], 1)],
            MUTATION,
        )

    def _frequency(self, number: int, counts: Array, sizes: Array) -> Array:
        """In the sweep's population while that exists, and else in all together."""
        own = self.populations[number]
        overall = counts.sum(axis=-1) / sizes.sum(axis=-1)
        return np.where(sizes[..., own] > 0, counts[..., own] / np.maximum(sizes[..., own], 1), overall)

    def first_failure(self, counts: Array, time: int) -> int | None:
        """The oldest sweep that can no longer meet its condition, given its `counts` at `time`."""
        sizes = np.diff(self._schedule.bounds([time])[0]) * self._model.ploidy
        for number, row in enumerate(counts):
            wanted = self.sweeps[number].min_frequency
            if wanted is not None and (row.sum() == 0 or (time == 0 and self._frequency(number, row, sizes) < wanted)):
                self._count_failure(number, lasted=bool(row.sum()))
                return number
        return None

    def _count_failure(self, number: int, *, lasted: bool) -> None:
        sweep, (tries, survivals) = self.sweeps[number], self.tries[number]
        if tries >= (sweep.max_tries or self._patience(number)) or (
            sweep.max_tries is None and survivals > _MOST_SURVIVALS
        ):
            raise SimulationError(
                f"selection[{self.classes[number]}]: "
                f"the allele did not end at min_frequency {sweep.min_frequency:g} in "
                f"{tries:,} tries, and was not lost in {survivals - 1 + lasted:,} of them. Give it more time or a "
                "higher s, or raise max_tries"
            )
        self.tries[number] += (1, lasted)

    def _patience(self, number: int) -> int:
        """Twenty times the tries that the allele needs to get established, and at least a thousand."""
        sweep = self.sweeps[number]
        times = {sweep.time, *(key for key in keys_of(sweep.s) if not isinstance(key, str))}
        best = max(value_at(sweep.s, name, time, 0) for name in self._model.timeline.names for time in times)
        genomes = self._schedule.most_individuals * self._model.ploidy
        advantage = best * (sweep.h if self._model.ploidy == 2 else 1)
        if best < -1 / genomes and advantage <= 0:
            return 1000
        chance = max(advantage, math.sqrt(max(best, 0) / genomes), 1 / min(genomes, sweep.time + 1))
        return max(1000, int(20 / chance))

    def described(self, trajectories: list[Array], time: int) -> list[dict[str, Any]]:
        """For the result's metadata, in the model's order. `trajectories` are consecutive stretches of counts."""
        described = {}
        for number, sweep in enumerate(self.sweeps):
            if parts := [counts[:, number] for counts in trajectories if counts.shape[1] > number]:
                counts = np.concatenate(parts)
                sizes = np.diff(self._schedule.bounds(np.arange(sweep.time, time - 1, -1))) * self._model.ploidy
                frequencies = (counts / np.maximum(sizes, 1)).T.tolist()
                described[self.classes[number]] = {
                    "name": sweep.name,
                    "position": sweep.position - self._model.offset,
                    "time": sweep.time,
                    "tries": int(self.tries[number, 0]),
                    "frequency": self._frequency(number, counts, sizes).tolist(),
                    "population_frequency": dict(zip(self._model.timeline.names, frequencies, strict=True)),
                }
        return [described[index] for index in sorted(described)]
