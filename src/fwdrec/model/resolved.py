"""A model checked and worked out, as the simulators read it."""

import collections
import contextlib
import copy
import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from fwdrec.model.correlated_traits import followers
from fwdrec.model.demography.timeline import Timeline
from fwdrec.model.founder_alleles import FounderAlleles
from fwdrec.model.grid import Grid, overlap
from fwdrec.model.mutation_models import as_mutation_model
from fwdrec.model.rate_map import RateMap
from fwdrec.model.regions import FileRegions
from fwdrec.model.resolved_chromosome import ResolvedChromosome as ResolvedChromosome
from fwdrec.model.resolved_life import ResolvedLife, capacities
from fwdrec.model.samples import only_population
from fwdrec.model.selection import Sweep, Trait, varying_parts
from fwdrec.model.sexes import count_males, male_fractions
from fwdrec.model.space import check_neighbours
from fwdrec.model.varying import Varying, check_varying, for_each_sex, is_by_sex, keys_of
from fwdrec.readers.chromosome_names import as_name, canonical, pair_names
from fwdrec.support import arguments
from fwdrec.support.arrays import Array, first_true
from fwdrec.support.seeds import chromosome_seed
from fwdrec.tables.inheritance import INHERITANCES

MOST_REPEATS = 100
"""Up to so many chromosomes, each one's result repeats what describes the whole genome. That covers most karyotypes."""


