"""Rates that vary along the genome."""

import hashlib
from collections.abc import Sequence
from os import PathLike
from typing import IO, Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from fwdrec.model.peer_types import ForeignRateMap
from fwdrec.readers.header import Columns
from fwdrec.readers.map_reading import GeneticMap, MapOptions
from fwdrec.readers.maps import read_map
from fwdrec.readers.units import Units
from fwdrec.support import arguments, foreign
from fwdrec.support.arrays import Array, first_true, frozen


class RateMap:
    """A rate per base and generation that is `rate[j]` from `position[j]` up to `position[j + 1]`.

    Positions rise from 0 to the sequence length. A rate of NaN marks a stretch as unmapped: it gets no
    edges and no mutations.

    >>> import fwdrec
    >>> rates = fwdrec.RateMap(position=[0, 100, 300], rate=[0.5, 0.25])
    >>> rates.total_mass, float(rates.get_rate(150))
    (100.0, 0.25)
    """

    def __init__(self, *, position: ArrayLike, rate: ArrayLike) -> None:
        position, rate = arguments.floats("position", position), arguments.floats("rate", rate)
        if position.ndim != 1 or rate.ndim != 1 or len(position) != len(rate) + 1 or len(rate) == 0:
            raise ValueError(f"A RateMap needs one more position than rates, not {position.size} and {rate.size}")
        if position[0] != 0:
            raise ValueError(f"A RateMap's first position must be 0, not {position[0]}. Give the flank rate NaN")
        if (place := first_true(~(position[1:] > position[:-1]))) is not None:
            raise ValueError(f"A RateMap's positions must rise, but {position[place + 1]} follows {position[place]}")
        arguments.number("A RateMap's last position", position[-1], maximum=arguments.MAX_SEQUENCE_LENGTH)
        if (place := first_true((rate < 0) | (rate > 1e100))) is not None:
            raise ValueError(f"rate[{place}] is {rate[place]}: rates must be finite and at least 0, or NaN")
        if np.isnan(rate).all():
            raise ValueError("Every rate of the RateMap is NaN, so nothing is mapped")
        self._position, self._rate = position, rate
        self._cumulative = np.concatenate([[0.0], np.cumsum(np.nan_to_num(rate) * np.diff(position))])

    @staticmethod
    def uniform(sequence_length: float, rate: float) -> "RateMap":
        """A map with one `rate` per base and generation, over `sequence_length` bases."""
        length = arguments.number("sequence_length", sequence_length, above=0)
        return RateMap(position=[0, length], rate=[arguments.number("rate", rate, minimum=0)])

    @staticmethod
    def read_hapmap(
        fileobj: str | PathLike[str] | IO[str] | IO[bytes],
        sequence_length: float | None = None,
        *,
        chromosome: str | int | None = None,
        units: Units | None = None,
        columns: Columns | None = None,
        monotone: bool = False,
    ) -> "RateMap":
        """Read a map of markers or of intervals, from a path or an open file. A rate of NA is unmapped.

        A header is obeyed. Without one, the HapMap, IMPUTE, SHAPEIT, PLINK, bedGraph and pyrho layouts are known.

        - `sequence_length`: in bases. The stretch from the map's end up to it is unmapped, as is that before its start.
        - `chromosome`: picks one from a file with several.
        - `units`: those that the file does not state, one or a list: "bp", "kb" or "Mb" for positions, "cM" or "M" for
          genetic positions, and "cM/Mb" or "per base" for rates.
        - `columns`: what each column holds, from left to right: "chromosome", "position", "start", "end", "rate",
          "genetic" (a position), "distance" (an interval's genetic length) or None. Or the header's name for each,
          as in `{"position": "bp", "genetic": "female"}`.
        - `monotone`: where the genetic positions of a linkage map fall, keep the most markers whose orders agree.
        """
        return padded_map(read_map(fileobj, chromosome, MapOptions(columns, units, monotone)), sequence_length)

    @property
    def position(self) -> Array:
        """The ends of the intervals in bases, from 0 to the sequence length. Read-only."""
        return frozen(self._position)

    @property
    def rate(self) -> Array:
        """Each interval's rate per base and generation, or NaN where it is unmapped. Read-only."""
        return frozen(self._rate)

    @property
    def left(self) -> Array:
        """Where each interval starts, in bases."""
        return self.position[:-1]

    @property
    def right(self) -> Array:
        """Where each interval ends, in bases. That position belongs to the next."""
        return self.position[1:]

    @property
    def span(self) -> Array:
        """Each interval's length in bases."""
        return np.diff(self._position)

    @property
    def mid(self) -> Array:
        """Each interval's midpoint in bases."""
        return self.left + self.span / 2

    @property
    def mass(self) -> Array:
        """Expected events per generation in each interval."""
        return self._rate * self.span

    @property
    def missing(self) -> Array:
        """Whether each interval is unmapped."""
        return np.isnan(self._rate)

    @property
    def num_intervals(self) -> int:
        """The number of intervals, mapped or not."""
        return len(self._rate)

    @property
    def sequence_length(self) -> float:
        """The last position, in bases."""
        return float(self._position[-1])

    @property
    def total_mass(self) -> float:
        """Expected events per generation: for a genetic map, its length in Morgans."""
        return float(self._cumulative[-1])

    @property
    def mean_rate(self) -> float:
        """The mean rate per base and generation over the mapped stretches."""
        return self.total_mass / float(self.span[~self.missing].sum())

    def missing_intervals(self) -> Array:
        """The unmapped stretches, as rows of (left, right)."""
        return self._runs(self.missing)

    def mapped_intervals(self) -> Array:
        """The mapped stretches, as rows of (left, right)."""
        return self._runs(~self.missing)

    def _runs(self, chosen: Array) -> Array:
        return self._position[np.flatnonzero(np.diff(chosen, prepend=False, append=False))].reshape(-1, 2)

    @overload
    def get_rate(self, x: float | np.number) -> float: ...
    @overload
    def get_rate(self, x: Sequence[float] | Array) -> Array: ...
    @overload
    def get_rate(self, x: ArrayLike) -> float | Array: ...
    def get_rate(self, x: ArrayLike) -> float | Array:
        """The rate per base and generation at `x`, which is one position in bases or many."""
        if not np.all((np.asarray(x) >= 0) & (np.asarray(x) < self.sequence_length)):
            raise ValueError(f"Positions must be at least 0 and below {self.sequence_length:.15g}")
        return self._rate[np.searchsorted(self._position, np.asarray(x), side="right") - 1]

    @overload
    def get_cumulative_mass(self, x: float | np.number) -> float: ...
    @overload
    def get_cumulative_mass(self, x: Sequence[float] | Array) -> Array: ...
    @overload
    def get_cumulative_mass(self, x: ArrayLike) -> float | Array: ...
    def get_cumulative_mass(self, x: ArrayLike) -> float | Array:
        """Expected events per generation to the left of `x`, which is one position in bases or many."""
        if not np.all((np.asarray(x) >= 0) & (np.asarray(x) <= self.sequence_length)):
            raise ValueError(f"Positions must lie from 0 to {self.sequence_length:.15g}")
        return np.interp(np.asarray(x), self._position, self._cumulative)

    def slice(self, left: float | None = None, right: float | None = None, *, trim: bool = False) -> "RateMap":
        """The map between `left` and `right`, with the rest unmapped or, with `trim`, cut off."""
        length = self.sequence_length
        left = arguments.number("left", 0 if left is None else left, minimum=0)
        right = arguments.number("right", length if right is None else right, above=left, maximum=length)
        inner = self._position[(self._position > left) & (self._position < right)]
        position = np.concatenate([[left], inner, [right]])
        rate = self.get_rate(position[:-1])
        if np.isnan(rate).all():
            raise ValueError(f"Nothing is mapped between {left:.15g} and {right:.15g}")
        if arguments.flag("trim", trim):
            return RateMap(position=position - left, rate=rate)
        if left > 0:
            position, rate = np.append(0, position), np.append(np.nan, rate)
        if right < length:
            position, rate = np.append(position, length), np.append(rate, np.nan)
        return RateMap(position=position, rate=rate)

    def asdict(self) -> dict[str, Any]:
        """The arrays `position` and `rate`, as `RateMap` takes them."""
        return {"position": self.position, "rate": self.rate}

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, RateMap)
            and np.array_equal(self._position, other._position)
            and np.array_equal(self._rate, other._rate, equal_nan=True)
        )

    def __repr__(self) -> str:
        return (
            f"<RateMap of {self.num_intervals:,} intervals over {self.sequence_length:,.15g} bases, "
            f"total mass {self.total_mass:.6g}>"
        )


