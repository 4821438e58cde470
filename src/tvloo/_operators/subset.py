"""Some of an operator's columns."""

import numpy as np
from scipy import sparse

from tvloo._linalg.cholesky import symmetric_product
from tvloo._operators.base import Operator
from tvloo._operators.low_rank import LowRank, MatrixFactor
from tvloo._types import Array, Floats, Ints


def selection_matrix(columns: Ints, size: int) -> sparse.csc_array:
    """Those columns of the identity."""
    entries = np.ones(len(columns)), columns, np.arange(len(columns) + 1)
    return sparse.csc_array(entries, (size, len(columns)))


class SubsetOperator(Operator):
    """It serves fits, with factors cut from the whole's. If `dense`, G is applied as a matrix."""

    def __init__(self, whole: Operator, columns: Ints, dense: bool) -> None:
        super().__init__(whole.weights, len(columns))
        self._whole, self._columns, self._dense = whole, columns, dense
        self._placing = selection_matrix(columns, whole.shape[1])

    def forward(self, x: Floats) -> Floats:
        return self._whole.forward(self._placing @ x)

    def adjoint(self, residual: Floats) -> Floats:
        return self._whole.adjoint(residual)[self._columns]

    def rows(self, index: Ints) -> Floats:
        return self._whole.merged_rows(index, self._placing)

    def fingerprint(self) -> list[Array]:
        return [*self._whole.fingerprint(), self._columns]

    def _diagonal(self) -> Floats:
        return self._whole.gram_diagonal[self._columns]

    def gram_apply(self, x: Floats) -> Floats:
        if self._dense:
            return symmetric_product(self.gram, x)
        return self._whole.gram_apply(self._placing @ x)[self._columns]

    def _gram(self) -> Floats:
        return self._whole.merged_gram(self._placing)

    def _low_rank(self) -> LowRank:
        whole = self._whole.low_rank
        part = MatrixFactor(whole.columns[self._columns], np.zeros((0, whole.rank)))
        part.ordered = whole.ordered
        return part
