"""What all the estimators share: checking their input, keeping a fit, and predicting."""

from typing import Any

import numpy as np
from scipy.special import log_softmax, softmax
from sklearn import exceptions
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from convexkit.core import errors
from convexkit.core.convert import as_linop
from convexkit.core.inputs import as_count, as_number, as_vector, as_weights, check_row_order
from convexkit.core.numerics import Array, in_double
from convexkit.core.prox import as_prox
from convexkit.estimators import families
from convexkit.estimators.data import as_response, as_sample_weight, as_table
from convexkit.estimators.features import as_factors, as_signs
from convexkit.estimators.problem import Problem, Task
from convexkit.stats import cluster_pattern

LOSSES = ("squared", "huber", "poisson")


class ConvergenceWarning(errors.ConvergenceWarning, exceptions.ConvergenceWarning):
    """A filter on convexkit's warning or on scikit-learn's catches it."""


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, but is {value!r}")
    return bool(value)


class LinearModel(BaseEstimator):
    """A penalised linear predictor. `Regression` or `Classification` says of what."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _keep_parameters(self, given: dict[str, Any]) -> None:
        """Store the arguments of ``__init__`` untouched, as scikit-learn asks."""
        for name, value in given.items():
            if name != "self":
                setattr(self, name, value)

    def _task(self, X: Any, y: Any, sample_weight: Any) -> tuple[Task, Array, Any, Array]:
        """Check everything. It returns the task, the weights, and X and y as checked."""
        check_row_order(X, y)
        table = as_table(X, self)
        validate_data(self, X if hasattr(X, "columns") else table, y, skip_check_array=True)
        (n, p), names = table.shape, getattr(self, "feature_names_in_", ())
        y = as_response(y, table.shape, self)
        task = Task(
            X=as_linop(table, name="X"),
            family=self._family(y),
            factors=as_factors(self.penalty_factor, self.unpenalized, p, names),
            signs=as_signs(self.signs, p, names),
            lam=self.lam,
            penalty=None if self.penalty is None else as_prox(self.penalty, "penalty"),
            fit_intercept=as_flag(self.fit_intercept, "fit_intercept"),
            standardize=as_flag(self.standardize, "standardize"),
            options={
                "tol": as_number(self.tol, "tol", minimum=0),
                "max_iter": as_count(self.max_iter, "max_iter", minimum=0),
            },
        )
        return task, as_sample_weight(sample_weight, n), table, y

    def _keep_fit(self, problem: Problem, x: Array) -> None:
        self.coef_, self.intercept_ = self._shaped(*problem.coefficients(x))
        self.lam_, self.scale_ = problem.lam, problem.scale
        penalized = x[: self.n_features_in_].T * (problem.task.factors > 0)
        self.pattern_ = cluster_pattern(penalized).reshape(self.coef_.shape) * (self.coef_ != 0)

    def _linear_predictor(self, X: Any) -> Array:
        check_is_fitted(self)
        # Names come first: a table with the wrong ones is often full of NaN too.
        if hasattr(X, "columns"):
            validate_data(self, X, reset=False, skip_check_array=True)
        table = as_table(X, self)
        if not hasattr(X, "columns"):
            validate_data(self, table, reset=False, skip_check_array=True)
        return as_linop(table, name="X").forward(self.coef_.T) + self.intercept_


class Regression(RegressorMixin, LinearModel):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.loss == "poisson"
        return tags

    def _family(self, y: Array) -> families.Family:
        if self.loss not in LOSSES:
            raise ValueError(f"loss must be one of {LOSSES}, but is {self.loss!r}")
        y = in_double(as_vector(y, "y", real=True))
        if self.loss == "huber":
            return families.Huber(y, as_number(self.delta, "delta", minimum=0, strict=True))
        if self.loss == "poisson":
            return families.Poisson(as_weights(y, "y"))
        return families.Squared(y)

    def _shaped(self, coef: Array, intercept: Array) -> tuple[Array, Any]:
        return coef, float(intercept)

    def predict(self, X: Any) -> Array:
        """``X @ coef_ + intercept_``, or its exponential for the Poisson loss.

        Parameters
        ----------
        X : matrix
            With the columns that `fit` saw, in any form that it takes.
        """
        eta = self._linear_predictor(X)
        return np.exp(eta) if self.loss == "poisson" else eta


class Classification(ClassifierMixin, LinearModel):
    def _family(self, y: Array) -> families.Family:
        check_classification_targets(y)
        classes, codes = np.unique(y, return_inverse=True)
        if len(classes) < 2:
            raise ValueError(f"y needs at least two classes, but has one class: {classes.tolist()}")
        self.classes_ = classes
        if len(classes) == 2:
            return families.Logistic(codes)
        return families.Multinomial(codes, len(classes))

    def _shaped(self, coef: Array, intercept: Array) -> tuple[Array, Any]:
        return np.atleast_2d(coef), np.atleast_1d(intercept)

    def decision_function(self, X: Any) -> Array:
        """The log-odds of the second of two classes, or else one score for each class.

        Parameters
        ----------
        X : matrix
            With the columns that `fit` saw, in any form that it takes.
        """
        eta = self._linear_predictor(X)
        return eta[:, 0] if eta.shape[1] == 1 else eta

    def _class_scores(self, X: Any) -> Array:
        eta = self._linear_predictor(X)
        return np.hstack([np.zeros_like(eta), eta]) if eta.shape[1] == 1 else eta

    def predict(self, X: Any) -> Array:
        """The most probable label of each row.

        Parameters
        ----------
        X : matrix
            With the columns that `fit` saw, in any form that it takes.
        """
        best = self._class_scores(X).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Any) -> Array:
        """The probability of each class, in the order of ``classes_``.

        Parameters
        ----------
        X : matrix
            With the columns that `fit` saw, in any form that it takes.
        """
        return softmax(self._class_scores(X), axis=1)

    def predict_log_proba(self, X: Any) -> Array:
        """The logarithm of `predict_proba`, which stays finite where that underflows.

        Parameters
        ----------
        X : matrix
            With the columns that `fit` saw, in any form that it takes.
        """
        return log_softmax(self._class_scores(X), axis=1)
