"""Two-sided tests of many means at once, from their z-scores."""

from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from convexkit.core.convert import as_linop
from convexkit.core.errors import warn
from convexkit.core.inputs import as_array, as_generator
from convexkit.core.numerics import Array, epsilon, in_double
from convexkit.prox.sorted_l1 import prox_sl1
from convexkit.solvers import solver_slope
from convexkit.stats.cautions import correlations, too_correlated
from convexkit.stats.weights import lambda_bh


def bh_stepup(z: Any, q: float = 0.1) -> Array:
    """The Benjamini–Hochberg procedure.

    It ranks the scores by magnitude, and rejects down to the last one that exceeds its weight in
    `lambda_bh`. For independent scores the false discovery rate is q times the share of nulls.

    Parameters
    ----------
    z : array_like
        Scores that are N(0, 1) under their null hypotheses.
    q : float
        The target false discovery rate, between 0 and 1.

    Returns
    -------
    ndarray of bool
        The rejections, in the shape of `z`.

    Examples
    --------
    >>> bh_stepup([2.0, -2.1, 0.3, 0.1], 0.1)
    array([ True,  True, False, False])
    """
    magnitudes, ranked, passes = _compared(z, q)
    return magnitudes >= ranked[passes].min(initial=np.inf)


def bh_stepdown(z: Any, q: float = 0.1) -> Array:
    """The step-down form of `bh_stepup`, which stops at the first score that fails its weight.

    Parameters
    ----------
    z : array_like
        Scores that are N(0, 1) under their null hypotheses.
    q : float
        The target false discovery rate, between 0 and 1.

    Returns
    -------
    ndarray of bool
        The rejections, in the shape of `z`.

    Examples
    --------
    >>> bh_stepdown([2.0, -2.1, 0.3, 0.1], 0.1)
    array([False, False, False, False])
    """
    magnitudes, ranked, passes = _compared(z, q)
    return magnitudes > ranked[~passes].max(initial=-np.inf)


def fdr_threshold(z: Any, q: float = 0.1) -> Array:
    """Estimate sparse means by hard thresholding: keep what `bh_stepup` rejects, zero the rest.

    Parameters
    ----------
    z : array_like
        The means plus N(0, 1) noise. For noise of level σ, use ``σ * fdr_threshold(z / σ)``.
    q : float
        The target false discovery rate, between 0 and 1.

    Examples
    --------
    >>> fdr_threshold([2.0, -2.1, 0.3, 0.1], 0.1)
    array([ 2. , -2.1,  0. ,  0. ])
    """
    scores = as_array(z, "z", real=True)
    return np.where(bh_stepup(scores, q), scores, np.zeros_like(scores))


def slope_test(z: Any, q: float = 0.1, *, cov: Any = None) -> Array:
    """Reject the hypotheses whose mean SLOPE estimates as nonzero, with the weights `lambda_bh`.

    For independent scores the false discovery rate is at most q times the share of nulls, and
    the rejections lie between those of `bh_stepdown` and `bh_stepup`. Correlated scores are
    whitened, which makes a regression on the columns of Σ^(−1/2), scaled to norm 1. Control is
    then heuristic, and a warning says when those columns are too correlated for it.

    Parameters
    ----------
    z : array_like
        Gaussian scores, with mean 0 under their null hypotheses.
    q : float
        The target false discovery rate, between 0 and 1.
    cov : array_like, optional
        The scores' covariance Σ, symmetric and positive definite. The identity by default.

    Returns
    -------
    ndarray of bool
        The rejections, in the shape of `z`.

    Examples
    --------
    >>> slope_test([2.15, -2.1, 0.3, 0.1], 0.1)
    array([ True,  True, False, False])
    """
    scores = in_double(as_array(z, "z", real=True))
    lam = lambda_bh(scores.size, q)
    if cov is None:
        return prox_sl1(lam).prox(scores.reshape(-1), 1.0).reshape(scores.shape) != 0
    whitener = _whitener(cov, scores.size)
    X = as_linop(whitener / np.linalg.norm(whitener, axis=0))
    rejected = solver_slope(X, whitener @ scores.reshape(-1), lam).x != 0
    if rejected.any():
        rows = correlations(X, np.flatnonzero(rejected), as_generator(None))
        for caution in too_correlated(rows, lam[rejected.sum() - 1], q):
            warn(f"after whitening, {caution}")
    return rejected.reshape(scores.shape)


def _compared(z: Any, q: float) -> tuple[Array, Array, Array]:
    """The magnitudes, the same from largest to smallest, and which of those pass their weights."""
    magnitudes = np.abs(as_array(z, "z", real=True))
    ranked = np.sort(magnitudes, axis=None)[::-1]
    return magnitudes, ranked, ranked > lambda_bh(ranked.size, q)


def _whitener(cov: Any, p: int) -> Array:
    """A matrix W with WᵀW = cov⁻¹. All such give the same loss, and this one is the cheapest."""
    given = as_array(cov, "cov", real=True)
    if given.shape != (p, p):
        raise ValueError(f"cov must have shape {(p, p)} to match z, but has shape {given.shape}")
    deviations = np.sqrt(np.abs(in_double(given.diagonal())))
    if (np.abs(given - given.T) > epsilon(given.dtype) ** 0.5 * np.outer(*[deviations] * 2)).any():
        raise ValueError("cov must be symmetric")
    try:
        factor = np.linalg.cholesky(in_double(given))
    except np.linalg.LinAlgError:
        factor = np.zeros((p, p))
    if (factor.diagonal() <= (p * epsilon(float)) ** 0.5 * deviations).any():
        raise ValueError("cov must be positive definite, but is singular or indefinite")
    return solve_triangular(factor, np.eye(p), lower=True)
