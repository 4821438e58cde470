import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from support.cases import fourier_case, gaussian_case

import tvloo
from tvloo._operators.fourier import FourierOperator
from tvloo._problem import operators

CASE = gaussian_case()


def spoiled(array, value):
    array = array.copy()
    array.flat[3] = value
    return array


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": spoiled(CASE.y, np.nan)}, "y has NaN or infinite"),
        ({"y": np.ma.masked_greater(CASE.y, 0)}, "masked entries"),
        ({"y": ["a"] * 30}, "not an array of numbers"),
        ({"y": []}, "y is empty"),
        ({"y": CASE.y[:-1]}, "must be 29 x 42"),
        ({"A": spoiled(CASE.A, np.inf)}, "A has NaN or infinite"),
        ({"A": sparse.csr_array(spoiled(CASE.A, np.nan))}, "A has NaN or infinite"),
        ({"A": aslinearoperator(spoiled(CASE.A, np.nan))}, "NaN or infinite"),
        ({"A": LinearOperator((30, 42), CASE.A.dot)}, "no adjoint"),
        ({"A": LinearOperator((30, 42), CASE.A.dot, (2 * CASE.A.T).dot)}, "not the adjoint"),
        ({"A": CASE.A.T}, "transpose A"),
        ({"A": CASE.A.ravel()}, "a row a datum"),
        ({"shape": (6, 8)}, "must be 30 x 48"),
        ({"shape": (-6, -7)}, "positive whole numbers"),
        ({"shape": "6x7"}, "positive whole numbers"),
        ({"sigma": spoiled(CASE.sigma, 0)}, "0 or negative in 1 of 30"),
        ({"sigma": -1}, "0 or negative"),
        ({"sigma": spoiled(CASE.sigma, np.inf)}, "sigma has NaN or infinite"),
        ({"sigma": CASE.sigma[:5]}, "one sigma"),
        ({"sigma": 1e-200}, "rescale"),
        ({"penalty": "tv"}, "one of isotropic"),
        ({"groups": [1, 2]}, "2 labels for 30 data"),
        ({"groups": spoiled(CASE.y, np.nan)}, "NaN among its labels"),
        ({"mask": np.zeros((6, 7), bool)}, "allows no pixel"),
        ({"mask": np.ones((7, 6), bool)}, "the image's shape"),
        ({"mask": np.full((6, 7), 0.5)}, "give booleans"),
        ({"edges": [[0, 42]]}, "from 0 to 41"),
        ({"edges": [[0, 1, 2]]}, r"a row \(i, j\)"),
        ({"l1_weights": -np.ones((6, 7))}, "negative values"),
    ],
)
def test_bad_problems_are_refused_in_one_line(changes, message):
    with pytest.raises(tvloo.InputError, match=message) as caught:
        CASE.problem(**changes)
    assert "\n" not in str(caught.value) and ";" in str(caught.value)


@pytest.mark.parametrize(
    "changes",
    [{"l1": -1}, {"tv": np.nan}, {"tv": np.inf}, {"l1": "1"}, {"solver": "x"}, {"tolerance": 0.0}],
)
def test_bad_arguments_of_a_fit(changes):
    with pytest.raises(tvloo.InputError, match=f"^{next(iter(changes))} is"):
        tvloo.fit(CASE.problem(), **{"l1": 1, "tv": 1, **changes})


def test_a_huge_image_is_refused_with_a_size_that_fits():
    shape = (100_000, 100_000)
    with pytest.raises(tvloo.InputError, match=r"use at most [\d,]+ pixels"):
        tvloo.Problem(FourierOperator([0.1], [0.2], shape), [1j], shape)


def test_a_solver_that_cannot_fit_is_refused():
    problem = tvloo.Problem(sparse.eye_array(500_000), np.ones(500_000), 500_000)
    with pytest.raises(tvloo.InputError, match="dense solver would need"):
        tvloo.fit(problem, l1=1, tv=1, solver="dense")


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("small", [1 << 24, 0])
def test_every_form_of_a_matrix_gives_the_same_fit(monkeypatch, is_complex, small):
    monkeypatch.setattr(operators, "_SMALL", small)
    case = gaussian_case(1, is_complex=is_complex)
    expected = tvloo.fit(case.problem(), l1=1, tv=2)
    for form in sparse.coo_matrix, sparse.csc_array, aslinearoperator, np.ndarray.tolist:
        fit = tvloo.fit(case.problem(A=form(case.A)), l1=1, tv=2)
        np.testing.assert_allclose(fit.x, expected.x, atol=1e-6)
        assert tvloo.loo(fit).error == pytest.approx(tvloo.loo(expected).error, rel=1e-4)


def test_complex_data_of_a_real_matrix_count_both_parts():
    problem = CASE.problem(y=CASE.y + 1j * CASE.sigma)
    fit, real = tvloo.fit(problem, l1=1, tv=2), tvloo.fit(CASE.problem(), l1=1, tv=2)
    assert problem.rows == 60
    assert fit.objective == pytest.approx(real.objective + 15)


def test_predictions_and_residuals():
    case, operator = fourier_case()
    fit = tvloo.fit(case.problem(A=operator), l1=1, tv=2)
    np.testing.assert_allclose(fit.problem.predict(fit.x), case.A @ fit.x.ravel(), atol=1e-9)
    np.testing.assert_allclose(fit.residuals, (case.y - case.A @ fit.x.ravel()) / case.sigma)


def test_a_problem_keeps_its_own_copy_of_the_input():
    case = gaussian_case()
    problem = case.problem()
    before = problem._digest()
    case.A[:], case.y[:], case.sigma[:] = 1, 1, 1
    assert problem._digest() == before != case.problem()._digest()


def test_no_matrix_is_the_identity():
    y = np.random.default_rng(0).normal(size=(3, 4))
    fit = tvloo.fit(tvloo.Problem(None, y, (3, 4)), l1=0.5, tv=0)
    np.testing.assert_allclose(fit.x, np.sign(y) * np.maximum(abs(y) - 0.5, 0), atol=1e-6)


@pytest.mark.parametrize(
    ("A", "y", "words"),
    [
        (None, np.ones((4, 3)), r"no A it must be an image of shape \(3, 4\)"),
        (np.cumsum, np.ones(12), "A is a function.*LinearOperator"),
        (np.eye(12), None, "y is None"),
    ],
)
def test_what_is_no_array_is_named(A, y, words):
    with pytest.raises(tvloo.InputError, match=words):
        tvloo.Problem(A, y, (3, 4))
