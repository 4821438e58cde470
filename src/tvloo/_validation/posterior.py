"""How far the image could be from the truth, if the squared penalty is read as a Gaussian prior.

The covariance is (K + G)⁻¹ with no pixel held at 0: held pixels would claim a certainty that the
data do not give.
"""

from contextlib import suppress

import numpy as np

from tvloo._linalg.cholesky import half_solve
from tvloo._linalg.conjugate_gradients import Accuracy
from tvloo._linalg.threads import map_threads, serial_blas
from tvloo._penalty.softened import softened_curvature
from tvloo._problem import Problem
from tvloo._problem.model import Model
from tvloo._solvers.newton.choice import choose_system
from tvloo._solvers.newton.free import FreeFactor, stiffness_of
from tvloo._types import Floats

# A standard deviation from this many has a random error of 6%.
SAMPLES = 128


def deviations(problem: Problem, tv: float) -> Floats:
    """A stack of images, drawn from the posterior less its mean, for noise of variance 1."""
    model, random = problem._model, np.random.default_rng(0)
    with serial_blas():
        columns = _by_factor(model, tv, random)
        columns = _by_solves(model, tv) if columns is None else columns
    return np.array([problem._image(column) for column in columns.T])


def _by_factor(model: Model, tv: float, random: np.random.Generator) -> Floats | None:
    with suppress(np.linalg.LinAlgError):
        factor = FreeFactor(model, stiffness_of(model, tv), np.arange(model.penalty.size))
        if factor.woodbury is not None:
            return factor.woodbury.sample(SAMPLES, random)
        draws = random.standard_normal((model.penalty.size, SAMPLES))
        return half_solve(factor.lower, draws, transposed=True)
    return None


def _by_solves(model: Model, tv: float) -> Floats:
    """With right-hand sides whose covariance is K + G."""
    penalty = model.penalty
    none = np.zeros(len(penalty.starts) - 1, bool)
    curvature = softened_curvature(penalty, np.zeros(penalty.size), tv, 0.0, none)
    system = choose_system(model, "auto")(model, curvature, final=True)

    def draw(seed: int) -> Floats:
        random = np.random.default_rng(seed)
        kick = penalty.differences.T @ (np.sqrt(2 * tv) * random.standard_normal(penalty.tv_rows))
        kick += model.operator.adjoint(random.standard_normal(len(model.data)))
        return system.solve(kick, Accuracy(0.0, 1e-4 * penalty.size))

    return np.transpose(map_threads(draw, range(SAMPLES)))
