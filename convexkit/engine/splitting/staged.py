"""Primal–dual steps for as long as a factorisation would take, and ADMM from then on."""

import math

from convexkit.engine.driver import Assessment, Method
from convexkit.engine.splitting.blocks import MAX_FORMED
from convexkit.engine.splitting.graph_admm import GraphAdmm, basis_shape
from convexkit.engine.splitting.primal_dual import PrimalDual
from convexkit.engine.splitting.restarts import Restarted
from convexkit.engine.splitting.scaling import Scaling
from convexkit.engine.splitting.split import Guess, Split
from convexkit.engine.splitting.split_judge import SplitJudge

MAX_WAIT = 4000
WORK_PER_STEP = 2e5  # the arithmetic of a factorisation that takes as long as a small step


class Staged(Method):
    """An easy problem ends before it pays for a factorisation, and a hard one loses little."""

    name = "primal-dual/admm"
    stride = Restarted.stride

    def __init__(self, split: Split, guess: Guess, restart: bool) -> None:
        rows, rank = basis_shape(split)
        self.switch_at = min(rows * rank**2 // WORK_PER_STEP, MAX_WAIT)
        kind: type[Restarted] = PrimalDual
        if rows * rank > MAX_FORMED:
            self.name, self.switch_at = PrimalDual.name, math.inf
        elif self.switch_at <= self.stride:
            self.name, self.switch_at, kind = GraphAdmm.name, math.inf, GraphAdmm
        self.method = kind(SplitJudge(split), Scaling(split), guess, restart)

    def step(self) -> None:
        old = self.method
        if old.n_steps >= self.switch_at:
            self.method = GraphAdmm(old.judge, old.scaling, old.answer(), old.restarts)
            self.switch_at = math.inf
        self.method.step()

    def assess(self, tol: float) -> Assessment:
        return self.method.assess(tol)
