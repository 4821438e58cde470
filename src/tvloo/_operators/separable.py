"""The low-rank factor of Fourier sums, in a product of two small one-dimensional bases.

Along one axis, every row of A is a sinusoid no faster than the highest frequency, and a few
vectors span all of those. In the product of the two axes' bases the Gram matrix is small, and
follows from the point spread function however many data there are.
"""

from dataclasses import dataclass

import finufft
import numpy as np

from tvloo._operators.base import chunks
from tvloo._operators.lags import Blocks, datum_blocks
from tvloo._operators.low_rank import LowRank, orthogonal_root
from tvloo._types import Array, Floats, Ints

# The Gram matrix in the product basis then takes 400 MB, and a few seconds to factor.
LARGEST_BASIS = 7000
_BASIS_ERROR = 1e-7


def basis_size(angles: Floats, length: int) -> int:
    """About the size of `_band_basis`: the Shannon number and a margin that grows as its log."""
    shannon = np.abs(angles).max() / np.pi * length
    return min(length, int(shannon + 4 + 3 * np.log1p(shannon)))


def _band_basis(angles: Floats, length: int) -> Floats:
    """Orthonormal columns that span the sinusoids up to the largest of `angles`, in radians."""
    samples = np.abs(angles).max() * np.sin(
        np.linspace(0, np.pi / 2, 2 * basis_size(angles, length))
    )
    phases = np.outer(np.arange(length) - (length - 1) / 2, samples)
    vectors, values, _ = np.linalg.svd(np.hstack([np.cos(phases), np.sin(phases)]), False)
    return np.ascontiguousarray(vectors[:, values > _BASIS_ERROR * values[0]])


def _lag_products(basis: Floats) -> Floats:
    """[lag, (a, c)] = Σᵢ basis[i + lag, a] basis[i, c], for lags from 1 - n to n - 1."""
    length = len(basis)
    ahead = np.array([basis[lag:].T @ basis[: length - lag] for lag in range(length)])
    return np.concatenate([ahead[:0:-1].transpose(0, 2, 1), ahead]).reshape(2 * length - 1, -1)


def _sum_products(basis: Floats) -> Floats:
    """[s, (a, c)] = Σᵢ basis[s - i, a] basis[i, c], for s from 0 to 2n - 2."""
    length = len(basis)
    spans = [basis[max(0, s + 1 - length) : s + 1] for s in range(2 * length - 1)]
    return np.array([(span[::-1].T @ span).ravel() for span in spans])


@dataclass(frozen=True)
class _ProductBasis:
    """Row μ of A is Re(gains[μ] · sinusoid of datum μ), counted from the pixel n // 2."""

    down: Floats
    across: Floats
    angles: Floats
    gains: Array
    pixels: Ints | slice

    def project(self, x: Floats) -> Floats:
        image = np.zeros(len(self.down) * len(self.across))
        image[self.pixels] = x
        return (self.down.T @ image.reshape(len(self.down), -1) @ self.across).ravel()

    def image(self, coordinates: Floats) -> Floats:
        core = coordinates.reshape(self.down.shape[1], -1)
        return (self.down @ core @ self.across.T).ravel()[self.pixels]

    def images(self, coordinates: Floats) -> Floats:
        """A column for each row of `coordinates`."""
        half = self.across @ coordinates.T.reshape(self.down.shape[1], self.across.shape[1], -1)
        whole = self.down @ half.reshape(len(half), -1)
        return whole.reshape(len(self.down) * len(self.across), -1)[self.pixels]

    def rows(self, index: Ints) -> Floats:
        """The coordinates of some rows of A."""
        data, datum_of = np.unique(index % self.angles.shape[1], return_inverse=True)
        down, across = (
            finufft.nufft1d2(
                angles[data], np.ascontiguousarray(basis.T, complex), isign=1, eps=1e-10, nthreads=1
            )
            .reshape(-1, len(data))
            .T[datum_of]
            for angles, basis in zip(self.angles, (self.down, self.across), strict=True)
        )
        down *= self.gains[index, None]
        left = np.stack([down.real, -down.imag], axis=2)
        return (left @ np.stack([across.real, across.imag], axis=1)).reshape(len(index), -1)

    def blocks(self, coordinates: Floats) -> Blocks:
        """Each datum's block of F Fᵀ, for F = `rows` times `coordinates`."""
        a, b = self.down.shape[1], self.across.shape[1]
        whole = (coordinates @ coordinates.T).reshape(a, b, a, b)
        core = whole.transpose(0, 2, 1, 3).reshape(a * a, b * b)
        sums = [
            np.linalg.multi_dot([products(self.down), core, products(self.across).T])
            for products in (_lag_products, _sum_products)
        ]
        return datum_blocks(np.array(sums), self.angles, np.abs(self.gains))


class SeparableFactor(LowRank):
    """B = `root` · basisᵀ, which is applied through the basis at a small part of its dense cost."""

    def __init__(self, basis: _ProductBasis, root: Floats) -> None:
        super().__init__(basis.images(root))
        self._basis, self._root = basis, np.ascontiguousarray(root)

    @classmethod
    def build(cls, spread: Floats, angles: Floats, gains: Array, pixels: Ints) -> "SeparableFactor":
        shape = [(lags + 1) // 2 for lags in spread.shape]
        down, across = map(_band_basis, angles, shape)
        a, b = down.shape[1], across.shape[1]
        gram = _lag_products(down).T @ (spread @ _lag_products(across))
        gram = gram.reshape(a, a, b, b).transpose(0, 2, 1, 3).reshape(a * b, a * b)
        used = slice(None) if len(pixels) == shape[0] * shape[1] else pixels
        return cls(_ProductBasis(down, across, angles, gains, used), orthogonal_root(gram)[0])

    def reduce(self, x: Floats, rank: int) -> Floats:
        return self._root[:rank] @ self._basis.project(x)

    def expand(self, coefficients: Floats) -> Floats:
        return self._basis.image(coefficients @ self._root[: len(coefficients)])

    def left(self, index: Ints, matrix: Floats) -> Floats:
        inverse = self._coordinates(matrix)
        parts = chunks(len(index), len(inverse))
        return np.concatenate([self._basis.rows(index[part]) @ inverse for part in parts])

    def left_blocks(self, matrix: Floats) -> Blocks | None:
        # The transforms' cost follows the sizes of the basis and of the image.
        if len(self._basis.gains) < 4 * self._root.shape[1] + len(self.columns) / 4:
            return None
        return self._basis.blocks(self._coordinates(matrix))

    def _coordinates(self, matrix: Floats) -> Floats:
        """What turns the coordinates of the rows of A into the rows of U `matrix`."""
        root = self._root[: len(matrix)]
        return root.T @ (matrix / np.einsum("ij,ij->i", root, root)[:, None])

    def _mixed(self, mixture: Floats) -> LowRank:
        return SeparableFactor(self._basis, mixture @ self._root)
