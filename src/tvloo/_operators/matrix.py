"""Operators given entry by entry, dense or sparse."""

from functools import cached_property

import numpy as np
from scipy import sparse

from tvloo._operators.base import Operator, chunks
from tvloo._types import Array, Floats, Ints


class _Stored(Operator):
    def __init__(self, matrix: Floats | sparse.csr_array, weights: Floats) -> None:
        super().__init__(weights, matrix.shape[1])
        self._matrix = matrix
        self.stored_entries = matrix.size

    def forward(self, x: Floats) -> Floats:
        return self.weights * (self._matrix @ x)

    def adjoint(self, residual: Floats) -> Floats:
        return self._matrix.T @ (self.weights * residual)


class DenseOperator(_Stored):
    @property
    def cheap_entries(self) -> bool:
        return True

    def rows(self, index: Ints) -> Floats:
        rows = self._matrix[index]
        rows *= self.weights[index, None]
        return rows

    def fingerprint(self) -> list[Array]:
        return [self._matrix, self.weights]

    def _diagonal(self) -> Floats:
        return np.einsum("ij,ij,i->j", self._matrix, self._matrix, self.weights**2)

    def _gram(self) -> Floats:
        return self._sum_of_squares(None)

    def merged_gram(self, merge: sparse.csc_array) -> Floats:
        return self._sum_of_squares(merge)

    def merged_gram_cost(self, merge: sparse.csc_array) -> float:
        return 5 + merge.shape[1] ** 2 / (50 * self.shape[1])

    def _sum_of_squares(self, merge: sparse.csc_array | None) -> Floats:
        size = self.shape[1] if merge is None else merge.shape[1]
        total, index = np.zeros((size, size)), np.arange(self.shape[0])
        for part in chunks(len(index), size):
            rows = self.rows(index[part]) if merge is None else self.merged_rows(index[part], merge)
            total += rows.T @ rows
        return total


class SparseOperator(_Stored):
    _matrix: sparse.csr_array

    @cached_property
    def whitened(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.diags_array(self.weights) @ self._matrix)

    @property
    def gram_is_diagonal(self) -> bool:
        return self._one_pixel_each

    @cached_property
    def _one_pixel_each(self) -> bool:
        return bool(np.diff(self._matrix.indptr).max() <= 1)

    def gram_apply(self, x: Floats) -> Floats:
        return self.gram_diagonal * x if self._one_pixel_each else super().gram_apply(x)

    def rows(self, index: Ints) -> Floats:
        return self.whitened[index].toarray()

    def fingerprint(self) -> list[Array]:
        return [self._matrix.data, self._matrix.indices, self._matrix.indptr, self.weights]

    def _diagonal(self) -> Floats:
        matrix = self._matrix
        entries = matrix.data * np.repeat(self.weights, np.diff(matrix.indptr))
        return np.bincount(matrix.indices, entries**2, self.shape[1]).astype(float)

    def merged_rows(self, index: Ints, merge: sparse.csc_array) -> Floats:
        return (self.whitened[index] @ merge).toarray()

    def merged_rows_work(self, merge: sparse.csc_array) -> float:
        # Random probes cost so little here that the exact route must meet a stricter bound.
        return 10.0 * merge.shape[1] * (merge.shape[1] ** 2 + 100 * self._matrix.nnz)

    def merged_gram(self, merge: sparse.csc_array) -> Floats:
        merged = self.whitened @ merge
        return (merged.T @ merged).toarray()

    def merged_gram_cost(self, merge: sparse.csc_array) -> float:
        return 10 + min(self._matrix.nnz / self.shape[0], merge.shape[1])
