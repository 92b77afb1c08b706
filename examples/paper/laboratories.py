"""Testing many means whose scores are correlated by the effects of five laboratories."""

import numpy as np
import pandas as pd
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

LABS, RHO, Q = 5, 0.5, 0.1


def trial(rng: np.random.Generator, whitener: np.ndarray, sizes: list[int]) -> Rows:
    # ck.slope_test(scores, Q, cov=...) does the same, but whitens anew on each call.
    p, scale = len(whitener), np.linalg.norm(whitener[0])
    X, lam = ck.as_linop(whitener.T / scale), ck.lambda_bh(p, Q)
    for k in sizes:
        mu = sparse_signal(rng, p, k, np.sqrt(2 * np.log(p)) / scale)
        effects = rng.normal(0, np.sqrt(LABS * RHO), LABS)
        errors = rng.normal(0, np.sqrt(LABS * (1 - RHO)), (p, LABS))
        scores = mu + (effects + errors).mean(axis=1)  # of variance 1 and correlation RHO
        found = {
            "SLOPE": ck.solver_slope(X, whitener @ scores, lam).x,
            "BH": ck.bh_stepup(scores, Q),
        }
        for method, estimate in found.items():
            yield {"method": method, "k": k, "silent": not estimate.any()} | discoveries(
                estimate, mu
            )


def spread(rows: pd.DataFrame) -> pd.DataFrame:
    """How the proportions of false discoveries and of true positives vary between replicates."""
    fdp = rows["FDR"]
    samples = {
        "FDP is 0": fdp == 0,
        "no rejection": rows["silent"],
        "FDP, given a rejection": fdp[~rows["silent"]],
        "FDP, given a false one": fdp[fdp > 0],
        "TPP": rows["power"],
    }
    summary = {
        name: (x.mean(), x.sem(), x.std(), ((x - x.mean()) ** 2 / (2 * x.std())).sem())
        for name, x in samples.items()
    }
    return pd.DataFrame.from_dict(summary, "index", columns=["mean", "mean se", "SD", "SD se"])


def main(argv: list[str] | None = None) -> Tables:
    study = Study(__doc__, argv)
    p = study.pick(200, 1000, 1000)
    variances, vectors = np.linalg.eigh(RHO + (1 - RHO) * np.eye(p))
    whitener = (vectors / np.sqrt(variances)) @ vectors.T
    entries = {"diagonal": whitener[0, 0], "elsewhere": whitener[0, 1]}
    study.show("Entries of Σ^(−1/2)", pd.DataFrame(entries, [f"p = {p}"]), 4)

    sizes, examined = study.pick([0, 10], [0, 10, 50, 80], [0, 5, 10, 20, 35, 50, 65, 80]), p // 20
    rows = study.simulate("laboratories", trial, study.pick(80, 500, 2000), whitener, sizes)
    table = means(rows, ["method", "k"], ["FDR", "power"])
    table["SD of FDP"] = rows.groupby(["method", "k"])["FDR"].std()
    study.show("FDR and power", table)
    groups = rows[rows["k"] == examined].groupby("method")
    study.show("Spread", pd.concat({method: spread(part) for method, part in groups}))

    figure, axes = panels(2, 3)
    for ax, y in zip(axes[0], ["FDR", "SD of FDP", "power"], strict=True):
        curves(ax, table, y, f"q = {Q}")
    nominal(axes[0, 0], Q)
    for ax, column, label in (axes[1, 0], "FDR", "FDP"), (axes[1, 2], "power", "TPP"):
        for method, part in groups:
            ax.hist(part[column], np.linspace(0, 1, 26), alpha=0.6, label=method)
        ax.set(xlabel=label, ylabel="replicates", title=f"k = {examined}")
        legend(ax)
    for _, part in groups:
        axes[1, 1].plot(part["FDR"], part["power"], ".", ms=2)
    axes[1, 1].set(xlabel="FDP", ylabel="TPP", title=f"k = {examined}")
    study.save("laboratories", figure)
    return study.tables


if __name__ == "__main__":
    main()
