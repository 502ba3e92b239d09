"""How soon a killed agent for one vehicle is dispatching again, and its memory, as its journal grows.

The time runs from starting the process to receiving the schedule that answers a driver's arrival.
"""

import argparse
import asyncio
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import aiomqtt
import psutil

from agent.core import Begin, Fix, Input
from agent.journal.folder import journal_path
from agent.journal.recorder import Recorder
from agent.journal.sqlite import SqliteJournal
from messages.times import to_ms
from tests.agent.days import shuttle_plan
from tests.agent.stage import AgentProcess, eventually, office
from tests.brokers import Mosquitto

MAX_SECONDS, MAX_MEGABYTES = 3, 200
MAX_GROWTH = 1.5
TRIPS = 8
FIXES_A_DAY = 7_200
RESTARTS = 5


async def fill_journal(state, days):
    """Whole days of a fix each 5 s, the last of them still under way. Returns that day's plan."""
    state.mkdir()
    journal = SqliteJournal(journal_path(state, "main"))
    recorder = Recorder("main", journal)
    for days_ago in reversed(range(days)):
        begins = datetime.now(UTC) - timedelta(days=days_ago, seconds=5 * FIXES_A_DAY)
        plan = shuttle_plan(1, TRIPS, begins=begins)
        recorder.apply(Input(to_ms(begins), Begin(plan)))
        for at in range(to_ms(begins), to_ms(begins) + 5_000 * FIXES_A_DAY, 5_000):
            recorder.apply(Input(at, Fix("van-0", at, 45.41, 11.0 + at % 7 / 1e5, 8)))
            if recorder.snapshot_due:
                recorder.snapshot()
        await recorder.commit()
    await journal.close()
    return plan


async def seconds_to_answer(agent, stop):
    agent.log.unlink(missing_ok=True)
    began = time.perf_counter()
    agent.start()
    url = await eventually(agent.url)
    async with office(url) as desk:
        while True:
            try:
                # Like a driver's app, it resends: the first run has no session to queue for it.
                await asyncio.wait_for(desk.arrive(stop), 0.1)
            except (TimeoutError, aiomqtt.MqttError):
                if time.perf_counter() - began > 60:
                    raise
            else:
                return time.perf_counter() - began


async def measure(folder, days, on_mosquitto):
    plan = await fill_journal(folder / "state", days)
    with ExitStack() as stack:
        options = ["--broker", stack.enter_context(Mosquitto(folder / "broker")).url] if on_mosquitto else []
        agent = AgentProcess(folder, "--state", folder / "state", *options)
        seconds, megabytes = [], []
        for stop in plan.routes[0].stops[1 : RESTARTS + 1]:
            try:
                seconds.append(await seconds_to_answer(agent, stop.id))
                process = psutil.Process(agent.process.pid)
                family = [process, *process.children(recursive=True)]
                megabytes.append(sum(member.memory_info().rss for member in family) / 1e6)
            finally:
                agent.kill()
    return statistics.median(seconds), max(seconds), max(megabytes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="not used")
    parser.parse_args()
    print("| Broker | Days in the journal | Median restart s | Slowest s | Memory MB, with its own broker |")
    print("| --- | ---: | ---: | ---: | ---: |")
    met = True
    for title in ("Mosquitto", "Embedded"):
        medians = []
        for days in (1, 30):
            with tempfile.TemporaryDirectory() as folder:
                median, slowest, megabytes = asyncio.run(measure(Path(folder), days, title == "Mosquitto"))
            print(f"| {title} | {days} | {median:.2f} | {slowest:.2f} | {megabytes:.0f} |", flush=True)
            medians.append(median)
            met = met and slowest <= MAX_SECONDS and megabytes < MAX_MEGABYTES
        met = met and medians[1] <= MAX_GROWTH * medians[0]
    print(
        f"\nTargets: {MAX_SECONDS} s, {MAX_MEGABYTES} MB, at most {MAX_GROWTH} times as long after 30 days."
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
