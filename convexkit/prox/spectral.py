"""Any penalty on the singular values of a matrix: the nuclear and spectral norms and balls."""

import numpy as np
from scipy import linalg

from convexkit.core.inputs import as_number
from convexkit.core.numerics import Array, in_double, in_precision, norm, slack
from convexkit.core.part import frozen
from convexkit.core.prox import Prox, prox_input
from convexkit.prox.l1 import prox_l1
from convexkit.prox.lift import LiftedNorms, as_sign_symmetric
from convexkit.prox.linf import proj_l1, proj_linf, prox_linf


def prox_of_singular_values(h: Prox) -> Prox:
    """The penalty h applied to the singular values of a matrix. A prox costs one SVD.

    Parameters
    ----------
    h : Prox
        A penalty or set that depends on neither the signs nor the order of its entries.

    Examples
    --------
    >>> from convexkit import prox_elastic_net
    >>> prox_of_singular_values(prox_elastic_net(1.0, 2.0))([[0, 3], [1, 0]])
    14.0
    """
    return SingularValues(as_sign_symmetric(h, "h"))


def prox_nuclear(lam: float = 1.0) -> Prox:
    """The nuclear norm λ Σ σᵢ(X), the sum of the singular values.

    Parameters
    ----------
    lam : float
        Nonnegative.

    Examples
    --------
    >>> prox_nuclear(2.0).prox([[5, 0], [0, 1]], 1.0)
    array([[3., 0.],
           [0., 0.]])
    """
    return SingularValues(prox_l1(as_number(lam, "lam", minimum=0)))


def prox_spectral(lam: float = 1.0) -> Prox:
    """The spectral norm λ σ₁(X), the largest singular value.

    Parameters
    ----------
    lam : float
        Nonnegative.

    Examples
    --------
    >>> prox_spectral(2.0)([[0, 3], [1, 0]])
    6.0
    """
    return SingularValues(prox_linf(lam))


def proj_nuclear(radius: float = 1.0) -> Prox:
    """The ball of the nuclear norm, Σ σᵢ(X) ≤ radius.

    Parameters
    ----------
    radius : float
        Nonnegative.

    Examples
    --------
    >>> proj_nuclear(2.0).prox([[3, 0], [0, 2]], 1.0)
    array([[1.5, 0. ],
           [0. , 0.5]])
    """
    return SingularValues(proj_l1(radius))


def proj_spectral(radius: float = 1.0) -> Prox:
    """The ball of the spectral norm, σ₁(X) ≤ radius.

    Parameters
    ----------
    radius : float
        Nonnegative.

    Examples
    --------
    >>> proj_spectral(2.0).prox([[3, 0], [0, 1]], 1.0)
    array([[2., 0.],
           [0., 1.]])
    """
    return SingularValues(proj_linf(as_number(radius, "radius", minimum=0)))


def prox_of_spectrum(h: Prox, values: Array, t: float) -> Array:
    """h's prox, checked to ignore the order of the values: cheap beside a decomposition."""
    moved, mirrored = h.prox(values, t), h.prox(values[::-1], t)[::-1]
    if norm(moved - mirrored) > slack(np.float32) * (norm(values) + norm(moved)):
        raise ValueError(
            f"a penalty on singular values or eigenvalues must ignore their order, but {h!r} "
            "does not; for weights by rank, use prox_sl1"
        )
    return moved


@frozen
class SingularValues(LiftedNorms):
    sign_symmetric = False

    def _matrix(self, x: Array) -> Array:
        if x.ndim != 2:
            raise ValueError(f"singular values need a matrix, but the variable has shape {x.shape}")
        return in_double(x)

    def summary(self, x: Array) -> Array:
        return in_precision(linalg.svdvals(self._matrix(x)), x.dtype)

    def prox(self, v: Array, t: float) -> Array:
        v = prox_input(v, t)
        try:
            left, values, right = linalg.svd(self._matrix(v), full_matrices=False)
        except linalg.LinAlgError:  # the fast driver fails on rare matrices
            left, values, right = linalg.svd(in_double(v), False, lapack_driver="gesvd")
        moved = prox_of_spectrum(self.inner, values, t)
        if np.array_equal(moved, values):
            return v.copy()
        kept = moved != 0
        return in_precision((left[:, kept] * moved[kept]) @ right[kept], v.dtype)
