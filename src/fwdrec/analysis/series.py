"""What a `Monitor` and a `Stop` left in the notes of a result's chromosomes."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fwdrec.support.arrays import Array
from fwdrec.support.errors import TableError

SERIES_COLUMNS = ("time", "population", "statistic", "value")
Notes = dict[str, Any]
_Key = tuple[float, str, str]


def stop_time(notes: Iterable[Notes]) -> int | None:
    """None also for a set of chromosomes from runs that stopped at different times."""
    first, *others = (each.get("stop_time") for each in notes)
    return first if type(first) is int and all(other == first for other in others) else None


def has_series(notes: Iterable[Notes]) -> bool:
    return any(not each.keys().isdisjoint(["series", "series_in", "homozygosity"]) for each in notes)


def _cells(note: Any) -> Iterator[tuple[_Key, float]]:
    for statistic, column in note["values"].items():
        for time, population, value in zip(note["time"], note["population"], column, strict=True):
            yield (float(time), str(population), statistic), np.nan if value is None else float(value)


def _per_base(notes: list[Any]) -> dict[_Key, float]:
    """A chromosome without a value is left out of both sums."""
    sums: dict[_Key, tuple[float, float]] = {}
    for note in notes:
        for key, value in _cells(note):
            total, bases = sums.setdefault(key, (0, 0))
            if not np.isnan(value):
                sums[key] = total + value, bases + float(note["bases"])
    return {key: total / bases if bases else np.nan for key, (total, bases) in sums.items()}


def time_series(notes: Sequence[Notes]) -> Array:
    """Oldest first, and within a time by population."""
    if not has_series(notes):
        raise ValueError("The result has no time series: its run had no Monitor. Give monitor=, or the key 'monitor'")
    stored = [each["series"] for each in notes if "series" in each]
    pointers = [each["series_in"] for each in notes if isinstance(each.get("series_in"), dict)]
    if pointers and not any("series" in each and "series_in" in each for each in notes):
        raise ValueError(
            f"The time series of this genome is stored only in its chromosome '{pointers[0].get('chromosome')}'. "
            "Take it from the whole set"
        )
    if any(other != stored[0] for other in stored[1:]) or any(other != pointers[0] for other in pointers[1:]):
        raise ValueError("These chromosomes come from different runs. Take the time series of each by itself")
    try:
        values = dict(_cells(stored[0])) if stored else {}
        values |= _per_base([each["homozygosity"] for each in notes if "homozygosity" in each])
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        raise TableError("The time series in the result's metadata is damaged") from None
    places = {pair: place for place, pair in enumerate(dict.fromkeys(key[:2] for key in values))}
    keys = sorted(values, key=lambda key: (-key[0], places[key[:2]]))
    population, statistic = (f"U{max([1, *(len(str(key[place])) for key in keys)])}" for place in (1, 2))
    layout = [("time", "f8"), ("population", population), ("statistic", statistic), ("value", "f8")]
    return np.array([(*key, values[key]) for key in keys], layout)


def series_rows(series: Array) -> list[list[Any]]:
    """For a table of text, where a whole time has no decimal point."""
    return [[f"{time:.15g}", *rest] for time, *rest in series.tolist()]
