"""What the compressive sensing scripts share: the operator, and fits along a grid."""

import math
from collections.abc import Iterator

import numpy as np

import convexkit as ck


def sampled_dct(
    rng: np.random.Generator, shape: tuple[int, ...], share: float, low: int = 1
) -> ck.LinOp:
    """A random share of the DCT's rows, scaled so that the columns have norms near 1.

    The `low` lowest frequencies along each axis are always among them.
    """
    p = math.prod(shape)
    n, lots = round(share * p), rng.random(shape)
    lots[(slice(low),) * len(shape)] = -1
    return math.sqrt(p / n) * ck.linop_dct(shape, np.sort(lots.argpartition(n - 1, axis=None)[:n]))


def sweep(
    X: ck.LinOp, y: np.ndarray, penalties: dict[tuple[str, float], ck.Prox], tol: float
) -> Iterator[tuple[str, float, np.ndarray, np.ndarray]]:
    """The method, parameter, solution and debiased solution for each penalty in turn."""
    loss, x, refits = ck.smooth_quad(X, y), None, {}
    for (method, parameter), penalty in penalties.items():
        x = ck.tfocs(loss, penalty, x, tol=tol).x  # from the last solution
        support = np.flatnonzero(x).tobytes()
        if support not in refits:  # very sparse signals often give the same one again
            refits[support] = ck.debias(X, y, x)
        yield method, parameter, x, refits[support]
