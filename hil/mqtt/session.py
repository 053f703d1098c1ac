"""One connection to a broker."""

import os
import secrets
import socket
import ssl
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion

from equiwatt.hil.errors import LinkError, Refused
from equiwatt.scenarios.address import Address
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.spec.hardware import Link

_KEEPALIVE_S = 15
_NO_SUBSCRIBERS = 0x10
_KEYS_THAT_HELP = {  # by the reason code of a refused connection
    0x85: "; give the client_id that it expects",
    0x86: "; check user and password_env",
    0x87: "; check user, password_env and client_id",
}


class Access:
    """What a broker asks of us. The password is never part of a message or a representation."""

    def __init__(
        self, link: Link | None = None, address: Address | None = None, folder: Path = Path(), place: str = ""
    ) -> None:
        self.user = link.user if link else None
        self._password = _from_environment(link.password_env, f"{place}password_env") if link else None
        self._tls = _tls(link, folder, place) if link and address and address.scheme == "mqtts" else None

    def grant(self, client: Client) -> None:
        if self.user:
            client.username_pw_set(self.user, self._password)
        if self._tls:
            client.tls_set_context(self._tls)


class HandshakeFailed(LinkError):
    """The broker was reached, but did not take us."""


class Session:
    """Never reconnects. Its owner makes a new one, so paho cannot deliver what it queued in an outage.

    Only MQTT 5 at QoS 1 says whether a message was passed on. Otherwise we listen for our own on `echoed`.
    """

    def __init__(
        self,
        address: Address,
        access: Access,
        topics: Sequence[str],
        qos: int,
        on_message: Callable[[str, bytes, bool], None],
        timeout_s: float,
        will: tuple[str, bytes, bool] | None = None,
        *,
        client_id: str | None = None,
        is_version_5: bool = False,
        echoed: Sequence[str] = (),
    ) -> None:
        self._topics, self._qos, self._deliver = list(topics), qos, on_message
        self._echoed = [] if is_version_5 and qos == 1 else list(echoed)
        self._settled = threading.Event()
        self._failure = ""
        self._defect: Exception | None = None
        self._news = threading.Condition()
        self._receipt: tuple[int, Any] | None = None  # of the last message: its id, and the broker's verdict
        self._echoes: dict[str, bytes] = {}
        self._was_echoed: dict[str, bool] = {}
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            # Some brokers refuse an empty name, and none need take one that is longer or has other signs.
            client_id or f"equiwatt{secrets.token_hex(7)}",
            protocol=MQTTProtocolVersion.MQTTv5 if is_version_5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
        )
        client.on_publish = self._on_publish
        client.connect_timeout = timeout_s
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect, client.on_message = self._on_disconnect, self._on_message
        access.grant(client)
        if will:
            client.will_set(will[0], will[1], qos, retain=will[2])
        try:
            client.connect(address.host, address.port, _KEEPALIVE_S)
            # Otherwise a small packet waits 40 ms for the acknowledgement of the one before.
            client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[union-attr]
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "verify_message", None) or getattr(error, "strerror", None) or error
            raise LinkError(f"cannot connect to {address.host}:{address.port}: {reason}") from None
        client.loop_start()
        if not self._settled.wait(timeout_s) or self._failure:
            cause = self._failure or f"no answer from the broker within {timeout_s:g} s"
            self.close()
            raise HandshakeFailed(cause)

    def check(self) -> None:
        """Raises LinkError once the connection is lost, and whatever `on_message` raised."""
        if self._defect:
            raise self._defect
        if self._failure:
            raise LinkError(self._failure)

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> MQTTMessageInfo:
        self.check()
        message = self._client.publish(topic, payload, self._qos, retain)
        if message.rc != MQTTErrorCode.MQTT_ERR_SUCCESS:
            raise LinkError("the connection to the broker was lost")
        return message

    def deliver(self, topic: str, payload: bytes, timeout_s: float, echo_timeout_s: float) -> bool:
        """Publish, and wait. Raises Refused if the broker dropped it. False if there is no telling."""
        with self._news:
            self._receipt = None
            self._echoes.pop(topic, None)
        message_id = self.publish(topic, payload).mid
        with self._news:
            self._news.wait_for(lambda: self._failure or (self._receipt or [0])[0] == message_id, timeout_s)
            self.check()
            if self._receipt is None or self._receipt[0] != message_id:
                raise LinkError(f"the broker has not acknowledged a command within {timeout_s:g} s")
            reason = self._receipt[1]
            if reason.is_failure:
                raise Refused(f"the broker does not let us publish to {topic} ({reason})")
            if reason.value == _NO_SUBSCRIBERS:
                raise Refused(f"nothing listens on {topic}")
            return topic not in self._echoed or self._await_echo(topic, payload, echo_timeout_s)

    def _await_echo(self, topic: str, payload: bytes, timeout_s: float) -> bool:
        if self._was_echoed.get(topic) is False:
            return False
        if self._news.wait_for(lambda: self._failure or self._echoes.get(topic) == payload, timeout_s):
            self.check()
            return True
        if self._was_echoed.setdefault(topic, False):
            raise Refused(f"the broker no longer passes on what we publish to {topic}")
        return False  # it may only be that we are not allowed to listen there

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._fail(f"the broker refused us: {reason}{_KEYS_THAT_HELP.get(reason.value, '')}")
        elif topics := dict.fromkeys([*self._topics, *self._echoed]):
            client.subscribe([(topic, self._qos) for topic in topics])
        else:
            self._settled.set()

    def _on_subscribe(
        self, _client: Client, _data: Any, _id: int, reasons: list[Any], _properties: Any
    ) -> None:
        for topic, reason in zip(self._topics, reasons, strict=False):
            if reason.is_failure:
                self._fail(f"the broker refused a subscription to {topic}")
        self._settled.set()

    def _on_publish(
        self, _client: Client, _data: Any, message_id: int, reason: Any, _properties: Any
    ) -> None:
        with self._news:
            self._receipt = (message_id, reason)
            self._news.notify_all()

    def _on_disconnect(self, *_: Any) -> None:
        self._fail("the connection to the broker was lost")

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        if message.topic in self._echoed and not message.retain:
            with self._news:
                self._echoes[message.topic], self._was_echoed[message.topic] = bytes(message.payload), True
                self._news.notify_all()
        if message.topic not in self._topics:
            return
        try:
            self._deliver(message.topic, bytes(message.payload), message.retain)
        except Exception as error:  # noqa: BLE001  # here it would end paho's thread unseen; `check` raises it
            self._defect = error

    def _fail(self, cause: str) -> None:
        self._failure = self._failure or cause
        self._settled.set()
        with self._news:
            self._news.notify_all()


def _from_environment(name: str | None, place: str) -> str | None:
    if name is not None and name not in os.environ:
        # The name is not repeated: someone may have put the password itself there.
        raise InputError.at(place, "no environment variable of this name is set")
    return name and os.environ[name]


def _tls(link: Link, folder: Path, place: str) -> ssl.SSLContext:
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=link.ca_file and folder / link.ca_file)
        key = "certificate_env"
        if certificate := _from_environment(link.certificate_env, place + key):
            context.load_cert_chain(certificate, password="")  # never a prompt in the middle of a run
    except OSError as error:
        raise InputError.at(place + key, f"cannot be read as PEM: {error.strerror}") from None
    return context
