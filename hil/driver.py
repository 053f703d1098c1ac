"""What the protocols share: a link's readings, its outages, and when it is next to be served."""

import math
import time
from abc import ABC, abstractmethod
from dataclasses import replace

from equiwatt.hil.board import Board
from equiwatt.hil.channel import Channel, Sample
from equiwatt.hil.control import Control
from equiwatt.hil.errors import Busy, LinkError
from equiwatt.hil.pacing import Clock
from equiwatt.hil.station import Station

_RETRY_S = 1.0
_RESOLUTION_S = 0.01
_BUSY_RETRY_S, _BUSY_PATIENCE_S = 0.2, 10.0  # a device that is busy for longer counts as away


class Driver(ABC):
    """One link. `send`, `poll` and `service` run in one thread, and never raise for a device's fault."""

    def __init__(self, station: Station, measured: list[str], clock: Clock, board: Board) -> None:
        self.station, self.clock, self.board = station, clock, board
        stale_after_s = station.stale_after_s * clock.speed
        self.channels = {
            name: Channel(station.points[name], stale_after_s, _RESOLUTION_S * clock.speed)
            for name in measured
        }
        self.control = Control(station, clock, board, self._write, self._look)
        self.identities: dict[str, str] = {}  # by point, the sensor that it has been found to be
        self.timeout_s = station.link.timeout_s
        self.outage = ""  # why the link is down
        self.was_tried = False
        self.is_quiet = False  # its owner reports an outage itself
        self._retry_at = 0.0
        self._busy_since: float | None = None

    @property
    def read_points(self) -> list[str]:
        return list(dict.fromkeys([*self.channels, *self.control.read_back]))

    def service(self) -> float:
        """Do what is due. Returns when to be called again, on `time.monotonic`."""
        if time.monotonic() >= self._retry_at:
            wrote = self.send()
            if time.monotonic() >= self._retry_at:
                self._poll_if_due(wrote)
        self.control.book_watchdog()
        if not self.was_tried:
            with self.board.lock:
                self.was_tried = True
                self.board.lock.notify_all()
        return max(self._retry_at, min(self._next_poll_at(), self.control.next_at()))

    def send(self, beat_now: bool = False) -> bool:
        """Write what is due. True if an order was among it."""
        try:
            self._connect()
            return self.control.send(beat_now)
        except LinkError as error:
            self._fail(error)
            return False

    @abstractmethod
    def poll(self) -> None:
        """Read now, where the protocol has to ask."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _write(self, name: str, value: float) -> float:
        """Returns once the value has arrived, with the value as the device should hold it."""

    @abstractmethod
    def _look(self, name: str) -> float | None:
        """What a point that is read back holds now, if that can be found out."""

    @abstractmethod
    def _connect(self) -> None: ...

    @abstractmethod
    def _poll_if_due(self, wrote: bool) -> None: ...

    def _next_poll_at(self) -> float:
        return math.inf

    def _retry_s(self, error: LinkError) -> float:
        return min(_RETRY_S, self.station.link.poll_s)

    def _accept(self, samples: dict[str, Sample]) -> None:
        with self.board.lock:
            now_s = self.clock.now_s()
            for name, sample in samples.items():
                self.control.hear(name, sample, now_s)
                if name in self.channels:
                    if sample.age_s:  # a clock that is stepped knows nothing of the time on the wire
                        age_s = sample.age_s * self.clock.speed * (not self.station.is_emulated)
                        sample = replace(sample, age_s=age_s)
                    self.channels[name].offer(sample, now_s)
                    self.board.touched.add((self.station.name, name))
            self.board.lock.notify_all()

    def _warn(self, text: str) -> None:
        self.board.warn(self.clock.now_s(), f"{self.station.name}: {text}")

    def _fail(self, error: LinkError) -> None:
        now, cause = time.monotonic(), str(error)
        with self.board.lock:
            for channel in self.channels.values():
                channel.silence = cause
        if isinstance(error, Busy):
            self._busy_since = self._busy_since or now
            if now < self._busy_since + _BUSY_PATIENCE_S:
                self._retry_at = now + _BUSY_RETRY_S
                return
        if not (self.outage or self.is_quiet):
            self._warn(cause)
        self.outage, self._retry_at = cause, now + self._retry_s(error)
        self.control.lose(cause)

    def _recover(self) -> None:
        if self.outage and not self.is_quiet:
            self._warn("connected again")
        if self.outage or self._busy_since:
            with self.board.lock:
                for channel in self.channels.values():
                    channel.silence = ""
        self.outage, self._busy_since = "", None
