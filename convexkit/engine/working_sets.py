"""Solving on a few coordinates at a time, with the certificate taken on all of them."""

import math

import numpy as np

from convexkit.core.linop import LinOp
from convexkit.core.numerics import Array, epsilon, in_double, in_precision, norm
from convexkit.core.part import offers
from convexkit.core.prox import Prox
from convexkit.engine.admm import minimise_quadratic
from convexkit.engine.certificate import ComposedCertificate
from convexkit.engine.columns import gram_pays
from convexkit.engine.driver import Assessment, Budget, Method, solve_inner
from convexkit.engine.judge import Judge, Units, is_rounding
from convexkit.engine.model import ComposedModel, GramModel, Point
from convexkit.engine.newton import Newton
from convexkit.engine.options import Options
from convexkit.engine.problem import Problem
from convexkit.engine.proximal_gradient import Fista
from convexkit.engine.steps import Backtracking, first_step

MAX_WHOLE_SIZE = 1500  # beyond it, an easy problem is solved before its Gram matrix is formed


class WorkingSets(Method):
    """Each step solves on the support and the coordinates that most want to join it.

    It costs one product with the whole operator, and works in double precision.
    """

    patience = 3

    @staticmethod
    def suits(problem: Problem) -> bool:
        """Whether the parts allow working sets, or are small enough to be taken as one."""
        A, loss = problem.model.A, problem.model.loss
        if offers(problem.penalty, "restrict"):
            return offers(A, "columns")
        return (
            (problem.model.quadratic or offers(loss, "curvature"))
            and problem.start.x.dtype.kind == "f"
            and offers(A, "columns")
            and problem.start.x.size <= MAX_WHOLE_SIZE
            and gram_pays(A)
        )

    def __init__(self, problem: Problem, options: Options, budget: Budget) -> None:
        self.model, self.penalty, self.pool = problem.model, problem.penalty, problem.pool
        self.options, self.budget = options, budget
        self.name = "working-sets" if offers(self.penalty, "restrict") else "gram"
        start = problem.start
        self.certificate = ComposedCertificate(self.model, self.penalty, start)
        self.judge = Judge(self.model, self.certificate, Units(self.model, start))
        self.reported = start
        if start.x.dtype.char in "fF":
            x = in_double(start.x)
            start = self.model.at(x) if x.any() else self.model.at_zero(x.dtype)
        self.point, self.step_length = start, first_step(self.model, self.penalty, start)
        self.error, self.inner_tol, self.moved = math.inf, math.inf, math.inf

    def assess(self, tol: float) -> Assessment:
        settled = is_rounding(self.moved, self.reported.x)
        found = self.judge.assess(self.reported, self.point, self._residual, settled)
        self.error = found.error
        return found

    def _trial(self, gradient: Array) -> Array:
        """Where a proximal gradient step on the whole problem would lead."""
        return self.penalty.prox(self.point.x - self.step_length * gradient, self.step_length)

    def _residual(self) -> float:
        if self.moved == math.inf:
            return math.inf  # the step length is still a guess
        x = self.reported.x
        distance = norm(self._trial(self.model.gradient(self.point)) - self.point.x)
        return max(distance, epsilon(x.dtype) * norm(x)) / self.step_length

    def step(self) -> None:
        index, n_violators = self._choose()
        # Precision is wasted on a set that is still changing, and was lacking on one that is not.
        worthwhile = min(self.error, 1.0) * min((n_violators / index.size) ** 4, 0.3)
        tighter = self.inner_tol * (0.9 if n_violators else 0.1)
        self.inner_tol = min(max(worthwhile, 0.8 * self.options.tol), tighter)
        old = self.point.x.take(index)
        B, penalty = self._restricted(index)
        new = self._solve(B, penalty, old.reshape(B.shape_in))
        self.moved = norm(new.reshape(-1) - old)
        self.point = self._embed(B, index, new)
        rounded = in_precision(new, self.reported.x.dtype)
        self.reported = self.point if rounded is new else self._embed(B, index, rounded)

    def _choose(self) -> tuple[Array, int]:
        """The next working set, and how many coordinates outside the support want to move."""
        size = self.point.x.size
        if not offers(self.penalty, "restrict"):
            return np.arange(size), 0
        gradient = self.certificate.direction(self.point)[1]
        kept = self.point.x.reshape(-1) != 0
        kept[self.certificate.free] = True
        trial = self._trial(gradient).reshape(-1)
        violators = np.flatnonzero((trial != 0) & ~kept)
        # The support may double. Gathering one column in 25 costs about as much as a product.
        limit = max(int(np.count_nonzero(kept)), min(max(size // 25, 30), 100))
        room = min(limit, int(1.3 * violators.size) + 10)
        # Ties in the trial point, and the places that violators leave, go by the gradient.
        if violators.size >= room:
            urge = abs(trial[violators]) + 1e-6 * self.step_length * abs(gradient.take(violators))
            kept[violators[_largest(urge, room)]] = True
        else:
            kept[violators] = True
            urge = abs(gradient.reshape(-1))
            urge[kept] = 0
            near = np.flatnonzero(urge >= urge.max() / 2)
            kept[near[_largest(urge[near], room - violators.size)]] = True
        index = np.flatnonzero(kept)
        return index if self.pool.can_hold(index.size) else np.arange(size), violators.size

    def _restricted(self, index: Array) -> tuple[LinOp, Prox]:
        """The operator and the penalty on a working set."""
        if index.size < self.point.x.size:
            return self.pool.operator(index), self.penalty.restrict(index)
        if self.point.x.ndim == 1 and self.pool.can_hold(index.size):
            return self.pool.operator(index), self.penalty
        return self.model.A, self.penalty

    def _solve(self, B: LinOp, penalty: Prox, x: Array) -> Array:
        """Minimise loss(Bx) + penalty(x) from x, by the fastest means that B and the loss allow."""
        model, units = ComposedModel(self.model.loss, B), self.judge.units
        start = Point(x, self.point.image, self.point.value, self.point.loss_gradient)
        is_real = x.dtype.kind == model.loss_gradient(start).dtype.kind == "f"
        factors = is_real and gram_pays(B)
        if factors and model.quadratic:
            G = self.pool.gram(B)
            self.step_length = 1 / float(G.diagonal().max()) if G.any() else self.step_length
            quadratic = GramModel(G, x, model.value(start), model.gradient(start))
            return minimise_quadratic(quadratic, penalty, units, self.inner_tol, self.budget)
        judge = Judge(model, ComposedCertificate(model, penalty, start), units)
        rule = Backtracking(self.step_length)
        method: Method
        if factors and offers(model.loss, "curvature"):
            method = Newton(judge, start, rule, self.budget)
        else:
            method = Fista(judge, start, rule, self.options)
            method.stride = 10
        x = solve_inner(method, self.inner_tol, self.budget).x
        self.step_length = rule.step
        return x

    def _embed(self, B: LinOp, index: Array, values: Array) -> Point:
        x = np.zeros(self.point.x.shape, values.dtype)
        x.put(index, values)
        return Point(x, B.forward(in_double(values)))


def _largest(values: Array, count: int) -> Array:
    return values.argpartition(-min(count, values.size))[-count:]
