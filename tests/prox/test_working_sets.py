"""Wide problems, which the engine solves through `restrict`, against plain FISTA on all of x."""

import numpy as np
import pytest

import convexkit as ck

N, P = 30, 300
LAM, GROUPS, SIGNS = 4 * ck.lambda_bh(P), np.arange(P) % 70, np.arange(P) % 3 - 1

PENALTIES = {
    "group": ck.prox_group(np.r_[0, np.full(69, 20)], GROUPS),
    "group SLOPE": ck.prox_group_sl1(1.5 * LAM[:70], GROUPS),
    "sparse group": ck.prox_sparse_group(8.0, GROUPS, 6.0),
    "elastic net": ck.prox_elastic_net(10.0, 2.0),
    "signed SLOPE": ck.prox_signed(ck.prox_sl1(LAM), SIGNS),
    "tilted": ck.prox_tilt(ck.prox_l1(10.0), 3 * SIGNS),
    "intercept": ck.prox_blocks([(slice(1, P), ck.prox_sl1(LAM[:-1])), ([0], None)]),
    "l1 ball": ck.proj_l1(4.0),
    "sorted ball": ck.proj_sl1(LAM, 50.0),
    "simplex": ck.proj_simplex(3.0),
}


@pytest.mark.parametrize("name", PENALTIES)
def test_working_sets_reach_the_same_optimum(name, rng):
    X = rng.standard_normal((N, P))
    loss = ck.smooth_quad(X, X[:, :4] @ [2, -2, 3, 1] + rng.standard_normal(N))
    fast = ck.tfocs(loss, PENALTIES[name], tol=1e-8)
    plain = ck.tfocs(loss, PENALTIES[name], method="fista", tol=1e-8)
    assert fast.gap <= 1e-8 and fast.n_forward < plain.n_forward / 2
    assert fast.objective == pytest.approx(plain.objective, rel=2e-8)
