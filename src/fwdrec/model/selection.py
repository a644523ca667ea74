"""What selection acts on: classes of mutations, single sweeping alleles and quantitative traits."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from os import PathLike
from typing import Any

import numpy as np

from fwdrec.model.distributions import Distribution, check_random, range_of, stated_fields
from fwdrec.model.dominance import check_dominance
from fwdrec.model.frequency_bound import FrequencyBound
from fwdrec.model.grid import Grid, GridLike
from fwdrec.model.regions import GenomeRegions, as_genome_regions
from fwdrec.model.varying import Varying, check_varying, values_of
from fwdrec.readers.chromosome_names import as_name
from fwdrec.support import arguments
from fwdrec.support.arrays import Array

STABILISING, LINEAR, TOP, BOTTOM = range(4)
"""The kinds of selection on a trait."""


class SelectionEntry:
    kind: str
    name: str | None

    def _set(self, **values: Any) -> None:
        if self.name is not None:
            arguments.text("name", self.name)
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def asdict(self) -> dict[str, Any]:
        """The kind of selection and its parameters, under the keys of a model file."""
        return {"type": self.kind, **stated_fields(self)}


@dataclass(frozen=True, eq=False)
class SelectedMutations(SelectionEntry):
    """A class of mutations with fitnesses 1, 1 + hs and 1 + s.

    `proportion` of the mutations inside `regions` (default: everywhere) belong to it. `s` is a number or a
    distribution, and `h` a number or a vectorised function of s. For selection that varies, `s` may be
    numbers by sex, time or population (0 where none is given), or `scale` may multiply a drawn s (1 where none is
    given).

    `regions` are rows of (left, right) in bases, `{chromosome: rows}`, or the path of a BED or GFF file. Times
    are generations ago. `name` labels the class in results.

    >>> import fwdrec
    >>> fwdrec.SelectedMutations(0.1, fwdrec.Gamma(-0.01, 0.2), regions=[(0, 500), (400, 900)]).regions.tolist()
    [[0.0, 900.0]]
    """

    proportion: float
    s: Distribution | Varying
    h: float | Callable[[Array], Array | float] = 0.5
    _: KW_ONLY
    regions: GenomeRegions | None = None
    name: str | None = None
    scale: Varying | None = None
    kind = "mutations"

    def __post_init__(self) -> None:
        if isinstance(self.s, Mapping) and (self.scale is not None or callable(self.h)):
            raise ValueError("An s that varies cannot go with scale or with h as a function. Use a number and scale")
        self._set(
            proportion=arguments.probability("proportion", self.proportion),
            s=check_varying("s", self.s, by_sex=True) if isinstance(self.s, Mapping) else check_random("s", self.s),
            h=self.h if callable(self.h) else check_dominance(self.h),
            regions=None if self.regions is None else as_genome_regions(self.regions),
            scale=None if self.scale is None else check_varying("scale", self.scale, by_sex=True),
        )


@dataclass(frozen=True, eq=False)
class Sweep(SelectionEntry):
    """One allele with fitnesses 1, 1 + hs and 1 + s, whose frequency is followed.

    It arises in one genome born at `time` in `population`. With `start_frequency`, it is instead an old
    neutral variant of about that frequency, which comes under selection at `time`. With `min_frequency`,
    the run returns to `time` until the allele ends at least that frequent, at most `max_tries` times.
    It does the same for `bounds`, a list of `FrequencyBound`. `s` may vary by sex, time and population (0 where
    none is given).

    `position` is in bases, on `chromosome` where the model has several, and `time` is in generations ago. `name`
    labels the allele in results.

    >>> import fwdrec
    >>> fwdrec.Sweep(5000, 0.1, time=200, min_frequency=1).h
    0.5
    """

    position: float
    s: Varying
    h: float = 0.5
    _: KW_ONLY
    time: int
    population: str | int | None = None
    start_frequency: float | None = None
    min_frequency: float | None = None
    max_tries: int | None = None
    name: str | None = None
    chromosome: str | int | None = None
    bounds: Sequence[FrequencyBound] | None = None
    kind = "sweep"

    def __post_init__(self) -> None:
        self._set(
            position=arguments.number("position", self.position, minimum=0),
            s=check_varying("s", self.s, by_sex=True),
            h=check_dominance(self.h),
            time=arguments.whole("time", self.time),
            chromosome=None if self.chromosome is None else as_name("chromosome", self.chromosome),
        )
        if self.start_frequency is not None:
            arguments.number("start_frequency", self.start_frequency, above=0, maximum=1 - 1e-9)
        if self.min_frequency is not None:
            arguments.number("min_frequency", self.min_frequency, above=0, maximum=1)
        if self.max_tries is not None:
            self._set(max_tries=arguments.whole("max_tries", self.max_tries, minimum=1))
        if self.bounds is not None:
            given = arguments.listed("bounds", self.bounds) if arguments.is_listlike(self.bounds) else [self.bounds]
            for bound in given:
                arguments.instance("Each of bounds", bound, FrequencyBound)
            self._set(bounds=tuple(given) or None)


@dataclass(frozen=True, eq=False)
class Trait(SelectionEntry):
    """An additive trait z, by default with the fitness `exp(-(z - optimum)**2 / (2 * width**2))`.

    `proportion` of the mutations inside `regions` change it, by `effect` (a number or a distribution) per
    copy. z also has normal noise of standard deviation `environment_sd`.

    With `gradient`, fitness is instead `max(0, 1 + gradient * z)`. With `top` or `bottom`, only that share of each
    population and sex breeds: those with the highest or the lowest z. All five may vary by sex, time and population.
    Where none is given, `optimum` and `gradient` are 0, and the others 1. In a model with `space`, `optimum` may
    instead be a `Grid`, or the rows or the path that make one.

    `correlation` is `{name of an earlier trait: r}`. The mutations of the first trait that is so linked then change
    this one too, with `Normal` effects that have these correlations. `proportion` may then be 0.

    `effect`, `optimum`, `width` and `environment_sd` are in the trait's own units, and times in generations ago.
    `regions` are as in `SelectedMutations`. `name` labels the trait in results.

    >>> import fwdrec
    >>> fwdrec.Trait(0.01, fwdrec.Normal(0, 0.1), optimum={100: 1.0}).width
    1.0
    """

    proportion: float
    effect: float | Distribution
    _: KW_ONLY
    optimum: Varying | GridLike = 0
    width: Varying = 1
    environment_sd: float = 0
    regions: GenomeRegions | None = None
    name: str | None = None
    gradient: Varying | None = None
    top: Varying | None = None
    bottom: Varying | None = None
    correlation: Mapping[str, float] | None = None
    kind = "trait"

    def __post_init__(self) -> None:
        self._set(
            proportion=arguments.probability("proportion", self.proportion),
            effect=check_random("effect", self.effect),
            optimum=_checked_optimum(self.optimum),
            width=check_varying("width", self.width, by_sex=True),
            environment_sd=arguments.number("environment_sd", self.environment_sd, minimum=0, maximum=1e30),
            regions=None if self.regions is None else as_genome_regions(self.regions),
        )
        for width in values_of(self.width):
            arguments.number("width", width, above=1e-30, maximum=1e30)
        stated = [name for name in ("gradient", "top", "bottom") if getattr(self, name) is not None]
        if len(stated) + (self.optimum != 0 or self.width != 1) > 1:
            raise ValueError("A Trait takes one kind of selection: optimum and width, or gradient, or top, or bottom")
        for name in stated:
            self._set(**{name: check_varying(name, getattr(self, name), by_sex=True)})
            for share in values_of(getattr(self, name)) if name != "gradient" else ():
                arguments.number(name, share, above=0, maximum=1)
        if self.correlation is not None:
            if not isinstance(self.correlation, Mapping) or not self.correlation:
                raise TypeError("correlation must be {name of an earlier trait: a number from -1 to 1}")
            given = self.correlation.items()
            self._set(correlation={key: arguments.number("correlation", r, minimum=-1, maximum=1) for key, r in given})


def _checked_optimum(optimum: Any) -> Varying | Grid:
    if isinstance(optimum, Grid | str | PathLike) or arguments.is_listlike(optimum):
        with arguments.located("optimum"):
            return Grid(optimum)
    return check_varying("optimum", optimum, by_sex=True)


def varying_optimum(trait: Trait) -> Varying:
    """It is 0 where the optimum is a `Grid`."""
    return trait.optimum if isinstance(trait.optimum, float | dict) else 0.0


def strength_of(trait: Trait) -> tuple[int, Varying, float]:
    """The kind of selection on it, that kind's parameter, and its default."""
    for kind, value, default in ((LINEAR, trait.gradient, 0), (TOP, trait.top, 1), (BOTTOM, trait.bottom, 1)):
        if value is not None:
            return kind, value, default
    return STABILISING, trait.width, 1


