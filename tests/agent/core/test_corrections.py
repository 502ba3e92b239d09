"""The ways back from a wrong press, and stops served in another order."""

import pytest

from tests.agent.replan.desk import LiveMorning
from tests.agent.replan.plans import T1, T2, routed
from tests.scenarios import trip

ORDER = ["start", "t1.pickup", "t2.pickup", "t1.dropoff", "t2.dropoff", "end"]


@pytest.fixture(params=[False, True], ids=["legs", "no-legs"])
def morning(request):
    morning = LiveMorning(routed([T1, T2], "t1 t2 t1 t2", "", mapless=request.param))
    morning.departed("start", "07:57")
    return morning


def states(morning):
    return [morning.whereabouts(name) for name in ("t1", "t2")]


@pytest.mark.parametrize("stop", ORDER[1:])
def test_undo_takes_back_any_wrong_press_and_all_that_followed_from_it(morning, stop):
    before = morning.schedule
    morning.arrived(stop, "07:59")
    assert morning.command("07:59:30", "undo", vehicle="van-1", stop=stop).accepted
    assert states(morning) == [("waiting", None, None)] * 2
    assert (morning.stops(), morning.schedule.stops[1].eta) == (ORDER, before.stops[1].eta)
    assert morning.schedule.revision > before.revision and morning.schedule.status == "guaranteed"
    assert morning.arrived(stop, "07:59", heard="07:59:40") == [], "the app's resend is not a new press"
    morning.arrived("t1.pickup", "08:00")
    assert morning.whereabouts("t1") == ("aboard", True, None)


def test_undo_of_a_departure_keeps_the_arrival(morning):
    morning.arrived("t1.pickup", "08:00")
    morning.departed("t1.pickup", "08:00:10")
    morning.command("08:00:20", "undo", vehicle="van-1", stop="t1.pickup", only="departed")
    assert (morning.clock(morning.here.arrived_at), morning.here.departed_at) == ("08:00", None)


def test_undo_of_an_earlier_stop_leaves_the_vehicle_where_it_is_and_asks_about_the_patient(morning):
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("t2.pickup", "08:04")
    morning.command("08:04", "undo", vehicle="van-1", stop="t1.pickup")
    assert (morning.here.id, morning.whereabouts("t1")) == (
        "t2.pickup",
        ("aboard", False, "unconfirmed_pickup"),
    )


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"vehicle": "van1", "stop": "start"}, "did you mean 'van-1'"),
        ({"vehicle": "van-1", "stop": "t1.pikcup"}, "did you mean 't1.pickup'"),
        ({"vehicle": "van-1", "stop": "t1.pickup"}, "nothing to take back"),
    ],
)
def test_undo_says_why_it_cannot(morning, fields, cause):
    reply = morning.command("07:58", "undo", **fields)
    assert not reply.accepted and cause in reply.reason


@pytest.mark.parametrize("wrong", ["t2.pickup", "t1.dropoff", "end"])
def test_the_right_press_straight_after_a_wrong_one_takes_the_route_back(morning, wrong):
    morning.arrived(wrong, "08:00")
    morning.arrived("t1.pickup", "08:00:10")
    assert (morning.stops(), states(morning)) == (
        ORDER[1:],
        [("aboard", True, None), ("waiting", None, None)],
    )


def test_another_order_is_recorded_as_reported_and_the_rest_is_checked_from_there(morning):
    morning.arrived("t2.pickup", "08:03")
    morning.departed("t2.pickup", "08:08")
    morning.arrived("t1.pickup", "08:12")
    assert morning.stops() == ["t1.pickup", "t1.dropoff", "t2.dropoff", "end"]
    assert states(morning) == [("aboard", True, None)] * 2
    pickups = [morning.clock(morning.trip(name).pickup[0]) for name in ("t1", "t2")]
    assert (pickups, morning.trip("t1").status) == (["08:12", "08:03"], "late")
    # From a to the clinic takes up to 16 min, where the planned leg from b took 12.
    assert morning.clock(morning.schedule.stops[1].eta[1]) == "08:29"
    assert morning.command("08:13", "book", trip=trip("t3", "clinic", "depot")).accepted


def test_a_driver_who_goes_back_for_a_forgotten_patient_still_has_their_drop_off(morning):
    morning.arrived("t2.pickup", "08:03")
    morning.arrived("t2.dropoff", "08:12")
    morning.departed("t2.dropoff", "08:13")
    morning.arrived("t1.pickup", "08:25")
    assert morning.stops() == ["t1.pickup", "t1.dropoff", "end"]
    assert states(morning) == [("aboard", True, None), ("done", True, None)]


def test_a_report_that_only_comes_late_changes_no_order(morning):
    morning.arrived("t2.pickup", "08:05")
    morning.arrived("t1.pickup", "08:00", heard="08:06")
    assert (morning.stops(), states(morning)) == (ORDER[2:], [("aboard", True, None)] * 2)
