"""Demands for electricity, heat and cooling."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.models.devices.outlook import Outlook, device_recipe, tie_break
from equiwatt.controllers.optim.components import Block, Formula, Steering
from equiwatt.controllers.optim.recipe import Recipe
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Chiller, ElectricLoad, HeatLoad, Load

_PAYABLE = (
    0.9999  # of what a day can still shift: a backlog that took all of it would leave the solver no interior
)


def electric_load(b: Block) -> None:
    """p[t] = demand[t] + shift[t] − curtailed[t]"""
    b.shift_kw = pyo.Var(b.steps, bounds=lambda b, t: (-b.shift_down_kw[t], b.shift_up_kw[t]))
    b.curtailed_kw = pyo.Var(b.steps, bounds=lambda b, t: (0, b.curtailable_kw[t]))
    b.p_kw = pyo.Expression(b.steps, rule=lambda b, t: b.demand_kw[t] + b.shift_kw[t] - b.curtailed_kw[t])
    b.daily_shift = pyo.Constraint(b.owed_kwh.index_set(), rule=daily_shift)
    b.lost_utility = pyo.Objective(
        b.steps, rule=lambda b, t: -utility(b, t, b.shift_kw[t] - b.curtailed_kw[t])
    )
    b.discomfort = pyo.Objective(b.steps, rule=curtailment_discomfort)
    b.tie_break = Steering(b.steps, rule=tie_break("shift_kw", "curtailed_kw"))


def heat_load(b: Block, uses_electricity: bool) -> None:
    """heat[t] = demand[t] − curtailed[t], and p[t] = electricity_per_heat·heat[t]"""
    b.curtailed_kw = pyo.Var(b.steps, bounds=lambda b, t: (0, b.curtailable_kw[t]))
    b.heat_kw = pyo.Expression(b.steps, rule=lambda b, t: b.demand_kw[t] - b.curtailed_kw[t])
    if uses_electricity:
        b.p_kw = pyo.Expression(b.steps, rule=lambda b, t: b.electricity_per_heat * b.heat_kw[t])
    b.lost_utility = pyo.Objective(b.steps, rule=lambda b, t: -utility(b, t, -b.curtailed_kw[t]))
    b.discomfort = pyo.Objective(b.steps, rule=curtailment_discomfort)
    b.tie_break = Steering(b.steps, rule=tie_break("curtailed_kw"))


def chiller(b: Block, drive: str) -> None:
    """drive[t] = cooling[t] / COP. It has no choice: it serves its demand as far as its rating goes."""
    b.cooling_kw = pyo.Expression(b.steps, rule=lambda b, t: b.served_kw[t])
    b.add_component(drive, pyo.Expression(b.steps, rule=lambda b, t: b.cooling_kw[t] / b.cop))


def daily_shift(b: Block, day: int) -> Formula:
    """Σ shift[t]·hours[t] over a local day = what is owed. Only today can owe: what it has put off so far."""
    return sum(b.day_hours[day, t] * b.shift_kw[t] for t in b.day_hours_columns[day]) == b.owed_kwh[day]


def utility(b: Block, t: int, change_kw: Formula) -> Formula:
    """(U + U′·Δ − ½·|U″|·Δ²)·hours[t], for a change Δ from the demand.

    That is exact for the quadratic part of a load's utility, and to second order for its logarithm.
    """
    per_h = b.utility_per_h[t] + b.utility_slope[t] * change_kw - b.utility_curvature[t] / 2 * change_kw**2
    return b.hours[t] * per_h


def curtailment_discomfort(b: Block, t: int) -> Formula:
    """(a·curtailed[t] + b·curtailed[t]²)·hours[t]"""
    curtailed_kw = b.curtailed_kw[t]
    return b.hours[t] * (b.curtail_cost_per_kwh * curtailed_kw + b.curtail_cost_per_kw2h * curtailed_kw**2)


@device_recipe.register
def _electric_load(load: ElectricLoad, outlook: Outlook) -> Recipe:
    window, demand_kw = outlook.window, np.maximum(outlook.forecast("demand_kw"), 0)
    up_kw = down_kw = load.shiftable_share * demand_kw
    if load.shift_up_kw is not None and load.shiftable_share:
        up_kw = window.each_step(load.shift_up_kw)
    owed_kwh = np.zeros(len(window.day_hours.spans))
    owed_kwh[0] += outlook.measured("backlog_kwh", 0.0)
    owed_kwh[-1] -= outlook.closing("backlog_kwh") or 0.0
    for day in np.flatnonzero(owed_kwh):
        payable_h = _PAYABLE * window.hours * (window.days == day)
        owed_kwh[day] = min(max(owed_kwh[day], -payable_h @ down_kw), payable_h @ up_kw)
    return outlook.recipe(
        electric_load,
        shift_down_kw=down_kw,
        shift_up_kw=up_kw,
        shift_kw_tie_weight=outlook.tie_weight(
            max(down_kw.max(), up_kw.max()) if load.shiftable_share else 0.0
        ),
        day_hours=window.day_hours,
        owed_kwh=owed_kwh,
        **_worth(load, outlook, demand_kw),
    )


@device_recipe.register
def _heat_load(load: HeatLoad, outlook: Outlook) -> Recipe:
    return outlook.recipe(
        heat_load,
        uses_electricity=bool(load.electricity_per_heat),
        electricity_per_heat=load.electricity_per_heat,
        **_worth(load, outlook, np.maximum(outlook.forecast("demand_kw"), 0)),
    )


@device_recipe.register
def _chiller(machine: Chiller, outlook: Outlook) -> Recipe:
    return outlook.recipe(
        chiller,
        drive="heat_kw" if machine.drive == "heat" else "p_kw",
        served_kw=np.clip(outlook.forecast("demand_kw"), 0, machine.cooling_max_kw),
        cop=machine.cop,
    )


def _worth(load: Load, outlook: Outlook, demand_kw: Array) -> dict[str, Any]:
    curtailable_kw, log_slope = load.curtailable_share * demand_kw, load.log_value_per_h / (1 + demand_kw)
    return {
        "demand_kw": demand_kw,
        "curtailable_kw": curtailable_kw,
        "curtail_cost_per_kwh": load.curtail_cost_per_kwh,
        "curtail_cost_per_kw2h": load.curtail_cost_per_kw2h,
        "curtailed_kw_tie_weight": outlook.tie_weight(
            curtailable_kw.max() if load.curtailable_share else 0.0
        ),
        "utility_per_h": load.utility_per_h(demand_kw),
        "utility_slope": load.value_per_kwh - load.value_slope_per_kw2h * demand_kw + log_slope,
        "utility_curvature": load.value_slope_per_kw2h + log_slope / (1 + demand_kw),
    }
