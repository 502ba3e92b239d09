import math
import random
from collections import Counter

import pytest

from messages.scenario import Scenario
from planner.rides.network import make_route, route_network
from planner.roads.travel import Travel
from planner.routing.problem import BREAK_AHEAD, BREAK_HERE, make_problem
from planner.routing.route_check import RouteCheck
from planner.routing.route_stops import stops_of
from planner.temporal import check
from tests.scenarios import random_ride, seeds, town, trip


def random_order(dice, linear):
    trips = dice.sample(range(3), dice.randint(1, 3)) * 2
    dice.shuffle(trips)
    order = [2 * each + (each in trips[:index]) for index, each in enumerate(trips)]
    empty = [index for index in range(len(order) + 1) if 2 * sum(stop % 2 for stop in order[:index]) == index]
    taken = sum(dice.random() < 0.7 for _ in linear.breaks)
    for gap, is_ahead in sorted(
        ((dice.choice(empty), dice.random() < 0.5) for _ in range(taken)), reverse=True
    ):
        order.insert(gap, BREAK_AHEAD if is_ahead else BREAK_HERE)
    return order


@pytest.mark.parametrize("all_will_call", [False, True])
def test_the_linear_check_agrees_with_the_general_one(all_will_call):
    verdicts = Counter()
    for seed in range(seeds(60)):
        dice, ride = random.Random(seed), random_ride(seed)
        for each in ride["trips"] if all_will_call else ():
            opens = dice.randint(0, 40)
            each["ready"] = [f"08:{opens:02}", f"08:{opens + dice.randint(0, 15):02}"]
            each |= {
                "pickup_within_s": 60 * dice.randint(0, 45),
                "pickup": [None, None],
                "dropoff": [None, None],
            }
        scenario = Scenario.model_validate(ride)
        problem = make_problem(scenario, Travel(scenario))
        linear, vehicle = RouteCheck(problem, 0, range(3)), scenario.vehicles[0]
        for order in (random_order(dice, linear) for _ in range(8)):
            try:
                stops = stops_of(problem, 0, order)
            except ValueError:
                assert not linear.controllable(order)
                continue
            verdict = check(route_network(scenario, vehicle, stops)).controllable
            verdict &= make_route(scenario, vehicle, stops).metres <= (vehicle.max_metres or math.inf)
            assert linear.controllable(order) == verdict, (seed, order)
            verdicts[verdict] += 1
    assert min(verdicts[True], verdicts[False]) > 80


@pytest.mark.parametrize(("within_s", "controllable"), [(480, True), (479, False)])
def test_a_vehicle_with_a_patient_to_fetch_first_must_set_out_on_the_call(within_s, controllable):
    # t1 cannot wait, so the van stays at t1's door until t2 calls, and then needs up to 8 minutes.
    trips = [trip("t1", "a", "clinic", max_wait_s=240), trip("t2", "c", "clinic", ready=["08:00", "10:00"])]
    trips[1]["pickup_within_s"] = within_s
    scenario = Scenario.model_validate(town(trips))
    assert (
        RouteCheck(make_problem(scenario, Travel(scenario)), 0, [0, 1]).controllable([0, 2, 1, 3])
        == controllable
    )
