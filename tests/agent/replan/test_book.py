import pytest

from agent.core import Arrival
from messages.scenario import read_scenario
from planner.calibration.fitting import fit
from planner.planning import make_plan
from planner.roads.loading import load_map
from planner.roads.travel import Travel
from tests.agent.replan.desk import LiveMorning
from tests.agent.replan.plans import BACK, T1, T2, routed
from tests.planner.calibration.traffic import made_up_legs
from tests.scenarios import EXAMPLES, trip, van

URGENT = trip("urgent", "c", "depot", pickup=["08:05", "08:12"], private=True)
TIGHT = T1 | {"pickup": ["08:00", "08:05"]}


def test_a_booking_shares_a_ride_and_leaves_the_past_as_it_is():
    morning = LiveMorning(routed([T1], "t1 t1"))
    morning.arrived("t1.pickup", "08:00")
    reply = morning.command("08:00:30", "book", trip=T2 | {"pickup": [None, "08:10"]})
    assert (reply.accepted, reply.reason, reply.moves[0].vehicle) == (True, "van-1 takes t2.", "van-1")
    assert reply.moves[0].pickup == morning.trip("t2").pickup
    assert morning.stops()[:2] == ["t1.pickup", "t2.pickup"]
    assert (morning.clock(morning.here.arrived_at), morning.window[0]) == ("08:00", "08:01")


def test_what_has_happened_decides_whether_a_booking_fits():
    second = T2 | {"pickup": ["08:00", "08:12"]}
    replies = []
    for arrived in ("08:00", "08:09"):
        morning = LiveMorning(routed([T1], "t1 t1"))
        morning.arrived("t1.pickup", arrived)
        replies.append(morning.command(arrived, "book", trip=second))
    assert [reply.accepted for reply in replies] == [True, False]
    assert "With the nearest, van-1, t2 may be collected up to 2 min after" in replies[1].reason
    assert [each.id for each in morning.fleet.plan.scenario.trips] == ["t1"]


def test_a_late_vehicle_takes_a_booking_that_makes_nobody_later_and_no_other():
    morning = LiveMorning(routed([T1 | {"dropoff": [None, "08:30"]}], "t1 t1"))
    morning.arrived("t1.pickup", "08:25")
    trouble = morning.schedule.reason
    refusal = morning.command("08:25", "book", trip=T2 | {"pickup": ["08:25", "08:35"]})
    assert (refusal.accepted, trouble in refusal.reason) == (False, False)
    reply = morning.command("08:25", "book", trip=T2 | {"pickup": ["10:30", "10:40"]})
    assert (reply.accepted, reply.at_risk, morning.trip("t2").status) == (True, ("t1",), "guaranteed")
    assert morning.schedule.reason == trouble
    morning.arrived("t1.dropoff", "08:42")
    morning.arrived("t2.pickup", "10:30")
    assert morning.schedule.status == "guaranteed"


def test_a_booking_that_fails_only_in_fast_traffic_is_refused():
    impatient = trip("t2", "a", "clinic", dropoff=["09:00", "09:02"], max_wait_s=60)
    assert not LiveMorning(routed([T1], "t1 t1")).command("07:00", "book", trip=impatient).accepted


def test_times_told_to_patients_count_for_more_than_distance():
    morning = LiveMorning(routed([T1], "t1 t1", ""))
    told = morning.trip("t1")
    assert (
        morning.command("07:00", "book", trip=T2 | {"boarding_s": 300, "pickup": ["08:00", "08:15"]})
        .moves[0]
        .vehicle
        == "van-2"
    )
    assert morning.trip("t1") is told
    assert morning.command("07:00", "book", trip=trip("t3", "clinic", "b", pickup=["10:00", None])).accepted
    assert morning.trip("t1") is told


def test_a_finished_vehicle_goes_out_again_and_its_resent_end_does_no_harm():
    rest = {"break": {"window": ["09:00", "10:00"], "duration_s": 1800}}
    morning = LiveMorning(routed([T1 | {"pickup": ["08:00", "08:01"]}], "t1 t1", vans=[van(**rest)]))
    for stop, time in (("t1.pickup", "08:00"), ("t1.dropoff", "08:12"), ("end", "08:25")):
        morning.arrived(stop, time)
    assert morning.schedule.status == "done"
    assert morning.command("11:00", "book", trip=trip("t2", "b", "clinic")).accepted
    morning.arrived("end", "08:25", heard="11:01")
    assert morning.stops() == ["end", "t2.pickup", "t2.dropoff", "end-2"]
    assert (morning.schedule.status, morning.window[0]) == ("guaranteed", "11:00")


