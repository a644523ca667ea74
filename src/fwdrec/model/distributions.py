"""Distributions of selection coefficients and trait effects."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fwdrec.support import arguments
from fwdrec.support.arrays import Array

_LARGEST = 1e100


class Distribution:
    """What a selection coefficient or a trait's effect is drawn from, once for each new mutation."""

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        """An array of `size` independent draws, made with the NumPy `generator`."""
        raise NotImplementedError

    def asdict(self) -> dict[str, Any]:
        """The distribution's name and parameters, under the keys of a model file."""
        return {"distribution": type(self).__name__.lower(), **vars(self)}

    def _check(self, name: str, **bounds: float) -> None:
        bounds = {"minimum": -_LARGEST, "maximum": _LARGEST} | bounds
        value = arguments.number(f"{type(self).__name__}'s {name}", getattr(self, name), **bounds)
        object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Gamma(Distribution):
    """A gamma distribution with the mean `mean`, and its sign. The variance is `mean**2 / shape`.

    >>> import fwdrec
    >>> import numpy as np
    >>> bool((fwdrec.Gamma(mean=-0.01, shape=2).sample(np.random.default_rng(1), 5) < 0).all())
    True
    """

    mean: float
    shape: float

    def __post_init__(self) -> None:
        self._check("mean")
        self._check("shape", above=1e-9)

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        """An array of `size` independent draws, made with the NumPy `generator`."""
        return generator.standard_gamma(self.shape, size) * (self.mean / self.shape)


@dataclass(frozen=True)
class Exponential(Distribution):
    """An exponential distribution with the mean `mean`. If that is negative, so are all draws."""

    mean: float

    def __post_init__(self) -> None:
        self._check("mean")

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        """An array of `size` independent draws, made with the NumPy `generator`."""
        return generator.standard_exponential(size) * self.mean


@dataclass(frozen=True)
class Normal(Distribution):
    """A normal distribution with the mean `mean` and the standard deviation `sd`."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        self._check("mean")
        self._check("sd", minimum=0)

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        """An array of `size` independent draws, made with the NumPy `generator`."""
        return generator.normal(self.mean, self.sd, size)


@dataclass(frozen=True)
class LogNormal(Distribution):
    """Values with the mean `mean`, and its sign, whose natural logarithm has the standard deviation `sigma`.

    From a log-scale mean `mu`, the mean is `exp(mu + sigma**2 / 2)`.
    """

    mean: float
    sigma: float

    def __post_init__(self) -> None:
        self._check("mean")
        self._check("sigma", minimum=0, maximum=20)

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        """An array of `size` independent draws, made with the NumPy `generator`."""
        return generator.lognormal(-(self.sigma**2) / 2, self.sigma, size) * self.mean


@dataclass(frozen=True)
class Uniform(Distribution):
    """A uniform distribution from `low` to `high`."""

    low: float
    high: float

    def __post_init__(self) -> None:
        self._check("low")
        self._check("high", minimum=self.low)

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        """An array of `size` independent draws, made with the NumPy `generator`."""
        return generator.uniform(self.low, self.high, size)


@dataclass(frozen=True)
class Discrete(Distribution):
    """One of `values`, with `probabilities` that sum to 1, or with equal chances."""

    values: ArrayLike
    probabilities: ArrayLike | None = None

    def __post_init__(self) -> None:
        values = arguments.floats("Discrete's values", self.values)
        if values.ndim != 1 or len(values) == 0 or not (abs(values) <= _LARGEST).all():
            raise ValueError("Discrete's values must be a list of one or more finite numbers")
        given = np.full(len(values), 1 / len(values)) if self.probabilities is None else self.probabilities
        object.__setattr__(self, "values", tuple(values.tolist()))
        chances = arguments.probabilities("Discrete's probabilities", given, len(values))
        object.__setattr__(self, "probabilities", tuple(chances.tolist()))

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        """An array of `size` independent draws, made with the NumPy `generator`."""
        chances = np.asarray(self.probabilities)
        return generator.choice(np.asarray(self.values), size, p=chances / sum(chances.tolist()))


DISTRIBUTIONS = {kind.__name__.lower(): kind for kind in (Gamma, Exponential, Normal, LogNormal, Uniform, Discrete)}


def check_random(name: str, value: Any) -> "float | Distribution":
    """A number or a distribution."""
    if isinstance(value, Distribution):
        return value
    if isinstance(value, dict) or not (np.isscalar(value) or getattr(value, "ndim", None) == 0):
        raise TypeError(f"{name} must be a number or a distribution such as Gamma, not {arguments.shown(value)}")
    return arguments.number(name, value, minimum=-_LARGEST, maximum=_LARGEST)


def draw(value: "float | Distribution", generator: np.random.Generator, size: int) -> Array:
    return value.sample(generator, size) if isinstance(value, Distribution) else np.full(size, value)


def largest_draw(value: "float | Distribution") -> float:
    """A magnitude that a draw exceeds with a chance below 1e-20."""
    match value:
        case Gamma(mean, shape):
            return abs(mean) / shape * (shape + 10 * math.sqrt(shape) + 50)
        case Exponential(mean):
            return 50 * abs(mean)
        case Normal(mean, sd):
            return abs(mean) + 10 * sd
        case LogNormal(mean, sigma):
            return abs(mean) * math.exp(10 * sigma - sigma**2 / 2)
        case Uniform(low, high):
            return max(abs(low), abs(high))
        case Discrete(values):
            return float(np.abs(values).max())
    return float(np.abs(draw(value, np.random.default_rng(0), 1000)).max())


def range_of(value: "ArrayLike | Distribution") -> tuple[float, float]:
    """The least and the greatest of some numbers, or the bounds that a draw passes with a chance below 1e-20."""
    match value:
        case Normal(mean, sd):
            return mean - 10 * sd, mean + 10 * sd
        case Uniform(low, high):
            return low, high
        case Discrete(values):
            return range_of(values)
        case Gamma(mean) | Exponential(mean) | LogNormal(mean):
            return range_of([0, math.copysign(largest_draw(value), mean)])
        case Distribution():
            return -math.inf, math.inf
    return float(np.min(value)), float(np.max(value))


def small_draw(value: "float | Distribution") -> float:
    """The magnitude of the small draws that still matter: the median, or the least of a list. It is 0 if all are."""
    if isinstance(value, Discrete):
        sizes = np.abs(value.values)
        return float(sizes[sizes > 0].min()) if sizes.any() else 0.0
    return float(np.median(np.abs(draw(value, np.random.default_rng(0), 101))))


def stated_fields(described: Any) -> dict[str, Any]:
    """The fields of a dataclass that are not None, without copying them."""
    values = {field.name: getattr(described, field.name) for field in dataclasses.fields(described)}
    return {name: value for name, value in values.items() if value is not None}
