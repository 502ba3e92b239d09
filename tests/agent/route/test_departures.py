"""Each km takes from one to two minutes. The depot is at 0, a at 2, b at 4 and the clinic at 10."""

from agent.core import Republish
from messages.schedules import Reply, Schedule
from tests.agent.core.morning import Morning
from tests.agent.replan.plans import routed
from tests.scenarios import planned, shared_ride, town, trip, van


def one_patient(**limits):
    """With no promise and no soft limit, so that only these limits shape the window."""
    return Morning(routed([trip("t1", "a", "clinic", **limits)], "t1 t1"))


def test_a_promise_and_a_soft_ride_limit_close_the_window_sooner():
    morning = Morning(planned(town([trip("t1", "a", "clinic", pickup=["08:00", "10:00"])])))
    assert morning.window == ("07:56", "08:26")
    morning.arrived("t1.pickup", "07:59")
    assert morning.window == ("08:00", "08:30")


def test_the_waiting_is_done_before_the_patient_boards():
    morning = one_patient(dropoff=["08:30", "09:30"], boarding_s=60)
    # 08:30, less a typical drive, the boarding, and the slowest drive to the door.
    typical = morning.plan.routes[0].stops[2].leg.typical_s
    assert morning.here.depart_at.timestamp() == morning.ms("08:30") / 1000 - typical - 60 - 240
    assert morning.clock(morning.here.depart_by) == "09:09"


def test_slack_stays_in_hand_even_if_the_patient_then_waits_a_little():
    morning = one_patient(pickup=["07:30", "08:00"], dropoff=["08:30", "09:30"])
    assert morning.window == ("07:51", "07:56")


def test_a_loaded_vehicle_leaves_as_soon_as_it_safely_can():
    morning = one_patient(pickup=["08:00", "08:10"], dropoff=[None, "09:00"], boarding_s=120)
    morning.arrived("t1.pickup", "07:59")
    assert morning.clock(morning.here.serve_at) == "08:00"
    assert morning.window == ("08:02", "08:44")


def test_a_departure_is_held_so_that_a_fast_drive_breaks_no_waiting_limit():
    morning = one_patient(pickup=["08:00", "08:00"], dropoff=["08:30", None], max_wait_s=900)
    morning.arrived("t1.pickup", "07:59")
    assert morning.window == ("08:07", "08:15")


def test_expected_times_cover_the_fastest_and_the_slowest_traffic():
    morning = one_patient(pickup=["08:00", "08:10"], boarding_s=120)
    assert [morning.clock(time) for time in morning.schedule.stops[2].eta] == ["08:10", "08:18"]
    assert [morning.clock(time) for time in morning.trip("t1").dropoff] == ["08:10", "08:18"]


def test_a_departure_is_never_ordered_for_a_time_that_has_passed():
    morning = one_patient(pickup=["08:00", "08:10"])
    morning.arrived("t1.pickup", "08:00", heard="08:03")
    assert morning.window[0] == "08:03"


def test_stops_at_one_place_are_served_in_turn_with_no_report():
    scenario = shared_ride()
    for each in scenario["trips"]:
        each["alighting_s"] = 60
    morning = Morning(planned(scenario))
    first, second = (stop.id for stop in morning.plan.routes[0].stops[3:5])
    morning.arrived("t1.pickup", "08:18")
    morning.arrived("t2.pickup", "08:22")
    morning.arrived(first, "08:33")
    assert (morning.here.id, morning.window[0]) == (first, "08:34")
    morning.until("08:34")
    assert (morning.here.id, morning.window[0]) == (second, "08:35")
    morning.arrived(second, "08:34")
    assert (morning.here.id, morning.window[0]) == (second, "08:35")
    morning.arrived("end", "08:50")
    assert morning.schedule.status == "done"
    assert morning.fleet.done and morning.fleet.next_timer() is None
    assert morning.trip("t1").state == morning.trip("t2").state == "done"


def test_inside_one_district_the_driver_is_told_when_to_arrive():
    scenario = town([trip("t1", "a", "clinic", pickup=["08:00", "08:00"], dropoff=["08:09", "08:09"])])
    for place in scenario["places"].values():
        place["district"] = "east"
    morning = Morning(planned(scenario | {"uncertain": "between_districts"}))
    morning.arrived("t1.pickup", "07:59")
    assert morning.clock(morning.schedule.stops[1].arrive_at) == "08:09"


def test_the_decision_is_to_wait_until_the_patient_is_ready():
    morning = one_patient(ready=["11:00", "11:40"], pickup_within_s=600, boarding_s=60)
    morning.arrived("t1.pickup", "10:59")
    morning.until("11:19")
    assert (morning.window, morning.here.waiting_for) == ((None, None), "t1")
    assert b'"depart_at":null' in morning.schedule.payload()
    assert morning.ready("t1", "11:20")[-1].accepted
    assert (morning.window[0], morning.schedule.status) == ("11:21", "guaranteed")


def test_a_patient_who_is_not_ready_in_time_is_waited_for_and_the_desk_is_told():
    morning = one_patient(ready=["11:00", "11:40"], pickup_within_s=600)
    morning.arrived("t1.pickup", "10:59")
    morning.until("11:41")
    assert morning.here.waiting_for == "t1"
    assert [alert.trip for alert in morning.alerts("not_ready")] == ["t1"]
    morning.departed("t1.pickup", "11:45")
    assert morning.trip("t1").state == "aboard"


def test_a_command_sent_twice_gets_its_first_reply_again():
    morning = one_patient(ready=["11:00", "11:40"])
    reply = morning.ready("t1", "11:05")[-1]
    assert morning.ready("t1", "11:06") == [reply]
    (refusal,) = morning.ready("t9", "11:07", "c2")
    assert isinstance(refusal, Reply) and not refusal.accepted and "t9" in refusal.reason


def test_republishing_covers_idle_vehicles_and_unserved_trips_and_revisions_only_grow():
    trips = [trip("t1", "a", "clinic"), trip("t2", "b", "clinic", max_ride_s=1)]
    plan = planned(town(trips))
    scenario = plan.scenario.replace(vehicles=[*plan.scenario.vehicles, van("van-2")])
    morning = Morning(plan.model_copy(update={"scenario": scenario}))
    decisions = morning.tell("06:01", Republish(above=40))
    schedules = {each.vehicle: each for each in decisions if isinstance(each, Schedule)}
    assert (schedules["van-2"].status, schedules["van-2"].stops) == ("done", [])
    assert morning.trip("t2").state == "unserved"
    assert min(each.revision for each in decisions) == 41
