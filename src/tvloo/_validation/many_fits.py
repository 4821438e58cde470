"""Workers for many fits of one problem."""

from concurrent.futures import Executor
from contextlib import AbstractContextManager

from tvloo._errors import InputError
from tvloo._linalg.threads import allowed_threads
from tvloo._memory import BYTES_PER_PIXEL, BYTES_PER_ROW, memory_limit
from tvloo._parallel.workers import Workers, open_workers
from tvloo._problem import Problem
from tvloo._solvers import active_set
from tvloo._solvers.newton.choice import SYSTEMS, choose_system

# Smaller fits spend their time in Python, where threads only wait for each other. Larger ones
# keep the cores busy by themselves, and those that denoise a grid do so sooner.
_FEWEST_PIXELS, _MOST_PIXELS, _MOST_DENOISED = 200, 300_000, 200_000


def check_progress(progress: object) -> None:
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(
            f"progress is {progress!r}; give True for a bar, or a function of (done, total)."
        )


def fit_workers(
    problem: Problem, solver: str, n_jobs: int | None, executor: Executor | None
) -> AbstractContextManager[Workers]:
    """Workers that share the problem. Its factors are made first, so that none makes its own."""
    model, cores = problem._model, allowed_threads()
    size = model.penalty.size
    memory = BYTES_PER_PIXEL * size + BYTES_PER_ROW * problem.rows
    system = solver
    if solver != active_set.NAME:
        system = choose_system(model, solver if solver in SYSTEMS else "auto").name
    if system == "dense":
        memory += 3 * model.operator.gram.nbytes
    elif system == "low-rank":
        memory += model.operator.low_rank.columns.nbytes
        model.penalty.hessian.dissection  # noqa: B018
    room = max(1, int(memory_limit() / 2 // memory))
    threaded = model.operator.gram_is_diagonal and model.penalty.layout.bands is not None
    most = _MOST_DENOISED if threaded else _MOST_PIXELS
    default = min(cores, room) if _FEWEST_PIXELS <= size <= most else 1
    return open_workers(problem, n_jobs, executor, cores=cores, default=default)
