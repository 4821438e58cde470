"""The weights that a search may try, and where it begins. All of it scales with the data."""

import math

import numpy as np

from tvloo._problem.model import Model
from tvloo._selection.trial import Trial

# Places on the lattice for a factor of 2 in a weight.
OCTAVE = 8
# How far the lattice reaches from its origin: about 1e-9 and 1e6.
LOWEST, HIGHEST = -30 * OCTAVE, 20 * OCTAVE


def noise_variance(trial: Trial) -> float:
    """Of the whitened data, from the residuals and the degrees of freedom."""
    rows = len(trial.score.leverage)
    return trial.fit.chi2 * rows / max(rows - _freedom(trial), 0.05 * rows)


def _freedom(trial: Trial) -> float:
    return trial.score.dof if trial.score.dof > 1 else 1.0


class Lattice:
    """Weights at whole steps in the logarithm, so that rounding errors cannot move them.

    The origin has the weights that would suit data that are all noise.
    """

    def __init__(self, model: Model) -> None:
        self._model, penalty = model, model.penalty
        gain = float(model.operator.gram_diagonal.mean()) or 1.0
        pull = math.sqrt(gain * 2 * model.energy / len(model.data)) or math.sqrt(gain)
        factors = penalty.l1_weights[penalty.l1_weights > 0]
        typical = float(np.median(factors)) if len(factors) else 1.0
        self.origin = pull / typical, gain if penalty.squared else pull

    def weight(self, axis: int, place: int) -> float:
        return self.origin[axis] * 2 ** (place / OCTAVE)

    def place(self, axis: int, weight: float) -> int:
        return round(OCTAVE * math.log2(weight / self.origin[axis]))

    def balanced(self, trial: Trial) -> tuple[int, int]:
        """In octaves, the weights at which a penalty costs about the noise of the fit's freedom.

        This is the fixed-point step of evidence maximisation, and hardly depends on where the
        trial was. A penalty that is 0 at the trial's image gives no hint but to go lower.
        """
        penalty, dof, noise = self._model.penalty, _freedom(trial), noise_variance(trial)
        octaves = []
        for axis in range(2):
            size = penalty.value(trial.solution.x, 1 - axis, axis)
            if size > 0 and noise > 0:
                place = self.place(axis, dof * noise / size)
            else:
                place = self.place(axis, trial.weights[axis] or self.origin[axis]) - 2 * OCTAVE
            octaves.append(round(min(max(place, LOWEST), HIGHEST) / OCTAVE))
        return octaves[0], octaves[1]
