"""The sorted Dantzig selector with default options: against CVXPY, and on large problems.

Run it as ``python examples/benchmarks/dantzig.py [word ...]``; words pick the cases whose names
contain one. The riboflavin cases need CONVEXKIT_DATA, and the comparison needs CVXPY.

The weights are r·α_max·lambda_bh(p, 0.1), where α_max is the least multiple that gives b = 0. The
gap and the infeasibility in the table are recomputed here from the returned arrays.
"""

import os
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import convexkit as ck

Case = tuple[Any, np.ndarray, np.ndarray]


def gauge(w: np.ndarray, lam: np.ndarray) -> float:
    """The least s for which w lies in s·C_λ."""
    return float((np.sort(abs(w))[::-1].cumsum() / lam.cumsum()).max())


def with_weights(X: Any, y: np.ndarray, r: float) -> Case:
    correlations = X.T @ y
    lam = ck.lambda_bh(correlations.size, 0.1)
    return X, y, r * gauge(correlations, lam) * lam


def standardized(X: np.ndarray) -> np.ndarray:
    X = X - X.mean(axis=0)
    return X / np.linalg.norm(X, axis=0)


def response(X: Any, p: int, k: int, rng: np.random.Generator) -> np.ndarray:
    """k standard normal coefficients, and noise a third of the size of their signal."""
    beta = np.zeros(p)
    beta[rng.choice(p, k, replace=False)] = rng.standard_normal(k)
    signal = X @ beta
    noise = rng.standard_normal(signal.size)
    return signal + noise * np.linalg.norm(signal) / (3 * np.linalg.norm(noise))


def gaussian(n: int, p: int, k: int, r: float, seed: int = 0) -> Case:
    rng = np.random.default_rng(seed)
    X = standardized(rng.standard_normal((n, p)))
    y = response(X, p, k, rng)
    return with_weights(X, y - y.mean(), r)


def restricted_dct(p: int, k: int, r: float) -> Case:
    rng = np.random.default_rng(0)
    X = ck.linop_dct(p, rng.choice(p, p // 2, replace=False))
    return with_weights(X, response(X, p, k, rng), r)


def riboflavin(r: float) -> Case:
    data = np.load(Path(os.environ["CONVEXKIT_DATA"]) / "riboflavin.npz")
    return with_weights(standardized(data["X"]), data["y"] - data["y"].mean(), r)


def cases() -> Iterator[tuple[str, Callable[[], Case]]]:
    for r in (0.5, 0.1):
        for seed in range(4):
            yield f"small 50 x 100, r={r}, #{seed}", partial(gaussian, 50, 100, 5, r, seed)
    if "CONVEXKIT_DATA" in os.environ:
        for r in (0.5, 0.1):
            yield f"riboflavin, r={r}", partial(riboflavin, r)
    else:
        print("Skipping riboflavin: CONVEXKIT_DATA is not set.")
    for r in (0.5, 0.1):
        yield f"gaussian 2000 x 5000, r={r}", partial(gaussian, 2000, 5000, 50, r)
    for r in (0.5, 0.1):
        yield f"dct 32768 x 65536, r={r}", partial(restricted_dct, 65_536, 655, r)


def certify(case: Case, b: np.ndarray, w: np.ndarray) -> tuple[float, float]:
    """The relative gap of b against the multiplier w, and the infeasibility of b."""
    X, y, lam = case
    w = w / max(1.0, abs(X.T @ (X @ w)).max())
    bound = (X @ w) @ y - np.sort(abs(w))[::-1] @ lam
    return abs(1 - bound / abs(b).sum()), max(gauge(X.T @ (y - X @ b), lam) - 1, 0.0)


def with_cvxpy(X: np.ndarray, y: np.ndarray, lam: np.ndarray) -> float:
    import cvxpy as cp

    b, sizes = cp.Variable(lam.size), cp.Variable(lam.size)
    constraints = [cp.abs(X.T @ (y - X @ b)) <= sizes]
    constraints += [cp.sum_largest(sizes, i + 1) <= top for i, top in enumerate(lam.cumsum())]
    return cp.Problem(cp.Minimize(cp.norm1(b)), constraints).solve(solver="CLARABEL")


def timed(solve: Callable[..., Any], case: Case, repeats: int) -> tuple[Any, float]:
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = solve(*case)
        seconds.append(time.perf_counter() - started)
    return answer, statistics.median(seconds)


def main(words: list[str] | None = None) -> None:
    print(f"{'case':29} seconds iterations nonzeros     gap infeasibility  outcome")
    for name, build in cases():
        if words and not any(word in name for word in words):
            continue
        case, small = build(), name.startswith("small")
        result, seconds = timed(ck.solver_dantzig, case, 3 if small else 1)
        gap, infeasibility = certify(case, result.x, result.dual[1])
        outcome = result.status.name.lower()
        if small and find_spec("cvxpy"):
            optimum, theirs = timed(with_cvxpy, case, 3)
            outcome += (
                f"; {theirs / seconds:.0f} times as fast as CVXPY ({theirs:.2f} s), "
                f"objectives {abs(result.objective / optimum - 1):.0e} apart"
            )
        print(
            f"{name:29} {seconds:7.3f} {result.n_iter:10} {np.count_nonzero(result.x):8} "
            f"{gap:7.0e} {infeasibility:13.0e}  {outcome}",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
