"""The simulator's MQTT connection. It comes back by itself when the broker does."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

import aiomqtt

from agent.mqtt.access import Broker
from agent.mqtt.connection import Backoff, connect


class Radio:
    def __init__(self, broker: Broker, topics: str, receive: Callable[[str, bytes, bool], None]) -> None:
        self.connections = 0
        self.failure = "it does not answer"
        """Why there is no connection."""
        self._broker = broker
        self._topics = topics
        self._receive = receive
        self._client: aiomqtt.Client | None = None
        self._lost = asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._client is not None

    async def listen(self) -> None:
        """Runs until it is cancelled."""
        backoff = Backoff(longest_s=1)
        while True:
            before = self.connections
            try:
                async with connect(self._broker) as client:
                    # One subscription keeps the order. What QoS 0 loses is retained, or asked for again.
                    await client.subscribe(self._topics)
                    self._client, self._lost = client, asyncio.Event()
                    self.connections += 1
                    async for message in client.messages:
                        self._receive(message.topic.value, message.payload, message.retain)
            except aiomqtt.MqttError as error:
                self.failure = str(error)
            finally:
                self._client = None
                self._lost.set()
            await backoff.wait(connected=self.connections > before)

    async def send(self, topic: str, payload: bytes, qos: int) -> None:
        """A message may be lost with the connection. The caller resends those that matter."""
        if self._client is None:
            return
        # aiomqtt would wait out its whole timeout for an acknowledgement from a broker that has died.
        sending = asyncio.ensure_future(self._client.publish(topic, payload, qos))
        lost = asyncio.ensure_future(self._lost.wait())
        try:
            await asyncio.wait((sending, lost), return_when=asyncio.FIRST_COMPLETED)
            if sending.done():
                with suppress(aiomqtt.MqttError):
                    sending.result()
        finally:
            sending.cancel()
            lost.cancel()
