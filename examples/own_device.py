"""A device kind of your own: a pump that fills a water tower, whose content is counted in pumping energy.

equiwatt run examples/street.yaml --plugin examples/own_device.py --set 'devices.tower={kind: water_tower,
    owner: street, bus: 5, pump_max_kw: 30, capacity_kwh: 60, outflow_kw: 10}'
"""

from typing import Literal

import numpy as np
import pyomo.environ as pyo
from pydantic import PositiveFloat

from equiwatt.plugins import Context, Device, Series, Step, register_device


class WaterTower(Device):
    signals = ("outflow_kw", "level_kwh")
    setpoints = ("p_kw",)
    profiles = ("outflow_kw",)
    states = ("level_kwh",)

    kind: Literal["water_tower"]
    pump_max_kw: PositiveFloat
    capacity_kwh: PositiveFloat
    outflow_kw: Series


def simulate(tower: WaterTower, step: Step) -> dict[str, float]:
    outflow_kw = step.profiles["outflow_kw"]
    unpumped_kwh = step.before["level_kwh"] - outflow_kw * step.hours
    p_kw = step.setpoints.get("p_kw", outflow_kw)  # without an order, it holds its level
    p_kw = np.clip(p_kw, -unpumped_kwh / step.hours, (tower.capacity_kwh - unpumped_kwh) / step.hours)
    p_kw = step.measured.get("p_kw", np.clip(p_kw, 0, tower.pump_max_kw))
    return {"p_kw": p_kw, "outflow_kw": outflow_kw, "level_kwh": max(unpumped_kwh + p_kw * step.hours, 0)}


def plan(tower: WaterTower, block: pyo.Block, context: Context) -> None:
    outflow_kw, hours = context.forecast("outflow_kw"), context.window.hours
    block.p_kw = pyo.Var(block.steps, bounds=(0, tower.pump_max_kw))
    block.level_kwh = pyo.Var(block.steps, bounds=(0, tower.capacity_kwh))

    @block.Constraint(block.steps)
    def water_balance(b, t):
        before_kwh = b.level_kwh[t - 1] if t else context.measured("level_kwh", 0)
        return b.level_kwh[t] == before_kwh + (b.p_kw[t] - outflow_kw[t]) * hours[t]


register_device(WaterTower, simulate=simulate, pyomo=plan)
