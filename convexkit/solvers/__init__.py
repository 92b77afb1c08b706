"""Ready-made problems: `solver_*`, each a few lines over `tfocs`."""

from convexkit.solvers.regression import solver_lasso, solver_slope

__all__ = ["solver_lasso", "solver_slope"]
