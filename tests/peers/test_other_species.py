"""PLINK 1.9, PLINK 2 and bcftools read genomes that are not human."""

import re
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
from assemblies import SCAFFOLD_NAMES, simulated, species

both_plinks = pytest.mark.parametrize("plink", ["plink1.9", "plink2"])


def run(*words):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def write_plink(genome):
    """Write `a.bed`, and return the flags that the note gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        genome.write_plink("a")
    return [flag for each in caught for flag in re.search("the flags (.*?):", str(each.message))[1].split()]


def run_plink(program, *words):
    return run(program, "--threads", 1, "--memory", 640, *words, "--out", "b")


def rows_of(path):
    return [line.split() for line in Path(path).read_text().splitlines()]


def derived_counts(genome):
    """By the id of each site's first variant: its copies of the first derived allele, and of all alleles."""
    counts = {}
    for name, ts in genome.items():
        prefix = name.replace("%", "%25").replace(";", "%3B")
        for site, row in enumerate(ts.genotype_matrix()):
            counts[f"{prefix}:site{site}"] = np.count_nonzero(row == 1), len(row)
    return counts


def plink_counts(program, plink, *words):
    """The same, as PLINK counts them, with the chromosome's code."""
    if plink == "plink2":
        run_plink(program(plink), *words, "--freq", "counts")
        return {row[1]: (row[0], float(row[4]), int(row[5])) for row in rows_of("b.acount")[1:]}
    run_plink(program(plink), *words, "--keep-allele-order", "--freq", "counts")
    return {row[1]: (row[0], float(row[4]), int(row[4]) + int(row[5])) for row in rows_of("b.frq.counts")[1:]}


@both_plinks
@pytest.mark.parametrize(
    ("name", "flags"), [("dog", None), ("dog", ["--dog"]), ("cow", ["--cow"]), ("bird", None), ("draft", None)]
)
def test_plink_counts_the_copies_that_there_are(program, here, plink, name, flags):
    noted = write_plink(species(name))
    found = plink_counts(program, plink, "--bfile", "a", *(flags or noted))
    for own, (derived, copies) in derived_counts(species(name)).items():
        chromosome = own.partition(":")[0]
        if chromosome in ("Z", "W"):  # PLINK counts their single copies twice
            assert found[own][2] == {"Z": 20, "W": 10}[chromosome] and derived <= found[own][1] <= 2 * derived
        else:
            assert found[own][1] / found[own][2] == derived / copies
            assert found[own][2] == copies or chromosome == "MT"


@both_plinks
@pytest.mark.parametrize("name", ["dog", "bird"])
def test_the_autosomes_of_plink_are_the_numbered_ones(program, here, plink, name):
    flags = write_plink(species(name))
    found = plink_counts(program, plink, "--bfile", "a", *flags, "--autosome")
    numbered = {own: own.removeprefix("chr") for own in species(name) if own.removeprefix("chr").isdigit()}
    assert {own.partition(":")[0]: code for own, (code, *_) in found.items()} == numbered


@both_plinks
@pytest.mark.parametrize("pruned_from", [["--vcf", "a.vcf.gz"], ["--bfile", "a"]])
def test_pruned_variants_are_the_ones_extracted(program, here, plink, pruned_from):
    genome = species("cow")
    flags = [*write_plink(genome), "--autosome", *["--bad-ld"] * (plink == "plink2")]
    genome.write_vcf("a.vcf.gz")
    run_plink(program(plink), *pruned_from, *flags, "--indep-pairwise", 20, 1, 0.3)
    # Only the .bed file has a further variant for a site's further alleles.
    kept = [own for (own,) in rows_of("b.prune.in") if re.search(r"site\d+$", own)]
    assert 50 < len(kept) < sum(ts.num_sites for ts in genome.values()) * 0.8
    Path("kept.txt").write_text("\n".join(kept) + "\n")
    for source in (["--vcf", "a.vcf.gz"], ["--bfile", "a"]):
        run_plink(program(plink), *source, *flags[:3], "--extract", "kept.txt", "--write-snplist")
        assert sorted(own for (own,) in rows_of("b.snplist")) == sorted(kept)


def test_thousands_of_scaffolds_are_read_by_all(program, here):
    names = [*SCAFFOLD_NAMES, *(f"Scq7_{number};HRSCAF={7 * number}" for number in range(2, 2000))]
    genome = simulated(names, mutation_rate=1e-5)
    expected = derived_counts(genome)
    flags = write_plink(genome)
    for plink in ("plink1.9", "plink2"):
        found = plink_counts(program, plink, "--bfile", "a", *flags)
        assert {own: found[own][1:] for own in expected} == expected
    genome.write_vcf("a.vcf.gz")
    run(program("bcftools"), "index", "a.vcf.gz")
    queried = run(program("bcftools"), "query", "-f", r"%CHROM %ID[ %GT]\n", "a.vcf.gz")
    assert queried.stderr == ""
    rows = [line.replace("|", " ").split() for line in re.sub(r"(?m)^\S+", "", queried.stdout).splitlines()]
    assert [row[-20:].count("1") for row in rows] == [derived for derived, _ in expected.values()]
    assert [line.split()[1] for line in queried.stdout.splitlines()] == list(expected)
    indexed = run(program("bcftools"), "index", "--stats", "a.vcf.gz").stdout.splitlines()
    assert [line.split()[0] for line in indexed] == [name for name, ts in genome.items() if ts.num_sites]
