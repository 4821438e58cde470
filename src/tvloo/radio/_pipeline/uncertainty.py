"""Images that the data allow, and the errors and the resolution that follow from them."""

import math
from dataclasses import replace

import numpy as np
import scipy.fft

from tvloo._atoms.posterior import deviations
from tvloo._types import Array, Floats
from tvloo.radio._beam import Beam, beam_of
from tvloo.radio._coverage import within_site
from tvloo.radio._engine.finish import Path, Solved
from tvloo.radio._engine.tuning import TUNING
from tvloo.radio._grid import Grid
from tvloo.radio._pipeline.imaged import Errors, PathEnd

# A standard deviation from so many has a random error of 11%.
DRAWS = 40


def errors(
    solved: Solved, paths: list[PathEnd], grid: Grid, image: Floats, count: int, scale_error: float
) -> Errors:
    """`grid` counts from the engine's centre, and all amplitudes may be off by `scale_error`.

    Each draw is the sky of a good path, plus what the noise, the gains and the gaps leave open.
    There are `count` of them, or `DRAWS` if that is more.
    """
    sky, random, total = solved.state.sky, np.random.default_rng(0), max(count, DRAWS)
    atoms, fluxes = deviations(solved.fit, total, random)
    east, north = (part.astype(np.float32) for part in sky.profiles(grid, atoms))
    every, kept = np.array([path.image for path in paths]), [path.kept for path in paths]
    ends = every[kept]
    scales = np.exp(scale_error * random.standard_normal(total))
    allowed = 1.0 if solved.state.limits is None else solved.state.limits.allowed(grid)
    draws = np.empty((total, *grid.shape), np.float32)
    for number, flux in enumerate(fluxes.astype(np.float32)):
        draws[number] = (
            allowed * scales[number] * ((north * flux) @ east.T + ends[number % len(ends)])
        )

    size = [scipy.fft.next_fast_len(n, real=True) for n in grid.shape]
    own = scipy.fft.rfft2(image, size)
    misses = scipy.fft.rfft2(draws[:DRAWS] - image.astype(np.float32), size)
    rivals = np.abs(scipy.fft.rfft2(every, size) - own) ** 2
    power, scatter, natural = np.abs(own) ** 2, np.mean(np.abs(misses) ** 2, axis=0), _beam(solved)

    def relative(squares: Floats, beam: Beam) -> Floats:
        # The transform of a real image holds all but its first column for two.
        weights = _taper(beam, size, grid.pixel) ** 2 * np.where(
            np.arange(power.shape[1]), 2.0, 1.0
        )
        return np.sqrt(
            np.sum(squares * weights, axis=(-2, -1)) / (np.sum(power * weights) or np.inf)
        )

    for share in TUNING.resolutions:
        beam = Beam(share * natural.major, share * natural.minor, natural.angle)
        if (uncertainty := float(relative(scatter, beam))) <= TUNING.believed:
            break
    taper = _taper(beam, size, grid.pixel)
    blurred = scipy.fft.irfft2(misses * taper.astype(np.float32), size)[
        :, : grid.shape[0], : grid.shape[1]
    ]
    apart = relative(rivals, natural)
    return Errors(
        np.sqrt(np.mean(blurred**2, axis=0, dtype=float)),
        float(np.sqrt(np.mean((draws.sum(axis=(1, 2), dtype=float) - image.sum()) ** 2))),
        draws,
        beam,
        uncertainty,
        apart[kept].tolist(),
        bool(len(apart) > 2 and np.sum(apart <= TUNING.disagreement) < 2),
    )


def end_of(solved: Solved, path: Path, grid: Grid) -> PathEnd:
    """With the path's sky moved onto the image's."""
    sky = path.state.sky
    east, north = np.add(grid.shift, np.multiply(solved.offset_of(path)[::-1], sky.pixel)).tolist()
    image = sky.image(replace(grid, shift=(east, north)))
    return PathEnd(image, path.state.l1, path.state.dof, path.excess, path.kept)


def _beam(solved: Solved) -> Beam:
    """That of the baselines which detect the source, each counted alike."""
    state = solved.state
    vis = state.calibrated()
    ratio = np.abs(state.model / vis.sigma) ** 2 + 1e-30
    return beam_of(vis, ratio / (ratio + TUNING.detected**2) * ~within_site(vis))


def _taper(beam: Beam, size: list[int], pixel: float) -> Array:
    north, west = np.meshgrid(
        np.fft.fftfreq(size[0], pixel), np.fft.rfftfreq(size[1], pixel), indexing="ij"
    )
    sin, cos = math.sin(math.radians(beam.angle)), math.cos(math.radians(beam.angle))
    squares = (beam.major * (north * cos - west * sin)) ** 2 + (
        beam.minor * (north * sin + west * cos)
    ) ** 2
    return np.exp(-np.minimum(math.pi**2 / math.log(16) * squares, 30.0))