def test_a_route_that_grows_past_the_break_gets_one():
    rest = {"break": {"window": ["09:00", "10:00"], "duration_s": 1800}}
    morning = LiveMorning(routed([T1], "t1 t1", vans=[van(**rest)]))
    assert morning.command("07:00", "book", trip=BACK).accepted
    assert morning.stops().index("break") == 3


def test_a_round_trip_is_booked_whole_or_not_at_all():
    morning = LiveMorning(routed([T2], "t2 t2"))
    reply = morning.command(
        "07:00", "book", trip=T1, linked=[BACK | {"needs": {}, "pickup": ["19:00", None]}]
    )
    assert (reply.accepted, "back" in reply.reason, "t1.pickup" in morning.stops()) == (False, True, False)
    reply = morning.command("07:00", "book", trip=BACK, linked=[T1])
    assert [move.trip for move in reply.moves] == ["t1", "back"]


def test_an_outward_trip_that_is_booked_again_does_not_leave_its_return_behind():
    morning = LiveMorning(routed([T1, T2, BACK], "t2 t2"))
    assert [move.trip for move in morning.command("07:00", "book", trip=T1).moves] == ["t1", "back"]
    morning.command("07:00", "cancel", trip="t1")
    assert "back still has no vehicle" in morning.command("07:00", "book", trip=T1).reason
    morning = LiveMorning(routed([T1, T2, BACK | {"pickup": ["19:00", None]}], "t2 t2"))
    assert not morning.command("07:00", "book", trip=T1).accepted


def test_an_emergency_displaces_a_trip_and_the_reply_says_what_became_of_it():
    morning = LiveMorning(routed([TIGHT, BACK], "t1 t1 back back"))
    assert not morning.command("07:00", "book", trip=URGENT).accepted
    reply = morning.command("07:00", "book", trip=URGENT, emergency=True)
    assert (reply.accepted, reply.displaced) == (True, ("t1",))
    assert {move.trip: move.state for move in reply.moves} == {
        "urgent": "waiting",
        "t1": "unserved",
        "back": "unserved",
    }
    assert "gave way to an emergency" in morning.trip("t1").reason
    assert [alert.trip for alert in morning.alerts("unserved")] == ["t1", "back"]


def test_a_displaced_trip_goes_to_another_vehicle_if_it_can():
    vans = [van(), van("van-2", capacity={"seat": 1})]
    morning = LiveMorning(routed([TIGHT], "t1 t1", vans=vans))
    reply = morning.command("07:00", "book", trip=URGENT | {"needs": {"stretcher": 1}}, emergency=True)
    assert reply.reason == "urgent displaces t1. van-1 takes urgent. t1 moves to van-2."
    assert (morning.trip("t1").vehicle, morning.trip("t1").status) == ("van-2", "guaranteed")


def test_an_emergency_displaces_neither_its_equal_nor_a_trip_that_has_begun():
    morning = LiveMorning(routed([TIGHT | {"priority": 5}], "t1 t1"))
    assert not morning.command("07:00", "book", trip=URGENT | {"priority": 5}, emergency=True).accepted
    morning.arrived("t1.pickup", "08:00")
    assert not morning.command("08:00", "book", trip=URGENT, emergency=True).accepted


def test_an_emergency_with_no_deadline_is_not_left_to_wait_behind_another_trip():
    long_ride = TIGHT | {"private": True, "alighting_s": 3600}
    morning = LiveMorning(routed([long_ride], "t1 t1"))
    reply = morning.command("07:50", "book", trip=trip("urgent", "c", "depot"), emergency=True)
    assert (reply.displaced, morning.clock(morning.trip("urgent").pickup[1])) == (("t1",), "08:02")


def test_a_new_place_needs_only_legs_to_and_from_known_ones():
    morning = LiveMorning(routed([T1], "t1 t1"))
    booking = {"trip": trip("t2", "farm", "clinic"), "places": {"farm": {}}}
    assert (
        "start the agent with --map, or send its legs" in morning.command("07:00", "book", **booking).reason
    )
    legs = [
        {"from": a, "to": b, "metres": 500, "seconds": [30, 60]} for a, b in (("b", "farm"), ("farm", "b"))
    ]
    assert morning.command("07:00", "book", **booking, legs=legs).accepted


