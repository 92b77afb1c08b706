"""Regression with a bound on the coefficients, or with no noise level."""

from typing import Any

from convexkit.core.convert import as_design
from convexkit.core.inputs import as_array
from convexkit.core.prox import Prox
from convexkit.engine import Result, tfocs
from convexkit.prox import proj_ball, proj_l1, prox_l2, prox_sl1
from convexkit.smooth import smooth_quad


def solver_constrained_lasso(
    X: Any, y: Any, radius: float, x0: Any = None, *, penalty: Prox | None = None, **options: Any
) -> Result:
    """The norm-constrained lasso: minimise ``½‖y − Xb‖²`` subject to ``‖b‖₁ ≤ radius``.

    Parameters
    ----------
    X, y, x0, **options
        As in `solver_slope`.
    radius : float
        Nonnegative.
    penalty : Prox, optional
        The norm to bound in place of the ℓ1 norm.

    Examples
    --------
    >>> solver_constrained_lasso([[1, 0], [0, 1]], [5, -2], 4).x.round(6)
    array([ 3.5, -0.5])
    """
    ball = proj_l1(radius) if penalty is None else proj_ball(penalty, radius)
    return tfocs(smooth_quad(X, y), ball, x0, **options)


def solver_sqrt_slope(X: Any, y: Any, lam: Any, x0: Any = None, **options: Any) -> Result:
    """Square-root SLOPE: minimise ``‖y − Xb‖ + Σ λᵢ |b|₍ᵢ₎``.

    The answer scales with y, so the weights need no noise level. It is SLOPE's answer for the
    weights ``‖y − Xb‖·λ``: with n rows and columns of norm one, ``lambda_bh(p, q) / √n`` thus acts
    as ``lambda_bh(p, q)`` times an estimate of the noise level.

    Parameters
    ----------
    X, y, lam, x0, **options
        As in `solver_slope`. A scalar `lam` gives the square-root lasso.

    Examples
    --------
    >>> solver_sqrt_slope([[1], [0]], [7, 4], 0.6, tol=1e-12).x.round(4)
    array([4.])
    """
    A, y = as_design(X, as_array(y, "y"))
    return tfocs(None, prox_sl1(lam) + prox_l2().compose(A, -y), x0, **options)
