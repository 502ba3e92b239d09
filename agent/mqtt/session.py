"""A fleet's persistent MQTT session: it connects, catches up, and connects again whenever it is cut off."""

import asyncio
import secrets
import time
from collections import OrderedDict
from collections.abc import Callable, Mapping
from functools import partial

import aiomqtt
import structlog
from paho.mqtt.client import MQTTMessage

from agent.core import Fix
from agent.mqtt.access import Broker
from agent.mqtt.connection import AckingClient, Backoff, connect
from agent.mqtt.decoding import Decoder
from agent.mqtt.inbox import CaughtUp, Inbox
from agent.mqtt.outbox import Outbox
from agent.mqtt.retained import retained_revisions
from agent.mqtt.trackers import Reader
from messages.schedules import Presence
from messages.topics import Topics, level

MARKER_INTERVAL_S = 1.5
MARKER_TRIES = 3
LONGEST_CATCH_UP_S = 30
FAREWELL_S = 3
OFFLINE = Presence(online=False).payload()
ONLINE = Presence(online=True).payload()


class _Receipts:
    """One connection's unacknowledged messages. MQTT wants them acknowledged in the order that they came."""

    def __init__(self, link: AckingClient) -> None:
        self._link = link
        self._handled: OrderedDict[int, bool] = OrderedDict()
        self.count = 0

    def open(self, number: int) -> bool:
        """False for a message that the broker repeats while the first is still being handled."""
        if number in self._handled:
            return False
        self._handled[number] = False
        self.count += 1
        return True

    def acknowledge(self, number: int) -> None:
        self._handled[number] = True
        while self._handled and self._handled[next(iter(self._handled))]:
            self._link.acknowledge(self._handled.popitem(last=False)[0])


