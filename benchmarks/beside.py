"""This checkout beside another, such as an earlier release, in alternating runs.

Usage: FWDREC_OTHER=path/to/other/checkout python benchmarks/beside.py [CASE ...]
"""

import compileall
import dataclasses
import os
from pathlib import Path

from harness import HERE, Table, apart, chosen

from fwdrec.batch.scenarios import COALESCENT, FORWARD, Scenario

SOURCES = [Path(os.environ["FWDREC_OTHER"], "src").resolve(), HERE.parent / "src"]
ROUNDS = int(os.environ.get("FWDREC_ROUNDS", "3"))
SCENARIOS = {name: dataclasses.asdict(scenario) for name, scenario in FORWARD.items()}
SCENARIOS["n30k"] = dataclasses.asdict(Scenario(30_000, 0.1, 0.004, -0.002, 0.5, 600))
SCENARIOS["crowd"] = SCENARIOS["exome"] | {"size": 200_000, "generations": 100, "samples": 100}
CASES = {
    f"{name}:{threads}": ("forward_models.ours", scenario, threads)
    for name, scenario in SCENARIOS.items()
    for threads in (1, 2)
}
CASES |= {name: ("backward_models.ours", *scenario) for name, scenario in COALESCENT.items()}
CASES |= {name: ("life_models.ours", name) for name in ("conservation", "landscape")}
CASES["genome:2"] = ("genome_models.ours", 2)
CASES |= {name: (f"small_jobs.{name}",) for name in ("mutations", "replicates", "first_run", "tiny_run", "help_text")}

for source in SOURCES:
    compileall.compile_dir(source, quiet=1)  # as pip does. Python may be set not to keep bytecode
table = Table("beside", "Case:threads", "Other s", "This s", "Ratio", "Other MB", "This MB")
for name, call in chosen(CASES).items():
    runs = [[apart(*call, PYTHONPATH=str(source)) for source in SOURCES] for _ in range(ROUNDS)]
    other, this = (min(run["seconds"] for run in side) for side in zip(*runs, strict=True))
    megabytes = (min(run["mb"] for run in side) for side in zip(*runs, strict=True))  # a first run may have compiled
    table.add(f"`{name}`", other, this, other / this, *megabytes)
table.finish()
