"""The problems that are timed. Each function gives a recipe whose call builds the `Problem`."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

import tvloo
from tvloo._operators.fourier import FourierOperator

Recipe = Callable[[], tvloo.Problem]

DATA = Path(os.environ.get("TVLOO_DATA", Path(__file__).parents[2] / "shared" / "data"))
SGRA = DATA / "paper-size" / "sgra.csv"
M87 = DATA / "m87" / "SR2_M87_2017_101_lo_hops_zbl-dtcal+selfcal.uvfits"
SGRA_WEIGHTS = {"l1": 955.0, "tv": 2387.5}


def from_file(path: Path, fov: str, pixels: int) -> Recipe:
    vis = tvloo.radio.read(path)
    return lambda: tvloo.radio.problem(vis, fov, pixels)


def sgra(pixels: int = 100) -> Recipe:
    return from_file(SGRA, "160uas", pixels)


def eht(samples: int, pixels: int) -> Recipe:
    """The simulated ring, seen by the 2017 array."""
    vis = tvloo.radio.simulate("ring", samples=samples)
    return lambda: tvloo.radio.problem(vis, "128uas", pixels)


def compact_source(side: int) -> np.ndarray:
    """A core, a jet and a flat lobe, which cover about a fortieth of the field."""
    row, column = (np.indices((side, side)) - side / 2) * 256 / side
    core = 5 * np.exp(-(row**2 + column**2) / 18)
    jet = np.exp(-((row - 0.5 * column) ** 2) / 12 - (column - 18) ** 2 / 250)
    lobe = 0.4 * (np.hypot(row - 25, column - 45) < 14)
    image = np.where(core + jet > 0.02, core + jet, 0) + lobe
    return image / image.sum()


def high_rank(samples: int = 100_000, side: int = 256) -> Recipe:
    """Frequencies that fill a disc, out to three pixels a fringe."""
    random = np.random.default_rng(0)
    points = np.sqrt(random.random(samples)) / 3 * np.exp(2j * np.pi * random.random(samples))
    operator = FourierOperator(points.real, points.imag, (side, side))
    noise = 0.02 * (random.standard_normal(samples) + 1j * random.standard_normal(samples))
    y = operator.forward(compact_source(side)) + noise
    return lambda: tvloo.Problem(operator, y, (side, side), 0.02, nonnegative=True)


def gaussian(count: int = 2000, side: int = 64) -> Recipe:
    random = np.random.default_rng(0)
    matrix = random.standard_normal((count, side * side))
    row, column = np.indices((side, side)) / side
    image = (np.hypot(row - 0.4, column - 0.35) < 0.2) + 2.0 * (abs(row - 0.75) < 0.1) * column
    y = matrix @ image.ravel() + random.standard_normal(count)
    return lambda: tvloo.Problem(matrix, y, (side, side))


def natural_weights(problem: tvloo.Problem, l1: float, tv: float) -> dict[str, float]:
    """Weights in units of the noise's pull on one pixel, near which the best ones lie."""
    pull = float(np.sqrt(problem._model.operator.gram_diagonal.mean()))
    return {"l1": l1 * pull, "tv": tv * pull}


def load_kernels() -> None:
    """Compile the loops, or load them from Numba's cache, so that a timing leaves that out."""
    for solver in "low-rank", "matrix-free":
        for samples in 50, 3000:
            tvloo.loo(tvloo.fit(high_rank(samples, 20)(), l1=1.0, tv=10.0, solver=solver))
    tvloo.fit(high_rank(50, 20)(), l1=1.0, tv=10.0, solver="mfista", tolerance=0.5)
