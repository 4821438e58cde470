"""What the feeds add to Stokes I, as a term of the instrument."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tvloo._types import Floats
from tvloo.radio._coverage import measured
from tvloo.radio._engine.finish import Solved
from tvloo.radio._engine.instrument import Term
from tvloo.radio._engine.rounds import one_round, step
from tvloo.radio._engine.state import State
from tvloo.radio._leakage import as_matrices, frames
from tvloo.radio._polarisation.feeds import Feeds
from tvloo.radio._polarisation.fit import CrossFit, columns
from tvloo.radio._polarisation.response import Response
from tvloo.radio._prepare import labels
from tvloo.radio._products import Products
from tvloo.radio._visibilities import Visibilities

LEAKAGE = "leakage"
# Leakage that adds more than this to each datum's χ² has passed for noise and for sky. So many
# rounds then learn both anew.
_SLIGHT, _ROUNDS = 0.1, 2


def pair_weights(vis: Visibilities, products: Products, feeds: Feeds) -> Floats:
    """Each product's share of the weight, for each pair of stations, since some have one hand."""
    count, (first, second) = len(feeds.names), feeds.ends(vis)
    weight = np.where(products.linear[:, None], products.weight > 0, products.weight)
    sums = np.array([np.bincount(first * count + second, own, count**2) for own in weight.T])
    sums = sums.reshape(4, count, count)
    sums = sums + sums[[0, 1, 3, 2]].mT
    return np.moveaxis(sums / np.maximum(sums[:2].sum(axis=0), 1e-300), 0, -1)


def corrected(solved: Solved, fit: CrossFit, weights: Floats) -> Solved:
    """The sky and the gains are fitted again, with the leakage's term in the instrument."""
    state, term = solved.state, _term(solved.state, fit, weights)
    instrument = replace(state.instrument, terms=state.instrument.terms | {LEAKAGE: term})
    state = replace(state, instrument=instrument)
    # The leakage may have raised the noise floor, so it is judged without that.
    sigma = state.noise.level * state.data.vis.sigma
    if np.mean(np.abs(instrument.factors * term.effect / sigma) ** 2) < _SLIGHT:
        return Solved(*step(state, solved.fit.problem, None), solved.paths)
    for _ in range(_ROUNDS):
        state = one_round(state)
    return Solved(*step(state, None, None), solved.paths)


def _term(state: State, fit: CrossFit, weights: Floats) -> Term:
    """Its values are the feeds' terms, with the bands counted alike, and then a fixed 1.

    That one carries what the full matrices add to the others' slopes. The term is free, so a step
    takes the cross-hands' values and errors for its prior, and the score knows how well they hold.
    """
    real, feeds, data = measured(state.data.vis), fit.feeds, fit.data
    vis = state.data.vis._take(real)
    ends = feeds.ends(vis)
    angles, weights = feeds.angles(labels.times(vis), ends), weights[ends[0], ends[1]]
    after, alignment = -angles, state.data.gains and state.data.gains.alignment
    if data.rotating:
        # Stokes I was formed in the feeds' own frames, unless the alignment turned them.
        turned = bool(alignment and alignment.angles.any())
        after = turned * (frames(weights > weights.max(axis=1)[:, None] / 4, angles) - angles)
    response = Response.of(as_matrices(weights * [1, 1, 0, 0]), angles, after, data.linear)
    sky = np.vstack([(state.model + state.instrument.added)[real], fit.sky(vis.u, vis.v)])
    terms = fit.terms.mean(axis=0)
    values = np.stack([terms.real, terms.imag], axis=-1).ravel()
    places = columns(ends, fit.unknowns)
    slopes = response.slopes(terms[ends], sky).reshape(places.shape)
    rest = (response.factors(terms[ends]) * sky).sum(axis=0) - sky[0]
    entries = np.column_stack([slopes, rest - (slopes * values[places]).sum(axis=1)])
    places = np.column_stack([places, np.full(len(vis), len(values))])
    rows, count = np.flatnonzero(real).repeat(places.shape[1]), len(values) + 1
    design = sparse.csr_array((entries.ravel(), (rows, places.ravel())), (len(real), count))
    widths = np.append(fit.term_errors.mean(axis=0).repeat(2), 0.0)
    fixed = np.zeros(count, bool)
    return Term(
        design, np.append(values, 1.0), np.arange(count), widths, fixed, 0, 1, free=True, adds=True
    )
