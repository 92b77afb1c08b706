"""The gap is a true bound, and the test that it feeds is scale-free."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import convexkit as ck
from tests.engine.problems import LOSSES, Twin, bh_at, correlated, parts, slope_gap

both_paths = pytest.mark.parametrize("method", ["auto", "fista"])


@both_paths
@pytest.mark.parametrize("penalty", ["sorted l1", "l1, one free", "elastic net", "box"])
@pytest.mark.parametrize("loss", sorted(LOSSES.keys() - {"plain squares"}))
def test_every_gap_on_the_way_bounds_the_true_error(loss, penalty, method, rng):
    X, y = correlated(rng, 25, 50)
    history = ck.tfocs(*parts(loss, penalty, X / 5, y), method=method).history
    certified = history[np.isfinite(history.gap)]
    assert history.gap[-1] <= 1e-6
    bounds = certified.objective - certified.gap * abs(certified.objective)
    assert bounds.max() <= Twin(loss, penalty, X / 5, y).optimum + 1e-8


@both_paths
def test_the_dual_point_is_feasible_and_gives_the_gap(method, rng):
    X, y = correlated(rng, 30, 60)
    lam = bh_at(0.2, X, y)
    result = ck.solver_slope(X, y, lam, method=method, tol=1e-3)
    w = result.dual
    assert np.all(np.cumsum(np.sort(abs(X.T @ w))[::-1]) <= np.cumsum(lam) * (1 + 1e-12))
    assert result.gap == pytest.approx(1 - (w @ y - w @ w / 2) / result.objective, abs=1e-12)
    assert result.gap == pytest.approx(slope_gap(X, y, lam, result.x), abs=1e-12)


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
@pytest.mark.parametrize("loss", ["weighted squares", "logistic", "poisson", "huber"])
def test_the_dual_point_is_orthogonal_to_free_columns(loss, form, rng):
    X, y = correlated(rng, 40, 12)
    X[:, 0], X[:, 1], X[:, 2] = 1, 2, X[:, 2] + 5  # two of them collinear
    result = ck.tfocs(LOSSES[loss][0](form(X), y), ck.prox_l1(np.r_[0, 0, 0, np.ones(9)]), tol=1e-3)
    np.testing.assert_allclose(X[:, :3].T @ result.dual, 0, atol=1e-10)
    assert abs(X.T @ result.dual).max() <= 1 + 1e-12


@both_paths
def test_logistic_gap_is_taken_at_a_feasible_point(method):
    f = ck.smooth_logistic([[1], [-1]], [1, 0])
    result = ck.tfocs(f, ck.prox_sl1([0.5]), method=method, tol=1e-12)
    assert result.x == pytest.approx([np.log(3)], abs=1e-5)
    assert result.objective == pytest.approx(1.124670, abs=1e-6)
    assert np.all(result.history.gap >= 0)


@both_paths
def test_a_zero_response_converges_at_once(method):
    result = ck.solver_slope(np.eye(2), [0, 0], [3, 1], method=method)
    assert (result.converged, result.n_iter, result.gap, result.x.any()) == (True, 0, 0, False)


@both_paths
def test_an_optimum_of_zero_is_reached_without_a_relative_gap(method, rng):
    X = rng.standard_normal((5, 20))
    y = X @ rng.random(20)
    result = ck.tfocs(ck.smooth_quad(X, y), ck.proj_box(-9, 9), method=method)
    np.testing.assert_allclose(X @ result.x, y, rtol=1e-9)


@both_paths
@pytest.mark.parametrize("penalty", ["sorted l1", "plain l1"])
@pytest.mark.parametrize(("unit", "worth"), [(2.0**-90, 1.0), (2.0**80, 2.0**-70), (1.0, 2.0**90)])
def test_other_units_give_the_same_iterations(unit, worth, penalty, method, rng):
    X, y = correlated(rng, 20, 50)
    plain = ck.tfocs(*parts("squares", penalty, X, y), method=method)
    scaled = ck.tfocs(*parts("squares", penalty, X / unit, y, unit, worth), method=method)
    assert scaled.n_iter == plain.n_iter
    np.testing.assert_allclose(scaled.x / unit, plain.x, atol=1e-10)


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_a_tolerance_below_single_precision_ends_soon_and_says_so(form, rng):
    X, y = (a.astype(np.float32) for a in correlated(rng, 40, 30))
    lam = bh_at(0.3, X, y)
    with pytest.warns(ck.ConvergenceWarning, match="rounding"):
        result = ck.solver_slope(form(X), y, lam, tol=1e-12)
    assert (result.status, result.x.dtype) == (ck.Status.STALLED, np.float32)
    assert result.n_iter < 1000
    assert slope_gap(X.astype(float), y.astype(float), lam, result.x.astype(float)) < 1e-5


def test_a_step_too_short_to_move_is_not_taken_for_convergence():
    f = ck.smooth_handles(lambda x: x @ x / 2, lambda x: x)
    with pytest.warns(ck.ConvergenceWarning):
        assert not ck.tfocs(f, x0=[1.0], method="ista", step=1e-30).converged
