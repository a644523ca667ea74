"""The names, numbers and variant ids of genomes that are not human."""

import io
import os
import warnings
from pathlib import Path

import pytest
from assemblies import SCAFFOLD_NAMES, simulated, species

import fwdrec


def plink(result, **keywords):
    """The rows of the .bim file, and the text of any warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result.write_plink("a", **keywords)
    rows = [line.split("\t") for line in Path("a.bim").read_text().splitlines()]
    return rows, " ".join(str(each.message) for each in caught)


def codes(rows):
    return list(dict.fromkeys(row[0] for row in rows))


def vcf(result):
    result.write_vcf(text := io.StringIO())
    return [line.split("\t") for line in text.getvalue().splitlines() if line[0] != "#"]


@pytest.mark.parametrize(
    ("name", "expected", "flags"),
    [
        ("dog", [*map(str, range(1, 39)), "X", "Y", "MT"], "flags --chr-set 38:"),
        ("bird", ["1", "chr1A", "2", "23", "24", "26", "Z", "W", "MT"], "flags --chr-set 26 --allow-extra-chr:"),
    ],
)
def test_numbered_autosomes_keep_their_numbers(here, name, expected, flags):
    rows, note = plink(species(name))
    assert codes(rows) == expected and flags in note


def test_unnumbered_autosomes_take_free_numbers_only_while_no_flag_is_needed(here):
    rows, note = plink(simulated(["2L", "chr2", "chrX"]))
    assert (codes(rows), note) == (["1", "2", "3"], "")
    names = ["chrX", "contig_chrX", "chr100", *(f"s{number}" for number in range(20))]
    rows, note = plink(simulated(names))
    assert codes(rows) == ["contig_chrX_", "contig_chrX", "contig_chr100", *names[3:]]
    assert "flags --allow-extra-chr:" in note


@pytest.mark.parametrize(
    ("name", "code", "flags"), [("chr24", "24", "--chr-set 24"), ("Z", "Z", "--allow-extra-chr"), ("chr2", "2", "")]
)
def test_a_chromosome_alone_has_the_code_and_the_ids_that_it_has_in_its_genome(here, name, code, flags):
    whole, _ = plink(species("bird"))
    rows, note = plink(species("bird")[name])
    assert rows == [row for row in whole if row[0] == code] != []
    assert flags in note and bool(flags) == bool(note)
    assert [row[2] for row in vcf(species("bird")[name])] == [row[2] for row in vcf(species("bird")) if row[0] == name]


def test_a_stated_contig_that_plink_would_take_for_y_gets_the_note(here):
    ts = fwdrec.sim_mutations(fwdrec.sim_ancestry(2, sequence_length=100, random_seed=1), 0.1, random_seed=1)
    assert "--chr-set 24" in plink(ts, contig_id="chr24")[1]


@pytest.mark.parametrize("name", ["bird", "draft"])
def test_a_vcf_has_unique_ids_which_are_those_of_the_bim(here, name):
    records, in_bim = vcf(species(name)), {row[1]: row for row in plink(species(name))[0]}
    assert len({row[2] for row in records}) == len(records) > 50
    assert not any(";" in row[2] for row in records)
    for _, position, own, reference, others, *_ in records:
        assert in_bim[own][3:] == [position, others.split(",")[0], reference]


@pytest.mark.parametrize("output", ["a.h5", "a.trees"])
def test_any_name_that_vcf_allows_is_stored_safely(here, output):
    names = [*SCAFFOLD_NAMES, "|" * 150 + "a", "|" * 150 + "b"]
    genome = simulated(names)
    genome.dump(output)
    assert fwdrec.load(output) == genome and os.listdir() == [output]
    assert list(dict.fromkeys(row[0] for row in vcf(genome))) == names


@pytest.mark.parametrize("name", ["a b", "a,b", "#1", "*", "=a", "<a>"])
def test_a_name_that_vcf_forbids_is_refused(name):
    with pytest.raises(ValueError, match="not a valid contig name"):
        fwdrec.Chromosome(name, 10)


def test_a_name_does_not_lead_out_of_the_folder_of_maps(here):
    (here / "maps").mkdir()
    for path, rate in (("outside.txt", 5), ("maps/..%2Foutside.txt", 1)):
        (here / path).write_text(f"pos cM/Mb\n0 {rate}\n100 0\n")
    (here / "m.yaml").write_text("demography: 9\nchromosomes: ['../outside']\nrecombination_rate: maps/{name}.txt")
    assert fwdrec.read_model("m.yaml").chromosomes[0].recombination_rate.mean_rate == pytest.approx(1e-8)


@pytest.mark.parametrize("line", ["{}\t{}\t17\t60\t61", "{} {}", "{},{}"])
@pytest.mark.parametrize("total", ["Total", "Gesamt"])
def test_a_star_takes_the_other_chromosomes_of_a_sizes_file_but_not_its_total(here, line, total):
    sizes = dict.fromkeys(SCAFFOLD_NAMES, 100) | {"chrZ": 300}
    rows = [*sizes.items(), (total, sum(sizes.values()))]
    (here / "sizes").write_text("".join(line.format(*row) + "\n" for row in rows))
    listed = "['*', {name: Z, inheritance: Z}]"
    (here / "m.yaml").write_text(f"demography: 9\nmale_fraction: 0.5\nchromosome_sizes: sizes\nchromosomes: {listed}")
    with pytest.warns(UserWarning, match=f"line 9: '{total}' is taken for a total"):
        found = fwdrec.read_model("m.yaml").chromosomes
    assert [(own.name, own.length) for own in found] == [*list(sizes.items())[:-1], ("Z", 300)]


def test_each_site_keeps_the_bases_that_it_has():
    tables = fwdrec.sim_ancestry(2, sequence_length=10, random_seed=1).dump_tables()
    for position, (ancestral, *derived) in enumerate([["G", "T"], ["0", "1"], ["A", "7", "C"], ["", "A"]]):
        site = tables.sites.add_row(position, ancestral)
        for node, state in enumerate(derived):
            tables.mutations.add_row(site, node, state)
    assert [(row[3], row[4], row[7]) for row in vcf(tables.tree_sequence())] == [
        ("G", "T", "."),
        ("A", "C", "STATES=0,1"),
        ("A", "G,C", "STATES=A,7,C"),
        ("C", "A", "STATES=.,A"),
    ]


def test_a_first_row_without_a_length_is_not_taken_for_a_title_in_silence(here):
    (here / "sizes").write_text("Assembly of a dog\nchr1\tNA\nchr2\t100\n")
    (here / "m.yaml").write_text("demography: 9\nchromosome_sizes: sizes\nchromosomes: ['*']")
    with pytest.warns(UserWarning, match="line 2: 'chr1' has no length") as caught:
        fwdrec.read_model("m.yaml")
    assert len(caught) == 1
