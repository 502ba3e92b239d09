"""Connecting to a broker. All use of aiomqtt's and paho's private parts is in this module."""

import asyncio
import logging
import random
import socket
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage

from agent.mqtt.access import Broker

KEEPALIVE_S = 30
TIMEOUT_S = 10
MAX_IN_FLIGHT = 32
MAX_PACKETS_A_TURN = 256

# The libraries' own logs repeat topics and warn of what the callers handle.
_SILENT = logging.Logger("mqtt", logging.CRITICAL)


@asynccontextmanager
async def connect(
    broker: Broker | str,
    *,
    identifier: str | None = None,
    persistent: bool = False,
    will: aiomqtt.Will | None = None,
    prepare: Callable[[aiomqtt.Client], None] | None = None,
) -> AsyncIterator[aiomqtt.Client]:
    """One connection, with TCP_NODELAY. It raises `aiomqtt.MqttError` when it fails or is lost."""
    broker = Broker(broker) if isinstance(broker, str) else broker
    client = aiomqtt.Client(
        broker.host,
        broker.port,
        username=broker.login.username,
        password=broker.login.password,
        identifier=identifier,
        clean_session=not persistent,
        will=will,
        transport="websockets" if broker.websocket else "tcp",
        websocket_path=broker.path if broker.websocket else None,
        tls_context=broker.tls,
        keepalive=KEEPALIVE_S,
        timeout=TIMEOUT_S,
        max_inflight_messages=MAX_IN_FLIGHT,
        logger=_SILENT,
    )
    client.pending_calls_threshold = 65_535
    paho = client._client
    paho.disable_logger()
    _fail_fast(client)
    if prepare is not None:
        prepare(client)
    try:
        async with client:
            if (stream := paho.socket()) is not None:
                # aiomqtt's own socket options do not reach a WebSocket's socket.
                plain: Any = getattr(stream, "_socket", stream)
                plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            yield client
    finally:
        # aiomqtt leaves the socket open after a refusal, a timeout or a cancellation.
        paho._sock_close()
        if client._disconnected.done() and not client._disconnected.cancelled():
            client._disconnected.exception()


def _fail_fast(client: aiomqtt.Client) -> None:
    """End the waits that aiomqtt would sit out to their timeout after the connection is lost."""
    paho, loop = client._client, asyncio.get_running_loop()

    def fail_waits() -> None:
        waits: list[asyncio.Future[Any]] = [client._connected, *client._pending_subscribes.values()]
        for waiting in waits:
            if not waiting.done():
                waiting.set_exception(aiomqtt.MqttError("The broker closed the connection"))
                waiting.exception()

    def on_disconnect(*arguments: Any) -> None:
        client._on_disconnect(*arguments)
        fail_waits()

    def watch_writes(_paho: object, _data: object, _stream: object) -> None:
        def write() -> None:
            try:
                paho.loop_write()
            except OSError:
                paho._sock_close()

        def watch() -> None:
            # By now the socket may be drained, or closed and its number given to another.
            if (current := paho.socket()) is not None and paho.want_write():
                loop.add_writer(current.fileno(), write)

        loop.call_soon_threadsafe(watch)

    paho.on_disconnect = on_disconnect
    paho.on_socket_register_write = watch_writes


class Backoff:
    """Pauses between attempts that double, with jitter so that clients do not return in step."""

    def __init__(self, first_s: float = 0.1, longest_s: float = 5) -> None:
        self._first_s, self._longest_s = first_s, longest_s
        self._pause_s = first_s
        self._tried_at = time.monotonic()

    def next_pause(self, *, connected: bool = False) -> float:
        """Only a connection that held for a while starts the pauses over."""
        if connected and time.monotonic() - self._tried_at > 1:
            self._pause_s = self._first_s
        pause = self._pause_s * random.uniform(0.5, 1)
        self._pause_s = min(2 * self._pause_s, self._longest_s)
        self._tried_at = time.monotonic() + pause
        return pause

    async def wait(self, *, connected: bool = False) -> None:
        await asyncio.sleep(self.next_pause(connected=connected))


class Link:
    """A client driven by callbacks, whose messages are acknowledged only when the caller says so.

    aiomqtt acknowledges a message as it queues it, so a crash would lose its whole queue.
    Give `attach` to `connect` as `prepare`: a session's queued messages follow the connection at once.
    """

    def __init__(
        self, on_message: Callable[["Link", MQTTMessage], None], on_published: Callable[[int], None]
    ) -> None:
        self._on_message, self._on_published = on_message, on_published
        self._loop = asyncio.get_running_loop()
        self._reading = True
        self._packets = 0

    def attach(self, client: aiomqtt.Client) -> None:
        self._client, self._paho = client, client._client
        self._paho.manual_ack_set(True)
        self._paho.on_message = self._received
        self._paho.on_publish = self._published

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> int:
        """Queue a QoS 1 message. Its number goes to `on_published` once the broker has it."""
        return self._paho.publish(topic, payload, 1, retain).mid

    def acknowledge(self, number: int) -> None:
        self._paho.ack(number, 1)

    def flush(self) -> None:
        """Write now, not on the loop's next turn."""
        if self._paho.want_write():
            self._paho.loop_write()

    def set_reading(self, reading: bool) -> None:
        """While reading is off, what the broker sends waits on its side."""
        self._reading = reading
        if (stream := self._paho.socket()) is None:
            return
        if reading:
            self._loop.add_reader(stream.fileno(), self._read)
            self._loop.call_soon(self._read)
        else:
            self._loop.remove_reader(stream.fileno())

    @property
    def connected(self) -> bool:
        return not self._client._disconnected.done()

    def sever(self) -> None:
        """Drop the connection without a goodbye, so that the broker publishes the will."""
        if self.connected:
            self._client._disconnected.set_exception(aiomqtt.MqttError("The connection was dropped"))
        self._paho._sock_close()

    async def wait_for(self, event: asyncio.Event, timeout: float | None) -> bool:
        """Whether the event was set in time. Raises `aiomqtt.MqttError` if the connection ends first."""
        waiting = asyncio.ensure_future(event.wait())
        either: list[asyncio.Future[Any]] = [waiting, self._client._disconnected]
        try:
            await asyncio.wait(either, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
        finally:
            waiting.cancel()
        if not self.connected:
            raise aiomqtt.MqttError("The connection was lost")
        return event.is_set()

    def _read(self) -> None:
        """Drain the socket in one turn of the loop, where aiomqtt would take a turn for each packet."""
        for _ in range(MAX_PACKETS_A_TURN):
            stream, before = self._paho.socket(), self._packets
            if stream is None or not self._reading:
                return
            try:
                self._paho.loop_read()
            except Exception:
                self.sever()
                raise
            decrypted = self._paho.socket() is not None and hasattr(stream, "pending") and stream.pending()
            if self._packets == before and not decrypted:
                return
        self._loop.call_soon(self._read)

    def _received(self, _paho: object, _data: object, message: MQTTMessage) -> None:
        self._packets += 1
        self._on_message(self, message)

    def _published(self, _paho: object, _data: object, number: int, *_: object) -> None:
        self._packets += 1
        self._on_published(number)
