"""What a life cycle amounts to before the founders: generation times, and the times in which lineages coalesce."""

import functools
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from fwdrec.forward.life_cycle.lines import MeanLines
from fwdrec.forward.life_cycle.pilot import Measured, PilotError, measure, pilot_capacity
from fwdrec.model.generation_times import GenerationTimes, period_starts
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.sexes import pair_times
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
        self.model, self.life, self.time = model, model.life.lasting, time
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
        self._stated_sizes = self._checked_sizes(effective_size)
        self._pilots: dict[tuple[bytes, float], list[Measured] | PilotError] = {}
        self.piloted: list[tuple[int, float, float]] = []  # the population, time and capacity of each pilot so far
        self._table_keys: dict[int, list[bytes]] = {}
        self._pilot_keys: dict[tuple[int, int], tuple[bytes, float]] = {}
        self._pair_times: dict[Inheritance, Array] = {}
        self._has_warned = False

    def _checked_sizes(self, given: Any) -> dict[int | None, float]:
        """The stated effective sizes by population. That of all the founders together has the key None."""
        if given is None:
            return {}
        if not isinstance(given, Mapping):
            return {None: arguments.number("effective_size", given, above=0)}
        sizes: dict[int | None, float] = {}
        for name, size in given.items():
            if self.capacities[population := self.model.timeline.index(name)] == 0:
                raise ValueError(f"effective_size names '{name}', which exists only after the founders")
            sizes[population] = arguments.number(f"effective_size['{name}']", size, above=0)
        return sizes

    def has_stated_size(self, population: int) -> bool:
        return population in self._stated_sizes or None in self._stated_sizes

    def _pilot_key(self, period: int, population: int) -> tuple[bytes, float]:
        """The life table and the capacity of the pilot run that stands for a population in a period."""
        if period not in self._table_keys:
            self._table_keys[period] = self.life.table_keys(self.starts[period])
        if (period, population) not in self._pilot_keys:
            sizes = self._sizes[period, population], self.capacities[population]
            capacity = pilot_capacity(self.life, population, self.starts[period], *sizes)
            self._pilot_keys[period, population] = self._table_keys[period][population], capacity
        return self._pilot_keys[period, population]

    def measured(self, period: int, population: int, kind: Inheritance) -> Measured:
        if (key := self._pilot_key(period, population)) not in self._pilots:
            self.piloted.append((population, self.starts[period], key[1]))
            try:
                self._pilots[key] = measure(self.model, self.life, population, self.starts[period], key[1], self._kinds)
            except PilotError as error:
                self._pilots[key] = error
        if isinstance(found := self._pilots[key], PilotError):
            raise PilotError(f"Population '{self.model.timeline.names[population]}': {found}")
        return found[self._kinds.index(kind)]

    def by_the_table(self, kind: Inheritance) -> float:
        """The founders' generation time at the stable ages, which needs no pilot, on the scale of a stated one.

        That is the one that `life_cycle()` reports: of the autosomes, or else the mean of all chromosomes.
        """
        own = self._tables[kind].mean(0)
        if self.stated_time is None:
            return own
        return self.stated_time * (own / self._reported_time)

    @functools.cached_property
    def _reported_time(self) -> float:
        """The founders' generation time by the table: of the autosomes, or else the mean of all chromosomes."""
        kinds = [each.inheritance for each in self.model.chromosomes]
        return float(np.mean([self._tables[each].mean(0) for each in ([AUTOSOME] if AUTOSOME in kinds else kinds)]))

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

        A stated effective size takes the place of the autosomes' measured one. Other kinds of inheritance, other life
        tables and other capacities differ from it as their pilots do.
        """
        reference, values = (int(self._anchors[population]), population), np.ones(len(self.starts))
        if population in self._stated_sizes:
            base = self.model.ploidy * self._stated_sizes[population] / self.capacities[population]
        elif None in self._stated_sizes:
            reference, base = self._reference_of_all
        else:
            base = self._measured_generations(*reference, AUTOSOME)
        for period in np.flatnonzero(self._sizes[:, population]).tolist():
            values[period] = base * self._relative(period, population, kind, reference)
        return values

    @functools.cached_property
    def _reference_of_all(self) -> tuple[tuple[int, int], float]:
        """The largest of the founders' populations, and its value at which all together have their stated size."""
        reference = 0, int(self._sizes[0].argmax())
        relative = [self._relative(0, population, AUTOSOME, reference) for population in self.founders.tolist()]
        return reference, self.model.ploidy * self._stated_sizes[None] / (self._sizes[0, self.founders] @ relative)

    def _measured_generations(self, period: int, population: int, kind: Inheritance) -> float:
        found = self.measured(period, population, kind)
        return found.pair_time / found.generation_time

    def _relative(self, period: int, population: int, kind: Inheritance, reference: tuple[int, int]) -> float:
        """The generations per unit of capacity, over those of autosomes in the `reference` period and population."""
        key, reference_key = self._pilot_key(period, population), self._pilot_key(*reference)
        if kind == AUTOSOME and key == reference_key:
            return 1
        try:
            own = self._measured_generations(period, population, kind)
            return own / self._measured_generations(*reference, AUTOSOME)
        except PilotError as error:
            # A size is often stated because no pilot can run. It then stands for every capacity of its table.
            is_stated = self.has_stated_size(population) and kind == AUTOSOME and key[0] == reference_key[0]
            if not (is_stated or self._has_warned):
                self._has_warned = True
                warnings.warn(
                    f"For the time before {self.starts[period]:g}, an effective size is taken to be in proportion to "
                    "the capacity and the number of copies, since it could not be measured "
                    f"({error.args[0].partition('. ')[0]})",
                    stacklevel=2,
                )
        if kind == AUTOSOME:
            return 1
        if not self.model.sexed:
            return 1 / self.model.ploidy
        males = self.life.male_share(population, self.starts[period])
        counts = np.maximum([[1 - males], [males]], 1 / self._sizes[period, population])
        own_time, autosomal = (pair_times(each, self.model.ploidy, *counts).item() for each in (kind, AUTOSOME))
        return float(own_time / autosomal)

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

    def forward_notes(self, chromosome: int, end: int, names: list[str], lines: MeanLines | None) -> dict[str, Any]:
        """The generation times of a forward phase that ended at `end`, for the same metadata.

        The `lines` are those of the living. Without them, or where a generation time is stated, the life tables count.
        """
        kind = self.model.chromosomes[chromosome].inheritance
        table = GenerationTimes(self.model, period_starts(self.model, end, self.time), kind.name)
        overall, expected = self.by_the_table(kind), self._tables[kind].mean(0)
        if lines and self.stated_time is None:
            overall = lines.generation_time(lines.meioses)
            if not table.is_uniform:
                # The lines reach from the births of the living to those of their founders.
                bounds = np.clip(np.array([*table.starts, math.inf])[:, None], lines.youngest, lines.oldest)
                expected = lines.generation_time((np.diff(bounds, axis=0) / table.along_lineages()).sum(axis=0))
        elif table.is_uniform:
            overall *= table.mean(0) / expected
        return {"generation_time": overall, "generation_times": table.described(overall / expected, names)}
