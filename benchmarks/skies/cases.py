"""Observations of known skies: eht-imaging's eight, and others that are drawn here."""

import csv
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from astropy.io import fits

import tvloo
from benchmarks.problems import DATA
from tvloo.radio import Visibilities
from tvloo.radio._grid import Grid
from tvloo.radio._prepare import labels

Brightness = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Case(NamedTuple):
    """`truth` is in Jy per pixel of `grid`. `reference` has other programs' NRMSE."""

    name: str
    vis: Visibilities
    truth: np.ndarray
    grid: Grid
    reference: dict[str, str]


def published(kind: str) -> Iterator[Case]:
    """The skies on M87's coverage; `kind` is "calibrated" or "raw"."""
    folder = DATA / "skies"
    if not folder.is_dir():
        return
    with (folder / "reference.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    for row in rows:
        truth, header = fits.getdata(folder / f"{row['sky']}_truth.fits", header=True)
        truth = np.squeeze(truth).astype(float)
        vis = tvloo.radio.read(folder / f"{row['sky']}_{kind}.uvfits")
        yield Case(row["sky"], vis, truth, Grid(truth.shape, np.radians(header["CDELT2"])), row)


def _blob(x: np.ndarray, y: np.ndarray, across: float, up: float | None = None) -> np.ndarray:
    return np.exp(-((x / across) ** 2 + (y / (up or across)) ** 2) / 2)


def _step(inside: np.ndarray) -> np.ndarray:
    return 1 + np.tanh(inside / 0.08)


# In units of the finest fringe.
SKIES: dict[str, Brightness] = {
    "lopsided ring": lambda x, y: _blob(np.hypot(x, y) - 0.9, 0, 0.18) * (1.5 + np.tanh(x)),
    "even ring": lambda x, y: _blob(np.hypot(x, 1.1 * y) - 1.0, 0, 0.16),
    "horns": lambda x, y: _step(1.1 - np.hypot(x, y)) * _step(np.hypot(x - 0.3, y) - 0.7),
    "ellipse": lambda x, y: _step(1 - np.hypot(x / 1.3, y / 0.9)),
    "triple": lambda x, y: (
        _blob(x + 0.9, y, 0.2)
        + 0.4 * _blob(x - 0.5, y - 0.6, 0.3)
        + 0.3 * _blob(x - 1, y + 1, 0.25)
    ),
    "core and jet": lambda x, y: (
        _blob(x + 1, y, 0.16)
        + 0.15 * _blob(x - 0.2, y, 0.8, 0.25)
        + 0.2 * _blob(x - 1.4, y - 0.2, 0.25)
    ),
    "halo": lambda x, y: _blob(x, y, 0.2, 0.3) + 0.15 * _blob(x - 0.3, y, 0.8, 0.6),
    "spiral": lambda x, y: _blob(x, y, 0.7) * (1.2 + np.cos(np.arctan2(y, x) - 4 * np.hypot(x, y))),
}


def drawn(kind: str, seed: int = 0) -> Iterator[Case]:
    """Each sky on the EHT's tracks at some declination, and on a VLBA track if that is at hand."""
    random, vlba = np.random.default_rng(seed), DATA / "formats" / "mojave.uvfits"
    for name, sky in SKIES.items():
        declination = random.uniform(-35, 35)
        tracks = {
            "EHT": tvloo.radio.simulate(
                declination=declination, cadence="25min", integration="2min"
            )
        }
        if vlba.exists():
            tracks["VLBA"] = tvloo.radio.read(vlba).average("scan", channels="all")
        for array, vis in tracks.items():
            fringe = 1 / np.hypot(vis.u, vis.v).max()
            size = random.uniform(0.9, 1.2) * fringe * (1 if array == "EHT" else 2)
            grid = Grid((120, 120), 6 * size / 120)
            east, north = np.meshgrid(*grid.offsets())
            place = (east + 1j * north) / size * np.exp(2j * np.pi * random.random())
            truth = sky(place.real, place.imag)
            truth *= 0.6 / truth.sum()
            value = grid.operator(vis).forward(truth.ravel())
            sigma = np.hypot(vis.sigma, 0.02 * np.abs(value) * (kind != "raw"))
            if kind == "raw":
                outside = random.uniform(0, 0.6) * (np.hypot(vis.u, vis.v) * fringe < 1e-3)
                value = (value + outside) * station_gains(vis, random, offsets=0.05)
            value += sigma * (random.standard_normal((len(vis), 2)) @ [1, 1j])
            yield Case(f"{name}, {array}", replace(vis, value=value, sigma=sigma), truth, grid, {})


def station_gains(
    vis: Visibilities, random: np.random.Generator, offsets: float = 0.0
) -> np.ndarray:
    """Each sample's factor from a random phase and a 5% gain for each station and scan."""
    names, first, second = labels.stations(vis)
    scans = vis.scans()
    shape = scans.max() + 1, len(names)
    gains = np.exp(random.normal(0, 0.05, shape) + 2j * np.pi * random.random(shape))
    gains *= np.exp(random.normal(0, offsets, len(names)))
    return gains[scans, first] * gains[scans, second].conj()
