"""First-order steps ahead of the interior-point method, whose early iterations they replace."""

from dataclasses import replace

import numpy as np

from tvloo._solvers.descent import Descent, advance_round
from tvloo._solvers.first_order import as_solution
from tvloo._solvers.objective import Objective
from tvloo._solvers.solution import Solution, Start

# From this tolerance up, the first-order method may well finish the job, and is given longer.
_LOOSE = 1e-4
# Rounds of steps for a tight tolerance, and a loose one.
_ROUNDS = 7, 10
# The barrier that follows, over what the last round gained, and its bounds over the objective.
_BARRIER, _BARRIER_BOUNDS = 100.0, (3e-3, 0.03)


def approach(
    objective: Objective, tolerance: float, start: Start | None
) -> Solution | Start | None:
    """A solution within the tolerance, or else where to start."""
    loose = tolerance >= _LOOSE
    if not loose and objective.model.penalty.nonnegative.any():
        return start  # so near its bounds, the method would only stall and raise the barrier again
    descent, value = Descent(objective, start), np.inf
    for _ in range(_ROUNDS[loose]):
        advance_round([descent], (tolerance if loose else _BARRIER_BOUNDS[0] / 10) * value)
        if loose and (gap := descent.gap()) <= tolerance:
            return as_solution(objective, descent.x, descent.dual(), gap, descent.iterations)
        before, value = value, descent.value
        barrier = max(_BARRIER * abs(before - value), 10 * descent.slack) / (value or 1.0)
        if barrier < _BARRIER_BOUNDS[0] and not loose:
            break
    return replace(descent.start(), barrier=float(np.clip(barrier, *_BARRIER_BOUNDS)))
