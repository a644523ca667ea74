"""Whole jobs on a real genetic map, from the command line: `python benchmarks/chromosome.py MAP`."""

import functools
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import HERE, Table, timed
from ruamel.yaml import YAML

from fwdrec.cli.compiling import use_every_kernel

starter = YAML(typ="safe").load(HERE.parent / "src" / "fwdrec" / "starters" / "out-of-africa.yaml")
del starter["sequence_length"]
starter["recombination_rate"] = str(Path(sys.argv[1]).resolve())
JOBS = {
    "N = 10,000; 1,000 sampled": starter | {"demography": 10_000, "samples": 1000},
    "Out of Africa, not rescaled; 3 x 100 sampled": starter,
}
PHASES = ("forward", "recapitate", "simplify", "mutate", "write")

use_every_kernel()
table = Table("chromosome", "Job", *(f"{phase.title()} s" for phase in PHASES), "In all s", "Peak MB", "Diversity")
for label, job in JOBS.items():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.yaml").write_text(json.dumps(job))
        command = [sys.executable, *"-m fwdrec simulate job.yaml --seed 1 -o a.h5 -o a.trees -o a.vcf".split()]
        run = functools.partial(subprocess.check_output, cwd=folder, stderr=subprocess.STDOUT, text=True)
        seconds, summary = timed(functools.partial(run, command))
    patterns = [rf"{phase} ([\d.,]+\d)" for phase in PHASES] + [r"Peak memory +([\d,]+) MB", r"Diversity +(\S+)"]
    *times, peak, diversity = (float(re.search(pattern, summary)[1].replace(",", "")) for pattern in patterns)
    print(summary, file=sys.stderr)
    table.add(label, *times, seconds, peak, f"{diversity:.2e}")
table.finish()
