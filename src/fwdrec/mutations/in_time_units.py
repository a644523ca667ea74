"""Rates per meiosis as rates per unit of time, which differ from them in the ticks of a life cycle."""

import math
from typing import Any, NamedTuple

import numpy as np

from fwdrec.model.rate_map import RateMap
from fwdrec.support.arrays import Array
from fwdrec.tables.annotations import population_names, read_notes
from fwdrec.tables.collection import Tables

Span = tuple[float, float]


class Shares(NamedTuple):
    """From `times[k]` on back, a branch above a node of population p mutates at the share `values[k, p]` of the rates.

    The last column is for nodes without a known population.
    """

    times: Array
    values: Array

    def at(self, times: Array, populations: Array) -> Array:
        return np.asarray(self.values[np.searchsorted(self.times, times, side="right") - 1, populations])


class Part(NamedTuple):
    """Mutations fall at these `rates` within a `span` of time, or at their `shares` where generations differ."""

    rates: RateMap
    span: Span
    shares: Shares | None = None


def in_time_units(tables: Tables, rates: RateMap, span: Span) -> list[Part]:
    """The parts of a span, the older first, for `rates` per meiosis."""
    notes = read_notes(tables)
    if not (life := notes.get("life_cycle")):
        return [Part(rates, span)]
    earlier = life.get("earlier_generation_time") or life["generation_time"]
    founders, later = notes.get("founder_time", -math.inf), life.get("generation_time", earlier)
    phases = (
        (earlier, life.get("earlier_generation_times"), max(span[0], founders), span[1]),
        (later, life.get("generation_times"), span[0], min(span[1], founders)),
    )
    parts = []
    for ticks, varying, start, end in phases:
        if start < end:
            shortest, shares = _shares(tables, ticks, varying) if varying else (ticks, None)
            scaled = RateMap(position=rates.position, rate=rates.rate / shortest)
            parts.append(Part(scaled, (float(start), float(end)), shares))
    return parts


def _shares(tables: Tables, usual: float, varying: dict[str, Any]) -> tuple[float, Shares]:
    """The shortest generation time, and the shares that the others give. `usual` holds wherever none is noted."""
    times = np.maximum(varying["times"], varying.get("from", -math.inf))
    columns = [varying["populations"].get(name, [usual] * len(times)) for name in [*population_names(tables), None]]
    ticks = np.vstack([np.full(len(columns), usual), np.transpose(columns)])
    return float(ticks.min()), Shares(np.append(-math.inf, times), ticks.min() / ticks)
