"""Past the weights that make the image flat or empty, the answer is known in closed form."""

import numpy as np
import pytest
from support.cases import PENALTIES, gaussian_case

import tvloo

pytestmark = pytest.mark.filterwarnings("error")


def least_squares(case, regions):
    """The best image with one level in each region, and its literal leave-one-out error."""
    matrix, data = case.whitened()
    regions = np.reshape(regions, (len(regions), -1)).T.astype(float)
    design = matrix @ regions
    held_out = [
        data[i] - design[i] @ np.linalg.lstsq(np.delete(design, i, 0), np.delete(data, i))[0]
        for i in range(len(data))
    ]
    return regions @ np.linalg.lstsq(design, data)[0], np.mean(np.square(held_out))


def assert_solves(problem, expected, **weights):
    fit = tvloo.fit(problem, **weights)
    np.testing.assert_allclose(fit.x.ravel(), expected[0], rtol=1e-6)
    assert fit.objective == pytest.approx(fit.chi2 * problem.rows / 2)
    assert tvloo.loo(fit).error == pytest.approx(expected[1], rel=1e-4)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("tv", [1e14, 1e300])
@pytest.mark.parametrize("solver", ["dense", "low-rank", "matrix-free", "mfista"])
def test_a_flat_image(penalty, tv, solver):
    case = gaussian_case(penalty=penalty)
    flat = least_squares(case, [np.ones(case.shape)])
    assert_solves(case.problem(), flat, l1=0, tv=tv, solver=solver)


@pytest.mark.parametrize("tv", [1e4, 1e5, 1e6])
def test_the_level_of_a_flat_image_keeps_its_leverage(tv):
    assert tvloo.loo(tvloo.fit(gaussian_case().problem(), l1=0, tv=tv)).dof == pytest.approx(
        1, abs=1e-3
    )


def test_each_connected_part_has_its_own_level():
    left = np.arange(42) < 15
    case = gaussian_case(edges=[(i, i + 1) for i in range(41) if i != 14])
    assert_solves(case.problem(), least_squares(case, [left, ~left]), l1=0, tv=1e300)


def test_pixels_without_an_l1_weight_stay_free():
    free = np.eye(42)[[9, 30]]
    case = gaussian_case(l1_weights=1e3 * (1 - free.sum(axis=0)))
    assert_solves(case.problem(), least_squares(case, free), l1=1e300, tv=0)


@pytest.mark.parametrize(
    ("options", "l1", "tv"),
    [({}, 1e300, 1), ({}, 1e300, 1e300), ({"mask": np.arange(42) > 0}, 0, 1e300)],
)
def test_an_empty_image(options, l1, tv):
    case = gaussian_case(**options)
    empty = np.zeros(42), np.mean(case.whitened()[1] ** 2)
    assert_solves(case.problem(), empty, l1=l1, tv=tv)
