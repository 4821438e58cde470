"""The stage that adds Q, U and the leakages to a fit of Stokes I."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tvloo._errors import InputError
from tvloo._remedies import Message, Remedy
from tvloo._runs.journal import Journal
from tvloo._types import Array, Floats
from tvloo.radio._engine.finish import Solved
from tvloo.radio._engine.state import State
from tvloo.radio._leakage import derotated, frames, turned_back, without_leakage
from tvloo.radio._pipeline.calibration import Calibration
from tvloo.radio._polarisation import checks, fit, inherited, stokes_i
from tvloo.radio._polarisation.cross_hands import bands, windows
from tvloo.radio._polarisation.feeds import Feeds
from tvloo.radio._polarisation.fit import CrossFit, Scene
from tvloo.radio._polarisation.opening import opening
from tvloo.radio._polarisation.prior import Prior
from tvloo.radio._polarisation.shared_phase import with_turns
from tvloo.radio._prepare import hands
from tvloo.radio._products import Products
from tvloo.radio._visibilities import Visibilities
from tvloo.radio._writer.calibrated import without_gains

# The sky is computed at so many samples at a time.
_BATCH = 4096


@dataclass(frozen=True, eq=False)
class Polarised:
    """`vis` are not averaged. The RL or XY of each was multiplied by its one of the `turns`.

    `errors` are those of the fit's terms, with what Stokes I and the gains add to them.
    """

    vis: Visibilities
    fit: CrossFit
    errors: Floats
    turns: Array
    angle_known: bool

    @cached_property
    def table(self) -> Array:
        """A row for each station with cross-hands, in each band if they differ."""
        values, errors, data = self.fit.leakages, self.errors[..., :2], self.fit.data
        seen = np.zeros(values.shape[:2], bool)
        seen[data.band * (len(values) > 1), data.ends] = True
        band, station = np.nonzero(seen)
        frequency = np.bincount(self._band, self.vis.frequency) / np.bincount(self._band)
        (right, left), (right_error, left_error) = values[seen].T, errors[seen].T
        columns = {
            "station": self.fit.feeds.names[station],
            "frequency_hz": frequency[band],
            "dr_re": right.real,
            "dr_im": right.imag,
            "dl_re": left.real,
            "dl_im": left.imag,
            "dr_error": right_error,
            "dl_error": left_error,
        }
        kinds = [(name, column.dtype) for name, column in columns.items()]
        return np.array(list(zip(*columns.values(), strict=True)), kinds)

    @cached_property
    def _band(self) -> Array:
        count = len(self.fit.leakages)
        band = bands(windows(self.vis), len(self.fit.feeds.names))
        return np.minimum(band, count - 1)

    def removed(self, vis: Visibilities, products: Products) -> Products:
        """De-rotated, and without their leakage. They must have lost their gains.

        They are those of `vis`, which are the same samples about any centre.
        """
        data, products = self.fit.data, with_turns(products, self.turns)
        angles, terms = data.averager.angles, self.fit.terms[self._band, self.fit.feeds.ends(vis)]
        if not data.rotating:
            return without_leakage(products, terms, angles)
        frame = data.linear * frames(products.weight > 0, angles)
        products = without_leakage(derotated(products, angles), terms, angles - frame)
        # One linear hand cannot be turned, so the fitted sky gives what turning would change.
        lone, moved = np.flatnonzero(frame), np.angle(vis.value * self.vis.value.conj())
        for start in range(0, len(lone), _BATCH):
            own = lone[start : start + _BATCH]
            q, u = self.fit.sky(self.vis.u[own], self.vis.v[own]) * np.exp(1j * moved[own])
            products.value[own] += turned_back(q, u, frame[own]) * (products.weight[own] > 0)
        return products

    def record(self) -> dict[str, Any]:
        errors = np.abs(self.fit.held_out) ** 2 / 2
        return {
            "angle_known": self.angle_known,
            "feeds": "linear" if self.fit.data.linear else "circular",
            "cross_hands": len(self.fit.y),
            "loo_error": float(errors.mean()),
            "loo_stderr": float(errors.std(ddof=1) / np.sqrt(len(errors))),
            "dof": 2 * float(self.fit.leverage.sum()),
            "noise_floor": self.fit.noise.floor,
            "leakage_by_band": len(self.fit.leakages) > 1,
        }


def polarised(vis: Visibilities, solved: Solved, journal: Journal) -> tuple[Solved, Polarised]:
    """`vis` lie about the engine's centre. Stokes I comes back corrected for the leakages."""
    if not len(solved.state.sky.atoms.flux):
        cause = " needs a source, and the image of Stokes I is empty; leave the option out."
        raise InputError(Message(Remedy("polarisation", True), cause))
    products = _calibrated(vis, solved.state)
    feeds = Feeds.of(vis, products.conjugated)
    found, turns, angle_known = opening(vis, products, feeds, solved.state, journal)
    data, prior = found.data, Prior()
    found = fit.solved(data, found.scene, feeds, found.learnt_noise(), prior, Prior._fields, found)
    before, scene = solved.state, found.scene
    solved = stokes_i.corrected(solved, found, stokes_i.pair_weights(vis, products, feeds))
    # With no more rounds, Stokes I and the gains have moved by far less than the noise.
    if (state := solved.state).rounds > before.rounds:
        if state.data.network:
            data = data.having(with_turns(_calibrated(vis, state), turns), data.rotating)
        scene = Scene.of(data, state)
    noise, free = found.learnt_noise(), ["size", "length"]
    found = fit.solved(data, scene, feeds, noise, found.prior, free, found)
    journal.warn(
        *checks.little_rotation(found), *checks.better_mounts(found), *checks.poor_fit(found)
    )
    return solved, Polarised(vis, found, inherited.term_errors(found, solved), turns, angle_known)


def _calibrated(vis: Visibilities, state: State) -> Products:
    if state.data.network is None:
        return hands.products(vis)
    return without_gains(vis, Calibration(state, state.data.vis, np.ones(1)).gain)
