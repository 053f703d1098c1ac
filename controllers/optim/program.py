"""Writing quadratic programs, in blocks that each belong to one player.

Inside, each variable is divided by its own size and each row by its largest weight. A program therefore looks
the same to a solver whether it was written in kW or MW, in cents or in euros.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equiwatt.controllers.optim.expression import Expr, Term, stack
from equiwatt.controllers.optim.qp import Qp
from equiwatt.scenarios.messages import Array

_NO_RANGE = 1e-9  # a variable with less room than this share of its size is a constant


class Program:
    """The variables that several blocks share. A point is an array with a scaled value for each."""

    def __init__(self) -> None:
        self.size = 0
        self._names: list[tuple[str, NDArray[np.intp]]] = []
        self._table = np.empty((3, 256))  # lowest and highest scaled value, and the scale

    @property
    def low(self) -> Array:
        return self._table[0, : self.size]

    @property
    def high(self) -> Array:
        return self._table[1, : self.size]

    @property
    def scale(self) -> Array:
        return self._table[2, : self.size]

    @property
    def names(self) -> list[str]:
        return [f"{name}.{step}" for name, steps in self._names for step in steps]

    def block(self, name: str) -> Block:
        return Block(self, name)

    def range(self, expr: Expr) -> tuple[Array, Array]:
        """Limits on each entry that follow from the ranges of its variables."""
        ends = expr.weights * self._table[:2, expr.columns]
        return expr.constant + ends.min(axis=0).sum(axis=1), expr.constant + ends.max(axis=0).sum(axis=1)

    def _add(self, name: str, steps: NDArray[np.intp], low: Array, high: Array, scale: float) -> NDArray:
        end = self.size + len(steps)
        if end > self._table.shape[1]:
            self._table = np.hstack([self._table, np.empty((3, end))])
        self._table[:, self.size : end] = low / scale, high / scale, np.full(len(steps), scale)
        self._names.append((name, steps))
        columns, self.size = np.arange(self.size, end), end
        return columns


@dataclass(frozen=True)
class _Cost:
    expr: Expr
    square_weights: Array | None
    real: bool

    def value(self, point: Array) -> float:
        values = self.expr.value(point)
        return float(values.sum() if self.square_weights is None else self.square_weights @ values**2)


class Block:
    """One player's variables, constraints and costs. They may use other blocks' variables too."""

    def __init__(self, program: Program, name: str) -> None:
        self.program, self.name = program, name
        self._columns: list[NDArray[np.intp]] = [np.empty(0, np.intp)]
        self._bounded: list[NDArray[np.bool_]] = [np.empty((2, 0), bool)]
        self._zeros: list[Expr] = []
        self._negatives: list[Expr] = []
        self._costs: list[_Cost] = []

    @property
    def columns(self) -> NDArray[np.intp]:
        return np.concatenate(self._columns)

    def variable(
        self, name: str, low: Array | float, high: Array | float, enforce: tuple[bool, bool] = (True, True)
    ) -> Expr:
        """Variables within finite limits, at least one of which is an array.

        A limit that other constraints imply need not be enforced: it then only tells the variable's size.
        """
        low, high = np.broadcast_arrays(np.asarray(low, float), np.asarray(high, float))
        scale = float(max(np.abs(low).max(), np.abs(high).max()))
        free = high - low > _NO_RANGE * scale
        steps = np.flatnonzero(free)
        if not len(steps):
            return Expr.of(low)
        added = self.program._add(name, steps, low[free], high[free], scale)
        self._columns.append(added)
        self._bounded.append(np.repeat(np.array(enforce)[:, None], len(steps), axis=1))
        columns = np.full(len(free), added[0])
        columns[free] = added
        return Expr(columns[:, None], np.where(free, scale, 0.0)[:, None], np.where(free, 0.0, low))

    def equal(self, left: Expr, right: Term) -> None:
        self._zeros.append(left - right)

    def at_most(self, left: Expr, right: Term) -> None:
        """left ≤ right. Entries that cannot bind are left out."""
        excess = left - right
        self._negatives.append(excess[self.program.range(excess)[1] > 0])

    def positive_part(self, name: str, expr: Expr) -> Expr:
        """At least max(expr, 0), and equal to it wherever it has a cost."""
        low, high = self.program.range(expr)
        either = (low < 0) & (high > 0)
        part = self.variable(name, 0.0, np.where(either, high, 0.0))
        self._negatives.append((expr - part)[either])
        return part + expr * (low >= 0).astype(float)

    def cost(self, money: Expr, real: bool = True) -> None:
        """Add the sum of the entries. A cost that is not `real` steers choices, but is in no payoff."""
        self._costs.append(_Cost(money, None, real))

    def cost_squares(self, name: str, weights: Array, expr: Expr, real: bool = True) -> None:
        """Add Σ weights × expr², with weights that are not negative."""
        if not weights.any() or (not real and not expr.weights.any()):
            return
        if expr.columns.shape[1] > 1:  # a variable of its own keeps the Hessian diagonal
            low, high = self.program.range(expr)
            alias = self.variable(name, low, high, enforce=(False, False))
            self.equal(alias, expr)
            expr = alias
        self._costs.append(_Cost(expr, weights, real))

    def real_cost(self, point: Array) -> float:
        return sum(cost.value(point) for cost in self._costs if cost.real)


def compile_blocks(blocks: Sequence[Block]) -> Qp:
    """The blocks' summed costs and all their constraints, over every variable of their program."""
    program = blocks[0].program
    size = program.size
    linear, squares, offset = np.zeros(size), np.zeros(size), 0.0
    low, high = np.full(size, -np.inf), np.full(size, np.inf)
    for block in blocks:
        columns, (from_below, from_above) = block.columns, np.hstack(block._bounded)
        low[columns[from_below]] = program.low[columns[from_below]]
        high[columns[from_above]] = program.high[columns[from_above]]
        for cost in block._costs:
            expr = cost.expr
            if cost.square_weights is None:
                np.add.at(linear, expr.columns, expr.weights)
                offset += expr.constant.sum()
            else:
                weighted = cost.square_weights[:, None] * expr.weights
                np.add.at(squares, expr.columns, 2 * weighted * expr.weights)
                np.add.at(linear, expr.columns, 2 * weighted * expr.constant[:, None])
                offset += float(cost.square_weights @ expr.constant**2)
    equal, equal_to = _rows([expr for block in blocks for expr in block._zeros], size)
    below, below_of = _rows([expr for block in blocks for expr in block._negatives], size)
    return Qp(squares, linear, float(offset), equal, equal_to, below, below_of, low, high)


def _rows(exprs: list[Expr], size: int) -> tuple[sparse.csr_array, Array]:
    """Normalised rows and right-hand sides. Rows whose variables all turned out constant are dropped."""
    matrix, constant = stack(exprs, size)
    counts = np.diff(matrix.indptr)
    filled = counts > 0
    largest = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    data = matrix.data / np.repeat(largest, counts[filled])
    starts = np.append(matrix.indptr[:-1][filled], len(data))
    return sparse.csr_array((data, matrix.indices, starts), (len(largest), size)), -constant[filled] / largest
