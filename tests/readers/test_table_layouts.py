"""Headers, units and layouts of maps and regions."""

import io
import os
import threading
import tracemalloc
from unittest import mock

import numpy as np
import pytest
from helpers import outside_data
from hypothesis import given
from hypothesis import strategies as st
from readers.test_readers import HAPMAP, MODEL, TABLE_SAVED_AS

import fwdrec
from fwdrec import FileFormatError
from fwdrec.readers.table import Table

FORMS = {name: form for name, form in TABLE_SAVED_AS.items() if name != "no header"}
FORMS["spaced commas"] = lambda text: text.replace("\t", ", ").encode()


def tabbed(text):
    return text.replace(" ", "\t").replace("|", "\n").replace("~", "") + "\n"


def read_map(text, **keywords):
    return fwdrec.RateMap.read_hapmap(io.StringIO(tabbed(text)), **keywords)


def read_regions(text, **keywords):
    return fwdrec.read_regions(io.StringIO(tabbed(text)), **keywords).tolist()


# Each is 2 cM/Mb from 1.25 to 1.75 Mb, and 0.5 cM/Mb from there to 3.75 Mb.
MAPS = {
    "megabases": ("chr marker cM Mb|7 a 0 1.250|7 b 1.0 1.750|7 c 2.0 3.750", {}),
    "kilobases": ("Position(kb) Map(M)|1250 0|1750 0.01|3750 0.02", {}),
    "contig": ("contig pos cM|6 5 0|6 9 1|7 1250000 0|7 1750000 1|7 3750000 2", {"chromosome": "chr7"}),
    "intervals": ("chr start end_pos cM/Mb|chr7 1250000 1750000 2.0|chr7 1750000 3750000 0.5", {}),
    "closed intervals": ("start end cM/kb|1250001 1750000 0.002|1750001 3750000 0.0005", {}),
    "per base": ("left right rate_per_bp|1250000 1750000 2.0e-8|1750000 3750000 5e-9", {}),
    "pyrho": ("1250000 1750000 2.0e-08|1750000 3750000 5.0e-09", {}),
    "bedGraph": ("chr7 1250000 1750000 2|chr7 1750000 3750000 0.5", {"units": "cM/Mb"}),
    "deCODE": ("Chr Begin End cMperMb cM|chr7 1250000 1750000 2 1.0|chr7 1750000 3750000 0.5 2.0", {}),
    "UCSC": (
        "#bin chrom chromStart chromEnd name rate|9 chr7 1250000 1750000 a 2|9 chr7 1750000 3750000 b 0.5",
        {"units": "cM/Mb"},
    ),
    "Pickrell": ("rs1 1250000 0.0|rs2 1750000 1.0|rs3 3750000 2.0", {}),
    "Comeron": ("1250000 2|1750000 0.5|3750000 0", {"units": "cM/Mb"}),
    "pandas": ("~ chr pos cM|0 7 1250000 0|1 7 1750000 1|2 7 3750000 2", {"chromosome": 7}),
    "R": ('"chr" "pos" "cM"|"1" 7 1250000 0|"2" 7 1.75e+06 1|"5" 7 3750000 2', {"chromosome": 7}),
    "a line of units": ("chr position map|- kb M|7 1250 0|7 1750 0.01|7 3750 0.02", {"chromosome": 7}),
    "X as 23": ("chr pos cM|22 5 0|22 9 1|23 1250000 0|23 1750000 1|23 3750000 2", {"chromosome": "X"}),
    "R, sorted": ('"chr" "pos" "cM"|"15" 7 1250000 0|"2" 7 1750000 1|"9" 7 3750000 2', {"chromosome": 7}),
    "pandas without names": ("~ 0 1 2|0 1250000 1750000 2.0e-08|1 1750000 3750000 5.0e-09", {}),
    "windows": ("chr winStart winEnd cM/Mb|7 1250000 1750000 2|7 1750000 3750000 0.5", {}),
    "a unit in the name": ("PositionInKb map_m|1250 0|1750 1|3750 2", {}),
    "a lone marker before": ("chr6 5 0|chr7 1250000 0|chr7 1750000 1|chr7 3750000 2", {"units": "cM", "chromosome": 7}),
    "by name": (
        "at male_cM female_cM|1250 0 0|1750 5 1|3750 6 2",
        {"columns": {"position": "at", "genetic": "Female_cM"}, "units": "kb"},
    ),
    "by place": (
        "1250000 a 1750000 1|1750000 b 3750000 1",
        {"columns": ["start", None, "end", "distance"], "units": ["cM", "bp"]},
    ),
}
GENE_TABLE = (
    "#bin name chrom strand txStart txEnd cdsStart cdsEnd exonCount exonStarts exonEnds|"
    "585 NM_1 chr7 + 100 900 150 850 2 100,800, 200,900,"
)
BED12 = "chr7 100 900 tx 0 + 150 850 0 2 100,100, 0,700,"
# Each is [100, 200) and [800, 900) of chromosome 7.
REGIONS = {
    "pandas": ("~ chrom start end|0 7 100 200|1 7 800 900", {}),
    "pandas without names": ("~ 0 1 2|0 7 100 200|1 7 800 900", {}),
    "R": ('"chrom" "start" "end"|"1" 7 100 200|"2" 7 800 900', {}),
    "GRanges": ("seqnames start end width strand|chr7 101 200 100 *|chr7 801 900 100 *", {}),
    "reordered": ("name end start contig|a 200 100 7|b 900 800 7", {}),
    "kilobases": ("chr start_kb end_kb|7 0.1 0.2|7 0.8 0.9", {}),
    "Picard": ("@HD VN:1.6|@SQ SN:chr7 LN:5000|chr7 101 200 + a|chr7 801 900 + b", {}),
    "repeats": (
        "#bin swScore genoName genoStart genoEnd repStart repEnd|1 9 chr7 100 200 1 5|1 9 chr7 800 900 1 5",
        {},
    ),
    "GFF with a header": ("seqid source kind start end score strand|7 a exon 101 200 . +|7 a exon 801 900 . -", {}),
    "by place": ("a 101 200|b 801 900", {"columns": [None, "start", "end"], "units": "1-based"}),
    "an odd name": ("sequence start end|chr7 100 200|chr7 800 900|chr8 1 5", {}),
    "some columns by name": ("chrom a b|7 100 200|7 800 900|8 1 5", {"columns": {"start": "a", "end": "b"}}),
    "R, sorted": ('"V1" "V2" "V3"|"3" 7 800 900|"1" 7 100 200', {}),
    "R, by place": ('"c" "a" "b"|"1" 7 100 200|"2" 7 800 900', {"columns": ["chromosome", "start", "end"]}),
    "BioMart": ("chromosome_name start_position end_position|7 101 200|7 801 900", {}),
    "SAF": ("GeneID Chr Start End Strand|a 7 101 200 +|b 7 801 900 +", {}),
    "more starts": ("chrom start end gene_start chromatin|7 100 200 5 a|7 800 900 5 b", {}),
    "selected fields": ("#hg38.genes.chrom hg38.genes.cdsStart hg38.genes.cdsEnd|7 100 200|7 800 900", {}),
    "BED12": (BED12, {"feature": "exon"}),
    "genes": (GENE_TABLE, {"feature": "exon"}),
}


