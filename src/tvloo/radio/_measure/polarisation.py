"""The polarisation of the whole image, and a ring's β₂."""

import numpy as np

from tvloo._types import Array
from tvloo.radio._beam import Beam
from tvloo.radio._measure.estimates import Estimate, Polarisation, estimate
from tvloo.radio._measure.evidence import Evidence
from tvloo.radio._measure.rays import Rays
from tvloo.radio._polarisation.maps import polar_errors


def measure_polarisation(evidence: Evidence, ring: Rays | None) -> Polarisation | None:
    """The angles are left out if their zero is unknown."""
    if evidence.polarised is None:
        return None
    own = evidence.record["polarisation"]
    net, mean = (Estimate(own[name], own[f"{name}_error"], "") for name in ("net", "mean"))
    angle = Estimate(own["angle_deg"], own["angle_error_deg"], "deg")
    size, turn = (None, None) if ring is None else _beta2(evidence, evidence.polarised, ring)
    known = own["angle_known"]
    return Polarisation(net, mean, angle if known else None, size, turn if known else None)


def _beta2(evidence: Evidence, polarised: Array, ring: Rays) -> tuple[Estimate, Estimate]:
    """The size and angle of Σ (Q + iU) e^{−2iθ} / Σ I, with θ from north through east.

    The sums reach as far as the ring's rays, so that a jet or a companion has no part in them. Like
    the mean fraction they are taken at the restoring beam, which the user can set.
    """
    north, west = np.indices(evidence.image.shape) - ring.centre[:, None, None]
    inside = np.hypot(north, west) <= ring.radii[-1]
    factors = inside * np.exp(-2j * np.arctan2(-west, north))
    # To blur the factors is the same as to blur every image.
    major, minor, tilt = evidence.record["beam_deg"]
    beam = Beam(np.radians(major), np.radians(minor), tilt)
    real, imag, inside = beam.restore(
        np.array([factors.real, factors.imag, inside]), evidence.grid.pixel
    )
    betas = np.tensordot(polarised, real + 1j * imag, 2) / np.sum(evidence.image * inside)
    size, turn = polar_errors(betas) if len(betas) > 1 else (None, None)
    return estimate(abs(betas[0]), size, ""), estimate(np.angle(betas[0]), turn, "deg")
