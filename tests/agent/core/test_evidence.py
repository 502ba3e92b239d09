"""Nobody is aboard or delivered on a guess."""

import pytest

from agent.core import Fix
from messages.times import SECOND
from tests.agent.replan.desk import LiveMorning, restarted
from tests.agent.replan.plans import T1, T2, routed
from tests.scenarios import trip

WILL_CALL = trip("back", "clinic", "a", ready=["11:00", "11:40"], return_of="t1", boarding_s=60)
LATER = trip("back", "clinic", "a", pickup=["11:00", "11:30"], return_of="t1", boarding_s=60)
NEW = trip("new", "b", "clinic", pickup=["08:00", "08:15"], boarding_s=60)


def shared_ride():
    return LiveMorning(routed([T1, T2], "t1 t2 t1 t2"))


def gps(morning, begins, minutes, origin, destination=None):
    """Stand at a place, or drive to another. A place is a name, or kilometres east and north."""
    places = morning.plan.scenario.places
    ends = [
        places[end].position if end in places else (45 + end[1] / 111.2, 11 + end[0] / 78.6)
        for end in (origin, destination or origin)
    ]
    for step in range(1, 6 * minutes + 1):
        at, share = morning.ms(begins) + step * 10 * SECOND, step / (6 * minutes)
        spot = (one + (other - one) * share for one, other in zip(*ends, strict=True))
        morning.tell(morning.clock_of(at), Fix("van-1", at, *spot, 5, 10 if destination else 0))


def at_the_clinic_by_gps(back):
    morning = LiveMorning(routed([T1, back], "t1 t1 back back"))
    for leg in [
        ("07:54", 2, "depot"),
        ("07:56", 3, "depot", "a"),
        ("07:59", 3, "a"),
        ("08:02", 10, "a", "clinic"),
        ("08:12", 3, "clinic"),
    ]:
        gps(morning, *leg)
    assert morning.whereabouts("t1") == ("done", True, None)
    return morning


def test_a_careful_driver_raises_no_alert_whatever_the_app_sends():
    for departures in (True, False):
        morning = shared_ride()
        for stop, came, left in [
            ("t1.pickup", "07:58", "08:01"),
            ("t2.pickup", "08:04", "08:05"),
            ("t1.dropoff", "08:14", "08:14"),
        ]:
            morning.arrived(stop, came)
            morning.departed(stop, left) if departures else None
        morning.departed("t2.dropoff", "08:14") if departures else None
        morning.arrived("end", "08:30")
        assert [morning.whereabouts(name) for name in ("t1", "t2")] == [("done", True, None)] * 2
        assert morning.alerts() == []


@pytest.mark.parametrize("back", [WILL_CALL, LATER])
def test_a_van_that_goes_to_park_boards_nobody_and_is_watched_when_it_comes_back(back):
    morning = at_the_clinic_by_gps(back)
    gps(morning, "08:15", 1, "clinic", (10, 0.3))
    gps(morning, "08:16", 5, (10, 0.3))
    assert (morning.whereabouts("back"), morning.here.departed_at) == (("waiting", None, None), None)
    gps(morning, "10:55", 1, (10, 0.3), "clinic")
    gps(morning, "10:56", 4, "clinic")
    morning.ready("back", "11:00")
    gps(morning, "11:00", 1, "clinic")
    gps(morning, "11:01", 10, "clinic", "a")
    assert morning.whereabouts("back") == ("aboard", True, None)


def test_a_patient_is_not_confirmed_by_a_van_that_stays_in_the_car_park():
    morning = at_the_clinic_by_gps(WILL_CALL)
    gps(morning, "08:15", 1, "clinic", (10, 0.3))
    morning.ready("back", "11:00")
    gps(morning, "11:00", 10, (10, 0.3))
    assert morning.whereabouts("back") == ("aboard", False, "unconfirmed_pickup")


