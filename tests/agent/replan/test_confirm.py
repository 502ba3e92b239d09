"""The desk says where a patient is, whatever the agent took to be so."""

import pytest

from messages.times import to_instant
from tests.agent.replan.desk import LiveMorning
from tests.agent.replan.plans import BACK, T1, T2, routed
from tests.scenarios import trip

STORIES = {
    "not yet reached": [],
    "at the door": [("t1.pickup", "08:00")],
    "aboard": [("t1.pickup", "08:00"), ("t2.pickup", "08:04")],
    "passed over": [("t2.pickup", "08:04")],
    "just dropped off": [("t1.pickup", "08:00"), ("t2.pickup", "08:04"), ("t1.dropoff", "08:14")],
    "long finished": [
        ("t1.pickup", "08:00"),
        ("t2.pickup", "08:04"),
        ("t1.dropoff", "08:14"),
        ("end", "08:28"),
    ],
}


def day(*reports):
    morning = LiveMorning(routed([T1, T2, BACK], "t1 t2 t1 t2", "back back"))
    for stop, at in reports:
        morning.arrived(stop, at)
    return morning, reports[-1][1] if reports else "07:59"


@pytest.mark.parametrize("state", ["waiting", "aboard", "done"])
@pytest.mark.parametrize("story", STORIES)
def test_the_trip_is_then_in_that_state_with_the_stops_that_it_still_needs(story, state):
    morning, now = day(*STORIES[story])
    reply = morning.command(now, "confirm", trip="t1", state=state)
    assert reply.accepted, reply.reason
    assert morning.whereabouts("t1") == (state, None if state == "waiting" else True, None)
    vehicle = morning.trip("t1").vehicle
    ahead = (
        [stop.kind for stop in morning.schedule_of(vehicle).stops[state != "waiting" :] if stop.trip == "t1"]
        if vehicle
        else []
    )
    assert ahead == {"waiting": ["pickup", "dropoff"], "aboard": ["dropoff"], "done": []}[state]
    assert morning.trip("back").state == "waiting" and morning.trip("t2").vehicle == "van-1"


@pytest.mark.parametrize("state", ["waiting", "aboard", "done"])
def test_a_wrong_no_show_is_put_right_with_its_ride_home(state):
    morning, _ = day(("t1.pickup", "08:00"))
    morning.command("08:02", "no_show", trip="t1")
    assert morning.trip("back").state == "cancelled"
    assert morning.command("08:03", "confirm", trip="t1", state=state).accepted
    assert (morning.trip("t1").state, morning.trip("back").state) == (state, "waiting")


def test_a_return_that_was_cancelled_for_itself_does_not_come_back():
    morning, _ = day()
    morning.command("07:00", "cancel", trip="back")
    morning.command("07:00", "cancel", trip="t1")
    morning.command("07:01", "confirm", trip="t1", state="waiting")
    assert (morning.trip("t1").state, morning.trip("back").state) == ("waiting", "cancelled")


def test_what_cannot_be_so_is_refused_with_the_way_on():
    morning, _ = day()
    morning.command("07:00", "cancel", trip="t1")
    assert (
        "confirm that it is waiting first"
        in morning.command("07:01", "confirm", trip="t1", state="aboard").reason
    )
    assert "did you mean 't1'" in morning.command("07:01", "confirm", trip="t11", state="done").reason


def test_commands_about_one_trip_are_carried_out_in_the_order_sent():
    morning, _ = day()
    morning.send("07:59", "book", trip=trip("new", "a", "clinic"))
    morning.send("07:59", "confirm", trip="new", state="done")
    morning.send("07:59", "confirm", trip="new", state="waiting")
    morning.work("07:59")
    assert morning.trip("new").state == "waiting" and "done" in [it.state for it in morning.updates("new")]


def no_show(morning, time):
    return morning.command(time, "no_show", trip="t1", driver="van-1")


@pytest.mark.parametrize(
    ("arrival", "too_soon", "allowed"), [("07:50", "08:04", "08:05"), ("08:08", "08:12", "08:13")]
)
def test_a_driver_waits_from_the_pick_up_time_or_the_arrival_before_a_no_show(arrival, too_soon, allowed):
    morning, _ = day(("t1.pickup", arrival))
    reply = no_show(morning, too_soon)
    assert not reply.accepted and reply.reason.startswith(f"Wait until {allowed}")
    assert no_show(morning, allowed).accepted


def test_a_no_show_is_judged_by_when_it_was_pressed():
    morning, _ = day(("t1.pickup", "07:50"))
    pressed = to_instant(morning.ms("07:51"))
    assert morning.command("08:07", "no_show", trip="t1", driver="van-1", at=pressed).cause == "too_soon"


@pytest.mark.parametrize("reports_leaving", [False, True])
def test_a_driver_who_leaves_after_a_refused_no_show_does_not_lose_the_patient(reports_leaving):
    morning, _ = day(("t1.pickup", "08:01"))
    no_show(morning, "08:01")
    assert morning.whereabouts("t1") == ("waiting", None, "not_at_door")
    if reports_leaving:
        morning.departed("t1.pickup", "08:04")
    for stop, time in [("t2.pickup", "08:08"), ("t1.dropoff", "08:18"), ("t2.dropoff", "08:18")]:
        morning.arrived(stop, time)
    assert morning.until("08:30").whereabouts("t1")[1:] == (reports_leaving, "left_the_door")


def test_the_wait_is_the_scenarios_and_a_will_call_has_its_whole_window():
    will_call = trip("t1", "a", "clinic", ready=["08:00", "08:30"])
    morning = LiveMorning(routed([will_call], "t1 t1", no_show_wait_s=600))
    morning.arrived("t1.pickup", "08:00")
    assert no_show(morning, "08:20").reason.startswith("Wait until 08:40")


def test_a_driver_cannot_report_a_no_show_from_elsewhere():
    morning, _ = day()
    assert "further on" in morning.command("08:30", "no_show", trip="t2", driver="van-1").reason
    assert "not on van-2's route" in morning.command("08:30", "no_show", trip="t1", driver="van-2").reason


@pytest.mark.parametrize(("keep_return", "fate"), [(False, "cancelled"), (True, "waiting")])
def test_a_drivers_no_show_keeps_the_ride_home_until_the_desk_has_decided(keep_return, fate):
    morning, _ = day(("t1.pickup", "08:00"))
    no_show(morning, "08:06")
    assert (morning.whereabouts("t1"), morning.trip("back").state) == (
        ("no_show", None, "no_show"),
        "waiting",
    )
    assert "The ride home, back, is kept" in morning.alerts("unserved")[-1].message
    morning.command("08:20", "no_show", trip="t1", keep_return=keep_return)
    assert (morning.whereabouts("t1"), morning.trip("back").state) == (("no_show", None, None), fate)
