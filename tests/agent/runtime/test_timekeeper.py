import secrets
from datetime import timedelta

import pytest

from agent.core import Arrival, Begin, Desk, Fix, Tick
from agent.journal.recorder import Recorder
from agent.journal.sqlite import SqliteJournal
from agent.replan.worker import Search
from agent.runtime.timekeeper import Timekeeper
from messages.commands import COMMAND, Load
from messages.events import RehearsalClock
from messages.schedules import Alert, TripUpdate
from messages.times import DAY, HOUR, MINUTE, SECOND, to_instant, to_ms
from tests.agent.days import FAR_DAY, shuttle_plan
from tests.scenarios import trip

EIGHT = to_ms(FAR_DAY)
PLAN = shuttle_plan(begins=FAR_DAY, seconds=(300, 600))
ADVANCE = trip(
    "advance", "home", "clinic", pickup=[(FAR_DAY + timedelta(hours=h)).isoformat() for h in (2, 3)]
)


class Bench:
    """A timekeeper whose wall clock the test sets."""

    def __init__(self, journal):
        self.journal, self.wall = journal, EIGHT - 30 * DAY

    async def start(self, policy="auto"):
        self.recorder = Recorder("main", self.journal)
        await self.recorder.recover()
        self.keeper = Timekeeper(self.recorder, policy)
        self.keeper.resume() if self.recorder.day_plan else self.keeper.begin(PLAN)
        await self.recorder.commit()
        return self.keeper

    def take(self, event):
        self.keeper.apply(event)

    def command(self, kind, **fields):
        envelope = {"id": secrets.token_hex(4), "type": kind, "at": to_instant(self.wall)}
        command = COMMAND.validate_python(envelope | fields)
        if refusal := self.keeper.objection(command):
            return refusal
        self.take(Desk(command))
        self.search()
        return self.recorder.fleet.reply_to(envelope["id"])

    def search(self):
        fleet = self.recorder.fleet
        while requests := fleet.open_searches():
            job = fleet.search_job(requests[0], self.keeper.clock.now())
            self.take(Search(fleet.plan, fleet.edition).answer(job))

    @property
    def states(self):
        return {update.trip: update.state for update in self.recorder.fleet.trip_updates(self.wall)}

    async def news(self):
        """Since the last look: the inputs' types and times, and the alerts' kinds."""
        steps = (await self.recorder.commit()).steps
        alerts = [each.kind for step in steps for each in step.decisions if isinstance(each, Alert)]
        return [(type(step.input.event), step.input.now) for step in steps if step.input], alerts

    async def messages(self, kind):
        said = (it for step in (await self.recorder.commit()).steps for it in step.decisions)
        return [it.message for it in said if isinstance(it, Alert) and it.kind == kind]

    async def real_day_comes(self):
        """After a restart. Returns what the desk is told."""
        await self.recorder.commit()
        self.recorder = Recorder("main", self.journal)
        await self.recorder.recover()
        self.wall, self.keeper = EIGHT - 2 * HOUR, Timekeeper(self.recorder, "auto")
        self.keeper.resume()
        self.search()
        (over,) = await self.messages("rehearsal_over")
        return over

    @property
    def stop(self):
        return self.recorder.fleet.schedule("van-0").stops[0].id


@pytest.fixture
async def bench(tmp_path, monkeypatch):
    bench = Bench(SqliteJournal(tmp_path / "main.journal"))
    for module in ("clock", "runtime.timekeeper"):
        monkeypatch.setattr(f"agent.{module}.wall_ms", lambda: bench.wall)
    yield bench
    await bench.journal.close()


def pickup(at):
    return Arrival("van-0", at, "t0-0.pickup")


