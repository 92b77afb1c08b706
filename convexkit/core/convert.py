"""Turning anything that acts like a matrix into a `LinOp`."""

import math
from numbers import Number
from typing import Any

from scipy import sparse

from convexkit.core.chunked import chunked_operator, is_chunked
from convexkit.core.handles import linop_handles
from convexkit.core.inputs import as_numeric, float_dtype
from convexkit.core.linop import LinOp
from convexkit.core.linop_algebra import Columnwise
from convexkit.core.matrices import dense_operator, sparse_operator
from convexkit.core.numerics import Array, Shape
from convexkit.core.part import Part, frozen


def as_linop(A: Any, *, name: str = "A") -> LinOp:
    """The operator x ↦ Ax.

    Parameters
    ----------
    A : matrix or operator
        A nested list, array, memory map, DataFrame, SciPy sparse array or matrix, SciPy or
        PyLops ``LinearOperator``, Dask array, or `LinOp`. A large array is referred to, not
        copied, so leave it unchanged while the operator is in use.
    name : str
        What error messages call the argument.

    Returns
    -------
    LinOp

    Examples
    --------
    >>> as_linop([[1, 2], [3, 4]]).H @ [1, 1]
    array([4., 6.])
    """
    if isinstance(A, LinOp):
        if not (hasattr(A, "shape_in") and hasattr(A, "shape_out")):
            raise TypeError(f"{name} must define shape_in and shape_out")
        if type(A.shape_in) is tuple and type(A.shape_out) is tuple:
            return A
        return linop_handles(A.shape_in, A.shape_out, A.forward, A.adjoint)
    if A is None or isinstance(A, Part):
        raise TypeError(f"{name} must be a matrix or a linear operator, but is {A!r}")
    if sparse.issparse(A):
        return sparse_operator(A, name)
    if is_chunked(A):
        return chunked_operator(A, name)
    if is_sparse_table(A):
        return sparse_operator(A.sparse.to_coo(), name)
    if hasattr(A, "matvec"):
        return Foreign(A)
    return dense_operator(as_numeric(A, name), name)


def is_sparse_table(A: Any) -> bool:
    """Whether A is a DataFrame whose columns all leave out their zeros."""
    if not (hasattr(A, "iloc") and A.ndim == 2 and A.size):
        return False
    fills = [getattr(dtype, "fill_value", None) for dtype in A.dtypes if dtype.kind in "biufc"]
    return len(fills) == A.shape[1] and all(isinstance(f, Number) and f == 0 for f in fills)


def is_operator(value: object) -> bool:
    """Whether `value` can only be meant as an operator, never as an array to apply one to."""
    return isinstance(value, LinOp) or sparse.issparse(value) or hasattr(value, "matvec")


def as_design(X: Any, y: Array, *, names: tuple[str, str] = ("X", "y")) -> tuple[LinOp, Array]:
    """The operator X and the response y in the shape of its output.

    A response with several columns makes the variable a matrix with as many.
    """
    A = as_linop(X, name=names[0])
    axes = _long_axes(y.shape)
    if y.size == math.prod(A.shape_out) and (len(axes) <= 1 or axes == _long_axes(A.shape_out)):
        return A, y.reshape(A.shape_out)
    if y.ndim == 2 and y.shape[:1] == A.shape_out:
        return Columnwise(A, y.shape[1]), y
    hint = f"; {names[0]} looks transposed" if y.size == math.prod(A.shape_in) else ""
    rows = f"{A.shape_out[0]} rows" if len(A.shape_out) == 1 else f"outputs of shape {A.shape_out}"
    raise ValueError(
        f"the lengths disagree: {names[1]} has shape {y.shape}, but {names[0]} has {rows}{hint}"
    )


def _long_axes(shape: Shape) -> list[int]:
    return [n for n in shape if n != 1]


@frozen
class Foreign(LinOp):
    """A SciPy or PyLops operator. One from PyLops keeps the shapes of its arrays."""

    operator: Any

    shape_in = property(lambda self: self._shape("dims", 1))
    shape_out = property(lambda self: self._shape("dimsd", 0))
    dtype = property(lambda self: float_dtype(self.operator.dtype))

    def _shape(self, attribute: str, axis: int) -> Shape:
        return tuple(map(int, getattr(self.operator, attribute, [self.operator.shape[axis]])))

    def forward(self, x: Array) -> Array:
        return self.operator.matvec(x.reshape(-1)).reshape(self.shape_out)

    def adjoint(self, y: Array) -> Array:
        try:
            return self.operator.rmatvec(y.reshape(-1)).reshape(self.shape_in)
        except NotImplementedError as error:
            raise TypeError(f"{self.operator!r} has no adjoint: give it an rmatvec") from error
