"""Whether two images show the same thing, wherever each lies."""

import numpy as np

from tvloo.radio._automatic.scale import blurred, fringe
from tvloo.radio._selfcal.path import State

# Images of one source from different starts correlate above 0.97 at the array's resolution.
_ALIKE = 0.92


def alike(one: State, other: State) -> bool:
    """Both have pixels of one size."""
    width = 0.6 * fringe(one.prior.network.vis)
    a, b = (blurred(state.image, state.grid, width) for state in (one, other))
    size = tuple(np.add(a.shape, b.shape))
    product = np.fft.rfft2(a, size) * np.fft.rfft2(b, size).conj()
    return bool(
        np.fft.irfft2(product, size).max() >= _ALIKE * np.linalg.norm(a) * np.linalg.norm(b)
    )
