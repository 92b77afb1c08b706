"""How far a point is from optimal: by the duality gap, or failing that by a residual."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from convexkit.core.numerics import Array, epsilon, norm, slack
from convexkit.engine.certificate import Certificate
from convexkit.engine.driver import Assessment
from convexkit.engine.model import ComposedModel, Model, Point


class Units:
    """The sizes against which a problem's errors are measured, so that tests are scale-free."""

    def __init__(self, model: ComposedModel, start: Point) -> None:
        self.model, self.start = model, start

    @cached_property
    def _reference(self) -> Point:
        """The origin where it will serve, so that a warm start does not change the test."""
        if self.start.x.any():
            origin = self.model.at_zero(self.start.x.dtype)
            if math.isfinite(self.model.value(origin)) and (
                0 < norm(self.model.loss_gradient(origin)) < math.inf
            ):
                return origin
        return self.start

    @cached_property
    def value(self) -> float:
        return abs(self.model.value(self._reference))

    @cached_property
    def gradient(self) -> float:
        return norm(self.model.gradient(self._reference)) or norm(self.model.gradient(self.start))


class Judge:
    """Assesses the points of one problem."""

    def __init__(self, model: Model, certificate: Certificate, units: Units) -> None:
        self.model, self.certificate, self.units = model, certificate, units
        self.penalty = certificate.penalty
        self.last_point: Point | None = None

    def objective(self, point: Point) -> float:
        if point is not self.last_point:
            self.last_objective = self.model.value(point) + float(self.penalty(point.x))
            self.last_point = point
        return self.last_objective

    def assess(
        self, point: Point, witness: Point, residual: Callable[[], float], settled: bool
    ) -> Assessment:
        """Assess `point` by the dual point of `witness`, whose gradient is at hand.

        `residual` gives the norm of a subgradient of the objective, and is the last resort.
        """
        found = Assessment(point.x, self.objective(point), math.inf, settled=settled, point=point)
        if not math.isfinite(found.objective):
            return found
        bound, found.dual = self.certificate.bound(witness)
        if not bound > -math.inf:
            found.error = self._relative(residual(), witness, settled)
            return found
        if bound < self.certificate.trivial_bound:
            bound, found.dual = self.certificate.trivial_bound, np.zeros_like(witness.image)
        gap, eps = relative_gap(found.objective, bound, point.x), epsilon(point.x.dtype)
        if gap > 0.5 and abs(found.objective) < (rounding := eps * self.units.value):
            # An optimum of zero has no relative gap.
            found.error = abs(found.objective - bound) / rounding
        else:
            found.error = found.gap = gap
        return found

    def _relative(self, residual: float, witness: Point, settled: bool) -> float:
        # Where the gradient itself vanishes at the optimum, its first size has to stand in.
        # That flatters an ill-conditioned problem, so less of it counts while steps still help.
        floor = self.units.gradient * (1.0 if settled else 0.01)
        return ratio(residual, max(norm(self.model.gradient(witness)), floor))


def ratio(amount: float, unit: float) -> float:
    """amount/unit, where nothing is no error even against a unit of nothing."""
    return amount / unit if unit else math.inf if amount else 0.0


def relative_gap(objective: float, bound: float, x: Array) -> float:
    """No gap is smaller than rounding, and a bound above the objective is no proof either."""
    if not (objective or bound):
        return 0.0
    return max(ratio(abs(objective - bound), abs(objective)), epsilon(x.dtype))


def is_rounding(distance: float, x: Array) -> bool:
    """Whether a move of this length is as good as lost in the rounding of x."""
    return distance <= 1e3 * epsilon(x.dtype) * norm(x)


def resolution(x: Array, gradient: Array, step: float) -> float:
    """The least residual that a step can show: one too short to change x proves nothing."""
    return epsilon(x.dtype) * norm(x) / step if gradient.any() else 0.0


def falls_without_bound(objective: Callable[[Array], float], earlier: Array, x: Array) -> bool:
    """Whether the objective keeps its rate of descent immensely far along the ray through x."""
    reach, here = 1 / slack(float), objective(x)
    fall = objective(earlier) - here
    if not slack(x.dtype) * abs(here) < fall < math.inf:
        return False
    return objective(x + reach * (x - earlier)) < here - reach * fall / 4
