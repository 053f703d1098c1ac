"""What an emulated device shows and takes, apart from its protocol.

It knows only the setpoints that are bound. Points that no signal drives stand still, except a meter's other
power and energy.
"""

import math
import time

from equiwatt.hil.control import WATCHDOG_BEATS
from equiwatt.hil.station import Station, is_readable, is_writable
from equiwatt.hil.units import believed_range, our_unit
from equiwatt.hil.wiring import Wiring, minus_name
from equiwatt.scenarios.messages import Signals
from equiwatt.scenarios.spec.hardware import Fault

_AT_REST = {"V": 230.0, "Hz": 50.0, "°C": 20.0}
_COUNTER_START = 1_000.0  # a zero is some meters' code for no value


class Twin:
    """Bound points follow the physics. So do a meter's other power and energy; the rest stand still."""

    def __init__(self, wiring: Wiring, station: Station) -> None:
        self.station = station
        self.faults: list[Fault] = []  # those that apply now
        scripted = {fault.kind for fault in wiring.hardware.faults if fault.link == station.name}
        self.has_float_models = "float_models" in scripted  # its map cannot change while it is being read
        self._readings = {key: b for key, b in wiring.hardware.readings.items() if b.link == station.name}
        self._setpoints = wiring.setpoints_of(station.name)
        self._prices = {b.point_name for b in wiring.hardware.prices.values() if b.link == station.name}
        self.values: dict[str, float] = {}
        for name, point in station.points.items():
            low, high = believed_range(point)
            start = _COUNTER_START % (point.modulus or math.inf)
            resting = start if point.counter else _AT_REST.get(our_unit(point), 0.0)
            self.values[name] = min(max(resting, low), high)
        commanded = {binding.point_name for binding in self._setpoints.values()}
        self._held = commanded | {other for name in commanded for other in station.points[name].write_with}
        self._beat_at: float | None = None
        self._after_restart = {name: self.values[name] for name in self._held}
        self._go_safe()

    @property
    def is_offline(self) -> bool:
        return self.has("offline", "restart")

    @property
    def is_silent(self) -> bool:
        return self.is_offline or self.has("silent")

    @property
    def may_not_answer(self) -> bool:
        return self.is_silent or self.has("deaf", "function_16_only", "denied")

    def has(self, *kinds: str, point: str | None = None) -> bool:
        return any(fault.kind in kinds and fault.point == point for fault in self.faults)

    def suffer(self, faults: list[Fault]) -> None:
        self.faults = faults
        if self.has("restart"):
            self.values |= self._after_restart
            self._go_safe()

    def takes(self, name: str) -> bool:
        is_commanded = name in self._held or name == self.station.link.heartbeat
        return is_commanded and is_writable(self.station.points[name])

    def refuses(self, name: str) -> bool:
        return self.has("refused", point=name)

    def has_news(self, name: str) -> bool:
        """A price is sent only where one is scripted."""
        is_scripted = any(fault.point == name for fault in self.faults)
        return is_readable(self.station.points[name]) and (is_scripted or name not in self._prices)

    def shown(self, name: str) -> float | None:
        for fault in self.faults:
            if fault.point == name and fault.kind == "spike":
                return self.values[name] + (fault.value or 0.0)
            if fault.point == name and fault.kind in ("not_available", "value", "swapped"):
                return fault.value
        return None if name in self._prices else self.values[name]

    def command(self, name: str, value: float) -> None:
        if self.has("stuck", "ignored", point=name):
            return
        if name == self.station.link.heartbeat and value != self.values[name]:
            self._beat_at = time.monotonic()
        self.values[name] = value

    def watch_heartbeat(self) -> None:
        limit_s = WATCHDOG_BEATS * self.station.link.heartbeat_s
        if self._beat_at is not None and time.monotonic() > self._beat_at + limit_s:
            self._beat_at = None
            self._go_safe()

    def setpoints(self) -> dict[str, float]:
        """By `device.signal`. An order counts only while the points of its `write_with` are set."""
        return {
            key: self.values[b.point_name] * b.scale if self._is_enabled(b.point_name) else b.safe
            for key, b in self._setpoints.items()
        }

    def _is_enabled(self, name: str) -> bool:
        flags = self.station.points[name].write_with
        return all(math.isclose(self.values[flag], value, rel_tol=1e-6) for flag, value in flags.items())

    def measure(self, signals: Signals, hours: float) -> None:
        """Show these signals, which have held for `hours`."""
        points, bound, power_kw = self.station.points, set(self._held), None
        for key, binding in self._readings.items():
            device, _, signal = key.rpartition(".")
            name, minus = binding.point_name, minus_name(binding)
            if name not in bound:
                value = signals[device][signal] / binding.scale
                is_counter = points[name].counter
                self._show(name, max(value, 0.0) if minus or is_counter else value, hours)
                if minus:
                    self._show(minus, max(-value, 0.0), hours)
                if is_counter or our_unit(points[name]) == "kW":
                    is_export = name == "export_kwh" and "import_kwh" in points
                    power_kw = -value if is_export else value
            bound |= {name, minus}
        if power_kw is not None:
            others = {"power_kw": power_kw, "heat_kwh": max(power_kw, 0.0), "import_kwh": max(power_kw, 0.0)}
            others["export_kwh"] = max(-power_kw if "import_kwh" in points else power_kw, 0.0)
            for name in others.keys() & points.keys() - bound:
                self._show(name, others[name], hours)

    def _show(self, name: str, value: float, hours: float) -> None:
        point = self.station.points[name]
        self.values[name] = (
            (self.values[name] + value * hours) % (point.modulus or math.inf) if point.counter else value
        )

    def _go_safe(self) -> None:
        self.values |= {b.point_name: b.safe / b.scale for b in self._setpoints.values()}
