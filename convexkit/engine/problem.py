"""From the caller's parts to a checked problem with a starting point."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexkit.core.inputs import as_array, fit_shape
from convexkit.core.linop import LinOp
from convexkit.core.linop_algebra import Reshape
from convexkit.core.numerics import Array, Shape, common_dtype, common_shape, in_precision
from convexkit.core.part import derived, frozen, offers
from convexkit.core.prox import Prox, as_prox, indicator
from convexkit.core.prox_algebra import Zero
from convexkit.core.smooth import Smooth, as_smooth
from convexkit.core.smooth_algebra import separate
from convexkit.engine.columns import ColumnPool
from convexkit.engine.model import ComposedModel, Point


@dataclass
class Tally:
    """The products that a solve has taken with whole operators."""

    forward: int = 0
    adjoint: int = 0


@dataclass
class Problem:
    """Minimise model + penalty from start. Without a smooth term the model is zero."""

    model: ComposedModel
    penalty: Prox
    start: Point
    tally: Tally
    pool: ColumnPool
    has_smooth: bool = True


def pose(smooth: Any, penalty: Any, x0: Any) -> Problem:
    """Check the first three arguments of `tfocs`."""
    if smooth is None and penalty is None:
        raise ValueError("there is nothing to minimise: smooth and penalty are both None")
    f = NoLoss() if smooth is None else as_smooth(smooth, "smooth")
    h = Zero() if penalty is None else as_prox(penalty, "penalty")
    x = _starting_point(f, h, None if x0 is None else as_array(x0, "x0"))
    if common_shape(f) not in (None, x.shape):
        f = f.compose(Reshape(x.shape, (x.size,)))
    _check_penalty(h, x)
    loss, A = separate(f, x.shape)
    tally = Tally()
    model = ComposedModel(loss, A if smooth is None else Counted(A, tally))
    start = model.at(x) if x.any() else model.at_zero(x.dtype)
    _check_smooth(model, start)
    # A complex gradient makes the variable complex.
    start.x = x.astype(np.result_type(x, model.gradient(start)), copy=False)
    pool = ColumnPool(model.A, model.weights if model.quadratic else None)
    return Problem(model, h, start, tally, pool, has_smooth=smooth is not None)


def _starting_point(f: Smooth, h: Prox, x0: Array | None) -> Array:
    """x0 or zero, in the shape of the variable and the precision of the data."""
    shape, wanted = common_shape(f), common_shape(h)
    if wanted is None and x0 is not None and (shape is None or x0.squeeze().ndim > 1):
        wanted = x0.shape
    # A function of a vector takes any array of that size, flattened.
    if wanted is not None and shape in (None, (math.prod(wanted),)):
        shape = wanted
    else:
        shape = common_shape(f, h)
    if shape is None:
        raise ValueError("x0 is needed, since no part fixes the shape of the variable")
    dtype = next(d for d in (*map(common_dtype, (f, x0, h)), np.dtype(float)) if d is not None)
    x = np.zeros(shape) if x0 is None else fit_shape(x0, shape, "x0", "the variable")
    return in_precision(x, dtype)


def _check_penalty(h: Prox, x: Array) -> None:
    check_value(h(x), f"the penalty {type(h).__name__}")
    if offers(h, "prox"):
        check_prox_output(h, h.prox(x, 1.0), x.shape)


def check_prox_output(h: Prox, output: Any, shape: Shape) -> None:
    check_output(output, shape, f"the prox of the penalty {type(h).__name__}")


def _check_smooth(model: ComposedModel, start: Point) -> None:
    name = f"the smooth function {type(model.loss).__name__}"
    hint = "; x0, which is zero by default, must lie inside its domain"
    check_output(start.image, model.A.shape_out, "the operator's forward")
    start.value = check_value(model.loss(start.image), name, hint)
    if start.value == math.inf:
        raise ValueError(f"{name} is infinite at the starting point{hint}")
    check_output(model.loss_gradient(start), start.image.shape, f"the grad of {name}", hint)
    check_output(model.gradient(start), start.x.shape, "the operator's adjoint")


def check_value(value: Any, source: str, hint: str = "") -> float:
    """Check what a part returned as its value."""
    if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf":
        raise TypeError(f"{source} must return one real number, but returned {value!r}")
    if math.isnan(value):
        raise ValueError(f"{source} returned NaN{hint}")
    return float(value)


def check_output(output: Any, shape: Shape, source: str, hint: str = "") -> None:
    """Check an array that a part returned."""
    _check_shape(output, shape, source)
    if not np.isfinite(output).all():
        raise ValueError(f"{source} returned NaN or infinite values{hint}")


def _check_shape(output: Any, shape: Shape, source: str) -> Array:
    if not isinstance(output, np.ndarray | np.generic):
        raise TypeError(f"{source} must return an array, but returned {type(output).__name__}")
    if output.shape != shape:
        raise ValueError(f"{source} returned the wrong shape: {output.shape}, not {shape}")
    return np.asarray(output)


@frozen
class Counted(LinOp):
    """An operator whose products are tallied, and checked for their shape."""

    inner: LinOp
    tally: Tally

    shape_in = property(lambda self: self.inner.shape_in)
    shape_out = property(lambda self: self.inner.shape_out)
    dtype = property(lambda self: common_dtype(self.inner))

    def forward(self, x: Array) -> Array:
        self.tally.forward += 1
        return _check_shape(self.inner.forward(x), self.shape_out, "the operator's forward")

    def adjoint(self, y: Array) -> Array:
        self.tally.adjoint += 1
        return _check_shape(self.inner.adjoint(y), self.shape_in, "the operator's adjoint")

    @derived
    def columns(self, index: Array) -> LinOp:
        return self.inner.columns(index)

    @derived
    def explicit(self) -> Any:
        return self.inner.explicit()


@frozen
class NoLoss(Smooth):
    def __call__(self, x: Array) -> float:
        return 0.0

    def grad(self, x: Array) -> Array:
        return np.zeros_like(x)

    def conjugate_value(self, u: Array) -> float:
        return indicator(not u.any())
