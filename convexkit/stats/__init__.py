"""Weight sequences, selection, debiasing, multiple testing and asymptotic predictions."""

from convexkit.stats.weights import lambda_bh

__all__ = ["lambda_bh"]
