import os
import random
import signal
import time
from collections import Counter
from itertools import pairwise

import pytest

from planner.routing.exact.assignment import best_solution, suits_exact
from planner.routing.fleet.search import search
from tests.planner.routing.fleet.towns import judged, problem_of, random_town, town
from tests.scenarios import seeds

LINE = {f"km{km}": (km, 0) for km in range(11)}


def vans(count, **fields):
    return [{"id": f"van{number}", "start": "km0", **fields} for number in range(count)]


def ride(name, origin, destination, **fields):
    return {"id": name, "from": f"km{origin}", "to": f"km{destination}", **fields}


def planned(scenario):
    problem = problem_of(scenario)
    return judged(problem, search(problem, iterations=1_000))


def left_out(plan):
    return {each.trip for each in plan.unserved}


def score(problem, orders):
    """The worth that is left out, and the cost, worked out apart from both searches."""
    weights, legs, cost = problem.weights, problem.legs, 0
    for vehicle, order in enumerate(orders):
        stops, aboard = [stop for stop in order if stop >= 0], set()
        depots = problem.vehicles.start[vehicle], problem.vehicles.end[vehicle]
        cost += weights.fixed[vehicle] if stops else 0
        for leg in pairwise([depots[0], *stops, depots[1]] if stops else []):
            trip, typical = leg[1] // 2, float(legs.typical[leg])
            ridden = len(aboard) * typical + len(aboard - {trip}) * problem.stops.service[leg[1]]
            cost += weights.per_metre[vehicle] * legs.metres[leg] + weights.driving * typical
            cost += weights.riding * ridden
            aboard ^= {trip}
    served = {stop // 2 for order in orders for stop in order}
    return sum(worth for trip, worth in enumerate(problem.trips.worth) if trip not in served), cost


def test_random_days_with_every_rule_pass_the_verifier_and_the_general_check():
    dice, seen = random.Random(2), Counter()
    for seed in range(40):
        objective = dice.choice(["distance", "vehicles", "cost", "riding_time", "trips"])
        problem = problem_of(random_town(dice, 14, 3, objective=objective))
        plan = judged(problem, search(problem, iterations=400, seed=seed))
        seen["unserved"] += len(plan.unserved)
        for stop in (stop for route in plan.routes for stop in route.stops):
            seen.update([stop.kind, *["agreed"] * any(stop.agreed)])
            if trip := problem.scenario.trip_by_id.get(stop.trip):
                seen.update(key for key in ("with_", "return_of", "ready", "private") if getattr(trip, key))
    kinds = "unserved", "break", "agreed", "with_", "return_of", "ready", "private"
    assert min(seen[kind] for kind in kinds) >= 10


def test_finds_what_the_exact_planner_finds_on_nearly_all_small_days():
    dice, equal = random.Random(3), []
    while len(equal) < 50:
        objective = dice.choice(["distance", "time", "cost", "vehicles", {"riding_time": 1, "distance": 0.5}])
        problem = problem_of(random_town(dice, 5, dice.randint(1, 3), minutes=60, objective=objective))
        if suits_exact(problem):
            found, best = search(problem, iterations=1_900), best_solution(problem)
            (lost, cost), least = score(problem, found.orders), score(problem, best.orders)
            # Where a soft limit must give way, each may choose another.
            is_alike = not (found.long_rides or best.long_rides)
            assert (lost, cost + 1e-6) >= least if is_alike else lost >= least[0]
            equal.append((lost, cost) == pytest.approx(least) if is_alike else lost == least[0])
    assert equal.count(False) <= 1


def test_a_higher_priority_outweighs_two_lower_ones_unless_the_goal_is_trips():
    trips = [
        ride("urgent", 0, 10, pickup=["08:00", "08:00"], priority=1, private=True),
        ride("one", 0, 1, pickup=["08:00", "08:00"]),
        ride("two", 1, 2, pickup=["08:05", "08:10"]),
    ]
    assert left_out(planned(town(LINE, vans(1), trips))) == {"one", "two"}
    assert left_out(planned(town(LINE, vans(1), trips, objective="trips"))) == {"urgent"}


def test_a_host_takes_a_farther_van_that_has_room_for_the_companion():
    fleet = [*vans(1, capacity={"seat": 1}), {"id": "big", "start": "km10", "capacity": {"seat": 2}}]
    plan = planned(town(LINE, fleet, [ride("patient", 0, 1), ride("carer", 0, 1, **{"with": "patient"})]))
    assert not plan.unserved
    assert [route.vehicle for route in plan.routes] == ["big"]


def test_an_outward_trip_is_left_out_with_a_return_that_cannot_be_served():
    trips = [ride("out", 1, 2), ride("back", 2, 1, return_of="out", needs={"bed": 1}), ride("other", 3, 4)]
    assert left_out(planned(town(LINE, vans(2, capacity={"seat": 1}), trips))) == {"out", "back"}


def test_a_return_in_another_van_is_kept_after_its_outward_trip_by_an_agreed_time():
    fleet = [*vans(1, capacity={"seat": 1}), {"id": "lift", "start": "km0", "capacity": {"wheelchair": 1}}]
    trips = [
        ride("out", 1, 9, pickup=["09:00", None]),
        ride("back", 9, 1, return_of="out", needs={"wheelchair": 1}),
    ]
    plan = planned(town(LINE, fleet, trips))
    agreed = {stop.id: plan.scenario.span(stop.agreed) for route in plan.routes for stop in route.stops}
    alighted, boards = agreed["out.dropoff"][1], agreed["back.pickup"][0]
    assert plan.scenario.instant("09:12") <= alighted <= boards <= plan.scenario.instant("09:45")


@pytest.mark.parametrize(
    ("objective", "vehicles"),
    [("distance", {"west", "east"}), ("vehicles", {"west"}), ("cost", {"east"})],
)
def test_the_objective_chooses_the_vehicles(objective, vehicles):
    fleet = [
        {"id": "west", "start": "km0", "cost": {"fixed": 100, "per_km": 1}},
        {"id": "east", "start": "km10", "end": "km10", "cost": {"fixed": 50, "per_km": 1}},
    ]
    trips = [ride("one", 1, 0), ride("two", 8, 9)]
    assert {
        route.vehicle for route in planned(town(LINE, fleet, trips, objective=objective)).routes
    } == vehicles


def test_riding_time_is_cut_by_not_sharing():
    trips = [ride(name, 0, 10, boarding_s=60, pickup=["08:00", "08:05"]) for name in ("one", "two")]
    assert len(planned(town(LINE, vans(2), trips)).routes) == 1
    assert len(planned(town(LINE, vans(2), trips, objective="riding_time")).routes) == 2


def test_trips_that_can_be_driven_only_together_are_served():
    whole = town(
        LINE, vans(2), [ride("one", 1, 4), ride("two", 2, 4), ride("three", 3, 4), ride("cut", 7, 8)]
    )
    ring = set(pairwise(["km0", "km1", "km2", "km3", "km4", "km0"]))
    plan = planned(whole.replace(legs=[leg for leg in whole.legs if (leg.origin, leg.destination) in ring]))
    assert left_out(plan) == {"cut"}
    assert plan.metres == 8_000


@pytest.mark.parametrize("seed", range(seeds(4)))
def test_vans_that_each_have_one_way_round_serve_everyone(seed):
    dice, points, ring, trips = random.Random(seed), {}, set(), []
    for van in range(5):
        homes = [f"home{van}{number}" for number in range(dice.randint(2, 5))]
        stops = [f"depot{van}", *homes, f"clinic{van}"]
        points |= {name: (dice.uniform(0, 9), dice.uniform(0, 9)) for name in stops}
        ring |= {*pairwise([*stops, stops[0]]), (dice.choice(homes), dice.choice(list(points)))}
        trips += [{"id": home, "from": home, "to": stops[-1]} for home in homes]
    whole = town(points, [{"id": f"van{van}", "start": f"depot{van}"} for van in range(5)], trips)
    problem = problem_of(
        whole.replace(legs=[leg for leg in whole.legs if (leg.origin, leg.destination) in ring])
    )
    assert not judged(problem, search(problem, iterations=10_000)).unserved


def test_a_day_with_no_trips_has_no_routes():
    assert search(problem_of(town(LINE, vans(2), []))).orders == [[], []]


@pytest.fixture(scope="module")
def busy_day():
    return problem_of(random_town(random.Random(4), 120, 8, minutes=600))


def test_a_seed_and_an_iteration_count_repeat_exactly_on_any_machine(busy_day, monkeypatch):
    first = search(busy_day, iterations=2_000, seed=7)
    assert first.iterations == 2_000
    monkeypatch.setattr("planner.routing.fleet.islands.cores", lambda: 1)
    assert (
        search(busy_day, iterations=2_000, seed=7, time_limit=200, progress=lambda _: time.sleep(0.1))
        == first
    )
    assert search(busy_day, iterations=500, seed=8).orders != first.orders


def test_a_time_limit_that_is_already_spent_still_gives_first_routes(busy_day):
    solution = search(busy_day, time_limit=1e-9, iterations=10**9)
    assert solution.iterations == 0
    assert judged(busy_day, solution).routes


def test_ctrl_c_returns_the_best_routes_that_were_reported(busy_day):
    reports = []

    def interrupt_once_under_way(report):
        reports.append(report)
        if report.fraction > 0 and not any(each.fraction for each in reports[:-1]):
            os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        solution = search(busy_day, iterations=10**9, progress=interrupt_once_under_way)
    finally:
        signal.signal(signal.SIGINT, before)
    plan, last = judged(busy_day, solution), reports[-1]
    assert solution.interrupted
    assert (last.served, last.vehicles) == (120 - len(plan.unserved), len(plan.routes))
    assert last.metres == pytest.approx(plan.metres)
