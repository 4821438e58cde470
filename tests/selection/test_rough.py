"""Rough searches and the other criteria, against exact fits, exact traces and literal refits."""

import numpy as np
import pytest
from scipy import ndimage, sparse
from support.cases import gaussian_case, lopsided_image
from support.selections import assert_same, quiet_select

import tvloo
from tvloo._selection import rough, selection
from tvloo._solvers import descent
from tvloo._solvers.objective import Objective
from tvloo._validation import rough as rough_scores
from tvloo._validation.rough import Guide, probed, rough_folds

SHAPE = (32, 34)
SIZE = SHAPE[0] * SHAPE[1]
TRUTH = lopsided_image(SHAPE) + ndimage.gaussian_filter(
    3 * np.random.default_rng(0).standard_normal(SHAPE), 3
)


@pytest.fixture(autouse=True)
def small_images_count_as_large(monkeypatch):
    monkeypatch.setattr(descent, "_FEWEST_PIXELS", 1000)


def scene(blurred=False, noise=0.2, sigma=0.2, unit=1.0, **options):
    A = sparse.eye_array(SIZE)
    if blurred:
        taps = [
            sparse.diags_array([0.25, 0.5, 0.25], offsets=[-1, 0, 1], shape=(n, n)) for n in SHAPE
        ]
        A = sparse.kron(*taps)
    y = A @ TRUTH.ravel() + noise * np.random.default_rng(1).standard_normal(SIZE)
    return tvloo.Problem(A, unit * y, SHAPE, sigma, **options)


@pytest.mark.parametrize("criterion", ["loo", "gcv", "sure"])
@pytest.mark.parametrize("blurred", [False, True])
def test_the_choice_is_that_of_exact_trials_and_its_fit_is_exact(blurred, criterion):
    problem, calls = scene(blurred), []
    best = tvloo.select(problem, l1=0, criterion=criterion, progress=lambda *c: calls.append(c))
    guide, around = criterion.replace("loo", "gcv"), best.tv * np.array([0.6, 1, 1.6])
    grid = quiet_select(problem, 0, around, criterion=guide, solver="matrix-free").table
    assert grid["error"][1] < grid["error"].min() + 0.1 * grid["stderr"][1]
    assert np.mean((best.fit.x - TRUTH) ** 2) < 0.2**2 / 3
    assert best.fit.gap <= 1e-8 and best.score.reliable and best.criterion == criterion
    (exact,) = best.table[~best.table["rough"]]
    assert (exact["tv"], exact["chi2"]) == (best.tv, best.fit.chi2)
    assert (exact["error"] == best.score.error) == (criterion == "loo")
    assert not best.table["reliable"][best.table["rough"]].any()
    assert calls[-1] == (len(best.table),) * 2 and len(best.table) > 4


@pytest.mark.parametrize("penalty", ["isotropic", "squared"])
def test_the_probe_finds_the_trace_of_the_hat_matrix(penalty):
    problem = scene(True, penalty=penalty, nonnegative=True)
    fit = tvloo.fit(problem, l1=0.1, tv=2.0)
    dof = tvloo.loo(fit).dof
    guess = probed(problem, Objective(problem._model, 0.1, 2.0), (None, None), Guide("sure", 9, 1))
    assert guess.steady and guess.score.dof == pytest.approx(dof, abs=3 * np.sqrt(dof))
    assert np.mean(guess.residuals**2) == pytest.approx(fit.chi2, rel=3e-3)


@pytest.mark.parametrize("blurred", [False, True])
def test_rough_folds_against_exact_ones(blurred):
    problem = scene(blurred)
    score = rough_folds(tvloo.fit(problem, l1=0, tv=3.0), 4)
    exact = tvloo.refit_cv(problem, l1=0, tv=3.0, folds=4)
    assert score.reliable and score.error == pytest.approx(exact.error, abs=0.5 * exact.stderr)
    assert np.corrcoef(score.residuals, exact.residuals)[0, 1] > 0.99


def test_folds_that_are_cut_short_say_so(monkeypatch):
    monkeypatch.setattr(rough_scores, "_ROUNDS", 1)
    score = rough_folds(tvloo.fit(scene(), l1=0, tv=3.0), 4)
    assert not score.reliable and "did not settle" in score.reason


