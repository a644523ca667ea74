"""A history of populations, built with msprime's methods or read from Demes."""

import copy
import dataclasses
from collections.abc import ItemsView, Iterator, KeysView, Sequence, ValuesView
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, overload

import numpy as np

from fwdrec.model.demography import events
from fwdrec.model.demography.debugger import DemographyDebugger
from fwdrec.model.demography.events import Population, PopulationKey
from fwdrec.model.demography.timeline import MAX_POPULATIONS, Timeline
from fwdrec.model.distributions import stated_fields
from fwdrec.model.peer_types import CountsByPopulation, DemesGraph, ForeignDemography
from fwdrec.support import arguments, foreign
from fwdrec.support.arrays import Array

if TYPE_CHECKING:
    import demes

_Default = TypeVar("_Default")
_Event = TypeVar("_Event", bound=events.Event)


class _NoSuchPopulationError(KeyError, ValueError):
    """A KeyError as from any mapping, and a ValueError as for any other bad argument."""

    __str__ = ValueError.__str__


class Demography:
    """Populations and their history, looking back from the present.

    **Migration runs backward here, as in msprime**: lineages move from `source` to `dest`, so individuals
    moved from `dest` to `source`. In Demes it is the opposite: individuals move from `source` to `dest`.

    It reads as a mapping from names to populations, in which ids work as keys too.

    Times are generations ago, sizes are individuals, and rates are per generation. Each method that adds an event
    returns it.

    >>> import fwdrec
    >>> demography = fwdrec.Demography()
    >>> for name in ("A", "B", "ancestor"):
    ...     _ = demography.add_population(name=name, initial_size=1000)
    >>> _ = demography.add_population_split(500, derived=["A", "B"], ancestral="ancestor")
    >>> round(demography.debug().mean_coalescence_time({"A": 1, "B": 1}))
    2500
    """

    _grown: tuple[Array, Array] | None = None
    """The `migration_matrix` that `add_population` last made, and the larger array of which it is a corner."""
    _graph: Any = None
    """The Demes graph from which a `Model` made it, whose units of time matter if the model is given a life cycle."""

    def __init__(self) -> None:
        self.populations: list[Population] = []
        self.events: list[events.Event] = []
        self.migration_matrix = np.zeros((0, 0))

    @property
    def num_populations(self) -> int:
        """The number of populations, past and present."""
        return len(self.populations)

    def __getitem__(self, population: PopulationKey) -> Population:
        if not isinstance(population, str):
            index = arguments.whole("A population's id", population, minimum=-(2**53))
            if not 0 <= index < len(self):
                raise _NoSuchPopulationError(
                    f"A population's id must be at least 0 and at most {len(self) - 1}, not {index}"
                )
            return self.populations[index]
        for known in self.populations:
            if known.name == population:
                return known
        raise _NoSuchPopulationError(f"There is no population '{population}'. {arguments.suggestion(population, self)}")

    def __len__(self) -> int:
        return len(self.populations)

    def __iter__(self) -> Iterator[str]:
        return (population.name for population in self.populations)

    def __contains__(self, population: Any) -> bool:
        return self.get(population) is not None

    @overload
    def get(self, population: PopulationKey) -> Population | None: ...
    @overload
    def get(self, population: PopulationKey, default: _Default) -> Population | _Default: ...
    def get(self, population: PopulationKey, default: object = None) -> object:
        """The population with this name or id, or else `default`."""
        try:
            return self[population]
        except (TypeError, ValueError):
            return default

    def keys(self) -> KeysView[str]:
        """The names of the populations, in the order of their ids."""
        return self._by_name().keys()

    def values(self) -> ValuesView[Population]:
        """The populations, in the order of their ids."""
        return self._by_name().values()

    def items(self) -> ItemsView[str, Population]:
        """Pairs of a name and its population."""
        return self._by_name().items()

    def _by_name(self) -> dict[str, Population]:
        return {population.name: population for population in self.populations}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_grown"}

    def add_population(
        self,
        *,
        initial_size: float,
        growth_rate: float = 0,
        name: str | None = None,
        description: str = "",
        extra_metadata: dict[str, Any] | None = None,
        default_sampling_time: float | None = None,
        initially_active: bool | None = None,
        selfing_rate: float = 0,
        cloning_rate: float = 0,
    ) -> Population:
        """Add a population whose size t generations ago is `initial_size * exp(-growth_rate * t)`.

        - `name`: by default `pop_0`, `pop_1` and so on. It goes into results with `description` and
          `extra_metadata`.
        - `default_sampling_time`: in generations ago, for samples that give no time.
        - `initially_active`: whether it exists at time 0. By default it does, unless it is a split's ancestor.
        - `selfing_rate`, `cloning_rate`: the chances of being born by selfing and by cloning.

        Returns the new population.
        """
        count = len(self.populations)
        name = f"pop_{count}" if name is None else arguments.text("name", name)
        if any(name == population.name for population in self.populations):
            raise ValueError(f"There already is a population '{name}'")
        if count == MAX_POPULATIONS:
            raise ValueError(f"A demography can have at most {MAX_POPULATIONS} populations")
        population = Population(
            id=count,
            name=name,
            initial_size=arguments.number("initial_size", initial_size, minimum=0),
            growth_rate=arguments.number("growth_rate", growth_rate),
            description=arguments.text("description", description),
            extra_metadata={} if extra_metadata is None else dict(extra_metadata),
            default_sampling_time=default_sampling_time,
            initially_active=None if initially_active is None else arguments.flag("initially_active", initially_active),
            selfing_rate=arguments.probability("selfing_rate", selfing_rate),
            cloning_rate=arguments.probability("cloning_rate", cloning_rate),
        )
        self.populations.append(population)
        self._grow_matrix()
        return population

    def _grow_matrix(self) -> None:
        """Add a row and a column, within spare room, since a copy for each population would be cubic."""
        rows, columns = np.shape(self.migration_matrix)
        corner, room = self._grown or (None, np.zeros((0, 0)))
        if corner is not self.migration_matrix or len(room) == rows:
            room = np.zeros((2 * rows + 1, 2 * columns + 1))
            room[:rows, :columns] = self.migration_matrix
        self.migration_matrix = room[: rows + 1, : columns + 1]
        self._grown = self.migration_matrix, room

    def set_migration_rate(self, source: PopulationKey, dest: PopulationKey, rate: float) -> None:
        """From the present back, `rate` of the parents of `source` live in `dest`."""
        if self[source] is self[dest]:
            raise ValueError("source and dest must be different populations")
        self.migration_matrix[self[source].id, self[dest].id] = arguments.number("rate", rate, minimum=0)

    def set_symmetric_migration_rate(self, populations: Sequence[PopulationKey], rate: float) -> None:
        """From the present back, lineages move between every two of `populations` at `rate` per generation."""
        given = arguments.listed("populations", populations) if arguments.is_listlike(populations) else populations
        chosen = [self[population].id for population in given]
        self.migration_matrix[np.ix_(chosen, chosen)] = arguments.number("rate", rate, minimum=0)
        self.migration_matrix[chosen, chosen] = 0

    def _add(self, event: _Event, *populations: Any) -> _Event:
        arguments.number("time", event.time, minimum=0)
        for population in populations:
            if population not in (None, -1):
                self[population]
        self.events.append(event)
        return event

    def add_population_parameters_change(
        self,
        time: float,
        *,
        initial_size: float | None = None,
        growth_rate: float | None = None,
        population: PopulationKey | None = None,
        selfing_rate: float | None = None,
        cloning_rate: float | None = None,
    ) -> events.Event:
        """From `time` back, change what is given, in one population or in all.

        `time` is in generations ago, and `initial_size` is the individuals then. The rates are as in
        `add_population`.
        """
        changes: dict[str, Any] = {"initial_size": initial_size, "growth_rate": growth_rate}
        changes |= {"selfing_rate": selfing_rate, "cloning_rate": cloning_rate}
        if all(value is None for value in changes.values()):
            raise ValueError(f"Nothing changes: give one of {', '.join(changes)}")
        return self._add(events.PopulationParametersChange(time=time, population=population, **changes), population)

    def add_migration_rate_change(
        self, time: float, *, rate: float, source: PopulationKey | None = None, dest: PopulationKey | None = None
    ) -> events.Event:
        """From `time` back, change one rate, or the rates between all populations that exist then.

        `time` is in generations ago. Lineages move from `source` to `dest` at `rate` per generation.
        """
        return self._add(events.MigrationRateChange(time=time, rate=rate, source=source, dest=dest), source, dest)

    def add_symmetric_migration_rate_change(
        self, time: float, populations: Sequence[PopulationKey], rate: float
    ) -> events.Event:
        """From `time` generations ago back, lineages move between every two of `populations` at `rate`."""
        event = events.SymmetricMigrationRateChange(
            time=time, populations=arguments.listed("populations", populations), rate=rate
        )
        return self._add(event, *event.populations)

    def add_population_split(
        self, time: float, *, derived: Sequence[PopulationKey], ancestral: PopulationKey
    ) -> events.Event:
        """`derived` were founded from `ancestral`, which ended then unless it is `initially_active`.

        `time` is in generations ago. Returns the event.
        """
        event = events.PopulationSplit(time=time, derived=arguments.listed("derived", derived), ancestral=ancestral)
        self._add(event, ancestral, *event.derived)
        population = self[ancestral]
        if population.initially_active is None:
            population.initially_active = False
            if population.default_sampling_time is None:
                population.default_sampling_time = time
        return event

    def add_admixture(
        self, time: float, *, derived: PopulationKey, ancestral: Sequence[PopulationKey], proportions: Sequence[float]
    ) -> events.Event:
        """`derived` was founded `time` generations ago from `ancestral`, in `proportions` that sum to 1."""
        sources = arguments.listed("ancestral", ancestral)
        shares = arguments.probabilities("proportions", proportions, len(sources)).tolist()
        event = events.Admixture(time=time, derived=derived, ancestral=sources, proportions=shares)
        return self._add(event, derived, *sources)

    def add_mass_migration(
        self, time: float, *, source: PopulationKey, dest: PopulationKey, proportion: float
    ) -> events.Event:
        """`proportion` of the lineages in `source` move to `dest`: a pulse from `dest` into `source`.

        `time` is in generations ago. Returns the event.
        """
        share = arguments.probability("proportion", proportion)
        return self._add(events.MassMigration(time=time, source=source, dest=dest, proportion=share), source, dest)

    def add_simple_bottleneck(self, time: float, population: PopulationKey, proportion: float = 1) -> events.Event:
        """Each lineage joins one common ancestor with the chance `proportion`. For the coalescent only.

        It happens in `population`, `time` generations ago. Returns the event.
        """
        return self._add(events.SimpleBottleneck(time=time, population=population, proportion=proportion), population)

    def add_instantaneous_bottleneck(self, time: float, *, population: PopulationKey, strength: float) -> events.Event:
        """The coalescences of `strength` generations happen at once. For the coalescent only.

        They happen in `population`, `time` generations ago. Returns the event.
        """
        event = events.InstantaneousBottleneck(time=time, population=population, strength=strength)
        return self._add(event, population)

    def add_census(self, time: float) -> events.Event:
        """Put a node on every lineage at `time`. For the coalescent only."""
        return self._add(events.Census(time=time))

    def sort_events(self) -> None:
        """Order `events` by time. Simulations do so anyway; simultaneous events keep the order of adding."""
        self.events.sort(key=lambda event: event.time)

    def validate(self) -> None:
        """Raise an error that names the first population or event that cannot be."""
        self._timeline()

    def _timeline(self) -> Timeline:
        return Timeline(self.populations, self.migration_matrix, self.events)

    def copy(self) -> "Demography":
        """A demography that can be changed without changing this one."""
        return copy.deepcopy(self)

    def asdict(self) -> dict[str, Any]:
        """The whole demography as data. Model files accept this form too."""
        sources, dests = np.nonzero(self.migration_matrix)
        rates = self.migration_matrix[sources, dests]
        return {
            "populations": [
                {name: value for name, value in stated_fields(population).items() if name != "id"}
                for population in self.populations
            ],
            "migration_rates": [
                list(row) for row in zip(sources.tolist(), dests.tolist(), rates.tolist(), strict=True)
            ],
            "events": [{"type": type(event).__name__, **dataclasses.asdict(event)} for event in self.events],
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Demography) and self.asdict() == other.asdict()

    def __repr__(self) -> str:
        return f"<Demography of {len(self.populations)} populations and {len(self.events)} events>"

    def __str__(self) -> str:
        return str(self.debug())

    def debug(self) -> DemographyDebugger:
        """The epochs as a printable table, with numerical coalescence rates and times."""
        return DemographyDebugger(self._timeline())

    @staticmethod
    def isolated_model(initial_size: Sequence[float], *, growth_rate: Sequence[float] | None = None) -> "Demography":
        """Populations without migration, each with its `initial_size` and its `growth_rate` per generation."""
        sizes = arguments.listed("initial_size", initial_size)
        rates = [0] * len(sizes) if growth_rate is None else arguments.listed("growth_rate", growth_rate)
        if len(rates) != len(sizes):
            raise ValueError(f"growth_rate has {len(rates)} values for {len(sizes)} populations")
        demography = Demography()
        for size, rate in zip(sizes, rates, strict=True):
            demography.add_population(initial_size=size, growth_rate=rate)
        return demography

    @staticmethod
    def island_model(
        initial_size: Sequence[float], migration_rate: float, *, growth_rate: Sequence[float] | None = None
    ) -> "Demography":
        """Populations with `migration_rate` from each to each other one.

        The rate is per generation. `initial_size` and `growth_rate` have a value for each population.
        """
        demography = Demography.isolated_model(initial_size, growth_rate=growth_rate)
        demography.set_symmetric_migration_rate(range(len(demography)), migration_rate)
        return demography

    @staticmethod
    def stepping_stone_model(
        initial_size: Sequence[float],
        migration_rate: float,
        *,
        growth_rate: Sequence[float] | None = None,
        boundaries: bool = False,
    ) -> "Demography":
        """A ring, or with `boundaries` a line, with `migration_rate` to each neighbour.

        The rate is per generation. `initial_size` and `growth_rate` have a value for each population.
        """
        demography = Demography.isolated_model(initial_size, growth_rate=growth_rate)
        count = demography.num_populations
        for index in range(count - 1 if arguments.flag("boundaries", boundaries) else count):
            demography.set_symmetric_migration_rate([index, (index + 1) % count], migration_rate)
        return demography

    @staticmethod
    def from_demes(graph: "demes.Graph") -> "Demography":
        """The history in a `demes.Graph`, with times in generations."""
        from fwdrec.model.demography.demes_models import fill_from_demes

        return fill_from_demes(Demography(), graph)

    def to_demes(self) -> "demes.Graph":
        """This history as a `demes.Graph`."""
        from fwdrec.model.demography.demes_models import timeline_to_demes

        return timeline_to_demes(self._timeline())

    @staticmethod
    def from_species_tree(
        tree: str,
        initial_size: float | CountsByPopulation,
        *,
        time_units: str = "gen",
        generation_time: float | None = None,
        growth_rate: float | CountsByPopulation = 0,
    ) -> "Demography":
        """Populations that split as the ultrametric Newick `tree` does.

        Sizes and growth rates are one number or `{name: number}`. `time_units` is "gen", "yr" or "myr".

        `generation_time` is in years, and is needed for the last two.
        """
        from fwdrec.model.demography.species_trees import fill_from_newick

        return fill_from_newick(Demography(), tree, initial_size, growth_rate, time_units, generation_time)

    @staticmethod
    def from_starbeast(tree: str, generation_time: float, time_units: str = "myr") -> "Demography":
        """The species tree and population sizes in the Nexus text that StarBEAST's TreeAnnotator writes.

        `tree` is that text, `generation_time` is in years, and `time_units` is "yr" or "myr".
        """
        from fwdrec.model.demography.species_trees import fill_from_starbeast

        return fill_from_starbeast(Demography(), tree, time_units, generation_time)


