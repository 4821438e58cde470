"""How much longer the other ways take: MFISTA, a general solver, and literal cross-validation."""

import math
from collections.abc import Iterator

import numpy as np

import tvloo
from benchmarks import problems
from benchmarks.measure import best_time, isolated, print_table, timed
from tvloo._solvers.mfista import mfista
from tvloo._solvers.objective import Objective

_MFISTA_SECONDS = 60.0
_WEIGHTS = problems.SGRA_WEIGHTS
Comparison = tuple[float, float, str]  # their time, our time, and a note


def _problem(pixels: int) -> tvloo.Problem:
    problems.load_kernels()
    return (problems.sgra(pixels) if problems.SGRA.exists() else problems.eht(955, pixels))()


def against_mfista(excess: float) -> Comparison:
    """Both solvers have the factored operator, and run until they are within `excess`."""
    problem = _problem(100)
    minimum = tvloo.fit(problem, tolerance=1e-10, **_WEIGHTS).objective
    ours, _ = best_time(lambda: tvloo.fit(problem, tolerance=excess, **_WEIGHTS))
    objective = Objective(problem._model, **_WEIGHTS)
    mfista(objective, 0.0, iterations=50)
    limits = {"goal": minimum * (1 + excess), "seconds": _MFISTA_SECONDS, "iterations": math.inf}
    theirs, found = timed(lambda: mfista(objective, 0.0, **limits))
    value = np.sum(problem._model.residual(found.x) ** 2) / 2 + objective.penalty_value(found.x)
    stopped = "" if value <= limits["goal"] else f"; stopped at {value / minimum - 1:.0e}"
    return theirs, ours, f"{found.iterations:,} iterations{stopped}"


def against_clarabel(pixels: int) -> Comparison:
    import cvxpy as cp

    problem = _problem(pixels)
    ours, fit = timed(lambda: tvloo.fit(problem, **_WEIGHTS))
    # Clarabel gets the same whitened rows, and an image in units in which it is of order 1.
    model, unit = problem._model, fit.x.max()
    matrix = model.operator.rows(np.arange(problem.rows)) * unit
    x = cp.Variable((pixels, pixels), nonneg=True)
    step = np.vstack([np.diff(np.eye(pixels), axis=0), np.zeros(pixels)])
    steps = cp.vstack([cp.vec(step @ x, "C"), cp.vec(x @ step.T, "C")])
    penalty = _WEIGHTS["l1"] * cp.sum(x) + _WEIGHTS["tv"] * cp.sum(cp.norm(steps, 2, axis=0))
    misfit = cp.sum_squares(model.data - matrix @ cp.vec(x, "C")) / 2
    theirs, value = timed(
        lambda: cp.Problem(cp.Minimize(misfit + unit * penalty)).solve(cp.CLARABEL)
    )
    return theirs, ours, f"objectives differ by {abs(value / fit.objective - 1):.0e}"


def against_ten_folds() -> Comparison:
    problem = _problem(100)
    tvloo.fit(problem, **_WEIGHTS)
    ours, score = best_time(lambda: tvloo.loo(tvloo.fit(problem, **_WEIGHTS)))
    theirs, literal = timed(lambda: tvloo.refit_cv(problem, **_WEIGHTS))
    return theirs, ours, f"error {literal.error:.3f} against {score.error:.3f}"


def report(only_mfista: bool = False) -> None:
    cases = [
        ("MFISTA, to 1e-4 of the minimum", against_mfista, 1e-4),
        ("MFISTA, to 1e-6", against_mfista, 1e-6),
        ("MFISTA, to 1e-8", against_mfista, 1e-8),
        ("CVXPY with Clarabel, 16²", against_clarabel, 16),
        ("CVXPY with Clarabel, 32²", against_clarabel, 32),
        ("10-fold CV by warm-started refits, against a fit and its LOO", against_ten_folds),
    ]

    def rows() -> Iterator[list[str]]:
        for title, *call in cases[: 3 if only_mfista else None]:
            (theirs, ours, note), peak = isolated(*call)
            times = [f"{theirs:.3g} s", f"{ours:.2g} s", f"{theirs / ours:,.1f}"]
            yield [title, *times, f"{peak:.2f} GB", note]

    print_table(["Baseline", "Its time", "tvloo's", "Ratio", "Peak memory", "Notes"], rows())
