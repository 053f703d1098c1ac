"""One look at every bound point of a site. Armed, it writes each safe value and nothing else."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from equiwatt.hil.board import Board
from equiwatt.hil.dispatch import make_orders
from equiwatt.hil.driver import Driver
from equiwatt.hil.links import Links
from equiwatt.hil.pacing import Clock
from equiwatt.hil.probe import explained, has_spoken, with_advice
from equiwatt.hil.station import is_readable
from equiwatt.hil.stepping import Emulators
from equiwatt.hil.units import our_unit, signal_unit
from equiwatt.hil.wiring import Wiring, minus_name
from equiwatt.scenarios.messages import Reading

Verdict = Literal["plausible", "unrated", "rejected", "stale", "fault", "write_only"]


@dataclass(frozen=True)
class Finding:
    """What one point showed. The value is the point's own, after conversion."""

    point: str
    bound_to: str
    value: float | None
    unit: str
    age_s: float | None
    verdict: Verdict
    remark: str


@dataclass(frozen=True)
class SafeWrite:
    """What came of writing one safe value, which is in the signal's unit."""

    point: str
    bound_to: str
    value: float
    unit: str
    verdict: Literal["confirmed", "delivered", "failed"]  # only a report by the device confirms
    remark: str


@dataclass(frozen=True)
class Commissioning:
    points: list[Finding]
    safe_values: list[SafeWrite]
    unreachable: dict[str, str]  # by link
    warnings: list[str]

    @property
    def is_passed(self) -> bool:
        verdicts = {entry.verdict for entry in self.points} | {entry.verdict for entry in self.safe_values}
        return not (self.unreachable or verdicts & {"rejected", "stale", "fault", "failed"})


def commission(wiring: Wiring, emulators: Emulators | None, arm: bool, wait_s: float) -> Commissioning:
    """Waits for up to `wait_s` for devices that report unasked."""
    board, clock = Board(zone=wiring.scenario.time.tz), Clock(time.time())
    clock.start()
    links = Links(wiring, clock, board, emulators, reads_setpoints=True)
    for name, driver in links.drivers.items():
        driver.is_quiet = True
        if arm:  # an order without a wish is written only at the end, and then without its write_with
            driver.control.arm(make_orders(wiring, name), heartbeat=None)
    real = [driver for driver in links.drivers.values() if not driver.station.is_emulated]
    try:
        links.start()
        if links.stepper:
            links.stepper.advance(wiring.scenario.time.start_s)
        with board.lock:
            board.lock.wait_for(lambda: links.were_tried or board.stopping)
            board.lock.wait_for(lambda: all(d.outage or has_spoken(d) for d in real), wait_s)
            points = [
                _finding(wiring, links.drivers[link], name, key, wait_s) for link, name, key in _bound(wiring)
            ]
            unreachable = {name: with_advice(d.outage) for name, d in links.drivers.items() if d.outage}
        board.stopping = True
        if links.stepper and arm:
            links.stepper.advance(wiring.scenario.time.start_s)
    finally:
        links.close(with_stepper=True)
    links.raise_defects()
    writes = [_safe_write(wiring, links, key) for key in wiring.hardware.setpoints if arm]
    return Commissioning(points, writes, unreachable, board.warnings)


def _bound(wiring: Wiring) -> Iterator[tuple[str, str, str]]:
    """Link, point, and what it is bound to."""
    hardware = wiring.hardware
    for key, reading in hardware.readings.items():
        yield reading.link, reading.point_name, key
        if reading.minus:
            yield reading.link, minus_name(reading), key
    for key, binding in [*hardware.prices.items(), *hardware.setpoints.items()]:
        yield binding.link, binding.point_name, key
    for link, station in wiring.stations.items():
        yield from ((link, name, "") for name, point in station.points.items() if point.fault_values)


def _finding(wiring: Wiring, driver: Driver, name: str, key: str, waited_s: float) -> Finding:
    point, place = driver.station.points[name], f"{driver.station.name}.{name}"
    is_setpoint = key in wiring.hardware.setpoints and wiring.hardware.setpoints[key].point == place
    bound_to = f"{key} (setpoint)" if is_setpoint else key
    if not is_readable(point):
        return Finding(place, bound_to, None, our_unit(point), None, "write_only", "it cannot be read back")
    reading = explained(driver, name, waited_s)
    age_s = None if reading.quality == "stale" else max(driver.clock.now_s() - reading.time_s, 0.0)
    verdict, remark = _judged(wiring, key, is_setpoint, reading)
    if reading.value in point.fault_values:
        verdict, remark = "fault", "the device reports a fault"
    elif point.counter and reading.value is not None:
        verdict, remark = "unrated", "a counter, whose rise only a run can judge"
    return Finding(place, bound_to, reading.value, our_unit(point), age_s, verdict, remark)


def _judged(wiring: Wiring, key: str, is_setpoint: bool, reading: Reading) -> tuple[Verdict, str]:
    if reading.value is None:
        return "stale" if reading.quality == "stale" else "rejected", reading.cause
    if key not in wiring.ratings:
        return "unrated", reading.cause
    rating, hardware = wiring.ratings[key], wiring.hardware
    value = reading.value * (hardware.setpoints[key] if is_setpoint else hardware.readings[key]).scale
    if not is_setpoint and hardware.readings[key].minus:
        return "unrated", "one side of a difference"
    if cause := rating.envelope.fault(value):
        return "rejected", cause
    remark = f"{value:z.4g} {signal_unit(key.rpartition('.')[2])}".strip()
    is_rated = math.isfinite(rating.envelope.low) or math.isfinite(rating.envelope.high)
    remark += (
        f", rated {rating.low:z.4g} to {rating.high:z.4g}" if is_rated else ", with no rating to judge it by"
    )
    return "plausible" if is_rated else "unrated", "; ".join(filter(None, [remark, reading.cause]))


def _safe_write(wiring: Wiring, links: Links, key: str) -> SafeWrite:
    binding = wiring.hardware.setpoints[key]
    control = links.drivers[binding.link].control
    order, facts = control.orders[binding.point_name], (binding.point, key, binding.safe)
    unit = signal_unit(key.rpartition(".")[2])
    if order.failure or not order.is_confirmed:
        return SafeWrite(*facts, unit, "failed", order.trouble(0.0) or "not written")
    if order.is_read_back:
        return SafeWrite(*facts, unit, "confirmed", "")
    return SafeWrite(*facts, unit, "delivered", "the point cannot be read back")
