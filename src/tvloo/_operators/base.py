"""What the solvers and the scores need of a measurement operator."""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from tvloo._operators.lags import Blocks
from tvloo._operators.low_rank import LowRank, factor_matrix
from tvloo._types import Array, Floats, Ints

# Entries of a temporary block of rows or columns: 32 MB.
BLOCK = 1 << 22
_POWER_STEPS = 10


def chunks(count: int, width: int, at_least: int = 1) -> list[slice]:
    """Cut `count` rows of `width` entries into blocks of a bounded size."""
    step = max(1, min(BLOCK // max(1, width), -(-count // at_least)))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


class Operator(ABC):
    """A real matrix A whose rows are multiplied by `weights` (1/σ), and its Gram matrix G = AᵀA.

    The columns are the free pixels. Factors of the operator are made on first use and kept.
    """

    # How many numbers one product with G reads, where that is not a multiple of the pixels.
    stored_entries = 0

    def __init__(self, weights: Floats, columns: int) -> None:
        self.weights = weights
        self.shape = (len(weights), columns)

    @abstractmethod
    def forward(self, x: Floats) -> Floats:
        """A x."""

    @abstractmethod
    def adjoint(self, residual: Floats) -> Floats:
        """Aᵀ r."""

    @abstractmethod
    def rows(self, index: Ints) -> Floats:
        """Some rows of A, as a dense matrix."""

    @abstractmethod
    def fingerprint(self) -> list[Array]:
        """Arrays that differ between different operators and are equal between runs."""

    @abstractmethod
    def _diagonal(self) -> Floats: ...

    @cached_property
    def gram_diagonal(self) -> Floats:
        """The diagonal of G, or an estimate that is good enough to precondition with."""
        return self._diagonal()

    @cached_property
    def gram_norm(self) -> float:
        """The largest eigenvalue of G, to a tenth or so and from below, by the power method."""
        if self.gram_is_diagonal:
            return float(self.gram_diagonal.max())
        # The strongest direction of most operators is close to the flat image.
        x: Floats = 1 + np.random.default_rng(0).standard_normal(self.shape[1])
        norm = 0.0
        for _ in range(_POWER_STEPS):
            x = self.gram_apply(x / (np.linalg.norm(x) or 1.0))
            norm = float(np.linalg.norm(x))
        return norm

    @property
    def gram_peak(self) -> float:
        """The largest eigenvalue of G over the mean. Iterative methods take its root in steps."""
        return self.gram_norm / (float(self.gram_diagonal.mean()) or 1.0)

    @property
    def gram_is_diagonal(self) -> bool:
        return False

    @property
    def cheap_entries(self) -> bool:
        """Whether a block of G costs far less than a product with G for each of its columns."""
        return False

    def gram_apply(self, x: Floats) -> Floats:
        return self.adjoint(self.forward(x))

    def merged_gram(self, merge: sparse.csc_array) -> Floats:
        """Zᵀ G Z for a matrix Z with at most one entry in each row."""
        result = np.empty((merge.shape[1],) * 2)
        for k in range(len(result)):
            result[k] = merge.T @ self.gram_apply(indicator(merge, k))
        return result

    def merged_gram_cost(self, merge: sparse.csc_array) -> float:
        """The cost of `merged_gram`, counted in calls of `gram_apply`."""
        return float(merge.shape[1])

    def merged_rows(self, index: Ints, merge: sparse.csc_array) -> Floats:
        """Some rows of A Z."""
        parts = chunks(len(index), self.shape[1])
        return np.concatenate([self.rows(index[part]) @ merge for part in parts])

    def merged_rows_work(self, merge: sparse.csc_array) -> float:
        """What BLAS could do in the time of making all the rows of A Z and solving with each."""
        return self.shape[0] * (merge.shape[1] ** 2 + 200.0 * merge.nnz)

    def merged_blocks(self, merge: sparse.csc_array, inverse: Floats) -> Blocks:
        """Each complex datum's block of A Z `inverse` Zᵀ Aᵀ, if `merged_blocks_work` is finite."""
        raise NotImplementedError

    def merged_blocks_work(self, merge: sparse.csc_array) -> float:
        """As `merged_rows_work`, for inverting a matrix and then calling `merged_blocks`."""
        return np.inf

    @cached_property
    def gram(self) -> Floats:
        """G as a dense matrix."""
        return self._gram()

    def _gram(self) -> Floats:
        return self.merged_gram(sparse.eye_array(self.shape[1], format="csc"))

    def low_rank_needs(self, room: float) -> tuple[int, float]:
        """About the rank of `low_rank` and the bytes that making it takes, found quickly.

        If the factor is cheap and fits in `room`, it is made, and its rank is exact.
        """
        rank = min(self.shape)
        memory = 24.0 * self.shape[0] * self.shape[1]
        if "low_rank" in vars(self):
            return self.low_rank.rank, self.low_rank.columns.nbytes
        return rank, memory

    @cached_property
    def low_rank(self) -> LowRank:
        return self._low_rank()

    def _low_rank(self) -> LowRank:
        return factor_matrix(self.rows(np.arange(self.shape[0])))

    def bare(self) -> Self:
        """The operator without its dense factors, which `without` then need not downdate."""
        other = copy.copy(self)
        for name in "gram", "low_rank":
            vars(other).pop(name, None)
        return other

    def without(self, index: Ints) -> Self:
        """The operator with some rows set to zero. Factors already made are downdated."""
        other = copy.copy(self)
        kept = vars(other)
        for name in list(kept):
            if isinstance(getattr(type(self), name, None), cached_property):
                del kept[name]
        other.weights = self.weights.copy()
        other.weights[index] = 0.0
        if "gram_norm" in vars(self):
            other.gram_norm = self.gram_norm  # it can only have fallen
        if "gram" in vars(self) and len(index) <= self.shape[1]:
            removed = self.rows(index)
            other.gram = self.gram - removed.T @ removed
        if "low_rank" in vars(self):
            other.low_rank = self.low_rank.without(index)
        return other


def indicator(merge: sparse.csc_array, column: int) -> Floats:
    """One column of a sparse matrix as a vector."""
    entries = slice(merge.indptr[column], merge.indptr[column + 1])
    vector = np.zeros(merge.shape[0])
    vector[merge.indices[entries]] = merge.data[entries]
    return vector
