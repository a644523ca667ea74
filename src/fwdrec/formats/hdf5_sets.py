"""A genome in one HDF5 file, which is written a chromosome at a time."""

import contextlib
import io
import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib

from fwdrec.formats import hdf5
from fwdrec.formats.stored_tables import as_bytes, tables_from_arrays, tables_to_arrays
from fwdrec.support import files
from fwdrec.support.arrays import Array
from fwdrec.support.errors import FileFormatError
from fwdrec.support.interrupts import deferred_interrupt
from fwdrec.tables.collection import Tables

FORMAT, VERSION = "fwdrec.tree_sequence_set", 1
_CHUNK_ELEMENTS = 1 << 16


class _Forgiving(io.RawIOBase):
    """The HDF5 library can crash once a write has failed. So from then on writes go to memory, until `check` raises."""

    def __init__(self, file: io.FileIO) -> None:
        self._file, self._place = file, 0
        self._error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self._error:
            raise self._error

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._place = offset + self._place if whence == io.SEEK_CUR else self._file.seek(offset, whence)
        return self._place

    def tell(self) -> int:
        return self._place

    def write(self, data: Any) -> int:
        whole = memoryview(data).cast("B")
        try:
            self._file.seek(self._place)
            if not self._error:
                files.write_all(self._file, whole)
        except OSError as error:
            self._error = error
        if self._error:
            self._unwritten.append((self._place, bytes(whole)))
        self._place += len(whole)
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._place
        self._file.seek(start)
        view[:] = self._file.read(len(view)).ljust(len(view), b"\0")
        for place, data in self._unwritten:
            if (low := max(place, start)) < (high := min(place + len(data), start + len(view))):
                view[low - start : high - start] = data[low - place : high - place]
        self._place += len(view)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            self._file.truncate(size)
        except OSError as error:
            self._error = self._error or error
        return size or 0


def _packed(chunk: Array, size: int) -> bytes:
    """What HDF5's shuffle and gzip filters would make of it, several times as fast."""
    planes = np.zeros((chunk.itemsize, size), np.uint8)
    planes[:, : len(chunk)] = np.ascontiguousarray(chunk).view(np.uint8).reshape(-1, chunk.itemsize).T
    return isal_zlib.compress(planes.data, 1)


def _store(group: Any, arrays: Mapping[str, Array], disk: _Forgiving, pressed: list[int]) -> None:
    group.attrs["sha256"] = np.bytes_(hdf5.digest(arrays))
    for name, array in arrays.items():
        if array.nbytes < 1024:
            group.create_dataset(name, data=array)
            continue
        size = min(len(array), _CHUNK_ELEMENTS)
        filters = {"shuffle": True, "compression": "gzip", "compression_opts": 1}
        dataset = group.create_dataset(name, array.shape, array.dtype, chunks=(size,), **filters)
        for start in range(0, len(array), size):
            dataset.id.write_direct_chunk((start,), _packed(array[start : start + size], size))
            disk.check()
            if pressed:
                raise KeyboardInterrupt


@contextlib.contextmanager
def set_writer(path: files.PathLike) -> Iterator[Callable[[str, Tables], None]]:
    """Yields a function that adds a chromosome. The file appears when the block ends without an error."""
    names: list[str] = []
    file: Any = None

    def add(name: str, tables: Tables) -> None:
        with deferred_interrupt() as pressed:
            _store(file.create_group(f"chromosomes/{len(names)}"), tables_to_arrays(tables), disk, pressed)
        names.append(name)

    with files.replacing(path) as temporary, io.FileIO(temporary, "r+") as raw:
        disk = _Forgiving(raw)
        try:
            with deferred_interrupt():
                file = h5py.File(disk, "w", libver=("v110", "v110"))
                file.attrs.update(format=np.bytes_(FORMAT), version=VERSION)
            yield add
            with deferred_interrupt() as pressed:
                _store(file.create_group("contents"), {"names": as_bytes(json.dumps(names))}, disk, pressed)
        finally:
            if file is not None:
                with deferred_interrupt():
                    file.close()
                    file = None
        disk.check()


def is_set(path: Path) -> bool:
    """A file that cannot be read is not one."""
    with deferred_interrupt():
        return _is_set(path)


def _is_set(path: Path) -> bool:
    with contextlib.suppress(*hdf5.ERRORS), path.open("rb") as opened:
        if opened.read(8) == hdf5.MAGIC:
            with h5py.File(opened, "r") as file:
                return bool(file.attrs.get("format") == FORMAT.encode())
    return False


def read_names(path: Path) -> list[str]:
    arrays = hdf5.read_arrays(path, FORMAT, VERSION, "contents")
    with contextlib.suppress(KeyError, ValueError, RecursionError):
        names = json.loads(arrays["names"].tobytes())
        if isinstance(names, list) and names and all(isinstance(name, str) for name in names):
            return names
    raise FileFormatError(f"{path} is damaged: it does not list its chromosomes")


def read_chromosome(path: Path, index: int) -> Tables:
    return tables_from_arrays(hdf5.read_arrays(path, FORMAT, VERSION, f"chromosomes/{index}"), str(path))
