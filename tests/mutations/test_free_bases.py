"""Drawing a base again for a neutral mutation that fell on a selected site."""

import numpy as np
import pytest
from helpers import seeds
from hypothesis import given

from fwdrec import RateMap
from fwdrec.mutations.free_bases import moved_to_free_bases
from fwdrec.mutations.placement import Placed

EDGE = np.dtype([("left", float), ("right", float)])


def moved(positions, taken, rates, edges, rows, seed=1):
    found, spans = Placed(positions, np.full(len(positions), 0.5), rows), (np.zeros(len(edges)), np.ones(len(edges)))
    return moved_to_free_bases(found, taken, rates, np.array(edges, EDGE), spans, np.random.default_rng(seed))


@given(seeds)
def test_every_mutation_ends_on_a_free_base_of_its_edge_that_can_mutate(seed):
    rng = np.random.default_rng(seed)
    by_base = np.append(1, rng.choice([0, 1, 3], 199))
    taken = 1.0 + np.flatnonzero(rng.random(199) < rng.choice([0.2, 0.97]))
    edges = [(0, 200), *(tuple(np.sort(rng.choice(201, 2, replace=False))) for _ in range(5))]
    rows = rng.integers(len(edges), size=50)
    positions = np.array([float(rng.integers(*edges[row])) for row in rows])
    rows, positions = rows[by_base[positions.astype(int)] > 0], positions[by_base[positions.astype(int)] > 0]
    order = np.argsort(positions)
    found = moved(positions[order], taken, RateMap(position=np.arange(201), rate=by_base), edges, rows[order], seed)
    assert len(found.positions) == len(positions) and (np.diff(found.positions) >= 0).all()
    for position, row in zip(found.positions, found[2], strict=True):
        assert position not in taken and by_base[int(position)] > 0 and edges[row][0] <= position < edges[row][1]
    assert set(positions) - set(taken) <= set(found.positions)


def test_the_new_base_follows_the_rates():
    count, rates = 6000, RateMap(position=[0, 1, 2, 4], rate=[1, 5, 2])
    found = moved(np.ones(count), np.array([1.0]), rates, [(0, 4)], np.zeros(count, int))
    shares = np.bincount(found.positions.astype(int)) / count
    assert shares == pytest.approx([0.2, 0, 0.4, 0.4], abs=4 * (0.24 / count) ** 0.5)


def test_without_any_free_base_a_warning_says_so():
    with pytest.warns(UserWarning, match="Every base that can mutate"):
        found = moved(np.zeros(1), np.arange(2.0), RateMap(position=[0, 2], rate=[1]), [(0, 2)], np.zeros(1, int))
    assert len(found.positions) == 0
