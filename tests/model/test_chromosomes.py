import dataclasses
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import fwdrec
from fwdrec import Chromosome, Model, RateMap, SelectedMutations, Sweep
from fwdrec.cli.parser import STARTERS
from fwdrec.job import read_job
from fwdrec.model.model import resolve_model, summarise_model
from fwdrec.model.model_file import model_from_data
from fwdrec.readers import table
from fwdrec.readers.sizes import read_sizes
from fwdrec.support.provenance import plain

TWO = [Chromosome("chr1", 100), Chromosome("chr2", 200)]
X = Chromosome("chrX", 100, inheritance="X")
BY_SEX = {"female": 3e-4, "male": 1e-4}
FLAT = RateMap.uniform(100, 1e-4)


def selected(regions):
    return {"mutation_rate": 1e-4, "selection": SelectedMutations(0.5, -0.1, regions=regions)}


def test_each_inheritance_gets_its_own_recombination():
    kinds = ["autosome", "X", "Y", "Z", "W", "maternal", "paternal"]
    model = Model(
        10,
        chromosomes=[Chromosome(kind, 100, inheritance=kind) for kind in kinds],
        male_fraction=0.5,
        recombination_rate=BY_SEX,
        gene_conversion_rate=1e-5,
        gene_conversion_tract_length=5,
    )
    found = resolve_model(model).chromosomes
    assert [own.recombination.crossovers.total_mass for own in found] == pytest.approx([0.02, 0.03, 0, 0.01, 0, 0, 0])
    assert [own.recombination.conversion_rate for own in found] == [1e-5, 1e-5, 0, 1e-5, 0, 0, 0]
    assert [rates.total_mass for rates in found[0].maps_by_sex] == pytest.approx([0.03, 0.01])
    assert all(own.maps_by_sex is None for own in found[1:])


def test_a_short_map_leaves_the_rest_unmapped_in_both_sexes():
    own = Chromosome(1, 300, recombination_rate={"female": FLAT, "male": 2e-4}, window=(50, 200))
    (found,) = resolve_model(Model(10, chromosomes=[own], male_fraction=0.5)).chromosomes
    assert (found.name, found.length, found.mapped.tolist()) == ("1", 150, [[0, 50]])
    assert [rates.total_mass for rates in found.maps_by_sex] == pytest.approx([0.005, 0.01])


def test_males_are_rounded_and_vary():
    history = fwdrec.Demography.island_model([10, 10], 0.1)
    first = history.populations[0].name
    model = resolve_model(Model(history, sequence_length=1, male_fraction={first: {5: 0.01, 8: 0.99, 9: 0.25}}))
    sizes = np.array([[10, 0], [10, 5], [10, 2], [10, 3], [10, 4]])
    assert model.males([5, 6, 8, 9, 10], sizes).tolist() == [[1, 0], [9, 3], [9, 1], [3, 2], [5, 2]]
    assert model.sex_ratio_times == [5, 8, 9]


def test_a_file_of_regions_survives_replacing_and_storing(tmp_path):
    (tmp_path / "a.bed").write_text("1\t0\t10\nscaffold\t0\t5\n2\t20\t40\n1\t30\t40\n23\t0\t1\n")
    silent = Chromosome(
        "chr3", 50, mutation_rate=0, recombination_rate={"female": FLAT.slice(0, 40, trim=True), "male": 0}
    )
    model = Model(10, chromosomes=[TWO[0], silent, X], male_fraction={7: 0.3}, **selected(tmp_path / "a.bed"))

    def masses(model):
        return [own.selected_per_gamete / 5e-5 for own in resolve_model(model).chromosomes]

    data = json.loads(json.dumps(plain(model)))
    for same in (model, model_from_data(data, Path()), pickle.loads(pickle.dumps(model)), dataclasses.replace(model)):
        assert masses(same) == pytest.approx([20, 0, 1]) and plain(same) == data
    assert masses(dataclasses.replace(model, chromosomes=TWO)) == pytest.approx([20, 20])
    with pytest.raises(ValueError, match="none of the chromosomes in the file"):
        dataclasses.replace(model, chromosomes=[silent])
    with pytest.raises(ValueError, match="several chromosomes"):
        Model(10, sequence_length=100, **selected(str(tmp_path / "a.bed")))


def test_summaries_are_short_and_tell_genomes_apart():
    def summary(rate, shift):
        rates = RateMap(position=np.arange(5001), rate=np.full(5000, rate))
        own = Chromosome("a", recombination_rate={"female": rates, "male": 0}, mutation_rate=rates)
        regions = {"a": np.arange(4000).reshape(-1, 2) + shift}
        return json.dumps(plain(summarise_model(Model(10, chromosomes=[own], male_fraction=0.5, **selected(regions)))))

    found = {summary(1e-8, 0), summary(2e-8, 0), summary(1e-8, 1)}
    assert len(found) == 3 and max(map(len, found)) < 1500
    assert not {"chromosomes", "male_fraction"} & summarise_model(Model(10, sequence_length=1)).keys()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"chromosomes": []}, "from 1 to 10,000"),
        ({"chromosomes": [TWO[0], Chromosome(1, 5)]}, "the same chromosome"),
        ({"chromosomes": [Chromosome("a")]}, "'a': its length is needed"),
        ({"chromosomes": [X]}, "needs separate sexes"),
        ({"chromosomes": [X], "male_fraction": 0.5, "ploidy": 1}, "only in diploids"),
        ({"recombination_rate": BY_SEX}, "needs separate sexes"),
        ({"recombination_rate": {"female": 0}, "male_fraction": 0.5}, "lacks 'male'"),
        ({"male_fraction": 1}, "between 0 and 1"),
        ({"male_fraction": {"north": 0.5}}, "no population 'north'"),
        ({"sequence_length": 5}, "sequence_length cannot go with"),
        ({"window": (0, 5)}, "window cannot go with"),
        ({"mutation_rate": FLAT}, "describes one chromosome"),
        (selected([(0, 5)]), "which chromosome"),
        (selected({"chr3": [(0, 5)]}), "names the chromosome 'chr3'"),
        (selected({1: [(0, 150)]}), "'chr1'.*beyond the sequence"),
        (selected(None) | {"mutation_rate": 0}, "mutation_rate is 0"),
        ({"selection": Sweep(5, 0.1, time=1)}, "must name a chromosome"),
        ({"selection": Sweep(150, 0.1, time=1, chromosome=1)}, "'chr1'.*outside"),
    ],
)
def test_bad_genomes(keywords, message):
    with pytest.raises(ValueError, match=message):
        Model(10, **{"chromosomes": TWO} | keywords)


