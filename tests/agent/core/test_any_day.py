"""Whatever drivers, phones and clocks do: `guaranteed` is true, and a crash changes no decision."""

import asyncio
import random
import tempfile
from functools import cache
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from agent.core import Arrival, Begin, Departure, Desk, Fix, Fleet, Input, Republish, Tick, to_publish
from agent.journal.recorder import Recorder
from agent.journal.sqlite import SqliteJournal
from agent.route.points import serving
from messages.commands import Ready
from messages.schedules import Schedule
from messages.times import MINUTE, SECOND, to_instant
from simulator.day import Day, Visit
from simulator.verdict import Referee
from tests.agent.core.morning import execution_of
from tests.scenarios import planned, random_ride

VAN = "van-1"

pauses = st.sampled_from([0, 1, 20 * SECOND, MINUTE, 3 * MINUTE, 8 * MINUTE])
mistimings = st.sampled_from([0, 0, 0, -5 * SECOND, -2 * MINUTE, -50 * MINUTE, 10 * MINUTE])


@cache
def plans():
    made = (planned(random_ride(seed)) for seed in range(40))
    return [plan for plan in made if plan.routes and len(plan.routes[0].stops) >= 6]


def ready_command(trip, at):
    return Desk(Ready(id=f"{trip} {at}", type="ready", at=to_instant(at), trip=trip))


def finish_in_bounds(fleet, now, dice):
    """The rest of the day with an obedient driver, and with legs and patients at or between their bounds."""
    run = execution_of(fleet, VAN)

    def within(earliest, latest):
        earliest = min(max(earliest, now), latest)
        return dice.choice([earliest, latest, dice.randint(earliest, latest)])

    readies = {trip: within(*span) for trip, span in run.awaited().items()}
    coming = {trip: (at, ready_command(trip, at)) for trip, at in readies.items()}
    heading_for = None
    while not run.done:
        if run.timeline.driving and heading_for != run.timeline.stop + 1:
            resumed = heading_for is None and run.progress.arrival
            heading_for = run.timeline.stop + 1
            stop, left = run.points.stops[heading_for], run.timeline.times[-1]
            bounds = resumed or [left + round(1000 * seconds) for seconds in stop.leg.seconds]
            at = fleet.instruction(VAN).arrive_at or within(*bounds)
            coming["arrival"] = (at, Arrival(VAN, at, stop.id))
        key, (at, event) = min(coming.items(), key=lambda item: item[1][0], default=(None, (None, None)))
        timer = fleet.next_timer()
        assert at is not None or timer is not None, "the driver is left without an instruction"
        if at is None or (timer is not None and timer < at):
            key, at, event = None, timer, Tick()
        coming.pop(key, None)
        now = max(now, at)
        to_publish(fleet.handle(Input(now, event)))
    times = [None, None, *run.timeline.times, None, None]
    visits = [Visit(stop, *times[3 * index : 3 * index + 3]) for index, stop in enumerate(run.points.stops)]
    return Day({VAN: visits}, run.timeline.ready)


