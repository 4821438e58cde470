"""The study's results as Markdown."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from benchmarks.generators import OPERATORS, PENALTIES
from benchmarks.trust.measure import Comparison, Outcome
from benchmarks.trust.problems import Trial


def report(outcomes: list[Outcome]) -> Iterator[str]:
    scores = [comparison for outcome in outcomes for comparison in outcome.grid]
    failed = sum(not comparison.converged for comparison in scores)
    yield f"{len(outcomes)} problems, {len(scores)} scores, {failed} with unconverged refits.\n"
    yield from _verdicts(outcomes, scores)
    yield "\nCalled reliable, but not close:\n"
    for c in scores:
        if c.score.reliable and not c.close:
            yield (
                f"- {_name(c.trial)}, tv = {c.tv:.3g}: {c.score.error:.3g} against "
                f"{c.literal:.3g} ± {c.stderr:.2g}"
            )
    yield from _repairs(outcomes)
    if not math.isnan(outcomes[0].regret):
        yield from _choices(outcomes)


def _verdicts(outcomes: list[Outcome], scores: list[Comparison]) -> Iterator[str]:
    kinds: dict[str, Callable[[Trial], bool]] = {
        "all": lambda trial: True,
        **{name: lambda trial, name=name: trial.operator == name for name in OPERATORS},
        **{name: lambda trial, name=name: trial.problem.penalty == name for name in PENALTIES},
        "single data": lambda trial: not trial.grouped,
        "groups": lambda trial: trial.grouped,
        "M < N": lambda trial: trial.problem.rows < math.prod(trial.problem.shape),
        "M > N": lambda trial: trial.problem.rows > math.prod(trial.problem.shape),
        "signal-to-noise under 10": lambda trial: trial.snr < 10,
        "signal-to-noise over 10": lambda trial: trial.snr >= 10,
    }
    subsets = {name: [c for c in scores if belongs(c.trial)] for name, belongs in kinds.items()}
    subsets["at the best tv"] = [outcome.best for outcome in outcomes]
    yield "| Scores | Close | Reliable ones that are close | Close ones called reliable |"
    yield "|---|---|---|---|"
    for name, subset in subsets.items():
        close = _rate([c.close for c in subset])
        precision = _rate([c.close for c in subset if c.score.reliable])
        recall = _rate([c.score.reliable for c in subset if c.close])
        yield f"| {name} | {close} | {precision} | {recall} |"


def _repairs(outcomes: list[Outcome]) -> Iterator[str]:
    repaired = [outcome.repaired for outcome in outcomes if outcome.repaired]
    if repaired:
        shares = [o.advised / (o.trial.problem._groups.max() + 1) for o in outcomes if o.repaired]
        yield (
            f"\nUnreliable at the best tv, after the advised refits (median {np.median(shares):.0%}"
            f" of all): close {_rate([c.close for c in repaired])}, "
            f"reliable {_rate([c.score.reliable for c in repaired])}."
        )


def _choices(outcomes: list[Outcome]) -> Iterator[str]:
    yield "\nWithin 2% of the least literal error on the grid:\n"
    yield f"- `select`: {_rate([outcome.regret < 0.02 for outcome in outcomes])}"
    yield f"- the least one-fit score: {_rate([o.formula_regret < 0.02 for o in outcomes])}"
    yield "\nWhere `select` loses more:\n"
    for outcome in outcomes:
        if outcome.regret >= 0.02:
            yield f"- {_name(outcome.trial)}: {outcome.regret:.1%}"


def _rate(flags: Sequence[bool]) -> str:
    return f"{np.mean(flags):.0%} ({sum(flags)}/{len(flags)})" if flags else "–"


def _name(trial: Trial) -> str:
    problem = trial.problem
    return (
        f"seed {trial.seed}, {trial.operator}, {problem.penalty}, M = {problem.rows}, "
        f"N = {math.prod(problem.shape)}{', groups' * trial.grouped}"
    )
