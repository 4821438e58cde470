"""The objective in the solvers' terms: whitened real rows, and free pixels only."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvloo._operators.base import Operator
from tvloo._penalty.terms import Penalty
from tvloo._types import Floats, Ints

# Up to this many rows are quicker to write out than a product with all of A.
_FEW_ROWS = 8


@dataclass(frozen=True, eq=False)
class Model:
    """½ ‖`data` - `operator` x‖² and `penalty`, whose two weights are still to be given."""

    operator: Operator
    data: Floats
    penalty: Penalty

    @cached_property
    def correlation(self) -> Floats:
        """Aᵀy."""
        return self.operator.adjoint(self.data)

    @cached_property
    def energy(self) -> float:
        """The objective of the empty image."""
        return float(self.data @ self.data) / 2

    @cached_property
    def pixel_scale(self) -> float:
        """The size of a typical pixel, from one exact step down the gradient at zero."""
        slope = self.correlation
        curvature = slope @ self.operator.gram_apply(slope)
        return float(np.abs(slope).mean() * (slope @ slope) / curvature) if curvature > 0 else 1.0

    def gradient(self, x: Floats) -> Floats:
        """The gradient of the data term."""
        return self.operator.gram_apply(x) - self.correlation

    def residual(self, x: Floats) -> Floats:
        return self.data - self.operator.forward(x)

    def unexplained(self, residual: Floats) -> Floats:
        """From `residual`, what is left of each datum once everything has been fitted."""
        return residual

    def by_group(self, values: Floats) -> Floats:
        """A vector or matrix over the rows, along the directions that each group adds to them."""
        return values

    def pull(self, rows: Ints, values: Floats) -> Floats:
        """Aᵀ times `values` along the directions `rows` of `by_group`."""
        if len(rows) <= _FEW_ROWS:
            return values @ self.operator.rows(rows)
        padded = np.zeros(len(self.data))
        padded[rows] = values
        return self.operator.adjoint(padded)

    def held_out(self, reduced: "Model", x: Floats) -> Floats:
        """The residuals of a minimiser x of `reduced`, for the rows that it is without."""
        return self.residual(x)

    def without(self, rows: Ints) -> "Model":
        """The model in which some rows of the data count for nothing."""
        data = self.data.copy()
        data[rows] = 0.0
        return Model(self.operator.without(rows), data, self.penalty)
