"""A contig's DFEs as classes of selected mutations. Both have the fitnesses 1, 1 + hs and 1 + s."""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fwdrec.adapters.stdpopsim.contig import mean_mutation_rate
from fwdrec.model.distributions import Distribution, Exponential, Gamma, LogNormal, Normal, Uniform
from fwdrec.model.dominance import StepDominance
from fwdrec.model.regions import as_regions
from fwdrec.model.selection import SelectedMutations
from fwdrec.support import arguments
from fwdrec.support.arrays import Array

# A MutationType keeps the parameters of 'lp', 'ln' and 'u' only within an Eidos script, where Q is the rescaling.
_NUMBER = r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)"
_LOGNORMAL = re.compile(rf"return(-1\*)?rlnorm\(1,{_NUMBER}\+log\(Q\),{_NUMBER}\);")
_UNIFORM = re.compile(rf"returnrunif\(1,Q\*{_NUMBER},Q\*{_NUMBER}\);")


@dataclass(frozen=True)
class Weibull(Distribution):
    """Positive values, which exceed x with the chance `exp(-(x / scale)**shape)`."""

    scale: float
    shape: float

    def __post_init__(self) -> None:
        arguments.number("The Weibull scale", self.scale, above=0, maximum=1e20)
        arguments.number("The Weibull shape", self.shape, minimum=0.025)

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        """An array of `size` independent draws, made with the NumPy `generator`."""
        return generator.weibull(self.shape, size) * self.scale


_DISTRIBUTIONS: dict[str, Callable[..., float | Distribution]] = {
    "f": float,
    "e": Exponential,
    "g": Gamma,
    "n": Normal,
    "w": Weibull,
}


class PlacedDFE(NamedTuple):
    """A DFE with its intervals. `first_type` is the id of its first type in `contig.mutation_types()`."""

    dfe: Any
    intervals: Array
    first_type: int


def placed_dfes(contig: Any) -> Iterator[PlacedDFE]:
    """`add_dfe` has already taken the intervals of later DFEs from those of earlier ones."""
    if len(contig.dfe_list) != len(contig.interval_list):
        raise ValueError("The contig's dfe_list and interval_list differ in length. Add DFEs with add_dfe")
    first_type = 0
    for dfe, intervals in zip(contig.dfe_list, contig.interval_list, strict=True):
        rows = arguments.floats(f"The intervals of the DFE '{dfe.id}'", intervals).reshape(-1, 2)
        yield PlacedDFE(dfe, rows[rows[:, 0] != rows[:, 1]], first_type)
        first_type += len(dfe.mutation_types)


def selected_classes(contig: Any) -> tuple[list[SelectedMutations], list[int]]:
    """A class for each mutation type that is not neutral and can arise, and the ids of those types."""
    placed, classes, types = list(placed_dfes(contig)), [], []
    rows = np.concatenate([np.empty((0, 2)), *(each.intervals for each in placed)])
    if len(rows) and np.diff(rows).sum() > np.diff(as_regions(rows)).sum():
        raise ValueError("The intervals in the contig's interval_list overlap. Add DFEs with add_dfe")
    mutates = mean_mutation_rate(contig) > 0
    for dfe, intervals, first_type in placed:
        for index, (kind, share) in enumerate(zip(dfe.mutation_types, dfe.proportions, strict=True)):
            if kind.is_neutral or share == 0 or len(intervals) == 0 or not mutates:
                continue
            with arguments.located(where := f"The DFE '{dfe.id}', mutation type {index}"):
                s = _coefficient(kind)
                h = _dominance(kind, s, where)
                require_no_dominance(contig, h)
                classes.append(SelectedMutations(share, s, h, regions=intervals, name=dfe.id))
            types.append(first_type + index)
    return classes, types


def require_no_dominance(contig: Any, h: Any) -> None:
    if contig.ploidy == 1 and h != 0.5:
        raise ValueError(
            "a dominance_coeff other than 0.5 has no meaning on a haploid contig, where the fitnesses are 1 and 1 + s"
        )


def _coefficient(kind: Any) -> float | Distribution:
    if kind.distribution_type in _DISTRIBUTIONS:
        return _DISTRIBUTIONS[kind.distribution_type](*kind.distribution_args)
    script = "".join(str(kind.distribution_args[0]).split()) if kind.distribution_type == "s" else ""
    if found := _LOGNORMAL.fullmatch(script):
        log_mean, sigma = float(found[2]), float(found[3])
        return LogNormal((-1 if found[1] else 1) * math.exp(min(log_mean + sigma**2 / 2, 700)), sigma)
    if found := _UNIFORM.fullmatch(script):
        return Uniform(float(found[1]), float(found[2]))
    raise ValueError(
        f"fwdrec cannot draw from the distribution_type '{kind.distribution_type}' with the arguments "
        f"{kind.distribution_args}. It takes f, e, g, n, w, u, lp and ln"
    )


def _sign(s: Distribution) -> float:
    """That of all draws, or 0 if they may have either."""
    match s:
        case Gamma(mean) | Exponential(mean) | LogNormal(mean):
            return float(np.sign(mean))
        case Uniform(low, high):
            return float(low >= 0) - float(high <= 0)
    return float(isinstance(s, Weibull))


def _dominance(kind: Any, s: float | Distribution, where: str) -> Any:
    """stdpopsim's breaks are in s with its sign, and an s on a break belongs to the step above."""
    if kind.dominance_coeff_list is None:
        return kind.dominance_coeff
    values, breaks = np.array(kind.dominance_coeff_list, float), np.array(kind.dominance_coeff_breaks, float)

    def by_signed_s(drawn: Any) -> Any:
        return values[np.searchsorted(breaks, drawn, "right")]

    if not isinstance(s, Distribution):
        return float(by_signed_s(s))
    if not (sign := _sign(s)):
        return by_signed_s
    limits = np.unique(sign * breaks[sign * breaks > 0])
    if len(limits) == 0:
        h = float(by_signed_s(sign))
        warnings.warn(
            f"{where}: s is always {'positive' if sign > 0 else 'negative'} and none of the dominance_coeff_breaks "
            f"is, so every mutation has h = {h:g}, as in stdpopsim's SLiM engine",
            stacklevel=4,
        )
        return h
    within = np.append(limits - np.diff(limits, prepend=0) / 2, np.inf)
    return StepDominance(limits.tolist(), by_signed_s(sign * within).tolist())
