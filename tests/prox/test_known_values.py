"""Values worked out on paper, at the inputs on which TFOCS and other libraries go wrong."""

import numpy as np
import pytest

import convexkit as ck

INF = np.inf
HALVES = ck.prox_blocks([(slice(1), ck.prox_l1()), (slice(1, 3), ck.prox_l2())])
BELOW_SIMPLEX = ck.prox_signed(ck.proj_l1(1.0))
ROW_BALLS = ck.prox_of_norms(ck.proj_linf(1.0), axis=1)
COLUMN_SUMS = ck.proj_point(1.0).compose(ck.linop_hstack([np.eye(2)] * 2))

PROXES = {
    "max pushes positive entries below zero": (ck.prox_max(), [0.1, 0.2], [-0.35, -0.35]),
    "so does the largest eigenvalue": (ck.prox_max_eig(), np.diag([0.1, 0.2]), -0.35 * np.eye(2)),
    "l1/linf, weight 2": (ck.prox_l1linf(2), [[5, 1], [3, -3]], [[3, 1], [2, -2]]),
    "l1/linf, weight ½": (ck.prox_l1linf(0.5), [[5, 1], [3, -3]], [[4.5, 1], [2.75, -2.75]]),
    "spectral norm, small input": (ck.prox_spectral(), np.diag([0.3, 0.2]), np.zeros((2, 2))),
    "hinge": (ck.prox_hinge(), [-1, 0.5, 2], [0, 1, 2]),
    "log det, indefinite input": (ck.prox_logdet(2), np.diag([1, -1]), np.diag([2, 1])),
    "l1 with a weight an entry": (ck.prox_l1([[1, 2], [0, 1]]), [[3, 3]] * 2, [[2, 1], [3, 2]]),
    "scaled and shifted argument": (ck.prox_l1().compose(2, [1, 1]), [5, 1], [3, -0.5]),
    "scaled argument": (ck.prox_l1().compose(2), [5, 1], [3, 0]),
    "scaled orthogonal map": (ck.prox_l1().compose(2 * np.eye(2)), [5, 1], [3, 0]),
    "redundant equations": (ck.proj_affine([[1, 1], [2, 2]], [2, 4]), [3, 1], [2, 0]),
    "equations in unlike units": (ck.proj_affine([[1e20, 0], [0, 1]], [1e20, 2]), [0, 0], [1, 2]),
    "a null space": (ck.proj_affine([[1, 1]]), [3, 1], [1, -1]),
    "complex equations": (ck.proj_affine([[1, 1j]], 2), [0, 0], [1, -1j]),
    "weighted l1 ball, no new zero": (ck.proj_ball(ck.prox_l1([1, 2]), 3), [2, 3], [1, 1]),
    "shifted l2 ball": (ck.proj_l2(2).compose(None, [-1, -1]), [4, 5], [2.2, 2.6]),
    "l1/l2 ball": (ck.prox_of_norms(ck.proj_l1(2.5), axis=1), [[3, 4], [1, 0]], [[1.5, 2], [0, 0]]),
    "linf/l2 ball": (ROW_BALLS, [[3, 4], [0.1, 0]], [[0.6, 0.8], [0.1, 0]]),
    "edge of the opposite cone": (ck.proj_soc(), [3, 4, -5], [0, 0, 0]),
    "trace bound, inside": (ck.proj_psd(max_trace=1), np.eye(2) / 4, np.eye(2) / 4),
    "fixed trace": (ck.proj_psd(trace=1), np.eye(2) / 4, np.eye(2) / 2),
    "nuclear ball, inside": (ck.proj_nuclear(), np.diag([0.3, 0.2]), np.diag([0.3, 0.2])),
    "eigenvalues bounded above only": (
        ck.prox_of_eigenvalues(ck.proj_box(None, 1)),
        np.diag([3, -5]),
        np.diag([1, -5]),
    ),
    "below the simplex": (BELOW_SIMPLEX, [0.2, -1], [0.2, 0]),
    "clusters merge": (ck.prox_sl1([3, 1]), [5, -4], [2.5, -2.5]),
    "active only together": (ck.prox_sl1([3, 1]), [2.5, -2.4], [0.45, -0.45]),
    "a zero weight": (ck.prox_sl1([1, 0]), [3, -1], [2, -1]),
    "l2 ball, inside": (ck.proj_l2(2), [0.3, 0.4], [0.3, 0.4]),
    "l2 ball, outside": (ck.proj_l2(2), [3, 4], [1.2, 1.6]),
    "l1 ball, a tie": (ck.proj_l1(), [2, 2], [0.5, 0.5]),
    "threshold zero": (ck.prox_l1(0), [0, 3, -1], [0, 3, -1]),
    "threshold zero, complex": (ck.prox_l1(0), [0, 3j, -1], [0, 3j, -1]),
    "threshold zero, groups": (ck.prox_group(0, [0, 1, 1]), [0, 3, -1], [0, 3, -1]),
    "threshold zero, linf": (ck.prox_linf(0), [0, 3, -1], [0, 3, -1]),
    "complex sign": (ck.prox_l1(), [3 + 4j], [2.4 + 3.2j]),
    "a box is real": (ck.proj_nonneg(), [3 + 4j, -1j], [3, 0]),
    "a single entry's variation": (ck.prox_tv(1), [4], [4]),
    "more entries asked for than there are": (ck.prox_sum_largest(5), [3, -2], [2, -1]),
    "slope of an unbounded box": (ck.proj_box(-1, None).conjugate(), [3, -3], [0, -2]),
}

