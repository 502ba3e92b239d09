"""No trip is dropped by another day's plan without being named first."""

import json

import pytest

from agent.core import Begin
from agent.mqtt.decoding import UnreadCommand, read_command
from tests.agent.replan.desk import LiveMorning
from tests.agent.replan.plans import T1, T2, routed
from tests.scenarios import trip, van

TOMORROW = routed([T2], "t2 t2", date="2027-01-12")


def night(clock):
    return f"2027-01-12T{clock}+01:00"


def load(morning, time, plan=TOMORROW, **fields):
    decisions = morning.send(time, "load", plan=plan, **fields)
    return decisions[-1]


@pytest.mark.parametrize("shift", [["20:00", night("03:00")], ["20:00", None]])
@pytest.mark.parametrize("reported", [False, True])
def test_a_trip_after_midnight_holds_the_day(shift, reported):
    late = trip("t1", "a", "clinic", pickup=[night("00:30"), night("00:45")])
    morning = LiveMorning(routed([late], "t1 t1", vans=[van(shift=shift)]))
    if reported:
        morning.arrived("t1.pickup", night("00:30"))
    reply = load(morning, night("00:35"))
    assert not reply.accepted and "t1" in reply.reason


def test_a_ride_that_overruns_midnight_holds_the_day_and_a_forgotten_report_does_not():
    morning = LiveMorning(
        routed([T1 | {"pickup": ["23:20", "23:25"]}], "t1 t1", vans=[van(shift=["20:00", "24:00"])])
    )
    morning.arrived("t1.pickup", "23:55")
    assert not load(morning, night("00:05")).accepted
    reply = load(morning, night("06:00"))
    assert reply.accepted and "It drops t1." in reply.reason


def test_an_open_alert_outlives_its_day_until_it_is_settled():
    morning = LiveMorning(routed([T1 | {"name": "Ada Madeup"}, T2], "t1 t2 t1 t2"))
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("end", "08:40")
    assert load(morning, "20:00").accepted
    assert sorted((it.trip, str(it.date)) for it in morning.fleet.open_alerts()) == [
        ("t1", "2027-01-11"),
        ("t2", "2027-01-11"),
    ]
    assert morning.send("20:01", "confirm", trip="t2", state="done", date="2027-01-11")[-1].accepted
    assert ([it.trip for it in morning.fleet.open_alerts()], morning.trip("t2").state) == (["t1"], "waiting")
    assert morning.fleet.open_alerts()[0].message.startswith("Ada Madeup: t1 ")


@pytest.mark.parametrize("now", ["2027-01-10T18:00+01:00", "07:00"])
def test_a_day_that_is_due_is_not_replaced_before_its_first_report(now):
    morning = LiveMorning(routed([T1], "t1 t1"), begins=now)
    assert not load(morning, now).accepted
    assert "It drops t1." in load(morning, now, afresh=True).reason
    assert "t1" in morning.alerts("unserved")[-1].message


@pytest.mark.parametrize(
    ("now", "keeps_t1", "accepted"), [("03:00", False, True), ("07:00", False, False), ("07:00", True, True)]
)
def test_a_day_may_be_planned_again_but_not_without_a_patient_who_is_about_to_go(now, keeps_t1, accepted):
    morning = LiveMorning(routed([T1], "t1 t1"), begins=now)
    again = routed([T1, T2], "t1 t2 t1 t2") if keeps_t1 else routed([T2], "t2 t2")
    reply = load(morning, now, again)
    assert (reply.accepted, "t1" in reply.reason) == (accepted, not keeps_t1)


def test_a_plan_that_has_the_trip_only_as_unserved_drops_it_too():
    morning = LiveMorning(routed([T1], "t1 t1"), begins="07:00")
    assert not load(morning, "07:00", routed([T1, T2], "t2 t2")).accepted


def test_beginning_the_same_plan_afresh_names_the_bookings_that_it_drops():
    morning = LiveMorning(routed([T1], "t1 t1"))
    morning.command("07:00", "book", trip=T2)
    morning.tell("07:01", Begin(morning.plan))
    assert morning.alerts("unserved")[-1].message.endswith(": t2")


async def test_a_key_that_a_command_does_not_have_is_named_in_its_reply():
    morning = LiveMorning(routed([T1], "t1 t1"))
    sent = {"id": "c", "at": "2027-01-11T07:00+01:00", "type": "cancel", "trip": "t1", "keep_retrun": True}
    morning.tell("07:00", await read_command(UnreadCommand(json.dumps(sent).encode())))
    morning.work("07:00")
    assert morning.fleet.reply_to("c").reason.endswith(
        "'keep_retrun' is not known, and was ignored; did you mean 'keep_return'?"
    )
