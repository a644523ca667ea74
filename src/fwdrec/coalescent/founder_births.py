"""Where the founders of a life cycle were born.

A founder's node has its time of birth, and the population in which the forward phase found it. In between it was alive,
so its lineage could not coalesce, but the demography's splits, pulses and migration could move it.
"""

import numpy as np

from fwdrec.model.demography.timeline import Epoch, Move, Timeline
from fwdrec.support.arrays import Array


def populations_at_birth(
    timeline: Timeline, founder_time: float, births: Array, populations: Array, generator: np.random.Generator
) -> Array:
    """For lineages that are in these `populations` at `founder_time`: where each is at its own time in `births`."""
    populations = populations.copy()
    for epoch in timeline.epochs[timeline.epoch_index(founder_time) : timeline.epoch_index(births.max()) + 1]:
        # What happens at the founders' time itself belongs to the forward phase.
        for move in epoch.actions if epoch.start > founder_time else ():
            if isinstance(move, Move):
                moving = (populations == move.source) & (births >= epoch.start)
                populations[moving] = generator.choice(move.targets, np.count_nonzero(moving), p=move.proportions)
        if len(epoch.migration.rates):
            _migrate(epoch, np.minimum(births, epoch.end) - max(epoch.start, founder_time), populations, generator)
    return populations


def _migrate(epoch: Epoch, durations: Array, populations: Array, generator: np.random.Generator) -> None:
    """Change the `populations` of lineages that spend these `durations` in the epoch."""
    migration, left = epoch.migration, durations.astype(float)
    leaving, starts, running = migration.leaving(), migration.starts(), np.append(0, np.cumsum(migration.rates))
    moving = np.flatnonzero(left > 0)
    while len(moving := moving[leaving[populations[moving]] > 0]):
        left[moving] -= generator.standard_exponential(len(moving)) / leaving[populations[moving]]
        moving = moving[left[moving] > 0]
        first, stop = starts[populations[moving]], starts[populations[moving] + 1]
        points = generator.uniform(running[first], running[stop])
        populations[moving] = migration.dests[np.clip(np.searchsorted(running, points) - 1, first, stop - 1)]
