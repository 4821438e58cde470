"""Tasks in threads of this process, which share the cores and stop at Ctrl-C."""

import ctypes
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any

from tvloo._cores import limited_blas

Task = tuple[Any, ...]
Receiver = Callable[[int, Any], None]


def some_finished(futures: Iterable[Future[Any]]) -> list[Future[Any]]:
    """Wait for at least one. Those with a result come first, so that a failure loses none."""
    done: set[Future[Any]] = set()
    while not done:
        # On Windows, Ctrl-C does not end a wait that has no time limit.
        done, _ = wait(futures, 0.5, FIRST_COMPLETED)
    return sorted(done, key=lambda future: future.cancelled() or future.exception() is not None)


class ThreadWorkers:
    def __init__(self, shared: object, jobs: int, cores: int) -> None:
        self._shared, self._jobs, self._cores = shared, jobs, cores

    def run(self, function: Callable[..., Any], tasks: Sequence[Task], receive: Receiver) -> None:
        jobs = min(self._jobs, len(tasks))
        if jobs <= 1:
            for index, task in enumerate(tasks):
                receive(index, function(self._shared, *task))
            return
        brake, share = _Brake(), max(1, self._cores // jobs)

        def call(task: Task) -> Any:
            # Some builds of BLAS have a setting for each thread.
            with limited_blas(share):
                return function(self._shared, *task)

        with limited_blas(share), ThreadPoolExecutor(jobs, "tvloo") as pool:
            try:
                waiting = {
                    pool.submit(brake.call, call, task): index for index, task in enumerate(tasks)
                }
                while waiting:
                    for future in some_finished(waiting):
                        receive(waiting.pop(future), future.result())
            finally:
                brake.pull()


class _Brake:
    """Ends calls in other threads as Ctrl-C does in the main one: by an exception inside them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: set[int] = set()
        self._pulled = False

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        thread = threading.get_ident()
        try:
            with self._lock:
                if self._pulled:
                    raise CancelledError
                self._running.add(thread)
            return function(*arguments)
        finally:
            with self._lock:
                self._running.discard(thread)

    def pull(self) -> None:
        with self._lock:
            self._pulled = True
            for thread in self._running:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(thread), ctypes.py_object(KeyboardInterrupt)
                )
