"""Other programs read our files, and `fwdrec ms` agrees with another ms."""

import re
import subprocess
import sys

import newick
import numpy as np
import pytest
from checks import TEST_LIMIT, same_means
from helpers import small_model

import fwdrec


def run(*words):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=True)
    assert done.stderr == ""
    return done.stdout


@pytest.mark.parametrize("name", ["a.vcf", "a.vcf.gz"])
@pytest.mark.parametrize("alleles", ["jc69", "binary"])
def test_bcftools_finds_our_genotypes_without_a_warning(program, here, name, alleles):
    history = fwdrec.Demography()
    history.add_population(initial_size=40, name='a "b",\t<c>')
    ts = fwdrec.simulate(
        small_model(
            history,
            mutation_rate=2e-3,
            mutation_model=alleles,
            selection=[fwdrec.SelectedMutations(0.05, -0.01), fwdrec.Trait(0.01, 0.1)],
        ),
        30,
        random_seed=1,
    )
    ts.write_vcf(name, individual_names=['x\ty, "z"', *map(str, range(39))])
    run(program("bcftools"), "view", "-Ob", "-o", "a.bcf", name)
    rows = [
        line.split()
        for line in run(program("bcftools"), "query", "-f", r"%POS %S[ %GT]\n", "a.bcf").replace("|", " ").splitlines()
    ]
    assert [list(map(int, row[2:])) for row in rows] == ts.genotype_matrix().tolist()
    assert [int(row[0]) for row in rows if row[1] != "."] == sorted(set(ts.selected_mutations()["position"] + 1))
    if name.endswith("gz"):
        run(program("bcftools"), "index", name)
        assert (
            len(run(program("bcftools"), "view", "-H", "-r", "1:501-1000", name).splitlines())
            == (ts.sites_position >= 500).sum()
        )


def test_plink_finds_our_frequencies(program, here):
    ts = fwdrec.simulate(small_model(mutation_rate=2e-3), 30, samples=7, random_seed=1)
    ts.write_plink("a")
    run(program("plink1.9"), "--bfile", "a", "--freq", "counts", "--keep-allele-order", "--out", "b")
    rows = [line.split() for line in (here / "b.frq.counts").read_text().splitlines()[1:]]
    expected = [(allele, count) for variant in ts.variants() for allele, count in list(variant.counts().items())[1:]]
    assert [(row[2], int(row[4])) for row in rows] == expected and len(expected) > ts.num_sites


MANUAL = [
    "4 -t 5.0",
    "5 -s 7 -T",
    "15 -t 10.04 -r 100.0 2501",
    "15 -t 10.04 -r 20.0 2501 -c 2.0 25.0",
    "15 -t 2.0 -I 3 10 4 1 5.0",
    "15 -t 10.04 -I 3 10 4 1 5.0 -m 1 2 10.0 -m 2 1 9.0",
    "15 -t 10.0 -I 3 10 4 1 -ma x 1.0 2.0 3.0 x 4.0 5.0 6.0 x",
    "15 -t 2.0 -eN 1.0 .1 -eN 2.0 4.0",
    "15 -t 6.4 -G 6.93 -eG 0.2 0.0 -eN 0.3 0.5",
    "15 -t 11.2 -I 2 3 12 -g 1 44.36 -n 2 0.125 -eg 0.03125 1 0.0 -en 0.0625 2 0.05 -ej 0.09375 2 1",
    "15 -t 3.0 -I 6 0 7 0 0 8 0 -m 1 2 2.5 -m 2 1 2.5 -m 2 3 2.5 -m 3 2 2.5 -m 4 5 2.5 -m 5 4 2.5 -m 5 6 2.5 -m 6 5 "
    "2.5 -em 2.0 3 4 2.5 -em 2.0 4 3 2.5",
    "8 -t 4 -I 2 4 4 0.5 -eM 0.2 3 -ema 0.5 2 x 1 0 x -ej 2 2 1",
    "8 -t 4 -es 0.1 1 0.4 -en 0.1 2 0.2 -ej 1.2 2 1",
]


def replicate_summaries(text):
    rows = []
    for replicate in text.split("//")[1:]:
        matrix = np.array([list(map(int, line)) for line in re.findall(r"(?m)^[01]+$", replicate)] or np.zeros((2, 0)))
        counts, size = matrix.sum(axis=0), len(matrix)
        trees = [newick.loads(line)[0] for line in re.findall(r"(?m)^\(.*;$", replicate)]
        neighbours = (matrix[:, 1:] == matrix[:, :-1]).all(axis=0).sum()
        length = sum(node.length for tree in trees for node in tree.walk())
        rows.append(
            (
                len(counts),
                (counts * (size - counts)).sum(),
                (counts == 1).sum(),
                (matrix[0] != matrix[-1]).sum(),
                neighbours,
                length,
            )
        )
    return rows


@pytest.mark.parametrize("command", MANUAL)
def test_ms_agrees_with_mspms(cli, command):
    size, *options = command.split()
    theirs = ["-t", "1", "-T"] if "-s" in options else options  # mspms has no -s, so only the trees are compared
    texts = (
        cli("ms", size, 300, *options, "-seeds", 1, 2, 3)[1],
        run(
            sys.executable,
            "-W",
            "ignore",
            "-c",
            "import msprime.cli as c; c.mspms_main()",
            size,
            300,
            *theirs,
            "-seeds",
            1,
            2,
            3,
        ),
    )
    comparisons = list(
        same_means(
            ["sites", "diversity", "singletons", "first against last", "equal neighbours", "length"],
            *map(replicate_summaries, texts),
        )
    )
    assert not [each for each in (comparisons[-1:] if "-s" in options else comparisons) if abs(each.z) > TEST_LIMIT]
