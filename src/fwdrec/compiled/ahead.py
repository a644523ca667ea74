"""A second process that compiles the kernels of a run's later phases, while the run compiles its first ones.

It starts at the first kernel that the cache lacks, and the two meet only in the cache. If it fails, the run compiles
those kernels itself.
"""

import contextlib
import gc
import os
import pkgutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from fwdrec.support import files, machine
from fwdrec.support.interrupts import STOPPING

Rehearsal = Callable[[], None]
"""A function of a module, which uses some kernels on tiny data."""

_MEMORY = 2e9
"""Bytes. Each process takes some 400 MB while it compiles."""
_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; from fwdrec.compiled.ahead import serve; serve(sys.argv[1])"

_only_one = threading.Lock()
_wanted: list[str] = []
_children: list["subprocess.Popen[bytes]"] = []
_is_child = False


def _may_start() -> bool:
    is_python = Path(sys.executable or "").name.lower().startswith("python") and not getattr(sys, "frozen", False)
    pools = sys.modules.get("multiprocessing")
    is_worker = _is_child or (pools is not None and pools.parent_process() is not None)
    return is_python and not is_worker and machine.available_cores() > 1 and machine.memory_limit() >= _MEMORY


@contextlib.contextmanager
def compiling(rehearsals: Sequence[Rehearsal], threads: int) -> Iterator[None]:
    """If this block has to compile, call `rehearsals` in a process that ends with it. One block counts at a time."""
    if threads == 1 or not rehearsals or not _only_one.acquire(blocking=False):
        yield
        return
    try:
        _wanted.append(" ".join(f"{each.__module__}:{each.__name__}" for each in rehearsals))
        yield
    finally:
        try:
            _wanted.clear()
            while _children:
                with _children.pop() as child:
                    child.kill()
        finally:
            _only_one.release()


def start() -> None:
    """Called when a kernel is missing from a cache that processes can share."""
    with contextlib.suppress(IndexError, OSError, RuntimeError, ValueError):
        names = _wanted.pop()
        if _may_start():
            _children.append(
                subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM, names, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                )
            )


def _end_with_parent() -> None:
    """However the parent ends, the system closes its end of the pipe."""
    try:
        os.read(0, 1)
        files.discard_unfinished()
    finally:
        os._exit(0)


def serve(names: str) -> None:
    """All that the second process does."""
    global _is_child
    _is_child = True
    for number in STOPPING:  # they reach the parent too, and this process then ends with it
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()
    try:
        for name in names.split():
            with contextlib.suppress(Exception):
                pkgutil.resolve_name(name)()
    finally:
        os._exit(0)
