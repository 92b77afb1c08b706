"""The logistic and Poisson losses."""

from dataclasses import field
from typing import Any

import numpy as np
from scipy.special import expit, xlog1py, xlogy

from convexkit.core.inputs import as_array, as_weights
from convexkit.core.numerics import Array, in_double, in_precision
from convexkit.core.part import frozen
from convexkit.core.smooth import Smooth
from convexkit.smooth.loss import Loss, as_real_data


def smooth_logistic(X: Any, y: Any, *, weights: Any = None) -> Smooth:
    """The logistic loss Σ wᵢ (log(1 + exp ηᵢ) − yᵢηᵢ) of η = Xb.

    Parameters
    ----------
    X : matrix or operator, or None
        Anything that `as_linop` takes. None is the identity.
    y : array_like
        Labels 0 and 1, or booleans.
    weights : array_like, optional
        Nonnegative, one for each entry or row of y. Ones by default.

    Examples
    --------
    >>> f = smooth_logistic([[1], [-1]], [1, 0])
    >>> round(f([0]), 4), f.grad([0])
    (1.3863, array([-1.]))
    """
    hint = "pass y == label, for the label that counts as 1"
    try:
        labels = as_array(y, "y", real=True)
    except TypeError as error:
        raise TypeError(f"{error}; {hint}") from None
    others = labels[(labels != 0) & (labels != 1)]
    if others.size:
        raise ValueError(f"y must hold only the labels 0 and 1, but has {others[0]:g}; {hint}")
    A, labels, weights = as_real_data(X, labels, weights)
    loss = Logistic(labels, weights, 1 - 2 * in_double(labels))
    return loss.compose(A) if A else loss


def smooth_poisson(X: Any, y: Any, *, weights: Any = None) -> Smooth:
    """The Poisson loss Σ wᵢ (exp ηᵢ − yᵢηᵢ) of η = Xb, the logarithm of the rate.

    Parameters
    ----------
    X : matrix or operator, or None
        Anything that `as_linop` takes. None is the identity.
    y : array_like
        Nonnegative counts, which need not be whole.
    weights : array_like, optional
        Nonnegative, one for each entry or row of y. Ones by default.

    Examples
    --------
    >>> f = smooth_poisson([[1], [1]], [0, 3])
    >>> f([0]), f.grad([0])
    (2.0, array([-1.]))
    """
    A, counts, weights = as_real_data(X, as_weights(y, "y"), weights)
    loss = Poisson(counts, weights)
    return loss.compose(A) if A else loss


@frozen
class Logistic(Loss):
    """Written in the log-odds of the wrong label, signs·η, where nothing cancels."""

    signs: Array = field(repr=False)

    def _values(self, eta: Array) -> Array:
        return np.logaddexp(0.0, self.signs * eta)

    def _slopes(self, eta: Array) -> Array:
        signs = in_precision(self.signs, eta.dtype)
        return signs * expit(signs * eta)

    def curvature(self, x: Array) -> Array:
        smaller = expit(-np.abs(self._checked(x)))
        return self._weighted(smaller * (1 - smaller))

    def _conjugates(self, v: Array, rounding: float) -> Array | None:
        wrong = self.signs * v
        if wrong.min() < -rounding or wrong.max() > 1 + rounding:
            return None
        wrong = wrong.clip(0, 1)
        return xlogy(wrong, wrong) + xlog1py(1 - wrong, -wrong)


class Poisson(Loss):
    def _rates(self, eta: Array) -> Array:
        if self.weights is not None:
            eta = np.where(self.weights > 0, eta, 0)  # an overflow times zero would be NaN
        with np.errstate(over="ignore"):
            return np.exp(eta)

    def _values(self, eta: Array) -> Array:
        return self._rates(eta) - self.y * eta

    def _slopes(self, eta: Array) -> Array:
        return self._rates(eta) - in_precision(self.y, eta.dtype)

    def curvature(self, x: Array) -> Array:
        return self._weighted(self._rates(self._checked(x)))

    def _conjugates(self, v: Array, rounding: float) -> Array | None:
        rates = self.y + v
        if rates.min() < -rounding * np.abs(v).max():
            return None
        rates = np.maximum(rates, 0)
        return xlogy(rates, rates) - rates
