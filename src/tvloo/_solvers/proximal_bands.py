"""The TV step of `proximal` on a whole grid, where it vectorises and is several times faster."""

import numpy as np

from tvloo._linalg.jit import kernel
from tvloo._penalty.layout import Bands
from tvloo._solvers.proximal import Terms
from tvloo._types import Floats, Ints


@kernel
def banded_step(
    terms: Terms, bands: Bands, pull: Floats, stiffness: float, dual: Floats, steps: int
) -> Floats:
    """As `proximal_step`, with `dual` laid out like the gains."""
    size, radius = len(pull), terms.radius
    separate = len(terms.starts) > len(terms.head)
    force, share, ahead = np.empty(size), np.empty(size), dual.copy()
    t = 1.0
    for _ in range(steps):
        _net_force(terms, bands.offsets, pull, ahead, force)
        following = (1 + np.sqrt(1 + 4 * t * t)) / 2
        momentum, t = (t - 1) / following, following
        for i in range(size):
            share[i] = 0.0
        for band, offset in enumerate(bands.offsets):
            moved, gain, beyond = ahead[band], bands.gains[band], force[offset:]
            for i in range(size - offset):
                moved[i] += gain[i] * (beyond[i] - force[i])
                share[i] += moved[i] ** 2
        if not separate:
            for i in range(size):
                share[i] = radius / max(np.sqrt(share[i]), radius)
        for band in range(len(dual)):
            moved, old = ahead[band], dual[band]
            for i in range(size):
                new = min(max(moved[i], -radius), radius) if separate else moved[i] * share[i]
                moved[i], old[i] = new + momentum * (new - old[i]), new
    _net_force(terms, bands.offsets, pull, dual, force)
    return force * (1 / stiffness)


@kernel
def plane_step(
    terms: Terms, bands: Bands, pull: Floats, stiffness: float, dual: Floats, steps: int
) -> Floats:
    """As `banded_step`, for the isotropic TV of a plane. Half the passes take half the time."""
    size, radius, lower, upper = len(pull), terms.radius, terms.lower, terms.upper
    near, far = bands.offsets[0], bands.offsets[1]
    ahead, force = np.zeros((2, size + far)), np.zeros(size + far)
    a, b, a_behind, b_behind = ahead[0, far:], ahead[1, far:], ahead[0, far - near :], ahead[1]
    p, q, p_gain, q_gain = dual[0], dual[1], bands.gains[0], bands.gains[1]
    beside, below = force[near:], force[far:]
    for i in range(size):
        a[i], b[i] = p[i], q[i]
    t = 1.0
    for _ in range(steps):
        for i in range(size):
            net = pull[i] + a[i] + b[i] - a_behind[i] - b_behind[i]
            force[i] = net - min(max(net, lower[i]), upper[i])
        following = (1 + np.sqrt(1 + 4 * t * t)) / 2
        momentum, t = (t - 1) / following, following
        for i in range(size):
            u = a[i] + p_gain[i] * (beside[i] - force[i])
            v = b[i] + q_gain[i] * (below[i] - force[i])
            share = radius / max(np.sqrt(u * u + v * v), radius)
            u, v = u * share, v * share
            a[i], b[i] = u + momentum * (u - p[i]), v + momentum * (v - q[i])
            p[i], q[i] = u, v
    _net_force(terms, bands.offsets, pull, dual, force[:size])
    return force[:size] * (1 / stiffness)


@kernel
def _net_force(terms: Terms, offsets: Ints, pull: Floats, dual: Floats, force: Floats) -> None:
    lower, upper = terms.lower, terms.upper
    for band, offset in enumerate(offsets):
        own, beyond = dual[band], force[offset:]
        if band == 0:
            for i in range(len(pull)):
                force[i] = pull[i] + own[i]
        else:
            for i in range(len(pull)):
                force[i] += own[i]
        for i in range(len(beyond)):
            beyond[i] -= own[i]
    for i in range(len(pull)):
        force[i] -= min(max(force[i], lower[i]), upper[i])
