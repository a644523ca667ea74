"""How long lineages take to cross a map, from the steps between parents and offspring in a pilot run."""

import numpy as np

from fwdrec.model.space import Space
from fwdrec.support.arrays import Array, connected

_WAVES, _MOST_PATCHES = 100, 20


def unseen_travel(space: Space, habitat: Array, offspring: Array, parents: Array, seen: float) -> float:
    """Roughly, the generations that crossing the map adds to the time in which two lineages meet.

    Each pattern in space, such as east against west, fades at a rate of its own, and adds the time that this takes.
    Only what is left of it after `seen` generations counts. The slowest patterns are sought among waves and the patches
    of the `habitat`: a pattern's rate is its mean squared change from `parents` to `offspring` over twice its variance.
    Both have rows of x and y at birth.
    """
    patches = _patches(habitat > 0, space.boundary == "periodic")
    here, there = (_patterns(space, patches, places) for places in (offspring, parents))
    variances, axes = np.linalg.eigh(np.cov(np.vstack([here, there]), rowvar=False))
    distinct = variances > 1e-4 * variances.max()
    steps = (here - there) @ (axes[:, distinct] / np.sqrt(variances[distinct]))
    # Both lineages of a pair move, which doubles each rate. A barrier that nobody crossed might have let the next pass.
    rates = np.maximum(np.linalg.eigvalsh(steps.T @ steps), 1) / len(steps)
    return float((np.exp(-rates * seen) / rates).sum())


def _patterns(space: Space, patches: Array, places: Array) -> Array:
    """By place: the values of the longest waves that fit the map, and whether it lies in each patch."""
    across = int(np.clip(np.sqrt(_WAVES * space.width / space.height), 2, _WAVES // 2))
    sides = (places[:, 0] / space.width, across), (places[:, 1] / space.height, _WAVES // across)
    waves = []
    for share, count in sides:
        orders = np.arange(count)
        if space.boundary == "periodic":  # a cosine and a sine for each length
            waves.append(np.cos(np.outer(share, 2 * np.pi * ((orders + 1) // 2)) - np.pi / 2 * (orders % 2)))
        else:
            waves.append(np.cos(np.outer(share, np.pi * orders)))
    rows, columns = (
        np.minimum((share * cells).astype(int), cells - 1)
        for (share, _), cells in zip(sides[::-1], patches.shape, strict=True)
    )
    labels, sizes = np.unique(patches[patches >= 0], return_counts=True)
    in_patches = patches[rows, columns, None] == labels[np.argsort(-sizes, kind="stable")[:_MOST_PATCHES]]
    return np.hstack([(waves[0][:, :, None] * waves[1][:, None]).reshape(len(places), -1), in_patches])


def _patches(livable: Array, is_periodic: bool) -> Array:
    """A label for each cell that is the same among livable cells that touch, and -1 for the others."""
    cells = np.arange(livable.size).reshape(livable.shape)
    pairs = []
    for axis in (0, 1):
        ones, others = cells, np.roll(cells, -1, axis)
        if not is_periodic:
            ones, others = np.delete(ones, -1, axis), np.delete(others, -1, axis)
        touching = livable.flat[ones] & livable.flat[others]
        pairs.append((ones[touching], others[touching]))
    labels = connected(cells.ravel(), *map(np.concatenate, zip(*pairs, strict=True)))
    return np.where(livable, labels.reshape(livable.shape), -1)
