"""The direction of one iteration: Mehrotra's predictor and corrector, then Gondzio's."""

import numpy as np

from tvloo._linalg.conjugate_gradients import Accuracy
from tvloo._solvers.iterate import Direction, Iterate
from tvloo._solvers.newton.system import NewtonSystem

# Each reuses the factorisation. Together they save about a fifth of the iterations.
_CENTRING_CORRECTORS = 3
# The energy of a step's error, in products of one term: as a rule, and far from the goal in a lax
# step and in its predictor.
_ERROR, _LAX_ERROR, _LAX_PREDICTOR = 0.1, 3.0, 300.0


def stationary_direction(point: Iterate, system: NewtonSystem, total: float) -> Direction:
    """The step that leaves the products alone, and a gradient whose 1-norm is `total` at most."""
    return point.direction(system, [kind.hold() for kind in point.kinds], Accuracy(total, 0.0))


def next_direction(
    point: Iterate, system: NewtonSystem, tolerance: float, size: float, reach: float, lax: bool
) -> Direction:
    """A step toward a gap of `tolerance` · `size`. `reach` turns a gradient's 1-norm into a gap.

    A `lax` step may leave a gradient to the end, for `stationary_direction` to remove.
    """
    goal, ending = tolerance * size, 3 * max(tolerance, 1e-8) * size

    def accuracy(product: float, loosest: float = _LAX_ERROR) -> Accuracy:
        # An error in the step leaves a gradient for the next step to remove. That does no harm
        # while its energy is below the product of one term, until the gap is to be read off.
        share = 0.0 if product < ending and not lax else _ERROR
        if lax and product > ending / 3:
            share = loosest
        energy = share * product / max(1, point.degree)
        return Accuracy(0.1 * max(product, goal) / reach, energy)

    kinds = point.kinds
    aims = [kind.aim(0.0) for kind in kinds]
    if not point.product > 0:
        return point.direction(system, aims, accuracy(0.0))
    # The predictor only guides the corrector, which makes up for its residual.
    rough = Accuracy(np.inf, 0.0) if system.direct else accuracy(point.product, _LAX_PREDICTOR)
    affine = point.direction(system, aims, rough)
    length = min(1.0, affine.length)
    shrink = np.clip(point.product_along(affine, length) / point.product, 0.0, 1.0) ** 3
    # Going far below the goal gains nothing, and costs the digits that the last step needs.
    product = max(shrink * point.product, min(0.1 * goal, 0.5 * point.product))
    target, wanted = product / point.degree, accuracy(product)
    # After a short affine step, its second-order term says little about where this one ends.
    weight = length if length < 0.1 else 1.0
    aims = [k.aim(target, step, weight) for k, step in zip(kinds, affine.steps, strict=True)]
    best = point.direction(system, aims, wanted, affine)
    for _ in range(_CENTRING_CORRECTORS):
        if best.length > 0.9:
            break
        trial, box = min(1.0, 1.3 * best.length + 0.2), (0.1 * target, 10 * target)
        aims = [
            tuple(a + b for a, b in zip(aim, kind.recentre(step, trial, box), strict=True))
            for kind, aim, step in zip(kinds, best.aims, best.steps, strict=True)
        ]
        corrected = point.direction(system, aims, wanted, best)
        gain = corrected.length - best.length
        best = corrected if gain > 0 else best
        if not gain > 0.02:
            break
    return best
