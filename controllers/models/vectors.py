"""`Expr` and `Context`, with which a plug-in's `plan` function writes.

Each call becomes a Pyomo component.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base.objective import IndexedObjective

from equiwatt.controllers.models.devices import Outlook
from equiwatt.controllers.optim.components import Block, Steering
from equiwatt.scenarios.messages import Array


class Expr:
    """A vector of Pyomo expressions, which adds to and is multiplied by numbers and arrays."""

    __array_ufunc__ = None  # so that `array * expr` comes here, and not to numpy

    def __init__(self, entries: Iterable[Any]) -> None:
        self.entries = list(entries)

    @staticmethod
    def of(value: Term, size: int | None = None) -> Expr:
        return value if isinstance(value, Expr) else Expr((np.zeros(size or 1) + value).tolist())

    @staticmethod
    def total(terms: Iterable[Term], size: int) -> Expr:
        return sum(terms, Expr.of(0.0, size))  # type: ignore[return-value]

    def __len__(self) -> int:
        return len(self.entries)

    def __add__(self, other: Term) -> Expr:
        return Expr(own + theirs for own, theirs in self._beside(other))

    def __mul__(self, factor: Array | float) -> Expr:
        return Expr(own * theirs for own, theirs in self._beside(factor))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Expr:
        return self * -1.0

    def __sub__(self, other: Term) -> Expr:
        return self + -other

    def __rsub__(self, other: Term) -> Expr:
        return -self + other

    def __truediv__(self, divisor: Array | float) -> Expr:
        return self * (1 / divisor)

    def __getitem__(self, rows: Any) -> Expr:
        return Expr(self.entries[row] for row in np.atleast_1d(np.arange(len(self))[rows]))

    def __rmatmul__(self, matrix: Array) -> Expr:
        return Expr(sum(float(row[at]) * self.entries[at] for at in np.flatnonzero(row)) for row in matrix)

    def sum(self) -> Expr:
        return Expr([sum(self.entries)])

    def delayed(self, first: float) -> Expr:
        """Each entry's predecessor, with `first` before them all."""
        return Expr([float(first), *self.entries[:-1]])

    def _beside(self, other: Term) -> zip[tuple[Any, Any]]:
        return zip(self.entries, Expr.of(other, len(self)).entries, strict=True)


Term = Expr | Array | float


class Writer:
    """`Context.block`."""

    def __init__(self, block: Block) -> None:
        self._block, self._count = block, 0

    def variable(self, name: str, low: Array | float, high: Array | float, enforce: Any = None) -> Expr:
        """Variables within finite limits, at least one of which is an array. The limits always hold."""
        low, high = (
            each.tolist() for each in np.broadcast_arrays(np.asarray(low, float), np.maximum(low, high))
        )
        variable = pyo.Var(range(len(low)), bounds=dict(enumerate(zip(low, high, strict=True))))
        return Expr(self._add(name.rpartition(".")[2], variable).values())

    def equal(self, left: Expr, right: Term) -> None:
        self._constrain(
            "equal", [gap == 0 for gap in (left - right).entries if pyo.is_potentially_variable(gap)]
        )

    def at_most(self, left: Expr, right: Term) -> None:
        self._constrain(
            "at_most", [gap <= 0 for gap in (left - right).entries if pyo.is_potentially_variable(gap)]
        )

    def positive_part(self, name: str, expr: Expr) -> Expr:
        """At least max(expr, 0), and equal to it wherever it has a cost."""
        highest = [compute_bounds_on_expr(entry)[1] for entry in expr.entries]
        part = self.variable(name, 0.0, np.array(highest, float))
        self.at_most(expr, part)
        return part

    def cost(self, money: Expr, real: bool = True) -> None:
        """Add the sum of the entries. A cost that is not `real` steers choices, but is in no payoff."""
        kind = IndexedObjective if real else Steering
        self._add("cost", kind(range(len(money)), rule=dict(enumerate(money.entries))))

    def cost_squares(self, name: str, weights: Array, expr: Expr, real: bool = True) -> None:
        """Add Σ weights × expr², with weights that are not negative."""
        self.cost(Expr(entry**2 for entry in expr.entries) * weights, real)

    def _constrain(self, name: str, relations: list[Any]) -> None:
        self._add(name, pyo.Constraint(range(len(relations)), rule=dict(enumerate(relations))))

    def _add(self, name: str, component: Any) -> Any:
        self._count += 1
        self._block.add_component(re.sub(r"\W", "_", name) + f"_{self._count}", component)
        return component


@dataclass(frozen=True)
class Context(Outlook):
    """What the model of a plug-in's device is written with."""

    block: Writer

    def decision(self, signal: str, low: Array | float, high: Array | float) -> Expr:
        """A power to choose in each step. Its marginal cost rises by `tie_price` over its range."""
        low, high = self.window.each_step(low), self.window.each_step(high)
        power = self.block.variable(signal, low, high)
        weight = self.tie_weight(float(np.abs([low, high]).max()))
        self.block.cost_squares(signal, self.hours * weight, power, real=False)
        return power
