"""Whole solves that Matlab TFOCS publishes or gets wrong. Single parts are tested beside theirs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import convexkit as ck
from convexkit.check import CheckError, check_smooth


@pytest.mark.parametrize(
    ("name", "penalty"),
    [
        ("trace_ls", lambda case: ck.prox_trace(case["lam"])),
        ("psd_completion_trace", lambda case: ck.proj_psd(trace=case["tau"])),
        ("psd_completion_trace", lambda case: ck.proj_psd(max_trace=case["tau"])),
    ],
)
def test_semidefinite_completion_reaches_the_reference(load_data, name, penalty):
    case = load_data(f"tfocs/{name}")
    observe = ck.linop_restrict((30, 30), (case["rows"], case["cols"]))
    result = ck.tfocs(ck.smooth_quad(observe, case["b"]), penalty(case))
    assert result.gap <= 1e-6
    assert result.objective == pytest.approx(case["obj_ref"], rel=1e-6)


def test_a_nonnegative_constrained_lasso_need_not_spend_its_radius():
    positive = ck.prox_signed(ck.prox_l1())
    result = ck.solver_constrained_lasso(np.eye(3), [1, 2, -3], 10, penalty=positive)
    assert_allclose(result.x, [1, 2, 0], atol=1e-4)


def test_a_matrix_inequality_is_solved_without_the_bias_of_smoothing():
    # The least t with tI − C ⪰ 0 is C's largest eigenvalue.
    times_identity = ck.linop_reshape(4, (2, 2)) @ ck.as_linop([[1], [0], [0], [1]])
    inequality = ck.proj_psd().compose(times_identity, -np.array([[2, 1], [1, 2]]))
    result = ck.tfocs(None, ck.prox_tilt(None, [1]) + inequality, [50.0], method="scd")
    assert_allclose(result.x, [3], rtol=1e-5)


def test_continuation_ends_at_the_same_point_whether_or_not_it_prints(capsys):
    quiet, loud = (
        ck.solver_basis_pursuit([[1, 2, 0], [0, 1, 4]], [2, 5], method="scd", verbose=verbose)
        for verbose in (False, True)
    )
    assert capsys.readouterr().out and quiet.n_iter == loud.n_iter
    assert_array_equal(quiet.x, loud.x)
    assert_allclose(quiet.x, [0, 1, 1], atol=1e-4)


def test_the_history_holds_the_residual_that_it_claims_and_not_the_step():
    # On 50(x − 1)², each step of 1/200 halves the distance to 1, and so the gradient.
    f = ck.smooth_handles(lambda x: 50 * np.sum((x - 1) ** 2), lambda x: 100 * (x - 1))
    seen = []
    result = ck.tfocs(f, x0=[0.0], method="ista", step=0.005, callback=lambda r: seen.append(r.x))
    gradients = 100 * np.abs(np.ravel(seen) - 1)
    # The unit is a hundredth of the gradient at zero, so 1. Either end of a step may be measured.
    assert set((result.history.error[-5:] / gradients[-5:]).round(6)) <= {1, 2}


def test_the_gradient_is_checked_at_more_than_two_pairs_of_points():
    seen = set()

    def grad(x):
        seen.add(x.tobytes())
        return x * (1 if len(seen) <= 10 else 2)

    with pytest.raises(CheckError):
        check_smooth(ck.smooth_handles(lambda x: x @ x / 2, grad), [1.0, 2.0])