async def test_a_running_rehearsal_begins_afresh_and_keeps_its_pace_across_a_restart(bench):
    keeper, asked = await bench.start(), RehearsalClock(at=FAR_DAY, speed=60)
    keeper.rehearse(asked)
    assert await bench.news() == ([(Begin, EIGHT)], ["rehearsal"])
    bench.wall += 7 * SECOND
    keeper = await bench.start()
    assert keeper.clock.now() == EIGHT + 7 * MINUTE
    assert keeper.clock.seconds_until(EIGHT + 9 * MINUTE) == 2
    keeper.rehearse(asked, again=True)
    assert await bench.news() == ([], [])


async def test_a_stepped_rehearsal_stands_still_and_fires_each_timer_at_its_own_time(bench):
    keeper = await bench.start()
    keeper.rehearse(RehearsalClock(at=FAR_DAY, speed=600, run="a"))
    bench.take(pickup(EIGHT + 6 * MINUTE))
    bench.wall += HOUR
    await bench.news()
    keeper = await bench.start()
    assert keeper.clock.now() == EIGHT + 6 * MINUTE
    timer = bench.recorder.fleet.next_timer()
    keeper.rehearse(RehearsalClock(at=FAR_DAY + timedelta(minutes=30), run="a"))
    inputs, _ = await bench.news()
    assert inputs[0] == (Tick, timer) and {kind for kind, _ in inputs} == {Tick}
    assert (keeper.clock.now(), bench.stop) == (EIGHT + 30 * MINUTE, "t0-0.pickup")
    keeper.rehearse(RehearsalClock(at=FAR_DAY, run="b"))
    assert (keeper.clock.now(), bench.stop) == (EIGHT, "start")


@pytest.mark.parametrize(("policy", "driven"), [("wall", False), ("auto", True), ("auto", False)])
async def test_a_rehearsal_cannot_take_over_a_real_day(bench, policy, driven):
    bench.wall = EIGHT
    keeper = await bench.start(policy)
    bench.wall += 6 * MINUTE
    if driven:
        bench.take(pickup(bench.wall))
        await bench.news()
    for _ in range(3):
        keeper.rehearse(RehearsalClock(at=FAR_DAY))
    assert await bench.news() == ([], ["refused"])


@pytest.mark.parametrize("days_away", [-30, 30])
async def test_reports_by_hand_for_another_day_lead_the_clock_forward_only(bench, days_away):
    bench.wall = EIGHT + days_away * DAY
    keeper = await bench.start()
    bench.take(pickup(EIGHT + 6 * MINUTE))
    bench.take(Fix("van-0", EIGHT, 45.4, 11.0))
    bench.take(Fix("van-0", EIGHT + 400 * DAY, 45.4, 11.0))
    assert keeper.clock.now() == EIGHT + 6 * MINUTE
    assert bench.recorder.fleet.schedule("van-0").status == "guaranteed"


async def test_a_report_resent_days_later_does_not_restart_a_day_that_was_driven(bench):
    bench.wall = EIGHT
    keeper = await bench.start()
    bench.wall += 6 * MINUTE
    bench.take(pickup(bench.wall))
    bench.wall += 3 * DAY
    bench.take(pickup(EIGHT + 6 * MINUTE))
    assert keeper.clock.on_wall


async def test_a_rehearsal_ends_when_it_is_abandoned_or_its_real_day_comes(bench, monkeypatch):
    keeper = await bench.start()
    keeper.rehearse(RehearsalClock(at=FAR_DAY, run="last week"))
    bench.take(pickup(EIGHT + 6 * MINUTE))
    keeper.end_rehearsal_if_due()
    assert bench.recorder.fleet.is_rehearsal
    bench.wall = EIGHT - HOUR
    keeper.end_rehearsal_if_due()
    assert (keeper.clock.on_wall, bench.stop, (await bench.news())[1][-1]) == (
        True,
        "start",
        "rehearsal_over",
    )

    bench.wall = EIGHT - 3 * DAY
    keeper.rehearse(RehearsalClock(at=FAR_DAY, run="again"))
    monkeypatch.setattr("agent.runtime.timekeeper.ABANDONED_REHEARSAL_S", -1)
    keeper.end_rehearsal_if_due()
    assert keeper.clock.on_wall and not bench.recorder.fleet.is_rehearsal


