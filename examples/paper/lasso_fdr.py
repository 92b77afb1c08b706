"""The lasso's false discoveries, against the predictions of approximate message passing."""

import numpy as np
import pandas as pd
from scipy.stats import norm
from study import (
    Rows,
    Study,
    Tables,
    curves,
    discoveries,
    gaussian_design,
    means,
    panels,
    sparse_signal,
)

import convexkit as ck

LAM = 3.717
EFFECTS = norm(scale=3 * LAM)
SPARSITIES = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.125, 0.15]  # k/p
STRONG_LAM, STRONG_EFFECT = 300, 300_000
STRONG_SPARSITIES = {  # k/p for each n/p
    0.5: [0.05, 0.1, 0.15, 0.19, 0.25, 0.5],
    1.0: [0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8],
    2.0: [0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8],
}


def moderate_signals(rng: np.random.Generator, p: int) -> Rows:
    designs = {"orthogonal": ck.linop_dct(p), "Gaussian": gaussian_design(rng, p, p)}
    for k in [round(share * p) for share in SPARSITIES]:
        beta = sparse_signal(rng, p, k, EFFECTS.rvs(k, random_state=rng))
        for name, X in designs.items():
            fit = ck.solver_lasso(X, X @ beta + rng.standard_normal(p), LAM)
            yield {"design": name, "k": k} | discoveries(fit.x, beta)


def prediction(design: str, k: int, p: int) -> dict[str, float]:
    if design == "Gaussian":
        fdr, power = ck.lasso_fdr_power(k / p, 1.0, LAM, EFFECTS)
        false = k * power * fdr / (1 - fdr)
    else:  # the lasso thresholds independent scores
        power = 2 * norm.sf(LAM, scale=np.hypot(1, EFFECTS.std()))
        false = (p - k) * 2 * norm.sf(LAM)
        fdr = false / (false + k * power)
    return {"predicted FDR": fdr, "predicted power": power, "predicted false": false}


def strong_signals(rng: np.random.Generator, p: int) -> Rows:
    for delta, shares in STRONG_SPARSITIES.items():
        X = gaussian_design(rng, round(delta * p), p)
        for share in shares:
            beta = sparse_signal(rng, p, round(share * p), STRONG_EFFECT)
            fit = ck.solver_lasso(X, X @ beta + rng.standard_normal(len(X)), STRONG_LAM)
            yield {"n/p": delta, "k/p": share} | discoveries(fit.x, beta)


def main(argv: list[str] | None = None) -> Tables:
    study = Study(__doc__, argv)
    figure, (left, middle, right) = panels(1, 3)

    p = study.pick(200, 1000, 1000)
    rows = study.simulate("lasso-moderate", moderate_signals, study.pick(10, 100, 500), p)
    table = means(rows, ["design", "k"], ["FDR", "power", "false"])
    table = table.join(pd.DataFrame([prediction(d, k, p) for d, k in table.index], table.index))
    study.show("Moderate signals", table)
    for ax, y in (left, "FDR"), (middle, "power"):
        curves(ax, table, y, f"λ = {LAM}, n = p = {p}", fmt="o")
        ax.plot(table[f"predicted {y}"].unstack("design"), lw=1)

    p = study.pick(60, 300, 1000)
    rows = study.simulate("lasso-strong", strong_signals, study.pick(2, 8, 12), p)
    table = means(rows, ["n/p", "k/p"], ["FDR"])
    table["limit"] = [ck.lasso_fdr_limit(share, delta) for delta, share in table.index]
    study.show("Strong signals", table)
    curves(right, table, "FDR", f"Strong signals, p = {p}", fmt="o")

    # The curve for n < p has its peak, a corner, at the phase transition.
    shares = np.sort([*np.linspace(0.01, 0.99, study.pick(15, 99, 99)), ck.lasso_transition(0.5)])
    limits = pd.DataFrame(
        {d: [ck.lasso_fdr_limit(share, d) for share in shares] for d in STRONG_SPARSITIES}, shares
    ).rename_axis(columns="n/p")
    study.show("Highest limit", pd.DataFrame({"FDR": limits.max(), "at k/p": limits.idxmax()}), 4)
    right.plot(limits, lw=1)
    study.save("lasso", figure)
    return study.tables


if __name__ == "__main__":
    main()
