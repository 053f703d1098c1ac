"""Emulators that the run has started, kept in step with it.

Everything goes over the wire, but nothing is left to timing: a step is taken once its commands have arrived,
and ends once its readings have. So the result is the same on any machine, under any load.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Protocol

from equiwatt.hil.board import Board
from equiwatt.hil.driver import Driver
from equiwatt.hil.errors import LinkError
from equiwatt.hil.mqtt.driver import MqttDriver
from equiwatt.hil.pacing import Clock
from equiwatt.scenarios.address import Address
from equiwatt.scenarios.messages import Json

PATIENCE_S = 120.0  # for what is certain to come


@dataclass(frozen=True)
class Report:
    """What the emulators have done, up to the end of a step."""

    published: Counter[str]  # messages so far, by topic
    silent: frozenset[str]  # the links that may leave a request unanswered
    state: Json


class Emulators(Protocol):
    """Raises LinkError if their process has failed."""

    addresses: dict[str, Address]

    def advance(self, time_s: int, commands: Counter[str], state: Json | None) -> Report:
        """Wait for this many commands by topic, then step to `time_s` and publish. Or go on from `state`."""


class Stepper:
    """Works the drivers of the emulated links from the run's own thread."""

    def __init__(self, emulators: Emulators, drivers: list[Driver], clock: Clock, board: Board) -> None:
        self._emulators, self.drivers, self._clock, self._board = emulators, drivers, clock, board
        self._mqtt = [driver for driver in drivers if isinstance(driver, MqttDriver)]
        self.state: Json | None = None
        for driver in drivers:
            driver.timeout_s = PATIENCE_S

    def advance(self, time_s: int, resuming: bool = False) -> None:
        for driver in self.drivers:
            driver.send(beat_now=True)
        if down := [driver for driver in self._mqtt if driver.outage]:
            raise LinkError(f"the emulators' broker has failed: {down[0].outage}")
        self._clock.set(time_s)
        commands = sum((driver.published for driver in self._mqtt), Counter())
        report = self._emulators.advance(time_s, commands, self.state if resuming else None)
        self.state = report.state
        for driver in self.drivers:
            driver.timeout_s = (
                driver.station.link.timeout_s if driver.station.name in report.silent else PATIENCE_S
            )
            if not resuming:
                driver.poll()
                if driver.outage and driver.read_points and driver.station.name not in report.silent:
                    raise LinkError(f"the emulator of {driver.station.name} has failed: {driver.outage}")

        def all_arrived() -> bool:
            return all(d.received[topic] >= report.published[topic] for d in self._mqtt for topic in d.topics)

        with self._board.lock:
            if not self._board.lock.wait_for(all_arrived, PATIENCE_S):
                raise LinkError("the emulators' messages did not arrive")

    def close(self) -> None:
        for driver in self.drivers:
            if not driver.outage:
                driver.timeout_s = driver.station.link.timeout_s
                driver.send(beat_now=True)
            driver.close()
