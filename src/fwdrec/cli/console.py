"""A command's stdout and stderr, either of which may be closed or full at any time."""

import contextlib
import errno
import io
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from fwdrec.support import files

if TYPE_CHECKING:
    from fwdrec.support.progress import Progress

STDOUT = "stdout"
"""What errors call the standard output."""


class StdoutClosedError(BrokenPipeError):
    """The reader of stdout has had enough, as `head` does. That is no failure of the command."""


def _silence(stream: Any) -> None:
    """Send what a failed stream still holds nowhere, or Python would fail on it again when it exits."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def tell(text: str) -> None:
    """Print to stderr. A message that cannot be delivered must not cost the user a run."""
    try:
        if sys.stderr is not None:  # `print` would fall back on stdout, among the data
            print(text, file=sys.stderr)
    except OSError:
        _silence(sys.stderr)


def say(kind: str, message: object) -> None:
    """Print an error or a warning as one line."""
    tell(f"fwdrec: {kind}: {' '.join(str(message).split())}")


def shown_progress(quiet: bool) -> "Progress":
    """Bars on a terminal, and notices anywhere, unless the command is to be quiet."""
    from fwdrec.support.progress import Progress  # here, since `fwdrec --help` would wait for NumPy

    shown = not quiet and sys.stderr is not None
    return Progress(bars=shown and sys.stderr.isatty(), notices=shown)


def explained(error: BaseException) -> str:
    """The error in the words of a message: with its file, and without the system's number for it."""
    if isinstance(error, MemoryError):
        return f"Out of memory. {error}".strip()
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


class _Stdout(io.RawIOBase):
    """Passes bytes on to the real stdout, whole, and names it in errors. `None` stands for one that is not open."""

    name = STDOUT

    def __init__(self, real: Any) -> None:
        self._real = real

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if self._real is None:
            raise OSError(errno.EBADF, "It is not open", STDOUT)
        try:
            return files.write_all(self._real, data)
        except OSError as error:
            raise self._failure(error) from None

    def flush(self) -> None:
        try:
            if self._real is not None:
                self._real.flush()
        except OSError as error:
            raise self._failure(error) from None

    def close(self) -> None:
        """Leave the real stdout open."""

    def _failure(self, error: OSError) -> OSError:
        _silence(self._real)
        kind = StdoutClosedError if isinstance(error, BrokenPipeError) else OSError
        return kind(error.errno, error.strerror, STDOUT)


@contextlib.contextmanager
def guarded_stdout() -> Iterator[None]:
    """Within the block, a failure to print raises an error that names stdout. All is flushed at its end."""
    real = sys.stdout
    if real is None:
        guarded = io.TextIOWrapper(_Stdout(None), "utf-8", write_through=True)
    elif isinstance(real, io.TextIOWrapper):
        real.flush()
        raw = _Stdout(real.buffer)
        guarded = io.TextIOWrapper(raw, real.encoding, real.errors, None, bool(real.line_buffering), write_through=True)
    else:  # a program that calls `main` has put an object of its own there
        yield
        return
    with contextlib.redirect_stdout(guarded):
        try:
            yield
        except SystemExit:  # as after --help
            guarded.flush()
            raise
        except BaseException:
            with contextlib.suppress(OSError):  # it would hide the error that ended the command
                guarded.flush()
            raise
        guarded.flush()
