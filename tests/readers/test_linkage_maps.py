"""Maps as studies publish them: with missing values, in any order, and at odds with the assembly."""

import io
import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fwdrec
from fwdrec.readers.marker_order import longest_rising

NAN = np.nan


def read(text, **keywords):
    return fwdrec.RateMap.read_hapmap(io.StringIO(text.replace("|", "\n") + "\n"), **keywords)


def assert_map(found, position, per_megabase):
    assert found.position.tolist() == position
    np.testing.assert_allclose(found.rate * 1e8, per_megabase)


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
@pytest.mark.parametrize("missing", ["NA", "nan", "NaN", "N/A", ""])
@pytest.mark.parametrize(
    "text",
    [
        "chr start end cM/Mb|Z 0 100 ?|Z 100 200 1|Z 200 300 ?|Z 300 400 2|Z 400 500 ?",
        "Z 0 100 ?|Z 100 200 1e-8|Z 200 300 ?|Z 300 400 2e-8|Z 400 500 ?",
        "pos cM/Mb|0 ?|100 1|200 ?|300 2|400 ?|500 ?",
        "pos cM/Mb cM|0 ? 0|100 1 0|200 ? 0.0001|300 2 0.0001|400 ? 0.0003|500 ? 0.0003",
    ],
)
def test_a_missing_rate_is_unmapped(text, missing, separator):
    found = read(text.replace(" ", separator).replace("?", missing))
    assert_map(found, [0, 100, 200, 300, 400, 500], [NAN, 1, NAN, 2, NAN])


def test_a_marker_without_a_place_is_left_out():
    found = read("marker pos cM|a 10 NA|b 1000000 0|c NA 0.5|d 1500000 NA|e 2000000 2|f NA NA")
    assert_map(found, [0, 1e6, 2e6], [NAN, 2])
    with pytest.raises(fwdrec.FileFormatError, match="every rate of this map is missing"):
        read("start end rate|0 10 NA|10 20 NA")


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("pos cM", ["1000000 0", "2000000 1", "3000000 1", "4000000 4"]),
        ("pos cM/Mb", ["1000000 1", "2000000 0", "3000000 3", "4000000 0"]),
        ("start end cM/Mb", ["1000000 2000000 1", "2000000 3000000 0", "3000000 4000000 3"]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*its rows were sorted")
def test_rows_may_stand_in_any_order(header, rows):
    for order in itertools.permutations(rows):
        assert_map(read("|".join([header, *order])), [0, 1e6, 2e6, 3e6, 4e6], [NAN, 1, 0, 3])


@pytest.mark.parametrize(("header", "keywords"), [("pos cM/Mb", {}), ("pos cM", {"monotone": True})])
def test_maps_that_follow_one_another_are_not_blended(header, keywords):
    with pytest.raises(fwdrec.FileFormatError, match=r"line 5: .* several maps in turn"):
        read(f"{header}|100 1|2000 2|3000 3|200 1|1500 5|4000 6", **keywords)


MAREY = [(1, 0), (2, 1), (3, 40), (4, 3), (5, 5), (6, 0.5), (7, 9)]


@pytest.mark.parametrize("turned", [False, True])
def test_falling_genetic_positions_are_refused_or_left_out(turned):
    text = "|".join(["Mb cM", *(f"{place} {50 - genetic if turned else genetic}" for place, genetic in MAREY)])
    with pytest.raises(fwdrec.FileFormatError, match=rf"line {3 if turned else 5}: .* below .* monotone=True"):
        read(text)
    assert_map(read(text, monotone=True), [0, 1e6, 2e6, 4e6, 5e6, 7e6], [NAN, 1, 1, 2, 2])


def test_monotone_is_a_key_of_a_model_file_and_says_what_it_did(cli, here):
    (here / "marey.txt").write_text("Mb\tcM\n" + "".join(f"{place}\t{genetic}\n" for place, genetic in MAREY))
    (here / "m.yaml").write_text("demography: 9\ngenerations: 1\nrecombination_rate: {path: marey.txt, monotone: yes}")
    assert "Markers out of order, left out: 2 of 7" in cli("check", "m.yaml")[1]
    with pytest.raises(fwdrec.FileFormatError, match="this map has none"):
        read("pos cM/Mb|0 1|9 0", monotone=True)


@given(st.lists(st.integers(0, 5), max_size=9))
def test_the_longest_rising_subsequence_equals_a_search_of_all(values):
    def rises(places):
        return all(values[one] <= values[other] for one, other in itertools.pairwise(places))

    subsets = (own for size in range(len(values) + 1) for own in itertools.combinations(range(len(values)), size))
    found = longest_rising(np.array(values)).tolist()
    assert found == sorted(set(found)) and rises(found)
    assert len(found) == max(len(own) for own in subsets if rises(own))


def model_with(here, text, **keys):
    (here / "mu.txt").write_text(text.replace("|", "\n") + "\n")
    (here / "m.yaml").write_text(json.dumps({"demography": 9, "mutation_rate": "mu.txt"} | keys))
    return fwdrec.read_model("m.yaml")


@pytest.mark.parametrize(
    "text",
    [
        "start end mu|0 100 1e-8|100 300 3e-8",
        "chrom start end recomb_rate mutation_rate|1 0 100 5e-8 1e-8|1 100 300 5e-8 3e-8",
        "chr1 0 100 1e-8|chr1 100 300 3e-8",
        "0 1e-8|100 3e-8|300 0",
    ],
)
def test_a_mutation_map_comes_from_a_file(here, text):
    assert_map(model_with(here, text).mutation_rate, [0, 100, 300], [1, 3])


def test_each_chromosome_takes_its_rows_of_a_mutation_map(here):
    listed = ["1", {"name": "M", "inheritance": "maternal"}, {"name": "3", "length": 9, "mutation_rate": 0}]
    model = model_with(here, "chr start end mu|chrM 0 50 4e-7|chr1 0 100 1e-8", chromosomes=listed)
    assert_map(model.chromosomes[0].mutation_rate, [0, 100], [1])
    assert_map(model.chromosomes[1].mutation_rate, [0, 50], [40])
    with pytest.raises(ValueError, match="gives one map"):
        model_with(here, "start end mu|0 100 1e-8", chromosomes=listed)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pos cM|0 0|1000000 1", "does not name .* a mutation rate"),
        ("pos Rate(cM/Mb)|0 1|1000000 1", "does not name .* a mutation rate"),
        ("chr1 0 1.0 0.0|chr1 1000000 0.0 1.0", "looks like a genetic map"),
        ("start end mu|0 100 0.9|100 200 1.2", "Say units='per base'"),
    ],
)
def test_other_maps_are_not_taken_for_mutation_rates(here, text, message):
    with pytest.raises(ValueError, match=message):
        model_with(here, text)


