"""Scoring the fits of a path on held-out rows, and choosing by the scores."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing

from convexkit.core.errors import warn
from convexkit.core.numerics import Array, in_double
from convexkit.core.part import frozen
from convexkit.estimators.problem import Task

PREDICTIONS_AT_ONCE = 2**22

Fit = tuple[Array, Array]  # coefficients and intercept


@frozen
class Holdout(ABC):
    """The test rows of one fold. `weights` are those of all the rows."""

    rows: Array
    weights: Array | None

    @abstractmethod
    def scores(self, fits: list[Fit]) -> Array:
        """One for each fit; greater is better."""


@frozen
class OwnError(Holdout):
    """Minus the mean error of the response's family. Many fits share one product with X."""

    task: Task

    def scores(self, fits: list[Fit]) -> Array:
        X, family = self.task.X, self.task.family
        weights = np.ones(X.shape_out) if self.weights is None else self.weights
        rows = self.rows[weights[self.rows] > 0]
        width = max(PREDICTIONS_AT_ONCE // (len(weights) * fits[0][1].size), 1)
        errors = []
        for first in range(0, len(fits), width):
            coefs, intercepts = map(np.array, zip(*fits[first : first + width], strict=True))
            product = X.forward(coefs.reshape(-1, coefs.shape[-1]).T)[rows]
            etas = in_double(product).reshape(len(rows), *intercepts.shape) + intercepts
            errors += [family.errors(eta, rows) @ weights[rows] for eta in etas.swapaxes(0, 1)]
        return -np.array(errors) / weights[rows].sum()


@frozen
class Scorer(Holdout):
    """A scikit-learn scorer, which is shown a copy of `model` that holds each fit in turn."""

    scorer: Callable[..., float]
    model: Any
    X: Any
    y: Array

    def scores(self, fits: list[Fit]) -> Array:
        X, y, model = _safe_indexing(self.X, self.rows), self.y[self.rows], copy.copy(self.model)
        weighted = {} if self.weights is None else {"sample_weight": self.weights[self.rows]}
        scores = []
        for fit in fits:
            model.coef_, model.intercept_ = model._shaped(*fit)
            scores.append(self.scorer(model, X, y, **weighted))
        return np.array(scores, float)


def summarise(scores: Array) -> tuple[Array, Array]:
    """The mean over the folds, which are the rows, and its standard error; zero for one fold."""
    undefined = np.isnan(scores).all(axis=1)
    if undefined.any() and not undefined.all():
        warn(f"scoring gave NaN on {undefined.sum()} of {len(scores)} folds, which are left out")
        scores = scores[~undefined]
    with np.errstate(invalid="ignore", over="ignore"):  # a score may be infinite
        mean = scores.mean(axis=0)
        error = scores.std(axis=0) / np.sqrt(max(len(scores) - 1, 1))
    if np.isnan(mean).all():
        raise ValueError("scoring gave NaN for every alpha, so none can be chosen")
    return mean, error


def choose(mean: Array, slack: Array | None, owners: Array) -> int:
    """The first candidate of the best one's q whose score is within `slack` of the best."""
    best = np.nanargmax(mean)
    enough = mean[best] - (0 if slack is None else np.nan_to_num(slack[best]))
    return int(np.argmax((mean >= enough) & (owners == owners[best])))
