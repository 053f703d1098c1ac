"""One look at one device, for commissioning. It writes nothing."""

import time

from equiwatt.hil.driver import Board
from equiwatt.hil.errors import LinkError
from equiwatt.hil.mqtt.driver import MqttDriver
from equiwatt.hil.mqtt.session import Access
from equiwatt.hil.pacing import Clock
from equiwatt.hil.station import Station, is_readable
from equiwatt.hil.worker import Lines
from equiwatt.scenarios.messages import Reading


def probe(station: Station, access: Access, wait_s: float) -> dict[str, Reading]:
    """Every readable point, judged as a run would. Raises LinkError if there is no way to the device.

    On MQTT it listens for up to `wait_s`, until each point is good or is missing from its topic's messages.
    """
    board, clock = Board(), Clock(time.time())
    clock.start()
    names = [name for name, point in station.points.items() if is_readable(point)]
    driver = Lines(board).driver(station, names, clock, access)
    driver.is_quiet = True
    absent: set[str] = set()

    def readings() -> dict[str, Reading]:
        return {name: channel.at(clock.now_s()) for name, channel in driver.channels.items()}

    try:
        driver.service()
        if driver.outage:
            raise LinkError(driver.outage)
        with board.lock:
            if isinstance(driver, MqttDriver):

                def is_complete() -> bool:
                    good = {name for name, reading in readings().items() if reading.quality == "good"}
                    return bool(good) and good | driver.absent >= set(names)

                board.lock.wait_for(is_complete, wait_s)
                absent = driver.absent
            result = readings()
    finally:
        driver.close()
    for name, reading in result.items():
        if not driver.channels[name].samples and reading.cause == "no value yet":
            topic = station.points[name].topic
            cause = (
                f"not in the messages on {topic}" if name in absent else f"nothing on {topic} in {wait_s:g} s"
            )
            result[name] = Reading(None, reading.time_s, "stale", cause)
    return result
