"""The result of `slope_select`."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexkit.core.numerics import Array
from convexkit.engine import Result
from convexkit.stats.weights import critical_point

LISTED = 25  # the most variables in a summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection:
    """The variables that `slope_select` found, and their fit. It prints as a summary.

    Attributes
    ----------
    selected : ndarray of int
        The indices of the selected columns, in increasing order.
    coef : ndarray
        The least-squares coefficients of those columns in the data's units, zero for the rest.
    intercept : float
        So the fitted values are ``X @ coef + intercept``.
    sigma : float
        The noise level, in the units of y.
    sigma_method : str
        Where it came from: "given", "full least squares" or "refit on the selection".
    q : float
        The target false discovery rate.
    lam : ndarray
        The weights used, for columns of norm 1 and noise of variance 1.
    lam_method : str
        Which they are: "bh", "gaussian", "mc" or "given".
    names : tuple or None
        The names of all the columns, if X had any.
    cautions : tuple of str
        The warnings that were raised about the level q.
    result : Result or None
        SLOPE's own solution on the columns scaled to variance 1, with its clusters and its
        certificate. None if y was fitted without error.

    Examples
    --------
    >>> from convexkit import slope_select
    >>> found = slope_select([[-1, 7], [1, 7]], [0, 4], sigma=0.5)
    >>> found.selected.tolist(), found.coef.round(6), round(found.intercept, 6)
    ([0], array([2., 0.]), 2.0)
    """

    selected: Array
    coef: Array
    intercept: float
    sigma: float
    sigma_method: str
    q: float
    lam: Array
    lam_method: str
    names: tuple[Any, ...] | None
    cautions: tuple[str, ...]
    result: Result | None

    @property
    def selected_names(self) -> list[Any]:
        """The names of the selected columns, or their indices if X had no names."""
        return [self.names[j] if self.names else j for j in self.selected.tolist()]

    @property
    def critical_point(self) -> int:
        """The rank at which the weights stop falling."""
        return critical_point(self.lam)

    def __repr__(self) -> str:
        lines = [
            f"SLOPE selected {self.selected.size} of {self.coef.size} variables at q = {self.q:g}",
            f"Noise level: {self.sigma:.4g} ({self.sigma_method})",
            f"Weights: {self.lam_method}, with critical point {self.critical_point}",
            *self._table(),
        ]
        for caution in self.cautions:
            lines.append(textwrap.fill(f"Caution: {caution}.", 88, subsequent_indent="  "))
        return "\n".join(lines)

    def _table(self) -> list[str]:
        """The selected variables, strongest first."""
        strength = np.abs(self.result.x if self.result else self.coef)[self.selected]
        shown = self.selected[np.argsort(-strength, kind="stable")[:LISTED]]
        rows = [("variable", "coefficient"), ("(intercept)", f"{self.intercept:.4g}")]
        rows += [(str(self.names[j] if self.names else j), f"{self.coef[j]:.4g}") for j in shown]
        width = max(len(name) for name, _ in rows)
        lines = [f"  {name:<{width}}  {value:>11}" for name, value in rows]
        if self.selected.size > LISTED:
            lines.append(f"  … and {self.selected.size - LISTED} more")
        return lines
