"""Dispatching with everyone's page open, beside the same agent with none.

A hundred vehicles send fixes and arrivals, as in `benchmarks.load`. In every other spell, each driver's page
and three patients' pages for each vehicle ask at their real pace, three boards follow the changes, and a
fourth board is opened afresh.
"""

import argparse
import asyncio
import gc
import secrets
import statistics
import sys
import time
from collections import Counter
from random import Random

from agent.mqtt.connection import connect
from agent.mqtt.embedded import HOST, free_port
from agent.web.tokens import Grant, Signer, desk_grant
from benchmarks.load import Traffic, on_a_new_broker
from messages.plan import write_plan
from tests.agent.days import shuttle_plan
from tests.agent.stage import AgentProcess

VEHICLES, TRIPS_EACH, PATIENTS_EACH, BOARDS = 100, 10, 3, 3
DRIVER_POLL_S, PATIENT_POLL_S = 3, 15
SPELLS, ARRIVALS_A_SPELL = 3, 200
MAX_RATIO = 2


class Audience:
    """Speaks HTTP by hand, since a client library would slow the process that times the agent."""

    def __init__(self, plan, port, signer):
        self.scenario, self.port, self.signer = plan.scenario, port, signer
        self.random, self.counts = Random(0), Counter()

    def request(self, path, grant):
        headers = f"Host: {HOST}\r\nAuthorization: Bearer {self.signer.sign(grant)}\r\n"
        return f"GET /api/fleets/main/{path} HTTP/1.1\r\n{headers}\r\n".encode()

    async def poll(self, request, interval_s):
        await asyncio.sleep(self.random.uniform(0, interval_s))
        reader, writer = await asyncio.open_connection(HOST, self.port)
        try:
            while True:
                writer.write(request)
                head = await reader.readuntil(b"\r\n\r\n")
                assert head.startswith(b"HTTP/1.1 200"), head
                await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
                self.counts["answers"] += 1
                await asyncio.sleep(interval_s)
        finally:
            writer.close()

    async def follow(self, after_s):
        await asyncio.sleep(after_s)
        reader, writer = await asyncio.open_connection(HOST, self.port, limit=2**26)
        try:
            writer.write(self.request("changes", desk_grant()))
            self.counts.update(first_bytes=len(await reader.readuntil(b"event: clock")), boards=1)
            while True:
                self.counts.update(later_bytes=len(await reader.readuntil(b"event: clock")), rounds=1)
        finally:
            writer.close()

    def pages(self, last_board_after_s):
        expires = int(time.time()) + 3_600
        for vehicle in self.scenario.vehicles:
            grant = Grant(role="driver", fleet="main", sub=vehicle.id, exp=expires)
            yield self.poll(self.request(f"vehicles/{vehicle.id}", grant), DRIVER_POLL_S)
        for trip in self.random.sample(self.scenario.trips, VEHICLES * PATIENTS_EACH):
            seal = self.signer.seal(self.scenario, trip)
            grant = Grant(role="patient", fleet="main", sub=trip.id, seal=seal, exp=expires)
            yield self.poll(self.request(f"trips/{trip.id}", grant), PATIENT_POLL_S)
        yield from map(self.follow, [0] * BOARDS + [last_board_after_s])


async def measure(broker, folder):
    plan, port, secret = shuttle_plan(VEHICLES, TRIPS_EACH), free_port(), secrets.token_hex(32)
    write_plan(plan, folder / "plan.json")
    audience, alone, watched = Audience(plan, port, Signer(secret)), [], []
    arguments = [folder / "plan.json", "--broker", broker.url, "--state", folder / "state"]
    with AgentProcess(folder, *arguments, "--http", f"{HOST}:{port}", RIDEBOUND_HTTP_SECRET=secret):
        async with connect(broker.url) as client:
            traffic = Traffic(plan, client, broker.port)
            await client.subscribe([(traffic.topics.schedules, 0), (traffic.topics.presence, 0)])
            listening = asyncio.create_task(traffic.listen())
            await asyncio.wait_for(traffic.online.wait(), 300)
            await traffic.leave_the_depot()
            gc.collect()
            gc.freeze()
            for _ in range(SPELLS):
                alone += await traffic.latencies_ms(ARRIVALS_A_SPELL)
                async with asyncio.TaskGroup() as group:
                    pages = [group.create_task(page) for page in audience.pages(last_board_after_s=7)]
                    watched += await traffic.latencies_ms(ARRIVALS_A_SPELL)
                    for page in pages:
                        page.cancel()
            listening.cancel()
            traffic.transmitter.socket.close()
    return alone, watched, audience.counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="not used")
    parser.parse_args()
    *latencies, counts = on_a_new_broker(measure)
    alone, watched = ((statistics.median(ms), statistics.quantiles(ms, n=20)[-1]) for ms in latencies)
    ratios = [with_pages / without for with_pages, without in zip(watched, alone, strict=True)]
    print("| From `arrived` to its schedule | Median ms | p95 ms |\n| --- | ---: | ---: |")
    for name, (median, p95) in {"No page open": alone, "Every page open": watched, "Ratio": ratios}.items():
        print(f"| {name} | {median:.2f} | {p95:.2f} |")
    first, later = counts["first_bytes"] / counts["boards"], counts["later_bytes"] / counts["rounds"]
    print(f"\nPages got {counts['answers']:,} answers. A board got {first / 1000:,.0f} kB at first, ", end="")
    print(f"then {later / 1000:,.1f} kB a round. Target: ratios of at most {MAX_RATIO}.")
    return 0 if max(ratios) <= MAX_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
