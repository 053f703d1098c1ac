"""Readings, prices and faults of all links, as the run wants them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict

from equiwatt.hil.board import Board
from equiwatt.hil.counter import Ledger
from equiwatt.hil.driver import Driver
from equiwatt.hil.events import Events, distance_from_plan
from equiwatt.hil.meter import Meter
from equiwatt.hil.wiring import Wiring, minus_name
from equiwatt.scenarios.messages import Decision, Json, Reading, Signals


class Watch:
    """Its caller holds the board's lock."""

    def __init__(self, wiring: Wiring, drivers: dict[str, Driver], board: Board) -> None:
        self._board = board
        self._wiring, self._hardware, self._drivers = wiring, wiring.hardware, drivers
        self.events = Events()
        self.decision: Decision | None = None
        self._meters: dict[str, Meter] = {}
        self._keys_of: dict[tuple[str, str], list[str]] = {}
        for key, binding in self._hardware.readings.items():
            driver = drivers[binding.link]
            names = [binding.point_name, *([minus_name(binding)] if binding.minus else [])]
            # An emulator that the run steps reports each flow once, as the mean of the step.
            is_level = wiring.is_state(key) or driver.station.is_emulated
            channels = [driver.channels[name] for name in names]
            self._meters[key] = Meter(
                channels, binding.scale, is_level, key.endswith(".soc"), wiring.ratings[key].envelope
            )
            for name in names:
                self._keys_of.setdefault((binding.link, name), []).append(key)
        self._last_good: dict[str, float] = {}
        self._at_decision: dict[str, float] = {}
        self._logged: dict[str, str] = {}
        self._not_taken: set[str] = set()
        self.refusals: Counter[str] = Counter()  # by "link.point", until its owner clears it

    def follow(self, decision: Decision) -> None:
        self.decision, self._at_decision = decision, dict(self._last_good)

    def latest(self, time_s: float) -> dict[str, Reading]:
        """Without the counters, which have a value only for a whole step."""
        readings = {key: meter.latest(time_s) for key, meter in self._meters.items() if not meter.ledger}
        self._last_good |= {
            key: reading.value for key, reading in readings.items() if reading.value is not None
        }
        return readings

    def look(self, time_s: float, points: Iterable[tuple[str, str]] | None = None) -> None:
        """Note the events within a step, on these (link, point) or on all that are not stepped."""
        keys = (
            self._meters
            if points is None
            else {key: None for at in points for key in self._keys_of.get(at, ())}
        )
        for key in keys:
            link = self._hardware.readings[key].link
            if not (self._meters[key].ledger or self._drivers[link].station.is_emulated):
                self._judge(key, self._meters[key].latest(time_s), time_s)
        links = self._drivers if points is None else {link for link, _ in points}
        self._look_at_links([link for link in links if not self._drivers[link].station.is_emulated], time_s)

    def close_step(self, from_s: int, until_s: int, is_past: bool) -> dict[str, Reading]:
        """A step that `is_past` was over before the links were opened, so its lack of readings is no news."""
        readings = {key: meter.close_step(from_s, until_s) for key, meter in self._meters.items()}
        for key, reading in readings.items() if not is_past else ():
            self._judge(key, reading, until_s)
            trouble = f"{reading.quality}, so the estimate stands in: {reading.cause}"
            self._log(until_s, key, trouble if reading.value is None else "")
        self._look_at_links(list(self._drivers), until_s)
        for driver in self._drivers.values():
            for channel in driver.channels.values():
                channel.forget(until_s)
        return readings

    def book(self, signals: Signals) -> None:
        for key, meter in self._meters.items():
            device, _, signal = key.rpartition(".")
            meter.book(signals[device][signal])

    def state(self, time_s: int) -> Json:
        return {
            "events": asdict(self.events),
            "last_good": dict(self._last_good),
            "identities": {link: dict(driver.identities) for link, driver in self._drivers.items()},
            "ledgers": {key: asdict(meter.ledger) for key, meter in self._meters.items() if meter.ledger},
            "channels": {
                link: {name: channel.state(time_s) for name, channel in driver.channels.items()}
                for link, driver in self._drivers.items()
            },
        }

    def restore(self, state: Json, links: list[str]) -> None:
        """Readings and counters carry on only for `links`."""
        self.events, self._last_good = Events(**state["events"]), dict(state["last_good"])
        for link, identities in state.get("identities", {}).items():
            self._drivers[link].identities |= identities
        for link in links:
            for name, channel in self._drivers[link].channels.items():
                channel.restore(state["channels"][link][name])
        for key, ledger in state["ledgers"].items():
            if self._hardware.readings[key].link in links:
                self._meters[key].ledger = Ledger(**ledger)

    def _judge(self, key: str, reading: Reading, time_s: float) -> None:
        if reading.value is None:
            self._note_fault(f"lost {key}", f"{key} is {reading.quality}" if key in self._last_good else "")
            return
        self._note_fault(f"lost {key}", "")
        self._last_good[key] = reading.value
        beyond = self._hardware.readings[key].replan_beyond
        if beyond and self.decision and reading.time_s > self.decision.time_s:
            start = self._at_decision.setdefault(key, reading.value) if self._wiring.is_state(key) else None
            distance = distance_from_plan(self.decision, key, reading.value, time_s, start)
            self.events.note(
                f"far {key}", f"{key} is {distance:.3g} from the plan" if distance > beyond else ""
            )

    def _look_at_links(self, links: list[str], time_s: float) -> None:
        for tariff, binding in self._hardware.prices.items():
            if binding.link in links:
                reading = self._drivers[binding.link].channels[binding.point_name].at(time_s)
                price = None if reading.value is None else reading.value * binding.scale
                self.events.note_price(tariff, Reading(price, reading.time_s, reading.quality), binding.hold)
        for link in links:
            driver = self._drivers[link]
            for name, order in driver.control.orders.items():
                point, trouble = f"{link}.{name}", order.trouble(driver.control.grace_s)
                self._judge_order(point, trouble, time_s)
                self._log(time_s, f"setpoint {point}", "" if driver.outage else trouble)
            for name, channel in driver.channels.items():
                if channel.point.fault_values and (value := channel.at(time_s).value) is not None:
                    fault = (
                        f"{link} reports a fault: {name} is {value:g}"
                        if value in channel.point.fault_values
                        else ""
                    )
                    self._note_fault(f"fault {link}.{name}", fault)
                    self._log(time_s, f"{link}.{name}", fault)

    def _judge_order(self, point: str, trouble: str, time_s: float) -> None:
        self._note_fault(f"order {point}", trouble and f"{point} did not take its setpoint")
        if not trouble:
            self._not_taken.discard(point)
        elif point not in self._not_taken:
            self._not_taken.add(point)
            self.refusals[point] += 1
            text = f"{point} did not take its setpoint ({trouble}); the books follow what it held"
            self._board.warn_for_good(time_s, f"order {point}", text)

    def _note_fault(self, condition: str, description: str) -> None:
        if self._hardware.replan_on_fault:
            self.events.note(condition, description)

    def _log(self, time_s: float, subject: str, trouble: str) -> None:
        """Once for each spell of trouble."""
        if trouble and not self._logged.get(subject):
            self._board.warn(time_s, f"{subject}: {trouble}")
        self._logged[subject] = trouble
