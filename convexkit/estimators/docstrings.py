"""The entries that the docstrings of all four estimators share."""

from typing import TypeVar

T = TypeVar("T", bound=type)

SHARED = {
    "{loss}": """loss : {"squared", "huber", "poisson"}
        With η the linear predictor: (y − η)²/2, Huber's loss of y − η, or exp(η) − yη.
    delta : float
        Where Huber's loss turns from quadratic to linear, in the units of y.""",
    "{single}": """alpha : float or "auto"
        The factor of the penalty. With a named `lam`, "auto" is 1/50 of the least factor that
        makes all penalised coefficients zero. With weights or a `penalty` of your own it is 1.
    q : float
        The parameter of a named `lam`, between 0 and 1. A larger one ties more coefficients.
    warm_start : bool
        Whether `fit` starts from the last fit.""",
    "{search}": """alphas : array_like, optional
        The factors of the penalty to try. By default a geometric grid down from the least that
        makes all penalised coefficients zero, which ends early once the fit saturates. That
        needs a penalty with a ``dual_norm``.
    n_alphas, alpha_min_ratio
        The greatest length and the depth of that grid, as in `convexkit.tfocs_path`.
    q : float or array_like
        The values to try for the parameter of a named `lam`.
    cv : int, splitter or iterable of (train, test), optional
        As in scikit-learn: by default five folds, stratified for a classifier.
    scoring : str or callable, optional
        A scikit-learn scorer. By default minus the mean squared error, Huber loss, Poisson
        deviance or log loss, whichever is fitted.
    rule : {"best", "1se"}
        Take the best mean score, or at its q the largest alpha within one standard error of it.
    n_jobs : int, optional
        How many paths run at once, as in scikit-learn.""",
    "{model}": """lam : {"bh", "gaussian", "lasso"}, float or array_like
        The weights of the sorted ℓ1 norm: `convexkit.lambda_bh`, `convexkit.lambda_gaussian`,
        ones, one number for all, or one for each penalised coefficient in nonincreasing order.
    penalty : Prox, optional
        Any penalty of the penalised coefficients, in place of `lam` and `q`. With more than two
        classes it sees a matrix with a row for each feature and a column for each class.
    fit_intercept : bool
        Whether to fit an intercept, which is never penalised.
    standardize : bool
        Whether the penalty sees the coefficients of columns scaled to variance 1. ``coef_`` is
        in the data's units either way.
    unpenalized : list of int or str, or boolean mask, optional
        The features that the penalty leaves out, by position or column label.
    penalty_factor : array_like or dict, optional
        What multiplies each feature's coefficient inside the penalty; 0 leaves it out. A dict
        maps positions or labels to factors, and gives the rest 1.
    signs : int, array_like or dict, optional
        +1 keeps a coefficient nonnegative, −1 nonpositive, and 0 leaves it alone.
    tol : float
        The bound on the relative duality gap, as in `convexkit.tfocs`.
    max_iter : int
        The limit on iterations, for each alpha.""",
    "{fitted}": """alpha_ : float
        The factor of the penalty that was used.
    lam_ : ndarray or None
        The weights that were used; None with a `penalty`.
    scale_ : ndarray
        One number a feature. The penalty sees ``coef_ * scale_``.
    pattern_ : ndarray of int
        The `convexkit.cluster_pattern` of that product, with 0 for an unpenalised feature.
    gap_ : float or None
        The relative duality gap of the whole fit; None where the penalty offers no certificate.
    converged_ : bool
        Whether `tol` was reached.
    n_iter_ : int
        The iterations taken; after cross-validation, along the path down to ``alpha_``.
    n_features_in_, feature_names_in_
        As in scikit-learn.""",
    "{searched}": """q_ : float
        The chosen q.
    cv_results_ : dict of ndarray
        One entry a candidate: ``param_alpha``, ``param_q``, ``n_nonzero``, ``mean_test_score``,
        its standard error ``sem_test_score``, and ``split0_test_score`` onwards.
    best_index_, best_score_
        The place of the chosen candidate there, and its mean score.
    alphas_ : ndarray
        The grid at ``q_``.
    path_ : Path
        The fits to all the rows on that grid, in the shape and units of ``coef_``.
    path_intercepts_ : ndarray
        Their intercepts.""",
}


def with_shared_entries(cls: T) -> T:
    """Fill in the placeholders of a docstring, at the indentation that it has."""
    text = cls.__doc__ or ""
    indented = "\n    Parameters" in text  # Python 3.13 and later strip the indentation
    for key, entries in SHARED.items():
        text = text.replace(key, entries if indented else entries.replace("\n    ", "\n"))
    cls.__doc__ = text
    return cls
