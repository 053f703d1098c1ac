"""Vectors of affine expressions."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equiwatt.scenarios.messages import Array


class Expr:
    """Entry i is `constant[i] + Σ_k weights[i, k] × variable number columns[i, k]`.

    Adds to, and is multiplied by, numbers and arrays; takes slices; and follows a matrix: `matrix @ expr`.
    """

    __slots__ = ("columns", "constant", "weights")
    __array_ufunc__ = None  # so that `array * expr` comes here, and not to numpy

    def __init__(self, columns: NDArray[np.intp], weights: Array, constant: Array) -> None:
        self.columns, self.weights, self.constant = columns, weights, constant

    @staticmethod
    def of(value: Term, size: int | None = None) -> Expr:
        if isinstance(value, Expr):
            return value
        constant = np.atleast_1d(np.asarray(value, float)) if size is None else np.zeros(size) + value
        return Expr(np.empty((len(constant), 0), np.intp), np.empty((len(constant), 0)), constant)

    @staticmethod
    def total(terms: Iterable[Term], size: int) -> Expr:
        parts = [Expr.of(0.0, size), *(Expr.of(term, size) for term in terms)]
        return Expr(
            np.concatenate([part.columns for part in parts], axis=1),
            np.concatenate([part.weights for part in parts], axis=1),
            np.sum([part.constant for part in parts], axis=0),
        )

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: Term) -> Expr:
        if not isinstance(other, Expr):
            return Expr(self.columns, self.weights, self.constant + other)
        return Expr(
            np.concatenate((self.columns, other.columns), axis=1),
            np.concatenate((self.weights, other.weights), axis=1),
            self.constant + other.constant,
        )

    def __mul__(self, factor: Array | float) -> Expr:
        column = factor[:, None] if isinstance(factor, np.ndarray) and factor.ndim else factor
        return Expr(self.columns, self.weights * column, self.constant * factor)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Expr:
        return Expr(self.columns, -self.weights, -self.constant)

    def __sub__(self, other: Term) -> Expr:
        return self + -other

    def __rsub__(self, other: Term) -> Expr:
        return -self + other

    def __truediv__(self, divisor: Array | float) -> Expr:
        return self * (1 / divisor)

    def __getitem__(self, rows: Any) -> Expr:
        return Expr(self.columns[rows], self.weights[rows], self.constant[rows])

    def __rmatmul__(self, matrix: Array) -> Expr:
        width = max(int(np.count_nonzero(matrix, axis=1).max()), 1)
        used = np.argsort(matrix == 0, axis=1, kind="stable")[:, :width]
        factors = np.take_along_axis(matrix, used, axis=1)[:, :, None]
        shape = (len(matrix), width * self.columns.shape[1])
        weights = self.weights[used] * factors
        return Expr(self.columns[used].reshape(shape), weights.reshape(shape), matrix @ self.constant)

    def sum(self) -> Expr:
        return Expr(
            self.columns.reshape(1, -1), self.weights.reshape(1, -1), self.constant.sum(keepdims=True)
        )

    def delayed(self, first: float) -> Expr:
        """Each entry's predecessor, with `first` before them all."""
        before = self[np.arange(len(self)) - 1]
        before.weights[0], before.constant[0] = 0.0, first
        return before

    def value(self, point: Array) -> Array:
        return np.asarray(self.constant + (self.weights * point[self.columns]).sum(axis=1))


Term = Expr | Array | float


def stack(parts: Iterable[Expr], variables: int) -> tuple[sparse.csr_array, Array]:
    """The expressions, one below the other, as a matrix and a constant."""
    parts = [Expr.of(np.empty(0)), *parts]
    widths = np.repeat([part.columns.shape[1] for part in parts], [len(part) for part in parts])
    matrix = sparse.csr_array(
        (
            np.concatenate([part.weights.ravel() for part in parts]),
            np.concatenate([part.columns.ravel() for part in parts]),
            np.concatenate([[0], np.cumsum(widths)]),
        ),
        shape=(len(widths), max(variables, 1)),
    )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix[:, :variables] if variables == 0 else matrix, np.concatenate([p.constant for p in parts])
