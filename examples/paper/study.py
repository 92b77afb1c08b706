"""What the scripts in this folder share: arguments, replicates, tables and figures."""

import argparse
import zlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from tqdm import tqdm

T = TypeVar("T")
Rows = Iterable[dict[str, Any]]
Tables = dict[str, pd.DataFrame]


class Study:
    """One run of a script. Each keyword adds an optional argument, with that help text."""

    def __init__(self, doc: str, argv: Sequence[str] | None, **extra: str) -> None:
        parser = argparse.ArgumentParser(description=doc)
        size = parser.add_mutually_exclusive_group()
        size.add_argument("--full", action="store_true", help="the paper's sizes; takes minutes")
        size.add_argument("--tiny", action="store_true", help="a size for tests; takes seconds")
        parser.add_argument("--replicates", type=int, help="their number, in each simulation")
        parser.add_argument("--seed", type=int, default=0)
        parser.add_argument("--output", type=Path, default="figures", help="default: ./figures/")
        for name, text in extra.items():
            parser.add_argument(f"--{name}", help=text)
        self.args = parser.parse_args(argv)
        if self.args.replicates is not None and self.args.replicates < 1:
            parser.error("--replicates must be at least 1")
        if self.args.seed < 0:
            parser.error("--seed must not be negative")
        self.args.output.mkdir(parents=True, exist_ok=True)
        self.tables: Tables = {}

    def pick(self, tiny: T, default: T, full: T) -> T:
        """The value for the size of this run."""
        return tiny if self.args.tiny else full if self.args.full else default

    def rng(self, name: str) -> np.random.Generator:
        """A stream for each name, so that one simulation does not disturb another."""
        return np.random.default_rng([self.args.seed, zlib.crc32(name.encode())])

    def simulate(
        self, name: str, trial: Callable[..., Rows], replicates: int, *args: Any
    ) -> pd.DataFrame:
        """The rows that `trial(rng, *args)` yields in all replicates, also saved as CSV."""
        rng, count = self.rng(name), self.args.replicates or replicates
        rounds = (
            row | {"replicate": i} for i in bar(range(count), name) for row in trial(rng, *args)
        )
        rows = pd.DataFrame(rounds)
        rows.to_csv(self.args.output / f"paper-{name}.csv", index=False)
        return rows

    def show(self, title: str, table: pd.DataFrame, digits: int = 3) -> None:
        """Print a table and keep it. A column "x se" is printed as the ± of column "x"."""
        self.tables[title] = table
        text = table.map(lambda v: f"{v:.{digits}f}" if isinstance(v, float) else str(v))
        for name in table.columns:
            if f"{name} se" in table:
                text[name] += " ± " + text.pop(f"{name} se")
        text = text.replace(" ± nan", "", regex=True).replace("nan", "–")
        print(f"\n{title}\n{text.to_string()}", flush=True)

    def save(self, name: str, figure: Figure) -> None:
        """Write a figure as a PNG with a palette, which makes it a third of the size."""
        path = self.args.output / f"paper-{name}.png"
        figure.savefig(path, dpi=self.pick(30, 100, 100))
        plt.close(figure)
        Image.open(path).convert("RGB").quantize(64).save(path, optimize=True)
        print(f"\nWrote {path}")


def bar(items: Iterable[T], name: str) -> Iterable[T]:
    """A progress bar, on a terminal."""
    return tqdm(items, name, leave=False, disable=None)


def discoveries(estimate: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """The shares whose means are the FDR and the power, and the count of false discoveries."""
    found, real = estimate != 0, truth != 0
    false, true = int((found & ~real).sum()), int((found & real).sum())
    power = true / real.sum() if real.any() else np.nan
    return {"FDR": false / max(false + true, 1), "power": power, "false": false}


def gaussian_design(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """Independent N(0, 1/n) entries, in Fortran order: the solver reads whole columns."""
    return rng.normal(scale=n**-0.5, size=(p, n)).T


def sparse_signal(rng: np.random.Generator, p: int, k: int, values: Any) -> np.ndarray:
    """A vector with these values at k random places."""
    beta = np.zeros(p)
    beta[rng.choice(p, k, replace=False)] = values
    return beta


def means(rows: pd.DataFrame, by: list[str], columns: list[str]) -> pd.DataFrame:
    """The mean of each column within each group, and its standard error."""
    groups = rows.groupby(by)[columns]
    return groups.mean().join(groups.sem().add_suffix(" se"))


def panels(rows: int, columns: int, **options: Any) -> tuple[Figure, Any]:
    """A figure with a grid of axes."""
    size = 3.4 * columns, 3.3 * rows
    return plt.subplots(rows, columns, figsize=size, layout="constrained", **options)


def curves(ax: Axes, table: pd.DataFrame, y: str, title: str = "", fmt: str = "o-") -> None:
    """Plot y ± one standard error against the last index level, a curve for each of the first."""
    label, x = table.index.names
    for i, (value, part) in enumerate(table.groupby(level=label)):
        name = value if isinstance(value, str) else f"{label} = {value:g}"
        position, error = part.index.get_level_values(x), part.get(f"{y} se")
        ax.errorbar(position, part[y], error, fmt=fmt, color=f"C{i}", ms=3, lw=1, label=name)
    ax.set(xlabel=x, ylabel=y, title=title)
    legend(ax)


def legend(ax: Axes) -> None:
    """A legend below the axes, where it hides no data."""
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, fontsize=9, frameon=False)


def nominal(ax: Axes, *levels: float) -> None:
    """Mark the target levels of the FDR."""
    for q in levels:
        ax.axhline(q, color="grey", ls=":", lw=1)
