"""Where text formats go: a path, a bgzip-compressed path, a pipe or an open file."""

import contextlib
import io
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from fwdrec import files

Write = Callable[[Any], object]
"""Takes bytes that end on a whole character."""

_BLOCK = 0xFF00
_GZIP_HEADER = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"


def _bgzf_block(data: Any) -> bytes:
    """One gzip member that states its own size, as section 4.1 of the SAM specification lays down."""
    packed = zlib.compress(data, 4, wbits=-15)
    return _GZIP_HEADER + struct.pack("<H", len(packed) + 25) + packed + struct.pack("<II", zlib.crc32(data), len(data))


@contextlib.contextmanager
def writer(output: Any) -> Iterator[Write]:
    """A path is replaced only once it is whole, and is compressed if it ends in `.gz` or `.bgz`."""
    if hasattr(output, "write"):
        binary = isinstance(output, io.RawIOBase | io.BufferedIOBase) or "b" in str(getattr(output, "mode", ""))
        yield output.write if binary else lambda data: output.write(str(data, "utf-8"))
        return
    path = files.as_path("output", output)
    target = contextlib.nullcontext(path) if files.is_stream(path) else files.replacing(path)
    with target as temporary, temporary.open("wb") as file:
        if path.suffix.lower() not in (".gz", ".bgz"):
            yield file.write
            return
        waiting = bytearray()

        def compress(data: Any) -> None:
            waiting.extend(data)
            full = len(waiting) - len(waiting) % _BLOCK
            file.writelines(_bgzf_block(waiting[start : start + _BLOCK]) for start in range(0, full, _BLOCK))
            del waiting[:full]

        yield compress
        file.write((_bgzf_block(waiting) if waiting else b"") + _bgzf_block(b""))
