"""Samples of a prox. Each gives a point p with a subgradient g = (v − p)/t there."""

import math
from typing import NamedTuple

import numpy as np

from convexkit.check.probing import Probe, require, typical_size
from convexkit.core.numerics import Array, inner, norm
from convexkit.core.prox import Prox, nearest_in_domain


class Sample(NamedTuple):
    """p = prox(v, t), with h(p) and the subgradient g."""

    v: Array
    t: float
    p: Array
    value: float
    g: Array

    @property
    def magnitude(self) -> float:
        """The size of the terms whose rounding shows in h(p) and ⟨g, p⟩."""
        return abs(self.value) + (norm(self.v) + norm(self.p)) ** 2 / self.t

    @property
    def moved(self) -> bool:
        """Whether g is large enough to be more than rounding error."""
        return norm(self.v - self.p) > 1e-2 * norm(self.v)


class Samples:
    """A penalty, and its prox at random points and steps around an example."""

    def __init__(self, h: Prox, x: Array, probe: Probe) -> None:
        self.h, self.x, self.probe = h, x, probe
        noises = [self.noise(scale) for scale in (0.3, 0.05, 1.0, 1.0, 5.0)]
        probe.repeats("prox", lambda v: self.prox(v, 1.0), noises[2], noises[3])
        points = [x + noises[0], *noises[1:], *([x] if x.any() else [])]
        steps = map(self.natural_step, points)
        self.samples = [
            self.sample(v, factor * step)
            for v, step in zip(points, steps, strict=True)
            for factor in (0.07, 0.4, 2.0)
        ]
        # A part on symmetric matrices may read any matrix as its symmetric part.
        self.hermitian = x.ndim == 2 and all(
            len(s.p) == len(s.p.T) and probe.agree(s.p, s.p.conj().T) for s in self.samples
        )

    def noise(self, scale: float = 1.0) -> Array:
        return self.probe.draw(self.x.shape, self.x.dtype, scale * typical_size(self.x))

    def value(self, x: Array) -> float:
        return self.probe.number("the value", self.h, x)

    def prox(self, v: Array, t: float) -> Array:
        return self.probe.array("prox", self.h.prox, v.shape, v, t)

    def optional(self, name: str, x: Array) -> float:
        return self.probe.number(name, getattr(self.h, name), x)

    def natural_step(self, v: Array) -> float:
        """A step at which the prox moves v by about its own size."""
        value = self.value(v)
        if value == math.inf:
            with np.errstate(all="ignore"):
                value = self.h(nearest_in_domain(self.h, v.copy()))
        if not 0 < abs(value) < math.inf:
            return 1.0
        # The value may be small by chance, so take the largest of a few.
        others = (abs(self.value(w)) for w in (-v, np.roll(v, 1), abs(v).astype(v.dtype)))
        return inner(v, v) / max([abs(value), *filter(math.isfinite, others)])

    def sample(self, v: Array, t: float) -> Sample:
        p = self.prox(v, t)
        value = self.value(p)
        require(
            math.isfinite(value),
            f"the value is {value} at a point that prox returned: the point is outside the set, "
            "or the value does not forgive rounding",
        )
        return Sample(v, t, p, value, (v - p) / t)