@pytest.mark.parametrize(
    ("booking", "reason"),
    [
        ({"trip": T1}, "There is a trip t1 already"),
        (
            {"trip": T2 | {"to": "clinik"}},
            "trip.to: 'clinik' is not one of the places; did you mean 'clinic'?",
        ),
        ({"trip": T2, "linked": [BACK | {"pickup": ["12:00", "11:00"]}]}, "linked[0].pickup: is reversed"),
        ({"trip": T2 | {"needs": {"stretcher": 1}}}, "No vehicle in service has the room"),
        ({"trip": T2, "places": {"b": {"lat": 1, "lon": 1}}}, "places.b: the day has another place"),
        ({"trip": T2, "legs": [{"from": "a", "to": "b", "metres": 1}]}, "legs[0]: the day already has"),
        ({"trip": T2 | {"pickup": ["19:00", None]}}, "after its shift"),
    ],
)
def test_a_bad_booking_is_refused_with_its_cause(booking, reason):
    morning = LiveMorning(routed([T1], "t1 t1", vans=[van(capacity={"seat": 2})]))
    plan, reply = morning.fleet.plan, morning.command("07:00", "book", **booking)
    assert (reply.accepted, reason in reply.reason, morning.fleet.plan is plan) == (False, True, True), reply


def test_a_trip_that_the_driver_never_heard_of_is_not_taken_as_served():
    morning = LiveMorning(routed([T1], "t1 t1"))
    morning.arrived("t1.pickup", "08:00")
    morning.command(
        "08:00", "book", trip=T2 | {"pickup": ["08:00", "09:00"], "dropoff": [None, "10:00"]}, emergency=True
    )
    assert morning.stops()[1] == "t2.pickup"
    morning.tell("08:12", Arrival("van-1", morning.ms("08:12"), "t1.dropoff"))
    morning.tell("08:12", morning.search("08:12"))
    assert morning.trip("t2").state == "waiting"
    assert "t2.pickup-2" in morning.stops()
    assert "call the driver" in morning.alerts("moved")[0].message


def test_with_a_model_a_new_leg_has_the_bounds_of_its_own_hour():
    model, slowest = fit(made_up_legs(1_500)), {}
    legs = [{"from": a, "to": b, "metres": 4_000} for a, b in (("b", "farm"), ("farm", "b"))]
    for hour in ("08", "14"):
        morning = LiveMorning(routed([T1], "t1 t1", ""), model=model)
        booked = trip("t2", "farm", "b", pickup=[f"{hour}:10", f"{hour}:25"], dropoff=[None, f"{hour}:59"])
        assert morning.command("07:00", "book", trip=booked, places={"farm": {}}, legs=legs).accepted
        (leg,) = (s.leg for route in morning.fleet.plan.routes for s in route.stops if s.id == "t2.dropoff")
        slowest[hour] = leg.seconds[1]
        assert leg.source == "model"
    assert slowest["08"] > 1.2 * slowest["14"]


def test_with_a_map_a_new_place_is_found_by_position_or_address():
    scenario, road_map = read_scenario(EXAMPLES / "helsinki.json"), load_map("helsinki")
    morning = LiveMorning(make_plan(scenario, Travel(scenario, road_map)), "05:00", road_map)
    clinic = scenario.trips[0].destination

    def book(name, **place):
        return morning.command("05:00", "book", trip=trip(name, name, clinic), places={name: place})

    assert book("near", lat=60.1695, lon=24.9457).accepted
    assert book("named", address="Dextra").accepted
    assert book("unmapped", address="Annankatu 2, Helsinki").accepted
    assert morning.fleet.plan.scenario.places["unmapped"].approximate_m > 0
    assert "a town that the map does not know" in book("away", address="Fabianinkatu 23, Espoo").reason
    assert "places.far" in book("far", lat=61, lon=25).reason
    assert "is not on the map" in book("lost", address="No Such Street 1").reason
    assert all(stop.leg.path for route in morning.fleet.plan.routes for stop in route.stops if stop.leg)
