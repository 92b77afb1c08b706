"""The accelerated methods that keep two sequences: a bold one, and the iterate x.

Each takes its gradient at (1 − θ)x + θ·bold. They differ in two choices: whether the bold point
steps from itself or from the start along all gradients so far, and whether x is an average of
bold points or a proximal gradient step.
"""

import math
from copy import copy
from typing import ClassVar

from convexkit.core.numerics import inner
from convexkit.engine.model import Point
from convexkit.engine.proximal_gradient import Ista, next_theta
from convexkit.engine.steps import Move, descend, move_between, try_step


class TwoSequences(Ista):
    accumulates: ClassVar[bool]
    averages: ClassVar[bool]

    def forget(self) -> None:
        self.iterate = self.bold = self.point
        self.theta, self.last_step, self.age = math.inf, self.rule.step, 0
        self.aim, self.weight = self.point.x, 0.0

    def advance(self) -> Move:
        while True:
            step = self.rule.step
            scaled = self.theta * math.sqrt(step / self.last_step)
            theta = next_theta(scaled) if self.age else 1.0
            origin = self.model.toward(self.iterate, self.bold, theta)
            if not math.isfinite(self.model.value(origin)) and self.age:
                self.forget()  # the bold point left the domain
                continue
            aim = (self.aim if self.accumulates else self.bold.x) - (
                step / theta * self.model.gradient(origin)
            )
            weight = self.weight * self.accumulates + step / theta
            bold = self.model.at(self.penalty.prox(aim, weight))
            if self.averages:
                move = move_between(origin, self.model.toward(self.iterate, bold, theta), step)
            else:
                move = try_step(self.model, self.penalty, origin, step)
            if self.rule.accepts(self.model, move):
                break
        previous, self.iterate, self.bold = self.iterate, move.point, bold
        self.theta, self.last_step, self.aim, self.weight = theta, step, aim, weight
        self.age += 1
        # An average has no exact zeros, so what is reported is always a prox's output.
        reported = self._settle(origin, step) if self.averages else move
        if self._should_restart(reported, previous):
            self.point = reported.point
            self.forget()
        return reported

    def _settle(self, origin: Point, step: float) -> Move:
        rule = copy(self.rule)
        rule.step = step
        return descend(self.model, self.penalty, origin, rule)

    def _should_restart(self, move: Move, previous: Point) -> bool:
        # With a known condition number κ, restarts every e·√(8κ) steps give a linear rate.
        if self.age**2 * self.options.strong_convexity * move.step >= 8 * math.e**2:
            return True
        residual = math.sqrt(move.squared_length) / move.step
        if self.age == 1:
            self.first_residual = residual
        # An average never overshoots, but drags its past along: drop that once it is outdone.
        outdone = self.averages and residual < self.first_residual / 5
        uphill = inner(move.displacement, self.iterate.x - previous.x) < 0
        return self.options.restart and (uphill or outdone)


class AuslenderTeboulle(TwoSequences):
    name, accumulates, averages = "at", False, True


class LanLuMonteiro(TwoSequences):
    name, accumulates, averages = "llm", False, False


class Nesterov2007(TwoSequences):
    name, accumulates, averages = "n07", True, False


class Tseng(TwoSequences):
    name, accumulates, averages = "ts", True, True
