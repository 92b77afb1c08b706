"""The sorted ℓ1 norm and the ball of its dual."""

import math
from dataclasses import field
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from convexkit.core.inputs import as_floats, as_vector, as_weights
from convexkit.core.numerics import Array, in_double, largest_magnitude, slack, with_magnitudes
from convexkit.core.part import frozen, offered_if
from convexkit.core.prox import Prox, indicator, prox_input
from convexkit.core.prox_algebra import Conjugate
from convexkit.prox.l1 import prox_l1

FILTER_ABOVE = 1000  # with fewer entries than this, sorting them all is cheaper than sifting
PACK_ABOVE = 5000  # from here on, `_rank`'s detour pays


def prox_sl1(lam: Any) -> Prox:
    """The sorted ℓ1 norm ``Σ λᵢ |x|₍ᵢ₎``, where ``|x|₍₁₎ ≥ |x|₍₂₎ ≥ …`` over all entries.

    Parameters
    ----------
    lam : array_like or float
        Nonincreasing and nonnegative, one weight an entry of x. A scalar gives the ℓ1 norm.

    Examples
    --------
    >>> h = prox_sl1([3, 1])
    >>> h([-4, 5]), h.prox([5, -4], 1.0)
    (19.0, array([ 2.5, -2.5]))
    """
    weights = as_sorted_weights(lam)
    return SortedL1(weights, np.cumsum(weights)) if weights.size > 1 else prox_l1(weights[0])


def proj_sl1_dual(lam: Any) -> Prox:
    """The set C_λ, the dual unit ball of `prox_sl1`: ``Σ_{j≤i} |w|₍ⱼ₎ ≤ Σ_{j≤i} λⱼ`` for all i.

    Parameters
    ----------
    lam : array_like or float
        As in `prox_sl1`. A scalar gives the ℓ∞ ball.

    Examples
    --------
    >>> proj_sl1_dual([3, 1]).prox([5, -4], 1.0)
    array([ 2.5, -1.5])
    """
    return prox_sl1(lam).conjugate()


def as_sorted_weights(lam: Any, name: str = "lam") -> Array:
    """Check a nonincreasing, nonnegative sequence, and return it in double precision."""
    weights = in_double(as_weights(lam, name))
    if weights.ndim != 1:
        weights = as_vector(weights, name)
    rises = weights[1:] > weights[:-1]
    if rises.any():
        i = int(rises.argmax())
        raise ValueError(
            f"{name} must be nonincreasing, but {name}[{i + 1}] = {weights[i + 1]:.17g} "
            f"is above {name}[{i}] = {weights[i]:.17g}"
        )
    return weights


