"""One patient is never in two vehicles without a word."""

import pytest

from tests.agent.replan.desk import LiveMorning
from tests.agent.replan.plans import BACK, T1, T2, routed
from tests.scenarios import trip, van

SOON_BACK = BACK | {"pickup": ["08:50", "09:30"], "boarding_s": 60}


@pytest.fixture
def jam():
    """van-2 is at the clinic for the return, and van-1 has not brought the patient yet."""
    morning = LiveMorning(routed([T1, SOON_BACK], "t1 t1", "back back"))
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("back.pickup", "08:50", vehicle="van-2")
    return morning


def test_a_return_waits_for_its_outward_trip(jam):
    here = jam.until("08:58").schedule_of("van-2").stops[0]
    assert (here.waiting_for, here.depart_at, jam.whereabouts("back")) == (
        "back",
        None,
        ("waiting", None, "held"),
    )
    jam.arrived("t1.dropoff", "09:00")
    assert jam.clock(jam.schedule_of("van-2").stops[0].depart_at) == "09:01"
    assert jam.until("09:01").whereabouts("back") == ("aboard", True, None)


def test_a_held_return_is_not_called_guaranteed_once_the_wait_may_break_its_window(jam):
    assert jam.until("09:25").trip("back").status == "at_risk"
    assert jam.until("09:35").trip("back").status == "late"


def test_the_desk_releases_the_return_by_saying_that_the_patient_has_arrived(jam):
    jam.command("08:55", "confirm", trip="t1", state="done")
    assert jam.schedule_of("van-2").stops[0].waiting_for is None


def test_a_return_that_leaves_all_the_same_is_flagged_on_both_trips(jam):
    jam.departed("back.pickup", "08:55", vehicle="van-2")
    assert [jam.whereabouts(name) for name in ("t1", "back")] == [("aboard", True, "two_vehicles")] * 2
    jam.arrived("t1.dropoff", "08:15", heard="09:00")
    assert jam.fleet.open_alerts() == []


@pytest.mark.parametrize("orders", [("t1 t1 back back",), ("t1 t1", "back back")])
@pytest.mark.parametrize("name", ["t1", "again"])
def test_a_kept_return_stays_behind_its_outward_trip_when_that_is_booked_again(orders, name):
    patient = {"name": "Ada Madeup"}
    morning = LiveMorning(routed([T1 | patient, BACK | patient], *orders))
    morning.command("07:00", "cancel", trip="t1", keep_return=True)
    reply = morning.command(
        "07:01", "book", trip=trip(name, "a", "clinic", pickup=["13:00", "13:30"], **patient)
    )
    assert not reply.accepted and "only after its return, back" in reply.reason
    assert morning.command("07:02", "book", trip=trip(name, "a", "clinic", **patient)).accepted
    assert morning.trip(name).dropoff[1] <= morning.trip("back").pickup[0]


def moved_off_a_silent_van(*, apply=False):
    home = trip("home", "clinic", "b", pickup=["12:00", "12:30"], return_of="t2")
    trips = [T1, T2 | {"max_ride_s": 1800, "pickup": ["08:00", "08:25"]}, home]
    vans = [van("van-1"), van("van-2", start="c")]
    morning = LiveMorning(routed(trips, "t1 t2 t1 t2 home home", "", vans=vans))
    morning.departed("start", "07:57")
    (offer,) = (it for it in morning.relieve("08:19", apply=apply) if getattr(it, "offer", None))
    assert "van-1 is silent, and may have collected t2 already" in offer.message
    morning.command("08:19", "accept", offer=offer.offer.id)
    assert (morning.trip("t2").vehicle, morning.whereabouts("t2")[2]) == ("van-2", "moved_unheard")
    return morning


def stored_presses(morning, heard):
    for stop, came, left in [
        ("t1.pickup", "08:00", "08:01"),
        ("t2.pickup", "08:04", "08:05"),
        ("t1.dropoff", "08:14", "08:14"),
        ("t2.dropoff", "08:14", "08:15"),
    ]:
        morning.arrived(stop, came, heard=heard)
        morning.departed(stop, left, heard=heard)


def test_a_trip_that_a_silent_van_may_have_collected_is_never_moved_unasked():
    moved_off_a_silent_van(apply=True)


@pytest.mark.parametrize("second_van", ["on its way", "at the door", "gone again"])
def test_the_silent_vans_presses_give_the_trip_back_to_it(second_van):
    morning = moved_off_a_silent_van()
    if second_van != "on its way":
        morning.arrived("t2.pickup", "08:27", vehicle="van-2")
    if second_van == "gone again":
        morning.command("08:33", "no_show", trip="t2", driver="van-2")
        assert "may have gone with van-1" in morning.fleet.open_alerts()[-1].message
    stored_presses(morning, "08:34" if second_van == "gone again" else "08:27")
    update = morning.trip("t2")
    assert (update.vehicle, morning.clock(update.pickup[0])) == ("van-1", "08:04")
    assert (morning.whereabouts("t2"), morning.trip("home").state) == (("done", True, None), "waiting")
    assert all(stop.trip is None for stop in morning.schedule_of("van-2").stops)


def test_the_desks_no_show_keeps_the_ride_home_while_the_first_van_is_unheard():
    morning = moved_off_a_silent_van()
    morning.arrived("t2.pickup", "08:27", vehicle="van-2")
    reply = morning.command("08:27", "no_show", trip="t2")
    assert "home is kept" in reply.reason
    assert (morning.whereabouts("t2")[2], morning.trip("home").state) == ("no_show", "waiting")


def test_two_vans_that_both_report_the_patient_are_the_desks_to_sort_out():
    morning = moved_off_a_silent_van()
    morning.arrived("t2.pickup", "08:27", vehicle="van-2")
    morning.departed("t2.pickup", "08:28", vehicle="van-2")
    stored_presses(morning, "08:30")
    assert morning.whereabouts("t2") == ("aboard", True, "stale_report")


def test_a_cancelled_trip_that_a_driver_carries_all_the_same_is_asked_about():
    morning = LiveMorning(routed([T1, T2], "t1 t2 t1 t2"))
    morning.departed("start", "07:57")
    morning.command("07:58", "cancel", trip="t2")
    stored_presses(morning, "08:30")
    assert morning.whereabouts("t2") == ("cancelled", None, "stale_report")


@pytest.mark.parametrize("second_van_has_left", [False, True])
def test_the_desk_says_which_of_two_vans_has_the_patient(second_van_has_left):
    morning = moved_off_a_silent_van()
    if second_van_has_left:
        morning.arrived("t2.pickup", "08:23", vehicle="van-2")
        morning.departed("t2.pickup", "08:24", vehicle="van-2")
    assert "van-1 or van-2" in morning.command("08:25", "confirm", trip="t2", state="aboard").reason
    assert not morning.command("08:25", "confirm", trip="t2", state="aboard", vehicle="van-9").accepted
    assert morning.command("08:25", "confirm", trip="t2", state="aboard", vehicle="van-1").accepted
    assert (morning.trip("t2").vehicle, morning.whereabouts("t2")) == ("van-1", ("aboard", True, None))
    assert all(stop.trip is None for stop in morning.schedule_of("van-2").stops)
