"""The primal-dual active-set method, for the squared penalty (Hintermüller et al. 2002).

Once it is known which pixels are 0 and what signs the others have, the objective is a quadratic
in the free pixels. Each iteration solves that exactly, then holds the pixels that have crossed 0
and frees those that the gradient pulls from it. It takes a few dense factorisations of the free
pixels alone, however many pixels are empty.
"""

from typing import Self

import numpy as np
from scipy import sparse

from tvloo._linalg.cholesky import dense_cholesky, dense_solve
from tvloo._penalty.clusters import merge_matrix
from tvloo._penalty.hessian import Curvature
from tvloo._penalty.softened import softened_curvature, stiffened
from tvloo._problem.model import Model
from tvloo._solvers.newton.system import NewtonSystem
from tvloo._solvers.objective import Objective
from tvloo._solvers.solution import Solution, Start
from tvloo._types import Floats, Ints

NAME = "active-set"
_ITERATIONS, _MOST_FREE = 60, 5000
# Pixels are freed in the order of their pull: this many, and a share of those that are free.
_FEWEST_FREED, _SHARE_FREED = 150, 0.7


class FreeSystem(NewtonSystem):
    """K + G on the pixels `free`, whose lower Cholesky factor is `factor`."""

    name = "dense"

    def __init__(self, model: Model, curvature: Curvature, free: Ints, factor: Floats) -> None:
        self._free, self._lower = free, factor
        super().__init__(model, curvature)

    def _factor(self, previous: Self | None, final: bool) -> None:
        pass

    def precondition(self, right_side: Floats) -> Floats:
        result = np.zeros(len(right_side))
        if len(self._free):
            result[self._free] = dense_solve(self._lower, right_side[self._free])
        return result

    def merged_factor(self, merge: sparse.csc_array) -> Floats:
        return self._lower.copy(order="F")


def active_set(objective: Objective, tolerance: float, start: Start | None) -> Solution | None:
    """The minimiser, or None if this method does not suit the problem or does not settle."""
    model, penalty = objective.model, objective.model.penalty
    if not (penalty.squared and objective.tv > 0):
        return None
    stiffness = sparse.csr_array(2 * objective.tv * (penalty.differences.T @ penalty.differences))
    bound = objective.term_weights[penalty.tv_terms :]
    # Without a weight or a constraint a pixel has no corner at 0, and is always free.
    smooth = (bound == 0) & ~penalty.nonnegative
    signs = np.zeros(penalty.size) if start is None else np.sign(start.x)
    signs[penalty.nonnegative & (signs < 0)], signs[smooth] = 0.0, 1.0
    gram, limit = _Gram(model), _most_free(model)
    for iteration in range(1, _ITERATIONS + 1):
        free = np.flatnonzero(signs)
        if len(free) > limit:
            return None
        x = np.zeros(penalty.size)
        factor: Floats = np.zeros((0, 0))
        if len(free):
            try:
                factor = _factor(gram.on(free), sparse.coo_array(stiffness[free][:, free]))
            except np.linalg.LinAlgError:
                return None
            x[free] = dense_solve(factor, (model.correlation - bound * signs)[free])
        gradient = model.gradient(x)
        pull = -(gradient + stiffness @ x)
        excess = (np.where(penalty.nonnegative, pull, np.abs(pull)) - bound) * (signs == 0)
        crossed = (x * signs < 0) & ~smooth
        if not crossed.any():
            steps = 2 * (penalty.differences @ x)
            gap = objective.gap(x, gradient, objective.tv * steps) / objective.size(x, gradient)
            if gap <= tolerance:
                locked = np.concatenate([np.zeros(penalty.tv_terms, bool), signs == 0])
                curvature = _curvature(objective, x, locked)
                system = FreeSystem(model, curvature, free, factor)
                return Solution(
                    x, np.append(steps, pull), gap, iteration, locked, curvature, system
                )
            if not (excess > 0).any():
                return None  # the rounding errors of an ill-conditioned system
        freed = np.flatnonzero(excess > 0)
        most = int(_FEWEST_FREED + _SHARE_FREED * len(free))
        # The method can go round in circles, which smaller steps break.
        most = most if iteration < _ITERATIONS // 3 else max(1, len(freed) // 3)
        freed = freed[np.argsort(-excess[freed], kind="stable")[:most]]
        signs[crossed], signs[freed] = 0.0, np.sign(pull[freed])
    return None


def _most_free(model: Model) -> float:
    """About the number of free pixels at which the interior-point method takes as long."""
    rows, size = model.operator.shape
    work = size * (0.1 + 2 * (min(rows, size / 8) / 1200) ** 2)
    return min(_MOST_FREE, 115 * work**0.39 + 500)


class _Gram:
    """G on some pixels. The last that was made is kept, as later sets often lie inside it."""

    def __init__(self, model: Model) -> None:
        self._operator = model.operator
        self._place = np.full(model.penalty.size, -1)
        self._matrix: Floats = np.zeros((0, 0))

    def on(self, pixels: Ints) -> Floats:
        if (self._place[pixels] < 0).any():
            self._place[:] = -1
            self._place[pixels] = np.arange(len(pixels))
            self._matrix = self._operator.merged_gram(merge_matrix(self._place))
            return self._matrix
        return self._matrix[self._place[pixels]].take(self._place[pixels], axis=1)


def _factor(gram: Floats, stiffness: sparse.coo_array) -> Floats:
    def build() -> Floats:
        matrix = gram.copy()
        matrix[stiffness.row, stiffness.col] += stiffness.data
        return matrix.T

    return dense_cholesky(build)


def _curvature(objective: Objective, x: Floats, locked: np.ndarray) -> Curvature:
    model = objective.model
    curvature = softened_curvature(model.penalty, x, objective.tv, 0.0, locked)
    return stiffened(model.penalty, curvature, locked, model.operator.gram_diagonal)
