"""What the broker retains of a fleet: how far revisions have come, and what past days left to clear away."""

import asyncio
import re
import secrets
from collections.abc import Mapping

from paho.mqtt.client import MQTTMessage

from agent.core import FleetView
from agent.mqtt.access import Broker
from agent.mqtt.connection import AckingClient, connect
from messages.plan import Plan
from messages.topics import Topics

QUIET_S = 2

_REVISION = re.compile(rb'"revision"\s*:\s*(\d{1,15})\b')


async def retained_revisions(broker: Broker, topics: Topics, identifier: str) -> dict[str, int]:
    """By topic. It takes its own connection, so that the fleet's session never subscribes to its output."""
    revisions: dict[str, int] = {}
    marker, complete = secrets.token_hex(8).encode(), asyncio.Event()

    def note(_: AckingClient, message: MQTTMessage) -> None:
        if message.payload == marker:
            complete.set()
        elif message.retain and message.topic != topics.marker:
            found = _REVISION.search(message.payload)
            revisions[message.topic] = int(found[1]) if found else 0

    link = AckingClient(note, lambda _: None)
    async with connect(broker, identifier=identifier, prepare=link.attach) as client:
        link.set_reading(True)
        await client.subscribe([(topic, 0) for topic in (topics.schedules, topics.trips, topics.marker)])
        # MQTT does not mark the last retained message, but this one comes back behind it.
        link.publish(topics.marker, marker)
        seen = -1
        while len(revisions) > seen and not await link.wait_for(complete, QUIET_S):
            seen = len(revisions)
    return revisions


class RetainedMessages:
    def __init__(self, fleet: str) -> None:
        self._topics = Topics(fleet)
        self._plan: Plan | None = None
        self._retained: set[str] = set()

    def survey(self, revisions: Mapping[str, int], fleet: FleetView) -> int:
        """Note what the broker retains. Returns the revision to go on from, or 0 if the journal's are ahead.

        The broker is ahead after a restart with no state, or from a backup.
        """
        self._plan = None
        self._retained |= revisions.keys()
        known = {
            self._topics.schedule(name): revision for name, revision in fleet.schedule_revisions().items()
        }
        ahead = any(revision > known.get(topic, fleet.trip_revision) for topic, revision in revisions.items())
        return max(revisions.values()) if ahead else 0

    def clearances(self, plan: Plan | None) -> dict[str, bytes]:
        """An empty payload, which deletes it, for each retained message that the plan no longer has."""
        if plan is None or plan is self._plan:
            return {}
        current = {self._topics.schedule(vehicle.id) for vehicle in plan.scenario.vehicles}
        current |= {self._topics.trip(trip.id) for trip in plan.scenario.trips}
        past, self._retained, self._plan = self._retained - current, current, plan
        return dict.fromkeys(sorted(past), b"")