DemographyLike: TypeAlias = float | np.number | str | PathLike[str] | DemesGraph | Demography | ForeignDemography
"""A number of individuals, a Demes file or graph, or a demography of ours or of msprime."""


def timeline_of(demography: Demography, *, literal: bool = False) -> Timeline:
    """The demography worked out into epochs, and so checked. `literal` is as in `Timeline`."""
    return Timeline(demography.populations, demography.migration_matrix, demography.events, literal)


def demes_graph(demography: Any) -> Any:
    """The graph of a Demes file, a copy of a graph, or None for anything else."""
    if isinstance(demography, str) or hasattr(demography, "__fspath__"):
        from fwdrec.model.demography.demes_models import read_demes

        return read_demes(demography)
    return copy.deepcopy(demography) if type(demography).__module__.startswith("demes.") else None


def as_demography(demography: Any) -> Demography:
    """A number of individuals, a Demes file, a `demes.Graph` or a `Demography`, as a `Demography` of our own."""
    demography = foreign.own(demography)
    if isinstance(demography, Demography):
        return demography.copy()
    if (graph := demes_graph(demography)) is not None:
        return Demography.from_demes(graph)
    if not np.isscalar(demography):
        raise TypeError(
            "demography must be a number of individuals, the path of a Demes file, a demes.Graph or a "
            f"fwdrec.Demography, not {arguments.shown(demography)}"
        )
    return Demography.isolated_model([arguments.number("The population size", demography, above=0)])
