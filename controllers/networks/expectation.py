"""What the devices will probably do in a horizon that has not been played yet, and what they could do."""

from dataclasses import dataclass, replace

import numpy as np

from equiwatt.controllers.models.ranges import signal_ranges
from equiwatt.controllers.models.retention import start_soc
from equiwatt.controllers.window import NetworkTerms, Window, regrid
from equiwatt.scenarios.messages import Array, Plan
from equiwatt.scenarios.spec.devices import (
    Building,
    Chiller,
    Converter,
    ElectricLoad,
    HeatLoad,
    Load,
    Renewable,
    Store,
)
from equiwatt.scenarios.spec.ev import Ev


def planned_kw(window: Window, plan: Plan, names: list[str], flow: str) -> Array:
    """One flow of the named devices in a plan, as devices × steps. What it omits follows the forecast."""
    same_steps, played = np.array_equal(plan.edges_s, window.edges_s), replace(window, previous=plan)
    rows = [
        plan.schedules[name][flow]
        if same_steps and flow in plan.schedules.get(name, {})
        else _expected_kw(played, name, flow)
        for name in names
    ]
    return np.array(rows, dtype=float).reshape(len(names), window.steps)


def expected_kw(window: Window, names: list[str], flow: str) -> Array:
    """The same for the coming plan: the newest forecasts, with the choices of the last plan."""
    return np.array([_expected_kw(window, name, flow) for name in names]).reshape(len(names), window.steps)


def _expected_kw(window: Window, name: str, flow: str) -> Array:
    device, previous = window.scenario.devices[name], window.previous
    schedule = previous.schedules.get(name, {}) if previous else {}

    def chosen(signal: str) -> Array:
        if previous is None or signal not in schedule or not np.any(schedule[signal]):
            return np.zeros(window.steps)
        return regrid(schedule[signal], previous.edges_s, window.edges_s)

    def forecast(signal: str) -> Array:
        return window.forecasts[f"{name}.{signal}"]

    if isinstance(device, Load):
        used_kw = np.maximum(forecast("demand_kw") + chosen("shift_kw") - chosen("curtailed_kw"), 0)
        return (
            used_kw * device.electricity_per_heat
            if isinstance(device, HeatLoad) and flow == "p_kw"
            else used_kw
        )
    if isinstance(device, Renewable):
        return np.minimum(chosen("curtailed_kw") - np.clip(forecast("available_kw"), 0, device.p_max_kw), 0)
    if isinstance(device, Chiller):
        return np.clip(forecast("demand_kw"), 0, device.cooling_max_kw) / device.cop
    if isinstance(device, Building) and flow not in schedule:
        holding_kw = device.loss_kw_per_k * (device.t_set_c - forecast("t_air_c")) - device.gains_kw
        return np.clip(holding_kw, 0, device.heat_max_kw)
    if isinstance(device, Converter) and flow not in schedule:
        return np.abs(chosen(device.throttle)) * device.flows_per_kw[flow]
    return chosen(flow)


@dataclass(frozen=True)
class Reach:
    """How far each device's `p_kw` can go down and up, as tiers × devices × steps.

    Each tier hurts more than the last: to stop storing or shifting; to store, shift or convert differently;
    to give up demand or generation, or to use power that nobody wants.
    """

    low_kw: Array
    high_kw: Array


def reach_of(window: Window, names: list[str]) -> Reach:
    """Taken from the devices' planning models, so that no limit asks for more than a game can give."""
    scenario = window.scenario
    unlimited = (np.full(window.steps, -np.inf), np.full(window.steps, np.inf))
    places = {(device.owner, str(device.feed_point)): unlimited for device in scenario.devices.values()}
    window = replace(window, network=NetworkTerms(power_limits_kw=places))  # renewables may then curtail
    low_kw, high_kw = np.empty((2, 3, len(names), window.steps))
    low_kw[:2], high_kw[:2] = np.inf, -np.inf
    for row, (name, ranges) in enumerate(signal_ranges(window, names).items()):
        device = scenario.devices[name]
        low, high = ranges["p_kw"]
        if isinstance(device, Store):
            soc = start_soc(window, name, device)
            full_kw = device.capacity_kwh / window.hours[0]
            low[0] = max(low[0], min(device.soc_min - soc, 0) * full_kw * device.discharge_efficiency)
            high[0] = min(high[0], max(device.soc_max - soc, 0) * full_kw / device.charge_efficiency)
            low_kw[:2, row], high_kw[:2, row] = (0 * low, low), (0 * high, high)
        elif isinstance(device, Ev):  # it charges later only once the stores have stopped
            low_kw[1, row], high_kw[1, row] = np.maximum(low, 0), np.minimum(high, 0)
        elif isinstance(device, ElectricLoad):
            demand = np.maximum(window.forecasts[f"{name}.demand_kw"], 0)
            down, up = ranges["shift_kw"]
            low_kw[:2, row], high_kw[:2, row] = (demand, demand + down), (demand, demand + up)
        elif isinstance(device, Converter):
            low_kw[1, row], high_kw[1, row] = low, np.minimum(high, 0)
        low_kw[2, row], high_kw[2, row] = low, high
    return Reach(low_kw, high_kw)
