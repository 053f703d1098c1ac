"""A Modbus link in a run."""

import math
import time

from equiwatt.hil.driver import Board, Driver
from equiwatt.hil.errors import LinkError
from equiwatt.hil.modbus.device import ModbusDevice
from equiwatt.hil.modbus.line import Line
from equiwatt.hil.pacing import Clock
from equiwatt.hil.station import Station

_DEAD_PAUSE_TIMEOUTS = 10


class ModbusDriver(Driver):
    """Polls on a fixed grid, and straight after a write."""

    def __init__(self, station: Station, measured: list[str], clock: Clock, board: Board, line: Line) -> None:
        super().__init__(station, measured, clock, board)
        self.shares_line = False
        self._line = line
        self._device = ModbusDevice(line, station.address.unit, station.points)
        self._poll_at = 0.0

    def poll(self) -> None:
        self._connect()
        try:
            samples = self._device.read(self.read_points)
        except LinkError as error:
            self._lose(str(error))
        else:
            if samples:
                self._recover()
                self._accept(samples)

    def close(self) -> None:
        self._line.close()

    def _connect(self) -> None:
        self._line.set_timeout(self.timeout_s)  # the line connects by itself, but may be shared

    def _write(self, name: str, value: float) -> float:
        held = self._device.write(name, value)
        self._recover()
        return held

    def _poll_if_due(self, wrote: bool) -> None:
        now, poll_s = time.monotonic(), self.station.link.poll_s
        if now >= self._poll_at:
            self._poll_at += poll_s * (math.floor((now - self._poll_at) / poll_s) + 1)
        elif not wrote:
            return
        self.poll()

    def _next_poll_at(self) -> float:
        return self._poll_at

    def _retry_s(self) -> float:
        # Each try at a dead device takes a shared line from the others for two time-outs.
        return _DEAD_PAUSE_TIMEOUTS * self.timeout_s if self.shares_line else super()._retry_s()
