"""Given weights: the table, the rules, the warnings and bad input."""

import dataclasses

import numpy as np
import pytest
from support.cases import gaussian_case
from support.selections import quiet_select

import tvloo
from tvloo._selection import settling, trial

PROBLEM = gaussian_case(count=600, noise=4.0).problem()
GRID = [0, 3.0, 30.0], [0, 1.0, 4.0, 16.0, 64.0]


def test_rows_equal_separate_fits_and_take_fewer_iterations(monkeypatch):
    warm, cold, solve = [], [], trial.fit_from
    monkeypatch.setattr(trial, "fit_from", lambda *a: warm.append(solve(*a)) or warm[-1])
    best = quiet_select(PROBLEM, *GRID)
    assert best.table[["l1", "tv"]].tolist() == [(l1, tv) for l1 in GRID[0] for tv in GRID[1]]
    for row in best.table:
        cold.append(fit := tvloo.fit(PROBLEM, l1=row["l1"], tv=row["tv"]))
        score = tvloo.loo(fit)
        expected = score.error, score.stderr, fit.chi2, score.dof
        assert row[["error", "stderr", "chi2", "dof"]].tolist() == pytest.approx(
            expected, 2e-3, 1e-6
        )
    assert best.score.error == best.table["error"].min()
    assert (best.fit.l1, best.fit.tv, best.fit.problem) == (best.l1, best.tv, PROBLEM)
    assert best.fit.gap <= 1e-8
    assert sum(fit.iterations for fit in warm) < sum(fit.iterations for fit in cold)


def test_one_standard_error_takes_the_simplest_of_the_good():
    weights = 4.0 * 2.0 ** np.arange(-2, 4)
    least, simple = (quiet_select(PROBLEM, 3.0, weights, rule=rule) for rule in ("min", "1se"))
    good = least.table[least.table["error"] <= least.score.error + least.score.stderr]
    assert least.tv < simple.tv == good["tv"].max() < weights.max()


@pytest.mark.parametrize(
    ("l1", "tv", "words"),
    [
        (1.0, [8, 16], r"smallest tv \(8\). Add smaller"),
        ([40, 80], 1.0, r"smallest l1 \(40\). Add smaller"),
        (0, [0, 3], r"largest tv \(3\). Add larger"),
    ],
)
def test_a_minimum_on_an_edge_is_reported(l1, tv, words):
    with pytest.warns(tvloo.TvlooWarning, match=words) as heard:
        best = tvloo.select(PROBLEM, l1, tv)
    assert best.warnings == (str(heard[0].message),)
    assert best.warnings[0] in repr(best)


@pytest.mark.parametrize(("l1", "tv"), [([1e-6, 1e-5], [0.01, 2, 100]), ([0, 100], 2), (1, 100)])
def test_a_flat_edge_a_zero_and_a_fixed_weight_are_not(l1, tv):
    assert tvloo.select(PROBLEM, l1, tv).warnings == ()


def test_an_unconverged_fit_is_not_chosen(monkeypatch):
    solve = trial.fit_from

    def fail_at_4(problem, l1, tv, *rest):
        return dataclasses.replace(solve(problem, l1, tv, *rest), converged=tv != 4)

    assert quiet_select(PROBLEM, 1, [4, 16, 64]).tv == 4
    monkeypatch.setattr(trial, "fit_from", fail_at_4)
    best = quiet_select(PROBLEM, 1, [4, 16, 64])
    assert best.tv != 4
    assert any("1 of the 3 fits did not converge" in note for note in best.warnings)
    assert any("chosen fit did not" in note for note in quiet_select(PROBLEM, 1, 4).warnings)


@pytest.mark.parametrize("budget", [0, 1e5])
@pytest.mark.parametrize("tiny", [0, 1e-12, 1e-6])
def test_an_interpolating_fit_is_not_chosen(monkeypatch, tiny, budget):
    monkeypatch.setattr(settling, "_BUDGET", budget)
    random = np.random.default_rng(1)
    problem = tvloo.Problem(random.standard_normal((25, 30)), random.standard_normal(25), (5, 6))
    best = quiet_select(problem, [tiny, 10], [tiny, 10])
    assert best.fit.chi2 > 0.1


def test_unreliable_scores_do_not_hide_the_best_weights():
    y = np.repeat([0.0, 2, 1, 3], 10) + 0.3 * np.random.default_rng(0).standard_normal(40)
    problem, weights = tvloo.Problem(np.eye(40), y, 40), [0.1, 0.4, 1.6, 6.4]
    literal = [tvloo.refit_cv(problem, l1=0, tv=tv, folds="loo").error for tv in weights]
    one_fit = [tvloo.loo(tvloo.fit(problem, l1=0, tv=tv)).error for tv in weights]
    assert np.argmin(one_fit) != np.argmin(literal)
    best = quiet_select(problem, 0, weights)
    assert best.tv == weights[np.argmin(literal)]
    assert best.score.error == pytest.approx(min(literal), rel=1e-3)


@pytest.mark.parametrize("tv", [None, [1, 2, 4]])
def test_progress_counts_up_to_its_total(tv):
    calls = []
    best = quiet_select(PROBLEM, 1, tv, progress=lambda *call: calls.append(call))
    assert sorted({done for done, _ in calls}) == list(range(1, len(best.table) + 1))
    assert all(done <= total for done, total in calls)
    assert calls[-1] == (len(best.table),) * 2


def test_the_plot_names_the_choice():
    from matplotlib import pyplot

    best = quiet_select(PROBLEM, 1, [4, 16, 64])
    figure = best.plot()
    assert figure.axes[0].get_title() == "l1 = 1, tv = 4"
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"l1": -1}, "l1 is -1"),
        ({"tv": [1, np.nan]}, "value of tv is nan"),
        ({"tv": []}, "no values"),
        ({"tv": "auto"}, "tv is 'auto'"),
        ({"l1": [[1, 2]]}, "value of l1"),
        ({"l1": range(10**9)}, "too many"),
        ({"l1": range(1000), "tv": range(1000)}, "1,000,000 pairs"),
        ({"rule": "best"}, '"min" or "1se"'),
        ({"solver": "newton"}, "solver is"),
        ({"refine": -1}, "refine is -1"),
        ({"progress": "bar"}, "progress is 'bar'"),
        ({"criterion": "aic"}, "criterion is 'aic'"),
        ({"tolerance": 2.0}, "tolerance is 2.0"),
        ({"problem": None}, "Expected a Problem"),
        ({"problem": gaussian_case(count=1).problem()}, "only one datum"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(tvloo.InputError, match=words):
        tvloo.select(**{"problem": PROBLEM, **options})