async def test_all_that_a_rehearsal_says_of_a_patient_is_marked(bench):
    keeper = await bench.start()
    keeper.rehearse(RehearsalClock(at=FAR_DAY, run="a"))
    reply = bench.command("cancel", trip="t0-0")
    said = [it for step in (await bench.recorder.commit()).steps for it in step.decisions]
    assert reply.rehearsal and {it.rehearsal for it in said if isinstance(it, TripUpdate)} == {True}


@pytest.mark.parametrize("stray_report_first", [False, True])
async def test_a_stray_report_loses_none_of_the_desks_changes_to_a_coming_day(bench, stray_report_first):
    await bench.start()
    stray = Fix("van-0", EIGHT - 2 * HOUR, 45.4, 11.0)
    for event in [stray] * stray_report_first:
        bench.take(event)
    assert bench.command("book", trip=ADVANCE).accepted and bench.command("cancel", trip="t0-0").accepted
    bench.take(stray)
    assert bench.recorder.fleet.is_rehearsal and bench.states == {"t0-0": "cancelled", "advance": "waiting"}
    bench.take(Arrival("van-0", EIGHT + 2 * HOUR, "advance.pickup"))
    assert "advance" in bench.keeper.objection(Load(id="l", at=FAR_DAY, type="load", plan=PLAN)).in_the_way
    await bench.news()

    bench.wall = EIGHT + 30 * MINUTE  # the agent was down until after the first van was due out
    await bench.start()
    bench.search()
    assert bench.keeper.clock.on_wall and bench.states == {"t0-0": "cancelled", "advance": "waiting"}


async def test_a_simulators_rehearsal_keeps_a_real_booking_and_names_what_it_does_not_keep(bench):
    keeper = await bench.start()
    keeper.rehearse(RehearsalClock(at=FAR_DAY - timedelta(hours=1), run="a"))
    bench.command("book", trip=ADVANCE)
    bench.command("book", trip=ADVANCE | {"id": "play"}, at=FAR_DAY - timedelta(hours=1))
    bench.command("cancel", trip="t0-0")
    bench.wall = EIGHT - 3 * HOUR
    keeper.end_rehearsal_if_due()
    bench.search()
    assert bench.states == {"t0-0": "waiting", "advance": "waiting"}
    said = [it for step in (await bench.recorder.commit()).steps for it in step.decisions]
    (over,) = (it.message for it in said if isinstance(it, Alert) and it.kind == "rehearsal_over")
    assert "carried out on it: book advance." in over and "were meant: book play, cancel t0-0." in over


STRAY = Fix("van-0", EIGHT - HOUR, 45.4, 11.0)
NEXT_DAY = shuttle_plan(begins=FAR_DAY + timedelta(days=1), seconds=(300, 600), prefix="next")


@pytest.mark.parametrize("cancelled_before", [False, True])
async def test_a_trip_brought_back_after_a_stray_report_is_on_the_real_day(bench, cancelled_before):
    await bench.start()
    for event in [STRAY] * (not cancelled_before):
        bench.take(event)
    assert bench.command("cancel", trip="t0-0").accepted
    bench.take(STRAY)
    assert bench.command("confirm", trip="t0-0", state="waiting").rehearsal
    assert "confirm t0-0 waiting." in await bench.real_day_comes()
    assert bench.states == {"t0-0": "waiting"}


@pytest.mark.parametrize("by_the_wall_clock", [False, True])
async def test_a_breakdown_after_a_stray_report_is_carried_out_or_named(bench, by_the_wall_clock):
    await bench.start()
    bench.take(STRAY)
    bench.command("breakdown", vehicle="van-0", at=to_instant(bench.wall if by_the_wall_clock else STRAY.at))
    fate = "carried out on it" if by_the_wall_clock else "were meant"
    assert f"{fate}: breakdown van-0." in await bench.real_day_comes()
    assert list(bench.recorder.fleet.broken_down) == ["van-0"] * by_the_wall_clock


