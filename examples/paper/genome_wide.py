"""A genome-wide association study: SLOPE against tests of one marker at a time, and of all."""

import numpy as np
import pandas as pd
from scipy.stats import zscore
from study import (
    Rows,
    Study,
    Tables,
    curves,
    discoveries,
    legend,
    means,
    nominal,
    panels,
    sparse_signal,
)

import convexkit as ck

LEVELS = [0.05, 0.1, 0.2]
STRENGTHS = {"weak": 1, "strong": 5}  # in units of √(2 log p)
MAX_CORRELATION = 0.2


def admixed_genotypes(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """Allele counts at unlinked markers, in people with a random share of two ancestries."""
    ancestral = rng.uniform(0.1, 0.9, p)
    drifted = rng.beta(6 * ancestral, 6 * (1 - ancestral), (2, p)).clip(0.05, 0.95)
    share = rng.beta(7, 3, (n, 1))
    return rng.binomial(2, share * drifted[0] + (1 - share) * drifted[1])


def load_genotypes(path: str) -> np.ndarray:
    stored = np.load(path)
    return stored if isinstance(stored, np.ndarray) else stored["X"]


def pruned(genotypes: np.ndarray) -> np.ndarray:
    """Centred columns of norm 1: in order, each marker that correlates little with those kept."""
    if not np.isfinite(genotypes).all():
        raise ValueError("the genotypes have missing values: impute them first")
    varying = genotypes[:, np.ptp(genotypes, axis=0) > 0].astype(float)
    markers = np.ascontiguousarray(zscore(varying).T) / np.sqrt(len(varying))
    kept = 0
    for marker in markers:
        if (abs(markers[:kept] @ marker) <= MAX_CORRELATION).all():
            markers[kept] = marker
            kept += 1
    return markers[:kept].T


def trial(
    rng: np.random.Generator,
    X: np.ndarray,
    weights: dict[float, np.ndarray],
    least_squares: np.ndarray | None,
    sizes: list[int],
) -> Rows:
    n, p = X.shape
    for k in sizes:
        for signal, strength in STRENGTHS.items():
            beta = sparse_signal(rng, p, k, strength * np.sqrt(2 * np.log(p)))
            y = X @ beta + rng.standard_normal(n)
            found = {("SLOPE", q): ck.solver_slope(X, y, lam).x for q, lam in weights.items()}
            found["marginal, σ known", 0.1] = ck.bh_stepup(X.T @ y, 0.1)
            found["marginal, σ from y", 0.1] = ck.bh_stepup(X.T @ y / y.std(), 0.1)
            if least_squares is not None:
                found["full regression", 0.1] = ck.bh_stepup(least_squares @ y, 0.1)
            for (method, q), estimate in found.items():
                setting = {"signal": signal, "method": method, "q": q, "k": k}
                yield setting | discoveries(estimate, beta)


def main(argv: list[str] | None = None) -> Tables:
    study = Study(__doc__, argv, genotypes="a .npy matrix, or a .npz with X: one row an individual")
    if study.args.genotypes:
        name, X = "genome-given", pruned(load_genotypes(study.args.genotypes))
    else:
        shape = study.pick((300, 270), (1000, 892), (1000, 892))
        name, X = "genome", pruned(admixed_genotypes(study.rng("genotypes"), *shape))
    n, p = X.shape

    weights = {q: ck.lambda_mc(X, q) for q in LEVELS}
    points = {
        "Monte Carlo": [ck.critical_point(weights[q]) for q in LEVELS],
        "Gaussian": [ck.critical_point(ck.lambda_gaussian(p, n, q)) for q in LEVELS],
    }
    print(f"{n} individuals, {p} markers after pruning")
    study.show("Critical points", pd.DataFrame(points, pd.Index(LEVELS, name="q")))

    least_squares = None
    if p < n:  # the matrix that turns y into the z-scores of the full regression
        inverse = np.linalg.pinv(X)
        least_squares = inverse / np.linalg.norm(inverse, axis=1, keepdims=True)
    sizes = [k for k in study.pick([12], [0, 10, 20, 40], [0, 5, 10, 15, 20, 30, 40]) if k < p]
    rows = study.simulate(name, trial, study.pick(20, 100, 500), X, weights, least_squares, sizes)
    slope = means(rows.query("method == 'SLOPE'"), ["signal", "q", "k"], ["FDR", "power"])
    rivals = means(rows.query("signal == 'weak' and q == 0.1"), ["method", "k"], ["FDR", "power"])
    study.show("SLOPE", slope)
    study.show("Weak signals at q = 0.1", rivals)

    figure, axes = panels(2, 3)
    k = np.unique(np.linspace(1, min(n, p) // 8 + 1, study.pick(2, 15, 15)).astype(int))
    axes[0, 0].plot(k, n * ck.mc_correction(X, k), "o-", ms=3, label="Monte Carlo")
    axes[0, 0].plot(k, n / (n - k - 1), label="Gaussian")
    axes[0, 0].set(xlabel="k", ylabel="n wₖ", title=f"Correction, n = {n}, p = {p}")
    legend(axes[0, 0])
    for q, lam in weights.items():
        axes[1, 0].semilogx(range(1, p + 1), lam, "o-", markevery=[lam.argmin()], label=f"q = {q}")
    axes[1, 0].set(xlabel="rank", ylabel="λ", title="Weights and critical points")
    legend(axes[1, 0])
    for ax, signal in zip(axes[0, 1:], STRENGTHS, strict=True):
        curves(ax, slope.loc[signal], "FDR", f"SLOPE, {signal} signals")
        nominal(ax, *LEVELS)
    curves(axes[1, 1], rivals, "FDR", "Weak signals, q = 0.1")
    curves(axes[1, 2], rivals, "power", "Weak signals, q = 0.1")
    nominal(axes[1, 1], 0.1)
    study.save(name, figure)
    return study.tables


if __name__ == "__main__":
    main()
