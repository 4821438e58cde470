"""The first-order steps, and the choice between conjugate gradients and a direct system."""

import numpy as np
import pytest
from scipy import sparse
from support.cases import PENALTIES, cvxpy_solution, fourier_case, gaussian_case, lopsided_image

import tvloo
from tvloo._operators.fourier import FourierOperator
from tvloo._solvers import descent, minimise
from tvloo._solvers.descent import Descent
from tvloo._solvers.newton.choice import choose_system
from tvloo._solvers.objective import Objective


def filled_plane(side, noise, band=0.5):
    random = np.random.default_rng(0)
    operator = FourierOperator(*random.uniform(-band, band, (2, 3000)), (side, side))
    y = operator.forward(lopsided_image((side, side))) + noise * random.normal(size=(3000, 2)) @ [
        1,
        1j,
    ]
    return tvloo.Problem(operator, y, (side, side), noise, nonnegative=True)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("masked", [False, True])
def test_descent_reaches_the_minimum_and_its_gap_bounds_the_rest(penalty, masked):
    options = {"mask": np.arange(42).reshape(6, 7) % 5 > 0, "nonnegative": True} if masked else {}
    case = gaussian_case(count=80, noise=1.0, penalty=penalty, **options)
    least, _ = cvxpy_solution(case, 3, 6)
    run = Descent(Objective(case.problem()._model, 3, 6))
    run.advance(5)
    assert 1e-4 < 1 - least / run.value <= run.gap()
    run.advance(300)
    assert run.value == pytest.approx(least, rel=1e-6)


def test_the_norm_of_g_is_within_the_margin_of_the_step():
    for case in gaussian_case(count=80), fourier_case()[0]:
        norm = np.linalg.norm(case.whitened()[0], 2) ** 2
        # Momentum bears a step that is a third too long.
        assert 0.75 < descent._MARGIN * case.problem()._model.operator.gram_norm / norm <= 1.1


@pytest.mark.parametrize(("tolerance", "solver"), [(1e-3, "first-order"), (1e-8, "matrix-free")])
def test_a_loose_tolerance_needs_no_newton_step(tolerance, solver):
    y = lopsided_image((45, 46)).ravel() + 0.2 * np.random.default_rng(0).standard_normal(2070)
    problem = tvloo.Problem(sparse.eye_array(2070), y, (45, 46), 0.2)
    exact = tvloo.fit(problem, l1=0.5, tv=4, solver="matrix-free", tolerance=1e-10)
    fit = tvloo.fit(problem, l1=0.5, tv=4, tolerance=tolerance)
    assert fit.solver == solver and fit.converged
    assert (fit.iterations < 12) and 1 - exact.objective / fit.objective <= fit.gap + 1e-12


def test_data_that_fill_the_plane_need_no_dense_matrix():
    problem = filled_plane(46, 10.0)
    fit = tvloo.fit(problem, l1=1.0, tv=5.0)
    assert fit.solver == "matrix-free" and fit.converged
    assert not {"low_rank", "gram"} & set(vars(problem._model.operator))
    assert choose_system(filled_plane(46, 10.0, band=0.04)._model, "auto").name == "low-rank"


def test_a_direct_system_takes_over_when_the_steps_run_out(monkeypatch):
    problem = filled_plane(36, 10.0)
    plain = tvloo.fit(problem, l1=1.0, tv=5.0)
    name, steps = minimise.way_out(problem._model)
    assert plain.solver == "matrix-free" and steps > 500
    monkeypatch.setattr(minimise, "way_out", lambda model: (name, 5))
    rescued = tvloo.fit(problem, l1=1.0, tv=5.0)
    assert rescued.solver == name == "dense" and rescued.converged
    assert rescued.objective == pytest.approx(plain.objective, rel=2e-8)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_the_l1_term_tightens_the_gap_and_it_stays_a_bound(nonnegative):
    case = gaussian_case(
        count=30, nonnegative=nonnegative, l1_weights=np.arange(42).reshape(6, 7) > 0
    )
    objective, (least, _) = Objective(case.problem()._model, 20, 2), cvxpy_solution(case, 20, 2)
    run = Descent(objective)
    for _ in range(20):
        run.advance(5)
        assert 1 - least / run.value <= run.gap() + 1e-8
    # An error that is spread over all the pixels is charged once, and not once for each.
    exact = tvloo.fit(case.problem(l1_weights=None), l1=20, tv=0, tolerance=1e-12)
    objective = Objective(exact.problem._model, 20, 0)
    x, none = exact._solution.x, np.zeros(objective.model.penalty.tv_rows)
    signs = np.sign(x) if nonnegative else np.sign(exact._solution.dual[len(none) :])
    gap = objective.gap(x, objective.model.gradient(x) - 1e-3 * signs, none)
    assert 0 < gap < 0.7 * 1e-3 * np.count_nonzero(x) * objective.reach(x)
