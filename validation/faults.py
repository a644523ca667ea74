"""Plant one fault at a time in a copy of the package, and see the forward checks of the ordinary tests catch it."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import report
from checks import TEST_LIMIT

FAULTS = {
    "s is 10% too small": ("forward/genotypes/effects.py", 's = alleles["s"] * np', 's = 0.9 * alleles["s"] * np'),
    "The coalescent starts a generation late": (
        "coalescent/ancestry.py",
        "return float(time.min())",
        "return float(time.min()) + 1",
    ),
    "Forward migration is reversed": (
        "forward/life_cycle/schedule.py",
        "homes, sources = epoch.migration",
        "sources, homes = epoch.migration",
    ),
    "Gametes always start on the first strand": (
        "forward/pedigree/meioses.py",
        "coins, stop = as_int64(random_bits(stream)),",
        "coins, stop = 0,",
    ),
    "Breakpoints lean left: u becomes u to the power 1.1": (
        "forward/pedigree/crossovers.py",
        "= small_to_float(places[index] & (_ONE - 1)) * mass_per_step",
        "= ((places[index] & (_ONE - 1)) / _ONE) ** 1.1 * lookup.total",
    ),
    "A son's X is his mother's own maternal copy, without recombination": (
        "tables/inheritance.py",
        "((RECOMBINED, 0), (RECOMBINED, 1))",
        "((RECOMBINED, 0), (0, 1))",
    ),
}
LIFE_FAULTS = {
    "The order of a tick: all grow older after the births": (
        "forward/life_cycle/ecology.py",
        "fecundity = by_age(people, rules.fecundity, time)",
        "fecundity = by_age(people, rules.fecundity, time + 1)",
    ),
    "The order of a tick: on a map, crowding comes before the births": (
        "forward/life_cycle/ecology.py",
        "(survival, None) if hopeful",
        '(survival * (people["born"] > time), None) if hopeful',
    ),
    "The competition kernel is 10% too wide": (
        "forward/life_cycle/ecology.py",
        "self._space.competition,",
        "1.1 * self._space.competition,",
    ),
    "The dispersal kernel is 10% too wide": (
        "forward/life_cycle/ecology.py",
        "float(self._space.dispersal)",
        "1.1 * self._space.dispersal",
    ),
    "The mating kernel is 10% too wide": (
        "forward/life_cycle/ecology.py",
        "self._space.mating,",
        "1.1 * self._space.mating,",
    ),
    "Only the newborn migrate": (
        "forward/life_cycle/moves.py",
        "capacities, time), (2, 1))",
        "capacities, time), (2, 1)) * [[1], [0]]",
    ),
}
WITNESSES = (
    *("neutral_diversity", "fixation", "balance", "meiosis", "migration", "across_the_join[G=120]"),
    *("assortment", "crossovers_by_sex"),
)
LIFE_GROUPS, LIFE_WITNESSES = (
    ["life_theory", "life_peers", "life_in_demes"],
    ("leslie", "in_a_tick", "reflecting", "absorbing", "in_demes"),
)


def failures_with(label):
    file, right, wrong = (FAULTS | LIFE_FAULTS)[label]
    with tempfile.TemporaryDirectory() as folder:
        source = shutil.copytree(report.ROOT / "src" / "fwdrec", Path(folder, "fwdrec")) / file
        assert source.read_text().count(right) == 1, f"{file} has changed, so this fault needs a new place"
        source.write_text(source.read_text().replace(right, wrong))
        command = [sys.executable, __file__, "--failures", label]
        return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": folder}))


def failures(label):
    """The failing checks with their largest z, at the size and with the seeds of the tests."""
    groups, names = (["forward", "genomes"], WITNESSES) if label in FAULTS else (LIFE_GROUPS, LIFE_WITNESSES)
    results = report.outcomes(groups, 1, 0, names)
    scores = {name: max(abs(each.z) for each in comparisons) for _, name, comparisons in results}
    return {name: z for name, z in scores.items() if not z < TEST_LIMIT}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "words", nargs="*", help="plant only the faults whose names hold one of these, and write nothing"
    )
    words, rows = parser.parse_args().words, []
    for label in FAULTS | LIFE_FAULTS:
        if not words or any(word.lower() in label.lower() for word in words):
            found = failures_with(label)
            best = max(found, key=found.get, default=None)
            rows.append((label, len(found), *((f"`{best}`", f"{found[best]:.1f}") if found else ("**none**", ""))))
            print(*rows[-1], found, flush=True)
    if not rows:
        parser.error("no fault has such a name")
    if not words:
        report.write("faults", report.table(("Fault", "Checks that fail", "The clearest", "Its z"), *rows))
    return not all(row[1] for row in rows)


if __name__ == "__main__":
    sys.exit(print(json.dumps(failures(sys.argv[2]))) if sys.argv[1:2] == ["--failures"] else main())