class ResolvedModel:
    """The populations, the sexes and the selection, which the whole genome shares, and its `chromosomes`.

    `stated` has the fields of a `Model`. If it lists no chromosomes, there is one whose name is None. With a life
    cycle, `timeline` is in ticks. `with_legacy_reading` says what `legacy` means.
    """

    life: ResolvedLife | None = None

    def __init__(self, stated: Any, timeline: Timeline, described_demography: Any, *, legacy: bool = False) -> None:
        self.legacy = legacy
        self.timeline = timeline
        self.ploidy: int = stated.ploidy
        self.discrete: bool = stated.discrete_genome
        self.described_demography = described_demography
        self.selection: tuple[Any, ...] = stated.selection
        self.traits = [item for item in self.selection if isinstance(item, Trait)]
        self.trait_classes = [index for index, item in enumerate(self.selection) if isinstance(item, Trait)]
        self.followers = followers(self.selection)
        self.founder_alleles = [pair for pair in enumerate(self.selection) if isinstance(pair[1], FounderAlleles)]
        self._uses_of_names = collections.Counter(item.name for item in self.selection)
        self.has_functions = any(
            callable(h := getattr(item, "h", None)) and not hasattr(h, "asdict") for item in self.selection
        )
        self.mutation_model = copy.copy(as_mutation_model(stated.mutation_model))
        self.male_fraction: Varying | None = stated.male_fraction
        self.sexed = self.male_fraction is not None
        if stated.life_cycle is not None:
            self.life = ResolvedLife(stated, timeline, legacy=legacy)
        if stated.space is not None:
            check_neighbours(stated.space, capacities(timeline))
        for index, item in enumerate(self.selection):
            self._check_item(f"selection[{index}]", item)
        self.sex_ratio_times: list[int] = sorted(
            {key for key in keys_of(self.male_fraction or 0) if not isinstance(key, str)}
        )
        self.has_chromosomes = stated.chromosomes is not None
        self._names: list[str] = [own.name for own in stated.chromosomes or ()]
        self._places = {canonical(name): index for index, name in enumerate(self._names)}
        self._check_sexes()
        self._check_genome(stated)
        regions: list[dict[int, Array | None]] = [{} for _ in stated.chromosomes or [None]]
        for number, item in enumerate(self.selection):
            for index, rows in self._regions(f"selection[{number}]", item).items():
                regions[index][number] = rows
        self.chromosomes: list[ResolvedChromosome] = []
        for index, own in enumerate(stated.chromosomes or [None]):
            with arguments.located(f"Chromosome '{own.name}'") if own else contextlib.nullcontext():
                if own:
                    self._check_inheritance(own.inheritance, own.recombination_rate)
                self.chromosomes.append(ResolvedChromosome(stated, own, regions[index]))
        takes_a_share = any(getattr(item, "proportion", 0) > 0 for item in self.selection)
        if takes_a_share and not any(own.mutation_rate.total_mass > 0 for own in self.chromosomes):
            raise ValueError("selection takes a proportion of the mutations, but mutation_rate is 0")

    def _check_sexes(self) -> None:
        if self.male_fraction is None:
            return
        if self.ploidy > 2:
            raise ValueError(f"male_fraction needs ploidy 1 or 2, not {self.ploidy}")
        with arguments.located("male_fraction"):
            for key in keys_of(self.male_fraction):
                if isinstance(key, str):
                    self.timeline.index(key)
        for epoch in self.timeline.epochs:
            if (selfing := first_true(epoch.alive & (epoch.parameters["selfing"] > 0))) is not None:
                raise ValueError(
                    f"Population '{self.timeline.names[selfing]}' has selfing at time {epoch.start:g}, which separate "
                    "sexes rule out. Leave out male_fraction or the selfing rate"
                )

    def _check_genome(self, stated: Any) -> None:
        self._check_inheritance("autosome", stated.recombination_rate)
        if not self.has_chromosomes:
            return
        for name, own in (("sequence_length", "length"), ("window", "window")):
            if getattr(stated, name) is not None:
                raise ValueError(f"{name} cannot go with chromosomes. Give each Chromosome its own {own}")
        for name in ("recombination_rate", "mutation_rate"):
            rate = getattr(stated, name)
            rates = rate.values() if isinstance(rate, dict) else [rate]
            if len(self._names) > 1 and any(isinstance(each, RateMap) for each in rates):
                raise ValueError(f"A RateMap describes one chromosome. Give it as that Chromosome's {name}")

    def _check_inheritance(self, inheritance: str, recombination_rate: Any) -> None:
        if inheritance != "autosome" and self.ploidy > 2:
            raise ValueError(f"the inheritance '{inheritance}' needs ploidy 1 or 2, not {self.ploidy}")
        for what, given in (
            (f"the inheritance '{inheritance}'", INHERITANCES[inheritance].needs_sexes),
            ("a recombination_rate by sex", isinstance(recombination_rate, dict)),
        ):
            if given and self.ploidy != 2:
                raise ValueError(f"{what} has a meaning only in diploids, and the ploidy is {self.ploidy}")
            if given and not self.sexed:
                raise ValueError(f"{what} needs separate sexes. Give the model a male_fraction, such as 0.5")

    def _regions(self, where: str, item: Any) -> dict[int, Array | None]:
        """For each chromosome on which a kind of selection acts, its rows there, or None for no restriction."""
        found: dict[int, Array | None] = {}
        if isinstance(item, Sweep | FounderAlleles):
            what = "a Sweep" if isinstance(item, Sweep) else "FounderAlleles"
            found[self.chromosome_index(item.chromosome, f"{where}: {what}")] = None
        elif item.regions is None:
            return dict.fromkeys(range(max(1, len(self._names))))
        elif not isinstance(item.regions, dict):
            if len(self._names) > 1:
                raise ValueError(f"{where}: regions must say which chromosome they lie on: {{name: intervals}}")
            return {0: item.regions}
        elif not isinstance(item.regions, FileRegions):
            for name, rows in item.regions.items():
                found[self.chromosome_index(name, f"{where}: regions")] = rows
        elif not self.has_chromosomes:
            if len(item.regions) > 1:
                raise ValueError(
                    f"{where}: the file of regions has several chromosomes ({_some(item.regions)}), and the model "
                    "has no chromosomes. Choose one with read_regions(path, chromosome=...)"
                )
            return dict(enumerate(item.regions.values()))
        else:
            if not (pairs := pair_names(self._names, item.regions)):
                raise ValueError(
                    f"{where}: none of the chromosomes in the file of regions ({_some(item.regions)}) is one of the "
                    f"model's ({_some(self._names)})"
                )
            for name, in_file in pairs.items():
                found[self._places[canonical(name)]] = item.regions[in_file]
        return found

    def _check_optimum(self, where: str, optimum: Grid) -> None:
        if self.life is None or self.life.space is None:
            raise ValueError(f"{where}: an optimum on a grid needs a map. Give the model a life_cycle and a space")
        if optimum.missing.any() and overlap(optimum.missing, self.life.habitat > 0):
            raise ValueError(
                f"{where}: the optimum has NODATA where the habitat is not 0. Fill those cells, or give the space a "
                "habitat that is 0 there"
            )

    def _check_item(self, where: str, item: Any) -> None:
        if isinstance(item, Trait) and isinstance(item.optimum, Grid):
            self._check_optimum(where, item.optimum)
        for varying in varying_parts(item):
            if is_by_sex(varying, self.timeline.names) and not self.sexed:
                raise ValueError(f"{where}: selection by sex needs separate sexes. Give the model a male_fraction")
            for own in for_each_sex(varying, self.timeline.names, 0):
                check_varying(where, own)  # under a population that is named as a sex, no other may stand
                for key in keys_of(own):
                    if isinstance(key, str):
                        self.timeline.index(key)
        if isinstance(item, FounderAlleles) and item.effect is not None:
            with arguments.located(where):
                self.trait_class(item)
        if self.ploidy == 1 and not isinstance(item, Trait) and item.h != 0.5:
            raise ValueError(f"{where}: h has no meaning for haploids, whose fitnesses are 1 and 1 + s. Leave it out")
        if isinstance(item, Sweep):
            population = self.sweep_population(item)
            if not self.timeline.epoch_at(item.time).alive[population]:
                raise ValueError(f"{where}: '{self.timeline.names[population]}' does not exist at time {item.time}")

    def trait_class(self, alleles: FounderAlleles) -> int:
        """The place in `selection` of the trait that they change."""
        found = [index for index in self.trait_classes if alleles.trait in (None, self.selection[index].name)]
        if len(found) != 1:
            raise ValueError("FounderAlleles with an effect need one Trait in the model. Of several, name it as trait=")
        if any(follower.leader == found[0] for follower in self.followers.values()):
            raise ValueError("FounderAlleles cannot change a trait whose mutations have correlated effects on others")
        return found[0]

    @property
    def has_many_chromosomes(self) -> bool:
        """Whether they are too many for each one's result to describe all the others."""
        return len(self.chromosomes) > MOST_REPEATS

    def classes_on(self, chromosome: int) -> list[int]:
        """The places in `selection` of the entries that act on a chromosome, and of all traits, in rising order."""
        return sorted({*self.chromosomes[chromosome].regions, *self.trait_classes})

    @functools.cached_property
    def class_totals(self) -> list[float]:
        """For each entry of `selection`, its new mutations per gamete on all chromosomes together."""
        totals = [0.0] * len(self.selection)
        for chromosome in self.chromosomes:
            for index, rates in chromosome.class_rates.items():
                totals[index] += rates.total_mass
        return totals

    @functools.cached_property
    def mean_selected_per_gamete(self) -> float:
        """The mean over the chromosomes that get any selected mutations, or 0 if none does."""
        rates = [each.selected_per_gamete for each in self.chromosomes if each.selected_per_gamete]
        return sum(rates) / max(len(rates), 1)

    def label_of(self, index: int) -> str:
        """What a time series calls `selection[index]`: its name, with its place if that is needed."""
        name = self.selection[index].name
        return (
            str(index)
            if name is None
            else name
            if self._uses_of_names[name] == 1 and not name.isdigit()
            else f"{name}[{index}]"
        )

    def is_diploid_autosome(self, chromosome: ResolvedChromosome) -> bool:
        return self.ploidy == 2 and chromosome.inheritance.name == "autosome"

    def sweep_population(self, sweep: Sweep) -> int:
        if sweep.population is None:
            return only_population(self.timeline, sweep.time, "A Sweep")
        return self.timeline.index(sweep.population)

    def males(self, times: Any, sizes: Array) -> Array:
        """How many are male among those born at `times`, for whole `sizes` by time and population."""
        return count_males(self.male_fractions(times), sizes).astype(np.int64)

    def male_fractions(self, times: Any) -> Array:
        """By time of birth and population."""
        return male_fractions(self.male_fraction or 0.5, self.timeline.names, times)

    def chromosome_index(self, name: Any, what: str) -> int:
        """The place of the chromosome that `what`, such as "A Sweep", names. None stands for the only one."""
        if name is None:
            if len(self._names) > 1:
                raise ValueError(f"{what} must name a chromosome, one of: {_some(self._names)}")
            return 0
        name = as_name("chromosome", name)
        if not self.has_chromosomes:
            raise ValueError(f"{what} names the chromosome '{name}', but the model has no chromosomes. Leave it out")
        if canonical(name) not in self._places:
            raise ValueError(f"{what} names the chromosome '{name}', but the model has only: {_some(self._names)}")
        return self._places[canonical(name)]

    def seed_of(self, index: int, seed: int) -> int:
        """The seed for what happens to one chromosome alone."""
        return chromosome_seed(seed, index) if self.has_chromosomes else seed


def _some(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(names[:30]) + ", ..." * (len(names) > 30)
