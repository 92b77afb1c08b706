"""The smooth term as a method sees it: points that remember what is known at them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from convexkit.core.linop import LinOp
from convexkit.core.numerics import Array, epsilon, in_precision, inner
from convexkit.core.part import offers
from convexkit.core.smooth import Smooth


@dataclass(slots=True)
class Point:
    """x with its image under a linear map, so that points combine without new products."""

    x: Array
    image: Array
    value: float | None = None
    loss_gradient: Array | None = None
    gradient: Array | None = None
    dual_direction: tuple[Array, Array] | None = None


class Model(ABC):
    """A smooth function on points."""

    quadratic: bool

    @abstractmethod
    def at(self, x: Array) -> Point: ...

    @abstractmethod
    def value(self, point: Point) -> float: ...

    @abstractmethod
    def gradient(self, point: Point) -> Array: ...

    @abstractmethod
    def toward(self, start: Point, end: Point, share: float) -> Point:
        """start + share·(end − start); a negative share extrapolates."""

    @abstractmethod
    def bend(self, start: Point, end: Point, move: Array) -> float:
        """Twice the height of f(end) above the tangent at start; `move` is end − start."""


def mix(start: Array, end: Array, share: float) -> Array:
    return (end - start) * share + start


class ComposedModel(Model):
    """loss(Ax). A new point costs one forward product, and its gradient one adjoint."""

    def __init__(self, loss: Smooth, A: LinOp) -> None:
        self.loss, self.A = loss, A
        self.quadratic = offers(loss, "least_squares")

    @cached_property
    def weights(self) -> Array:
        """The weights of a quadratic loss."""
        return np.asarray(self.loss.least_squares()[1])

    def at(self, x: Array) -> Point:
        return Point(x, self.A.forward(x))

    def at_zero(self, dtype: np.dtype) -> Point:
        return Point(np.zeros(self.A.shape_in, dtype), np.zeros(self.A.shape_out, dtype))

    def value(self, point: Point) -> float:
        if point.value is None:
            point.value = float(self.loss(point.image))
        return point.value

    def loss_gradient(self, point: Point) -> Array:
        if point.loss_gradient is None:
            point.loss_gradient = self.loss.grad(point.image)
        return point.loss_gradient

    def gradient(self, point: Point) -> Array:
        if point.gradient is None:
            point.gradient = self.A.adjoint(self.loss_gradient(point))
        return point.gradient

    def toward(self, start: Point, end: Point, share: float) -> Point:
        point = Point(mix(start.x, end.x, share), mix(start.image, end.image, share))
        if not self.quadratic:
            return point
        # Gradients mix too, so the one adjoint is spent where the certificate wants it.
        if start.dual_direction and end.dual_direction:
            slope, gradient = map(mix, start.dual_direction, end.dual_direction, (share, share))
            point.dual_direction = slope, gradient
        else:
            point.gradient = mix(self.gradient(start), self.gradient(end), share)
        return point

    def bend(self, start: Point, end: Point, move: Array) -> float:
        change = end.image - start.image
        if self.quadratic:
            if self.weights.ndim:
                return inner(change, in_precision(self.weights, change.dtype) * change)
            return float(self.weights) * inner(change, change)
        slope, value = self.loss_gradient(start), self.value(end)
        height = value - self.value(start) - inner(slope, change)
        if not abs(height) < 1e4 * epsilon(change.dtype) * abs(value):
            return 2 * height
        # The values have cancelled; gradients still tell the curvature.
        return inner(self.loss_gradient(end) - slope, change)


class GramModel(Model):
    """The quadratic with Hessian G and a given value and gradient at one point.

    The image of a point is its gradient.
    """

    quadratic = True

    def __init__(self, G: Array, x: Array, value: float, gradient: Array) -> None:
        self.G, self.anchor = G, Point(x, gradient, value)

    def at(self, x: Array) -> Point:
        return Point(x, self.G @ (x - self.anchor.x) + self.anchor.image)

    def value(self, point: Point) -> float:
        if point.value is None:
            rise = inner(point.image + self.anchor.image, point.x - self.anchor.x) / 2
            point.value = self.value(self.anchor) + rise
        return point.value

    def gradient(self, point: Point) -> Array:
        return point.image

    def toward(self, start: Point, end: Point, share: float) -> Point:
        return Point(mix(start.x, end.x, share), mix(start.image, end.image, share))

    def bend(self, start: Point, end: Point, move: Array) -> float:
        return inner(end.image - start.image, move)
