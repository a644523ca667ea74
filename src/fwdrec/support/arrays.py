"""Small helpers for the arrays that pass between Python and the kernels."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any
"""One element of a structured array in compiled code, where its fields are attributes."""

MAX_ROWS = 2**31 - 2
"""Row ids are 32-bit integers."""


spoilers: list[Callable[[Array], object]] = []
"""Empty, except in the tests' poison mode."""


def recycle(*buffers: Array) -> None:
    """Declare that the contents of buffers are dead: each element will be written before it is read again."""
    for spoil in spoilers:
        for buffer in buffers:
            spoil(buffer)


def appended(parts: tuple[Array, ...], part: Array) -> tuple[Array, ...]:
    """Consecutive parts with one more. Parts of like size are joined, so that there are never many."""
    while parts and len(parts[-1]) <= len(part):
        parts, part = parts[:-1], np.concatenate([parts[-1], part])
    return (*parts, part)


def frozen(array: Array) -> Array:
    """A contiguous, read-only view. Unlike a cleared `writeable` flag, this cannot be undone.

    numba compiles a kernel anew for read-only arguments, so each argument is frozen always or never.
    """
    array = np.ascontiguousarray(array)
    flat = np.frombuffer(array.reshape(-1).view(np.uint8).data.toreadonly(), array.dtype)
    return flat.reshape(array.shape)


def grown(array: Array, needed: int, keep: int | None = None) -> Array:
    """`array` itself if it has `needed` rows, or a larger one that starts with its first `keep` rows."""
    keep = len(array) if keep is None else keep
    if len(array) >= needed:
        recycle(array[keep:needed])
        return array
    larger = np.empty((max(int(needed), len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    whole_rows(larger)[:keep] = whole_rows(array)[:keep]
    return larger


@functools.cache
def _bytes_of(size: int) -> np.dtype[Any]:
    return np.dtype(f"V{size}")


def whole_rows(array: Array) -> Array:
    """NumPy copies records field by field, and plain bytes several times as fast."""
    return array.view(_bytes_of(array.itemsize)) if array.dtype.names else array


def concatenated(arrays: Sequence[Array]) -> Array:
    """`np.concatenate` for records of one type."""
    return np.concatenate([whole_rows(array) for array in arrays]).view(arrays[0].dtype)


def picked(records: Array, index: Array) -> Array:
    """`records[index]`, for a mask or for row numbers."""
    return records.take(np.flatnonzero(index) if index.dtype == bool else index)


def offsets_from(lengths: Array) -> Array:
    """Where each of some consecutive runs starts, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def first_true(mask: Array) -> int | None:
    """The index of the first true element."""
    return int(np.argmax(mask)) if mask.any() else None


def check_row_count(count: float, what: str, remedy: str) -> None:
    if not count <= MAX_ROWS:
        raise ValueError(f"This needs about {count:.3g} {what}, and the limit is {MAX_ROWS:,}. {remedy}")


def connected(labels: Array, ones: Array, others: Array) -> Array:
    """The `labels`, which are indexes, lowered until `ones[k]` and `others[k]` have the same one for every k."""
    while (labels[ones] != labels[others]).any():
        lowest = np.arange(len(labels))
        np.minimum.at(lowest, np.maximum(labels[ones], labels[others]), np.minimum(labels[ones], labels[others]))
        while (lowest != lowest[lowest]).any():
            lowest = lowest[lowest]
        labels = lowest[labels]
    return labels
