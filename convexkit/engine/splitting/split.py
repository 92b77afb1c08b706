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
    def data_length(self) -> float:
        """The size of x that the terms suggest; zero if they have no scale, as cones have not."""
        if any(self._wishes):
            return max(self._wishes)
        # No term draws x away from zero, so the nearest edge or minimum decides.
        x, radii = self.start.x, []
        far = 1e60 * generic_point(x.shape, x.dtype)
        for term in (term for term in self.terms if term.norm):
            v = term.image(np.zeros_like(x))
            marks = v, term.nearest(term.image(far)), term.nearest_least(v)
            radii += [norm(mark) / term.norm for mark in marks]
        return min((radius for radius in radii if 0 < radius < 1e50), default=0.0)

    @cached_property
    def _wishes(self) -> list[float]:
        """How far from zero each term would have x."""
        zero = np.zeros_like(self.start.x)
        return [t.natural_length(t.image(zero)) / t.norm if t.norm else 0.0 for t in self.terms]

    @cached_property
    def length(self) -> float:
        """A guess at the size of x, in the problem's own units."""
        given = norm(self.start.x)
        return max(self.data_length, 1e-3 * given) if self.data_length else given or 1.0

    @cached_property
    def norms(self) -> Array:
        """Each ‖B‖. For an operator of zeros, the norm that would suit the units of its term."""
        return np.array(
            [
                term.norm or (max(term.natural_length(z), norm(z)) or 1.0) / self.length
                for term, z in zip(self.terms, self.start.z, strict=True)
            ]
        )

    @cached_property
    def forces(self) -> Array:
        """For each term a guess at the size of Bᴴy."""
        slopes = self.slopes(self.length)
        return slopes if slopes.any() else np.ones_like(slopes)

    def slopes(self, reach: float) -> Array:
        """How fast each term's value changes as x moves this far from zero."""
        slopes = np.zeros(len(self.terms))
        for k, (term, v, value, move) in enumerate(self._probes):
            # Beyond its own scale a term may be far steeper than at any point that matters.
            way = min(reach, self._wishes[k] or reach)
            for step in (way, -way):
                change = abs(term.value(term.nearest(v + step * move)) - value)
                if 0 < change < math.inf:
                    slopes[k] = change / way
                    break
        # A constraint pushes back as hard as it is pushed.
        return np.where(slopes > 0, slopes, slopes.max())

    @cached_property
    def _probes(self) -> list[tuple[Term, Array, float, Array]]:
        """Each term with its argument and value near zero, and the image of a unit move."""
        x = self.direct.nearest(np.zeros_like(self.start.x))
        move = abs(generic_point(x.shape)).astype(x.dtype)
        move /= norm(move)
        images = [(term, term.image(x)) for term in self.terms]
        return [(t, v, t.value(t.nearest(v)), t.forward(move)) for t, v in images]
