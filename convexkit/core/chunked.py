"""Dask arrays as operators. Each product is one pass over the chunks, run where Dask runs it.

Sums over chunks follow a fixed tree, so the result does not depend on the order in which the
workers finish. Dask is imported only once one of its arrays has been handed over.
"""

import math
from collections.abc import Callable
from dataclasses import field
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from convexkit.core.errors import import_extra
from convexkit.core.inputs import as_numeric, check_dense_size, float_dtype
from convexkit.core.linop import LinOp
from convexkit.core.matrices import Dense, dense_operator, sparse_operator
from convexkit.core.numerics import Array
from convexkit.core.part import frozen


def is_chunked(value: object) -> bool:
    """Whether `value` is a lazy Dask collection, or wraps one as xarray does."""
    graph = getattr(type(value), "__dask_graph__", None)
    return graph is not None and graph(value) is not None


def chunked_operator(array: Any, name: str) -> LinOp:
    """Check what is known of a Dask array without reading it, and wrap it."""
    if hasattr(array, "to_dask_array"):
        raise TypeError(f"{name} is a Dask table; pass {name}.to_dask_array(lengths=True)")
    array = import_extra("dask.array", "dask").asarray(array)
    if array.ndim != 2:
        raise ValueError(f"{name} must be two-dimensional, but has shape {array.shape}")
    if any(map(math.isnan, array.shape)):
        raise ValueError(f"{name} has unknown chunk sizes; call {name}.compute_chunk_sizes() first")
    if array.size == 0:
        raise ValueError(f"{name} is empty: it has shape {array.shape}")
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, but holds {array.dtype}")
    return Chunked(array, name)


@frozen
class Chunked(LinOp):
    """A chunk is checked whenever it is read, so that finding a NaN takes no pass of its own."""

    array: Any
    name: str = field(repr=False)

    shape_in = property(lambda self: (int(self.array.shape[1]),))
    shape_out = property(lambda self: (int(self.array.shape[0]),))
    dtype = property(lambda self: float_dtype(self.array.dtype))
    takes_matrices = True

    def forward(self, x: Array) -> Array:
        return self._product(_forward, x, axis=1)

    def adjoint(self, y: Array) -> Array:
        return self._product(_adjoint, y, axis=0)

    def _product(self, task: Callable[..., Array], x: Array, axis: int) -> Array:
        """The sum over `axis`, which x runs along. Chunks that meet only zeros are not read."""
        shape = (self.array.shape[1 - axis], *x.shape[1:])
        dtype = np.result_type(self.dtype, x.dtype)
        pieces = self._pieces(x.reshape(len(x), -1), axis)
        if axis == 1:  # the adjoint reads everything, so that no entry escapes the check
            pieces = {k: piece for k, piece in pieces.items() if piece.any()}
        if not pieces:
            return np.zeros(shape, dtype)
        terms = self._map(task, pieces, axis, dtype, length=1, depth=math.prod(x.shape[1:]))
        return terms.sum(axis=axis).compute().reshape(shape)

    def columns(self, index: Array) -> LinOp:
        check_dense_size((*self.shape_out, len(index)), f"{len(index)} columns of {self.name}")
        if not len(index):
            return Dense(np.empty((*self.shape_out, 0), self.dtype))
        edges = self._edges(1)
        owners = np.searchsorted(edges, index, side="right") - 1
        pieces = {k: (index[owners == k] - edges[k])[:, None] for k in np.unique(owners).tolist()}
        taken = self._map(_take, pieces, 1, self.array.dtype, length=None, depth=1)
        return Dense(taken.compute()[..., 0].astype(self.dtype, copy=False))

    def to_dense(self) -> Array:
        return self.columns(np.arange(*self.shape_in)).explicit()

    def column_moments(self, weights: Array) -> tuple[Array, Array]:
        pieces = self._pieces(weights[:, None], 0)
        moments = self._map(_moments, pieces, 0, np.dtype(float), length=1, depth=3)
        pooled = import_extra("dask.array", "dask").reduction(
            moments, _pool, _pool, axis=0, keepdims=True, dtype=float, meta=np.empty((0, 0, 0))
        )
        _, mean, variance = pooled.compute()[0].T
        return mean, variance

    def _edges(self, axis: int) -> Array:
        return np.cumsum([0, *self.array.chunks[axis]])

    def _pieces(self, x: Array, axis: int) -> dict[int, Array]:
        """The rows of x that meet each nonempty chunk along `axis`."""
        return {k: part for k, part in enumerate(np.split(x, self._edges(axis)[1:-1])) if len(part)}

    def _map(
        self,
        task: Callable[..., Array],
        pieces: dict[int, Array],
        axis: int,
        dtype: np.dtype,
        length: int | None,
        depth: int,
    ) -> Any:
        """The lazy array of task(chunk, piece), for the chunks along `axis` that have a piece.

        A result has the chunk's two axes and a third of this `depth`. Along `axis` it has this
        `length`, or that of its piece.
        """
        da = import_extra("dask.array", "dask")
        kept = [np.flatnonzero(sizes).tolist() for sizes in self.array.chunks]
        kept[axis] = list(pieces)
        chunks = self.array
        if tuple(map(len, kept)) != chunks.numblocks:
            chunks = chunks.blocks[kept[0]].blocks[:, kept[1]]
        sizes, letter = tuple(map(len, pieces.values())), "ij"[axis]
        # Random names spare hashing, and keep one pass's tasks apart from another's.
        joined = da.from_array(np.concatenate(list(pieces.values())), (sizes, -1), name=False)
        tops, lefts = (da.from_array(self._edges(a)[kept[a]], 1, name=False) for a in (0, 1))
        return da.blockwise(
            partial(_run, task, self.name),
            "ijk",
            *(chunks, "ij", joined, letter + "k", tops, "i", lefts, "j"),
            adjust_chunks={letter: length or sizes, "k": depth},
            align_arrays=False,
            meta=np.empty((0, 0, 0), dtype),
            token="convexkit" + task.__name__.replace("_", "-"),
        )


