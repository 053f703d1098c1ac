"""Twins as MQTT clients."""

import asyncio
import time
import zlib
from collections import Counter
from collections.abc import Callable

from equiwatt.hil.emulation.twin import Twin
from equiwatt.hil.errors import LinkError
from equiwatt.hil.mqtt import payload
from equiwatt.hil.mqtt.session import Access, Session
from equiwatt.hil.station import id_key
from equiwatt.hil.units import range_fault
from equiwatt.scenarios.address import Address
from equiwatt.scenarios.spec.points import Point

_OTHER_SENSOR = "FFFFFFFFFFFF"


def _sensor_of(name: str) -> str:
    return f"{zlib.crc32(name.encode()):012X}"


class MqttTwin:
    """Offline, it says so and ignores commands. Its last will says the same."""

    def __init__(self, twin: Twin, address: Address, access: Access, on_command: Callable[[], None]) -> None:
        self.twin, self._address, self._access, self._on_command = twin, address, access, on_command
        self.published: Counter[str] = Counter()
        self.received: Counter[str] = Counter()
        self.publish_at = 0.0  # on `time.monotonic`
        self._session: Session | None = None
        self._said_online: bool | None = None
        self._commands: dict[str, dict[str, Point]] = {}
        for name, point in twin.station.points.items():
            if point.command_topic and twin.takes(name):
                self._commands.setdefault(point.command_topic, {})[name] = point

    @property
    def command_topics(self) -> list[str]:
        return list(self._commands)

    @property
    def is_connected(self) -> bool:
        return self._session is not None

    async def connect(self, timeout_s: float) -> None:
        station, loop = self.twin.station, asyncio.get_running_loop()
        will = (station.availability_topic, b"offline", True) if station.availability_topic else None

        def deliver(topic: str, data: bytes, retained: bool) -> None:
            loop.call_soon_threadsafe(self._take, topic, data, retained)

        self._said_online = None
        self._session = await asyncio.to_thread(
            Session,
            self._address,
            self._access,
            self.command_topics,
            station.link.qos,
            deliver,
            timeout_s,
            will,
        )

    def publish(self) -> None:
        """Raises LinkError if the broker has gone."""
        twin, station = self.twin, self.twin.station
        self._say(not twin.is_offline)
        topics: dict[str, list[tuple[Point, float | None]]] = {}
        for name, point in station.points.items():
            if point.topic and twin.has_news(name) and not twin.is_silent:
                sensor = _OTHER_SENSOR if twin.has("swapped", point=name) else point.id or _sensor_of(name)
                named = point.model_copy(update={"id": sensor}) if id_key(point) else point
                topics.setdefault(point.topic, []).append((named, twin.shown(name)))
        for topic, values in topics.items():
            self._send(topic, payload.compose(values, time.time()))

    def is_denied(self, topic: str) -> bool:
        """Whether the broker is to drop a command, which then counts as dealt with."""
        if is_denied := topic in self._commands and self.twin.has("denied"):
            self._count(topic)
        return is_denied

    async def close(self) -> None:
        if session := self._session:
            try:
                self._say(False)
            except LinkError:
                self._said_online = None  # the broker has gone, and with it everyone to tell
            self._session = None
            await asyncio.to_thread(session.close)

    def _say(self, is_online: bool) -> None:
        if (topic := self.twin.station.availability_topic) and is_online != self._said_online:
            self._send(topic, b"online" if is_online else b"offline", retain=True)
            self._said_online = is_online

    def _send(self, topic: str, data: bytes, retain: bool = False) -> None:
        assert self._session is not None
        self._session.publish(topic, data, retain)
        self.published[topic] += 1

    def _take(self, topic: str, data: bytes, retained: bool) -> None:
        is_heard = not (retained or self.twin.is_silent or self.twin.has("denied"))
        for name, point in self._commands.get(topic, {}).items() if is_heard else ():
            value = payload.commanded(point, data)
            if value is not None and not (self.twin.refuses(name) or range_fault(point, value)):
                self.twin.command(name, value)
                if point.topic:
                    self.publish_at = 0.0
        self._count(topic)

    def _count(self, topic: str) -> None:
        self.received[topic] += 1
        self._on_command()
