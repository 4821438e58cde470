"""Each Fourier datum's 2 x 2 block of A C Aᵀ, without a pass over the rows of A.

For the complex row a of a frequency, aᴴ C a is the transform there of C summed over equal
differences of two pixels, and aᵀ C a that of C summed over equal sums. Those two fix the block.
"""

from typing import Any, NamedTuple

import finufft
import numpy as np
import scipy.fft
from scipy import sparse

from tvloo._linalg.jit import kernel
from tvloo._linalg.threads import map_threads
from tvloo._types import Array, Floats, Ints

# Above this size a cluster is cheaper to correlate by FFT than pixel by pixel.
LARGE_CLUSTER = 200
# The transforms are asked for this absolute error in a leverage, within what FINUFFT can do.
_LEVERAGE_ERROR, _LOOSEST = 1e-9, 1e-7


class Blocks(NamedTuple):
    """For each datum, the entries of its real and imaginary rows, and a bound on their error."""

    real: Floats
    imaginary: Floats
    mixed: Floats
    error: Floats


def least_tolerance(shape: tuple[int, ...]) -> float:
    """FINUFFT refuses a tolerance below the rounding error of the largest phase."""
    return max(3e-14, 1e-15 * max(shape))


def datum_blocks(sums: Floats, angles: Floats, weights: Floats) -> Blocks:
    """`sums` has C by difference and by sum, each on 2n - 1 places. `weights` are by real row."""
    real, imaginary = np.split(weights, 2)
    size, weight = np.abs(sums).sum() / 2, np.maximum(real, imaginary) ** 2
    wanted = _LEVERAGE_ERROR / (size * weight.max() or 1.0)
    tolerance = float(np.clip(wanted, least_tolerance(sums.shape), _LOOSEST))

    def transform(part: Floats) -> Array:
        # Sorting the frequencies pays only where the grid outgrows the cache.
        options: dict[str, Any] = {"eps": tolerance, "spread_sort": int(part.size > 300_000)}
        return finufft.nufft2d2(
            angles[0], angles[1], (part / 2).astype(complex), isign=1, nthreads=1, **options
        )

    plain, turned = map_threads(transform, list(sums))
    return Blocks(
        real**2 * (plain.real + turned.real),
        imaginary**2 * (plain.real - turned.real),
        real * imaginary * turned.imag,
        tolerance * size * weight,
    )


def merged_sums(
    inverse: Floats, merge: sparse.csc_array, pixels: Ints, shape: tuple[int, int]
) -> Floats:
    """The two sums of C = Z `inverse` Zᵀ, where the rows of Z = `merge` lie at `pixels`."""
    sizes, lags = np.diff(merge.indptr), (2 * shape[0] - 1, 2 * shape[1] - 1)
    label = np.repeat(np.arange(len(sizes)), sizes)
    where, entries = pixels[merge.indices], np.asarray(merge.data, float)
    small = sizes[label] <= LARGE_CLUSTER
    row, column = np.divmod(where[small], shape[1])
    place = row * lags[1] + column
    half = _sum_pairs(inverse, place, label[small], entries[small], lags[0] * lags[1])
    sums = 2 * half.reshape(2, *lags)

    size = [scipy.fft.next_fast_len(n, real=True) for n in lags]
    spectra = np.zeros((2, size[0], size[1] // 2 + 1), complex)
    for k in np.flatnonzero(sizes > LARGE_CLUSTER):
        images = np.zeros((2, shape[0] * shape[1]))
        # A small partner has no turn of its own here, so it counts for both orders.
        images[:, where] = entries * [label == k, inverse[k, label] * (1 + small)]
        own, partners = scipy.fft.rfft2(images.reshape(2, *shape), size)
        spectra[0] += own * partners.conj()
        spectra[1] += own * partners
    large = scipy.fft.irfft2(spectra, size)
    large[0] = np.roll(large[0], np.subtract(shape, 1), (0, 1))
    sums += large[:, : lags[0], : lags[1]]
    sums[0] = (sums[0] + sums[0, ::-1, ::-1]) / 2
    return sums


@kernel
def _sum_pairs(inverse: Floats, place: Ints, label: Ints, entries: Floats, count: int) -> Floats:
    """Over the lower triangle of C, with half of its diagonal."""
    result = np.zeros((2, count))
    by_difference, by_sum = result[0], result[1]
    for i in range(len(place)):
        row, origin = inverse[label[i]], count // 2 + place[i]
        for j in range(i + 1):
            value = entries[i] * entries[j] * row[np.uint64(label[j])] * (0.5 if i == j else 1.0)
            by_difference[np.uint64(origin - place[j])] += value
            by_sum[np.uint64(place[i] + place[j])] += value
    return result
