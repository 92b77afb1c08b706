import math

import numpy as np
import pytest
from scipy.special import expit

import convexkit as ck
from convexkit.check import CheckError, check_linop, check_prox, check_smooth

M = np.random.default_rng(1).standard_normal((5, 4))
X = np.array([1.0, -2.0, 0.3, 0.7, -0.1, 1.5])
LAM = np.array([0.0, 1.0, 2.0, 0.5, 1.0, 3.0])


def broken(cls, **methods):
    return type("Broken", (cls,), methods)()


def soft(v, bar):
    return np.sign(v) * np.maximum(abs(v) - bar, 0)


class Matrix(ck.LinOp):
    shape_in, shape_out, takes_matrices = (4,), (5,), True

    def forward(self, x):
        return M @ x

    def adjoint(self, y):
        return M.T @ y

    def explicit(self):
        return M

    def columns(self, index):
        return ck.as_linop(M[:, index])

    def column_moments(self, weights):
        return weights @ M, weights @ M**2 - (weights @ M) ** 2


class Softplus(ck.Smooth):
    def __call__(self, x):
        return np.logaddexp(0, x).sum()

    def grad(self, x):
        return expit(x)

    def curvature(self, x):
        return expit(x) * expit(-x)

    def conjugate_value(self, u):
        inside = u.min() > 0 and u.max() < 1
        return np.sum(u * np.log(u) + (1 - u) * np.log1p(-u)) if inside else math.inf


class Square(ck.Smooth):
    def __call__(self, x):
        return np.sum(abs(x - 1) ** 2)

    def grad(self, x):
        return 2 * (x - 1)

    def least_squares(self):
        return 1.0, 2.0


class WeightedL1(ck.Prox):
    def __init__(self, lam=LAM):
        self.lam = lam

    def __call__(self, x):
        return self.lam @ abs(x)

    def prox(self, v, t):
        return soft(v, t * self.lam).astype(v.dtype)

    def dual_norm(self, g):
        free = self.lam == 0
        return math.inf if g[free].any() else np.max(abs(g[~free]) / self.lam[~free], initial=0)

    def restrict(self, index):
        return WeightedL1(self.lam[index])

    def unpenalized(self):
        return np.flatnonzero(self.lam == 0)


class Ball(ck.Prox):
    def __call__(self, x):
        return 0.0 if np.linalg.norm(x) <= 2 * (1 + 10 * np.finfo(x.dtype).eps) else math.inf

    def prox(self, v, t):
        return v * (2 / max(float(np.linalg.norm(v)), 2))

    def gauge(self, x):
        return np.linalg.norm(x) / 2

    def conjugate_value(self, g):
        return 2 * np.linalg.norm(g)


class Ridge(ck.Prox):
    def __call__(self, x):
        return np.sum(abs(x) ** 2) / 2

    def prox(self, v, t):
        return v / (1 + t)

    def conjugate_value(self, g):
        return self(g)


class Nonnegative(ck.Prox):
    """The one-sided gauge Σ xᵢ on x ≥ 0."""

    def __call__(self, x):
        return x.sum() if x.min() >= 0 else math.inf

    def prox(self, v, t):
        return np.maximum(v - t, 0)

    def dual_norm(self, g):
        return max(g.max(), 0)


class Semidefinite(ck.Prox):
    """Its value reads any matrix as its symmetric part."""

    def __call__(self, x):
        eigenvalues = np.linalg.eigvalsh(x + x.T)
        rounding = 20 * np.finfo(x.dtype).eps * abs(eigenvalues).max()
        return 0.0 if eigenvalues[0] >= -rounding else math.inf

    def prox(self, v, t):
        eigenvalues, vectors = np.linalg.eigh((v + v.T) / 2)
        return vectors * np.maximum(eigenvalues, 0) @ vectors.T


def in_place(self, x, t=None):
    x *= 2
    return x


BUFFER = np.empty(5)

OPERATOR_FAULTS = {
    "not the adjoint": {"adjoint": lambda self, y: M.T @ y * (1 + 1e-6)},
    "forward is not linear": {"forward": lambda self, x: M @ x + 1},
    "adjoint is not linear": {"adjoint": lambda self, y: M.T @ abs(y)},
    "forward returns shape": {"forward": lambda self, x: (M @ x)[:, None]},
    "adjoint returns NaN": {"adjoint": lambda self, y: M.T @ y * np.nan},
    "forward returns list": {"forward": lambda self, x: list(M @ x)},
    "forward changes its input": {"forward": in_place},
    "forward overwrites|two results": {"forward": lambda self, x: np.dot(M, x, out=BUFFER)},
    "explicit is not": {"explicit": lambda self: M[::-1]},
    "explicit returns shape": {"explicit": lambda self: M.T},
    "columns.index. differs": {"columns": lambda self, index: ck.as_linop(M[:, : len(index)])},
    "columns gives an operator": {"columns": lambda self, index: self},
    "wrong mean": {"column_moments": lambda self, w: (M.mean(0), M.var(0))},
    "wrong variance": {"column_moments": lambda self, w: (w @ M, w @ M**2)},
    "mixes columns": {"forward": lambda self, x: M @ (x if x.ndim == 1 else x[:, ::-1])},
}


