"""The devices as a mosaik simulator."""

import math
from numbers import Real
from typing import Any

from mosaik_api_v3.types import InputData

from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.gateway import Delivery, by_device, good_values, overlay
from equiwatt.scenarios.messages import FLOWS, Signals
from equiwatt.simulators.adapters.base import Adapter
from equiwatt.simulators.devices import DevicePlant

_SET = "set_"


class DeviceSimulator(Adapter):
    """`Device(name=...)` gives a device's signals, and takes `set_<setpoint>` or a signal to replace its own.

    `Whole()` gives the `signals` of all, and takes the heat network's `feedback`.
    """

    ports = ("signals", "feedback", "decision", "delivery")

    def prepare(self, plant: DevicePlant | None = None) -> None:
        self._plant = plant or DevicePlant(self.site)
        self._devices = self.site.scenario.devices
        self.declare("Device", [attr for name in self._devices for attr in self._attrs(name)])

    def _attrs(self, name: str) -> list[str]:
        device = self._devices[name]
        return [*FLOWS, *device.signals, *(_SET + setpoint for setpoint in device.setpoints)]

    def add(self, model: str, name: str) -> str:
        if name not in self._devices:
            raise InputError.at("devices", f"there is no device {name!r}")
        return f"{model}-{name}"

    def _name(self, eid: str, attr: str) -> str:
        name = eid.partition("-")[2]
        if attr not in self._attrs(name):
            raise InputError.at(f"devices.{name}", f"has no {attr}; it has {', '.join(self._attrs(name))}")
        return name

    def take(self, inputs: InputData) -> None:
        self._ordered: Signals = {}
        self._measured: Signals = {}
        for eid, attrs in inputs.items():
            for attr, sources in attrs.items():
                name = self._name(eid, attr)
                values = [value for value in sources.values() if value is not None]
                if not values:
                    continue
                if len(values) > 1 and not attr.endswith("_kw"):
                    raise InputError.at(f"{name}.{attr}", "has several sources, and only powers add up")
                if not all(isinstance(value, Real) and math.isfinite(value) for value in values):
                    cause = f"got {values!r} from {', '.join(sources)}; send a finite number, or None"
                    raise InputError.at(f"{name}.{attr}", cause)
                target = self._ordered if attr.startswith(_SET) else self._measured
                target.setdefault(name, {})[attr.removeprefix(_SET)] = float(sum(values))

    def begin(self, time_s: int, given: dict[str, Any]) -> None:
        if time_s == self.start_s:
            self._plant.correct_states(self._measurements(given.get("delivery")))
        self.outputs["signals"] = self._plant.signals

    def advance(self, time_s: int, given: dict[str, Any]) -> None:
        decision, delivery = given.get("decision"), given.get("delivery")
        applied = by_device(delivery.applied) if delivery else {}
        self.outputs["signals"] = self._plant.step(
            time_s,
            overlay(overlay(decision.setpoints if decision else {}, self._ordered), applied),
            given.get("feedback"),
            self._measurements(delivery),
            plan=decision.plan if decision else None,
            held=applied,
        )

    def _measurements(self, delivery: Delivery | None) -> Signals:
        return overlay(self._measured, good_values(delivery.readings) if delivery else {})

    def value(self, eid: str, attr: str) -> float | None:
        return self._plant.signals[self._name(eid, attr)].get(attr)
