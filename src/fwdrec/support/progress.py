"""Progress bars and the time that each phase takes."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator

from fwdrec.support import arguments

Report = Callable[[float], None]
"""Takes the work done so far in a phase."""

_COMPILING = "Compiling for this machine. This happens once, takes under a minute, and is then cached."
_adding = threading.Lock()
_listeners: list["Progress"] = []


class Progress:
    """Shows a bar for each phase, and keeps its duration in `seconds`."""

    def __init__(self, *, bars: bool, notices: bool, delay: float = 0) -> None:
        self.bars = bars
        self.notices = notices
        self.delay = delay
        self.seconds: dict[str, float] = {}
        self._check: Callable[[], None] = lambda: None

    @classmethod
    def of(cls, progress: "bool | Progress | None") -> "Progress":
        """Interpret a `progress` argument. By default, phases that last get a bar on a terminal."""
        if isinstance(progress, Progress):
            return progress
        if progress is None:
            terminal = sys.stderr is not None and sys.stderr.isatty()
            return cls(bars=terminal, notices=terminal, delay=0.5)
        show = arguments.flag("progress", progress)
        return cls(bars=show, notices=show)

    def on_a_thread(self, check: Callable[[], None]) -> "Progress":
        """One that shows nothing, adds to the same `seconds`, and calls `check` at every report."""
        other = Progress(bars=False, notices=False)
        other.seconds, other._check = self.seconds, check
        return other

    @contextlib.contextmanager
    def bar(self, name: str, total: float) -> Iterator[Report]:
        """A phase that is not timed."""
        _listeners.append(self)
        try:
            if self.bars:
                from tqdm import tqdm

                layout = "{desc:<11}{percentage:3.0f}% |{bar}| {elapsed}<{remaining}"
                total = max(total, 1)
                with tqdm(desc=name, total=total, bar_format=layout, delay=self.delay, miniters=0) as bar:
                    yield lambda done: bar.update(max(0, min(done, total) - bar.n))
                    bar.update(total - bar.n)
            else:
                yield lambda done: self._check()
        finally:
            _listeners.remove(self)

    @contextlib.contextmanager
    def phase(self, name: str, total: float = 1) -> Iterator[Report]:
        self._check()
        started = time.perf_counter()
        try:
            with self.bar(name, total) as report:
                yield report
        finally:
            with _adding:
                self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - started


def announce_compilation() -> None:
    """Explain the wait, once, to whoever watches a phase."""
    for progress in list(_listeners):
        if progress.notices:
            from tqdm import tqdm

            progress.notices = False
            with contextlib.suppress(OSError):  # a closed stderr is no reason to end a run
                tqdm.write(_COMPILING, file=sys.stderr)
