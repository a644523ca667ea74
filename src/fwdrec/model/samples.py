"""Which individuals a result describes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from fwdrec.model.demography.timeline import Timeline
from fwdrec.model.distributions import stated_fields
from fwdrec.model.peer_types import CountsByPopulation, ForeignSampleSet
from fwdrec.model.resolved_life import ResolvedLife
from fwdrec.support import arguments, foreign, machine
from fwdrec.support.arrays import check_row_count
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NODE_IS_SAMPLE
from fwdrec.tables.inheritance import SEXES


@dataclass(frozen=True)
class SampleSet:
    """`num_samples` individuals from one population, born `time` generations ago.

    By default they are the population's last generation, and have the model's ploidy.

    `population` is a name or an id, and is needed where there are several. `ploidy` is the genomes taken of each.
    `sex` is "female" or "male", in a model with sexes. By default they are drawn without regard to it.

    With a life cycle, they are drawn among those alive at `time`. `age` is then a number of ticks, or
    `(youngest, oldest)` with both included. `area` is `(left, bottom, right, top)`, in a model with space.

    >>> import fwdrec
    >>> fwdrec.SampleSet(5, "A", time=100).asdict()
    {'num_samples': 5, 'population': 'A', 'time': 100}
    """

    num_samples: int
    population: str | int | None = None
    time: float | None = None
    ploidy: int | None = None
    sex: str | None = None
    age: int | tuple[int, int] | None = None
    area: tuple[float, float, float, float] | None = None

    def __post_init__(self) -> None:
        arguments.whole("num_samples", self.num_samples)
        if self.time is not None:
            arguments.number("A sample's time", self.time, minimum=0)
        if self.ploidy is not None:
            arguments.whole("A sample's ploidy", self.ploidy, minimum=1)
        if self.sex is not None:
            object.__setattr__(self, "sex", arguments.choice("sex", self.sex, SEXES))
        if self.age is not None:
            object.__setattr__(self, "age", _checked_ages(self.age))
        if self.area is not None:
            object.__setattr__(self, "area", _checked_area(self.area))

    def asdict(self) -> dict[str, Any]:
        """The fields that are given, under the keys of a model file."""
        return stated_fields(self)


def _checked_ages(age: Any) -> tuple[int, int]:
    ends = arguments.listed("age", age) if arguments.is_listlike(age) else [age, age]
    if len(ends) != 2:
        raise ValueError(f"A sample's age must be a number or (youngest, oldest), not a list of {len(ends)}")
    youngest = arguments.whole("A sample's age", ends[0])
    return youngest, arguments.whole("A sample's oldest age", ends[1], minimum=youngest)


def _checked_area(area: Any) -> tuple[float, float, float, float]:
    if not arguments.is_listlike(area) or len(area) != 4:
        raise TypeError("A sample's area must be four numbers: (left, bottom, right, top)")
    left, bottom, right, top = (arguments.number("A side of an area", side) for side in arguments.listed("area", area))
    if right <= left or top <= bottom:
        raise ValueError(
            f"The area ({left:g}, {bottom:g}, {right:g}, {top:g}) is empty. Its order is (left, bottom, right, top)"
        )
    return left, bottom, right, top


def _check_age_and_area(chosen: SampleSet, life: ResolvedLife | None) -> None:
    if chosen.age is not None and life is None:
        raise ValueError("A sample's age needs a forward simulation of a model with a life_cycle. Leave it out")
    if chosen.area is None:
        return
    if life is None or (space := life.space) is None:
        raise ValueError("A sample's area needs a forward simulation of a model with space. Leave it out")
    left, bottom, right, top = chosen.area
    if right <= 0 or top <= 0 or left >= space.width or bottom >= space.height:
        raise ValueError(
            f"The area ({left:g}, {bottom:g}, {right:g}, {top:g}) lies outside the map, which runs from (0, 0) to "
            f"({space.width:g}, {space.height:g})"
        )


Samples: TypeAlias = (
    int
    | np.integer
    | CountsByPopulation
    | SampleSet
    | ForeignSampleSet
    | Sequence[SampleSet | ForeignSampleSet]
    | Iterator[SampleSet | ForeignSampleSet]
    | np.ndarray
)


@dataclass(frozen=True)
class Sample:
    """A `SampleSet` with everything filled in."""

    size: int
    population: int
    time: float
    ploidy: int
    sex: int | None = None
    age: tuple[int, int] | None = None
    area: tuple[float, float, float, float] | None = None

    def __iter__(self) -> Iterator[Any]:
        """The fields that every sample has: the first four."""
        return iter((self.size, self.population, self.time, self.ploidy))

    def _replace(self, **changes: Any) -> "Sample":
        return replace(self, **changes)


def only_population(timeline: Timeline, time: float, what: str) -> int:
    alive = np.flatnonzero(timeline.epoch_at(time).alive)
    if len(alive) != 1:
        names = ", ".join(timeline.names[index] for index in alive[:20]) or "none"
        raise ValueError(f"{what} must name a population. Those that exist at time {time:g} are: {names}")
    return int(alive[0])


def own_copy(samples: Any) -> Any:
    """A `samples` argument that later changes cannot reach, with a Series of numbers as `{population: number}`."""
    if isinstance(samples, Mapping) or (hasattr(samples, "items") and np.asarray(samples).dtype != object):
        return dict(samples.items())
    return foreign.own(arguments.listed("samples", samples) if arguments.is_listlike(samples) else samples)


def resolve_samples(samples: Any, timeline: Timeline, ploidy: int, life: ResolvedLife | None = None) -> list[Sample]:
    """Check a `samples` argument: a number, `{population: number}` or a list of `SampleSet`."""
    samples = own_copy(samples)
    if isinstance(samples, dict):
        sets = [SampleSet(arguments.whole(f"samples['{key}']", count), key) for key, count in samples.items()]
    elif isinstance(samples, list) and all(isinstance(item, SampleSet) for item in samples):
        sets = samples
    elif isinstance(samples, SampleSet):
        sets = [samples]
    elif np.isscalar(samples) or getattr(samples, "ndim", None) == 0:
        sets = [SampleSet(arguments.whole("samples", samples, minimum=1))]
    else:
        raise TypeError("samples must be a number of individuals, {population: number} or a list of SampleSet")

    resolved, latest = [], next((epoch.start for epoch in timeline.epochs if epoch.alive.any()), 0)
    for chosen in sets:
        _check_age_and_area(chosen, life)
        if chosen.population is None:
            when = latest if chosen.time is None else timeline.snapped("A sample's time", chosen.time)
            population = only_population(timeline, when, "samples, as in {'name': 10},")
        else:
            population = timeline.index(chosen.population)
        default = timeline.populations[population].default_sampling_time or 0
        time = timeline.snapped("A sample's time", default if chosen.time is None else chosen.time)
        if chosen.num_samples > 0:
            if not timeline.epoch_at(time).alive[population]:
                raise ValueError(
                    f"Cannot sample '{timeline.names[population]}' at time {time:g}: it does not exist then"
                )
            sex = None if chosen.sex is None else SEXES.index(chosen.sex)
            age, genomes = None if chosen.age is None else _checked_ages(chosen.age), int(chosen.ploidy or ploidy)
            resolved.append(Sample(int(chosen.num_samples), population, time, genomes, sex, age, chosen.area))
    if not resolved:
        raise ValueError("samples must hold at least one individual")
    genomes = sum(sample.size * sample.ploidy for sample in resolved)
    check_row_count(2 * genomes, "nodes", "Take fewer samples.")
    machine.require_memory(250 * genomes, f"A sample of {genomes:,} genomes", "Take fewer samples.")
    return resolved


def new_tables(timeline: Timeline, sequence_length: float) -> Tables:
    """Empty tables that know the populations."""
    tables = Tables(sequence_length)
    tables.time_units = "generations"
    for index in range(len(timeline.names)):
        tables.populations.add_row(timeline.population_metadata(index))
    return tables


def add_samples(tables: Tables, samples: list[Sample]) -> None:
    """Add individuals and their sample nodes, as yet without ancestors."""
    for size, population, time, ploidy in samples:
        first = len(tables.individuals)
        tables.individuals.append_columns(flags=np.zeros(size, np.uint32))
        tables.nodes.append_columns(
            flags=np.full(size * ploidy, NODE_IS_SAMPLE, np.uint32),
            time=np.full(size * ploidy, time),
            population=np.full(size * ploidy, population, np.int32),
            individual=np.repeat(np.arange(first, first + size, dtype=np.int32), ploidy),
        )
