"""A day over MQTT: the simulated drivers against a separate agent.

The simulator steps the agent's clock, and holds it still while an answer is owed. So real latency, or a
broker that dies for a while, takes no time out of the simulated day.
"""

import asyncio
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Literal

from pydantic import ValidationError

from agent.core.inputs import Arrival, Desk, Fix
from agent.core.run import Orders
from agent.mqtt.access import Broker
from messages.errors import InputError
from messages.events import Position, RehearsalClock, StopReport
from messages.plan import Plan
from messages.schedules import Alert, Presence, Reply, Schedule
from messages.times import MINUTE, SECOND, to_instant, to_ms
from messages.topics import Topics
from simulator.crew import Crew
from simulator.day import Day
from simulator.driver import NEVER, Report
from simulator.habits import Habits
from simulator.radio import Radio
from simulator.traffic import Traffic

PATIENCE_S = 30.0
HEARTBEAT_S = 0.1
RESEND_S = 1.0
# Nothing acknowledges a fix, so a driver who sends only GPS gives the agent this long to notice the arrival.
GPS_ANSWER_S = 0.1

Heard = Report | Desk | Schedule | Alert
Letter = tuple[str, bytes, int]


async def rehearse(
    plan: Plan,
    traffic: Traffic,
    broker: Broker | str,
    *,
    speed: float,
    habits: Habits | None = None,
    seed: str = "0",
    patience_s: float = PATIENCE_S,
    watch: Callable[[int, Heard], None] | None = None,
) -> Day:
    """Drive the plan at `speed` times real time. `watch` sees what is sent and received, with its time."""
    crew = Crew(plan, traffic, habits or Habits("both"), seed)
    broker = Broker(broker) if isinstance(broker, str) else broker
    rehearsal = _Rehearsal(plan, crew, broker, speed, patience_s, watch or (lambda now, heard: None))
    tasks = [asyncio.create_task(rehearsal.radio.listen()), asyncio.create_task(rehearsal.drive())]
    try:
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        ended.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
    return crew.day()


def orders_in(schedule: Schedule, stop: int) -> Orders:
    """What a driver reads in a schedule whose first stop is at this position in the route."""
    here, *ahead = schedule.stops
    times = (here.serve_at, here.depart_at, ahead[0].arrive_at if ahead else None)
    serve_at, depart_at, arrive_at = (None if moment is None else to_ms(moment) for moment in times)
    return Orders(stop, serve_at, depart_at, arrive_at)


