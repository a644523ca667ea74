"""`fwdrec replicates`."""

import contextlib
import sys
from argparse import Namespace
from typing import Any

from fwdrec.batch.runner import run_tasks
from fwdrec.batch.study import Study
from fwdrec.batch.summaries import Summary, checked_roh_length
from fwdrec.cli.console import shown_progress
from fwdrec.job import read_job_data
from fwdrec.support import arguments


def _cluster(address: str | None) -> Any:
    if address is None:
        return contextlib.nullcontext()
    try:
        import distributed
    except ImportError:
        raise ImportError("--scheduler needs Dask: install fwdrec with its 'dask' extra") from None
    return distributed.Client(address, timeout=20, set_as_default=False)


def replicates(options: Namespace) -> int:
    data = read_job_data(options.model)
    for text in options.grid:
        key, _, values = text.partition("=")
        if not values or not isinstance(data.setdefault("grid", {}), dict):
            raise ValueError(f"--grid takes KEY=A,B,C such as mutation_rate=1e-8,2e-8, not '{text}'")
        data["grid"][key.strip()] = values.split(",")
    each = arguments.whole("-n", options.num_replicates, minimum=1, maximum=1e8)
    names, mode = options.stat or ["diversity", "segregating_sites", "tajimas_d"], options.mode or "site"
    summary = Summary(names, mode, options.keep, checked_roh_length(names, mode, options.roh_length))
    study = Study(data, options.model, options.output, summary, options.seed)
    count, alone = each * len(study.points), options.index is not None
    wanted = [arguments.whole("--index", options.index, maximum=count - 1)] if alone else range(count)
    missing = [index for index in wanted if not study.is_done(index)]
    failures = 0
    with (
        _cluster(options.scheduler) as client,
        shown_progress(options.quiet).phase("replicates", len(missing)) as report,
    ):
        workers = 1 if len(missing) < 2 and client is None else options.workers
        for done, outcome in enumerate(run_tasks(map(study.task, missing), client, workers), 1):
            if outcome.error is None:
                study.store(outcome)
            else:
                failures += 1
                print(
                    f"fwdrec: replicate {outcome.number} (seed {outcome.seed}) failed: "
                    f"{' '.join(outcome.error.split())}",
                    file=sys.stderr,
                )
            report(done)
    table = "Run without --index to gather the table"
    if not alone:
        table = f"Wrote {' and '.join(map(str, study.gather(count)))}"
    if not options.quiet:
        counts = f"{len(missing) - failures:,} run, {len(wanted) - len(missing):,} done before, {failures:,} failed"
        print(f"Replicates of seed {study.seed}: {counts}. {table}", file=sys.stderr)
    return int(failures > 0)
