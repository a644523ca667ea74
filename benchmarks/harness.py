"""Running each measurement in a process of its own, and keeping the figures in the docs."""

import importlib
import json
import math
import os
import re
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
DOCS = HERE.parent / "docs"
NOTED_STOLEN, MOST_STOLEN = 0.05, 0.2


def human_data():
    """The folder with the GRCh38 maps of GLIMPSE (`chr1.b38.gmap.gz` and so on), `cds.bed.gz` and `chrom.sizes`."""
    if "FWDREC_HUMAN" not in os.environ:
        sys.exit("Set FWDREC_HUMAN to the folder with the human maps")
    return Path(os.environ["FWDREC_HUMAN"]).resolve()


def apart(function, *arguments, **variables):
    """Call `module.function`, which returns a dict, in a fresh process. Adds its peak memory in MB."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS")} | variables
    output = subprocess.check_output([sys.executable, __file__, function, json.dumps(arguments)], env=environment)
    return json.loads(output.splitlines()[-1])


def median_apart(repeats, function, *arguments):
    """The run of `apart` with the median seconds."""
    return sorted((apart(function, *arguments) for _ in range(repeats)), key=lambda run: run["seconds"])[repeats // 2]


def timed(call, repeats=1):
    """The median seconds of `call`, and its last result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - started)
    return sorted(times)[repeats // 2], result


def peak_mb():
    """The most memory that this process has had."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def geometric_mean(values):
    return math.exp(sum(map(math.log, values)) / len(values))


def processor_ticks():
    """Those spent working, and those that a virtual machine's host took away."""
    user, nice, system, *_, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return user + nice + system, stolen


class Table:
    """Prints rows as they come. With `--write`, replaces the table of this name in docs/performance.md."""

    def __init__(self, name, *titles):
        self.name, self.lines, self.ticks = name, [], processor_ticks()
        self.add(*titles)
        self.add(*["---"] + ["---:"] * (len(titles) - 1))

    def add(self, *cells):
        shown = [
            (f"{cell:,.0f}" if cell >= 100 else f"{cell:#.3g}")
            if isinstance(cell, float)
            else f"{cell:,}"
            if isinstance(cell, int)
            else cell
            for cell in cells
        ]
        self.lines.append("| " + " | ".join(shown) + " |")
        print(self.lines[-1], flush=True)

    def finish(self):
        worked, stolen = (now - then for now, then in zip(processor_ticks(), self.ticks, strict=True))
        share = stolen / (worked + stolen)
        print(f"The host took {share:.1%} of the processor time", flush=True)
        if share > NOTED_STOLEN:
            self.lines += ["", f"The host took {share:.1%} of the processor time in this run."]
        if share > MOST_STOLEN:
            print("So the machine was not idle, and these figures are not written", flush=True)
        elif "--write" in sys.argv:
            page = DOCS / "performance.md"
            pattern = rf"(?s)(<!-- {self.name} -->\n).*?(<!-- end -->)"
            text, count = re.subn(
                pattern, lambda found: found[1] + "\n".join(self.lines) + "\n" + found[2], page.read_text()
            )
            assert count == 1, f"{page} has no place for the table {self.name}"
            page.write_text(text)


def chosen(cases):
    """The cases that the command line names, or all."""
    names = [word for word in sys.argv[1:] if not word.startswith("--")]
    return {name: case for name, case in cases.items() if name in names or not names}


if __name__ == "__main__":
    module, name = sys.argv[1].split(".")
    outcome = getattr(importlib.import_module(module), name)(*json.loads(sys.argv[2]))
    print(json.dumps(outcome | {"mb": peak_mb()}))
