"""Q and U on the pixels of Stokes I, with their errors and the numbers that sum them up."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from tvloo._types import Array, Floats
from tvloo.radio._beam import Beam
from tvloo.radio._grid import Grid
from tvloo.radio._polarisation.fit import CrossFit

# Q and U of each draw have errors of one size, so these give as many values as Stokes I's 40.
_FOR_ERRORS = 20


@dataclass(frozen=True, eq=False)
class Maps:
    """`image` is Q + iU in Jy per pixel, and `draws` are others that the data allow.

    Each draw is a draw of the fraction times the same draw of Stokes I. `error` is that of Q, and
    of U, once they are blurred to the `resolution`. `nets` has Σ (Q + iU), and `sums` has
    Σ |Q + iU| at the restoring beam, first of the image and then of draws.
    """

    stokes_i: Floats
    image: Array
    draws: Array
    error: Floats
    nets: Array
    sums: Floats
    pixel: float
    resolution: Beam

    @cached_property
    def blurred(self) -> tuple[Floats, Array]:
        """I and Q + iU at the resolution, in Jy per pixel."""
        planes = np.array([self.stokes_i, self.image])
        total, polarised = _blurred(planes, [self.resolution], self.pixel)[0]
        field = tuple(map(slice, self.image.shape))
        return total.real[field], polarised[field]

    @cached_property
    def debiased(self) -> Floats:
        """The polarised intensity at the resolution, less what noise adds to it."""
        return np.sqrt(np.maximum(np.abs(self.blurred[1]) ** 2 - self.error**2, 0))

    def numbers(self) -> dict[str, float]:
        """The fractions of the whole image, and the angle of its net polarisation.

        Every draw is divided by the image's flux and not by its own, so the errors include that of
        the flux. Free gains can add flux to Stokes I that Q and U do not follow.
        """
        flux, (size, turn) = float(self.stokes_i.sum()) or np.inf, polar_errors(self.nets)
        return {
            "net": float(abs(self.nets[0])) / flux,
            "net_error": size / flux,
            "mean": float(self.sums[0]) / flux,
            "mean_error": float(np.sqrt(np.mean((self.sums[1:] - self.sums[0]) ** 2))) / flux,
            "angle_deg": float(np.angle(self.nets[0], deg=True)) / 2,
            "angle_error_deg": math.degrees(turn) / 2,
        }


def polar_errors(values: Array) -> tuple[float, float]:
    """Of the first value's modulus and of its phase, if the others are its draws."""
    size, misses = abs(values[0]), (values[1:] - values[0]) * np.exp(-1j * np.angle(values[0]))
    along, across = np.sqrt(np.mean(np.square([misses.real, misses.imag]), axis=1)).tolist()
    return along, float(across / size) if across < np.pi * size else np.pi


def maps_of(
    fit: CrossFit,
    grid: Grid,
    stokes_i: Floats,
    others: Floats,
    resolution: Beam,
    beam: Beam,
    draws: int,
) -> Maps:
    """`grid` counts from the engine's centre, and `others` are the draws of Stokes I.

    All of those serve the errors, and the maps keep so many `draws`.
    """
    seen, root, count = fit.scene.seen, fit.posterior.root, len(others)
    basis, random, (lift, unseen) = (
        seen.basis,
        np.random.default_rng(0),
        seen.completion(*fit.prior[:4]),
    )
    misses = lift @ fit.fractions(root @ random.standard_normal((len(root), count)))
    misses += unseen @ (random.standard_normal((len(unseen), count, 2)) @ [1, 1j])
    coefficients = lift @ fit.fractions(fit.x) + np.vstack([np.zeros(basis.size), misses.T])
    q, u = np.split(basis.images(grid, np.vstack([coefficients.real, coefficients.imag])), 2)
    # The faintest tails would be subnormal in single precision, which is very slow.
    limit = (stokes_i * (stokes_i > 1e-12 * abs(stokes_i).max())).astype(np.float32)
    stack = np.empty(q.shape, np.complex64)
    stack.real, stack.imag = q, u
    # The margin keeps rounding from taking a pixel past full polarisation.
    for plane, total in zip(stack, [limit, *others], strict=True):
        plane *= (limit > 0) / np.maximum((1 + 1e-6) * np.abs(plane), limit).clip(1e-30)
        plane *= total
    sharp, smooth = _blurred(stack[: 1 + _FOR_ERRORS], [resolution, beam], grid.pixel)
    misses = (sharp[1:] - sharp[0])[:, : len(limit), : limit.shape[1]]
    error = np.sqrt(np.mean(np.abs(misses) ** 2, axis=0, dtype=float) / 2)
    nets, sums = stack.sum(axis=(1, 2), dtype=complex), np.abs(smooth).sum(axis=(1, 2), dtype=float)
    image = stack[0].astype(complex)
    return Maps(stokes_i, image, stack[1 : 1 + draws], error, nets, sums, grid.pixel, resolution)


def _blurred(images: Array, beams: list[Beam], pixel: float) -> list[Array]:
    """Complex images by each beam, in their own unit and precision.

    They gain rows and columns at the end, which hold what spreads beyond the field.
    """
    rows, columns = images.shape[1:]
    margin = math.ceil(1.5 * max(beam.major for beam in beams) / pixel)
    size = [fft.next_fast_len(n + min(n, margin)) for n in (rows, columns)]
    spectra, point, found = fft.fft2(images, size), np.zeros(size), []
    point[size[0] // 2, size[1] // 2] = 1
    for beam in beams:
        kernel = fft.fft2(fft.ifftshift(beam.restore(point, pixel)))
        taper = (kernel.real / kernel.real[0, 0]).astype(spectra.real.dtype)
        found.append(fft.ifft2(spectra * taper, overwrite_x=True))
    return found