class AnyDay(RuleBasedStateMachine):
    @initialize(choice=st.integers(0, 999), seed=st.integers(0, 999))
    def begin(self, choice, seed):
        self.plan = plans()[choice % len(plans())]
        self.stops = self.plan.routes[0].stops
        self.dice = random.Random(seed)
        self.folder = tempfile.TemporaryDirectory()
        self.loop = asyncio.Runner()
        self.journal = None
        self.reopen()
        self.fleet, self.revision = Fleet("main"), 0
        self.now = self.plan.scenario.instant("07:45")
        self.tell(Begin(self.plan))

    def teardown(self):
        if hasattr(self, "loop"):
            self.loop.run(self.journal.close())
            self.loop.close()
            self.folder.cleanup()

    def reopen(self):
        if self.journal:
            self.loop.run(self.journal.close())
        self.journal = SqliteJournal(Path(self.folder.name) / "main.journal")
        self.recorder = Recorder("main", self.journal)
        self.loop.run(self.recorder.recover())

    def tell(self, event, backlog=False):
        given = Input(self.now, event, backlog)
        decisions = to_publish(self.fleet.handle(given))
        assert self.recorder.apply(given) == decisions
        for schedule in (each for each in decisions if isinstance(each, Schedule)):
            assert schedule.revision > self.revision
            self.revision = schedule.revision

    def wait(self, pause):
        until = self.now + pause
        while (timer := self.fleet.next_timer()) is not None and timer <= until:
            self.now = max(self.now, timer)
            self.tell(Tick())
            assert (self.fleet.next_timer() or until + 1) > self.now
        self.now = until

    def stop_near(self, step):
        return self.stops[min(max(self.fleet.instruction(VAN).stop + step, 0), len(self.stops) - 1)]

    @rule(share=st.sampled_from([0, 0.5, 1, 1, 1.3, -0.3]))
    def drive_on(self, share):
        orders, stop = self.fleet.instruction(VAN), self.stop_near(1)
        if orders.depart_at is not None and stop.leg:
            low, high = stop.leg.seconds
            self.wait(max(0, orders.depart_at + round(1000 * (low + share * (high - low))) - self.now))
            self.tell(Arrival(VAN, self.now, stop.id))

    @rule(pause=pauses, kind=st.sampled_from([Arrival, Departure]), step=st.integers(-1, 2), off=mistimings)
    def report(self, pause, kind, step, off):
        self.wait(pause)
        self.tell(kind(VAN, self.now + off, self.stop_near(step).id))

    @rule(pause=pauses, step=st.integers(0, 2), share=st.sampled_from([0, 0, 0.4]), fixes=st.integers(1, 8))
    def stand_somewhere(self, pause, step, share, fixes):
        here, there = (self.plan.scenario.places[self.stop_near(each).place] for each in (step, step + 1))
        spot = (here.lat + share * (there.lat - here.lat), here.lon + share * (there.lon - here.lon))
        self.wait(pause)
        for _ in range(fixes):
            self.wait(15 * SECOND)
            self.tell(Fix(VAN, self.now, *spot, 8, 0))

    @rule(pause=pauses, trip=st.sampled_from(["t0", "t1", "t2"]), off=mistimings)
    def become_ready(self, pause, trip, off):
        self.wait(pause)
        self.tell(ready_command(trip, self.now + off))

    @rule(outage=pauses, snapshot=st.booleans(), queued=st.booleans())
    def crash(self, outage, snapshot, queued):
        if snapshot:
            self.recorder.snapshot()
        self.loop.run(self.recorder.commit())
        self.reopen()
        assert self.recorder.fleet._state == self.fleet._state
        self.now += outage
        if queued:
            self.tell(Arrival(VAN, self.now - outage // 2, self.stop_near(1).id), backlog=True)
        self.tell(Tick())
        self.tell(Republish())

    @invariant()
    def the_driver_has_an_instruction(self):
        schedule = self.fleet.schedule(VAN)
        assert schedule.status == "done" or schedule.stops[0].depart_at or schedule.stops[0].waiting_for
        assert all(stop.eta[0] <= stop.eta[1] for stop in schedule.stops[1:])

    @invariant()
    def guaranteed_is_true(self):
        if self.fleet.schedule(VAN).status != "guaranteed":
            return
        timeline = execution_of(self.fleet, VAN).timeline
        left_behind = timeline.stop + timeline.driving
        served = self.stops[: timeline.stop + (timeline.time(serving(timeline.stop)) is not None)]
        gone = {stop.trip for stop in served if stop.kind == "dropoff"}
        day = finish_in_bounds(Fleet.restore(self.fleet.snapshot(), self.plan), self.now, self.dice)
        broken = [
            check
            for check in Referee(self.plan.scenario).judge(day).violations
            if check.trip not in gone
            and not (check.early and check.stop <= timeline.stop)
            and not (check.trip is None and check.stop < left_behind)
        ]
        assert broken == []


TestAnyDay = AnyDay.TestCase
TestAnyDay.settings = settings(max_examples=80, stateful_step_count=14)
