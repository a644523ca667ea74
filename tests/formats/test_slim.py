"""SLiM's files mean here what SLiM itself says of them."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
from slim_files import CASES, as_slim_3, chromosomes, pedigree_ids, people, slim_file

import fwdrec
from fwdrec.formats.trees_file import read_trees, write_trees
from fwdrec.tables.edge_order import edge_order

SLIM_4 = [name for name in CASES if name.endswith("4")]


def stored(tables, path):
    """Write tables as they are, as another program would."""
    write_trees(tables, edge_order(tables), path)
    return path


def assert_as_reported(result, name):
    reported, ids = people(slim_file(name)), pedigree_ids(chromosomes(result)[0])
    for place, ts in enumerate(chromosomes(result)):
        copies = np.bincount(ts.nodes_individual[ts.samples()], minlength=len(ids))
        assert dict(zip(ids, copies.tolist(), strict=True)) == {own: one.copies[place] for own, one in reported.items()}
    table = result.individual_table()
    assert len(table) == sum(any(one.copies) for one in reported.values())
    for row in table:
        one = reported[ids[row["individual"]]]
        assert row["sex"] == one.sex
        assert row["population"] == one.population
        found = row[["age", "sampled_time", "x", "y"]].tolist()
        assert found == pytest.approx((one.age, one.ticks_ago, one.x, one.y), rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("name", CASES)
def test_copies_sexes_ages_populations_and_places_are_those_of_slim(name):
    assert_as_reported(fwdrec.load(slim_file(name)), name)


@pytest.mark.parametrize("version", ["0.1", "0.2", "0.3", "0.4"])
@pytest.mark.parametrize("name", ["X-4", "Y-4", "haplodiploids-4"])
def test_the_files_of_slim_3_are_read_alike(here, name, version):
    original = as_slim_3(name, version)
    ts, later = fwdrec.load(stored(original, "old.trees")), fwdrec.load(slim_file(name))
    assert np.array_equal(ts.nodes_time, later.nodes_time)
    assert np.array_equal(ts.samples(), later.samples())
    for column in ("sex", "age", "sampled_time", "birth_time", "x"):
        np.testing.assert_array_equal(ts.individual_table()[column], later.individual_table()[column])
    assert ts.metadata["fwdrec"] == later.metadata["fwdrec"]
    ts.dump("copy.trees")
    assert read_trees(Path("copy.trees")).nodes == original.nodes
    assert fwdrec.load("copy.trees") == ts


def test_the_living_and_their_populations_can_be_found():
    ts, reported = fwdrec.load(slim_file("ages-5"), chromosome="A"), people(slim_file("ages-5"))
    ids = np.array(pedigree_ids(ts))
    for population in ("p1", "p3"):
        nodes = ts.samples(population, sampled_time=0)
        living = {own for own, one in reported.items() if (one.ticks_ago, one.population) == (0, population)}
        assert set(ids[ts.nodes_individual[nodes]].tolist()) == living
        # Some are adults, and some have moved, so their nodes alone would not tell.
        assert ts.nodes_time[nodes].max() > 0
    assert (ts.nodes_population[ts.samples("p1")] == 3).any()
    smaller = ts.simplify(ts.samples("p3"))  # which drops unused populations, and so numbers them anew
    assert set(smaller.individual_table()["population"]) == {"p3"}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("X-4", {"name": "X", "inheritance": "X"}),
        ("Y-4", {"name": "Y", "inheritance": "Y"}),
        ("A-4", None),
        ("haploids-4", {"name": "A", "inheritance": "autosome", "ploidy": 1}),
        ("haplodiploids-4", {"name": "A", "inheritance": "X"}),
    ],
)
def test_the_inheritance_of_slim_4_is_noted(name, expected):
    assert fwdrec.load(slim_file(name)).metadata.get("fwdrec", {}).get("chromosome") == expected


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("through", [None, "stop.h5"])
def test_a_copy_has_all_that_slim_wrote(here, name, through):
    result = fwdrec.load(slim_file(name))
    if through:
        result.dump(through)
        result = fwdrec.load(through)
    result.dump("copy.trees")
    assert fwdrec.load("copy.trees") == result
    for file in sorted(slim_file(name).glob("*.trees")) or [slim_file(name)]:
        copy = read_trees(Path("copy.trees", file.name) if slim_file(name).is_dir() else Path("copy.trees"))
        original = read_trees(file)
        assert copy.table_name_map == original.table_name_map
        assert copy.metadata["SLiM"] == original.metadata["SLiM"]


def test_a_copy_needs_no_provenance(here):
    original = read_trees(slim_file("X-5"))
    original.provenances.clear()
    fwdrec.load(stored(original, "bare.trees")).dump("copy.trees")
    assert read_trees(Path("copy.trees")).nodes == original.nodes


def test_neutral_mutations_keep_off_the_sites_of_slim_3(here):
    ts = fwdrec.load(stored(as_slim_3("A-4", "0.4"), "old.trees"))
    mutated = fwdrec.sim_mutations(ts, 0.2, random_seed=1)
    assert mutated.num_sites > 900
    assert np.isin(mutated.sites_position[mutated.mutations_site], ts.sites_position).sum() == ts.num_mutations > 0


def test_a_result_of_ours_is_stored_without_vacant_samples(here):
    with pytest.warns(UserWarning, match="ticks"):
        mutated = fwdrec.sim_mutations(fwdrec.load(slim_file("X-5")), 1e-3, random_seed=1)
    mutated.dump("mutated.trees")
    assert read_trees(Path("mutated.trees")).equals(mutated.tables)


def test_notes_that_passed_through_a_run_of_slim_are_dropped(here):
    tables = read_trees(slim_file("A-4"))
    tables.metadata = tables.metadata | {"fwdrec": {"founder_time": 2, "life_cycle": {"generation_time": 5}}}
    assert "fwdrec" not in fwdrec.load(stored(tables, "again.trees")).metadata


def with_top_level(tables, **changes):
    tables.metadata = {"SLiM": tables.metadata["SLiM"] | changes}


def with_codec(holder, codec):
    holder.metadata_schema = json.loads(holder.metadata_schema) | {"codec": codec}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda tables: with_top_level(tables, file_version="1.0"), "file version '1.0' is unknown"),
        (lambda tables: with_codec(tables, "json+struct"), r"codec 'json\+struct' of SLiM's top-level"),
        (lambda tables: with_codec(tables.nodes, "other"), "codec 'other' of SLiM's nodes"),
        (lambda tables: with_codec(tables.individuals, "other"), "codec 'other' of SLiM's individuals"),
        (lambda tables: tables.nodes.packset_metadata([b"12345"] * len(tables.nodes)), "nodes has rows of 5 bytes"),
        (lambda tables: with_top_level(tables, this_chromosome={"index": 0}), "lacks the chromosome's"),
        (lambda tables: with_top_level(tables, this_chromosome={"index": 0, "symbol": "X", "type": "Q"}), "type 'Q'"),
        (lambda tables: with_top_level(tables, this_chromosome={"index": 8, "symbol": "X", "type": "X"}), "is_vacant"),
    ],
)
def test_what_cannot_be_read_whole_is_refused_by_name(here, change, message):
    tables = read_trees(slim_file("X-5"))
    change(tables)
    with pytest.raises(fwdrec.FileFormatError, match=message):
        fwdrec.load(stored(tables, "odd.trees"))


def test_metadata_that_was_turned_into_json_is_read_too(here):
    tables = read_trees(slim_file("X-5"))
    rows = [{"slim_id": 0, "is_vacant": [row.metadata[8]]} for row in tables.nodes]
    tables.nodes.metadata_schema = {"codec": "json"}
    tables.nodes.packset_metadata(rows)
    assert_as_reported(fwdrec.load(stored(tables, "json.trees")), "X-5")


def vcf_rows(result):
    result.write_vcf(text := io.StringIO())
    lines = [line.split("\t") for line in text.getvalue().splitlines() if not line.startswith("##")]
    return [int(name[3:]) for name in lines[0][9:]], lines[1:]


def test_nucleotides_are_those_of_slim(here):
    genome = fwdrec.load(slim_file("ages-5"))
    (individuals, rows), ids = vcf_rows(genome), pedigree_ids(genome["A"])
    assert any(row[4].count(",") for row in rows) and all(row[7] == "." for row in rows)
    genome.write_plink("a")
    first_alleles = {line.split()[1]: line.split()[4:] for line in Path("a.bim").read_text().splitlines()}
    for name, ts in genome.items():
        sequences = {}
        for line in Path(f"{slim_file('ages-5')}.{name}.bases").read_text().splitlines():
            sequences.setdefault(int(line.split()[0]), []).append(line.split()[1])
        for row in (row for row in rows if row[0] == name):
            alleles = [row[3], *row[4].split(",")]
            assert len(set(alleles)) == len(alleles)
            assert first_alleles.get(row[2], [".", row[3]]) == [alleles[1], row[3]]
            for individual, call in zip(individuals, row[9:], strict=True):
                if ids[individual] in sequences:
                    expected = [sequence[int(row[1]) - 1] for sequence in sequences[ids[individual]]]
                    assert [alleles[int(number)] for number in call.split("|")] == expected
        ts.write_fasta(text := io.StringIO(), samples=ts.samples(sampled_time=0))
        written = text.getvalue().splitlines()[1::2]
        assert sorted(written) == sorted(sequence for own in sequences.values() for sequence in own)


def test_only_the_sites_of_slim_get_stand_ins():
    with pytest.warns(UserWarning, match="ticks"):
        ts = fwdrec.sim_mutations(fwdrec.load(slim_file("A-4")), 1e-3, model=fwdrec.HKY(5), random_seed=1)
    seen = set()
    for variant, row in zip(ts.variants(), vcf_rows(ts)[1], strict=True):
        states = [allele for allele in variant.alleles if allele is not None]
        seen.add(is_of_slim := states[0] == "")
        if is_of_slim:
            assert (row[3], row[4][0], row[7][:9]) == ("A", "C", "STATES=.,")
        else:
            assert ([row[3], *row[4].split(",")], row[7]) == (states, ".")
    assert seen == {True, False}


def test_a_base_that_slim_has_forgotten_is_unknown_in_remembered_genomes():
    ts = fwdrec.load(slim_file("substitutions-5"))
    ts.write_fasta(text := io.StringIO(), samples=ts.samples(sampled_time=140))
    written = text.getvalue().splitlines()[1::2]
    true = "".join(Path(f"{slim_file('substitutions-5')}.bases").read_text().split())
    assert 0 < "".join(written).count("N") < len(true) / 2
    assert all(letter in (base, "N") for letter, base in zip("".join(written), true, strict=True))


def test_new_sites_start_from_the_reference():
    ts = fwdrec.load(slim_file("ages-5"), chromosome="A")
    with pytest.warns(UserWarning, match="ticks"):
        mutated = fwdrec.sim_mutations(ts, 0.01, keep=False, random_seed=1)
    reference = read_trees(slim_file("ages-5") / "chromosome_A.trees")._reference_sequence["data"].decode()
    assert mutated.num_sites > 20
    assert all(site.ancestral_state == reference[int(site.position)] for site in mutated.sites())


def test_one_that_died_in_the_last_tick_is_not_among_the_living(here):
    tables = read_trees(slim_file("haploids-4"))
    flags = tables.individuals.flags.copy()
    flags[3] = 1 << 17  # remembered, and no longer alive
    tables.individuals.flags = flags
    times = fwdrec.load(stored(tables, "dead.trees")).individual_table()["sampled_time"]
    assert times[3] == 0.5 and (np.delete(times, 3) == 0).all()


def test_migrants_keep_their_population_when_no_node_has_it():
    ts = fwdrec.load(slim_file("ages-5"), chromosome="A")
    nodes = ts.samples("p1")
    nodes = nodes[ts.nodes_population[nodes] == 3][:1]
    assert ts.simplify(nodes).individual_table()["population"].tolist() == ["p1"]
    assert ts.simplify(nodes, filter_populations=True).individual_table()["population"].tolist() == ["unknown"]


def test_migrants_found_the_population_in_which_they_were_taken():
    ts = fwdrec.load(slim_file("ages-5"), chromosome="A")
    # Those who were born a tick ago have had time to move.
    cohort = np.intersect1d(ts.samples(time=1), ts.samples(sampled_time=0))
    tables = ts.simplify(cohort, keep_input_roots=True, filter_populations=False).dump_tables()
    tables.sites.clear()
    tables.mutations.clear()
    tables.time_units = "generations"
    start, history = tables.tree_sequence(), fwdrec.Demography()
    assert not np.array_equal(start.samples("p1"), start.samples()[start.nodes_population[start.samples()] == 1])
    for name in ("p1", "p3"):
        history.add_population(name=name, initial_size=len(start.samples(name)) // 2)
    done = fwdrec.sim_forward(fwdrec.Model(history, sequence_length=40), 0, initial_state=start, random_seed=1)
    for name in ("p1", "p3"):
        own, given = (np.array(pedigree_ids(each))[each.nodes_individual[each.samples(name)]] for each in (done, start))
        assert sorted(own) == sorted(given) and len(set(done.nodes_population[done.samples(name)])) == 1


def test_one_genome_of_each_diploid_is_not_a_haploid_chromosome(here):
    tables = read_trees(slim_file("clones-5") / "chromosome_1.trees")
    single = fwdrec.TreeSequence(tables)
    Path("subset").mkdir()
    stored(single.simplify(single.samples()[::2], record_provenance=False).tables, "subset/chromosome_1.trees")
    assert "ploidy" not in fwdrec.load("subset")["1"].metadata["fwdrec"]["chromosome"]


def test_null_genomes_that_an_earlier_release_stored_as_samples_are_mended(here):
    fwdrec.TreeSequence(read_trees(slim_file("Y-4"))).dump("old.h5")
    assert fwdrec.load("old.h5") == fwdrec.load(slim_file("Y-4"))
