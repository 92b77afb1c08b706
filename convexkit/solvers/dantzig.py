"""The Dantzig selector, classical and sorted."""

from typing import Any

from convexkit.core.convert import as_design
from convexkit.core.inputs import as_array
from convexkit.core.linop import LinOp, flat_shape
from convexkit.core.numerics import Array, common_dtype, in_double
from convexkit.core.part import frozen, offered_if, offers
from convexkit.core.prox import Prox, as_prox
from convexkit.engine import Result, tfocs
from convexkit.prox import proj_sl1_dual, prox_l1


def solver_dantzig(
    X: Any, y: Any, lam: Any, x0: Any = None, *, penalty: Prox | None = None, **options: Any
) -> Result:
    """The sorted Dantzig selector: minimise ``‖b‖₁`` subject to ``Xᴴ(y − Xb) ∈ C_λ``.

    ``C_λ`` is the set of `proj_sl1_dual`: for each i, the i largest magnitudes sum to at most
    λ₁ + … + λᵢ. The minimiser need not be unique.

    Parameters
    ----------
    X, y, x0, **options
        As in `solver_slope`. XᴴX is applied as two products.
    lam : array_like or float
        Nonincreasing and nonnegative, one weight a coefficient. A scalar gives the classical
        selector, whose constraint is ``‖Xᴴ(y − Xb)‖∞ ≤ λ``.
    penalty : Prox, optional
        What to minimise in place of the ℓ1 norm, such as ``prox_sl1(lam)``.

    Examples
    --------
    >>> solver_dantzig([[1, 0], [0, 1]], [5, -2], 3).x.round(4)
    array([2., 0.])
    >>> round(solver_dantzig([[1, 0], [0, 1]], [5, -4], [3, 1]).objective, 4)
    5.0
    """
    A, y = as_design(X, as_array(y, "y"))
    objective = prox_l1() if penalty is None else as_prox(penalty, "penalty")
    constraint = proj_sl1_dual(lam).compose(-CrossProduct(A, A), A.adjoint(y))
    return tfocs(None, objective + constraint, x0, **options)


@frozen
class CrossProduct(LinOp):
    """LᴴR. Working sets cut it down to a block, which is formed if it is smaller than L and R."""

    left: LinOp
    right: LinOp

    shape_in = property(lambda self: self.right.shape_in)
    shape_out = property(lambda self: self.left.shape_in)
    dtype = property(lambda self: common_dtype(self.left, self.right))

    def forward(self, x: Array) -> Array:
        return self.left.adjoint(self.right.forward(x))

    def adjoint(self, y: Array) -> Array:
        return self.right.adjoint(self.left.forward(y))

    @property
    def H(self) -> LinOp:
        return CrossProduct(self.right, self.left)

    @offered_if(lambda self: offers(self.right, "columns"))
    def columns(self, index: Array) -> LinOp:
        return CrossProduct(self.left, self.right.columns(index))

    def _is_compact(self) -> bool:
        if not (offers(self.left, "explicit") and offers(self.right, "explicit")):
            return False
        rows, columns = flat_shape(self)
        return rows * columns <= self.left.explicit().size + self.right.explicit().size

    @offered_if(_is_compact)
    def explicit(self) -> Any:
        return in_double(self.left.explicit()).conj().T @ in_double(self.right.explicit())
