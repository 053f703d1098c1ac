"""Sparse matrices cut and joined with numpy.

On the small programs of a re-plan, scipy's stacking and indexing take longer than the solver does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equiwatt.networks.compressed import by_rows
from equiwatt.scenarios.messages import Array

Indices = NDArray[np.intp]


class Terms(NamedTuple):
    """Entries of a sparse matrix."""

    rows: Indices
    columns: Indices
    weights: Array


def terms_of(matrix: sparse.csr_array) -> Terms:
    starts = matrix.indptr
    return Terms(np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1]), matrix.indices, matrix.data)


def weighted_rows(weights: Array, matrix: sparse.csr_array) -> Array:
    """`weights @ matrix`, for which scipy would build the transpose."""
    rows, columns, entries = terms_of(matrix)
    return np.bincount(columns, entries * weights[rows], matrix.shape[1]).astype(float)


def assemble(shape: tuple[int, int], *parts: tuple[Indices, Indices, Array]) -> sparse.csr_array:
    """The matrix with these rows, columns and weights, of which no two share a place. Zeros are left out."""
    rows, columns, weights = map(np.concatenate, zip(*parts, strict=True))
    used = np.flatnonzero(weights)
    order = used[np.argsort(rows[used], kind="stable")]
    starts = np.searchsorted(rows[order], np.arange(shape[0] + 1))
    return by_rows(weights[order], columns[order], starts, shape)


def stack(size: int, parts: Sequence[tuple[sparse.csr_array, Indices | None]]) -> sparse.csr_array:
    """Matrices one below the other, each with its columns at these places among `size`, or where they are."""
    firsts = np.cumsum([0, *(len(matrix.data) for matrix, _ in parts)])
    starts = np.concatenate(
        [[0], *(matrix.indptr[1:] + first for (matrix, _), first in zip(parts, firsts, strict=False))]
    )
    columns = np.concatenate([matrix.indices if at is None else at[matrix.indices] for matrix, at in parts])
    weights = np.concatenate([matrix.data for matrix, _ in parts])
    return by_rows(weights, columns, starts, (len(starts) - 1, size))


def spread(matrix: sparse.csr_array, columns: Indices, size: int) -> sparse.csr_array:
    """The matrix with its columns moved to these places among `size`."""
    return stack(size, [(matrix, columns)])


def take(matrix: sparse.csr_array, rows: Indices | None, columns: Indices) -> sparse.csr_array:
    """These rows, or all, and these columns. None may be named twice."""
    at, old, weights = terms_of(matrix)
    height, width = matrix.shape
    if rows is not None:
        at, height = _places(rows, height)[at], len(rows)
    new = _places(columns, width)[old]
    kept = (at >= 0) & (new >= 0)
    return assemble((height, len(columns)), (at[kept], new[kept], weights[kept]))


def _places(chosen: Indices, count: int) -> Indices:
    places = np.full(count, -1)
    places[chosen] = np.arange(len(chosen))
    return places
