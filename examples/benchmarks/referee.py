"""Duality gaps recomputed from coefficients alone, by code that belongs to no solver."""

from typing import Any

import numpy as np
from scipy.special import expit, ndtri, xlogy


def bh_weights(p: int, q: float = 0.1) -> np.ndarray:
    return -ndtri(q * np.arange(1, p + 1) / (2 * p))


def descending(values: np.ndarray) -> np.ndarray:
    return np.sort(np.abs(values), axis=None)[::-1]


def dual_norm(g: np.ndarray, lam: np.ndarray) -> float:
    return float(np.max(np.cumsum(descending(g)) / np.cumsum(lam)))


def squares_gap(X: Any, y: np.ndarray, lam: np.ndarray, b: np.ndarray) -> float:
    """The relative gap of SLOPE; constant weights make it the lasso's."""
    r = y - X @ b
    w = r / max(1, dual_norm(X.T @ r, lam))
    primal = r @ r / 2 + descending(b) @ lam
    return float((primal - (w @ y - w @ w / 2)) / primal)


def logistic_gap(X: Any, y: np.ndarray, lam: np.ndarray, b: np.ndarray) -> float:
    eta = X @ b
    r = y - expit(eta)
    chance = y - r / max(1, dual_norm(X.T @ r, lam))
    primal = np.sum(np.logaddexp(0, eta) - y * eta) + descending(b) @ lam
    dual = -np.sum(xlogy(chance, chance) + xlogy(1 - chance, 1 - chance))
    return float((primal - dual) / primal)


def dantzig_errors(
    X: Any, y: np.ndarray, lam: np.ndarray, b: np.ndarray, w: np.ndarray
) -> tuple[float, float]:
    """The sorted Dantzig selector's gap against the multiplier w, and b's infeasibility."""
    w = w / max(1.0, abs(X.T @ (X @ w)).max())
    bound = (X @ w) @ y - descending(w) @ lam
    return abs(1 - bound / abs(b).sum()), max(dual_norm(X.T @ (y - X @ b), lam) - 1, 0.0)
