import gzip

import numpy as np
import pytest
from helpers import outside_data, same, small_model

import fwdrec

ROWS = [(1000, 1.5, 0.25), (201000, 0.5, 0.55), (601000, 0.0, 0.75)]
HAPMAP = "Chromosome\tPosition(bp)\tRate(cM/Mb)\tMap(cM)\n" + "".join(f"chr21\t{p}\t{r}\t{c}\n" for p, r, c in ROWS)
LAYOUTS = {
    "hapmap": HAPMAP,
    "impute": "position COMBINED_rate(cM/Mb) Genetic_Map(cM)\n" + "".join(f"{p} {r} {c}\n" for p, r, c in ROWS),
    "shapeit": "pos\tchr\tcM\n" + "".join(f"{p}\t21\t{c}\n" for p, _, c in ROWS),
    "plink": "".join(f"21 rs{p} {c} {p}\n" for p, _, c in ROWS),
}
BED = "chr21\t50\t80\tb\nchr21\t0\t10\ta\nchr21\t70\t90\tc\n"
GFF = "##gff-version 3\n" + "".join(
    f'{name}\tsrc\t{kind}\t{left}\t{right}\t.\t+\t.\tgene_id "a b"; x=1,2\n'
    for name, kind, left, right in [
        (21, "gene", 1, 500),
        (21, "exon", 51, 90),
        (22, "exon", 5, 99),
        (21, "exon", 1, 10),
    ]
)
SAVED_AS = {
    "clean": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n \n").encode(),
    "comment": lambda text: ("# Gène 1 2\n" + text).encode("cp1252"),
}
TABLE_SAVED_AS = SAVED_AS | {
    "upper": lambda text: text.upper().encode(),
    "spaces": lambda text: text.replace("\t", "   ").encode(),
    "commas": lambda text: text.replace("\t", ",").replace(" ", ",").encode(),
    "semicolons": lambda text: text.replace("\t", ";").replace(" ", ";").replace(".", ",").encode(),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "title": lambda text: ("Build 37 data for chromosome 21\ntrack name=x\n" + text).encode(),
    "no header": lambda text: (text if text[:2] in ("21", "ch") else text.partition("\n")[2]).encode(),
}


@pytest.mark.parametrize("form", TABLE_SAVED_AS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_maps_as_people_save_them(here, layout, form):
    (here / "map").write_bytes(TABLE_SAVED_AS[form](LAYOUTS[layout]))
    rates = fwdrec.RateMap.read_hapmap("map", 700_000)
    assert rates.position.tolist() == [0, 1000, 201000, 601000, 700000]
    np.testing.assert_allclose(rates.rate, [np.nan, 1.5e-8, 0.5e-8, np.nan])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            HAPMAP.replace("0.55", "0.25").replace("0.75", "0.25"),
            r"line 2: the rate column \(cM/Mb\) and the map column \(cM\) disagree",
        ),
        (HAPMAP + "chr22\t5\t1\t0\n", "line 5: the file has several chromosomes"),
        (HAPMAP.replace("201000", "2"), "line 2: the genetic position 0.25 is below"),
        (HAPMAP.replace("0.5\t", "low\t"), "line 3: the rate must be a number"),
        (HAPMAP.replace("(bp)", "(ft)"), r"line 1: unknown unit in 'Position\(ft\)'"),
        (HAPMAP.replace("\t0.0\t0.75", "\t0.0"), "line 4: this row has 3 columns"),
        ("21 a 0 1\n21 b 0.01 1000000\n", "line 2: the unit of the genetic positions is unknown"),
        ("21 a 0 1\n21 b 0 1000000\n", "holds no map"),
        ("1 2\n3 4\n", "Add a header"),
        ("", "no rows"),
    ],
)
def test_ambiguous_and_damaged_maps(here, text, message):
    (here / "map").write_text(text)
    with pytest.raises(fwdrec.FileFormatError, match=message):
        fwdrec.RateMap.read_hapmap("map")


def test_choosing_a_chromosome_and_a_unit(here):
    (here / "map").write_text("20 a 0 1\n20 b 5 9\n21 a 0 0\n21 b 0.01 1000000\n")
    assert fwdrec.RateMap.read_hapmap("map", chromosome="chr21", units="M").rate.tolist() == pytest.approx([1e-8])


def test_the_map_of_chromosome_21():
    rates = fwdrec.RateMap.read_hapmap(outside_data("genetic_map_GRCh37_chr21.txt.gz"))
    assert rates.mapped_intervals().tolist() == [[10_865_933, 48_100_155]] and rates.num_intervals == 44_720
    assert rates.total_mass == pytest.approx(0.62786478)


