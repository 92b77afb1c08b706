"""The linear operator."""

from __future__ import annotations

import math
import numbers
from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from convexkit import core
from convexkit.core.inputs import as_floats, as_number, check_dense_size, fit_shape
from convexkit.core.numerics import Array, Shape
from convexkit.core.part import Part, offers
from convexkit.core.spectrum import largest_singular_value


class LinOp(Part):
    """A linear map A between arrays, with its adjoint: Re⟨Ax, y⟩ = Re⟨x, Aᴴy⟩.

    A subclass defines `shape_in`, `shape_out`, `forward` and `adjoint`. It then has ``A @ x``,
    ``A.H``, ``A @ B``, ``c * A`` and ``A + B``.

    Attributes
    ----------
    shape_in, shape_out : tuple of int
        The shapes of x and of Ax.
    dtype : numpy.dtype, optional
        The type of the operator's own data, if it has any.

    Notes
    -----
    The optional method ``columns(index)`` gives the operator on the vector of those flat
    coordinates, with the rest held at zero. It brings working sets.

    Examples
    --------
    >>> class Cumulative(LinOp):
    ...     shape_in = shape_out = (3,)
    ...     def forward(self, x):
    ...         return np.cumsum(x)
    ...     def adjoint(self, y):
    ...         return np.cumsum(y[::-1])[::-1]
    >>> (2 * Cumulative()).H @ [1, 1, 1]
    array([6., 4., 2.])
    """

    if TYPE_CHECKING:
        # Read-only and untyped, so that a subclass may use attributes, fields or properties.
        shape_in: Any
        shape_out: Any

        def columns(self, index: Array) -> LinOp: ...

        def explicit(self) -> Any:
            """The dense or sparse matrix that the operator holds, to be read and not changed."""

        def column_moments(self, weights: Array) -> tuple[Array, Array]:
            """The mean and variance of each column, under row weights that sum to one."""

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """Ax, for an array of shape `shape_in`."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """Aᴴy, for an array of shape `shape_out`."""

    @property
    def H(self) -> LinOp:
        """The adjoint operator.

        Examples
        --------
        >>> from convexkit import as_linop
        >>> as_linop([[1, 2j]]).H @ [1 + 1j]
        array([1.+1.j, 2.-2.j])
        """
        return core.linop_algebra.Adjoint(core.as_linop(self))

    @property
    def T(self) -> LinOp:
        """The same as `H`, also for a complex operator.

        Examples
        --------
        >>> from convexkit import as_linop
        >>> as_linop([[1, 2]]).T @ [3]
        array([3., 6.])
        """
        return self.H

    def norm(self, *, tol: float = 1e-8) -> float:
        """Estimate the largest singular value, max ‖Ax‖/‖x‖, from below.

        Parameters
        ----------
        tol : float
            The relative accuracy.

        Examples
        --------
        >>> from convexkit import as_linop
        >>> round(as_linop([[3, 4]]).norm(), 6)
        5.0
        """
        return largest_singular_value(core.as_linop(self), as_number(tol, "tol", minimum=0))

    def to_scipy(self) -> LinearOperator:
        """The operator on flattened arrays, as a SciPy `LinearOperator`.

        Examples
        --------
        >>> from convexkit import linop_dct
        >>> linop_dct((2, 3), [0, 1]).to_scipy().shape
        (2, 6)
        """
        A = core.as_linop(self)
        return LinearOperator(
            flat_shape(A),
            matvec=lambda x: (A @ x).reshape(-1),
            rmatvec=lambda y: (A.H @ y).reshape(-1),
            dtype=A.forward(np.zeros(A.shape_in, getattr(A, "dtype", None))).dtype,
        )

    def to_dense(self) -> Array:
        """A new dense matrix that acts on flattened arrays; refused beyond 2²⁸ entries.

        Examples
        --------
        >>> from convexkit import linop_diff
        >>> linop_diff(3).to_dense()
        array([[-1.,  1.,  0.],
               [ 0., -1.,  1.]])
        """
        A = core.as_linop(self)
        n, p = flat_shape(A)
        check_dense_size((n, p), "to_dense")
        if offers(A, "explicit"):
            matrix = A.explicit()
            return matrix.toarray() if sparse.issparse(matrix) else np.array(matrix)
        real = np.finfo(getattr(A, "dtype", None) or float).dtype
        units = (np.eye(1, p, j, real).reshape(A.shape_in) for j in range(p))
        return np.column_stack([A.forward(unit).reshape(-1) for unit in units])

    def __matmul__(self, other: Any) -> Any:
        A = core.as_linop(self)
        if core.convert.is_operator(other):
            return core.linop_algebra.multiply(A, core.as_linop(other, name="the right factor"))
        x = as_floats(other)
        if x.ndim == 2 and x.shape[:1] == A.shape_in:
            return core.linop_algebra.Columnwise(A, x.shape[1]).forward(x)
        return A.forward(fit_shape(x, A.shape_in, "x", "the operator's input"))

    def __rmatmul__(self, other: Any) -> LinOp:
        return core.as_linop(other, name="the left factor") @ self

    def __mul__(self, factor: complex) -> LinOp:
        if not isinstance(factor, numbers.Complex):
            raise TypeError("an operator's factor must be a number; use @ to apply or compose it")
        as_number(abs(factor), "the factor of an operator")
        # A Python number, since a NumPy one would promote single precision.
        number = float(factor) if isinstance(factor, numbers.Real) else complex(factor)
        return core.linop_algebra.ScaledOp(core.as_linop(self), number)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> LinOp:
        return self * (1 / divisor)

    def __neg__(self) -> LinOp:
        return self * -1.0

    def __add__(self, other: Any) -> LinOp:
        return core.linop_algebra.add(
            core.as_linop(self), core.as_linop(other, name="the added term")
        )

    __radd__ = __add__

    def __sub__(self, other: Any) -> LinOp:
        return self + -core.as_linop(other, name="the subtracted term")

    def __rsub__(self, other: Any) -> LinOp:
        return -self + other


def flat_shape(A: LinOp) -> Shape:
    """The rows and columns of the operator's matrix."""
    return math.prod(A.shape_out), math.prod(A.shape_in)