def varying_parts(item: Any) -> list[Varying]:
    """All that may vary in an entry of `selection`."""
    if not isinstance(item, Trait):
        return [scale_of(item)[0]]
    return [strength_of(item)[1]] if isinstance(item.optimum, Grid) else [varying_optimum(item), strength_of(item)[1]]


def scale_of(selection: Any) -> tuple[Varying, float]:
    """What multiplies an allele's stored s, and its default. An s that varies is stored as 1."""
    if isinstance(selection.s, dict):
        return selection.s, 0.0
    scale = getattr(selection, "scale", None)
    return (1.0 if scale is None else scale), 1.0


def greatest_benefit(selection: Any) -> float:
    """The most by which an allele of an entry with an s can raise a fitness of 1, in one copy or two. It may be inf."""
    scale, default = scale_of(selection)
    scales = range_of([default, *values_of(scale)])
    ends = (1.0, 1.0) if isinstance(selection.s, dict) else range_of(selection.s)
    if not callable(selection.h):
        dominance = range_of([selection.h, 1])
    elif hasattr(selection.h, "asdict"):  # our own forms are monotone in |s|, or steps
        dominance = range_of([*getattr(selection.h, "values", selection.h(np.array([0, *ends]))), 1])
    else:
        return math.inf
    return max(0.0, *(s * factor * h for s in ends for factor in scales for h in dominance))
