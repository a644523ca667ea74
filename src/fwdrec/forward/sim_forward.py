"""The forward phase in one call."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, Unpack

from fwdrec.compiled import ahead
from fwdrec.forward.keywords import ForwardKeywords, spells_out
from fwdrec.forward.rehearsal import rehearse_trace
from fwdrec.forward.result.tables import ForwardResult
from fwdrec.forward.run import Run
from fwdrec.forward.runs import new_run
from fwdrec.forward.workers import Workers
from fwdrec.model.model import Model
from fwdrec.support.progress import Progress
from fwdrec.tables.editing import record_call
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet, from_valid_tables
from fwdrec.tree_sequence.sets import unchecked_set

Result = TreeSequence | TreeSequenceSet
"""The latter for a model with chromosomes."""


def as_tree_sequence(result: ForwardResult, command: str, **more: Any) -> TreeSequence:
    """The last steps for every chromosome. `more` goes into its provenance."""
    run = result.run
    result.cut_bridged_gaps()
    keywords = {name: value for name, value in run.keywords.items() if name not in ("initial_state", "scratch_dir")}
    model = run.model_records.parameters(result.index)
    record_call(result.tables, command, **model, generations=run.stated_generations, **keywords, **more)
    return from_valid_tables(result.tables)


def run_to_end(run: Run, progress: Progress, between_steps: Callable[[], None] = lambda: None) -> None:
    """Take a run, begun or not, to its end. Afterwards it can give its result, and nothing else."""
    with contextlib.closing(run.workers), progress.phase("forward", run.generations - run.end) as report:
        if not run.begun:
            run.begin()
        while not run.finished:
            between_steps()
            run.step(0)
            report(run.generations - run.time)
        between_steps()
        for pool in run.pools:
            pool.release()
        run.history.wait()


def each_chromosome(
    run: Run, work: Callable[[int, Workers, Progress], TreeSequence], progress: Progress
) -> Iterator[tuple[str | None, TreeSequence]]:
    """The name and `work(index, workers, progress)` of each chromosome, in order. They are shared among the threads."""
    with contextlib.closing(run.workers):
        if not run.model.has_chromosomes:
            yield None, work(0, run.workers, progress)
            return
        chromosomes = run.model.chromosomes
        results = run.workers.stream(
            lambda index, workers: work(index, workers, progress.on_a_thread(workers.check)), len(chromosomes)
        )
        with contextlib.closing(results), progress.bar("chromosomes", len(chromosomes)) as report:
            for done, chromosome in enumerate(chromosomes, 1):
                yield chromosome.name, next(results)
                report(done)


def collected(run: Run, results: Iterator[tuple[str | None, TreeSequence]]) -> TreeSequence | TreeSequenceSet:
    found: dict[Any, TreeSequence] = dict(results)
    return unchecked_set(found) if run.model.has_chromosomes else found[None]


def forward_result(run: Run, progress: Progress, command: str, *, last: bool, **more: Any) -> Result:
    run.settle_plan()

    def work(index: int, workers: Workers, own: Progress) -> TreeSequence:
        with own.phase("trace"):
            return as_tree_sequence(ForwardResult(run, index, workers, last=last), command, **more)

    return collected(run, each_chromosome(run, work, progress))


@spells_out(ForwardKeywords)
def sim_forward(
    model: Model, generations: int, *, progress: bool | None = None, **keywords: Unpack[ForwardKeywords]
) -> Result:
    """Run the last `generations` of a `model` forward in time.

    Returns a `TreeSequence` with selected mutations only, and with the founders as roots, or a `TreeSequenceSet` if the
    model has chromosomes. `progress` says whether to show a bar. By default it shows on a terminal.

    >>> import fwdrec
    >>> ts = fwdrec.sim_forward(fwdrec.Model(50, sequence_length=1e4), 20, samples=5, random_seed=1)
    >>> ts.num_samples, float(ts.nodes_time.max())
    (10, 20.0)
    """
    run, shown = new_run(model, generations, keywords, "sim_forward"), Progress.of(progress)
    if run.watch and run.watch.of_individuals:
        raise ValueError(
            f"The monitor's statistic '{run.watch.of_individuals[0]}' needs neutral mutations. Use simulate"
        )
    run.require_room_for_result()
    with ahead.compiling([] if run.model.life else [rehearse_trace], run.workers.count):
        run_to_end(run, shown)
        return forward_result(run, shown, "sim_forward", last=True)
