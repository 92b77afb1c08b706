"""The checker for penalties and sets.

Everything rests on one fact: p is the prox of v at step t exactly if g = (v − p)/t is a
subgradient at p, that is if h(u) ≥ h(p) + ⟨g, u − p⟩ for every u.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from convexkit.check.probing import CheckError, Probe, embed, require, typical_size
from convexkit.core.inputs import as_array
from convexkit.core.numerics import Array, inner, norm
from convexkit.core.part import offers
from convexkit.core.prox import Prox, as_simple_prox, nearest_in_domain

NUDGES = (1.0, 0.1, 1e-2, 3e-3, 1e-3)
MARGIN = 1.005  # a factor that takes a point clearly across a boundary


def check_prox(h: Prox, x: Any, *, rng: Any = None) -> None:
    """Test a penalty or set: that the prox is optimal, unchanged input, and optional methods.

    Parameters
    ----------
    h : Prox
    x : array_like
        An example point, inside a set or not. The test points have its shape and type, and
        scales around its own.
    rng : int or numpy.random.Generator, optional

    Raises
    ------
    CheckError
        With the first fault found.

    Examples
    --------
    >>> from convexkit import prox_handles
    >>> check_prox(prox_handles(lambda x: x @ x / 2, lambda v, t: v / (1 + t)), [1.0, 2.0])
    """
    h, x = as_simple_prox(h, "h"), as_array(x, "x")
    probe = Probe(rng, h, x)
    test = ProxTest(h, x, probe)
    test.run()
    if offers(h, "restrict"):
        for index in probe.subsets(x.size)[1:] or [np.zeros(1, np.intp)]:
            test.restrict(index)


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


class ProxTest:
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

    def run(self) -> None:
        for sample in self.samples:
            self.optimality(sample)
        self.unpenalized()
        for ability in "dual_norm", "conjugate_value", "dual_gauge", "gauge":
            if offers(self.h, ability):
                getattr(self, ability)()

    def rivals(self, s: Sample) -> Iterator[Array]:
        """Points that might beat p: outputs of the prox, which lie in a set, and its neighbours."""
        for nudge in NUDGES:
            yield self.prox(s.v + nudge * self.noise(), s.t)
            yield self.prox(s.v, s.t * (1 + nudge))
            yield self.prox(s.v, s.t / (1 + nudge))
            for direction in s.v - s.p, s.p, self.noise():
                if self.hermitian:
                    direction = (direction + direction.conj().T) / 2
                yield from (s.p + nudge * direction, s.p - nudge * direction)
        yield from (other.p for other in self.samples[::3])

    def optimality(self, s: Sample) -> None:
        for u in self.rivals(s):
            value, bound = self.value(u), s.value + inner(s.g, u - s.p)
            allowed = self.probe.tight * (s.magnitude + abs(value) + norm(u) * norm(s.v) / s.t)
            require(
                value >= bound - allowed and value > -math.inf,
                f"prox does not minimise h(u) + ‖u − v‖²/(2t) at t = {s.t:.3g}, or h is not "
                f"convex: with p = prox(v, t), h must be at least h(p) + ⟨v − p, u − p⟩/t = "
                f"{bound:.10g} at a point u where it is {value:.10g}",
            )

    def unpenalized(self) -> None:
        free = np.asarray(self.h.unpenalized())
        require(
            free.ndim == 1 and np.isin(free, np.arange(self.x.size)).all() and free.dtype != bool,
            "unpenalized must return flat indices into x",
        )
        for s in self.samples if free.size else []:
            value = self.value(s.p + embed(self.noise().take(free), free, s.p.shape))
            same = self.probe.agree(value, s.value, s.magnitude)
            require(same, "unpenalized lists a coordinate on which the value depends")

    def subgradients(self) -> Iterator[tuple[Sample, Array]]:
        """The subgradients that are accurate, with exact zeros on free coordinates."""
        for s in self.samples:
            if s.moved:
                g = s.g.copy()
                g.put(self.h.unpenalized(), 0)
                yield s, g

    def dual_norm(self) -> None:
        """A norm's subgradients lie in the dual unit ball, and on its edge where h(p) > 0."""
        for s, g in self.subgradients():
            homogeneous = self.probe.agree(self.value(2 * s.p), 2 * s.value, s.magnitude)
            require(homogeneous, "dual_norm says that h is a norm, but h(2x) is not 2h(x)")
            found = self.optional("dual_norm", g)
            on_edge = s.value > self.probe.loose * s.magnitude
            require(
                on_edge * (1 - self.probe.loose) <= found <= 1 + self.probe.loose,
                f"dual_norm is {found:.8g} at a subgradient, where it must be "
                f"{'1' if on_edge else 'at most 1'}",
            )
            scales = self.probe.agree(self.optional("dual_norm", 4 * g), 4 * found)
            require(scales, "dual_norm(4g) is not 4 dual_norm(g)")

    def conjugate_value(self) -> None:
        """h*(w) ≥ ⟨w, p⟩ − h(p), with equality at a subgradient."""
        pairs = list(self.subgradients())
        outside = 0
        for s, g in pairs:
            # Rounding may put a subgradient just outside the domain.
            found = self.optional("conjugate_value", g)
            if found == math.inf:
                found = self.optional("conjugate_value", g * (1 - self.probe.tight))
            expected = inner(g, s.p) - s.value
            outside += found == math.inf
            require(
                found == math.inf or self.probe.agree(found, expected, 10 * s.magnitude),
                f"conjugate_value is {found:.10g} at a subgradient g at p, but must be "
                f"⟨g, p⟩ − h(p) = {expected:.10g}",
            )
            for factor in 1.01, 3.0, -1.0:
                found = self.optional("conjugate_value", factor * g)
                for other in s, *self.samples[::3]:
                    bound = factor * inner(g, other.p) - other.value
                    allowed = s.magnitude + abs(other.value) + norm(g) * norm(other.v)
                    require(
                        found >= bound - 10 * self.probe.tight * allowed,
                        f"conjugate_value is {found:.10g} at a g where ⟨g, x⟩ − h(x) reaches "
                        f"{bound:.10g}; outside its domain it must be inf",
                    )
        require(2 * outside <= len(pairs), "conjugate_value is inf at subgradients of h")

    def dual_gauge(self) -> None:
        """g/s enters the domain of the conjugate at s = dual_gauge(g)."""
        if not offers(self.h, "conjugate_value"):
            return
        for _, g in self.subgradients():
            if self.optional("conjugate_value", g / MARGIN) == math.inf:
                continue
            gauge = self.optional("dual_gauge", 4 * g)
            require(0 <= gauge <= 4 * MARGIN, "dual_gauge is negative or above 1 at a subgradient")
            if gauge > self.probe.loose:
                edge = 4 * g / gauge
                inside = self.optional("conjugate_value", edge / MARGIN) < math.inf
                require(inside, "dual_gauge is too small: the conjugate is inf at g/dual_gauge(g)")
                beyond = self.optional("conjugate_value", edge * MARGIN) == math.inf
                require(beyond, "dual_gauge is too large: the conjugate is finite at a smaller one")

    def gauge(self) -> None:
        """x/s enters the set at s = gauge(x)."""
        for s in self.samples[::3]:
            for x in [s.v, s.p] if norm(s.p) > 1e-2 * norm(s.v) else [s.v]:
                gauge = self.optional("gauge", x)
                inside = self.value(x / (gauge * MARGIN or 1e-2)) < math.inf
                require(inside, "gauge is too small: x/gauge(x) lies outside the set")
                if gauge > self.probe.loose:
                    beyond = self.value(x * (MARGIN / min(gauge, 1e30))) == math.inf
                    require(beyond, "gauge is too large: x/s is in the set for a smaller s")

    def restrict(self, index: Array) -> None:
        part = self.h.restrict(index)
        require(isinstance(part, Prox), f"restrict returns {type(part).__name__}, not a Prox")
        try:
            test = ProxTest(part, self.noise().take(index), self.probe)
            test.run()
        except CheckError as error:
            raise CheckError(f"in the penalty that restrict returns, {error}") from None
        for s in test.samples:
            for z in s.v, s.p:
                found, expected = test.value(z), self.value(embed(z, index, self.x.shape))
                require(
                    self.probe.agree(found, expected, s.magnitude),
                    f"restrict(index) has the value {found:.10g} where h, with the other "
                    f"coordinates at zero, has {expected:.10g}",
                )
