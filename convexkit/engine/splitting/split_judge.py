"""How far a guess is from optimal: by the duality gap where there is one, else by residuals.

With ΣBₖᴴyₖ = 0 over all terms, Σ ⟨yₖ, cₖ⟩ − hₖ*(yₖ) bounds the optimum from below. The direct
term's multiplier is chosen to make that sum vanish, and all are shrunk until each h* is finite.
"""

import math

import numpy as np

from convexkit.core.numerics import Array, epsilon, in_double, in_precision, inner, norm
from convexkit.core.part import offers
from convexkit.engine.driver import Assessment
from convexkit.engine.judge import ratio
from convexkit.engine.splitting.split import Guess, Split
from convexkit.engine.splitting.terms import Term

VANISHED = 1e-6  # a quantity that tends to zero is measured against this share of its peak


class SplitJudge:
    """Assesses the guesses for one problem."""

    def __init__(self, split: Split) -> None:
        self.split, self.terms = split, split.terms
        self.has_conjugates = all(offers(term.h, "conjugate_value") for term in self.terms)
        zeros = split.start.y
        self.trivial_bound = self._dual_value(zeros) if self.has_conjugates else -math.inf
        self.peak_x = 0.0

    def assess(self, guess: Guess, settled: bool = False) -> Assessment:
        answer = in_precision(self._tidied(guess.x), self.split.dtype)
        x = in_double(answer)
        # A start far away, or an excursion, must not loosen the tests for good.
        self.peak_x = min(max(self.peak_x, norm(x)), self.split.data_length or math.inf)
        images = [x, *(term.image(x) for term in self.split.others)]
        inside = [x, *(t.nearest(v) for t, v in zip(self.split.others, images[1:], strict=True))]
        objective = self.split.direct.value(answer) + sum(
            term.value(z) for term, z in zip(self.split.others, inside[1:], strict=True)
        )
        if not math.isfinite(objective):
            return Assessment(answer, objective, math.inf)

        infeasibility = by_row = gain = 0.0
        for term, v, z, y in zip(self.terms, images, inside, guess.y, strict=True):
            if z is not v:
                infeasibility = max(infeasibility, self._infeasibility(term, x, v, z))
                by_row = max(by_row, self.violation_by_row(term, x, v, z))
                gain += abs(inner(y, v - z))  # what the objective owes to the violation

        error, gap, dual = self._optimality(guess, answer, objective, images, gain, settled)
        # Of two points far from optimal, the more nearly feasible is the better.
        error = max(min(error, 1 + infeasibility), infeasibility, by_row)
        multipliers = self.split.multipliers(dual)
        return Assessment(answer, objective, error, gap, multipliers, infeasibility, settled)

    def _optimality(
        self,
        guess: Guess,
        answer: Array,
        objective: float,
        images: list[Array],
        gain: float,
        settled: bool,
    ) -> tuple[float, float | None, list[Array]]:
        """The error, the gap if that is what it rests on, and the multipliers that show it."""
        pulls = [term.adjoint(y) for term, y in zip(self.terms, guess.y, strict=True)]
        error, gap, dual = math.inf, None, guess.y
        bound, feasible = self._bound([-sum(pulls[2:], pulls[1]), *guess.y[1:]])
        has_bound, is_trivial = bound > -math.inf, bound <= self.trivial_bound
        if is_trivial:
            bound, feasible = self.trivial_bound, self.split.start.y
        if bound > -math.inf:
            error = self._relative(max(abs(objective - bound), gain), objective, images[0])
            if (found := _gap(objective, bound, answer)) <= max(error, epsilon(answer.dtype)):
                error, gap, dual = max(error, found), found, feasible
        if guess.paired and error > 0 and (gap is None or is_trivial or settled):
            residual = self._residual(guess, images, pulls, objective, gain)
            # A gap gives way only once the residuals show that rounding is what keeps it loose.
            if gap is None or residual < (VANISHED if has_bound else 1.0) * error:
                return min(error, residual), None, guess.y
        return error, gap, dual

    def _tidied(self, x: Array) -> Array:
        """x moved into the other sets on x itself, where that keeps its zeros."""
        for term in self.split.others:
            if term.operator is None and term.offset is None:
                moved = term.nearest(x)
                if moved is x or moved.any(where=x == 0):
                    continue
                if self.split.direct.h(moved) < math.inf:
                    x = moved
        return x

    def _infeasibility(self, term: Term, x: Array, v: Array, nearest: Array) -> float:
        """How far v = Bx + c lies outside the term's domain, relative to the data."""
        if offers(term.h, "gauge") and (gauge := float(term.h.gauge(v))) < math.inf:
            return max(gauge - 1, 0.0)
        if term.offset is not None and term.offset.any():
            unit = float(abs(term.offset).max())
        elif nearest.any() and not term.h(nearest / 2) == term.h(2 * nearest) == 0:
            unit = 0.0
        else:  # a cone has no size of its own
            unit = self._typical(term, x) / math.sqrt(v.size)
        return ratio(norm(v - nearest), max(unit, float(abs(nearest).max())))

    def violation_by_row(self, term: Term, x: Array, v: Array, nearest: Array) -> float:
        """The violation with each row in its own units, so that small rows count too."""
        unit = term.row_norms * (self._size(x) / math.sqrt(x.size)) + abs(nearest)
        return _rms_ratio(v - nearest, unit if term.offset is None else unit + abs(term.offset))

    def _typical(self, term: Term, x: Array) -> float:
        """The size that Bx would have without cancellation."""
        return norm(term.column_norms * (abs(x) + VANISHED * self.peak_x / math.sqrt(x.size)))

    def _size(self, x: Array) -> float:
        return max(norm(x), VANISHED * self.peak_x)

    def _usual_multipliers(self, x: Array) -> Array:
        """The size that each y would have without cancellation, by the slopes at this scale."""
        split = self.split
        slopes = split.slopes(min(self._size(x), split.length) or VANISHED**2 * split.length)
        return (slopes if slopes.any() else split.forces) / split.norms

    def _bound(self, y: list[Array]) -> tuple[float, list[Array]]:
        """A lower bound from multipliers with ΣBᴴy = 0, and the multipliers that give it."""
        if not self.has_conjugates:
            return -math.inf, y
        shrink = max(1.0, *(t.dual_gauge(part) for t, part in zip(self.terms, y, strict=True)))
        y = [part / shrink for part in y]
        return self._dual_value(y) if shrink < math.inf else -math.inf, y

    def _dual_value(self, y: list[Array]) -> float:
        value = 0.0
        for term, part in zip(self.terms, y, strict=True):
            value -= float(term.h.conjugate_value(part))
            if not value > -math.inf:
                return -math.inf
            value += 0.0 if term.offset is None else inner(part, term.offset)
        return value

    def _relative(self, excess: float, objective: float, x: Array) -> float:
        """An error in the objective against its size or, if it is zero, that of its summands."""
        if excess <= abs(objective) / 2:
            return ratio(excess, abs(objective))
        # An x far out in a null space has large summands, but that makes no optimum zero.
        near = x * min(ratio(1e3 * self.split.data_length, norm(x)) or 1.0, 1.0)
        sizes = [self._typical(term, near) for term in self.terms]
        magnitude = float(self._usual_multipliers(x) @ sizes)
        return ratio(excess, max(abs(objective), math.sqrt(epsilon(self.split.dtype)) * magnitude))

    def _residual(
        self, guess: Guess, images: list[Array], pulls: list[Array], objective: float, gain: float
    ) -> float:
        """The larger of ΣBᴴy, each column in its own units, and the gap if that sum were zero."""
        x, imbalance = images[0], sum(pulls[1:], pulls[0])
        tangent, unit = 0.0, np.zeros(x.shape)
        least = 10 * VANISHED * self._usual_multipliers(x)
        for k, (term, z, y) in enumerate(zip(self.terms, guess.z, guess.y, strict=True)):
            tangent += term.value(z) + inner(y, images[k] - z)
            size = max(norm(y), least[k]) / math.sqrt(y.size)
            # The multiplier of a term on x itself takes on the scales of the other terms' columns.
            unit += (
                abs(pulls[k]) + (1e-3 if term.operator is None else 1.0) * size * term.column_norms
            )
        excess = max(abs(objective - tangent) + abs(inner(imbalance, x)) / 10, gain)
        return max(self._relative(excess, objective, x), _rms_ratio(imbalance, unit))


def _gap(objective: float, bound: float, x: Array) -> float:
    """No gap is smaller than rounding, and a bound above the objective is no proof either."""
    if not (objective or bound):
        return 0.0
    return max(ratio(abs(objective - bound), abs(objective)), epsilon(x.dtype))


def _rms(x: Array) -> float:
    return norm(x) / math.sqrt(x.size)


def _rms_ratio(amounts: Array, units: Array) -> float:
    return _rms(amounts / np.where(units > 0, units, math.inf))
