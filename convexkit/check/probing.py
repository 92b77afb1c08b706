"""What the checkers share: random points, guarded calls and a tolerance."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from convexkit.core.inputs import as_generator
from convexkit.core.numerics import Array, Shape, epsilon, norm


class CheckError(AssertionError):
    """A part failed a check.

    Examples
    --------
    >>> from convexkit import linop_handles
    >>> from convexkit.check import check_linop
    >>> try:
    ...     check_linop(linop_handles(3, 3, np.cumsum, np.cumsum))
    ... except CheckError as error:
    ...     print(error)
    adjoint is not the adjoint of forward: ...
    """


def require(condition: Any, message: str) -> None:
    if not condition:
        raise CheckError(message)


class Probe:
    """Draws points and calls a part's methods, at the coarsest precision that it has met."""

    def __init__(self, rng: Any, *holders: object) -> None:
        self.rng = as_generator(rng)
        dtypes = [getattr(holder, "dtype", None) for holder in holders]
        self.eps = max(epsilon(np.dtype(dtype)) for dtype in dtypes)

    @property
    def tight(self) -> float:
        """The relative error allowed in a well-conditioned quantity."""
        return max(100 * self.eps, 1e-10)

    @property
    def loose(self) -> float:
        """The relative error allowed in one that may have lost digits."""
        return max(1e4 * self.eps, 1e-6)

    def draw(self, shape: Shape, dtype: Any, scale: float = 1.0) -> Array:
        point: Array = self.rng.standard_normal(shape)
        if np.dtype(dtype).kind == "c":
            point = (point + 1j * self.rng.standard_normal(shape)) * math.sqrt(0.5)
        return np.asarray(scale * point, dtype)

    def subsets(self, size: int) -> list[Array]:
        """Increasing indices: all, about half, and one."""
        counts = sorted({size, (size + 1) // 2, 1}, reverse=True)
        return [np.sort(self.rng.choice(size, count, replace=False)) for count in counts]

    def array(
        self, name: str, method: Callable[..., Any], shape: Shape, x: Array, *more: Any
    ) -> Array:
        """`method(x, *more)`, which must be a finite array of this shape."""
        result = _call(name, method, x, *more)
        kind = type(result).__name__
        require(isinstance(result, np.ndarray | np.generic), f"{name} returns {kind}, not an array")
        require(result.shape == shape, f"{name} returns shape {result.shape}, not {shape}")
        require(np.isfinite(result).all(), f"{name} returns NaN or infinite entries")
        self.eps = max(self.eps, epsilon(result.dtype))
        return result

    def number(self, name: str, method: Callable[..., Any], x: Array, nan: bool = False) -> float:
        """`method(x)`, which must be one real number."""
        result = _call(name, method, x)
        result = result[()] if isinstance(result, np.ndarray) else result
        require(
            isinstance(result, numbers.Real) and not isinstance(result, bool),
            f"{name} must be one real number, but is {type(result).__name__}",
        )
        require(nan or not math.isnan(result), f"{name} is NaN")
        if isinstance(result, np.floating):
            self.eps = max(self.eps, epsilon(result.dtype))
        return float(result)

    def repeats(self, name: str, method: Callable[[Array], Array], x: Array, other: Array) -> None:
        """A call at another point must leave no trace."""
        first = method(x.copy())
        kept = np.array(first)
        method(other.copy())
        require(np.array_equal(first, kept), f"{name} overwrites an array that it returned earlier")
        require(self.agree(method(x.copy()), kept), f"{name} gives two results for one input")

    def agree(self, first: Any, second: Any, magnitude: float = 0.0) -> bool:
        """Whether two numbers or arrays are equal but for rounding, in terms of this magnitude."""
        first, second = np.asarray(first) * 1.0, np.asarray(second) * 1.0
        if not (np.isfinite(first).all() and np.isfinite(second).all()):
            return np.array_equal(first, second)
        return norm(first - second) <= self.tight * (norm(first) + norm(second) + magnitude)


def _call(name: str, method: Callable[..., Any], x: Array, *more: Any) -> Any:
    given = x.copy()
    with np.errstate(all="ignore"):
        result = method(given, *more)
    require(np.array_equal(given, x), f"{name} changes its input")
    return result


def typical_size(x: Array) -> float:
    """The root mean square of the entries, and 1 for zeros."""
    return norm(x) / math.sqrt(x.size) or 1.0


def embed(values: Array, index: Array, shape: Shape) -> Array:
    """The array with these values at flat indices, and zeros elsewhere."""
    x = np.zeros(shape, values.dtype)
    x.put(index, values)
    return x
