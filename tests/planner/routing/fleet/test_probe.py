import random
from itertools import combinations_with_replacement, pairwise

import pytest

from planner.rides.network import make_route
from planner.rides.verify import route_problems
from planner.routing.fleet import placements, search
from planner.routing.problem import stops_of
from tests.planner.routing.fleet.towns import is_controllable, problem_of, random_town, town


def km(problem, vehicle, order):
    depots = problem.vehicles.start[vehicle], problem.vehicles.end[vehicle]
    legs = pairwise([depots[0], *order, depots[1]]) if order else []
    return sum(problem.legs.metres[leg] for leg in legs) / 1_000


def is_sound(problem, vehicle, order):
    if not is_controllable(problem, vehicle, order):
        return False
    scenario = problem.scenario
    route = make_route(scenario, scenario.vehicles[vehicle], stops_of(problem, vehicle, order))
    return not route_problems(scenario, route)


def test_the_filters_lose_no_place_that_trying_every_one_finds():
    dice, placed = random.Random(5), 0
    for _ in range(25):
        scenario = random_town(dice, 7, 2, ties=False)
        problem = problem_of(
            scenario.replace(
                vehicles=[each.model_copy(update={"break_": None}) for each in scenario.vehicles]
            )
        )
        orders = [[stop for stop in order if stop > 1] for order in search(problem, iterations=50).orders]
        found = {each.vehicle: each for each in placements(problem, orders, 0)}
        for vehicle, order in enumerate(orders):
            gaps = combinations_with_replacement(range(len(order) + 1), 2)
            tried = [[*order[:i], 0, *order[i:j], 1, *order[j:]] for i, j in gaps]
            tried.sort(key=lambda each: km(problem, vehicle, each))
            best = next((each for each in tried if is_sound(problem, vehicle, each)), None)
            assert (best is not None) == (vehicle in found)
            if best:
                placed += 1
                added = km(problem, vehicle, best) - km(problem, vehicle, order)
                assert found[vehicle].added_cost == pytest.approx(added, abs=0.01)
                assert is_sound(problem, vehicle, found[vehicle].order)
    assert placed >= 15


@pytest.fixture(scope="module")
def street():
    trips = [{"id": "far", "from": "b", "to": "c"}, {"id": "near", "from": "a", "to": "b"}]
    fleet = [{"id": "busy", "start": "a"}, {"id": "idle", "start": "c"}]
    return problem_of(town({"a": (0, 0), "b": (1, 0), "c": (5, 0)}, fleet, trips))


def test_places_come_cheapest_first_and_leave_settled_stops_alone(street):
    assert [each.vehicle for each in placements(street, [[0, 1], []], 1)] == [0, 1]
    busy, _ = placements(street, [[0, 1], []], 1, settled=[2, 0])
    assert (busy.order, busy.added_cost) == ([0, 1, 2, 3], pytest.approx(2))


def test_agreed_windows_are_kept(street):
    agreed = {1: (None, 3_600_000), 2: (7_200_000, None)}
    assert placements(street, [[0, 1], []], 1, agreed=agreed)[0].order == [0, 1, 2, 3]
