"""Batteries and heat tanks."""

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.models.devices.outlook import IDLE_WEAR, Outlook, device_recipe, tie_break
from equiwatt.controllers.models.retention import retention, start_soc
from equiwatt.controllers.models.surplus import suppliers, surplus_heat_gain
from equiwatt.controllers.optim.components import Block, Formula, Steering
from equiwatt.controllers.optim.recipe import Recipe
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Store

_STEERING = 0.9  # share of a rating with which a state is brought back, leaving the solver some room
_NEARLY_ALL = 0.9999  # the same for a given closing level, which may have taken the whole rating


def store(b: Block, flow: str) -> None:
    """flow[t] = charge[t] − discharge[t]"""
    b.charge_kw = pyo.Var(b.steps, bounds=(0, b.charge_max_kw))
    b.discharge_kw = pyo.Var(b.steps, bounds=(0, b.discharge_max_kw))
    b.soc = pyo.Var(b.steps, bounds=lambda b, t: (b.lowest_soc[t], b.highest_soc[t]))
    b.add_component(flow, pyo.Expression(b.steps, rule=lambda b, t: b.charge_kw[t] - b.discharge_kw[t]))
    b.energy_balance = pyo.Constraint(b.steps, rule=energy_balance)
    b.upkeep = pyo.Objective(b.steps, rule=upkeep)
    b.no_burning = Steering(b.steps, rule=no_burning)
    b.tie_break = Steering(b.steps, rule=tie_break("charge_kw", "discharge_kw"))


def energy_balance(b: Block, t: int) -> Formula:
    """soc[t] = kept[t]·soc[t−1] + (η_in·charge[t] − discharge[t] / η_out)·h[t] / capacity

    h[t] is the step's length, less a little for what the store loses of this very energy within the step.
    """
    before = b.soc[t - 1] if t else b.start_soc
    stored_kw = b.charge_efficiency * b.charge_kw[t] - b.discharge_kw[t] / b.discharge_efficiency
    return b.soc[t] == b.kept[t] * before + stored_kw * (b.effective_hours[t] / b.capacity_kwh)


def upkeep(b: Block, t: int) -> Formula:
    """c·(charge[t] + discharge[t])·hours[t]"""
    return b.hours[t] * b.upkeep_per_kwh * (b.charge_kw[t] + b.discharge_kw[t])


def no_burning(b: Block, t: int) -> Formula:
    """(wear[t]·(charge[t] + discharge[t]) + extra[t]·discharge[t])·hours[t]

    It cancels any gain from losing energy on purpose, by charging and discharging at once.
    """
    charge_kw, discharge_kw = b.charge_kw[t], b.discharge_kw[t]
    return b.hours[t] * (b.wear_price[t] * (charge_kw + discharge_kw) + b.burning_price[t] * discharge_kw)


@device_recipe.register
def _store(device: Store, outlook: Outlook) -> Recipe:
    window = outlook.window
    kept, effective_h = retention(window, device)
    start = start_soc(window, outlook.name, device)
    lowest_soc, highest_soc = _limits(device, start, outlook.closing("soc"), kept, effective_h)

    # Burning would pay at a negative price, and in a tank also where that lets a CHP run.
    round_trip = device.charge_efficiency * device.discharge_efficiency
    lowest_price = window.tariffs["grid_sell" if device.flow == "p_kw" else "heat_min"]
    wear_price = np.maximum(-lowest_price, 0) * ((1 - round_trip) / (1 + round_trip))
    burning_price = np.zeros(window.steps)
    if device.flow == "heat_kw":  # a follower, whose ties are broken, minds only its own CHPs
        makers = {device.owner, *([] if outlook.tie_price else suppliers(window))}
        burning_price = (1 / round_trip - 1) * surplus_heat_gain(window, makers)
    return outlook.recipe(
        store,
        flow=device.flow,
        capacity_kwh=device.capacity_kwh,
        charge_max_kw=device.charge_max_kw,
        discharge_max_kw=device.discharge_max_kw,
        charge_efficiency=device.charge_efficiency,
        discharge_efficiency=device.discharge_efficiency,
        upkeep_per_kwh=device.upkeep_per_kwh,
        kept=kept,
        effective_hours=effective_h,
        start_soc=start,
        lowest_soc=lowest_soc,
        highest_soc=highest_soc,
        wear_price=wear_price + IDLE_WEAR * window.price_scale,
        burning_price=burning_price,
        charge_kw_tie_weight=outlook.tie_weight(device.charge_max_kw),
        discharge_kw_tie_weight=outlook.tie_weight(device.discharge_max_kw),
    )


def _limits(
    device: Store, start: float, given: float | None, kept: Array, effective_h: Array
) -> tuple[Array, Array]:
    """They widen just enough to hold a path to the closing level, which steers a store back."""
    closing = min(max(device.soc_initial, device.soc_min), device.soc_max) if given is None else given
    share = _STEERING if given is None else _NEARLY_ALL
    rise_per_h = share * device.charge_max_kw * device.charge_efficiency / device.capacity_kwh
    fall_per_h = share * device.discharge_max_kw / device.discharge_efficiency / device.capacity_kwh
    path, level = [], start
    for keep, hours in zip(kept.tolist(), effective_h.tolist(), strict=True):
        level = min(max(closing, level * keep - fall_per_h * hours), level * keep + rise_per_h * hours)
        path.append(level)
    lowest = np.minimum(device.soc_min, path)
    lowest[-1] = min(closing, level)
    return lowest, np.maximum(device.soc_max, path)
