"""Which population each stretch of each sample descends from, at a time when every lineage has a node."""

import math
from typing import Any

import numpy as np

from fwdrec.analysis.genotypes import chosen_nodes
from fwdrec.analysis.indexed import Indexed
from fwdrec.compiled.jit import kernel
from fwdrec.formats.life_notes import founder_populations, life_note
from fwdrec.support import arguments
from fwdrec.support.arrays import Array, grown
from fwdrec.tables.annotations import read_notes
from fwdrec.tables.columns import take_ragged
from fwdrec.tables.edge_index import ChildIndex
from fwdrec.tables.editing import child_index_of
from fwdrec.tables.segments import SEGMENT, first_ending_after, set_segment

TRACT = np.dtype([("sample", "i4"), ("left", "f8"), ("right", "f8"), ("population", "i4")])
_NO_NODE_THEN = -2


def local_ancestry(source: Indexed, samples: Any, time: float | None) -> Array:
    notes = read_notes(source.tables)
    if time is None and (time := notes.get("founder_time")) is None:
        raise ValueError("This tree sequence has no forward phase, so give time: that of a census, for example")
    time = arguments.number("time", time)
    if not (source.time == time).any() and math.isclose(time, round(time), rel_tol=1e-12):  # as a model's events are
        time = float(round(time))
    oldest = time
    if time == notes.get("founder_time"):  # under a life cycle, the founders were born at whole times up to then
        oldest = arguments.number("oldest_founder", (life_note(notes) or {}).get("oldest_founder", time))
    is_origin = (source.time >= time) & (source.time <= oldest) & ((source.time - time) % 1 == 0)
    nodes = chosen_nodes(source, samples)
    if samples is None:
        nodes = nodes[source.time[nodes] <= oldest]
    elif (source.time[nodes] > oldest).any():
        raise ValueError(f"samples holds a node that is older than time {time:g}")
    # Nodes at `time` and above hold one tract each. Younger ones inherit theirs, from the oldest down.
    order = np.argsort(-source.time, kind="stable")
    old = int((source.time >= time).sum())
    tracts = np.zeros(old, SEGMENT)
    tracts["right"] = source.length
    tracts["node"] = np.where(is_origin, founder_populations(source.tables), _NO_NODE_THEN)[order[:old]]
    bounds = np.minimum(np.arange(len(order) + 1), old)
    place = np.argsort(order)
    index, done = child_index_of(source.tables), old
    while done < len(order):
        tracts = grown(tracts, 2 * len(tracts) + 1024, bounds[done])
        done = _inherit(index, order, place, done, bounds, tracts)
    found, offset = take_ragged(tracts, bounds, place[nodes])
    if (found["node"] == _NO_NODE_THEN).any() or (len(nodes) and not is_origin.any()):
        raise ValueError(f"Some lineages have no node at time {time:g}. {_remedy(notes, time)}")
    result = np.empty(offset[-1], TRACT)
    result["sample"] = np.repeat(nodes, np.diff(offset))
    result["left"], result["right"], result["population"] = (
        found[name][: offset[-1]] for name in ("left", "right", "node")
    )
    return result


def _remedy(notes: dict[str, Any], time: float) -> str:
    """How to get a node on every lineage at this time, which depends on the phase in which it lies."""
    founder_time = notes.get("founder_time", 0)
    if time == notes.get("founder_time"):
        return (
            "A plain simplification removes the founders. Use sim_forward, recapitate or simulate(keep_founders=True)"
        )
    if time > founder_time:
        return (
            "Add a census at that time to the demography, and use the result of sim_ancestry or recapitate, before "
            "simplification removes its nodes"
        )
    if life_note(notes) is not None:
        return f"In the forward phase of a life cycle, only the founders' time can be used, which is {founder_time}"
    return (
        "Within the forward phase, only samples are sure to have one. Sample everyone of that time, with a SampleSet "
        "of the whole size for each population"
    )


@kernel
def _inherit(index: ChildIndex, order: Array, place: Array, done: int, bounds: Array, tracts: Array) -> int:
    """Give tracts to `order[done]` and on, while they fit.

    Those of `order[k]` are `tracts[bounds[k]:bounds[k + 1]]`.
    """
    while done < len(order):
        first = stop = bounds[done]
        for row in range(index.start[order[done]], index.start[order[done] + 1]):
            edge = index.above[row]
            end = bounds[place[edge.node] + 1]
            for item in range(first_ending_after(tracts, bounds[place[edge.node]], end, edge.left), end):
                tract = tracts[item]
                if tract.left >= edge.right:
                    break
                left, right = max(tract.left, edge.left), min(tract.right, edge.right)
                if stop > first and tracts[stop - 1].right == left and tracts[stop - 1].node == tract.node:
                    tracts[stop - 1].right = right
                elif stop == len(tracts):
                    return done
                else:
                    set_segment(tracts, stop, left, right, tract.node, 0)
                    stop += 1
        done += 1
        bounds[done] = stop
    return done
