"""Figures, which need the ``plot`` extra. Each draws on `ax` or a new figure, and returns it."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from convexkit.core.errors import import_extra
from convexkit.core.inputs import as_array, as_vector
from convexkit.core.numerics import Array
from convexkit.engine import Path, Result
from convexkit.prox.sorted_l1 import as_sorted_weights
from convexkit.stats import Selection, cluster_pattern

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["clusters", "convergence", "cv_curve", "path", "weights"]

N_COLOURS = 10  # in Matplotlib's cycle
MAX_NAMED_BARS = 40
MAX_MARKERS = 50
QUIET = "0.75"
MEASURES = {
    "error": "duality gap or residual",
    "gap": "relative duality gap",
    "infeasibility": "relative infeasibility",
    "objective": "objective above the least reached",
}
CLOCKS = {"n_iter": "iteration", "time": "seconds"}


def path(fit: Any, *, names: Sequence[Any] | None = None, ax: "Axes | None" = None) -> "Axes":
    """Each coefficient against alpha. The ten that grow largest are named.

    Parameters
    ----------
    fit : Path or fitted cross-validated estimator
        For an estimator it draws what the penalty sees, ``coef_ * scale_``, and marks ``alpha_``.
    names : sequence, optional
        One for each feature. By default an estimator's column labels, or else the positions.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import convexkit as ck
    >>> path(ck.tfocs_path(ck.smooth_quad(y=[5, -4]), ck.prox_sl1([3, 1]))).get_xlabel()
    'alpha'
    """
    if isinstance(fit, Path):
        alphas, coefs = fit.alphas, fit.coefs
    else:
        found = _fitted(fit, "path_", "a Path or a fitted cross-validated estimator")
        alphas, coefs = found.alphas, (found.coefs * fit.scale_).swapaxes(1, -1)
    curves = (np.abs(coefs) if coefs.dtype.kind == "c" else coefs).reshape(len(alphas), -1)
    sizes = np.abs(curves).max(axis=0)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    labels = _labels(fit, names, coefs.shape[1:], order[:N_COLOURS])

    ax = _axes(ax)
    marker = "o" if len(alphas) == 1 else None
    for j, label in zip(order, labels, strict=False):
        ax.plot(alphas, curves[:, j], marker=marker, label=label, zorder=3)
    if order.size > N_COLOURS:
        ax.plot(alphas, curves[:, order[N_COLOURS:]], marker=marker, color=QUIET, linewidth=0.8)
    ax.axhline(0, color="black", linewidth=0.6)
    _alpha_axis(ax, alphas, getattr(fit, "alpha_", None))
    ax.set_ylabel(_coefficient_label(fit))
    _legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def cv_curve(fit: Any, *, ax: "Axes | None" = None) -> "Axes":
    """The mean held-out score against alpha, with a band of one standard error, for each q.

    Parameters
    ----------
    fit : SlopeRegressorCV or SlopeClassifierCV
        Fitted. Its choice is marked.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> from convexkit.estimators import SlopeRegressorCV
    >>> model = SlopeRegressorCV([1, 0.1], cv=2).fit([[0], [1], [2], [3]], [0, 1, 2, 4])
    >>> cv_curve(model).get_xscale()
    'log'
    """
    _fitted(fit, "path_", "a fitted SlopeRegressorCV or SlopeClassifierCV")
    alphas, levels, mean, error = (
        fit.cv_results_[key]
        for key in ("param_alpha", "param_q", "mean_test_score", "sem_test_score")
    )
    ax = _axes(ax)
    for q in np.unique(levels):
        at = levels == q
        label = "mean ± standard error" if at.all() else f"q = {q:g}"
        (line,) = ax.plot(alphas[at], mean[at], marker=".", markersize=4, label=label)
        band = mean[at] - error[at], mean[at] + error[at]
        ax.fill_between(alphas[at], *band, color=line.get_color(), alpha=0.15, linewidth=0)
    ax.plot(fit.alpha_, fit.best_score_, "o", color="black")
    _alpha_axis(ax, alphas, fit.alpha_)
    scoring = fit.scoring if isinstance(fit.scoring, str) else "score"
    ax.set_ylabel(f"held-out {scoring} (greater is better)")
    _legend(ax)
    return ax


def clusters(fit: Any, *, names: Sequence[Any] | None = None, ax: "Axes | None" = None) -> "Axes":
    """The nonzero coefficients as bars, largest first. Tied magnitudes share a colour.

    Parameters
    ----------
    fit : array_like, Result, Selection or fitted estimator
        The last two are drawn on the scale that the penalty saw, where the ties are, and
        without their unpenalised features. A coefficient that is tied to none is grey.
    names : sequence, optional
        One for each feature. By default the column labels, or else the positions.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> [label.get_text() for label in clusters([1, 0, -3, 3]).get_yticklabels()]
    ['2', '3', '0']
    """
    if hasattr(fit, "get_params"):
        pattern = _fitted(fit, "pattern_", "a fitted convexkit estimator").T
        values = (fit.coef_ * fit.scale_).T
    else:
        solution = (fit.result or fit.coef) if isinstance(fit, Selection) else fit
        values = as_array(solution, "fit", real=True)
        pattern = cluster_pattern(values)
    ranks = np.abs(pattern).ravel()
    order = np.argsort(-ranks, kind="stable")[: np.count_nonzero(ranks)]
    labels = _labels(fit, names, values.shape, order[:MAX_NAMED_BARS])
    _, cluster, sizes = np.unique(-ranks[order], return_inverse=True, return_counts=True)
    hues = np.cumsum(sizes > 1) - 1
    # The cycle's eighth colour is a grey, which would read as untied.
    colours = [f"C{'012345689'[hues[k] % 9]}" if sizes[k] > 1 else QUIET for k in cluster]

    ax = _axes(ax)
    places, is_named = np.arange(1, order.size + 1), order.size <= MAX_NAMED_BARS
    ax.barh(places, values.take(order), height=0.8 if is_named else 1.0, color=colours)
    ax.axvline(0, color="black", linewidth=0.6)
    if is_named:
        ax.set_yticks(places, labels, fontsize="small" if order.size <= 20 else "x-small")
    else:
        ax.set_ylabel("rank")
    margin = 0.6 + 0.02 * order.size
    ax.set_ylim(max(order.size, 1) + margin, 1 - margin)
    ax.set_xlabel(_coefficient_label(fit))
    ax.set_title(f"nonzero: {order.size}, distinct magnitudes: {sizes.size}", fontsize="medium")
    return ax


def weights(lam: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Weight sequences of the sorted ℓ1 norm against their rank.

    Parameters
    ----------
    lam : array_like or dict
        One sequence, or a dict from labels to sequences.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> from convexkit import lambda_bh, lambda_gaussian
    >>> len(weights({"BH": lambda_bh(99), "Gaussian": lambda_gaussian(99, 500)}).lines)
    2
    """
    given = lam.items() if isinstance(lam, Mapping) else [(None, lam)]
    sequences = [(label, as_sorted_weights(as_vector(values, "lam"))) for label, values in given]
    ax = _axes(ax)
    for label, values in sequences:
        marker = "." if values.size <= MAX_MARKERS else None
        ax.plot(np.arange(1, values.size + 1), values, marker=marker, label=label)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="rank", ylabel="weight")
    _legend(ax)
    return ax


