"""The estimators' objective, written out for CVXPY."""

import cvxpy as cp
import numpy as np

from convexkit.estimators import (
    SlopeClassifier,
    SlopeClassifierCV,
    SlopeRegressor,
    SlopeRegressorCV,
)

KINDS = ["squared", "huber", "poisson", "binary", "multinomial"]


def single(kind, **options):
    return SlopeRegressor(loss=kind, **options) if kind in KINDS[:3] else SlopeClassifier(**options)


def searched(kind, **options):
    if kind in KINDS[:3]:
        return SlopeRegressorCV(loss=kind, **options)
    return SlopeClassifierCV(**options)


def deviations(X, weights):
    return np.sqrt(np.diag(np.cov(X.T, aweights=weights, ddof=0)))


def sorted_norm(lam):
    return lambda b: cp.dotsort(cp.abs(cp.vec(b, order="C")), lam)


def _losses(kind, eta, y):
    if kind == "multinomial":
        return cp.log_sum_exp(eta, axis=1) - cp.sum(cp.multiply(np.eye(3)[y], eta), axis=1)
    eta = eta[:, 0]
    return {
        "squared": cp.square(eta - y) / 2,
        "huber": cp.huber(eta - y, 1) / 2,
        "poisson": cp.exp(eta) - cp.multiply(y, eta),
        "binary": cp.logistic(eta) - cp.multiply(y, eta),
    }[kind]


def assert_optimal(model, kind, X, y, penalty, *, weights=None, signs=0, certified=True):
    """`penalty` is a function of the coefficients in the data's units, one row a feature."""
    shares = np.full(len(y), 1 / len(y)) if weights is None else weights / weights.sum()
    width = 3 if kind == "multinomial" else 1
    b, c = cp.Variable((X.shape[1], width)), cp.Variable((1, width))
    eta = X @ b + np.full((len(y), 1), float(model.fit_intercept)) @ c
    objective = shares @ _losses(kind, eta, y) + model.alpha_ * penalty(b)
    signs = np.broadcast_to(signs, X.shape[1])[:, None]
    least = cp.Problem(cp.Minimize(objective), [cp.multiply(signs, b) >= 0]).solve(cp.CLARABEL)

    b.value, c.value = np.atleast_2d(model.coef_).T, np.reshape(model.intercept_, (1, width))
    excess = (objective.value - least) / abs(objective.value)
    assert np.all(signs * b.value >= 0)
    if certified:
        assert -1e-7 <= excess <= model.gap_ + 1e-7
        assert model.gap_ <= model.tol
    else:
        assert abs(excess) <= 1e-5
