"""The one limiter of BLAS's threads, which leaves the process as it found it.

Most builds of BLAS have one setting for the whole process, and our holds on it overlap in any
order. So the least of them applies, and the last to end restores what the first one found.
threadpoolctl's own contexts are right only if they nest.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import cache

from threadpoolctl import LibController, ThreadpoolController


@dataclass(frozen=True, eq=False)
class _Hold:
    """The threads that BLAS may use, and that our kernels may, if they are limited too."""

    blas: int
    kernels: int | None
    thread: threading.Thread = field(default_factory=threading.current_thread)


class _Limiter:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holds: list[_Hold] = []
        # Each library's threads before the holds began.
        self._found: dict[LibController, int] = {}
        self._shared: dict[LibController, bool] = {}

    def allowed(self) -> int:
        with self._lock:
            counts = list((self._found or _counts()).values()) or [os.cpu_count() or 1]
            return max(1, min(counts + [hold.kernels for hold in self._holds if hold.kernels]))

    @contextmanager
    def hold(self, blas: int, kernels: int | None) -> Iterator[None]:
        hold, own = _Hold(blas, kernels), {}
        try:
            with self._lock:
                counts = _counts()
                self._found = self._found or counts
                self._holds.append(hold)
                for library, count in counts.items():
                    if count > blas:
                        if not self._is_shared(library, blas):
                            own[library] = count
                        _set(library, blas)
            yield
        finally:
            for library, count in own.items():
                _set(library, count)
            with self._lock:
                self._release(hold)

    def forked(self) -> None:
        """A child has neither the threads that held the limits nor one that held the lock."""
        self._lock, self._holds = threading.Lock(), []

    def _release(self, hold: _Hold) -> None:
        # Ctrl-C can end a thread in the middle of its own release.
        self._holds = [h for h in self._holds if h is not hold and h.thread.is_alive()]
        for library, count in self._found.items():
            if self._shared.get(library):
                _set(library, min([count, *(other.blas for other in self._holds)]))
        if not self._holds:
            self._found = {}

    def _is_shared(self, library: LibController, fewer: int) -> bool:
        """Whether one setting serves all threads. MKL and OpenMP builds have one for each."""
        if library not in self._shared:
            other = threading.Thread(target=_set, args=(library, fewer))
            other.start()
            try:
                other.join()
            finally:
                self._shared[library] = library.num_threads == fewer
        return self._shared[library]


@cache
def _libraries() -> list[LibController]:
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)

    found = ThreadpoolController().select(user_api="blas").lib_controllers
    # Some packages, such as SCS, bring a BLAS built without threads. Its 1 is nobody's limit.
    return [one for one in found if one.info().get("threading_layer") != "disabled"] or found


def _counts() -> dict[LibController, int]:
    return {library: count for library in _libraries() if (count := library.num_threads)}


def _set(library: LibController, threads: int) -> None:
    if library.num_threads == threads:
        return
    # threadpoolctl 3.8 obeys only the first thread that sets OpenBLAS, until that one is cleared.
    clear = getattr(library, "clear_controlling_thread", lambda force: None)
    clear(force=True)
    library.set_num_threads(threads)
    clear(force=False)


_limiter = _Limiter()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limiter.forked)


def allowed_threads() -> int:
    """What BLAS may use, so that OMP_NUM_THREADS and threadpoolctl govern us too."""
    return _limiter.allowed()


def serial_blas() -> AbstractContextManager[None]:
    """Hold BLAS to one thread, whose idle workers would otherwise spin on the cores we need."""
    return _limiter.hold(1, None)


def limited_blas(threads: int) -> AbstractContextManager[None]:
    """Limit BLAS, and with it our own kernels."""
    return _limiter.hold(threads, threads)
