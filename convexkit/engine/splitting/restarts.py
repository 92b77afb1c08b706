"""What the splitting methods share: Halpern's iteration, restarts, and the balance of the terms.

Each method is a firmly nonexpansive map T whose fixed points are the solutions. The reflection
2T − I, drawn towards an anchor by a share 1/(k + 1), makes the residual fall like 1/k. Moving the
anchor each time the residual has fallen to a fifth makes that a linear rate. It also moves when
progress stops or a run has grown long, so that the weights are revised.
"""

import math
from abc import abstractmethod

import numpy as np

from convexkit.core.numerics import Array, epsilon, norm
from convexkit.engine.driver import Assessment, Halt, Method
from convexkit.engine.result import Status
from convexkit.engine.splitting.rays import is_infeasible, is_unbounded
from convexkit.engine.splitting.scaling import Scaling
from convexkit.engine.splitting.split import Guess
from convexkit.engine.splitting.split_judge import SplitJudge

CHECK_EVERY = 8  # steps between measurements of the residual
RAYS_AFTER = 50  # steps before a drift is examined as a sign of no solution
RANGE = 1e5  # how far a weight may stray from the ratio of the sizes of y and z
MAX_REBALANCE = 1e3  # the largest imbalance that one restart believes


class Restarted(Method):
    """A fixed-point iteration with one weight for each term: the size of y over that of z."""

    stride = 20
    weighs_direct: bool  # whether the direct term has a weight, as all the others do

    def __init__(self, judge: SplitJudge, scaling: Scaling, guess: Guess, restart: bool) -> None:
        self.judge, self.scaling, self.split, self.restarts = judge, scaling, scaling.split, restart
        self.guess = self.origin = scaling.scaled(guess)
        self.state: list[Array] = []
        self.n_steps = self.age = 0
        self.settled = False
        self.weighted = slice(0 if self.weighs_direct else 1, None)
        self.norms = self.split.norms[self.weighted]
        self.weights = self.first_weights()

    @abstractmethod
    def first_weights(self) -> Array:
        """The weights that the guessed sizes of x and of the multipliers suggest."""

    @abstractmethod
    def encode(self, guess: Guess) -> list[Array]:
        """Take up the current weights, and give the state that stands for `guess`."""

    @abstractmethod
    def apply(self, state: list[Array]) -> list[Array]:
        """T(state). It also sets `guess`."""

    @abstractmethod
    def length(self, move: list[Array]) -> float:
        """The norm in which T is nonexpansive."""

    @abstractmethod
    def arguments(self, guess: Guess) -> list[Array]:
        """For each weight, the primal array that it sets against the multiplier."""

    def sizes(self, guess: Guess) -> Array:
        """The sizes of the arguments, before any cancellation."""
        return np.array([norm(z) for z in self.arguments(guess)])

    def answer(self) -> Guess:
        """The current guess in the problem's own units."""
        return self.scaling.unscaled(self.guess)

    def assess(self, tol: float) -> Assessment:
        return self.judge.assess(self.answer(), self.settled)

    def step(self) -> None:
        if not self.state:
            self.state = self.anchor = self.encode(self.guess)
        moved = self.apply(self.state)
        self.n_steps += 1
        if not self.restarts:
            self.state = moved
        elif self.age % CHECK_EVERY == 0 and self._should_restart(moved):
            self.settled = self.last_residual <= 1e4 * epsilon(float) * self.length(moved)
            self.apply(moved)  # a plain step damps what the reflection keeps oscillating
            self.restart()
        else:
            self.age += 1
            share = self.age / (self.age + 1)
            self.state = [
                share * (2 * new - old) + (1 - share) * anchor
                for new, old, anchor in zip(moved, self.state, self.anchor, strict=True)
            ]

    def _should_restart(self, moved: list[Array]) -> bool:
        residual = self.length([new - old for new, old in zip(moved, self.state, strict=True)])
        if self.age == 0:
            self.first_residual = self.last_residual = residual
            return False
        rose, self.last_residual = residual > self.last_residual, residual
        enough = self.first_residual * (0.8 if rose else 0.2)
        return residual <= enough or self.age >= self.n_steps / 5

    def restart(self) -> None:
        """Start afresh from the current guess, with weights that suit the way it has come."""
        old, new = self.origin, self.guess
        self.origin, self.state, self.age = new, [], 0
        primal, primal_runs = _travel(self.arguments(old), self.arguments(new))
        dual, dual_runs = _travel(old.y[self.weighted], new.y[self.weighted])
        if self.n_steps > RAYS_AFTER:
            old, new = self.scaling.unscaled(old), self.answer()
            if dual_runs.any() and is_infeasible(self.judge.split, old, new):
                raise Halt(Status.INFEASIBLE)
            if primal_runs[0] and is_unbounded(self.judge, old.x, new.x):
                raise Halt(Status.UNBOUNDED)
        self._rebalance(dual / primal)

    def _rebalance(self, travelled: Array) -> None:
        """Move each weight half way, on a log scale, to the ratio of the distances travelled."""
        guess = self.guess
        forces = self.split.norms * [norm(y) for y in guess.y]
        # The weight at which y would be as large as z, for a force Bᴴy of one.
        natural = 1 / (self.norms * self.sizes(guess))
        own = natural * forces[self.weighted]
        if self.settled:  # that weight has the least rounding error
            wanted = np.where((own > 0) & (own < math.inf), own, travelled)
        else:
            # A multiplier that wanders among equally good ones raises its weight and freezes x.
            # A gap does not mind, but the dual residual does.
            wanted = travelled * np.clip(self.judge.residual_ratio(self.answer()), 1e-2, 1e2)
        imbalance = np.clip(wanted / self.weights, 1 / MAX_REBALANCE, MAX_REBALANCE)
        weights = self.weights * np.sqrt(np.nan_to_num(imbalance, nan=1.0))
        if forces.any():  # a side that stays at rest would drive its weight into rounding error
            weakest = max(forces[forces > 0].min(), self.split.forces.min())
            lowest = np.minimum(natural * weakest / RANGE, self.weights)
            highest = np.maximum(natural * forces.max() * RANGE, self.weights)
            weights = weights.clip(np.where(natural < math.inf, lowest, 0), highest)
        self.weights = weights.clip(1e-200, 1e200)


def _travel(old: list[Array], new: list[Array]) -> tuple[Array, Array]:
    """How far each array has moved beyond rounding, and whether that is much of its size."""
    moves = np.array([norm(b - a) for a, b in zip(old, new, strict=True)])
    sizes = np.array([norm(b) for b in new])
    return np.where(moves > 100 * epsilon(float) * sizes, moves, 0.0), moves > sizes / 5
