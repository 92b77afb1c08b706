"""The sorted ℓ1 norm and the ball of its dual."""

from dataclasses import field
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from convexkit.core.inputs import as_floats, as_vector, as_weights
from convexkit.core.numerics import Array, in_double, slack, with_magnitudes
from convexkit.core.part import frozen, offered_if
from convexkit.core.prox import Prox, indicator, prox_input
from convexkit.core.prox_algebra import Conjugate
from convexkit.prox.l1 import prox_l1

FILTER_ABOVE = 1000  # with fewer entries than this, sorting them all is cheaper than sifting
PACK_ABOVE = 30_000


def prox_sl1(lam: Any) -> Prox:
    """The sorted ℓ1 norm Σ λᵢ |x|₍ᵢ₎, where |x|₍₁₎ ≥ |x|₍₂₎ ≥ … over all entries.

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
    """The set C_λ = {w : Σ_{j≤i} |w|₍ⱼ₎ ≤ Σ_{j≤i} λⱼ for all i}, the dual unit ball of `prox_sl1`.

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
        magnitudes = np.abs(x[x != 0] if x.size > FILTER_ABOVE else x)
        magnitudes.sort()
        return float(magnitudes[::-1] @ self.lam[: magnitudes.size])

    def ranked_survivors(self, v: Array, t: float) -> tuple[Array, Array]:
        """The flat indices and magnitudes, largest first, of the entries that a prox may keep.

        Among m candidates, one at or below tλₘ ends at zero. Dropping those lowers m and so
        raises the bar; only what is left gets sorted.
        """
        v = self._flat(v)
        if v.size <= FILTER_ABOVE:
            return _rank(np.abs(v))
        index = _exceeding(v, t * self.lam[-1])
        magnitudes = np.abs(v[index])
        while index.size > FILTER_ABOVE:
            kept = np.flatnonzero(~(magnitudes <= t * self.lam[index.size - 1]))
            if kept.size > 0.9 * index.size:
                break
            index, magnitudes = index[kept], magnitudes[kept]
        order, ranked = _rank(magnitudes)
        return order if index.size == v.size else index[order], ranked

    def prox(self, v: Array, t: float) -> Array:
        v = prox_input(v, t)
        index, magnitudes = self.ranked_survivors(v, t)
        x = np.zeros(v.size, v.dtype)
        if index.size:
            fit = isotonic_regression(magnitudes - t * self.lam[: index.size], increasing=False)
            shrunk = np.maximum(fit.x, 0.0)
            if 2 * index.size > v.size:  # then one pass in order beats gathering the signs
                x[index] = shrunk
                return with_magnitudes(v, x.real.reshape(v.shape))
            x[index] = with_magnitudes(v.take(index), shrunk)
        return x.reshape(v.shape)

    @offered_if(lambda self: self.lam[0] > 0)
    def dual_norm(self, g: Array) -> float:
        """max over i of Σ_{j≤i} |g|₍ⱼ₎ / Σ_{j≤i} λⱼ."""
        magnitudes = np.abs(self._flat(as_floats(g, "g")))
        if magnitudes.size > FILTER_ABOVE:
            # The first ratio is a lower bound s, and the maximum ends on an entry above sλᵢ.
            top = magnitudes.max()
            first = float(top) / self.lam[0]
            while magnitudes.size > FILTER_ABOVE and top > 0:
                kept = magnitudes[magnitudes >= min(top, first * self.lam[magnitudes.size - 1])]
                shrank, magnitudes = kept.size <= 0.9 * magnitudes.size, kept
                if not shrank:
                    break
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
    # Sorting is several times faster than argsort, so each number carries its index in its last
    # bits. A stable sort, which is linear on nearly sorted input, mends what that disturbed.
    mask = 2 ** magnitudes.size.bit_length() - 1
    keys = in_double(magnitudes).view(np.int64) & ~mask
    keys |= np.arange(keys.size)
    keys.sort()
    keys &= mask
    nearly = magnitudes[keys]
    mended = nearly.argsort(kind="stable")[::-1]
    return keys[mended], nearly[mended]


def _exceeding(v: Array, bar: float) -> Array:
    """The indices of the entries not known to be at most `bar` in magnitude, NaN included."""
    small = np.abs(v) <= bar if v.dtype.kind == "c" else (v <= bar) & (v >= -bar)
    return np.flatnonzero(~small)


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
