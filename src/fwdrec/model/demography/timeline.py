"""A demography worked out into epochs: the one form that both simulators read."""

import bisect
import copy
import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fwdrec.model.demography import events
from fwdrec.model.demography.migration import Migration, MigrationEditor
from fwdrec.support import arguments
from fwdrec.support.arrays import Array, first_true

MAX_POPULATIONS = 5000
_ROUNDING = 1e-13
"""The relative error that a few hundred operations on floating-point numbers can leave in a time."""

PARAMETERS = np.dtype([(name, "f8") for name in ("origin", "size", "growth", "slope", "selfing", "cloning")])
"""A population's size at time t is `size * exp(-growth * (t - origin)) + slope * (t - origin)`."""


class Move(NamedTuple):
    """Each lineage in `source` goes to one of `targets`, with the chances in `proportions`."""

    source: int
    targets: tuple[int, ...]
    proportions: tuple[float, ...]


class Merger(NamedTuple):
    """An event that only the coalescent has: a bottleneck in a population, or a census."""

    kind: str
    population: int = -1
    amount: float = 0


@dataclass
class Epoch:
    """From `start` back to `end`. `actions` happen at `start`, in order, to lineages that come from before it."""

    start: float
    parameters: Array  # PARAMETERS by population, shared with the epoch before until they change
    active: Array
    migration: Migration
    end: float = math.inf
    actions: list[Move | Merger] = field(default_factory=list)
    causes: list[events.Event] = field(default_factory=list)

    def sizes(self, times: Any, populations: Any = slice(None)) -> Array:
        """Sizes by time and population, 0 where a population does not exist."""
        now = self.parameters[populations]
        elapsed = np.asarray(times, float)[..., None] - now["origin"]
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = now["size"] * np.exp(-now["growth"] * elapsed) + now["slope"] * elapsed
        return np.where(self.alive[populations], sizes, 0)

    @functools.cached_property
    def alive(self) -> Array:
        return self.active & (self.parameters["size"] > 0)


