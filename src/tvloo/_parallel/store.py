"""The worker's side: it keeps the shared object between tasks, and says when it has none."""

import hashlib
import os
import pickle
import platform
import threading
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tvloo._cores import limited_blas
from tvloo._parallel.threads import Task

# A pool's workers are not told when a call ends, so each keeps only its latest few objects.
_MOST_KEPT = 2

LOCAL: dict[str, object] = {}
_received: dict[str, object] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class Missing:
    """The answer of a worker that has not got the shared object. It tells workers apart."""

    host: str
    process: int


@dataclass(frozen=True)
class Parcel:
    """How a worker finds the shared object: by name, in a file of this checksum, or enclosed."""

    name: str
    # Whether the worker holds BLAS to one thread. Dask sets its own workers' threads.
    serial: bool
    file: str | None = None
    checksum: str | None = None
    content: bytes | None = None


def keep(name: str, content: bytes) -> object:
    shared = _received[name] = pickle.loads(content)
    for old in list(_received)[:-_MOST_KEPT]:
        forget(old)
    return shared


def forget(name: str) -> None:
    _received.pop(name, None)


def call(parcel: Parcel, function: Callable[..., Any], task: Task) -> Any:
    with _lock:
        shared = _find(parcel)
    if shared is None:
        return Missing(platform.node(), os.getpid())
    with limited_blas(1) if parcel.serial else nullcontext():
        return function(shared, *task)


def _find(parcel: Parcel) -> object | None:
    shared = LOCAL.get(parcel.name, _received.get(parcel.name))
    if shared is not None:
        return shared
    if parcel.content is not None:
        return keep(parcel.name, parcel.content)
    if parcel.file is not None:
        with suppress(OSError):  # a worker on another machine
            content = Path(parcel.file).read_bytes()
            # Only the very bytes that the caller made are unpickled, whatever the file holds.
            if hashlib.sha256(content).hexdigest() == parcel.checksum:
                return keep(parcel.name, content)
    return None
