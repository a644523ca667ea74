"""What the course of a sweep must satisfy, and the first generation in which it does not."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fwdrec.forward.life_cycle.schedule import Schedule
from fwdrec.model.frequency_bound import FrequencyBound
from fwdrec.model.selection import Sweep
from fwdrec.support.arrays import Array

AT_THE_END = -1


class Bound(NamedTuple):
    """It holds from `oldest` to `youngest`, or AT_THE_END. No `population` stands for the sweep's own."""

    least: float
    most: float
    oldest: int
    youngest: int
    population: int | None
    text: str
    vital: bool = False  # whether it must be somewhere, though any frequency will do


NOT_LOST = Bound(0, 1, AT_THE_END, AT_THE_END, None, "last until the Stop", vital=True)


def bounds_of(sweep: Sweep, schedule: Schedule) -> list[Bound]:
    bounds = [_as_bound(bound, sweep, schedule) for bound in sweep.bounds or ()]
    if sweep.min_frequency is not None:
        text = f"end at min_frequency {sweep.min_frequency:g}"
        bounds.append(Bound(sweep.min_frequency, 1, AT_THE_END, AT_THE_END, None, text))
    return bounds


def _as_bound(bound: FrequencyBound, sweep: Sweep, schedule: Schedule) -> Bound:
    timeline = schedule.timeline
    time = AT_THE_END if bound.time is None else bound.time
    oldest, youngest = time if isinstance(time, tuple) else (time, time)
    if bound.time is not None and not schedule.end <= youngest <= oldest <= sweep.time:
        raise ValueError(f"a bound at time {time} lies outside the sweep, from time {sweep.time} to {schedule.end}")
    population = None if bound.population is None else timeline.index(bound.population)
    for when in (max(oldest, schedule.end), max(youngest, schedule.end)):
        if population is not None and not timeline.epoch_at(when).alive[population]:
            raise ValueError(f"a bound names '{timeline.names[population]}', which does not exist at time {when}")
    least, most = bound.minimum or 0, 1 if bound.maximum is None else bound.maximum
    when_text = "the end" if bound.time is None else f"time {time}"
    return Bound(least, most, oldest, youngest, population, f"lie from {least:g} to {most:g} at {when_text}")


def first_breach(
    bounds: list[Bound], times: Array, end: int, copies: Array, sizes: Array, frequency: Callable[[int | None], Array]
) -> tuple[int, Bound] | None:
    """The oldest of `times` at which a bound is broken or can no longer be met.

    `copies` of the allele and `sizes` are by time and population. `frequency` gives it in a population, by time.
    """
    totals, found = copies.sum(axis=1), None
    lost, fixed = totals == 0, totals == sizes.sum(axis=1)
    for bound in bounds:
        holds = times == end if bound.oldest == AT_THE_END else (times <= bound.oldest) & (times >= bound.youngest)
        broken = (times > max(bound.youngest, end)) & ((lost & (bound.least > 0)) | (fixed & (bound.most < 1)))
        broken |= lost & bound.vital
        if holds.any():
            values = frequency(bound.population)
            broken |= holds & ((values < bound.least) | (values > bound.most))
        if broken.any() and (found is None or times[np.argmax(broken)] > found[0]):
            found = int(times[np.argmax(broken)]), bound
    return found


def frequency_in(copies: Array, sizes: Array, home: int, population: int | None) -> Array:
    """An allele's frequency in `population`, from its `copies` and the `sizes`, whose last axes are by population.

    By default it is that in the sweep's `home` while that exists, and afterwards that in all populations together.
    """
    own = home if population is None else population
    overall = copies.sum(axis=-1) / np.maximum(sizes.sum(axis=-1), 1) * (population is None)
    return np.where(sizes[..., own] > 0, copies[..., own] / np.maximum(sizes[..., own], 1), overall)
