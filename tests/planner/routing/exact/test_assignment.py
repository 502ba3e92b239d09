import subprocess
import sys
from collections import Counter
from itertools import product

import pytest

from benchmarks.brute_force import BruteForce
from messages.scenario import Scenario
from planner.rides.rules import usual_soft_ride_s
from planner.roads.travel import Travel
from planner.routing.exact import ordering
from planner.routing.exact.counting import count_orders
from planner.routing.problem import make_problem
from tests.scenarios import EXAMPLES, order_of, planned, random_ride, seeds, town, trip, van


def cost_of(scenario, vehicle, stops):
    """The objective, worked out from its description."""
    totals, aboard = Counter(vehicles=1), set()
    for stop in stops:
        if stop.leg:
            minutes = stop.leg.typical_s / 60
            totals.update(distance=stop.leg.metres / 1000, time=minutes, riding_time=minutes * len(aboard))
        if stop.trip:
            rider = scenario.trip_by_id[stop.trip]
            service = rider.boarding_s if stop.kind == "pickup" else rider.alighting_s
            totals["riding_time"] += len(aboard - {stop.trip}) * service / 60
            aboard ^= {stop.trip}
    totals["cost"] = vehicle.cost.fixed + vehicle.cost.per_km * totals["distance"]
    goals = scenario.objective if isinstance(scenario.objective, dict) else {scenario.objective: 1}
    tie_break = 0 if {"distance", "cost"} & goals.keys() else 1e-4 * totals["distance"]
    return tie_break + sum(weight * totals[goal] for goal, weight in goals.items())


def service_of(scenario, served):
    levels = sorted({each.priority for each in scenario.trips}, reverse=True)
    by_priority = [sum(scenario.trip_by_id[name].priority == level for name in served) for level in levels]
    return [len(served), *by_priority] if scenario.objective == "trips" else by_priority


def by_brute_force(scenario, soft_rides):
    """The best service within these soft limits, and its least cost."""
    offers = []
    for vehicle in scenario.vehicles:
        force = BruteForce(scenario, Travel(scenario), vehicle)
        costs = {frozenset(): 0}
        for trips in force.subsets():
            feasible = [each.stops for each in force.check_all(trips) if each.controllable]
            feasible.sort(key=lambda stops, vehicle=vehicle: cost_of(scenario, vehicle, stops))
            humane = (stops for stops in feasible if force.holds_with(stops, soft_rides))
            if best := next(filter(force.keeps_the_rules, humane), None):
                costs[frozenset(each.id for each in trips)] = cost_of(scenario, vehicle, best)
        offers.append(costs.items())
    outcomes = []
    for shares in product(*offers):
        served = [name for names, _ in shares for name in names]
        whole = all(
            (each.id in served) == (each.return_of in served) for each in scenario.trips if each.return_of
        )
        pairs = [{each.id, each.return_of} for each in scenario.trips if each.same_vehicle]
        whole &= all(len(pair & names) != 1 for pair in pairs for names, _ in shares)
        if whole and len(served) == len(set(served)):
            outcomes.append((service_of(scenario, served), -sum(cost for _, cost in shares)))
    service, gain = max(outcomes)
    return service, -gain


def direct_s(scenario, trip):
    return next(
        leg.seconds[1]
        for leg in scenario.legs
        if (leg.origin, leg.destination) == (trip.origin, trip.destination)
    )


def assert_equals_brute_force(scenario):
    scenario = Scenario.model_validate(scenario)
    plan = planned(scenario)
    served = [stop.trip for route in plan.routes for stop in route.stops if stop.kind == "pickup"]
    cost = sum(cost_of(scenario, scenario.vehicle_by_id[route.vehicle], route.stops) for route in plan.routes)
    stops = [stop for route in plan.routes for stop in route.stops if stop.soft_ride_s is not None]
    usual = {each.id: usual_soft_ride_s(scenario, each, direct_s(scenario, each)) for each in scenario.trips}
    soft = usual | {stop.trip: stop.soft_ride_s for stop in stops}
    service, least = by_brute_force(scenario, soft)
    # Riding time settles ties, and a minute of it weighs as much as a centimetre.
    assert (service_of(scenario, served), cost) == (service, pytest.approx(least, rel=1e-4))
    if len(served) < len(scenario.trips) and any(usual.values()):
        assert service == by_brute_force(scenario, {})[0]
    for passed in (stop.trip for stop in stops if stop.soft_ride_s > usual[stop.trip] + 0.001):
        assert by_brute_force(scenario, soft | {passed: usual[passed]})[0] < service


