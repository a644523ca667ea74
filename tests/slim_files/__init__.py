"""Files that SLiM wrote from the scripts in this folder, each beside SLiM's own account of its individuals.

They are kept in `outputs.tar.xz`, so that the tests need no SLiM. To make them again, set SLIM and SLIM4 to the
programs (they were 5.2 and 4.3), and run `python tests/slim_files/__init__.py`.
"""

import functools
import json
import os
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fwdrec
from fwdrec.formats.trees_file import read_trees

HERE = Path(__file__).parent
CASES = {
    "ages-5": ("SLIM", "ages_5.slim", {}),
    "clones-5": ("SLIM", "clones_5.slim", {}),
    "substitutions-5": ("SLIM", "substitutions_5.slim", {}),
    "X-5": ("SLIM", "sexes_4.slim", {"TYPE": "X"}),
    "A-4": ("SLIM4", "sexes_4.slim", {"TYPE": "A"}),
    "X-4": ("SLIM4", "sexes_4.slim", {"TYPE": "X"}),
    "Y-4": ("SLIM4", "sexes_4.slim", {"TYPE": "Y"}),
    "haploids-4": ("SLIM4", "haploids_4.slim", {"FEMALE_COPIES": 1}),
    "haplodiploids-4": ("SLIM4", "haploids_4.slim", {"FEMALE_COPIES": 2}),
}
"""By name: the variable that names the program, the script, and its constants."""


class Person(NamedTuple):
    """What SLiM said of an individual when it last sampled it. `copies` has a number for each chromosome."""

    ticks_ago: int
    population: str
    sex: str
    age: float
    x: float
    y: float
    copies: list[int]


def run_slim(name, output, **more):
    """Run a case with the seed 1, which writes the tree sequence `output`."""
    variable, script, constants = CASES[name]
    # SLiM records its command line, so that has no folder of this machine in it.
    for file in (script, "report.slim"):
        shutil.copy(HERE / file, output.parent)
    words = ["slim", "-l", "0", "-s", "1"]
    for key, value in (constants | {"OUT": output.name} | more).items():
        words += ["-d", f"{key}={value!r}"]
    program = shutil.which(os.environ[variable])
    done = subprocess.run([*words, script], executable=program, cwd=output.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@functools.cache
def _unpacked():
    folder = tempfile.TemporaryDirectory()
    with tarfile.open(HERE / "outputs.tar.xz") as archive:
        archive.extractall(folder.name, filter="data")
    return folder


def slim_file(name):
    """The path of a case's file, or of its folder of chromosomes."""
    return Path(_unpacked().name, f"{name}.trees")


def chromosomes(result):
    """The tree sequences of a result, which may be a set."""
    return list(result.values()) if isinstance(result, fwdrec.TreeSequenceSet) else [result]


def people(path):
    """The individuals that SLiM reported beside the tree sequence at `path`, by pedigree id."""
    found = {}
    for line in Path(f"{path}.individuals").read_text().splitlines():
        own, ticks_ago, population, sex, age, x, y, *copies = line.split()
        sex = {"F": "female", "M": "male", "H": ""}[sex]
        found[int(own)] = Person(int(ticks_ago), population, sex, float(age), float(x), float(y), [*map(int, copies)])
    return found


def pedigree_ids(ts):
    """The pedigree id of each individual, with which its metadata starts in every version."""
    return [int.from_bytes(one.metadata[:8], "little") for one in ts.individuals()]


def as_slim_3(name, version):
    """The tables of a case of SLiM 4, as SLiM 3.0 to 3.4 laid them out in the file versions 0.1 to 0.4."""
    tables = read_trees(slim_file(name))
    stated = tables.metadata["SLiM"]
    tables.metadata_schema = ""
    tables.metadata = b""
    tables.time_units = "unknown"
    subpopulations = [row.metadata for row in tables.populations]
    for table in (tables.nodes, tables.individuals, tables.mutations, tables.populations):
        table.metadata_schema = ""
    tables.individuals.packset_metadata([row.metadata[:8] + row.metadata[24:] for row in tables.individuals])
    tables.populations.packset_metadata(
        [data["slim_id"].to_bytes(4, "little") + bytes(84) if data else b"" for data in subpopulations]
    )
    if version < "0.3":  # there were no nucleotides yet
        stacks = [np.frombuffer(row.metadata, np.uint8).reshape(-1, 17) for row in tables.mutations]
        tables.mutations.packset_metadata([stack[:, :16].tobytes() for stack in stacks])
    tables.mutations.time = np.full(len(tables.mutations), fwdrec.UNKNOWN_TIME)
    facts = {"file_version": version, "generation": stated["tick"]}
    record = {"software": {"name": "SLiM"}, "slim": facts, "parameters": {"model_type": stated["model_type"]}}
    if version == "0.1":
        record = {"program": "SLiM", "model_type": stated["model_type"]} | facts
        tables.nodes.time = tables.nodes.time - stated["tick"]
    tables.provenances.clear()
    tables.provenances.add_row(json.dumps(record))
    return tables


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(HERE / "outputs.tar.xz", "w:xz") as packed:
        for case in CASES:
            run_slim(case, Path(scratch, f"{case}.trees"))
        for file in sorted(Path(scratch).glob("*.trees*")):
            packed.add(file, file.name)
