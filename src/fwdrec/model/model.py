"""The model that all three phases share."""

import copy
import dataclasses
import functools
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fwdrec.model.chromosome import Chromosome, RecombinationRate, checked_chromosomes, own_rate, own_recombination_rate
from fwdrec.model.demography.builder import DemographyLike, as_demography, demes_graph, timeline_of
from fwdrec.model.demography.timeline import Timeline
from fwdrec.model.founder_alleles import FounderAlleles
from fwdrec.model.grid import Grid, summarise_grid
from fwdrec.model.life_table import LifeTable
from fwdrec.model.mutation_models import MutationModelLike
from fwdrec.model.rate_map import Rate, RateMap, summarise_map
from fwdrec.model.regions import FileRegions
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.resolved_life import ResolvedLife
from fwdrec.model.selection import SelectedMutations, Sweep, Trait
from fwdrec.model.sexes import check_male_fraction
from fwdrec.model.space import Space
from fwdrec.model.varying import Varying
from fwdrec.support import arguments, foreign

Selection = SelectedMutations | Sweep | Trait | FounderAlleles
SELECTION_KINDS = {kind.kind: kind for kind in (SelectedMutations, Sweep, Trait, FounderAlleles)}


@dataclass(frozen=True, eq=False)
class Model:
    """Populations, a genome and the selection on it. It cannot change; `dataclasses.replace` makes variants.

    - `demography`: a number of individuals, a Demes file, a `demes.Graph` or a `Demography`.
    - `recombination_rate`, `mutation_rate`: per base and generation, or a `RateMap`. The mutation rate is
      the total: what no class in `selection` takes is neutral. The recombination rate may be
      `{"female": rate, "male": rate}`.
    - `gene_conversion_rate`: tracts that start per base and generation, with geometric lengths of mean
      `gene_conversion_tract_length`.
    - `window`: `(left, right)`, to simulate only that part. Maps, regions and sweeps are given in the whole
      chromosome's coordinates; the result's position 0 is `left`.
    - `sequence_length`: in bases. A `RateMap` gives it too.
    - `selection`: any number of `SelectedMutations`, `Sweep`, `Trait` and `FounderAlleles`.
    - `ploidy`: genomes per individual.
    - `discrete_genome`: whether positions are whole numbers.
    - `mutation_model`: the alleles that mutations give, as a model or its name.
    - `chromosomes`: a list of `Chromosome`, in place of `sequence_length` and `window`. The result is then a
      `TreeSequenceSet`.
    - `male_fraction`: separate sexes, with this share of males. It may vary by time and population (a half where
      none is given). Without it, individuals are hermaphrodites.
    - `life_cycle`: a `LifeTable`, in place of Wright-Fisher generations. Times are then ticks, and sizes are carrying
      capacities. A Demes model in years has one tick a year, and one in generations is scaled by the table's
      generation time.
    - `space`: a `Space`, on which the individuals of a life cycle live.

    >>> import fwdrec
    >>> model = fwdrec.Model(100, sequence_length=1e4, recombination_rate=1e-8, mutation_rate=1e-8)
    >>> model.sequence_length, model.ploidy
    (10000.0, 2)
    """

    demography: DemographyLike
    sequence_length: float | None = field(default=None, kw_only=True)
    recombination_rate: RecombinationRate = field(default=0, kw_only=True)
    mutation_rate: Rate = field(default=0, kw_only=True)
    selection: Selection | Iterable[Selection] = field(default=(), kw_only=True)
    ploidy: int = field(default=2, kw_only=True)
    discrete_genome: bool = field(default=True, kw_only=True)
    mutation_model: MutationModelLike = field(default="jc69", kw_only=True)
    gene_conversion_rate: float = field(default=0, kw_only=True)
    gene_conversion_tract_length: float | None = field(default=None, kw_only=True)
    window: tuple[float, float] | None = field(default=None, kw_only=True)
    chromosomes: Sequence[Chromosome] | None = field(default=None, kw_only=True)
    male_fraction: Varying | None = field(default=None, kw_only=True)
    life_cycle: LifeTable | None = field(default=None, kw_only=True)
    space: Space | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        set_field = functools.partial(object.__setattr__, self)
        set_field("recombination_rate", own_recombination_rate(self.recombination_rate))
        set_field("mutation_rate", own_rate("mutation_rate", self.mutation_rate))
        set_field("mutation_model", foreign.own(self.mutation_model))
        if self.chromosomes is not None:
            set_field("chromosomes", checked_chromosomes(self.chromosomes))
        if self.male_fraction is not None:
            set_field("male_fraction", check_male_fraction(self.male_fraction))
        given: Any = self.selection
        selection = list(given) if arguments.is_listlike(given) else [given]
        for item in selection:
            if not isinstance(item, Selection):
                raise TypeError(
                    f"selection must list SelectedMutations, Sweep or Trait, or FounderAlleles, "
                    f"not {arguments.shown(item)}"
                )
        set_field("selection", tuple(selection))
        if arguments.is_listlike(self.window):
            set_field("window", tuple(arguments.listed("window", self.window)))
        set_field("ploidy", arguments.whole("ploidy", self.ploidy, minimum=1, maximum=1000))
        set_field("discrete_genome", arguments.flag("discrete_genome", self.discrete_genome))
        if self.life_cycle is not None:
            arguments.instance("life_cycle", self.life_cycle, LifeTable)
        if self.space is not None:
            arguments.instance("space", self.space, Space)
            if self.life_cycle is None:
                raise ValueError(
                    "space needs a life_cycle. For discrete generations, give "
                    "LifeTable(survival=[1, 0], fecundity=[0, 4])"
                )
        set_field("_resolved", ResolvedModel(self, *self._settle_demography()))
        if self.chromosomes is None:
            set_field("sequence_length", resolve_model(self).chromosomes[0].whole_length)

    def _settle_demography(self, *, legacy: bool = False) -> tuple[Timeline, Any]:
        """The timeline and its description. The field keeps a Demes model's own units, so that copies scale it anew."""
        graph = demes_graph(self.demography)
        demography = as_demography(self.demography if graph is None else graph)
        if graph is not None:
            demography._graph = graph
        if self.life_cycle is None or demography._graph is None:
            if isinstance(self.demography, int | float | np.number):
                return timeline_of(demography), self.demography
            object.__setattr__(self, "demography", demography)
            return timeline_of(demography, literal=legacy), demography.asdict()
        from fwdrec.model.demography.ticks import graph_as_data, in_ticks

        if demography != as_demography(graph := demography._graph):
            raise ValueError(
                "The demography was read from Demes by another model and then changed, so its unit of time is unclear. "
                "Give demography.to_demes() if it is in generations, or build a Demography in ticks"
            )
        object.__setattr__(self, "demography", graph)
        generation_time = ResolvedLife(self, timeline_of(demography), legacy=legacy).latest_generation_time()
        return timeline_of(in_ticks(graph, generation_time)), graph_as_data(graph)

    def asdict(self) -> dict[str, Any]:
        """The model under the keys of a model file."""
        described = {name: getattr(self, name) for name in self.__dataclass_fields__}
        described["demography"] = copy.deepcopy(resolve_model(self).described_demography)
        described["selection"] = tuple(self._as_used(*each) for each in enumerate(described["selection"]))
        return {name: value for name, value in described.items() if value is not None}

    def _as_used(self, index: int, item: Any) -> Any:
        """A kind of selection with only those regions of a file that lie on this genome, under its names."""
        if not isinstance(getattr(item, "regions", None), FileRegions):
            return item
        nowhere = np.empty((0, 2))
        used: dict[str | None, Any] = {
            own.name: own.regions.get(index, nowhere) for own in resolve_model(self).chromosomes
        }
        regions = used[None] if None in used else {name: rows for name, rows in used.items() if len(rows)}
        return dataclasses.replace(item, regions=regions)


