"""scikit-learn's checks of X, y and the weights, widened to the forms that convexkit takes."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_array, column_or_1d

from convexkit.core.chunked import is_chunked
from convexkit.core.convert import as_linop, is_sparse_table
from convexkit.core.inputs import as_numeric, as_vector, as_weights, check_complete
from convexkit.core.numerics import Array, Shape, in_double


def as_table(X: Any, estimator: Any) -> Any:
    """X in the type that it came in, and not copied: int8 stays int8, and sparse stays sparse."""
    if is_chunked(X):
        as_linop(X, name="X")  # refuses a Dask table, whose shape is not even known
        return X
    if is_sparse_table(X):
        X = X.sparse.to_coo()
    _refuse_masked(X, "X")
    if isinstance(X, np.matrix):
        X = np.asarray(X)
    if hasattr(X, "iloc") and X.ndim == 2:  # these messages name the column at fault
        check_complete(X, "X")
        if any(dtype.kind not in "biufc" for dtype in X.dtypes):
            X = as_numeric(X, "X")
    return check_array(X, accept_sparse=("csc", "csr", "coo"), estimator=estimator, input_name="X")


def as_response(y: Any, shape: Shape, estimator: Any) -> Array:
    """A vector of numbers or labels, one for each row of an X of this shape."""
    _refuse_masked(y, "y")
    if hasattr(y, "isna"):
        check_complete(y, "y")
    if isinstance(y, np.matrix) or hasattr(y, "iloc"):
        y = np.asarray(y)  # scikit-learn would turn nullable integers and booleans into floats
    y = check_array(y, ensure_2d=False, dtype=None, estimator=estimator, input_name="y")
    y = y[0] if y.shape == (1, shape[0]) else column_or_1d(y, warn=True)
    if len(y) != shape[0]:
        hint = "; X looks transposed" if len(y) == shape[1] else ""
        raise ValueError(
            f"the lengths disagree: y has {len(y)} entries, but X has {shape[0]} rows{hint}"
        )
    return y


def as_sample_weight(sample_weight: Any, n: int) -> Array:
    """One nonnegative weight for each of n rows, from None, one number or n."""
    if sample_weight is None:
        return np.ones(n)
    given = as_weights(sample_weight, "sample_weight")
    weights = in_double(as_vector(given, "sample_weight"))
    if given.ndim and weights.size != n:
        raise ValueError(f"sample_weight has the wrong length: {weights.size} weights for {n} rows")
    if not weights.any():
        raise ValueError("sample_weight must not be zero for every row")
    return np.broadcast_to(weights, n)


def _refuse_masked(value: Any, name: str) -> None:
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or drop them first")
