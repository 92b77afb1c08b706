"""Data as people hand it over: the clean answer, or a message that names the cause."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import convexkit as ck

RNG = np.random.default_rng(6)
X = RNG.integers(0, 2, (12, 5)).astype(float)
y = 3 * X[:, 0] - 2 * X[:, 3] + RNG.integers(-1, 2, 12)
LAM = np.array([3.0, 2, 2, 1, 1])
FORMATS = ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"]


def solve(X=X, y=y, lam=LAM, **options):
    return ck.solver_slope(X, y, lam, **{"tol": 1e-12, **options}).x


@pytest.fixture(scope="module")
def clean():
    b = solve()
    # Optimality: the correlations lie in the dual ball, and attain the norm of b.
    pull = X.T @ (y - X @ b)
    assert np.all(np.sort(abs(pull))[::-1].cumsum() <= LAM.cumsum() + 1e-5)
    assert pull @ b == pytest.approx(np.sort(abs(b))[::-1] @ LAM, rel=1e-6) and b.any()
    return b


def read_only(a):
    a = a.copy()
    a.flags.writeable = False
    return a


def old_matrix(a):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PendingDeprecationWarning)
        return np.matrix(a)


def untidy(build, index_type):
    """Each stored entry split in two, and the indices of each line in decreasing order."""

    def convert(a):
        S = build(a)
        lines = zip(S.indptr[:-1], S.indptr[1:], strict=True)
        order = np.concatenate([np.tile(np.arange(start, end)[::-1], 2) for start, end in lines])
        S.data, S.indices = S.data[order] / 2, S.indices[order].astype(index_type)
        S.indptr = (2 * S.indptr).astype(index_type)
        S.has_sorted_indices = S.has_canonical_format = False
        return S

    return convert


def duplicated_coo(a):
    S = sparse.coo_array(a)
    return sparse.coo_array((np.tile(S.data / 2, 2), np.tile(S.coords, 2)), a.shape)


ANY_ARRAY = {
    "list": np.ndarray.tolist,
    "int8": lambda a: a.astype(np.int8),
    "int64": lambda a: a.astype(np.int64),
    "objects": lambda a: a.astype(object),
    "strided": lambda a: a.repeat(2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "read-only": read_only,
    "big-endian": lambda a: a.astype(">f8"),
    "numpy.matrix": old_matrix,
    "nothing masked": lambda a: np.ma.array(a, mask=False),
}
MATRICES = {
    **ANY_ARRAY,
    "bool": lambda a: a.astype(bool),
    "Fortran": np.asfortranarray,
    **{f"{f}_{k}": getattr(sparse, f"{f}_{k}") for f in FORMATS for k in ("array", "matrix")},
    "sparse bool": lambda a: sparse.csr_array(a.astype(bool)),
    "untidy csr, 32 bits": untidy(sparse.csr_array, np.int32),
    "untidy csr, 64 bits": untidy(sparse.csr_matrix, np.int64),
    "untidy csc, 32 bits": untidy(sparse.csc_matrix, np.int32),
    "untidy csc, 64 bits": untidy(sparse.csc_array, np.int64),
    "duplicated coo": duplicated_coo,
    "DataFrame": pd.DataFrame,
    "nullable": lambda a: pd.DataFrame(a).astype({0: "Int8", 1: "boolean", 2: "Float64", 3: bool}),
    "sparse DataFrame": lambda a: pd.DataFrame(a).astype(pd.SparseDtype(float, 0)),
}
VECTORS = {
    **ANY_ARRAY,
    "tuple": tuple,
    "column": lambda a: a[:, None],
    "row": lambda a: a[None],
    "sparse column": lambda a: sparse.csc_array(a[:, None]),
    "Series": lambda a: pd.Series(a, index=range(len(a), 0, -1)),
    "nullable": lambda a: pd.Series(a, dtype="Int64"),
    "values of a nullable column": lambda a: pd.array(a, dtype="Int64"),
    "DataFrame": pd.DataFrame,
}


def fingerprint(value):
    if sparse.issparse(value) and value.format in ("csr", "csc"):
        return pickle.dumps((value.data, value.indices, value.indptr))
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return list(value)  # its pickle holds a cache that reading its type fills
    return value.to_json() if hasattr(value, "to_json") else pickle.dumps(value)


@pytest.mark.parametrize("form", MATRICES)
def test_any_form_of_design(clean, form):
    given = MATRICES[form](X.copy())
    before = fingerprint(given)
    np.testing.assert_allclose(solve(given), clean, atol=1e-5)
    assert fingerprint(given) == before


@pytest.mark.parametrize("form", VECTORS)
def test_any_form_of_response_and_weights(clean, form):
    given = [VECTORS[form](v.copy()) for v in (y, LAM, np.ones(5))]
    before = list(map(fingerprint, given))
    found = solve(X, given[0], given[1], x0=given[2])
    assert found.shape == (5,)
    np.testing.assert_allclose(found, clean, atol=1e-5)
    assert list(map(fingerprint, given)) == before


@pytest.mark.parametrize("build", [np.asarray, sparse.csr_array])
def test_int8_does_not_overflow(clean, build):
    found = solve(build((127 * X).astype(np.int8)), y.astype(np.int8), 127 * LAM)
    np.testing.assert_allclose(127 * found, clean, atol=1e-5)


def test_int8_duplicates_do_not_overflow_when_summed():
    S = sparse.coo_array((np.int8([100, 100]), ([0, 0], [0, 0])), (1, 1))
    assert solve(S, [401], [200]) == pytest.approx([2])


def test_a_sparse_table_stays_sparse_unless_it_leaves_out_another_value():
    table = pd.DataFrame(X).astype(pd.SparseDtype(float, 0))
    assert sparse.issparse(ck.as_linop(table).explicit())
    without_ones = pd.DataFrame(X).astype(pd.SparseDtype(int, 1))
    np.testing.assert_array_equal(ck.as_linop(without_ones).to_dense(), X)


def test_one_row_and_one_column():
    np.testing.assert_allclose(solve([[2, 1]], [5], [2, 2]), [2, 0], atol=1e-5)
    np.testing.assert_allclose(solve([[1], [1]], [[2], [4]], [2]), [2], atol=1e-5)
    np.testing.assert_allclose(solve([[2]], 5, 2), [2], atol=1e-5)


def test_duplicate_and_zero_columns():
    np.testing.assert_allclose(
        solve([[1, 0, 1], [1, 0, 1]], [4, 6], [3, 1, 1]), [2, 0, 2], atol=1e-5
    )
    assert not solve(np.zeros((12, 5))).any()
    assert not solve(sparse.csr_array((12, 5))).any()


@pytest.mark.filterwarnings("error")
def test_unordered_categories_are_not_silently_read_as_numbers():
    table = pd.DataFrame(X).assign(dose=np.arange(12) % 3)
    for kinds in {0: "category"}, {"dose": pd.CategoricalDtype([0, 1, 2], ordered=True)}:
        np.testing.assert_array_equal(ck.as_linop(table.astype(kinds)).to_dense(), table)
    with pytest.warns(UserWarning, match="column 'dose'.* unordered categories"):
        ck.as_linop(table.astype({"dose": "category"}))


def spoiled(a, value, dtype=float):
    a = a.astype(dtype)
    a.flat[3] = value
    return a


class Faulty(ck.Prox):
    def __init__(self, prox):
        self.faulty = prox

    def __call__(self, x):
        return 0.0

    def prox(self, v, t):
        return self.faulty(v)


QUAD = ck.smooth_quad(X, y)
BAD_INPUT = [
    (lambda: solve(spoiled(X, np.nan)), "X .*NaN"),
    (lambda: solve(spoiled(X, -np.inf)), "X .*infinite"),
    (lambda: solve(sparse.csr_array(spoiled(X, np.nan))), "X .*NaN"),
    (lambda: solve(y=spoiled(y, np.nan)), "y .*NaN at index 3"),
    (lambda: solve(y=spoiled(y, np.inf)), "y .*infinite"),
    (lambda: solve(lam=spoiled(LAM, np.nan)), "lam .*NaN"),
    (lambda: solve(x0=spoiled(LAM, np.nan)), "x0 .*NaN"),
    (lambda: solve(np.ma.masked_equal(X, 0)), "X has masked"),
    (lambda: solve(y=np.ma.masked_equal(y, y[0])), "y has masked"),
    (lambda: solve(spoiled(X, None, object).tolist()), "X has missing"),
    (lambda: solve(pd.DataFrame(spoiled(X, np.nan)).astype("Int64")), "X has missing"),
    (lambda: solve(pd.DataFrame(spoiled(X, np.nan)).add_prefix("x")), "row 0 of column 'x3'"),
    (lambda: solve(y=pd.Series(spoiled(y, np.nan), dtype="Float64")), "y has missing.* row 3"),
    (lambda: solve(pd.DataFrame(X).assign(site="north")), "X .column 'site'.* text.*get_dummies"),
    (lambda: solve(X.astype(str)), "X must hold numbers, but holds text"),
    (lambda: solve(y=pd.Series(["a"] * 12, dtype="category")), "y .* text"),
    (lambda: solve(np.empty((0, 5)), []), "[Xy] is empty"),
    (lambda: solve(np.empty((12, 0))), "X is empty"),
    (lambda: solve(pd.DataFrame()), "X is empty"),
    (lambda: solve(sparse.csr_array((12, 0))), "X is empty"),
    (lambda: solve(lam=[]), "lam is empty"),
    (lambda: solve(y=y[1:]), r"lengths disagree: y has shape \(11,\), but X has 12 rows$"),
    (lambda: solve(X.T), "X looks transposed"),
    (lambda: solve(x0=y), "x0 has the wrong length"),
    (lambda: solve(lam=LAM - 2), "lam must be nonnegative"),
    (lambda: solve(lam=LAM[::-1]), "lam must be nonincreasing"),
    (lambda: solve(lam=LAM[1:]), "lam has the wrong length"),
    (lambda: ck.smooth_quad(X, y, -np.ones(12)), "weights must be nonnegative"),
    (lambda: ck.smooth_quad(X, y, LAM), "weights has the wrong length"),
    (lambda: ck.lambda_bh(5, 0), "q must lie strictly between 0 and 1"),
    (lambda: ck.lambda_bh(5, 1), "q must lie strictly between 0 and 1"),
    (lambda: ck.tfocs(ck.prox_sl1(LAM), QUAD), r"the order is tfocs\(smooth, penalty\)"),
    (lambda: ck.tfocs(QUAD, LAM), "penalty must be a Prox"),
    (lambda: ck.tfocs(ck.smooth_quad, QUAD), r"call it, as in smooth_quad\("),
    (lambda: ck.tfocs(QUAD, Faulty), r"call it, as in Faulty\("),
    (lambda: ck.tfocs(QUAD, lambda v, t: v), "prox_handles makes one"),
    (lambda: ck.tfocs(ck.smooth_quad(), (X, -y), ck.prox_l1()), r"smooth.compose\(A, b\)"),
    (lambda: solve(y, X), "X must be two-dimensional"),
    (lambda: solve(method="newton"), "method.*'newton'"),
    (lambda: solve(tolerance=1e-3), "tolerance"),
    (lambda: ck.tfocs(QUAD, Faulty(lambda v: v * np.nan)), "Faulty returned NaN"),
    (lambda: ck.tfocs(QUAD, Faulty(lambda v: v[1:])), "Faulty returned the wrong shape"),
    (lambda: ck.tfocs(ck.smooth_handles(lambda x: np.nan, abs), None, y), "returned NaN"),
    (lambda: ck.tfocs(ck.smooth_handles(np.sum, np.diff), None, y), "grad .* wrong shape"),
    (lambda: solve(ck.linop_handles(5, 12, np.copy, np.copy)), "operator's .* wrong shape"),
    (lambda: solve(y=sparse.csr_array((2**15, 2**15))), "y would need a dense array"),
    (lambda: ck.as_linop(sparse.eye_array(2**15)).to_dense(), "beyond the limit"),
]


@pytest.mark.parametrize(("call", "message"), BAD_INPUT)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
