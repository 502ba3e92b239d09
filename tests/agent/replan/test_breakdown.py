from agent.core import Fix
from messages.scenario import read_scenario
from messages.times import clock_time
from planner.planning import make_plan
from planner.roads.loading import load_map
from planner.roads.travel import Travel
from tests.agent.core.morning import execution_of
from tests.agent.replan.desk import LiveMorning
from tests.agent.replan.plans import BACK, T1, T2, routed
from tests.scenarios import EXAMPLES, trip, van


def with_t1_aboard(trips, *orders, **options):
    morning = LiveMorning(routed(trips, *orders, **options))
    morning.arrived("t1.pickup", "08:00")
    return morning


def test_those_aboard_are_collected_where_the_vehicle_stands_and_the_waiting_are_moved():
    morning = with_t1_aboard([T1, T2, BACK], "t1 t2 t1 t2 back back", "")
    reply = morning.command("08:00:30", "breakdown", vehicle="van-1")
    assert {(move.trip, move.previous, move.vehicle) for move in reply.moves} == {
        (name, "van-1", "van-2") for name in ("t1", "t2", "back")
    }
    rescue = morning.schedule_of("van-2")
    assert (rescue.status, rescue.stops[1].id, rescue.stops[1].place) == ("guaranteed", "t1.pickup", "a")
    assert (morning.schedule.status, morning.trip("t1").state) == ("done", "waiting")
    assert morning.arrived("t2.pickup", "08:05") == []
    assert morning.command("08:06", "book", trip=trip("t3", "a", "b")).moves[0].vehicle == "van-2"


def test_the_ride_so_far_counts_and_a_limit_that_cannot_be_kept_is_said_so():
    morning = with_t1_aboard([T1 | {"max_ride_s": 1000}], "t1 t1", "")
    morning.departed("t1.pickup", "08:01")
    reply = morning.command("08:09", "breakdown", vehicle="van-1")
    assert (reply.accepted, reply.at_risk) == (True, ("t1",))
    assert "on the way from a to clinic" in reply.reason
    assert "t1 may be dropped off up to" in reply.reason
    assert morning.fleet.plan.scenario.trip_by_id["t1"].dropoff[1].endswith("08:17:40+01:00")
    assert (morning.trip("t1").vehicle, morning.trip("t1").status) == ("van-2", "at_risk")


def test_a_late_rescue_does_not_cost_other_patients_their_guarantee():
    other = trip("t2", "b", "depot", pickup=["08:10", "08:15"], private=True)
    morning = with_t1_aboard([T1 | {"max_ride_s": 1000}, other], "t1 t1", "t2 t2")
    reply = morning.command("08:00:30", "breakdown", vehicle="van-1")
    assert (reply.at_risk, morning.trip("t2").status, morning.trip("t1").vehicle) == (
        ("t1",),
        "guaranteed",
        "van-2",
    )


def test_a_patient_whom_no_vehicle_can_carry_is_reported_and_keeps_the_ride_back():
    chair = T1 | {"needs": {"wheelchair": 1}}
    vans = [van(), van("van-2", capacity={"seat": 2})]
    morning = with_t1_aboard(
        [chair, T2 | {"needs": {"wheelchair": 1}}, BACK], "t1 t2 t1 t2 back back", vans=vans
    )
    reply = morning.command("08:00:30", "breakdown", vehicle="van-1")
    assert {move.trip: move.state for move in reply.moves} == {
        "t1": "unserved",
        "t2": "unserved",
        "back": "waiting",
    }
    assert "send other transport now" in morning.alerts("unserved")[0].message


def test_a_patient_who_is_already_there_alights():
    morning = with_t1_aboard([T1 | {"dropoff": ["08:25", None]}], "t1 t1", "")
    morning.departed("t1.pickup", "08:01")
    morning.arrived("t1.dropoff", "08:10")
    assert morning.command("08:11", "breakdown", vehicle="van-1").moves == ()
    assert morning.trip("t1").state == "done"


def test_a_vehicle_that_does_not_start_is_not_taken_to_have_left():
    morning = LiveMorning(routed([T2], "t2 t2", ""))
    assert execution_of(morning.until("07:55").fleet, "van-1").timeline.driving
    morning.command("07:55", "breakdown", vehicle="van-1", at="2027-01-11T07:40:00+01:00")
    assert (morning.stops(), morning.trip("t2").vehicle) == ([], "van-2")
    assert "already" in morning.command("07:56", "breakdown", vehicle="van-1").reason
    assert not morning.command("07:56", "breakdown", vehicle="van-9").accepted


def test_with_a_map_the_rescue_goes_to_the_last_position():
    scenario, road_map = read_scenario(EXAMPLES / "helsinki.json"), load_map("helsinki")
    scenario = scenario.replace(vehicles=[*scenario.vehicles, van("spare", start=scenario.vehicles[0].start)])
    plan = make_plan(scenario, Travel(scenario, road_map))
    morning, route = LiveMorning(plan, "05:00", road_map), plan.routes[0]
    due = morning.schedule_of(route.vehicle).stops[1].eta[1]
    morning.arrived(route.stops[1].id, morning.clock(due), vehicle=route.vehicle)
    now = morning.fleet.instruction(route.vehicle).depart_at + 20_000
    time = clock_time(now + 1_000, scenario.zone)
    morning.tell(time, Fix(route.vehicle, now, 60.1695, 24.9457))
    assert "where it stands" in morning.command(time, "breakdown", vehicle=route.vehicle).reason
    rescue = morning.schedule_of(morning.trip(route.stops[1].trip).vehicle)
    assert (60.1695, 24.9457) in [(stop.lat, stop.lon) for stop in rescue.stops if stop.kind == "pickup"]
