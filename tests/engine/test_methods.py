"""Every proximal gradient method, against CVXPY and against the textbook."""

from functools import cache

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import convexkit as ck
from tests.engine.problems import LOSSES, Twin, bh_at, correlated, parts, slope_gap

METHODS = ["auto", "ista", "fista", "at", "llm", "n07", "ts"]
ACCELERATED = METHODS[2:]
GRID = ["sorted l1", "l1, one free", "group", "elastic net", "total variation", "box", "simplex"]


@cache
def twin_of(loss, penalty):
    X, y = correlated(np.random.default_rng(1), 30, 8, rho=0.3)
    return X / 3, y, Twin(loss, penalty, X / 3, y)


@pytest.mark.parametrize("penalty", GRID)
@pytest.mark.parametrize("loss", LOSSES)
def test_every_method_reaches_the_optimum_of_cvxpy(loss, penalty):
    X, y, twin = twin_of(loss, penalty)
    for method in METHODS:
        value, violation = twin.at(ck.tfocs(*parts(loss, penalty, X, y), method=method).x)
        assert value == pytest.approx(twin.optimum, rel=1e-6), method
        assert violation < 1e-12, method


def iterates(f, h, count, **options):
    seen = []
    with pytest.warns(ck.ConvergenceWarning):
        ck.tfocs(f, h, tol=0, max_iter=count, callback=lambda r: seen.append(r.x), **options)
    return np.array(seen)


def test_momentum_is_not_off_by_one_step():
    f = ck.smooth_quad(y=[1.0])
    fista = iterates(f, None, 3, method="fista", step=0.5, restart=False)
    np.testing.assert_allclose(fista.ravel(), [0.5, 0.75, 0.910219], atol=1e-6)
    np.testing.assert_allclose(iterates(f, None, 3, method="ista", step=0.5)[2], 0.875)


@pytest.mark.parametrize("method", ["ista", "fista"])
def test_named_methods_give_the_papers_iterates(method, rng):
    X, y = correlated(rng, 20, 40)
    h, t = ck.prox_sl1(bh_at(0.1, X, y)), 1 / np.linalg.norm(X, 2) ** 2
    b = a = np.zeros(40)
    theta, expected = 1.0, []
    for _ in range(60):
        previous, b = b, h.prox(a - t * X.T @ (X @ a - y), t)
        old, theta = theta, 2 / (1 + np.sqrt(1 + 4 / theta**2))
        a = b + theta * (1 / old - 1) * (b - previous) if method == "fista" else b
        expected.append(b)
    found = iterates(ck.smooth_quad(X, y), h, 60, method=method, step=t, restart=False)
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("method", ACCELERATED)
def test_accelerated_methods_keep_their_worst_case_bound(method):
    """F(xₖ) − F* ≤ 2L‖x₀ − x*‖²/k², on a problem where ISTA breaks it."""
    scales = np.geomspace(1, 1e-2, 40)
    solution = (scales < 0.05).astype(float)
    f = ck.smooth_quad(np.diag(scales), scales * solution)
    bound = 2 * (solution @ solution) / np.arange(1, 401) ** 2

    def values(name):
        return np.array([f(x) for x in iterates(f, None, 400, method=name, step=1, restart=False)])

    assert np.all(values(method) <= bound)
    assert np.any(values("ista") > bound)


def test_the_variants_are_different_algorithms(rng):
    X, y = correlated(rng, 20, 40)
    f, h = ck.smooth_quad(X, y), ck.prox_sl1(bh_at(0.1, X, y))
    step = 1 / np.linalg.norm(X, 2) ** 2
    last = [iterates(f, h, 30, method=m, step=step, restart=False)[-1] for m in ACCELERATED]
    assert len({x.round(8).tobytes() for x in last}) == len(ACCELERATED)


@pytest.mark.parametrize("method", METHODS)
def test_zeros_and_ties_are_exact(method):
    result = ck.solver_slope(np.diag([1.0, 1.1, 0.9]), [5, -4, 0.1], [3, 1, 0.5], method=method)
    assert result.x[0] == -result.x[1] > 0
    assert result.x[2] == 0


@pytest.mark.parametrize("method", ACCELERATED)
def test_restarts_or_a_known_strong_convexity_give_a_linear_rate(method):
    scales = np.geomspace(1, 0.05, 30)
    f, h = ck.smooth_quad(np.diag(scales), np.ones(30)), ck.prox_l1(1e-2)
    options = {"method": method, "step": 1.0, "tol": 1e-13, "max_iter": 1500}
    exact = (scales - 1e-2) / scales**2
    for help_ in {"restart": True}, {"restart": False, "strong_convexity": 0.05**2}:
        np.testing.assert_allclose(ck.tfocs(f, h, **options, **help_).x, exact, rtol=1e-9)
    with pytest.warns(ck.ConvergenceWarning):
        ck.tfocs(f, h, **options, restart=False)


def counted(X):
    calls = {"forward": 0, "adjoint": 0}

    def product(name, matrix):
        def apply(x):
            calls[name] += 1
            return matrix @ x

        return apply

    A = ck.linop_handles(X.shape[1], len(X), product("forward", X), product("adjoint", X.T))
    return A, calls


@pytest.mark.parametrize("step", [None, "fixed"])
@pytest.mark.parametrize("loss", ["squares", "logistic"])
@pytest.mark.parametrize("method", ["ista", "fista"])
def test_an_iteration_costs_one_forward_and_one_adjoint(method, loss, step, rng):
    X, y = correlated(rng, 60, 20)
    A, calls = counted(X)
    step = step and 1 / np.linalg.norm(X, 2) ** 2
    result = ck.tfocs(LOSSES[loss][0](A, y), ck.prox_l1(2), method=method, step=step)
    assert (result.n_forward, result.n_adjoint) == (calls["forward"], calls["adjoint"])
    assert result.n_adjoint <= result.n_iter + 3
    assert result.n_forward <= (result.n_iter if step else 1.2 * result.n_iter + 2)


@pytest.mark.parametrize("step", [None, "far"])
@pytest.mark.parametrize("method", METHODS)
def test_the_line_search_survives_values_outside_the_domain(method, step):
    # The constant makes the first guess at a step far too long.
    f = ck.smooth_handles(lambda x: np.sum(x - np.log(x)) + 1e6 * bool(step), lambda x: 1 - 1 / x)
    np.testing.assert_allclose(ck.tfocs(f, x0=[4.0], method=method).x, 1, rtol=1e-5)


@pytest.mark.parametrize("method", ["auto", "fista"])
def test_backtracking_survives_rounding(method, rng):
    X, y = correlated(rng, 60, 20)
    f = ck.smooth_logistic(aslinearoperator(X), y > 0)
    assert ck.tfocs(f, ck.prox_l1(2), method=method, tol=1e-13).gap <= 1e-13


def test_spectral_steps_need_few_products_on_a_sampled_transform(rng):
    p = 2**14
    X = np.sqrt(2) * ck.linop_dct(p, rng.choice(p, p // 2, replace=False))
    y = X @ (rng.normal(0, 9, p) * (rng.random(p) < 0.01)) + rng.standard_normal(p // 2)
    lam = ck.lambda_bh(p)
    result = ck.solver_slope(X, y, lam)
    assert max(result.n_forward, result.n_adjoint) <= 12
    assert slope_gap(X, y, lam, result.x) <= 1e-6
