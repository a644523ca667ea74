import warnings

import pytest
from checks import (
    assert_passes,
    backward,
    forward,
    genomes,
    life_in_demes,
    life_peers,
    life_theory,
    twin,
    watching,
    x_and_autosome,
)

import fwdrec

GROUPS = forward, watching, genomes, backward, twin, x_and_autosome, life_theory, life_peers, life_in_demes
CHECKS = [check for group in GROUPS for check in group.CHECKS]
SLOW = {
    "demography_across_the_join": ["G=0", "G=12", "G=33", "G=120", "G=300"],
    "coalescence_by_inheritance": ["few males, G=1", "few females, G=12", "few males, G=25, seeded"],
    "mutation_selection_balance": ["h=0.5", "h=0.2"],
    "smck_against_its_markov_chain": ["k=0", "k=3"],
    "limits_of_smck": ["smc", "smc_prime", "hudson"],
    "haldane_load": ["h=0.5"],
    "breeders_equation": ["bottom"],
    "linear_gradient": ["both sexes"],
    "time_to_fixation": ["exact"],
    "selfing_and_cloning": ["G=1", "G=40"],
    "hills_size_in_the_forward_phase": ["no oldest age"],
    "whole_life_cycle": [
        "absorbing edges, habitat and sexes",
        "clumps on a torus",
        "a gradient",
        "on fecundity",
        "at birth, with useful alleles",
    ],
    "life_cycle_in_demes": ["a pulse and an admixture", "a split", "by births", "rare migration between unequal sizes"],
    "hills_size_before_the_founders": ["discrete", "no oldest age"],
    "leslie_matrix": ["no oldest age"],
    "neutral_diversity": ["seeded", "N=40, G=400"],
    "neutral_spectrum": ["G=2000"],
    "conditioned_sweep": [""],
    "breakpoints": [""],
    "trait_response": [""],
    "x_and_autosome_against_slim": [""],
    "diversity_after_few_and_many_ticks": [""],
    "fixation_probability": ["s=0.3, h=0, ploidy=2", "s=0.3, h=1, ploidy=2"],
    "organelles_of_hermaphrodites": ["G=15, seeded"],
    "transitions": ["blosum62", "pam"],
    "valley_given_the_trajectory": [""],
    "recording_against_the_classical_way": [""],
    "x_and_autosome_against_the_twin": [""],
    "simplified_full_arg": [""],
    "isolation_by_distance": [""],
    "time_to_extinction": [""],
    "whole_model": [
        "traits",
        "local adaptation",
        "selection comes and goes",
        "Z and W",
        "haploids with sexes",
        "founders on X",
        "directional traits",
        "demes",
        "dosage",
        "forms of selection",
        "correlated traits",
        "X and Y",
        "organelles of hermaphrodites",
    ],
}
"""Long checks and cases, which the README's test command leaves to CI. A check without cases has the case `""`."""


def marked(check):
    family, _, case = check.name.removesuffix("]").partition("[")
    return pytest.param(check, id=check.name, marks=[pytest.mark.slow] * (case in SLOW.get(family, ())))


@pytest.mark.parametrize("check", [marked(check) for check in CHECKS])
def test_against_theory(check):
    assert_passes(check)


def warnings_on_a_map(width, height, **keywords):
    table = fwdrec.LifeTable([1, 0], [0, 3], regulation="beverton_holt", strength=0.67)
    space = fwdrec.Space(width, height, dispersal=0.3, mating=0.3, competition=0.3)
    model = fwdrec.Model(240, sequence_length=100, life_cycle=table, space=space)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fwdrec.simulate(model, 2, samples=2, random_seed=1, **keywords)
    return [str(each.message) for each in caught]


def test_a_long_strip_warns_of_the_diversity_that_it_lacks():
    """Runs of 5,000 ticks have 2.4 times the diversity of these."""
    (message,) = warnings_on_a_map(40, 1)
    assert int(message.partition("roughly ")[2].partition("%")[0]) == pytest.approx(58, abs=15)


def test_a_square_or_a_stated_size_does_not_warn():
    assert warnings_on_a_map(6.3, 6.3) == warnings_on_a_map(40, 1, effective_size=1000) == []
