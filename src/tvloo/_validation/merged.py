"""Steps 6 and 7 of the paper: the merged Hessian F̄ = Zᵀ(G + K)Z, and leverages from it.

F̄ may be singular, but the rows of Ā = A Z lie in its range, so every generalised inverse gives
the same leverages.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from tvloo._linalg.cholesky import dense_cholesky
from tvloo._memory import memory_limit
from tvloo._penalty.clusters import merge_matrix
from tvloo._penalty.hessian import Curvature, HessianPattern
from tvloo._problem.model import Model
from tvloo._solvers.newton.choice import choose_system
from tvloo._solvers.newton.low_rank import LowRankSystem
from tvloo._types import Floats, Ints
from tvloo._validation.hat import dense_root, low_rank_root, with_blocks
from tvloo._validation.held_out import HatRoot

# Up to the first size the dense route is quick whatever A is. It is never used past the second.
_ALWAYS_DENSE, _LARGEST_DENSE = 600, 8000
_MOST_WORK = 2e12
# As in the Newton systems: this makes K definite, and leaves three digits at the very worst.
_DAMPING = 1e-13


def merged_root(model: Model, labels: Ints, curvature: Curvature) -> HatRoot | None:
    """A root of Ā F̄⁻¹ Āᵀ, or None if that would take too long."""
    merge = merge_matrix(labels)
    size = merge.shape[1]
    if size == 0:
        return HatRoot(lambda index: np.zeros((len(index), 0)), 0)
    if size > _ALWAYS_DENSE and choose_system(model, "auto") is LowRankSystem:
        return _sparse_plus_low_rank(model, merge, curvature)
    fits = size <= _LARGEST_DENSE and 24.0 * size**2 < memory_limit()
    if fits and model.operator.merged_rows_work(merge) <= _MOST_WORK:
        return _dense(model, merge, curvature)
    return None


def _dense(model: Model, merge: sparse.csc_array, curvature: Curvature) -> HatRoot:
    operator, rows = model.operator, model.penalty.rows @ merge
    stiffness = sparse.coo_array(rows.T @ (model.penalty.hessian.blocks(curvature) @ rows))
    matrix = operator.merged_gram(merge)
    matrix[stiffness.row, stiffness.col] += stiffness.data
    # A cluster's column of A can cancel. Its rounding errors must not be scaled up to look real.
    scale = np.sqrt(np.maximum(matrix.diagonal(), _column_sizes(model, merge)))
    matrix /= scale
    matrix /= scale[:, None]
    # Pivoting leaves out the clusters whose effect the others can imitate.
    tolerance = max(_DAMPING, len(scale) * np.finfo(float).eps)
    rank = 0
    if matrix.diagonal().max() > tolerance:
        matrix, order, rank, _ = lapack.dpstrf(matrix.T, tol=tolerance, lower=1, overwrite_a=1)
    if rank == 0:
        return HatRoot(lambda index: np.zeros((len(index), 0)), 0)
    kept = order[:rank] - 1
    factor, merge = np.asfortranarray(matrix[:rank, :rank] * scale[kept, None]), merge[:, kept]
    root = dense_root(lambda index: operator.merged_rows(index, merge), factor)
    return with_blocks(root, operator, merge, factor)


def _sparse_plus_low_rank(model: Model, merge: sparse.csc_array, curvature: Curvature) -> HatRoot:
    penalty, low = model.penalty, model.operator.low_rank
    centres = merge.T @ penalty._coordinates / np.diff(merge.indptr)[:, None]
    pattern = HessianPattern(sparse.csr_array(penalty.rows @ merge), penalty.starts, centres)
    damping = _DAMPING * penalty.size * _column_sizes(model, merge)
    stiffness = pattern.factor(pattern.blocks(curvature), damping)
    gram = np.eye(low.rank)
    if low.rank:
        gram += stiffness.inverse_gram(merge.T @ low.columns, low.rank)
    return low_rank_root(low, dense_cholesky(lambda: gram.copy(order="F")))


def _column_sizes(model: Model, merge: sparse.csc_array) -> Floats:
    """For each cluster, the sum of G's diagonal over its pixels, or 1 if no datum sees them."""
    sizes = merge.T @ model.operator.gram_diagonal
    return np.where(sizes > 0, sizes, 1.0)
