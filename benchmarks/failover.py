"""Three agents and 20 fleets, through a kill, a freeze, a crash of PostgreSQL and a clean stop.

Drivers send each arrival once and never again, so that a lost one stays lost. The judges are a subscriber,
the broker's log and plain SQL.
"""

import argparse
import asyncio
import json
import signal
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, asynccontextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from agent.mqtt.connection import connect
from messages.plan import plan_json
from messages.topics import Topics
from tests.agent.days import shuttle_plan
from tests.agent.stage import AgentProcess, eventually
from tests.brokers import Mosquitto
from tests.postgres import Postgres, query

MAX_TAKEOVER_S = 5
ARRIVALS_BEFORE_FAULT = 2
OWNERS = """
SELECT name, owner FROM ridebound.fleets JOIN ridebound.agents ON owner = id WHERE name = ANY(online)
"""
ARRIVALS = """
SELECT name, body::json ->> 'vehicle', body::json ->> 'stop'
FROM ridebound.entries JOIN ridebound.fleets USING (journal) WHERE kind = 'arrived'
"""


class Size(NamedTuple):
    fleets: int = 20
    trips: int = 10
    pause_s: float = 0.3
    lease_s: float = 3


class Outcome(NamedTuple):
    fault: str
    fleets_struck: int
    seconds: float
    """From the fault until every fleet that it struck has answered an arrival sent after it."""
    sent: int
    lost: int
    revisions_back: int
    sessions_seized: int
    """Times that a session was taken from a client that was alive."""
    offline: int
    """Fleets whose retained presence is not online afterwards."""
    shares: list[int]

    @property
    def harmless(self):
        return not (self.lost or self.revisions_back or self.sessions_seized or self.offline)


class Trial:
    def __init__(self, agents, broker, postgres, url, plans, size):
        self.agents, self.broker, self.postgres, self.url, self.size = agents, broker, postgres, url, size
        self.plans = {plan.scenario.fleet: plan for plan in plans}
        self.revisions, self.presence = defaultdict(int), {}
        self.shown = defaultdict(dict)
        """For each schedule's topic, when each stop first headed it."""
        self.revisions_back = self.vehicle = self.seizures_excused = 0

    async def listen(self, client):
        async for message in client.messages:
            topic, payload = message.topic.value, json.loads(message.payload)
            if "online" in payload:
                self.presence[topic] = payload["online"]
            elif "revision" in payload:
                self.revisions_back += payload["revision"] < self.revisions[topic]
                self.revisions[topic] = max(self.revisions[topic], payload["revision"])
                if payload.get("stops"):
                    self.shown[topic].setdefault(payload["stops"][0]["id"], time.monotonic())

    async def settled(self):
        """Each fleet's owner, once the running agents have even shares and all are online."""
        running = [agent for agent in self.agents if agent.process.poll() is None]
        async with asyncio.timeout(60):
            while True:
                owners = dict(await asyncio.to_thread(query, self.url, OWNERS))
                shares = Counter(owners.values()).values()
                whole = len(owners) == len(self.plans) and len(shares) == len(running)
                if whole and max(shares) - min(shares) <= 1:
                    return owners
                await asyncio.sleep(0.2)

    async def episode(self, client, fault, strike):
        """One vehicle of each fleet drives its whole route, and the fault comes soon after they set off."""
        owners, victim = await self.settled(), self.agents[0]
        struck = [name for name, owner in owners.items() if f"-{victim.process.pid}-" in owner]
        struck = list(self.plans) if strike == self.crash_postgres else struck
        vehicle, revisions_back = f"van-{self.vehicle}", self.revisions_back
        stops = [stop.id for stop in next(iter(self.plans.values())).routes[self.vehicle].stops[1:]]
        shown = {name: self.shown[Topics(name).schedule(vehicle)] for name in self.plans}
        self.vehicle += 1

        def answered_at(name):
            return min(
                (shown[name][it] for it in stops[ARRIVALS_BEFORE_FAULT:] if it in shown[name]), default=0
            )

        for number, stop in enumerate(stops):
            if number == ARRIVALS_BEFORE_FAULT:
                began, self.seizures_excused = time.monotonic(), self.seizures()
                striking = asyncio.create_task(strike(victim, lambda: all(map(answered_at, struck))))
                await asyncio.sleep(0)
            await asyncio.sleep(self.size.pause_s)
            report = json.dumps({"at": datetime.now(UTC).isoformat(), "stop": stop})
            await asyncio.gather(
                *(client.publish(Topics(name).event(vehicle, "arrived"), report, 1) for name in self.plans)
            )
        await striking
        await eventually(lambda: all(stops[-1] in each for each in shown.values()))
        shares = sorted(Counter((await self.settled()).values()).values())
        sent = {(name, vehicle, stop) for name in self.plans for stop in stops}
        return Outcome(
            fault,
            len(struck),
            max(map(answered_at, struck)) - began,
            len(sent),
            len(sent - set(await asyncio.to_thread(query, self.url, ARRIVALS))),
            self.revisions_back - revisions_back,
            self.seizures() - self.seizures_excused,
            await self.offline(),
            shares,
        )

    def seizures(self):
        return (self.broker.folder / "mosquitto.log").read_text().count("already connected")

    async def offline(self):
        for _ in range(100):
            if all(self.presence.values()):
                break
            await asyncio.sleep(0.1)
        return len(self.plans) - sum(self.presence.values())

    async def kill(self, victim, taken_over):
        victim.kill()
        await eventually(taken_over)
        victim.start()

    async def freeze(self, victim, taken_over):
        victim.process.send_signal(signal.SIGSTOP)
        try:
            await eventually(taken_over)
            self.seizures_excused = self.seizures()  # from the frozen agent, which is how it is replaced
        finally:
            victim.process.send_signal(signal.SIGCONT)

    async def crash_postgres(self, *_):
        self.postgres.crash()
        await asyncio.sleep(self.size.lease_s + 0.5)
        await asyncio.to_thread(self.postgres.start)

    async def terminate(self, victim, _):
        victim.process.terminate()
        if await asyncio.to_thread(victim.process.wait) != 0:
            raise RuntimeError(victim.log.read_text())


