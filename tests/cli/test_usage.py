"""Options anywhere on the line, and users' names in the cells of tables."""

import csv
import io
import json
import shutil
from pathlib import Path

import pytest
from helpers import DATA

import fwdrec
from fwdrec.cli.parser import build_parser

NAMES = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "\r=1"]


@pytest.mark.parametrize(
    ("mixed", "ordered"),
    [
        ("convert g.h5 --chromosome 2 x.vcf", "convert g.h5 x.vcf --chromosome 2"),
        (
            "convert g.h5 a.vcf --contig 2 b.bed -o c.h5 - --format ms",
            "convert g.h5 a.vcf b.bed - --contig 2 -o c.h5 --format ms",
        ),
        ("ancestry A:1 -o a.h5 B:2 -q C:3", "ancestry A:1 B:2 C:3 -o a.h5 -q"),
        ("bench exome --json human", "bench exome human --json"),
        ("plot a.h5 --region 0 9 trees -o -", "plot a.h5 trees --region 0 9 -o -"),
    ],
)
def test_options_may_stand_among_the_positional_arguments(mixed, ordered):
    assert build_parser().parse_args(mixed.split()) == build_parser().parse_args(ordered.split())


def test_a_scenario_may_follow_the_numbers_of_an_option(cli):
    status, out, _ = cli(*"bench --size 10 --rho 1 2 exome --generations 1 --json".split())
    assert status == 0 and [row["scenario"] for row in json.loads(out)] == ["exome", "n10-rho1", "n10-rho2"]
    assert cli(*"bench --size 1.5 --rho 1".split())[0] == 2


def test_a_name_may_still_follow_two_dashes_and_an_unknown_option_is_still_refused(cli):
    shutil.copy(DATA / "result-v1.h5", "-a.h5")
    assert cli("info", "--", "-a.h5")[0] == 0
    status, _, err = cli("convert", "./-a.h5", "--nonsense", "b.vcf")
    assert status == 2 and "--nonsense" in err


def column(text, name, delimiter="\t"):
    return [row[name] for row in csv.DictReader(io.StringIO(text, newline=""), delimiter=delimiter)]


@pytest.mark.parametrize("name", NAMES)
def test_a_population_stays_text_in_the_tables_of_a_result(cli, name):
    demography = fwdrec.Demography()
    demography.add_population(name=name, initial_size=5)
    model = fwdrec.Model(demography, sequence_length=100)
    fwdrec.simulate(model, 2, monitor=fwdrec.Monitor(1), random_seed=1).dump("a.h5")
    outputs = {"a.individuals.csv": ",", "a.individuals.tsv": "\t", "a.csv": ",", "a.tsv": "\t"}
    assert cli("convert", "a.h5", *outputs)[0] == 0
    for file, delimiter in outputs.items():
        assert set(column(Path(file).read_bytes().decode(), "population", delimiter)) == {f"'{name}"}


def test_text_is_guarded_and_negative_numbers_are_not_in_stats(cli):
    demography = fwdrec.Demography()
    demography.add_population(name="=1+1", initial_size=20)
    model = fwdrec.Model(demography, sequence_length=1e4, recombination_rate=1e-4, mutation_rate=1e-4)
    fwdrec.simulate(model, 2, random_seed=1).dump("a.h5")
    table = cli("stats", "a.h5", "-s", "tajimas_d", "-w", 1000)[1]
    assert set(column(table, "samples")) == {"'=1+1"} and min(map(float, column(table, "value"))) < 0


def test_text_is_guarded_and_negative_numbers_are_not_in_a_study(cli):
    Path("model.yaml").write_text(
        "demography: 9\nsequence_length: 100\nmutation_rate: 1e-3\ngenerations: 2\nmonitor: 1\n"
        "selection: [{proportion: 0.1, s: 0}]\ngrid: {selection.0.s: [-1e-5, -0.01], selection.0.name: ['=1+1']}\n"
    )
    assert cli(*"replicates model.yaml -n 1 -o study --seed 1 --workers 1".split())[0] == 0
    for name in ("summary.tsv", "series.tsv"):
        table = Path("study", name).read_text()
        assert set(column(table, "selection.0.name")) == {"'=1+1"}
        assert set(column(table, "selection.0.s")) == {"-1e-05", "-0.01"}


def test_a_guarded_cell_is_quoted_since_r_takes_a_bare_apostrophe_for_a_quote():
    from fwdrec.formats.delimited import delimited

    assert delimited([["+3", -1.5], ["3", -1.5]]) == b'"\'+3"\t"-1.5"\n3\t-1.5\n'
