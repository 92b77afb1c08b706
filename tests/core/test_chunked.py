"""Designs that are never held whole as floats: Dask arrays and memory maps."""

import os
import subprocess
import sys
import tracemalloc
from unittest import mock

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from scipy import sparse

import convexkit as ck
from convexkit.check import check_linop
from convexkit.core.matrices import Dense
from convexkit.estimators import SlopeRegressor
from convexkit.operators.design import standardize

RNG = np.random.default_rng(7)
GENOTYPES = RNG.binomial(2, 0.3, (200, 6000)).astype(np.int8) - np.int8(1)
SIGNAL = GENOTYPES[:, ::1000] @ [3.0, -3, 2, -2, 2, -2]
y = SIGNAL + RNG.standard_normal(200)
LAM = 20 * ck.lambda_bh(6000)
SMALL = RNG.standard_normal((7, 9))
CHUNKS = (3, 0, 4), (4, 1, 0, 4)


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def logged(X, chunks, log):
    """X as a Dask array that adds a line to the file `log` whenever a chunk is read."""

    def read(chunk, block_id=None):
        with log.open("a") as file:
            file.write(f"{block_id[1]}\n")
        return chunk

    log.touch()
    return da.from_array(X, chunks).map_blocks(read, meta=X[:0, :0])


def reads(log):
    """The column number of each chunk read since the last call."""
    found = sorted(map(int, log.read_text().split()))
    log.write_text("")
    return found


@pytest.mark.parametrize("kind", ["int8", "f", "D", "sparse"])
def test_products_and_columns_match_the_matrix(kind, rng):
    X = (40 * SMALL * (1 + 1j if kind == "D" else 1)).astype(kind.replace("sparse", "d"))
    array = da.from_array(X, CHUNKS)
    A = ck.as_linop(array.map_blocks(sparse.csr_array) if kind == "sparse" else array)
    x, Y, index = rng.standard_normal(9), rng.standard_normal((7, 2)), np.array([0, 3, 5, 8])
    np.testing.assert_allclose(A @ x, X @ x)
    np.testing.assert_allclose(A.H @ Y, X.conj().T @ Y)
    assert (A @ x.astype("f")).dtype == A.dtype == ck.as_linop(X).dtype
    assert type(A.columns(index)) is Dense
    np.testing.assert_array_equal(A.columns(index).explicit(), X[:, index])


def test_passes_its_checker():
    check_linop(da.from_array(SMALL[:3, :2], (2, 2)), rng=0)


def test_standardising_matches_the_matrix():
    X, weights = SMALL + 100, np.array([0, 0, 1, 2, 3, 1, 1])
    X[2:, 4] = 0.1
    _, means, scales = standardize(da.from_array(X, (1, 4)), weights=weights)
    np.testing.assert_allclose(means, np.average(X, axis=0, weights=weights), rtol=1e-14)
    deviations = np.sqrt(np.cov(X.T, fweights=weights, ddof=0).diagonal())
    np.testing.assert_allclose(scales, np.where(np.arange(9) == 4, 1, deviations))


def test_each_operation_reads_only_the_chunks_that_it_needs(tmp_path):
    log = tmp_path / "reads"
    A = ck.as_linop(logged(SMALL, (4, 3), log))
    assert not (A @ np.zeros(9)).any() and reads(log) == []
    for whole_pass in (
        lambda: A @ np.ones(9),
        lambda: A.H @ np.ones(7),
        A.to_dense,
        lambda: A.column_moments(np.full(7, 1 / 7)),
    ):
        whole_pass()
        assert reads(log) == [0, 0, 1, 1, 2, 2]
    A.columns(np.array([0, 2, 7]))
    assert reads(log) == [0, 0, 2, 2]
    np.testing.assert_allclose(A @ np.eye(9)[4], SMALL[:, 4])
    assert reads(log) == [1, 1]


def test_sums_do_not_depend_on_the_scheduler(rng):
    A, r = ck.as_linop(da.from_array(rng.standard_normal((60, 4)), (3, 2))), rng.standard_normal(60)
    serial = A.H @ r
    with dask.config.set(scheduler="threads", num_workers=3):
        np.testing.assert_array_equal(A.H @ r, serial)


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "NaN"), (np.inf, "infinite")])
def test_a_bad_entry_is_located_before_any_iteration(value, cause):
    X = SMALL.copy()
    X[5, 7] = value
    message = f"chunk of X that starts at row 4, column 6 .row 1.*{cause}.* at index 1"
    with pytest.raises(ValueError, match=message):
        ck.solver_lasso(da.from_array(X, (4, 3)), np.zeros(7), 1.0, callback=pytest.fail)


