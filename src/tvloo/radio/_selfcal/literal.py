"""The slow definition of the score: the image and the gains are fitted again without a datum."""

from dataclasses import replace

import numpy as np

from tvloo._problem import Problem
from tvloo._selection.trial import Weights
from tvloo.radio._selfcal.path import State, converge

# The datum stays in place with this weight, which is as good as none.
_LEFT_OUT = 1e-10


def held_out_term(state: State, plain: Problem, weights: Weights, datum: int) -> float:
    """The datum's squared miss, whitened as the score whitens it. `plain` has the scale."""
    count, line = len(state.sigma), state.linearised
    kept = np.ones(count) * state.noise.weights
    kept[datum] *= _LEFT_OUT
    without = replace(state, noise=replace(state.noise, weights=kept))
    refit = converge(without, plain, weights, steps=12, worth=1e-5).state
    # Into the frame of the whole fit, in which the score's precision is known.
    network = state.prior.network
    predicted = refit.gains.factors(network) * (refit.model + refit.gains.outside * network.short)
    miss = ((network.vis.value - predicted) / state.gains.factors(network) / line.sigma)[datum]
    parts = np.array([miss.real, miss.imag])
    return float(parts @ line.nuisance.precision(np.array([[datum, datum + count]]))[0] @ parts)
