"""The planning model of a plug-in's device kind, written as a Pyomo block."""

from collections.abc import Callable
from typing import Any

import pyomo.core as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from equiwatt.controllers.models.devices import Outlook
from equiwatt.controllers.models.vectors import Context, Expr, Writer
from equiwatt.controllers.optim.components import Block, Steering
from equiwatt.controllers.optim.recipe import Recipe
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.spec.devices import Device

_FLOW_OF = {"electricity": "p_kw", "heat": "heat_kw"}


def pyomo_recipe(write: Callable[[Any, Block, Context], None], device: Device, outlook: Outlook) -> Recipe:
    def complete(b: Block) -> None:
        b.hours = pyo.Param(b.steps, initialize=dict(enumerate(outlook.hours.tolist())))
        write(device, b, _context(b, outlook))
        for flow in (_FLOW_OF[carrier] for carrier in device.carriers):
            if not isinstance(b.component(flow), pyo.Var | pyo.Expression) or list(b.component(flow)) != list(
                b.steps
            ):
                cause = f"its Pyomo block needs a Var or an Expression {flow}, indexed by block.steps"
                raise InputError.at(f"devices.{outlook.name}", cause)
        _break_ties(b, device, outlook)

    return Recipe(complete, origin=f"devices.{outlook.name}")


def vector_recipe(
    plan: Callable[[Any, Context], dict[str, Expr]], device: Device, outlook: Outlook
) -> Recipe:
    def complete(b: Block) -> None:
        for signal, vector in plan(device, _context(b, outlook)).items():
            entries = Expr.of(vector, len(b.steps)).entries
            b.add_component(signal, pyo.Expression(b.steps, initialize=dict(enumerate(entries))))

    return Recipe(complete, origin=f"devices.{outlook.name}")


def _context(b: Block, outlook: Outlook) -> Context:
    return Context(**vars(outlook), block=Writer(b))


def _break_ties(b: Block, device: Device, outlook: Outlook) -> None:
    """As for our own kinds, on each setpoint that has limits."""
    for name in device.setpoints if outlook.tie_price else ():
        if isinstance(power := b.component(name), pyo.Var | pyo.Expression):
            limits = [limit for entry in power.values() for limit in compute_bounds_on_expr(entry)]
            weight = outlook.tie_weight(
                max((abs(limit) for limit in limits if limit is not None), default=0.0)
            )
            costs = {t: weight * b.hours[t] * power[t] ** 2 for t in b.steps}
            b.add_component(f"{name}_tie_break", Steering(b.steps, rule=costs))
