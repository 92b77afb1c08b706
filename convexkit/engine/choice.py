"""The methods by name, and the choice among them."""

from collections.abc import Callable
from functools import partial

from convexkit.core.part import offers
from convexkit.engine.accelerated import AuslenderTeboulle, LanLuMonteiro, Nesterov2007, Tseng
from convexkit.engine.certificate import ComposedCertificate
from convexkit.engine.driver import Budget, Method
from convexkit.engine.judge import Judge, Units
from convexkit.engine.options import Options
from convexkit.engine.problem import Problem
from convexkit.engine.proximal_gradient import Fista, Ista, SpectralFista
from convexkit.engine.splitting.choice import SPLITTING_METHODS, automatic_splitting
from convexkit.engine.steps import Backtracking, FixedStep, first_step
from convexkit.engine.working_sets import WorkingSets

Builder = Callable[[Problem, Options, Budget], Method]


def _needs_splitting(problem: Problem) -> bool:
    return not (problem.has_smooth and offers(problem.penalty, "prox"))


def _proximal_gradient(
    kind: type[Ista], problem: Problem, options: Options, budget: Budget
) -> Method:
    if _needs_splitting(problem):
        raise ValueError(
            f"method {kind.name!r} needs a smooth function and a penalty with one prox; "
            "leave method at 'auto' for a sum, a composition or no smooth term"
        )
    model, penalty, start = problem.model, problem.penalty, problem.start
    judge = Judge(model, ComposedCertificate(model, penalty, start), Units(model, start))
    if options.step is not None:
        return kind(judge, start, FixedStep(options.step), options)
    return kind(judge, start, Backtracking(first_step(model, penalty, start)), options)


def _automatic(problem: Problem, options: Options, budget: Budget) -> Method:
    if _needs_splitting(problem):
        return automatic_splitting(problem, options, budget)
    if options.step is not None or options.strong_convexity:
        return _proximal_gradient(Fista, problem, options, budget)
    if WorkingSets.suits(problem):
        return WorkingSets(problem, options, budget)
    return _proximal_gradient(SpectralFista, problem, options, budget)


METHODS: dict[str, Builder] = {"auto": _automatic} | {
    kind.name: partial(_proximal_gradient, kind)
    for kind in (Ista, Fista, AuslenderTeboulle, LanLuMonteiro, Nesterov2007, Tseng)
}
METHODS |= SPLITTING_METHODS


def find_method(name: object) -> Builder:
    """What builds the method of this name."""
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, not {name!r}")
    return METHODS[name]
