"""The backward phase before the founders of a life cycle, which counts ticks."""

import bisect
import copy
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from fwdrec.coalescent.backward import Backward
from fwdrec.coalescent.stage import inbreeding
from fwdrec.model.demography.timeline import Epoch, Timeline
from fwdrec.support.arrays import Array

_IN_CONTINUOUS_TIME = ("hudson", "smc", "smc_prime", "smc_k")


class Earlier(NamedTuple):
    """What a life cycle amounts to for one chromosome, by period and population. Periods begin at `starts`.

    `pair_times` are ticks for each unit of capacity. Cloning leaves the `sexual_shares` of the recombination. Where
    lineages migrate only at births, `autosomal_times` are the generation times for which the demography's rates hold.
    """

    starts: list[float]
    pair_times: Array
    generation_times: Array
    sexual_shares: Array
    autosomal_times: Array | None


def require_continuous_time(plain: Backward) -> None:
    for each in plain.models:
        if each.name not in _IN_CONTINUOUS_TIME:
            raise ValueError(f"The ancestry model '{each.name}' does not support a life_cycle. Use 'hudson'")


def backward_in_ticks(plain: Backward, whole: Timeline, earlier: Earlier, recombines: bool) -> Backward:
    """`plain` is the chromosome's backward phase without a life table, and `whole` the history of the capacities."""
    timeline, alive = copy.copy(whole), np.array([whole.epoch_at(start).alive for start in earlier.starts])
    # Recombination gets the rate of the shortest generation, and every population keeps its own share of that.
    shortest = earlier.generation_times[alive].min()
    timeline.starts, timeline.epochs = sorted({*whole.starts, *earlier.starts}), []
    for start, end in zip(timeline.starts, [*timeline.starts[1:], math.inf], strict=True):
        epoch, period = whole.epoch_at(start), max(0, bisect.bisect_right(earlier.starts, start) - 1)
        parameters, generations = epoch.parameters.copy(), earlier.generation_times[period]
        # What was measured includes selfing, which the coalescent will apply again.
        selfed = 1 + inbreeding(epoch, plain.ploidy) * recombines
        for name in ("size", "slope"):
            parameters[name] *= earlier.pair_times[period] * selfed / plain.ploidy
        parameters["selfing"] *= recombines
        parameters["cloning"] = (1 - earlier.sexual_shares[period] * np.minimum(shortest / generations, 1)) * recombines
        actions = epoch.actions if start == epoch.start else []
        epoch = dataclasses.replace(epoch, start=start, end=end, parameters=parameters, actions=actions)
        if earlier.autosomal_times is not None:
            epoch = _with_migration_at_births(epoch, earlier.autosomal_times[period], generations)
        timeline.epochs.append(epoch)
    recombination = plain.recombination.scaled(1 / shortest)
    return dataclasses.replace(plain, timeline=timeline, recombination=recombination, founder_time=earlier.starts[0])


def _with_migration_at_births(epoch: Epoch, autosomal: Array, own: Array) -> Epoch:
    """A lineage whose generations are shorter than the autosomes' is more often in a newborn, and so migrates more.

    Pulses stay as they are, since they take the places of all ages alike.
    """
    migration = epoch.migration
    rates = migration.rates * (autosomal / own)[migration.sources]
    return dataclasses.replace(epoch, migration=dataclasses.replace(migration, rates=rates))
