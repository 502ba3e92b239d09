import pytest

from tests.agent.replan.desk import LiveMorning
from tests.agent.replan.plans import BACK, T1, T2, routed
from tests.scenarios import trip

COMPANION = trip("aide", "a", "clinic", **{"with": "t1"})


def shared(**options):
    return LiveMorning(routed([T1, T2], "t1 t2 t1 t2", **options))


@pytest.mark.parametrize("mapless", [False, True])
def test_a_cancelled_trip_leaves_the_route_and_its_patient_is_told(mapless):
    morning = shared(mapless=mapless)
    reply = morning.command("07:00", "cancel", trip="t1")
    assert (reply.accepted, reply.reason) == (True, "t1 is cancelled.")
    assert morning.stops() == ["start", "t2.pickup", "t2.dropoff", "end"]
    assert (morning.schedule.status, morning.trip("t1").state) == ("guaranteed", "cancelled")
    leg = morning.fleet.plan.routes[0].stops[1].leg
    assert (leg.seconds[1], leg.through) == (480, ("a",) if mapless else None)


def test_the_return_and_the_companion_go_with_a_cancelled_trip():
    morning = LiveMorning(routed([T1, COMPANION, BACK], "t1 aide t1 aide", "back back"))
    reply = morning.command("07:00", "cancel", trip="t1")
    assert {move.trip: move.state for move in reply.moves} == dict.fromkeys(
        ["t1", "aide", "back"], "cancelled"
    )
    assert "outward trip" in morning.trip("back").reason
    assert "t1" not in morning.trip("back").reason
    assert [(morning.schedule_of(van).status, morning.stops(van)) for van in ("van-1", "van-2")] == [
        ("done", [])
    ] * 2


def test_the_return_can_be_kept_and_can_be_cancelled_alone():
    morning = LiveMorning(routed([T1, BACK], "t1 t1 back back"))
    morning.command("07:00", "cancel", trip="t1", keep_return=True)
    assert morning.stops() == ["start", "back.pickup", "back.dropoff", "end"]
    morning = LiveMorning(routed([T1, BACK], "t1 t1 back back"))
    morning.command("07:00", "cancel", trip="back")
    assert morning.stops() == ["start", "t1.pickup", "t1.dropoff", "end"]


def test_the_leg_being_driven_stays_and_its_stop_can_still_be_reported():
    morning = shared()
    morning.departed("start", "07:58")
    morning.command("07:59", "cancel", trip="t1")
    assert [(stop.id, stop.kind, stop.trip) for stop in morning.schedule.stops[1:3]] == [
        ("t1.pickup", "via", None),
        ("t2.pickup", "pickup", "t2"),
    ]
    morning.arrived("t1.pickup", "08:01")
    assert (morning.window[0], morning.trip("t1").state, morning.alerts()) == ("08:01", "cancelled", [])


def test_a_shortcut_that_would_keep_a_rider_waiting_is_not_taken():
    rider = trip("rider", "a", "clinic", dropoff=["09:00", "09:30"], max_wait_s=600)
    slow = trip("slow", "b", "c", alighting_s=1200)
    morning = LiveMorning(routed([rider, slow], "rider slow slow rider"))
    morning.arrived("rider.pickup", "08:20")
    morning.departed("rider.pickup", "08:21")
    reply = morning.command("08:22", "cancel", trip="slow")
    assert (reply.accepted, reply.at_risk, morning.schedule.status) == (True, (), "guaranteed")
    assert [stop.kind for stop in morning.schedule.stops] == ["pickup", "via", "via", "dropoff", "end"]


def test_a_no_show_frees_a_driver_who_was_taken_to_have_left_with_the_patient():
    morning = shared()
    morning.arrived("t1.pickup", "08:00")
    assert morning.until("08:04").trip("t1").state == "aboard"
    assert "no_show" in morning.command("08:04", "cancel", trip="t1").reason
    assert morning.command("08:04", "no_show", trip="t1").accepted
    assert morning.stops() == ["t1.pickup", "t2.pickup", "t2.dropoff", "end"]
    assert (morning.window[0], morning.trip("t1").state) == ("08:04", "no_show")


def test_a_no_show_ends_the_wait_for_a_patient_who_is_never_ready():
    waited_for = trip("t1", "clinic", "a", ready=["08:00", "08:30"])
    morning = LiveMorning(routed([waited_for], "t1 t1"))
    morning.arrived("t1.pickup", "08:00")
    assert morning.until("08:50").window == (None, None)
    morning.command("08:50", "no_show", trip="t1")
    assert (morning.stops(), morning.window[0]) == (["t1.pickup", "end"], "08:50")


def test_a_patient_who_turns_up_after_all_gets_a_stop_that_old_reports_do_not_reach():
    morning = LiveMorning(routed([T1], "t1 t1"))
    morning.arrived("t1.pickup", "08:00")
    morning.command("08:05", "no_show", trip="t1")
    assert morning.command("08:06", "book", trip=trip("t1", "a", "clinic")).accepted
    assert morning.stops() == ["t1.pickup", "end", "t1.pickup-2", "t1.dropoff", "end-2"]
    assert morning.arrived("t1.pickup", "08:00", heard="08:07") == []
    assert morning.trip("t1").state == "waiting"


def test_unknown_and_finished_trips_are_refused_and_unserved_ones_can_be_cancelled():
    morning = LiveMorning(routed([T1, T2], "t1 t1"))
    assert (
        morning.command("07:00", "cancel", trip="t11").reason
        == "The day has no trip 't11'; did you mean 't1'?"
    )
    assert morning.command("07:00", "cancel", trip="t2").accepted
    assert morning.trip("t2").state == "cancelled"
    assert morning.command("07:00", "cancel", trip="t2").reason == "t2 was already called off."
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("t1.dropoff", "08:12")
    assert not morning.command("08:13", "no_show", trip="t1").accepted
