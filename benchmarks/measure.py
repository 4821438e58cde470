"""The yardstick, and a fresh process for each measurement."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")
# The targets' times are for a machine with this matrix-product rate, in GFLOP/s.
NOMINAL_RATE = 80.0


def timed(function: Callable[[], Result]) -> tuple[float, Result]:
    begin = time.perf_counter()
    result = function()
    return time.perf_counter() - begin, result


def best_time(function: Callable[[], Result], repeats: int = 5) -> tuple[float, Result]:
    """The quickest of some runs, which is the one that other users of the machine slowed least."""
    return min((timed(function) for _ in range(repeats)), key=lambda run: run[0])


def product_rate() -> float:
    """GFLOP/s of the float64 matrix product on all cores: the best of five at 2500 x 2500."""
    matrix = np.random.default_rng(0).standard_normal((2500, 2500))
    other = matrix.copy()
    return 2 * 2500**3 / best_time(lambda: matrix @ other)[0] / 1e9


def isolated(function: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    """The result of a call in a new process, and the peak memory in GB of that or its children."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    return function(*arguments), peak_memory()


def peak_memory() -> float:
    own, children = (
        resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    if sys.platform == "linux":  # there ru_maxrss starts at the parent's
        own = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return max(own, children) / 1e9


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A Markdown table, printed row by row as the rows are measured."""
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)
