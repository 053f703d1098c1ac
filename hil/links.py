"""The links of a scenario, each with its driver, and the threads or the stepper that serve them."""

import os
from dataclasses import replace

from equiwatt.hil.board import Board
from equiwatt.hil.driver import Driver
from equiwatt.hil.modbus.driver import ModbusDriver
from equiwatt.hil.modbus.line import Line
from equiwatt.hil.mqtt.driver import MqttDriver
from equiwatt.hil.mqtt.session import Access
from equiwatt.hil.pacing import Clock
from equiwatt.hil.station import Station, is_readable
from equiwatt.hil.stepping import Emulators, Stepper
from equiwatt.hil.wiring import Wiring
from equiwatt.hil.worker import Worker
from equiwatt.scenarios.address import Address


def access_to(wiring: Wiring, station: Station) -> Access:
    """Raises InputError for a secret or a certificate that cannot be had."""
    if station.is_emulated:
        return Access()
    return Access(station.link, station.address, wiring.folder, f"hardware.links.{station.name}.")


class Lines:
    """Makes drivers, and groups those that take turns on one Modbus connection or serial line."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._lines: dict[object, Line] = {}
        self.groups: dict[object, list[Driver]] = {}

    def driver(self, station: Station, measured: list[str], clock: Clock, access: Access) -> Driver:
        address = station.address
        driver: Driver
        if address.protocol == "mqtt":  # a connection has one last will, so each link needs its own
            key: object = station.name
            driver = MqttDriver(station, measured, clock, self._board, access)
        else:
            key = _line_of(address)
            line = self._lines.setdefault(key, Line(address))
            driver = ModbusDriver(station, measured, clock, self._board, line)
        group = self.groups.setdefault(key, [])
        group.append(driver)
        for member in group:
            if isinstance(member, ModbusDriver):
                member.shares_line = len(group) > 1
        return driver


class Links:
    """Real links have `workers`, which are not started yet. Emulated ones have the `stepper`."""

    def __init__(
        self,
        wiring: Wiring,
        clock: Clock,
        board: Board,
        emulators: Emulators | None,
        reads_setpoints: bool = False,
    ) -> None:
        self._board = board
        stepped_clock, lines = Clock(wiring.scenario.time.start_s), Lines(board)
        self.drivers: dict[str, Driver] = {}
        for name, station in wiring.stations.items():
            own_clock, access = stepped_clock if station.is_emulated else clock, access_to(wiring, station)
            if station.is_emulated:
                assert emulators is not None
                station = replace(station, address=emulators.addresses[name])
            measured = wiring.measured_points(name)
            if reads_setpoints:
                written = [binding.point_name for binding in wiring.setpoints_of(name).values()]
                measured += [point for point in written if is_readable(station.points[point])]
            self.drivers[name] = lines.driver(station, measured, own_clock, access)
            for point, envelope in wiring.envelopes(name):
                self.drivers[name].channels[point].limit_to(envelope)
        stepped = [driver for driver in self.drivers.values() if driver.station.is_emulated]
        self.stepper = Stepper(emulators, stepped, stepped_clock, board) if emulators else None
        self.workers = [Worker(group, board) for group in lines.groups.values() if group[0] not in stepped]

    @property
    def were_tried(self) -> bool:
        return all(driver.was_tried for worker in self.workers for driver in worker.drivers)

    def start(self) -> None:
        for worker in self.workers:
            worker.start()

    def wake(self) -> None:
        for worker in self.workers:
            worker.wake()

    def raise_defects(self) -> None:
        for worker in self.workers:
            if worker.defect:
                raise worker.defect

    def close(self, with_stepper: bool) -> list[str]:
        """Write the safe state. Returns a message for each real device that has not confirmed it."""
        self._board.stopping = True
        self.wake()
        try:
            if self.stepper and with_stepper:
                self.stepper.close()
        finally:
            for worker in self.workers:
                worker.join()
        return [message for worker in self.workers for message in worker.unsafe]


def _line_of(address: Address) -> tuple[str, str, int]:
    """The same for two spellings of one address, as far as that is known without asking the network."""
    if address.scheme == "serial":
        return address.scheme, os.path.realpath(address.host), 0
    return address.scheme, "127.0.0.1" if address.host == "localhost" else address.host, address.port
