"""The estimates of `fwdrec check`, beside the time and memory of a whole process that runs the job on one thread.

Name some jobs to run only those. `--phases` also prints the seconds of each phase.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from estimate_cases import CASES, ON_REQUEST
from harness import Table, apart, chosen

from fwdrec.cli.estimates import estimate
from fwdrec.job import Job
from fwdrec.support.progress import Progress
from fwdrec.tree_sequence import indexed, set_writers

FACTOR = 3


def pipeline_of(name):
    warnings.simplefilter("ignore")
    model, keywords = (CASES | ON_REQUEST)[name]()
    return Job(model, keywords | {"threads": 1, "random_seed": 1}, None).pipeline()


def estimated(name):
    """The sum of the times that `check` shows and the greatest memory, for a run that writes only HDF5."""
    phases = [phase for phase in estimate(pipeline_of(name)) if "vcf" not in phase.name]
    seconds = {phase.name: phase.seconds for phase in phases}
    return {"seconds": sum(seconds.values()), "peak": max(phase.memory for phase in phases) / 1e6, "phases": seconds}


def measured(name):
    """Run a job as `fwdrec simulate -o FILE.h5` does, which writes each chromosome as it is finished.

    The seconds are those of the processor since the process began, so they include starting Python.
    """
    pipeline = pipeline_of(name)
    start = time.process_time()
    progress = Progress(bars=False, notices=False)
    writing = Progress(bars=False, notices=False)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "result.h5")
        if pipeline.run.model.has_chromosomes:
            with set_writers.dumping(path) as add:
                for chromosome, ts in pipeline.results(progress):
                    with writing.phase("write"):
                        add(chromosome, indexed(ts))
                    del ts
        else:
            ts = pipeline.finish(progress)
            with writing.phase("write"):
                ts.dump(path)
    return {"seconds": time.process_time(), "phases": {"start": start} | progress.seconds | writing.seconds}


def main():
    names = [*chosen(CASES), *(name for name in ON_REQUEST if name in sys.argv[1:])]
    subprocess.run([sys.executable, "-m", "fwdrec", "compile"], check=True, capture_output=True)
    table = Table("estimates", "Job", "Estimated s", "Measured s", "Ratio", "Estimated MB", "Measured MB", "Ratio")
    ratios = []
    for name in names:
        guess = apart("estimates.estimated", name)
        run = apart("estimates.measured", name)
        in_time = guess["seconds"] / run["seconds"]
        in_memory = guess["peak"] / run["mb"]
        table.add(f"`{name}`", guess["seconds"], run["seconds"], in_time, guess["peak"], run["mb"], in_memory)
        ratios += [in_time, in_memory]
        if "--phases" in sys.argv:
            for phases in (guess["phases"], run["phases"]):
                print("   ", json.dumps({phase: round(seconds, 2) for phase, seconds in phases.items()}), flush=True)
    table.finish()
    if not all(1 / FACTOR < ratio < FACTOR for ratio in ratios):
        sys.exit(f"An estimate is off by more than a factor of {FACTOR}")


if __name__ == "__main__":
    main()
