"""Which part of a continued history has its neutral mutations already, so that each part is mutated once."""

import contextlib
import json
import math
import warnings

import numpy as np

from fwdrec.forward.prior.founders import Prior
from fwdrec.model.class_rates import restricted
from fwdrec.model.rate_map import RateMap
from fwdrec.support.arrays import Array
from fwdrec.tables.annotations import read_notes, selected_rows
from fwdrec.tables.collection import Tables

_SURELY_SOME = 30
"""Where so many mutations are expected, tables that have none were cleared, whatever their provenance says."""


def _neutral_times(tables: Tables) -> Array:
    return np.delete(tables.mutations.time, selected_rows(tables))


def _was_mutated(tables: Tables) -> bool:
    """By its provenance. At a low rate, a history can have been mutated and have no mutation."""
    mutated = False
    for row in tables.provenances:
        with contextlib.suppress(ValueError, LookupError, TypeError):
            call = json.loads(row.record)["parameters"]
            if call["command"] == "simulate":
                mutated |= call["neutral_rate"] > 0
            elif call["command"] == "sim_mutations":
                rate = call["rate"]
                positive = rate != 0 and not (isinstance(rate, dict) and rate.get("rate") == [0])
                mutated = (mutated and call["keep"] is not False) or (positive and rate is not None)
    return mutated


def unmutated_below(prior: Prior | None) -> float | None:
    """The time below which a forward result lacks the neutral mutations that its prior history has, if any."""
    if prior is None:
        return None
    tables, times = prior.original.tables, _neutral_times(prior.tables)
    if len(times) == 0 and not _was_mutated(tables):
        return None
    noted = read_notes(tables).get("unmutated_below")
    mutated_since = _last_of(tables, "sim_mutations", "sim_forward", "Simulation") == "sim_mutations"
    if noted is not None and not (times < noted * prior.scale + prior.shift).any() and not mutated_since:
        return float(noted * prior.scale + prior.shift)
    return float(prior.joined_at)


def _last_of(tables: Tables, *commands: str) -> str | None:
    """Which of these calls the provenance records last."""
    for row in reversed(list(tables.provenances)):
        with contextlib.suppress(ValueError, LookupError, TypeError):
            if (command := json.loads(row.record)["parameters"]["command"]) in commands:
                return str(command)
    return None


def unmutated_parts(prior: Prior | None, rates: RateMap) -> list[tuple[RateMap, tuple[float, float]]]:
    """The rates and spans of time of the parts that need neutral mutations, the older part first."""
    if rates.total_mass == 0:
        return []
    below = unmutated_below(prior)
    if prior is None or below is None or _was_cleared(prior.tables, rates):
        return [(rates, (-math.inf, math.inf))]
    if _last_of(prior.tables, "sim_mutations", "simulate", "recapitate") == "recapitate":
        warnings.warn(
            "initial_state was recapitated after its neutral mutations were laid on, so its oldest branches have none, "
            "and get none now. Leave the recapitation to simulate",
            stacklevel=2,
        )
    if not prior.has_one_root_time:
        raise ValueError(
            "initial_state has neutral mutations, and roots of different ages, so its history cannot be completed and "
            "mutated from one time on. Recapitate it before you mutate it, or leave unmapped what it does not cover"
        )
    younger = rates, (-math.inf, below)
    if prior.root_time is None:
        return [younger]
    return [(restricted(rates, prior.uncoalesced, 0), (max(below, prior.root_time + prior.shift), math.inf)), younger]


def _was_cleared(tables: Tables, rates: RateMap) -> bool:
    if len(_neutral_times(tables)):
        return False
    edges, time = tables.edges, tables.nodes.time
    masses = rates.get_cumulative_mass(edges.right) - rates.get_cumulative_mass(edges.left)
    return bool(masses @ (time[edges.parent] - time[edges.child]) > _SURELY_SOME)
