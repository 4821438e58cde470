"""How far the image could be from the truth, if the squared penalty is read as a Gaussian prior.

The covariance is (K + G)⁻¹ with no pixel held at 0: held pixels would claim a certainty that the
data do not give. It is sampled by solving for right-hand sides whose covariance is K + G.
"""

import numpy as np

from tvloo._linalg.conjugate_gradients import Accuracy
from tvloo._linalg.threads import map_threads, serial_blas
from tvloo._penalty.softened import softened_curvature
from tvloo._problem import Problem
from tvloo._solvers.newton.choice import choose_system
from tvloo._types import Floats

# Each pixel's standard deviation then has a random error of 7%.
PROBES = 100


def deviations(problem: Problem, tv: float, weights: Floats) -> tuple[Floats, float]:
    """The standard deviation of each pixel, and that of Σ `weights` x, for noise of variance 1."""
    model, penalty = problem._model, problem._model.penalty
    none = np.zeros(len(penalty.starts) - 1, bool)
    curvature = softened_curvature(penalty, np.zeros(penalty.size), tv, 0.0, none)
    accuracy = Accuracy(0.0, 1e-4)

    def probe(seed: int) -> Floats:
        random = np.random.default_rng(seed)
        kick = penalty.differences.T @ (np.sqrt(2 * tv) * random.standard_normal(penalty.tv_rows))
        kick += model.operator.adjoint(random.standard_normal(problem.rows))
        return system.solve(kick, accuracy) ** 2

    with serial_blas():
        system = choose_system(model, "auto")(model, curvature, final=True)
        variance = np.mean(map_threads(probe, range(PROBES)), axis=0)
        total = weights.ravel()[problem._pixels] * problem._scale
        spread = total @ system.solve(total, Accuracy(1e-6 * np.abs(total).sum(), 0.0))
    return problem._image(np.sqrt(variance)), max(float(spread), 0.0) ** 0.5
