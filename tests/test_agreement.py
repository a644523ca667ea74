"""A few of the random pairs of runs that must agree. `validation/agreeing_runs.py` runs hundreds."""

import agreement
import pytest
from agreement import pairs, sketches

import fwdrec

KINDS = len(agreement.KINDS)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2 * KINDS))
def test_the_runs_of_a_pair_agree_or_warn(seed):
    assert not agreement.examine(seed, 10).findings


def test_the_pairs_of_the_validation_suite_have_every_feature():
    found = {name for seed in range(400) for name in pairs.draw(seed)[1].features}
    assert found == {*sketches.FEATURES, *sketches.TABLES}


def test_a_run_with_too_many_mutations_is_found(monkeypatch):
    def with_a_fault(sketch, rng):
        run = pairs.runner(sketch)
        return run, lambda seed: fwdrec.sim_mutations(run(seed), sketch.model().mutation_rate / 3, random_seed=seed)

    monkeypatch.setattr(pairs, "KINDS", {"planted": pairs.Kind(with_a_fault, 0, (), 0)})
    (finding,) = agreement.examine(0, 6, without=tuple(sketches.FEATURES)).findings
    assert finding.startswith("sites per branch length")
