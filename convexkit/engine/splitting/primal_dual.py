"""The primal–dual hybrid gradient method, which needs nothing of an operator but its products."""

import math

from convexkit.core.numerics import Array, inner
from convexkit.engine.splitting.restarts import Restarted
from convexkit.engine.splitting.split import Guess


class PrimalDual(Restarted):
    """A prox step in x against the multipliers, then one in each multiplier (Chambolle and Pock).

    The state is x and the multipliers of the terms that are not direct.
    """

    name = "primal-dual"
    weighs_direct = False

    def first_weights(self) -> Array:
        return self.split.forces[1:] / (self.norms * self.split.length)

    def arguments(self, guess: Guess) -> list[Array]:
        return [guess.x] * len(self.weights)

    def encode(self, guess: Guess) -> list[Array]:
        # Of all steps with τ·Σσ‖B‖² = 1, these make the way to the solution shortest.
        self.tau = 0.999 / float(self.weights @ self.norms)
        self.sigmas = (self.weights / self.norms).tolist()
        return [guess.x, *guess.y[1:]]

    def apply(self, state: list[Array]) -> list[Array]:
        x, *y = state
        new, slope = self.split.direct.pair(x - self.tau * self.split.pull(y), self.tau)
        self.ascend(new, slope, 2 * new - x, y)
        return [new, *self.guess.y[1:]]

    def ascend(self, x: Array, slope: Array, at: Array, y: list[Array]) -> None:
        """Make the guess of x and of the multipliers y after a step with the images of `at`."""
        self.guess = Guess([x], [slope])
        for term, sigma, old in zip(self.split.others, self.sigmas, y, strict=True):
            z, new = term.pair(term.image(at) + old / sigma, 1 / sigma)
            self.guess.z.append(z)
            self.guess.y.append(new)

    def length(self, move: list[Array]) -> float:
        x, *y = move
        dual = sum(inner(part, part) / sigma for part, sigma in zip(y, self.sigmas, strict=True))
        return math.sqrt(abs(inner(x, x) / self.tau + dual - 2 * inner(x, self.split.pull(y))))