def test_bad_arrays_are_named():
    array = da.from_array(SMALL, 4)
    for bad, message in [
        (array[array[:, 0] > 0], r"X has unknown chunk sizes; call X.compute_chunk_sizes\(\)"),
        (array[0], "X must be two-dimensional"),
        (array[:0], "X is empty"),
        (array.astype(str), "X must hold numbers"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            ck.as_linop(bad, name="X")
    with pytest.raises(ValueError, match="has masked entries"):
        ck.as_linop(da.ma.masked_less(array, 0)).H @ np.ones(7)
    with pytest.raises(ValueError, match="beyond the limit"):
        ck.as_linop(da.zeros((2**20, 2**10))).columns(np.arange(2**9))


class LazyTable:
    """What a Dask DataFrame shows of itself. The real one needs PyArrow."""

    columns, index, iloc, ndim = ["a", "b"], None, None, 2

    def __dask_graph__(self):
        return {}

    def to_dask_array(self, lengths=None):
        pytest.fail("finding the lengths reads the whole table, so it is left to the caller")


@pytest.mark.parametrize("fit", [ck.smooth_quad, ck.slope_select, SlopeRegressor().fit])
def test_a_dask_table_is_refused_with_the_remedy(fit):
    with pytest.raises(TypeError, match=r"X is a Dask table; pass X.to_dask_array\(lengths=True"):
        fit(LazyTable(), pd.Series([1.0, 2.0, 4.0]))


def test_dask_is_not_imported_for_other_input():
    code = "import sys, convexkit; convexkit.as_linop([[1]]); sys.exit('dask' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.fixture(params=["dask", "memory map"])
def stored(request, tmp_path):
    np.save(tmp_path / "X.npy", GENOTYPES)
    X = np.load(tmp_path / "X.npy", mmap_mode="r")
    return X if request.param == "memory map" else da.from_array(X, (100, 3000))


def test_the_logistic_loss(stored):
    found, expected = (
        ck.tfocs(ck.smooth_logistic(X, y > 0), ck.prox_sl1(LAM / 6))
        for X in (stored, GENOTYPES.astype(float))
    )
    assert found.gap <= 1e-6 and found.x.any()
    assert found.objective == pytest.approx(expected.objective, rel=1e-6)


def test_a_path(stored):
    found, expected = (
        ck.tfocs_path(ck.smooth_quad(X, y), ck.prox_sl1(LAM), [3, 2, 1], tol=1e-10).coefs
        for X in (stored, GENOTYPES.astype(float))
    )
    assert found.any()
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.filterwarnings("ignore:.*discoveries")
def test_selection(stored):
    found, expected = (ck.slope_select(X, y) for X in (stored, GENOTYPES.astype(float)))
    assert set(found.selected) >= set(range(0, 6000, 1000))
    np.testing.assert_array_equal(found.selected, expected.selected)
    np.testing.assert_allclose(found.coef, expected.coef, atol=1e-3)


def test_a_memory_map_is_never_converted_whole(tmp_path):
    np.save(tmp_path / "X.npy", GENOTYPES)
    tracemalloc.start()
    result = ck.solver_slope(np.load(tmp_path / "X.npy", mmap_mode="r"), y, LAM)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.x.any() and peak < GENOTYPES.size * 8 / 3


@mock.patch.dict(os.environ)  # Dask sets thread counts there, which later tests would inherit.
def test_a_cluster_gives_the_in_memory_answer_also_when_a_worker_restarts(tmp_path):
    expected = ck.solver_slope(GENOTYPES.astype(float), y, LAM, tol=1e-10)
    log = tmp_path / "reads"
    X = logged(GENOTYPES, (100, 2000), log)
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=tmp_path,
    )
    with cluster, Client(cluster) as client:
        result = ck.solver_slope(X, y, LAM, tol=1e-10)
        assert 1 <= len(reads(log)) / X.npartitions <= 20
        assert result.gap <= 1e-10 and result.x.any()
        np.testing.assert_allclose(result.x, expected.x, atol=1e-5)
        workers = set(client.nthreads())
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0

        def restart_once(*_):
            if workers == set(client.nthreads()):
                client.restart_workers([min(workers)])
                reads(log)

        again = ck.solver_slope(X, y, LAM, tol=1e-10, callback=restart_once)
        assert workers != set(client.nthreads()) and reads(log)
        np.testing.assert_array_equal(again.x, result.x)
