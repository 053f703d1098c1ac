"""One plant model for each device kind: from the last step's signals and an order, this step's signals.

A model keeps nothing of its own, so the plant may ask it again with another order, and a measurement that
replaces a signal also corrects the state.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import singledispatch

from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.spec.devices import (
    Building,
    Chiller,
    Chp,
    Converter,
    Device,
    ElectricLoad,
    HeatLoad,
    Renewable,
    Store,
)
from equiwatt.simulators.devices.switching import (
    at_rest,
    counts_as_running,
    switch_signals,
    switched_output_kw,
)


@dataclass(slots=True)
class Step:
    """What one device is given for one plant step. Every number in a mapping is finite."""

    hours: float
    """The step's length."""
    before: Mapping[str, float]
    """Its signals after the last step; at first, its initial states."""
    setpoints: Mapping[str, float]
    """The orders. Where one is absent, the device follows its safe rule."""
    profiles: Mapping[str, float] = field(default_factory=dict)
    """The value of each of its `profiles`, measured if it is."""
    measured: Mapping[str, float] = field(default_factory=dict)
    """Signals from hardware. These replace whatever the model returns."""
    heat_limit_kw: float = math.inf
    """Most heat that it can be given. It reports what it lacks as `unmet_kw`."""
    hours_to_midnight: float = 0.0
    """From the end of this step, in local time."""
    later: Mapping[str, float] = field(default_factory=dict)
    """Each profile's mean from then to midnight."""


def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@singledispatch
def simulate_device(device: Device, step: Step) -> dict[str, float]:
    """The device's signals for this step. A flow that is left out is zero."""
    raise InputError.at("devices", f"the kind {device.kind!r} has no plant model")


@singledispatch
def initial_states(device: Device) -> dict[str, float]:
    """Each of the device's `states` at the start."""
    return dict.fromkeys(device.states, 0.0)


@initial_states.register
def _initial_room(building: Building) -> dict[str, float]:
    return {"t_room_c": building.t_initial_c}


@initial_states.register
def _initial_charge(store: Store) -> dict[str, float]:
    return {"soc": store.soc_initial}


@initial_states.register
def _initial_switch(converter: Converter) -> dict[str, float]:
    return dict.fromkeys(converter.states, 0.0) | (at_rest() if converter.switches else {})


@simulate_device.register
def _electric_load(load: ElectricLoad, step: Step) -> dict[str, float]:
    demand = max(step.profiles["demand_kw"], 0.0)
    curtailed = clip(step.setpoints.get("curtailed_kw", 0.0), 0.0, load.curtailable_share * demand)
    curtailed = step.measured.get("curtailed_kw", curtailed)
    shift = step.measured.get("shift_kw", _shift_kw(load, step, demand) if load.shiftable_share else 0.0)
    if "p_kw" in step.measured and "demand_kw" not in step.measured:
        demand = step.measured["p_kw"] - shift + curtailed
    return {
        "p_kw": demand + shift - curtailed,
        "demand_kw": demand,
        "shift_kw": shift,
        "curtailed_kw": curtailed,
        "backlog_kwh": step.before["backlog_kwh"] - shift * step.hours,
    }


def _shift_kw(load: ElectricLoad, step: Step, demand_kw: float) -> float:
    """The ordered shift, bent as far as it takes for the backlog to be gone by midnight."""
    backlog_kwh, later_kw = step.before["backlog_kwh"], max(step.later["demand_kw"], 0.0)
    down_kw, later_down_kw = load.shiftable_share * demand_kw, load.shiftable_share * later_kw
    up_kw, later_up_kw = (down_kw, later_down_kw) if load.shift_up_kw is None else (load.shift_up_kw,) * 2
    shift_kw = clip(
        step.setpoints.get("shift_kw", backlog_kwh / (step.hours + step.hours_to_midnight)),
        (backlog_kwh - later_up_kw * step.hours_to_midnight) / step.hours,
        (backlog_kwh + later_down_kw * step.hours_to_midnight) / step.hours,
    )
    return clip(shift_kw, -down_kw, up_kw)


@simulate_device.register
def _heat_load(load: HeatLoad, step: Step) -> dict[str, float]:
    demand = max(step.profiles["demand_kw"], 0.0)
    curtailed = clip(step.setpoints.get("curtailed_kw", 0.0), 0.0, load.curtailable_share * demand)
    curtailed = step.measured.get("curtailed_kw", curtailed)
    if "heat_kw" in step.measured and "demand_kw" not in step.measured:
        demand = step.measured["heat_kw"] + curtailed
    heat = step.measured.get("heat_kw", min(demand - curtailed, step.heat_limit_kw))
    return {
        "p_kw": load.electricity_per_heat * heat,
        "heat_kw": heat,
        "demand_kw": demand,
        "curtailed_kw": curtailed,
        "unmet_kw": max(demand - curtailed - step.heat_limit_kw, 0.0),
    }


def _heat_to_reach_kw(building: Building, step: Step, t_room_c: float) -> float:
    """The heat that brings the room to a temperature by the end of the step, whatever the rating."""
    kept = math.exp(-step.hours * building.loss_kw_per_k / building.capacity_kwh_per_k)
    settling_c = (t_room_c - kept * step.before["t_room_c"]) / (1 - kept)
    return building.loss_kw_per_k * (settling_c - step.profiles["t_air_c"]) - building.gains_kw


