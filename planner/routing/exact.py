"""The best plan for a few trips, proved by branch and bound.

Trips are shared out among the vehicles by dynamic programming over sets, in O(vehicles 3^trips). A set's cost
in a vehicle is at first only a lower bound, and its order is searched for when the best sharing relies on it.
"""

from collections.abc import Mapping, Sequence

from planner.routing.course import Course
from planner.routing.exact_bounds import ends_of_routes
from planner.routing.exact_order import best_order
from planner.routing.problem import Problem
from planner.routing.tables import NOBODY

MAX_EXACT_TRIPS = 6
MAX_EXACT_VEHICLES = 4

TripSet = frozenset[int]


def suits_exact(problem: Problem) -> bool:
    """Several vehicles qualify only if no time has to be agreed between an outward trip and its return."""
    vehicles, stops = len(problem.scenario.vehicles), problem.stops
    if len(problem.scenario.trips) > MAX_EXACT_TRIPS or vehicles > MAX_EXACT_VEHICLES:
        return False
    return vehicles == 1 or all(
        stops.latest[2 * outward + 1] + stops.service[2 * outward + 1] <= stops.earliest[2 * back]
        for back, outward in enumerate(problem.trips.outward.tolist())
        if outward != NOBODY
    )


def best_orders(problem: Problem) -> list[list[int]]:
    """For each vehicle, its order in the plan that serves the most worth at the least cost."""
    trips = range(len(problem.scenario.trips))
    courses = [Course(problem, vehicle, trips) for vehicle in range(len(problem.scenario.vehicles))]
    ends = [ends_of_routes(course) for course in courses]
    costs = [{served: min(end.cost for end in stages) for served, stages in each.items()} for each in ends]
    orders: list[dict[TripSet, tuple[int, ...]]] = [{frozenset(): ()} for _ in courses]
    while True:
        sharing = list(enumerate(_best_sharing(problem, costs)))
        unsearched = [(vehicle, served) for vehicle, served in sharing if served not in orders[vehicle]]
        if not unsearched:
            return [list(orders[vehicle][served]) for vehicle, served in sharing]
        vehicle, served = unsearched[0]
        if found := best_order(courses[vehicle], ends[vehicle][served]):
            costs[vehicle][served], orders[vehicle][served] = found
        else:
            del costs[vehicle][served]


def _best_sharing(problem: Problem, costs: Sequence[Mapping[TripSet, float]]) -> tuple[TripSet, ...]:
    nobody: TripSet = frozenset()
    cheapest: dict[TripSet, tuple[float, tuple[TripSet, ...]]] = {nobody: (0, ())}
    for offers in costs:
        extended = {served: (cost, (*shares, nobody)) for served, (cost, shares) in cheapest.items()}
        for served, (cost, shares) in cheapest.items():
            for more, extra in offers.items():
                if served.isdisjoint(more):
                    known = extended.get(both := served | more)
                    if known is None or round(cost + extra - known[0], 10) < 0:
                        extended[both] = cost + extra, (*shares, more)
        cheapest = extended
    worth, group = problem.trips.worth.tolist(), problem.trips.group.tolist()
    whole = (
        served
        for served in cheapest
        if all((trip in served) == (first in served) for trip, first in enumerate(group))
    )
    best = min(whole, key=lambda served: (-sum(worth[trip] for trip in served), cheapest[served][0]))
    return cheapest[best][1]
