"""Writing files so that a failure never harms an earlier one."""

import contextlib
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from pathlib import Path

PathLike = str | os.PathLike[str]

_unfinished: set[Path] = set()


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, not a value of type {type(value).__name__}")
    return Path(value)


def is_stream(path: Path) -> bool:
    """Whether the path is a pipe or a device, which can be written to but not replaced."""
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode)


def _create_beside(path: Path) -> Path:
    if path.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder")
    if is_stream(path):
        raise OSError(f"Cannot write {path}: this format needs an ordinary file")
    temporary = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:12]}.part")
    try:
        temporary.touch(exist_ok=False)
    except FileNotFoundError:
        raise FileNotFoundError(f"Cannot write {path}: the folder {path.parent} does not exist") from None
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror}") from None
    return temporary


def check_writable(path: PathLike) -> None:
    """Fail now, rather than after a long simulation, if `path` cannot be written."""
    _create_beside(Path(os.path.realpath(as_path("path", path)))).unlink()


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, and move it onto `path` once it is written in full."""
    target = Path(os.path.realpath(as_path("path", path)))
    temporary = _create_beside(target)
    try:
        _unfinished.add(temporary)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
        _unfinished.discard(temporary)


def discard_unfinished() -> None:
    """Remove the temporary files of `replacing`, for a process that is about to end without unwinding."""
    for temporary in list(_unfinished):
        with contextlib.suppress(OSError):
            temporary.unlink()
