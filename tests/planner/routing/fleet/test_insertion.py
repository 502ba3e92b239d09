import random
from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest

from planner.rides.network import make_route
from planner.rides.verify import route_problems
from planner.routing.fleet.insertion import cheapest_place
from planner.routing.fleet.limits import limited
from planner.routing.fleet.model import make_model
from planner.routing.fleet.routes import restore
from planner.routing.fleet.search import search
from planner.routing.fleet.state import make_state, snapshot_of
from planner.routing.route_stops import stops_of
from tests.planner.routing.fleet.towns import is_controllable, problem_of, random_town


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
                ride_allowance_s=86_400,
                vehicles=[
                    each.model_copy(update={"break_": None, "breaks": None}) for each in scenario.vehicles
                ],
            )
        )
        orders = [[stop for stop in order if stop > 1] for order in search(problem, iterations=50).orders]
        model = limited(make_model(problem))
        state = make_state(model)
        restore(model, state, snapshot_of(model, orders))
        for vehicle, order in enumerate(orders):
            gaps = combinations_with_replacement(range(len(order) + 1), 2)
            tried = [[*order[:i], 0, *order[i:j], 1, *order[j:]] for i, j in gaps]
            tried.sort(key=lambda each: km(problem, vehicle, each))
            best = next((each for each in tried if is_sound(problem, vehicle, each)), None)
            cost, chosen, first, last = cheapest_place(model, state, 0, np.array([vehicle]), 0.0, 0.0)
            assert (best is not None) == (chosen == vehicle)
            if best:
                placed += 1
                added = km(problem, vehicle, best) - km(problem, vehicle, order)
                assert cost == pytest.approx(added, abs=0.01)
                assert is_sound(problem, vehicle, [*order[:first], 0, *order[first:last], 1, *order[last:]])
    assert placed >= 15
