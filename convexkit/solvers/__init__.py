"""Ready-made problems: `solver_*`, each a few lines over `tfocs`."""

from convexkit.solvers.constrained import solver_constrained_lasso, solver_sqrt_slope
from convexkit.solvers.dantzig import solver_dantzig
from convexkit.solvers.recovery import (
    solver_basis_pursuit,
    solver_bpdn,
    solver_matrix_completion,
    solver_tv,
)
from convexkit.solvers.regression import solver_lasso, solver_slope

__all__ = [
    "solver_basis_pursuit",
    "solver_bpdn",
    "solver_constrained_lasso",
    "solver_dantzig",
    "solver_lasso",
    "solver_matrix_completion",
    "solver_slope",
    "solver_sqrt_slope",
    "solver_tv",
]
