"""The Earth's rotation."""

DEGREES_PER_DAY = 360.98564736629


def sidereal_angle(mjd: float) -> float:
    """Greenwich mean sidereal time in degrees, from its value at J2000.

    Precession and nutation, which move it by a minute or so, are left out.
    """
    return (280.46061837 + DEGREES_PER_DAY * (mjd - 51544.5)) % 360
