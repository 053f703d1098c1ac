"""What an emulated device shows and takes, apart from its protocol."""

import math
import time

from equiwatt.hil.station import Station, is_readable, is_writable
from equiwatt.hil.units import believed_range, our_unit
from equiwatt.hil.wiring import Wiring, minus_name
from equiwatt.scenarios.messages import Signals
from equiwatt.scenarios.spec.hardware import Fault

_AT_REST = {"V": 230.0, "Hz": 50.0, "°C": 20.0}
_COUNTER_START = 1_000.0  # a zero is some meters' code for no value
_MISSED_HEARTBEATS = 3


class Twin:
    """Bound points follow the physics. So do a meter's other power and energy; the rest stand still."""

    def __init__(self, wiring: Wiring, station: Station) -> None:
        self.station = station
        self.faults: list[Fault] = []  # those that apply now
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
        self._go_safe()

    @property
    def is_offline(self) -> bool:
        return any(fault.kind == "offline" for fault in self.faults)

    @property
    def is_silent(self) -> bool:
        return any(fault.kind in ("offline", "silent") for fault in self.faults)

    def takes(self, name: str) -> bool:
        is_commanded = name in self._held or name == self.station.link.heartbeat
        return is_commanded and is_writable(self.station.points[name])

    def refuses(self, name: str) -> bool:
        return any(fault.kind == "refused" and fault.point == name for fault in self.faults)

    def has_news(self, name: str) -> bool:
        """A price is sent only where one is scripted."""
        is_scripted = any(fault.point == name for fault in self.faults)
        return is_readable(self.station.points[name]) and (is_scripted or name not in self._prices)

    def shown(self, name: str) -> float | None:
        for fault in self.faults:
            if fault.point == name and fault.kind != "refused":
                return fault.value
        return None if name in self._prices else self.values[name]

    def command(self, name: str, value: float) -> None:
        if name == self.station.link.heartbeat and value != self.values[name]:
            self._beat_at = time.monotonic()
        self.values[name] = value

    def watch_heartbeat(self) -> None:
        limit_s = _MISSED_HEARTBEATS * self.station.link.heartbeat_s
        if self._beat_at is not None and time.monotonic() > self._beat_at + limit_s:
            self._beat_at = None
            self._go_safe()

    def setpoints(self) -> dict[str, float]:
        """By `device.signal`."""
        return {key: self.values[b.point_name] * b.scale for key, b in self._setpoints.items()}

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