class Session:
    """Fills `inbox`, and publishes from `outbox` once the runner has called `go_live`."""

    def __init__(
        self,
        fleet: str,
        broker: Broker,
        inbox: Inbox,
        *,
        trackers: Mapping[str, Reader],
        on_change: Callable[[], None],
        on_delivered: Callable[[int], None],
    ) -> None:
        self._topics = Topics(fleet)
        self.outbox = Outbox(self._topics, on_delivered)
        self.live = asyncio.Event()
        """Connected and caught up."""
        self._broker, self._inbox, self._on_change = broker, inbox, on_change
        self._identifier = "ridebound-" + level(fleet).replace(".", "%2E")  # NATS forbids dots
        self._subscriptions = [(self._topics.inputs, 1), *((topic, 0) for topic in trackers)]
        self._decoder = Decoder(self._topics, trackers)
        self._log = structlog.get_logger().bind(fleet=fleet, broker=broker.url)
        self._link: AckingClient | None = None
        self._connections = 0
        self._marker, self._marker_returned = b"", asyncio.Event()
        self._start_over = asyncio.Event()
        self._resuming: asyncio.Task[None] | None = None

    @property
    def connected(self) -> bool:
        return self._link is not None and self._link.connected

    @property
    def catching_up(self) -> bool:
        return self._link is not None and not self.live.is_set()

    async def run(self) -> None:
        """Until cancelled. It then publishes what is waiting, and says that the agent is offline."""
        backoff, last_cause = Backoff(), None
        while True:
            await self._inbox.has_room.wait()
            before = self._connections
            try:
                await self._converse()
            except aiomqtt.MqttError as error:
                if (task := asyncio.current_task()) is not None and task.cancelling():
                    raise asyncio.CancelledError from None
                if self._connections > before:
                    cure = "if this repeats, look for a second agent of this fleet"
                    self._log.warning("connection_lost", cause=str(error), cure=cure)
                elif str(error) != last_cause:
                    self._log.warning("broker_unreachable", cause=str(error))
                last_cause = str(error)
            await backoff.wait(connected=self._connections > before)

    def go_live(self, connection: int) -> bool:
        """False if the connection that caught up has been lost since."""
        if self._link is None or connection != self._connections or self._start_over.is_set():
            return False
        self.outbox.open(self._link)
        self.live.set()
        return True

    def announce(self, *, online: bool) -> None:
        self.outbox.retain({self._topics.presence: ONLINE if online else OFFLINE})

    def warn_unrecorded(self, alert: bytes) -> None:
        """Publish an alert that no journal could take, and that the agent is not dispatching."""
        if self._link is not None:
            self._link.publish(self._topics.alerts, alert)
            self._link.publish(self._topics.presence, OFFLINE, retain=True)

    def mention(self, topic: str, payload: bytes) -> None:
        """Publish now or never. It is for what the other side will ask for again."""
        if self._link is not None and self._link.connected:
            self._link.publish(topic, payload)

    def reconnect(self) -> None:
        """End the connection once what is waiting has been written. The next one catches up afresh."""
        self.live.clear()
        self._start_over.set()
        self._on_change()

    def flush(self) -> None:
        self.outbox.send()
        if self._link is not None:
            self._link.flush()

    async def _converse(self) -> None:
        revisions = await retained_revisions(self._broker, self._topics, f"{self._identifier}+survey")
        link = AckingClient(self._receive, self._published)
        self._receipts = _Receipts(link)
        will = aiomqtt.Will(self._topics.presence, OFFLINE, qos=1, retain=True)
        self._link = link
        self._connections += 1
        self._start_over.clear()
        try:
            self._on_change()
            async with connect(
                self._broker, identifier=self._identifier, persistent=True, will=will, prepare=link.attach
            ) as client:
                try:
                    link.set_reading(self._inbox.has_room.is_set())
                    await self._subscribe(client)
                    await self._catch_up(link)
                    self._inbox.put(CaughtUp(self._connections, revisions))
                    self._log.info("connected")
                    await link.wait_for(self._start_over, None)
                except asyncio.CancelledError:
                    await self._say_farewell(link)
                    raise
        finally:
            self._link = None
            if self._resuming is not None:
                self._resuming.cancel()
            self.outbox.close()
            self.live.clear()
            self._on_change()

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        granted = await client.subscribe(self._subscriptions)
        for (topic, _), code in zip(self._subscriptions, granted, strict=False):
            if getattr(code, "is_failure", False):
                if topic == self._topics.inputs:
                    raise aiomqtt.MqttError(f"The broker refuses the subscription to {topic}")
                self._log.error("tracker_subscription_refused")

    async def _catch_up(self, link: AckingClient) -> None:
        """Send a marker to our own input topics. When it comes back, all that was queued has come."""
        self._marker, self._marker_returned = secrets.token_hex(8).encode(), asyncio.Event()
        tries, deadline = 0, time.monotonic() + LONGEST_CATCH_UP_S
        while tries < MARKER_TRIES and time.monotonic() < deadline:
            link.publish(self._topics.marker, self._marker)  # again, since a full queue drops it
            seen = self._receipts.count
            if await link.wait_for(self._marker_returned, MARKER_INTERVAL_S):
                return
            tries = tries + 1 if self._receipts.count == seen else 0
        self._log.warning("marker_lost", cure=f"let the agent publish to {self._topics.marker}")

    async def _say_farewell(self, link: AckingClient) -> None:
        # A clean disconnection drops the will, so the agent must say it itself.
        self.outbox.open(link)
        self.announce(online=False)
        self.flush()
        deadline = time.monotonic() + FAREWELL_S
        while len(self.outbox) and link.connected and time.monotonic() < deadline:
            await asyncio.sleep(0.005)
        if len(self.outbox):
            link.sever()

    def _receive(self, link: AckingClient, message: MQTTMessage) -> None:
        if message.qos and not self._receipts.open(message.mid):
            return
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        if topic == self._topics.marker:
            content = None
            if message.payload == self._marker:
                self._marker_returned.set()
        else:
            content = self._decoder.read(
                topic, bytes(message.payload), retained=message.retain, again=message.dup
            )
        if content is None or type(content) is Fix:
            if content is not None:
                self._inbox.put_position(content)
            if message.qos:
                self._receipts.acknowledge(message.mid)
            return
        acknowledge = partial(self._receipts.acknowledge, message.mid) if message.qos else None
        self._inbox.put(content, acknowledge, len(message.payload))
        if not self._inbox.has_room.is_set():
            link.set_reading(False)
            self._resuming = asyncio.create_task(self._read_when_there_is_room(link))

    async def _read_when_there_is_room(self, link: AckingClient) -> None:
        await self._inbox.has_room.wait()
        link.set_reading(True)

    def _published(self, number: int) -> None:
        self.outbox.published(number)
        if len(self.outbox):
            # Not from here: paho is in the middle of its own list of messages.
            asyncio.get_running_loop().call_soon(self.outbox.send)
