import cvxpy as cp
import numpy as np
import pytest
import pywt
from scipy import sparse

import convexkit as ck
from tests.engine.problems import bh_at, correlated, slope_gap, sorted_norm


@pytest.mark.parametrize("method", ["auto", "ista", "fista"])
@pytest.mark.parametrize("x0", [None, [1, 1], [1, -3]])
@pytest.mark.parametrize(
    ("diagonal", "y", "lam", "expected"),
    [
        ([1, 1], [5, -4], [3, 1], [2.5, -2.5]),
        ([1, 2], [5, 3], [2, 1], [3, 1.25]),
        ([1, 1], [2.5, -2.4], [3, 1], [0.45, -0.45]),
        ([1, 1], [3, -1], [1, 0], [2, -1]),
        ([1, 1], [0, 0], [3, 1], [0, 0]),
    ],
)
def test_closed_forms(diagonal, y, lam, expected, x0, method):
    result = ck.solver_slope(np.diag(diagonal), y, lam, x0, method=method, tol=1e-10)
    np.testing.assert_allclose(result.x, expected, atol=1e-5)


def test_tiny_units():
    result = ck.solver_slope(np.eye(3), 1e-8 * np.array([9, -5, 2]), 1e-8 * np.array([3, 2, 1]))
    np.testing.assert_allclose(result.x, 1e-8 * np.array([6, -3, 1]), rtol=1e-5)


def test_both_solvers_match_cvxpy(rng):
    X, y = correlated(rng, 15, 25)
    lam, b = bh_at(0.2, X, y), cp.Variable(25)
    for result, cost in [
        (ck.solver_slope(X, y, lam), sorted_norm(b, lam)),
        (ck.solver_lasso(X, y, 3), 3 * cp.norm1(b)),
    ]:
        optimum = cp.Problem(cp.Minimize(cp.sum_squares(y - X @ b) / 2 + cost)).solve(cp.CLARABEL)
        assert result.objective == pytest.approx(optimum, rel=1e-6)
        np.testing.assert_allclose(result.x, b.value, atol=1e-3)


def assert_both_calls_are_certified(X, y, lam):
    result = ck.solver_slope(X, y, lam)
    np.testing.assert_array_equal(result.x, ck.tfocs(ck.smooth_quad(X, y), ck.prox_sl1(lam)).x)
    assert slope_gap(X, y, lam, result.x) <= 1e-6


@pytest.mark.parametrize(
    ("name", "fraction"), [("riboflavin", 0.02), ("wheat", 0.1), ("mice", 0.5)]
)
def test_real_data(name, fraction, load_data):
    data = load_data(name)
    X, y = data["X"] - data["X"].mean(axis=0), data["y"] - data["y"].mean()
    X /= np.linalg.norm(X, axis=0)
    assert_both_calls_are_certified(X, y, bh_at(fraction, X, y))


def test_a_sparse_design(rng):
    places = rng.integers(500, size=40_000), rng.integers(20_000, size=40_000)
    X = sparse.coo_array((rng.standard_normal(40_000), places), (500, 20_000))
    y = X @ (np.arange(20_000) < 30) + 0.1 * rng.standard_normal(500)
    assert_both_calls_are_certified(X, y, bh_at(0.1, X, y))


def test_the_restricted_dct_at_the_papers_size(rng):
    p = 262_144
    X = np.sqrt(2) * ck.linop_dct(p, rng.choice(p, p // 2, replace=False))
    y = X @ (rng.normal(0, 10, p) * (rng.random(p) < 0.01)) + rng.standard_normal(p // 2)
    assert_both_calls_are_certified(X, y, ck.lambda_bh(p))


def test_an_image_from_dct_samples_in_the_haar_basis(rng):
    image = pywt.data.camera()
    sampled = ck.linop_dct(image.shape, np.flatnonzero(rng.random(image.size) < 0.5))
    X = sampled @ ck.linop_haar(image.shape).H
    assert_both_calls_are_certified(X, sampled @ image, 30 * ck.lambda_bh(image.size))
