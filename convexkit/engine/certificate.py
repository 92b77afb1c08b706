"""Lower bounds on the optimum, from feasible points of the dual problem.

For loss(Ax) + h(x), every w gives the bound −loss*(−w) − h*(Aᴴw). The candidate is −∇loss,
made orthogonal to the columns that h leaves free, and shrunk until h* is finite.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy.linalg import orth

from convexkit.core.inputs import DENSE_LIMIT
from convexkit.core.linop import LinOp, flat_shape
from convexkit.core.numerics import Array, epsilon, in_double, in_precision, inner, norm, slack
from convexkit.core.part import offers
from convexkit.core.prox import Prox
from convexkit.engine.model import ComposedModel, GramModel, Point

MAX_PROBED_COLUMNS = 256  # free columns of a matrix-free operator, each of which costs a product


class Certificate(ABC):
    """Turns a point into a lower bound; −inf where it cannot."""

    costs_a_product = False
    trivial_bound = -math.inf  # the bound at w = 0

    def __init__(self, penalty: Prox) -> None:
        self.penalty = penalty

    @abstractmethod
    def bound(self, point: Point) -> tuple[float, Array | None]:
        """A lower bound, and the dual point that gives it."""

    def _shrink(self, pull: Array) -> tuple[float, float]:
        """The least s ≥ 1 for which h* can be finite at pull/s, and its value there."""
        if not offers(self.penalty, "conjugate_value"):
            return 1.0, math.inf
        s = max(float(self.penalty.dual_gauge(pull)), 1.0)
        if not s < math.inf:
            return 1.0, math.inf
        return s, 0.0 if self._is_norm else float(self.penalty.conjugate_value(pull / s))

    @cached_property
    def _is_norm(self) -> bool:
        return offers(self.penalty, "dual_norm")


class ComposedCertificate(Certificate):
    def __init__(self, model: ComposedModel, penalty: Prox, start: Point) -> None:
        super().__init__(penalty)
        self.model, self.start = model, start
        self.available = offers(model.loss, "conjugate_value") and offers(
            penalty, "conjugate_value"
        )
        self.free, self.basis = penalty.unpenalized(), None
        if self.available and self.free.size:
            self.basis = _free_basis(model.A, self.free, start.x.dtype)
            self.available = self.costs_a_product = self.basis is not None

    @cached_property
    def trivial_bound(self) -> float:  # type: ignore[override]
        if not self.available:
            return -math.inf
        conjugate = self.model.loss.conjugate_value(np.zeros_like(self.start.image))
        return -conjugate - self._shrink(np.zeros_like(self.start.x))[1]

    def bound(self, point: Point) -> tuple[float, Array | None]:
        if not self.available:
            return -math.inf, None
        slope, gradient = self.direction(point)
        s, conjugate = self._shrink(-gradient)
        if slope is None or conjugate == math.inf:
            return -math.inf, None
        feasible = slope / s
        bound = -self.model.loss.conjugate_value(feasible) - conjugate
        feasible *= -1
        return bound, feasible

    def direction(self, point: Point) -> tuple[Array | None, Array]:
        """∇loss made orthogonal to the free columns, or None, and its image under Aᴴ."""
        slope = self.model.loss_gradient(point)
        if self.basis is None:
            return slope, self.model.gradient(point)
        if point.dual_direction is None:
            corrected = self._orthogonal(point, self.basis)
            if corrected is None:
                return None, self.model.gradient(point)
            gradient = self.model.A.adjoint(corrected).copy()
            gradient.flat[self.free] = 0
            point.dual_direction = corrected, gradient
        return point.dual_direction

    def _orthogonal(self, point: Point, basis: Array) -> Array | None:
        """∇loss after a Newton step on the free coordinates, so that loss* stays finite."""
        slope = self.model.loss_gradient(point)
        u, responses = in_double(slope).reshape(-1), self._responses(point, basis)
        hessian = (basis.conj().T @ responses).real
        if not np.isfinite(hessian).all():
            return None
        for _ in range(2):  # the second round removes what the first left by cancellation
            u = u - responses @ np.linalg.lstsq(hessian, (u.conj() @ basis).real, rcond=None)[0]
        if not norm((u.conj() @ basis).real) <= slack(float) * norm(u):
            return None
        return in_precision(u, slope.dtype).reshape(slope.shape)

    def _responses(self, point: Point, basis: Array) -> Array:
        """The loss's Hessian times each column of `basis`."""
        loss, z = self.model.loss, point.image
        if self.model.quadratic:
            return np.broadcast_to(self.model.weights, z.shape).reshape(-1, 1) * basis
        if offers(loss, "hessian_product") and z.dtype.kind != "c":
            return loss.hessian_product(z, basis.reshape(*z.shape, -1)).reshape(basis.shape)
        z, reach = in_double(z), epsilon(float) ** 0.4 * (norm(z) or 1.0)
        slope = loss.grad(z)
        secants = [loss.grad(z + reach * column.reshape(z.shape)) - slope for column in basis.T]
        return np.column_stack([secant.reshape(-1) for secant in secants]) / reach


def _free_basis(A: LinOp, free: Array, dtype: np.dtype) -> Array | None:
    """Orthonormal columns whose real span the free coordinates reach; None if too costly."""
    n, p = flat_shape(A)
    if n * free.size > DENSE_LIMIT // 8:
        return None
    units = [1.0, 1j] if dtype.kind == "c" else [1.0]
    if offers(A, "columns"):
        B = A.columns(free)
        images = [
            B.forward(u * np.eye(1, free.size, j)[0]) for u in units for j in range(free.size)
        ]
    elif free.size <= MAX_PROBED_COLUMNS:
        images = [A.forward(u * np.eye(1, p, j).reshape(A.shape_in)) for u in units for j in free]
    else:
        return None
    rows = np.array([in_double(image).reshape(-1) / (norm(image) or 1.0) for image in images])
    # Viewed as pairs of reals, complex vectors have the inner product Re⟨x, y⟩.
    return np.ascontiguousarray(orth(rows.view(float).T).T).view(rows.dtype).T


class GramCertificate(Certificate):
    """The same bound for least squares, from the value and the gradient alone."""

    def __init__(self, model: GramModel, penalty: Prox) -> None:
        super().__init__(penalty)
        self.model = model

    def bound(self, point: Point) -> tuple[float, Array | None]:
        value, gradient = self.model.value(point), self.model.gradient(point)
        s, conjugate = self._shrink(-gradient)
        return (2 * value - value / s - inner(gradient, point.x)) / s - conjugate, None
