"""An operator whose rows are weighted anew and then mixed, which reuses its low-rank factor."""

from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from tvloo._linalg.cholesky import pivoted_factor
from tvloo._operators.base import Operator
from tvloo._operators.low_rank import NEGLIGIBLE, LowRank, MatrixFactor
from tvloo._operators.nuisance import Nuisance
from tvloo._types import Array, Floats, Ints

# Up to this many rows are found one by one, which needs no factor.
_FEW_ROWS = 8


class MixedOperator(Operator):
    """W diag(`factors`) A, where A is `plain` and W is the mixture of `nuisance`."""

    def __init__(self, plain: Operator, factors: Floats, nuisance: Nuisance) -> None:
        super().__init__(plain.weights * factors, plain.shape[1])
        self._plain, self._factors, self.nuisance = plain, factors, nuisance
        self._kept: tuple[Ints, Floats] = np.full(self.shape[1], -1), np.zeros((0, self.shape[0]))

    def unmixed(self, x: Floats) -> Floats:
        return self._factors * self._plain.forward(x)

    def forward(self, x: Floats) -> Floats:
        return self.nuisance.mix(self.unmixed(x))

    def adjoint(self, residual: Floats) -> Floats:
        return self._plain.adjoint(self._factors * self.nuisance.unmix(residual))

    def _mix(self, columns: Floats) -> Floats:
        return self.nuisance.mix(self._factors[:, None] * columns)

    def rows(self, index: Ints) -> Floats:
        if len(index) <= _FEW_ROWS:
            return np.array([self.adjoint(np.eye(1, self.shape[0], row)[0]) for row in index])
        return self.low_rank.left(index, self.low_rank.columns.T)

    def merged_rows(self, index: Ints, merge: sparse.csc_array) -> Floats:
        columns = self._columns(merge)
        return (columns if np.array_equal(index, np.arange(self.shape[0])) else columns[:, index]).T

    def merged_gram(self, merge: sparse.csc_array) -> Floats:
        columns = self._columns(merge)
        return columns @ columns.T

    def _columns(self, merge: sparse.csc_array) -> Floats:
        """(W A Z)ᵀ. Single pixels' columns are kept, as a solver asks for most of them again."""
        every = np.arange(self.shape[0])
        if merge.nnz != merge.shape[1] or (merge.data != 1).any():
            return self._mix(self._plain.merged_rows(every, merge)).T
        place, kept = self._kept
        if len(new := np.flatnonzero(place[merge.indices] < 0)):
            place = place.copy()
            place[merge.indices[new]] = len(kept) + np.arange(len(new))
            kept = np.concatenate(
                [kept, self._mix(self._plain.merged_rows(every, merge[:, new])).T]
            )
            self._kept = place, kept
        return kept[place[merge.indices]]

    def fingerprint(self) -> list[Array]:
        parts = self.nuisance.local, self.nuisance.shared
        entries = [array for part in parts for array in (part.data, part.indices, part.indptr)]
        return [*self._plain.fingerprint(), self._factors, *entries]

    def _diagonal(self) -> Floats:
        # An estimate, which is high by what the nuisance parameters take.
        return (
            self._plain.gram_diagonal
            * (self.weights @ self.weights)
            / (self._plain.weights @ self._plain.weights)
        )

    def low_rank_needs(self, room: float) -> tuple[int, float]:
        return self.low_rank.rank, self.low_rank.columns.nbytes

    def _low_rank(self) -> LowRank:
        """With A = U B, only the r columns of U are mixed, and an r x r matrix turns B."""
        low = self._plain.low_rank
        # The pivots must be chosen with the strengths in, as the weakest columns are least exact.
        size = np.sqrt(np.where(low.strength > 0, low.strength, 1.0))
        mixed = self._mix(low.whole_left(self.shape[0])) * size
        gram = mixed.T @ mixed
        root, pivots = pivoted_factor(gram, NEGLIGIBLE * gram.diagonal().max(initial=0.0))
        basis = mixed[:, pivots]
        if len(root):
            basis = blas.dtrsm(1.0, root[:, pivots], basis.T, trans_a=True).T
        return MatrixFactor(low.columns @ (root / size).T, basis)

    def without(self, index: Ints) -> Self:
        factors = self._factors.copy()
        factors[index] = 0.0
        return type(self)(self._plain, factors, self.nuisance.without(index))
