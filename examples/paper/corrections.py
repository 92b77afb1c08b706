"""The Monte Carlo correction wₖ of three kinds of design, against the Gaussian 1/(n − k − 1)."""

import math

import numpy as np
from sensing import sampled_dct
from study import Rows, Study, Tables, curves, gaussian_design, means, panels

import convexkit as ck

SUPPORTS = {  # k/n
    "Gaussian": [0.01, 0.1, 0.3, 0.5, 0.7, 0.9],
    "DCT": [0.01, 0.1, 0.3, 0.5, 0.7, 0.9],
    "DCT and Haar": [0.01, 0.05, 0.2],
}


def design(rng: np.random.Generator, kind: str, share: float, side: int) -> ck.LinOp:
    """An operator with n/p = share. The DCT has side²/16 columns, and the image side² pixels."""
    if kind == "Gaussian":
        n = min(200, side)
        return ck.as_linop(gaussian_design(rng, n, round(n / share)))
    if kind == "DCT":
        return sampled_dct(rng, (side**2 // 16,), share)
    return sampled_dct(rng, (side, side), share) @ ck.linop_haar((side, side)).H


def corrections(rng: np.random.Generator, kind: str, shares: list[float], side: int) -> Rows:
    for share in shares:
        X = design(rng, kind, share, side)
        (n,), p = X.shape_out, math.prod(X.shape_in)
        sizes = np.ceil(n * np.array(SUPPORTS[kind])).astype(int)
        estimates = ck.mc_correction(X, sizes, rng=rng)
        for support, k, w in zip(SUPPORTS[kind], sizes, estimates, strict=True):
            # Orthogonal rows leave the columns less correlated than independent ones would be.
            expected = 1.0 if kind == "Gaussian" else (p - n) / (p - k)
            yield {"n/p": share, "k/n": support, "ratio": w * (n - k - 1), "expected": expected}


def critical_points(rng: np.random.Generator, side: int) -> Rows:
    for kind, share in ("DCT", 0.5), ("DCT and Haar", 0.2), ("DCT and Haar", 0.5):
        X = design(rng, kind, share, side)
        sampled = ck.lambda_mc(X, 0.1, rng=rng)
        gaussian = ck.lambda_gaussian(sampled.size, X.shape_out[0], 0.1)
        points = {
            "Monte Carlo": ck.critical_point(sampled),
            "Gaussian": ck.critical_point(gaussian),
        }
        yield {"design": kind, "n/p": share} | points


def main(argv: list[str] | None = None) -> Tables:
    study = Study(__doc__, argv)
    side = study.pick(40, 256, 2048)
    plans = {  # the values of n/p, and the number of instances
        "Gaussian": ([1 / 3], study.pick(1, 5, 20)),
        "DCT": ([0.5], study.pick(1, 5, 5)),
        "DCT and Haar": (study.pick([0.2], *[[0.2, 0.3, 0.4, 0.5]] * 2), study.pick(1, 5, 2)),
    }
    figure, axes = panels(1, 3, sharey=True)
    for ax, (kind, (shares, count)) in zip(axes, plans.items(), strict=True):
        name = f"corrections-{kind.lower().replace(' ', '-')}"
        rows = study.simulate(name, corrections, count, kind, shares, side).round({"n/p": 2})
        table = means(rows, ["n/p", "k/n"], ["ratio", "expected"]).drop(columns="expected se")
        study.show(kind, table, 4)
        curves(ax, table, "ratio", kind, fmt="o")
        ax.plot(table["expected"].unstack("n/p"), lw=1)
        ax.set(ylabel="wₖ (n − k − 1)", ylim=(0.4, 1.1))
    study.save("corrections", figure)

    rows = study.simulate("critical-points", critical_points, study.pick(1, 5, 2), side)
    table = means(rows, ["design", "n/p"], ["Monte Carlo", "Gaussian"]).drop(columns="Gaussian se")
    study.show("Critical points at q = 0.1", table, 0)
    return study.tables


if __name__ == "__main__":
    main()
