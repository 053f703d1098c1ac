"""From decisions to the devices' orders, and from what the devices held back to the books.

An armed device without a meter is booked for what it last reported, or else for the last order that reached
it. It counts as `safe` if there is neither, if it has been silent for three heartbeats, or once control is
handed back.
"""

import math
from dataclasses import asdict

from equiwatt.hil.board import Board
from equiwatt.hil.driver import Driver
from equiwatt.hil.duty import LEAST_TIME_S, Duty
from equiwatt.hil.order import Order, Track, Wish
from equiwatt.hil.station import is_readable, is_switch
from equiwatt.hil.wiring import Wiring, is_pulsed
from equiwatt.scenarios.messages import Decision, Json

_ECHO_SHARE, _ECHO_WITHOUT_RANGE = 0.005, 0.01  # devices round what they report back
_LAST_WORDS_S = 2.0  # wall time after its end for a run to close us, however slow its disk
_IN_FLIGHT_S = 0.5  # wall time that an MQTT report may take from the device to us


def make_orders(wiring: Wiring, link: str) -> dict[str, Order]:
    """By point, for each setpoint that is bound to the link."""
    station, orders = wiring.stations[link], {}
    for key, binding in wiring.setpoints_of(link).items():
        point, (low, high) = wiring.point(binding), wiring.limits(key)
        safe, width = binding.safe / binding.scale, (high - low) / abs(binding.scale)
        duty = None
        if is_pulsed(key, point):
            on_s, off_s = (LEAST_TIME_S if s is None else s for s in (binding.min_on, binding.min_off))
            duty = Duty.within(wiring.scenario.time, on_s, off_s, station.is_emulated)
        orders[binding.point_name] = Order(
            float(safe >= 0.5) if is_switch(point) else safe,
            _ECHO_SHARE * width if math.isfinite(width) else _ECHO_WITHOUT_RANGE,
            is_readable(point),
            duty,
            _IN_FLIGHT_S * (station.address.protocol == "mqtt" and not station.is_emulated),
        )
    return orders


class Dispatch:
    """The orders of the armed links, by "device.signal". Its caller holds the board's lock."""

    def __init__(self, wiring: Wiring, drivers: dict[str, Driver], board: Board) -> None:
        self._wiring, self._drivers, self._board = wiring, drivers, board
        self._bindings = wiring.hardware.setpoints
        self.orders = {
            key: order
            for key, binding in self._bindings.items()
            if (order := drivers[binding.link].control.orders.get(binding.point_name))
        }

    def follow(self, decision: Decision, began_s: float) -> None:
        """An order is for the rest of its interval, and stays in force for at most one more."""
        span = self._wiring.scenario.time
        until_s = decision.time_s - (decision.time_s - span.start_s) % span.interval + span.interval
        last_s = span.end_s + _LAST_WORDS_S * (self._wiring.hardware.speed or 1.0)
        for key, order in self.orders.items():
            binding, (device, _, signal) = self._bindings[key], key.rpartition(".")
            value = float(decision.setpoints.get(device, {}).get(signal, math.nan))
            low, high = self._wiring.limits(key)
            value = order.safe if math.isnan(value) else min(max(value, low), high) / binding.scale
            order.wish = Wish(value, until_s, min(until_s + span.interval, last_s))
            now_s = self._drivers[binding.link].clock.now_s()
            if began_s < until_s <= now_s:
                text = "the run is behind the clock, so devices get `safe` in place of orders that are over"
                if self._board.warn_for_good(now_s, "late", text):
                    self._board.warn(now_s, text)

    def close_step(self, from_s: int, until_s: int, is_past: bool) -> tuple[dict[str, float], dict[str, int]]:
        """The mean setpoints held, which are unknown for a step that `is_past`, and the counts of writes."""
        applied, written = {}, {}
        for key, order in self.orders.items():
            binding, (low, high) = self._bindings[key], self._wiring.limits(key)
            held = order.track.close_step(from_s, until_s) * binding.scale
            if not is_past or self._drivers[binding.link].station.is_emulated:
                applied[key] = min(max(held, low), high) + 0.0
            if order.writes:
                written[key], order.writes = order.writes, 0
        return applied, written

    @property
    def found(self) -> dict[str, dict[str, float]]:
        """By link, what is to be handed back."""
        return {link: found for link, driver in self._drivers.items() if (found := driver.control.found)}

    def state(self) -> Json:
        """A real device is left safe when a run stops. An emulator goes on where it was."""
        emulated = {
            key: {"held": order.track.value, "duty": order.duty and asdict(order.duty)}
            for key, order in self.orders.items()
            if self._drivers[self._bindings[key].link].station.is_emulated
        }
        return {"found": self.found, "emulated": emulated}

    def restore(self, state: Json) -> None:
        for link, found in state.get("found", {}).items():
            self._drivers[link].control.found_earlier = found
        for key, own in state.get("emulated", {}).items():
            self.orders[key].track = Track(own["held"])
            self.orders[key].duty = own["duty"] and Duty(**own["duty"])
