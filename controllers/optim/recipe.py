"""A function that writes a Pyomo block, and the data that it is to find there."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from pyomo.core import Param, RangeSet, Set

from equiwatt.controllers.optim.banded import Banded
from equiwatt.controllers.optim.components import Block
from equiwatt.scenarios.messages import Array


@dataclass(frozen=True, slots=True)
class Flow:
    """What one block hands to another in each step: the sum of some components, and of given values.

    It has no arithmetic. The block that takes it sees an ordinary Pyomo component, indexed by its steps.
    """

    ports: tuple[tuple[Any, str], ...] = ()  # each a `Part`, and the name of a component of its block
    given: Array | None = None
    posted: bool = False  # whether it is a price that a leader chooses


def total(terms: Iterable[Flow | Array | float], steps: int) -> Flow:
    ports: list[tuple[Any, str]] = []
    given = None
    for term in terms:
        if isinstance(term, Flow):
            ports += term.ports
        if (values := term.given if isinstance(term, Flow) else term) is not None:
            given = values + (np.zeros(steps) if given is None else given)
    return Flow(tuple(ports), given)


@dataclass(frozen=True, slots=True)
class Recipe:
    """`write(block)` adds variables, constraints and objectives.

    It finds `block.steps`, and each entry of `data`.

    A number or an array is there as a mutable `Param`, and a `Flow` as a component to read. A bool, text or
    tuple is passed to `write` as a keyword, since it may change the block's structure.
    """

    write: Callable[..., None]
    data: Mapping[str, Any] = field(default_factory=dict)
    # A user's function may read any number while it writes, so it is compiled anew each time, under this
    # name.
    origin: str = ""

    def take_apart(self) -> tuple[Hashable, Array, dict[str, Flow]]:
        """Its structure, its numbers in the order of `declare`, and its flows."""
        forms: list[Any] = [self.write, *self.data]
        scalars, arrays, flows = [], [], {}
        for name, item in self.data.items():
            if isinstance(item, np.ndarray):
                forms.append(item.shape)
                arrays.append(item if item.ndim == 1 else item.ravel())
            elif isinstance(item, _STRUCTURE):
                forms.append(item)
            elif isinstance(item, Flow):
                forms.append((Flow, item.posted))
                flows[name] = item
            elif isinstance(item, Banded):
                forms.append(item.spans)
                arrays.append(item.entries)
            else:
                forms.append(None)
                scalars.append(item)
        return tuple(forms), np.concatenate([scalars, *arrays]), flows

    def declare(self, block: Block, steps: int, filled: bool) -> list[Any]:
        """Add the steps and the parameters, with their values if `filled`.

        Returns the parameters' entries.
        """
        block.steps = RangeSet(0, steps - 1)
        scalars: list[Any] = []
        indexed: list[Any] = []
        for name, item in self.data.items():
            if isinstance(item, (Flow, *_STRUCTURE)):
                continue
            keys, values = _entries(block, name, item)
            index = [] if keys is None else [block.steps if keys == range(steps) else Set(initialize=keys)]
            parameter = Param(*index, mutable=True)
            block.add_component(name, parameter)
            entries = [parameter] if keys is None else [parameter[key] for key in keys]
            for entry, value in zip(entries, values, strict=True) if filled else ():
                entry.set_value(value)
            (scalars if keys is None else indexed).extend(entries)
        return scalars + indexed

    def complete(self, block: Block) -> None:
        """Write the block, once its parameters and flows are there."""
        self.write(block, **{name: item for name, item in self.data.items() if isinstance(item, _STRUCTURE)})


_STRUCTURE = (bool, str, tuple)


def _entries(block: Block, name: str, item: Banded | Array | float) -> tuple[Any, list[float]]:
    """The keys of a parameter, or None for a scalar, and its values."""
    if isinstance(item, Banded):
        columns = {row: range(*span) for row, span in enumerate(item.spans)}
        block.add_component(f"{name}_columns", Set(list(columns), initialize=columns))
        return [(row, column) for row in columns for column in columns[row]], item.entries.tolist()
    if not isinstance(item, np.ndarray):
        return None, [float(item)]
    keys = range(len(item)) if item.ndim == 1 else list(product(*map(range, item.shape)))
    return keys, item.astype(float).ravel().tolist()