def _summarised(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _summarised(item) for key, item in value.items()}
    return summarise_map(value) if isinstance(value, RateMap) else summarise_grid(value)


def _summarised_selection(item: Any) -> Any:
    """Many regions by chromosome become a digest. One array stays whole, as stored studies have it."""
    if isinstance(getattr(item, "optimum", None), Grid):
        rest = _summarised_selection(dataclasses.replace(item, optimum=0))
        return (rest if isinstance(rest, dict) else rest.asdict()) | {"optimum": summarise_grid(item.optimum)}
    regions = getattr(item, "regions", None)
    if not isinstance(regions, dict) or (count := sum(map(len, regions.values()))) <= 1000:
        return item
    digest = hashlib.sha256()
    for name in sorted(regions):
        digest.update(f"{name} {len(regions[name])} ".encode() + regions[name].tobytes())
    bases = sum(float(np.diff(rows).sum()) for rows in regions.values())
    return item.asdict() | {"regions": {"intervals": count, "bases": bases, "sha256": digest.hexdigest()}}


def summarise_model(model: Model) -> dict[str, Any]:
    """The model for provenance and for comparing studies, with long maps, grids and a genome's regions as digests."""
    described = model.asdict()
    for name in ("recombination_rate", "mutation_rate"):
        described[name] = _summarised(described[name])
    described["selection"] = tuple(map(_summarised_selection, described["selection"]))
    if model.space is not None:
        described["space"] = _summarised(model.space.asdict())
    if "chromosomes" in described:
        described["chromosomes"] = [_summarised(own.asdict()) for own in described["chromosomes"]]
    return described


def with_legacy_reading(model: Model) -> Model:
    """A copy of the model that is worked out as it was for checkpoints of versions 1 and 2.

    The stored history of such a run fits only the sizes and the founders that it had then. Times were not snapped to
    whole generations, and the stable ages of a life table left out clones.
    """
    older = copy.copy(model)
    timeline, described = older._settle_demography(legacy=True)
    object.__setattr__(older, "_resolved", ResolvedModel(older, timeline, described, legacy=True))
    return older


def resolve_model(model: Any) -> ResolvedModel:
    arguments.instance("model", model, Model)
    resolved: ResolvedModel = model._resolved
    return resolved
