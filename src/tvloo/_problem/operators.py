"""Whatever the user gave as A, as a whitened real operator."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from tvloo._errors import InputError
from tvloo._operators.base import Operator
from tvloo._operators.fourier import FourierOperator, FourierRows
from tvloo._operators.implicit import ImplicitOperator
from tvloo._operators.matrix import DenseOperator, SparseOperator
from tvloo._problem.checks import finite_array
from tvloo._types import Array, Floats, Ints

Matrix: TypeAlias = Array | sparse.csr_array | LinearOperator | FourierOperator

# An operator with no more entries than this is written out, which makes its scores exact.
_SMALL = 1 << 24


def as_matrix(given: Any, count: int) -> Matrix:
    """None is the identity for `count` data."""
    if given is None:
        return sparse.eye_array(count, format="csr")
    if isinstance(given, FourierOperator):
        return given
    # SciPy's own test for an operator, which those of PyLops pass without inheriting from it.
    if hasattr(given, "matvec") and hasattr(given, "shape"):
        return aslinearoperator(given)
    if callable(given):
        raise InputError(
            "A is a function, and its adjoint is needed too; give both to "
            "scipy.sparse.linalg.LinearOperator((data, pixels), matvec=A, rmatvec=adjoint)."
        )
    matrix = given if sparse.issparse(given) else finite_array(given, "A")
    if matrix.ndim != 2:
        raise InputError(f"A has shape {matrix.shape}; give a row a datum and a column a pixel.")
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix, copy=True)
        matrix.data = finite_array(matrix.data, "A")
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    return matrix


def is_complex(matrix: Matrix) -> bool:
    return isinstance(matrix, FourierOperator) or np.dtype(matrix.dtype).kind == "c"


def whitened(matrix: Matrix, weights: Floats, pixels: Ints) -> Operator:
    """`weights` has an entry for each real row. The result keeps its own copy of any entries."""
    if isinstance(matrix, FourierOperator):
        return FourierRows(matrix, weights, pixels)
    if isinstance(matrix, LinearOperator):
        return _from_action(matrix, weights, pixels)
    if len(pixels) < matrix.shape[1]:
        matrix = matrix[:, pixels]
    parts = [matrix] if len(weights) == matrix.shape[0] else [matrix.real, matrix.imag]
    if sparse.issparse(matrix):
        return SparseOperator(sparse.vstack(parts, format="csr"), weights)
    return _from_entries(np.ascontiguousarray(np.concatenate(parts)), weights)


def _from_entries(entries: Floats, weights: Floats) -> Operator:
    if np.count_nonzero(entries) <= entries.size / 20:
        return SparseOperator(sparse.csr_array(entries), weights)
    return DenseOperator(entries, weights)


def _from_action(action: LinearOperator, weights: Floats, pixels: Ints) -> Operator:
    plain = ImplicitOperator(action, np.ones(len(weights)), pixels)
    _check_adjoint(plain)
    if len(weights) * len(pixels) <= _SMALL:
        return _from_entries(plain.dense(), weights)
    return ImplicitOperator(action, weights, pixels)


def _check_adjoint(operator: Operator) -> None:
    random = np.random.default_rng(0)
    x = random.standard_normal(operator.shape[1])
    image = finite_array(operator.forward(x), "A times a vector")
    probe = image + image.std() * random.standard_normal(len(image))
    try:
        back = finite_array(operator.adjoint(probe), "A's adjoint times a vector")
    except NotImplementedError:
        raise InputError("The operator A has no adjoint; give it an rmatvec.") from None
    # Loose enough for an operator that works in single precision.
    if abs(probe @ image - back @ x) > 1e-4 * np.linalg.norm(probe) * np.linalg.norm(image):
        raise InputError(
            f"A's rmatvec is not the adjoint of its matvec (y·Ax = {probe @ image:.6g}, but "
            f"Aᴴy·x = {back @ x:.6g}); correct its scale, order or complex conjugation."
        )
