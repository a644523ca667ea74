"""pyslim reads SLiM's files as we do, and SLiM reads our copies of them."""

import io
import os

import numpy as np
import pyslim
import pytest
import tskit
from slim_files import CASES, as_slim_3, chromosomes, people, run_slim, slim_file

import fwdrec
from fwdrec.formats.trees_file import write_trees
from fwdrec.tables.edge_order import edge_order

pytestmark = pytest.mark.filterwarnings("ignore:This is a version")
FILES = [file for name in CASES for file in sorted(slim_file(name).glob("*.trees")) or [slim_file(name)]]


def assert_as_in_pyslim(path):
    theirs = pyslim.update(tskit.load(path))
    for ours in (fwdrec.load(path), fwdrec.from_tskit(tskit.load(path))):
        assert np.array_equal(ours.samples(), pyslim.remove_vacant(theirs).samples())
        assert np.array_equal(ours.nodes_time, theirs.nodes_time)
        table = ours.individual_table()
        rows = [theirs.individual(row).metadata for row in table["individual"]]
        assert table["sex"].tolist() == [["female", "male", ""][row["sex"]] for row in rows]
        assert np.array_equal(table["birth_time"], theirs.individuals_time[table["individual"]])
        if theirs.metadata["SLiM"]["model_type"] == "nonWF":
            assert np.array_equal(table["age"], pyslim.individual_ages(theirs)[table["individual"]])
            alive = table["individual"][theirs.individuals_flags[table["individual"]] & pyslim.INDIVIDUAL_ALIVE > 0]
            assert np.array_equal(table["individual"][table["sampled_time"] == 0], alive)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_samples_times_sexes_and_ages_are_those_of_pyslim(path):
    assert_as_in_pyslim(path)


@pytest.mark.parametrize("version", ["0.1", "0.2", "0.3", "0.4"])
@pytest.mark.parametrize("name", ["A-4", "X-4", "Y-4", "haplodiploids-4"])
def test_the_same_in_the_layouts_of_slim_3(here, name, version):
    tables = as_slim_3(name, version)
    write_trees(tables, edge_order(tables), "old.trees")
    assert_as_in_pyslim("old.trees")


def test_bases_are_those_of_pyslim():
    path = slim_file("ages-5") / "chromosome_A.trees"
    ours = fwdrec.load(path)
    ours.write_vcf(text := io.StringIO())
    rows = [line.split("\t") for line in text.getvalue().splitlines() if line[0] != "#"]
    theirs = pyslim.convert_alleles(tskit.load(path))
    # pyslim gives the present base for an ancestral one that SLiM has forgotten, where we give N.
    known = [(row, variant) for row, variant in zip(rows, theirs.variants(), strict=True) if row[3] != "N"]
    assert len(known) > len(rows) / 2
    for row, variant in known:
        assert (row[3], *row[4].replace(".", "").replace(",", "")) == variant.alleles


def test_a_file_without_its_vacant_samples_is_copied_as_it_is(here):
    theirs = pyslim.remove_vacant(tskit.load(slim_file("X-5")))
    theirs.dump("removed.trees")
    ours = fwdrec.load("removed.trees")
    assert ours.metadata["fwdrec"]["chromosome"]["inheritance"] == "X"
    ours.dump("copy.trees")
    assert tskit.load("copy.trees").tables.nodes == theirs.tables.nodes


@pytest.mark.parametrize("name", CASES)
def test_slim_reads_a_copy_as_it_reads_the_original(here, name):
    if not os.environ.get(CASES[name][0]):
        pytest.skip(f"{CASES[name][0]} does not name a program")
    fwdrec.load(slim_file(name)).dump("copy.trees")
    run_slim(name, here / "from-copy.trees", LOAD="copy.trees")
    run_slim(name, here / "from-original.trees", LOAD=str(slim_file(name)))
    assert len(people(here / "from-copy.trees")) >= 10
    assert repr(people(here / "from-copy.trees")) == repr(people(here / "from-original.trees"))
    results = [chromosomes(fwdrec.load(f"from-{source}.trees")) for source in ("copy", "original")]
    assert all(one.equals(other, ignore_provenance=True) for one, other in zip(*results, strict=True))
