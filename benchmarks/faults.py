"""Fifty vehicles finish their rides while the agent and the broker are each killed, again and again.

What the drivers sent and saw is compared with the journal afterwards. Drivers resend an arrival only on
Mosquitto, which forgets its queues when killed. On the embedded broker an arrival that the broker has taken
is never sent again, so one that the agent acknowledged before its commit would leave a ride unfinished.
"""

import argparse
import asyncio
import json
import os
import signal
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path
from random import Random
from typing import NamedTuple

import aiomqtt

from agent.core import Arrival
from agent.journal.reader import read_journal
from agent.mqtt.connection import connect
from messages.plan import write_plan
from messages.schedules import Schedule
from messages.times import to_instant, to_ms
from messages.topics import Topics
from tests.agent.days import shuttle_plan
from tests.agent.stage import AgentProcess, eventually
from tests.brokers import BROKERS

SETUPS = {
    "mosquitto": "Mosquitto",
    "embedded": "Embedded, outliving the agent",
    "own": "Embedded, started by the agent",
}
VEHICLES = 50
RESEND_S = 1
STUCK_S = 60


class Outcome(NamedTuple):
    agent_kills: int
    broker_kills: int
    arrivals: int
    repeats: int
    lost: int
    applied_twice: int
    revisions_back: int
    unfinished: int

    @property
    def faults(self):
        return self.lost + self.applied_twice + self.revisions_back + self.unfinished


class Drivers:
    def __init__(self, plan, url, *, resend, random):
        self.routes = {route.vehicle: [stop.id for stop in route.stops] for route in plan.routes}
        self.url, self.resend, self.random = url, resend, random
        self.topics = Topics(plan.scenario.fleet)
        self.client, self.lost_connection = None, asyncio.Event()
        self.sent, self.shown, self.revisions, self.done = {}, {}, defaultdict(int), set()
        self.revisions_back = self.answered = 0

    async def listen(self):
        while True:
            with suppress(aiomqtt.MqttError):
                async with connect(self.url) as client:
                    await client.subscribe(self.topics.schedules)
                    self.client, self.lost_connection = client, asyncio.Event()
                    async for message in client.messages:
                        self._see(json.loads(message.payload))
            self.client = None
            self.lost_connection.set()
            await asyncio.sleep(0.05)

    async def drive(self, vehicle):
        random = Random(f"{self.random}/{vehicle}")
        await self._until(lambda: vehicle in self.shown, STUCK_S)
        for stop in self.routes[vehicle][1:]:
            await asyncio.sleep(random.uniform(0.01, 0.3))
            at = self.sent[vehicle, stop] = to_ms(datetime.now(UTC))
            payload = json.dumps({"at": to_instant(at).isoformat(), "stop": stop})
            while True:
                await self._hand_to_broker(self.topics.event(vehicle, "arrived"), payload)
                patience = RESEND_S if self.resend else None
                if await self._until(lambda stop=stop: self.shown[vehicle] == stop, patience):
                    break
            self.answered += 1

    async def _hand_to_broker(self, topic, payload):
        while True:
            await self._until(lambda: self.client, None)
            sending = asyncio.ensure_future(self.client.publish(topic, payload, qos=1))
            lost = asyncio.ensure_future(self.lost_connection.wait())
            await asyncio.wait([sending, lost], return_when=asyncio.FIRST_COMPLETED)
            lost.cancel()
            if not sending.cancel() and sending.exception() is None:
                return
            await asyncio.sleep(0.05)

    async def _until(self, condition, seconds):
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not condition():
                    await asyncio.sleep(0.02)
        return condition()

    def _see(self, schedule):
        vehicle = schedule["vehicle"]
        self.revisions_back += schedule["revision"] < self.revisions[vehicle]
        self.revisions[vehicle], self.shown[vehicle] = schedule["revision"], schedule["stops"][0]["id"]
        if schedule["status"] == "done":
            self.done.add(vehicle)