@pytest.mark.parametrize("layout", MAPS)
def test_each_layout_of_a_map_however_it_is_saved(layout):
    text, keywords = MAPS[layout]
    for name, form in FORMS.items():
        if name == "spaces" and layout == "pandas without names":
            continue  # without its empty first name, the header is a row of numbers
        rates = fwdrec.RateMap.read_hapmap(io.BytesIO(form(tabbed(text))), **keywords)
        assert rates.position.tolist() == [0, 1.25e6, 1.75e6, 3.75e6], name
        np.testing.assert_allclose(rates.rate, [np.nan, 2e-8, 5e-9], err_msg=name)


@pytest.mark.parametrize("layout", REGIONS)
def test_each_layout_of_regions_however_it_is_saved(layout):
    text, keywords = REGIONS[layout]
    for name, form in FORMS.items():
        lists = "," in text and name in ("commas", "spaced commas")
        saved = tabbed(" ".join(f'"{word}"' if lists and "," in word else word for word in text.split(" ")))
        if name == "spaces" and layout == "pandas without names":
            continue  # without its empty first name, the header is a row of numbers
        found = fwdrec.read_regions(io.BytesIO(form(saved)), chromosome=7, **keywords)
        assert found.tolist() == [[100, 200], [800, 900]], name


@pytest.mark.parametrize("text", [BED12, GENE_TABLE])
def test_the_parts_of_transcripts(text):
    assert read_regions(text, feature="CDS") == [[150, 200], [800, 850]]
    assert read_regions(text, feature="transcript") == read_regions(BED12) == [[100, 900]]


