"""Step lengths, and the proximal gradient step itself."""

import math
from dataclasses import dataclass

import numpy as np

from convexkit.core.numerics import Array, epsilon, inner, norm
from convexkit.core.prox import Prox
from convexkit.engine.driver import Halt
from convexkit.engine.model import Model, Point
from convexkit.engine.problem import check_output, check_prox_output
from convexkit.engine.result import Status

MAX_REJECTIONS = 100


@dataclass(slots=True)
class Move:
    """A step from `origin` to `point`."""

    origin: Point
    point: Point
    step: float
    displacement: Array
    squared_length: float


class FixedStep:
    """The caller's step length, taken on trust."""

    def __init__(self, step: float) -> None:
        self.step = step

    def accepts(self, model: Model, move: Move) -> bool:
        """Whether the move may stand. Either way, `step` is then the length to try next."""
        return True


class Backtracking(FixedStep):
    """A step that grows while it has room to spare, and falls to what the curvature allows."""

    def __init__(self, step: float, *, calibrated: bool = False) -> None:
        self.step, self.calibrated = step, calibrated
        self.rejections = 0

    def accepts(self, model: Model, move: Move) -> bool:
        bend = model.bend(move.origin, move.point, move.displacement)
        # Within a few roundings of x, the bend is noise.
        if move.step * bend <= 1.001 * move.squared_length or (
            math.isfinite(bend)
            and move.squared_length <= (4 * epsilon(move.point.x.dtype) * norm(move.point.x)) ** 2
        ):
            if move.step * bend >= move.squared_length / 4:
                self.calibrated = True
            else:
                self.step = min(move.step * (1.1 if self.calibrated else 4), 1e150)
            self.rejections = 0
            return True
        self.rejections += 1
        if self.rejections > MAX_REJECTIONS:
            check_output(move.point.image, move.point.image.shape, "the operator's forward")
            raise Halt(Status.LINE_SEARCH_FAILED)
        self.calibrated = True
        allowed = move.squared_length / bend if 0 < bend < math.inf else 0.0
        if not (model.quadratic and allowed):
            # Far out, the curvature says little about the neighbourhood.
            allowed = max(allowed, move.step / 2**self.rejections, 1e-300)
        self.step = min(allowed, move.step / 2)
        return False


def first_step(model: Model, penalty: Prox, start: Point, gradient: Array | None = None) -> float:
    """A guess in the problem's own units: the step at which a parabola would reach zero."""
    gradient = model.gradient(start) if gradient is None else gradient
    guesses = [
        (2 * abs(model.value(start)), inner(gradient, gradient)),
        (norm(start.x), norm(gradient)),
        (inner(start.x, start.x), 0.0 if gradient.any() else abs(penalty(start.x))),
    ]
    return next((a / b for a, b in guesses if b and 0 < a / b < math.inf), 1.0)


def move_between(origin: Point, point: Point, step: float) -> Move:
    displacement = point.x - origin.x
    return Move(origin, point, step, displacement, inner(displacement, displacement))


def try_step(model: Model, penalty: Prox, origin: Point, step: float) -> Move:
    """The proximal gradient step of this length."""
    target = -step * model.gradient(origin) + origin.x  # in this order NumPy reuses the temporary
    x = penalty.prox(target, step)
    move = move_between(origin, model.at(x), step)
    if math.isnan(move.squared_length) and np.isfinite(norm(target)):
        check_prox_output(penalty, x, target.shape)
    return move


def descend(model: Model, penalty: Prox, origin: Point, rule: FixedStep) -> Move:
    """The first proximal gradient step that the rule accepts."""
    while not rule.accepts(model, move := try_step(model, penalty, origin, rule.step)):
        del move  # before the next one is allocated
    return move
