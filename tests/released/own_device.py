"""A device kind of your own: a pump that fills a water tower, whose content is counted in pumping energy.

equiwatt run examples/street.yaml --plugin examples/own_device.py --set 'devices.tower={kind: water_tower,
    owner: street, bus: 5, pump_max_kw: 30, capacity_kwh: 60, outflow_kw: 10}'
"""

from typing import Literal

import numpy as np
from pydantic import PositiveFloat

from equiwatt.plugins import Context, Device, Expr, Series, Step, register_device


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


def plan(tower: WaterTower, context: Context) -> dict[str, Expr]:
    p_kw = context.decision("p_kw", 0, tower.pump_max_kw)
    empty = np.zeros(context.window.steps)
    level_kwh = context.block.variable(f"{context.name}.level_kwh", empty, tower.capacity_kwh)
    before_kwh = level_kwh.delayed(context.measured("level_kwh", 0))
    context.block.equal(
        level_kwh, before_kwh + (p_kw - context.forecast("outflow_kw")) * context.window.hours
    )
    return {"p_kw": p_kw, "level_kwh": level_kwh}


register_device(WaterTower, simulate=simulate, plan=plan)
