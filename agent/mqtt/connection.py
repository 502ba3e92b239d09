"""Connecting to a broker. All use of aiomqtt's and paho's private parts is in this module."""

import asyncio
import io
import logging
import random
import socket
import sys
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage

from agent.mqtt.access import Broker

KEEPALIVE_S = 30
TIMEOUT_S = 10
MAX_IN_FLIGHT = 32
READ_BYTES = 65_536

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
    if broker.may_connect is not None:
        _ask_before_connecting(client, broker.may_connect)
    if prepare is not None:
        prepare(client)
    try:
        async with AsyncExitStack() as stack:
            await _dial(client)
            stack.push_async_exit(client)
            _set_tcp_option(paho.socket(), socket.TCP_NODELAY, True)
            yield client
    finally:
        # aiomqtt leaves the socket open after a refusal, a timeout or a cancellation.
        paho._sock_close()
        if client._disconnected.done() and not client._disconnected.cancelled():
            client._disconnected.exception()


async def _dial(client: aiomqtt.Client) -> None:
    """aiomqtt dials in a thread, which would open a socket that nobody closes if it were left behind."""
    dialling = asyncio.ensure_future(client.__aenter__())
    try:
        await asyncio.shield(dialling)
    except asyncio.CancelledError:
        if not client._connected.done():
            client._connected.set_exception(aiomqtt.MqttError("The attempt was given up"))
            client._connected.exception()
        await asyncio.gather(dialling, return_exceptions=True)
        raise


def _set_tcp_option(stream: Any, option: int, value: bool) -> None:
    """Unlike aiomqtt's socket options, this reaches the socket under a WebSocket."""
    if stream is not None:
        with suppress(OSError):  # the connection is already lost, which the next read reports
            getattr(stream, "_socket", stream).setsockopt(socket.IPPROTO_TCP, option, value)


def _ask_before_connecting(client: aiomqtt.Client, may_connect: Callable[[], bool]) -> None:
    """Ask now, and again as CONNECT is written, since the process may be frozen in between."""
    if not may_connect():
        raise aiomqtt.MqttError("This agent's lease on the fleet has run out")
    paho = client._client

    def send_first(buf: bytes | bytearray) -> int:
        if not may_connect():
            raise ConnectionAbortedError
        del paho._sock_send
        return paho._sock_send(buf)

    paho._sock_send = send_first  # type: ignore[method-assign]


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


class AckingClient:
    """A client driven by callbacks, whose messages are acknowledged only when the caller says so.

    aiomqtt acknowledges a message as it queues it, so a crash would lose its whole queue.
    Give `attach` to `connect` as `prepare`: a session's queued messages follow the connection at once.
    """

    def __init__(
        self, on_message: Callable[["AckingClient", MQTTMessage], None], on_published: Callable[[int], None]
    ) -> None:
        self._on_message, self._on_published = on_message, on_published
        self._loop = asyncio.get_running_loop()
        self._reading = True
        self._unread = io.BytesIO()
        self._unread_size = 0

    def attach(self, client: aiomqtt.Client) -> None:
        self._client, self._paho = client, client._client
        self._paho.manual_ack_set(True)
        self._paho.on_message = lambda _paho, _data, message: self._on_message(self, message)
        self._paho.on_publish = lambda _paho, _data, number, *_: self._on_published(number)
        self._receive_bytes = self._paho._sock_recv

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> int:
        """Queue a QoS 1 message. Its number goes to `on_published` once the broker has it."""
        return self._paho.publish(topic, payload, 1, retain).mid

    def acknowledge(self, number: int) -> None:
        self._paho.ack(number, 1)

    def flush(self) -> None:
        """Write now, not on the loop's next turn."""
        several = len(self._paho._out_packet) > 1
        if several:
            self._cork(True)
        if self._paho.want_write():
            self._paho.loop_write()
        if several:
            self._cork(False)

    def set_reading(self, reading: bool) -> None:
        """While reading is off, what the broker sends waits on its side."""
        self._reading = reading
        if (stream := self._paho.socket()) is None:
            return
        if reading:
            self._paho._sock_recv = self._take  # type: ignore[method-assign]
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
        if (task := asyncio.current_task()) is not None and task.cancelling():
            # aiomqtt waits with `asyncio.wait_for`, which in Python 3.11 can swallow a cancellation.
            raise asyncio.CancelledError
        waiting = asyncio.ensure_future(event.wait())
        either: list[asyncio.Future[Any]] = [waiting, self._client._disconnected]
        try:
            await asyncio.wait(either, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
        finally:
            waiting.cancel()
        if not self.connected:
            raise aiomqtt.MqttError("The connection was lost")
        return event.is_set()

    def _cork(self, corked: bool) -> None:
        """Paho writes each packet by itself, which would wake the broker for each."""
        if sys.platform == "linux":
            _set_tcp_option(self._paho.socket(), socket.TCP_CORK, corked)

    def _read(self) -> None:
        """Handle all that one read brings, where aiomqtt would take a turn of the loop for each packet."""
        while self._reading and (stream := self._paho.socket()) is not None:
            try:
                self._paho.loop_read()
            except Exception:
                self.sever()
                raise
            if self._unread.tell() == self._unread_size:
                # TLS may hold decrypted bytes, of which the loop knows nothing.
                if self._paho.socket() is not None and hasattr(stream, "pending") and stream.pending():
                    self._loop.call_soon(self._read)
                return

    def _take(self, bufsize: int) -> bytes:
        """Paho reads each packet in three or more pieces, which would each be a system call."""
        if piece := self._unread.read(bufsize):
            return piece
        received = self._receive_bytes(READ_BYTES)
        self._unread, self._unread_size = io.BytesIO(received), len(received)
        return self._unread.read(bufsize)
