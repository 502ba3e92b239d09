"""Bookings on a busy day in Malta, and what they do to the drivers' schedules meanwhile.

The day is driven against `ridebound agent --map`, on a clock that the arrivals move. Short spells with and
without bookings alternate, so that both meet the same machine. The bookings are at new places, and a tenth
are emergencies. Schedule latency runs from publishing `arrived` to receiving the schedule that shows it.
"""

import argparse
import asyncio
import gc
import json
import statistics
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path
from random import Random

from agent.mqtt.connection import connect
from benchmarks.days import make_day
from messages.plan import write_plan
from messages.times import MINUTE, clock_time, to_instant, to_ms
from messages.topics import Topics
from planner.planning import make_plan
from planner.roads.loading import load_map
from planner.roads.travel import Travel
from tests.agent.stage import AgentProcess
from tests.brokers import Mosquitto

BUSY_FROM = "07:30"
ARRIVALS_A_SPELL = 25
ARRIVALS_A_SECOND = 10
BOOKING_INTERVAL_S = 0.8
PATIENCE_S = 300
MOST_SECONDS, MOST_RATIO = 1, 2


class Morning:
    def __init__(self, scenario, client):
        self.scenario, self.client, self.topics = scenario, client, Topics(scenario.fleet)
        self.now = scenario.instant("04:00")
        self.next_arrivals, self.awaited = {}, {}
        self.readies = sorted((scenario.instant(t.ready[0]), t.id) for t in scenario.trips if t.ready)

    async def listen(self):
        async for message in self.client.messages:
            received, topic, heard = time.perf_counter(), message.topic.value, json.loads(message.payload)
            if topic == self.topics.presence:
                key = "online" if heard["online"] else None
            elif topic == self.topics.replies:
                key = heard["id"]
            else:
                key = self._note(heard)
            if key in self.awaited:
                self.awaited.pop(key).set_result((received, heard))

    def _note(self, schedule):
        vehicle, stops = schedule["vehicle"], schedule["stops"]
        self.next_arrivals.pop(vehicle, None)
        if ahead := next((stop for stop in stops[1:] if stop["place"] != stops[0]["place"]), None):
            earliest, latest = (to_ms(datetime.fromisoformat(each)) for each in ahead["eta"])
            self.next_arrivals[vehicle] = ((earliest + latest) // 2, vehicle, ahead["id"])
        awaited = next((key for key in self.awaited if key[0] == vehicle), None)
        return awaited if awaited and all(stop["id"] != awaited[1] for stop in stops[1:]) else None

    async def timed(self, key, topic=None, **payload):
        """The seconds until the answer, and the answer."""
        answered = self.awaited[key] = asyncio.get_running_loop().create_future()
        sent = time.perf_counter()
        if topic:
            await self.client.publish(
                topic, json.dumps({"at": to_instant(self.now).isoformat()} | payload), 1
            )
        received, answer = await asyncio.wait_for(answered, PATIENCE_S)
        return received - sent, answer

    async def arrive(self):
        while self.readies and self.readies[0][0] <= min(self.next_arrivals.values())[0]:
            ready, trip = self.readies.pop(0)
            self.now = max(self.now, ready)
            await self.timed(trip, self.topics.command, id=trip, type="ready", trip=trip)
        due, vehicle, stop = min(self.next_arrivals.values())
        self.now = max(self.now, due)
        return (await self.timed((vehicle, stop), self.topics.event(vehicle, "arrived"), stop=stop))[0]

    async def book(self, number, junctions, dice):
        (lat, lon), name = dice.choice(junctions), f"booking-{number}"
        emergency = number % 10 == 9
        opens = self.now + (0 if emergency else dice.randint(20, 120) * MINUTE)
        window = [clock_time(opens + minutes * MINUTE, self.scenario.zone) for minutes in (0, 30)]
        clinic = dice.choice([place for place in self.scenario.places if place.startswith("clinic")])
        trip = {"id": name, "from": name, "to": clinic, "pickup": window, "max_ride_factor": 2}
        trip |= {"boarding_s": 120, "alighting_s": 60, "max_wait_s": 900}
        booking = {"trip": trip, "places": {name: {"lat": lat, "lon": lon}}, "emergency": emergency}
        seconds, reply = await self.timed(name, self.topics.command, id=name, type="book", **booking)
        return seconds, reply["accepted"]

    async def spell(self, dice):
        latencies = []
        for _ in range(ARRIVALS_A_SPELL):
            await asyncio.sleep(dice.expovariate(ARRIVALS_A_SECOND))
            latencies.append(await self.arrive())
        return latencies


async def drive(scenario, url, arrivals, junctions):
    """Schedule latencies without and with bookings, and the seconds and outcome of each booking."""
    async with connect(url) as client:
        morning, calm, busy, answers = Morning(scenario, client), [], [], []
        topics, pace, choices = morning.topics, Random(0), Random(1)
        await client.subscribe([(topics.schedules, 0), (topics.replies, 0), (topics.presence, 0)])
        listening = asyncio.create_task(morning.listen())
        await morning.timed("online")
        # This is answered once the search has measured the plan's places on the map.
        await morning.timed("warm", topics.command, id="warm", type="cancel", trip="nobody")
        while morning.now < scenario.instant(BUSY_FROM):
            await morning.arrive()
        gc.collect()
        gc.freeze()  # or this process's collections would show up as the agent's latency
        while len(calm) + len(busy) < arrivals:
            calm += await morning.spell(pace)
            spell = asyncio.create_task(morning.spell(pace))
            while not spell.done():
                answers.append(await morning.book(len(answers), junctions, choices))
                await asyncio.wait([spell], timeout=max(0, BOOKING_INTERVAL_S - answers[-1][0]))
            busy += spell.result()
        listening.cancel()
    return calm, busy, answers


def on_a_new_agent(plan, map_path, arrivals, junctions):
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name, "broker")) as broker:
        folder = Path(name)
        write_plan(plan, folder / "plan.json")
        options = "--broker", broker.url, "--state", folder / "state", "--map", map_path, "--clock", "events"
        with AgentProcess(folder, folder / "plan.json", *options):
            return asyncio.run(drive(plan.scenario, broker.url, arrivals, junctions))