def test_gps_that_goes_on_without_a_ready_patient_leaves_them_waiting_and_asks():
    morning = at_the_clinic_by_gps(WILL_CALL)
    gps(morning, "08:15", 10, "clinic", "a")
    gps(morning, "08:25", 3, "a")
    assert morning.whereabouts("back") == ("waiting", None, "passed")
    assert morning.trip("back").status == "at_risk"
    assert morning.command("08:30", "confirm", trip="back", state="waiting").accepted
    assert morning.whereabouts("back") == ("waiting", None, None)
    morning.arrived("back.pickup-2", "11:00")
    assert morning.here.waiting_for == "back"


@pytest.mark.parametrize("back", [WILL_CALL, LATER])
def test_a_departure_hours_before_the_patient_can_board_does_not_count(back):
    morning = LiveMorning(routed([T1, back], "t1 t1 back back"))
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("t1.dropoff", "08:12")
    morning.departed("back.pickup", "08:15")
    assert (morning.whereabouts("back"), morning.here.id) == (("waiting", None, "left_early"), "back.pickup")
    morning.ready("back", "11:00")
    morning.departed("back.pickup", "11:01")
    assert morning.whereabouts("back") == ("aboard", True, None)


def test_a_departure_a_few_minutes_early_is_asked_about_until_the_drop_off_is_reported():
    morning = shared_ride()
    morning.arrived("t1.pickup", "07:52")
    morning.departed("t1.pickup", "07:54")
    assert morning.whereabouts("t1") == ("aboard", False, "early")
    morning.arrived("t2.pickup", "08:00")
    morning.arrived("t1.dropoff", "08:12")
    assert morning.whereabouts("t1") == ("done", True, None)


def test_each_passed_over_patient_gets_an_alert_that_no_throttle_or_restart_loses():
    morning = shared_ride()
    morning.arrived("t1.dropoff", "08:15")
    assert [(it.trip, it.open) for it in morning.alerts("skipped")] == [("t1", True), ("t2", True)]
    assert [it.id for it in morning.schedule.unconfirmed] == ["t1.pickup", "t2.pickup"]
    morning.arrived("end", "08:30")
    assert restarted(morning.until("23:00").fleet).open_alerts() == morning.fleet.open_alerts()
    assert morning.whereabouts("t2") == ("done", False, "unconfirmed_pickup")
    morning.command("23:00", "confirm", trip="t2", state="done")
    morning.arrived("t1.pickup", "08:01", heard="23:00")
    assert [morning.whereabouts(name) for name in ("t1", "t2")] == [("done", True, None)] * 2


def test_every_patient_of_a_van_whose_phone_has_died_is_asked_about():
    morning = LiveMorning(routed([T1, T2, LATER], "t1 t2 t1 t2 back back"))
    morning.arrived("t1.pickup", "08:00")
    morning.until("10:00")
    assert [morning.whereabouts(name)[2] for name in ("t1", "t2", "back")] == ["no_word", "no_word", None]
    morning.command("10:00", "confirm", trip="t2", state="waiting")
    assert morning.until("10:10").whereabouts("t2")[2] is None
    morning.until("11:30")
    assert [morning.whereabouts(name)[2] for name in ("t1", "t2", "back")] == ["no_word"] * 3


@pytest.mark.parametrize("origin", ["a", "b"])
@pytest.mark.parametrize("with_revisions", [True, False])
def test_a_booking_that_the_driver_never_saw_is_placed_again(origin, with_revisions):
    morning = LiveMorning(routed([T1], "t1 t1"))
    morning.departed("start", "07:57")
    seen = morning.schedule.revision if with_revisions else None
    morning.command("07:58", "book", trip=NEW | {"from": origin})
    for stop, came, left in [("t1.pickup", "08:00", "08:01"), ("t1.dropoff", "08:12", "08:13")]:
        morning.arrived(stop, came, heard="08:20", seen=seen)
        morning.departed(stop, left, heard="08:20", seen=seen)
    morning.work("08:20")
    assert (
        morning.whereabouts("new") == ("waiting", None, "placed_again") and "new.pickup-2" in morning.stops()
    )
    assert {it.state for it in morning.updates("new")} == {"waiting"}
    morning.arrived("new.pickup-2", "08:30")
    assert morning.whereabouts("new") == ("aboard", True, None)


