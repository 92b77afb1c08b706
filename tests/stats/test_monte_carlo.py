from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.fft import dct, idct

import convexkit as ck
from convexkit.stats import sampling


def matrix_free(X):
    return ck.linop_handles(X.shape[1], X.shape[0], lambda x: X @ x, lambda y: X.conj().T @ y)


@pytest.fixture(params=["gram", "square", "probes"])
def route(request, monkeypatch):
    """Small designs go by their Gram matrix, unless blocks of columns are kept small."""
    if request.param == "square":
        monkeypatch.setattr(sampling, "block_width", lambda A: 3)
    if request.param == "probes":
        monkeypatch.setattr(sampling, "BLOCK_LIMIT", 0)
        monkeypatch.setattr(sampling, "PROBE_DRAWS", (256, 1024))


def enumerated(X, k):
    """The definition, over all supports and all columns outside them."""
    terms = [
        np.abs(np.linalg.pinv(X[:, S], 1e-10) @ np.delete(X, S, axis=1)) ** 2
        for S in map(list, combinations(range(X.shape[1]), k))
    ]
    return np.mean(terms)


@pytest.mark.parametrize("kind", ["correlated", "complex", "dependent"])
def test_correction_matches_enumeration(rng, route, kind):
    X = rng.standard_normal((60, 8)) + rng.standard_normal((60, 1))
    if kind == "complex":
        X = X + 1j * rng.standard_normal(X.shape)
    if kind == "dependent":
        X[:, 0], X[:, 1] = 0, X[:, 2]
    sizes = [5, 1, 3]
    assert_allclose(ck.mc_correction(X, sizes), [enumerated(X, k) for k in sizes], rtol=0.06)


@pytest.mark.parametrize(("n", "p"), [(200, 600), (300, 100), (300, 2500)])
def test_a_gaussian_design_gives_the_gaussian_weights(rng, n, p):
    X = rng.standard_normal((n, p))
    sizes = np.array([1, 10, 40])
    assert_allclose(ck.mc_correction(X, sizes), 1 / (n - sizes - 1), rtol=0.05)
    assert_allclose(ck.lambda_mc(X, 0.2), ck.lambda_gaussian(p, n, 0.2), rtol=0.01)


@pytest.mark.parametrize("n", [50, 80])
def test_orthogonal_columns_give_the_bh_weights(rng, n):
    Q, _ = np.linalg.qr(rng.standard_normal((n, 50)))
    assert_allclose(ck.lambda_mc(Q), ck.lambda_bh(50), rtol=1e-12)


def test_correlated_columns_give_higher_weights(rng):
    X = rng.standard_normal((300, 100)) + 0.7 * rng.standard_normal((300, 1))
    assert ck.lambda_mc(X)[-1] > 1.1 * ck.lambda_gaussian(100, 300)[-1]


def test_a_large_operator_needs_few_products(rng):
    p, n, calls = 2**16, 2**15, []
    kept = rng.permutation(p) < n

    def forward(x):
        calls.append(1)
        return dct(x, norm="ortho")[kept]

    def adjoint(y):
        whole = np.zeros(p)
        whole[kept] = y
        return idct(whole, norm="ortho")

    lam = ck.lambda_mc(ck.linop_handles(p, n, forward, adjoint))
    # For random orthonormal rows, wₖ follows from the mean inverse of a matrix beta variable.
    bh, k = ck.lambda_bh(p)[: n // 2], np.arange(n // 2)
    raised = bh * np.sqrt(1 + (np.cumsum(bh**2) - bh**2) * (p - n) / ((p - k) * (n - k - 1)))
    assert_allclose(lam[: n // 2], np.minimum.accumulate(raised), rtol=0.002)
    assert len(calls) < ck.critical_point(lam) / 2  # far fewer than forming one support takes


def test_sampling_stops_at_the_critical_point(rng, monkeypatch):
    asked, estimate = [], sampling.Sampler.estimate
    monkeypatch.setattr(
        sampling.Sampler, "estimate", lambda it, k, *a: asked.extend(k) or estimate(it, k, *a)
    )
    point = ck.critical_point(ck.lambda_mc(rng.standard_normal((400, 800))))
    assert point <= max(asked) <= point + 6


@pytest.mark.parametrize("form", [matrix_free, sparse.csr_array, lambda X: 1e-30 * X])
def test_the_form_and_units_of_the_design_do_not_matter(rng, form):
    X = rng.standard_normal((150, 200))
    assert_allclose(ck.lambda_mc(form(X)), ck.lambda_mc(X), rtol=1e-9)


def test_the_seed_decides_the_result(rng):
    X = rng.standard_normal((150, 200))
    assert_array_equal(ck.lambda_mc(X), ck.lambda_mc(X))
    assert_array_equal(ck.lambda_mc(X, rng=1), ck.lambda_mc(X, rng=np.random.default_rng(1)))
    assert (ck.lambda_mc(X, rng=1) != ck.lambda_mc(X, rng=2)).any()


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (2, 4), (5, 1)])
def test_the_smallest_designs_give_constant_weights(rng, shape):
    assert_allclose(ck.lambda_mc(rng.standard_normal(shape)), ck.lambda_bh(shape[1])[0])


def test_an_estimate_that_does_not_settle_warns(rng):
    with pytest.warns(UserWarning, match="rough: at support size 10"):
        ck.mc_correction(rng.standard_normal((10, 40)), 10)  # its expectation is infinite


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ck.mc_correction(np.eye(4), [4]), "sizes must be at most"),
        (lambda: ck.mc_correction(np.eye(4), [0]), "sizes must be at least 1"),
        (lambda: ck.lambda_mc(np.eye(4), rng="seed"), "rng must be"),
        (lambda: ck.lambda_mc(matrix_free(np.full((4, 4), np.nan))), "NaN"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
