"""What a life cycle amounts to before the founders: generation times, and the times in which lineages coalesce."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from fwdrec.forward.life_cycle.pilot import Measured, PilotError, measure, pilot_capacity
from fwdrec.model.generation_times import GenerationTimes, period_starts
from fwdrec.model.resolved import ResolvedModel
from fwdrec.support import arguments
from fwdrec.support.arrays import Array
from fwdrec.tables.inheritance import INHERITANCES, Inheritance

AUTOSOME = INHERITANCES["autosome"]


class Join:
    """For founders of the time `time`. What the user has not stated is measured in pilot runs, when first needed.

    The time before the founders falls into periods, which begin at `starts`. Each population is *anchored* in the
    youngest period in which it exists, where it has its `capacities`. That is where its effective size is stated and
    reported. `founders` are the populations of the first period.
    """

    def __init__(
        self, model: ResolvedModel, time: int, generation_time: Any = None, effective_size: Any = None
    ) -> None:
        assert model.life is not None
        self.model, self.life, self.time = model, model.life, time
        self.stated_time = (
            None
            if generation_time is None
            else arguments.number("generation_time", generation_time, minimum=1, maximum=1e9)
        )
        self.starts = period_starts(model, time, math.inf)
        self._kinds = list(dict.fromkeys([AUTOSOME, *(each.inheritance for each in model.chromosomes)]))
        self._tables = {kind: GenerationTimes(model, self.starts, kind.name) for kind in self._kinds}
        self._sizes = self._tables[AUTOSOME].capacities
        self._anchors = (self._sizes > 0).argmax(axis=0)
        self.capacities = self._sizes[self._anchors, np.arange(len(self._anchors))]
        self.founders = np.flatnonzero(self._sizes[0])
        self.stated_ratios = self._ratios(effective_size)
        self._pilots: dict[tuple[int, int, float], list[Measured]] = {}
        self._examples: dict[int, Array] = {}
        self._alike: dict[tuple[int, int], Array] = {}
        self._pair_times: dict[Inheritance, Array] = {}

    def _ratios(self, given: Any) -> dict[int, float]:
        """Effective size over capacity. One number is for all the founders together."""
        if given is None:
            return {}
        if not isinstance(given, Mapping):
            ratio = arguments.number("effective_size", given, above=0) / self._sizes[0].sum()
            return dict.fromkeys(np.flatnonzero(self.capacities).tolist(), ratio)
        ratios = {}
        for name, size in given.items():
            if self.capacities[population := self.model.timeline.index(name)] == 0:
                raise ValueError(f"effective_size names '{name}', which exists only after the founders")
            ratios[population] = (
                arguments.number(f"effective_size['{name}']", size, above=0) / self.capacities[population]
            )
        return ratios

    def _example(self, period: int, population: int) -> int:
        """The first population that has the same life table as this one in a period."""
        if period not in self._examples:
            examples, places = self.life.kinds_of_table(self.starts[period])
            self._examples[period] = examples[places]
        return int(self._examples[period][population])

    def measured(self, period: int, population: int, kind: Inheritance) -> Measured:
        """At the period's own capacity. On a map, where a pilot costs more, at that of the anchor."""
        capacity = self.capacities[population] if self.life.space else self._sizes[period, population]
        example, start = self._example(period, population), self.starts[period]
        if (key := (period, example, capacity)) not in self._pilots:
            rounded = pilot_capacity(self.life, example, start, capacity)
            try:
                self._pilots[key] = measure(self.model, self.life, example, start, rounded, self._kinds)
            except PilotError as error:
                raise PilotError(f"Population '{self.model.timeline.names[population]}': {error}") from None
        return self._pilots[key][self._kinds.index(kind)]

    def by_the_table(self, kind: Inheritance) -> float:
        """The founders' generation time at the stable ages, which needs no pilot, on the scale of a stated one.

        That is the one that `life_cycle()` reports: of the autosomes, or else the mean of all chromosomes.
        """
        own = self._tables[kind].mean(0)
        if self.stated_time is None:
            return own
        kinds = [each.inheritance for each in self.model.chromosomes]
        reported = [self._tables[each].mean(0) for each in ([AUTOSOME] if AUTOSOME in kinds else kinds)]
        return self.stated_time * (own / float(np.mean(reported)))

    def generation_time(self, kind: Inheritance) -> float:
        """Ticks per meiosis, as the mean over the founders' populations."""
        if self.stated_time is not None:
            return self.by_the_table(kind)
        times = [self.measured(0, population, kind).generation_time for population in self.founders.tolist()]
        return float(np.average(times, weights=self._sizes[0, self.founders]))

    def generation_times(self, kind: Inheritance) -> Array:
        """By period and population. They differ from the founders' mean as their life tables do."""
        table = self._tables[kind]
        return np.asarray(self.generation_time(kind) * (table.own / table.mean(0)))

    def pair_times(self, kind: Inheritance) -> Array:
        """By period and population: the mean ticks until two copies in it coalesce, for each unit of capacity."""
        if kind not in self._pair_times:
            generations = np.ones(self._sizes.shape)
            for population in np.flatnonzero(self.capacities).tolist():
                generations[:, population] = self._pair_generations(population, kind)
            self._pair_times[kind] = generations * self.generation_times(kind)
        return self._pair_times[kind]

    def _pair_generations(self, population: int, kind: Inheritance) -> Array:
        """The same in generations, by period.

        A stated effective size takes the place of the autosomes' measured one at the anchor. Other kinds of
        inheritance, other life tables and other capacities differ from it as their pilots do.
        """
        anchor, ratio = int(self._anchors[population]), self.stated_ratios.get(population)
        values = np.ones(len(self.starts))

        def of(period: int, kind: Inheritance) -> float:
            found = self.measured(period, population, kind)
            return found.pair_time / found.generation_time

        for period in np.flatnonzero(self._sizes[:, population]).tolist():
            is_like_the_anchor = kind == AUTOSOME and self._has_one_table(population, anchor, period)
            try:
                if ratio is None:
                    values[period] = of(period, kind)
                elif is_like_the_anchor and self._has_one_pilot_size(population, anchor, period):
                    values[period] = self.model.ploidy * ratio
                else:
                    values[period] = self.model.ploidy * ratio * of(period, kind) / of(anchor, AUTOSOME)
            except PilotError as error:
                if period == anchor:
                    raise
                values[period] = values[period - 1]
                if ratio is None or not is_like_the_anchor:
                    warnings.warn(
                        f"The time before {self.starts[period]:g} takes the ratio of effective size to capacity from "
                        f"the time after it, since it could not be measured ({error.args[0].partition('. ')[0]})",
                        stacklevel=2,
                    )
        return values

    def _has_one_pilot_size(self, population: int, one: int, other: int) -> bool:
        """Whether two periods of a population, which have the same life table, are measured at the same capacity."""
        capacities = self._sizes[[one, other], population]
        rounded = {pilot_capacity(self.life, population, self.starts[one], capacity) for capacity in capacities}
        return self.life.space is not None or len(rounded) == 1

    def _has_one_table(self, population: int, one: int, other: int) -> bool:
        """Whether a population has the same life table in two periods."""
        if (one, other) not in self._alike:
            self._alike[one, other] = self.life.same_tables(self.starts[one], self.starts[other])
        return bool(self._alike[one, other][population])

    def effective_sizes(self, kind: Inheritance = AUTOSOME) -> Array:
        """By population, at its anchor. `ploidy` times that is the generations until two copies coalesce."""
        anchored = self._anchors, np.arange(len(self._anchors))
        generations = (self.pair_times(kind) / self.generation_times(kind))[anchored]
        return np.asarray(generations * self.capacities / self.model.ploidy)

    def sexual_shares(self, kind: Inheritance) -> Array:
        """By period and population, what cloning leaves of the meioses that can recombine."""

        def of(population: int, time: float) -> float:
            return self.life.sexual_share(population, time, kind.name)

        return np.array([self.life.by_population(start, of) for start in self.starts])

    def table(self, kind: Inheritance) -> GenerationTimes:
        return self._tables[kind]

    def notes(self, chromosome: int, names: list[str]) -> dict[str, Any]:
        """For a result's metadata, whose populations have these `names`. The effective sizes are those of autosomes."""
        kind, sizes = self.model.chromosomes[chromosome].inheritance, self.effective_sizes()
        table, generation_time = self._tables[kind], self.generation_time(kind)
        return {
            "earlier_generation_time": generation_time,
            "earlier_generation_times": table.described(generation_time / table.mean(0), names),
            "effective_size": {
                self.model.timeline.names[own]: float(f"{sizes[own]:.12g}") for own in np.flatnonzero(self.capacities)
            },
        }

    def forward_notes(
        self, chromosome: int, end: int, names: list[str], lines: tuple[float, Array] | None
    ) -> dict[str, Any]:
        """The generation times of a forward phase that ended at `end`, for the same metadata.

        `lines` has the one that was measured along the ancestral lines of the living, and their numbers by population.
        Without it, or where one is stated, they come from the life tables.
        """
        kind = self.model.chromosomes[chromosome].inheritance
        table = GenerationTimes(self.model, period_starts(self.model, end, self.time), kind.name)
        overall, expected = self.by_the_table(kind), self._tables[kind].mean(0)
        if lines and self.stated_time is None:
            overall = lines[0]
            if not table.is_uniform:
                lengths = np.diff([*table.starts, max(self.time, end + 1)])
                expected = 1 / np.average(np.average(1 / table.along_lineages(), 0, lengths), weights=lines[1])
        elif table.is_uniform:
            overall *= table.mean(0) / expected
        return {"generation_time": overall, "generation_times": table.described(overall / expected, names)}
