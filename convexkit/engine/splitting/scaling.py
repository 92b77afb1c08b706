"""New units for the rows and columns of a badly scaled problem.

Rescaling the entries of a term's argument means giving each its own prox step. A prox takes one
step, but for two kinds of term the rest follows: a box or a point ignores the step, and a weighted
ℓ1 norm has prox(v, t) = t·prox(v/t, 1) entry by entry. A term is tried on probes to see if it is
of either kind. All factors are powers of two, so nothing is lost to rounding.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from convexkit.core.linop import LinOp
from convexkit.core.numerics import Array, norm
from convexkit.core.part import frozen, offers
from convexkit.engine.splitting.split import Guess, Split
from convexkit.engine.splitting.terms import Term

SWEEPS = 3
EVEN = (1 / 8, 4)  # norms within these multiples of their mean may differ by probing alone

Pairing = Callable[[Array, Any], tuple[Array, Array]]


class Scaling:
    """A problem in better units, with the way there and back."""

    def __init__(self, split: Split) -> None:
        self.original = self.split = split
        self.factors: list[Any] = [1.0] * len(split.terms)
        self.pairings: dict[int, Pairing | None] = {}
        for _ in range(SWEEPS):
            changed = self._even_rows()
            if not (self._even_columns() or changed):
                break

    def _even_rows(self) -> bool:
        return self._adopt({k: 1 / _uneven(t.row_norms) for k, t in enumerate(self.split.terms)})

    def _even_columns(self) -> bool:
        terms = zip(self.split.others, self.original.others, strict=True)
        shares = [
            np.square(term.column_norms / np.median(term.column_norms[term.column_norms > 0]))
            for term, original in terms
            if original.operator is not None and np.any(term.column_norms)
        ]
        return self._adopt({0: _uneven(np.sqrt(sum(shares)))})

    def _adopt(self, changes: dict[int, Any]) -> bool:
        changes = {k: by for k, by in changes.items() if np.ndim(by) and self._pairing(k)}
        for k, by in changes.items():
            self.factors[k] = self.factors[k] * by
        if changes:
            terms = [self._rescaled(k) for k in range(len(self.factors))]
            self.split = Split(terms, self.original.start.x * self.factors[0])
        return bool(changes)

    def _pairing(self, k: int) -> Pairing | None:
        if k not in self.pairings:
            self.pairings[k] = _entrywise_pairing(self.original, k)
        return self.pairings[k]

    def _rescaled(self, k: int) -> Term:
        term, factor = self.original.terms[k], self.factors[k]
        operator = None
        if k:
            shapes = self.original.start.x.shape, self.original.start.z[k].shape
            operator = RescaledOp(factor, term.operator, 1 / self.factors[0], *shapes)
        return RescaledTerm(term, operator, factor, self.pairings.get(k) or term.pair)

    def scaled(self, guess: Guess) -> Guess:
        return self._convert(guess, self.factors)

    def unscaled(self, guess: Guess) -> Guess:
        found = self._convert(guess, [1 / factor for factor in self.factors])
        # The probes may have missed something, and the residuals rest on this.
        for term, factor, z, y in zip(
            self.original.terms, self.factors, found.z, found.y, strict=True
        ):
            if found.paired and np.ndim(factor) and term.constrains and y.any():
                found.paired = _is_pair(term, z, y, (norm(z) or 1.0) / norm(y), 1e-6)
        return found

    def _convert(self, guess: Guess, factors: list[Any]) -> Guess:
        if self.split is self.original:
            return guess
        z = [part * factor for part, factor in zip(guess.z, factors, strict=True)]
        y = [part / factor for part, factor in zip(guess.y, factors, strict=True)]
        return Guess(z, y, guess.paired)


def _uneven(norms: Any) -> Any:
    """The norms against their typical size, as powers of two; 1.0 if they are even enough."""
    if not np.ndim(norms) or not norms.any():
        return 1.0
    present = norms > 0
    exponents = np.log2(norms, where=present, out=np.zeros(norms.shape))
    relative = np.exp2(np.where(present, exponents - exponents[present].mean(), 0))
    if EVEN[0] <= relative.min() and relative.max() <= EVEN[1]:
        return 1.0
    return np.exp2(np.log2(relative).round())


def _entrywise_pairing(split: Split, k: int) -> Pairing | None:
    """A form of the term's `pair` that takes one step for each entry, if it has one."""
    term = split.terms[k]
    if not term.constrains:
        is_entrywise = offers(term.h, "curvature") and not offers(term.h, "least_squares")
        return term.pair if is_entrywise else None

    def as_set(v: Array, t: Array) -> tuple[Array, Array]:
        z = term.h.prox(v, 1.0)
        return z, (v - z) / t

    def as_norm(v: Array, t: Array) -> tuple[Array, Array]:
        z = t * term.h.prox(v / t, 1.0)
        return z, (v - z) / t

    like, length = split.start.z[k], split.norms[k] * split.length
    t, rng = length * split.norms[k] / split.forces[k], np.random.default_rng(0)
    sizes = length * np.repeat([1, 1e3, 1e-3, 1e6, 1e-6, 1e30, 1e-30], 2 + 32 // like.size)

    def holds(pairing: Pairing, size: float) -> bool:
        v = (size * rng.standard_normal(like.shape)).astype(like.dtype)
        return _is_pair(term, *pairing(v, t * np.exp2(rng.integers(-4, 5, like.shape))), t, 1e-10)

    return next((p for p in (as_set, as_norm) if all(holds(p, size) for size in sizes)), None)


def _is_pair(term: Term, z: Array, y: Array, t: float, tol: float) -> bool:
    """Whether y is a subgradient at z."""
    return norm(term.h.prox(z + t * y, t) - z) <= tol * (norm(z) or t * norm(y))


class RescaledTerm(Term):
    """A term as a function of factor·z."""

    def __init__(self, inner: Term, operator: LinOp | None, factor: Any, pairing: Pairing) -> None:
        super().__init__(inner.h, operator, None if inner.offset is None else factor * inner.offset)
        self.inner, self.factor, self.pairing = inner, factor, pairing
        self.constrains, self.squares = inner.constrains, factor**2

    def value(self, z: Array) -> float:
        return self.inner.value(z / self.factor)

    def pair(self, v: Array, t: Any) -> tuple[Array, Array]:
        z, y = self.pairing(v / self.factor, t / self.squares)
        return z * self.factor, y / self.factor

    def nearest(self, v: Array) -> Array:
        return self.factor * self.inner.nearest(v / self.factor)

    def nearest_least(self, v: Array) -> Array:
        return self.factor * self.inner.nearest_least(v / self.factor)

    def natural_length(self, v: Array) -> float:
        if self.constrains:
            return super().natural_length(v)
        return self.inner.natural_length(v / self.factor)


@frozen
class RescaledOp(LinOp):
    """row_factors∘B(column_factors∘x), where None is the identity."""

    row_factors: Any
    inner: LinOp | None
    column_factors: Any
    shape_in: Any
    shape_out: Any

    def forward(self, x: Array) -> Array:
        x = self.column_factors * x
        return self.row_factors * (x if self.inner is None else self.inner.forward(x))

    def adjoint(self, y: Array) -> Array:
        y = self.row_factors * y
        return self.column_factors * (y if self.inner is None else self.inner.adjoint(y))
