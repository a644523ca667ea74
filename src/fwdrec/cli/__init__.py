"""The command line. Only the command that runs imports its module, so that help needs no numba."""

import contextlib
import gc
import importlib
import math
import os
import signal
import sys
import warnings
from types import ModuleType

from fwdrec.cli.console import StdoutClosedError, explained, guarded_stdout, say
from fwdrec.cli.parser import build_parser
from fwdrec.support import files, interrupts, machine, part_files


def _stopped(number: int) -> int:
    """Remove the temporary files of a command that this signal has stopped, and return its exit status."""
    files.discard_unfinished()
    # A second process may have been killed while it stored a kernel. There was none if the cache is not yet imported.
    with contextlib.suppress(AttributeError, KeyError):
        if cache := sys.modules["fwdrec.compiled.kernel_cache"].cache_folder():
            part_files.remove_all_abandoned(cache)
    say("stopped", "interrupted" if number == signal.SIGINT else f"by {signal.Signals(number).name}")
    return 128 + number


def _give_up(number: int) -> None:
    try:
        _stopped(number)
    finally:
        os._exit(128 + number)


def _limit_numpy_threads() -> None:
    """NumPy's OpenBLAS starts a thread for each core of the machine on import, and ends the process if it cannot."""
    if "numpy" not in sys.modules and "OMP_NUM_THREADS" not in os.environ:
        is_capped = math.isfinite(machine.address_space_limit())
        os.environ.setdefault("OPENBLAS_NUM_THREADS", str(1 if is_capped else machine.available_cores()))


def _imported(module: str) -> ModuleType:
    """Importing numba makes many lasting objects. Collecting among them would only slow the start and the exit."""
    name = f"fwdrec.cli.{module}"
    if "numba" in sys.modules or not gc.isenabled():
        return importlib.import_module(name)
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def _dispatch(arguments: list[str]) -> int:
    if arguments[:1] == ["ms"] and arguments[1:] not in ([], ["-h"], ["--help"]):
        return int(_imported("ms").run(arguments[1:]))
    options = build_parser().parse_args([*arguments, "--help"] if arguments in ([], ["ms"]) else arguments)
    module, function = options.handler.split(":")
    return int(getattr(_imported(module), function)(options) or 0)


def main(arguments: list[str] | None = None) -> int:
    """Data goes to stdout and messages to stderr. An error is one line, with exit status 1, or 2 for usage."""
    try:
        with (
            warnings.catch_warnings(),
            interrupts.termination_as_interrupt(),
            interrupts.insistent_interrupt(),
            interrupts.watched_interrupt(_give_up),
            guarded_stdout(),
        ):
            warnings.showwarning = lambda message, *details, **more: say("warning", message)
            _limit_numpy_threads()
            return _dispatch(sys.argv[1:] if arguments is None else arguments)
    except StdoutClosedError:
        return 0
    except KeyboardInterrupt:
        return _stopped(interrupts.interrupting_signal())
    except (MemoryError, OSError, ValueError, TypeError, ImportError) as error:
        say("error", explained(error))
    return 1