def percentiles(seconds):
    cuts = statistics.quantiles(seconds, n=100, method="inclusive")
    return [1000 * cuts[each - 1] for each in (50, 95, 99)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--vehicles", type=int, default=100)
    parser.add_argument("--arrivals", type=int, default=1_000)
    options = parser.parse_args()
    map_path = options.data / "maps" / "malta.osm.pbf"
    road_map = load_map(map_path)
    day = make_day(road_map, trips=10 * options.vehicles, vehicles=options.vehicles)
    plan = make_plan(day, Travel(day, road_map), time_limit=10)
    calm, busy, answers = on_a_new_agent(plan, map_path, options.arrivals, road_map.junctions().tolist())

    bookings = percentiles([seconds for seconds, _ in answers])
    ratios = [ours / base for ours, base in zip(percentiles(busy), percentiles(calm), strict=True)]
    accepted = sum(accepted for _, accepted in answers)
    print(f"{len(day.trips)} trips, on {len(plan.routes)} of {options.vehicles} vehicles.\n")
    print("| | Median | 95% | 99% |\n| --- | ---: | ---: | ---: |")
    for label, figures in (
        (f"Reply to {len(answers)} bookings, {accepted} accepted (ms)", bookings),
        ("Schedule, undisturbed (ms)", percentiles(calm)),
        ("Schedule, during bookings (ms)", percentiles(busy)),
        ("Ratio", ratios),
    ):
        print(f"| {label} | {' | '.join(f'{figure:.2f}' for figure in figures)} |")
    print(f"\nTargets: 95% of bookings within {MOST_SECONDS} s, and ratios of at most {MOST_RATIO}.")
    return 0 if bookings[1] <= 1000 * MOST_SECONDS and max(ratios) <= MOST_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
