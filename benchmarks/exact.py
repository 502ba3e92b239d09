"""The exact search against checking every valid order, and its worst time at six patients."""

import argparse
import math
import random
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

from benchmarks.brute_force import BruteForce
from messages.scenario import Scenario
from planner.planning import make_plan
from planner.roads.travel import Travel
from planner.routing.exact.assignment import best_orders
from planner.routing.problem import make_problem

LEAST_SPEED_UP = 100

Fields = dict[str, Any]

LOOSE: Fields = {"appointment": "09:00", "max_ride_s": 3_000, "max_wait_s": 900}
TIGHT: Fields = {"appointment": "09:00", "max_ride_s": 900, "max_wait_s": 120}
WILL_CALL: Fields = {"ready": ["08:00", "08:20"], "pickup_within_s": 2_400, "max_ride_s": 1_800}
IMPOSSIBLE: Fields = {"pickup": ["08:00", "08:05"], "dropoff": ["10:30", "10:40"], "max_wait_s": 60}


def ride(seed: int, limits: list[Fields]) -> Scenario:
    """One van and a patient for each set of limits, in a town 5 km across."""
    dice = random.Random(seed)
    points = {
        str(number): (dice.uniform(0, 5_000), dice.uniform(0, 5_000)) for number in range(2 * len(limits) + 1)
    }
    return Scenario.model_validate(
        {
            "date": "2027-01-11",
            "timezone": "Europe/Rome",
            "speeds_kmh": [30, 50],
            "places": {name: {} for name in points},
            "vehicles": [{"id": "van", "start": "0", "shift": ["07:00", "12:00"]}],
            "trips": [
                {
                    "id": f"t{number}",
                    "from": str(2 * number + 1),
                    "to": str(2 * number + 2),
                    "boarding_s": 60,
                    **each,
                }
                for number, each in enumerate(limits)
            ],
            "legs": [
                {"from": origin, "to": destination, "metres": round(math.dist(here, there))}
                for origin, here in points.items()
                for destination, there in points.items()
                if origin != destination
            ],
        }
    )


def planned_metres(scenario: Scenario) -> float | None:
    plan = make_plan(scenario, Travel(scenario))
    return None if plan.unserved else plan.metres


def searched_metres(scenario: Scenario) -> float | None:
    """As brute force does, this finds the order and makes no plan of it."""
    problem = make_problem(scenario, Travel(scenario))
    (order,) = best_orders(problem)
    stops = [problem.vehicles.start[0], *order, problem.vehicles.end[0]]
    whole = len(order) == 2 * len(scenario.trips)
    return float(problem.legs.metres[stops[:-1], stops[1:]].sum()) if whole else None


def brute_force_metres(scenario: Scenario) -> float | None:
    checked = BruteForce(scenario, Travel(scenario), scenario.vehicles[0]).check_all(scenario.trips)
    return min((each.metres for each in checked if each.controllable), default=None)


def timed(solve: Callable[[Scenario], float | None], scenario: Scenario) -> tuple[float, float | None]:
    began = time.process_time()
    metres = solve(scenario)
    return time.process_time() - began, metres


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="Not needed by this benchmark.")
    parser.parse_args()
    planned_metres(ride(0, [LOOSE]))  # so that nothing is still to be imported

    met = True
    print("| Four patients, 3 rides | All 2,520 orders, ms | Search, ms | Ratio | Whole plan, ms | Equal |")
    print("| --- | ---: | ---: | ---: | ---: | --- |")
    for name, limits in (("No limits", {}), ("Loose limits", LOOSE), ("Tight limits", TIGHT)):
        rides = [ride(seed, [limits] * 4) for seed in range(3)]
        trials = [
            [timed(solve, each) for each in rides * repeats]
            for solve, repeats in ((brute_force_metres, 1), (searched_metres, 10), (planned_metres, 10))
        ]
        slow, quick, plan = (1e3 * statistics.mean(seconds for seconds, _ in runs) for runs in trials)
        same = len({tuple(metres for _, metres in runs[: len(rides)]) for runs in trials}) == 1
        met &= same and slow >= LEAST_SPEED_UP * quick
        print(f"| {name} | {slow:,.0f} | {quick:.1f} | {slow / quick:.0f} | {plan:.1f} | {same} |")

    print("\n| Six patients, 5 rides | Whole plan: median, ms | Worst, ms | Rides with all served |")
    print("| --- | ---: | ---: | ---: |")
    for name, each in (
        ("No limits", [{}] * 6),
        ("Loose limits", [LOOSE] * 6),
        ("Tight limits", [TIGHT] * 6),
        ("All will-call", [WILL_CALL] * 6),
        ("One impossible trip", [IMPOSSIBLE] + [LOOSE] * 5),
    ):
        runs = [timed(planned_metres, ride(seed, each)) for seed in range(5)]
        times, whole = [seconds * 1e3 for seconds, _ in runs], sum(metres is not None for _, metres in runs)
        print(f"| {name} | {statistics.median(times):,.0f} | {max(times):,.0f} | {whole} |")
    print(f"\nTarget: at least {LEAST_SPEED_UP} times faster at four patients: {'met' if met else 'MISSED'}.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
