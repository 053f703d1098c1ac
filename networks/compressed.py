"""Sparse matrices from arrays that are right already.

On a small matrix, scipy's constructors spend longer on checking and converting than a solver spends on it.
"""

from typing import TypeVar

import numpy as np
from scipy import sparse

Matrix = TypeVar("Matrix", sparse.csr_array, sparse.csc_matrix)
_BLANK = {kind: vars(kind((1, 1))) for kind in (sparse.csr_array, sparse.csc_matrix)}


def by_rows(
    weights: np.ndarray, columns: np.ndarray, starts: np.ndarray, shape: tuple[int, int]
) -> sparse.csr_array:
    """As `csr_array((weights, columns, starts), shape)`."""
    return _unchecked(sparse.csr_array, weights, columns, starts, shape, np.intp)


def by_columns(
    weights: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> sparse.csc_matrix:
    """From entries in any order, which is kept within a column. Solvers want its 32-bit indices."""
    order = columns.argsort(kind="stable")
    starts = columns[order].searchsorted(np.arange(shape[1] + 1))
    return _unchecked(sparse.csc_matrix, weights[order], rows[order], starts, shape, np.int32)


def diagonal(weights: np.ndarray) -> sparse.csc_matrix:
    places = np.arange(len(weights) + 1, dtype=np.int32)
    return _unchecked(sparse.csc_matrix, weights, places[:-1], places, (len(weights),) * 2, np.int32)


def _unchecked(
    kind: type[Matrix],
    weights: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
    shape: tuple[int, ...],
    index: type,
) -> Matrix:
    matrix = object.__new__(kind)
    vars(matrix).update(
        _BLANK[kind],
        data=weights,
        indices=places.astype(index, copy=False),
        indptr=starts.astype(index, copy=False),
        _shape=(int(shape[0]), int(shape[1])),
    )
    return matrix
