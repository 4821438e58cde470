"""Cholesky factorisations that survive the rounding errors of a nearly singular matrix."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from tvloo._linalg import multifrontal
from tvloo._linalg.blas import unlocked
from tvloo._linalg.dissection import Dissection
from tvloo._linalg.threads import map_threads
from tvloo._types import Floats, Ints

# Relative additions to the diagonal, tried in turn. In a flat region the entries of a row cancel,
# and what is left of the last pivot is smaller than their rounding errors.
_JITTERS = (1e-15, 3e-14, 1e-12, 1e-10, 1e-8, 1e-5)
# Below this many variables, handing work to a thread takes longer than doing it.
_THREADED_FROM = 2000
_potrf, _potri = unlocked("lapack", "dpotrf"), unlocked("lapack", "dpotri")
_trsv, _trsm = unlocked("blas", "dtrsv"), unlocked("blas", "dtrsm")
_symv = unlocked("blas", "dsymv")


class SparseCholesky:
    """K = L Lᵀ, from the entries of the lower triangle that `dissection` was made for."""

    def __init__(self, dissection: Dissection, entries: Floats, diagonal: Ints) -> None:
        self._plan = plan = dissection
        updates = np.empty(plan.update_size)

        def factor(nodes: Ints) -> bool:
            return multifrontal.factor_nodes(plan.tree, nodes, self._panels, updates, plan.widest)

        for jitter in _JITTERS:
            self._panels = np.zeros(plan.tree.panel_start[-1])
            self._panels[plan.destination] = entries
            self._panels[plan.destination[diagonal]] *= 1 + jitter
            if all(self._on_subtrees(factor)) and factor(plan.top):
                return
        raise np.linalg.LinAlgError("the sparse matrix is not positive definite")

    def _on_subtrees(self, function: Callable[[Ints], object]) -> list:
        if len(self._plan.tree.order) < _THREADED_FROM:
            return [function(nodes) for nodes in self._plan.subtrees]
        return map_threads(function, self._plan.subtrees)

    def solve(self, right_side: Floats) -> Floats:
        plan = self._plan
        return multifrontal.solve_vector(plan.tree, self._panels, plan.widest, right_side)

    def inverse_gram(self, columns: Floats, rank: int, slight: float = 0.0) -> Floats:
        """The lower triangle of Cᵀ K⁻¹ C, where C is the first `rank` of `columns` (C order).

        Each row of L⁻¹ C may bring an error of up to `slight`.
        """
        plan = self._plan

        def share(nodes: Ints, pending: Floats) -> Floats:
            return multifrontal.gram_nodes(
                plan.tree, nodes, self._panels, columns, pending, plan.widest, slight
            )

        def subtree(nodes: Ints) -> tuple[Floats, Floats]:
            pending = np.zeros((plan.longest_path, rank))
            return share(nodes, pending), pending

        shares = self._on_subtrees(subtree)
        # What subtrees leave pending belongs to the nodes above them. Two of those nodes can hold
        # the same positions on the path, so each gets its rows just before its turn.
        pending, gram = np.zeros((plan.longest_path, rank)), np.zeros((rank, rank))
        waiting = list(zip(plan.subtrees, shares, strict=True))
        for node in plan.top:
            while waiting and waiting[0][0][-1] < node:
                _, (part, left_over) = waiting.pop(0)
                gram += part
                pending += left_over
            gram += share(np.array([node]), pending)
        return gram.T


def dense_cholesky(build: Callable[[], Floats]) -> Floats:
    """The lower factor of the matrix whose lower triangle `build` makes, and which it overwrites.

    Only the lower triangle of the result has a meaning.
    """
    for jitter in _JITTERS:
        matrix = np.asfortranarray(build(), float)
        matrix[np.diag_indices_from(matrix)] *= 1 + jitter
        if not _potrf(b"L", len(matrix), matrix, len(matrix) or 1, 0):
            return matrix
    raise np.linalg.LinAlgError("the dense matrix is not positive definite")


def dense_solve(factor: Floats, right_side: Floats) -> Floats:
    """(L Lᵀ)⁻¹ times a vector. Two level-2 solves are faster than LAPACK's level-3 route."""
    factor, x = np.asfortranarray(factor), np.array(right_side, float)
    assert factor.shape == 2 * x.shape
    for order in b"N", b"T":
        _trsv(b"L", order, b"N", len(x), factor, len(x) or 1, x, 1)
    return x


def symmetric_product(matrix: Floats, x: Floats) -> Floats:
    """It reads one triangle, and so takes half the time of `matrix @ x`."""
    matrix, result = np.asfortranarray(matrix.T), np.empty(len(x))
    assert matrix.shape == 2 * x.shape
    _symv(b"L", len(x), 1.0, matrix, len(x) or 1, np.ascontiguousarray(x, float), 1, 0.0, result, 1)
    return result


def dense_inverse(factor: Floats) -> Floats:
    """(L Lᵀ)⁻¹. Only its lower triangle has a meaning."""
    inverse = np.array(factor, float, order="F")
    _potri(b"L", len(inverse), inverse, len(inverse) or 1, 0)
    return inverse


def half_solve(factor: Floats, right_sides: Floats, transposed: bool = False) -> Floats:
    """L⁻¹, or L⁻ᵀ, times a matrix."""
    factor, x = np.asfortranarray(factor), np.array(right_sides, float, order="F")
    assert factor.shape == (len(x), len(x))
    order, step = b"T" if transposed else b"N", len(x) or 1
    _trsm(b"L", b"L", order, b"N", *x.shape, 1.0, factor, step, x, step)
    return x


def pivoted_root(matrix: Floats, tolerance: float) -> Floats:
    """T with TᵀT ≈ `matrix`, and a row for each pivot above `tolerance`, largest first."""
    return pivoted_factor(matrix, tolerance)[0]


def pivoted_factor(matrix: Floats, tolerance: float) -> tuple[Floats, Ints]:
    """`pivoted_root`, and the columns on which it is an upper triangle."""
    if not matrix.size or matrix.diagonal().max() <= tolerance:
        return np.zeros((0, len(matrix))), np.zeros(0, int)
    factor, pivots, rank, _ = lapack.dpstrf(matrix, tol=tolerance, lower=True)
    root = np.empty((len(matrix), rank))
    root[pivots - 1] = np.tril(factor[:, :rank])
    return root.T, pivots[:rank] - 1
