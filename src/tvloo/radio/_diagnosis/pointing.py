"""Where a compact source would have to lie to have the observed phases."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from tvloo.radio._grid import Grid
from tvloo.radio._visibilities import Visibilities

_WIDEST_SEARCH = 1024
_PEAKS = 12


class Pointing(NamedTuple):
    """`agreement` is the mean cosine of the phases, seen from this offset in radians."""

    agreement: float
    east: float
    north: float

    def beats(self, other: "Pointing") -> bool:
        """Whether it leaves under a third of the other's variance of phase.

        Among the many sidelobes of a few baselines, chance alone makes some a little better.
        """
        return 3 * (1 - self.agreement) < 1 - other.agreement - 1e-9


def pointings(vis: Visibilities, field: Grid) -> tuple[list[Pointing], list[Pointing]]:
    """The best distinct places inside the field and outside it, each with the best first."""
    wide = Grid((_WIDEST_SEARCH, _WIDEST_SEARCH), 1 / (4 * np.hypot(vis.u, vis.v).max()))
    agreement = wide.operator(vis).adjoint(np.exp(1j * np.angle(vis.value))).reshape(wide.shape)
    rows, columns = np.nonzero(agreement == maximum_filter(agreement, size=3))
    order = np.argsort(-agreement[rows, columns])
    easts, norths = wide.offsets()
    starts = np.column_stack([easts[columns[order]], norths[rows[order]]])
    reach = np.multiply(field.shape[::-1], field.pixel / 2)
    within = (np.abs(starts) < reach).all(axis=1)
    found: list[Pointing] = []
    for start in (*starts[within][:_PEAKS], *starts[~within][:_PEAKS]):
        peak = _climb(vis, *start)
        if all(math.dist(peak[1:], other[1:]) > wide.pixel for other in found):
            found.append(peak)
    found.sort(reverse=True)
    inside = [peak for peak in found if (np.abs(peak[1:]) < reach).all()]
    return inside, [peak for peak in found if peak not in inside]


def _climb(vis: Visibilities, east: float, north: float) -> Pointing:
    """The top of a peak, which the search's pixels miss by more than peaks differ."""
    # Some thousands of samples fix the agreement to about 1%.
    some = np.random.default_rng(0).permutation(len(vis))[:10_000]
    slopes, phase = (
        math.tau * np.column_stack([vis.u[some], vis.v[some]]),
        np.angle(vis.value[some]),
    )
    # No curvature of the mean cosine exceeds this one, so every step goes up.
    inverse = np.linalg.pinv(slopes.T @ slopes)
    place = np.array([east, north])
    for _ in range(20):
        place += inverse @ (np.sin(phase - slopes @ place) @ slopes)
    return Pointing(float(np.cos(phase - slopes @ place).mean()), *place.tolist())
