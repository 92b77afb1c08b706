"""Penalised least squares."""

from typing import Any

from convexkit.engine import Result, tfocs
from convexkit.prox import prox_l1, prox_sl1
from convexkit.smooth import smooth_quad


def solver_slope(X: Any, y: Any, lam: Any, x0: Any = None, **options: Any) -> Result:
    """SLOPE: minimise ``½‖y − Xb‖² + Σ λᵢ |b|₍ᵢ₎``, with the magnitudes in decreasing order.

    Parameters
    ----------
    X : matrix or operator
        Anything that `as_linop` takes. It is neither centred nor scaled.
    y : array_like
        The response.
    lam : array_like or float
        Nonincreasing and nonnegative, one weight a coefficient.
    x0, **options
        As in `tfocs`.

    Examples
    --------
    >>> solver_slope([[1, 0], [0, 1]], [5, -4], [3, 1]).x.round(6)
    array([ 2.5, -2.5])
    """
    return tfocs(smooth_quad(X, y), prox_sl1(lam), x0, **options)


def solver_lasso(X: Any, y: Any, lam: Any, x0: Any = None, **options: Any) -> Result:
    """The lasso: minimise ``½‖y − Xb‖² + λ‖b‖₁``.

    Parameters
    ----------
    X, y, x0, **options
        As in `solver_slope`.
    lam : float or array_like
        Nonnegative: one weight for all coefficients, or one for each.

    Examples
    --------
    >>> solver_lasso([[1, 0], [0, 1]], [5, -2], 3).x.round(6)
    array([2., 0.])
    """
    return tfocs(smooth_quad(X, y), prox_l1(lam), x0, **options)
