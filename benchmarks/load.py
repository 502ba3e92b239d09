"""The agent under load, beside a bare echo on the same Mosquitto.

Every vehicle sends a fix each 5 s while arrivals come at random moments. Latency runs from publishing
`arrived` to receiving the schedule that shows it, so it includes the agent's synchronous commit.
Intake is the rate at which bursts of fixes are validated (echo), or tracked and journalled (agent).
"""

import argparse
import asyncio
import gc
import json
import os
import socket
import statistics
import sys
import tempfile
import time
from contextlib import asynccontextmanager
from pathlib import Path
from random import Random
from typing import NamedTuple

import psutil

from agent.clock import wall_ms
from agent.core import Fix
from agent.journal.reader import read_journal
from agent.mqtt.connection import connect
from agent.mqtt.embedded import HOST
from messages.plan import write_plan
from messages.times import to_instant
from messages.topics import Topics
from tests.agent.days import METRES, PLACES, shuttle_plan
from tests.agent.stage import AgentProcess, eventually
from tests.brokers import Mosquitto

TRIPS_EACH = 5
FIX_INTERVAL_S = 5
SPEED_MPS = 8
ARRIVALS_A_SECOND = 40
BURST = 15_000
BURSTS = 3
JUDGED_SIZE = 1_000
MAX_MEDIAN_RATIO, MAX_P99_RATIO, MIN_INTAKE_RATIO = 3, 5, 0.5


class Figures(NamedTuple):
    median_ms: float
    p99_ms: float
    fixes_a_second: float
    resident_mb: float


class Van:
    def __init__(self, route):
        self.id, self.stops = route.vehicle, route.stops
        self.reached, self.left_at = 0, wall_ms()

    def fix(self, at):
        origin, destination = (PLACES[stop.place] for stop in self.stops[self.reached : self.reached + 2])
        share = min(0.9, max(0, at - self.left_at) / 1000 * SPEED_MPS / METRES)
        lat, lon = (origin[axis] + share * (destination[axis] - origin[axis]) for axis in ("lat", "lon"))
        fix = {
            "at": to_instant(at).isoformat(),
            "lat": lat,
            "lon": lon,
            "accuracy_m": 8,
            "speed_mps": SPEED_MPS,
        }
        return json.dumps(fix).encode()