@pytest.mark.parametrize("message", OPERATOR_FAULTS)
def test_check_linop_names_the_fault(message):
    with pytest.raises(CheckError, match=message):
        check_linop(broken(Matrix, **OPERATOR_FAULTS[message]), rng=0)


def test_check_linop_catches_a_transpose_without_conjugation():
    C = M + 1j * M[::-1]
    check_linop(ck.linop_handles(4, 5, C.__matmul__, C.conj().T.__matmul__), rng=0)
    check_linop(ck.linop_handles(4, 5, C.__matmul__, lambda y: (C.conj().T @ y).real), rng=0)
    with pytest.raises(CheckError, match="not the adjoint"):
        check_linop(ck.linop_handles(4, 5, C.__matmul__, C.T.__matmul__), rng=0)


def test_check_linop_takes_the_precision_from_the_output():
    S = M.astype("f")
    forward, adjoint = (lambda x: S @ x.astype("f")), (lambda y: S.T @ y.astype("f"))
    check_linop(ck.linop_handles(4, 5, forward, adjoint), rng=0)
    with pytest.raises(CheckError, match="not the adjoint"):
        check_linop(ck.linop_handles(4, 5, forward, lambda y: 1.01 * adjoint(y)), rng=0)


SMOOTH_FAULTS = [
    (Softplus, "not the gradient", {"grad": lambda self, x: 1.0001 * expit(x)}),
    (Softplus, "not the gradient", {"grad": lambda self, x: expit(x) * (np.arange(6) > 0)}),
    (Softplus, "not convex", {"__call__": lambda self, x: -x @ x, "grad": lambda self, x: -2 * x}),
    (Softplus, "one real number", {"__call__": lambda self, x: np.logaddexp(0, x)}),
    (Softplus, "inside the domain", {"__call__": lambda self, x: math.inf}),
    (Softplus, "grad returns shape", {"grad": lambda self, x: expit(x).sum()}),
    (Softplus, "grad changes its input", {"grad": in_place}),
    (Softplus, "hessian_product is not", {"hessian_product": lambda self, x, d: d / 4}),
    (Softplus, "curvature is not", {"curvature": lambda self, x: 1.01 * expit(x) * expit(-x)}),
    (Softplus, "at u = grad", {"conjugate_value": lambda self, u: np.sum(u * np.log(u))}),
    (
        Softplus,
        "must be inf",
        {"conjugate_value": lambda self, u: Softplus().conjugate_value(u.clip(1e-9, 1 - 1e-9))},
    ),
    (Square, "least_squares describes", {"least_squares": lambda self: (1.0, 1.0)}),
    (Square, "separate gives", {"separate": lambda self, s: (Square(), 2 * ck.linop_identity(s))}),
    (
        Square,
        "separate returns, adjoint is not",
        {"separate": lambda self, s: (Square(), ck.linop_handles(s, s, np.flip, np.copy))},
    ),
]


@pytest.mark.parametrize(("base", "message", "methods"), SMOOTH_FAULTS)
def test_check_smooth_names_the_fault(base, message, methods):
    with pytest.raises(CheckError, match=message):
        check_smooth(broken(base, **methods), X, rng=0)


def test_check_smooth_catches_a_conjugated_gradient():
    with pytest.raises(CheckError, match="not the gradient"):
        check_smooth(broken(Square, grad=lambda self, x: 2 * (x.conj() - 1)), X + 1j, rng=0)


def test_check_smooth_stays_inside_a_domain_whose_outside_is_nan():
    f = ck.smooth_handles(lambda x: np.sum(x - np.log(x)), lambda x: 1 - 1 / x)
    check_smooth(f, [4.0, 0.01], rng=0)


