"""The generation times that life tables give, by time and population."""

from typing import Any

import numpy as np

from fwdrec.model.demography.timeline import Epoch, Move
from fwdrec.model.resolved import ResolvedModel
from fwdrec.support.arrays import Array, connected


def period_starts(model: ResolvedModel, youngest: float, oldest: float) -> list[float]:
    """From `youngest` to before `oldest`, the times from which on back neither the demography nor a table changes.

    A table given for time t holds for the births of that tick, so the one before it starts at t + 1.
    """
    assert model.life is not None
    changes = [
        *model.timeline.starts,
        *(time + 1 for time in (*model.life.lasting.change_times, *model.sex_ratio_times)),
    ]
    return sorted({float(youngest), *(float(time) for time in changes if youngest < time < oldest)})


class GenerationTimes:
    """For one kind of `inheritance`, in the periods that begin at `starts`. Arrays are by period and population.

    `own` has each table's mean age of parents at the stable ages. Where nobody breeds, that of a neighbouring period
    stands in, or else 1. `capacities` are those at each period's start.
    """

    def __init__(self, model: ResolvedModel, starts: list[float], inheritance: str) -> None:
        assert model.life is not None
        life, self._timeline, self.starts = model.life.lasting, model.timeline, starts

        def of(population: int, time: float) -> float:
            return life.generation_time(population, time, inheritance)

        own = np.array([life.by_population(start, of) for start in starts])
        own = np.where(own > 0.5, np.maximum(own, 1), np.nan)  # it is 0 for a sex that never breeds
        for rows in (own, own[::-1]):
            for period in range(1, len(rows)):
                rows[period] = np.where(np.isnan(rows[period]), rows[period - 1], rows[period])
        self.own = np.nan_to_num(own, nan=1)
        self.capacities = np.array([model.timeline.epoch_at(start).sizes(start) for start in starts])

    @property
    def is_uniform(self) -> bool:
        existing = self.own[self.capacities > 0]
        return bool(np.ptp(existing) <= 1e-9 * existing.max())

    def mean(self, period: int) -> float:
        """Over the populations of one period, by their capacities."""
        return float(np.average(self.own[period], weights=self.capacities[period]))

    def along_lineages(self) -> Array:
        """The generation time in each period for a lineage that is known to have been in a population since.

        Trees say where their nodes were, and not where a branch went. So the populations between which a lineage can
        have moved by then share one mean.
        """
        labels, done, shared = np.arange(self.own.shape[1]), 0, np.empty_like(self.own)
        for period, start in enumerate(self.starts):
            reached = self._timeline.epoch_index(start) + 1
            for epoch in self._timeline.epochs[done:reached]:
                labels = _joined(labels, epoch)
            done, sizes = reached, self.capacities[period]
            weights, rates = (np.bincount(labels, each)[labels] for each in (sizes, sizes / self.own[period]))
            shared[period] = np.divide(weights, rates, out=self.own[period].copy(), where=rates > 0)
        return shared

    def described(self, factor: float, names: list[str]) -> dict[str, Any] | None:
        """`along_lineages` times `factor`, for a result's metadata. None if one number says all."""
        if self.is_uniform:
            return None
        values = self.along_lineages() * factor
        changes = np.append(True, (values[1:] != values[:-1]).any(axis=1))
        by_population = dict(zip(names, values[changes].T.tolist(), strict=True))
        return {"times": np.array(self.starts)[changes].tolist(), "populations": by_population}


def _joined(labels: Array, epoch: Epoch) -> Array:
    """The `labels` of the populations, made equal for those between which lineages move in this epoch."""
    moves = [
        (move.source, target)
        for move in epoch.actions
        if isinstance(move, Move)
        for target, share in zip(move.targets, move.proportions, strict=True)
        if share > 0
    ]
    links = np.vstack([np.column_stack([epoch.migration.sources, epoch.migration.dests]), np.reshape(moves, (-1, 2))])
    return connected(labels, *links.astype(np.int64).T)
