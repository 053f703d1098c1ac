"""A Pyomo block, compiled once into a function from its parameters to its coefficients.

All that the block holds becomes numbered nodes. A node is a variable, or a weighted sum of other nodes: an
expression, the left side of a constraint against zero, or a cost. Node 0 is the number one.
"""

from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from math import inf
from typing import Any

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.optim.components import Block, Formula, Penalty, Role, Steering, derivations
from equiwatt.controllers.optim.recipe import Flow, Recipe
from equiwatt.controllers.optim.tape import Tape
from equiwatt.controllers.optim.terms import UnfitError, affine_terms, cost_terms
from equiwatt.scenarios.errors import InputError


class Node(IntEnum):
    VARIABLE = 0
    INTEGER = 1
    SUM = 2
    POSITIVE_PART = 3  # these three are the `Role`s
    CAPPED = 4
    BALANCE = 5
    SQUARED = 6  # a sum whose square is a cost
    ZERO = 7  # a sum that must be zero
    NOT_POSITIVE = 8
    COST = 9


class Cost(IntEnum):
    """The three nodes after node 0."""

    MONEY = 0
    PENALTY = 1
    STEERING = 2


FIRST_COST = 1
_MOST_KEPT = 1024  # templates; a site has a few dozen
_KNOWN = (pyo.Block, pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Constraint,
          pyo.Objective, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck)  # fmt: skip
_compiled: dict[Hashable, "Template"] = {}


def template_of(recipe: Recipe, structure: Hashable, steps: int) -> "Template":
    if recipe.origin:
        return Template(recipe, steps)
    if (key := (structure, steps)) not in _compiled:
        if len(_compiled) == _MOST_KEPT:
            del _compiled[next(iter(_compiled))]
        _compiled[key] = Template(recipe, steps)
    return _compiled[key]


