"""The splitting methods by name, and the choice among them."""

from functools import partial

from convexkit.core.inputs import check_dense_size
from convexkit.engine.driver import Budget, Method
from convexkit.engine.options import Options
from convexkit.engine.problem import Problem
from convexkit.engine.splitting.graph_admm import GraphAdmm, basis_shape
from convexkit.engine.splitting.primal_dual import PrimalDual
from convexkit.engine.splitting.restarts import Restarted
from convexkit.engine.splitting.scaling import Scaling
from convexkit.engine.splitting.smoothed_dual import SmoothedDual
from convexkit.engine.splitting.split import Split
from convexkit.engine.splitting.split_judge import SplitJudge
from convexkit.engine.splitting.staged import Staged
from convexkit.engine.splitting.two_sided_sets import TwoSidedSets, takes_working_sets
from convexkit.engine.splitting.written import WrittenSplit


def _split(problem: Problem, options: Options) -> Split:
    if options.step is not None:
        raise ValueError("step must be None: the splitting methods balance their own steps")
    return WrittenSplit(problem)


def _named(kind: type[Restarted], problem: Problem, options: Options, budget: Budget) -> Method:
    split = _split(problem, options)
    if kind is GraphAdmm:
        check_dense_size(basis_shape(split), "method 'admm'")
    return kind(SplitJudge(split), Scaling(split), split.start, options.restart)


def automatic_splitting(problem: Problem, options: Options, budget: Budget) -> Method:
    """The fastest method for a problem with no single prox, or with no smooth term."""
    split = _split(problem, options)
    if takes_working_sets(split):
        return TwoSidedSets(split, options.tol, budget, options.restart)
    return Staged(split, split.start, options.restart)


SPLITTING_METHODS = {
    kind.name: partial(_named, kind) for kind in (PrimalDual, GraphAdmm, SmoothedDual)
}