@pytest.mark.parametrize("form", TABLE_SAVED_AS)
@pytest.mark.parametrize(("text", "feature"), [(BED, None), (GFF, "exon")], ids=["bed", "gff"])
def test_regions_as_people_save_them(here, text, feature, form):
    (here / "regions").write_bytes(TABLE_SAVED_AS[form](text))
    for chromosome in (21, "chr21"):
        assert fwdrec.read_regions("regions", chromosome=chromosome, feature=feature).tolist() == [[0, 10], [50, 90]]


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        (GFF, {"feature": "exon"}, "line 4: the file has several chromosomes"),
        (GFF, {"chromosome": 21}, "line 3: the file has several feature types"),
        (GFF, {"chromosome": 21, "feature": "exons"}, "Did you mean 'exon'"),
        (BED, {"chromosome": "X"}, "no chromosome 'X'"),
        (BED, {"feature": "exon"}, "BED file"),
        (BED.replace("\t10\t", "\tten\t"), {}, "line 2: the end must be a number"),
        (BED.replace("\t80\t", "\t8o\t"), {}, "line 1: this looks like a row"),
        (BED.replace("\t90\t", "\t9\t"), {}, "line 3: the end lies before"),
    ],
)
def test_ambiguous_and_damaged_regions(here, text, keywords, message):
    (here / "regions").write_text(text)
    with pytest.raises(fwdrec.FileFormatError, match=message):
        fwdrec.read_regions("regions", **keywords)


MODEL = """\
demography: 20
sequence_length: 1e3
recombination_rate: 1e-3
mutation_rate: 4.0e-4
selection:
  - type: mutations
    proportion: 0.5
    s: {distribution: gamma, mean: -0.02, shape: 0.5}
    h: 0.3
generations: 5
"""
MODEL_SAVED_AS = SAVED_AS | {
    "upper": lambda text: text.upper().encode(),
    "tabs": lambda text: (
        text.replace("  - ", "\t- ").replace("    ", "\t  ").replace("demography: ", "demography:\t").encode()
    ),
    "decimal commas": lambda text: text.replace("0.3", "0,3").replace("4.0", "4,0").encode(),
    "title": lambda text: ("My first model\n\n" + text).encode(),
}


@pytest.mark.parametrize("form", MODEL_SAVED_AS)
def test_model_files_as_people_save_them(here, form):
    (here / "model.yaml").write_bytes(MODEL_SAVED_AS[form](MODEL))
    assert same(
        *(fwdrec.simulate(model, 9, random_seed=1) for model in (fwdrec.read_model("model.yaml"), small_model()))
    )


def test_paths_are_relative_to_the_model_file(here):
    (here / "in").mkdir()
    for name, text in {
        "map": HAPMAP,
        "genes.gff": GFF,
        "history.yaml": "time_units: generations\ndemes: [{name: A, epochs: [{start_size: 9}]}]",
    }.items():
        (here / "in" / name).write_text(text)
    (here / "in" / "model.yaml").write_text(
        "demography: history.yaml\nrecombination_rate: map\nchromosome: 21\nmutation_rate: 1e-8\nmutation_model: "
        "{name: hky, kappa: 3}\n"
        "selection: [{proportion: 1, s: {A: {5: 0.1}}, regions: {path: genes.gff, feature: exon}}, {type: "
        "trait, proportion: 0, effect: 1}]\n"
    )
    model = fwdrec.read_model("in/model.yaml")
    assert (model.sequence_length, model.demography["A"].initial_size, model.selection[0].s) == (
        601_000,
        9,
        {"A": {5: 0.1}},
    )
    assert model.selection[0].regions.tolist() == [[0, 10], [50, 90]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mutation_rate", "mutaton_rate", "unknown key 'mutaton_rate'. Did you mean 'mutation_rate'"),
        ("proportion", "proportoin", "selection: entry 1: unknown key 'proportoin'. Did you mean 'proportion'"),
        ("gamma", "gama", "Did you mean 'gamma'"),
        ("    h: 0.3", "    h: 0.3\n    h: 0.4", "line 10: not valid YAML"),
        ("demography: 20", "demography: 1,000", "two ways"),
        ("demography: 20", "demography: nowhere.yaml", "neither a number nor a file"),
        ("demography: 20", "demography: {time_units: generations, demes: [{name: A}]}", "not a valid Demes model"),
        ("demography: 20", "ploidy 1\ndemography: 20", "line 2: not valid YAML"),
        ("demography: 20", "", "'demography' is missing"),
        ("-0.02", "-0,02", "unknown key"),
        ("h: 0.3", "h: " + "[" * 99, "nested more than"),
        (
            "generations: 5",
            "a: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)),
            "aliases",
        ),
    ],
)
def test_bad_model_files(here, old, new, message):
    (here / "model.yaml").write_text(MODEL.replace(old, new))
    with pytest.raises((TypeError, ValueError), match=message):
        fwdrec.read_model("model.yaml")


def test_a_spreadsheet_error_is_no_comment(here):
    files = {
        "map": "position rate map\n0 1 0\n#N/A 1 0.5\n1000000 1 1\n",
        "nodes": "is_sample time\n1 0\n#DIV/0! 0\n",
        "edges": "left right parent child\n",
    }
    for name, text in files.items():
        (here / name).write_text(text)
    with pytest.raises(fwdrec.FileFormatError, match=r"line 3.*#N/A"):
        fwdrec.RateMap.read_hapmap("map")
    with pytest.raises(fwdrec.FileFormatError, match=r"line 3.*#DIV/0!"):
        fwdrec.load_text("nodes", "edges", sequence_length=1)
