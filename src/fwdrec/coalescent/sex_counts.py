"""The history of sizes under which a chromosome coalesces as it does among whole numbers of females and males."""

import copy
import dataclasses
import math
import weakref

import numpy as np

from fwdrec.model.demography.timeline import Epoch, Timeline
from fwdrec.model.resolved import ResolvedChromosome, ResolvedModel
from fwdrec.model.sexes import count_males, pair_times
from fwdrec.support.arrays import Array
from fwdrec.tables.inheritance import Inheritance

_FEW = 30
"""While a size changes, it is rounded as in the forward phase for as long as the rarer sex has fewer members than this.

Above that, rounding moves a rate by under 2%, up as often as down, and the size changes smoothly.
"""
_VERY_FEW, _SIZE_STEP = 10, 1.1
"""An epoch is cut wherever a sex of fewer members than the first gains one, and at each such step in the size."""
_MOST_CUTS = 120
"""In one epoch. Each costs the coalescent a rearrangement of its lineages."""

_known: weakref.WeakKeyDictionary[ResolvedModel, dict[tuple[Inheritance, int], Timeline]] = weakref.WeakKeyDictionary()


def effective_timeline(model: ResolvedModel, chromosome: ResolvedChromosome, ploidy: int) -> Timeline:
    """The history in which `ploidy` times a size is the mean time for two copies to coalesce.

    A sex ratio given for time t holds for those born up to t generations ago, so the one before it starts at t + 1.
    """
    known = _known.setdefault(model, {})
    if (key := (chromosome.inheritance, ploidy)) not in known:
        known[key] = _worked_out(model, chromosome, ploidy)
    return known[key]


def _worked_out(model: ResolvedModel, chromosome: ResolvedChromosome, ploidy: int) -> Timeline:
    whole = model.timeline
    timeline = copy.copy(whole)
    starts = sorted({*whole.starts, *(time + 1.0 for time in model.sex_ratio_times)})
    if model.sexed:
        spans = zip(starts, [*starts[1:], math.inf], strict=True)
        starts = sorted({*starts, *(time for span in spans for time in _times_of_new_counts(model, *span))})
    timeline.starts, timeline.epochs = starts, []
    for start, end in zip(starts, [*starts[1:], math.inf], strict=True):
        epoch = whole.epoch_at(start)
        own = dataclasses.replace(epoch, start=start, end=end, actions=epoch.actions if start == epoch.start else [])
        parameters = _with_sexes(model, chromosome, own, ploidy) if model.sexed else own.parameters.copy()
        if not any(chromosome.inheritance.recombines_in):  # one parent, however the offspring was made
            parameters["selfing"] = parameters["cloning"] = 0
        timeline.epochs.append(dataclasses.replace(own, parameters=parameters))
    return timeline


def _is_changing(epoch: Epoch) -> Array:
    return np.asarray((epoch.parameters["growth"] != 0) | (epoch.parameters["slope"] != 0))


def _times_of_new_counts(model: ResolvedModel, start: float, end: float) -> list[float]:
    """The times within a span at which a changing population with a rare sex gets other counts of the sexes."""
    epoch, fractions = model.timeline.epoch_at(start), model.male_fractions([math.floor(start)])[0]
    parts = [np.zeros(0)]
    for population in np.flatnonzero(epoch.alive & _is_changing(epoch)).tolist():
        now, rarer = epoch.parameters[population], min(fractions[population], 1 - fractions[population])
        steps = np.geomspace(2, _FEW / rarer, math.ceil(math.log(_FEW / rarer) / math.log(_SIZE_STEP)))
        sizes = np.append(np.ceil(np.append(np.arange(1.5, _VERY_FEW) / rarer, steps[:-1])) - 0.5, _FEW / rarer)
        elapsed = np.log(now["size"] / sizes) / now["growth"] if now["growth"] else (sizes - now["size"]) / now["slope"]
        parts.append(now["origin"] + elapsed)
    times = np.unique(np.concatenate(parts))
    times = times[(times > start) & (times < end)]
    return list(times[:: -(1 + len(times) // _MOST_CUTS)].tolist())


def _with_sexes(model: ResolvedModel, chromosome: ResolvedChromosome, epoch: Epoch, ploidy: int) -> Array:
    """The epoch's parameters, with sizes that give this chromosome its rate of coalescence."""
    parameters, fractions = epoch.parameters.copy(), model.male_fractions([math.floor(epoch.start)])[0]
    middle = (epoch.start + epoch.end) / 2 if epoch.end < math.inf else 2 * epoch.start + 1
    sizes = epoch.sizes(middle)
    has_few = sizes * np.minimum(fractions, 1 - fractions) < _FEW
    counted = epoch.alive & (has_few | ~_is_changing(epoch)) & (sizes < 2**40)
    whole = np.maximum(np.floor(sizes[counted] * (1 + 1e-13) + 0.5), 2)
    males = count_males(fractions[counted], whole)
    for name in ("size", "slope"):
        parameters[name] *= pair_times(chromosome.inheritance, model.ploidy, 1 - fractions, fractions) / ploidy
    parameters["size"][counted] = pair_times(chromosome.inheritance, model.ploidy, whole - males, males) / ploidy
    parameters["growth"][counted] = parameters["slope"][counted] = 0
    return parameters
