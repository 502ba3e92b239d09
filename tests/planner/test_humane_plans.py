"""Plans that a scheduler would sign: promises, rides that make sense, and the rules of real fleets."""

import json
from datetime import timedelta

import pytest

from messages.plan import Plan, plan_json
from messages.scenario import Scenario
from planner.rides.network import make_route, route_network
from planner.rides.verify import UnsoundPlan, require_sound
from planner.roads.travel import Travel
from planner.routing.problem import make_problem
from planner.routing.route_stops import stops_of
from planner.temporal import check
from tests.scenarios import order_of, random_ride, seeds, town, trip, van
from tests.scenarios import planned as planned_exactly


@pytest.fixture(params=["exact", "fleet"])
def planned(request, monkeypatch):
    if request.param == "fleet":
        monkeypatch.setattr("planner.planning.suits_exact", lambda _: False)

    def plan(scenario):
        found = planned_exactly(scenario, iterations=1_000)
        require_sound(Plan.model_validate_json(plan_json(found)), "plan")
        return found

    return plan


def told(plan, name):
    return "-".join(f"{moment:%H:%M}" for moment in plan.promises[name])


def soft_minutes(plan):
    return {
        stop.trip: stop.soft_ride_s / 60 for route in plan.routes for stop in route.stops if stop.soft_ride_s
    }


def test_a_van_is_no_waiting_room(planned):
    trips = [
        trip("t1", "a", "clinic", pickup=["08:00", "08:15"]),
        trip("t2", "a", "clinic", pickup=["12:00", "12:15"]),
    ]
    plan = planned(town(trips))
    assert order_of(plan.routes[0]) == ["t1.pickup", "t1.dropoff", "t2.pickup", "t2.dropoff"]
    assert soft_minutes(plan) == {"t1": 46, "t2": 46}


def test_a_soft_limit_is_passed_only_for_a_trip_that_would_otherwise_be_unserved(planned):
    held = trip("held", "a", "clinic", pickup=["08:00", "08:00"], dropoff=["09:30", None])
    plan = planned(town([held, trip("other", "b", "c", pickup=["11:00", "11:30"])]))
    assert soft_minutes(plan) == {"held": 90, "other": 34}


def test_two_who_must_both_ride_long_are_both_served(planned):
    places = {"depot": (0, 0), "a": (1, 0), "b": (2, 0), "c": (3, 0), "clinic": (4, 0)}
    limits = {"pickup": ["08:00", "08:10"], "boarding_s": 60}
    late = trip("late", "c", "clinic", pickup=["08:20", "08:22"], max_ride_s=600)
    trips = [trip("t1", "a", "clinic", **limits), trip("t2", "a", "clinic", **limits), late]
    assert not planned(
        town(trips, places=places, ride_allowance_s=0, vehicles=[van(max_metres=8_000)])
    ).unserved


def test_waits_at_one_place_add_up(planned):
    limits = {"max_wait_s": 300, "max_ride_s": 3_600}
    trips = [
        trip("t1", "clinic", "a", pickup=["11:45", "12:00"], **limits),
        trip("t2", "clinic", "a", pickup=["12:10", "12:45"], **limits),
    ]
    assert order_of(planned(town(trips)).routes[0]) == ["t1.pickup", "t1.dropoff", "t2.pickup", "t2.dropoff"]


def test_nobody_is_driven_past_their_door_for_nothing(planned):
    trips = [trip("home", "depot", "b", pickup=["08:00", "08:05"]), trip("in", "clinic", "depot")]
    assert order_of(planned(town(trips)).routes[0])[:2] == ["home.pickup", "home.dropoff"]


def test_those_who_may_alight_do_so_before_anyone_is_waited_for(planned):
    trips = [
        trip("in", "a", "clinic", pickup=["08:00", "08:05"], max_ride_s=7_200),
        trip("out", "clinic", "a", pickup=["09:00", "09:10"], max_ride_s=7_200),
    ]
    assert order_of(planned(town(trips)).routes[0]) == [
        "in.pickup",
        "in.dropoff",
        "out.pickup",
        "out.dropoff",
    ]