PROX_FAULTS = [
    (WeightedL1, "does not minimise", {"prox": lambda self, v, t: soft(v, LAM)}),
    (Ridge, "does not minimise", {"prox": lambda self, v, t: v / (1 + 1.01 * t)}),
    (Ridge, "does not minimise", {"__call__": lambda self, x: x @ x}),
    (Ball, "does not minimise", {"prox": lambda self, v, t: 2 * v / np.linalg.norm(v)}),
    (Ball, "outside the set", {"prox": lambda self, v, t: 1.01 * Ball().prox(v, t)}),
    (Ball, "one real number", {"__call__": lambda self, x: bool(x @ x <= 4)}),
    (Ridge, "prox changes its input", {"prox": in_place}),
    (Ridge, "prox returns shape", {"prox": lambda self, v, t: v[:, None]}),
    (Ridge, "prox returns NaN", {"prox": lambda self, v, t: v * np.nan}),
    (Ridge, "conjugate_value is", {"conjugate_value": lambda self, g: 0.505 * g @ g}),
    (Ridge, "is inf at subgradients", {"conjugate_value": lambda self, g: math.inf}),
    (Ridge, "h is a norm|dual_norm is", {"dual_norm": lambda self, g: np.linalg.norm(g)}),
    (Ball, "gauge is too small", {"gauge": lambda self, x: np.linalg.norm(x) / 2.02}),
    (Ball, "gauge is too large", {"gauge": lambda self, x: np.linalg.norm(x) / 1.98}),
    (Nonnegative, "dual_norm is", {"dual_norm": lambda self, g: abs(g).max()}),
    (Nonnegative, "dual_norm is", {"dual_norm": lambda self, g: 0.99 * max(g.max(), 0)}),
    (Nonnegative, "dual_norm.4g", {"dual_norm": lambda self, g: max(g.max(), 0) ** 2}),
    (Nonnegative, "must be inf", {"conjugate_value": lambda self, g: 0.0}),
    (Nonnegative, "dual_gauge is too small", {"dual_gauge": lambda self, g: max(g.max(), 0) / 2}),
    (Nonnegative, "dual_gauge is", {"dual_gauge": lambda self, g: 2 * max(g.max(), 0)}),
    (WeightedL1, "unpenalized lists", {"unpenalized": lambda self: np.array([0, 1])}),
    (WeightedL1, "flat indices", {"unpenalized": lambda self: LAM == 0}),
    (WeightedL1, "restrict.index. has", {"restrict": lambda self, i: WeightedL1(LAM[: len(i)])}),
    (WeightedL1, "not a Prox", {"restrict": lambda self, index: LAM[index]}),
    (
        WeightedL1,
        "restrict returns, prox does not",
        {"restrict": lambda self, index: broken(Ridge, prox=lambda self, v, t: v / 2)},
    ),
]


@pytest.mark.parametrize(("base", "message", "methods"), PROX_FAULTS)
def test_check_prox_names_the_fault(base, message, methods):
    with pytest.raises(CheckError, match=message):
        check_prox(broken(base, **methods), X, rng=0)


@pytest.mark.parametrize("dtype", ["f", "d"])
@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_one_percent_errors_are_caught(dtype, factor):
    x = X.astype(dtype)
    with pytest.raises(CheckError, match="does not minimise"):
        h = broken(WeightedL1, prox=lambda self, v, t: WeightedL1().prox(v, factor * t))
        check_prox(h, x, rng=0)
    with pytest.raises(CheckError, match=r"does not minimise|outside the set"):
        check_prox(
            broken(Ball, prox=lambda self, v, t: factor * Ball().prox(v / factor, t)), x, rng=0
        )
    with pytest.raises(CheckError, match="not the gradient"):
        check_smooth(broken(Square, grad=lambda self, x: 2 * factor * (x - 1)), x, rng=0)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_verdict_does_not_depend_on_units(scale):
    check_prox(WeightedL1(), scale * X, rng=0)
    with pytest.raises(CheckError, match="does not minimise"):
        h = broken(WeightedL1, prox=lambda self, v, t: soft(v, 1.01 * t * LAM))
        check_prox(h, scale * X, rng=0)


@pytest.mark.parametrize("dtype", ["f", "d"])
def test_sound_parts_pass(dtype):
    x = X.astype(dtype)
    check_linop(Matrix(), rng=1)
    for f in Softplus(), Square():
        check_smooth(f, x, rng=1)
    for h in WeightedL1(), Ball(), Ridge(), Nonnegative():
        check_prox(h, x, rng=1)
    check_prox(Ball(), 1j * x, rng=1)
    check_prox(Ridge(), 0 * x, rng=1)
    check_prox(Semidefinite(), M[:4].astype(dtype), rng=1)


def test_the_default_points_are_the_same_each_time():
    h, messages = broken(WeightedL1, prox=lambda self, v, t: soft(v, 2 * t * LAM)), []
    for rng in None, None, 1:
        with pytest.raises(CheckError) as caught:
            check_prox(h, X, rng=rng)
        messages.append(str(caught.value))
    assert messages[0] == messages[1] != messages[2]


def test_the_wrong_kind_of_part_is_a_type_error():
    with pytest.raises(TypeError, match="h must be a Prox"):
        ck.check.check_prox(Square(), X)
    with pytest.raises(TypeError, match="f must be a Smooth"):
        ck.check.check_smooth(Ridge(), X)
    with pytest.raises(TypeError, match="prox of its own"):
        ck.check.check_prox(Ridge() + Ball(), X)
