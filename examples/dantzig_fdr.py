"""Plot the FDR and power of the sorted and classical Dantzig selectors beside SLOPE's.

The design is Gaussian with columns of norm 1, the noise level is 1, and each true coefficient is
1.5·√(2 log p). SLOPE and the sorted selector share the weights `lambda_gaussian`; the classical
selector takes the first of them, which is Bonferroni's threshold.

    python examples/dantzig_fdr.py --replicates 200
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from tqdm import tqdm

import convexkit as ck

N, P, Q = 1000, 500, 0.1
SPARSITIES = (2, 5, 10, 20, 40)
METHODS = {
    "SLOPE": lambda X, y, lam: ck.solver_slope(X, y, lam),
    "sorted Dantzig": lambda X, y, lam: ck.solver_dantzig(X, y, lam),
    "classical Dantzig": lambda X, y, lam: ck.solver_dantzig(X, y, lam[0]),
}


def replicate(lam: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """By sparsity and method: the shares of discoveries that are false, and of true ones found."""
    X = rng.standard_normal((N, P))
    X /= np.linalg.norm(X, axis=0)
    outcomes = np.zeros((len(SPARSITIES), len(METHODS), 2))
    for i, k in enumerate(SPARSITIES):
        y = X[:, :k].sum(axis=1) * 1.5 * np.sqrt(2 * np.log(P)) + rng.standard_normal(N)
        for j, solve in enumerate(METHODS.values()):
            selected = np.flatnonzero(solve(X, y, lam).x)
            outcomes[i, j] = np.sum(selected >= k) / max(selected.size, 1), np.sum(selected < k) / k
    return outcomes


def plot(means: np.ndarray, errors: np.ndarray, path: Path) -> None:
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    for m, (panel, measure) in enumerate(zip(panels, ("FDR", "power"), strict=True)):
        for j, (name, marker) in enumerate(zip(METHODS, "os^", strict=True)):
            curve, bars = means[:, j, m], errors[:, j, m]
            panel.errorbar(SPARSITIES, curve, bars, marker=marker, capsize=3, label=name)
        panel.set(xlabel="true variables", ylabel=measure, xticks=SPARSITIES)
    panels[0].axhline(Q, color="gray", linestyle="--", label=f"q = {Q}")
    panels[0].set_ylim(bottom=0)
    panels[0].legend()
    figure.suptitle(f"Gaussian design, n = {N}, p = {P}; bars are one standard error")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=40, help="for each point (default 40)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=Path("figures/dantzig-fdr.png"))
    args = parser.parse_args()
    if args.replicates < 2:
        parser.error("a standard error needs at least 2 replicates")

    lam, rng = ck.lambda_gaussian(P, N, Q), np.random.default_rng(args.seed)
    outcomes = np.array([replicate(lam, rng) for _ in tqdm(range(args.replicates), disable=None)])
    means, errors = outcomes.mean(axis=0), outcomes.std(axis=0, ddof=1) / np.sqrt(args.replicates)
    print(f"{'FDR / power':>14}", *(f"{name:>18}" for name in METHODS))
    for k, row in zip(SPARSITIES, means, strict=True):
        print(f"{f'k = {k}':>14}", *(f"{fdr:10.3f} / {power:.3f}" for fdr, power in row))
    plot(means, errors, args.output)
    print(f"The figure is in {args.output}")


if __name__ == "__main__":
    main()
