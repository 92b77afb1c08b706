"""The columns of working sets and their Gram matrix, kept from one set to the next."""

from typing import Any

import numpy as np
from scipy import sparse

from convexkit.core.inputs import DENSE_LIMIT
from convexkit.core.linop import LinOp
from convexkit.core.matrices import Dense
from convexkit.core.numerics import Array, Shape, in_double
from convexkit.core.part import frozen, offers

MAX_GRAM_SIZE = 4096


class ColumnPool:
    """Gives the operator on a set of coordinates, reading each dense column of it only once."""

    def __init__(self, A: LinOp, weights: Array | None) -> None:
        """`weights` are those of a quadratic loss, whose Gram matrix never changes."""
        self.A, self.weights = A, weights
        self.is_dense: bool | None = None  # not known until columns have been seen
        self._empty()

    def _empty(self) -> None:
        self.members = np.empty(0, np.intp)
        self.buffer, self.products = np.empty((0, 0)), np.empty((0, 0))
        self.n_multiplied = 0

    def can_hold(self, size: int) -> bool:
        return not self.is_dense or len(self.buffer) * size <= DENSE_LIMIT

    def operator(self, index: Array) -> LinOp:
        """The operator on these coordinates, which are in increasing order."""
        if self.is_dense is False:
            return self.A.columns(index)
        if self.members.size > max(4 * index.size, 512) or not self.can_hold(
            self.members.size + index.size
        ):
            self._empty()
        missing = np.setdiff1d(index, self.members, assume_unique=True)
        if missing.size:
            fresh = self.A.columns(missing)
            matrix = fresh.explicit() if offers(fresh, "explicit") else None
            if not isinstance(matrix, np.ndarray):
                self.is_dense = False
                return fresh if missing.size == index.size else self.A.columns(index)
            self.is_dense = True
            self._append(missing, matrix)
        order = self.members.argsort()
        slots = order[self.members.searchsorted(index, sorter=order)]
        return Pooled(Dense(self.buffer[:, : self.members.size]), slots, self.A.shape_out)

    def _append(self, index: Array, columns: Array) -> None:
        held, needed = self.members.size, self.members.size + index.size
        self.members = np.concatenate([self.members, index])
        if not held:
            self.buffer = in_double(columns)
            return
        if needed > self.buffer.shape[1]:
            grown = np.empty_like(self.buffer, shape=(len(columns), needed + held // 2))
            grown[:, :held] = self.buffer[:, :held]
            self.buffer = grown
        self.buffer[:, held:needed] = columns

    def gram(self, B: LinOp) -> Array:
        """BᵀWB in a new array, for the operator that this pool gave last."""
        assert self.weights is not None
        if not isinstance(B, Pooled):
            return gram(B.explicit(), self.weights)
        columns, done, held = B.pool.explicit(), self.n_multiplied, self.members.size
        if done < held:
            products = np.empty((held, held))
            products[:done, :done] = self.products
            products[done:, done:] = gram(columns[:, done:], self.weights)
            products[done:, :done] = (
                _weighted(columns[:, done:], self.weights).T @ columns[:, :done]
            )
            products[:done, done:] = products[done:, :done].T
            self.products, self.n_multiplied = products, held
        return self.products.take(B.slots, axis=0).take(B.slots, axis=1)


@frozen
class Pooled(LinOp):
    """Some of a pool's columns, used where they lie."""

    pool: LinOp
    slots: Array
    shape_out: Shape

    shape_in = property(lambda self: self.slots.shape)

    def forward(self, x: Array) -> Array:
        spread = np.zeros(self.pool.shape_in, x.dtype)
        spread[self.slots] = x
        return self.pool.forward(spread).reshape(self.shape_out)

    def adjoint(self, y: Array) -> Array:
        return self.pool.adjoint(y.reshape(-1))[self.slots]

    def explicit(self) -> Array:
        return self.pool.explicit()[:, self.slots]


def gram_pays(B: LinOp) -> bool:
    """Whether factoring the Gram matrix beats the many more iterations that products would take."""
    if not offers(B, "explicit"):
        return False
    (m,) = B.shape_in
    entries = np.prod(B.shape_out) * m if isinstance(B, Pooled) else B.explicit().size
    return m <= MAX_GRAM_SIZE and m * m <= 8 * (entries + 10_000)


def gram(matrix: Any, weights: Array) -> Array:
    """MᵀWM, for a real dense or sparse matrix and one weight for each row or for all."""
    if not weights.ndim:
        product = matrix.T @ matrix
        product *= weights
    else:
        rooted = _weighted(matrix, np.sqrt(weights))
        product = rooted.T @ rooted
    return product.toarray() if sparse.issparse(product) else product


def _weighted(matrix: Any, weights: Array) -> Any:
    if weights.ndim:
        return matrix * weights.reshape(-1, 1)
    return matrix if weights == 1 else matrix * weights
