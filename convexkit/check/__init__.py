"""Checkers for your own parts. Each returns None, or raises a `CheckError` that says what is wrong.

They test at random points, so a pass is strong evidence but no proof. They are most sensitive in
double precision.
"""

from convexkit.check.linop import check_linop
from convexkit.check.probing import CheckError
from convexkit.check.prox import check_prox
from convexkit.check.smooth import check_smooth

__all__ = ["CheckError", "check_linop", "check_prox", "check_smooth"]
