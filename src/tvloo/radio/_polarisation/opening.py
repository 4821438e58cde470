"""What is still to be taken out of the cross-hands: field rotation, and the hands' shared phase."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvloo._remedies import Remedy
from tvloo._runs.journal import Journal
from tvloo._types import Array, Ints
from tvloo.radio._engine.state import State
from tvloo.radio._engine.tuning import TUNING
from tvloo.radio._polarisation import shared_phase
from tvloo.radio._polarisation.cross_hands import CrossHands, averaged, windows
from tvloo.radio._polarisation.feeds import Feeds
from tvloo.radio._polarisation.fit import CrossFit, Scene, first_fit
from tvloo.radio._polarisation.shared_phase import ByWindow, with_turns
from tvloo.radio._prepare import labels
from tvloo.radio._products import Products
from tvloo.radio._signs.spectra import Layout
from tvloo.radio._visibilities import Visibilities

_FLAG = Remedy("polarisation", True)
# What the file does not say must raise the log evidence by this, and by 1 more for each unknown.
_CLEAR = 15.0
# Twice the rms phase that matters to one hand, in radians. It costs an average 4%.
_OUT_OF_PHASE = 2 * TUNING.alignment.phase


class Opening(NamedTuple):
    """The data of the first-order `fit` have had each sample's RL or XY multiplied by `turns`."""

    fit: CrossFit
    turns: Array
    angle_known: bool


def opening(
    vis: Visibilities, products: Products, feeds: Feeds, state: State, journal: Journal
) -> Opening:
    """The `products` have lost the gains of the `state`."""
    alignment, linear = state.data.gains and state.data.gains.alignment, bool(products.linear.any())
    hands, turns = "X-Y" if linear else "R-L", np.ones(len(vis), complex)
    turned = bool(alignment and alignment.angles.any())
    solved = bool(alignment and np.diff(alignment.logs.imag).any())
    # Linear feeds that are turned apart have shown their shared phase to the alignment.
    if alignment and solved and not (linear and turned):
        ends = feeds.ends(vis)
        turns = shared_phase.by_scan(
            alignment, products, ends, feeds.angles(labels.times(vis), ends)
        )
    layout = alignment.layout if alignment else Layout.of(vis)
    if (slopes := shared_phase.by_channel(layout, with_turns(products, turns))).any():
        turns, solved = turns * np.exp(-1j * slopes * layout.offset), True
        delay = np.abs(slopes / np.where(slopes, layout.spacing, 1)).max() / (2 * np.pi)
        text = f"a delay of up to {1e9 * delay:.3g} ns that all stations share, removed"
        journal.decide(f"{hands} delay", text, _FLAG)

    own = with_turns(products, turns)
    data = averaged(vis, own, feeds, state.data.reach)
    scene, window = Scene.of(data, state), windows(vis)
    tried = [
        _tried(data.having(own, r), scene, feeds, own, window, solved)
        for r in _rotations(data, turned)
    ]
    totals = [fit.evidence + phases.gain for fit, phases in tried]
    fit, phases = tried[-1 if totals[-1] > totals[0] + _CLEAR else 0]
    if not turned and (linear or fit.data.rotating):
        left = "field rotation that was left in, removed from the cross-hands"
        journal.decide("Rotation", left if fit.data.rotating else "the data are de-rotated", _FLAG)
    if phases.gain:
        turns, solved = turns * phases.turns[window], True
        degrees = np.sqrt(np.mean(np.angle(phases.turns, deg=True) ** 2))
        text = f"a phase in each IF that all stations share ({degrees:.0f} degrees rms), removed"
        journal.decide(f"{hands} phase", text, _FLAG)
        fit = _refitted(fit, with_turns(products, turns))
    if not (known := not solved or (linear and phases.margin > _CLEAR)):
        journal.warn(_UNKNOWN_SIGN if linear else _UNKNOWN_ZERO)
    return Opening(fit, turns, known)


_UNKNOWN_ZERO = (
    "R-L phases were solved, but the data cannot fix the one that all stations and IFs share. So "
    "the zero of the polarisation angle is unknown: turn Q + iU to match a calibrator."
)
_UNKNOWN_SIGN = (
    "X-Y phases were solved, but the data cannot tell the one that all stations share from its "
    "opposite. So the polarisation angle is unknown, as it may be mirrored about the feeds' axes: "
    "calibrate the X-Y phase first."
)


def _rotations(data: CrossHands, turned: bool) -> list[bool]:
    """Whether field rotation may still be in the products, with what is usual first.

    In a compact array all fields turn together, which leaves no mark on the parallel hands.
    """
    if data.linear:
        return [True] if turned else [True, False]
    first, second = data.averager.angles
    apart = np.sqrt(np.mean(np.abs(np.exp(2j * (first - second)) - 1) ** 2))
    return [False, True] if apart < _OUT_OF_PHASE and not turned else [False]


def _tried(
    data: CrossHands, scene: Scene, feeds: Feeds, products: Products, window: Ints, solved: bool
) -> tuple[CrossFit, ByWindow]:
    """Unless phases were `solved` already, the IFs' own have no gain if they hardly matter.

    `window` has each sample's IF.
    """
    fit, count = first_fit(data, scene, feeds), int(data.window.max()) + 1
    if count == 1 and not data.linear:
        return fit, ByWindow(np.ones(1), 0.0, 0.0)
    found = shared_phase.by_window(fit, products)
    if found.margin < _CLEAR and found.turns.real.sum() < 0:
        found = ByWindow(-found.turns, found.gain - found.margin, -found.margin)
    matters = np.sqrt(np.mean(np.angle(found.turns) ** 2)) > _OUT_OF_PHASE
    wanted = matters and found.gain > _CLEAR + count
    if wanted and not solved:
        # A few gross outliers can pass for such phases, until the noise has been learnt.
        noise = _refitted(fit, with_turns(products, found.turns[window])).learnt_noise()
        again = first_fit(data, scene, feeds, noise)
        wanted = shared_phase.by_window(again, products).gain > _CLEAR + count
    return fit, found if solved or wanted else found._replace(gain=0.0)


def _refitted(fit: CrossFit, products: Products) -> CrossFit:
    """A first-order fit, to the same samples' products as calibrated otherwise."""
    data = fit.data.having(products, fit.data.rotating)
    x = fit.posterior.mean(fit.design.adjoint(data.value / fit.sigma**2))
    return replace(fit, data=data, x=x, y=data.value)
