"""A problem as a list of terms, and a guess at its solution."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from convexkit.core.numerics import Array, generic_point, in_double, in_precision, norm
from convexkit.engine.splitting.terms import Term


@dataclass(slots=True)
class Guess:
    """For each term an argument z and a multiplier y. The first argument is x itself.

    It is optimal when each z is Bx + c, each y is a subgradient of h at z, and ΣBᴴy = 0.
    """

    z: list[Array]
    y: list[Array]
    paired: bool = True  # each y is known to be a subgradient at its z

    @property
    def x(self) -> Array:
        return self.z[0]


class Split:
    """Minimise Σ hₖ(Bₖx + cₖ). The first term is direct: it has no B or c, and its prox gives x.

    Methods work in double precision; `dtype` is that of the answer.
    """

    def __init__(self, terms: list[Term], start: Array) -> None:
        self.terms, self.direct, self.others = terms, terms[0], terms[1:]
        x = in_double(start)
        for term in terms * 2:  # a complex term makes x complex, and that the other terms
            pulled = term.adjoint(term.nearest(term.image(x)))
            if pulled.dtype.kind == "c":
                x = x.astype(complex, copy=False)
        x = self.direct.nearest(x)
        z = [x, *(term.nearest(term.image(x)) for term in self.others)]
        self.start = Guess(z, [np.zeros_like(part) for part in z], paired=False)
        self.dtype = in_precision(np.zeros(1, x.dtype), start.dtype).dtype

    def pull(self, y: list[Array]) -> Array:
        """ΣBᴴy over the terms that are not direct."""
        first, *rest = (term.adjoint(part) for term, part in zip(self.others, y, strict=True))
        return sum(rest, first)

    def multipliers(self, y: list[Array]) -> tuple[Array, ...]:
        """What the caller is told of the multipliers."""
        return tuple(y)

    @cached_property
    def length(self) -> float:
        """A guess at the size of x, in the problem's own units."""
        x = self.start.x
        zero, far = np.zeros_like(x), 1e60 * generic_point(x.shape, x.dtype)
        wishes = [
            max(term.natural_length(term.image(zero)), norm(term.image(zero))) / term.norm
            for term in self.terms
        ]
        if length := max(*wishes, 1e-3 * norm(x)) if any(wishes) else norm(x):
            return length
        radii = [norm(term.nearest(term.image(far))) / term.norm for term in self.terms]
        return min((radius for radius in radii if 0 < radius < 1e50), default=1.0)

    @cached_property
    def forces(self) -> Array:
        """For each term a guess at the size of Bᴴy, from how its value changes over `length`."""
        x = self.start.x
        move = abs(generic_point(x.shape))
        moved = x + move * (self.length / norm(move))
        slopes = np.zeros(len(self.terms))
        for k, (term, z) in enumerate(zip(self.terms, self.start.z, strict=True)):
            change = abs(term.value(term.nearest(term.image(moved))) - term.value(z))
            slopes[k] = change / self.length if change < math.inf else 0.0
        # A constraint pushes back as hard as it is pushed.
        return np.where(slopes > 0, slopes, slopes.max() or 1.0)
