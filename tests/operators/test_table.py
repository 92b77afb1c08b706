"""Every operator, against its checker and an independent reference."""

import pickle
from typing import Any, NamedTuple

import numpy as np
import pytest
import pywt
from scipy import linalg, ndimage, signal, sparse

import convexkit as ck
from convexkit.check import check_linop

RNG = np.random.default_rng(2)
A, B, C = (RNG.standard_normal(shape).astype("f") for shape in [(3, 4), (2, 4), (3, 2)])
D = RNG.standard_normal((2, 3)) + 1j * RNG.standard_normal((2, 3))
KERNEL, MASK = RNG.standard_normal((3, 4)), RNG.random((4, 5)) < 0.5


def cosines(n):
    k, i = np.ogrid[:n, :n]
    return np.cos(np.pi * k * (i + 0.5) / n) * np.sqrt((2 - (k == 0)) / n)


def fourier(x):
    return linalg.dft(4, "sqrtn") @ x @ linalg.dft(5, "sqrtn")


def wavelets(name, level):
    return lambda x: pywt.coeffs_to_array(pywt.wavedecn(x, name, "periodization", level))[0]


def differences(extend):
    return lambda x: np.stack([np.diff(x, axis=a, append=extend(x, a)) for a in range(x.ndim)])


def convolution(mode, kernel=KERNEL, shape=(5, 7)):
    return Row(
        "linop_conv",
        (shape, kernel),
        lambda x: signal.convolve(x, kernel, mode, "direct"),
        {"mode": mode},
    )


class Row(NamedTuple):
    name: str
    arguments: tuple
    reference: Any
    options: dict = {}  # noqa: RUF012

    def build(self):
        return getattr(ck, self.name)(*self.arguments, **self.options)


TABLE = [
    Row("linop_identity", ((2, 3),), lambda x: x),
    Row("linop_reshape", ((2, 3), (3, 1, 2)), lambda x: x.reshape(3, 1, 2)),
    Row("linop_diag", ([1, -2, 0],), lambda x: [1, -2, 0] * x),
    Row("linop_diag", (D,), lambda x: D * x),
    Row("linop_real", ((2, 2),), np.real),
    Row("linop_restrict", (5, [4, 0, 4]), lambda x: x[[4, 0, 4]]),
    Row("linop_restrict", ((4, 5), MASK), lambda x: x[MASK]),
    Row("linop_restrict", ((4, 5), ([3, 0], [1, 4])), lambda x: x[[3, 0], [1, 4]]),
    Row("linop_dct", (7,), lambda x: cosines(7) @ x),
    Row("linop_dct", ((4, 5),), lambda x: cosines(4) @ x @ cosines(5).T),
    Row(
        "linop_dct", ((4, 5), [7, 0, 7]), lambda x: (cosines(4) @ x @ cosines(5).T).take([7, 0, 7])
    ),
    Row("linop_fft", ((4, 5),), fourier),
    Row("linop_fft", ((4, 5), MASK), lambda x: fourier(x.real)[MASK], {"real": True}),
    Row("linop_haar", (16,), wavelets("haar", 4)),
    Row("linop_haar", ((8, 12), 2), wavelets("haar", 2)),
    Row("linop_haar", ((4, 4, 8),), wavelets("haar", 2)),
    Row("linop_haar", (3,), lambda x: [(x[0] + x[1]) / 2**0.5, x[2], (x[0] - x[1]) / 2**0.5]),
    Row("linop_wavelet", ((16, 24), "db2"), wavelets("db2", 2)),
    Row("linop_wavelet", (64, pywt.Wavelet("coif1"), 3), wavelets("coif1", 3)),
    Row("linop_diff", (6,), np.diff),
    Row("linop_diff", (6,), lambda x: np.roll(x, -1) - x, {"boundary": "periodic"}),
    Row("linop_diff", ((3, 1, 4),), differences(lambda x, a: x.take([-1], a))),
    Row(
        "linop_diff", ((3, 4),), differences(lambda x, a: x.take([0], a)), {"boundary": "periodic"}
    ),
    Row("linop_diff", ((3, 4),), differences(lambda x, a: 0), {"boundary": "zero"}),
    convolution("same"),
    convolution("full"),
    convolution("valid"),
    convolution("same", D),
    convolution("same", KERNEL.ravel(), 3),
    Row(
        "linop_conv",
        ((5, 7), KERNEL[:, :3]),
        lambda x: ndimage.convolve(x, KERNEL[:, :3], mode="wrap"),
        {"mode": "periodic"},
    ),
    Row("linop_vstack", ([A, sparse.coo_array(B)],), lambda x: np.vstack([A, B]) @ x),
    Row(
        "linop_vstack", ([A, ck.linop_identity((2, 2))],), lambda x: np.r_[A @ x.ravel(), x.ravel()]
    ),
    Row("linop_hstack", ([A, C],), lambda x: np.hstack([A, C]) @ x),
    Row("linop_hstack", ([sparse.csr_array(A), C],), lambda x: np.hstack([A, C]) @ x),
    Row(
        "linop_hstack",
        ([A.T, ck.linop_identity((2, 2))],),
        lambda x: (A.T @ x[:3] + x[3:]).reshape(2, 2),
    ),
    Row(
        "linop_block",
        ([[A, C], [B, None]],),
        lambda x: np.block([[A, C], [B, np.zeros((2, 2))]]) @ x,
    ),
]
each_row = pytest.mark.parametrize("row", TABLE, ids=lambda row: row.name)


