import random
from collections import Counter
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest

from planner.routing.fleet.limits import limited
from planner.routing.fleet.model import make_model
from planner.routing.fleet.run import with_break
from planner.routing.fleet.state import make_state
from planner.routing.problem import BREAK_AHEAD, BREAK_HERE, NO_LIMIT
from tests.planner.routing.fleet.towns import is_controllable, problem_of, random_town, town
from tests.scenarios import seeds


def linear_check(problem):
    trips = problem.trips._replace(soft_ride=np.full(len(problem.trips.worth), NO_LIMIT))
    model = limited(make_model(replace(problem, trips=trips)))
    state = make_state(model)
    return lambda order: with_break(model, state, 0, order)


def random_order(dice, problem):
    """Roughly by time, since most other orders fail at a glance."""
    trips = dice.sample(range(len(problem.trips.worth)), dice.randint(1, 4))
    turns = {}
    for trip in trips:
        turns[2 * trip] = problem.stops.earliest[2 * trip + 1] / 60_000 + dice.uniform(0, 30)
        turns[2 * trip + 1] = turns[2 * trip] + dice.uniform(1, 40)
    return sorted(turns, key=turns.get)


def with_each_break(problem, order):
    gaps = [gap for gap in range(len(order) + 1) if 2 * sum(stop % 2 for stop in order[:gap]) == gap]
    spots = [(gap, rest) for gap in gaps for rest in (BREAK_HERE, BREAK_AHEAD)]
    for count in range(problem.vehicles.break_count[0] + 1):
        for chosen in combinations_with_replacement(spots, count):
            rested = list(order)
            for gap, rest in reversed(chosen):
                rested.insert(gap, rest)
            yield rested


def test_agrees_with_the_general_check_on_random_routes():
    dice, seen = random.Random(1), Counter()
    for _ in range(seeds(150)):
        problem = problem_of(random_town(dice, 6, 1, minutes=60, ties=False))
        linear = linear_check(problem)
        for _ in range(12):
            order = random_order(dice, problem)
            if (found := linear(order)) is None:
                assert not any(is_controllable(problem, 0, each) for each in with_each_break(problem, order))
                seen["refused"] += 1
            else:
                assert is_controllable(problem, 0, found)
                seen["ready"] += any(problem.trips.has_ready[stop // 2] for stop in order)
                seen.update(stop for stop in found if stop < 0)
                seen["two breaks"] += sum(stop < 0 for stop in found) == 2
    assert min(seen[kind] for kind in ("refused", "ready", "two breaks", BREAK_HERE, BREAK_AHEAD)) >= 5


@pytest.mark.parametrize(("within_minutes", "controllable"), [(6, True), (5, False)])
def test_a_driver_near_enough_waits_for_the_call_before_taking_someone_else_aboard(
    within_minutes, controllable
):
    # The drive to the ward takes 4 to 6 minutes, and the first patient cannot sit out the ready window there.
    scenario = town(
        {"home": (0, 0), "ward": (4, 0), "end": (8, 0)},
        [{"id": "van", "start": "home"}],
        [
            {"id": "first", "from": "home", "to": "end", "max_wait_s": 120},
            {
                "id": "called",
                "from": "ward",
                "to": "end",
                "ready": ["11:00", "12:00"],
                "pickup_within_s": 60 * within_minutes,
            },
        ],
    )
    problem, order = problem_of(scenario), [0, 2, 1, 3]
    assert is_controllable(problem, 0, order) == controllable
    assert (linear_check(problem)(order) is not None) == controllable


def test_a_fast_leg_can_break_a_waiting_limit():
    def day(max_wait_s):
        trip = {"id": "t", "from": "a", "to": "b", "dropoff": ["09:00", "09:00"], "max_wait_s": max_wait_s}
        return problem_of(town({"a": (0, 0), "b": (10, 0)}, [{"id": "van", "start": "a"}], [trip]))

    assert linear_check(day(300))([0, 1]) == [0, 1]
    assert linear_check(day(299.999))([0, 1]) is None
