"""The few things that our models use beyond plain Pyomo. Each is made of ordinary Pyomo components."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeAlias

from pyomo.core import Constraint, NonNegativeReals, Suffix, Var
from pyomo.core.base.objective import IndexedObjective

Block: TypeAlias = Any  # a Pyomo block, whose components are attributes that no type checker can know
Formula: TypeAlias = Any  # a number, or a Pyomo expression or relation
Rule = Callable[[Block, int], Formula]


class Penalty(IndexedObjective):
    """An objective that prices the breach of a limit which may bend. It is in no payoff."""


class Steering(IndexedObjective):
    """An objective that only picks among plans which cost about the same. It is in no payoff."""


class Role(IntEnum):
    """What a derived variable is to the expression that it comes from."""

    POSITIVE_PART = 0
    CAPPED = 1
    BALANCE = 2


@dataclass(frozen=True)
class Derivation:
    """Lets the numerical pass find a variable's range, and drop it in the steps that do not need it."""

    role: Role
    expressions: list[Formula]
    constraint: Any = None


def positive_part(block: Block, name: str, rule: Rule) -> None:
    """Add the variable `name`[t] ≥ max(rule(t), 0). It equals that wherever it has a cost."""
    expressions, variable = [rule(block, t) for t in block.steps], Var(block.steps, within=NonNegativeReals)
    block.add_component(name, variable)
    floor = Constraint(block.steps, rule=lambda _, t: variable[t] >= expressions[t])
    block.add_component(f"{name}_floor", floor)
    _derive(block, variable, Derivation(Role.POSITIVE_PART, expressions, floor))


def capped_variable(block: Block, name: str, rule: Rule) -> None:
    """Add the variable `name`[t], between 0 and the most that rule(t) can be."""
    variable = Var(block.steps, within=NonNegativeReals)
    block.add_component(name, variable)
    _derive(block, variable, Derivation(Role.CAPPED, [rule(block, t) for t in block.steps]))


def balance_variable(block: Block, name: str, rule: Rule) -> None:
    """Add the variable `name`[t] = rule(t). It is never dropped, so the balance has a price in every step."""
    expressions, variable = [rule(block, t) for t in block.steps], Var(block.steps)
    block.add_component(name, variable)
    balance = Constraint(block.steps, rule=lambda _, t: variable[t] == expressions[t])
    block.add_component(f"{name}_balance", balance)
    _derive(block, variable, Derivation(Role.BALANCE, expressions, balance))


def derivations(block: Block) -> dict[int, Derivation]:
    """By the `id` of the variable, for a block and all inside it."""
    suffixes = (suffix for suffix in block.component_objects(Suffix) if suffix.local_name == "derivations")
    return {id(variable): derivation for suffix in suffixes for variable, derivation in suffix.items()}


def _derive(block: Block, variable: Var, derivation: Derivation) -> None:
    if block.component("derivations") is None:
        block.derivations = Suffix(datatype=None)
    block.derivations.set_value(variable, derivation, expand=False)
