import asyncio
import json
import sqlite3
from datetime import UTC, datetime, timedelta

import pytest

from agent.clock import wall_ms
from agent.core import Arrival, Fix, Fleet, Republish, Tick
from agent.journal.folder import journal_path
from agent.journal.reader import read_journal
from agent.journal.sqlite import SqliteJournal
from agent.service import Service
from agent.settings import Settings
from messages.plan import plan_json
from tests.agent.days import shuttle_plan, unsound
from tests.agent.stage import eventually, office, serving


def events_in(state):
    return [record.input for record in read_journal(state) if record.input]


async def test_a_ride_is_dispatched_and_the_agent_says_when_it_comes_and_goes(broker):
    async with office(broker) as desk:
        async with serving(broker, shuttle_plan()):
            await eventually(lambda: desk.online)
            assert (await desk.schedule_at("start"))["status"] == "guaranteed"
            assert (await desk.arrive("t0-0.pickup"))["stops"][0]["depart_by"]
            await desk.arrive("t0-0.dropoff")
            assert (await desk.arrive("end"))["status"] == "done"
        await eventually(lambda: not desk.online)
        assert desk.heard[desk.topics.trip("t0-0")][-1]["state"] == "done"


async def test_an_arrival_queued_in_time_is_not_called_overdue_after_a_restart(broker, tmp_path):
    async with office(broker) as desk:
        async with serving(broker, shuttle_plan(seconds=(0, 3_600)), state=tmp_path):
            await desk.arrive("t0-0.pickup")
        await desk.report("t0-0.dropoff")
        await desk.report("end")
        before = len(events_in(tmp_path))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("agent.clock.wall_ms", lambda: wall_ms() + 2 * 3_600_000)
            async with serving(broker, state=tmp_path):
                assert (await desk.schedule_at("end"))["status"] == "done"
        resumed = events_in(tmp_path)[before:]
        assert [(type(each.event), each.backlog) for each in resumed[:3]] == [
            (Arrival, True),
            (Arrival, True),
            (Republish, False),
        ]
        assert desk.heard[desk.topics.alerts] == []


async def test_a_timer_fires_in_silence(mosquitto, tmp_path):
    async with office(mosquitto) as desk, serving(mosquitto, shuttle_plan(seconds=(0, 0.2)), state=tmp_path):
        await eventually(lambda: desk.heard[desk.topics.alerts] or len(desk.schedules()) > 1)
    assert any(isinstance(each.event, Tick) for each in events_in(tmp_path))


async def test_every_schedule_is_published_again_to_a_broker_that_forgot(mosquitto):
    async with serving(mosquitto, shuttle_plan(3)) as runner:
        async with office(mosquitto) as desk:
            before = await desk.arrive("t1-0.pickup", "van-1")
        mosquitto.kill()
        await eventually(lambda: not runner.online.is_set())
        mosquitto.start()
        async with office(mosquitto) as desk:
            assert (await desk.schedule_at("t1-0.pickup", "van-1"))["revision"] >= before["revision"]
            await desk.schedule_at("start", "van-2")
            await desk.arrive("t1-0.dropoff", "van-1")


async def test_an_alert_committed_during_an_outage_survives_a_restart_and_is_then_forgotten(
    mosquitto, tmp_path
):
    async with serving(mosquitto, shuttle_plan(), state=tmp_path) as runner:
        mosquitto.kill()
        await eventually(lambda: not runner.online.is_set())
        (alert,) = await runner.submit(Arrival("van-0", wall_ms(), "nowhere"))
    mosquitto.start()
    async with office(mosquitto) as desk:
        for _ in range(2):
            async with serving(mosquitto, state=tmp_path):
                await eventually(lambda: desk.online)
            await eventually(lambda: not desk.online)
        assert [each["message"] for each in desk.alerts("refused")] == [alert.message]


async def test_revisions_go_on_from_the_retained_ones_after_a_restart_with_no_state(broker):
    plan = shuttle_plan(2)
    async with office(broker) as desk:
        for _ in range(2):
            async with serving(broker, plan):
                await desk.schedule_at("start")
                await desk.arrive("t0-0.pickup")
                await desk.arrive("t0-0.dropoff")
        for heard in (desk.schedules(), desk.heard[desk.topics.trip("t0-0")]):
            revisions = [each["revision"] for each in heard]
            assert revisions == sorted(set(revisions))


