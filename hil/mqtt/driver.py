"""An MQTT link in a run."""

import math
import time
from collections import Counter

from paho.mqtt.client import MQTTMessageInfo

from equiwatt.hil.channel import Sample
from equiwatt.hil.driver import Board, Driver
from equiwatt.hil.mqtt import payload
from equiwatt.hil.mqtt.session import Access, Session
from equiwatt.hil.pacing import Clock
from equiwatt.hil.station import Station
from equiwatt.scenarios.spec.points import Point

MAX_MESSAGES_PER_S = 2_000
MAX_BURST = 10_000
_FLOOD_PAUSE_S = 1.0  # so that a flood reads as one spell, and not as good and rejected by turns
_LEAST_CONNECT_S = 5.0  # a broker may be far away, and TLS takes several round trips


class MqttDriver(Driver):
    """Commands are never retained, and never published while the broker is away."""

    def __init__(
        self, station: Station, measured: list[str], clock: Clock, board: Board, access: Access
    ) -> None:
        super().__init__(station, measured, clock, board)
        self.topics: dict[str, dict[str, Point]] = {}  # subscribed, with the points that each carries
        self.received: Counter[str] = Counter()  # by topic
        self.published: Counter[str] = Counter()
        self.absent: set[str] = set()  # points that a message on their topic did not mention
        self._access = access
        self._session: Session | None = None
        self._last_message: MQTTMessageInfo | None = None
        self._allowance, self._allowance_at = float(MAX_BURST), time.monotonic()
        self._flooded_until = 0.0

    def poll(self) -> None:
        """The device publishes unasked."""

    def unsafe_cause(self) -> str:
        if cause := super().unsafe_cause():
            return cause
        is_out = not self.orders or self._last_message is None or self._last_message.is_published()
        return "" if is_out else "the broker has not acknowledged it"

    def close(self) -> None:
        if self._session:
            self._session.close()
        self._session = self._last_message = None

    def _connect(self) -> None:
        if self._session:
            self._session.check()
            return
        station, self.is_offline = self.station, False  # the broker will say so again if it still is
        self.topics = {station.availability_topic: {}} if station.availability_topic else {}
        for name in self.read_points:
            self.topics.setdefault(station.points[name].topic or "", {})[name] = station.points[name]
        will = None
        if self.heartbeat:  # if we are killed, the broker says so for us
            point = station.points[self.heartbeat]
            will = (point.command_topic or "", payload.compose([(point, 0.0)]), False)
        timeout_s = max(self.timeout_s, _LEAST_CONNECT_S)
        self._session = Session(
            station.address,
            self._access,
            list(self.topics),
            station.link.qos,
            self._on_message,
            timeout_s,
            will,
        )
        self._recover()

    def _lose(self, cause: str) -> None:
        self.close()
        super()._lose(cause)

    def _write(self, name: str, value: float) -> float:
        assert self._session is not None
        point = self.station.points[name]
        self._last_message = self._session.publish(
            point.command_topic or "", payload.compose([(point, value)])
        )
        self.published[point.command_topic or ""] += 1
        return value

    def _poll_if_due(self, wrote: bool) -> None:
        self.poll()

    def _next_poll_at(self) -> float:
        return math.inf

    def _on_message(self, topic: str, data: bytes, retained: bool) -> None:
        points = self.topics.get(topic, {})
        if self._is_flooded():
            cause = f"more than the limit of {MAX_MESSAGES_PER_S:,} messages a second"
            samples = dict.fromkeys(points, Sample(None, cause))
        else:
            samples = payload.samples(points, data, retained, time.time()) if points else {}
        with self.board.lock:
            if topic == self.station.availability_topic:
                self._on_availability(payload.is_online(data))
            elif self.is_offline and retained:
                samples = {}
            elif self.is_offline:  # the will of a connection before can outlast the `online` of this one
                self._on_availability(True)
            if not retained:
                self.absent = (self.absent | points.keys()) - samples.keys()
            self.received[topic] += 1
            self._accept(samples)

    def _on_availability(self, is_online: bool | None) -> None:
        if is_online is None:
            return
        self.is_offline = not is_online
        for order in self.orders.values():
            order.sent = None  # it may restart, and lose its setpoints
        if self.is_offline:
            for name, channel in self.channels.items():
                channel.go_offline(self.clock.now_s())
                self.board.touched.add((self.station.name, name))
            for order in self.orders.values():
                order.seen = math.nan

    def _is_flooded(self) -> bool:
        now = time.monotonic()
        self._allowance = min(self._allowance + (now - self._allowance_at) * MAX_MESSAGES_PER_S, MAX_BURST)
        self._allowance_at = now
        if self._allowance < 1:
            self._flooded_until = now + _FLOOD_PAUSE_S
        is_flooded = now < self._flooded_until
        self._allowance -= not is_flooded
        return is_flooded
