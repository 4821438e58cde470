"""TVRegressorCV's held-out predictions against literal refits."""

import numpy as np
import pytest
from scipy import sparse
from support.cases import gaussian_case, lopsided_image

from tvloo import TvlooWarning, TVRegressor, TVRegressorCV

pytestmark = pytest.mark.filterwarnings("ignore::tvloo.TvlooWarning")


def refitted(model, X, y, weights, groups):
    predictions = np.empty(len(y))
    for group in np.unique(groups):
        out = groups == group
        predictions[out] = model.fit(X[~out], y[~out], weights[~out]).predict(X[out])
    return predictions


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("size", [1, 3])
def test_the_leverage_includes_the_intercept(container, size):
    # With a quadratic penalty the formula is exact. Without the intercept's share of the
    # leverage, which is about 1/18, it would not be.
    case = gaussian_case(shape=(3, 4), count=18)
    X, y, weights = container(case.A + 2), case.y + 50, case.sigma**-2
    groups = np.arange(18) // size
    options = {"l1": 0.0, "tv": 5.0, "shape": case.shape, "penalty": "squared"}
    expected = refitted(TVRegressor(**options), X, y, weights, groups)
    model = TVRegressorCV(**options).fit(X, y, weights, groups if size > 1 else None)
    np.testing.assert_allclose(model.cv_predictions_, expected, atol=1e-4)
    assert model.cv_error_ == pytest.approx(np.mean(weights * (y - expected) ** 2), rel=1e-4)


def test_with_every_coefficient_killed_it_predicts_the_mean_of_the_others():
    case = gaussian_case()
    model = TVRegressorCV(l1=1e6, tv=1.0).fit(case.A, case.y)
    np.testing.assert_allclose(model.cv_predictions_, (case.y.sum() - case.y) / 29, rtol=1e-5)


def test_the_fused_lasso_agrees_with_refits():
    case = gaussian_case(shape=(20,), count=80)
    X, y, weights = case.A + 1, case.y - 7, case.sigma**-2
    expected = refitted(TVRegressor(10, 30), X, y, weights, np.arange(80))
    model = TVRegressorCV(10, 30).fit(X, y, weights)
    assert model.cv_error_ == pytest.approx(np.mean(weights * (y - expected) ** 2), rel=0.03)


def test_the_search_predicts_new_data_about_as_well_as_it_says():
    case = gaussian_case(shape=(8, 8), count=2100, noise=1.0)
    X, y, weights = case.A, case.y + 5, case.sigma**-2
    model = TVRegressorCV(shape=(8, 8)).fit(X[:100], y[:100], weights[:100])
    unseen = np.mean((weights * (y - model.predict(X)) ** 2)[100:])
    assert abs(unseen - model.cv_error_) < 3 * model.cv_stderr_
    assert model.intercept_ == pytest.approx(5, abs=0.5)
    assert np.abs(model.coef_ - lopsided_image((8, 8)).ravel()).mean() < 0.1
    chosen = (model.cv_results_["l1"] == model.l1_) & (model.cv_results_["tv"] == model.tv_)
    assert model.cv_results_["error"][chosen] == pytest.approx([model.cv_error_])


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_copies_are_left_out_together_unless_groups_part_them(container):
    case = gaussian_case(shape=(12,), count=15)
    X, y, ones = container(np.tile(case.A, (2, 1))), np.tile(case.y, 2), np.ones(30)
    options = {"l1": 0.0, "tv": 1.0, "penalty": "squared"}
    for given, meant in [(None, np.arange(30) % 15), (np.arange(30), np.arange(30))]:
        model = TVRegressorCV(**options).fit(X, y, groups=given)
        expected = refitted(TVRegressor(**options), X, y, ones, meant)
        np.testing.assert_allclose(model.cv_predictions_, expected, atol=1e-4)


def test_a_row_of_zero_weight_is_predicted_but_not_scored():
    case = gaussian_case(shape=(12,))
    y, weights = case.y.copy(), np.ones(30)
    y[0], weights[0] = 1e6, 0
    model = TVRegressorCV(1.0, 1.0).fit(case.A, y, weights)
    without = TVRegressorCV(1.0, 1.0).fit(case.A[1:], y[1:])
    assert model.cv_error_ == pytest.approx(without.cv_error_)
    assert model.cv_predictions_[0] == pytest.approx(without.predict(case.A[:1])[0])


def test_rows_that_are_equal_by_chance_get_a_warning_whose_remedy_works():
    random = np.random.default_rng(0)
    level = random.integers(0, 20, 400)
    X, y = np.eye(20)[level], random.random(400) < np.where(level < 10, 0.2, 0.8)
    with pytest.warns(TvlooWarning, match=r"of the 400 rows repeat.*groups=np.arange"):
        TVRegressorCV(0.0, 1.0).fit(X, y)
    model = TVRegressorCV().fit(X, y, groups=np.arange(400))
    assert model.cv_error_ == pytest.approx(0.2 * 0.8, abs=0.03)


def test_denoising_with_a_dense_identity_halves_the_noise():
    truth = np.repeat([0.0, 2, 1, 3], 25)
    y, X = truth + 0.5 * np.random.default_rng(0).standard_normal(100), np.eye(100)
    model = TVRegressorCV(l1=0).fit(X, y)
    assert np.mean((model.predict(X) - truth) ** 2) < 0.5**2 / 2


def test_gcv_chooses_and_the_error_stays_a_held_out_one():
    case, grid = gaussian_case(count=80), [0.01, 0.3, 10.0]
    model = TVRegressorCV(0.1, grid, criterion="gcv", tolerance=1e-7).fit(case.A, case.y)
    table = model.cv_results_
    np.testing.assert_allclose(table["error"], table["chi2"] / (1 - table["dof"] / 80) ** 2)
    assert model.tv_ == grid[table["error"].argmin()]
    assert model.cv_error_ == pytest.approx(np.mean((case.y - model.cv_predictions_) ** 2))
    assert model.cv_error_ != pytest.approx(table["error"].min())
