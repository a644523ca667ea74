"""Writing files so that a failure never harms an earlier one."""

import contextlib
import errno
import os
import shutil
import stat
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from fwdrec.support import part_files
from fwdrec.support.interrupts import deferred_interrupt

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


@contextlib.contextmanager
def naming(path: PathLike, stand_in: Path | None = None) -> Iterator[None]:
    """Give `path` as the file of a system error that names none, as that of a full disk does not.

    An error that names the temporary `stand_in`, or a file within it, gets the name that this file was to have.
    """
    try:
        yield
    except OSError as error:
        if error.errno is not None and error.filename is None:
            error.filename = os.fspath(path)
        elif stand_in and isinstance(error.filename, str) and Path(error.filename).is_relative_to(stand_in):
            error.filename = str(Path(path, Path(error.filename).relative_to(stand_in)))
        raise


def write_all(file: Any, data: Any) -> int:
    """Write all of the bytes to a binary file. An unbuffered one takes only what fits, without raising an error."""
    whole = rest = memoryview(data).cast("B")
    while rest:
        if (count := file.write(rest)) is None:
            raise BlockingIOError(errno.EAGAIN, os.strerror(errno.EAGAIN))
        rest = rest[count:]
    return len(whole)


@contextlib.contextmanager
def _part_beside(path: Path, *, folder: bool = False) -> Iterator[Path]:
    """Yield a new, empty `.part` file or folder for `path`, and remove it afterwards unless it has been moved."""
    if path.is_dir() and not folder:
        raise IsADirectoryError(f"Cannot write {path}: it is a folder")
    if is_stream(path):
        raise OSError(f"Cannot write {path}: this format needs an ordinary file")
    part_files.remove_abandoned(path)
    temporary = part_files.new_part(path)
    _unfinished.add(temporary)  # before it exists, so that a signal cannot come between the two
    try:
        _create(temporary, path, folder=folder)
        yield temporary
    finally:
        with contextlib.suppress(OSError):
            part_files.remove(temporary)
        _unfinished.discard(temporary)


def _create(temporary: Path, path: Path, *, folder: bool) -> None:
    try:
        (temporary.mkdir if folder else temporary.touch)(exist_ok=False)
    except FileNotFoundError:
        raise FileNotFoundError(f"Cannot write {path}: the folder {path.parent} does not exist") from None
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror}") from None


def _flush_to_disk(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _followed(path: PathLike) -> Path:
    return Path(os.path.realpath(as_path("path", path)))


def check_writable(path: PathLike) -> None:
    """Fail now, rather than after a long simulation, if `path` cannot be written."""
    with _part_beside(_followed(path)):
        pass


def check_folder_writable(path: PathLike) -> None:
    """`check_writable` for `replacing_folder`."""
    with _part_beside(_followed(path), folder=True):
        pass


def check_distinct(claims: Iterable[tuple[str, PathLike]]) -> None:
    """Refuse two paths that lead to one file. Each comes after the words that name it in the error."""
    owners: dict[Path, str] = {}
    for owner, path in claims:
        if (target := _followed(path)) in owners:
            raise ValueError(f"{owners[target]} and {owner} cannot both be written to {target}")
        owners[target] = owner


@contextlib.contextmanager
def replacing_all(paths: Sequence[PathLike]) -> Iterator[list[Path]]:
    """Yield a temporary path for each of `paths`. None is moved into place until all are on the disk in full.

    The caller closes the files within the block, and uses `naming` for its writes.
    """
    check_distinct((os.fspath(as_path("path", path)), path) for path in paths)
    targets = [_followed(path) for path in paths]
    with contextlib.ExitStack() as stack:
        temporaries = [stack.enter_context(_part_beside(target)) for target in targets]
        yield temporaries
        moves = list(zip(paths, temporaries, targets, strict=True))
        for path, temporary, target in moves:
            with naming(path, temporary):
                _flush_to_disk(temporary)
            with contextlib.suppress(OSError):
                shutil.copymode(target, temporary)
        with deferred_interrupt():
            for path, temporary, target in moves:
                with naming(path, temporary):
                    os.replace(temporary, target)


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, and move it onto `path` once it is written in full. Errors of the block name `path`."""
    with replacing_all([path]) as (temporary,), naming(path, temporary):
        yield temporary


def create_once(path: Path, content: bytes) -> None:
    """Write a whole file unless it exists. Of several processes that try at once, the first one wins."""
    with _part_beside(path) as temporary, naming(path, temporary):
        temporary.write_bytes(content)
        _flush_to_disk(temporary)
        try:
            os.link(temporary, path)
        except OSError:
            if not path.exists():  # a file system without links
                os.replace(temporary, path)


@contextlib.contextmanager
def replacing_folder(path: PathLike) -> Iterator[Path]:
    """Yield an empty folder that takes the place of `path` once it is written. All that `path` held is removed."""
    target = _followed(path)
    old = part_files.new_part(target)
    with _part_beside(target, folder=True) as temporary, naming(path, temporary):
        yield temporary
        with deferred_interrupt():
            if target.is_dir():
                with contextlib.suppress(OSError):
                    shutil.copymode(target, temporary)
            if replaces := target.exists():
                target.rename(old)
            try:
                temporary.rename(target)
            except OSError:
                if replaces:
                    old.rename(target)
                raise
            part_files.remove(old)


def discard_unfinished() -> None:
    """Remove the temporary files of `replacing`, for a process that is about to end without unwinding."""
    for temporary in list(_unfinished):
        with contextlib.suppress(OSError):
            part_files.remove(temporary)