class _Rehearsal:
    def __init__(
        self,
        plan: Plan,
        crew: Crew,
        broker: Broker,
        speed: float,
        patience_s: float,
        watch: Callable[[int, Heard], None],
    ) -> None:
        self.scenario = plan.scenario
        self.crew = crew
        self.broker = broker
        self.speed = speed
        self.patience_s = patience_s
        self.watch = watch
        self.topics = Topics(plan.scenario.fleet)
        self.radio = Radio(broker, f"{self.topics.prefix}/out/#", self._receive)
        self.run = secrets.token_hex(6)
        self.now = crew.begins
        self.stop_ids = {route.vehicle: [stop.id for stop in route.stops] for route in plan.routes}
        self.vehicle_of = {self.topics.schedule(vehicle): vehicle for vehicle in self.stop_ids}
        self.online = self.begun = False
        self.refusal = ""
        self.shown: dict[str, int] = {}
        self.revisions: dict[str, int] = {}
        self.replied: set[str] = set()
        self.news = asyncio.Event()

    async def drive(self) -> None:
        await self._hold(lambda: True)
        self.begun = True
        await self._hold(lambda: len(self.shown) == len(self.stop_ids), self._clock(qos=1))
        if (first := self.crew.next_time()) != NEVER:
            self.now = max(self.now, first - MINUTE)
        due = time.monotonic()
        while self.crew.working and self.now < self.crew.gives_up:
            await self._hold(lambda: True)
            acts_at = self.crew.next_time()
            beat = self.now + max(1, round(HEARTBEAT_S * self.speed * SECOND))
            # After a hold the day goes on at its usual pace, and does not rush to catch up.
            due = (
                max(due, time.monotonic() - HEARTBEAT_S)
                + (min(acts_at, beat) - self.now) / SECOND / self.speed
            )
            await asyncio.sleep(due - time.monotonic())
            if (acts_at := self.crew.next_time()) > beat:
                self.now = beat
                await self.radio.send(*self._clock(qos=0))
                continue
            self.now, vehicle, messages = self.crew.step()
            for message in messages:
                await self._deliver(vehicle, message)

    async def _deliver(self, vehicle: str, message: Report | Desk) -> None:
        self.watch(self.now, message)
        reached = self.crew.drivers[vehicle].index
        if isinstance(message, Desk):
            command = message.command.model_copy(update={"id": f"{self.run}-{message.command.id}"})
            await self._hold(lambda: command.id in self.replied, (self.topics.command, command.payload(), 1))
        elif isinstance(message, Fix):
            _, at, lat, lon, accuracy, speed = message
            fix = Position(at=self._instant(at), lat=lat, lon=lon, accuracy_m=accuracy, speed_mps=speed)
            await self.radio.send(self.topics.event(vehicle, "gps"), fix.payload(), 0)
            await self._within(GPS_ANSWER_S, lambda: self.shown[vehicle] >= reached)
        else:
            kind: Literal["arrived", "departed"] = "arrived" if isinstance(message, Arrival) else "departed"
            report = StopReport(at=self._instant(message.at), stop=message.stop)
            await self._hold(
                lambda: kind == "departed" or self.shown[vehicle] >= reached,
                (self.topics.event(vehicle, kind), report.payload(), 1),
            )

    async def _hold(self, answered: Callable[[], bool], letter: Letter | None = None) -> None:
        """Keep the day still, and resend the letter, until the agent is there and has answered."""
        deadline = time.monotonic() + self.patience_s
        while True:
            if letter:
                await self.radio.send(*letter)
            pause = min(RESEND_S, deadline - time.monotonic())
            if await self._within(pause, lambda: self.radio.connected and self.online and answered()):
                return
            if time.monotonic() >= deadline or (self.refusal and not self.shown):
                raise InputError(self._silence())

    async def _within(self, seconds: float, condition: Callable[[], bool]) -> bool:
        if not condition():
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    while not condition():
                        self.news.clear()
                        await self.news.wait()
        return condition()

    def _silence(self) -> str:
        url, waited = self.broker.url, f"{self.patience_s:g} s"
        if not self.radio.connected:
            lost = "the broker went away and was not back" if self.radio.connections else "no connection"
            return f"{url}: {lost} within {waited}: {self.radio.failure}; check the URL and the broker"
        if not self.online:
            return (
                f"{url}: no agent for the fleet {self.scenario.fleet!r} answered within {waited}; "
                f"start one with `ridebound agent PLAN --broker {url}`, or leave out --broker"
            )
        if self.refusal and not self.shown:
            return f"{url}: the agent refused the rehearsal: {self.refusal}"
        if len(self.shown) < len(self.stop_ids):
            return (
                f"{url}: the agent is online, but did not start the rehearsal within {waited}; "
                "start it with this plan, and without `--clock wall`"
            )
        return f"{url}: the agent stopped answering for {waited}; see its log"

    def _clock(self, *, qos: int) -> Letter:
        clock = RehearsalClock(at=self._instant(self.now), speed=self.speed, run=self.run)
        return self.topics.clock, clock.payload(), qos

    def _instant(self, at: int) -> datetime:
        return to_instant(at, self.scenario.zone)

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        with suppress(ValidationError):  # an empty payload clears a past day's topic
            if topic == self.topics.presence:
                self.online = Presence.model_validate_json(payload).online
            elif topic == self.topics.replies:
                self.replied.add(Reply.model_validate_json(payload).id)
            elif topic == self.topics.alerts:
                alert = Alert.model_validate_json(payload)
                if alert.kind == "refused" and self.begun and "rehearsal" in alert.message:
                    self.refusal = alert.message
                self.watch(self.now, alert)
            elif topic in self.vehicle_of and self.begun and not (retained and self.radio.connections == 1):
                self._read(self.vehicle_of[topic], Schedule.model_validate_json(payload))
        self.news.set()

    def _read(self, vehicle: str, schedule: Schedule) -> None:
        # Schedules of an earlier rehearsal, or of the wall clock, may still be on their way.
        if vehicle not in self.shown and to_ms(schedule.at) != self.crew.begins:
            return
        if schedule.revision <= self.revisions.get(vehicle, -1):
            return
        route, listed = self.stop_ids[vehicle], [stop.id for stop in schedule.stops]
        if not listed or listed != route[-len(listed) :]:
            raise InputError(
                f"{self.broker.url}: the agent's schedule for {vehicle!r} has other stops than this plan's "
                "route; give the agent and the simulator the same plan"
            )
        self.revisions[vehicle] = schedule.revision
        self.shown[vehicle] = len(route) - len(listed)
        self.watch(self.now, schedule)
        self.crew.obey(vehicle, self.now, orders_in(schedule, self.shown[vehicle]))
