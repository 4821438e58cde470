"""What the first-order methods share: the proximal step, and making a solution of an iterate."""

import numpy as np

from tvloo._penalty.softened import softened_curvature, stiffened
from tvloo._solvers.objective import Objective
from tvloo._solvers.proximal import flat_terms, proximal_step
from tvloo._solvers.proximal_bands import banded_step, plane_step
from tvloo._solvers.solution import Solution, Start
from tvloo._types import Floats, Ints


class Proximal:
    """The proximal step, which begins from the dual point at which the last one ended.

    It takes `steps` steps of the dual method, or none if there is no TV term with a corner.
    """

    def __init__(self, objective: Objective, start: Start | None, steps: int) -> None:
        penalty, self.terms = objective.model.penalty, flat_terms(objective)
        self.steps = 0 if penalty.squared or objective.tv == 0 else steps
        self._bands, self._dual = penalty.layout.bands, np.zeros(penalty.tv_rows)
        self._places: Ints | slice = slice(None)
        if self._bands is not None:
            self._dual, self._places = np.zeros_like(self._bands.gains), self._bands.places
        if start is not None and self.steps:
            self._dual.ravel()[self._places] = objective.tv * start.dual[: penalty.tv_rows]

    def dual(self) -> Floats:
        return self._dual.ravel()[self._places].copy()

    def step(self, pull: Floats, stiffness: float) -> Floats:
        if self._bands is None:
            return proximal_step(self.terms, pull, stiffness, self._dual, self.steps)
        plane = len(self._dual) == 2 and len(self.terms.starts) <= len(self.terms.head)
        step = plane_step if plane else banded_step
        return step(self.terms, self._bands, pull, stiffness, self._dual, self.steps)


def dual_values(objective: Objective, gradient: Floats, dual: Floats) -> Floats:
    """`Start.dual`, from the dual values of the rows of D."""
    penalty = objective.model.penalty
    bound = objective.term_weights[penalty.tv_terms :]
    pixels = -(gradient + penalty.differences.T @ dual)
    pixels = np.clip(pixels, np.where(penalty.nonnegative, -np.inf, -bound), bound)
    return np.concatenate([dual / (objective.tv or 1.0), pixels])


def as_solution(objective: Objective, x: Floats, dual: Floats, gap: float, done: int) -> Solution:
    """A TV term is locked if its dual value is inside its ball, and a pixel if held at 0."""
    model, penalty, tv = objective.model, objective.model.penalty, objective.tv
    bound = objective.term_weights[penalty.tv_terms :]
    flat = (penalty.norms(dual) < tv * (1 - 1e-9)) | (penalty.norms(penalty.differences @ x) == 0)
    flat &= tv > 0 and not penalty.squared
    locked = np.concatenate([flat, (x == 0) & (penalty.nonnegative | (bound > 0))])
    curvature = softened_curvature(penalty, x, tv, 0.0, locked)
    curvature = stiffened(penalty, curvature, locked, model.operator.gram_diagonal)
    whole = dual_values(objective, model.gradient(x), dual)
    return Solution(x, whole, gap, done, locked, curvature, None)
