"""Checks of the optional methods of a penalty on which duality gaps rest."""

import math
from collections.abc import Iterator

from convexkit.check.probing import require
from convexkit.check.samples import Sample, Samples
from convexkit.core.numerics import Array, inner, norm
from convexkit.core.part import offers

MARGIN = 1.005  # a factor that takes a point clearly across a boundary


def check_duality(test: Samples) -> None:
    for ability, check in [
        ("dual_norm", check_dual_norm),
        ("conjugate_value", check_conjugate_value),
        ("dual_gauge", check_dual_gauge),
        ("gauge", check_gauge),
    ]:
        if offers(test.h, ability):
            check(test)


def _subgradients(test: Samples) -> Iterator[tuple[Sample, Array]]:
    """The subgradients that are accurate, with exact zeros on free coordinates."""
    for s in test.samples:
        if s.moved:
            g = s.g.copy()
            g.put(test.h.unpenalized(), 0)
            yield s, g


def check_dual_norm(test: Samples) -> None:
    """A norm's subgradients lie in the dual unit ball, and on its edge where h(p) > 0."""
    for s, g in _subgradients(test):
        homogeneous = test.probe.agree(test.value(2 * s.p), 2 * s.value, s.magnitude)
        require(homogeneous, "dual_norm says that h is a norm, but h(2x) is not 2h(x)")
        found = test.optional("dual_norm", g)
        on_edge = s.value > test.probe.loose * s.magnitude
        require(
            on_edge * (1 - test.probe.loose) <= found <= 1 + test.probe.loose,
            f"dual_norm is {found:.8g} at a subgradient, where it must be "
            f"{'1' if on_edge else 'at most 1'}",
        )
        scales = test.probe.agree(test.optional("dual_norm", 4 * g), 4 * found)
        require(scales, "dual_norm(4g) is not 4 dual_norm(g)")


def check_conjugate_value(test: Samples) -> None:
    """h*(w) ≥ ⟨w, p⟩ − h(p), with equality at a subgradient."""
    pairs = list(_subgradients(test))
    outside = 0
    for s, g in pairs:
        # Rounding may put a subgradient just outside the domain.
        found = test.optional("conjugate_value", g)
        if found == math.inf:
            found = test.optional("conjugate_value", g * (1 - test.probe.tight))
        expected = inner(g, s.p) - s.value
        outside += found == math.inf
        require(
            found == math.inf or test.probe.agree(found, expected, 10 * s.magnitude),
            f"conjugate_value is {found:.10g} at a subgradient g at p, but must be "
            f"⟨g, p⟩ − h(p) = {expected:.10g}",
        )
        for factor in 1.01, 3.0, -1.0:
            found = test.optional("conjugate_value", factor * g)
            for other in s, *test.samples[::3]:
                bound = factor * inner(g, other.p) - other.value
                allowed = s.magnitude + abs(other.value) + norm(g) * norm(other.v)
                require(
                    found >= bound - 10 * test.probe.tight * allowed,
                    f"conjugate_value is {found:.10g} at a g where ⟨g, x⟩ − h(x) reaches "
                    f"{bound:.10g}; outside its domain it must be inf",
                )
    require(2 * outside <= len(pairs), "conjugate_value is inf at subgradients of h")


def check_dual_gauge(test: Samples) -> None:
    """g/s enters the domain of the conjugate at s = dual_gauge(g)."""
    if not offers(test.h, "conjugate_value"):
        return
    for _, g in _subgradients(test):
        if test.optional("conjugate_value", g / MARGIN) == math.inf:
            continue
        gauge = test.optional("dual_gauge", 4 * g)
        require(0 <= gauge <= 4 * MARGIN, "dual_gauge is negative or above 1 at a subgradient")
        if gauge > test.probe.loose:
            edge = 4 * g / gauge
            inside = test.optional("conjugate_value", edge / MARGIN) < math.inf
            require(inside, "dual_gauge is too small: the conjugate is inf at g/dual_gauge(g)")
            beyond = test.optional("conjugate_value", edge * MARGIN) == math.inf
            require(beyond, "dual_gauge is too large: the conjugate is finite at a smaller one")


def check_gauge(test: Samples) -> None:
    """x/s enters the set at s = gauge(x)."""
    for s in test.samples[::3]:
        for x in [s.v, s.p] if norm(s.p) > 1e-2 * norm(s.v) else [s.v]:
            gauge = test.optional("gauge", x)
            inside = test.value(x / (gauge * MARGIN or 1e-2)) < math.inf
            require(inside, "gauge is too small: x/gauge(x) lies outside the set")
            if gauge > test.probe.loose:
                beyond = test.value(x * (MARGIN / min(gauge, 1e30))) == math.inf
                require(beyond, "gauge is too large: x/s is in the set for a smaller s")
