"""Choosing the two weights by the leave-one-out error."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from tvloo._errors import InputError, TvlooWarning
from tvloo._problem import Problem
from tvloo._selection.advice import advice
from tvloo._selection.checkpoint import Checkpoint
from tvloo._selection.grid import given_values, run_grid
from tvloo._selection.ranking import least, simplest_within_stderr
from tvloo._selection.search import Search
from tvloo._selection.trial import Trial
from tvloo._selection.trials import Trials
from tvloo._solvers.fit import Fit, check_arguments
from tvloo._types import Array
from tvloo._validation.many_fits import check_progress, fit_workers
from tvloo._validation.refine import check_refine
from tvloo._validation.score import Score, require_groups

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RULES = {"min": "the least error", "1se": "the one-standard-error rule"}
_COLUMNS = [(name, float) for name in ("l1", "tv", "error", "stderr", "chi2", "dof")]
_FLAGS = [("reliable", bool), ("converged", bool)]


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The chosen weights with their image, and the scores of all the weights that were tried.

    Attributes:
        fit: The fit at the chosen weights.
        score: Its leave-one-out score.
        table: A structured array with a row for each fit, sorted by l1 and then tv. Its fields
            are ``l1 tv error stderr chi2 dof reliable converged``.
        l1: The chosen weight of the l1 term.
        tv: The chosen weight of the total variation.
        rule: ``"min"`` or ``"1se"``, or from `radio.reconstruct` ``"evidence"``.
        warnings: What needs attention, such as a minimum on the edge of the grid.
    """

    fit: Fit
    score: Score
    table: Array
    l1: float
    tv: float
    rule: str
    warnings: tuple[str, ...] = ()

    def plot(self) -> "Figure":
        """A Matplotlib figure of the image, the error over both weights, and its two cuts."""
        from tvloo._plots import selection_figure

        return selection_figure(self.fit.x, self.table, self.l1, self.tv)

    def __repr__(self) -> str:
        score, count = self.score, len(self.table)
        lines = [
            f"Selection: l1={self.l1:.4g}, tv={self.tv:.4g}, by "
            f"{_RULES.get(self.rule, f'the {self.rule}')} of {count} fit{'s' * (count != 1)}",
            f"LOO error {score.error:.4g} ± {score.stderr:.2g} "
            f"({'reliable' if score.reliable else 'NOT RELIABLE'}), chi2 {self.fit.chi2:.4g}, "
            f"{score.dof:.1f} degrees of freedom",
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "<" + "\n ".join(lines) + ">"


def select(
    problem: Problem,
    l1: ArrayLike | None = None,
    tv: ArrayLike | None = None,
    *,
    rule: Literal["min", "1se"] | str = "min",
    solver: str = "auto",
    refine: int = 0,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Selection:
    """Choose the weights whose fit best predicts data that it has not seen.

    A search finds its own range from the data, in any units. Fits that did not converge or that
    interpolate the data are passed over. Unreliable scores that could change the choice are
    replaced by literal refits where those are cheap, or where the formula plainly fails. Each of
    the result's `warnings` is also raised as a `TvlooWarning`.

    Args:
        problem: The data and the kind of penalty.
        l1: None to search for this weight, a number to fix it, or a sequence of values to try.
        tv: The same for the weight of the total variation.
        rule: ``"min"`` takes the least error. ``"1se"`` takes the simplest image whose error is
            within one standard error of that.
        solver: As in `fit`.
        refine: As in `loo`, for every fit.
        n_jobs: How many fits to run at once on this machine; -1 is one for each core. By default
            that follows from the cores and the memory. The result does not depend on it.
        executor: Any `concurrent.futures.Executor` to run the fits on instead.
        checkpoint: A folder in which each finished fit is kept, so that the same call resumes
            after an interruption.
        progress: Called with the number of fits done and their total, which a search estimates.
    """
    check_arguments(problem, solver)
    require_groups(problem)
    given = [given_values(l1, "l1"), given_values(tv, "tv")]
    if not isinstance(rule, str) or rule not in _RULES:
        raise InputError(f'rule is {rule!r}; give "min" or "1se".')
    refine = check_refine(refine)
    check_progress(progress)
    # A weight with nothing to act on needs no search.
    penalty = problem._model.penalty
    for axis, acts in enumerate([penalty.l1_weights.any(), penalty.tv_terms > 0]):
        if given[axis] is None and not acts:
            given[axis] = [0.0]

    settings = [*given, solver, refine]
    kept = None if checkpoint is None else Checkpoint(checkpoint, problem, settings)
    with fit_workers(problem, solver, n_jobs, executor) as workers:
        trials = Trials(problem, solver, refine, workers, kept, progress)
        _explore(trials, given, rule)
        best, chosen = _choose(trials, rule)

    tried = list(trials.done.values())
    notes = tuple(advice(tried, best, chosen, given))
    for note in notes:
        warnings.warn(note, TvlooWarning, stacklevel=2)
    fit = replace(chosen.fit, problem=problem)
    return Selection(fit, chosen.score, _table(tried), fit.l1, fit.tv, rule, notes)


def _explore(trials: Trials, given: list[list[float] | None], rule: str) -> None:
    """Make all the fits that the rule needs."""
    l1, tv = given
    if l1 is not None and tv is not None:
        run_grid(trials, l1, tv)
        trials.settle(list(trials.done))
    else:
        search = Search(trials, given)
        search.minimise()
        if rule == "1se":
            search.climb(least(trials.done.values()))
    trials.finish()


def _choose(trials: Trials, rule: str) -> tuple[Trial, Trial]:
    """The trial of least error, and the one that the rule takes."""
    while True:
        best = least(trials.done.values())
        chosen = best if rule == "min" else simplest_within_stderr(trials.done.values(), best)
        if not (trials.settle_one(best) or trials.settle_one(chosen)):
            return best, chosen


def _table(trials: list[Trial]) -> Array:
    rows = [
        (
            fit.l1,
            fit.tv,
            score.error,
            score.stderr,
            fit.chi2,
            score.dof,
            score.reliable,
            fit.converged,
        )
        for fit, score in ((trial.fit, trial.score) for trial in trials)
    ]
    return np.array(sorted(rows), [*_COLUMNS, *_FLAGS])
