import functools
import itertools

import pairwise
import pytest
from pairwise import life_features
from pairwise.features import FEATURES, compatible

PAIRS = {pair for pair in itertools.combinations(FEATURES, 2) if compatible(*pair)}
examine = functools.cache(pairwise.examine)


def pairs_of(seed):
    return set(itertools.combinations(pairwise.features_of(seed), 2))


def cost_of(seed):
    """Roughly. Long runs of many chromosomes are the dear ones."""
    names = pairwise.features_of(seed)
    chromosomes = sum({"autosomes": 1, "organelles": 1.5, "x_and_y": 2, "z_and_w": 2}.get(name, 0) for name in names)
    return 2 + (1 + chromosomes) * (1 + ("all_phases" in names)) + 12 * chromosomes * ("long_run" in names)


def covering_seeds(candidates, pairs=PAIRS):
    """Few cheap seeds that have every pair between them, if the candidates do."""
    offered, missing = {seed: pairs_of(seed) for seed in candidates}, set(pairs)
    cost = {seed: cost_of(seed) for seed in candidates}
    while gained := missing & offered[best := max(offered, key=lambda seed: len(offered[seed] & missing) / cost[seed])]:
        missing -= gained
        yield best


SEEDS = list(covering_seeds(range(1000)))
"""The first ones cover most of the pairs."""
QUICK = [seed for seed in SEEDS[:12] if seed != 509]  # which alone takes as long as the others together


@pytest.mark.parametrize(
    "seed", [seed if seed in QUICK else pytest.param(seed, marks=pytest.mark.slow) for seed in SEEDS]
)
def test_every_route_gives_one_right_result(seed):
    assert not examine(seed).faults, pairwise.features_of(seed)


@pytest.mark.slow
def test_the_cases_that_run_to_the_end_cover_every_compatible_pair():
    finished = [seed for seed in SEEDS if examine(seed).error is None]
    assert len(finished) >= 0.9 * len(SEEDS)
    tried = list(SEEDS)
    while missing := PAIRS.difference(*(pairs_of(seed) for seed in tried if examine(seed).error is None)):
        spare = list(covering_seeds([seed for seed in range(1000) if seed not in tried], missing))
        assert spare and len(tried) < 1.3 * len(SEEDS), missing
        assert not [fault for seed in spare for fault in examine(seed).faults]
        tried += spare


@pytest.mark.parametrize("name", FEATURES)
def test_each_feature_changes_the_design(name):
    assert vars(pairwise.design_of(1, [name])) != vars(pairwise.design_of(1, []))


@pytest.mark.filterwarnings("ignore:The Stop")
def test_a_case_follows_from_its_seed():
    assert pairwise.case(0) == pairwise.case(0) != pairwise.case(1)


QUICK_LIVES = 144, 207, 195, 223, 34, 240, 191, 51
SLOW_LIVES = 257, 273, 246, 56, 176, 115, 142, 233, 89, 242, 99, 27, 64, 58, 148, 123, 154, 68, 25, 9, 136
"""The seeds below 300 that add the most pairs for their time."""
examine_life = functools.cache(life_features.examine)


@pytest.mark.parametrize("seed", [*QUICK_LIVES, *(pytest.param(seed, marks=pytest.mark.slow) for seed in SLOW_LIVES)])
def test_every_route_gives_one_right_result_under_a_life_cycle(seed):
    assert not examine_life(seed).faults, life_features.features_of(seed)


@pytest.mark.slow
def test_the_life_cycles_that_run_to_the_end_cover_nearly_every_new_pair():
    pairs = itertools.combinations(life_features.FEATURES, 2)
    new = {pair for pair in pairs if pair[1] not in FEATURES and life_features.compatible(*pair)}
    finished = [life_features.features_of(seed) for seed in QUICK_LIVES + SLOW_LIVES if not examine_life(seed).error]
    assert len(new.difference(*(itertools.combinations(names, 2) for names in finished))) < 0.05 * len(new)


@pytest.mark.parametrize("name", [name for name in life_features.FEATURES if name not in FEATURES])
def test_each_feature_of_life_cycles_changes_the_design(name):
    assert vars(life_features.design_of(1, [name])) != vars(life_features.design_of(1, []))
