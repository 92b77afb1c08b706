"""Solving on a few coordinates at a time, with the certificate taken on all of them."""

import math

import numpy as np

from convexkit.core.linop import LinOp, flat_shape
from convexkit.core.numerics import Array, in_double, in_precision, norm
from convexkit.core.part import offers
from convexkit.core.prox import Prox
from convexkit.engine.admm import minimise_quadratic
from convexkit.engine.certificate import ComposedCertificate
from convexkit.engine.columns import gram_pays
from convexkit.engine.driver import Assessment, Budget, Method, solve_inner
from convexkit.engine.judge import Judge, Units, is_rounding, ratio, resolution
from convexkit.engine.model import ComposedModel, GramModel, Point
from convexkit.engine.newton import Newton
from convexkit.engine.options import Options
from convexkit.engine.problem import Problem
from convexkit.engine.proximal_gradient import Fista
from convexkit.engine.recruiting import Recruiter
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
            (problem.model.quadratic or offers(loss, "hessian_product"))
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
        self.recruiter = Recruiter(flat_shape(self.model.A), self.certificate.free)
        self.reported = start  # the point in the data's precision
        if start.x.dtype.char in "fF":
            x = in_double(start.x)
            start = self.model.at(x) if x.any() else self.model.at_zero(x.dtype)
        gradient = self.certificate.direction(start)[1]  # the product that the gap needs anyway
        self.point, self.step_length = start, first_step(self.model, self.penalty, start, gradient)
        self.objective = self.error = self.inner_tol = self.moved = math.inf

    def assess(self, tol: float) -> Assessment:
        settled = is_rounding(self.moved, self.reported.x) and not self.recruiter.turned_away
        found = self.judge.assess(self.reported, self.point, self._residual, settled)
        if found.gap is None and math.isfinite(found.objective):
            # A residual overlooks columns of small scale. A round that still gains does not.
            size = max(abs(found.objective), 1e-6 * self.judge.units.value)
            found.error = max(found.error, ratio(abs(self.objective - found.objective), size))
        self.error, self.objective = found.error, found.objective
        return found

    def _trial(self, gradient: Array) -> tuple[Array, Array]:
        """Where a proximal gradient step on the whole problem would lead, and its push."""
        push = -self.step_length * gradient
        return self.penalty.prox(self.point.x + push, self.step_length), push

    def _residual(self) -> float:
        if self.moved == math.inf:
            return math.inf  # the step length is still a guess
        gradient, step = self.model.gradient(self.point), self.step_length
        distance = norm(self._trial(gradient)[0] - self.point.x)
        return max(distance / step, resolution(self.reported.x, gradient, step))

    def step(self) -> None:
        index = self._choose()
        self.inner_tol = self._next_tolerance(self.recruiter.n_violators / index.size)
        B, penalty = self._restricted(index)
        with self.budget.at_most(1000 + self.budget.n_iter):  # in case it is the wrong set
            new = self._solve(B, penalty, index)
        self.moved = norm(new.reshape(-1) - self.point.x.take(index))
        self.point = self._embed(B, index, new)
        rounded = in_precision(new, self.reported.x.dtype)
        self.reported = self.point if rounded is new else self._embed(B, index, rounded)

    def _next_tolerance(self, changing: float) -> float:
        """Precision is wasted on a set that is changing, and was lacking on one that is not."""
        final = 0.8 * self.options.tol
        if self.inner_tol == math.inf and not self.recruiter.turned_away:
            return final  # a first set with room for all is usually the last
        worthwhile = min(self.error, 1.0) * min(changing**4, 0.3)
        return min(max(worthwhile, final), self.inner_tol * (0.9 if changing else 0.1))

    def _choose(self) -> Array:
        if offers(self.penalty, "restrict"):
            gradient = self.certificate.direction(self.point)[1]
            index = self.recruiter.choose(self.point.x, *self._trial(gradient))
            if self.pool.can_hold(index.size):
                return index
        return np.arange(self.point.x.size)

    def _restricted(self, index: Array) -> tuple[LinOp, Prox]:
        """The operator and the penalty on a working set."""
        if index.size < self.point.x.size:
            return self.pool.operator(index), self.penalty.restrict(index)
        if self.point.x.ndim == 1 and self.pool.can_hold(index.size):
            return self.pool.operator(index), self.penalty
        return self.model.A, self.penalty

    def _solve(self, B: LinOp, penalty: Prox, index: Array) -> Array:
        """Minimise loss(Bx) + penalty(x), by the fastest means that B and the loss allow."""
        model, units = ComposedModel(self.model.loss, B), self.judge.units
        x = self.point.x.take(index).reshape(B.shape_in)
        start = Point(x, self.point.image, self.point.value, self.point.loss_gradient)
        if self.point.gradient is not None:
            start.gradient = self.point.gradient.take(index).reshape(x.shape)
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
        # Only a diagonal Hessian keeps sparse columns sparse.
        if factors and offers(model.loss, "hessian_product" if self.pool.is_dense else "curvature"):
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
