"""K + AᵀA for a banded K and a matrix A with few rows, by Woodbury's identity."""

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from tvloo._linalg.cholesky import dense_cholesky
from tvloo._types import Floats

_SMALLEST_BLOCK = 48


def block_size(matrix: sparse.coo_array) -> int:
    """The side of the blocks in which a banded matrix is tridiagonal."""
    return max(_SMALLEST_BLOCK, int(np.abs(matrix.row - matrix.col).max(initial=0)))


class BandedCholesky:
    """K = L Lᵀ in dense blocks, so that many right-hand sides are solved by matrix products."""

    def __init__(self, matrix: sparse.coo_array) -> None:
        size, side = matrix.shape[0], block_size(matrix)
        self._parts = [slice(k, min(k + side, size)) for k in range(0, size, side)]
        block = matrix.row // side
        kept = matrix.col < (block + 1) * side
        strips = np.zeros((size, 2 * side))
        strips[matrix.row[kept], (matrix.col - (block - 1) * side)[kept]] = matrix.data[kept]
        self._inverses: list[Floats] = []
        self._links: list[Floats] = []
        for part in self._parts:
            own = strips[part, side : side + part.stop - part.start]
            link = strips[part, :side] @ self._inverses[-1].T if self._inverses else own[:, :0]
            self._links.append(link)
            self._inverses.append(lapack.dtrtri(np.linalg.cholesky(own - link @ link.T), 1)[0])

    def forward(self, values: Floats) -> Floats:
        """L⁻¹ times a vector or a matrix."""
        result, last = np.empty(values.shape), values[:0]
        for part, inverse, link in zip(self._parts, self._inverses, self._links, strict=True):
            last = result[part] = inverse @ (values[part] - link @ last)
        return result

    def backward(self, values: Floats) -> Floats:
        """L⁻ᵀ times a vector or a matrix."""
        result = np.empty(values.shape)
        carried: Floats | float = 0.0
        for k in reversed(range(len(self._parts))):
            last = result[self._parts[k]] = self._inverses[k].T @ (values[self._parts[k]] - carried)
            carried = self._links[k].T @ last
        return result


class Woodbury:
    """`factor` is the lower Cholesky factor of S = I + A K⁻¹ Aᵀ."""

    def __init__(self, stiffness: sparse.coo_array, rows: Floats) -> None:
        self._band = BandedCholesky(stiffness)
        self._half = self._band.forward(rows.T)
        gram = blas.dsyrk(1.0, self._half.T, lower=True)
        gram[np.diag_indices_from(gram)] += 1.0
        self.factor = dense_cholesky(lambda: gram.copy(order="F"))

    def solve(self, right_side: Floats) -> Floats:
        return self._finish(self._band.forward(right_side), 0.0)

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        """Columns whose covariance is the inverse of K + AᵀA."""
        draws = (random.standard_normal((size, count)) for size in self._half.shape)
        return self._finish(*draws)

    def _finish(self, half: Floats, noise: Floats | float) -> Floats:
        pull = lapack.dpotrs(self.factor, self._half.T @ half - noise, lower=True)[0]
        return self._band.backward(half - self._half @ pull)