def convergence(
    results: Any, *, x: str = "n_iter", y: str = "error", ax: "Axes | None" = None
) -> "Axes":
    """The histories of solves, on a logarithmic scale that leaves out exact zeros.

    Parameters
    ----------
    results : Result, list of Result or dict
        A dict maps labels to results. The others are labelled by their method.
    x : {"n_iter", "time"}
    y : {"error", "gap", "infeasibility", "objective"}
        The error is what ``tol`` bounds. The objective is drawn less the least that any reached.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import convexkit as ck
    >>> parts = ck.smooth_quad([[1, 0], [0, 2]], [5, 3]), ck.prox_l1()
    >>> ax = convergence([ck.tfocs(*parts, method=name) for name in ("ista", "fista")])
    >>> [line.get_label() for line in ax.lines]
    ['ista', 'fista']
    """
    for name, value, choices in (("x", x, CLOCKS), ("y", y, MEASURES)):
        if value not in choices:
            raise ValueError(f"{name} must be one of {tuple(choices)}, but is {value!r}")
    if isinstance(results, Mapping):
        labelled = list(results.items())
    else:
        listed = results if isinstance(results, list | tuple) else [results]
        labelled = [(getattr(result, "method", None), result) for result in listed]
    if not labelled or not all(isinstance(result, Result) for _, result in labelled):
        raise TypeError("results must be a Result, or a nonempty list or dict of them")
    if y == "gap" and all(np.isnan(result.history.gap).all() for _, result in labelled):
        raise ValueError("y is 'gap', but these results have no duality gap: use y='error'")
    least = min(result.objective for _, result in labelled) if y == "objective" else 0.0

    ax = _axes(ax)
    for label, result in labelled:
        values = result.history[y] - least
        shown = (values > 0) & (values < np.inf)
        marker = "." if shown.sum() <= MAX_MARKERS else None
        ax.plot(result.history[x][shown], values[shown], marker=marker, label=label)
    ax.set(xlabel=CLOCKS[x], ylabel=MEASURES[y], yscale="log")
    _legend(ax)
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        return import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    if not isinstance(ax, import_extra("matplotlib.axes", "plot").Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}")
    return ax


def _fitted(fit: Any, attribute: str, wanted: str) -> Any:
    if not hasattr(fit, attribute):
        raise TypeError(f"fit must be {wanted}, but this {type(fit).__name__} is not")
    return getattr(fit, attribute)


def _labels(fit: Any, names: Any, shape: tuple[int, ...], index: Array) -> list[str]:
    """For these flat indices into coefficients whose first axis runs over the features."""
    if names is None:
        names = fit.names if isinstance(fit, Selection) else getattr(fit, "feature_names_in_", None)
    names = range(shape[0]) if names is None else list(names)
    if len(names) != shape[0]:
        raise ValueError(f"names has the wrong length: {len(names)} names for {shape[0]} features")
    width = int(np.prod(shape[1:]))
    columns = getattr(fit, "classes_", range(width))
    return [
        f"{names[j // width]}" + (f": {columns[j % width]}" if width > 1 else "") for j in index
    ]


def _coefficient_label(fit: Any) -> str:
    is_scaled = fit.result if isinstance(fit, Selection) else np.any(getattr(fit, "scale_", 1) != 1)
    return "scaled coefficient" if is_scaled else "coefficient"


def _alpha_axis(ax: "Axes", alphas: Array, chosen: float | None) -> None:
    """Logarithmic and falling, so that the model grows from left to right."""
    if chosen is not None:
        ax.axvline(chosen, color="black", linestyle=":", label=f"chosen: {chosen:.3g}")
    if alphas.all():
        ax.set_xscale("log")
    elif alphas.any():
        ax.set_xscale("symlog", linthresh=alphas[alphas > 0].min())
    ax.xaxis.set_inverted(True)
    ax.set_xlabel("alpha")


def _legend(ax: "Axes", **place: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small", **place)
