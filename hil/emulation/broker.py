"""The embedded MQTT broker: amqtt, without passwords or TLS."""

import asyncio
import logging
from collections.abc import Callable
from copy import deepcopy

import amqtt.broker
from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.session import Session

from equiwatt.hil.errors import LinkError

_CONFIG = {
    # The socket is ours, because amqtt cannot say which free port it was given.
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


class _Amqtt(amqtt.broker.Broker):
    drops: Callable[[str], bool]

    async def _broadcast_message(
        self,
        session: Session | None,
        topic: str | None,
        data: bytes | bytearray | None,
        force_qos: int | None = None,
    ) -> None:
        if not self.drops(topic or ""):
            await super()._broadcast_message(session, topic, data, force_qos)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        # amqtt 0.12 sends a new client what is retained for everyone's subscriptions, and drops that client
        # if anyone subscribes meanwhile.
        if any(member is session for member, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


class Broker:
    """Port 0 is a free one. A message whose topic it `drops` is acknowledged, as under an access rule."""

    def __init__(self, host: str, port: int, drops: Callable[[str], bool]) -> None:
        self.host, self.port, self._drops = host, port, drops

    async def open(self) -> None:
        for name in ("amqtt", "transitions"):  # they report every client that hangs up
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self._broker = _Amqtt(deepcopy(_CONFIG))
        self._broker.drops = self._drops
        try:
            self._server = await asyncio.start_server(self._serve, self.host, self.port, start_serving=False)
        except OSError:
            raise LinkError(
                f"cannot start a broker at {self.host}:{self.port}; if one runs there, name it with --broker"
            ) from None
        self.port = self._server.sockets[0].getsockname()[1]
        await self._broker.start()
        await self._server.start_serving()

    async def close(self) -> None:
        self._server.close()
        await self._broker.shutdown()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        await self._broker.external_connected(
            StreamReaderAdapter(reader), StreamWriterAdapter(writer), "default"
        )
