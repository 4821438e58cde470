"""Scores of Fourier data from two transforms, against those from the rows of the matrix."""

import numpy as np
import pytest
from support.cases import fourier_case, fourier_matrix

import tvloo
from tvloo._operators import lags
from tvloo._operators.fourier import FourierOperator, FourierRows
from tvloo._operators.separable import _ProductBasis
from tvloo._penalty.clusters import merge_matrix
from tvloo._validation import held_out

COUNT = 2500


@pytest.fixture
def rows_made(monkeypatch):
    """How many rows of A each call has written out."""
    counts = []
    for owner, name in (FourierRows, "_entries"), (_ProductBasis, "rows"):
        original = getattr(owner, name)

        def counted(self, index, *rest, original=original):
            counts.append(len(index))
            return original(self, index, *rest)

        monkeypatch.setattr(owner, name, counted)
    return counts


@pytest.mark.parametrize("shape", [(9, 12), (10, 7)])
def test_blocks_against_direct_sums(monkeypatch, shape):
    monkeypatch.setattr(lags, "LARGE_CLUSTER", 4)
    random = np.random.default_rng(0)
    cycles, weights = random.uniform(-1.2, 1.2, (2, 30)), random.uniform(0.5, 2, 60)
    pixels = np.flatnonzero(random.random(shape) < 0.9)
    merge = merge_matrix(random.permutation(np.sqrt(np.arange(len(pixels))).astype(int) - 1))
    merge.data *= random.uniform(0.5, 2, merge.nnz)
    root = random.standard_normal((merge.shape[1],) * 2)
    sums = fourier_matrix(cycles, shape)[:, pixels] @ merge @ root
    real, imaginary = weights[:30, None] * sums.real, weights[30:, None] * sums.imag
    operator = FourierRows(FourierOperator(*cycles, shape), weights, pixels)
    *blocks, error = operator.merged_blocks(merge, root @ root.T)
    expected = np.sum([real**2, imaginary**2, real * imaginary], axis=2)
    assert (np.abs(blocks - expected) <= error).all() and error.max() < 1e-10 * expected.max()


@pytest.mark.parametrize("solver", ["dense", "low-rank", "matrix-free"])
@pytest.mark.parametrize("variant", ["pairs", "rows", "scaled"])
def test_every_newton_step_scores_without_the_rows(monkeypatch, rows_made, solver, variant):
    random = np.random.default_rng(1)
    options = {
        "pairs": {"nonnegative": True, "groups": random.permutation(COUNT)},
        "rows": {"groups": random.permutation(2 * COUNT)},
        "scaled": {
            "scale": random.uniform(0.5, 2, (17, 20)),
            "mask": random.random((17, 20)) < 0.9,
        },
    }[variant]
    case, operator = fourier_case(0, (17, 20), COUNT, noise=3.0, **options)
    fit = tvloo.fit(case.problem(A=operator), l1=3.0, tv=5.0, solver=solver)
    quick = tvloo.loo(fit)
    assert not rows_made
    monkeypatch.setattr(held_out, "within_data", lambda groups: False)
    slow = tvloo.loo(fit)
    assert sum(rows_made) == 2 * COUNT
    np.testing.assert_allclose(quick.leverage, slow.leverage, rtol=0, atol=1e-8)
    np.testing.assert_allclose(quick.residuals, slow.residuals, rtol=0, atol=1e-7)


@pytest.mark.parametrize("solver", ["dense", "low-rank"])
def test_a_datum_with_little_room_is_scored_from_its_rows(monkeypatch, rows_made, solver):
    case, operator = fourier_case(2, (17, 20), COUNT, noise=3.0)
    case.sigma[7] *= 1e-3
    fit = tvloo.fit(case.problem(A=operator), l1=3.0, tv=5.0, solver=solver)
    quick = tvloo.loo(fit)
    assert quick.leverage[7] > 0.999 and 0 < sum(rows_made) < COUNT / 20
    monkeypatch.setattr(held_out, "within_data", lambda groups: False)
    np.testing.assert_allclose(quick.residuals, tvloo.loo(fit).residuals, rtol=1e-5, atol=1e-6)
