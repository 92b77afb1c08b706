"""Blocks, free coordinates and the forms that parameters come in."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import convexkit as ck
from convexkit.core.part import offers

MASK = np.array([True, False, True, False])


@pytest.mark.parametrize(
    ("penalized", "free", "shape"),
    [
        (MASK, ~MASK, None),
        (MASK.reshape(2, 2), [1, 3], None),
        ([2, 0], [3, 1], None),
        (slice(0, 4, 2), slice(1, 4, 2), None),
        (slice(None, None, 2), slice(-3, None, 2), (2, 2)),
    ],
)
def test_ways_to_name_blocks(penalized, free, shape):
    h = ck.prox_blocks([(penalized, ck.prox_l1()), (free, None)], shape=shape)
    assert h.prox([[3, 3], [-3, 3]], 1.0).tolist() == [[2, 3], [-2, 3]]
    assert h.unpenalized().tolist() == [1, 3]
    assert h.dual_norm([2, 0, -3, 0]) == 3 and h.dual_norm([2, 1, -3, 0]) == np.inf


def test_a_block_takes_its_penaltys_shape_and_restricts_through_it():
    rows = ck.prox_l1l2([1, 10], shape=(2, 2))
    h = ck.prox_blocks([(slice(1, 5), rows), ([0], None)])
    assert h([9, 3, 4, 0, 1]) == 15
    part = h.restrict(np.array([0, 2, 4]))
    assert part([9, 4, 1]) == 14 and part.unpenalized().tolist() == [0]


def test_a_block_that_excludes_zero_rules_out_working_sets():
    h = ck.prox_blocks([([0, 1], ck.proj_simplex()), ([2], ck.prox_l1())])
    assert not offers(h, "restrict")


@pytest.mark.parametrize(
    ("h", "free"),
    [
        (ck.prox_group([0, 1], [1, 0, 0]), [1, 2]),
        (ck.prox_sparse_group([0, 1], [1, 0, 0], [0, 0, 1]), [1]),
        (ck.prox_l1l2([1, 0], axis=0, shape=(2, 2)), [1, 3]),
        (ck.prox_signed(ck.prox_l1([0, 0, 1]), [1, 0, 0]), [1]),
        (ck.prox_tilt(ck.prox_l1([0, 0, 1]), [1, 0, 0]), [1]),
        (ck.prox_elastic_net([0, 1], 1.0), []),
        (ck.proj_box([-np.inf, -np.inf, 0], [1, np.inf, np.inf]), [1]),
        (ck.proj_ball(ck.prox_l1([1, 0])), [1]),
        (ck.prox_hinge([1, 0]), [1]),
    ],
    ids=repr,
)
def test_free_coordinates(h, free):
    assert h.unpenalized().tolist() == free


@pytest.mark.parametrize(
    "groups",
    [["x", "y", "x"], [-5, 7, -5], [0.5, 2, 0.5], [[0], [1], [0]], pd.Categorical(["x", "y", "x"])],
)
def test_group_labels_of_any_kind(groups):
    assert ck.prox_group([1, 10], groups)([3, 1, 4]) == 15


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, pd.DataFrame, ck.as_linop])
def test_affine_set_from_any_matrix(form):
    h = ck.proj_affine(form(np.array([[1, 1, 0], [1, -1, 0]])), [[3], [1]])
    np.testing.assert_allclose(h.prox([0, 0, 7], 1.0), [2, 1, 7])


def test_parameters_are_copied():
    lower = np.zeros(2)
    h = ck.proj_box(lower, 1)
    lower[:] = 5
    assert h.prox([-1, 2], 1.0).tolist() == [0, 1]


def test_a_penalty_that_declares_nothing_can_be_lifted():
    ridge = ck.prox_handles(lambda x: x @ x / 2, lambda v, t: v / (1 + t))
    v = np.array([[2.0, -4.0], [6.0, 8.0]])
    for h in ck.prox_of_singular_values(ridge), ck.prox_of_norms(ridge, axis=0):
        np.testing.assert_allclose(h.prox(v, 1.0), v / 2)
        assert h(v) == pytest.approx(60) and not offers(h, "conjugate_value")
