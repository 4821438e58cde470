"""Estimates of the error on new data from a fit's residuals and degrees of freedom alone."""

import numpy as np

from tvloo._errors import InputError
from tvloo._problem import Problem
from tvloo._types import Floats
from tvloo._validation.score import Score

_CRITERIA = ("loo", "gcv", "sure")
# With a mean leverage above this, GCV is a ratio of two vanishing numbers.
_INTERPOLATING = 0.99


def check_criterion(criterion: object) -> None:
    if not isinstance(criterion, str) or criterion not in _CRITERIA:
        raise InputError(f'criterion is {criterion!r}; give "loo", "gcv" or "sure".')


def estimated(criterion: str, problem: Problem, residuals: Floats, dof: float) -> Score:
    """χ² / (1 - dof/M)² for "gcv", or χ² + 2 dof/M for "sure". `residuals` are by real row."""
    share = dof / problem.rows
    reliable = criterion == "sure" or share < _INTERPOLATING
    if criterion == "sure":
        terms = residuals**2 + 2 * share
    else:
        residuals = residuals / (1 - min(share, _INTERPOLATING))
        terms = residuals**2
    return Score(
        error=float(terms.mean()),
        stderr=float(terms.std() / np.sqrt(problem.rows - 1)),
        residuals=problem._per_datum(residuals),
        leverage=np.broadcast_to(share, problem.rows),
        dof=dof,
        reliable=reliable,
        reason=f"It is {criterion.upper()}, which gives every row the same leverage.",
    )
