"""The client of a separate agent, whose clock it steps and holds still while an answer is owed."""

import asyncio
import secrets
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress

import aiomqtt
from pydantic import ValidationError

from agent.core import Arrival, Desk, Fix
from agent.mqtt.access import Broker
from agent.mqtt.connection import Backoff, connect
from messages.errors import InputError
from messages.events import Position, RehearsalClock, StopReport
from messages.plan import Plan
from messages.schedules import Alert, Presence, Range, Reply, Schedule, TripUpdate
from messages.times import SECOND, to_instant, to_ms
from messages.topics import Topics
from simulator.day import promises_told
from simulator.driver import DriverMessage


class BrokerConnection:
    """It comes back by itself when the broker does."""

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

    async def ask_for_retained(self, topic: str) -> None:
        """A broker may lose a message that it retains just as a subscription begins."""
        if self._client is not None:
            with suppress(aiomqtt.MqttError):
                await self._client.subscribe(topic)
                await self._client.unsubscribe(topic)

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


HEARTBEAT_S = 0.1
RESEND_S = 1.0

Publication = tuple[str, bytes, int]


class AgentClient(ABC):
    steps_clock = True
    """Otherwise the agent's clock is set once, and runs by itself."""

    def __init__(self, plan: Plan, broker: Broker, speed: float, patience_s: float) -> None:
        self.scenario = scenario = plan.scenario
        self.broker = broker
        self.speed = speed
        self.patience_s = patience_s
        self.topics = Topics(scenario.fleet)
        self.connection = BrokerConnection(broker, f"{self.topics.prefix}/out/#", self._receive)
        self.run = secrets.token_hex(6)
        self.now = self.begins = scenario.day_start
        self._stop_ids = {vehicle.id: list[str]() for vehicle in scenario.vehicles} | {
            route.vehicle: [stop.id for stop in route.stops] for route in plan.routes
        }
        self.withdrawn: set[str] = set()
        """The trips that a command has left without a vehicle."""
        self.promises: dict[str, Range | None] = {}
        """Those that the desk's commands have made, changed or withdrawn."""
        self.revisions: dict[str, int] = {}
        self._vehicle_of = {self.topics.schedule(vehicle): vehicle for vehicle in self._stop_ids}
        self.trip_updates: dict[str, TripUpdate] = {}
        """The last of each of the plan's trips."""
        self._trip_topics = {self.topics.trip(trip.id) for trip in scenario.trips}
        self._online = self._begun = False
        self._refusal = ""
        self._replied: set[str] = set()
        self._news = asyncio.Event()
        self._due = 0.0

    @abstractmethod
    async def drive(self) -> None:
        """Send the day's messages. The agent has begun the day."""

    @abstractmethod
    def read_schedule(self, schedule: Schedule) -> None:
        """Each is of this rehearsal, and newer than the last."""

    @abstractmethod
    def read_alert(self, alert: Alert) -> None: ...

    async def carry_out(self) -> None:
        tasks = [asyncio.create_task(self.connection.listen()), asyncio.create_task(self._begin_and_drive())]
        try:
            ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            ended.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def reach(self, next_time: Callable[[], int]) -> bool:
        """Wait in real time until the next thing is due. If it is far off, only move the clock by a beat."""
        await self.hold(lambda: True)
        beat = self.now + max(1, round(HEARTBEAT_S * self.speed * SECOND))
        # After a hold the day goes on at its usual pace, and does not rush to catch up.
        self._due = max(self._due, time.monotonic() - HEARTBEAT_S)
        self._due += max(0, min(next_time(), beat) - self.now) / SECOND / self.speed
        await asyncio.sleep(self._due - time.monotonic())
        if next_time() <= beat:
            return True
        self.now = beat
        await self.connection.send(*self.clock(qos=0))
        return False

    async def command(self, desk: Desk) -> None:
        # The agent remembers the ids of earlier rehearsals.
        command = desk.command.model_copy(update={"id": f"{self.run}-{desk.command.id[-100:]}"})
        await self.hold(lambda: command.id in self._replied, (self.topics.command, command.payload(), 1))

    def publication(self, report: DriverMessage) -> Publication:
        at = to_instant(report.at, self.scenario.zone)
        if isinstance(report, Fix):
            _, _, lat, lon, accuracy, speed = report
            fix = Position(at=at, lat=lat, lon=lon, accuracy_m=accuracy, speed_mps=speed)
            return self.topics.event(report.vehicle, "gps"), fix.payload(), 0
        topic = self.topics.event(report.vehicle, "arrived" if isinstance(report, Arrival) else "departed")
        revision = {} if report.revision is None else {"revision": report.revision}
        return topic, StopReport(at=at, stop=report.stop, **revision).payload(), 1

    def clock(self, *, qos: int) -> Publication:
        run = self.run if self.steps_clock else None
        clock = RehearsalClock(at=to_instant(self.now, self.scenario.zone), speed=self.speed, run=run)
        return self.topics.clock, clock.payload(), qos

    async def hold(self, answered: Callable[[], bool], publication: Publication | None = None) -> None:
        """Keep the day still, and resend the publication, until the agent is there and has answered."""
        deadline = time.monotonic() + self.patience_s
        while True:
            if publication:
                await self.connection.send(*publication)
            pause = min(RESEND_S, deadline - time.monotonic())
            if await self.within(pause, lambda: self.connection.connected and self._online and answered()):
                return
            if time.monotonic() >= deadline or (self._refusal and not self.revisions):
                raise InputError(self._silence())
            if not self._online and not self._begun:
                await self.connection.ask_for_retained(self.topics.presence)

    async def within(self, seconds: float, condition: Callable[[], bool]) -> bool:
        if not condition():
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    while not condition():
                        self._news.clear()
                        await self._news.wait()
        return condition()

    async def _begin_and_drive(self) -> None:
        await self.hold(lambda: True)
        self._begun = True
        await self.hold(lambda: len(self.revisions) == len(self._stop_ids), self.clock(qos=1))
        self._due = time.monotonic()
        await self.drive()

    def _silence(self) -> str:
        url, waited = self.broker.url, f"{self.patience_s:g} s"
        if not self.connection.connected:
            lost = "the broker went away and was not back" if self.connection.connections else "no connection"
            return f"{url}: {lost} within {waited}: {self.connection.failure}; check the URL and the broker"
        if not self._online:
            return (
                f"{url}: no agent for the fleet {self.scenario.fleet!r} answered within {waited}; "
                f"start one with `ridebound agent PLAN --broker {url}`, or leave out --broker"
            )
        if self._refusal and not self.revisions:
            return f"{url}: the agent refused the rehearsal: {self._refusal}"
        if len(self.revisions) < len(self._stop_ids):
            return (
                f"{url}: the agent is online, but did not start the rehearsal within {waited}; "
                "start it with this plan, and without `--clock wall`"
            )
        return f"{url}: the agent stopped answering for {waited}; see its log"

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        with suppress(ValidationError):  # an empty payload clears a past day's topic
            if topic == self.topics.presence:
                self._online = Presence.model_validate_json(payload).online
            elif topic == self.topics.replies:
                reply = Reply.model_validate_json(payload)
                self._replied.add(reply.id)
                if not reply.id.startswith(self.run):  # a simulated driver's no-show is judged as it happened
                    self.withdrawn.update(move.trip for move in reply.moves if move.vehicle is None)
                    self.promises |= promises_told(reply)
            elif topic == self.topics.alerts:
                alert = Alert.model_validate_json(payload)
                if alert.cause == "clock" and self._begun:
                    self._refusal = alert.message
                self.read_alert(alert)
            elif topic in self._trip_topics:
                update = TripUpdate.model_validate_json(payload)
                self.trip_updates[update.trip] = update
            elif (
                topic in self._vehicle_of
                and self._begun
                and not (retained and self.connection.connections == 1)
            ):
                self._take(self._vehicle_of[topic], Schedule.model_validate_json(payload))
        self._news.set()

    def _take(self, vehicle: str, schedule: Schedule) -> None:
        # Schedules of an earlier rehearsal, or of the wall clock, may still be on their way.
        if vehicle not in self.revisions:
            if to_ms(schedule.at) != self.begins:
                return
            listed = [stop.id for stop in schedule.stops]
            if listed != self._stop_ids[vehicle][-len(listed) :]:
                raise InputError(
                    f"{self.broker.url}: the agent's schedule for {vehicle!r} has other stops than this "
                    "plan's route; give the agent and the simulator the same plan"
                )
        if schedule.vehicle == vehicle and schedule.revision > self.revisions.get(vehicle, -1):
            self.revisions[vehicle] = schedule.revision
            self.read_schedule(schedule)
