"""Sets of chromosomes: their files, statistics and reduction."""

import io
import itertools
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from genomes import KINDS, SEXES, calls, small_genome, vcf_rows

import fwdrec

DATA = Path(__file__).parents[1] / "data"


def part(*names):
    return fwdrec.TreeSequenceSet({name: small_genome()[name] for name in names})


def vcf(result, **keywords):
    result.write_vcf(text := io.StringIO(), **keywords)
    lines = text.getvalue().splitlines()
    return text.getvalue(), [[*row[:2], *row[9:]] for row in map(str.split, lines) if row[0][0] != "#"]


@pytest.mark.parametrize("name", ["a.h5", "a.trees"])
def test_a_set_comes_back_in_its_order_and_replaces_an_older_one(tmp_path, name):
    genome = small_genome()
    genome.dump(tmp_path / name)
    assert fwdrec.load(tmp_path / name) == genome == pickle.loads(pickle.dumps(genome))
    assert fwdrec.load(tmp_path / name, chromosome="chrX") == genome["chrX"]
    other = fwdrec.TreeSequenceSet({"../b": genome["chrX"], "a": genome["chrY"]})
    other.dump(tmp_path / name)
    assert fwdrec.load(tmp_path / name) == other != genome
    assert os.listdir(tmp_path) == [name]


def test_the_first_version_of_the_format_loads():
    assert fwdrec.load(DATA / "genome-v1.h5") == part("chrY", "chrM")


def large_set():
    ts = fwdrec.sim_ancestry(2, sequence_length=1e6, population_size=100, random_seed=1)
    return fwdrec.TreeSequenceSet({"1": small_genome()["chrY"], "2": fwdrec.sim_mutations(ts, 2e-4, random_seed=1)})


def test_columns_of_several_chunks_come_back_and_damage_is_found(tmp_path):
    genome, path = large_set(), tmp_path / "a.h5"
    assert genome["2"].num_sites > 2**16
    genome.dump(path)
    assert fwdrec.load(path) == genome
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    for damaged in (data, data[:-100]):
        path.write_bytes(damaged)
        with pytest.raises(fwdrec.FileFormatError, match="damaged"):
            fwdrec.load(path)


@pytest.mark.parametrize("name", ["a.h5", "a.trees"])
def test_a_full_disk_leaves_the_old_set(tmp_path, name):
    resource = pytest.importorskip("resource")
    part("chrX").dump(tmp_path / name)
    limits, genome = resource.getrlimit(resource.RLIMIT_FSIZE), large_set()
    for room in (10, 3000, 200_000):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            with pytest.raises(OSError):
                genome.dump(tmp_path / name)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert (os.listdir(tmp_path), fwdrec.load(tmp_path / name)) == ([name], part("chrX"))


def test_a_folder_with_other_files_is_neither_replaced_nor_misread(tmp_path):
    folder = tmp_path / "a.trees"
    part("chrX", "chrM").dump(folder)
    small_genome()["chrY"].dump(folder / "chromosome_chrY.trees")
    with pytest.raises(fwdrec.FileFormatError, match="extra chromosome 'chrY'"):
        fwdrec.load(folder)
    (folder / "chromosomes.json").rename(folder / "notes.txt")
    with pytest.raises(FileExistsError, match=r"notes\.txt"):
        small_genome().dump(folder)
    assert fwdrec.load(folder) == part("chrM", "chrX", "chrY")


def test_a_vcf_has_an_allele_for_each_copy():
    text, rows = vcf(small_genome())
    assert rows == vcf_rows(small_genome())
    assert "##contig=<ID=arm,length=6000>" in text
    assert '##SAMPLE=<ID=ind3,Population="B",Time=0,Sex=female>' in text
    assert vcf(small_genome(), individuals=[4, 0])[1] == [[*row[:2], row[6], row[2]] for row in rows]


