"""The sizes against which a split problem's errors are measured, so that tests are scale-free.

They are taken at the scale of the current point. A size that came from a start far away, or from
a large number elsewhere in the problem, would make any error look small.
"""

import math

import numpy as np

from convexkit.core.numerics import Array, epsilon, norm
from convexkit.core.part import offers
from convexkit.engine.judge import ratio
from convexkit.engine.splitting.split import Guess, Split
from convexkit.engine.splitting.terms import Term

VANISHED = 1e-6  # a quantity that tends to zero is measured against this share of its usual size


class Yardsticks:
    """Turns each kind of error into a relative one."""

    def __init__(self, split: Split) -> None:
        self.split = split
        self.least_size = 0.0  # what stands in for ‖x‖ when x tends to zero

    def observe(self, x: Array) -> None:
        size = min(norm(x), self.split.data_length or math.inf)
        self.least_size = max(self.least_size, VANISHED * size)

    def infeasibility(self, term: Term, x: Array, v: Array, nearest: Array) -> float:
        """How far v = Bx + c lies outside the term's domain, relative to the data."""
        if offers(term.h, "gauge") and (gauge := float(term.h.gauge(v))) < math.inf:
            return max(gauge - 1, 0.0)
        if term.offset is not None and term.offset.any():
            unit = float(abs(term.offset).max())
        elif nearest.any() and not term.h(nearest / 2) == term.h(2 * nearest) == 0:
            unit = 0.0
        else:  # a cone has no size of its own
            unit = self._usual_image(term, x) / math.sqrt(v.size)
        return ratio(norm(v - nearest), max(unit, float(abs(nearest).max())))

    def violation_by_row(self, term: Term, x: Array, v: Array, nearest: Array) -> float:
        """The violation with each row in its own units, so that small rows count too."""
        unit = term.row_norms * (max(norm(x), self.least_size) / math.sqrt(x.size)) + abs(nearest)
        return _rms_ratio(v - nearest, unit if term.offset is None else unit + abs(term.offset))

    def excess(self, amount: float, objective: float, x: Array) -> float:
        """An error in the objective against its size or, if it is zero, that of its summands."""
        if amount <= abs(objective) / 2:
            return ratio(amount, abs(objective))
        # An x far out in a null space has large summands, but that makes no optimum zero.
        near = x * min(ratio(1e3 * self.split.data_length, norm(x)) or 1.0, 1.0)
        images = [self._usual_image(term, near) for term in self.split.terms]
        summands = float(self._usual_multipliers(x) @ images)
        return ratio(amount, max(abs(objective), math.sqrt(epsilon(self.split.dtype)) * summands))

    def imbalance(self, guess: Guess, pulls: list[Array]) -> float:
        """ΣBᴴy, whose summands are `pulls`, with each column in its own units."""
        unit, floors = np.zeros(guess.x.shape), 10 * VANISHED * self._usual_multipliers(guess.x)
        for term, y, pull, floor in zip(self.split.terms, guess.y, pulls, floors, strict=True):
            entry = max(norm(y), floor) / math.sqrt(y.size)
            # The multiplier of a term on x itself takes on the scales of the other terms' columns.
            unit += abs(pull) + (1e-3 if term.operator is None else 1) * entry * term.column_norms
        return _rms_ratio(sum(pulls[1:], pulls[0]), unit)

    def _usual_image(self, term: Term, x: Array) -> float:
        """The size that Bx would have without cancellation."""
        return norm(term.column_norms * (abs(x) + self.least_size / math.sqrt(x.size)))

    def _usual_multipliers(self, x: Array) -> Array:
        """The size that each y would have without cancellation."""
        split, size = self.split, max(norm(x), self.least_size)
        slopes = split.slopes(min(size, split.length) or VANISHED**2 * split.length)
        return (slopes if slopes.any() else split.forces) / split.norms


def _rms_ratio(amounts: Array, units: Array) -> float:
    return norm(amounts / np.where(units > 0, units, math.inf)) / math.sqrt(amounts.size)
