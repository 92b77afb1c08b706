"""The estimators that choose the strength of the penalty, and q, by cross-validation."""

from typing import Any

from convexkit.core.prox import Prox
from convexkit.engine.options import MAX_ITER
from convexkit.estimators.base import Classification, Regression
from convexkit.estimators.docstrings import with_shared_entries
from convexkit.estimators.search import Search


@with_shared_entries
class SlopeRegressorCV(Regression, Search):
    """`SlopeRegressor` with alpha and q chosen by cross-validation.

    Each fold is standardised by its own training rows, and follows one path for each q.

    Parameters
    ----------
    {search}
    {loss}
    {model}

    Attributes
    ----------
    coef_, intercept_
        As in `SlopeRegressor`, for the chosen candidate fitted to all the rows.
    {searched}
    {fitted}

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 10))
    >>> y = 3 * X[:, 2] + rng.normal(size=100)
    >>> model = SlopeRegressorCV(n_alphas=20, rule="1se").fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [2]
    """

    def __init__(
        self,
        alphas: Any = None,
        *,
        n_alphas: int = 100,
        alpha_min_ratio: float | None = None,
        q: Any = 0.1,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        n_jobs: int | None = None,
        loss: str = "squared",
        delta: float = 1.0,
        lam: Any = "bh",
        penalty: Prox | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        penalty_factor: Any = None,
        signs: Any = None,
        tol: float = 1e-6,
        max_iter: int = MAX_ITER,
    ) -> None:
        self._keep_parameters(locals())


@with_shared_entries
class SlopeClassifierCV(Classification, Search):
    """`SlopeClassifier` with alpha and q chosen by cross-validation.

    Each fold is standardised by its own training rows, and follows one path for each q.

    Parameters
    ----------
    {search}
    {model}

    Attributes
    ----------
    classes_, coef_, intercept_
        As in `SlopeClassifier`, for the chosen candidate fitted to all the rows.
    {searched}
    {fitted}

    Examples
    --------
    >>> X, y = [[1], [2], [3], [6], [7], [8]], ["low"] * 3 + ["high"] * 3
    >>> SlopeClassifierCV([1.0, 0.1, 0.01], cv=3).fit(X, y).predict([[0], [9]]).tolist()
    ['low', 'high']
    """

    def __init__(
        self,
        alphas: Any = None,
        *,
        n_alphas: int = 100,
        alpha_min_ratio: float | None = None,
        q: Any = 0.1,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        n_jobs: int | None = None,
        lam: Any = "bh",
        penalty: Prox | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        penalty_factor: Any = None,
        signs: Any = None,
        tol: float = 1e-6,
        max_iter: int = MAX_ITER,
    ) -> None:
        self._keep_parameters(locals())
