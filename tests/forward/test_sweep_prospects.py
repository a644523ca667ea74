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
        (50, 0.01, 15, 30_000, 0.3, 0.7),
    ],
    ids=["in time", "too soon", "harmful", "balanced", "still rare", "slowly lost"],
)
def test_the_chance_is_near_that_of_the_exact_chain(case):
    size, s, h, time, least, most = case
    sweep = fwdrec.Sweep(1, s, h, time=time, bounds=[fwdrec.FrequencyBound(least, most)], max_tries=1)
    found = new_run(fwdrec.Model(size, sequence_length=10, selection=[sweep]), time, {}).sweeps.prospects(time).chance()
    assert found == pytest.approx(exact_chance(*case), rel=0.25 if time < 1000 else 0.5)  # a leap is rough


def chance_of(model, time):
    return new_run(model, time, {}).sweeps.prospects(time).chance()


def test_the_chance_of_a_rare_migrant_is_seen():
    """The allele is fixed at home within a few generations, and so strong that a migrant is hardly ever lost."""
    bounds = [fwdrec.FrequencyBound(0.5, 1, population="pop_1")]
    sweep = fwdrec.Sweep(1, 1000, 1, time=100, population="pop_0", bounds=bounds, max_tries=1)
    model = fwdrec.Model(fwdrec.Demography.island_model([20, 20], 1e-8), sequence_length=10, selection=[sweep])
    assert chance_of(model, 100) == pytest.approx(40 * 1e-8 * 95, rel=0.25)


def test_heterozygotes_are_favoured_under_selfing_too():
    """At the neutral inbreeding the allele would be harmful. Selfed heterozygotes still leave more than one each."""
    history = fwdrec.Demography()
    history.add_population(name="A", initial_size=200, selfing_rate=0.9)
    sweep = fwdrec.Sweep(1, -0.5, -2, time=40, min_frequency=0.05)
    model = fwdrec.Model(history, sequence_length=10, selection=[sweep])
    plain = fwdrec.Model(history, sequence_length=10, selection=[fwdrec.Sweep(1, -0.5, -2, time=40)])
    runs = [fwdrec.sim_forward(plain, 40, samples=1, random_seed=seed).sweeps()[0] for seed in range(1, 61)]
    share = np.mean([run["frequency"][-1] >= 0.05 for run in runs])
    assert chance_of(model, 40) == pytest.approx(share, abs=4 * (share * (1 - share) / 60) ** 0.5) and share > 0.25
