"""How far a guess is from optimal: by the duality gap where there is one, else by residuals.

With ΣBₖᴴyₖ = 0 over all terms, Σ ⟨yₖ, cₖ⟩ − hₖ*(yₖ) bounds the optimum from below. The direct
term's multiplier is chosen to make that sum vanish, and all are shrunk until each h* is finite.
"""

import math
from functools import cached_property

from convexkit.core.numerics import Array, epsilon, generic_point, in_double, in_precision, inner
from convexkit.core.part import offers
from convexkit.engine.driver import Assessment
from convexkit.engine.judge import relative_gap
from convexkit.engine.splitting.split import Guess, Split
from convexkit.engine.splitting.yardsticks import VANISHED, Yardsticks


class Evaluated:
    """A guess with its x as the caller would get it, and the products and values there."""

    def __init__(self, split: Split, guess: Guess) -> None:
        self.guess, self.answer = guess, in_precision(_tidied(split, guess.x), split.dtype)
        self.x = in_double(self.answer)
        self.images = [term.image(self.x) for term in split.terms]
        self.pulls = [term.adjoint(y) for term, y in zip(split.terms, guess.y, strict=True)]
        self.objective = split.direct.value(self.answer)
        self.violations = []  # each a term, its argument, and the nearest point of its domain
        self.gain = 0.0  # what the objective owes to the violations
        for term, v, y in zip(split.others, self.images[1:], guess.y[1:], strict=True):
            nearest = term.nearest(v)
            self.objective += term.value(nearest)
            if nearest is not v:
                self.violations.append((term, v, nearest))
                self.gain += abs(inner(y, v - nearest))


def _tidied(split: Split, x: Array) -> Array:
    """x moved into the other sets on x itself, where that keeps its zeros."""
    for term in split.others:
        if term.operator is None and term.offset is None:
            moved = term.nearest(x)
            if moved is not x and not moved.any(where=x == 0) and split.direct.h(moved) < math.inf:
                x = moved
    return x


class SplitJudge:
    """Assesses the guesses for one problem."""

    def __init__(self, split: Split) -> None:
        self.split, self.terms, self.yardsticks = split, split.terms, Yardsticks(split)
        self.has_conjugates = all(offers(term.h, "conjugate_value") for term in self.terms)
        self.trivial_bound = self._bound(split.start.y)[0]

    def assess(self, guess: Guess, settled: bool = False) -> Assessment:
        at = Evaluated(self.split, guess)
        if not math.isfinite(at.objective):
            return Assessment(at.answer, at.objective, math.inf)
        self.yardsticks.observe(at.x)
        infeasibility = by_row = 0.0
        for term, v, nearest in at.violations:
            infeasibility = max(
                infeasibility, self.yardsticks.infeasibility(term, at.x, v, nearest)
            )
            by_row = max(by_row, self.yardsticks.violation_by_row(term, at.x, v, nearest))
        error, gap, y = self._optimality(at, settled)
        # Of two points far from optimal, the more nearly feasible is the better.
        error = max(min(error, 1 + infeasibility), infeasibility, by_row)
        dual = self.split.multipliers(y)
        return Assessment(at.answer, at.objective, error, gap, dual, infeasibility, settled)

    def residual_ratio(self, guess: Guess) -> float:
        """The primal residual over the dual one, if they are what the tolerance bounds; else 1."""
        if self._has_gap:
            return 1.0
        primal, *dual = self._residuals(Evaluated(self.split, guess))
        # Against an objective that tends to zero, the primal residual stays large to the end.
        return primal / max(dual) if 0 < primal < 0.1 and max(dual) > 0 else 1.0

    @cached_property
    def _has_gap(self) -> bool:
        """Whether the direct term can absorb any imbalance, so that every guess has a bound."""
        x, *others = self.split.start.y
        pull = generic_point(x.shape, x.dtype) * (self.split.forces.max() / VANISHED)
        return all(self._bound([y, *others])[0] > -math.inf for y in (pull, -pull))

    def _optimality(self, at: Evaluated, settled: bool) -> tuple[float, float | None, list[Array]]:
        """The error, the gap if that is what it rests on, and the multipliers that show it."""
        error, gap, dual = math.inf, None, at.guess.y
        bound, feasible = self._bound([-sum(at.pulls[2:], at.pulls[1]), *dual[1:]])
        has_bound, is_trivial = bound > -math.inf, bound <= self.trivial_bound
        if is_trivial:
            bound, feasible = self.trivial_bound, self.split.start.y
        if bound > -math.inf:
            excess = max(abs(at.objective - bound), at.gain)
            error = self.yardsticks.excess(excess, at.objective, at.x)
            found = relative_gap(at.objective, bound, at.answer)
            if found <= max(error, epsilon(at.answer.dtype)):  # else the optimum is as good as zero
                error, gap, dual = max(error, found), found, feasible
        if at.guess.paired and error > 0 and (gap is None or is_trivial or settled):
            primal, drift, imbalance = self._residuals(at)
            residual = max(primal + drift, imbalance)
            # A gap gives way only once the residuals show that rounding is what keeps it loose.
            if gap is None or residual < (VANISHED if has_bound else 1.0) * error:
                return min(error, residual), None, at.guess.y
        return error, gap, dual

    def _bound(self, y: list[Array]) -> tuple[float, list[Array]]:
        """The dual value after shrinking these multipliers, or −inf, and the shrunk ones."""
        if not self.has_conjugates:
            return -math.inf, y
        shrink = max(1.0, *(t.dual_gauge(part) for t, part in zip(self.terms, y, strict=True)))
        if not shrink < math.inf:
            return -math.inf, y
        y, value = [part / shrink for part in y], 0.0
        for term, part in zip(self.terms, y, strict=True):
            value -= float(term.h.conjugate_value(part))
            if not value > -math.inf:
                return -math.inf, y
            value += 0.0 if term.offset is None else inner(part, term.offset)
        return value, y

    def _residuals(self, at: Evaluated) -> tuple[float, float, float]:
        """The gap if ΣBᴴy were zero; what that sum may be worth; and the sum itself."""
        parts = zip(self.terms, at.images, at.guess.z, at.guess.y, strict=True)
        tangent = sum(term.value(z) + inner(y, v - z) for term, v, z, y in parts)
        drift = abs(inner(sum(at.pulls[1:], at.pulls[0]), at.x)) / 10
        return (
            self.yardsticks.excess(max(abs(at.objective - tangent), at.gain), at.objective, at.x),
            self.yardsticks.excess(drift, at.objective, at.x),
            self.yardsticks.imbalance(at.guess, at.pulls),
        )
