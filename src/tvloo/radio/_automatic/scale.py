"""The scale of the adaptive penalty: skies take steps in proportion to their local brightness."""

import numpy as np

from tvloo._types import Bools, Floats
from tvloo.radio._beam import Beam, fit_beam
from tvloo.radio._grid import Grid
from tvloo.radio._visibilities import Visibilities

# The blur's FWHM in finest fringes, and the highest floor as a share of the peak. On simulated
# skies, blurs of 0.6 to 0.8 and floors of 0.005 to 0.02 gave errors within 5% of each other.
_BLUR, _FLOOR = 0.7, 0.02
_LOWEST_FLOOR = 1e-5
# What does not stand this many times above the map's noise earns no freedom.
_THRESHOLD = 3.0
# Blurred by this many fringes, images of known skies are typically within a tenth of the truth
# blurred alike.
BELIEVED_FRINGES = 0.5
_HALO, _HALO_BLUR = 0.1, 2.0
# The peak at the halo's blur over that at the scale's, for a core and for a resolved source.
_RESOLVED = 1.2, 1.7


def fringe(vis: Visibilities) -> float:
    """The finest fringe's spacing in radians."""
    return 1 / float(np.hypot(vis.u, vis.v).max())


def within_site(vis: Visibilities) -> Bools:
    """The baselines between neighbouring dishes, which see any field as a point."""
    return np.hypot(vis.u, vis.v) * fringe(vis) < 1 / 300


def blurred(image: Floats, grid: Grid, width: float) -> Floats:
    """In Jy per round beam of this FWHM."""
    return Beam(width, width).restore(image, grid.pixel)


def map_noise(vis: Visibilities, variance: float) -> float:
    """In Jy per beam, if the noise has `variance` times that stated."""
    return float(np.sqrt(variance / np.sum(vis.sigma[~within_site(vis)] ** -2.0)))


def scale_of(image: Floats, grid: Grid, vis: Visibilities, noise: float) -> Floats:
    """The blurred image over its peak, on a floor. `noise` is the map's."""
    smooth = np.maximum(blurred(np.abs(image), grid, _BLUR * fringe(vis)), 0.0)
    peak = smooth.max()
    if not peak > 0:
        return np.ones(grid.shape)
    seen = fit_beam(vis).restore(np.abs(image), grid.pixel) / (_THRESHOLD * noise)
    # A source that barely stands out keeps its own peak.
    seen /= min(1.0, seen.max() / 2)
    kept = 1 - np.maximum(seen, 1.0) ** -2.0
    return smooth / peak * kept + np.clip(noise / peak, _LOWEST_FLOOR, _FLOOR)


def halo(image: Floats, grid: Grid, vis: Visibilities) -> Floats:
    """A little room for diffuse emission around the source, to add to its scale."""
    wide = np.maximum(blurred(np.abs(image), grid, _HALO_BLUR * fringe(vis)), 0.0)
    return _HALO * wide / (wide.max() or 1.0)


def extent(image: Floats, grid: Grid, vis: Visibilities) -> float:
    """0 for a source that a core dominates, and 1 for one that is well resolved."""
    wide, fine = (blurred(np.abs(image), grid, w * fringe(vis)).max() for w in (_HALO_BLUR, _BLUR))
    return float(np.interp(wide / (fine or 1.0), _RESOLVED, (0.0, 1.0)))


def interior(grid: Grid) -> Bools:
    """All but the outermost pixels, which stand for the empty sky around the field."""
    inside = np.zeros(grid.shape, bool)
    inside[1:-1, 1:-1] = True
    return inside if inside.any() else ~inside
