"""An agent's own connection to the broker. It carries the pages' messages to fleets owned elsewhere."""

import asyncio
import math
import secrets
import time

import aiomqtt

from agent.mqtt.access import Broker
from agent.mqtt.connection import Backoff, connect

GRACE_S = 10
"""An agent that has lost the broker keeps its fleets for this long, since the others may have lost it too."""


class Relay:
    def __init__(self, broker: Broker) -> None:
        self.connected = asyncio.Event()
        self._broker = broker
        self._client: aiomqtt.Client | None = None
        self._lost_at = -math.inf

    @property
    def reaches_broker(self) -> bool:
        return self.connected.is_set() or time.monotonic() - self._lost_at < GRACE_S

    async def run(self) -> None:
        """Until cancelled."""
        backoff, identifier = Backoff(longest_s=1), f"ridebound+agent-{secrets.token_hex(6)}"
        while True:
            try:
                async with connect(self._broker, identifier=identifier) as self._client:
                    self.connected.set()
                    async for _ in self._client.messages:
                        pass  # nothing is subscribed to: this waits for the connection to end
            except aiomqtt.MqttError:
                if (task := asyncio.current_task()) is not None and task.cancelling():
                    raise asyncio.CancelledError from None
            finally:
                if self.connected.is_set():
                    self._lost_at = time.monotonic()
                self._client = None
                self.connected.clear()
            await backoff.wait()

    async def publish(self, topic: str, payload: bytes, qos: int) -> None:
        if self._client is None:
            raise ConnectionError("The broker cannot be reached.")
        try:
            await self._client.publish(topic, payload, qos)
        except aiomqtt.MqttError:
            raise ConnectionError("The broker has not answered.") from None
