"""A phantom from noisy samples of its DCT, recovered in the Haar basis by the lasso and SLOPE."""

import math

import numpy as np
import pandas as pd
from phantom import phantom
from sensing import sampled_dct, sweep
from study import Rows, Study, Tables, bar, curves, means, panels

import convexkit as ck

LAMS = [5.0, 4.5, 4.0, 3.5]
LEVELS = [0.1, 0.03, 0.01]
PROBLEMS = {1: (0.5, 30), 4: (0.5, 5), 6: (0.2, 50), 8: (0.2, 10)}  # the paper's number: n/p, γ
TOL = 1e-4  # the images are float32, which halves the time


def observe(
    rng: np.random.Generator, X: ck.LinOp, beta: np.ndarray, gamma: int
) -> tuple[np.ndarray, float]:
    """The measurements in units of their noise, and the noise level σ."""
    k = math.ceil(gamma * beta.size * 2048 / len(beta) / 1e4)  # edges grow with the side alone
    sigma = np.sort(abs(beta), axis=None)[-k] / (1.2 * math.sqrt(2 * math.log(beta.size)))
    return (X @ beta / sigma + rng.standard_normal(X.shape_out)).astype(np.float32), sigma


def misfit(estimate: np.ndarray, beta: np.ndarray) -> float:
    return float(100 * np.linalg.norm(estimate - beta) / np.linalg.norm(beta))


def trial(rng: np.random.Generator, beta: np.ndarray, designs: dict, penalties: dict) -> Rows:
    for problem, (share, gamma) in bar(PROBLEMS.items(), "problems"):
        y, sigma = observe(rng, designs[share], beta, gamma)
        for method, parameter, _, refit in sweep(designs[share], y, penalties[share], TOL):
            setting = {"problem": problem, "method": method, "parameter": parameter}
            yield setting | {
                "misfit": misfit(sigma * refit, beta),
                "SNR": math.sqrt(y.var() + y.mean() ** 2 - 1),
            }


def main(argv: list[str] | None = None) -> Tables:
    study = Study(__doc__, argv)
    size, low = study.pick((64, 16), (256, 32), (2048, 128))
    lams, levels = study.pick(([4.0], [0.03]), (LAMS, LEVELS), (LAMS, LEVELS))
    image = phantom(size)
    H, rng = ck.linop_haar(image.shape), study.rng("rows")
    beta = H @ image

    # Coarse Haar functions live on a few low frequencies, so those must not be left to chance.
    designs = {share: sampled_dct(rng, image.shape, share, low) @ H.H for share in (0.5, 0.2)}
    penalties = {
        share: {("lasso", lam): ck.prox_l1(lam) for lam in lams}
        | {("SLOPE", q): ck.prox_sl1(ck.lambda_mc(X, q)) for q in bar(levels, "weights")}
        for share, X in designs.items()
    }
    rows = study.simulate("imaging", trial, study.pick(1, 4, 2), beta, designs, penalties)
    best = rows.groupby(["replicate", "problem"])["misfit"].transform("min")
    rows["excess"] = 100 * (rows["misfit"] / best - 1)
    table = means(rows, ["method", "problem", "parameter"], ["misfit", "excess"])
    study.show("Signal to noise", means(rows[rows["parameter"] == lams[0]], ["problem"], ["SNR"]))
    study.show("Misfit, and its excess over the best, in %", table)
    figure, axes = panels(1, 2, sharey=True)
    for ax, (method, symbol) in zip(axes, [("lasso", "λ"), ("SLOPE", "q")], strict=True):
        curves(ax, table.loc[method].rename_axis(index={"parameter": symbol}), "excess", method)
        ax.set_ylabel("excess misfit in %")
    study.save("imaging", figure)

    cases = {
        "Problem 1, n/p = 0.5": (1, designs[0.5]),
        "Problem 8, n/p = 0.2": (8, designs[0.2]),
        "Problem 1, uniform rows": (1, sampled_dct(rng, image.shape, 0.5) @ H.H),
    }
    pictures, errors = {"Phantom": image}, {}
    for title, (problem, X) in bar(cases.items(), "images"):
        share, gamma = PROBLEMS[problem]
        y, sigma = observe(rng, X, beta, gamma)
        fit = ck.tfocs(ck.smooth_quad(X, y), penalties[share]["SLOPE", 0.03], tol=10 * TOL)
        pictures[title] = H.H @ (sigma * ck.debias(X, y, fit))
        squares = (ck.linop_dct(image.shape) @ (pictures[title] - image)) ** 2
        errors[title] = (
            misfit(pictures[title], image),
            100 * squares[:low, :low].sum() / squares.sum(),
            fit.n_iter,
        )
    columns = ["misfit", "% of squared error at low frequencies", "iterations"]
    study.show(
        "Images, by SLOPE at q = 0.03", pd.DataFrame.from_dict(errors, "index", columns=columns), 1
    )
    figure, axes = panels(2, 2)
    for ax, (title, picture) in zip(axes.flat, pictures.items(), strict=True):
        ax.imshow(picture, cmap="gray", vmin=0, vmax=1)
        ax.set(title=title, xticks=[], yticks=[])
    study.save("phantom", figure)
    return study.tables


if __name__ == "__main__":
    main()
