"""The scalar search behind the ball of a norm and some dual norms."""

from collections.abc import Callable

from scipy.optimize import brentq

from convexkit.core.numerics import epsilon


def falling_root(f: Callable[[float], float], upper: float) -> float:
    """The zero, to rounding error, of a function that falls through it between 0 and `upper`."""
    if not f(upper) < 0:  # NaN passes through, for the caller to report
        return upper
    # Brent's method multiplies its arguments together, so it gets them free of units.
    fraction = brentq(
        lambda s: f(s * upper), 0.0, 1.0, xtol=1e-300, rtol=4 * epsilon(float), maxiter=3000
    )
    return fraction * upper
