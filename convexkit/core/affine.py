"""The argument Ax + offset of a composed function."""

import numbers
from typing import Any

import numpy as np

from convexkit.core.convert import as_linop
from convexkit.core.inputs import as_array, as_floats, as_number, fit_shape
from convexkit.core.linop import LinOp
from convexkit.core.linop_algebra import Reshape
from convexkit.core.numerics import Array, Shape, common_dtype, in_precision, inner
from convexkit.core.part import Part, frozen


@frozen
class Affine(Part):
    """x ↦ Ax + offset, where A is an operator, or a number that acts on any shape."""

    linear: LinOp | float
    offset: Array | None = None

    @property
    def operator(self) -> LinOp | None:
        return self.linear if isinstance(self.linear, LinOp) else None

    @property
    def shape(self) -> Shape | None:
        """The shape of x, where the map fixes it."""
        if self.operator is not None:
            return self.operator.shape_in
        return None if self.offset is None else self.offset.shape or None

    @property
    def dtype(self) -> Any:
        return common_dtype(self.operator, self.offset if self.shape else None)

    def __call__(self, x: Array) -> Array:
        return self.shifted(self.forward(x))

    def forward(self, x: Array) -> Array:
        x = as_floats(x)
        if self.shape is not None and x.shape != self.shape:
            x = fit_shape(x, self.shape, "x", "the input of the composed function")
        return self.linear.forward(x) if isinstance(self.linear, LinOp) else self.linear * x

    def adjoint(self, y: Array) -> Array:
        return self.linear.adjoint(y) if isinstance(self.linear, LinOp) else self.linear * y

    def shifted(self, z: Array, sign: float = 1.0) -> Array:
        """z + sign·offset, in the precision of z."""
        return z if self.offset is None else z + sign * in_precision(self.offset, z.dtype)

    def offset_product(self, y: Array) -> float:
        """⟨y, offset⟩."""
        if self.offset is None:
            return 0.0
        return inner(y if self.offset.ndim else y.sum(keepdims=True), self.offset)

    def as_operator(self, shape: Shape) -> LinOp:
        """The linear part as an operator on this shape."""
        if isinstance(self.linear, LinOp):
            return self.linear
        identity = Reshape(shape, shape)
        return identity if self.linear == 1 else self.linear * identity

    def after(self, first: "Affine") -> "Affine":
        """x ↦ self(first(x)), for a map that holds an operator."""
        assert self.operator is not None
        shape = self.operator.shape_in
        inner_map = first.linear
        linear = (
            self.operator @ inner_map if isinstance(inner_map, LinOp) else self.operator * inner_map
        )
        if first.offset is None:
            return Affine(linear, self.offset)
        return Affine(
            linear, self(first.offset if first.offset.ndim else np.full(shape, first.offset))
        )


def as_affine(A: Any, offset: Any) -> Affine:
    """Check the arguments of `compose`."""
    shift = None if offset is None else as_array(offset, "offset")
    if A is None or isinstance(A, numbers.Real):
        factor = 1.0 if A is None else as_number(A, "A")
        if factor == 0:
            raise ValueError("A must not be zero")
        return Affine(factor, shift)
    operator = as_linop(A)
    if shift is not None and shift.ndim:
        shift = fit_shape(shift, operator.shape_out, "offset", "the output of A")
    return Affine(operator, shift)
