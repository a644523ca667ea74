import demes
import msprime
import numpy as np
import pytest
from checks.peers import msprimes_mean_time, structured
from helpers import outside_data

import fwdrec

FREQUENCIES = [0.125, 0.25, 0.25, 0.375]
RATES = [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("BLOSUM62", ()), ("PAM", ())]
    + [(name, (silent,)) for name in ("JC69", "BinaryMutationModel") for silent in (False, True)]
    + [
        (name, (parameter, FREQUENCIES, None, silent))
        for name, parameter in (("HKY", 2), ("F84", 4), ("GTR", RATES))
        for silent in (False, True)
    ],
)
def test_mutation_matrices(name, arguments):
    ours, theirs = (getattr(library, name)(*arguments) for library in (fwdrec, msprime))
    assert ours.alleles == theirs.alleles
    np.testing.assert_allclose(ours.transition_matrix, theirs.transition_matrix, atol=1e-7)
    np.testing.assert_allclose(ours.root_distribution, theirs.root_distribution)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["built", "gutenkunst_ooa", "offshoots"])
def test_numerical_coalescence(name):
    if name == "built":
        (ours, theirs), lineages, steps = (
            (structured(library)["demography"] for library in (fwdrec, msprime)),
            {0: 3, 2: 1},
            np.linspace(0, 99, 700),
        )
    else:
        graph = demes.load(outside_data(f"demes/{name}.yaml"))
        ours, theirs = (library.Demography.from_demes(graph) for library in (fwdrec, msprime))
        lineages, steps = {graph.demes[-1].name: 2, graph.demes[-2].name: 1}, np.linspace(0, 1499, 1200)
    for one, other in zip(
        *(history.debug().coalescence_rate_trajectory(steps, lineages) for history in (ours, theirs)), strict=True
    ):
        np.testing.assert_allclose(one, other, rtol=2e-3)
    if name != "built":
        expected = msprimes_mean_time(demes.dumps(graph.in_generations()), *lineages.items())
        assert ours.debug().mean_coalescence_time(lineages) == pytest.approx(expected, rel=2e-3)


STARBEAST = """#NEXUS
Begin taxa;
    Dimensions ntax=3;
    Taxlabels human chimp gorilla;
End;
Begin trees;
    Translate
        1 human,
        2 chimp,
        3 gorilla
    ;
tree TREE1 = ((1[&dmv={0.1}]:5.6,2[&dmv={0.2}]:5.6)[&dmv={0.3},p=1.0]:3.0,3[&dmv={0.4}]:8.6)[&dmv={0.5}]:0.0;
End;
"""


def test_species_trees():
    for build in (
        lambda library: library.Demography.from_starbeast(STARBEAST, 25),
        lambda library: library.Demography.from_species_tree(
            "((a:5,b:5)ab:3,(c:1,d:1):7);", 100, time_units="yr", generation_time=2
        ),
    ):
        build(fwdrec).to_demes().assert_close(build(msprime).to_demes())
