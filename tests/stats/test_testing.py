import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.linalg import toeplitz
from scipy.stats import false_discovery_control, norm

import convexkit as ck

# Scores near the weights, with many ties, are where the three procedures part.
scores = st.lists(st.integers(-35, 35).map(lambda i: i / 10), min_size=1, max_size=30)
levels = st.sampled_from([0.011, 0.1, 0.3, 0.9])


@given(scores, levels)
def test_stepup_matches_scipy(z, q):
    expected = false_discovery_control(2 * norm.sf(np.abs(z))) <= q
    assert_array_equal(ck.bh_stepup(z, q), expected)
    assert_array_equal(ck.fdr_threshold(z, q), np.where(expected, z, 0))


@given(scores, levels)
def test_stepdown_stops_at_the_first_failure(z, q):
    pvalues, expected = 2 * norm.sf(np.abs(z)), np.zeros(len(z), bool)
    for rank, j in enumerate(pvalues.argsort(), 1):
        if pvalues[j] >= rank * q / len(z):
            break
        expected[j] = True
    assert_array_equal(ck.bh_stepdown(z, q), expected)


@given(scores, levels)
def test_slope_lies_between_stepdown_and_stepup(z, q):
    rejected = ck.slope_test(z, q)
    assert (ck.bh_stepdown(z, q) <= rejected).all() and (rejected <= ck.bh_stepup(z, q)).all()


def test_slope_can_side_with_either():
    procedures = ck.bh_stepdown, ck.slope_test, ck.bh_stepup
    # The weights are 1.96 and 1.64, with mean 1.80.
    assert [test([1.9, -1.8]).sum() for test in procedures] == [0, 2, 2]
    assert [test([1.7, -1.7]).sum() for test in procedures] == [0, 0, 2]


@pytest.mark.parametrize("k", [0, 10, 50])
def test_fdr_on_an_orthogonal_design(rng, k):
    p, q = 100, 0.2
    z = rng.standard_normal((1000, p)) + 4 * (np.arange(p) < k)
    rejected = np.array([ck.slope_test(row, q) for row in z])
    shares = rejected[:, k:].sum(axis=1) / np.maximum(rejected.sum(axis=1), 1)
    bound, error = q * (p - k) / p, shares.std() / np.sqrt(len(shares))
    assert 0.8 * bound < shares.mean() <= bound + 2 * error


def test_whitening_is_slope_on_the_inverse_square_root(rng):
    p = 60
    cov = 0.5 + 0.5 * np.eye(p)
    # The default, an SVD, depends on the LAPACK build where eigenvalues repeat.
    z = rng.multivariate_normal(3.0 * (np.arange(p) < 15), cov, method="cholesky")
    values, vectors = np.linalg.eigh(cov)
    W = vectors / np.sqrt(values) @ vectors.T
    expected = ck.solver_slope(W / np.linalg.norm(W, axis=0), W @ z, ck.lambda_bh(p)).x != 0
    units = 10 ** rng.uniform(-20, 20, p)
    assert expected.sum() > 5 and (expected != ck.slope_test(z)).any()
    assert_array_equal(ck.slope_test(z, cov=cov), expected)
    assert_array_equal(ck.slope_test(units * z, cov=cov * np.outer(units, units)), expected)


def test_strong_partial_correlations_warn():
    with pytest.warns(UserWarning, match="after whitening, the variables are too correlated"):
        ck.slope_test(8 * np.eye(20)[10], cov=toeplitz(0.9 ** np.arange(20)))


@pytest.mark.parametrize("test", [ck.bh_stepup, ck.bh_stepdown, ck.slope_test, ck.fdr_threshold])
def test_shapes_are_kept_and_input_is_checked(test):
    assert_array_equal(test([[9, 0], [0, -9]]) != 0, np.eye(2))
    with pytest.raises(ValueError, match="z must be finite"):
        test([1, np.nan])
    with pytest.raises(ValueError, match="q must lie"):
        test([1, 2], 5)


@pytest.mark.parametrize(
    ("cov", "message"),
    [
        (np.eye(3), "have shape"),
        ([[1, 0.5], [0, 1]], "be symmetric"),
        ([[1, 2], [2, 1]], "be positive definite"),
        ([[0.1, 0.3], [0.3, 0.9]], "be positive definite"),
    ],
)
def test_bad_covariance(cov, message):
    with pytest.raises(ValueError, match=f"cov must {message}"):
        ck.slope_test([1, 2], cov=cov)
