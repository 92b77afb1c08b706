import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import norm

import convexkit as ck


@pytest.mark.parametrize(("delta", "highest"), [(2, 0.0801), (1, 0.2723)])
def test_highest_limiting_fdr(delta, highest):
    best = minimize_scalar(lambda e: -ck.lasso_fdr_limit(e, delta), bounds=(0.01, 0.99))
    assert -best.fun == pytest.approx(highest, abs=1e-4)


def test_the_limit_peaks_in_a_cusp_at_the_transition():
    """There the lasso selects n variables, all k true ones among them."""
    edge = ck.lasso_transition(0.5)
    near = [ck.lasso_fdr_limit(edge + shift, 0.5) for shift in (-1e-10, 0, 1e-10)]
    assert near == pytest.approx([1 - edge / 0.5] * 3, abs=1e-4)
    assert ck.lasso_fdr_limit(0.192, 0.5) == pytest.approx(0.597, abs=1e-3)
    assert ck.lasso_fdr_limit(0.2, 0.5) < near[1]


@pytest.mark.parametrize("delta", [0.01, 0.2, 0.5, 0.95])
def test_transition_matches_the_maximum_form(delta):
    z = np.linspace(0.01, 5, 20_000)
    risk = (1 + z**2) * norm.cdf(-z) - z * norm.pdf(z)
    rho = np.max((1 - 2 * risk / delta) / (1 + z**2 - 2 * risk))
    assert ck.lasso_transition(delta) == pytest.approx(delta * rho, rel=1e-5)


@pytest.mark.parametrize(("epsilon", "delta"), [(0.3, 2), (0.2, 1), (0.1, 0.5), (0.3, 0.5)])
def test_strong_signals_reach_the_limit(epsilon, delta):
    fdr, _ = ck.lasso_fdr_power(epsilon, delta, 1e3, 1e9)
    assert fdr == pytest.approx(ck.lasso_fdr_limit(epsilon, delta), abs=1e-4)


def test_false_discoveries_in_the_setting_of_the_paper():
    fdr, power = ck.lasso_fdr_power(0.15, 1, 3.717, norm(scale=3 * 3.717))
    assert 150 * power * fdr / (1 - fdr) == pytest.approx(18.05, abs=0.01)


def test_many_rows_act_like_an_orthogonal_design():
    fdr, power = ck.lasso_fdr_power(0.1, 1e9, 2, [1, -3])
    expected = np.mean(norm.sf([2 - 1, 2 - 3]) + norm.sf([2 + 1, 2 + 3]))
    false = 0.9 * 2 * norm.sf(2)
    assert (fdr, power) == pytest.approx((false / (false + 0.1 * expected), expected), rel=1e-6)


@pytest.mark.parametrize("k", [60, 180], ids=["below", "above"])
def test_the_limit_predicts_a_simulation(rng, k):
    n, p, shares = 300, 600, []
    for _ in range(3):
        X = rng.standard_normal((n, p)) / np.sqrt(n)
        y = X[:, :k].sum(axis=1) * 3000 + rng.standard_normal(n)
        selected = np.flatnonzero(ck.solver_lasso(X, y, 30, tol=1e-4).x)
        shares.append(np.mean(selected >= k))
    assert np.mean(shares) == pytest.approx(ck.lasso_fdr_limit(k / p, n / p), abs=0.06)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ck.lasso_fdr_limit(1, 0.5), "epsilon must lie"),
        (lambda: ck.lasso_transition(0), "delta must be positive"),
        (lambda: ck.lasso_fdr_power(0.1, 1, 0, 3), "lam must be positive"),
        (lambda: ck.lasso_fdr_power(0.1, 1, 2, [0, 3]), "holds a zero"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
