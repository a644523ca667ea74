"""Where text formats go: a path, a bgzip-compressed path, a pipe or an open file."""

import contextlib
import functools
import io
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from isal import isal_zlib

from fwdrec.support import files

Write = Callable[[Any], object]
"""Takes bytes that end on a whole character."""

_BLOCK = 0xFF00
_GZIP_HEADER = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"


def _bgzf_block(data: Any) -> bytes:
    """One gzip member that states its own size, as section 4.1 of the SAM specification lays down."""
    packed = isal_zlib.compress(data, 2, wbits=-15)
    if len(packed) > _BLOCK:  # zlib promises that what cannot be compressed still fits
        packed = zlib.compress(data, 0, wbits=-15)
    return (
        _GZIP_HEADER
        + struct.pack("<H", len(packed) + 25)
        + packed
        + struct.pack("<II", isal_zlib.crc32(data), len(data))
    )


def _to_open_file(file: Any) -> Write:
    if isinstance(file, io.FileIO):
        return functools.partial(files.write_all, file)
    binary = isinstance(file, io.RawIOBase | io.BufferedIOBase) or "b" in str(getattr(file, "mode", ""))
    return file.write if binary else lambda data: file.write(str(data, "utf-8"))


@contextlib.contextmanager
def _opened(path: Path, name: Path) -> Iterator[Write]:
    """Write to `path`, with errors that give `name`. Several files may be open at once, so each write names its own."""
    with files.naming(name, path):
        file = path.open("wb")

    def write(data: Any) -> None:
        with files.naming(name):
            file.write(data)

    try:
        yield write
        with files.naming(name):
            file.close()
    finally:
        with contextlib.suppress(OSError):  # it would hide the error that ended the block
            file.close()


@contextlib.contextmanager
def _to_path(path: Path, name: Path) -> Iterator[Write]:
    with _opened(path, name) as write:
        if name.suffix.lower() not in (".gz", ".bgz"):
            yield write
            return
        waiting = bytearray()

        def compress(data: Any) -> None:
            view, room = memoryview(data), _BLOCK - len(waiting)
            waiting.extend(view[:room])
            if len(waiting) == _BLOCK:
                full = len(view) - (len(view) - room) % _BLOCK
                write(_bgzf_block(waiting))
                for start in range(room, full, _BLOCK):
                    write(_bgzf_block(view[start : start + _BLOCK]))
                waiting[:] = view[full:]

        yield compress
        write((_bgzf_block(waiting) if waiting else b"") + _bgzf_block(b""))


@contextlib.contextmanager
def writers(outputs: Sequence[Any]) -> Iterator[list[Write]]:
    """For files that belong together: no path is replaced until all are whole. `.gz` and `.bgz` are compressed."""
    paths = [None if hasattr(output, "write") else files.as_path("output", output) for output in outputs]
    ordinary = [path for path in paths if path is not None and not files.is_stream(path)]
    with files.replacing_all(ordinary) as temporaries, contextlib.ExitStack() as opened:
        stand_ins = dict(zip(ordinary, temporaries, strict=True))
        writes = []
        for output, path in zip(outputs, paths, strict=True):
            if path is None:
                writes.append(_to_open_file(output))
            else:
                writes.append(opened.enter_context(_to_path(stand_ins.get(path, path), path)))
        yield writes


@contextlib.contextmanager
def writer(output: Any) -> Iterator[Write]:
    """`writers` for a file that stands alone."""
    with writers([output]) as (write,):
        yield write
