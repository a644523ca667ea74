"""The rates along one chromosome, checked and worked out."""

import functools
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from fwdrec.model.chromosome import Chromosome
from fwdrec.model.class_rates import restricted, share_mutations
from fwdrec.model.founder_alleles import FounderAlleles
from fwdrec.model.rate_map import RateMap, as_rate_map, require_whole, resolve_length
from fwdrec.model.recombination import Recombination
from fwdrec.model.regions import covers
from fwdrec.model.selection import Sweep
from fwdrec.support import arguments
from fwdrec.support.arrays import Array, first_true
from fwdrec.tables.inheritance import INHERITANCES, SEXES

MAX_EVENTS_PER_GAMETE = 1000
"""Of crossovers, of gene conversions and of selected mutations, on each chromosome."""


class ResolvedChromosome:
    """The rates along a chromosome, in the coordinates of the result, whose position 0 is the user's `offset`.

    `recombination` is that of a meiosis in which the chromosome recombines: on an autosome, the mean of the sexes.
    `maps_by_sex` has the female and the male map where an autosome's differ. `class_rates[k]` is the rate of the
    mutations of `selection[k]`, if it has any here. All maps are unmapped wherever any of the user's maps is.

    `stated` has the fields of a `Model`, and `own` is None if it has no `chromosomes`. `regions[k]` has the rows
    of `selection[k]` on this chromosome, or None for all of it. The keys rise, and leave out the entries that lie
    only on other chromosomes.
    """

    def __init__(self, stated: Any, own: Chromosome | None, regions: Mapping[int, Array | None]) -> None:
        self.name = None if own is None else str(own.name)
        self.inheritance = INHERITANCES["autosome" if own is None else own.inheritance]
        self.discrete: bool = stated.discrete_genome
        self.regions = regions
        *crossovers, mutations = self._maps(stated, own)
        position = functools.reduce(np.union1d, [rates.position for rates in (*crossovers, mutations)])
        unmapped = np.sum([rates.get_rate(position[:-1]) * 0 for rates in (*crossovers, mutations)], axis=0)
        if np.isnan(unmapped).all():
            raise ValueError("No position is mapped in both recombination_rate and mutation_rate")
        self.mapped = RateMap(position=position, rate=unmapped).mapped_intervals()
        for index, rows in regions.items():
            self._check_place(f"selection[{index}]", stated.selection[index], rows)

        self.maps_by_sex: tuple[RateMap, RateMap] | None = None
        mean = crossovers[0]
        if len(crossovers) == 2 and crossovers[0] != crossovers[1]:
            female, male = (rates.get_rate(position[:-1]) for rates in crossovers)
            self.maps_by_sex = (
                RateMap(position=position, rate=female + male * 0),
                RateMap(position=position, rate=male + female * 0),
            )
            mean = RateMap(position=position, rate=(female + male) / 2)
        self.recombination = Recombination(
            mean, self.mapped, self.discrete, stated.gene_conversion_rate, stated.gene_conversion_tract_length
        )
        if not any(self.inheritance.recombines_in):
            self.recombination = self.recombination.scaled(0)
        self.mutation_rate = restricted(mutations, self.mapped, np.nan)
        self.class_rates, self.neutral_rate = share_mutations(
            self.mutation_rate, stated.selection, regions, self.offset
        )
        self.selected_per_gamete = sum(rates.total_mass for rates in self.class_rates.values())
        self._check_events_per_gamete(max(rates.total_mass for rates in crossovers))
        for rates in crossovers:
            self._warn_of_joins(rates)

    def _stated_rates(self, stated: Any, own: Chromosome | None) -> dict[str, Any]:
        """By what errors call them: one or two rates of recombination, and then that of mutation."""
        recombines = self.inheritance.recombines_in
        crossover = stated.recombination_rate if any(recombines) else 0
        mutation = stated.mutation_rate
        if own is not None:
            crossover = crossover if own.recombination_rate is None else own.recombination_rate
            mutation = mutation if own.mutation_rate is None else own.mutation_rate
        rates = {"recombination_rate": crossover}
        if isinstance(crossover, dict):
            used = [sex for sex, does in zip(SEXES, recombines, strict=True) if does]
            rates = {f"recombination_rate['{sex}']": crossover[sex] for sex in used} or {"recombination_rate": 0}
        return rates | {"mutation_rate": mutation}

    def _maps(self, stated: Any, own: Chromosome | None) -> list[RateMap]:
        """The stated rates within the window. It settles the lengths."""
        given = self._stated_rates(stated, own)
        length, window = (stated.sequence_length, stated.window) if own is None else (own.length, own.window)
        if own is not None and length is None:
            length = max((rate.sequence_length for rate in given.values() if isinstance(rate, RateMap)), default=None)
        length = resolve_length(length, list(given.values()), discrete=self.discrete)
        self.offset, end = self._window(window, length)
        self.whole_length = end if length is None else length
        self.length = end - self.offset
        self.windowed = window is not None
        if own is not None:
            given = {name: _padded(rate, self.whole_length) for name, rate in given.items()}
        maps = [as_rate_map(name, rate, self.whole_length, discrete=self.discrete) for name, rate in given.items()]
        return [whole.slice(self.offset, end, trim=True) for whole in maps] if self.windowed else maps

    def _check_place(self, where: str, item: Any, regions: Array | None) -> None:
        if isinstance(item, Sweep | FounderAlleles) and regions is None:
            positions = np.atleast_1d(item.position if isinstance(item, Sweep) else item.positions)
            if self.discrete:
                require_whole(f"{where}: positions", positions)
            if (place := first_true(~covers(self.mapped, positions - self.offset))) is not None:
                raise ValueError(f"{where}: position {positions[place]:.15g} is unmapped or outside the sequence")
        elif regions is not None and len(regions):
            if self.discrete:
                require_whole(f"{where}: the ends of regions", regions)
            if not self.windowed and regions[-1, 1] > self.length:
                raise ValueError(
                    f"{where}: a region ends at {regions[-1, 1]:.15g}, beyond the sequence length "
                    f"{self.length:.15g}. To cut regions to fit, give window=(0, {self.length:.15g})"
                )

    def _window(self, window: Any, length: float | None) -> tuple[float, float]:
        if window is None:
            if length is None:
                name = "sequence_length" if self.name is None else "its length"
                raise ValueError(f"{name} is needed, unless a RateMap gives it")
            return 0.0, length
        if not arguments.is_listlike(window) or len(window) != 2:
            raise TypeError(f"window must be (left, right), not {arguments.shown(window)}")
        window = arguments.listed("window", window)
        left = arguments.number("The window's left end", window[0], minimum=0)
        longest = length or arguments.MAX_SEQUENCE_LENGTH
        right = arguments.number("The window's right end", window[1], above=left, maximum=longest)
        if self.discrete:
            require_whole("The ends of the window", [left, right])
        return left, right

    def _check_events_per_gamete(self, crossovers: float) -> None:
        for count, what, name in (
            (self.selected_per_gamete, "selected mutations", "mutation_rate"),
            (crossovers, "crossovers", "recombination_rate"),
            (self.recombination.conversions_per_gamete, "gene conversions", "gene_conversion_rate"),
        ):
            if count > MAX_EVENTS_PER_GAMETE:
                raise ValueError(
                    f"{name} gives {count:.3g} {what} per gamete, and the limit is {MAX_EVENTS_PER_GAMETE}. "
                    "Rates are per base and generation, such as 1e-8"
                )

    def _warn_of_joins(self, rates: RateMap) -> None:
        """Other tools join chromosomes with one base of rate 0.5 or log 2, between bases of far lower rates."""
        rate = np.nan_to_num(rates.rate)
        beside = np.maximum(np.append(0, rate[:-1]), np.append(rate[1:], 0))
        usual = (rate == 0.5) | (abs(rate - math.log(2)) < 0.005)
        if len(rate) > 1 and (place := first_true(usual & (rates.span == 1) & (beside < 0.01))) is not None:
            warnings.warn(
                f"The map has the rate {rate[place]:.3g} on the one base at {rates.left[place] + self.offset:.15g}. "
                f"That gives {-math.expm1(-2 * rate[place]) / 2:.3g} of recombinants, not a half. For chromosomes "
                "that assort freely, use Model(chromosomes=[...])",
                stacklevel=6,
            )


def _padded(rate: Any, length: float) -> Any:
    if not isinstance(rate, RateMap) or rate.sequence_length >= length:
        return rate
    return RateMap(position=np.append(rate.position, length), rate=np.append(rate.rate, np.nan))
