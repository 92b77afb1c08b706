"""ISTA, FISTA, and the spectral steps that lead into FISTA where the operator is matrix-free."""

import math
from collections import deque
from functools import partial

from convexkit.core.numerics import inner, norm
from convexkit.engine.driver import Assessment, Halt, Method
from convexkit.engine.judge import Judge, falls_without_bound, is_rounding, resolution
from convexkit.engine.model import Point
from convexkit.engine.options import Options
from convexkit.engine.result import Status
from convexkit.engine.steps import FixedStep, Move, descend, try_step


class Ista(Method):
    """x ← prox(x − t∇f(x), t). The other methods of this kind differ only in `advance`."""

    name = "ista"

    def __init__(self, judge: Judge, start: Point, rule: FixedStep, options: Options) -> None:
        self.judge, self.model, self.penalty = judge, judge.model, judge.penalty
        self.rule, self.options = rule, options
        self.stride = 10 if judge.certificate.costs_a_product else 1
        self.point = start
        self.move: Move | None = None
        self.n_steps, self.milestone, self.bounded = 0, start.x, False
        self.forget()

    def forget(self) -> None:
        """Start afresh from the current point."""

    def advance(self) -> Move:
        """The proximal gradient step that gives the next point."""
        return descend(self.model, self.penalty, self.point, self.rule)

    def step(self) -> None:
        self.move = self.advance()
        self.point = self.move.point
        self.n_steps += 1
        if not self.bounded and self.n_steps >= 16 and self.n_steps.bit_count() == 1:
            self._check_bounded()

    def _check_bounded(self) -> None:
        earlier, self.milestone = self.milestone, self.point.x
        self.bounded = self.judge.certificate.trivial_bound > -math.inf
        if not self.bounded and falls_without_bound(
            lambda x: self.judge.objective(self.model.at(x)), earlier, self.point.x
        ):
            raise Halt(Status.UNBOUNDED)

    def assess(self, tol: float) -> Assessment:
        point, move = self.point, self.move
        if move is None:
            found = self.judge.assess(point, point, lambda: math.inf, settled=False)
        else:
            settled = is_rounding(math.sqrt(move.squared_length), point.x)
            # The gradient at the point itself costs a product unless the model is quadratic.
            for witness in (point,) if self.model.quadratic else (move.origin, point):
                residual = partial(self._residual, move, witness)
                found = self.judge.assess(point, witness, residual, settled)
                if found.error > tol:
                    break
        self.bounded = self.bounded or found.gap is not None
        return found

    def _residual(self, move: Move, witness: Point) -> float:
        """The norm of the subgradient that the prox reveals, with ∇f taken at `witness`."""
        change = self.model.gradient(witness) - self.model.gradient(move.origin)
        subgradient = change - move.displacement / move.step
        floor = resolution(move.point.x, self.model.gradient(witness), move.step)
        return max(norm(subgradient), floor)


class Fista(Ista):
    """Each step starts from a point extrapolated along the previous one (Beck and Teboulle)."""

    name = "fista"

    def forget(self) -> None:
        self.origin, self.theta = self.point, 1.0

    def advance(self) -> Move:
        if not (self.model.quadratic or math.isfinite(self.model.value(self.origin))):
            self.forget()  # the extrapolation left the domain
        self.move = None  # its arrays would add to the peak of memory
        previous, move = self.point, descend(self.model, self.penalty, self.origin, self.rule)
        self.point = move.point
        if self.options.restart and inner(move.displacement, move.point.x - previous.x) < 0:
            self.forget()
            return move
        old = self.theta
        self.theta = next_theta(old, self.options.strong_convexity * move.step)
        momentum = old * (1 - old) / (old**2 + self.theta)
        self.origin = self.model.toward(move.point, previous, -momentum) if momentum else move.point
        return move


def next_theta(theta: float, inverse_condition: float = 0.0) -> float:
    """The root of t² = (1 − t)θ² + qt, with q the inverse of the condition number."""
    b = theta**2 - min(inverse_condition, 1.0)
    return (math.sqrt(b**2 + 4 * theta**2) - b) / 2


class SpectralFista(Fista):
    """Barzilai–Borwein steps for as long as they make fast progress, and FISTA from then on."""

    name = "spectral-fista"

    def __init__(self, judge: Judge, start: Point, rule: FixedStep, options: Options) -> None:
        super().__init__(judge, start, rule, options)
        self.objectives: deque[float] = deque(maxlen=5)
        self.lengths: deque[float] = deque(maxlen=8)
        self.spectral = True

    def assess(self, tol: float) -> Assessment:
        found = super().assess(tol)
        if self.options.callback is None and not self.judge.certificate.costs_a_product:
            # A step seldom gains two digits, so checks before the end is near are wasted.
            far = sum(found.error > tol * 100**k for k in (1, 2))
            # In a long solve, overshooting by a few steps costs less than checking each one.
            self.stride = max(1 + far, min(math.isqrt(self.n_steps // 4), 10))
        return found

    def advance(self) -> Move:
        if self.spectral and self.move is not None:
            step, self.move = self._spectral_step(self.move), None
            if step and (move := self._safe_move(step)):
                return move
            self.spectral = False
            self.forget()
        return super().advance()

    def _spectral_step(self, last: Move) -> float | None:
        """The length that suits the curvature along the last step, while such lengths pay."""
        bend = self.model.bend(last.origin, last.point, last.displacement)
        self.lengths.append(math.sqrt(last.squared_length) / last.step)
        slow = len(self.lengths) == self.lengths.maxlen and self.lengths[-1] > self.lengths[0] / 4
        return None if slow or not bend > 0 else last.squared_length / bend

    def _safe_move(self, step: float) -> Move | None:
        """The move of this length, if it ends below the worst of the last few objectives."""
        if not self.objectives:
            self.objectives.append(self.judge.objective(self.point))
        move = try_step(self.model, self.penalty, self.point, step)
        objective = self.judge.objective(move.point)
        if not objective < max(self.objectives):
            return None
        self.objectives.append(objective)
        return move
