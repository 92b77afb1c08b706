"""The search over alpha and q by cross-validation.

A fold is a weighting of all the rows, with zeros for those left out, so X is never copied for it.
"""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils.parallel import Parallel, delayed

from convexkit.core.errors import warn
from convexkit.core.inputs import as_fraction, as_vector
from convexkit.core.numerics import Array
from convexkit.engine import Path
from convexkit.estimators.base import ConvergenceWarning, LinearModel
from convexkit.estimators.problem import Problem, Task
from convexkit.estimators.scores import Holdout, OwnError, Scorer, choose, summarise

if TYPE_CHECKING:
    from typing_extensions import Self

RULES = ("best", "1se")


class Search(LinearModel):
    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None) -> "Self":
        """Score every candidate on every fold, and keep the chosen one's fit to all the rows.

        Parameters
        ----------
        X : array_like, DataFrame, sparse matrix, memory map or Dask array
            One row an observation. It is never changed or made dense.
        y : array_like
            One number or label a row.
        sample_weight : array_like, optional
            Nonnegative. They weight the fits, the grid of alphas and each fold's score.
        groups : array_like, optional
            One label a row, for a splitter such as ``GroupKFold``.
        """
        if self.rule not in RULES:
            raise ValueError(f"rule must be one of {RULES}, but is {self.rule!r}")
        levels = self._levels()
        task, weights, table, y = self._task(X, y, sample_weight)
        folds = self._folds(table, y, groups, weights)
        named = X if hasattr(self, "feature_names_in_") else table
        holdouts = self._holdouts(task, named, y, None if sample_weight is None else weights, folds)
        grid = {"n_alphas": self.n_alphas, "alpha_min_ratio": self.alpha_min_ratio}
        problems = [Problem(task, weights, q) for q in levels]

        with Parallel(self.n_jobs) as run:
            paths = run(delayed(problem.path)(self.alphas, **grid) for problem in problems)
            tried = run(
                delayed(_fold_scores)(task, train, q, path.alphas, holdout)
                for q, path in zip(levels, paths, strict=True)
                for (train, _), holdout in zip(folds, holdouts, strict=True)
            )

        scores, converged = (list(column) for column in zip(*tried, strict=True))
        by_level = [scores[k : k + len(folds)] for k in range(0, len(scores), len(folds))]
        self._keep_choice(levels, problems, paths, np.hstack(by_level))
        reached = np.concatenate(converged + [path.converged for path in paths])
        if not reached.all():
            warn(
                f"{type(self).__name__}: {np.sum(~reached)} of {reached.size} fits did not "
                f"converge to tol={self.tol:g}, and the chosen one "
                f"{'did' if self.converged_ else 'is among them'}. Raise max_iter or tol, or "
                "leave out the smallest alphas.",
                ConvergenceWarning,
            )
        return self

    def _levels(self) -> list[float]:
        levels = [as_fraction(q, "q") for q in as_vector(self.q, "q").tolist()]
        uses_q = self.penalty is None and isinstance(self.lam, str) and self.lam != "lasso"
        if len(levels) > 1 and not uses_q:
            raise ValueError("q has several values, but only lam='bh' and 'gaussian' depend on it")
        return levels

    def _folds(self, X: Any, y: Array, groups: Any, weights: Array) -> list[tuple[Array, Array]]:
        """For each fold, the weights to train with and the rows to test on."""
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        rows, folds = np.arange(len(y)), []
        for k, (train, test) in enumerate(splitter.split(X, y, groups)):
            trained = weights * np.bincount(rows[train], minlength=len(y))
            if not trained.any():
                raise ValueError(f"fold {k} of cv has no training row with a positive weight")
            if weights[test].any():
                folds.append((trained, rows[test]))
        if not folds:
            raise ValueError("cv gives no fold that has a test row with a positive weight")
        return folds

    def _holdouts(
        self, task: Task, X: Any, y: Array, weights: Array | None, folds: list[tuple[Array, Array]]
    ) -> list[Holdout]:
        # scikit-learn's own log loss fails on a test fold that lacks a class.
        if self.scoring is None or (self.scoring == "neg_log_loss" and is_classifier(self)):
            return [OwnError(test, weights, task) for _, test in folds]
        if not (isinstance(self.scoring, str) or callable(self.scoring)):
            raise TypeError(f"scoring must be one name or one scorer, but is {self.scoring!r}")
        scorer, model = check_scoring(self, self.scoring), copy.copy(self)
        model.cv = None  # a generator of folds cannot be sent to another process
        X = task.X.explicit() if sparse.issparse(X) else X  # in a format that has rows to take
        return [Scorer(test, weights, scorer, model, X, y) for _, test in folds]

    def _keep_choice(
        self, levels: list[float], problems: list[Problem], paths: list[Path], scores: Array
    ) -> None:
        """`scores` has a row for each fold, and a column for each alpha of each q in turn."""
        owners = np.repeat(np.arange(len(paths)), [len(path.alphas) for path in paths])
        mean, error = summarise(scores)
        self.cv_results_ = {
            "param_alpha": np.concatenate([path.alphas for path in paths]),
            "param_q": np.take(levels, owners),
            "n_nonzero": np.array(
                [np.count_nonzero(x[: self.n_features_in_]) for path in paths for x in path.coefs]
            ),
            "mean_test_score": mean,
            "sem_test_score": error,
            **{f"split{k}_test_score": row for k, row in enumerate(scores)},
        }
        self.best_index_ = choose(mean, error if self.rule == "1se" else None, owners)
        self.best_score_ = float(mean[self.best_index_])

        owner = owners[self.best_index_]
        problem, path = problems[owner], paths[owner]
        place = self.best_index_ - owners.searchsorted(owner)
        self._keep_fit(problem, path.coefs[place])
        self.q_, self.alphas_, self.alpha_ = levels[owner], path.alphas, float(path.alphas[place])
        self.gap_ = None if np.isnan(path.gaps[place]) else float(path.gaps[place])
        self.converged_ = bool(path.converged[place])
        self.n_iter_ = int(path.n_iter[: place + 1].sum())
        along = [self._shaped(*problem.coefficients(x)) for x in path.coefs]
        self.path_ = replace(path, coefs=np.array([coef for coef, _ in along]))
        self.path_intercepts_ = np.array([intercept for _, intercept in along])


def _fold_scores(
    task: Task, weights: Array, q: float, alphas: Array, holdout: Holdout
) -> tuple[Array, Array]:
    """The score at each alpha, and whether its fit converged."""
    problem = Problem(task, weights, q)
    path = problem.path(alphas)
    return holdout.scores([problem.coefficients(x) for x in path.coefs]), path.converged
