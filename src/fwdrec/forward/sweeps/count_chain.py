"""The chance that one try of a sweep meets its conditions, from the Markov chain of its counts in the populations.

The chain has the demography, the sexes, selfing, and the allele's own selection. It has no other locus. With several
populations it has too many states to be solved, so paths through it are sampled as a weighted ensemble: after each
step, the paths are split and merged so that every range of frequencies has equally many. Rare courses are then seen as
well as common ones, and the summed weight of the paths that succeed stays unbiased.
"""

import bisect
import math
from typing import NamedTuple

import numpy as np

from fwdrec.forward.life_cycle.schedule import Schedule
from fwdrec.forward.sweeps.conditions import AT_THE_END, Bound, frequency_in
from fwdrec.forward.sweeps.standing import TOLERANCE
from fwdrec.forward.sweeps.steady_state import Course
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.selection import Sweep
from fwdrec.model.sexes import pair_times
from fwdrec.model.varying import by_group, keys_of
from fwdrec.support.arrays import Array
from fwdrec.support.seeds import Purpose, new_generator
from fwdrec.tables.inheritance import SHARE_IN_MALES

NEGLIGIBLE = 1e-14
"""Paths with less weight are dropped, so a chance near this or below it is not resolved."""
_FEWEST_COPIES = 50
"""A step of several generations samples as if the population were so many times smaller, but keeps so many copies."""
_BINS = (32, 12, 6)
"""For each coordinate, by the number of coordinates."""
_ARRIVALS = 0.01
"""The least share of paths in which the allele reaches a population that a bound names, in a step in which it can."""
_EFFECTIVE_SHARE = 0.6
"""A usual ratio of the effective size to the capacity under a life table."""


class Effort(NamedTuple):
    """How closely to follow the chain.

    A step of several generations is so short that selection, migration and growth each change about the share
    `change_per_step`. The work ends early once the chance is known to be `enough`.
    """

    paths: int
    change_per_step: float
    enough: float


class Awaited(NamedTuple):
    """The run ends `delay` generations after the sweep has reached `frequency` in `population`."""

    frequency: float
    population: int | None
    delay: int


class _Paths(NamedTuple):
    frequencies: Array  # by path and population
    weights: Array
    ends: Array  # the time at which each one's run ends
    inbreeding: Array  # F at the allele, by path and population

    def chosen(self, which: Array) -> "_Paths":
        return _Paths(*(column[which] for column in self))


class _Generation(NamedTuple):
    """By population: the `copies` that exist, and the number among which drift would be as strong as it is there."""

    copies: Array
    drifting: Array


