"""The Newton system on some free pixels, with the others held at 0."""

from collections.abc import Callable
from contextlib import suppress
from typing import Self

import numpy as np
from scipy import sparse

from tvloo._linalg.banded import Woodbury, block_size
from tvloo._linalg.cholesky import dense_cholesky, dense_solve
from tvloo._operators.subset import selection_matrix
from tvloo._penalty.hessian import Curvature
from tvloo._problem.model import Model
from tvloo._solvers.newton.system import NewtonSystem
from tvloo._types import Floats, Ints

# Past these, in floating-point operations and in entries, the interior-point method is cheaper.
_MOST_WORK, _MOST_ENTRIES = 6e10, 6e7


def stiffness_of(model: Model, tv: float) -> sparse.csr_array:
    """K."""
    return sparse.csr_array(2 * tv * (model.penalty.differences.T @ model.penalty.differences))


class FreeFactor:
    """K + G on the pixels `free`: by `woodbury` if the data are fewer, or else as `lower`.

    The first needs K to be `definite` by itself once a pixel is held, as the squared penalty's is.

    Raises:
        LinAlgError: If that would be too much work, or the matrix is not definite.
    """

    def __init__(
        self, model: Model, stiffness: sparse.csr_array, free: Ints, definite: bool = True
    ) -> None:
        self.free, rows, size = free, len(model.data), len(free)
        self.woodbury: Woodbury | None = None
        self.lower: Floats = np.zeros((0, 0))
        if not size:
            return
        own = sparse.coo_array(stiffness[free][:, free])
        merge = selection_matrix(free, stiffness.shape[0])
        # Making an entry of either matrix takes as long as some hundred operations.
        dense = size**2 * (size / 3 + 400)
        by_data = size * rows * (rows + 4 * block_size(own) + 400) + rows**3 / 3 + 3e7
        if definite and by_data < min(dense, 4 * _MOST_WORK) and size * rows < _MOST_ENTRIES:
            # K alone is singular if no pixel is held and none lies outside a mask.
            with suppress(np.linalg.LinAlgError):
                if own.sum() > 1e-9 * own.diagonal().max():
                    self.woodbury = Woodbury(
                        own, model.operator.merged_rows(np.arange(rows), merge)
                    )
                    return
        if definite and dense > _MOST_WORK:
            raise np.linalg.LinAlgError("too many pixels are free")

        def build() -> Floats:
            matrix = model.operator.merged_gram(merge)
            matrix[own.row, own.col] += own.data
            return matrix.T

        self.lower = dense_cholesky(build)

    def solve(self, right_side: Floats) -> Floats:
        """For a right side over all pixels. The held ones get 0."""
        result = np.zeros(len(right_side))
        if self.woodbury is not None:
            result[self.free] = self.woodbury.solve(right_side[self.free])
        elif len(self.free):
            result[self.free] = dense_solve(self.lower, right_side[self.free])
        return result

    def refined(self, right_side: Floats, apply: Callable[[Floats], Floats]) -> Floats:
        """`solve`, and again for what it left: Woodbury's identity loses digits."""
        x = self.solve(right_side)
        for _ in range(0 if self.woodbury is None else 3):
            x += (step := self.solve(right_side - apply(x)))
            if np.abs(step).max() <= 1e-7 * np.abs(x).max():
                break
        return x


class FreeSystem(NewtonSystem):
    """The system that scores are taken from, for some free pixels or a finished factor on them."""

    name = "dense"

    def __init__(self, model: Model, curvature: Curvature, free: FreeFactor | Ints) -> None:
        self._free = free
        super().__init__(model, curvature)

    def _factor(self, previous: Self | None, final: bool) -> None:
        if isinstance(self._free, FreeFactor):
            self.factor = self._free
            return
        penalty = self.model.penalty
        stiffness = penalty.columns @ self.blocks @ penalty.rows + sparse.diags_array(self.damping)
        self.factor = FreeFactor(self.model, sparse.csr_array(stiffness), self._free, False)

    def precondition(self, right_side: Floats) -> Floats:
        """A held pixel yields as its own stiff spring lets it, which shows the force on it."""
        x, springs = self.factor.solve(right_side), self.curvature.along[-len(right_side) :]
        held = np.ones(len(x), bool)
        held[self.factor.free] = False
        x[held] = (right_side - self.apply(x))[held] / springs[held]
        return x

    def placing(self) -> sparse.csc_array:
        """A column for each free pixel."""
        return selection_matrix(self.factor.free, self.model.penalty.size)
