"""What a fit of the cross-hands cannot be trusted for."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from tvloo._files.messages import listing
from tvloo._remedies import Message, Remedy
from tvloo.radio._polarisation.fit import CrossFit, columns, solved
from tvloo.radio._polarisation.linear import Posterior
from tvloo.radio._polarisation.mounts import KNOWN
from tvloo.radio._polarisation.prior import Prior
from tvloo.radio._prepare import labels

# A field angle whose e^{2iφ} has a longer mean than this has turned through under about 20°.
_STEADY = 0.98
# A mount is put to the test if it lowers χ² by this, and by this for each of its station's rows.
_LIKELIER, _PER_ROW, _SEARCHES = 20.0, 0.1, 3
# It must then lower their held-out error by so many standard errors.
_CLEARLY = 3.0
# A station that leaks less than this with either mount must also gain this share of the error.
# Its other faults can pass for so small a leakage, and let a wrong mount gain up to about that.
_LEAKY, _BETTER = 0.02, 0.3
# Calibrated cross-hands miss their model by less than this share of Stokes I.
_POOR_FLOOR = 0.05


def little_rotation(fit: CrossFit) -> list[str]:
    """One station whose field turns is enough to fix the leakages of the others."""
    station = fit.data.ends.ravel()
    turns = np.exp(2j * fit.feeds.angles(fit.data.time, fit.data.ends)).ravel()
    sums = np.abs(labels.sums(station, turns))
    if (sums < _STEADY * np.bincount(station)).any():
        return []
    return [
        "The parallactic angle turns too little to tell leakage from the sky's polarisation, so "
        "both rest on their priors. Add data from other hour angles."
    ]


def poor_fit(fit: CrossFit) -> list[str]:
    if fit.noise.floor < _POOR_FLOOR:
        return []
    return [
        f"The cross-hands miss their model by {fit.noise.floor:.0%} of Stokes I, so Q, U and the "
        "leakages are doubtful. Check the mounts, and the gains between the two hands."
    ]


def better_mounts(fit: CrossFit) -> list[str]:
    """Other mounts are fitted, and each is judged by the held-out error of its station's rows."""
    data, other = fit.data, fit
    # Nothing can predict a station much better that is predicted as well as its noise allows.
    squares = np.abs(fit.held_out * fit.sigma / data.sigma) ** 2 / 2
    sums, rows = (np.bincount(data.ends.ravel(), own) for own in (np.tile(squares, 2), None))
    if ((1 - _BETTER / 2) * sums <= rows * min(fit.noise.level, fit.scene.level) ** 2).all():
        return []
    stated = likeliest = [own.mount or 0 for own in fit.feeds.stations]
    # One wrong mount passes for noise, which hides the next.
    for _ in range(_SEARCHES):
        if (trial := _likeliest_mounts(other, likeliest)) == likeliest:
            break
        likeliest, feeds = trial, fit.feeds.with_mounts(trial)
        # It also makes the learnt leakages too small.
        prior = fit.prior._replace(leakage=Prior().leakage)
        other = solved(data, fit.scene, feeds, other.noise, prior, [], None)
        other = solved(data, fit.scene, feeds, other.learnt_noise(), prior, ["leakage"], other)
    if likeliest == stated:
        return []
    before, after = (own.held_out * own.sigma / fit.sigma for own in (fit, other))
    # What noise adds to the gain. The rows of one cell share their errors, so it counts once.
    chance = np.bincount(data.cell, 2 * ((before - after) * after.conj()).real)
    changed, kinds = {}, {code: kind for kind, code in KNOWN.items()}
    for station in np.flatnonzero(np.not_equal(likeliest, stated)):
        its = (data.ends == station).any(axis=0)
        error, left = (np.sum(np.abs(own[its]) ** 2) for own in (before, after))
        stderr = np.linalg.norm(chance[np.unique(data.cell[its])])
        slight = min(np.abs(own.leakages[:, station]).max() for own in (fit, other)) < _LEAKY
        if error - left > max(slight * _BETTER * error, _CLEARLY * stderr):
            changed[str(fit.feeds.names[station])] = kinds[likeliest[station]]
    if not changed:
        return []
    return [
        Message(
            f"Another mount predicts the held-out cross-hands of {listing(list(changed))} clearly "
            "better, so the leakages and the polarisation may be wrong. If the file errs, use ",
            Remedy("mount", ",".join(f"{name}={kind}" for name, kind in changed.items())),
            ".",
        )
    ]


def _likeliest_mounts(fit: CrossFit, stated: list[int]) -> list[int]:
    """By χ² with the priors' cost, of a fit of the sky and all leakages that is quick to redo."""
    data, unknowns, weight, codes = fit.data, fit.unknowns, fit.sigma**-2.0, list(KNOWN.values())
    sky, each, (terms, stokes) = unknowns.sky, unknowns.each, fit.about()
    # To first order, a station's slopes depend on its own mount alone.
    terms, stokes = 0 * terms, stokes * [[1], [0], [0]]
    entries = [
        data.response(fit.feeds.with_mounts([code] * len(stated))).slopes(terms, stokes)
        for code in codes
    ]
    every = replace(
        fit.design,
        places=np.hstack([columns(data.ends, unknowns) + each * k for k in range(len(codes))]),
        entries=np.hstack([own.reshape(len(weight), -1) for own in entries]),
        extra=each * len(codes),
    )
    gram = every.gram(weight, fit.gram[:sky, :sky])
    projected = every.adjoint(weight * data.value)
    factor = linalg.cho_factor(gram[:sky, :sky] + fit.posterior.precision[:sky, :sky])
    mixed = linalg.cho_solve(factor, gram[:sky, sky:]).T
    gram = gram[sky:, sky:] - mixed @ gram[:sky, sky:]
    projected = projected[sky:] - mixed @ projected[:sky]
    precision = np.diag(unknowns.widths(Prior()) ** -2.0)

    def explained(mounts: list[int]) -> float:
        choices = np.repeat([codes.index(mount) for mount in mounts], each // len(mounts))
        used = choices * each + np.arange(each)
        found = Posterior(gram[np.ix_(used, used)], precision, 0.0)
        return float(np.sum(found.whitened(projected[used]) ** 2))

    best, rows = stated, np.bincount(data.ends.ravel(), minlength=len(stated))
    while True:
        gain, trial = max(
            (explained(trial) - _PER_ROW * rows[k], trial)
            for k in range(len(best))
            for trial in ([*best[:k], code, *best[k + 1 :]] for code in codes)
        )
        if gain < explained(best) + _LIKELIER:
            return best
        best = trial
