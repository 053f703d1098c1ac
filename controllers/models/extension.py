"""A party's devices as one Pyomo block, to which a user's function adds constraints and costs."""

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from equiwatt.controllers.optim.components import Block
from equiwatt.controllers.optim.recipe import Recipe
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import FLOWS


class ExtendedParty:
    """`recipe` writes the block.

    Once it has, `prefixes` holds how each device's components are named on it.
    """

    def __init__(self, window: Window, owner: str, devices: Mapping[str, Recipe], probability: float) -> None:
        self._window, self._devices, self._probability = window, devices, probability
        self._extend = window.extensions[owner]
        self.recipe = Recipe(self._write, origin=f"extend[{owner!r}]")
        self.prefixes: dict[str, str] = {}

    def _write(self, b: Block) -> None:
        window = self._window
        b.device = pyo.Block(list(self._devices))
        for name, recipe in self._devices.items():
            recipe.declare(b.device[name], window.steps, filled=True)
            recipe.complete(b.device[name])
            self.prefixes[name] = b.device[name].getname(fully_qualified=True, relative_to=b) + "."
        b.hours = pyo.Param(b.steps, initialize=dict(enumerate(window.hours.tolist())))
        b.starts = window.starts
        for flow in FLOWS:
            flows = [found for device in b.device.values() if (found := device.component(flow)) is not None]
            b.add_component(
                flow, pyo.Expression(b.steps, initialize={t: sum(f[t] for f in flows) for t in b.steps})
            )

        ours = {id(cost) for cost in b.component_data_objects(pyo.Objective)}
        self._extend(b)
        theirs: list[Any] = [cost for cost in b.component_data_objects(pyo.Objective) if id(cost) not in ours]
        for cost in theirs:  # the devices' costs have the scenario's probability in their hours
            cost.expr = self._probability * cost.expr
