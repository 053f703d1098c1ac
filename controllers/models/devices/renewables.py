"""Generators that give what the weather allows."""

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.models.devices.outlook import Outlook, device_recipe, tie_break
from equiwatt.controllers.optim.components import Block, Formula, Steering
from equiwatt.controllers.optim.recipe import Recipe
from equiwatt.scenarios.spec.devices import Renewable


def renewable(b: Block) -> None:
    """p[t] = curtailed[t] − available[t]"""
    b.curtailed_kw = pyo.Var(b.steps, bounds=lambda b, t: (0, b.curtailable_kw[t]))
    b.p_kw = pyo.Expression(b.steps, rule=lambda b, t: b.curtailed_kw[t] - b.available_kw[t])
    b.upkeep = pyo.Objective(b.steps, rule=upkeep)
    b.tie_break = Steering(b.steps, rule=tie_break("curtailed_kw"))


def upkeep(b: Block, t: int) -> Formula:
    """c·(−p[t])·hours[t]"""
    return -b.hours[t] * b.upkeep_per_kwh * b.p_kw[t]


@device_recipe.register
def _renewable(plant: Renewable, outlook: Outlook) -> Recipe:
    window = outlook.window
    available_kw = np.minimum(np.maximum(outlook.forecast("available_kw"), 0.0), plant.p_max_kw)
    # Curtailing is a choice only where it could pay or be required; elsewhere it would only slow the search.
    limited = (
        (plant.owner, plant.feed_point) in window.network.power_limits_kw
        or window.scenario.parties[plant.owner].export_max_kw is not None
        or window.scenario.parties[window.scenario.host].export_max_kw is not None
        or plant.owner in window.extensions
    )
    curtailable_kw = available_kw * (limited | (window.tariffs["grid_sell"] <= plant.upkeep_per_kwh))
    return outlook.recipe(
        renewable,
        available_kw=available_kw,
        curtailable_kw=curtailable_kw,
        upkeep_per_kwh=plant.upkeep_per_kwh,
        curtailed_kw_tie_weight=outlook.tie_weight(curtailable_kw.max()),
    )
