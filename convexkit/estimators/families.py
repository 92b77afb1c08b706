"""The kinds of response: each has a loss to fit, and an error to score held-out rows by."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import kl_div, log_softmax

from convexkit.core.linop import LinOp
from convexkit.core.linop_algebra import Columnwise, Reshape, Restriction
from convexkit.core.numerics import Array, Shape, common_dtype, epsilon, in_precision
from convexkit.core.part import frozen
from convexkit.core.smooth import Smooth
from convexkit.smooth import (
    smooth_huber,
    smooth_logistic,
    smooth_multinomial,
    smooth_poisson,
    smooth_quad,
)

# scikit-learn's log loss stops here too, so that one hopeless row leaves a score finite.
WORST_LOG_LOSS = -np.log(epsilon(float))


@frozen
class Family(ABC):
    """A response y. Throughout, `weights` has one entry a row and may hold zeros."""

    y: Array

    needs_intercept_column = True

    @property
    def outputs(self) -> Shape:
        """The shape of one row's linear predictor."""
        return ()

    def offset(self, weights: Array) -> float:
        """The part of the intercept that is known before the solve."""
        return 0.0

    def start(self, weights: Array) -> float:
        """A first guess at the rest of the intercept."""
        return 0.0

    def exclusions(self, weights: Array) -> Array | float:
        """What is added to the predictor to rule out outcomes that were never seen."""
        return 0.0

    def _less(self, offset: float, A: LinOp) -> Array:
        return in_precision(self.y - offset, common_dtype(A) or float)

    @abstractmethod
    def loss(self, A: LinOp, weights: Array | None, offset: float) -> Smooth:
        """The sum of the losses of Ax + offset."""

    @abstractmethod
    def errors(self, eta: Array, rows: Array) -> Array:
        """The error of each of these rows, whose linear predictor is `eta`."""


class Squared(Family):
    needs_intercept_column = False  # centring X and y solves for it

    def offset(self, weights: Array) -> float:
        origin = self.y[weights.argmax()]  # so that a constant y is centred to exactly zero
        return origin + np.average(self.y - origin, weights=weights)

    def loss(self, A: LinOp, weights: Array | None, offset: float) -> Smooth:
        return smooth_quad(A, self._less(offset, A), weights)

    def errors(self, eta: Array, rows: Array) -> Array:
        return (eta - self.y[rows]) ** 2


@frozen
class Huber(Family):
    delta: float

    def offset(self, weights: Array) -> float:
        """The weighted median, since outliers would drag the mean far away."""
        order = self.y.argsort()
        mass = weights[order].cumsum()
        return self.y[order[mass.searchsorted(mass[-1] / 2)]]

    def loss(self, A: LinOp, weights: Array | None, offset: float) -> Smooth:
        return smooth_huber(A, self._less(offset, A), self.delta, weights=weights)

    def errors(self, eta: Array, rows: Array) -> Array:
        size = np.abs(eta - self.y[rows])
        clipped = np.minimum(size, self.delta)
        return clipped * (size - clipped / 2)


class Poisson(Family):
    def start(self, weights: Array) -> float:
        mean = np.average(self.y, weights=weights)
        if mean == 0:
            raise ValueError("y is zero throughout, so the Poisson loss has no finite intercept")
        return float(np.log(mean))

    def loss(self, A: LinOp, weights: Array | None, offset: float) -> Smooth:
        return smooth_poisson(A, self.y, weights=weights)

    def errors(self, eta: Array, rows: Array) -> Array:
        """The deviance, which overflow makes infinite."""
        with np.errstate(over="ignore", invalid="ignore"):
            rates = np.exp(eta)
            return np.where(np.isinf(rates), np.inf, 2 * kl_div(self.y[rows], rates))


class Logistic(Family):
    """y holds 0 and 1."""

    def loss(self, A: LinOp, weights: Array | None, offset: float) -> Smooth:
        _seen_classes(self.y, weights)
        return smooth_logistic(A, self.y, weights=weights)

    def errors(self, eta: Array, rows: Array) -> Array:
        return np.minimum(np.logaddexp(0, np.where(self.y[rows], -eta, eta)), WORST_LOG_LOSS)


@frozen
class Multinomial(Family):
    """y holds 0 to n_classes − 1. A class with no weight is left out of the softmax."""

    n_classes: int

    outputs = property(lambda self: (self.n_classes,))

    def exclusions(self, weights: Array) -> Array | float:
        return np.where(np.bincount(self.y, weights, self.n_classes) > 0, 0.0, -np.inf)

    def loss(self, A: LinOp, weights: Array | None, offset: float) -> Smooth:
        seen = _seen_classes(self.y, weights)
        if seen.size == self.n_classes:
            return smooth_multinomial(A, self.y, weights=weights)
        # Their intercepts would fall for ever. Their rows have no weight, so any label will do.
        labels = np.where(np.isin(self.y, seen), self.y, seen[0])
        every = Columnwise(A, self.n_classes)
        kept = np.arange(len(labels))[:, None] * self.n_classes + seen
        picked = Reshape((kept.size,), kept.shape) @ Restriction(every.shape_out, kept.ravel())
        return smooth_multinomial(None, labels, weights=weights).compose(picked @ every)

    def errors(self, eta: Array, rows: Array) -> Array:
        own = log_softmax(eta, axis=1)[np.arange(len(rows)), self.y[rows]]
        return np.minimum(-own, WORST_LOG_LOSS)


def _seen_classes(codes: Array, weights: Array | None) -> Array:
    seen = np.flatnonzero(np.bincount(codes, weights))
    if seen.size < 2:
        raise ValueError("y needs at least two classes, but the rows to fit hold only one class")
    return seen