def _run(
    task: Callable[..., Array], name: str, chunk: Any, piece: Array, top: Array, left: Array
) -> Array:
    name = f"the chunk of {name} that starts at row {top[0]}, column {left[0]}"
    if sparse.issparse(chunk):
        return task(sparse_operator(chunk, name), piece)
    chunk = as_numeric(chunk, name)
    return task(dense_operator(chunk, name) if chunk.dtype.kind in "fc" else Dense(chunk), piece)


def _forward(chunk: LinOp, x: Array) -> Array:
    return chunk.forward(x)[:, None]


def _adjoint(chunk: LinOp, y: Array) -> Array:
    return chunk.adjoint(y)[None]


def _take(chunk: Any, index: Array) -> Array:
    taken = chunk.matrix[:, index[:, 0]]
    return (taken.toarray() if sparse.issparse(taken) else taken)[..., None]


def _moments(chunk: LinOp, weights: Array) -> Array:
    """The total weight, the mean and the variance of each column."""
    moments, mass = np.zeros((1, *chunk.shape_in, 3)), weights.sum()
    if mass > 0:
        moments[..., 0] = mass
        moments[..., 1], moments[..., 2] = chunk.column_moments(weights[:, 0] / mass)
    return moments


def _pool(moments: Array, axis: Any, keepdims: bool) -> Array:
    """The moments of several groups of rows together."""
    if moments.size == 0:
        return moments[:1]
    masses, means, variances = np.moveaxis(moments, -1, 0)
    mass = masses.sum(axis=0)
    shares = masses / np.where(mass > 0, mass, 1)
    origin = means[masses[:, 0].argmax()]  # so that a constant column keeps variance zero
    mean = origin + (shares * (means - origin)).sum(axis=0)
    variance = (shares * (variances + (means - mean) ** 2)).sum(axis=0)
    return np.stack([mass, mean, variance], axis=-1)[None]