@pytest.mark.parametrize("seed", range(seeds(24)))
def test_the_plan_equals_brute_force_under_every_rule(seed):
    assert_equals_brute_force(random_ride(seed))


@pytest.mark.parametrize("seed", [*range(100, 100 + seeds(5)), 166])
def test_two_vehicles_share_trips_as_brute_force_does(seed):
    scenario = random_ride(seed)
    for each in scenario["trips"]:
        each |= {"same_vehicle": True} if each.get("return_of") else {}
    scenario["vehicles"].append(van("van-2", start="0", end="1", capacity={"seat": 2}, cost={"per_km": 1}))
    assert_equals_brute_force(scenario)


def test_the_shortest_controllable_order_is_found_where_the_shortest_order_is_not_controllable():
    detours = 0
    for seed in range(24):
        scenario = Scenario.model_validate(random_ride(seed, every_rule=False))
        travel = Travel(scenario)
        force = BruteForce(scenario, travel, scenario.vehicles[0])
        checked = sorted(force.check_all(scenario.trips), key=lambda each: each.metres)
        feasible = [each for each in checked if each.controllable and force.keeps_the_rules(each.stops)]
        assert count_orders(make_problem(scenario, travel)) == (720, len(checked), len(feasible))
        plan = planned(scenario)
        assert bool(plan.unserved) == (not feasible)
        if feasible:
            assert plan.metres == feasible[0].metres
            detours += not checked[0].controllable and checked[0].metres < plan.metres
    assert detours >= 8


def test_an_order_counts_once_wherever_its_break_may_be_taken():
    rest = {"break": {"window": ["07:00", "07:40"], "duration_s": 600}}
    trips = [
        trip("t1", "a", "b", pickup=["07:00", "08:00"]),
        trip("t2", "c", "clinic", dropoff=["07:50", None]),
    ]
    scenario = Scenario.model_validate(town(trips, vehicles=[van(**rest)]))
    travel = Travel(scenario)
    checked = BruteForce(scenario, travel, scenario.vehicles[0]).check_all(scenario.trips)
    ways = [tuple(stop.id for stop in each.stops if stop.trip) for each in checked if each.controllable]
    assert count_orders(make_problem(scenario, travel)).feasible == len(set(ways)) < len(ways)


def test_a_stop_on_the_way_may_be_what_makes_a_trip_possible():
    patient = trip("t1", "a", "c", pickup=["08:00", "08:00"], dropoff=["08:12", "08:30"], max_wait_s=120)
    assert planned(town([patient])).unserved
    plan = planned(town([patient, trip("t2", "b", "clinic", boarding_s=300)]))
    assert order_of(plan.routes[0])[:2] == ["t1.pickup", "t2.pickup"]


@pytest.mark.parametrize(
    ("first", "served"),
    [
        ({}, 6),
        ({"max_ride_s": 1}, 5),
        (
            {
                "pickup": ["08:00", "08:05"],
                "dropoff": ["10:30", "10:40"],
                "max_wait_s": 60,
                "max_ride_s": None,
            },
            5,
        ),
        ({"dropoff": ["08:40", "08:40"], "max_wait_s": 0, "priority": 5}, 5),
    ],
)
def test_six_patients_need_few_of_their_seven_million_orders(monkeypatch, first, served):
    places = {"depot": (0, 0)} | {str(number): (number * 7 % 5, number * 5 % 6) for number in range(12)}
    trips = [trip(f"t{n}", str(2 * n), str(2 * n + 1), max_ride_s=3000, max_wait_s=600) for n in range(6)]
    trips[0] |= first
    opened = []
    pop = ordering.heappop
    monkeypatch.setattr(ordering, "heappop", lambda heap: opened.append(None) or pop(heap))
    assert 6 - len(planned(town(trips, places=places)).unserved) == served
    assert 0 < len(opened) < 2_000


def test_a_small_ride_waits_for_no_compiler(tmp_path):
    program = (
        "import atexit, sys; from ridebound.cli import main;"
        "atexit.register(lambda: print('numba' in sys.modules)); main()"
    )
    command = [
        sys.executable,
        "-c",
        program,
        "plan",
        EXAMPLES / "verona-too-strict.json",
        "-o",
        tmp_path / "plan",
    ]
    assert subprocess.run(command, capture_output=True, text=True, check=False).stdout.endswith("False\n")
