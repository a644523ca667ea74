"""Means in place of life tables that hold only briefly."""

import numpy as np
from helpers import seeds
from hypothesis import given

from fwdrec.model.lasting_tables import Dated, blocks_of, mean_in_blocks


@given(seeds)
def test_lasting_tables_stay_and_brief_ones_become_means_of_their_ticks(seed):
    rng, generation = np.random.default_rng(seed), 3
    times = np.cumsum(rng.choice([1, 2, 20], 60, p=[0.6, 0.3, 0.1])).tolist()
    dated, blocks = Dated(times, rng.random((61, 2))), blocks_of(times, lambda *_: generation)
    found, by_tick = mean_in_blocks(dated, blocks), np.array([dated.at(time) for time in range(times[-1] + 2)])
    for before, (end, youngest, oldest) in zip([-1, *(block.end for block in blocks)], blocks, strict=False):
        assert end - before >= generation or youngest == oldest == end + 1
        for time in range(before + 1, end + 1):
            assert np.allclose(found.at(time), by_tick[youngest : oldest + 1].mean(axis=0))
    for before, end in zip([-1, *times], [*times, times[-1] + 99], strict=True):
        assert end - before < 2 * generation or np.array_equal(found.at(end), dated.at(end))


def test_tables_that_all_last_are_left_alone():
    assert blocks_of([9, 19], lambda *_: 5) is None
