"""An agent's memory through a simulated week, and its restart after one day and after seven, on both stores.

It is the real command, with its pages and metrics on. Each day has new trips, and comes by `load`.
"""

import argparse
import asyncio
import json
import statistics
import sys
import tempfile
import time
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import psutil

from agent.journal.recorder import MAX_REPLAY_S
from messages.plan import plan_json
from tests.agent.days import FAR_DAY, PLACES, shuttle_plan
from tests.agent.stage import AgentProcess, eventually, office
from tests.brokers import Mosquitto
from tests.postgres import Postgres

VEHICLES, TRIPS, FIXES_A_LEG = 50, 4, 20
FIX_INTERVAL = timedelta(seconds=10)
AT_A_STOP = timedelta(minutes=5)
DAYS, WARM_AFTER_DAYS, RESTARTS = 7, 2, 3
MAX_MEMORY_GROWTH, MAX_RESTART_GROWTH = 1.05, 1.25


class Restart(NamedTuple):
    seconds: float
    cpu_seconds: float

    def __str__(self):
        return f"{self.seconds:.2f} ({self.cpu_seconds:.2f})"


def plan_of(day):
    return shuttle_plan(VEHICLES, TRIPS, begins=FAR_DAY + timedelta(days=day), prefix=f"day{day}-")


async def drive(desk, plan, now):
    """All vehicles together, since they go between the same places. Returns the time at the end."""
    for number, (left, reached) in enumerate(pairwise(plan.routes[0].stops)):
        origin, destination = PLACES[left.place], PLACES[reached.place]
        for route in plan.routes:
            await desk.report(route.stops[number].id, route.vehicle, at=now, kind="departed")
        for step in range(1, FIXES_A_LEG):
            share, at = step / FIXES_A_LEG, now + step * FIX_INTERVAL
            fix = {axis: origin[axis] + share * (destination[axis] - origin[axis]) for axis in ("lat", "lon")}
            await asyncio.gather(
                *(
                    desk.send(desk.topics.event(it.vehicle, "gps"), fix | {"at": at}, qos=0)
                    for it in plan.routes
                )
            )
        now += FIXES_A_LEG * FIX_INTERVAL
        await asyncio.gather(
            *(desk.arrive(it.stops[number + 1].id, it.vehicle, at=now) for it in plan.routes)
        )
        now += AT_A_STOP
    return now


async def live_through(folder, state, days):
    """The megabytes at the end of each day, and the median time from a start after `kill -9` to online."""
    folder.mkdir()
    (folder / "plan.json").write_text(plan_json(plan_of(0)))
    megabytes, seconds, busy_seconds = [], [], []
    with Mosquitto(folder / "broker") as broker:
        options = ["--state", state, "--broker", broker.url, "--clock", "events", "--http", 0, "--metrics", 0]
        # A short lease, or waiting for it would hide the time to start.
        with AgentProcess(folder, folder / "plan.json", *options, RIDEBOUND_LEASE_S="1") as agent:
            async with office(broker) as desk:
                await eventually(lambda: desk.online)
                for day in range(days):
                    ended = await drive(desk, plan_of(day), FAR_DAY + timedelta(days=day))
                    megabytes.append(psutil.Process(agent.process.pid).memory_info().rss / 1e6)
                    if day + 1 < days:
                        following = json.loads(plan_json(plan_of(day + 1)))
                        reply = await desk.command(id=f"load-{day}", at=ended, type="load", plan=following)
                        if not reply["accepted"]:
                            raise RuntimeError(reply["reason"])
                for _ in range(RESTARTS):
                    agent.kill()
                    await eventually(lambda: desk.heard[desk.topics.presence][-1] == {"online": False})
                    began = time.perf_counter()
                    agent.start()
                    await eventually(lambda: desk.online)
                    seconds.append(time.perf_counter() - began)
                    busy_seconds.append(sum(psutil.Process(agent.process.pid).cpu_times()[:2]))
    return megabytes, Restart(statistics.median(seconds), statistics.median(busy_seconds))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="not used")
    parser.parse_args()
    print("| Store | MB at the end of each day | Growth | Restart after 1 day, s (CPU s) | After 7 days |")
    print("| --- | --- | ---: | ---: | ---: |")
    met = True
    with tempfile.TemporaryDirectory() as scratch, Postgres(fsync=True) as postgres:
        for store in ("SQLite", "PostgreSQL"):
            results = []
            for days in (1, DAYS):
                folder = Path(scratch) / f"{store}-{days}"
                state = folder / "state" if store == "SQLite" else postgres.new_database()
                results.append(asyncio.run(live_through(folder, state, days)))
            (_, after_a_day), (megabytes, after_a_week) = results
            growth = megabytes[-1] / megabytes[WARM_AFTER_DAYS - 1]
            daily = ", ".join(f"{each:.1f}" for each in megabytes)
            print(
                f"| {store} | {daily} | {growth - 1:.1%} | {after_a_day} | {after_a_week} |",
                flush=True,
            )
            met = met and growth <= MAX_MEMORY_GROWTH
            for short, long in zip(after_a_day, after_a_week, strict=True):
                met = met and long <= MAX_RESTART_GROWTH * short + MAX_REPLAY_S
    messages = VEHICLES * (2 * TRIPS + 1) * (FIXES_A_LEG + 1)
    print(
        f"\n{VEHICLES} vehicles and {messages:,} messages a day. Targets: memory grows by at most "
        f"{MAX_MEMORY_GROWTH - 1:.0%} from day {WARM_AFTER_DAYS}; a restart takes at most "
        f"{MAX_RESTART_GROWTH} times as long, plus the {MAX_REPLAY_S} s of replay since the last snapshot."
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
