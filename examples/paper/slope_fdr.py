"""SLOPE's FDR with plain and adjusted weights, and its power beside the lasso's."""

from itertools import product

import numpy as np
import pandas as pd
from study import (
    Rows,
    Study,
    Tables,
    curves,
    discoveries,
    gaussian_design,
    means,
    nominal,
    panels,
    sparse_signal,
)

import convexkit as ck

LEVELS = [0.05, 0.1, 0.2]
STRENGTHS = {"weak": 1, "strong": 5}  # in units of √(2 log p)
CASES = [("BH", "strong"), ("adjusted", "strong"), ("adjusted", "weak")]


def observe(rng: np.random.Generator, X: ck.LinOp, k: int, signal: str) -> tuple[np.ndarray, ...]:
    (n,), (p,) = X.shape_out, X.shape_in
    beta = sparse_signal(rng, p, k, STRENGTHS[signal] * np.sqrt(2 * np.log(p)))
    return beta, X @ beta + rng.standard_normal(n)


def orthogonal(rng: np.random.Generator, p: int) -> Rows:
    for k in [0, p // 100, p // 10, p // 4, p // 2]:
        beta, scores = observe(rng, ck.linop_identity(p), k, "strong")
        for q in LEVELS:  # on an orthogonal design SLOPE is one prox of the scores Xᵀy
            yield {"q": q, "k": k} | discoveries(ck.slope_test(scores, q), beta)


def gaussian(rng: np.random.Generator, designs: dict[int, ck.LinOp], sizes: list[int]) -> Rows:
    for (n, X), (weights, signal), k in product(designs.items(), CASES, sizes):
        beta, y = observe(rng, X, k, signal)
        for q in LEVELS:
            p = beta.size
            lam = ck.lambda_bh(p, q) if weights == "BH" else ck.lambda_gaussian(p, n, q)
            setting = {"n": n, "weights": weights, "signal": signal, "q": q, "k": k}
            yield setting | discoveries(ck.solver_slope(X, y, lam).x, beta)


def against_lasso(rng: np.random.Generator, X: ck.LinOp, sizes: list[int]) -> Rows:
    lam = ck.lambda_gaussian(X.shape_in[0], X.shape_out[0], 0.1)
    for k in sizes:
        beta, y = observe(rng, X, k, "weak")
        yield {"method": "SLOPE", "k": k} | discoveries(ck.solver_slope(X, y, lam).x, beta)
        yield {"method": "lasso", "k": k} | discoveries(ck.solver_lasso(X, y, lam[0]).x, beta)


def main(argv: list[str] | None = None) -> Tables:
    study = Study(__doc__, argv)
    p, sizes = study.pick((300, [15]), (1000, [5, 20, 40]), (5000, [10, 50, 100, 200]))
    rng = study.rng("designs")  # the replicates share them
    designs = {n: ck.as_linop(gaussian_design(rng, n, p)) for n in (p, 2 * p)}

    figure, axes = panels(1, 3)
    critical = pd.DataFrame(0, pd.Index(LEVELS, name="q"), pd.Index(designs, name="n"))
    for ax, q in zip(axes, LEVELS, strict=True):
        ax.plot(ck.lambda_bh(p, q), label="BH")
        for n in designs:
            lam = ck.lambda_gaussian(p, n, q)
            critical.loc[q, n] = ck.critical_point(lam)
            ax.plot(lam, "o-", markevery=[lam.argmin()], label=f"adjusted, n = {n}")
        ax.set(xlabel="rank", ylabel="λ", title=f"q = {q}")
    axes[0].legend(frameon=False)
    study.show("Critical points", critical)
    study.save("slope-weights", figure)

    rows = study.simulate("slope-gaussian", gaussian, study.pick(4, 30, 30), designs, sizes)
    table = means(rows, ["n", "weights", "signal", "q", "k"], ["FDR", "power"])
    study.show("Gaussian designs", table)
    figure, axes = panels(2, 3, sharey="col")
    for ax, (n, (weights, signal)) in zip(axes.flat, product(designs, CASES), strict=True):
        curves(ax, table.loc[n, weights, signal], "FDR", f"n = {n}, {weights}, {signal}")
        nominal(ax, *LEVELS)
    study.save("slope-gaussian", figure)

    figure, (left, middle, right) = panels(1, 3)
    rows = study.simulate("slope-orthogonal", orthogonal, study.pick(30, 500, 4000), p)
    table = means(rows, ["q", "k"], ["FDR"])
    table["bound"] = [q * (1 - k / p) for q, k in table.index]
    study.show("Orthogonal design", table)
    curves(left, table, "FDR", "Orthogonal, BH weights", fmt="o")
    left.plot(table["bound"].unstack("q"), lw=1)

    count = study.pick(20, 200, 150)
    rows = study.simulate("slope-lasso", against_lasso, count, designs[p], [0, *sizes])
    table = means(rows, ["method", "k"], ["FDR", "power"])
    study.show("Weak signals", table)
    curves(middle, table, "FDR", "Gaussian, weak, q = 0.1")
    curves(right, table, "power", "Gaussian, weak, q = 0.1")
    nominal(middle, 0.1)
    study.save("slope", figure)
    return study.tables


if __name__ == "__main__":
    main()
