"""The temporal engine against two peers, in one run.

The check of each 501-point public network is set against SciPy's Floyd-Warshall on a dense matrix of that
size, of which the CSTNU Tool takes 0.1 to 0.2. A step of execution is set against an MQTT round trip.

    python -m benchmarks.temporal --data DIR
"""

import argparse
import asyncio
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path
from random import Random
from statistics import median

import numpy as np
from scipy.sparse.csgraph import floyd_warshall

from agent.mqtt.connection import connect
from messages.events import StopReport
from messages.topics import Topics
from planner.temporal import Executor, check, dispatchable, read_network
from tests.brokers import Mosquitto
from tests.planner.temporal.networks import by_decision, public_files, route, run

CHECK_TARGET, STEP_TARGET = 0.2, 1.0
ROUTE_STOPS = 80  # about 250 points
ROUND_TRIPS = 500


def median_seconds(work, repeats=11):
    work()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return median(times)


def check_rows(data):
    matrix = np.random.default_rng(0).uniform(1, 100, (501, 501))
    yardstick = median_seconds(lambda: floyd_warshall(matrix), repeats=5)
    for verdict in ("controllable", "uncontrollable"):
        for path, row in public_files(data, verdict):
            if row["points"] == "501":
                network = read_network(path)
                if check(network).controllable != (verdict == "controllable"):
                    sys.exit(f"{path.name}: wrong verdict")
                seconds = median_seconds(lambda network=network: check(network))
                yield (
                    f"Check {path.stem[:11]} ({verdict})",
                    seconds,
                    "Floyd-Warshall",
                    yardstick,
                    CHECK_TARGET,
                )


def step_seconds(network):
    """For each step of one execution: taking it, and deciding the next."""
    form, random = dispatchable(network), Random(0)
    steps = list(run(network, form, random, duration=random.randint, choose=by_decision).items())[1:]
    contingent = {link.contingent for link in network.links}
    costs = [[] for _ in steps]
    for _ in range(21):
        executor = Executor(form)
        for cost, (point, moment) in zip(costs, steps, strict=True):
            step = executor.observe if point in contingent else executor.execute
            started = time.perf_counter()
            step(point, moment)
            executor.decide()
            cost.append(time.perf_counter() - started)
    return [median(cost) for cost in costs]


async def round_trip_seconds(url):
    topics, times = Topics("main"), []
    arrival = StopReport(at=datetime.now(UTC), stop="end").payload()
    async with asyncio.timeout(120), connect(url) as client:
        await client.subscribe(topics.presence, qos=1)
        await anext(client.messages)
        await client.subscribe(topics.schedule("van"), qos=1)
        for _ in range(ROUND_TRIPS):
            started = time.perf_counter()
            await client.publish(topics.event("van", "arrived"), arrival, qos=1)
            await anext(client.messages)
            times.append(time.perf_counter() - started)
    return median(times)


def step_rows():
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker:
        echo = subprocess.Popen([sys.executable, "-m", "benchmarks.echo", "--broker", broker.url])
        try:
            round_trip = asyncio.run(round_trip_seconds(broker.url))
        finally:
            echo.terminate()
            echo.wait()
    network = route(Random(0), ROUTE_STOPS, slack=6, ready=True)
    costs = step_seconds(network)
    for name, seconds in (("median", median(costs)), ("slowest", max(costs))):
        yield (
            f"RTED step on {len(network.points)} points, {name}",
            seconds,
            "MQTT echo",
            round_trip,
            STEP_TARGET,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    rows = [*check_rows(parser.parse_args().data), *step_rows()]
    print(
        "| Work | ms | Peer | Peer's ms | Ratio | Target | Met |\n| --- | --- | --- | --- | --- | --- | --- |"
    )
    missed = False
    for name, seconds, peer, peer_seconds, target in rows:
        ratio = seconds / peer_seconds
        missed |= ratio > target
        figures = f"{1000 * seconds:.3g} | {peer} | {1000 * peer_seconds:.3g} | {ratio:.3f}"
        print(f"| {name} | {figures} | {target:g} | {'no' if ratio > target else 'yes'} |")
    sys.exit(missed)


if __name__ == "__main__":
    main()
