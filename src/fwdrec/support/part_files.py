"""The hidden `.part` files that outputs are written to: their names, and removing those of killed writers.

A name says which process writes the file, since locks are not seen across the nodes of every cluster.
"""

import contextlib
import functools
import os
import re
import shutil
import socket
import time
from pathlib import Path

_IDLE_SECONDS = 24 * 3600
"""A writer on another machine cannot be asked. It counts as dead once its file has not changed for this long."""
_CROWDED = 1000
_ENDING = re.compile(r"(?:(?P<machine>[0-9a-f]{12})-(?P<process>[0-9]{1,9})-)?[0-9a-f]{12}\.part")
_parts_in_crowded_folders: dict[Path, list[str]] = {}


@functools.cache
def _this_machine() -> str:
    """The same for two processes only if a process id means the same to both."""
    import hashlib  # here, since `fwdrec --help` would wait for it

    facts = [socket.gethostname()]
    with contextlib.suppress(OSError):
        facts.append(Path("/proc/sys/kernel/random/boot_id").read_text())
    with contextlib.suppress(OSError):
        facts.append(os.readlink("/proc/self/ns/pid"))
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]


def _start(target: Path) -> str:
    return f".{target.name[:50]}."


def new_part(target: Path) -> Path:
    """An unused name beside `target`."""
    return target.with_name(f"{_start(target)}{_this_machine()}-{os.getpid()}-{os.urandom(6).hex()}.part")


def _parts_in(folder: Path) -> list[str]:
    """A crowded folder is listed only once, or filling it would take quadratic time."""
    if folder in _parts_in_crowded_folders:
        return _parts_in_crowded_folders[folder]
    names = os.listdir(folder)
    parts = [name for name in names if name.endswith(".part")]
    if len(names) > _CROWDED:
        _parts_in_crowded_folders[folder] = parts
    return parts


def _has_ended(process: int) -> bool:
    try:
        os.kill(process, 0)  # signal 0 only asks whether it exists
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _is_abandoned(part: Path, ending: re.Match[str]) -> bool:
    if os.name == "posix" and ending["machine"] == _this_machine():
        return _has_ended(int(ending["process"]))
    return time.time() - part.stat().st_mtime > _IDLE_SECONDS


def remove(part: Path) -> None:
    """A file or a folder, if it is there."""
    if part.is_dir() and not part.is_symlink():
        shutil.rmtree(part)
    else:
        part.unlink(missing_ok=True)


def _remove_if_abandoned(part: Path, ending: re.Match[str] | None) -> None:
    with contextlib.suppress(OSError):
        if ending and _is_abandoned(part, ending):
            remove(part)


def remove_abandoned(target: Path) -> None:
    """Remove what killed writers of `target` left behind, as far as permissions allow."""
    start = _start(target)
    with contextlib.suppress(OSError):
        for name in _parts_in(target.parent):
            if name.startswith(start):
                _remove_if_abandoned(target.with_name(name), _ENDING.fullmatch(name, len(start)))


def remove_all_abandoned(folder: Path) -> None:
    """Remove what killed writers of any file left in a folder that only fwdrec writes to."""
    with contextlib.suppress(OSError):
        for part in folder.glob(".*.part"):
            _remove_if_abandoned(part, _ENDING.search(part.name))
