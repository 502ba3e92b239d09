"""A live agent with its pages and its broker, in a thread, so that tests and a browser can block."""

import asyncio
import secrets
import threading
from datetime import datetime
from functools import cache
from itertools import count
from urllib.parse import quote

import httpx

from agent.logs import configure_logs
from agent.mqtt.connection import connect
from agent.service import Service
from agent.settings import Settings
from agent.web.tokens import desk_grant
from messages.events import RehearsalClock
from messages.plan import Backdrop
from messages.times import to_ms
from messages.topics import Topics
from tests.agent.stage import PATIENCE_S, eventually
from tests.scenarios import planned, town, trip, van

DATE = "2041-03-04"
ADA, BRUNO, CARLA = "Ada Madeup", "Bruno Invented", "Carla Fictive"


def at(clock_time, date=DATE):
    return f"{date}T{clock_time}+01:00"


def ride(trip_id, origin, name, pickup, **fields):
    return trip(trip_id, origin, "clinic", name=name, pickup=pickup, boarding_s=60) | fields


def morning(*trips, vans=("van-1", "van-2"), **fields):
    """Vans with one seat, in Rome's time zone, and a street to draw."""
    vehicles = [van(name, capacity={"seat": 1}) for name in vans]
    plan = planned(town(list(trips), vehicles=vehicles, **{"date": DATE} | fields))
    backdrop = Backdrop(credit="© Made-up Maps", main_roads=("_atqG_mcbA?o}@?_{W",))
    return plan.model_copy(update={"backdrop": backdrop})


@cache
def two_rides(**fields):
    """They are at one time, so each van has one."""
    return morning(
        ride("t1", "a", ADA, ["08:00", "08:10"], tags=["dialysis"], dropoff=["08:10", "08:40"]),
        ride("t2", "b", BRUNO, ["08:00", "08:10"]),
        **fields,
    )


@cache
def one_van(**fields):
    """It collects Ada and then Bruno for the clinic, and later takes Ada home."""
    due = {"dropoff": ["08:00", "08:50"]}
    trips = [
        ride("t1", "a", ADA, ["08:00", "08:05"], tags=["dialysis"], **due),
        ride("t2", "b", BRUNO, ["08:08", "08:20"], **due),
        trip("t1-back", "clinic", "a", name=ADA, pickup=["12:00", "12:30"], return_of="t1"),
    ]
    return planned(town(trips, vehicles=[van("van-1", capacity={"seat": 3})], **{"date": DATE} | fields))


class Stage:
    def __init__(self, *plans, **settings):
        configure_logs("off")
        self.service = Service(plans, Settings(http="127.0.0.1:0", embedded_port=0, **settings))
        self._lifetimes = count(3_600)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)

    def __enter__(self):
        self._thread.start()
        try:
            self.run(self.service.__aenter__())
        except BaseException:
            self._end_loop()
            raise
        self.site = self.service.site
        self.http = httpx.Client(base_url=self.site.local_url, timeout=PATIENCE_S, trust_env=False)
        self.desk = self.site.signer.sign(desk_grant())
        return self

    def __exit__(self, *_):
        self.http.close()
        try:
            self.run(self.service.__aexit__())
        finally:
            self._end_loop()

    def _end_loop(self):
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(2 * PATIENCE_S)

    @property
    def fleet(self):
        return self.service.runners["main"].fleet

    def until(self, condition):
        return self.run(eventually(condition))

    def ask(self, path, body=None, *, token=None, **options):
        """A path without a leading slash is under the main fleet."""
        url = path if path.startswith("/") else f"/api/fleets/main/{path}"
        headers = {"Authorization": f"Bearer {token or self.desk}"}
        method = "GET" if body is None and not options else "POST"
        return self.http.request(method, url, json=body, headers=headers, **options)

    def command(self, **fields):
        reply = self.ask("commands", {"id": secrets.token_hex(4), "at": at("07:00")} | fields).json()
        assert reply["accepted"], reply
        return reply

    def link(self, **subject):
        """Each lasts a second longer than the last, and so has a rate limit of its own."""
        return self.ask("links", {"valid_s": next(self._lifetimes)} | subject).raise_for_status().json()

    def report(self, vehicle, kind, stop, clock_time):
        self.ask(f"vehicles/{vehicle}/{kind}", {"at": at(clock_time), "stop": stop}).raise_for_status()

    def trip(self, trip_id):
        return self.ask(f"trips/{trip_id}").json()

    def step_to(self, clock_time):
        """On a day that was begun with `stepped`."""
        moment = datetime.fromisoformat(at(clock_time))
        self.publish(Topics("main").clock, RehearsalClock(at=moment, run=self._run).payload())
        self.until(lambda: self.service.runners["main"].timekeeper.clock.now() >= to_ms(moment))

    def van_of(self, trip_id):
        return self.ask(f"trips/{quote(trip_id, safe='')}").json()["vehicle"]

    def publish(self, topic, payload):
        async def through_the_broker():
            async with connect(self.service.broker) as client:
                await client.publish(topic, payload, 1)

        self.run(through_the_broker())

    def begin(self, plan, clock_time="07:50", *, stepped=False):
        """Start the plan's day afresh, at this time of its morning."""
        runner = self.service.runners["main"]
        self.until(runner.online.is_set)
        self.command(type="load", plan=plan.model_dump(mode="json"), afresh=True)
        clock = runner.timekeeper.clock
        moment = datetime.fromisoformat(at(clock_time, plan.scenario.date))
        self._run = secrets.token_hex(4) if stepped else None
        self.publish(Topics("main").clock, RehearsalClock(at=moment, run=self._run).payload())
        self.until(lambda: runner.timekeeper.clock is not clock and not runner.recorder.waiting)
        self.command(type="load", plan=plan.model_dump(mode="json"), afresh=True)  # answered after the commit
        return self
