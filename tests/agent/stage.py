"""An agent in this process or in its own, and a client that plays the drivers and the desk."""

import asyncio
import json
import os
import subprocess
import sys
from collections import defaultdict
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from agent.mqtt.connection import connect
from agent.service import Service
from agent.settings import Settings
from messages.topics import Topics

PATIENCE_S = 30


async def eventually(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not (value := condition()):
            await asyncio.sleep(0.005)
    return value


@asynccontextmanager
async def serving(broker, *plans, afresh=False, **settings):
    """The runner of the first fleet, once it is online."""
    async with Service(plans, Settings(broker=broker.url, **settings), afresh=afresh) as service:
        for runner in service.runners.values():
            await eventually(runner.online.is_set)
        yield next(iter(service.runners.values()))


class Office:
    def __init__(self, client, fleet):
        self.client, self.topics = client, Topics(fleet)
        self.heard = defaultdict(list)
        """Each topic's payloads in order, with None for an empty one."""

    @property
    def replies(self):
        return self.heard[self.topics.replies]

    @property
    def online(self):
        return self.heard[self.topics.presence][-1:] == [{"online": True}]

    def alerts(self, kind):
        return [alert for alert in self.heard[self.topics.alerts] if alert["kind"] == kind]

    def schedules(self, vehicle="van-0"):
        return self.heard[self.topics.schedule(vehicle)]

    async def schedule_at(self, stop, vehicle="van-0"):
        """Wait until the vehicle's latest schedule begins with this stop."""
        schedules = self.schedules(vehicle)
        await eventually(lambda: schedules and schedules[-1] and schedules[-1]["stops"][0]["id"] == stop)
        return schedules[-1]

    async def send(self, topic, payload, *, qos=1, retain=False):
        text = json.dumps(payload, default=datetime.isoformat) if isinstance(payload, dict) else payload
        await self.client.publish(topic, text, qos, retain)

    async def report(self, stop, vehicle="van-0", *, at=None, kind="arrived"):
        await self.send(self.topics.event(vehicle, kind), {"at": at or datetime.now(UTC), "stop": stop})

    async def arrive(self, stop, vehicle="van-0", *, at=None):
        await self.report(stop, vehicle, at=at)
        return await self.schedule_at(stop, vehicle)

    async def command(self, **fields):
        replied = len(self.replies)
        await self.send(self.topics.command, {"at": datetime.now(UTC)} | fields)
        return (await eventually(lambda: self.replies[replied:]))[0]

    async def listen(self):
        async for message in self.client.messages:
            self.heard[message.topic.value].append(json.loads(message.payload or "null"))


@asynccontextmanager
async def office(broker, fleet="main"):
    """`broker` is one of `tests.brokers`, or anything that `connect` takes."""
    async with connect(broker.url if hasattr(broker, "pid") else broker) as client:
        desk = Office(client, fleet)
        await client.subscribe(f"{desk.topics.prefix}/out/#")
        listening = asyncio.create_task(desk.listen())
        try:
            yield desk
        finally:
            listening.cancel()
            await asyncio.gather(listening, return_exceptions=True)


class AgentProcess:
    """`ridebound agent`, with its standard output and error in one log file."""

    def __init__(self, folder, *arguments, python_options=(), **environment):
        self.log = folder / "agent.log"
        self._command = [sys.executable, *python_options, "-m", "ridebound", "agent", *map(str, arguments)]
        self._environment = os.environ | {"RIDEBOUND_EMBEDDED_PORT": "0"} | environment
        self.process = None

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log, env=self._environment)

    def url(self):
        """Of its broker, once it has said so."""
        lines = [line for line in self.log.read_text().splitlines() if line.startswith("Dispatching")]
        if not lines and self.process.poll() is not None:
            raise RuntimeError(self.log.read_text())
        return lines[-1].split()[-1] if lines else None

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(PATIENCE_S)
        finally:
            self.kill()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
