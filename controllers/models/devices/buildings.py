"""A building as one thermal mass."""

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.models.devices.outlook import Outlook, device_recipe, tie_break
from equiwatt.controllers.optim.components import Block, Formula, Steering
from equiwatt.controllers.optim.recipe import Recipe
from equiwatt.scenarios.spec.devices import Building

_ROOM_K = 0.01  # between a limit and the thermostat's path, so that the solver has an interior
_ROUNDING_K = 1e-5  # the same below a given closing temperature, where more would be heat for nothing


def building(b: Block) -> None:
    """The room's temperature is its set point plus an offset, which stays within the comfort band."""
    b.heat_kw = pyo.Var(b.steps, bounds=(0, b.heat_max_kw))
    b.offset_k = pyo.Var(b.steps, bounds=lambda b, t: (b.lowest_offset_k[t], b.highest_offset_k[t]))
    b.t_room_c = pyo.Expression(b.steps, rule=lambda b, t: b.t_set_c + b.offset_k[t])
    b.heat_balance = pyo.Constraint(b.steps, rule=heat_balance)
    b.discomfort = pyo.Objective(b.steps, rule=discomfort)
    b.tie_break = Steering(b.steps, rule=tie_break("heat_kw"))


def heat_balance(b: Block, t: int) -> Formula:
    """offset[t] = kept[t]·offset[t−1] + (1 − kept[t])·(heat[t] / UA + unheated[t])

    With kept = exp(−hours·UA / C), this solves C·dT/dt = heat + gains − UA·(T − T_air) exactly over a step.
    """
    before_k = b.offset_k[t - 1] if t else b.start_offset_k
    settling_k = b.heat_kw[t] / b.loss_kw_per_k + b.unheated_offset_k[t]
    return b.offset_k[t] == b.kept[t] * before_k + (1 - b.kept[t]) * settling_k


def discomfort(b: Block, t: int) -> Formula:
    """d·offset[t]²·hours[t]"""
    return b.hours[t] * b.discomfort_per_k2h * b.offset_k[t] ** 2


@device_recipe.register
def _building(house: Building, outlook: Outlook) -> Recipe:
    loss = house.loss_kw_per_k
    kept = np.exp(-outlook.window.hours * loss / house.capacity_kwh_per_k)
    unheated_k = outlook.forecast("t_air_c") + house.gains_kw / loss - house.t_set_c
    start_k = outlook.measured("t_room_c", house.t_initial_c) - house.t_set_c

    # The band widens just enough to hold a thermostat's path, which is how a cold room is steered back.
    closing_c = outlook.closing("t_room_c")
    aim_k = 0.0 if closing_c is None else closing_c - house.t_set_c
    path_k, level_k = np.empty(len(kept)), start_k
    for step, (keep, unheated) in enumerate(zip(kept.tolist(), unheated_k.tolist(), strict=True)):
        coasting = keep * level_k + (1 - keep) * unheated
        heated = coasting + (1 - keep) * house.heat_max_kw / loss
        level_k = path_k[step] = min(max(aim_k, coasting), heated)
    lowest_k = np.minimum(house.t_min_c - house.t_set_c, path_k - _ROOM_K)
    # A plan may not live off the warmth it started with.
    lowest_k[-1] = min(aim_k, path_k[-1]) - (_ROOM_K if closing_c is None else _ROUNDING_K)
    return outlook.recipe(
        building,
        heat_max_kw=house.heat_max_kw,
        loss_kw_per_k=loss,
        t_set_c=house.t_set_c,
        discomfort_per_k2h=house.discomfort_per_k2h,
        kept=kept,
        start_offset_k=start_k,
        unheated_offset_k=unheated_k,
        lowest_offset_k=lowest_k,
        highest_offset_k=np.maximum(house.t_max_c - house.t_set_c, path_k + _ROOM_K),
        heat_kw_tie_weight=outlook.tie_weight(house.heat_max_kw),
    )