class Transmitter:
    """Writes QoS 0 packets by hand, since a client library sends more slowly than the peers receive."""

    def __init__(self, port):
        self.socket = socket.create_connection((HOST, port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00")
        self.socket.recv(4)

    @staticmethod
    def packet(topic, payload):
        body = len(topic).to_bytes(2) + topic.encode() + payload
        more, low = divmod(len(body), 128)
        return bytes([0x30, low | 128, more] if more else [0x30, low]) + body


class Traffic:
    def __init__(self, plan, client, port):
        self.topics, self.client = Topics(plan.scenario.fleet), client
        self.vans = [Van(route) for route in plan.routes]
        self.transmitter = Transmitter(port)
        self.awaited, self.online = {}, asyncio.Event()

    async def listen(self):
        async for message in self.client.messages:
            received, topic = time.perf_counter(), message.topic.value
            if topic == self.topics.presence:
                if json.loads(message.payload)["online"]:
                    self.online.set()
            elif (
                topic in self.awaited
                and json.loads(message.payload)["stops"][0]["id"] == self.awaited[topic][0]
            ):
                self.awaited.pop(topic)[1].set_result(received)

    def fix_packet(self, van, at):
        return self.transmitter.packet(self.topics.event(van.id, "gps"), van.fix(at))

    async def send_fixes(self):
        began, sent = time.monotonic(), 0
        while True:
            due = int((time.monotonic() - began) * len(self.vans) / FIX_INTERVAL_S)
            for turn in range(sent, due):
                self.transmitter.socket.sendall(self.fix_packet(self.vans[turn % len(self.vans)], wall_ms()))
            sent = due
            await asyncio.sleep(0.002)

    async def arrive(self, van):
        """Seconds until the schedule shows the van's next stop."""
        van.reached, van.left_at = van.reached + 1, wall_ms()
        stop, answered = van.stops[van.reached].id, asyncio.get_running_loop().create_future()
        self.awaited[self.topics.schedule(van.id)] = stop, answered
        payload = json.dumps({"at": to_instant(van.left_at).isoformat(), "stop": stop})
        sent = time.perf_counter()
        await self.client.publish(self.topics.event(van.id, "arrived"), payload, qos=1)
        return await asyncio.wait_for(answered, 120) - sent

    async def leave_the_depot(self):
        """The whole fleet at once, which no real fleet does, so it comes before the measuring."""
        for van in self.vans:
            van.left_at = wall_ms() - 20_000
        for ago in (10_000, 5_000, 0):
            packets = b"".join(self.fix_packet(van, wall_ms() - ago) for van in self.vans)
            await asyncio.to_thread(self.transmitter.socket.sendall, packets)

    async def latencies_ms(self, count):
        random, arrivals = Random(0), []
        fixes = asyncio.create_task(self.send_fixes())
        await asyncio.sleep(FIX_INTERVAL_S)
        order = random.sample(self.vans, len(self.vans))
        for turn in range(count):
            await asyncio.sleep(random.expovariate(ARRIVALS_A_SECOND))
            arrivals.append(asyncio.create_task(self.arrive(order[turn % len(order)])))
        seconds = await asyncio.gather(*arrivals)
        fixes.cancel()
        return [1000 * each for each in seconds]

    async def burst(self, finished):
        """Fixes a second. Each is newer than the van's last and not in the future, so none is dismissed."""
        rounds = max(1, BURST // len(self.vans))
        await asyncio.sleep(2)
        times = [wall_ms() - 2_000 * (rounds - 1 - turn) // rounds for turn in range(rounds)]
        packets = [self.fix_packet(van, at) for at in times for van in self.vans]
        began = wall_ms()
        await asyncio.to_thread(self.transmitter.socket.sendall, b"".join(packets))
        taken, ended = await finished(self, began, len(packets))
        return 1000 * taken / (ended - began)


@asynccontextmanager
async def echo_peer(plan, broker, _folder):
    async def finished(traffic, _began, sent):
        # It answers in order, so the answer to an arrival sent behind the burst marks the burst's end.
        van, answered = traffic.vans[0], asyncio.get_running_loop().create_future()
        traffic.awaited[traffic.topics.schedule(van.id)] = "last", answered
        report = json.dumps({"at": to_instant(wall_ms()).isoformat(), "stop": "last"}).encode()
        traffic.transmitter.socket.sendall(
            Transmitter.packet(traffic.topics.event(van.id, "arrived"), report)
        )
        await asyncio.wait_for(answered, 120)
        return sent, wall_ms()

    command = [
        sys.executable,
        "-m",
        "benchmarks.echo",
        "--broker",
        broker.url,
        "--fleet",
        plan.scenario.fleet,
    ]
    process = await asyncio.create_subprocess_exec(*command)
    try:
        yield process, finished
    finally:
        process.kill()
        await process.wait()


@asynccontextmanager
async def agent_peer(plan, broker, folder):
    state, read_to = folder / "state", 0

    async def finished(_traffic, began, sent):
        nonlocal read_to
        times, quiet = [], 0
        while len(times) < sent and quiet < 10:  # any that were shed never come, and are not counted
            await _idle(agent.process)
            quiet += 1
            for record in read_journal(state, after=read_to):
                read_to, given = record.sequence, record.input
                if given and isinstance(given.event, Fix) and given.now >= began:
                    times.append(given.now)
                    quiet = 0
        return len(times), times[-1]

    write_plan(plan, folder / "plan.json")
    with AgentProcess(folder, folder / "plan.json", "--broker", broker.url, "--state", state) as agent:
        yield agent.process, finished


async def _idle(process):
    usage = psutil.Process(process.pid)
    while True:
        usage.cpu_percent()
        await asyncio.sleep(0.5)
        if usage.cpu_percent() < 10 and usage.status() == psutil.STATUS_SLEEPING:
            return


async def measure(broker, folder, peer, plan, arrivals):
    async with connect(broker.url) as client, peer(plan, broker, folder) as (process, finished):
        traffic = Traffic(plan, client, broker.port)
        await client.subscribe([(traffic.topics.schedules, 0), (traffic.topics.presence, 0)])
        listening = asyncio.create_task(traffic.listen())
        await asyncio.wait_for(traffic.online.wait(), 900)
        await traffic.leave_the_depot()
        await _idle(process)
        gc.collect()
        gc.freeze()  # or this process's collections would show up as the peer's latency
        latencies = await traffic.latencies_ms(min(arrivals, len(traffic.vans) * (2 * TRIPS_EACH - 1)))
        resident = psutil.Process(process.pid).memory_info().rss / 1e6
        rate = statistics.median([await traffic.burst(finished) for _ in range(BURSTS)])
        listening.cancel()
        traffic.transmitter.socket.close()
    return Figures(statistics.median(latencies), statistics.quantiles(latencies, n=100)[-1], rate, resident)


async def resident_mb_of_one_vehicle(broker, folder):
    async with agent_peer(shuttle_plan(1, TRIPS_EACH), broker, folder) as (process, _):
        await eventually(lambda: "connected" in (folder / "agent.log").read_text())
        return psutil.Process(process.pid).memory_info().rss / 1e6


def disk_ms():
    """The median and p99 of a bare synchronous write, which no commit can beat. The echo makes none."""
    times = []
    with tempfile.TemporaryFile(buffering=0) as file:
        for _ in range(500):
            time.sleep(1 / ARRIVALS_A_SECOND)
            began = time.perf_counter()
            os.pwrite(file.fileno(), bytes(8_192), 0)
            os.fsync(file.fileno())
            times.append(1000 * (time.perf_counter() - began))
    return statistics.median(times), statistics.quantiles(times, n=100)[-1]


def on_a_new_broker(experiment, *arguments):
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder) / "broker") as broker:
        return asyncio.run(experiment(broker, Path(folder), *arguments))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="not used")
    parser.add_argument("--vehicles", type=int, nargs="+", default=[100, JUDGED_SIZE, 10_000])
    parser.add_argument("--arrivals", type=int, default=1_000)
    arguments = parser.parse_args()
    print("| Vehicles | Peer | Median ms | p99 ms | Fixes a second | Memory MB | kB a vehicle |")
    print("| ---: | --- | ---: | ---: | ---: | ---: | ---: |")
    print("| | disk | {:.2f} | {:.2f} | | | |".format(*disk_ms()), flush=True)
    met = True
    base_mb = on_a_new_broker(resident_mb_of_one_vehicle)
    for size in arguments.vehicles:
        plan = shuttle_plan(size, TRIPS_EACH, max_wait_s=300)
        echo, agent = (
            on_a_new_broker(measure, peer, plan, arguments.arrivals) for peer in (echo_peer, agent_peer)
        )
        median, p99, intake, _ = (ours / theirs for ours, theirs in zip(agent, echo, strict=True))
        each_kb = 1000 * (agent.resident_mb - base_mb) / size
        row = "| {:,} | {} | {:.2f} | {:.2f} | {:,.0f} | {:,.0f} | {} |"
        print(
            row.format(size, "echo", *echo, ""),
            row.format(size, "agent", *agent, f"{each_kb:.0f}"),
            sep="\n",
        )
        print(f"| {size:,} | ratio | {median:.2f} | {p99:.2f} | {intake:.2f} | | |", flush=True)
        if size == JUDGED_SIZE:
            met = median <= MAX_MEDIAN_RATIO and p99 <= MAX_P99_RATIO and intake >= MIN_INTAKE_RATIO
    print(
        f"\nTargets at {JUDGED_SIZE:,} vehicles: ratios of at most {MAX_MEDIAN_RATIO} and {MAX_P99_RATIO}, "
        f"and at least {MIN_INTAKE_RATIO}."
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
