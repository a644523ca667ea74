"""The estimated chance of a sweep's conditions, against the exact Wright-Fisher chain."""

import numpy as np
import pytest
import scipy.stats

import fwdrec
from fwdrec.forward.runs import new_run


def exact_chance(size, s, h, time, least, most):
    p = np.arange(2 * size + 1) / (2 * size)
    carriers = p * (p * (1 + s) + (1 - p) * (1 + h * s))
    after = carriers / (carriers + (1 - p) * (p * (1 + h * s) + 1 - p))
    matrix = scipy.stats.binom.pmf(np.arange(len(p)), 2 * size, after[:, None])
    return np.linalg.matrix_power(matrix, time)[1, (p >= least) & (p <= most)].sum()


@pytest.mark.parametrize(
    "case",
    [
        (100, 0.1, 0.5, 150, 1, 1),
        (100, 0.1, 0.5, 50, 1, 1),
        (100, -0.02, 0.5, 200, 0.5, 1),
        (100, 0.1, 2, 100, 0.6, 0.7),
        (100, 0.2, 0.5, 60, 0.01, 0.1),
    ],
    ids=["in time", "too soon", "harmful", "balanced", "still rare"],
)
def test_the_chance_is_near_that_of_the_exact_chain(case):
    size, s, h, time, least, most = case
    sweep = fwdrec.Sweep(1, s, h, time=time, bounds=[fwdrec.FrequencyBound(least, most)], max_tries=1)
    found = new_run(fwdrec.Model(size, sequence_length=10, selection=[sweep]), time, {}).sweeps.prospects(time).chance()
    assert found == pytest.approx(exact_chance(*case), rel=0.25)
