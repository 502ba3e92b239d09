import random
import subprocess
import sys
from itertools import permutations
from typing import get_args

import pytest

from messages.plan import Stop
from messages.scenario import Scenario
from messages.times import MINUTE
from planner.rides.rules import (
    LIMITS,
    NEVER,
    LimitKind,
    RouteLimits,
    alighted_by,
    boards_from,
    has_room,
    objection,
    shortages,
)
from tests.planner.routing.fleet.towns import problem_of, random_town
from tests.scenarios import town, trip, van

PICKUP = Stop(id="t1.pickup", kind="pickup", trip="t1", place="a")
DROPOFF = Stop(id="t1.dropoff", kind="dropoff", trip="t1", place="clinic")


def one_trip(**limits):
    return Scenario.model_validate(town([trip("t1", "a", "clinic", boarding_s=60, alighting_s=120) | limits]))


def test_the_rules_load_without_numpy():
    code = "import sys, planner.rides.rules; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_table_has_every_kind_of_limit():
    assert tuple(LIMITS) == get_args(LimitKind)


@pytest.mark.parametrize(
    ("capacity", "lacking"),
    [
        (None, []),
        ({"seat": 3, "wheelchair": 1}, []),
        ({"seat": 2, "wheelchair": 1}, [("seat", 3, 2)]),
        ({"seat": 3}, [("wheelchair", 1, 0)]),
    ],
)
def test_room_is_counted_kind_by_kind(capacity, lacking):
    trips = [
        trip("t1", "a", "b", needs={"seat": 1, "wheelchair": 1}),
        trip("t2", "a", "b", needs={"seat": 2}),
    ]
    scenario = Scenario.model_validate(town(trips, vehicles=[van() | {"capacity": capacity}]))
    boarding = scenario.vehicles[0], scenario.trips[0], scenario.trips[1:]
    assert list(shortages(*boarding)) == lacking
    assert has_room(*boarding) == (not lacking)


def test_the_searches_table_of_clashes_agrees_with_the_rule():
    scenario = random_town(random.Random(0), 40, 1)
    clash = problem_of(scenario).trips.clash
    assert clash.any()
    for (row, one), (column, other) in permutations(enumerate(scenario.trips), 2):
        assert clash[row, column] == bool(objection(scenario, one, other))


def test_a_ride_limit_carries_each_window_to_the_other_end_of_the_trip():
    scenario = one_trip(pickup=[None, "09:00"], dropoff=["09:00", None], max_ride_s=1_200)
    assert boards_from(scenario, scenario.vehicles[0], PICKUP) == scenario.instant("08:39")
    assert alighted_by(scenario, scenario.vehicles[0], PICKUP, DROPOFF) == scenario.instant("09:23")


def test_a_ready_window_narrows_the_stop_until_the_patient_calls():
    scenario = one_trip(ready=["10:00", "10:40"], pickup_within_s=1_800)
    ten = scenario.instant("10:00")
    limits = RouteLimits(scenario, scenario.vehicles[0], now=ten - MINUTE, ready={})

    def minutes(limits):
        window = limits.window(PICKUP)
        times = window.soonest, window.opens, window.closes, window.reach_by
        return [None if time == NEVER else (time - ten) // MINUTE for time in times]

    assert minutes(limits) == [0, 40, 70, 30]
    assert minutes(limits._replace(now=ten + 10 * MINUTE)) == [10, 40, 70, 40]
    assert minutes(limits._replace(ready={"t1": ten + 5 * MINUTE})) == [5, 5, 35, 35]
    assert minutes(limits._replace(excused={"t1"})) == [0, 40, None, None]
