"""Running replicates on any executor, with a bounded number in flight."""

import contextlib
import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent import futures
from typing import Any, NamedTuple, Protocol, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fwdrec.compiled.kernel_cache import cache_folder
from fwdrec.forward.keywords import SimulateKeywords, spells_out, with_defaults
from fwdrec.job import Job
from fwdrec.model.model import Model
from fwdrec.pipeline import simulate
from fwdrec.simulation import Simulation, as_arguments, simulate_steered
from fwdrec.support import arguments, files, foreign, machine, part_files
from fwdrec.support.arrays import Array
from fwdrec.support.errors import ReplicateError
from fwdrec.support.progress import Progress
from fwdrec.support.seeds import Purpose, new_generator, replicate_seed, resolve_seed

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
_CALLBACKS = ("fitness_function", "mate_choice", "steer")
_SECONDS_PER_BATCH, _LARGEST_BATCH = 0.25, 8
_SECONDS_BETWEEN_LOOKS = 0.25


class DaskClient(Protocol):
    def get_executor(self, **options: Any) -> Any: ...


class Task(NamedTuple):
    """`keywords` are all that `simulate` takes besides the model."""

    number: int
    model: Model
    keywords: dict[str, Any]
    summary: Callable[[Any], Any] | None


class Outcome(NamedTuple):
    """A replicate's result, or what went wrong."""

    number: int
    seed: int
    result: Any = None
    error: str | None = None


def failed(number: int, seed: int, error: BaseException) -> Outcome:
    return Outcome(number, seed, error=f"{type(error).__name__}: {error}")


def run_task(task: Task) -> Outcome:
    seed = task.keywords["random_seed"]
    keywords: dict[str, Any] = {"threads": 1} | task.keywords
    try:
        if keywords.keys().isdisjoint(_CALLBACKS):
            ts = simulate(task.model, progress=False, **keywords)
        else:
            ts = simulate_steered(task.model, **keywords)
        return Outcome(task.number, seed, ts if task.summary is None else task.summary(ts))
    except Exception as error:  # whatever a user's summary raises belongs to this replicate alone
        return failed(task.number, seed, error)


def _run_batch(tasks: list[Task]) -> tuple[list[Outcome], float]:
    """Also returns the seconds that a task took."""
    started = time.perf_counter()
    return [run_task(task) for task in tasks], (time.perf_counter() - started) / len(tasks)


def _in_flight(
    tasks: Iterator[Task | Outcome],
    executor: Any,
    limit: int,
    orphans: list[tuple[Task, BaseException]],
    largest_batch: int = 1,
    *,
    cancel: bool = True,
) -> Iterator[Outcome]:
    """Keeps `limit` batches submitted. Quick tasks travel together, since sending one costs about a millisecond.

    Stops early if the executor breaks. The tasks that it took with it go to `orphans`. If the caller stops early,
    `cancel` says whether to withdraw those that have not started.
    """
    running: dict[futures.Future[tuple[list[Outcome], float]], list[Task]] = {}
    size = 1
    try:
        while True:
            while len(running) < limit and not orphans and (taken := list(itertools.islice(tasks, size))):
                yield from (task for task in taken if isinstance(task, Outcome))
                if batch := [task for task in taken if isinstance(task, Task)]:
                    try:
                        running[executor.submit(_run_batch, batch)] = batch
                    except futures.BrokenExecutor as error:
                        orphans += [(task, error) for task in batch]
            if not running:
                return
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                batch = running.pop(future)
                try:
                    outcomes, seconds = future.result()
                except futures.BrokenExecutor as error:
                    orphans += [(task, error) for task in batch]
                except (Exception, futures.CancelledError) as error:
                    if len(batch) > 1:  # one result that cannot be sent back must not fail the others
                        orphans += [(task, error) for task in batch]
                    else:
                        yield failed(batch[0].number, batch[0].keywords["random_seed"], error)
                else:
                    size = max(1, min(largest_batch, int(_SECONDS_PER_BATCH / max(seconds, 1e-6))))
                    yield from outcomes
    finally:
        for future in running if cancel else ():
            future.cancel()