def test_a_chromosome_exports_by_itself():
    genome = small_genome()
    for name in ("arm", "chrX"):
        assert vcf(genome[name])[1] == vcf_rows(part(name))
    assert vcf(genome["chrY"])[1] == [[*row[:2], row[4], *row[6:]] for row in vcf_rows(part("chrY"))]
    assert vcf(genome["chrY"], individuals=range(6))[1] == vcf_rows(part("chrY"))
    assert vcf(genome["arm"], contig_id="1", position_offset=0)[1][0][:2] == ["1", "1"]


def test_a_pedigree_has_sexes_and_the_father_first():
    for result in (small_genome(), small_genome()["chrX"]):
        result.write_fam(text := io.StringIO())
        assert text.getvalue().splitlines()[:3:2] == ["fwdrec ind0 ind7 ind6 2 -9", "fwdrec ind2 0 0 1 -9"]


def test_simplifying_keeps_individuals_common():
    genome = small_genome()
    for chosen in ([4, 0, 3], [1, 0]):
        small = genome.simplify(chosen)
        for name, ts in small.items():
            assert ts.dump_tables().tree_sequence() == ts
            assert [one.metadata["sex"] for one in ts.individuals()] == [SEXES[one] for one in chosen]
            kept = np.isin(genome[name].sites_position, ts.sites_position)
            for new, old in enumerate(chosen):
                before = genome[name].genotype_matrix()[kept][:, genome[name].individual(old).nodes]
                assert np.array_equal(ts.genotype_matrix()[:, ts.individual(new).nodes], before)
    assert small["chrY"].num_samples == 0
    assert small.diversity() == pytest.approx(genome.diversity([0, 1]))
    assert len(vcf(small)[1]) == sum(ts.num_sites for ts in small.values())
    with pytest.raises(ValueError, match="individual 6, which is not sampled"):
        genome.simplify([6])


def differences(one, other=None, names=KINDS):
    total = 0
    for name, _, row in calls(small_genome()):
        first, second = ([allele for member in group or [] for allele in row[member]] for group in (one, other))
        pairs = list(itertools.product(first, second) if other else itertools.combinations(first, 2))
        total += np.mean([a != b for a, b in pairs]) if pairs and name in names else 0
    return total


def test_statistics_count_each_mapped_base_once():
    genome, a, b = small_genome(), [0, 1, 2], [3, 4, 5]
    assert genome.diversity() == pytest.approx(differences(a + b) / 4600)
    assert genome.diversity(["A", b]) == pytest.approx([differences(a) / 3600, differences(b) / 4600])  # A has one Y
    assert genome.diversity("B", chromosomes="chr2") == pytest.approx(differences(b, names=["chr2"]) / 600)
    assert genome.divergence(["A", "B"]) == pytest.approx(differences(a, b) / 4600)
    names = list(KINDS)[1:]
    within = differences(a) + differences(b, names=names)
    assert genome.Fst([a, b]) == pytest.approx(1 - 2 * within / (within + 2 * differences(a, b, names)))
    assert genome.segregating_sites(span_normalise=False) == len(calls(genome))
    assert genome.Tajimas_D(chromosomes="chrX") == pytest.approx(genome["chrX"].Tajimas_D())
    assert np.isnan(genome.diversity([0], chromosomes="chrY"))
    spectrum = genome.allele_frequency_spectrum(chromosomes=["chr2", "arm"], polarised=True) * 1600
    counts = [np.sum(row) for *_, row in calls(part("chr2", "arm"))]
    assert spectrum == pytest.approx(np.bincount(counts, minlength=13))
    with pytest.raises(ValueError, match="different numbers of copies"):
        genome.allele_frequency_spectrum()


def test_selection_and_summaries_name_the_chromosome():
    genome = small_genome()
    assert genome.selected_mutations()[["chromosome", "position"]].tolist() == [(name, 700) for name in KINDS]
    assert genome.trait_values()["phenotype"].tolist() == [row + 0.5 for row in range(6)]
    assert len(genome.trait_mutations()) == len(genome.sweeps()) == 0
    assert str(genome).splitlines()[4].split()[:4] == ["chrX", "X", "1,000", "9"]
    assert "&lt;b&gt;" in fwdrec.TreeSequenceSet({"<b>": genome["chrX"]})._repr_html_()
    assert "5 chromosomes, 6 individuals" in repr(genome)