def test_the_command_that_mutates_takes_a_map_in_the_coordinates_of_whole_chromosomes(cli, here):
    chromosomes = [fwdrec.Chromosome("1", 1000), fwdrec.Chromosome("2", 5000, window=(2000, 3000))]
    genome = fwdrec.simulate(fwdrec.Model(50, chromosomes=chromosomes), 2, samples=5, random_seed=1)
    genome.dump("bare.h5")
    genome["2"].dump("second.h5")
    (here / "mu.txt").write_text("chr start end mu\n1 100 200 1e-3\n2 0 2500 0\n2 2500 4000 1e-3\n")
    assert "Say --units 'per base'" in cli("mutate", "bare.h5", "--rate", "mu.txt", "-o", "a.h5")[2]
    for source, output in (("bare.h5", "a.h5"), ("second.h5", "b.h5")):
        assert cli("mutate", source, "--rate", "mu.txt", "--units", "per base", "-o", output, "--seed", 1)[0] == 0
    for ts, left, right in (
        (fwdrec.load("a.h5")["1"], 100, 200),
        (fwdrec.load("a.h5")["2"], 500, 1000),
        (fwdrec.load("b.h5"), 500, 1000),
    ):
        assert left <= ts.sites_position.min() < left + 30 and right - 30 < ts.sites_position.max() < right
    assert "is a number" in cli("mutate", "bare.h5", "--rate", "1e-8", "--units", "kb", "-o", "a.h5")[2]


def test_the_coalescent_command_offers_and_takes_monotone(cli, here):
    (here / "marey.txt").write_text("Mb\tcM\n" + "".join(f"{place}\t{genetic}\n" for place, genetic in MAREY))
    words = ["ancestry", 2, "-N", 10, "-r", "marey.txt", "-o", "a.h5"]
    assert "Give --monotone to keep" in cli(*words)[2]
    assert cli(*words, "--monotone")[0] == 0 and fwdrec.load("a.h5").sequence_length == 7e6


@pytest.mark.parametrize("extra", ["5000000 0 NA", "NA NA NA"])
def test_a_marker_that_is_left_out_changes_nothing_for_the_others(extra):
    with pytest.raises(fwdrec.FileFormatError, match="disagree"):
        read(f"pos Rate(cM/Mb) Map(cM)|1000000 1 0|2000000 2 0.01|3000000 0 0.03|{extra}")
    found = read(f"pos Rate(cM/Mb) Map(cM)|1000000 NA 0|2000000 2 1|3000000 0 3|{extra}")
    assert_map(found, [0, 1e6, 2e6, 3e6], [NAN, NAN, 2])


@pytest.mark.parametrize(
    "positions", [[1, 3, 5, 7, 2, 4, 6, 8, 1.5, 2.5], [5, 6, 7, 8, 9, 1.1, 2.1, 3.1, 4.1, 5.1, 6.1]]
)
def test_maps_of_rates_are_not_blended_whatever_their_lengths(positions):
    with pytest.raises(fwdrec.FileFormatError, match="several maps in turn"):
        read("|".join(["Mb cM/Mb", *(f"{place} 1" for place in positions)]))


def test_sorting_rates_without_chromosomes_warns():
    with pytest.warns(UserWarning, match="If they are of several chromosomes"):
        assert read("Mb cM/Mb|1 1|2 1|9 0|3 1|4 1|5 1").total_mass == pytest.approx(0.08)


def test_a_single_result_takes_its_rows_of_a_mutation_map(cli, here):
    fwdrec.sim_ancestry(5, population_size=1e6, sequence_length=1000, random_seed=1).dump("one.h5")
    (here / "mu.txt").write_text("chr start end mu\n1 0 500 1e-8\n2 500 1000 1e-8\n")
    assert cli("mutate", "one.h5", "--rate", "mu.txt", "--chromosome", 2, "-o", "a.h5", "--seed", 1)[0] == 0
    assert fwdrec.load("a.h5").sites_position.min() >= 500
