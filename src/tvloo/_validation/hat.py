"""The hat matrix H = A (K + G)⁻¹ Aᵀ, from the factors that each kind of Newton system holds."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from tvloo._linalg.cholesky import dense_inverse, half_solve, pivoted_root
from tvloo._operators.base import Operator
from tvloo._operators.lags import Blocks
from tvloo._operators.low_rank import LowRank
from tvloo._operators.matrix import SparseOperator
from tvloo._penalty.clusters import cluster_labels, merge_matrix
from tvloo._problem import Problem
from tvloo._solvers.newton.dense import DenseSystem
from tvloo._solvers.newton.free import FreeSystem
from tvloo._solvers.newton.low_rank import LowRankSystem
from tvloo._solvers.newton.system import NewtonSystem
from tvloo._types import Bools, Floats, Ints
from tvloo._validation.held_out import HatRoot, within_data

# The merged problem is solved exactly up to this many clusters, and this many operations.
_LARGEST_MERGED, _MOST_WORK = 6000, 2e12


def hat_root(system: NewtonSystem, locked: Bools, by_datum: bool = False) -> HatRoot | None:
    """A root of H, or None if that would take too long. `locked` has a flag for each term.

    `by_datum` says that no group reaches beyond one datum.
    """
    operator = system.model.operator
    if isinstance(system, LowRankSystem):
        return low_rank_root(operator.low_rank, system.factor)
    if isinstance(system, FreeSystem) and system.factor.woodbury is not None:
        whole = _captured_root(system.factor.woodbury.factor)
        return HatRoot(whole.__getitem__, whole.shape[1])
    if isinstance(system, DenseSystem):
        every = sparse.eye_array(len(system.factor), format="csc")
        root = dense_root(operator.rows, system.factor)
        return with_blocks(root, operator, every, system.factor)
    free = system if isinstance(system, FreeSystem) else None
    merge = free.placing() if free else merge_matrix(cluster_labels(system.model.penalty, locked))
    size = merge.shape[1]
    if size > _LARGEST_MERGED or _merged_work(operator, merge, by_datum) > _MOST_WORK:
        return None
    if free:
        factor = free.factor.lower.copy(order="F")
    else:
        factor = system.merged_factor(merge) if size else np.zeros((0, 0))
    if size and isinstance(operator, SparseOperator):
        # With few entries in a row, one inversion is far cheaper than a solve for each row.
        inverse = np.triu(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0].T)
        merged = operator.whitened @ merge
        return HatRoot(lambda index: merged[index] @ inverse, size)
    root = dense_root(lambda index: operator.merged_rows(index, merge), factor)
    return with_blocks(root, operator, merge, factor)


def exact_work(problem: Problem, locked: Bools) -> float:
    """About the operations that the exact score of a matrix-free fit takes."""
    operator = problem._model.operator
    merge = merge_matrix(cluster_labels(problem._model.penalty, locked))
    if merge.shape[1] > _LARGEST_MERGED:
        return np.inf
    return _merged_work(operator, merge, within_data(problem._groups)) + merge.shape[1] ** 3 / 3


def _merged_work(operator: Operator, merge: sparse.csc_array, by_datum: bool) -> float:
    blocks = operator.merged_blocks_work(merge) if by_datum else np.inf
    return min(blocks, operator.merged_rows_work(merge))


def low_rank_root(low: LowRank, factor: Floats) -> HatRoot:
    """H = U (I - S⁻¹) Uᵀ, from the lower Cholesky factor of S."""
    root = _captured_root(factor)
    return HatRoot(
        lambda index: low.left(index, root), root.shape[1], lambda: low.left_blocks(root)
    )


def _captured_root(factor: Floats) -> Floats:
    """A root of I - S⁻¹."""
    if not len(factor):
        return factor
    inverse = dense_inverse(factor)
    return pivoted_root(np.eye(len(factor)) - inverse, 1e-12).T


def dense_root(rows: Callable[[Ints], Floats], factor: Floats) -> HatRoot:
    """F = A L⁻ᵀ, from `rows` of A and the lower Cholesky factor L of the Hessian."""
    return HatRoot(lambda index: half_solve(factor, rows(index).T).T, len(factor))


def with_blocks(
    root: HatRoot, operator: Operator, merge: sparse.csc_array, factor: Floats
) -> HatRoot:
    """The root A Z L⁻ᵀ with the operator's own way to the data's blocks, where that is quicker."""

    def blocks() -> Blocks:
        # The transpose is in C order, and has its upper triangle filled.
        inverse = dense_inverse(factor).T
        for k in range(1, len(inverse)):
            inverse[k, :k] = inverse[:k, k]
        return operator.merged_blocks(merge, inverse)

    quicker = operator.merged_blocks_work(merge) < operator.merged_rows_work(merge)
    return replace(root, blocks=blocks) if quicker else root
