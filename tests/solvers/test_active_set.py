import numpy as np
import pytest
from support.cases import cvxpy_solution, fourier_case, gaussian_case

import tvloo
from tvloo._validation.posterior import deviations


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("l1", [0.0, 3.0, 1e6])
@pytest.mark.parametrize(("seed", "shape"), [(0, (9, 11)), (1, (9, 11)), (2, (26, 30))])
def test_against_cvxpy_and_the_hat_matrix(nonnegative, l1, seed, shape):
    random = np.random.default_rng(seed)
    options = {"scale": random.uniform(0.3, 2, shape), "mask": random.random(shape) < 0.9}
    case, sums = fourier_case(
        seed, shape, 30, penalty="squared", nonnegative=nonnegative, **options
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


@pytest.mark.parametrize(("count", "most_work"), [(20, 1e12), (400, 1e12), (150, 0)])
def test_posterior_deviations_against_the_inverse_hessian(count, most_work, monkeypatch):
    monkeypatch.setattr("tvloo._solvers.newton.free._MOST_WORK", most_work)
    mask = np.arange(360).reshape(18, 20) > 0
    scale = np.random.default_rng(0).uniform(0.3, 2, (18, 20))
    case, sums = fourier_case(count=count, penalty="squared", scale=scale, mask=mask)
    problem, matrix = case.problem(A=sums), case.whitened()[0][:, 1:]
    steps = problem._model.penalty.differences.toarray() / scale[mask]
    covariance = np.linalg.inv(matrix.T @ matrix + 2 * 3.0 * steps.T @ steps)
    samples = deviations(problem, 3.0)[:, mask]
    whitened = samples @ np.linalg.cholesky(np.linalg.inv(covariance))
    assert whitened.var() == pytest.approx(1, abs=0.03)
    ratio = samples.std(axis=0) / np.sqrt(covariance.diagonal())
    assert ratio.mean() == pytest.approx(1, abs=0.05)
    assert ratio.std() < 0.09