def test_every_public_name_has_a_row():
    assert {row.name for row in TABLE} == set(ck.operators.__all__)


@each_row
def test_passes_its_checker(row):
    check_linop(row.build(), rng=0)


@each_row
def test_matches_its_reference_in_every_type(row, rng):
    op = row.build()
    for dtype in map(np.dtype, "dfDF"):
        x, y = (
            (rng.standard_normal((*shape, 2)) @ [1, 1j if dtype.kind == "c" else 0])
            for shape in (op.shape_in, op.shape_out)
        )
        x, y = (v.astype(dtype) if dtype.kind == "c" else v.real.astype(dtype) for v in (x, y))
        x.flags.writeable = y.flags.writeable = False
        image, back = op @ x, op.H @ y
        tolerance = 300 * float(np.finfo(dtype).eps)
        np.testing.assert_allclose(image, row.reference(x), atol=tolerance, rtol=0)
        assert image.shape == op.shape_out and back.shape == op.shape_in
        assert np.vdot(image, y).real == pytest.approx(np.vdot(x, back).real, abs=tolerance)
        assert np.finfo(image.dtype).eps == np.finfo(back.dtype).eps == np.finfo(dtype).eps
        assert not np.shares_memory(image, x) and not np.shares_memory(back, y)


@each_row
def test_pickles_and_reads_well(row, rng):
    op = row.build()
    copy, x = pickle.loads(pickle.dumps(op)), rng.standard_normal(op.shape_in)
    np.testing.assert_array_equal(copy @ x, op @ x)
    assert repr(copy) == repr(op) and "0x" not in repr(op) and len(repr(op)) < 400
    with pytest.raises(AttributeError):
        op.shape_in = (1,)


BAD_INPUT = [
    (lambda: ck.linop_dct(0), "shape must be at least 1"),
    (lambda: ck.linop_dct(2.5), "shape must be a whole number"),
    (lambda: ck.linop_haar(np.ones((4, 5))), r"array of shape \(4, 5\); pass its shape"),
    (lambda: ck.linop_dct(4, [4]), "rows must lie between 0 and 3"),
    (lambda: ck.linop_dct(4, [0.5]), "rows must hold integer"),
    (lambda: ck.linop_dct(4, []), "rows is empty"),
    (lambda: ck.linop_restrict((5, 4), MASK), "index has shape"),
    (lambda: ck.linop_restrict((4, 5), MASK.astype(int)), "boolean mask"),
    (lambda: ck.linop_restrict((4, 5), ([0, 1], [2])), "differ in length"),
    (lambda: ck.linop_reshape(4, 5), "differ in size"),
    (lambda: ck.linop_diag(2.0), "diagonal must be an array"),
    (lambda: ck.linop_diag([1, np.nan]), "diagonal must be finite"),
    (lambda: ck.linop_wavelet(8, "bior2.2"), "must be orthogonal"),
    (lambda: ck.linop_wavelet(8, "dmey"), "must be orthogonal"),
    (lambda: ck.linop_wavelet(8, "morl"), "discrete wavelet"),
    (lambda: ck.linop_wavelet(8, 2), "wavelet must be a name"),
    (lambda: ck.linop_haar(8, 4), "level must be at most 3"),
    (lambda: ck.linop_haar(8, -1), "level must be nonnegative"),
    (lambda: ck.linop_diff(1), "no differences"),
    (lambda: ck.linop_diff(3, boundary="wrap"), "boundary must be one of"),
    (lambda: ck.linop_conv(3, KERNEL), "as many axes"),
    (lambda: ck.linop_conv((2, 9), KERNEL, mode="valid"), "must fit"),
    (lambda: ck.linop_conv(3, [1], mode="wrap"), "mode must be one of"),
    (lambda: ck.linop_vstack([]), "nonempty list"),
    (lambda: ck.linop_vstack([A, C]), "share their input"),
    (lambda: ck.linop_hstack([A, B]), "share their output"),
    (lambda: ck.linop_hstack([A, None]), r"blocks\[1\] must be a matrix"),
    (lambda: ck.linop_block([A, B]), "list of nonempty lists"),
    (lambda: ck.linop_block([[A, C], [B]]), "differ in length"),
    (lambda: ck.linop_block([[A, None], [B, None]]), "column 1 of blocks holds only None"),
    (lambda: ck.linop_block([[A, B]]), "row 0 of blocks disagree"),
]


@pytest.mark.parametrize(("build", "message"), BAD_INPUT)
def test_bad_input_is_named(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
