"""Nuisance parameters that are projected out, against fitting them as further unknowns."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from support.cases import PENALTIES, Case, cvxpy_solution, fourier_case

import tvloo
from tvloo._operators.nuisance import Nuisance
from tvloo._operators.separable import SeparableFactor

SOLVERS = ["dense", "low-rank", "matrix-free"]


def some_nuisance(count, size=6, seed=0):
    """For complex data in blocks of `size`: a loose and a tight parameter each, and three more."""
    random, rows = np.random.default_rng(seed), np.arange(2 * count)
    block = rows % count // size
    entries = random.standard_normal((2 * count, 2)) * [300.0, 0.7]
    places = np.repeat(rows, 2), (2 * block[:, None] + [0, 1]).ravel()
    local = sparse.csr_array((entries.ravel(), places))
    shared = sparse.csr_array(0.5 * random.standard_normal((2 * count, 3)))
    return Nuisance(local, np.arange(local.shape[1]) // 2, shared)


def posed(count=45, **options):
    """The problem, its whitened A and y, and the covariance of y - A x."""
    case, sums = fourier_case(1, (6, 7), count, band=0.3, **options)
    nuisance, (matrix, data) = some_nuisance(count), case.whitened()
    jacobian = np.hstack([nuisance.local.toarray(), nuisance.shared.toarray()])
    data = data + jacobian @ np.random.default_rng(2).normal(0, 0.5, jacobian.shape[1])
    y = (data[:count] + 1j * data[count:]) * case.sigma
    problem = case.problem(A=sums, sigma=3.0)._with_nuisance(y, case.sigma, nuisance)
    return problem, matrix, data, np.eye(2 * count) + jacobian @ jacobian.T


def slow_fit(matrix, data, covariance, l1, tv, options):
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    case = Case(whiten @ matrix, whiten @ data, (6, 7), np.ones(len(data)), options)
    return cvxpy_solution(case, l1, tv)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_fit_against_cvxpy(penalty):
    options = {"penalty": penalty, "nonnegative": True, "scale": np.linspace(1, 3, 42)}
    problem, matrix, data, covariance = posed(**options)
    options["scale"] = options["scale"].reshape(6, 7)
    minimum, image = slow_fit(matrix, data, covariance, 1.0, 2.0, options)
    left = np.linalg.solve(covariance, data - matrix @ image.ravel())
    for solver in SOLVERS:
        fit = tvloo.fit(problem, l1=1.0, tv=2.0, solver=solver)
        assert fit.converged
        assert fit.objective == pytest.approx(minimum, rel=1e-6)
        np.testing.assert_allclose(fit.residuals, left[:45] + 1j * left[45:], atol=5e-3)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("groups", [None, np.arange(45) // 6, np.arange(45) % 5])
def test_the_score_is_exact_for_a_quadratic_objective(solver, groups):
    problem, matrix, data, covariance = posed(penalty="squared", groups=groups)
    labels = np.tile(np.arange(45) if groups is None else groups, 2)
    differences = problem._model.penalty.differences.toarray()
    terms = []
    for label in range(labels.max() + 1):
        out, kept = labels == label, labels != label
        weight = np.linalg.inv(covariance[np.ix_(kept, kept)])
        hessian = matrix[kept].T @ weight @ matrix[kept] + 4.0 * differences.T @ differences
        residual = data - matrix @ np.linalg.solve(hessian, matrix[kept].T @ weight @ data[kept])
        link = covariance[np.ix_(out, kept)] @ weight
        miss = residual[out] - link @ residual[kept]
        spread = covariance[np.ix_(out, out)] - link @ covariance[np.ix_(kept, out)]
        terms.append(miss @ np.linalg.solve(spread, miss))
    score = tvloo.loo(tvloo.fit(problem, l1=0, tv=2.0, solver=solver))
    literal = tvloo.refit_cv(problem, l1=0, tv=2.0, folds="loo")
    for found in score, literal:
        sums = np.bincount(labels[:45], np.abs(found.residuals) ** 2)
        np.testing.assert_allclose(sums, terms, rtol=2e-3, atol=1e-4)
    assert score.reliable


@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_score_and_its_refits_with_kinks(penalty):
    problem = posed(90, penalty=penalty, nonnegative=True)[0]
    fit = tvloo.fit(problem, l1=1.0, tv=3.0)
    literal = tvloo.refit_cv(problem, l1=1.0, tv=3.0, folds="loo")
    score, refined = tvloo.loo(fit), tvloo.loo(fit, refine=10)
    assert score.reliable
    assert score.error == pytest.approx(literal.error, rel=0.03)
    changed = refined.residuals != score.residuals
    assert changed.sum() == 10
    np.testing.assert_allclose(refined.residuals[changed], literal.residuals[changed], atol=1e-3)


def test_estimates_and_their_certainty():
    nuisance = some_nuisance(20)
    jacobian = np.hstack([nuisance.local.toarray(), nuisance.shared.toarray()])
    posterior = np.linalg.inv(np.eye(jacobian.shape[1]) + jacobian.T @ jacobian)
    residual = np.random.default_rng(0).standard_normal(40)
    wanted = posterior @ jacobian.T @ residual
    np.testing.assert_allclose(np.concatenate(nuisance.estimate(residual)), wanted, atol=1e-7)
    shares = np.concatenate(nuisance.determined())
    np.testing.assert_allclose(shares, 1 - posterior.diagonal(), atol=1e-6)


def test_the_factor_is_reused_and_memory_is_linear_in_the_blocks(monkeypatch):
    built, build = [], SeparableFactor.build
    monkeypatch.setattr(SeparableFactor, "build", lambda *a: built.append(1) or build(*a))
    case, sums = fourier_case(1, (6, 7), 6000, penalty="squared")
    plain = case.problem(A=sums)
    tracemalloc.start()
    for seed in range(2):
        problem = plain._with_nuisance(case.y, case.sigma, some_nuisance(6000, seed=seed))
        assert tvloo.loo(tvloo.fit(problem, l1=0, tv=2.0)).error == pytest.approx(1, abs=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(built) == 1
    assert peak < 8 * 12000**2 / 10
