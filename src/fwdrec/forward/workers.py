"""Threads that work beside the caller, who takes over whatever they have not started when it must wait."""

import collections
import contextlib
import functools
import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from fwdrec.support import machine

Result = TypeVar("Result")
Task = tuple[Callable[[], Any], "Future[Any] | None"]


class Cancelled(Exception):
    """Ends a task whose result nobody waits for any more."""


class _Pool:
    """Up to `size` threads, which start as they are needed. `is_short` says that the system has refused one."""

    def __init__(self, size: int) -> None:
        self._executor = ThreadPoolExecutor(size, "fwdrec")
        self._has_a_thread = False
        self.is_short = False

    def submit(self, work: Callable[[], Result]) -> "Future[Result] | None":
        """Hand the work to a thread. Returns None if the caller has to do it, because no thread could be started."""
        if self.is_short and not self._has_a_thread:
            return None
        # An executor that fails to start a thread leaves the work in its queue, and returns no future to withdraw it.
        future: Future[Result] = Future()
        try:
            queued = self._executor.submit(_fulfil, future, work)
        except RuntimeError:
            self.is_short = True
            return None if future.cancel() else future
        self._has_a_thread = True
        queued.add_done_callback(lambda _: future.cancel())  # for work that `close` drops before it starts
        return future

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)


def _fulfil(future: "Future[Result]", work: Callable[[], Result]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)


def _result(task: Task) -> Any:
    work, future = task
    return work() if future is None else future.result()


class Workers:
    """`count` threads, the caller's among them. Under a limit on memory or on threads, fewer do the same work."""

    def __init__(self, count: int, abandoned: threading.Event | None = None) -> None:
        self.count = count if count == 1 else machine.threads_that_fit(count)
        self._abandoned = abandoned or threading.Event()
        self._pool: _Pool | None = None
        self._stopping = threading.Event()
        self._started: list[Future[Any]] = []

    @property
    def idle(self) -> bool:
        self._started = [future for future in self._started if not future.done()]
        return len(self._started) < self.count - 1 and not (self._pool and self._pool.is_short)

    def start(self, work: Callable[[], Any]) -> Task:
        if self.count == 1:
            return work, None
        self._pool = self._pool or _Pool(self.count - 1)
        future = self._pool.submit(work)
        if future is not None:
            self._started = [other for other in self._started if not other.done()] + [future]
        return work, future

    def finish(self, tasks: list[Task]) -> list[Any]:
        results = {}
        for index, (work, future) in reversed(list(enumerate(tasks))):
            if future is None or future.cancel():
                results[index] = work()
        return [results[index] if index in results else _result(task) for index, task in enumerate(tasks)]

    def map(self, work: Callable[[int], Result], count: int) -> list[Result]:
        """`work(0)` to `work(count - 1)`, shared among the threads."""
        tasks = [self.start(functools.partial(work, index)) for index in range(count - 1)]
        return self.finish([*tasks, (functools.partial(work, count - 1), None)])

    def share(self, work: Callable[[int, int], Result], count: int, threads: int) -> list[Result]:
        """`work(index, thread)` for each index below `count`. Each of the `threads` takes the next when it is free."""
        indexes, results = iter(range(count)), {}  # one step of such an iterator is atomic

        def take(thread: int) -> None:
            for index in indexes:
                results[index] = work(index, thread)

        self.map(take, max(1, min(threads, count)))
        return [results[index] for index in range(count)]

    def stream(self, work: Callable[[int, "Workers"], Result], count: int) -> Generator[Result, None, None]:
        """`work(index, workers)` in order, with only a few results ahead. Spare threads are shared out as `workers`."""
        if self.count == 1 or count == 1:
            yield from (work(index, self) for index in range(count))
            return
        stopping, ahead = threading.Event(), collections.deque[Task]()

        def alone(index: int) -> Result:
            with contextlib.closing(Workers(max(1, self.count // count), stopping)) as workers:
                return work(index, workers)

        pool = _Pool(self.count)
        try:
            for index in range(count):
                own = functools.partial(alone, index)
                ahead.append((own, pool.submit(own)))
                if len(ahead) > self.count:
                    yield _result(ahead.popleft())
            while ahead:
                yield _result(ahead.popleft())
        finally:
            stopping.set()
            pool.close()

    def check(self) -> None:
        """Long tasks call this between kernels."""
        if self._stopping.is_set() or self._abandoned.is_set():
            raise Cancelled

    def close(self) -> None:
        """End the threads, and with them any task that still runs. Later tasks start new threads."""
        if self._pool is not None:
            self._stopping.set()
            self._pool.close()
            self._pool = None
            self._stopping.clear()
