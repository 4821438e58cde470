"""The 2017 array, and where Earth's rotation carries its baselines."""

import numpy as np

from tvloo._types import Bools, Floats
from tvloo.radio._earth import DEGREES_PER_DAY, sidereal_angle

# Geocentric x, y, z in metres and nominal system equivalent flux density in Jy, as listed for
# this array by eht-imaging (Chael et al. 2018). The codes are those of the EHT's data releases.
STATIONS = {
    "AA": (2225061.164, -5440057.370, -2481681.150, 90),  # ALMA
    "AP": (2225039.530, -5441197.630, -2479303.360, 3500),  # APEX
    "AZ": (-1828796.200, -5054406.800, 3427865.200, 5000),  # SMT
    "JC": (-5464584.680, -2493001.170, 2150653.980, 6000),  # JCMT
    "LM": (-768713.964, -5988541.798, 2063275.947, 600),  # LMT
    "PV": (5088967.900, -301681.600, 3825015.800, 1400),  # IRAM 30 m
    "SM": (-5464523.400, -2493147.080, 2150611.750, 4900),  # SMA
    "SP": (0.010, 0.010, -6359609.700, 5000),  # SPT
}
NAMES = np.array(list(STATIONS))
POSITIONS, SEFD = np.array(list(STATIONS.values()))[:, :3], np.array(list(STATIONS.values()))[:, 3]
PAIRS = np.triu_indices(len(STATIONS), 1)

MJD = 57854  # 2017 April 11
FREQUENCY = 230e9
BANDWIDTH = 2e9
LIGHT = 299_792_458.0
SIDEREAL_AT_START = sidereal_angle(MJD)

_ELEVATIONS = (10, 85)
_MIDDLE_LONGITUDE = -80
_ECCENTRICITY_SQUARED = 0.00669438


def transit(ra: float) -> float:
    """Seconds from 0h until the source stands over the middle of the array."""
    return (ra - _MIDDLE_LONGITUDE - SIDEREAL_AT_START) % 360 / DEGREES_PER_DAY * 86400


def tracks(time: Floats, ra: float, dec: float) -> tuple[Floats, Bools]:
    """Each station's (u, v, w) in wavelengths, and whether it can point at the source.

    The shapes are (3, times, stations) and (times, stations).
    """
    longitude = np.radians(ra - SIDEREAL_AT_START - DEGREES_PER_DAY * time / 86400)
    sin, cos, one = np.sin(longitude), np.cos(longitude), np.ones_like(time)
    sin_dec, cos_dec = np.sin(np.radians(dec)), np.cos(np.radians(dec))
    axes = np.array(
        [
            [-sin, cos, 0 * one],
            [-sin_dec * cos, -sin_dec * sin, cos_dec * one],
            [cos_dec * cos, cos_dec * sin, sin_dec * one],
        ]
    ).transpose(0, 2, 1)
    zenith = POSITIONS / [1, 1, 1 - _ECCENTRICITY_SQUARED]
    height = axes[2] @ zenith.T / np.linalg.norm(zenith, axis=1)
    low, high = np.sin(np.radians(_ELEVATIONS))
    return axes @ POSITIONS.T * FREQUENCY / LIGHT, (height >= low) & (height <= high)


def thermal_noise(seconds: float) -> Floats:
    """Each pair's sigma for Stokes I: two hands, with 88% efficiency from two-bit sampling."""
    return np.sqrt(SEFD[PAIRS[0]] * SEFD[PAIRS[1]] / (4 * BANDWIDTH * seconds)) / 0.88
