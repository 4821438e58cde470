"""Blurring each plane of an image with a point-spread function, with mirrors at its borders."""

import math

import numpy as np
import scipy.fft
from scipy.sparse.linalg import LinearOperator

from tvloo._types import Array, Floats, Ints


class Convolution(LinearOperator):
    """The blurred image at the flat indices `seen`. The centre of `spread` is at n // 2."""

    def __init__(self, spread: Floats, shape: tuple[int, ...], seen: Ints) -> None:
        super().__init__(float, (len(seen), math.prod(shape)))
        margins = [(n - 1 - n // 2, n // 2) for n in spread.shape]
        index = np.arange(self.shape[1]).reshape(-1, *shape[-2:])
        self._sources = np.pad(index, [(0, 0), *margins], "symmetric")
        self._size = [scipy.fft.next_fast_len(n, real=True) for n in self._sources.shape[1:]]
        self._spectrum = scipy.fft.rfft2(spread, self._size)
        plane, row, column = np.unravel_index(seen, index.shape)
        self._padded = len(index), *self._size
        places = plane, row + spread.shape[0] - 1, column + spread.shape[1] - 1
        self._seen = np.ravel_multi_index(places, self._padded)

    def _matvec(self, x: Floats) -> Floats:
        spectra = scipy.fft.rfft2(x.ravel()[self._sources], self._size) * self._spectrum
        return scipy.fft.irfft2(spectra, self._size).ravel()[self._seen]

    def _rmatvec(self, y: Floats) -> Array:
        padded = np.zeros(self._padded)
        padded.ravel()[self._seen] = y.ravel()
        back = scipy.fft.irfft2(scipy.fft.rfft2(padded) * self._spectrum.conj(), self._size)
        _, rows, columns = self._sources.shape
        return np.bincount(self._sources.ravel(), back[:, :rows, :columns].ravel(), self.shape[1])
