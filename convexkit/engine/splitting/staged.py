"""Primal–dual steps for as long as a factorisation would take, and ADMM from then on."""

import math

from convexkit.engine.driver import Assessment, Method
from convexkit.engine.splitting.admm import Admm, basis_shape
from convexkit.engine.splitting.blocks import MAX_FORMED
from convexkit.engine.splitting.judge import SplitJudge
from convexkit.engine.splitting.primal_dual import PrimalDual
from convexkit.engine.splitting.restarts import Restarted
from convexkit.engine.splitting.scaling import Scaling
from convexkit.engine.splitting.split import Guess, Split

MAX_WAIT = 4000
WORK_PER_STEP = 2e5


class Staged(Method):
    """An easy problem ends before it pays for a factorisation, and a hard one loses little."""

    name = "primal-dual/admm"
    stride = Restarted.stride

    def __init__(self, split: Split, guess: Guess, restart: bool = True) -> None:
        rows, rank = basis_shape(split)
        self.wait = min(rows * rank**2 // WORK_PER_STEP, MAX_WAIT)
        if rows * rank > MAX_FORMED:
            self.name, self.wait = PrimalDual.name, math.inf
        kind = PrimalDual if self.wait > self.stride else Admm
        self.method: Restarted = kind(SplitJudge(split), Scaling(split), guess, restart)
        if kind is Admm:
            self.name, self.wait = Admm.name, math.inf

    def step(self) -> None:
        old = self.method
        if old.n_steps >= self.wait:
            self.method = Admm(old.judge, old.scaling, old.answer(), old.restarts)
            self.wait = math.inf
        self.method.step()

    def assess(self, tol: float) -> Assessment:
        return self.method.assess(tol)
