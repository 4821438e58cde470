"""Raw observations of polarised rings and jets, by feeds that leak."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import tvloo
from benchmarks.skies import cases
from benchmarks.skies.cases import Case
from tvloo.radio._coverage import fringe, within_site
from tvloo.radio._grid import Grid
from tvloo.radio._leakage import leaked
from tvloo.radio._polarisation.feeds import Feeds
from tvloo.radio._prepare import hands
from tvloo.radio._products import CIRCULAR, of_named

# The rms of a leakage's real part, and of its imaginary part.
_LEAKAGE = 0.05


class Polarised(NamedTuple):
    """`truth` is Q + iU on the case's grid, and `leakages` has DR and DL by name.

    `least` is what the noise alone makes them miss by, in a fit that is told the sky and the gains.
    """

    case: Case
    truth: np.ndarray
    leakages: dict[str, np.ndarray]
    least: np.ndarray


def _field(grid: Grid, width: float, random: np.random.Generator) -> np.ndarray:
    """Complex, of unit rms, and smooth over this FWHM."""
    noise = random.standard_normal((*grid.shape, 2)) @ [1, 1j]
    field = ndimage.gaussian_filter(noise, width / 2.355 / grid.pixel, mode="wrap")
    return field / np.sqrt(np.mean(np.abs(field) ** 2))


def _fraction(case: Case, jet: bool, random: np.random.Generator) -> np.ndarray:
    """A ring has a spiral with patches. A jet's fraction grows, and turns, away from its core."""
    east, north = np.meshgrid(*case.grid.offsets())
    finest, turn = fringe(case.vis), np.exp(2j * np.pi * random.random())
    if jet:
        out = 1 - np.exp(-np.hypot(east, north) / (3 * finest))
        patches = (1 - out) * _field(case.grid, 1.5 * finest, random)
        patches += out * _field(case.grid, 4 * finest, random)
        own = (random.uniform(0.02, 0.06) + out * random.uniform(0.1, 0.25)) * (turn + patches)
    else:
        spiral = random.uniform(0.1, 0.3) * turn * np.exp(2j * np.arctan2(east, north))
        own = spiral + random.uniform(0.05, 0.15) * _field(case.grid, finest, random)
    return own / np.maximum(1, np.abs(own) / 0.7)


def _observed(case: Case, jet: bool, random: np.random.Generator) -> Polarised:
    """Raw and de-rotated."""
    vis, truth = case.vis, case.truth * _fraction(case, jet, random)
    vis = vis._noted(_stations=vis._stations or tvloo.radio.simulate(leakage=0)._stations)
    i, q, u = (
        case.grid.operator(vis).forward(own.ravel()) for own in (case.truth, truth.real, truth.imag)
    )
    i = i + random.uniform(0, 0.6) * within_site(vis)
    feeds = Feeds.of(vis, False)
    ends, parts = feeds.ends(vis), random.normal(0, _LEAKAGE, (len(feeds.names), 2, 2))
    sky, angles = np.column_stack([i, i, q + 1j * u, q - 1j * u]), feeds.angles(vis.time, ends)
    gains = cases.station_gains(vis, random, offsets=0.04, worst=0.2)[:, None]
    sigma = np.outer(vis.sigma, np.full(4, np.sqrt(2)))
    noise = random.standard_normal((*sigma.shape, 2)) @ [1, 1j]

    def whitened(parts: np.ndarray) -> np.ndarray:
        return gains * leaked(sky, (parts @ [1, 1j])[ends], angles) / sigma

    steps = np.eye(parts.size).reshape(-1, *parts.shape)
    slopes = np.array([(whitened(parts + step) - whitened(parts)).ravel() for step in steps])
    least = np.linalg.solve(
        (slopes.conj() @ slopes.T).real + np.eye(parts.size) / _LEAKAGE**2,
        (slopes.conj() @ noise.ravel()).real - parts.ravel() / _LEAKAGE**2,
    )
    vis = hands.with_products(vis, of_named(CIRCULAR, sigma * (whitened(parts) + noise), sigma**-2))
    leakages = dict(zip(feeds.names, parts @ [1, 1j], strict=True))
    return Polarised(case._replace(vis=vis), truth, leakages, least.reshape(-1, 2) @ [1, 1j])


def drawn(seed: int) -> Iterator[Polarised]:
    random = np.random.default_rng([seed, 1])
    for case in cases.drawn("raw", seed):
        if "ring" in case.name:
            yield _observed(case, False, random)
    for case in cases.drawn_jets("raw", seed, 9):
        yield _observed(case, True, random)
