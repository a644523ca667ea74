"""`fwdrec replicates`."""

import contextlib
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fwdrec.batch.design import Design
from fwdrec.batch.runner import run_tasks
from fwdrec.batch.study import Study
from fwdrec.batch.summaries import Summary, checked_roh_length
from fwdrec.cli.console import say, shown_progress, tell
from fwdrec.cli.failures import Failures
from fwdrec.job import read_job_data
from fwdrec.support import arguments, files

_MOST_LISTED = 10


def _cluster(address: str | None) -> Any:
    if address is None:
        return contextlib.nullcontext()
    try:
        import distributed
    except ImportError:
        raise ImportError("--scheduler needs Dask: install fwdrec with its 'dask' extra") from None
    return distributed.Client(address, timeout=20, set_as_default=False)


def _design(options: Namespace) -> Design:
    data = read_job_data(options.model)
    for text in options.grid:
        key, _, values = text.partition("=")
        if not values or not isinstance(data.setdefault("grid", {}), dict):
            raise ValueError(f"--grid takes KEY=A,B,C such as mutation_rate=1e-8,2e-8, not '{text}'")
        data["grid"][key.strip()] = values.split(",")
    return Design(data, options.model)


def _still_to_run(study: Study, wanted: Sequence[int], folder: Path) -> list[int]:
    """The replicates that are missing or damaged. The user is told of the latter, and of those taken on trust."""
    missing = [index for index in wanted if not study.is_done(index)]
    if again := [index for index in missing if study.folder.has_begun(index)]:
        study.folder.check_manifest_is_its_own()
        listed = ", ".join(map(str, again[:_MOST_LISTED])) + (", ..." if len(again) > _MOST_LISTED else "")
        say("warning", f"Replicates in {folder} with damaged or missing files are run again: {listed}")
    if study.folder.adopted:
        say(
            "warning",
            f"An older fwdrec stored {study.folder.adopted:,} of the replicates in {folder} without checksums. Their "
            "contents show no damage, but a changed value may not show. To be certain, run the study in a new folder",
        )
    return missing


def _run(study: Study, indexes: list[int], options: Namespace) -> set[int]:
    """Run and store these replicates, and return those that failed."""
    failed = set()
    with (
        _cluster(options.scheduler) as client,
        shown_progress(options.quiet).phase("replicates", len(indexes)) as report,
    ):
        workers = 1 if len(indexes) < 2 and client is None else options.workers
        # Closing the outcomes ends the workers, also when storing one fails or a signal comes.
        with contextlib.closing(run_tasks(map(study.task, indexes), client, workers)) as outcomes:
            for done, outcome in enumerate(outcomes, 1):
                if outcome.error is None:
                    study.store(outcome)
                else:
                    failed.add(outcome.number)
                    reason = " ".join(outcome.error.split())
                    tell(f"fwdrec: replicate {outcome.number} (seed {outcome.seed}) failed: {reason}")
                report(done)
    return failed


def _gather(study: Study, count: int, failed: set[int]) -> None:
    failures = Failures([str(table) for table in study.tables])
    for table in study.tables:
        with failures.writing(str(table)):
            study.gather(table, (index for index in range(count) if index not in failed))
    failures.report()


def replicates(options: Namespace) -> int:
    design = _design(options)
    each = arguments.whole("-n", options.num_replicates, minimum=1, maximum=1e8)
    names = options.stat or ["diversity", "segregating_sites", "tajimas_d"]
    mode = options.mode or "site"
    summary = Summary(names, mode, options.keep, checked_roh_length(names, mode, options.roh_length))
    count = each * len(design.points)
    alone = options.index is not None
    wanted: Sequence[int] = [arguments.whole("--index", options.index, maximum=count - 1)] if alone else range(count)
    points = [index % len(design.points) for index in wanted[: len(design.points)]]
    study = Study(design, options.output, summary, options.seed, points)
    if alone:  # the first replicate of its point shows whether the files that the grid names have changed
        study.folder.check_model(points[0])
    else:
        for table in study.tables:
            files.check_writable(table)
    missing = _still_to_run(study, wanted, options.output)
    if missing:
        study.folder.check_writable(missing[0])
    failed = _run(study, missing, options)
    ending = "Run without --index to gather the table"
    if not alone:
        _gather(study, count, failed)
        ending = f"Wrote {' and '.join(map(str, study.tables))}"
    if not options.quiet:
        run = len(missing) - len(failed)
        counts = f"{run:,} run, {len(wanted) - len(missing):,} done before, {len(failed):,} failed"
        tell(f"Replicates of seed {study.seed}: {counts}. {ending}")
    return int(bool(failed))
