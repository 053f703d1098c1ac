"""An MQTT link in a run."""

import math
import time
from collections import Counter

from equiwatt.hil.board import Board
from equiwatt.hil.channel import Sample
from equiwatt.hil.driver import Driver
from equiwatt.hil.errors import LinkError
from equiwatt.hil.mqtt import payload
from equiwatt.hil.mqtt.session import Access, HandshakeFailed, Session
from equiwatt.hil.pacing import Clock
from equiwatt.hil.station import Station
from equiwatt.scenarios.spec.points import Point

MAX_MESSAGES_PER_S = 2_000
MAX_BURST = 10_000
MAX_SHOWN_BYTES = 200
_FLOOD_PAUSE_S = 1.0  # so that a flood reads as one spell, and not as good and rejected by turns
_LEAST_BROKER_S = 5.0  # a broker may be far away, and TLS takes several round trips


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
        self.last_payloads: dict[str, bytes] = {}  # by topic, to show where a path finds nothing
        self._access = access
        self._session: Session | None = None
        self._commands = dict(station.points)  # with what has been learnt of the form of their commands
        self._allowance, self._allowance_at = float(MAX_BURST), time.monotonic()
        self._flooded_until = 0.0

    def poll(self) -> None:
        """The device publishes unasked."""

    def close(self) -> None:
        if self._session:
            self._session.close()
        self._session = None

    def _connect(self) -> None:
        if self._session:
            self._session.check()
            return
        station, control = self.station, self.control
        control.is_offline = False  # the broker will say so again if it still is
        self.topics = {station.availability_topic: {}} if station.availability_topic else {}
        for name in self.read_points:
            self.topics.setdefault(station.points[name].topic or "", {})[name] = station.points[name]
        # Only commands need the receipts of MQTT 5, and paho takes longer over each message in it.
        wants_receipts = control.is_armed and not station.is_emulated
        try:
            self._session = self._open(is_version_5=wants_receipts)
        except HandshakeFailed:
            if not wants_receipts:
                raise
            self._session = self._open(is_version_5=False)  # an older broker may answer 5 in any way at all
        self._recover()

    def _open(self, is_version_5: bool) -> Session:
        station, will = self.station, None
        if self.control.heartbeat:  # if we are killed, the broker says so for us
            point = self._commands[self.control.heartbeat]
            will = (point.command_topic or "", payload.command(point, 0.0), False)
        unread = [name for name, order in self.control.orders.items() if not order.is_read_back]
        return Session(
            station.address,
            self._access,
            list(self.topics),
            station.link.qos,
            self._on_message,
            max(self.timeout_s, _LEAST_BROKER_S),
            will,
            client_id=station.link.client_id,
            is_version_5=is_version_5,
            echoed=[station.points[name].command_topic or "" for name in unread],
        )

    def _fail(self, error: LinkError) -> None:
        self.close()
        super()._fail(error)

    def _write(self, name: str, value: float) -> float:
        assert self._session is not None
        point, timeout_s = self._commands[name], max(self.timeout_s, _LEAST_BROKER_S)
        topic = point.command_topic or ""
        self.published[topic] += 1
        if not self._session.deliver(topic, payload.command(point, value), timeout_s, self.timeout_s):
            text = (
                f"{self.station.name}.{name}: there is no telling whether its orders arrive, as the broker "
                f"does not send {topic} back to us; check its access rules, or give the point a topic"
            )
            if self.board.warn_for_good(self.clock.now_s(), f"echo {topic}", text):
                self.board.warn(self.clock.now_s(), text)
        return value

    def _look(self, name: str) -> float | None:
        order = self.control.flags[name].order
        with self.board.lock:
            self.board.lock.wait_for(lambda: not math.isnan(order.reported), self.station.link.timeout_s)
            return None if math.isnan(order.reported) else order.reported

    def _poll_if_due(self, wrote: bool) -> None:
        self.poll()

    def _on_message(self, topic: str, data: bytes, retained: bool) -> None:
        points = self.topics.get(topic, {})
        if self._is_flooded():
            cause = f"more than the limit of {MAX_MESSAGES_PER_S:,} messages a second"
            samples = dict.fromkeys(points, Sample(None, cause))
        else:
            samples = payload.samples(points, data, retained, time.time(), self.identities) if points else {}
            self._learn_command_forms(points, data)
        with self.board.lock:
            if topic == self.station.availability_topic:
                self._on_availability(payload.is_online(data))
            elif self.control.is_offline and retained:
                samples = {}
            elif self.control.is_offline:  # an earlier connection's will can outlast this one's `online`
                self._on_availability(True)
            if not retained:
                self.absent = (self.absent | points.keys()) - samples.keys()
            self.received[topic] += 1
            self.last_payloads[topic] = data[:MAX_SHOWN_BYTES]
            self._accept(samples)

    def _learn_command_forms(self, points: dict[str, Point], data: bytes) -> None:
        for name, point in points.items():
            is_open = point.command_topic and self._commands[name].command_format is None
            if is_open and payload.reports_in_other_words(point, data):
                self._commands[name] = point.model_copy(update={"command_format": "{value}"})
                self.control.forget_sent()

    def _on_availability(self, is_online: bool | None) -> None:
        if is_online is None:
            return
        self.control.is_offline = not is_online
        if is_online:
            self.control.forget_sent()  # it may have restarted, and lost its setpoints
            return
        self.control.lose("the device is offline")
        for name, channel in self.channels.items():
            channel.go_offline(self.clock.now_s())
            self.board.touched.add((self.station.name, name))

    def _is_flooded(self) -> bool:
        now = time.monotonic()
        self._allowance = min(self._allowance + (now - self._allowance_at) * MAX_MESSAGES_PER_S, MAX_BURST)
        self._allowance_at = now
        if self._allowance < 1:
            self._flooded_until = now + _FLOOD_PAUSE_S
        is_flooded = now < self._flooded_until
        self._allowance -= not is_flooded
        return is_flooded