class CountChain:
    """For a sweep with these `bounds`. `drift` multiplies the variance that chance adds in each generation."""

    def __init__(
        self,
        model: ResolvedModel,
        schedule: Schedule,
        sweep: Sweep,
        bounds: list[Bound],
        awaited: Awaited | None,
        drift: float,
    ) -> None:
        self._model, self._schedule, self._sweep, self._bounds = model, schedule, sweep, bounds
        self._awaited, self._drift = awaited, drift
        self._kind = model.chromosomes[model.chromosome_index(sweep.chromosome, "A Sweep")].inheritance
        self._copies_by_sex = self._kind.slots(model.ploidy).sum(axis=1)[: 1 + model.sexed]
        in_males = SHARE_IN_MALES[self._kind.name]
        self._share_by_sex = [1 - in_males, in_males] if model.sexed else [1]
        self._home = model.sweep_population(sweep)
        judged = [self._home if bound.population is None else bound.population for bound in bounds]
        self._judged = list(dict.fromkeys(judged))[:2] if len(model.timeline.names) > 1 else []
        changes = [key for key in keys_of(sweep.s) if not isinstance(key, str)]
        limits = [time for bound in bounds for time in (bound.oldest, bound.youngest) if time >= 0]
        self._stops = sorted({schedule.end, *changes, *limits, *model.sex_ratio_times})
        # Under a life table, a tick is only a share of a generation.
        self._ticks = np.nan_to_num(model.life.generation_time(self._home, sweep.time), nan=1) if model.life else 1

    def chance(self, effort: Effort) -> float:
        """An estimate, which is the same in every call."""
        generator, time, success = new_generator(0, Purpose.SWEEPS), self._sweep.time, 0.0
        now = self._generation(time)
        paths, course = self._start(now, effort.paths, generator), Course()
        while True:
            paths, won = self._judge(paths, now.copies, time)
            success += won
            if success >= effort.enough or paths.weights.sum() <= 1e-3 * success + NEGLIGIBLE:
                return min(1.0, success)
            paths = self._resampled(paths, now.copies, effort.paths, generator)
            overall = paths.frequencies @ now.copies / now.copies.sum()
            if leap := course.leap(time, self._end_of_steady_rules(time, now), overall, paths.weights, won):
                time, success = time - leap.length, success + leap.won
                paths = paths._replace(weights=paths.weights * leap.survival)
            length = self._step_length(time, now, effort.change_per_step)
            paths = self._selected(paths, time, length)
            expected = self._migrated(paths.frequencies, time, length)
            time -= length
            now = self._generation(time)
            paths = self._with_more_arrivals(
                paths, expected, self._drifted(expected, now, length, generator), now, generator
            )

    def _generation(self, time: int) -> _Generation:
        model = self._model
        counts = np.diff(self._schedule.groups([time])[0]).reshape(-1, 1 + model.sexed)
        copies = counts @ self._copies_by_sex
        if model.sexed:
            drifting = pair_times(self._kind, model.ploidy, *np.maximum(counts, 1).T)
        else:
            drifting = np.maximum(copies, 1) / (1 + self._inbreeding(time))
        return _Generation(copies, drifting * (_EFFECTIVE_SHARE * self._ticks if model.life else 1) / self._drift)

    def _inbreeding(self, time: int) -> Array:
        selfing = self._model.timeline.epoch_at(time).parameters["selfing"]
        return np.asarray(selfing / (2 - selfing) * (self._copies_by_sex[0] == 2))

    def _start(self, now: _Generation, count: int, generator: np.random.Generator) -> _Paths:
        frequencies = np.zeros((count, len(now.copies)))
        if (standing := self._sweep.start_frequency) is None:
            frequencies[:, self._home] = 1 / now.copies[self._home]
        else:  # an old variant is taken to be as frequent in the other populations
            copies = now.copies[self._home]
            drawn = np.rint(standing * copies * generator.uniform(1 - TOLERANCE, 1 + TOLERANCE, (count, 1)))
            frequencies[:] = np.clip(drawn, 1, max(1, copies - 1)) / copies * (now.copies > 0)
        # A new mutation is in a heterozygote.
        inbreeding = np.tile(self._inbreeding(self._sweep.time) * (standing is not None), (count, 1))
        return _Paths(frequencies, np.full(count, 1 / count), np.full(count, -math.inf), inbreeding)

    def _judge(self, paths: _Paths, copies: Array, time: int) -> tuple[_Paths, float]:
        """The paths that are still open, and the weight of those that have just succeeded."""
        counts = paths.frequencies * copies
        if awaited := self._awaited:
            reached = frequency_in(counts, copies, self._home, awaited.population) >= awaited.frequency
            paths.ends[reached] = np.maximum(paths.ends[reached], time - awaited.delay)
        at_the_end = time <= np.maximum(paths.ends, self._schedule.end)
        lost, fixed = counts.sum(axis=1) == 0, counts.sum(axis=1) == copies.sum()
        failed, is_open = np.zeros(len(counts), bool), False
        for bound in self._bounds:
            holds = at_the_end if bound.oldest == AT_THE_END else bound.oldest >= time >= bound.youngest
            if np.any(holds):
                values = frequency_in(counts, copies, self._home, bound.population)
                failed |= holds & ((values < bound.least - 1e-14) | (values > bound.most + 1e-14))
            if time > bound.youngest:
                failed |= (lost & (bound.least > 0 or bound.vital)) | (fixed & ~at_the_end & (bound.most < 1))
                is_open = True
        won = ~failed & (at_the_end | lost | fixed | (not is_open))
        return paths.chosen(~failed & ~won & (paths.weights > 0)), float(paths.weights[won].sum())

    def _resampled(self, paths: _Paths, copies: Array, wanted: int, generator: np.random.Generator) -> _Paths:
        """About `wanted` paths, with the same number and the same total weight as before in each occupied bin."""
        overall = paths.frequencies @ copies / copies.sum()
        coordinates = [overall, *(paths.frequencies[:, population] for population in self._judged)]
        bins, cells = _BINS[len(coordinates) - 1], np.zeros(len(overall), np.int64)
        for frequency in coordinates:
            log_odds = np.log((frequency * copies.sum() + 0.5) / ((1 - frequency) * copies.sum() + 0.5))
            cells = cells * bins + ((log_odds - log_odds.min()) * (bins / (np.ptp(log_odds) + 1e-6))).astype(np.int64)
        totals, order = np.bincount(cells, paths.weights), np.argsort(cells, kind="stable")
        occupied = np.flatnonzero(totals)
        each = max(2, wanted // len(occupied))
        # Laid end to end, the paths of the k-th occupied bin cover the stretch from k to k + 1.
        reach = np.cumsum((paths.weights / totals[cells])[order])
        points = (np.arange(len(occupied) * each) + generator.uniform(1e-6, 1 - 1e-6, len(occupied) * each)) / each
        chosen = paths.chosen(order[np.minimum(np.searchsorted(reach, points), len(order) - 1)])
        weights = np.repeat(totals[occupied] / each, each)
        return chosen._replace(weights=weights * (weights * each > NEGLIGIBLE / 100))

    def _coefficients(self, time: int) -> Array:
        """The s of the generation born at `time`, by population and sex."""
        model = self._model
        values = by_group(self._sweep.s, model.timeline.names, model.sexed, time, 0)
        return np.reshape(values, (-1, 1 + model.sexed))

    def _acts_in_each_step(self) -> float:
        """The times that selection acts in a generation of the chain, which under a life table is a tick."""
        life = self._model.life
        return 1 if life is None or life.table.selection == "every_tick" else 1 / self._ticks

    def _end_of_rules(self, time: int) -> int:
        """The last generation after `time` that has the same demography, selection and bounds as the next."""
        return max(self._stops[bisect.bisect_left(self._stops, time) - 1], self._schedule.last_time_like(time - 1))

    def _end_of_steady_rules(self, time: int, now: _Generation) -> int:
        """The same, or `time` itself while a size changes."""
        parameters = self._model.timeline.epoch_at(time - 1).parameters[now.copies > 0]
        return time if parameters["growth"].any() or parameters["slope"].any() else self._end_of_rules(time)

    def _step_length(self, time: int, now: _Generation, change: float) -> int:
        """So many generations after `time` are alike, and change so little that they can be taken as one."""
        schedule, alive, stop = self._schedule, now.copies > 0, self._end_of_rules(time)
        parameters = self._model.timeline.epoch_at(time - 1).parameters[alive]
        selection = abs(self._coefficients(time)).max() * max(1, abs(self._sweep.h)) * self._acts_in_each_step()
        growth = (abs(parameters["growth"]) + abs(parameters["slope"]) / now.copies[alive]).max()
        rate = max(selection, growth, schedule.rules(time - 1).away.max(), 1e-12)
        # A range of times within which the allele must keep to a narrow band needs steps that cannot jump across it.
        bands = [bound.most - bound.least for bound in self._bounds if bound.oldest >= time > bound.youngest >= 0]
        by_drift = now.drifting[alive].min() / _FEWEST_COPIES * min(bands, default=1) ** 2
        since_the_start = self._sweep.time - time
        return max(1, int(min(time - stop, change / rate, by_drift, change * since_the_start)))

    def _selected(self, paths: _Paths, time: int, length: int) -> _Paths:
        """With the frequencies among the gametes, after so many generations of selection."""
        frequencies, power = paths.frequencies, length * self._acts_in_each_step()
        inbreeding = after = self._inbreeding(time - 1) + np.zeros_like(frequencies)
        if power == 1 and inbreeding.any():
            inbreeding = paths.inbreeding
            after = self._inbreeding_after_selfing(frequencies, inbreeding, time)
        gametes = np.zeros_like(frequencies)
        for s, copies, share in zip(self._coefficients(time).T, self._copies_by_sex, self._share_by_sex, strict=True):
            full, once = np.maximum(0, 1 + s), np.maximum(0, 1 + self._sweep.h * s)
            carrier, other = full, np.ones(len(s))
            if copies == 2:
                partner = (1 - inbreeding) * frequencies  # the chance that a copy without it is paired with one with it
                carrier, other = once + (full - once) * (inbreeding + partner), 1 + (once - 1) * partner
            with_it, without = frequencies * carrier**power, (1 - frequencies) * other**power
            gametes += share * with_it / np.maximum(with_it + without, 1e-300)
        return paths._replace(frequencies=gametes, inbreeding=after)

    def _inbreeding_after_selfing(self, frequencies: Array, inbreeding: Array, time: int) -> Array:
        """The offspring's F. It is far below its neutral value where selection favours heterozygous parents."""
        s, selfing = self._coefficients(time)[:, 0], self._model.timeline.epoch_at(time - 1).parameters["selfing"]
        others = 1 - frequencies
        # The selected parents' shares, per copy of the allele or of the other one, so that they hold at 0 and 1 too.
        mixed = (1 - inbreeding) * np.maximum(0, 1 + self._sweep.h * s)
        with_it = (frequencies + inbreeding * others) * np.maximum(0, 1 + s) + others * mixed
        without = others + inbreeding * frequencies + frequencies * mixed
        heterozygosity = mixed * (frequencies * with_it + others * without) / np.maximum(with_it * without, 1e-300)
        return np.asarray(selfing * (2 - heterozygosity).clip(0, 2) / 2)

    def _with_more_arrivals(
        self, paths: _Paths, expected: Array, drawn: Array, now: _Generation, generator: np.random.Generator
    ) -> _Paths:
        """The paths at their `drawn` frequencies, with rare first migrants made common and weighed down for that."""
        weights = paths.weights.copy()
        for population in set(self._judged) - {self._home}:
            chance = expected[:, population] * now.copies[population]
            is_rare = (chance > 0) & (chance < _ARRIVALS) & (paths.frequencies[:, population] == 0)
            arrives = generator.random(np.count_nonzero(is_rare)) < _ARRIVALS
            drawn[is_rare, population] = arrives / max(now.copies[population], 1)
            weights[is_rare] *= np.where(arrives, chance[is_rare] / _ARRIVALS, (1 - chance[is_rare]) / (1 - _ARRIVALS))
        return paths._replace(frequencies=drawn, weights=weights)

    def _migrated(self, frequencies: Array, time: int, length: int) -> Array:
        """The frequencies that each population's offspring expect from their parents' populations."""
        rules = self._schedule.rules(time - 1)
        if len(rules.away) == 1:
            return frequencies
        chances = rules.chances()
        mixed, has_parents = np.zeros_like(frequencies), np.diff(rules.start) > 0
        parts = frequencies[:, rules.sources] * chances
        mixed[:, has_parents] = np.add.reduceat(parts, rules.start[:-1][has_parents], axis=1)
        return mixed if length == 1 else frequencies + length * (mixed - frequencies)

    def _drifted(self, expected: Array, now: _Generation, length: int, generator: np.random.Generator) -> Array:
        """Frequencies that are whole counts, with the variance of so many generations."""
        copies, variance = np.maximum(now.copies, 1), length / now.drifting
        expected, beyond_sampling = expected.clip(0, 1), variance - 1 / copies
        if (beyond_sampling > 0.01 * variance).any():
            parents = np.maximum(1, np.rint(1 / np.maximum(beyond_sampling, 1e-15))).astype(np.int64)
            expected = generator.binomial(parents, expected) / parents
        drawn = np.maximum(copies, np.rint(1 / variance)).astype(np.int64) if self._model.life else copies
        return np.asarray(generator.binomial(drawn, expected) / drawn * (now.copies > 0))