async def test_a_cancellation_that_came_too_late_for_the_rehearsal_is_tried_on_the_real_day(bench):
    await bench.start()
    bench.take(pickup(EIGHT + 6 * MINUTE))
    assert not bench.command("cancel", trip="t0-0").accepted
    assert not bench.command("cancel", trip="nobody").accepted
    over = await bench.real_day_comes()
    assert "carried out on it: cancel t0-0." in over and "were meant: cancel nobody." in over
    assert bench.states == {"t0-0": "cancelled"}


async def test_a_command_that_is_unanswered_when_the_rehearsal_ends_is_not_lost(bench):
    await bench.start()
    bench.take(STRAY)
    bench.take(Desk(COMMAND.validate_python({"id": "c", "type": "cancel", "trip": "t0-0", "at": FAR_DAY})))
    await bench.real_day_comes()
    assert bench.states == {"t0-0": "cancelled"}


async def rehearse_to_the_end(bench):
    keeper = await bench.start()
    keeper.rehearse(RehearsalClock(at=FAR_DAY, run="a"))
    bench.take(pickup(EIGHT + 6 * MINUTE))
    bench.take(Arrival("van-0", EIGHT + 14 * MINUTE, "t0-0.dropoff"))
    bench.take(Arrival("van-0", EIGHT + 22 * MINUTE, "end"))
    assert bench.recorder.fleet.is_rehearsal and bench.states == {"t0-0": "done"}
    return keeper


@pytest.mark.parametrize("by_load", [False, True])
async def test_a_rehearsal_does_not_clear_tomorrows_trips_out_of_another_plans_way(bench, by_load):
    bench.wall = EIGHT - 12 * HOUR
    keeper = await rehearse_to_the_end(bench)
    assert keeper.trips_in_the_way(NEXT_DAY) == ["t0-0"] and not keeper.trips_in_the_way(PLAN)
    assert bench.command("load", plan=NEXT_DAY).in_the_way == ("t0-0",)
    assert await bench.messages("unserved") == []
    bench.command("load", plan=NEXT_DAY, afresh=True) if by_load else keeper.begin(NEXT_DAY)
    (warning,) = await bench.messages("unserved")
    assert warning.endswith(f"drops these trips of {PLAN.scenario.date}: t0-0")


async def test_one_far_off_plan_is_rehearsed_after_another(bench):
    await rehearse_to_the_end(bench)
    assert bench.command("load", plan=NEXT_DAY, at=FAR_DAY + timedelta(hours=1)).accepted
    bench.take(Arrival("van-0", EIGHT + DAY + 6 * MINUTE, "next0-0.pickup"))
    assert bench.recorder.fleet.is_rehearsal and bench.states == {"next0-0": "aboard"}
    assert not bench.command("load", plan=PLAN, at=FAR_DAY + timedelta(days=1)).accepted
    assert bench.command("load", plan=PLAN).accepted


@pytest.mark.parametrize("stray_report_first", [False, True])
async def test_a_breakdown_keeps_another_plan_out_during_a_rehearsal(bench, stray_report_first):
    await bench.start()
    for event in [STRAY] * stray_report_first:
        bench.take(event)
    bench.command("breakdown", vehicle="van-0")
    bench.take(STRAY)
    assert bench.command("load", plan=NEXT_DAY).in_the_way == ("t0-0",)


async def test_a_restart_with_clock_wall_throws_a_rehearsal_away(bench):
    keeper = await bench.start("events")
    bench.take(pickup(EIGHT + 6 * MINUTE))
    await bench.news()
    keeper = await bench.start("wall")
    assert (keeper.clock.now(), bench.stop) == (bench.wall, "start")


async def test_time_stands_while_the_wall_clock_is_set_back(bench):
    keeper = await bench.start()
    began = keeper.clock.now()
    bench.wall -= HOUR
    assert keeper.clock.now() == (await bench.start()).clock.now() == began
