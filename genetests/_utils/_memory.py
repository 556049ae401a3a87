"""Refuse work that cannot fit in memory before it starts."""

import os
from functools import cache
from pathlib import Path

from ._errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_BYTES = 32e9  # where the platform does not tell


@cache
def memory_limit() -> float:
    """Bytes of physical memory, or the container's limit if that is lower."""
    try:
        limits = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    except (AttributeError, ValueError, OSError):
        limits = [_ASSUMED_BYTES]
    for path in _CONTAINER_LIMITS:
        try:
            limits.append(float(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)


def require_memory(n_bytes: float, work: str, way_out: str) -> None:
    if n_bytes > memory_limit():
        raise InputError(
            f"{work} needs about {n_bytes / 1e9:,.1f} GB of memory, and this machine has "
            f"{memory_limit() / 1e9:,.1f} GB. {way_out}"
        )
