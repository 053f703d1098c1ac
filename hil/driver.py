"""What the protocols share: a link's readings, its orders and its heartbeat."""

import logging
import math
import threading
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo

from equiwatt.hil.channel import Channel, Sample
from equiwatt.hil.errors import LinkError, Refused
from equiwatt.hil.pacing import Clock
from equiwatt.hil.station import Station, is_readable, is_switch

log = logging.getLogger("equiwatt.hil")
_RETRY_S = 1.0
_RESOLUTION_S = 0.01


@dataclass
class Board:
    """Where the links' threads and the run meet. The lock guards the channels, and is not held over I/O."""

    lock: threading.Condition = field(default_factory=threading.Condition)
    touched: set[tuple[str, str]] = field(default_factory=set)  # (link, point) with news
    # Past this moment on `time.monotonic` the run counts as dead, and every device gets its safe value.
    alive_until: float = math.inf
    stopping: bool = False
    zone: tzinfo = UTC

    def warn(self, time_s: float, text: str) -> None:
        log.warning("%s %s", f"{datetime.fromtimestamp(time_s, self.zone):%Y-%m-%d %H:%M:%S}", text)


@dataclass
class Order:
    """One setpoint, in the point's unit. Only the newest value is kept, so an old one can never be sent."""

    safe: float
    tolerance: float
    is_read_back: bool
    value: float | None = None  # None until the first decision
    sent: float | None = None
    sent_at: float = 0.0
    expected: float = math.nan  # `sent`, as the device should hold it
    seen: float = math.nan
    failure: str = ""

    @property
    def is_confirmed(self) -> bool:
        return self.sent is not None and (
            not self.is_read_back or abs(self.seen - self.expected) <= self.tolerance
        )

    def trouble(self, grace_s: float) -> str:
        if (
            self.failure
            or self.sent is None
            or self.is_confirmed
            or time.monotonic() < self.sent_at + grace_s
        ):
            return self.failure
        held = "does not report it" if math.isnan(self.seen) else f"holds {self.seen:g}"
        return f"{self.expected:g} was written, but the device {held}"


