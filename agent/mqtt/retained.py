"""A look at what the broker retains of a fleet: how far revisions have come, and what past days left."""

import asyncio
import re
import secrets

from paho.mqtt.client import MQTTMessage

from agent.mqtt.access import Broker
from agent.mqtt.connection import Link, connect
from messages.topics import Topics

QUIET_S = 2

_REVISION = re.compile(rb'"revision"\s*:\s*(\d{1,15})\b')


async def retained_revisions(broker: Broker, topics: Topics, identifier: str) -> dict[str, int]:
    """By topic. It takes its own connection, so that the fleet's session never subscribes to its output."""
    revisions: dict[str, int] = {}
    marker, complete = secrets.token_hex(8).encode(), asyncio.Event()

    def note(_: Link, message: MQTTMessage) -> None:
        if message.payload == marker:
            complete.set()
        elif message.retain and message.topic != topics.marker:
            found = _REVISION.search(message.payload)
            revisions[message.topic] = int(found[1]) if found else 0

    link = Link(note, lambda _: None)
    async with connect(broker, identifier=identifier, prepare=link.attach) as client:
        link.set_reading(True)
        await client.subscribe([(topic, 0) for topic in (topics.schedules, topics.trips, topics.marker)])
        # MQTT does not mark the last retained message, but this one comes back behind it.
        link.publish(topics.marker, marker)
        seen = -1
        while len(revisions) > seen and not await link.wait_for(complete, QUIET_S):
            seen = len(revisions)
    return revisions
