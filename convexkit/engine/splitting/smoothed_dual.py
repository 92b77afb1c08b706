"""The smoothed conic dual method of TFOCS (Becker, Candès and Grant), with continuation."""

import math

from convexkit.core.numerics import Array, inner, norm
from convexkit.engine.judge import is_rounding
from convexkit.engine.proximal_gradient import next_theta
from convexkit.engine.splitting.primal_dual import PrimalDual
from convexkit.engine.splitting.restarts import RAYS_AFTER
from convexkit.engine.splitting.split import Guess

STRETCH = 10.0  # 1/μ, in primal steps of the primal–dual method
ACCURACY = 0.05  # a stage ends when a dual step is this small beside the way from the centre
LONGEST_STAGE = 200


class SmoothedDual(PrimalDual):
    """Add μ‖x − centre‖²/2, which makes the dual smooth, and maximise that with FISTA.

    Each stage moves the centre to its answer. That is a proximal point method, so no bias from μ
    remains, and μ itself is chosen and revised like the steps of the primal–dual method.
    """

    name = "scd"
    last_restart = 0

    def encode(self, guess: Guess) -> list[Array]:
        state = super().encode(guess)
        self.tau, self.sigmas = self.tau * STRETCH, [sigma / STRETCH for sigma in self.sigmas]
        return state

    def step(self) -> None:
        if not self.state:
            self.state = self.encode(self.guess)
            self.theta, self.age = 1.0, 0
        (centre, *bold), previous = self.state, self.guess.y[1:]
        x, slope = self.split.direct.pair(centre - self.tau * self.split.pull(bold), self.tau)
        self.ascend(x, slope, x, bold)
        self.n_steps, self.age = self.n_steps + 1, self.age + 1

        y = self.guess.y[1:]
        move = [new - old for new, old in zip(y, bold, strict=True)]
        travel = [new - old for new, old in zip(y, previous, strict=True)]
        way = inner(x - centre, x - centre)
        # Only an accurate stage can show that an x which runs away is on a feasible ray.
        runs = self.n_steps > RAYS_AFTER and way > inner(centre, centre)
        enough = (1e-12 if runs else ACCURACY) ** 2 * way / self.tau
        if self._inner(move, move) <= enough or self.age >= LONGEST_STAGE:
            self._next_stage()
            return
        if self.restarts and self._inner(move, travel) < 0:
            self.theta = 1.0
        old, self.theta = self.theta, next_theta(self.theta)
        momentum = self.theta * (1 / old - 1)
        self.state = [centre, *(a + momentum * b for a, b in zip(y, travel, strict=True))]

    def _next_stage(self) -> None:
        self.state = []
        if self.n_steps >= 1.3 * self.last_restart + 10:
            self.last_restart = self.n_steps
            self.settled = is_rounding(norm(self.guess.x - self.origin.x), self.guess.x) and all(
                is_rounding(norm(new - old), new)
                for new, old in zip(self.guess.y, self.origin.y, strict=True)
            )
            self.restart()

    def _inner(self, first: list[Array], second: list[Array]) -> float:
        terms = zip(first, second, self.sigmas, strict=True)
        return math.fsum(inner(a, b) / sigma for a, b, sigma in terms)
