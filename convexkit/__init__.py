"""Composable convex optimisation: write a problem as its parts, and `tfocs` solves it."""

from importlib import import_module as _import_module
from typing import Any as _Any

from convexkit import check as check
from convexkit import core, engine, operators, prox, smooth, solvers, stats
from convexkit import plot as plot
from convexkit.core import *
from convexkit.engine import *
from convexkit.operators import *
from convexkit.prox import *
from convexkit.smooth import *
from convexkit.solvers import *
from convexkit.stats import *

__version__ = "0.1.0"

__all__: list[str] = []
__all__ += core.__all__
__all__ += operators.__all__
__all__ += smooth.__all__
__all__ += prox.__all__
__all__ += engine.__all__
__all__ += solvers.__all__
__all__ += stats.__all__


def __getattr__(name: str) -> _Any:
    # The estimators need scikit-learn, which is optional and slow to import.
    if name == "estimators":
        return _import_module("convexkit.estimators")
    raise AttributeError(f"module 'convexkit' has no attribute {name!r}")
