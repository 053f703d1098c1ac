"""A Modbus link in a run."""

import math
import time
from collections.abc import Callable
from typing import TypeVar

from equiwatt.hil.board import Board
from equiwatt.hil.driver import Driver
from equiwatt.hil.errors import Busy, LinkError, NoReply, Refused
from equiwatt.hil.modbus.device import ModbusDevice
from equiwatt.hil.modbus.line import Line
from equiwatt.hil.pacing import Clock
from equiwatt.hil.station import Station

Result = TypeVar("Result")
_DEAD_PAUSE_TIMEOUTS = 10
_BUSY_WRITE_S = 2.0


class ModbusDriver(Driver):
    """Polls on a fixed grid, and straight after a write."""

    def __init__(self, station: Station, measured: list[str], clock: Clock, board: Board, line: Line) -> None:
        super().__init__(station, measured, clock, board)
        self.shares_line = False
        self._line = line
        self._device = ModbusDevice(line, station.address.unit, station.points)
        self._poll_at = 0.0
        self._unwritten_since: dict[str, float] = {}  # by point, on `time.monotonic`

    def poll(self) -> None:
        self._connect()
        try:
            samples = self._with_second_chance(lambda: self._device.read(self.read_points))
        except LinkError as error:
            self._fail(error)
        else:
            if samples:
                self._recover()
                self._accept(samples)

    def close(self) -> None:
        self._line.close()

    def _connect(self) -> None:
        self._line.set_timeout(self.timeout_s)  # the line connects by itself, but may be shared

    def _write(self, name: str, value: float) -> float:
        try:
            held = self._with_second_chance(lambda: self._device.write(name, value))
        except (Busy, NoReply) as error:
            held = self._write_if_alive(name, value, error)
        self._unwritten_since.pop(name, None)
        self._recover()
        return held

    def _write_if_alive(self, name: str, value: float, error: LinkError) -> float:
        """A device that can be read but not written refuses the value. It is still to be polled."""
        since = self._unwritten_since.setdefault(name, time.monotonic())
        is_passing = isinstance(error, Busy) and time.monotonic() < since + _BUSY_WRITE_S
        if is_passing or not self.read_points:
            raise error
        self._accept(self._device.read(self.read_points))
        self._recover()
        try:
            return self._device.write(name, value)
        except (Busy, NoReply) as again:
            raise Refused(f"{again}, though it can be read") from None

    def _look(self, name: str) -> float | None:
        return self._with_second_chance(lambda: self._device.read([name]))[name].value

    def _with_second_chance(self, request: Callable[[], Result]) -> Result:
        """One frame that is lost or garbled is no outage."""
        try:
            return request()
        except LinkError as error:
            if self.outage or self.board.stopping or isinstance(error, Busy):
                raise
        return request()

    def _poll_if_due(self, wrote: bool) -> None:
        now, poll_s = time.monotonic(), self.station.link.poll_s
        if now >= self._poll_at:
            self._poll_at += poll_s * (math.floor((now - self._poll_at) / poll_s) + 1)
        elif not wrote:
            return
        self.poll()

    def _next_poll_at(self) -> float:
        return self._poll_at

    def _retry_s(self, error: LinkError) -> float:
        # Each try at a dead device takes a shared line from the others for up to three time-outs.
        is_costly = self.shares_line and isinstance(error, NoReply)
        return _DEAD_PAUSE_TIMEOUTS * self.timeout_s if is_costly else super()._retry_s(error)
