"""What the splitting methods share: Halpern's iteration, restarts, and the balance of the terms.

Each method is a firmly nonexpansive map T whose fixed points are the solutions. The reflection
2T − I, drawn towards an anchor by a share 1/(k + 1), makes the residual fall like 1/k. Moving the
anchor each time the residual has fallen to a fifth makes that a linear rate.
"""

import math
from abc import abstractmethod

import numpy as np

from convexkit.core.numerics import Array, epsilon, norm
from convexkit.engine.driver import Assessment, Halt, Method
from convexkit.engine.result import Status
from convexkit.engine.splitting.judge import SplitJudge
from convexkit.engine.splitting.rays import is_infeasible, is_unbounded
from convexkit.engine.splitting.split import Guess

CHECK_EVERY = 8  # steps between measurements of the residual
MAX_REBALANCE = 1e3  # the largest imbalance that one restart believes


class Restarted(Method):
    """A fixed-point iteration with one weight for each term: the size of y over that of z."""

    stride = 20
    weights: Array

    def __init__(self, judge: SplitJudge, guess: Guess, restart: bool = True) -> None:
        self.judge, self.split, self.restarts = judge, judge.split, restart
        self.guess = self.origin = guess
        self.state: list[Array] = []
        self.n_steps = self.age = 0
        self.settled = False
        self.weights = self.first_weights()
        self.idle = np.zeros(len(self.weights))  # restarts since each weight was last measured

    @abstractmethod
    def first_weights(self) -> Array: ...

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

    def assess(self, tol: float) -> Assessment:
        return self.judge.assess(self.guess, self.settled)

    def step(self) -> None:
        if not self.state:
            self.state = self.anchor = self.encode(self.guess)
        moved = self.apply(self.state)
        self.n_steps += 1
        if not self.restarts:
            self.state = moved
        elif self.age % CHECK_EVERY == 0 and self._should_restart(moved):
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
        return residual <= enough or self.age >= 0.3 * self.n_steps

    def restart(self) -> None:
        """Start afresh from the current guess, with weights that suit the way it has come."""
        old, new = self.origin, self.guess
        primal = _distances(self.arguments(old), self.arguments(new))
        dual = _distances(old.y, new.y)[-len(primal) :]
        self.settled = not (primal.any() or dual.any())
        if self.n_steps > 50:
            self._look_for_rays(old, new, primal, dual)
        self._rebalance(primal, dual)
        self.origin, self.state, self.age = new, [], 0

    def _look_for_rays(self, old: Guess, new: Guess, primal: Array, dual: Array) -> None:
        sizes = np.array([norm(y) for y in new.y[-len(dual) :]])
        if np.any(dual > sizes / 4) and is_infeasible(self.split, new):
            raise Halt(Status.INFEASIBLE)
        running = self.judge.trivial_bound == -math.inf and primal[0] > norm(new.x) / 4
        if running and is_unbounded(self.judge, old.x, new.x):
            raise Halt(Status.UNBOUNDED)

    def _rebalance(self, primal: Array, dual: Array) -> None:
        """Move each weight half way, on a log scale, to the ratio of the distances travelled."""
        imbalance = np.clip(dual / (primal * self.weights), 1 / MAX_REBALANCE, MAX_REBALANCE)
        # A side at rest says which way to go but not how far, and may soon move again.
        resting = (primal == 0) | (dual == 0)
        self.idle = np.where(resting, self.idle + 1, 0)
        imbalance = np.where(resting, np.clip(imbalance, 0.1, 10), imbalance)
        unmoved = np.array([self.guess.x.any() or not dual.any()])
        imbalance[np.isnan(imbalance) | ((self.idle > 6) & unmoved)] = 1.0
        self.weights = np.clip(self.weights * np.sqrt(imbalance), 1e-140, 1e140)


def _distances(old: list[Array], new: list[Array]) -> Array:
    """How far each array has moved, where rounding counts as not at all."""
    moves = np.array([norm(b - a) for a, b in zip(old, new, strict=True)])
    return np.where(moves > 100 * epsilon(float) * np.array([norm(b) for b in new]), moves, 0.0)
