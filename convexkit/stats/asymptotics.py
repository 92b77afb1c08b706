"""What the lasso discovers on large Gaussian designs, from approximate message passing.

As n and p grow with n/p = δ, each lasso coefficient behaves like its true value plus Gaussian
noise of some level τ, soft-thresholded at ατ. Effects are measured here in units of τ.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, roots_legendre

from convexkit.core.inputs import as_array, as_fraction, as_number
from convexkit.core.numerics import Array, in_double

QUADRATURE_NODES = 512
TINY = 1e-12  # stands for zero at the end of a bracket; everything here is free of units


def lasso_fdr_power(epsilon: float, delta: float, lam: float, prior: Any) -> tuple[float, float]:
    """The false discovery rate and the power of the lasso on a large Gaussian design.

    The entries of X are N(0, 1/n) and the noise is N(0, 1). With Θ a coefficient, Z standard
    normal and η soft thresholding at ατ, the pair (α, τ) solves::

        τ² = 1 + E(η(Θ + τZ) − Θ)² / δ,      λ = ατ (1 − P(|Θ + τZ| > ατ) / δ)

    and a variable is discovered when ``|Θ + τZ| > ατ``.

    Parameters
    ----------
    epsilon : float
        The fraction k/p of coefficients that are not zero.
    delta : float
        The ratio n/p.
    lam : float
        The lasso's weight, as in `solver_lasso`.
    prior : float, array_like or distribution
        The nonzero coefficients: one value, several equally likely ones, or a frozen
        distribution of `scipy.stats`.

    Returns
    -------
    fdr, power : float

    Examples
    --------
    >>> from scipy.stats import norm
    >>> fdr, power = lasso_fdr_power(0.15, 1.0, 3.717, norm(scale=3 * 3.717))
    >>> round(fdr, 2), round(power, 2)
    (0.15, 0.71)
    """
    epsilon, delta = as_fraction(epsilon, "epsilon"), _as_positive(delta, "delta")
    lam = _as_positive(lam, "lam")
    effects, mass = _atoms(prior)

    def precision(alpha: float) -> float:
        """1/τ, which is zero where the threshold is too low for any τ to be stable."""

        def excess(s: float) -> float:
            risk = (1 - epsilon) * _risk(0, alpha) + epsilon * mass @ _risk(s * effects, alpha)
            return s**2 + risk / delta - 1

        return _root(excess, 0.0)

    def calibration(alpha: float) -> float:
        s = precision(alpha)
        found = (1 - epsilon) * _passes(0, alpha) + epsilon * mass @ _passes(s * effects, alpha)
        return 1 - found / delta - lam * s / alpha

    alpha = _root(calibration, TINY)
    power = float(mass @ _passes(precision(alpha) * effects, alpha))
    return _false_share(epsilon, alpha, power), power


def lasso_fdr_limit(epsilon: float, delta: float) -> float:
    """The lasso's false discovery rate on a large Gaussian design, when the signal is strong.

    It is the limit as the nonzero coefficients and then λ grow without bound, so no fixed λ
    keeps the rate below it for every signal. Up to `lasso_transition` every true variable is
    found. Beyond it the lasso selects n variables, and its power is δ (1 − FDR) / ε.

    Parameters
    ----------
    epsilon : float
        The fraction k/p of coefficients that are not zero.
    delta : float
        The ratio n/p.

    Examples
    --------
    >>> round(lasso_fdr_limit(0.2, 1.0), 3)
    0.158
    """
    epsilon, delta = as_fraction(epsilon, "epsilon"), _as_positive(delta, "delta")
    if epsilon <= lasso_transition(delta) * (1 + TINY):
        # Of two roots, the one beyond the threshold of least risk.
        alpha = _root(
            lambda a: (1 - epsilon) * _risk(0, a) + epsilon * (1 + a**2) - delta,
            _root(lambda a: epsilon - _minimax_sparsity(a), 0.0),
        )
        return _false_share(epsilon, alpha, 1.0)

    def threshold(effect: float) -> float:
        """The α at which n variables are selected."""
        return _root(
            lambda a: delta - (1 - epsilon) * _passes(0, a) - epsilon * _passes(effect, a), 0.0
        )

    def excess(effect: float) -> float:
        alpha = threshold(effect)
        return (1 - epsilon) * _risk(0, alpha) + epsilon * _risk(effect, alpha) - delta

    return float((1 - epsilon) * _passes(0, threshold(_root(excess, 0.0))) / delta)


def lasso_transition(delta: float) -> float:
    """The largest fraction k/p of strong variables that the lasso finds in full.

    This is the weak phase transition of Donoho and Tanner for Gaussian designs. It is 1 when
    there are at least as many observations as variables.

    Parameters
    ----------
    delta : float
        The ratio n/p.

    Examples
    --------
    >>> round(lasso_transition(0.5), 4)
    0.1928
    """
    delta = _as_positive(delta, "delta")
    if delta >= 1:
        return 1.0

    def spare_rows(alpha: float) -> float:
        epsilon = _minimax_sparsity(alpha)
        return delta - epsilon - (1 - epsilon) * _passes(0, alpha)

    return _minimax_sparsity(_root(spare_rows, 0.0))


def _as_positive(value: Any, name: str) -> float:
    return as_number(value, name, minimum=0, strict=True)


def _atoms(prior: Any) -> tuple[Array, Array]:
    """The magnitudes and probabilities of a discrete form of the prior."""
    if hasattr(prior, "ppf"):
        nodes, mass = roots_legendre(QUADRATURE_NODES)
        return np.abs(as_array(prior.ppf((nodes + 1) / 2), "prior", real=True)), mass / 2
    effects = np.abs(in_double(as_array(prior, "prior", real=True))).reshape(-1)
    if not effects.all():
        raise ValueError("prior describes the nonzero coefficients, but holds a zero")
    return effects, np.full(effects.size, 1 / effects.size)


def _root(function: Callable[[float], float], low: float) -> float:
    """Where a function turns positive, at or above `low`."""
    if function(low) >= 0:
        return low
    high = low + 1
    while function(high) < 0:
        low, high = high, 2 * high
    return brentq(function, low, high, xtol=1e-300, rtol=1e-14, maxiter=2000)


def _density(x: Any) -> Any:
    return np.exp(-np.square(x) / 2) / math.sqrt(2 * math.pi)


def _passes(effect: Any, alpha: float) -> Any:
    """P(|effect + Z| > α)."""
    return ndtr(effect - alpha) + ndtr(-effect - alpha)


def _risk(effect: Any, alpha: float) -> Any:
    """The mean squared error of soft thresholding effect + Z at α, for an effect ≥ 0."""
    zeroed = ndtr(alpha - effect) - ndtr(-alpha - effect)
    below, above = alpha - effect, alpha + effect
    edges = below * _density(above) + above * _density(below)
    return (1 + alpha**2) * _passes(effect, alpha) + effect**2 * zeroed - edges


def _minimax_sparsity(alpha: float) -> float:
    """The fraction of huge effects for which α is the threshold of least risk."""
    overshoot = 2 * float(_density(alpha) - alpha * ndtr(-alpha))
    return overshoot / (alpha + overshoot)


def _false_share(epsilon: float, alpha: float, power: float) -> float:
    false = float((1 - epsilon) * _passes(0, alpha))
    return false / (false + epsilon * power) if false else 0.0