class Template:
    """Arrays with an entry for each node, and lists of terms whose weights are slots of `tape`."""

    def __init__(self, recipe: Recipe, steps: int) -> None:
        block = pyo.ConcreteModel()
        self._numeric, self._origin = bool(recipe.origin), recipe.origin
        # A shared template's parameters have no values, so Pyomo raises if any would be built in.
        self.tape = Tape(recipe.declare(block, steps, filled=False))
        flows = {name: item for name, item in recipe.data.items() if isinstance(item, Flow)}
        for name in flows:
            block.add_component(name, pyo.Var(block.steps))
        recipe.complete(block)

        self.ports: dict[str, int] = {}  # the first node of each component that has one for every step
        self.expressions: list[str] = []  # those of the ports that are no variables
        self.refusals: dict[str, str] = {}  # why another expression is no port
        self.labels: list[tuple[str, Any]] = []  # of each node: its component's name, and its index
        self._nodes: list[list[int]] = []
        self._node_of: dict[int, int] = {}
        self._terms: list[tuple[int, int, int]] = []
        self._squares: list[tuple[int, int, int]] = []
        self._bills: list[tuple[int, int, int, int]] = []
        self._unbounded = self.tape.record(-inf), self.tape.record(inf)
        self._add(Node.VARIABLE, ("one", None), limits=(self.tape.one, self.tape.one))
        for cost in Cost:
            self._add(Node.COST, (cost.name.lower(), None))
        self._compile(block, flows)
        self.tape.close()

        self.size = len(self._nodes)
        # `guard` is the variable without which a constraint is idle, or 0. `opens` marks a component's start.
        self.kind, self.depth, self.low, self.high, self.guard, self.opens = np.array(self._nodes).T.copy()
        self.terms = np.array(self._terms, np.intp).reshape(-1, 3).T.copy()  # the sum, its term, the weight
        self.squares = np.array(self._squares, np.intp).reshape(-1, 3).T.copy()  # cost, node, weight
        self.bills = np.array(self._bills, np.intp).reshape(-1, 4).T.copy()  # cost, price, energy, weight
        self.port_depths = {
            name: int(self.depth[first : first + steps].max()) for name, first in self.ports.items()
        }
        del self._nodes, self._node_of, self._terms, self._squares, self._bills

    def _compile(self, block: Block, flows: dict[str, Flow]) -> None:
        for component in block.component_objects(active=True):
            if component.ctype not in _KNOWN:
                with self._blaming(component):
                    raise UnfitError(f"is a {component.ctype.__name__}")
        derived, guards = derivations(block), {}
        for variable in block.component_objects(pyo.Var):
            with self._blaming(variable):
                if variable.name in flows:
                    self._add_all(variable, ((Node.SUM, None) for _ in variable), depth=1)
                elif (derivation := derived.get(id(variable))) is None:
                    self._add_variable(variable)
                else:
                    kind = Node[Role(derivation.role).name]
                    self._add_all(variable, ((kind, each) for each in derivation.expressions))
                    guards[id(derivation.constraint)] = variable
        for expression in block.component_objects(pyo.Expression):
            if _by_step(expression):
                self._add_expression(expression)
        for constraint in block.component_objects(pyo.Constraint, active=True):
            with self._blaming(constraint):
                self._add_constraint(constraint, guards.get(id(constraint)))
        prices = {id(each) for name in flows if flows[name].posted for each in block.component(name).values()}
        for objective in block.component_objects(pyo.Objective, active=True):
            with self._blaming(objective):
                self._add_cost(objective, prices)

    def _add_variable(self, variable: pyo.Var) -> None:
        name, first = variable.name, len(self._nodes)
        for index, entry in variable.items():
            if not (entry.is_continuous() or entry.is_integer()):
                raise UnfitError("is neither continuous nor integer")
            given = (entry.value, entry.value) if entry.fixed else (entry.lower, entry.upper)
            low, high = (
                unbounded if limit is None else self.tape.record(limit)
                for limit, unbounded in zip(given, self._unbounded, strict=True)
            )
            kind = Node.INTEGER if entry.is_integer() else Node.VARIABLE
            self._node_of[id(entry)] = self._add(
                kind, (name, index), limits=(low, high), opens=len(self._nodes) == first
            )
        if _by_step(variable):
            self.ports[name] = first

    def _add_all(self, component: Any, sums: Iterable[tuple[Node, Formula]], depth: int = 0) -> None:
        """A node for each step of a component."""
        name, first = component.name, len(self._nodes)
        for step, (kind, expression) in enumerate(sums):
            node = self._add(kind, (name, step), expression, depth=depth, opens=not step)
            if component.ctype is pyo.Var:
                self._node_of[id(component[step])] = node
        self.ports[name] = first

    def _add_expression(self, expression: pyo.Expression) -> None:
        try:
            self._add_all(expression, ((Node.SUM, expression[step].expr) for step in range(len(expression))))
        except UnfitError as error:  # it may be meant for a cost, and is judged where it is used
            self.refusals[expression.name] = str(error)
        else:
            self.expressions.append(expression.name)

    def _add_constraint(self, constraint: pyo.Constraint, guard: pyo.Var | None) -> None:
        name = constraint.name
        for index, entry in constraint.items():
            if not entry.active:
                continue
            lower, body, upper = entry.to_bounded_expression()
            if entry.equality:
                sides = [(Node.ZERO, body - upper)]
            else:
                sides = [(Node.NOT_POSITIVE, body - upper)] if upper is not None else []
                sides += [(Node.NOT_POSITIVE, lower - body)] if lower is not None else []
            for kind, side in sides:
                self._add(
                    kind, (name, index), side, guard=0 if guard is None else self._node_of[id(guard[index])]
                )

    def _add_cost(self, objective: pyo.Objective, prices: set[int]) -> None:
        kind = Cost.PENALTY if isinstance(objective, Penalty) else Cost.MONEY
        cost = FIRST_COST + (Cost.STEERING if isinstance(objective, Steering) else kind)
        name, tape, opens = objective.name, self.tape, True
        for index, entry in objective.items():
            if not entry.active:
                continue
            paid = entry.expr if entry.is_minimizing() else -entry.expr
            for form, weight, factors in cost_terms(paid, prices, self._numeric):
                slot, last = tape.record(weight), factors[-1]
                if form == "affine":
                    self._terms += [
                        (cost, node, tape.times(slot, each)) for node, each in self._weighed(last)
                    ]
                elif form == "bill":
                    energy = self._add(Node.SUM, (name, index), last)
                    self._bills.append((cost, self._node_of[id(factors[0])], energy, slot))
                elif (node := self._node_of.get(id(last))) and self._nodes[node][0] <= Node.INTEGER:
                    self._squares.append((cost, node, slot))
                else:
                    self._squares.append(
                        (cost, self._add(Node.SQUARED, (name, index), last, opens=opens), slot)
                    )
                    opens = False

    def _add(
        self,
        kind: Node,
        label: tuple[str, Any],
        expression: Formula = None,
        *,
        limits: tuple[int, int] | None = None,
        depth: int = 0,
        guard: int = 0,
        opens: bool = True,
    ) -> int:
        node = len(self._nodes)
        if expression is not None:
            terms = self._weighed(expression)
            depth = 1 + max((self._nodes[other][1] for other, _ in terms), default=0)
            self._terms += [(node, other, slot) for other, slot in terms]
        self._nodes.append([kind, depth, *(limits or self._unbounded), guard, opens])
        self.labels.append(label)
        return node

    def _weighed(self, expression: Formula) -> list[tuple[int, int]]:
        """The nodes of an affine expression, each with the slot of its weight."""
        weighed = []
        for variable, weight in affine_terms(expression, self._numeric):
            if variable is not None and id(variable) not in self._node_of:
                raise UnfitError(f"uses {variable.name}, which is not on this block")
            if not (isinstance(weight, int | float) and weight == 0):
                weighed.append(
                    (0 if variable is None else self._node_of[id(variable)], self.tape.record(weight))
                )
        return weighed

    @contextmanager
    def _blaming(self, component: Any) -> Iterator[None]:
        try:
            yield
        except UnfitError as error:
            raise unfit(self._origin, component.name, str(error)) from None


def unfit(origin: str, component: str, cause: str) -> InputError:
    rule = "a model takes linear constraints, and costs that are linear or convex quadratic"
    return InputError.at(origin, f"the Pyomo component {component} {cause}; {rule}")


def _by_step(component: Any) -> bool:
    steps = component.model().steps
    return component.is_indexed() and list(component) == list(steps)
