"""The least-squares loss."""

import math
from typing import Any

import numpy as np

from convexkit.core.convert import as_design, as_linop
from convexkit.core.inputs import as_array, as_floats, as_weights, fit_shape
from convexkit.core.numerics import Array, Shape, common_dtype, in_precision, inner
from convexkit.core.part import frozen
from convexkit.core.smooth import Smooth


def smooth_quad(X: Any = None, y: Any = None, weights: Any = None) -> Smooth:
    """The least-squares loss ``½ Σ wᵢ |Xb − y|ᵢ²``.

    Parameters
    ----------
    X : matrix or operator, optional
        Anything that `as_linop` takes. The identity by default.
    y : array_like, optional
        Zero by default. With k columns, b has k columns too.
    weights : array_like, optional
        Nonnegative, one for each entry or row of y. Ones by default.

    Examples
    --------
    >>> f = smooth_quad([[1, 0], [0, 2]], [1, 0])
    >>> f([0, 1]), f.grad([0, 1])
    (2.5, array([-1.,  4.]))
    """
    target = None if y is None else as_array(y, "y")
    A = None
    if X is not None:
        A, target = (as_linop(X, name="X"), None) if target is None else as_design(X, target)
    shape = A.shape_out if A else getattr(target, "shape", None)
    loss = SquaredError(target, None if weights is None else as_sample_weights(weights, shape))
    return loss.compose(A) if A else loss


def as_sample_weights(weights: Any, shape: Shape | None) -> Array:
    """Nonnegative weights in the shape of the response, from one an entry, a row, or all."""
    given = as_weights(weights, "weights")
    if shape is None:
        return given
    if given.ndim == 0 or (len(shape) == 2 and given.size == shape[0] == len(given)):
        return np.broadcast_to(given.reshape(-1, 1) if given.ndim else given, shape)
    return fit_shape(given, shape, "weights", "the response")


@frozen
class SquaredError(Smooth):
    y: Array | None
    weights: Array | None

    dtype = property(lambda self: common_dtype(self.y))

    @property
    def shape(self) -> Shape | None:
        return getattr(self.weights if self.y is None else self.y, "shape", None) or None

    def _residual(self, x: Array) -> Array:
        x = as_floats(x)
        if self.shape not in (None, x.shape):
            raise ValueError(f"x has shape {x.shape}, but y and weights have shape {self.shape}")
        return x.copy() if self.y is None else x - self.y

    def _weighted(self, r: Array) -> Array:
        return r if self.weights is None else in_precision(self.weights, r.dtype) * r

    def __call__(self, x: Array) -> float:
        r = self._residual(x)
        return inner(r, self._weighted(r)) / 2

    def grad(self, x: Array) -> Array:
        return self._weighted(self._residual(x))

    def conjugate_value(self, u: Array) -> float:
        u = r = as_floats(u, "u")
        if self.weights is not None:
            if np.any(u, where=self.weights == 0):
                return math.inf
            r = u / np.where(self.weights > 0, self.weights, 1)
        return inner(u, r) / 2 + (0.0 if self.y is None else inner(u, self.y))

    def least_squares(self) -> tuple[Any, Any]:
        return 0.0 if self.y is None else self.y, 1.0 if self.weights is None else self.weights
