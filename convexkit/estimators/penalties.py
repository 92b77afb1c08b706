"""From a penalty on the coefficients to one on a variable that has free entries too."""

import math
from typing import Any

import numpy as np

from convexkit.core.linop_algebra import Reshape, Restriction
from convexkit.core.numerics import Array
from convexkit.core.part import offers
from convexkit.core.prox import Prox
from convexkit.core.prox_algebra import sign_symmetry, summands
from convexkit.prox import proj_box, prox_blocks, prox_signed
from convexkit.prox.sorted_l1 import as_sorted_weights
from convexkit.stats import lambda_bh, lambda_gaussian

SEQUENCES = {
    "bh": lambda size, n, q: lambda_bh(size, q),
    "gaussian": lambda_gaussian,
    "lasso": lambda size, n, q: np.ones(size),
}


def sorted_weights(lam: Any, size: int, n: int, q: float) -> Array:
    """The weights for `size` penalised coefficients and n rows."""
    if isinstance(lam, str):
        if lam not in SEQUENCES:
            raise ValueError(
                f"lam must be one of {tuple(SEQUENCES)}, a number or an array, but is {lam!r}"
            )
        return SEQUENCES[lam](size, n, q)
    weights = as_sorted_weights(lam)
    if np.ndim(lam) and weights.size != size:
        raise ValueError(
            f"lam has the wrong length: {weights.size} weights for {size} penalised coefficients"
        )
    return np.broadcast_to(weights, size).copy()


def extended(h: Prox, penalized: Array, signs: Array) -> Prox:
    """h on the rows of the variable in the mask `penalized`, with `signs` kept on all its entries.

    The variable has the shape of `signs`. Whatever h can do, the result can too, unless a sign
    binds an entry that is not penalised.
    """
    entries = np.arange(signs.size).reshape(signs.shape)
    inside, outside = entries[penalized], entries[~penalized].ravel()
    terms = _with_signs(summands(h), signs[penalized])
    if not outside.size:
        return sum(terms[1:], terms[0])
    bound = signs.take(outside) != 0
    rest: list[tuple[Any, Prox | None]] = [] if bound.all() else [(outside[~bound], None)]
    if bound.any():
        rest.append((outside[bound], _orthant(signs.take(outside[bound]))))
    pick = Reshape((inside.size,), inside.shape) @ Restriction(signs.shape, inside.ravel())
    placed = [
        prox_blocks([(inside, term), *rest], shape=signs.shape)
        if offers(term, "prox")
        else term.compose(pick)
        for term in terms
    ]
    if bound.any() and not any(offers(term, "prox") for term in terms):
        placed.append(prox_blocks([(inside, None), *rest], shape=signs.shape))
    return sum(placed[1:], placed[0])


def _with_signs(terms: tuple[Prox, ...], signs: Array) -> tuple[Prox, ...]:
    """The signs join a term whose prox stays exact with them, or else become a term themselves."""
    if not signs.any():
        return terms
    for k, term in enumerate(terms):
        if offers(term, "prox") and sign_symmetry(term):
            return (prox_signed(term, signs), *terms[:k], *terms[k + 1 :])
    return (_orthant(signs), *terms)


def _orthant(signs: Array) -> Prox:
    return proj_box(np.where(signs > 0, 0.0, -math.inf), np.where(signs < 0, 0.0, math.inf))
