"""The numbers that a measurement gives."""

from typing import NamedTuple

from tvloo.radio._units import ANGLES

MAS = ANGLES["mas"]


class Estimate(NamedTuple):
    """`error` is one standard deviation, or None if it is unknown."""

    value: float
    error: float | None
    unit: str


class Ring(NamedTuple):
    diameter: Estimate
    width: Estimate
    position_angle: Estimate
    asymmetry: Estimate


class Gaussian(NamedTuple):
    """Only an unresolved one has a `fwhm_limit`, and its temperature is then a lower limit."""

    flux: Estimate
    east: Estimate
    north: Estimate
    fwhm: Estimate
    fwhm_limit: Estimate | None
    brightness_temperature: Estimate | None


class Region(NamedTuple):
    flux: Estimate


class Polarisation(NamedTuple):
    """Of the whole image, but β₂ is a ring's. The angles are None if their zero is unknown."""

    net: Estimate
    mean: Estimate
    angle: Estimate | None
    beta2: Estimate | None
    beta2_angle: Estimate | None


def estimate(value: float, error: float | None, unit: str) -> Estimate:
    """From radians, if `unit` is an angle's."""
    size = ANGLES.get(unit, 1.0)
    return Estimate(float(value) / size, None if error is None else float(error) / size, unit)
