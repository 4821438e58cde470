"""Fourier sums at scattered frequencies, applied without forming their matrix."""

from contextlib import nullcontext
from functools import cached_property
from typing import Any

import finufft
import numpy as np
import scipy.fft
from numpy.typing import ArrayLike
from scipy import sparse

from tvloo._linalg.jit import kernel
from tvloo._linalg.threads import serial_blas
from tvloo._operators.base import Operator, chunks, indicator
from tvloo._operators.implicit import complex_data, real_rows
from tvloo._operators.lags import LARGE_CLUSTER, Blocks, datum_blocks, least_tolerance, merged_sums
from tvloo._operators.low_rank import LowRank
from tvloo._operators.separable import LARGEST_BASIS, SeparableFactor, basis_size
from tvloo._types import Array, Floats, Ints


class FourierOperator:
    """A[k, (i, j)] = exp(2πi (row_cycles[k] (i - c₀) + column_cycles[k] (j - c₁))), c = (n - 1)/2.

    The frequencies are in cycles per pixel. A `tolerance` makes the sums rough and quick.
    """

    def __init__(
        self,
        row_cycles: ArrayLike,
        column_cycles: ArrayLike,
        shape: tuple[int, int],
        tolerance: float = 0.0,
    ) -> None:
        self.cycles = np.array([row_cycles, column_cycles], float)
        self.image_shape = (int(shape[0]), int(shape[1]))
        self.shape = (self.cycles.shape[1], self.image_shape[0] * self.image_shape[1])
        self.angles = 2 * np.pi * (self.cycles - np.round(self.cycles))
        # FINUFFT counts pixels from n // 2, half a pixel off our centre where n is even.
        offsets = np.array([n // 2 - (n - 1) / 2 for n in self.image_shape])
        self.phase = np.exp(2j * np.pi * (offsets @ self.cycles))
        # With one thread the sums come out the same in every run, and no idle threads spin.
        tolerance = max(tolerance, least_tolerance(self.image_shape))
        self._options: dict[str, Any] = {"eps": tolerance, "nthreads": 1}

    def forward(self, x: Floats) -> Array:
        image = np.ascontiguousarray(x, complex).reshape(self.image_shape)
        down, across = self.angles
        return self.phase * finufft.nufft2d2(down, across, image, isign=1, **self._options)

    def adjoint(self, data: Array) -> Floats:
        """Re(Aᴴ data), flattened."""
        return self._gridded(data * self.phase.conj(), self.image_shape).ravel()

    def spread_function(self, weights: Floats) -> Floats:
        """Σ weights · cos(2π frequency · lag), for every lag between two pixels, from 1 - n up."""
        rows, columns = self.image_shape
        return self._gridded(weights.astype(complex), (2 * rows - 1, 2 * columns - 1))

    def _gridded(self, data: Array, shape: tuple[int, int]) -> Floats:
        down, across = self.angles
        return finufft.nufft2d1(down, across, data, shape, isign=-1, **self._options).real.copy()


class FourierRows(Operator):
    """The whitened real rows of a `FourierOperator`, on the columns `pixels`."""

    def __init__(self, sums: FourierOperator, weights: Floats, pixels: Ints) -> None:
        super().__init__(weights, len(pixels))
        self._sums, self._pixels = sums, pixels

    @property
    def cheap_entries(self) -> bool:
        return self._spread is not None

    def _image(self, x: Floats) -> Floats:
        image = np.zeros(self._sums.shape[1])
        image[self._pixels] = x
        return image.reshape(self._sums.image_shape)

    def forward(self, x: Floats) -> Floats:
        return self.weights * real_rows(self._sums.forward(self._image(x)), True)

    def adjoint(self, residual: Floats) -> Floats:
        return self._sums.adjoint(complex_data(self.weights * residual))[self._pixels]

    def rows(self, index: Ints) -> Floats:
        return self._entries(index, self._pixels)

    def merged_rows(self, index: Ints, merge: sparse.csc_array) -> Floats:
        used = np.sort(merge.indices)
        pixels, narrow = self._pixels[used], sparse.csr_array(merge)[used]
        parts = chunks(len(index), len(used))
        return np.concatenate([self._entries(index[part], pixels) @ narrow for part in parts])

    def _entries(self, index: Ints, pixels: Ints) -> Floats:
        count, shape = self._sums.shape[0], self._sums.image_shape
        down, across = (
            np.exp(2j * np.pi * np.outer(cycles[index % count], np.arange(n) - (n - 1) / 2))
            for cycles, n in zip(self._sums.cycles, shape, strict=True)
        )
        down *= (self.weights[index] * np.where(index < count, 1, -1j))[:, None]
        return _real_products(down, across, *np.divmod(pixels, shape[1]))

    def fingerprint(self) -> list[Array]:
        return [self._sums.cycles, self.weights]

    def _diagonal(self) -> Floats:
        return np.full(self.shape[1], self.weights @ self.weights / 2)

    @cached_property
    def _spread(self) -> Floats | None:
        """G as a function of the lag, which it is unless half of some datum has been left out."""
        real, imaginary = np.split(self.weights, 2)
        return self._sums.spread_function(real**2) if np.array_equal(real, imaginary) else None

    @cached_property
    def _spectrum(self) -> tuple[Array, list[int]]:
        assert self._spread is not None
        size = [scipy.fft.next_fast_len(n, real=True) for n in self._spread.shape]
        return scipy.fft.rfft2(self._spread, size), size

    def gram_apply(self, x: Floats) -> Floats:
        if self._spread is None:
            return super().gram_apply(x)
        (spectrum, size), (rows, columns) = self._spectrum, self._sums.image_shape
        # One axis at a time, so that the rows of padding and those thrown away are skipped.
        work = scipy.fft.fft(scipy.fft.rfft(self._image(x), size[1]), size[0], axis=0)
        work *= spectrum
        work = scipy.fft.ifft(work, axis=0, overwrite_x=True)[rows - 1 : 2 * rows - 1]
        return scipy.fft.irfft(work, size[1])[:, columns - 1 : 2 * columns - 1].ravel()[
            self._pixels
        ]

    def merged_gram(self, merge: sparse.csc_array) -> Floats:
        if self._spread is None:
            return super().merged_gram(merge)
        sizes = np.diff(merge.indptr)
        label = np.repeat(np.arange(len(sizes)), sizes)
        small = sizes[label] <= LARGE_CLUSTER
        row, column = np.divmod(self._pixels[merge.indices[small]], self._sums.image_shape[1])
        place = row * self._spread.shape[1] + column
        entries = np.asarray(merge.data[small], float)
        result = _sum_lags(self._spread.ravel(), place, label[small], entries, len(sizes))
        for k in np.flatnonzero(sizes > LARGE_CLUSTER).tolist():
            result[k] = result[:, k] = merge.T @ self.gram_apply(indicator(merge, k))
        return result

    def merged_gram_cost(self, merge: sparse.csc_array) -> float:
        if self._spread is None:
            return super().merged_gram_cost(merge)
        sizes = np.diff(merge.indptr)
        looked_up = float(sizes[sizes <= LARGE_CLUSTER].sum()) ** 2
        return np.count_nonzero(sizes > LARGE_CLUSTER) + looked_up / (30 * self._sums.shape[1])

    def merged_blocks(self, merge: sparse.csc_array, inverse: Floats) -> Blocks:
        sums = merged_sums(inverse, merge, self._pixels, self._sums.image_shape)
        return datum_blocks(sums, self._sums.angles, self.weights)

    def merged_blocks_work(self, merge: sparse.csc_array) -> float:
        sizes, pixels = np.diff(merge.indptr), self._sums.shape[1]
        pairs = float(sizes[sizes <= LARGE_CLUSTER].sum()) ** 2
        transforms = 5 + np.count_nonzero(sizes > LARGE_CLUSTER)
        return len(sizes) ** 3 + 40 * pairs + 6000.0 * (transforms * pixels + self.shape[0])

    def _basis_size(self) -> int:
        down, across = map(basis_size, self._sums.angles, self._sums.image_shape)
        return down * across

    def _separable(self) -> bool:
        return self._basis_size() <= LARGEST_BASIS and self._spread is not None

    def low_rank_needs(self, room: float) -> tuple[int, float]:
        if "low_rank" not in vars(self) and self._separable():
            # The basis is as large as a filled square of the frequency plane would need.
            basis = self._basis_size()
            rank = min(*self.shape, basis)
            memory = 8.0 * (rank * self._sums.shape[1] + 3 * basis**2)
            if memory > room:
                return rank, memory
            self.low_rank  # noqa: B018
        return super().low_rank_needs(room)

    def _low_rank(self) -> LowRank:
        if not self._separable():
            return super()._low_rank()
        assert self._spread is not None
        sums = self._sums
        gains = self.weights * np.concatenate([sums.phase, -1j * sums.phase])
        # After a small job, BLAS's threads would spin for longer than they had worked.
        with serial_blas() if self._basis_size() < 1500 else nullcontext():
            return SeparableFactor.build(self._spread, sums.angles, gains, self._pixels)


@kernel
def _real_products(down: Array, across: Array, row: Ints, column: Ints) -> Floats:
    result = np.empty((len(down), len(row)))
    for k in range(len(down)):
        for pixel in range(len(row)):
            result[k, pixel] = (down[k, row[pixel]] * across[k, column[pixel]]).real
    return result


@kernel
def _sum_lags(spread: Floats, place: Ints, label: Ints, entries: Floats, count: int) -> Floats:
    result = np.zeros((count, count))
    for i in range(len(place)):
        row, origin = result[label[i]], len(spread) // 2 + place[i]
        for j in range(len(place)):
            row[np.uint64(label[j])] += (
                entries[i] * entries[j] * spread[np.uint64(origin - place[j])]
            )
    return result