def test_bad_chromosomes_and_sexes():
    for name in ("", "a b", "a<b", "a\n"):
        with pytest.raises(ValueError, match="not a valid contig name"):
            Chromosome(name, 5)
    for kind, rate in (("Y", 1e-8), ("maternal", FLAT), ("X", BY_SEX)):
        with pytest.raises(ValueError, match="never recombines"):
            Chromosome("a", 100, inheritance=kind, recombination_rate=rate)
    history = fwdrec.Demography()
    history.add_population(name="a", initial_size=10, selfing_rate=0.1)
    with pytest.raises(ValueError, match="has selfing"):
        Model(history, sequence_length=1, male_fraction=0.5)
    with pytest.raises(ValueError, match="no sexes"):
        fwdrec.sim_ancestry([fwdrec.SampleSet(2, sex="male")])


@pytest.mark.parametrize(("rate", "share"), [(0.5, "0.316"), (math.log(2), "0.375")])
def test_joined_chromosomes_warn(rate, share):
    with pytest.warns(UserWarning, match=f"{share} of recombinants.*chromosomes="):
        Model(10, recombination_rate=RateMap(position=[0, 100, 101, 200], rate=[1e-8, rate, 1e-8]))


def test_a_model_file_reads_each_file_once(tmp_path, monkeypatch):
    rows = "".join(f"{name} 0 0 0\n{name} 1000000 {size} {2 * size}\n" for name, size in (("1", 1), ("2", 2), ("X", 3)))
    files = {
        "all.map": "chr pos f m\n" + rows,
        "g.fai": "".join(f"{name}\t2000000\t6\t60\t61\n" for name in ("1", "2", "X", "Y", "other")),
        "a.bed": "chr2\t0\t10\nother\t0\t5\n",
        "model.yaml": """
demography: 10
male_fraction: {20: 0.25}
chromosome_sizes: g.fai
chromosomes: ["chr{1..2}", {name: chrX, inheritance: X}, {name: chrY, inheritance: Y}]
recombination_rate:
  female: {path: all.map, columns: [chromosome, position, genetic, skip], units: cM}
  male: {path: all.map, columns: [chromosome, position, skip, genetic], units: cM}
mutation_rate: 1e-8
selection: [{proportion: 0.1, s: -0.1, regions: a.bed}, {proportion: 0.1, s: 0.1, regions: a.bed}]
""",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    reads, read = [], table.Table.read
    monkeypatch.setattr(
        table.Table, "read", lambda self, *args, **more: reads.append(self.name) or read(self, *args, **more)
    )
    job = read_job(tmp_path / "model.yaml")
    found = resolve_model(job.model).chromosomes
    assert [(own.name, own.length) for own in found] == [(name, 2e6) for name in ("chr1", "chr2", "chrX", "chrY")]
    assert [own.recombination.crossovers.total_mass for own in found] == pytest.approx([0.015, 0.03, 0.03, 0])
    assert [own.selected_per_gamete for own in found] == pytest.approx([0, 2e-8, 0, 0])
    assert sorted(Path(name).name for name in reads) == ["a.bed", "all.map", "all.map"]
    assert job.model.male_fraction == {20: 0.25} and "5 maps" in job.understood["Map all.map"][-1]


def test_the_starter_has_every_kind_of_chromosome_of_a_mammal():
    model = fwdrec.read_model(STARTERS / "genome.yaml")
    assert [own.inheritance for own in model.chromosomes] == ["autosome"] * 3 + ["X", "Y", "maternal"]


@pytest.mark.parametrize(
    "text", ["a\t1000\nb\t20\n", "name,length\r\na, 1000\r\n\r\nb, 20", "a\t1,000\t3\t60\t61\nb 20 9 60 61"]
)
def test_sizes(tmp_path, text):
    (tmp_path / "sizes").write_text(text)
    assert read_sizes(tmp_path / "sizes") == {"a": 1000, "b": 20}


@pytest.mark.parametrize("text", ["", ">a\nACGT\n", "a\t5\t10\n", "a\t5\nb\tlong\n", "1\t5\nchr1\t6\n", "a\t0\n"])
def test_bad_sizes(tmp_path, text):
    (tmp_path / "sizes").write_text(text)
    with pytest.raises(fwdrec.FileFormatError):
        read_sizes(tmp_path / "sizes")
