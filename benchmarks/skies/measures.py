"""How an image compares with a known sky, and the size of a ring."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

from benchmarks.skies.cases import Case
from tvloo.radio import Reconstruction
from tvloo.radio._grid import Grid


def on_truth(result: Reconstruction, image: np.ndarray, grid: Grid) -> np.ndarray:
    """Interpolated linearly onto `grid`, in Jy per pixel of that."""
    east, north = np.add(grid.shift, np.negative(result.centre))
    rows = (grid.offsets()[1] + north) / result.pixel + (image.shape[0] - 1) / 2
    columns = -(grid.offsets()[0] + east) / result.pixel + (image.shape[1] - 1) / 2
    places = np.meshgrid(rows, columns, indexing="ij")
    return ndimage.map_coordinates(image, places, order=1) * (grid.pixel / result.pixel) ** 2


def aligned(result: Reconstruction, case: Case) -> Grid:
    """The truth's grid, moved by the whole pixels that match the image best."""
    wide = replace(case.grid, shape=tuple(3 * n for n in case.grid.shape))
    match = signal.fftconvolve(
        on_truth(result, result.image, wide), case.truth[::-1, ::-1], "valid"
    )
    row, column = np.subtract(np.unravel_index(match.argmax(), match.shape), case.grid.shape)
    return replace(case.grid, shift=(-column * case.grid.pixel, row * case.grid.pixel))


def compare(result: Reconstruction, case: Case, align: bool) -> tuple[float, float, float]:
    """The NRMSE, and the shares of the bright pixels within 2 and 0.5 standard deviations."""
    grid = aligned(result, case) if align else case.grid
    miss = on_truth(result, result.image, grid) - case.truth
    bright = case.truth > 0.05 * case.truth.max()
    misses, error = np.abs(miss[bright]), on_truth(result, result.error, grid)[bright]
    nrmse = np.linalg.norm(miss) / np.linalg.norm(case.truth)
    return float(nrmse), float(np.mean(misses < 2 * error)), float(np.mean(misses < 0.5 * error))
