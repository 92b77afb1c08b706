"""Sparse signals from half of their DCT coefficients: how much does the choice of λ or q matter?"""

import numpy as np
import pandas as pd
from sensing import sampled_dct, sweep
from study import Rows, Study, Tables, curves, discoveries, legend, means, panels, sparse_signal

import convexkit as ck

LAMS = [1.6, 2.2, 2.8, 3.46, 4.02, 4.57, 4.94, 5.49]
LEVELS = [0.01, 0.02, 0.04, 0.1]
CLASSES = range(1, 8)
RANGES = {3: (1.2, 1.2), 4: (0.6, 1.2), 5: (0.5, 1.5), 6: (1.5, 4.5)}


def signal(rng: np.random.Generator, kind: int, p: int, k: int) -> np.ndarray:
    """One of the seven classes, in units of √(2 log p). The last has no zeros."""
    if kind == 7:
        return rng.permutation(1.2 * (np.arange(1, p + 1) / k) ** -1.2)
    values = np.linspace(*RANGES[kind], k) if kind in RANGES else rng.normal(0, kind + 1, k)
    return sparse_signal(rng, p, k, values)


def trial(rng: np.random.Generator, X: ck.LinOp, penalties: dict, k: int) -> Rows:
    (n,), (p,) = X.shape_out, X.shape_in
    tol = 1e-6
    if k < 50:
        # Noise is nearly all of the objective, so only a tiny relative gap settles the support.
        tol = 1e-9
        # A low λ, which suits a dense signal without debiasing, would only cost time.
        penalties = {key: h for key, h in penalties.items() if key[0] != "lasso" or key[1] > 3}
    for kind in CLASSES:
        beta = np.sqrt(2 * np.log(p)) * signal(rng, kind, p, k)
        y = X @ beta + rng.standard_normal(n)
        for method, parameter, x, refit in sweep(X, y, penalties, tol):
            errors = {"shrunk": np.sum((x - beta) ** 2), "debiased": np.sum((refit - beta) ** 2)}
            setting = {"k": k, "class": kind, "method": method, "parameter": parameter}
            yield setting | errors | discoveries(x, beta)


def worst_excess(rng: np.random.Generator, rows: pd.DataFrame) -> pd.DataFrame:
    """Each parameter's root mean squared error over the best one's, in %, in its worst class."""
    wide = rows.pivot(
        index=["replicate", "class"], columns=["method", "parameter"], values="debiased"
    )
    errors = wide.to_numpy().reshape(-1, len(CLASSES), wide.shape[1])

    def excess(sample: np.ndarray) -> np.ndarray:
        misfit = np.sqrt(sample.mean(axis=0))
        return 100 * (misfit / misfit.min(axis=1, keepdims=True) - 1).max(axis=0)

    bootstrap = [excess(rng.choice(errors, len(errors))) for _ in range(200)]
    error = np.std(bootstrap, axis=0) if len(errors) > 1 else np.nan
    return pd.DataFrame({"excess": excess(errors), "excess se": error}, wide.columns)


def main(argv: list[str] | None = None) -> Tables:
    study = Study(__doc__, argv)
    p = study.pick(2**10, 2**14, 2**18)
    replicates = study.pick(  # for each k; one instance of a dense signal already averages well
        {50: 1},
        {1: 20, 10: 10, 160: 4, 820: 3},
        {1: 24, 10: 16, 100: 4, 1000: 3, 2621: 3, 13107: 3},
    )
    X = sampled_dct(study.rng("rows"), (p,), 0.5)
    penalties = {("lasso", lam): ck.prox_l1(lam) for lam in LAMS}
    penalties |= {("SLOPE", q): ck.prox_sl1(ck.lambda_mc(X, q)) for q in LEVELS}
    penalties["SLOPE, BH weights", 0.1] = ck.prox_sl1(ck.lambda_bh(p, 0.1))
    runs = {
        k: study.simulate(f"sensing-{k}", trial, r, X, penalties, k) for k, r in replicates.items()
    }
    rows = pd.concat(runs.values())

    excess = pd.concat(
        {k: worst_excess(study.rng("bootstrap"), run) for k, run in runs.items()}, names=["k"]
    )
    study.show("Excess misfit in %", excess, 1)
    # The classes differ in power by design, so only replicates may count toward its error.
    setting = ["method", "parameter", "k"]
    pooled = rows[rows["class"] < 7].groupby([*setting, "replicate"]).mean()
    rates = means(pooled, setting, ["FDR", "power"])
    study.show("Classes 1 to 6", rates)
    errors = means(rows, ["k", "class", "method", "parameter"], ["shrunk", "debiased"])
    best = errors.groupby(["k", "class"])[["shrunk", "debiased"]].min()
    study.show(
        "Least squared error, debiased over shrunk",
        (best["debiased"] / best["shrunk"]).unstack(),
        2,
    )

    figure, axes = panels(2, 3)
    k = list(runs)[len(runs) // 2]
    for row, (method, symbol) in zip(axes, [("lasso", "λ"), ("SLOPE", "q")], strict=True):
        names = {"parameter": symbol}
        example = errors.loc[k, 5, method]
        for column in "shrunk", "debiased":
            row[0].errorbar(
                example.index, example[column] / p, example[f"{column} se"] / p, label=column
            )
        row[0].set(xlabel=symbol, ylabel="MSE", title=f"{method}, class 5, k = {k}")
        legend(row[0])
        curves(row[1], excess.xs(method, level="method").rename_axis(index=names), "excess", method)
        row[1].set(yscale="log", ylim=(3, 10_000), ylabel="excess misfit in %")
        curves(row[2], rates.loc[method].rename_axis(index=names), "FDR", method)
        row[2].set(xscale="log")
    axes[1, 0].sharey(axes[0, 0])
    study.save("sensing", figure)
    return study.tables


if __name__ == "__main__":
    main()
