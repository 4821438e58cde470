"""How much memory a job may plan on."""

from contextlib import suppress
from pathlib import Path

import psutil

# Measured on two-dimensional images of up to a million pixels, without the low-rank factor.
BYTES_PER_PIXEL = 3000
BYTES_PER_ROW = 200

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# The limits of `ulimit -v` and `ulimit -d`, and psutil's name for what counts against each.
_PROCESS_LIMITS = {"RLIMIT_AS": "vms", "RLIMIT_DATA": "data"}
# What the first fit maps for BLAS's buffers and for compiled code.
_LATER_MAPPINGS = 100_000_000
_least_mapped: dict[str, int] = {}


def installed() -> int:
    """Bytes of memory in the machine, or less if the container or the process is held to that."""
    return _usable(_mapped())


def memory_limit() -> float:
    """In bytes. It follows the total and not what is free, so that a rerun takes the same path."""
    # Likewise, the arrays of fits under way must not count against the next fit's plan.
    for name, size in _mapped().items():
        _least_mapped[name] = min(size, _least_mapped.get(name, size))
    return 0.85 * _usable(_least_mapped)


def _usable(mapped: dict[str, int]) -> int:
    limits = [psutil.virtual_memory().total]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # absent, or the word "max"
            limits.append(int(Path(name).read_text()))
    # These count the libraries too, which map hundreds of megabytes.
    for name, limit in _process_limits().items():
        limits.append(max(0, limit - mapped.get(name, 0) - _LATER_MAPPINGS))
    return min(limits)


def _process_limits() -> dict[str, int]:
    if not hasattr(psutil, "RLIMIT_AS"):  # Linux and FreeBSD have it
        return {}
    process = psutil.Process()
    limits = {use: process.rlimit(getattr(psutil, n))[0] for n, use in _PROCESS_LIMITS.items()}
    return {use: limit for use, limit in limits.items() if limit != psutil.RLIM_INFINITY}


def _mapped() -> dict[str, int]:
    return {use: getattr(psutil.Process().memory_info(), use) for use in _process_limits()}


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"
