"""The algebra of operators, and turning things into operators."""

import pickle

import numpy as np
import pylops
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsqr

import convexkit as ck
from convexkit.check import check_linop
from convexkit.core.linop_algebra import Columnwise

RNG = np.random.default_rng(4)
M, N, K = (RNG.standard_normal(shape) for shape in [(4, 3), (4, 3), (3, 5)])
Z = M + 1j * N
A, B, C, W = map(ck.as_linop, (M, N, K, Z))
FREE = ck.linop_handles(3, 4, M.__matmul__, M.T.__matmul__)

EXPRESSIONS = {
    "A.H": (lambda: A.H, M.T),
    "W.T": (lambda: W.T, Z.conj().T),
    "W.H.H": (lambda: W.H.H, Z),
    "free.H": (lambda: FREE.H, M.T),
    "free.H.H": (lambda: FREE.H.H, M),
    "2 * A": (lambda: 2 * A, 2 * M),
    "numpy number * A": (lambda: np.float64(2) * A, 2 * M),
    "A / 4": (lambda: A / 4, M / 4),
    "-A": (lambda: -A, -M),
    "(2j * W).H": (lambda: (2j * W).H, (2j * Z).conj().T),
    "2j * A": (lambda: 2j * A, 2j * M),
    "A + B": (lambda: A + B, M + N),
    "A - matrix": (lambda: A - N, M - N),
    "matrix - A": (lambda: N - A, N - M),
    "sparse + A": (lambda: sparse.csr_array(N) + A, N + M),
    "(W + free).H": (lambda: (W + FREE).H, (Z + M).conj().T),
    "A @ C": (lambda: A @ C, M @ K),
    "(W @ C).H": (lambda: (W @ C).H, (Z @ K).conj().T),
    "matrix @ C": (lambda: M @ C, M @ K),
    "sparse @ C": (lambda: sparse.csr_array(M) @ C, M @ K),
    "A @ sparse": (lambda: A @ sparse.csr_array(K), M @ K),
    "A @ scipy": (lambda: A @ aslinearoperator(K), M @ K),
    "vector op @ image op": (lambda: A.H @ ck.linop_identity((2, 2)), M.T),
    "columnwise": (lambda: Columnwise(A, 2), np.kron(M, np.eye(2))),
    "columnwise free": (lambda: Columnwise(FREE, 2), np.kron(M, np.eye(2))),
    "complex sparse": (lambda: ck.as_linop(sparse.csr_array(Z)).H, Z.conj().T),
    "scipy": (lambda: ck.as_linop(aslinearoperator(Z)), Z),
    "pylops": (lambda: ck.as_linop(pylops.MatrixMult(M)), M),
    "one row": (lambda: ck.as_linop(M[:1]), M[:1]),
    "zero": (lambda: 0 * A, 0 * M),
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_an_expression_is_its_matrix(name, rng):
    build, matrix = EXPRESSIONS[name]
    op = build()
    check_linop(op, rng=0)
    np.testing.assert_allclose(op.to_dense(), matrix, atol=1e-14)
    assert op.norm() == pytest.approx(np.linalg.norm(matrix, 2), rel=1e-8)
    flat = op.to_scipy()
    y = rng.standard_normal(len(matrix))
    assert (flat.shape, flat.dtype) == (matrix.shape, matrix.dtype)
    np.testing.assert_allclose(flat.H @ y, matrix.conj().T @ y, atol=1e-14)


def test_expressions_pickle():
    op = (2 * A + B) @ C
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(op)).to_dense(), op.to_dense())


def test_scipy_solves_with_an_operator_on_images(rng):
    image, D = rng.standard_normal((3, 4)), ck.linop_dct((3, 4))
    np.testing.assert_allclose(lsqr(D.to_scipy(), (D @ image).ravel())[0], image.ravel())


def test_an_operator_on_vectors_takes_the_columns_of_a_matrix():
    for op in A, FREE:
        np.testing.assert_allclose(op @ K, M @ K)
        assert (op @ K[:, :1]).shape == (4, 1)