def test_parking_is_spent_once_for_all_who_board_at_a_place(planned):
    scenario = town(
        [trip(f"t{n}", "a", "clinic", pickup=["08:00", "08:03"], boarding_s=60) for n in range(4)]
    )
    scenario["places"]["a"]["stop_s"] = 300
    scenario["vehicles"][0]["shift"] = ["07:51", "18:00"]
    assert planned(scenario).metres == 20_000
    scenario["vehicles"][0]["shift"] = ["07:52", "18:00"]
    assert len(planned(scenario).unserved) == 1


@pytest.mark.parametrize(("seats", "served"), [(1, 2), (2, 1)])
def test_one_layout_holds_at_a_time(planned, seats, served):
    trips = [
        trip(name, "a", "clinic", pickup=["08:00", "08:10"], needs=needs)
        for name, needs in (("chair", {"wheelchair": 1, "seat": 1}), ("walker", {"seat": seats}))
    ]
    fleet = [van(layouts=[{"seat": 4}, {"seat": 2, "wheelchair": 1}])]
    assert len(planned(town(trips, vehicles=fleet)).served) == served


@pytest.mark.parametrize(
    ("out", "back", "vehicles"),
    [
        ({}, {}, ["near", "far"]),
        ({}, {"same_vehicle": True, "vehicle": "far"}, ["far", "far"]),
        ({"vehicle": "near"}, {"same_vehicle": True}, ["near", "near"]),
    ],
)
def test_a_trip_keeps_to_the_vehicle_that_it_is_tied_to(planned, out, back, vehicles):
    trips = [
        trip("out", "depot", "a", appointment="09:00", **out),
        trip("back", "c", "clinic", pickup=["11:00", "11:30"], return_of="out", **back),
    ]
    plan = planned(town(trips, vehicles=[van("near"), van("far", start="clinic")]))
    carrier = {stop.trip: route.vehicle for route in plan.routes for stop in route.stops}
    assert [carrier["out"], carrier["back"]] == vehicles


def test_each_break_that_falls_due_is_taken(planned):
    breaks = [{"window": [f"{hour}:00", f"{hour}:30"], "duration_s": 900} for hour in (13, 10, 16)]
    trips = [
        trip("t1", "a", "clinic", appointment="09:00"),
        trip("t2", "clinic", "a", pickup=["14:30", "15:00"]),
    ]
    stops = planned(town(trips, vehicles=[van(breaks=breaks)])).routes[0].stops
    assert [(stop.id, stop.which_break.window[0]) for stop in stops if stop.kind == "break"] == [
        ("break", "10:00"),
        ("break-2", "13:00"),
    ]


def test_an_open_route_ends_at_its_last_stop(planned):
    fleet = [van(shift=["07:00", "09:00"], open_end=True)]
    plan = planned(town([trip("t1", "a", "clinic", dropoff=["08:55", "09:00"])], vehicles=fleet))
    assert (plan.metres, plan.routes[0].stops[-1].place) == (10_000, "clinic")


@pytest.mark.parametrize(("range_m", "vehicle"), [(20_000, "cheap"), (19_999, "dear")])
def test_a_route_stays_within_its_vehicles_range(planned, range_m, vehicle):
    fleet = [van("cheap", max_metres=range_m, cost={"per_km": 1}), van("dear", cost={"per_km": 2})]
    assert (
        planned(town([trip("t1", "a", "clinic")], vehicles=fleet, objective="cost")).routes[0].vehicle
        == vehicle
    )


def test_defaults_reach_the_trips_that_say_nothing():
    trips = [
        trip("t1", "a", "b"),
        trip("t2", "a", "b", boarding_s=0, max_ride_s=None, ready=["08:00", "08:30"]),
    ]
    plan = planned_exactly(
        town(trips, defaults={"boarding_s": 90, "max_ride_s": 1_800, "pickup_within_s": 1_200})
    )
    limits = [(each.boarding_s, each.max_ride_s, each.pickup_within_s) for each in plan.scenario.trips]
    assert limits == [(90, 1_800, None), (0, None, 1_200)]


