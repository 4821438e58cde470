"""The model with nuisance parameters, which are fitted along with the image.

Leaving out group k takes the orthonormal directions Tₖ = W[:, k] Qₖₖ^(-1/2) out of the mixed rows.
So along those directions the scores' formulas are the plain ones. A held-out residual is that of
the datum against the image *and the parameters* of the other data, whitened by its own variance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from tvloo._operators.mixed import MixedOperator
from tvloo._operators.nuisance import block_diagonal, groups_by_size
from tvloo._penalty.terms import Penalty
from tvloo._problem.model import Model
from tvloo._types import Floats, Ints

# An eigenvalue of a block of Q below this is a rounding error.
_LEAST_PRECISION = 1e-13


@dataclass(frozen=True, eq=False)
class MixedModel(Model):
    """`unmixed` are the whitened data before mixing, and `groups` has each row's group."""

    operator: MixedOperator
    unmixed: Floats
    groups: Ints

    @classmethod
    def of(
        cls, operator: MixedOperator, data: Floats, penalty: Penalty, groups: Ints
    ) -> "MixedModel":
        return cls(operator, operator.nuisance.mix(data), penalty, data, groups)

    def unexplained(self, residual: Floats) -> Floats:
        return self.operator.nuisance.unmix(residual)

    def by_group(self, values: Floats) -> Floats:
        return self._roots[1] @ self.operator.nuisance.unmix(values)

    def pull(self, rows: Ints, values: Floats) -> Floats:
        padded = np.zeros(len(self.data))
        padded[rows] = values
        return self.operator.adjoint(self.operator.nuisance.mix(self._roots[1] @ padded))

    def without(self, rows: Ints) -> "MixedModel":
        data = self.unmixed.copy()
        data[rows] = 0.0
        return MixedModel.of(self.operator.without(rows), data, self.penalty, self.groups)

    def held_out(self, reduced: Model, x: Floats) -> Floats:
        assert isinstance(reduced, MixedModel)
        nuisance, residual = self.operator.nuisance, self.unmixed - self.operator.unmixed(x)
        local, shared = reduced.operator.nuisance.estimate(residual)
        return self._roots[0] @ (residual - nuisance.local @ local - nuisance.shared @ shared)

    @cached_property
    def _roots(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The groups' blocks of Q to the powers 1/2 and -1/2."""
        tables = [table for _, table in groups_by_size(self.groups)]
        parts = [np.linalg.eigh(self.operator.nuisance.precision(table)) for table in tables]

        def power(exponent: float) -> sparse.csr_array:
            blocks = [
                basis * np.maximum(values, _LEAST_PRECISION)[:, None] ** exponent @ basis.mT
                for values, basis in parts
            ]
            return block_diagonal(tables, blocks, len(self.data))

        return power(0.5), power(-0.5)