def test_pylops_keeps_the_shapes_of_its_arrays():
    op = ck.as_linop(pylops.FirstDerivative((3, 4), axis=1))
    assert op.shape_in == op.shape_out == (3, 4)
    check_linop(op, rng=0)


def test_a_subclass_may_give_its_shapes_as_numbers():
    class Doubling(ck.LinOp):
        shape_in = shape_out = 2

        def forward(self, x):
            return 2 * x

        adjoint = forward

    np.testing.assert_array_equal((Doubling().H @ Doubling()) @ [1, 2], [4, 8])


@pytest.mark.parametrize("unit", [1e-30, 1e30])
@pytest.mark.parametrize("dtype", ["f", "d"])
def test_the_norm_does_not_depend_on_units(unit, dtype):
    found = ck.as_linop((unit * M).astype(dtype)).norm()
    assert found == pytest.approx(unit * np.linalg.norm(M, 2), rel=1e-5, abs=0)


def test_the_norm_of_an_operator_that_sees_only_imaginary_parts():
    assert (ck.linop_real(3) @ (2j * ck.linop_identity(3))).norm() == pytest.approx(2)


def test_single_precision_survives_the_algebra():
    S = ck.as_linop(M.astype("f"))
    op = (np.float64(2) * S + S).H @ S
    assert (op @ np.ones(3, "f")).dtype == op.to_scipy().dtype == op.to_dense().dtype == np.float32


@pytest.mark.parametrize("layout", ["C", "F", "strided", "big-endian"])
def test_a_large_integer_matrix_is_read_in_blocks(rng, layout):
    X = rng.integers(-128, 128, (250, 4500), dtype=np.int8)
    given = {
        "C": X,
        "F": np.asfortranarray(X),
        "strided": X.repeat(2, axis=1)[:, ::2],
        "big-endian": X.astype(">i2"),
    }[layout]
    op, x, y = ck.as_linop(given), rng.integers(-9, 9, 4500), rng.integers(-9, 9, 250)
    assert np.shares_memory(op.matrix, given)
    np.testing.assert_array_equal(op @ x, X @ x)
    np.testing.assert_array_equal(op.H @ y, y @ X)
    np.testing.assert_array_equal(op.columns(np.array([1, 4499])).explicit(), X[:, [1, 4499]])
    np.testing.assert_allclose(op.column_moments(np.full(250, 1 / 250))[1], X.var(axis=0))


def test_to_dense_never_hands_out_the_callers_matrix():
    assert not np.shares_memory(A.to_dense(), M)


BAD_INPUT = [
    (lambda: A @ [1, 2], "x has the wrong length"),
    (lambda: A @ B, "do not compose"),
    (lambda: A + C, "cannot be added"),
    (lambda: A * M, "use @"),
    (lambda: np.nan * A, "factor of an operator must be finite"),
    (lambda: A.norm(tol=-1), "tol must be nonnegative"),
    (lambda: ck.as_linop(None), "A must be a matrix"),
    (lambda: ck.as_linop(ck.prox_l1()), "A must be a matrix"),
    (lambda: ck.as_linop([1, 2], name="X"), r"np.asarray\(X\)\[:, None\]"),
    (lambda: ck.as_linop(np.ones((2, 2, 2))), "two-dimensional"),
    (lambda: ck.as_linop([[1, 2], [3]]), "not rectangular"),
    (lambda: ck.as_linop(LinearOperator((4, 3), M.__matmul__)).H @ np.ones(4), "no adjoint"),
    (lambda: ck.linop_handles(3, 4, M, M.T), "forward must be a function"),
    (lambda: ck.linop_handles(3, 0, abs, abs), "shape_out must be at least 1"),
    (lambda: ck.linop_handles(3, 3, lambda x: x * np.nan, abs).norm(), "returned NaN"),
    (lambda: ck.linop_identity(2**15).to_dense(), "beyond the limit"),
]


@pytest.mark.parametrize(("build", "message"), BAD_INPUT)
def test_bad_input_is_named(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