@pytest.mark.parametrize(
    ("limits", "fields", "window"),
    [
        ({"appointment": "09:00"}, {}, "08:15-08:45"),
        ({"appointment": "09:00"}, {"promise_window_s": 600}, "08:15-08:25"),
        ({"pickup": ["08:03", "08:20"]}, {}, "08:03-08:20"),
        ({"pickup": ["08:02:30", "11:00"]}, {}, "08:03-08:33"),
    ],
)
def test_the_window_that_a_patient_is_told(limits, fields, window):
    assert told(planned_exactly(town([trip("t1", "a", "clinic", **limits)], **fields)), "t1") == window


def test_a_promise_is_wider_only_where_traffic_leaves_no_choice():
    places = {"depot": (0, 0), "a": (1, 0), "far": (46, 0), "clinic": (47, 0)}
    trips = [
        trip("first", "a", "clinic", pickup=["08:00", "08:05"], max_wait_s=120),
        trip("second", "far", "clinic", pickup=["08:30", "10:00"]),
    ]
    plan = planned_exactly(town(trips, places=places, vehicles=[van(shift=["07:00", "11:30"])]))
    opens, closes = plan.promises["second"]
    assert closes - opens == timedelta(minutes=43)


def test_promises_of_random_rides_are_round_inside_their_windows_and_no_wider_than_they_must_be():
    wide = 0
    for seed in range(seeds(60)):
        plan = planned_exactly(random_ride(seed) | {"promise_window_s": 60})
        scenario = plan.scenario
        assert plan.promises.keys() == {name for name in plan.served if not scenario.trip_by_id[name].ready}
        for route in plan.routes:
            for index, stop in ((index, stop) for index, stop in enumerate(route.stops) if stop.promised):
                (opens, closes), (first, last) = (
                    stop.promised,
                    scenario.span(scenario.trip_by_id[stop.trip].pickup),
                )
                minutes = (closes - opens) // timedelta(minutes=1)
                assert opens.second == closes.second == 0
                assert minutes >= min(1, (last - first) / 60_000 if first else 1)
                wide += minutes > 1
                for shift in range(-20, 20) if minutes > 1 else ():
                    narrower = [opens + timedelta(minutes=shift + each) for each in (0, minutes - 1)]
                    stops = list(route.stops)
                    stops[index] = stop.model_copy(update={"promised": tuple(narrower)})
                    assert not check(route_network(scenario, scenario.vehicles[0], stops)).controllable, seed
    assert wide >= 1


def test_a_plan_of_format_1_keeps_the_rule_by_which_it_was_proved():
    limits = {"max_wait_s": 300, "max_ride_s": 3_600}
    trips = [
        trip("t1", "clinic", "a", pickup=["11:45", "12:00"], **limits),
        trip("t2", "clinic", "a", pickup=["12:10", "12:45"], **limits),
    ]
    scenario = Scenario.model_validate(town(trips, plan_format=1))
    stops = stops_of(make_problem(scenario, Travel(scenario)), 0, [0, 2, 1, 3])
    route = make_route(scenario, scenario.vehicles[0], stops)
    written = json.loads(plan_json(Plan(scenario=scenario, routes=[route], metres=route.metres)))
    require_sound(Plan.model_validate(written), "plan")
    with pytest.raises(UnsoundPlan, match="max_wait_s"):
        require_sound(Plan.model_validate(written | {"format": 2}), "plan")


def test_a_trip_with_no_direct_leg_has_a_soft_limit_too(planned):
    trips = [
        trip("t1", "a", "clinic", pickup=["08:00", "08:15"]),
        trip("noon", "b", "clinic", pickup=["12:00", "12:15"]),
        trip("t2", "b", "clinic", pickup=["08:00", "08:30"], max_ride_s=1_800),
    ]
    scenario = town(trips)
    scenario["legs"] = [leg for leg in scenario["legs"] if (leg["from"], leg["to"]) != ("a", "clinic")]
    assert soft_minutes(planned(scenario))["t1"] == 46


def test_a_promise_that_must_open_on_an_odd_second_is_still_whole():
    ride = trip("t1", "a", "clinic", pickup=["08:00:50", "09:00"], dropoff=[None, "08:16:55"])
    assert told(planned_exactly(town([ride])), "t1") == "08:00-08:31"
