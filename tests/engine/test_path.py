import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import convexkit as ck
from tests.engine.problems import Twin, correlated, first_free, parts, slope_gap


def test_the_first_and_the_only_point():
    f, h = ck.smooth_quad(np.eye(2), [5, -4]), ck.prox_sl1([3, 1])
    first = ck.tfocs_path(f, h, n_alphas=1)
    assert (first.alphas.tolist(), first.coefs.tolist()) == ([2.25], [[0, 0]])
    np.testing.assert_allclose(ck.tfocs_path(f, h, [2]).coefs, [[0.5, -0.5]], atol=1e-5)


def test_the_grid_follows_sample_weights():
    mean_loss = ck.smooth_quad([[1], [1]], [1, 4], [2, 1]) / 3
    assert ck.tfocs_path(mean_loss, ck.prox_l1()).alphas[0] == pytest.approx(2)


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_every_point_is_certified(form, rng):
    X, y = correlated(rng, 30, 200)
    lam = ck.lambda_bh(200)
    path = ck.tfocs_path(ck.smooth_quad(form(X), y), ck.prox_sl1(lam), n_alphas=15)
    gaps = [slope_gap(X, y, a * lam, b) for a, b in zip(path.alphas, path.coefs, strict=True)]
    assert np.all(np.diff(path.alphas) < 0)
    assert path.converged.all()
    assert max(gaps) <= 1e-6
    np.testing.assert_allclose(path.gaps, gaps, atol=1e-12)


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
@pytest.mark.parametrize("loss", ["weighted squares", "logistic", "poisson", "huber"])
def test_the_first_alpha_is_exact_beside_a_free_coordinate(loss, form, rng):
    X, y = correlated(rng, 40, 10)
    X[:, 0] = 1
    f, h = parts(loss, "l1, one free", form(X), y + 1)
    path = ck.tfocs_path(f, h, n_alphas=2, alpha_min_ratio=0.999, x0=np.ones(10) / 9, tol=1e-10)
    assert np.count_nonzero(path.coefs, axis=1).tolist() == [1, 2]
    pull = f.grad(path.coefs[0])
    assert pull[0] == pytest.approx(0, abs=1e-4)
    assert abs(pull * first_free(10)).max() == pytest.approx(path.alphas[0], rel=1e-5)


@pytest.mark.parametrize("penalty", ["elastic net", "total variation", "l1 + box"])
def test_given_alphas_serve_any_penalty_and_are_sorted(penalty, rng):
    X, y = correlated(rng, 20, 6)
    path = ck.tfocs_path(*parts("squares", penalty, X, y), [1, 0, 5])
    assert path.alphas.tolist() == [5, 1, 0]
    assert path.objectives[1] == pytest.approx(Twin("squares", penalty, X, y).optimum, rel=1e-5)


def test_only_an_automatic_grid_stops_when_the_fit_saturates(rng):
    X, y = correlated(rng, 15, 60)
    f, h, options = ck.smooth_quad(X, y), ck.prox_l1(), {"n_alphas": 20, "alpha_min_ratio": 1e-3}
    short, full = (ck.tfocs_path(f, h, stop_early=stop, **options) for stop in (True, False))
    unexplained = np.array([f(b) for b in full.coefs]) / f(np.zeros(60))
    assert len(short.alphas) == 1 + np.argmax(unexplained < 1e-3) < 20 == len(full.alphas)
    assert len(ck.tfocs_path(f, h, full.alphas).alphas) == 20


def test_a_response_of_zero_has_a_path_of_one_point():
    path = ck.tfocs_path(ck.smooth_quad(np.eye(2), [0, 0]), ck.prox_l1())
    assert (path.alphas.tolist(), path.coefs.tolist()) == ([0], [[0, 0]])


@pytest.mark.parametrize("weights", [1.0, first_free(400)])
def test_columns_and_gradients_are_carried_along(weights, rng):
    X, y = correlated(rng, 60, 400)
    gathered, products = [], []

    class Watched(ck.LinOp):
        shape_in, shape_out = (400,), (60,)

        def forward(self, x):
            products.append("forward")
            return X @ x

        def adjoint(self, r):
            products.append("adjoint")
            return X.T @ r

        def columns(self, index):
            gathered.extend(index)
            return ck.as_linop(X[:, index])

    f, h = ck.smooth_quad(Watched(), y), ck.prox_l1(weights)
    ck.tfocs_path(f, h, n_alphas=30, alpha_min_ratio=0.1)
    penalised = [j for j in gathered if j]
    assert len(penalised) == len(set(penalised))
    assert len(products) < 40


def test_a_guess_is_never_returned_however_loose_the_tolerance():
    # The line through the solutions at 5 and 4 misses the entry that joins at 3.
    path = ck.tfocs_path(ck.smooth_quad(y=[100, 3]), ck.prox_l1(), [5, 4, 2.5], tol=0.01)
    assert np.count_nonzero(path.coefs[-1]) == 2


def test_points_that_fall_short_give_one_warning(rng):
    X, y = correlated(rng, 30, 50)
    with pytest.warns(ck.ConvergenceWarning, match="fell short at 2 of its 3") as caught:
        path = ck.tfocs_path(ck.smooth_quad(X, y), ck.prox_l1(), n_alphas=3, max_iter=2)
    assert (len(caught), path.converged.tolist()) == (1, [True, False, False])


def test_a_progress_bar_is_shown_on_request_alone(capsys):
    f, h = ck.smooth_quad(y=[4, 2]), ck.prox_l1()
    ck.tfocs_path(f, h, [3, 1])
    assert capsys.readouterr() == ("", "")
    ck.tfocs_path(f, h, [3, 1], progress=True)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("penalty", "options", "message"),
    [
        (ck.prox_ridge(), {}, "alphas must be given"),
        (ck.prox_l1(), {"alphas": [1, -1]}, "alphas must be nonnegative"),
        (ck.prox_l1(), {"n_alphas": 0}, "n_alphas"),
        (ck.prox_l1(), {"alpha_min_ratio": 2}, "alpha_min_ratio"),
        (ck.prox_l1(), {"tolerance": 2}, "unknown option: tolerance"),
        (ck.prox_l1(), {"method": "x"}, "method"),
    ],
)
def test_bad_input_is_named(penalty, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ck.tfocs_path(ck.smooth_quad(y=[4, 2]), penalty, **options)
