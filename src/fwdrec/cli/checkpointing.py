"""`fwdrec simulate --checkpoint`: saving a run now and then, and resuming it."""

import signal
import time
from pathlib import Path
from typing import Any

from fwdrec.cli.console import explained, say, tell
from fwdrec.forward import checkpoint
from fwdrec.forward.keywords import free_keywords
from fwdrec.job import Job
from fwdrec.model.added_keys import without_added_defaults
from fwdrec.pipeline import Pipeline
from fwdrec.support.interrupts import STOPPING
from fwdrec.support.provenance import plain


class Checkpointer:
    """Called between steps of the forward phase. A signal only sets a flag, so that the state is whole when saved."""

    def __init__(self, pipeline: Pipeline, job: Job, path: Path, seconds: float) -> None:
        self._run = pipeline.run
        self._path = path
        self._seconds = seconds
        self._extra = {"keywords": _fixed_keywords(job)}
        self._last_try = time.monotonic()
        self._stepped = False
        self._failing = False
        self._signal = 0
        self._handlers: dict[int, Any] = {}

    def __call__(self) -> None:
        if not self._stepped:
            self._take_signals()
        due = self._stepped and time.monotonic() - self._last_try >= self._seconds
        self._stepped = True
        if not (self._signal or self._run.finished or due):
            return
        failure = self._save()
        if self._run.finished:
            self.close()
        if self._signal:
            self._stop(failure)
        if failure and not self._failing:
            say("warning", f"The run goes on without its checkpoint of time {self._run.time:,}. {failure}")
        self._failing = failure is not None

    def close(self) -> None:
        """Give the signals back to their earlier handlers."""
        while self._handlers:
            signal.signal(*self._handlers.popitem())

    def _take_signals(self) -> None:
        for number in STOPPING:
            is_under_nohup = number.name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN
            if not is_under_nohup:
                self._handlers[number] = signal.signal(number, self._note)

    def _note(self, number: int, frame: Any) -> None:
        self._signal = number

    def _save(self) -> str | None:
        """Save the run, or return why that failed. An earlier checkpoint then stays as it was."""
        try:
            checkpoint.save(self._run, self._path, self._extra)
        except OSError as error:
            return explained(error)
        except MemoryError as error:
            return f"{self._path}: {explained(error)}"
        finally:
            self._last_try = time.monotonic()
        return None

    def _stop(self, failure: str | None) -> None:
        outcome = f"could not save. {failure}" if failure else f"saved {self._path}. The same command resumes"
        tell(f"fwdrec: stopped at time {self._run.time:,} and {outcome}")
        raise SystemExit(128 + self._signal)


def _fixed_keywords(job: Job) -> Any:
    """Those that shape the result, besides the seed."""
    free = (*free_keywords(), "random_seed", "initial_state")
    fixed = {name: value for name, value in job.keywords.items() if name not in free}
    return without_added_defaults(plain(fixed | {"has_initial_state": "initial_state" in job.keywords}), "keywords")


def resumed(job: Job, path: Path) -> Pipeline:
    """The run in the checkpoint at `path`, which is refused unless it is the one that the job describes."""
    run, extra = checkpoint.load(path, job.model, {name: job.keywords.get(name) for name in free_keywords()})
    seed = run.keywords["random_seed"]
    saved = extra.get("keywords", {}) | {"random_seed": seed}
    given = _fixed_keywords(job) | {"random_seed": job.keywords.get("random_seed", seed)}
    found = next(checkpoint.differences(saved, given, ""), None)
    if (
        found is None
        and "initial_state" in job.keywords
        and job.keywords["initial_state"] != run.keywords["initial_state"]
    ):
        found = "initial_state"
    if found:
        raise ValueError(f"{path} is a checkpoint of a different run: they differ in {found}")
    run.keywords["samples"] = job.keywords.get("samples")  # as they were written, for provenance
    return job.pipeline(run)
