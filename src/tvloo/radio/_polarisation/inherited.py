"""What the leakages inherit from the errors of Stokes I and the gains, which their solve ignores.

A draw of Stokes I has its own gains, and together they change the calibrated cross-hands. To first
order, the solve turns that change into one of the leakages.
"""

from dataclasses import replace

import numpy as np

from tvloo._atoms.fourier import AtomTransform
from tvloo._atoms.layers import Atoms
from tvloo._atoms.posterior import deviations
from tvloo._types import Array, Floats
from tvloo.radio._engine.finish import Solved
from tvloo.radio._engine.gains import unaveraged_logs
from tvloo.radio._polarisation.fit import CrossFit

# A complex term has two values in each, so its error is good to 11%.
_DRAWS = 20
# The fraction falls to 0 where Stokes I is below this share of its peak.
_BLANK = 1e-3


def term_errors(fit: CrossFit, solved: Solved) -> Floats:
    """Like the fit's own. Calibrated data give Stokes I too well for it to matter."""
    if solved.state.data.network is None:
        return fit.term_errors
    atoms, fluxes = deviations(solved.fit, _DRAWS, np.random.default_rng(0))
    changes = term_changes(fit, solved, atoms, fluxes)
    return np.sqrt(fit.term_errors**2 + np.mean(np.abs(changes) ** 2, axis=0) / 2)


def term_changes(fit: CrossFit, solved: Solved, atoms: Atoms, fluxes: Floats) -> Array:
    """Of the fit's terms, if the sky had also had each row of `fluxes` in these unit `atoms`."""
    state, data, pixel = solved.state, fit.data, solved.state.sky.pixel

    def instrument(model: Array) -> tuple[Array, float]:
        """Each row's log gain, and the flux beyond the field."""
        own = replace(state, instrument=solved.line.solved(model))
        logs = unaveraged_logs(own, data.sample)
        return np.where(data.averager.flipped[data.sample], logs.conj(), logs), own.outside

    fractions, columns = _fractions(fit, atoms), AtomTransform(data.v * pixel, data.u * pixel)
    parts = np.array([np.ones(len(fractions)), fractions.real, fractions.imag])
    skies = (fluxes[:, None] * parts) @ columns.columns(atoms)
    factors = data.response(fit.feeds).factors(fit.about()[0])
    (logs, outside), model, changes = instrument(state.model), data.value - fit.residuals, []
    for sky, more in zip(skies, fluxes @ state.data.transform.columns(atoms), strict=True):
        new_logs, new_outside = instrument(state.model + more)
        sky[0] += (new_outside - outside) * (fit.scene.dense[:, -1] != 0)
        added = (new_logs - logs) * model + (factors * sky[:, data.cell]).sum(axis=0)
        changes.append(fit.terms_of(fit.posterior.mean(fit.design.adjoint(-added / fit.sigma**2))))
    return np.array(changes)


def _fractions(fit: CrossFit, atoms: Atoms) -> Array:
    """(Q + iU) / I at each of these atoms, in a beam that is at least as wide as the atom."""
    sky, count = fit.scene.seen.basis.sky, len(fit.scene.seen.basis.sky.atoms.flux)
    both = sky.atoms.joined(atoms)
    near = both.overlaps(np.hypot(both.width, sky.pixels / 2))[count:, :count] * sky.atoms.flux
    total = np.abs(near).sum(axis=1)
    own = fit.scene.seen.completion(*fit.prior[:4])[0][:count] @ fit.fractions(fit.x)
    return near @ own / (total + _BLANK * total.max(initial=1e-300))
