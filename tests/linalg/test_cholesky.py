import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

from tvloo._linalg.cholesky import (
    SparseCholesky,
    dense_cholesky,
    dense_inverse,
    dense_solve,
    half_solve,
    pivoted_root,
    symmetric_product,
)
from tvloo._linalg.conjugate_gradients import Accuracy, conjugate_gradients
from tvloo._linalg.dissection import Dissection
from tvloo._penalty.neighbourhood import graph_coordinates, grid_coordinates, grid_edges


def laplacian(edges, size, random, shift=0.01):
    weights = sparse.coo_array((random.lognormal(0, 2, len(edges)), tuple(edges.T)), (size, size))
    weights = sparse.csr_array(weights + weights.T)
    return sparse.csr_array(sparse.diags_array(weights.sum(axis=0) + shift) - weights)


def factored(matrix, coordinates):
    lower = sparse.coo_array(sparse.tril(matrix))
    pattern = sparse.coo_array((np.ones(lower.nnz), (lower.row, lower.col)), lower.shape)
    plan = Dissection(pattern, coordinates)
    return SparseCholesky(plan, lower.data, np.flatnonzero(lower.row == lower.col))


def check(matrix, coordinates, random):
    factor = factored(matrix, coordinates)
    columns = random.standard_normal((matrix.shape[0], 5))
    solved = np.column_stack([factor.solve(column.copy()) for column in columns.T])
    np.testing.assert_allclose(matrix @ solved, columns, atol=1e-8)
    expected = (columns.T @ solved)[:4, :4]
    np.testing.assert_allclose(np.tril(factor.inverse_gram(columns, 4)), np.tril(expected), 1e-7)


@pytest.mark.parametrize(
    "shape", [(1,), (2,), (31,), (700,), (5, 90), (47, 53), (9, 10, 11), (190, 170), (40_000,)]
)
def test_grids(shape):
    random = np.random.default_rng(0)
    size = int(np.prod(shape))
    check(laplacian(grid_edges(shape), size, random), grid_coordinates(shape), random)


@pytest.mark.parametrize("seed", range(12))
def test_graphs_with_good_and_useless_coordinates(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 400))
    edges = random.integers(0, size, (int(size * random.uniform(0.1, 3)), 2))
    edges = edges[edges[:, 0] != edges[:, 1]]
    matrix = laplacian(edges, size, random)
    for places in graph_coordinates(edges, size), np.zeros((size, 1)), random.random((size, 2)):
        check(matrix, places, random)


def test_slight_rows_add_to_the_diagonal_only():
    random = np.random.default_rng(5)
    stiffness = np.where(random.random(500) < 0.5, 1e4, 1.0)
    columns = random.uniform(0.5, 1, (500, 3))
    factor = factored(sparse.diags_array(stiffness), grid_coordinates((20, 25)))
    soft, held = columns[stiffness == 1], columns[stiffness > 1]
    expected = soft.T @ soft + np.diag((held**2).sum(axis=0) / 1e4)
    gram = factor.inverse_gram(columns, 3, slight=1e-3)
    np.testing.assert_allclose(np.tril(gram), np.tril(expected), rtol=1e-6)


def test_the_number_of_threads_does_not_change_a_digit():
    random = np.random.default_rng(1)
    matrix = laplacian(grid_edges((60, 60)), 3600, random)
    columns, results = random.standard_normal((3600, 8)), []
    for threads in 1, 2:
        with threadpool_limits(threads):
            results.append(factored(matrix, grid_coordinates((60, 60))).inverse_gram(columns, 8))
    np.testing.assert_array_equal(*results)


def test_a_singular_matrix_is_factored_and_an_indefinite_one_refused():
    random = np.random.default_rng(2)
    edges, places = grid_edges((12, 12)), grid_coordinates((12, 12))
    matrix = laplacian(edges, 144, random, shift=0.0)
    right_side = matrix @ random.standard_normal(144)
    solution = factored(matrix, places).solve(right_side)
    np.testing.assert_allclose(matrix @ solution, right_side, atol=1e-6)
    with pytest.raises(np.linalg.LinAlgError):
        factored(laplacian(edges, 144, random, shift=-1.0), places)


def test_pivoted_root_finds_the_rank():
    thin = np.random.default_rng(3).standard_normal((4, 9))
    root = pivoted_root(thin.T @ thin, 1e-10)
    assert root.shape == (4, 9)
    np.testing.assert_allclose(root.T @ root, thin.T @ thin, atol=1e-12)


def test_conjugate_gradients_report_their_residual():
    random = np.random.default_rng(4)
    matrix, right_side = laplacian(grid_edges((8, 8)), 64, random), random.standard_normal(64)
    x, residual, steps = conjugate_gradients(
        matrix.dot, lambda r: r / matrix.diagonal(), right_side, Accuracy(1e-6, 0.0), 1000
    )
    assert 1 < steps < 1000 and np.abs(residual).sum() <= 1e-6
    np.testing.assert_allclose(right_side - matrix @ x, residual, atol=1e-9)


@pytest.mark.parametrize("size", [0, 1, 70])
def test_dense_routines_against_numpy(size):
    random = np.random.default_rng(size)
    root, sides = random.standard_normal((size, 2 * size)), random.standard_normal((size, 3))
    matrix = root @ root.T
    factor, lower = dense_cholesky(matrix.copy), np.linalg.cholesky(matrix)
    np.testing.assert_allclose(np.tril(factor), lower, atol=1e-12)
    np.testing.assert_allclose(matrix @ dense_solve(factor, sides[:, 0]), sides[:, 0])
    np.testing.assert_allclose(np.tril(dense_inverse(factor)), np.tril(np.linalg.inv(matrix)))
    np.testing.assert_allclose(lower @ half_solve(factor, sides), sides)
    np.testing.assert_allclose(lower.T @ half_solve(factor, sides, transposed=True), sides)
    np.testing.assert_allclose(symmetric_product(matrix, sides[:, 0]), matrix @ sides[:, 0])


def test_an_indefinite_dense_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        dense_cholesky(lambda: np.array([[1.0, 2.0], [2.0, 1.0]]))