class Driver(ABC):
    """One link. `send`, `poll` and `service` run in one thread, and never raise for a device's fault."""

    def __init__(self, station: Station, measured: list[str], clock: Clock, board: Board) -> None:
        self.station, self.clock, self.board = station, clock, board
        stale_after_s = station.stale_after_s * clock.speed
        self.channels = {
            name: Channel(station.points[name], stale_after_s, _RESOLUTION_S * clock.speed)
            for name in measured
        }
        self.orders: dict[str, Order] = {}  # stays empty unless the link is armed
        self.heartbeat: str | None = None
        self.timeout_s = station.link.timeout_s
        self.outage = ""  # why the link is down
        self.is_offline = False  # by the device's own word, or its last will
        self.was_tried = False
        self.is_quiet = False  # its owner reports an outage itself
        self._beat = 0
        self._beat_at = self._retry_at = 0.0
        self._rests = False

    def arm(self, safe_and_span: dict[str, tuple[float, float]]) -> None:
        """Allow writing: the heartbeat, and these points, each with its safe value and range's width."""
        self.heartbeat = self.station.link.heartbeat
        for name, (safe, width) in safe_and_span.items():
            # Devices round what they echo.
            tolerance = 0.005 * width if math.isfinite(width) else 0.01
            self.orders[name] = Order(safe, tolerance, is_readable(self.station.points[name]))

    @property
    def read_points(self) -> list[str]:
        return list(self.channels | {name: None for name, order in self.orders.items() if order.is_read_back})

    def service(self) -> float:
        """Do what is due. Returns when to be called again, on `time.monotonic`."""
        if time.monotonic() >= self._retry_at:
            wrote = self.send()
            if time.monotonic() >= self._retry_at:
                self._poll_if_due(wrote)
        if not self.was_tried:
            with self.board.lock:
                self.was_tried = True
                self.board.lock.notify_all()
        beat_at = self._beat_at if self.orders or self.heartbeat else math.inf
        return max(self._retry_at, min(self._next_poll_at(), beat_at))

    def send(self, beat_now: bool = False) -> bool:
        """Write the new orders and, at a heartbeat, those that are not confirmed. True if any was."""
        now = time.monotonic()
        rests = self.board.stopping or now > self.board.alive_until
        if rests and not (self._rests or self.board.stopping) and self.orders:
            self._warn("the run hangs, so the safe state is written")
        is_beat = beat_now or now >= self._beat_at or rests != self._rests
        self._rests, wrote = rests, False
        if is_beat:
            self._beat_at = now + self.station.link.heartbeat_s
        try:
            self._connect()
            for name, order in self.orders.items():
                value = order.safe if rests else order.value
                again = is_beat and (
                    self.station.points[name].repeat or order.failure or not order.is_confirmed
                )
                if value is not None and (value != order.sent or again):
                    self._send_order(name, order, value)
                    wrote = True
            if is_beat and self.heartbeat:
                self._send_heartbeat(self.heartbeat, rests)
        except LinkError as error:
            self._lose(str(error))
        return wrote

    def unsafe_cause(self) -> str:
        """Why the safe state is not known to hold, or "" if it is."""
        if self.is_offline and self.orders:
            return "the device is offline"
        for name, order in self.orders.items():
            if order.sent != order.safe or order.trouble(0.0):
                return f"{name}: {order.trouble(0.0) or 'not written'}"
        return ""

    @abstractmethod
    def poll(self) -> None:
        """Read now, where the protocol has to ask."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _write(self, name: str, value: float) -> float:
        """Returns the value as the device should hold it."""

    @abstractmethod
    def _connect(self) -> None: ...

    @abstractmethod
    def _poll_if_due(self, wrote: bool) -> None: ...

    @abstractmethod
    def _next_poll_at(self) -> float: ...

    def _retry_s(self) -> float:
        return min(_RETRY_S, self.station.link.poll_s)

    def _send_order(self, name: str, order: Order, value: float) -> None:
        if value != order.sent:
            order.sent_at = time.monotonic()
        failure = ""
        # A value that is refused must not leave the one before it in force.
        attempts = list(dict.fromkeys((value, order.safe)))
        if self.is_offline:  # a broker may keep commands for the device, and deliver them when they are old
            attempts, failure = [order.safe], "the device is offline"
        for attempt in attempts:
            point = self.station.points[name]
            try:
                order.expected = self._write(name, float(attempt >= 0.5) if is_switch(point) else attempt)
                for other, constant in point.write_with.items():
                    self._write(other, constant)
                break
            except Refused as refusal:
                failure = failure or f"{value:g} was refused: {refusal}"
        order.sent, order.failure = value, failure

    def _send_heartbeat(self, name: str, rests: bool) -> None:
        self._beat = 0 if rests else self._beat % 100 + 1
        try:
            self._write(name, self._beat % 2 if is_switch(self.station.points[name]) else self._beat)
        except Refused as refusal:
            if self._beat == 1:  # once a round
                self._warn(f"the heartbeat was refused: {refusal}")

    def _accept(self, samples: dict[str, Sample]) -> None:
        with self.board.lock:
            now_s = self.clock.now_s()
            for name, sample in samples.items():
                if name in self.orders and sample.age_s is not None:
                    self.orders[name].seen = math.nan if sample.value is None else sample.value
                if name in self.channels:
                    if sample.age_s:  # a clock that is stepped knows nothing of the time on the wire
                        age_s = sample.age_s * self.clock.speed * (not self.station.is_emulated)
                        sample = Sample(sample.value, sample.cause, age_s)
                    self.channels[name].offer(sample, now_s)
                    self.board.touched.add((self.station.name, name))
            self.board.lock.notify_all()

    def _warn(self, text: str) -> None:
        self.board.warn(self.clock.now_s(), f"{self.station.name}: {text}")

    def _lose(self, cause: str) -> None:
        if not (self.outage or self.is_quiet):
            self._warn(cause)
        self.outage, self._retry_at = cause, time.monotonic() + self._retry_s()
        self._beat_at = 0.0
        with self.board.lock:
            for channel in self.channels.values():
                channel.silence = cause
            for order in self.orders.values():  # it may come back from a restart, and know nothing
                order.sent, order.seen, order.failure = None, math.nan, cause

    def _recover(self) -> None:
        if self.outage:
            self._warn("connected again")
            with self.board.lock:
                for channel in self.channels.values():
                    channel.silence = ""
        self.outage = ""
