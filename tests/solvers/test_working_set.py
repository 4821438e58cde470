"""Working sets, and the search that begins with sparse images, against fits of all pixels."""

from dataclasses import replace

import numpy as np
import pytest
from support.cases import cvxpy_solution, fourier_case, gaussian_case
from support.selections import assert_same, quiet_select

import tvloo
from tvloo._solvers import working_set

SHAPE = (34, 36)


@pytest.fixture(autouse=True)
def small_problems_suit(monkeypatch):
    monkeypatch.setattr(working_set, "_LEAST_WORK", 0)
    monkeypatch.setattr(working_set, "_WIDE_RANK", 0)


def sparse_case(seed=0, fourier=True, **options):
    """A few small sources, one of them in a corner, and the problem that they pose."""
    options = {"nonnegative": True, **options}
    if fourier:
        case, A = fourier_case(seed, SHAPE, 120, band=0.3, **options)
    else:
        case = gaussian_case(seed, SHAPE, 200, noise=1.0, **options)
        A = case.A
    random, truth = np.random.default_rng(seed), np.zeros(SHAPE)
    truth[5:8, 20:24], truth[25, 7], truth[-2:, -1] = 1.0, 4.0, 2.0
    noise = random.standard_normal((len(case.y), 2)) @ [1, 1j * fourier]
    y = case.A @ truth.ravel() + case.sigma * noise
    case = replace(case, y=y if fourier else y.real)
    return case, case.problem(A=A)


def varied(seed):
    random = np.random.default_rng(seed)
    return {
        "mask": random.random(SHAPE) < 0.9,
        "scale": random.uniform(0.5, 2, SHAPE),
        "l1_weights": random.uniform(0.5, 2, SHAPE),
    }


@pytest.mark.parametrize("penalty", ["isotropic", "anisotropic"])
@pytest.mark.parametrize(("seed", "fourier", "tv"), [(0, True, 6), (1, False, 3), (2, True, 0)])
def test_against_cvxpy_and_the_score_of_all_pixels(penalty, seed, fourier, tv):
    case, problem = sparse_case(seed, fourier, penalty=penalty, **(varied(seed) if seed else {}))
    fit, whole = (
        tvloo.fit(problem, l1=30, tv=tv, solver=name, tolerance=1e-10) for name in ("auto", "dense")
    )
    minimum, image = cvxpy_solution(case, 30, tv)
    assert fit.solver == "working-set" and fit.converged
    assert fit.objective == pytest.approx(minimum, rel=1e-7)
    np.testing.assert_allclose(fit.x, image, atol=1e-3)
    assert 10 < np.count_nonzero(fit.x) < 200
    score, expected = tvloo.loo(fit), tvloo.loo(whole)
    assert score.error == pytest.approx(expected.error, rel=1e-3)
    np.testing.assert_allclose(score.leverage, expected.leverage, atol=1e-3)
    assert score.reliable == expected.reliable


@pytest.mark.parametrize("seed", range(6))
def test_the_gap_bounds_the_excess_at_any_tolerance(seed):
    problem, random = sparse_case(seed)[1], np.random.default_rng(seed)
    weights = {"l1": random.uniform(20, 60), "tv": random.uniform(0, 10)}
    tolerance = 10.0 ** -random.integers(2, 7)
    fit = tvloo.fit(problem, **weights, tolerance=tolerance)
    minimum = tvloo.fit(problem, **weights, solver="dense", tolerance=1e-10).objective
    assert fit.solver == "working-set" and fit.gap <= tolerance
    assert fit.objective - minimum <= (fit.gap + 1e-10) * fit.objective


def test_an_empty_image_is_found():
    fit = tvloo.fit(sparse_case()[1], l1=1e4, tv=1)
    assert fit.converged and not fit.x.any() and tvloo.loo(fit).dof == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "l1"), [({"nonnegative": False}, 30), ({"penalty": "squared"}, 30), ({}, 0)]
)
def test_other_problems_are_fitted_whole(options, l1):
    fit = tvloo.fit(sparse_case(**options)[1], l1=l1, tv=3)
    assert fit.converged and fit.solver != "working-set"


def test_an_image_that_fills_the_field_is_handed_over():
    case, sums = fourier_case(0, SHAPE, 400, band=0.4, nonnegative=True)
    problem = case.problem(A=sums, y=case.y + case.A.sum(axis=1))
    fit = tvloo.fit(problem, l1=3, tv=3)
    assert fit.converged and fit.solver != "working-set" and np.mean(fit.x > 0) > 0.6


@pytest.mark.parametrize("penalty", ["isotropic", "anisotropic"])
def test_a_restricted_penalty_has_the_value_of_the_whole(penalty):
    whole = sparse_case(penalty=penalty, **varied(0))[1]._model.penalty
    random = np.random.default_rng(0)
    pixels, x = np.flatnonzero(random.random(whole.size) < 0.3), np.zeros(whole.size)
    x[pixels] = random.random(len(pixels))
    part, rows = whole.restricted(pixels)
    assert part.value(x[pixels], 2.0, 3.0) == pytest.approx(whole.value(x, 2.0, 3.0))
    np.testing.assert_allclose(part.rows @ x[pixels], (whole.rows @ x)[rows])


@pytest.mark.parametrize("seed", [0, 1])
def test_the_search_from_sparse_images_ends_as_low_as_the_usual_one(seed):
    problem = sparse_case(seed)[1]
    found, usual = quiet_select(problem), quiet_select(problem, solver="low-rank")
    assert found.table["tv"][0] < 0.01 * usual.table["tv"][:2].min()
    assert found.fit.converged and found.score.error < usual.score.error + 0.1 * usual.score.stderr


def test_a_search_that_was_begun_on_all_pixels_goes_on_so(monkeypatch, tmp_path):
    problem = sparse_case()[1]
    with monkeypatch.context() as patch:
        patch.setattr(working_set, "_LEAST_WORK", np.inf)
        first = quiet_select(problem, checkpoint=tmp_path)
    monkeypatch.setattr("tvloo._selection.trials.run_trial", None)
    assert_same(first, quiet_select(problem, checkpoint=tmp_path))
