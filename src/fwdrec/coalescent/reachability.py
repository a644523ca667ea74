"""Finding out beforehand whether lineages are sure to meet."""

import numpy as np

from fwdrec.arrays import Array, first_true
from fwdrec.model.timeline import Move, Timeline


def _reach(links: Array, start: Array) -> Array:
    reached, frontier = start.copy(), start
    while frontier.any():
        frontier = links[frontier].any(axis=0) & ~reached
        reached |= frontier
    return reached


def check_reachable(timeline: Timeline, times: Array, populations: Array, *, must_meet: bool) -> None:
    """Follow where lineages that start at these times and populations can be."""
    names, possible = timeline.names, np.zeros(len(timeline.names), bool)
    epochs = np.searchsorted(timeline.starts, times, side="right").clip(1) - 1
    for index, epoch in list(enumerate(timeline.epochs))[epochs.min() :]:
        if index == 0:
            possible[populations[epochs == 0]] = True
        for move in epoch.actions:
            if isinstance(move, Move) and possible[move.source]:
                possible[move.source] = False
                possible[
                    [target for target, share in zip(move.targets, move.proportions, strict=True) if share > 0]
                ] = True
        if index > 0:
            possible[populations[epochs == index]] = True
        possible = _reach(epoch.migration > 0, possible)
        if (absent := first_true(possible & ~epoch.alive)) is not None:
            raise ValueError(
                f"Lineages can be in '{names[absent]}' at time {epoch.start:g}, when it does not exist or has size 0"
            )
    if not must_meet:
        return
    links, alone = epoch.migration > 0, np.eye(len(names), dtype=bool)
    sink = int(np.argmax(possible))
    while (
        onward := first_true((closed := _reach(links, alone[sink])) & ~(feeding := _reach(links.T, alone[sink])))
    ) is not None:
        sink = onward
    if (apart := first_true(possible & ~feeding)) is not None:
        raise ValueError(
            f"Lineages in '{names[apart]}' can never reach those in '{names[sink]}', so they have no common ancestor. "
            "Join the populations by a split or by migration in the oldest epoch"
        )
    if (epoch.parameters["growth"][closed] < 0).all():
        raise ValueError(
            f"'{names[sink]}' grows without bound into the past, so lineages may never meet. End its growth"
        )