@frozen
class SortedL1(Prox):
    lam: Array
    cumulative: Array = field(repr=False)

    sign_symmetric = True

    def _flat(self, x: Array) -> Array:
        if x.size != self.lam.size:
            raise ValueError(
                f"lam has the wrong length: {self.lam.size} weights for {x.size} coefficients"
            )
        return x.ravel()

    def __call__(self, x: Array) -> float:
        x = self._flat(as_floats(x))
        magnitudes = np.abs(x.compress(x != 0) if x.size > FILTER_ABOVE else x)
        magnitudes.sort()
        return float(magnitudes[::-1] @ self.lam[: magnitudes.size])

    def _sift(self, v: Array, t: float) -> tuple[Array | None, Array]:
        """The flat indices, or None for all, and the values of the entries that a prox may keep.

        Among m candidates, one at or below tλₘ ends at zero. Dropping those lowers m and so
        raises the bar.
        """
        index = None
        while v.size > FILTER_ABOVE:
            bar = t * self.lam[v.size - 1]
            small = np.abs(v) <= bar if v.dtype.kind == "c" else (v <= bar) & (v >= -bar)
            if np.count_nonzero(small) < v.size / 5:
                break
            kept = np.flatnonzero(~small)
            index, v = kept if index is None else index[kept], v[kept]
        return index, v

    def ranked_survivors(self, v: Array, t: float) -> tuple[Array, Array]:
        """The flat indices and magnitudes, largest first, of the entries that a prox may keep."""
        index, survivors = self._sift(self._flat(v), t)
        order, magnitudes = _rank(np.abs(survivors))
        return order if index is None else index[order], magnitudes

    def prox(self, v: Array, t: float) -> Array:
        v = prox_input(v, t)
        index, magnitudes = self.ranked_survivors(v, t)
        x = np.zeros(v.size, v.dtype)
        if index.size:
            # Negated, because SciPy fits a rising sequence with fewer copies than a falling one.
            fit = isotonic_regression(t * self.lam[: index.size] - magnitudes)
            shrunk = np.maximum(-fit.x, 0.0)
            if 2 * index.size > v.size:  # then one pass in order beats gathering the signs
                x[index] = shrunk
                return with_magnitudes(v, x.real.reshape(v.shape))
            x[index] = with_magnitudes(v.take(index), shrunk)
        return x.reshape(v.shape)

    @offered_if(lambda self: self.lam[0] > 0)
    def dual_norm(self, g: Array) -> float:
        """max over i of Σ_{j≤i} |g|₍ⱼ₎ / Σ_{j≤i} λⱼ."""
        g = self._flat(as_floats(g, "g"))
        if g.size > FILTER_ABOVE:
            # The first ratio is a lower bound s, and the maximum ends on an entry above sλᵢ.
            top = largest_magnitude(g)
            if not 0 < top < math.inf:
                return top
            g = self._sift(g, 0.999 * top / self.lam[0])[1]
        magnitudes = np.abs(g)
        magnitudes.sort()
        sums = magnitudes[::-1].cumsum(dtype=float)
        return float((sums / self.cumulative[: sums.size]).max())

    def conjugate_value(self, g: Array) -> float:
        g = as_floats(g, "g")
        if self.lam[0] == 0:
            return indicator(not self._flat(g).any())
        return indicator(self.dual_norm(g) <= 1 + slack(g.dtype))

    def restrict(self, index: Array) -> Prox:
        return SortedL1(self.lam[: len(index)], self.cumulative[: len(index)])

    def conjugate(self) -> Prox:
        return SortedDualBall(self)


def _rank(magnitudes: Array) -> tuple[Array, Array]:
    """The order that puts nonnegative numbers largest first, and the numbers in that order."""
    if magnitudes.size <= PACK_ABOVE:
        order = magnitudes.argsort()[::-1]
        return order, magnitudes[order]
    # A sort is much faster than an argsort, so each number carries its index in its last bits.
    mask = 2 ** magnitudes.size.bit_length() - 1
    keys = in_double(magnitudes).view(np.int64) & ~mask
    keys |= np.arange(keys.size)
    keys.sort()
    order = keys & mask
    # Neighbours that differed only in those bits are then put in order properly.
    close = np.concatenate([[False], keys[1:] ^ keys[:-1] <= mask, [False]])
    doubtful = np.flatnonzero(close[1:] | close[:-1])
    order[doubtful] = order[doubtful][magnitudes[order[doubtful]].argsort()]
    return order[::-1], magnitudes[order][::-1]


@frozen
class SortedDualBall(Conjugate):
    inner: SortedL1

    def prox(self, v: Array, t: float) -> Array:
        """v − prox(v, 1), arranged so that nothing cancels when v is far outside."""
        v = prox_input(v, t)
        index, magnitudes = self.inner.ranked_survivors(v, 1.0)
        w = v.flatten()
        if index.size:
            lam = self.inner.lam[: index.size]
            fit = isotonic_regression(magnitudes - lam, increasing=False)
            starts, sizes = fit.blocks[:-1], np.diff(fit.blocks)
            # In a pooled block, each entry keeps its distance from the block's mean.
            spread = in_double(magnitudes) - np.repeat(magnitudes[starts], sizes)
            level = np.add.reduceat(lam - spread, starts) / sizes
            shrunk = np.where(fit.x > 0, spread + np.repeat(level, sizes), magnitudes)
            w[index] = with_magnitudes(w[index], shrunk)
        return w.reshape(v.shape)