async def test_bad_messages_give_one_alert_for_each_cause_and_harm_no_other_vehicle(broker):
    async with office(broker) as desk:
        arrived = desk.topics.event("van-1", "arrived")
        await desk.send(arrived, {"at": datetime.now(UTC), "stop": "end"}, retain=True)
        async with serving(broker, shuttle_plan(2)):
            for payload in [b"{", b"\xff\xfe", b"[" * 9_000, b'{"stop": 3}', b"x" * 100_000] * 4:
                await desk.send(arrived, payload)
            assert (await desk.arrive("t0-0.pickup"))["status"] == "guaranteed"
            await eventually(lambda: len(desk.alerts("refused")) >= 3)
            await desk.arrive("t0-0.dropoff")
        messages = [alert["message"] for alert in desk.alerts("refused")]
        assert [sum(word in each for each in messages) for word in ("retained", "JSON", "limit is")] == [
            1,
            1,
            1,
        ]
        assert {schedule["stops"][0]["id"] for schedule in desk.schedules("van-1")} == {"start"}


async def test_a_loaded_plan_is_verified_and_the_past_days_topics_are_cleared(broker):
    tomorrow = shuttle_plan(begins=datetime.now(UTC) + timedelta(days=1), prefix="next")
    async with office(broker) as desk, serving(broker, shuttle_plan(2)):
        for name, plan, why in [
            ("a", unsound(tomorrow), "does not match"),
            ("b", shuttle_plan(fleet="north"), "north"),
        ]:
            reply = await desk.command(id=name, type="load", plan=json.loads(plan_json(plan)))
            assert (reply["id"], reply["accepted"]) == (name, False) and why in reply["reason"]
        reply = await desk.command(id="c", type="load", plan={"format": 1})
        assert not reply["accepted"] and "scenario: is required" in reply["reason"]
        load = {"type": "load", "plan": json.loads(plan_json(tomorrow))}
        assert {"t0-0", "t1-0"} <= set((await desk.command(id="d", **load))["in_the_way"])
        assert (await desk.command(id="e", afresh=True, **load))["accepted"]
        past = [desk.topics.schedule("van-1"), desk.topics.trip("t0-0"), desk.topics.trip("t1-0")]
        await eventually(lambda: all(desk.heard[topic][-1] is None for topic in past))
        assert desk.schedules()[-1]["stops"][1]["id"] == "next0-0.pickup"


async def test_what_an_earlier_agent_left_retained_is_cleared(broker):
    async with serving(broker, shuttle_plan(2)):
        pass
    async with serving(broker, shuttle_plan(prefix="next")):
        pass
    async with office(broker) as desk:
        expected = {desk.topics.schedule("van-0"), desk.topics.trip("next0-0"), desk.topics.presence}
        await desk.send(desk.topics.alerts, {})  # comes back behind the retained messages
        await eventually(lambda: desk.heard[desk.topics.alerts])
        assert desk.heard.keys() - {desk.topics.alerts} == expected


async def test_a_full_disk_stops_acknowledgements_says_so_and_loses_nothing(broker, tmp_path, monkeypatch):
    monkeypatch.setattr("agent.runtime.runner.STORAGE_RETRY_S", 0.05)
    write, full = SqliteJournal._write, False

    def write_within_the_disk(journal, batch):
        # SQLite's own limit gives the error of a full disk, once a batch needs another page.
        journal._database.execute(f"PRAGMA max_page_count = {1 if full else 1_000_000}")
        write(journal, batch._replace(facts={**batch.facts, "ballast": "x" * 99_999}) if full else batch)

    monkeypatch.setattr(SqliteJournal, "_write", write_within_the_disk)
    async with office(broker) as desk:
        async with serving(broker, shuttle_plan(), state=tmp_path):
            await eventually(lambda: desk.online)
            full = True
            await desk.report("t0-0.pickup")
            assert "disk is full" in (await eventually(lambda: desk.alerts("storage")))[0]["message"]
            await eventually(lambda: not desk.online)
        assert desk.schedules()[-1]["stops"][0]["id"] == "start"
        full = False
        async with serving(broker, state=tmp_path) as runner:
            await desk.schedule_at("t0-0.pickup")  # never acknowledged, so the broker sent it again
            full = True
            await desk.report("t0-0.dropoff")
            await eventually(lambda: runner.stalled and not desk.online)
            full = False
            await desk.schedule_at("t0-0.dropoff")
            await eventually(lambda: desk.online and "resumed" in desk.alerts("storage")[-1]["message"])