@asynccontextmanager
async def trial_of(folder, postgres, size):
    """Every agent is given every plan."""
    plans = [shuttle_plan(4, size.trips, fleet=f"fleet-{number}") for number in range(size.fleets)]
    files = [folder / f"{plan.scenario.fleet}.json" for plan in plans]
    for plan, file in zip(plans, files, strict=True):
        file.write_text(plan_json(plan))
    url, agents = postgres.new_database(), []
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder / "broker"))
        for name in "abc":
            (folder / name).mkdir()
            options = [*files, "--state", url, "--broker", broker.url]
            agent = AgentProcess(folder / name, *options, RIDEBOUND_LEASE_S=str(size.lease_s))
            agents.append(stack.enter_context(agent))
        for agent in agents:
            await eventually(agent.url)
        yield Trial(agents, broker, postgres, url, plans, size)


async def run_faults(trial):
    faults = {
        "`kill -9`": trial.kill,
        "SIGSTOP, then SIGCONT": trial.freeze,
        f"PostgreSQL crashes, restarted after {trial.size.lease_s + 0.5:g} s": trial.crash_postgres,
        "SIGTERM": trial.terminate,
    }
    async with connect(trial.broker.url) as client:
        await client.subscribe("ridebound/v1/+/out/#")
        listening = asyncio.create_task(trial.listen(client))
        try:
            return [await trial.episode(client, fault, strike) for fault, strike in faults.items()]
        finally:
            listening.cancel()


async def measure(folder, postgres):
    async with trial_of(folder, postgres, Size()) as trial:
        return await run_faults(trial)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="not used")
    parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Postgres(fsync=True) as postgres:
        outcomes = asyncio.run(measure(Path(folder), postgres))
    print(
        "| Fault | Fleets struck | Answering again after s | Arrivals sent | Lost | Revisions sent back "
        "| Sessions fought over | Left offline | Shares afterwards |"
    )
    print("| --- |" + " ---: |" * 8)
    for fault, struck, seconds, *counts, shares in outcomes:
        cells = [fault, struck, f"{seconds:.2f}", *counts, ", ".join(map(str, shares))]
        print("| " + " | ".join(map(str, cells)) + " |")
    print(f"\nTargets: `kill -9` is taken over within {MAX_TAKEOVER_S} s, and no fault does any harm.")
    return 0 if outcomes[0].seconds <= MAX_TAKEOVER_S and all(it.harmless for it in outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
