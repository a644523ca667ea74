"""Run the SLiM that $SLIM names, and record the figures that the checks compare with.

Name `x_and_autosome`, `life_peers` or `life_in_demes` to record only its figures.
"""

import json
import os
import subprocess
import sys

import numpy as np
import report  # noqa: F401  (it puts the tests on the path)
import scipy.stats
from checks import digest, life_in_demes, life_peers, x_and_autosome


def in_eidos(value):
    return f"c({', '.join(map(repr, value))})" if isinstance(value, list) else repr(value)


def figures_of(program, script, constants, replicates, read):
    """`read` makes {statistic: value} of what the script prints after RESULT."""

    def output(*words):
        return subprocess.check_output([program, *map(str, words)], text=True)

    words = [word for name, value in constants.items() for word in ("-d", f"{name}={in_eidos(value)}")]
    rows = [read(output("-s", seed, *words, script).partition("RESULT")[2]) for seed in range(1, replicates + 1)]
    columns = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
    return {
        "version": output("-v").partition(",")[0],
        "script sha256": digest(script),
        "constants": constants,
        "replicates": replicates,
        "means": {name: column.mean().round(5) for name, column in columns.items()},
        "standard errors": {name: scipy.stats.sem(column).round(5) for name, column in columns.items()},
    }


def of_x_and_autosome(program):
    def read(text):
        return dict(zip(x_and_autosome.NAMES, text.split(), strict=True))

    return figures_of(program, x_and_autosome.SCRIPT, x_and_autosome.CONSTANTS, 800, read)


def by_name(text):
    return dict(line.split("=") for line in text.strip().splitlines())


def of_life_cycles(program):
    return {
        case: figures_of(program, life_peers.SCRIPT, life_peers.constants(life_peers.MODELS[case]), 300, by_name)
        for case in life_peers.IN_SLIM
    }


def of_life_in_demes(program):
    return {
        case: figures_of(program, life_in_demes.SCRIPT, life_in_demes.constants(model), 1000, by_name)
        for case, model in life_in_demes.MODELS.items()
    }


RECORDERS = {
    x_and_autosome.FIGURES: of_x_and_autosome,
    life_peers.FIGURES: of_life_cycles,
    life_in_demes.FIGURES: of_life_in_demes,
}


def record(program, names=()):
    if unknown := set(names) - {path.stem for path in RECORDERS}:
        sys.exit(f"There are no figures named {', '.join(sorted(unknown))}")
    for path, recorder in RECORDERS.items():
        if not names or path.stem in names:
            path.write_text(json.dumps(recorder(program), indent=2) + "\n")


if __name__ == "__main__":
    record(os.environ.get("SLIM") or sys.exit("Set SLIM to the path of SLiM 5"), sys.argv[1:])
