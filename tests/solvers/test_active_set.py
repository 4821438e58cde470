import numpy as np
import pytest
from support.cases import cvxpy_solution, fourier_case, gaussian_case

import tvloo
from tvloo._validation.posterior import deviations


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("l1", [0.0, 3.0, 1e6])
@pytest.mark.parametrize("seed", range(3))
def test_against_cvxpy_and_the_hat_matrix(nonnegative, l1, seed):
    random = np.random.default_rng(seed)
    options = {"scale": random.uniform(0.3, 2, (9, 11)), "mask": random.random((9, 11)) < 0.9}
    case, sums = fourier_case(
        seed, (9, 11), 60, penalty="squared", nonnegative=nonnegative, **options
    )
    problem, (minimum, image) = case.problem(A=sums), cvxpy_solution(case, l1, 2.0)
    fit = tvloo.fit(problem, l1=l1, tv=2.0, solver="active-set")
    assert fit.converged and (fit.solver == "active-set" or not image.round(6).any())
    assert fit.objective == pytest.approx(minimum, rel=1e-7)
    np.testing.assert_allclose(fit.x, image, atol=1e-3)
    free = fit.x[options["mask"]] != 0
    matrix = (case.whitened()[0] * options["scale"].ravel())[:, fit.x.ravel() != 0]
    steps = problem._model.penalty.differences.toarray()[:, free]
    hat = matrix @ np.linalg.solve(matrix.T @ matrix + 4.0 * steps.T @ steps, matrix.T)
    np.testing.assert_allclose(tvloo.loo(fit).leverage, hat.diagonal(), atol=1e-7)


@pytest.mark.parametrize(("penalty", "tv"), [("isotropic", 2.0), ("squared", 0.0)])
def test_other_problems_are_handed_over(penalty, tv):
    problem = gaussian_case(penalty=penalty).problem()
    fit = tvloo.fit(problem, l1=1.0, tv=tv, solver="active-set")
    assert fit.converged and fit.solver == "dense"


def test_posterior_deviations_against_the_inverse_hessian():
    scale = np.random.default_rng(0).uniform(0.3, 2, (18, 20))
    case, sums = fourier_case(penalty="squared", nonnegative=True, scale=scale)
    problem, matrix = case.problem(A=sums), case.whitened()[0]
    steps = problem._model.penalty.differences.toarray() / scale.ravel()
    covariance = np.linalg.inv(matrix.T @ matrix + 2 * 3.0 * steps.T @ steps)
    part = np.arange(360) % 7 < 3
    pixels, total = deviations(problem, 3.0, 1.0 * part)
    ratio = pixels.ravel() / np.sqrt(covariance.diagonal())
    assert ratio.mean() == pytest.approx(1, abs=0.02)
    assert ratio.std() < 0.09
    assert total == pytest.approx(np.sqrt(part @ covariance @ part), rel=1e-3)
