"""A ≈ U B, where U has orthonormal columns and the rows of B grow weaker."""

from abc import ABC, abstractmethod
from contextlib import suppress

import numpy as np
import scipy.linalg

from tvloo._linalg.cholesky import pivoted_root
from tvloo._operators.lags import Blocks
from tvloo._types import Floats, Ints

# Relative to the largest pivot of a Gram matrix, smaller pivots are lost in its rounding errors.
# The factor shapes Newton steps only; gradients and residuals come from the operator itself.
NEGLIGIBLE = 1e-13


class LowRank(ABC):
    """`columns` is Bᵀ in C order, and `strength` the squared norm of each row of B."""

    # Whether the rows are in order of strength, so that the last ones can be dropped.
    ordered = True

    def __init__(self, columns: Floats) -> None:
        self.columns = np.ascontiguousarray(columns)
        self.strength = np.einsum("ij,ij->j", self.columns, self.columns)
        self.rank = len(self.strength)
        self._whole: Floats | None = None

    def reduce(self, x: Floats, rank: int) -> Floats:
        """The first `rank` entries of B x."""
        return x @ self.columns[:, :rank]

    def expand(self, coefficients: Floats) -> Floats:
        """Bᵀ c, where c may stop short of the full rank."""
        return self.columns[:, : len(coefficients)] @ coefficients

    @abstractmethod
    def left(self, index: Ints, matrix: Floats) -> Floats:
        """Some rows of U times a matrix, whose rows may stop short of the full rank."""

    def left_blocks(self, matrix: Floats) -> Blocks | None:
        """Each complex datum's block of F Fᵀ for F = U `matrix`, if that is quicker than F."""
        return None

    def whole_left(self, rows: int) -> Floats:
        """All of U, which has this many rows. It is kept."""
        if self._whole is None:
            self._whole = self.left(np.arange(rows), np.eye(self.rank))
        return self._whole

    @abstractmethod
    def _mixed(self, mixture: Floats) -> "LowRank":
        """The factor whose B is `mixture` times this one. It serves fits, and has no U."""

    def without(self, index: Ints) -> "LowRank":
        """The factor for a refit that leaves some rows of A out."""
        remaining = np.eye(self.rank)
        for start in range(0, len(index), 4096):
            removed = self.left(index[start : start + 4096], np.eye(self.rank))
            remaining -= removed.T @ removed
        # An upper triangle mixes only weaker rows into each row, which keeps them in order.
        with suppress(np.linalg.LinAlgError):
            return self._mixed(scipy.linalg.cholesky(remaining, check_finite=False))
        # The rows left out were the only ones to see some direction. The weakest columns of U
        # are the least exact, so the pivots must be chosen with the strengths put back.
        scale = np.sqrt(self.strength)
        graded = scale[:, None] * remaining * scale
        return self._mixed(pivoted_root(graded, NEGLIGIBLE * self.strength.max()) / scale)


class MatrixFactor(LowRank):
    """U and B as dense matrices. `basis` is U."""

    def __init__(self, columns: Floats, basis: Floats) -> None:
        super().__init__(columns)
        self._basis = basis

    def left(self, index: Ints, matrix: Floats) -> Floats:
        return self._basis[index, : len(matrix)] @ matrix

    def _mixed(self, mixture: Floats) -> LowRank:
        return MatrixFactor(self.columns @ mixture.T, self._basis[:0])


class PlainFactor(LowRank):
    """U = I and B = A, for a matrix none of whose directions could ever be dropped."""

    ordered = False

    def left(self, index: Ints, matrix: Floats) -> Floats:
        return matrix[index]

    def _mixed(self, mixture: Floats) -> LowRank:
        return PlainFactor(self.columns @ mixture.T)

    def without(self, index: Ints) -> LowRank:
        return PlainFactor(np.delete(self.columns, index, axis=1))


def orthogonal_root(gram: Floats) -> tuple[Floats, Floats]:
    """T with TᵀT ≈ `gram` and orthogonal rows, strongest first, and their squared norms."""
    return _orthogonalise(pivoted_root(gram, NEGLIGIBLE * gram.diagonal().max()))


def _orthogonalise(root: Floats) -> tuple[Floats, Floats]:
    # Pivoting first leaves a much smaller eigenproblem than the Gram matrix's own.
    values, vectors = np.linalg.eigh(root @ root.T)
    kept = np.flatnonzero(values > 0.1 * NEGLIGIBLE * values.max(initial=0.0))[::-1]
    return vectors[:, kept].T @ root, values[kept]


def factor_matrix(matrix: Floats) -> LowRank:
    """Factor a dense matrix through the smaller of its two Gram matrices."""
    if len(matrix) > matrix.shape[1]:
        root, strength = orthogonal_root(matrix.T @ matrix)
        return MatrixFactor(root.T, matrix @ (root.T / strength))
    gram = matrix @ matrix.T
    root = pivoted_root(gram, NEGLIGIBLE * gram.diagonal().max())
    pivots = np.einsum("ij,ij->i", root, root)
    if len(root) == len(matrix) and pivots[-1] > 1e-4 * pivots[0]:
        return PlainFactor(matrix.T)
    root, strength = _orthogonalise(root)
    basis = root.T / np.sqrt(strength)
    return MatrixFactor(matrix.T @ basis, basis)