async def ride_through_faults(setup, folder, *, trips, kills, seed):
    """Kills come at seeded points of the drivers' progress, so that a slow machine sees as many."""
    plan, state, random = shuttle_plan(VEHICLES, trips), folder / "state", Random(seed)
    write_plan(plan, folder / "plan.json")
    with ExitStack() as stack:
        broker = None if setup == "own" else stack.enter_context(BROKERS[setup](folder / "broker"))
        options = ["--state", state, *(["--broker", broker.url] if broker else [])]
        agent = stack.enter_context(AgentProcess(folder, folder / "plan.json", *options))
        drivers = Drivers(plan, await eventually(agent.url), resend=setup == "mosquitto", random=seed)
        victims = random.sample(["agent", "broker"] * kills, 2 * kills)
        spacing = VEHICLES * (2 * trips + 1) * 0.9 / (len(victims) + 1)
        killed = []

        async def kill_in_turn():
            for turn, victim in enumerate(victims, 1):
                due = max((turn + random.uniform(-0.4, 0.4)) * spacing, drivers.answered + 1)
                while drivers.answered < due:
                    await asyncio.sleep(0.002)
                killed.append(victim)
                if victim == "broker" and broker is None:
                    os.kill(int((state / "broker" / "broker.pid").read_text()), signal.SIGKILL)
                    await drivers.lost_connection.wait()
                    continue
                process = agent if victim == "agent" else broker
                process.kill()
                await asyncio.sleep(random.uniform(0, 0.3))
                await asyncio.to_thread(process.start)

        tasks = [asyncio.create_task(drivers.listen()), asyncio.create_task(kill_in_turn())]
        tasks += [asyncio.create_task(drivers.drive(vehicle)) for vehicle in drivers.routes]
        progress, since = 0, time.monotonic()
        while len(drivers.done) < VEHICLES and time.monotonic() - since < STUCK_S:
            await asyncio.sleep(0.05)
            if drivers.answered > progress:
                progress, since = drivers.answered, time.monotonic()
        for task in tasks:
            task.cancel()
        for result in await asyncio.gather(*tasks, return_exceptions=True):
            if isinstance(result, Exception):
                raise result
    return _judge(drivers, state, killed)


def _judge(drivers, state, killed):
    received, recorded, revisions = defaultdict(int), defaultdict(set), defaultdict(int)
    applied_twice, revisions_back = 0, drivers.revisions_back
    for _, given, decisions in read_journal(state):
        if given and isinstance(given.event, Arrival):
            received[given.event.vehicle, given.event.stop] += 1
            applied_twice += received[given.event.vehicle, given.event.stop] > 1 and bool(decisions)
        for schedule in (decision for decision in decisions if isinstance(decision, Schedule)):
            revisions_back += schedule.revision <= revisions[schedule.vehicle]
            revisions[schedule.vehicle] = schedule.revision
            if (arrived := schedule.stops[0].arrived_at) is not None:
                recorded[schedule.vehicle, schedule.stops[0].id].add(to_ms(arrived))
    return Outcome(
        agent_kills=killed.count("agent"),
        broker_kills=killed.count("broker"),
        arrivals=len(drivers.sent),
        repeats=sum(received.values()) - len(received),
        lost=sum(at not in recorded[key] for key, at in drivers.sent.items()),
        applied_twice=applied_twice + sum(len(recorded[key]) > 1 for key in drivers.sent),
        revisions_back=revisions_back,
        unfinished=VEHICLES - len(drivers.done),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="not used")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--kills", type=int, default=10, help="of the agent, and of the broker")
    arguments = parser.parse_args()
    print("| Broker | " + " | ".join(name.replace("_", " ").capitalize() for name in Outcome._fields) + " |")
    print("| --- |" + " ---: |" * len(Outcome._fields))
    faults = 0
    for setup, title in SETUPS.items():
        with tempfile.TemporaryDirectory() as folder:
            kills = arguments.kills
            outcome = asyncio.run(
                ride_through_faults(setup, Path(folder), trips=2 * kills, kills=kills, seed=arguments.seed)
            )
        print(f"| {title} | " + " | ".join(map(str, outcome)) + " |", flush=True)
        faults += outcome.faults
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
