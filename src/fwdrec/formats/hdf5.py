"""The HDF5 container of results and checkpoints: versioned, compressed and checksummed arrays."""

import hashlib
import io
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fwdrec.formats.stored_tables import tables_from_arrays, tables_to_arrays
from fwdrec.support import files, machine
from fwdrec.support.arrays import Array
from fwdrec.support.errors import FileFormatError
from fwdrec.support.interrupts import deferred_interrupt
from fwdrec.tables.collection import Tables

MAGIC = b"\x89HDF\r\n\x1a\n"
RESULT_FORMAT, RESULT_VERSION = "fwdrec.tree_sequence", 1
ERRORS = (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError)
"""What h5py raises on a damaged file."""
_CHUNK_ELEMENTS = 1 << 18
_ELEMENTS_PER_CALL = 8 * _CHUNK_ELEMENTS


def _parts(size: int, pressed: list[int]) -> Iterator[slice]:
    """h5py would drop a Ctrl-C that strikes in one of its finalisers, so it is held back and raised between calls.

    h5py's objects are local to functions that return while it is still held back, since they are finalised then.
    """
    for start in range(0, size, _ELEMENTS_PER_CALL):
        if pressed:
            raise KeyboardInterrupt
        yield slice(start, start + _ELEMENTS_PER_CALL)


def digest(arrays: Mapping[str, Array]) -> str:
    total = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        total.update(json.dumps([name, array.dtype.str, array.shape]).encode())
        total.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return total.hexdigest()


def write_arrays(path: files.PathLike, kind: str, version: int, arrays: Mapping[str, Array]) -> None:
    """Write one-dimensional arrays of numbers."""
    with deferred_interrupt() as pressed:
        image = _image(kind, version, arrays, pressed)
    with files.replacing(path) as temporary:
        temporary.write_bytes(image.getbuffer())


def _image(kind: str, version: int, arrays: Mapping[str, Array], pressed: list[int]) -> io.BytesIO:
    """The HDF5 library can crash once a write has failed, so the file is built in memory and Python writes it."""
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs.update(format=np.bytes_(kind), version=version, sha256=np.bytes_(digest(arrays)))
        for name, array in arrays.items():
            if array.nbytes < 1024:  # the digest covers these, and a chunk index would be larger than they are
                file.create_dataset(name, data=array)
            else:
                chunks = (min(len(array), _CHUNK_ELEMENTS),)
                filters = {"shuffle": True, "compression": "gzip", "compression_opts": 1, "fletcher32": True}
                dataset = file.create_dataset(name, array.shape, array.dtype, chunks=chunks, **filters)
                for part in _parts(len(array), pressed):
                    dataset[part] = array[part]
    return image


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def read_arrays(path: Path, kind: str, newest: int, group: str = "/") -> dict[str, Array]:
    with deferred_interrupt() as pressed:
        return _read_arrays(path, kind, newest, group, pressed)


def _read_arrays(path: Path, kind: str, newest: int, group: str, pressed: list[int]) -> dict[str, Array]:
    with path.open("rb") as opened:
        try:
            with h5py.File(opened, "r") as file:
                _check_kind(path, file.attrs, kind, newest)
                datasets: dict[str, Any] = {}
                file[group].visititems(
                    lambda name, item: datasets.update({name: item} if isinstance(item, h5py.Dataset) else {})
                )
                for name, item in datasets.items():
                    if item.ndim != 1 or item.dtype.kind not in "iuf" or item.external or item.is_virtual:
                        raise FileFormatError(f"{path} is damaged: {name} is not a list of numbers")
                size = sum(2 * item.nbytes for item in datasets.values())
                machine.require_memory(size, "What it declares", "If it cannot be so large, it is damaged.")
                arrays = {name: np.empty(item.shape, item.dtype) for name, item in datasets.items()}
                for name, item in datasets.items():
                    for part in _parts(len(item), pressed):
                        arrays[name][part] = item[part]
                if _text(file[group].attrs["sha256"]) != digest(arrays):
                    raise FileFormatError(f"{path} is damaged: its contents do not match its checksum")
                return arrays
        except FileFormatError:
            raise
        except ERRORS as error:
            raise FileFormatError(f"{path} is damaged or cut short: {error}") from error


def _check_kind(path: Path, attributes: Any, kind: str, newest: int) -> None:
    found = _text(attributes.get("format", ""))
    if found != kind:
        what = f"a {found} file" if found.startswith("fwdrec.") else "an HDF5 file that fwdrec did not write"
        raise FileFormatError(f"{path} is {what}, not a {kind} file")
    if not 1 <= (version := int(attributes["version"])) <= newest:
        raise FileFormatError(f"{path} has format version {version}, and this fwdrec reads up to {newest}. Upgrade it")


def write_hdf5(tables: Tables, path: files.PathLike) -> None:
    write_arrays(path, RESULT_FORMAT, RESULT_VERSION, tables_to_arrays(tables))


def read_hdf5(path: Path) -> Tables:
    return tables_from_arrays(read_arrays(path, RESULT_FORMAT, RESULT_VERSION), str(path))