@simulate_device.register
def _building(building: Building, step: Step) -> dict[str, float]:
    if "heat_kw" in step.setpoints:
        least, most = (_heat_to_reach_kw(building, step, t_c) for t_c in (building.t_min_c, building.t_max_c))
        heat = clip(step.setpoints["heat_kw"], least, most)
    else:
        heat = _heat_to_reach_kw(building, step, building.t_set_c)
    wanted = step.measured.get("heat_kw", clip(heat, 0.0, building.heat_max_kw))
    heat = min(wanted, step.heat_limit_kw)
    t_air_c = step.profiles["t_air_c"]
    kept = math.exp(-step.hours * building.loss_kw_per_k / building.capacity_kwh_per_k)
    settling_c = t_air_c + (heat + building.gains_kw) / building.loss_kw_per_k
    t_room_c = kept * step.before["t_room_c"] + (1 - kept) * settling_c
    # The catching up of a room that is already cold was counted as unmet when it cooled.
    t_held_c = building.t_min_c if "heat_kw" in step.setpoints else building.t_set_c
    due = max(
        step.setpoints.get("heat_kw", 0.0), building.loss_kw_per_k * (t_held_c - t_air_c) - building.gains_kw
    )
    return {
        "heat_kw": heat,
        "t_room_c": t_room_c,
        "t_air_c": t_air_c,
        "unmet_kw": max(min(wanted, due) - heat, 0.0),
    }


@simulate_device.register
def _renewable(plant: Renewable, step: Step) -> dict[str, float]:
    available = clip(step.profiles["available_kw"], 0.0, plant.p_max_kw)
    limit = max(step.setpoints.get("output_limit_kw", math.inf), 0.0)
    output = min(available, limit)
    if "p_kw" in step.measured:
        # Only a plant that is held at its limit could have given more than was metered.
        output = -step.measured["p_kw"]
        held = available > limit and output >= limit - 0.01 * plant.p_max_kw
        available = step.measured.get("available_kw", max(output, available if held else 0.0))
    return {"p_kw": -output, "available_kw": available, "curtailed_kw": max(available - output, 0.0)}


@simulate_device.register
def _store(store: Store, step: Step) -> dict[str, float]:
    kept = math.exp(-store.self_loss_per_h * step.hours)
    effective_h = (1 - kept) / store.self_loss_per_h if kept < 1 else step.hours
    gain = effective_h * store.charge_efficiency / store.capacity_kwh
    drain = effective_h / store.discharge_efficiency / store.capacity_kwh
    idle = step.before["soc"] * kept
    # The power that ends the step at each limit. From outside the range, only the way back is open.
    to_min, to_max = (
        (soc - idle) / (gain if soc > idle else drain) for soc in (store.soc_min, store.soc_max)
    )
    power = step.setpoints.get(store.flow, clip(0.0, to_min, to_max))
    power = clip(
        power, max(min(to_min, 0.0), -store.discharge_max_kw), min(max(to_max, 0.0), store.charge_max_kw)
    )
    if store.flow == "heat_kw":
        power = min(power, step.heat_limit_kw)
    power = step.measured.get(store.flow, power)
    return {store.flow: power, "soc": clip(idle + power * (gain if power > 0 else drain), 0.0, 1.0)}


@simulate_device.register
def _converter(converter: Converter, step: Step) -> dict[str, float]:
    per_kw, throttle = converter.flows_at(step.profiles), converter.throttle
    output = step.setpoints.get(throttle, 0.0) * per_kw[throttle]
    if converter.switches:
        output = switched_output_kw(converter, step.before, output, step.hours)
    elif throttle in step.before:
        before = step.before[throttle] * per_kw[throttle]
        fall, rise = converter.ramp_down_kw_per_h or math.inf, converter.ramp_up_kw_per_h or math.inf
        output = clip(output, before - fall * step.hours, before + rise * step.hours)
    output = clip(output, 0.0, converter.rating_kw)
    if per_kw.get("heat_kw", 0.0) > 0:
        output = min(output, step.heat_limit_kw / per_kw["heat_kw"])
        if converter.switches and output < converter.least_kw:  # starved of heat, it trips
            output = 0.0
    if step.measured:
        # Any metered flow tells how hard it runs, except the heat of a CHP, which may have been vented.
        telling = ("p_kw", "gas_kw") if isinstance(converter, Chp) else (throttle, *per_kw)
        output = next(
            (step.measured[flow] / per_kw[flow] for flow in telling if flow in step.measured), output
        )
    signals = {flow: output * share for flow, share in per_kw.items()} | dict(step.profiles)
    if converter.switches:
        signals |= switch_signals(step.before, counts_as_running(converter, output), step.hours)
    if isinstance(converter, Chp):
        made = max(-signals["heat_kw"], 0.0)
        ordered = step.setpoints.get("vented_kw", 0.0)
        vented = clip(made + step.measured["heat_kw"] if "heat_kw" in step.measured else ordered, 0.0, made)
        vented = step.measured.get("vented_kw", vented)
        signals |= {"heat_kw": vented - made, "vented_kw": vented}
    return signals


@simulate_device.register
def _chiller(chiller: Chiller, step: Step) -> dict[str, float]:
    demand = max(step.profiles["demand_kw"], 0.0)
    flow = "heat_kw" if chiller.drive == "heat" else "p_kw"
    cooling = min(demand, chiller.cooling_max_kw)
    if flow in step.measured or "cooling_kw" in step.measured:
        cooling = step.measured.get("cooling_kw", step.measured.get(flow, 0.0) * chiller.cop)
        demand = step.measured.get("demand_kw", cooling)
    unmet = max(cooling / chiller.cop - step.heat_limit_kw, 0.0)
    cooling -= unmet * chiller.cop
    return {flow: cooling / chiller.cop, "demand_kw": demand, "cooling_kw": cooling, "unmet_kw": unmet}
