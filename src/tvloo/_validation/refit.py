"""Literal cross-validation: one fit for each fold."""

import numbers
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tvloo._errors import InputError, TvlooWarning
from tvloo._parallel.workers import Workers
from tvloo._problem import Problem, checks
from tvloo._progress import reporter
from tvloo._solvers.fit import TOLERANCE, Fit, check_arguments
from tvloo._solvers.minimise import minimise
from tvloo._solvers.objective import Objective
from tvloo._solvers.solution import Minimiser, WarmStart
from tvloo._types import Floats, Ints
from tvloo._validation.many_fits import check_progress, fit_workers
from tvloo._validation.score import Score, mean_and_stderr, require_groups


def refit_cv(
    problem: Problem,
    *,
    l1: float,
    tv: float,
    folds: int | Literal["loo"] | ArrayLike = 10,
    seed: int = 0,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], object] | bool | None = None,
) -> Score:
    """The cross-validation error from literal refits, all at the same weights.

    Args:
        problem: The data and the kind of penalty. Its groups are never split between folds.
        l1: The weight of the l1 term.
        tv: The weight of the total variation.
        folds: A number of random folds of equal size, ``"loo"`` to leave out each datum or group
            in turn, or a label for each datum.
        seed: Fixes the random folds.
        n_jobs: How many fits to run at once on this machine; -1 is one for each core. By default
            that follows from the cores and the memory. The result does not depend on it.
        executor: Any `concurrent.futures.Executor` to run the fits on instead.
        progress: True for a progress bar, or a function to call with the number of folds done and
            their total.
    """
    check_arguments(problem)
    require_groups(problem)
    check_progress(progress)
    objective = Objective(problem._model, checks.weight(l1, "l1"), checks.weight(tv, "tv"))
    parts = fold_rows(problem, folds, seed)
    with (
        reporter(progress, "Refitting") as report,
        fit_workers(problem, "auto", n_jobs, executor) as workers,
    ):
        whole, _ = minimise(objective, "auto", TOLERANCE, factor=False)
        score = _score_folds(problem, objective, whole, parts, workers, report)
    if not score.reliable:
        warnings.warn(score.reason, TvlooWarning, stacklevel=2)
    return score


def folded_score(fit: Fit, folds: int) -> Score:
    """`refit_cv` at the weights of a fit, in this thread and with no warning."""
    problem, whole = fit.problem, fit._solution
    assert problem is not None and whole is not None
    objective, parts = Objective(problem._model, fit.l1, fit.tv), fold_rows(problem, folds, 0)
    with fit_workers(problem, "auto", 1, None) as workers:
        return _score_folds(problem, objective, whole, parts, workers, None)


def _score_folds(
    problem: Problem,
    objective: Objective,
    whole: Minimiser,
    parts: list[Ints],
    workers: Workers,
    progress: Callable[[int, int], object] | None,
) -> Score:
    held_out, converged = np.empty(problem.rows), []

    def receive(fold: int, result: tuple[Floats, bool]) -> None:
        held_out[parts[fold]] = result[0]
        converged.append(result[1])
        if progress is not None:
            progress(len(converged), len(parts))

    workers.run(_refit_fold, [(objective.l1, objective.tv, whole, rows) for rows in parts], receive)
    reason = f"It comes from {len(parts)} literal refits."
    if failures := converged.count(False):
        reason = f"{failures} of the {len(parts)} refits did not converge; use larger weights."
    error, stderr = mean_and_stderr(held_out**2, problem)
    unknown = np.full(problem.rows, np.nan)
    return Score(error, stderr, problem._per_datum(held_out), unknown, np.nan, not failures, reason)


def refit_without(objective: Objective, whole: Minimiser, rows: Ints) -> tuple[Floats, bool]:
    """The residuals of `rows` in a fit to the other rows, and whether that fit converged."""
    model = objective.model
    reduced = Objective(model.without(rows), objective.l1, objective.tv)
    start = WarmStart(whole.x, whole.dual, len(rows) / len(model.data))
    cold = _may_be_ambiguous(objective, rows)
    solution, _ = minimise(reduced, "auto", TOLERANCE, None if cold else start, factor=False)
    return model.held_out(reduced.model, solution.x)[rows], solution.gap <= TOLERANCE


def _may_be_ambiguous(objective: Objective, rows: Ints) -> bool:
    """Whether the fit without `rows` may have many minimisers.

    A warm start would then end at the one nearest to the whole fit, and so remember the data left
    out. A pixel that no datum sees is free between its neighbours, for example.
    """
    penalty = objective.model.penalty
    if penalty.squared and objective.tv > 0:
        return False
    if objective.tv == 0 or penalty.tv_terms == penalty.tv_rows:  # it is piecewise linear
        return True
    row = np.abs(objective.model.operator.rows(rows[:1]))
    return bool(np.count_nonzero(row > 1e-9 * row.max()) <= row.size / 2)


def _refit_fold(
    problem: Problem, l1: float, tv: float, whole: Minimiser, rows: Ints
) -> tuple[Floats, bool]:
    return refit_without(Objective(problem._model, l1, tv), whole, rows)


def fold_rows(problem: Problem, folds: object, seed: int) -> list[Ints]:
    """The real rows of each fold."""
    labels = _fold_labels(problem, folds, seed)
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _fold_labels(problem: Problem, folds: object, seed: int) -> Ints:
    """The fold of each real row."""
    groups, count = problem._groups, int(problem._groups.max()) + 1
    if isinstance(folds, str) and folds == "loo":
        return groups
    if np.ndim(folds) == 0:  # type: ignore[arg-type]
        if not (isinstance(folds, numbers.Integral) and 2 <= int(folds) <= count):
            raise InputError(
                f"folds is {folds!r}, and there are {count} data or groups; give a whole number "
                f'from 2 to {count}, "loo", or a label for each datum.'
            )
        if not isinstance(seed, numbers.Integral) or seed < 0:
            raise InputError(f"seed is {seed!r}; give a whole number, 0 or more.")
        return (np.random.default_rng(seed).permutation(count) % int(folds))[groups]
    labels = checks.row_labels(folds, problem._count, problem.rows, "folds")
    if labels.max() == 0:
        raise InputError("folds has only one label, which leaves nothing to fit; give two or more.")
    fold_of_group = np.empty(count, int)
    fold_of_group[groups] = labels
    if (fold_of_group[groups] != labels).any():
        raise InputError("folds splits a group; give all the data of a group the same label.")
    return labels