VALUES = {
    "sorted norm of signed entries": (ck.prox_sl1([3, 2, 1]), [1, -3, 2], 14),
    "l1 of a matrix": (ck.prox_l1(), [[1, -2], [3, -4]], 10),
    "l1 with a zero diagonal": (
        ck.prox_blocks([([0, 3], ck.proj_point()), ([1, 2], ck.prox_l1())]),
        [[1, 2], [3, 0]],
        INF,
    ),
    "l1 with column sums, met": (ck.prox_l1() + COLUMN_SUMS, [2, 1, -1, 0], 4),
    "l1 with column sums, missed": (ck.prox_l1() + COLUMN_SUMS, [2, 1, 1, 0], INF),
    "trace, indefinite": (ck.prox_trace(), np.diag([2, -1]), INF),
    "trace, asymmetric": (ck.prox_trace(), [[2, 1], [0, 2]], INF),
    "log det, singular": (ck.prox_logdet(), np.diag([1, 0]), INF),
    "tilt": (ck.prox_tilt(ck.prox_l1(), [1, 2]), [1, -1], 1),
    "blocks": (HALVES, [-1, 3, 4], 6),
    "half-open box, inside": (ck.proj_box(None, 1), [-5, 1], 0),
    "half-open box, outside": (ck.proj_box(0, None), [-5, 1], INF),
    "half-space, inside": (ck.proj_halfspace([1, 1], 2), [0, 0], 0),
    "half-space, outside": (ck.proj_halfspace([1, 1], 2), [2, 1], INF),
    "cut box, on the plane": (ck.proj_hyperplane([1, 1], 1, lower=0, upper=1), [0.5, 0.5], 0),
    "cut box, off the plane": (ck.proj_hyperplane([1, 1], 1, lower=0, upper=1), [0, 0], INF),
    "below the simplex": (BELOW_SIMPLEX, [0.2, 0.3], 0),
    "off the simplex": (ck.proj_simplex(), [0.2, 0.3], INF),
    "shifted l2 ball, inside": (ck.proj_l2().compose(None, [-5, -5]), [5, 5], 0),
    "shifted l2 ball, outside": (ck.proj_l2().compose(None, [-5, -5]), [0, 0], INF),
    "l2 ball behind a matrix": (ck.proj_l2().compose([[1, 2], [0, 9]]), [0, 0.5], INF),
    "linf/l2 ball tests rows": (ROW_BALLS, [[0.9, 0.9]], INF),
    "fixed trace": (ck.proj_psd(trace=1), np.eye(2) / 4, INF),
    "trace bound": (ck.proj_psd(max_trace=1), np.eye(2) / 4, 0),
    "nuclear ball": (ck.proj_nuclear(), np.eye(2), INF),
    "outside the cone": (ck.proj_soc(), [3, 4, 4.999], INF),
    "a tiny set is not met by rounding": (ck.proj_l2(1e-30), [2e-30], INF),
}


