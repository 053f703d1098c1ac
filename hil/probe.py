"""One look at one device, for commissioning. It writes nothing."""

import time
from dataclasses import replace

from equiwatt.hil.board import Board
from equiwatt.hil.driver import Driver
from equiwatt.hil.errors import LinkError
from equiwatt.hil.links import Lines
from equiwatt.hil.mqtt.document import BY_PLACE
from equiwatt.hil.mqtt.driver import MqttDriver
from equiwatt.hil.mqtt.session import Access
from equiwatt.hil.pacing import Clock
from equiwatt.hil.station import Station, is_readable
from equiwatt.scenarios.messages import Reading

_BUSY_RETRY_S = 0.2


def probe(station: Station, access: Access, wait_s: float) -> dict[str, Reading]:
    """Every readable point, judged as a run would. Raises LinkError if there is no way to the device.

    On MQTT it listens for up to `wait_s`, until each point is good or is missing from its topic's messages.
    """
    board, clock = Board(), Clock(time.time())
    clock.start()
    names = [name for name, point in station.points.items() if is_readable(point)]
    driver = Lines(board).driver(station, names, clock, access)
    driver.is_quiet = True
    try:
        driver.service()
        if isinstance(driver, MqttDriver) and not driver.outage:
            with board.lock:
                board.lock.wait_for(lambda: has_spoken(driver), wait_s)
        while not isinstance(driver, MqttDriver) and names and not (driver.outage or has_spoken(driver)):
            time.sleep(_BUSY_RETRY_S)
            driver.poll()
        if driver.outage:
            raise LinkError(with_advice(driver.outage))
        with board.lock:
            return {name: explained(driver, name, wait_s) for name in names}
    finally:
        driver.close()


def has_spoken(driver: Driver) -> bool:
    """Whether waiting any longer would tell no more about the points that a link measures."""
    if not isinstance(driver, MqttDriver):
        return all(channel.samples for channel in driver.channels.values())
    now_s = driver.clock.now_s()
    good = {name for name, channel in driver.channels.items() if channel.at(now_s).quality == "good"}
    return not driver.channels or (bool(good) and good | driver.absent >= driver.channels.keys())


def with_advice(outage: str) -> str:
    if outage.startswith("no reply"):
        return f"{outage}; check the unit and the scheme in the address, or give a longer timeout_s"
    if outage == "the connection was lost":
        return f"{outage}; the device may take one client at a time, and have another"
    return outage


def explained(driver: Driver, name: str, waited_s: float) -> Reading:
    """A point's reading, with the key that would help where it is missing or could be surer."""
    point, channel = driver.station.points[name], driver.channels[name]
    reading, sensor = channel.at(driver.clock.now_s()), driver.identities.get(name, BY_PLACE)
    if reading.quality == "good" and not sensor.startswith(BY_PLACE):
        return replace(reading, cause=f"from sensor {sensor}; give that as id to keep to it in every run")
    if "exception 1 " in reading.cause or "exception 2 " in reading.cause:
        return replace(reading, cause=f"{reading.cause}; check table and address")
    if channel.samples or reading.cause != "no value yet" or not isinstance(driver, MqttDriver):
        return reading
    if name not in driver.absent:
        return replace(reading, cause=f"nothing on {point.topic} in {waited_s:g} s")
    last = driver.last_payloads[point.topic or ""].decode("utf-8", "replace")
    return replace(reading, cause=f"not in the messages on {point.topic}; check path against {last!r}")
