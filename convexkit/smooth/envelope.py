"""The Moreau envelope, which smooths any penalty."""

from convexkit.core.inputs import as_floats, as_number
from convexkit.core.numerics import Array, common_dtype, common_shape, inner
from convexkit.core.part import derived, frozen
from convexkit.core.prox import Prox, as_simple_prox
from convexkit.core.smooth import Smooth


def smooth_moreau(h: Prox, t: float = 1.0) -> Smooth:
    """The Moreau envelope, min h(u) + ‖u − x‖²/(2t) over u, of a penalty h.

    That of a set is the squared distance to it over 2t.

    Parameters
    ----------
    h : Prox
        Any penalty or set with a prox of its own.
    t : float
        Positive. The gradient has the Lipschitz constant 1/t.

    Examples
    --------
    >>> from convexkit import prox_l1
    >>> f = smooth_moreau(prox_l1(), 2.0)
    >>> f([1, -10]), f.grad([1, -10])
    (9.25, array([ 0.5, -1. ]))
    """
    return Envelope(as_simple_prox(h, "h"), as_number(t, "t", minimum=0, strict=True))


@frozen
class Envelope(Smooth):
    inner: Prox
    t: float

    shape = property(lambda self: common_shape(self.inner))
    dtype = property(lambda self: common_dtype(self.inner))

    def __call__(self, x: Array) -> float:
        x = as_floats(x)
        nearest = self.inner.prox(x, self.t)
        move = x - nearest
        return self.inner(nearest) + inner(move, move) / (2 * self.t)

    def grad(self, x: Array) -> Array:
        x = as_floats(x)
        slope = (x - self.inner.prox(x, self.t)) / self.t
        # Cancellation can leave the slope just outside the domain of the conjugate.
        excess = self.inner.dual_gauge(slope)
        return slope / excess if 1 < excess < 2 else slope

    @derived
    def conjugate_value(self, u: Array) -> float:
        u = as_floats(u, "u")
        return self.inner.conjugate_value(u) + self.t * inner(u, u) / 2