async def test_a_submitted_input_is_committed_before_its_caller_or_a_listener_hears(mosquitto, tmp_path):
    async with serving(mosquitto, shuttle_plan(), state=tmp_path) as runner:
        stored = []
        runner.listeners.append(lambda step: stored.append(step.input in events_in(tmp_path)))
        fix, arrival = Fix("van-0", wall_ms(), 45.4, 11.0), Arrival("van-0", wall_ms(), "t0-0.pickup")
        runner.inbox.put_position(fix)
        schedule, *_ = await runner.submit(arrival)
        assert schedule.stops[0].id == "t0-0.pickup"
        assert [each.event for each in events_in(tmp_path) if type(each.event) in (Fix, Arrival)] == [
            fix,
            arrival,
        ]
        assert len(stored) >= 2 and all(stored)
    with pytest.raises(ConnectionError):
        await runner.submit(arrival)


async def test_a_flood_of_reports_is_held_back_and_none_is_lost(mosquitto, tmp_path, monkeypatch):
    monkeypatch.setattr("agent.mqtt.inbox.MAX_REPORTS", 4)
    async with office(mosquitto) as desk, serving(mosquitto, shuttle_plan(40), state=tmp_path) as runner:
        longest = []
        runner.listeners.append(lambda _: longest.append(len(runner.inbox)))
        await asyncio.gather(*(desk.arrive(f"t{van}-0.pickup", f"van-{van}") for van in range(40)))
    assert max(longest) <= 4
    assert sum(isinstance(each.event, Arrival) for each in events_in(tmp_path)) == 40


async def test_an_input_that_breaks_the_core_is_set_aside_with_its_half_made_change(mosquitto, monkeypatch):
    handle = Fleet.handle

    def break_on_one(fleet, given):
        decisions = handle(fleet, given)
        if getattr(given.event, "stop", None) == "t0-0.dropoff":
            raise ZeroDivisionError
        return decisions

    monkeypatch.setattr(Fleet, "handle", break_on_one)
    async with office(mosquitto) as desk, serving(mosquitto, shuttle_plan(2)) as runner:
        await desk.arrive("t0-0.pickup")
        await desk.report("t0-0.dropoff")
        assert "set aside" in (await eventually(lambda: desk.alerts("refused")))[0]["message"]
        await desk.arrive("t1-0.pickup", "van-1")
        assert runner.fleet.schedule("van-0").stops[0].id == "t0-0.pickup"


async def test_fleets_of_one_agent_keep_apart_and_all_resume(broker, tmp_path):
    names = ["North side/1.a", "south"]
    async with office(broker, names[0]) as north, office(broker, names[1]) as south:
        async with serving(broker, *(shuttle_plan(fleet=name) for name in names), state=tmp_path):
            await north.arrive("t0-0.pickup")
        async with serving(broker, state=tmp_path):
            await north.arrive("t0-0.dropoff")
            await south.schedule_at("start")
            await south.arrive("t0-0.pickup")


async def test_a_journal_that_fails_for_good_stops_the_agent(mosquitto, tmp_path):
    with pytest.raises(sqlite3.IntegrityError):
        async with Service([shuttle_plan()], Settings(broker=mosquitto.url, state=tmp_path)) as service:
            with sqlite3.connect(journal_path(tmp_path, "main")) as database:
                database.execute(
                    "CREATE TRIGGER fence BEFORE INSERT ON entries BEGIN SELECT RAISE(FAIL, 'no'); END"
                )
            database.close()
            await service.wait()


async def test_owntracks_and_traccar_positions_reach_their_vehicles(broker, tmp_path):
    trackers = [
        {"kind": "owntracks", "device": "desk/phone", "vehicle": "van-0"},
        {"kind": "traccar", "device": "8675", "vehicle": "van-1"},
    ]
    async with office(broker) as desk, serving(broker, shuttle_plan(2), state=tmp_path, trackers=trackers):
        await desk.send(
            "owntracks/desk/phone", {"_type": "location", "lat": 45.4, "lon": 11, "tst": wall_ms() // 1000}
        )
        position = {"latitude": 45.41, "longitude": 11, "fixTime": datetime.now(UTC)}
        await desk.send("positions", {"position": position, "device": {"uniqueId": "8675"}})

        def fixes():
            return {
                each.event.vehicle: each.event.lat for each in events_in(tmp_path) if type(each.event) is Fix
            }

        await eventually(lambda: fixes() == {"van-0": 45.4, "van-1": 45.41})


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
async def test_the_agent_stops_at_any_moment_of_connecting(mosquitto):
    plan = shuttle_plan()
    for turns in range(0, 120, 3):
        async with asyncio.timeout(20), Service([plan], Settings(broker=mosquitto.url)) as service:
            for _ in range(turns):
                await asyncio.sleep(0)
        assert not service.runners["main"].session.connected
