"""Scripted outages. A device that is out acts as if its meters read zero, so its states follow."""

import math

from equiwatt.scenarios.messages import FLOWS
from equiwatt.scenarios.spec.devices import Building, Chiller, Device, HeatLoad, Load
from equiwatt.simulators.devices.models import Step


def is_out(device: Device, elapsed_s: float) -> bool:
    return any(0 <= elapsed_s - outage.at < (outage.duration or math.inf) for outage in device.outages)


def put_out(device: Device, step: Step) -> None:
    """Demand stays what it is, and goes unserved. A real reading still wins."""
    if isinstance(device, Building | HeatLoad) or (isinstance(device, Chiller) and device.drive == "heat"):
        step.heat_limit_kw = 0.0
        return
    demand = {"demand_kw": step.profiles["demand_kw"]} if isinstance(device, Load | Chiller) else {}
    idle: dict[str, float] = {signal: 0.0 for signal in ("shift_kw", "vented_kw") if signal in device.signals}
    if not any(flow in step.measured for flow in FLOWS):
        step.measured = {**dict.fromkeys(FLOWS, 0.0), **idle, **demand, **step.measured}
