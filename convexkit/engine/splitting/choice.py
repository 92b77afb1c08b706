"""The splitting methods by name, and the choice among them."""

from functools import partial

from convexkit.engine.driver import Budget, Method
from convexkit.engine.options import Options
from convexkit.engine.problem import Problem
from convexkit.engine.splitting.admm import Admm
from convexkit.engine.splitting.judge import SplitJudge
from convexkit.engine.splitting.primal_dual import PrimalDual
from convexkit.engine.splitting.restarts import Restarted
from convexkit.engine.splitting.split import WrittenSplit


def _named(kind: type[Restarted], problem: Problem, options: Options, budget: Budget) -> Method:
    split = WrittenSplit(problem)
    return kind(SplitJudge(split), split.start, options.restart)


def automatic_splitting(problem: Problem, options: Options, budget: Budget) -> Method:
    return _named(PrimalDual, problem, options, budget)


SPLITTING_METHODS = {kind.name: partial(_named, kind) for kind in (PrimalDual, Admm)}
