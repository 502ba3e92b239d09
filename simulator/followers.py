"""Drivers for a day that people are watching. They follow the agent's routes as the desk changes them."""

import asyncio
import secrets
from collections.abc import Iterator
from typing import NamedTuple

from agent.core import FleetView
from agent.mqtt.access import Broker
from agent.mqtt.connection import connect
from agent.runtime.runner import FleetRunner
from messages.base import Message
from messages.commands import Ready
from messages.events import Position, RehearsalClock, StopReport
from messages.scenario import Scenario
from messages.times import to_instant
from messages.topics import Topics
from simulator.track import track_between
from simulator.traffic import Traffic

BEAT_S = 0.5

Letter = tuple[str, Message]


class Drive(NamedTuple):
    origin: str
    left: int
    destination: str
    arrives: int


async def follow_orders(
    runner: FleetRunner, broker: Broker, traffic: Traffic, *, begins: int, speed: float
) -> None:
    """Start the day afresh on a running clock, and drive until every route is done."""
    drivers, earlier = Followers(runner.name, traffic), runner.timekeeper.clock
    await runner.online.wait()
    async with connect(broker) as client:
        clock = RehearsalClock(at=to_instant(begins), speed=speed)
        await client.publish(drivers.topics.clock, clock.payload(), 1)
        while runner.timekeeper.clock is earlier:
            await asyncio.sleep(0.01)
        while not runner.fleet.done:
            for topic, message in list(drivers.act(runner.fleet, runner.timekeeper.clock.now())):
                await client.publish(topic, message.payload(), 0 if isinstance(message, Position) else 1)
            await asyncio.sleep(BEAT_S)


class Followers:
    def __init__(self, fleet: str, traffic: Traffic) -> None:
        self.topics = Topics(fleet)
        self._traffic = traffic
        self._drives: dict[str, Drive] = {}
        self._ready_at: dict[str, int] = {}

    def act(self, fleet: FleetView, now: int) -> Iterator[Letter]:
        """A report is repeated until the agent shows that it has it, which does no harm."""
        assert fleet.plan is not None
        scenario = fleet.plan.scenario
        for vehicle, route in fleet.route_records().items():
            stops = route.stops()
            trips = (scenario.trip_by_id[it.stop.trip] for it in stops if it.stop.trip)
            for trip, window in {it.id: map(scenario.instant, it.ready) for it in trips if it.ready}.items():
                at = self._ready_at.setdefault(trip, self._traffic.ready_at(trip, *window))
                if at <= now and trip not in route.ready:
                    ready = Ready(id=secrets.token_hex(8), at=to_instant(at), type="ready", trip=trip)
                    yield self.topics.command, ready
            if stops[-1].arrived is None and vehicle not in fleet.broken_down:
                yield from self._drive(fleet, scenario, vehicle, now)

    def _drive(self, fleet: FleetView, scenario: Scenario, vehicle: str, now: int) -> Iterator[Letter]:
        instruction = fleet.instruction(vehicle)
        here, ahead = (
            it.stop for it in fleet.route_records()[vehicle].stops()[instruction.stop : instruction.stop + 2]
        )
        drive, share = self._drives.get(vehicle), 0.0
        if drive is None or drive.origin != here.id:
            drive = None
            if instruction.depart_at is not None and instruction.depart_at <= now:
                drive = Drive(here.id, instruction.depart_at, "", 0)
                report = StopReport(at=to_instant(drive.left), stop=here.id)
                yield self.topics.event(vehicle, "departed"), report
        if drive is not None and ahead.leg is not None:
            if drive.destination != ahead.id:
                arrives = drive.left + self._traffic.leg_ms(vehicle, ahead, drive.left)
                drive = drive._replace(destination=ahead.id, arrives=max(arrives, instruction.arrive_at or 0))
            self._drives[vehicle] = drive
            share = min(1, (now - drive.left) / max(1, drive.arrives - drive.left))
            if share == 1:
                report = StopReport(at=to_instant(drive.arrives), stop=ahead.id)
                yield self.topics.event(vehicle, "arrived"), report
        if (track := track_between(scenario, here, ahead)) is not None:
            lat, lon = track.position(share)
            yield self.topics.event(vehicle, "gps"), Position(at=to_instant(now), lat=lat, lon=lon)
