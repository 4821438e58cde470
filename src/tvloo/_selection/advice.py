"""What the user should know about a choice."""

from collections.abc import Iterator

from tvloo._remedies import Message, Remedy
from tvloo._selection.ranking import MEANINGLESS, excess, standing
from tvloo._selection.settling import in_doubt
from tvloo._selection.trial import Trial

_NAMES = ("l1", "tv")
# In standard errors: a smaller fall toward an edge is a flat direction.
_FLAT = 0.1


def advice(
    trials: list[Trial], best: Trial, chosen: Trial, given: list[list[float] | None]
) -> Iterator[str]:
    """`best` has the least error, and `chosen` is what the rule made of it."""
    for axis, values in enumerate(given):
        yield from _edge(trials, best, axis, values)
    failures = sum(not trial.fit.converged for trial in trials)
    if not chosen.fit.converged:
        yield (
            f"The chosen fit did not converge: its relative duality gap is {chosen.fit.gap:.1e}. "
            "Use larger weights or another solver."
        )
    elif failures and None not in given:
        yield (
            f"{failures} of the {len(trials)} fits did not converge and could not be chosen. "
            "Use larger weights or another solver."
        )
    if not chosen.fit.x.any() and len(trials) > 1:
        yield (
            "The chosen image is empty: no image that was tried predicts the data clearly better "
            "than zero does. Check the data and their model, or try smaller weights."
        )
    if chosen.fit.converged and not chosen.score.reliable:
        yield Message("The score at the chosen weights is not reliable. ", chosen.score.reason)
    elif best.score.reliable and any(_cliff(trial, best) for trial in in_doubt(trials)[:1]):
        yield Message(
            "The scores next to the chosen weights are not reliable, and better weights may lie "
            "among them. Repair the scores with ",
            Remedy("refine"),
            ", or compare them by literal refits.",
        )


def _cliff(trial: Trial, best: Trial) -> bool:
    """Whether the error leaps toward smaller weights, as it does where the formula breaks down."""
    return not trial.settled and trial.fit.chi2 < best.fit.chi2 and excess(trial, best) > 2


def _edge(trials: list[Trial], best: Trial, axis: int, values: list[float] | None) -> Iterator[str]:
    name, weight = _NAMES[axis], best.weights[axis]
    if values is None:
        trials = [t for t in trials if t.weights[1 - axis] == best.weights[1 - axis]]
        trials = [t for t in trials if standing(t) != MEANINGLESS]
    others = [trial for trial in trials if trial.weights[axis] != weight]
    if not others or weight == 0 or not best.fit.x.any():
        return
    sides = {trial.weights[axis] > weight for trial in others}
    if len(sides) == 2 or min(excess(other, best) for other in others) <= _FLAT:
        return
    end, beyond = ("smallest", "smaller") if True in sides else ("largest", "larger")
    if values is not None:
        yield (
            f"The least error is on the edge of the grid, at its {end} {name} ({weight:.4g}). "
            f"Add {beyond} values, or leave {name} out to have it searched."
        )
    elif end == "smallest" and name == "tv":
        yield (
            f"The least error is on the edge of the search, at the smallest tv ({weight:.4g}) that "
            "could be scored. The data may have almost no noise; compare smaller values by "
            "literal refits."
        )
