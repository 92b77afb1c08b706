"""Weight sequences for the sorted ℓ1 norm that have a formula."""

import numpy as np
from scipy.special import ndtri_exp

from convexkit.core.inputs import as_count, as_fraction
from convexkit.core.numerics import Array


def lambda_bh(p: int, q: float = 0.1) -> Array:
    """The Benjamini–Hochberg weights λᵢ = Φ⁻¹(1 − iq/2p), for i = 1, …, p.

    With orthonormal columns and noise of variance 1, SLOPE with these weights keeps the false
    discovery rate at or below q. Multiply them by the noise level σ.

    Parameters
    ----------
    p : int
        The number of variables.
    q : float
        The target false discovery rate, between 0 and 1.

    Examples
    --------
    >>> lambda_bh(4, 0.2).round(3)
    array([1.96 , 1.645, 1.44 , 1.282])
    """
    p, q = as_count(p, "p"), as_fraction(q, "q")
    # From the logarithm of the lower tail: 1 − iq/2p rounds to 1 when q is tiny.
    return -ndtri_exp(np.log(q) + np.log(np.arange(1, p + 1) / (2 * p)))
