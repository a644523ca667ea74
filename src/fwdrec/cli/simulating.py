"""`fwdrec simulate` and `fwdrec check`."""

import contextlib
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fwdrec.analysis import summary
from fwdrec.analysis.genome_statistics import mapped_bases, ratio
from fwdrec.cli.checkpointing import Checkpointer, resumed
from fwdrec.cli.console import shown_progress, tell
from fwdrec.cli.describe import describe
from fwdrec.cli.outputs import Outputs
from fwdrec.cli.parser import join_overrides
from fwdrec.cli.prospects import prospects_of_run
from fwdrec.compiled import ahead
from fwdrec.formats.chromosomes import Contig
from fwdrec.job import Job, job_from_data, read_job, read_job_data
from fwdrec.model.model_data import located
from fwdrec.pipeline import Pipeline
from fwdrec.rehearsal import later_phases
from fwdrec.support import arguments, files, machine
from fwdrec.support.progress import Progress
from fwdrec.tables.annotations import read_notes
from fwdrec.tree_sequence import TreeSequence, indexed


def check(options: Namespace) -> None:
    data = read_job_data(options.model)
    varied = [
        f"{key} for {', '.join(map(str, data.pop(key)))}"
        for key in ("grid", "priors")
        if isinstance(data.get(key), dict)
    ]
    job = job_from_data(data, options.model)
    with located(str(options.model)):
        print(describe(job.pipeline(), job.understood), end="")
    if varied:
        print(f"\nThis is the model before 'fwdrec replicates' applies the {' and the '.join(varied)}.")


def _summary(ts: TreeSequence, pipeline: Pipeline) -> str:
    (chromosome,) = pipeline.run.model.chromosomes
    mapped = float(np.diff(chromosome.mapped).sum())
    lines = [str(ts)]
    if ts.num_samples > 1:
        mode, label = ("site", "Diversity") if ts.num_sites else ("branch", "Branch diversity")
        lines.append(
            f"{label:<21}{ts.diversity(mode=mode, span_normalise=False) / mapped:.6g} per "
            f"{'mapped ' * (mapped < chromosome.length)}base"
        )
    return "\n".join(lines)


def _costs(progress: Progress) -> str:
    lines = [f"{'Seconds':<21}" + ", ".join(f"{phase} {seconds:.2f}" for phase, seconds in progress.seconds.items())]
    peak = machine.peak_memory()
    return "\n".join(lines + [f"{'Peak memory':<21}{(peak or 0) / 1e6:,.0f} MB"] * bool(peak))


def _chromosome_row(name: str, ts: TreeSequence) -> dict[str, str]:
    diversity = "-"
    if ts.num_samples > 1:
        diversity = f"{ratio(ts.diversity(span_normalise=False), mapped_bases(indexed(ts)))[0]:.6g}"
    return summary.chromosome_row(name, indexed(ts)) | {"Diversity per mapped base": diversity}


def _write_genome(
    pipeline: Pipeline, outputs: Outputs, progress: Progress, between_steps: Callable[[], None], quiet: bool
) -> str:
    """Write each chromosome as it is finished, and keep only its line of the summary."""
    contigs = [
        Contig(str(own.name), own.length, own.offset, own.inheritance.name) for own in pipeline.run.model.chromosomes
    ]
    rows, writing = [], Progress(bars=False, notices=progress.notices)
    notes = []
    with contextlib.ExitStack() as stack:
        add = stack.enter_context(outputs.streaming(contigs)) if outputs.chosen is None else None
        results: Any = pipeline.results(progress, between_steps)
        for name, ts in stack.enter_context(contextlib.closing(results)):
            with writing.phase("write"):
                if add is not None:
                    add(name, indexed(ts))
                elif name == outputs.chosen:
                    outputs.write(ts)
            if not quiet and outputs.chosen in (None, name):
                rows.append(_chromosome_row(name, ts))
                notes.append(read_notes(ts.tables))
            del ts
            if name == outputs.chosen:
                break
    progress.seconds |= writing.seconds
    return "\n".join([summary.aligned(rows), *summary.as_lines(summary.run_facts(notes))]) if rows else ""


def _between_steps(
    pipeline: Pipeline, job: Job, path: Path | None, seconds: float
) -> contextlib.AbstractContextManager[Callable[[], None]]:
    if path is None:
        return contextlib.nullcontext(lambda: None)
    return contextlib.closing(Checkpointer(pipeline, job, path, seconds))


def simulate(options: Namespace) -> None:
    given = ("generations", "samples", "threads", "simplify_interval", "memory_budget", "scratch_dir")
    keywords = {name: getattr(options, name) for name in given} | join_overrides(options)
    job = read_job(options.model, random_seed=options.seed, **keywords)
    progress, path = shown_progress(options.quiet), options.checkpoint
    names = None if job.model.chromosomes is None else [str(own.name) for own in job.model.chromosomes]
    outputs = Outputs(
        options, job.chromosome, also_written={"--checkpoint": path}, chromosomes=names, chosen=options.chromosome
    )
    if job.keywords.get("monitor") is None:
        outputs.refuse_series(f"{options.model} has none. Add a line such as 'monitor: {{every: 100}}'")
    if path is None and options.checkpoint_every is not None:
        raise ValueError("--checkpoint-every needs --checkpoint")
    seconds = arguments.number(
        "--checkpoint-every", 300 if options.checkpoint_every is None else options.checkpoint_every, minimum=0
    )
    if path is not None:
        files.check_writable(path)
    if path is not None and path.exists():
        pipeline = resumed(job, path)
        if not options.quiet:
            tell(f"Resuming from {path} at time {pipeline.run.time:,}")
    else:
        with located(str(options.model)):
            pipeline = job.pipeline()
    outputs.refuse_unfit(prospects_of_run(pipeline.run))
    if names is not None and outputs.chosen is not None:
        pipeline.run.holder = names.index(outputs.chosen)
    with (
        _between_steps(pipeline, job, path, seconds) as between_steps,
        ahead.compiling(later_phases(pipeline.run.model), pipeline.run.workers.count),  # also while writing
    ):
        if names is None:
            ts: Any = pipeline.finish(progress, between_steps)
            with progress.phase("write"):
                outputs.write(ts)
            described = "" if options.quiet else _summary(ts, pipeline)
        else:
            described = _write_genome(pipeline, outputs, progress, between_steps, options.quiet)
    if not options.quiet:
        tell("\n".join([described, _costs(progress), f"{'Wrote':<21}{', '.join(options.output)}"]))
