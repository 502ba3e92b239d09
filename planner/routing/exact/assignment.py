"""The best plan for a few trips, proved by branch and bound.

Trips are shared out among the vehicles by dynamic programming over sets, in O(vehicles 3^trips). A set's cost
in a vehicle is at first only a lower bound, and its order is searched for when the best sharing relies on it.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import product

from planner.routing.exact.bounds import TripSet, ends_of_routes
from planner.routing.exact.ordering import best_order
from planner.routing.problem import NO_LIMIT, NOBODY, Problem, trips_in
from planner.routing.route_check import RouteCheck
from planner.routing.solution import RIDE_LEVELS, Solution, conceded_ride

MAX_EXACT_TRIPS = 6
MAX_EXACT_VEHICLES = 4


def suits_exact(problem: Problem) -> bool:
    """Several vehicles qualify only if no time has to be agreed between an outward trip and its return."""
    vehicles, stops = len(problem.scenario.vehicles), problem.stops
    if len(problem.scenario.trips) > MAX_EXACT_TRIPS or vehicles > MAX_EXACT_VEHICLES:
        return False
    if problem.settled.routes or problem.settled.promises_may_move:
        return False
    return vehicles == 1 or all(
        problem.trips.same_vehicle[back]
        or stops.latest[2 * outward + 1] + stops.service[2 * outward + 1] <= stops.earliest[2 * back]
        for back, outward in enumerate(problem.trips.outward.tolist())
        if outward != NOBODY
    )


def best_solution(problem: Problem) -> Solution:
    """The plan that serves the most worth at the least cost. It passes a soft limit only if it must."""
    soft = {trip: ride for trip, ride in enumerate(problem.trips.soft_ride.tolist()) if ride < NO_LIMIT}
    worth = problem.trips.worth

    def attempt(levels: Mapping[int, int]) -> tuple[float, list[list[int]]]:
        orders = best_orders(
            problem, {trip: conceded_ride(soft[trip], level) for trip, level in levels.items()}
        )
        return math.fsum(worth[trip] for order in orders for trip in trips_in(order)), orders

    levels = dict.fromkeys(soft, 0)
    served, orders = attempt(levels)
    if (
        soft
        and served < math.fsum(worth)
        and (loosest := attempt(dict.fromkeys(soft, RIDE_LEVELS - 1)))[0] > served
    ):
        (served, orders), levels = loosest, dict.fromkeys(soft, RIDE_LEVELS - 1)
        # Each trip gets its limit back if it can. Then those that cannot are tightened.
        for level, trip in product(range(RIDE_LEVELS - 1), sorted(soft, key=lambda trip: -worth[trip])):
            if level < levels[trip]:
                tried = attempt(levels | {trip: level})
                if tried[0] == served:
                    orders, levels[trip] = tried[1], level
    return Solution(orders, long_rides={trip for trip, level in levels.items() if level})


def best_orders(problem: Problem, rides: Mapping[int, int] | None = None) -> list[list[int]]:
    """For each vehicle its order, given these further limits on rides."""
    kinds: dict[str, _SetCosts] = {}
    fleet = []
    for number, vehicle in enumerate(problem.scenario.vehicles):
        is_special = number in problem.trips.pin or vehicle.id in problem.settled.pasts
        if (kind := vehicle.model_dump_json(exclude=None if is_special else {"id"})) not in kinds:
            kinds[kind] = _SetCosts(
                RouteCheck(problem, number, range(len(problem.scenario.trips)), rides=rides)
            )
        fleet.append(kinds[kind])
    while True:
        shares = _best_sharing(problem, [set_costs.costs for set_costs in fleet])
        sharing = list(zip(fleet, shares, strict=True))
        unsearched = [(set_costs, served) for set_costs, served in sharing if served not in set_costs.orders]
        if not unsearched:
            return [list(set_costs.orders[served]) for set_costs, served in sharing]
        set_costs, served = min(unsearched, key=lambda pair: len(pair[1]))
        set_costs.search(served)


class _SetCosts:
    """What vehicles of one kind would cost for each set of trips."""

    def __init__(self, check: RouteCheck) -> None:
        self._check = check
        self._ends = ends_of_routes(check)
        trips = check.problem.trips
        pairs = [(back, trips.outward.item(back)) for back in trips.same_vehicle.nonzero()[0].tolist()]
        self.costs = {
            served: min(end.cost for end in ends)
            for served, ends in self._ends.items()
            if all(back not in served or outward in served for back, outward in pairs)
        }
        self.orders: dict[TripSet, tuple[int, ...]] = {frozenset(): ()}

    def search(self, served: TripSet) -> None:
        if found := best_order(self._check, self._ends[served]):
            self.costs[served], self.orders[served] = found
        else:
            del self.costs[served]


def _best_sharing(problem: Problem, costs: Sequence[Mapping[TripSet, float]]) -> tuple[TripSet, ...]:
    nobody: TripSet = frozenset()
    cheapest: dict[TripSet, tuple[float, tuple[TripSet, ...]]] = {nobody: (0, ())}
    for set_costs in costs:
        extended = {served: (cost, (*shares, nobody)) for served, (cost, shares) in cheapest.items()}
        for served, (cost, shares) in cheapest.items():
            for more, extra in set_costs.items():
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
