"""What is measured of each trial."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import tvloo
from benchmarks.trust.literal import literal_residuals
from benchmarks.trust.problems import Trial
from tvloo._operators.implicit import real_rows
from tvloo._remedies import remedies
from tvloo._validation.score import Score, mean_and_stderr


@dataclass(frozen=True)
class Comparison:
    """A score against literal leave-one-out at the same weights."""

    trial: Trial
    tv: float
    score: Score
    literal: float
    stderr: float  # of the literal error; that of a wild score would excuse anything
    converged: bool  # all the literal refits

    @property
    def miss(self) -> float:
        """The discrepancy in units of the margin: 5% or one standard error, whichever is more."""
        return (self.score.error - self.literal) / max(0.05 * self.literal, self.stderr)

    @property
    def close(self) -> bool:
        return abs(self.miss) <= 1


@dataclass(frozen=True)
class Outcome:
    """A regret is the share by which a choice's literal error exceeds the least on the grid."""

    trial: Trial
    grid: list[Comparison]
    best: Comparison  # at the tv of least literal error
    repaired: Comparison | None  # there, with the refits that an unreliable score asks for
    advised: int
    formula_regret: float  # of the least one-fit score
    regret: float  # of `select`


def outcome(trial: Trial, cache: Path) -> Outcome:
    problem, (residuals, converged) = trial.problem, literal_residuals(trial, cache)
    literal = [mean_and_stderr(real_rows(r, problem._complex) ** 2, problem) for r in residuals]
    errors = np.array([error for error, _ in literal])
    regrets, least = errors / errors.min() - 1, int(errors.argmin())

    def compare(k: int, refine: int = 0) -> Comparison:
        score = tvloo.loo(tvloo.fit(problem, l1=trial.l1, tv=trial.tvs[k]), refine=refine)
        return Comparison(trial, trial.tvs[k], score, *literal[k], converged[k])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tvloo.TvlooWarning)
        grid = [compare(k) for k in range(len(errors))]
        advised = dict(remedies(grid[least].score.reason)).get("refine", 0)
        repaired = compare(least, advised) if advised else None
        regret = math.nan
        if len(grid) > 2:
            chosen = tvloo.select(problem, trial.l1, trial.tvs, n_jobs=1).tv
            regret = regrets[np.abs(trial.tvs - chosen).argmin()]
    formula_regret = regrets[np.argmin([comparison.score.error for comparison in grid])]
    return Outcome(trial, grid, grid[least], repaired, advised, formula_regret, regret)