Rate: TypeAlias = float | RateMap | ForeignRateMap
"""Per base and generation: one number for the whole sequence, or a map."""


def summarise_map(rates: RateMap) -> dict[str, Any]:
    """Enough to recognise a map that is too long to repeat in every result."""
    if rates.num_intervals <= 1000:
        return rates.asdict()
    digest = hashlib.sha256(rates.position.tobytes() + np.nan_to_num(rates.rate, nan=-1).tobytes())
    return {"intervals": rates.num_intervals, "total_mass": rates.total_mass, "sha256": digest.hexdigest()}


def padded_map(found: GeneticMap, sequence_length: float | None) -> RateMap:
    """A file's map with unmapped flanks."""
    position, rate = found.position, found.rate
    if position[0] > 0:
        position, rate = np.append(0, position), np.append(np.nan, rate)
    if sequence_length is not None:
        length = arguments.number("sequence_length", sequence_length, minimum=position[-1])
        if length > position[-1]:
            position, rate = np.append(position, length), np.append(rate, np.nan)
    return RateMap(position=position, rate=rate)


def as_rate_map(name: str, rate: Any, sequence_length: float, *, discrete: bool) -> RateMap:
    """A rate argument as a map of the given length."""
    rate = foreign.own(rate)
    if isinstance(rate, str):
        raise TypeError(f"{name} must be a number or a RateMap, not text. RateMap.read_hapmap reads a file")
    if not isinstance(rate, RateMap):
        rate = RateMap.uniform(sequence_length, arguments.number(name, rate, minimum=0, maximum=1e100))
    if rate.sequence_length != sequence_length:
        raise ValueError(
            f"The map in {name} is {rate.sequence_length:.15g} long, but the sequence is {sequence_length:.15g}. "
            "Cut the map with slice(trim=True), or pad it with read_hapmap(sequence_length=...)"
        )
    if discrete:
        require_whole(f"The positions of {name}", rate.position)
    return rate


def require_whole(what: str, positions: Any) -> None:
    values = np.ravel(positions)
    if (place := first_true(values != np.floor(values))) is not None:
        raise ValueError(f"{what} must be whole numbers, not {values[place]}, unless discrete_genome=False")


def resolve_length(sequence_length: Any, rates: list[Any], *, discrete: bool) -> float | None:
    """The length that is given, or else that of the first RateMap among `rates`."""
    if sequence_length is None:
        return next((rate.sequence_length for rate in rates if isinstance(rate, RateMap)), None)
    length = arguments.number("sequence_length", sequence_length, above=1e-100, maximum=arguments.MAX_SEQUENCE_LENGTH)
    if discrete:
        require_whole("sequence_length and all positions", length)
    return length