def test_a_gap_between_intervals_is_unmapped():
    rates = read_map("start end cM/Mb|0 100 1|300 400 2")
    assert rates.mapped_intervals().tolist() == [[0, 100], [300, 400]] and rates.total_mass == pytest.approx(3e-6)


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        ("a b c d|7 1000 1 0|7 2000 1 0.001", {}, r"line 1: the header 'a', 'b', 'c', 'd' does not name.*columns="),
        ("Loci Mean_rho|0.1 0.5|1.1 0.7", {}, "scaled by 4N"),
        ("pos male_cM female_cM|1 0 0|9 1 1", {}, "both 'male_cM' and 'female_cM'.*columns="),
        ("contig pos cM|22 1 0|22 9000 1", {"chromosome": 21}, "no chromosome '21'. Its chromosomes are: 22"),
        (
            "Kromosom pos cM|22 1 0|22 9000 1",
            {"chromosome": 21},
            "'Kromosom', with '22', may name chromosomes.*columns=",
        ),
        ("chr pos cM|23 1 0|23 9000 1|29 1 0|29 9 1", {"chromosome": "X"}, "no chromosome 'X'"),
        ("1 0|100001 1.5|200001 2.5", {}, "rates or genetic positions.*units="),
        ("chr1 0 1000 1.2|chr1 1000 2000 0.4", {}, "unit of the rates is unknown. Say units="),
        ("start end cM|0 1000 1|1000 2000 2", {}, "lengths, or positions.*columns="),
        ("start end cM/Mb|0 1000 1|900 2000 2", {}, "line 3: this interval starts before"),
        ("start end cM/Mb cM|0 1000000 1 1|1000000 2000000 2 9", {}, "disagree"),
        ("Position(100kb) cM|10 0|20 1", {}, "unknown unit"),
        ("pos cM_per_100kb|10 0.1|2000 0.3", {}, "unknown unit"),
        ("pos rate_per_bp(x1e-8)|10 1|2000 3", {}, "unknown unit"),
        ("marker pos Mbp|a 1 2|b 5 9", {}, "could be the position"),
        ("start until cM/Mb|0 100 1|500 600 2", {}, "a start, but no end"),
        ("pos cM|0 0|9000 1", {"units": "M"}, "contradicts"),
        ("pos cM|0 0|9000 1", {"units": "cM/Mb"}, "no column of rates"),
        ("pos(kb) cM|0 0.5|1,250 1", {}, "line 3: the position '1,250' can be read in two ways"),
        ("pos cM|0 0|9000 1", {"columns": {"position": "bp", "genetic": "cM"}}, "no single column named 'bp'"),
        ("0 0|9000 1", {"columns": ["position", "genetic", "rate"]}, "lists 3 columns"),
    ],
)
def test_maps_that_are_refused(text, keywords, message):
    with pytest.raises(FileFormatError, match=message):
        read_map(text, **keywords)


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        ("Chromosom Anfang Schluss|7 1 5", {}, "does not name a start and an end.*columns="),
        ("0 1 100 200|1 1 800 900", {"chromosome": 1}, "could number the rows"),
        ("chr start_cM end_cM|7 1 5", {}, "unknown unit"),
        ("chr start(kb) end(kb)|7 1,000 2,500", {}, "two ways"),
        ("start end|3 1000 2000|7 3000 4000", {}, "one name short"),
        ("seqnames start end width type|7 1 9 9 gene|7 1 3 3 exon", {}, "several feature types"),
        ("Chromosome Source Feature Start End Score Strand|7 a exon 100 200 . +", {}, "PyRanges"),
        (GENE_TABLE, {}, "Choose with feature="),
        (BED12, {"feature": "intron"}, "no 'intron' features"),
        (BED12.replace("0,700,", "0,750,"), {"feature": "exon"}, "outside its transcript"),
        (BED12.replace("0,700,", "0,"), {"feature": "exon"}, "differ in number"),
    ],
)
def test_regions_that_are_refused(text, keywords, message):
    with pytest.raises(FileFormatError, match=message):
        read_regions(text, **keywords)


def test_a_title_with_as_many_words_as_there_are_columns_is_no_header():
    text = "Genetic map of chr1\nchr1 0 1 0\nchr1 1000000 1 1.0\n"
    assert fwdrec.RateMap.read_hapmap(io.StringIO(text)).total_mass == pytest.approx(0.01)


def test_a_damaged_first_row_is_no_title():
    with pytest.raises(FileFormatError, match="line 1: this looks like a row"):
        fwdrec.read_regions(io.StringIO("chr2\tnear 120\t150\ta\nchr2\t240\t280\tb\n"))


