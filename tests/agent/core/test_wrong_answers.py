"""The desk makes mistakes too, and an old or doubtful report vouches for nobody."""

import pytest

from tests.agent.core.test_evidence import LATER, WILL_CALL, gps, shared_ride
from tests.agent.core.test_service_day import TOMORROW
from tests.agent.replan.desk import LiveMorning
from tests.agent.replan.plans import BACK, T1, T2, routed
from tests.scenarios import trip


def drive(morning, *visits):
    for stop, came, left in visits:
        morning.arrived(stop, came)
        morning.departed(stop, left)
    return morning


BOTH_ABOARD = ("t1.pickup", "08:00", "08:01"), ("t2.pickup", "08:04", "08:05")


def test_a_wrong_delivered_moves_no_vehicle_and_is_put_right_with_the_ride_home():
    morning = LiveMorning(routed([T1, T2, BACK], "t1 t2 t1 t2 back back"))
    drive(morning, ("t2.pickup", "08:04", "08:05"))
    morning.command("08:06", "confirm", trip="t1", state="done")
    assert (morning.here.id, morning.until("08:07").trip("t2").state) == ("t2.pickup", "aboard")
    morning.command("08:07", "confirm", trip="t1", state="waiting")
    assert [morning.trip(name).state for name in ("t1", "t2", "back")] == ["waiting", "aboard", "waiting"]
    assert "t2.dropoff" in morning.stops()


def test_an_answer_that_cannot_be_true_is_refused():
    morning = LiveMorning(routed([T1, T2, BACK], "t1 t2 t1 t2 back back"))
    morning.departed("start", "07:57")
    assert (
        "cannot be at t2's pick-up" in morning.command("07:58", "confirm", trip="t2", state="aboard").reason
    )
    for state in ("aboard", "done"):
        assert (
            "confirm that one first" in morning.command("07:58", "confirm", trip="back", state=state).reason
        )
    assert morning.here.id == "start"


def test_the_desks_waiting_outweighs_an_earlier_arrival():
    morning = shared_ride()
    morning.arrived("t1.pickup", "07:58")
    morning.command("07:59", "confirm", trip="t1", state="waiting")
    assert morning.until("08:04").whereabouts("t1") == ("aboard", False, "unconfirmed_pickup")
    morning.departed("t1.pickup", "08:04")
    assert morning.whereabouts("t1") == ("aboard", True, None)


def test_the_desks_aboard_outlasts_the_undo_of_a_later_stop():
    morning = shared_ride()
    morning.arrived("t2.pickup", "08:05")
    morning.command("08:06", "confirm", trip="t1", state="aboard")
    morning.command("08:07", "undo", vehicle="van-1", stop="t2.pickup")
    assert morning.whereabouts("t1") == ("aboard", True, None)


def test_undo_reaches_the_second_patient_at_a_door():
    morning = drive(
        shared_ride(), *BOTH_ABOARD, ("t1.dropoff", "08:14", "08:14"), ("t2.dropoff", "08:14", "08:15")
    )
    assert "t2.pickup or t2.dropoff" in morning.command("08:15", "undo", vehicle="van-1", stop="t2").reason
    morning.command("08:15", "undo", vehicle="van-1", stop="t2.dropoff")
    assert (morning.whereabouts("t1"), morning.whereabouts("t2")[:2]) in [
        (("done", True, None), ("aboard", True)),
        (("done", True, None), ("done", False)),
    ]


@pytest.mark.parametrize("back", [WILL_CALL, LATER])
@pytest.mark.parametrize("leaves", [False, True])
def test_an_arrival_hours_early_boards_nobody(back, leaves):
    morning = LiveMorning(routed([T1, back], "t1 t1 back back"))
    for stop, at in [("t1.pickup", "08:00"), ("t1.dropoff", "08:12"), ("back.pickup", "08:13")]:
        morning.arrived(stop, at)
    morning.departed("back.pickup", "08:15") if leaves else None
    morning.ready("back", "11:00")
    _, confirmed, cause = morning.until("11:05").whereabouts("back")
    assert (confirmed, cause) == (False, "left_early" if leaves else "unconfirmed_pickup")


def test_a_drop_off_before_the_patient_could_board_confirms_nothing():
    morning = LiveMorning(routed([T1, BACK], "t1 t1 back back"))
    drive(morning, ("t1.pickup", "08:00", "08:01"), ("t1.dropoff", "08:12", "08:13"))
    morning.arrived("back.dropoff", "10:50")
    _, confirmed, cause = morning.whereabouts("back")
    assert not confirmed and cause is not None


def test_a_press_far_from_where_gps_has_the_vehicle_is_asked_about_until_it_is_undone():
    morning = drive(shared_ride(), *BOTH_ABOARD)
    gps(morning, "08:05", 2, "b")
    morning.arrived("t1.dropoff", "08:07")
    assert [morning.whereabouts(name)[2] for name in ("t1", "t2")] == ["far_away"] * 2
    morning.command("08:07", "undo", vehicle="van-1", stop="t1.dropoff")
    assert [morning.whereabouts(name) for name in ("t1", "t2")] == [("aboard", True, None)] * 2


def test_a_driver_cannot_call_a_no_show_on_a_patient_who_is_still_riding_out():
    morning = LiveMorning(routed([T1, BACK | {"pickup": ["08:50", "09:30"]}], "t1 t1", "back back"))
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("back.pickup", "08:50", vehicle="van-2")
    assert morning.command("09:00", "no_show", trip="back", driver="van-2").cause == "riding_out"


def test_a_plan_for_the_same_date_keeps_the_alerts_of_the_trips_that_it_leaves_out():
    morning = shared_ride()
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("end", "08:02")
    afternoon = routed([trip("pm", "c", "clinic", pickup=["14:00", "14:30"])], "pm pm")
    assert morning.send("08:10", "load", plan=afternoon)[-1].accepted
    assert [it.trip for it in morning.fleet.open_alerts()] == ["t1", "t2"]
    assert morning.send("08:11", "confirm", trip="t1", state="done", date="2027-01-11", earlier=True)[
        -1
    ].accepted
    assert [it.trip for it in morning.fleet.open_alerts()] == ["t2"]


def test_abandoning_a_day_leaves_an_alert_for_each_patient_aboard():
    morning = drive(shared_ride(), BOTH_ABOARD[0])
    assert morning.send("08:02", "load", plan=TOMORROW, afresh=True)[-1].accepted
    assert [(it.trip, it.cause) for it in morning.fleet.open_alerts()] == [("t1", "dropped")]


def test_a_stranded_patient_is_an_open_alert_until_they_board_again():
    morning = drive(LiveMorning(routed([T1, BACK], "t1 t1 back back", "")), BOTH_ABOARD[0])
    morning.command("08:03", "breakdown", vehicle="van-1")
    assert [(it.trip, it.cause) for it in morning.fleet.open_alerts()] == [("t1", "stranded")]
    morning.arrived("t1.pickup", "08:09", vehicle="van-2")
    assert morning.whereabouts("t1") == ("aboard", True, None)


def test_a_stranded_patient_with_no_rescuer_is_in_the_way_of_the_next_day():
    morning = drive(LiveMorning(routed([T1, BACK], "t1 t1 back back")), BOTH_ABOARD[0])
    morning.command("08:03", "breakdown", vehicle="van-1")
    assert morning.send("08:10", "load", plan=TOMORROW)[-1].in_the_way == ("t1",)
    assert list(morning.fleet.booked_from) == ["t1"]