def _watch_parent(parent: int) -> None:
    """Start a thread that ends this worker once its parent is gone, since SIGKILL lets the parent end no worker."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        files.discard_unfinished()
        os._exit(1)

    with contextlib.suppress(RuntimeError):  # the system has no room for a thread
        threading.Thread(target=watch, name="fwdrec-parent", daemon=True).start()


def _new_pool(workers: int) -> Any:
    import loky

    if os.name != "posix":  # on Windows, a process does not learn from `getppid` that its parent has ended
        return loky.ProcessPoolExecutor(workers, env=_ONE_THREAD)
    # Loky now starts the process that removes its semaphores. That inherits this mask, and so outlasts a hang-up.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    try:
        return loky.ProcessPoolExecutor(workers, env=_ONE_THREAD, initializer=_watch_parent, initargs=(os.getpid(),))
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _locally(tasks: Iterator[Task | Outcome], workers: int, *, singly: bool = False) -> Iterator[Outcome]:
    """A worker that dies breaks the pool. Its tasks are then repeated one by one, to find the one to blame."""
    limit = 1 if singly else 3 * workers
    largest_batch = 1 if singly else _LARGEST_BATCH
    while True:
        orphans: list[tuple[Task, BaseException]] = []
        pool = _new_pool(workers)
        try:
            # A cancelled future would make loky's shutdown fail before it has killed the workers.
            yield from _in_flight(tasks, pool, limit, orphans, largest_batch, cancel=False)
        finally:
            pool.shutdown(kill_workers=True)
            if (cache := cache_folder()) is not None:  # a worker may have been killed while it stored a kernel
                part_files.remove_all_abandoned(cache)
        if not orphans:
            return
        if singly:
            yield from (failed(task.number, task.keywords["random_seed"], error) for task, error in orphans)
        else:
            yield from _locally((task for task, _ in orphans), 1, singly=True)


def run_tasks(tasks: Iterable[Task | Outcome], executor: Any, workers: int | None) -> Generator[Outcome, None, None]:
    """Outcomes as they finish. Tasks are taken only as there is room, and one that is an outcome already passes."""
    remaining = iter(tasks)
    count = (
        machine.available_cores()
        if workers is None
        else arguments.whole("workers", workers, minimum=1, maximum=100_000)
    )
    if executor is None and count == 1:
        yield from (task if isinstance(task, Outcome) else run_task(task) for task in remaining)
    elif executor is None:
        yield from _locally(remaining, count)
    else:
        if hasattr(executor, "get_executor"):  # a Dask client
            count = workers or max(sum(executor.nthreads().values()), 16)
            executor = executor.get_executor(pure=False)
        elif not isinstance(executor, futures.Executor):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor or a Dask Client, not {arguments.shown(executor)}"
            )
        orphans: list[tuple[Task, BaseException]] = []
        yield from _in_flight(remaining, executor, 3 * (workers or getattr(executor, "_max_workers", count)), orphans)
        for task in itertools.chain((task for task, _ in orphans), remaining):
            yield (
                task if isinstance(task, Outcome) else failed(task.number, task.keywords["random_seed"], orphans[0][1])
            )


def parameter_generator(seed: int, index: int) -> np.random.Generator:
    return new_generator(seed, Purpose.REPLICATES, index, 1)


@spells_out(SimulateKeywords)
def replicates(
    model: Model | Simulation | Sequence[Model] | Callable[[int, np.random.Generator], Model],
    generations: int,
    num_replicates: int,
    *,
    summary: Callable[[Any], object] | None = None,
    fitness_function: Callable[[Simulation], ArrayLike] | None = None,
    mate_choice: Callable[[Simulation, Array], ArrayLike] | None = None,
    steer: Callable[[Simulation], object] | None = None,
    executor: futures.Executor | DaskClient | None = None,
    workers: int | None = None,
    indexes: Iterable[int] | None = None,
    progress: bool | None = None,
    **given: Unpack[SimulateKeywords],
) -> list[Any]:
    """Run `simulate` for `generations`, `num_replicates` times. Returns the results, or `summary` of each, in order.

    - `model`: a `Model`, a list with one for each replicate, or a function `(index, rng)` that returns one.
      A new `Simulation` stands for its model, keywords and callbacks, but not its seed.
    - `fitness_function`, `mate_choice`: the callbacks of a `Simulation`. `steer(simulation)` is called with each new
      one, and may run it and intervene. It is then run to its end.
    - `executor`: a `concurrent.futures.Executor` or a Dask `Client`. By default, `workers` local processes,
      one for each core.
    - `indexes`: run only these replicates. Each is the same wherever and with whichever others it runs.
    - `progress`: whether to show a bar. By default it shows on a terminal.

    If some fail, the others still run, and a `ReplicateError` holds their results and the failures' seeds.

    >>> import fwdrec
    >>> model = fwdrec.Model(20, sequence_length=1000)
    >>> fwdrec.replicates(model, 10, 2, samples=3, summary=lambda ts: ts.num_samples, workers=1, random_seed=1)
    [6, 6]
    """
    count = arguments.whole("num_replicates", num_replicates)
    seed = resolve_seed(with_defaults(SimulateKeywords, given, "replicates")["random_seed"])
    if summary is not None and not callable(summary):
        raise TypeError(f"summary must be a function of a tree sequence, not {arguments.shown(summary)}")
    callbacks = {"fitness_function": fitness_function, "mate_choice": mate_choice, "steer": steer}
    keywords = {name: foreign.own(value) for name, value in given.items()}
    if isinstance(model, Simulation):
        model, stated, earlier = as_arguments(model)
        if stated != generations:
            raise ValueError(f"The Simulation has {stated} generations, not {generations}")
        callbacks = {name: earlier.pop(name, None) if call is None else call for name, call in callbacks.items()}
        keywords = {name: value for name, value in earlier.items() if name not in _CALLBACKS} | keywords
    callbacks = {name: call for name, call in callbacks.items() if call is not None}
    for name, call in callbacks.items():
        if not callable(call):
            raise TypeError(f"{name} must be a function, not {arguments.shown(call)}")
    models: Any = arguments.listed("model", model) if arguments.is_listlike(model) else model
    if isinstance(models, list) and len(models) != count:
        raise ValueError(f"There are {len(models)} models for {count} replicates")
    chosen = range(count) if indexes is None else arguments.ids("indexes", list(indexes), count).tolist()
    keywords["generations"] = generations
    if not callable(model) and chosen:
        Job(models[chosen[0]] if isinstance(models, list) else models, keywords, None).pipeline()

    def task(index: int) -> Task | Outcome:
        own_seed = replicate_seed(seed, index)
        try:
            own = models[index] if isinstance(models, list) else models
            own = own(index, parameter_generator(seed, index)) if callable(model) else own
        except ValueError as error:
            return failed(index, own_seed, error)
        return Task(index, own, keywords | callbacks | {"random_seed": own_seed}, summary)

    outcomes = {}
    with Progress.of(progress).phase("replicates", len(chosen)) as report:
        for outcome in run_tasks(map(task, chosen), executor, 1 if len(chosen) < 2 and executor is None else workers):
            outcomes[outcome.number] = outcome
            report(len(outcomes))
    results = [outcomes[index].result for index in chosen]
    if failures := [
        (index, outcomes[index].seed, str(outcomes[index].error)) for index in chosen if outcomes[index].error
    ]:
        raise ReplicateError(failures, results)
    return results
