"""FISTA with a fixed step, for problems that are well conditioned and answers of a few digits.

It makes no decisions. So two runs on slightly different data take the same steps, and their
difference is the derivative of the image by the data.
"""

import math

import numpy as np

from tvloo._problem.mixed import MixedModel
from tvloo._problem.model import Model
from tvloo._solvers.first_order import Proximal, dual_values
from tvloo._solvers.newton.choice import choose_system
from tvloo._solvers.objective import Objective
from tvloo._solvers.solution import Start
from tvloo._types import Floats

# Smaller images are quick whatever is done. With a higher `gram_peak` the steps are too short.
_FEWEST_PIXELS, _HIGHEST_PEAK = 2000, 400
# Steps of the dual method in one TV step: where G is a multiple of I, diagonal, or neither.
_INNER = 10, 3, 8
# What the estimate of G's norm may fall short by.
_MARGIN = 1.1


def suits_descent(model: Model) -> bool:
    if model.penalty.size < _FEWEST_PIXELS or isinstance(model, MixedModel):
        return False
    iterative = choose_system(model, "auto").name == "matrix-free"
    return iterative and 0 < model.operator.gram_peak <= _HIGHEST_PEAK


class Descent:
    """The image `x`, and the data term's `gradient` there, after `iterations` steps.

    The error falls by a good factor in each `span` of steps.
    """

    def __init__(self, objective: Objective, start: Start | None = None) -> None:
        self.objective, model = objective, objective.model
        operator, penalty = model.operator, model.penalty
        diagonal = operator.gram_is_diagonal
        inner = _INNER[2 if not diagonal else int(operator.gram_peak > 1.01)]
        self._proximal = Proximal(objective, start, inner)
        # The squared TV is smooth, and joins the data term in the gradient step.
        self._smooth = 2 * objective.tv if penalty.squared else 0.0
        self._stiffness = operator.gram_norm * (1 if diagonal else _MARGIN) or 1.0
        self._stiffness += self._smooth * penalty.layout.norm
        self.span = math.ceil(2 * math.sqrt(operator.gram_peak))
        self.x = np.zeros(penalty.size) if start is None else start.x
        self.gradient = model.gradient(self.x)
        self._pull = self._ahead = self._pull_here()
        self._t, self.iterations = 1.0, 0

    def advance(self, count: int) -> None:
        for _ in range(count):
            self.x = self._proximal.step(self._ahead, self._stiffness)
            self.gradient = self.objective.model.gradient(self.x)
            t, self._t = self._t, (1 + math.sqrt(1 + 4 * self._t**2)) / 2
            # The pull is linear in the image, so it is extrapolated in the image's place.
            before, self._pull = self._pull, self._pull_here()
            self._ahead = self._pull + (t - 1) / self._t * (self._pull - before)
        self.iterations += count

    def _pull_here(self) -> Floats:
        pull = self._stiffness * self.x - self.gradient
        if self._smooth:
            pull -= self.objective.model.penalty.differences.T @ self.dual()
        return pull

    def dual(self) -> Floats:
        """A feasible dual value for each row of D."""
        if self._smooth:
            return self._smooth * (self.objective.model.penalty.differences @ self.x)
        return self._proximal.dual()

    def value(self) -> float:
        return self.objective.size(self.x, self.gradient)

    def gap(self) -> float:
        """The relative duality gap."""
        return self.objective.gap(self.x, self.gradient, self.dual()) / self.value()

    def start(self) -> Start:
        return Start(self.x, dual_values(self.objective, self.gradient, self.dual()), 0.0)