@pytest.mark.parametrize("case", PROXES)
def test_prox(case):
    h, v, expected = PROXES[case]
    np.testing.assert_allclose(h.prox(v, 1.0), expected, atol=1e-14)


@pytest.mark.parametrize("case", VALUES)
def test_value(case):
    h, x, expected = VALUES[case]
    assert h(x) == pytest.approx(expected)


UNIT_SETS = [
    ck.proj_l1(),
    ck.proj_l2(),
    ck.proj_linf(),
    ck.proj_simplex(),
    ck.proj_sl1([1, 0.5]),
    ck.proj_sl1_dual([1, 0.5]),
    ck.proj_ball(ck.prox_l1([1, 2])),
    ck.proj_hyperplane([1, 1], 1, lower=0, upper=1),
]


@pytest.mark.parametrize("h", UNIT_SETS, ids=repr)
@pytest.mark.parametrize("far", [1e17, 1e30])
def test_projection_from_far_away(h, far):
    np.testing.assert_allclose(h.prox([far, 0], 1.0), [1, 0], atol=1e-14)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    "make",
    [
        ck.proj_l1,
        ck.proj_l2,
        ck.proj_simplex,
        ck.proj_nuclear,
        ck.prox_linf,
        ck.prox_trace,
        lambda s: ck.proj_sl1([4, 3, 2, 1], s),
        lambda s: ck.prox_sl1_dual(np.array([4, 3, 2, 1]) / s),
        lambda s: ck.prox_sparse_group(s / 9, [0, 0, 1, 1], s / 9),
        lambda s: ck.proj_hyperplane([[1, 2], [3, -4]], s, lower=-s, upper=s),
    ],
)
def test_units_do_not_matter(make, dtype, scale):
    v = np.array([[2.0, 1.5], [-0.7, 1.8]])
    x = make(scale).prox((scale * v).astype(dtype), 1.0)
    np.testing.assert_allclose(x.astype(float) / scale, make(1.0).prox(v, 1.0), atol=1e-6)


@pytest.mark.parametrize(
    "make", [ck.proj_l1, ck.proj_l2, ck.proj_simplex, lambda r: ck.proj_sl1([2, 1], r)]
)
def test_radius_zero_leaves_the_origin(make):
    assert make(0.0).prox([3, -4], 1.0).tolist() == [0, 0]


@pytest.mark.parametrize("total", [1e-3, 30.0, 1e5])
def test_long_vectors_meet_the_simplex_at_one_level(total, rng):
    v = rng.standard_normal(20_000)
    x = ck.proj_simplex(total).prox(v, 1.0)
    level = (v - x)[x.argmax()]
    np.testing.assert_allclose(x, np.maximum(v - level, 0), atol=1e-10)
    assert x.sum() == pytest.approx(total, rel=1e-13)


@pytest.mark.parametrize("h", [ck.prox_linf(3.0), ck.prox_max(3.0)], ids=repr)
def test_ties_at_the_top_are_exact(h):
    assert len(set(h.prox([5.1, 4.3, 4.7, 0.1], 0.7)[:3])) == 1


@pytest.mark.parametrize("axis", [0, 1, 2, -1])
@pytest.mark.parametrize(("make", "order"), [(ck.prox_l1l2, 2), (ck.prox_l1linf, INF)])
def test_rows_along_any_axis_of_any_array(make, order, axis, rng):
    x, index = rng.standard_normal((2, 3, 4)), np.array([0, 1, 5, 13, 22])
    sizes = np.linalg.norm(x, order, axis)
    lam = rng.random(sizes.shape)
    h = make(lam, axis=axis, shape=x.shape)
    assert h(x) == pytest.approx((lam * sizes).sum())
    x *= np.isin(np.arange(x.size), index).reshape(x.shape)
    assert h.restrict(index)(x.take(index)) == pytest.approx(h(x))