def test_bad_columns_and_units():
    for keywords, message in [
        ({"columns": ["position", "position"]}, "one column of its own"),
        ({"columns": ["position", "genetik"]}, "Did you mean 'genetic'"),
        ({"columns": ["position"]}, "must name a position"),
        ({"columns": {"position": 0, "genetic": 1}}, "or is a list"),
        ({"units": ["kb", "Mb"]}, "two of one kind"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            read_map("pos cM|0 0|9000 1", **keywords)


def test_doubtful_units_warn(recwarn):
    plink = "1 . 0 100000|1 . 0.3 1100000"
    assert read_map(plink, units="M").total_mass == pytest.approx(0.3) and not recwarn
    with pytest.warns(UserWarning, match="also plausible. Say units="):
        assert read_map(plink).total_mass == pytest.approx(0.003)
    with pytest.warns(UserWarning, match="units='kb'"):
        read_map("pos cM|1.250 0|12.750 11")


FIELDS = st.sampled_from(
    ["5", "17", "0", "1.5", "2,5", "1,250", "1.000", "1e3", "-1", "nan", "inf", "", "7", " 8 ", '"9"', "#", "x", "+3"]
)


@given(st.lists(st.lists(FIELDS, min_size=1, max_size=4), max_size=3), st.sampled_from("\t ;,"), st.booleans())
def test_numpys_parser_gives_what_reading_row_by_row_gives(rows, separator, as_map):
    lines = [["chr", "pos", "cM"] if as_map else ["chr", "start", "end"], ["7", "0", "1"], ["7", "2", "2"], *rows]
    text = "\n".join(map(separator.join, lines))

    def outcome():
        try:
            if as_map:
                return repr(fwdrec.RateMap.read_hapmap(io.StringIO(text), chromosome=7, units="bp").asdict())
            return fwdrec.read_regions(io.StringIO(text), chromosome=7).tolist()
        except ValueError as error:
            return str(error)

    with mock.patch.object(Table, "_at_once", return_value=None):
        slow = outcome()
    assert outcome() == slow


def test_a_long_file_costs_memory_for_the_wanted_rows_only_and_keeps_its_line_numbers(here):
    rows = [f"{name}\t{1000 * row}\t{row / 1000}" for name in range(1, 21) for row in range(10_000)]
    (here / "map").write_text("\n".join(["chr\tpos\tcM", *rows[:5], "# a remark", *rows[5:]]))
    tracemalloc.start()
    rates = fwdrec.RateMap.read_hapmap("map", chromosome=13)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rates.num_intervals == 9999 and rates.total_mass == pytest.approx(0.09999) and peak < 10e6
    rows[125_000] = "13\t5\t5.0"
    (here / "map").write_text("\n".join(["chr\tpos\tcM", "", *rows]))
    with pytest.raises(FileFormatError, match=r"below the one before it, which is 5\.0 in line 125003"):
        fwdrec.RateMap.read_hapmap("map", chromosome=13)


def test_a_pipe_is_read_once(here):
    os.mkfifo("pipe")
    threading.Thread(target=(here / "pipe").write_text, args=[HAPMAP], daemon=True).start()
    assert fwdrec.RateMap.read_hapmap("pipe").total_mass == pytest.approx(0.005)


def test_the_human_maps():
    names = [*range(1, 23), "X"]
    maps = [fwdrec.RateMap.read_hapmap(outside_data(f"human/chr{name}.b38.gmap.gz"), chromosome=name) for name in names]
    assert sum(rates.total_mass for rates in maps) == pytest.approx(37.246, abs=1e-3)


def test_check_says_how_each_file_was_understood(here, cli):
    (here / "map").write_text(tabbed(MAPS["by name"][0]))
    (here / "genes").write_text(tabbed("7 1000001 1500000"))
    (here / "model.yaml").write_text(
        "demography: 9\ngenerations: 5\nmutation_rate: 1e-8\n"
        "recombination_rate: {path: map, columns: [position, null, genetic], units: kb}\n"
        "selection: [{proportion: 1, s: 0.1, regions: {path: genes, units: 1-based}}]"
    )
    status, out, _ = cli("check", "model.yaml")
    assert status == 0
    for part in [
        "1 'at' = position in kb, 3 'female_cM' = genetic in cM",
        "3 rows from 1,250,000 to 3,750,000, 0.02 Morgans",
        "1-based and closed",
        "500,000 bases, of which 250,000 (50.0%) lie outside the map",
    ]:
        assert part in out


@pytest.mark.kernel
def test_the_command_ancestry_takes_the_options_that_it_offers(here, cli):
    (here / "map").write_text(tabbed("22 0 1|22 9 0|23 100 2|23 900 0"))
    words = "ancestry 2 -N 9 -r map -o out.h5 -q".split()
    assert "--units 'cM/Mb'" in cli(*words)[2]
    assert "--chromosome" in cli(*words, "--units", "cM/Mb")[2]
    assert cli(*words, "--units", "cM/Mb,bp", "--columns", "chromosome,position,rate", "--chromosome", "X")[0] == 0
    assert fwdrec.load("out.h5").tables.edges.left.min() == 100
    assert "describes a map" in cli(*"ancestry 2 -N 9 -L 5 -o out.h5 --units M".split())[2]


def test_a_key_without_a_value_warns(here):
    (here / "model.yaml").write_text(
        MODEL.replace("recombination_rate: 1e-3", "recombination_rate:").replace("0.3", "")
    )
    with pytest.warns(UserWarning) as caught:
        fwdrec.read_model("model.yaml")
    assert [str(each.message).split("'")[1] for each in caught] == ["recombination_rate", "h"]
