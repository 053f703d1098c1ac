"""Coefficients as functions of a model's mutable parameters, replayed by numpy. No code is generated."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from pyomo.core.expr import (
    DivisionExpression,
    NegationExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.expr.numvalue import native_numeric_types, value

from equiwatt.controllers.optim.components import Formula

_UFUNCS = (np.add, np.multiply, np.divide, np.power)
_ADD, _MULTIPLY, _DIVIDE, _POWER = range(4)
_OPERATIONS = (
    (ProductExpression, _MULTIPLY),
    (SumExpression, _ADD),
    (DivisionExpression, _DIVIDE),
    (PowExpression, _POWER),
)


class Tape:
    """Every number has a slot. The parameters take the first ones, in the order given."""

    def __init__(self, parameters: Iterable[Formula]) -> None:
        self._parameters = {id(parameter): slot for slot, parameter in enumerate(parameters)}
        self.parameter_count = len(self._parameters)
        self._depths = [0] * self.parameter_count
        self._constants: dict[float, int] = {}
        self._operations: dict[tuple[int, int, int], int] = {}
        # By depth and operation, the order in which to play them: the slots of both operands and the result.
        self.batches: dict[tuple[int, int], tuple[np.ufunc, NDArray[np.intp]]] = {}
        self.one, self.minus_one = self.record(1.0), self.record(-1.0)

    def record(self, number: Formula) -> int:
        """The slot of a Pyomo expression without variables."""
        if number.__class__ in native_numeric_types:
            return self._slot(self._constants, float(number), 0)
        if id(number) in self._parameters:
            return self._parameters[id(number)]
        if not self._parameters or not number.is_expression_type():
            return self.record(float(value(number)))
        slots = [self.record(argument) for argument in number.args]
        if isinstance(number, NegationExpression):
            return self.times(self.minus_one, slots[0])
        for kind, operation in _OPERATIONS:
            if isinstance(number, kind):
                result = slots[0]
                for slot in slots[1:]:
                    result = self._apply(operation, result, slot)
                return result
        raise TypeError(f"{number} uses more than +, −, ×, ÷ and powers of its parameters")

    def times(self, first: int, second: int) -> int:
        return (
            first
            if second == self.one
            else second
            if first == self.one
            else self._apply(_MULTIPLY, first, second)
        )

    def over(self, first: int, second: int) -> int:
        return self._apply(_DIVIDE, first, second)

    def close(self) -> None:
        """End the recording. Like operations that do not wait for each other become one call of numpy."""
        batches = defaultdict(list)
        for (operation, first, second), slot in self._operations.items():
            batches[self._depths[slot], operation].append((first, second, slot))
        for (depth, operation), batch in batches.items():
            self.batches[depth, operation] = _UFUNCS[operation], np.array(batch).T.copy()
        self.size = len(self._depths)
        self.constant_slots = np.array(list(self._constants.values()))
        self.constant_values = np.array(list(self._constants))
        self._parameters, self._operations = {}, {}

    def _apply(self, operation: int, first: int, second: int) -> int:
        depth = 1 + max(self._depths[first], self._depths[second])
        return self._slot(self._operations, (operation, first, second), depth)

    def _slot(self, known: dict, key: object, depth: int) -> int:
        if key not in known:
            known[key] = len(self._depths)
            self._depths.append(depth)
        return known[key]
