"""Proximal Newton steps, for a loss that knows its Hessian and a few explicit columns."""

from convexkit.core.numerics import Array, epsilon
from convexkit.core.part import offers
from convexkit.engine.admm import minimise_quadratic
from convexkit.engine.columns import gram
from convexkit.engine.driver import Assessment, Budget
from convexkit.engine.judge import Judge
from convexkit.engine.model import ComposedModel, GramModel, Point
from convexkit.engine.options import Options
from convexkit.engine.proximal_gradient import Ista
from convexkit.engine.steps import FixedStep, Move, descend


class Newton(Ista):
    """Minimises the quadratic model, then takes a proximal gradient step.

    That step restores exact zeros after a line search, and converges where the model is flat.
    """

    name = "newton"
    patience = 3
    model: ComposedModel

    def __init__(self, judge: Judge, start: Point, rule: FixedStep, budget: Budget) -> None:
        super().__init__(judge, start, rule, Options())
        self.matrix, self.budget, self.stride = self.model.A.explicit(), budget, 1
        self.model_tol = 1.0

    def assess(self, tol: float) -> Assessment:
        found = super().assess(tol)
        self.model_tol = max(0.03 * min(found.error, 1.0), 0.3 * tol)
        return found

    def advance(self) -> Move:
        point, model = self.point, self.model
        hessian = self._hessian(point.image)
        if hessian.max() > 1e-200:  # not flat, and its inverse will not overflow
            quadratic = GramModel(hessian, point.x, abs(model.value(point)), model.gradient(point))
            units = self.judge.units
            # A model taken far from the optimum is not worth a long solve.
            with self.budget.at_most(100 + 20 * self.n_steps):
                x = minimise_quadratic(quadratic, self.penalty, units, self.model_tol, self.budget)
            point = self._search(point, x)
        return descend(model, self.penalty, point, self.rule)

    def _hessian(self, z: Array) -> Array:
        loss = self.model.loss
        if offers(loss, "curvature"):
            curvature = loss.curvature(z).reshape(-1)
            return gram(self.matrix, curvature + 1e-6 * curvature.mean())
        products = loss.hessian_product(z, self.matrix.reshape(*z.shape, -1))
        return self.matrix.T @ products.reshape(self.matrix.shape)

    def _search(self, start: Point, x: Array) -> Point:
        """The first of ever shorter steps toward x that lowers the objective."""
        here, end = self.judge.objective(start), self.model.at(x)
        allowed = here + 8 * epsilon(float) * abs(here)
        for halvings in range(30):
            trial = self.model.toward(start, end, 0.5**halvings) if halvings else end
            if self.judge.objective(trial) < allowed:
                return trial
        return start
