"""What the machine, or the job's share of it, can offer."""

import contextlib
import functools
import math
import os
import sys
from pathlib import Path

from fwdrec.support import cgroups

_BYTES_PER_THREAD = 80e6
"""The address space that a thread reserves: its stack, and an arena of the C library's allocator."""


def available_cores() -> int:
    """The cores that this process may use, within its affinity mask, its container's quota and its Slurm task."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, _core_quota() or cores, _slurm_cores() or cores))


def _slurm_cores() -> int | None:
    """The cores that Slurm gave the task. Not every cluster also enforces them with a mask or a quota."""
    stated = os.environ.get("SLURM_CPUS_PER_TASK", "").strip()
    return int(stated) if stated.isdecimal() else None


@functools.cache
def _core_quota() -> int | None:
    return cgroups.core_quota(Path("/"))


@functools.cache
def memory_limit() -> float:
    """Bytes: the least of physical memory, the job's or container's limit and the address-space limit."""
    limits = [cgroups.memory_limit(Path("/"))]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(*limits, address_space_limit())


def address_space_limit() -> float:
    """The bytes that `ulimit -v` allows, or infinity."""
    if sys.platform == "win32":
        return math.inf
    import resource

    soft = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if soft == resource.RLIM_INFINITY else soft


def threads_that_fit(wanted: int) -> int:
    """As many of the `wanted` threads, the caller's among them, as leave most of a limited address space for data."""
    limit = address_space_limit()
    if limit == math.inf:
        return wanted
    room = max(0, limit - (_own_status("VmSize") or 0))
    return min(wanted, 1 + int(room / 4 / _BYTES_PER_THREAD))


def _own_status(field: str) -> int | None:
    """A number of bytes from Linux's description of this process."""
    with contextlib.suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) * 1024
    return None


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse work that cannot fit, before it starts."""
    if not size <= memory_limit():
        raise ValueError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, and this process can have "
            f"{memory_limit() / 1e9:.3g} GB. {remedy}"
        )


def peak_memory() -> int | None:
    """The most bytes that this process has held so far, where the system tells."""
    # ru_maxrss starts from the parent's peak on Linux, so /proc comes first.
    if peak := _own_status("VmHWM"):
        return peak
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def reset_peak_memory() -> None:
    """Start `peak_memory` afresh, where the system allows it."""
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