def test_a_booking_that_the_driver_saw_and_did_not_report_stays_with_them():
    morning = LiveMorning(routed([T1], "t1 t1"))
    morning.command("07:00", "book", trip=NEW)
    morning.arrived("t1.pickup", "08:00", seen=morning.schedule.revision)
    morning.arrived("t1.dropoff", "08:14", seen=morning.schedule.revision)
    assert morning.fleet.open_searches() == [] and morning.whereabouts("new")[1:] == (
        False,
        "unconfirmed_pickup",
    )


def test_a_new_stop_that_takes_no_time_stays_in_the_schedule_until_it_is_reported():
    morning = LiveMorning(routed([T1, LATER | {"from": "a", "to": "b"}], "t1 t1 back back"))
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("t1.dropoff", "08:12")
    escort = trip("escort", "clinic", "a", **{"with": "patient"})
    morning.command("08:30", "book", trip=trip("patient", "clinic", "a"), linked=[escort])
    assert morning.until("08:34").stops()[:2] == ["patient.pickup", "escort.pickup"]
    assert morning.trip("patient").state == "waiting"
    morning.departed("patient.pickup", "08:34")
    assert morning.whereabouts("patient") == ("aboard", True, None)


def test_stops_that_take_no_time_are_listed_while_the_vehicle_is_at_their_place():
    morning = shared_ride()
    for stop, at in [("t1.pickup", "08:00"), ("t2.pickup", "08:04"), ("t1.dropoff", "08:14")]:
        morning.arrived(stop, at)
    assert ([it.id for it in morning.schedule.also_here], morning.here.id) == (["t1.dropoff"], "t2.dropoff")


@pytest.mark.parametrize("alighting_s", [0, 60])
@pytest.mark.parametrize("origin", ["clinic", "c"])
def test_a_late_drop_off_is_history_while_the_vehicle_waits_for_its_next_patient(alighting_s, origin):
    late = T1 | {"appointment": "08:20", "alighting_s": alighting_s}
    morning = LiveMorning(routed([late, LATER | {"from": origin}], "t1 t1 back back"))
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("t1.dropoff", "08:21")
    assert morning.alerts("late") and morning.until("09:00").schedule.status == "guaranteed"


def test_a_late_drop_off_does_not_hide_the_next_patients_risk():
    hurried = trip("t2", "c", "clinic", pickup=["08:20", "08:27"])
    morning = LiveMorning(routed([T1 | {"appointment": "08:19"}, hurried], "t1 t1 t2 t2"))
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("t1.dropoff", "08:21")
    assert (morning.schedule.status, morning.fleet.troubles()[0].trip) == ("at_risk", "t2")


def test_stored_reports_that_come_in_a_burst_raise_no_new_alert():
    morning = LiveMorning(routed([T1, trip("t3", "a", "clinic")], "t1 t1 t3 t3"))
    morning.arrived("t1.pickup", "08:00")
    for stop, time in [("t1.dropoff", "08:09"), ("t3.pickup", "08:24")]:
        morning.arrived(stop, time, heard="08:35")
        morning.departed(stop, time, heard="08:35")
    assert [it.trip for it in morning.until("08:36").alerts() if it.open] == ["t1"]


def test_a_driver_who_reports_stop_by_stop_is_asked_about_the_one_left_out_at_a_shared_door():
    morning = LiveMorning(routed([T1, T2 | {"from": "a"}], "t1 t2 t1 t2"))
    morning.arrived("t1.pickup", "08:00")
    morning.departed("t1.pickup", "08:01")
    morning.arrived("t1.dropoff", "08:12")
    assert morning.whereabouts("t1") == ("done", True, None)
    assert morning.whereabouts("t2")[1:] == (False, "unconfirmed_pickup")
