"""A fleet owned elsewhere, for the pages: its journal is replayed here, and presses go by the broker."""

import asyncio
import json
import math
import secrets
import time
from collections.abc import Callable
from datetime import UTC
from typing import TypeVar

import aiomqtt

from agent.clock import Anchor, FleetClock
from agent.core import Arrival, Departure, Fix, Fleet
from agent.journal.postgres import Claim, PostgresJournal
from agent.journal.postgres_access import Pool
from agent.journal.reader import record_of
from agent.journal.recorder import Recorder, Step
from agent.journal.records import StorageFailure
from agent.mqtt.access import Broker
from agent.mqtt.connection import Backoff, connect
from agent.web.projection import ClockReading, DayView, Projection
from messages.commands import Command
from messages.events import Position, StopReport
from messages.schedules import Alert, Reply
from messages.times import to_instant
from messages.topics import Topics, VehicleEvent

GRACE_S = 10
"""An agent that has lost the broker keeps its fleets for this long, since the others may have lost it too."""


class Relay:
    """An agent's own connection to the broker. It carries the pages' messages to fleets owned elsewhere."""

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


FRESH_S = 0.25
ANSWER_POLL_S = 0.02
ANSWER_PATIENCE_S = 30
LONGEST_PAUSE_S = 60
"""After a longer one, it is quicker to start from the latest snapshot."""
ENTRIES_A_TURN = 500
ENTRIES_RECALLED = 5_000

Answer = TypeVar("Answer")


class Follower:
    """A `FleetLink`. It reads only while a page asks."""

    def __init__(self, pool: Pool, claim: Claim, relay: Relay, is_online: Callable[[], bool]) -> None:
        self.journal_number = claim.journal
        self._name, self._topics = claim.fleet, Topics(claim.fleet)
        self._journal = PostgresJournal(pool, claim._replace(epoch=-1))
        self._relay, self._is_online = relay, is_online
        self._projection, self._fleet, self._clock = Projection(), Fleet(claim.fleet), FleetClock(Anchor())
        self._sequence = self._last_now = 0
        self._read_at = -math.inf
        self._made_at = time.monotonic()
        self._reading: asyncio.Task[None] | None = None
        self._listeners: list[Callable[[Step], None]] = []

    @property
    def forgotten(self) -> bool:
        return time.monotonic() - max(self._read_at, self._made_at) > LONGEST_PAUSE_S

    async def read(self) -> DayView:
        await self._catch_up(FRESH_S)
        clock = self._clock
        reading = ClockReading(clock.now(), 0 if clock.stands else clock.anchor.speed, self._is_online())
        return self._projection.day_of(self._fleet, reading)

    async def report(self, event: Arrival | Departure | Fix) -> None:
        at = to_instant(event.at, UTC)
        if isinstance(event, Fix):
            position = Position.model_validate(event._asdict() | {"at": at})
            await self._relay.publish(self._topics.event(event.vehicle, "gps"), position.payload(), 0)
            return
        kind: VehicleEvent = "arrived" if isinstance(event, Arrival) else "departed"

        def is_journalled(step: Step) -> bool | None:
            heard = step.input and step.input.event
            return (type(heard) is type(event) and heard == event) or None

        report = StopReport(at=at, stop=event.stop, revision=event.revision)
        await self._ask(self._topics.event(event.vehicle, kind), report.payload(), is_journalled)

    async def command(self, command: Command) -> Reply:
        def reply_in(step: Step) -> Reply | None:
            return next((it for it in step.decisions if isinstance(it, Reply) and it.id == command.id), None)

        return await self._ask(self._topics.command, command.payload(), reply_in)

    async def _ask(self, topic: str, payload: bytes, answer_in: Callable[[Step], Answer | None]) -> Answer:
        """The broker's acknowledgement is not enough, since a broker may forget. The journal's word is."""
        answers: list[Answer] = []

        def listen(step: Step) -> None:
            if (answer := answer_in(step)) is not None:
                answers.append(answer)

        await self._catch_up(FRESH_S)
        self._listeners.append(listen)
        try:
            await self._relay.publish(topic, payload, 1)
            began = time.monotonic()
            while not answers:
                if (waited := time.monotonic() - began) > ANSWER_PATIENCE_S:
                    raise ConnectionError("The fleet's owner has not answered.")
                await asyncio.sleep(min(FRESH_S, ANSWER_POLL_S + waited / 4))
                await self._catch_up(ANSWER_POLL_S)
        finally:
            self._listeners.remove(listen)
        return answers[0]

    async def _catch_up(self, unless_read_within_s: float) -> None:
        """Requests share one reading, which goes on even if they are given up."""
        if self._reading is None or self._reading.done():
            if time.monotonic() - self._read_at < unless_read_within_s:
                return
            self._reading = asyncio.create_task(self._read())
            self._reading.add_done_callback(lambda task: task.cancelled() or task.exception())
        try:
            await asyncio.shield(self._reading)
        except StorageFailure:
            raise ConnectionError("The database cannot be reached.") from None

    async def _read(self) -> None:
        if self._fleet.plan is None:
            await self._start_over()
        while entries := await self._journal.entries(self._sequence, limit=ENTRIES_A_TURN):
            if entries[-1].sequence != self._sequence + len(entries):
                await self._start_over()  # retention has passed by
                break
            for entry in entries:
                self._follow(Step(*record_of(entry)[1:]))
                self._sequence = entry.sequence
            if len(entries) < ENTRIES_A_TURN:
                break
        anchor = Anchor(**json.loads(await self._journal.fact("clock") or "{}"))
        self._clock, self._read_at = FleetClock(anchor, self._last_now), time.monotonic()

    def _follow(self, step: Step) -> None:
        if step.input is not None:
            self._fleet.handle(step.input)
            self._last_now = step.input.now
        self._projection.note(step)
        for listener in self._listeners:
            listener(step)

    async def _start_over(self) -> None:
        recorder, projection = Recorder(self._name, self._journal), Projection()
        await recorder.recover()
        projection.recall(recorder.day_plan, recorder.fleet)
        # A board that opens here should still have the latest positions and alerts.
        openings = [milestone.sequence for milestone in recorder.milestones if milestone.opens_day]
        after = max(0, recorder.sequence - ENTRIES_RECALLED, *openings)
        for entry in await self._journal.entries(after, limit=max(0, recorder.sequence - after)):
            is_fix = entry.kind == "gps"
            if entry.sequence <= recorder.sequence and (is_fix or '["alert",' in (entry.decisions or "")):
                _, given, decisions = record_of(entry)
                projection.note(
                    Step(given if is_fix else None, [it for it in decisions if type(it) is Alert])
                )
        self._projection, self._fleet = projection, recorder.fleet
        self._sequence, self._last_now = recorder.sequence, recorder.last_now