def test_units_and_workers_do_not_change_the_choice():
    plain = tvloo.select(scene(), n_jobs=1, tolerance=1e-3)
    assert_same(plain, tvloo.select(scene(), n_jobs=2, tolerance=1e-3))
    scaled = tvloo.select(scene(unit=1e6, sigma=7.0), tolerance=1e-3)
    np.testing.assert_allclose(scaled.fit.x / 1e6, plain.fit.x, atol=1e-6)
    assert plain.fit.solver == "first-order" and 1e-8 < plain.fit.gap <= 1e-3


def test_trials_that_do_not_settle_give_way_to_exact_ones(monkeypatch):
    monkeypatch.setattr(rough_scores, "_ROUNDS", 1)
    best = quiet_select(scene(penalty="squared"), l1=0)
    assert len(best.table) > 3 and not best.table["rough"].any()


def test_clipped_pixels_mislead_gcv_but_not_the_default(tmp_path):
    noisy = np.maximum(TRUTH + 0.2 * np.random.default_rng(1).standard_normal(SHAPE), 0)
    problem = tvloo.Problem(sparse.eye_array(SIZE), noisy, SHAPE)
    misled = quiet_select(problem, l1=0, criterion="gcv", tolerance=1e-3)
    best = tvloo.select(problem, l1=0, tolerance=1e-3, checkpoint=tmp_path)
    assert best.table["rough"].any() and best.score.dof < 0.65 * SIZE < misled.score.dof
    errors = [np.mean((found.fit.x - np.maximum(TRUTH, 0)) ** 2) for found in (best, misled)]
    assert errors[0] < 0.9 * errors[1]
    assert_same(best, tvloo.select(problem, l1=0, tolerance=1e-3, checkpoint=tmp_path))


def test_groups_are_left_out_by_exact_fits():
    problem = scene(penalty="squared", groups=np.arange(SIZE) // 2)
    assert not quiet_select(problem, l1=0).table["rough"].any()


def test_a_rough_search_resumes_and_is_saved(tmp_path, monkeypatch):
    first = tvloo.select(scene(), l1=0, checkpoint=tmp_path / "fits")
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.npz")}
    monkeypatch.setattr(rough, "fit_from", None)
    assert_same(first, tvloo.select(scene(), l1=0, checkpoint=tmp_path / "fits"))
    assert kept == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.npz")}
    tvloo.save(first, tmp_path / "saved")
    loaded = tvloo.load(tmp_path / "saved")
    np.testing.assert_array_equal(loaded.table, first.table)
    assert repr(loaded) == repr(first) and "rough" in repr(first)


def test_a_search_begun_with_exact_fits_goes_on_with_them(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(selection, "suits_rough_search", lambda *_: False)
        first = quiet_select(scene(penalty="squared"), l1=0, checkpoint=tmp_path)
    monkeypatch.setattr("tvloo._selection.trial.fit_from", None)
    assert_same(first, quiet_select(scene(penalty="squared"), l1=0, checkpoint=tmp_path))


@pytest.mark.parametrize("criterion", ["gcv", "sure"])
def test_criteria_on_a_grid_follow_their_definitions(criterion):
    problem, grid = gaussian_case(count=50, is_complex=True).problem(), [0.3, 3.0, 30.0, 300.0]
    plain, best = (
        quiet_select(problem, 1, grid),
        quiet_select(problem, 1, grid, criterion=criterion),
    )
    chi2, share = plain.table["chi2"], plain.table["dof"] / 100
    expected = chi2 / (1 - share) ** 2 if criterion == "gcv" else chi2 + 2 * share
    np.testing.assert_allclose(best.table["error"], expected)
    assert best.tv == grid[expected.argmin()]
    assert best.score.error == pytest.approx(tvloo.loo(best.fit).error)


@pytest.mark.parametrize("sigma", [0.08, 0.8])
def test_sure_warns_of_a_wrong_noise_level(sigma):
    best = quiet_select(scene(sigma=sigma), l1=0, criterion="sure", tolerance=1e-3)
    assert any("true noise level" in warning for warning in best.warnings)