class Timeline:
    """The epochs of a demography, youngest first. Building it checks every population and event.

    Unless it is `literal`, a time that is whole but for the rounding of a division, such as 21 / 0.7, counts as whole.
    """

    def __init__(
        self, populations: list[events.Population], migration: Any, history: list[events.Event], literal: bool = False
    ) -> None:
        self._literal = literal
        if not 0 < len(populations) <= MAX_POPULATIONS:
            raise ValueError(f"A demography needs from 1 to {MAX_POPULATIONS} populations, not {len(populations)}")
        self.populations = copy.deepcopy(populations)
        self.names = [arguments.text("A population's name", population.name) for population in populations]
        self._ids = {name: index for index, name in enumerate(self.names)}
        if len(self._ids) < len(self.names):
            raise ValueError("Two populations have the same name")
        self._migration = MigrationEditor(self._checked_matrix(migration))
        active = np.array([population.initially_active is not False for population in populations])
        self.epochs = [Epoch(0.0, np.zeros(len(populations), PARAMETERS), active, self._migration.current())]
        for index, population in enumerate(populations):
            stated = {name: getattr(population, name) for name in ("growth_rate", "selfing_rate", "cloning_rate")}
            size = arguments.number(f"initial_size of '{population.name}'", population.initial_size, minimum=0)
            self._change(events.PopulationParametersChange(time=0, population=index, initial_size=size, **stated))
        self._retired: set[int] = set()
        for population in self.populations:
            if (time := population.default_sampling_time) is not None:
                population.default_sampling_time = self.snapped(f"default_sampling_time of '{population.name}'", time)
        history = [dataclasses.replace(event, time=self.snapped("An event's time", event.time)) for event in history]
        for event in sorted(history, key=lambda event: event.time):
            try:
                self._apply(event)
            except (TypeError, ValueError) as error:
                raise type(error)(f"{type(event).__name__} at time {event.time:g}: {error}") from None
        self.epochs[-1].migration = self._migration.current()
        del self._migration
        self.starts = [epoch.start for epoch in self.epochs]
        for epoch in self.epochs:
            self._check_epoch(epoch)

    def snapped(self, name: str, given: Any) -> float:
        """The time that is `given` for `name`, checked, and made whole if only rounding keeps it from that."""
        time = arguments.number(name, given, minimum=0)
        is_whole = abs(time - round(time)) <= _ROUNDING * time
        return float(round(time)) if is_whole and not self._literal else time

    def index(self, population: Any) -> int:
        """The id of a population that is given by name or id."""
        if not isinstance(population, str):
            return arguments.whole("A population's id", population, maximum=len(self.names) - 1)
        if population not in self._ids:
            raise ValueError(f"There is no population '{population}'. {arguments.suggestion(population, self.names)}")
        return self._ids[population]

    def epoch_index(self, time: float) -> int:
        return bisect.bisect_right(self.starts, time) - 1

    def epoch_at(self, time: float) -> Epoch:
        return self.epochs[self.epoch_index(time)]

    def population_metadata(self, index: int) -> dict[str, Any]:
        population = self.populations[index]
        return {"name": population.name, "description": population.description, **population.extra_metadata}

    def _checked_matrix(self, migration: Any) -> Array:
        matrix, count = arguments.floats("migration_matrix", migration), len(self.names)
        if matrix.shape != (count, count):
            raise ValueError(f"migration_matrix must be {count} by {count}, not of shape {matrix.shape}")
        if not ((matrix >= 0) & (matrix < 1e100)).all() or matrix.diagonal().any():
            raise ValueError("Migration rates must be finite and at least 0, and 0 on the diagonal")
        return matrix

    def _apply(self, event: events.Event) -> None:
        epoch = self.epochs[-1]
        if event.time > epoch.start:
            epoch.end, epoch.migration = float(event.time), self._migration.current()
            epoch = Epoch(epoch.end, epoch.parameters, epoch.active.copy(), epoch.migration)
            self.epochs.append(epoch)
        epoch.causes.append(event)
        handlers: dict[type, Callable[[Any], None]] = {
            events.PopulationParametersChange: self._change,
            events.MigrationRateChange: self._set_migration,
            events.SymmetricMigrationRateChange: self._set_symmetric_migration,
            events.PopulationActivation: lambda event: self._activate(self.index(event.population)),
            events.PopulationSplit: self._split,
            events.Admixture: self._admix,
            events.MassMigration: self._mass_migrate,
            events.SimpleBottleneck: self._bottleneck,
            events.InstantaneousBottleneck: self._bottleneck,
            events.Census: lambda event: epoch.actions.append(Merger("census")),
        }
        handlers[type(event)](event)

    def _change(self, event: events.PopulationParametersChange) -> None:
        parameters = self._own_parameters()
        chosen = range(len(parameters)) if event.population in (None, -1) else [self.index(event.population)]
        for index in chosen:
            now = parameters[index]
            if (event.initial_size, event.growth_rate, event.slope) != (None, None, None):
                elapsed = event.time - now["origin"]
                size = event.initial_size
                if size is None:
                    size = now["size"] * math.exp(min(-now["growth"] * elapsed, 700)) + now["slope"] * elapsed
                now["origin"], now["size"] = (
                    event.time,
                    arguments.number("initial_size", size, minimum=0, maximum=1e300),
                )
            if event.growth_rate is not None:
                now["growth"], now["slope"] = arguments.number("growth_rate", event.growth_rate), 0
            if event.slope is not None:
                now["growth"], now["slope"] = 0, arguments.number("slope", event.slope)
            if event.selfing_rate is not None:
                now["selfing"] = arguments.probability("selfing_rate", event.selfing_rate)
            if event.cloning_rate is not None:
                now["cloning"] = arguments.probability("cloning_rate", event.cloning_rate)

    def _own_parameters(self) -> Array:
        epoch = self.epochs[-1]
        if len(self.epochs) > 1 and epoch.parameters is self.epochs[-2].parameters:
            epoch.parameters = epoch.parameters.copy()
        return epoch.parameters

    def _set_migration(self, event: events.MigrationRateChange) -> None:
        rate = arguments.number("rate", event.rate, minimum=0, maximum=1e100)
        if event.source in (None, -1) and event.dest in (None, -1):
            active = np.flatnonzero(self.epochs[-1].active)
            self._migration.set_rate(active, active, rate)
        elif event.source is None or event.dest is None:
            raise ValueError("give both source and dest, or neither")
        else:
            source, dest = self._pair(event.source, event.dest)
            self._migration.set_rate([source], [dest], rate)

    def _set_symmetric_migration(self, event: events.SymmetricMigrationRateChange) -> None:
        chosen = self._distinct("populations", event.populations)
        self._migration.set_rate(chosen, chosen, arguments.number("rate", event.rate, minimum=0, maximum=1e100))

    def _pair(self, source: Any, dest: Any) -> tuple[int, int]:
        first, second = self._distinct("source and dest", [source, dest])
        return first, second

    def _distinct(self, name: str, populations: Any) -> list[int]:
        if not arguments.is_listlike(populations) or len(populations) == 0:
            raise TypeError(f"{name} must be a list of populations")
        chosen = [self.index(population) for population in populations]
        if len(set(chosen)) < len(chosen):
            raise ValueError(f"{name} must be different populations")
        return chosen

    def _require_active(self, chosen: list[int]) -> None:
        for index in chosen:
            if not self.epochs[-1].active[index]:
                raise ValueError(f"population '{self.names[index]}' does not exist at that time")

    def _activate(self, index: int) -> None:
        if index in self._retired:
            raise ValueError(f"population '{self.names[index]}' has not been founded yet at that time")
        self.epochs[-1].active[index] = True

    def _retire(self, derived: int, ancestral: list[int], proportions: Array) -> None:
        if derived in ancestral:
            raise ValueError(f"population '{self.names[derived]}' cannot be its own ancestor")
        self._require_active([derived, *ancestral])
        epoch = self.epochs[-1]
        epoch.actions.append(Move(derived, tuple(ancestral), tuple((proportions / proportions.sum()).tolist())))
        epoch.active[derived] = False
        self._migration.isolate(derived)
        self._retired.add(derived)

    def _split(self, event: events.PopulationSplit) -> None:
        ancestral = self.index(event.ancestral)
        self._activate(ancestral)
        for derived in self._distinct("derived", event.derived):
            self._retire(derived, [ancestral], np.ones(1))

    def _admix(self, event: events.Admixture) -> None:
        ancestral = self._distinct("ancestral", event.ancestral)
        proportions = arguments.probabilities("proportions", event.proportions, len(ancestral))
        self._retire(self.index(event.derived), ancestral, proportions)

    def _mass_migrate(self, event: events.MassMigration) -> None:
        source, dest = self._pair(event.source, event.dest)
        self._require_active([source, dest])
        share = arguments.probability("proportion", event.proportion)
        self.epochs[-1].actions.append(Move(source, (dest, source), (share, 1 - share)))

    def _bottleneck(self, event: events.SimpleBottleneck | events.InstantaneousBottleneck) -> None:
        index = self.index(event.population)
        self._require_active([index])
        if isinstance(event, events.SimpleBottleneck):
            merger = Merger("simple bottleneck", index, arguments.probability("proportion", event.proportion))
        else:
            merger = Merger("instantaneous bottleneck", index, arguments.number("strength", event.strength, minimum=0))
        self.epochs[-1].actions.append(merger)

    def _check_epoch(self, epoch: Epoch) -> None:
        alive, migration = epoch.alive, epoch.migration
        if not alive.all() and (pair := first_true(alive[migration.sources] & ~alive[migration.dests])) is not None:
            stray = migration.dests[pair]
            raise ValueError(
                f"Lineages can migrate into '{self.names[stray]}' at time {epoch.start:g}, when it does not exist "
                "or has size 0. Start that migration with add_migration_rate_change"
            )
        falling = alive & (epoch.parameters["slope"] < 0)
        if falling.any() and (epoch.end == math.inf or (epoch.sizes(epoch.end)[falling] < 0).any()):
            raise ValueError(f"A linear size change from time {epoch.start:g} takes a population below size 0")
