"""From a scenario to a plan: search, judge every route, and account for the trips that are left out."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

from messages.errors import InputError, refuse_lines
from messages.plan import MAX_STOPS, Plan, Route, promises_in
from messages.scenario import Scenario
from planner.keeping import commitments_of
from planner.rides.costs import cost_shares
from planner.rides.network import make_route, route_network
from planner.rides.rules import with_defaults
from planner.rides.verify import UnsoundPlan, plan_problems
from planner.roads.travel import Travel
from planner.routing.commitments import NOTHING_SETTLED
from planner.routing.exact.assignment import best_solution, suits_exact
from planner.routing.finishing import finished_stops
from planner.routing.problem import UNREACHABLE, Problem, make_problem, trips_in, without_promises
from planner.routing.solution import Solution
from planner.routing.unserved.reasons import account_for
from planner.temporal import check

if TYPE_CHECKING:
    from planner.routing.fleet.run import SearchProgress

MAX_PLANNED_TRIPS = 2_000
MAX_PLANNED_VEHICLES = 500

# What the search leaves of the time limit for judging the routes, and for seeking cures.
_JUDGING_S_PER_TRIP = 0.003
_CURES_S_PER_TRIP = 0.008
_MOST_FOR_CURES = 0.15
_LEAST_FOR_CURES_S = 1.0


def make_plan(
    scenario: Scenario,
    travel: Travel,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    iterations: int | None = None,
    keep: Plan | None = None,
    progress: Callable[[SearchProgress], None] | None = None,
) -> Plan:
    """The best plan found. Each of its routes has passed the general check.

    Up to six trips in a few vehicles are planned exactly, and the options then do not matter. With
    `iterations` and no `time_limit`, a seed always gives the same plan. With `keep`, as few trips as can be
    get another vehicle or promise than that plan gave them.
    """
    began = time.monotonic()
    require_plannable(scenario, travel.source)
    scenario = _as_planned(scenario)
    problem = make_problem(
        scenario, travel, NOTHING_SETTLED if keep is None else commitments_of(keep, scenario)
    )
    _require_direct_drives(problem)
    cures_s = deadline = None
    if not scenario.trips:
        found = Solution([[] for _ in scenario.vehicles])
    elif suits_exact(problem):
        found = best_solution(problem)
    else:
        # Importing Numba takes a while, and small rides do without it.
        from planner.routing.fleet.search import search

        if time_limit is None and iterations is None:
            time_limit = _default_time_limit(scenario)
        search_s = None
        if time_limit is not None:
            deadline, trips = began + time_limit, len(scenario.trips)
            cures_s = min(_MOST_FOR_CURES * time_limit, _LEAST_FOR_CURES_S + _CURES_S_PER_TRIP * trips)
            search_s = max(0, deadline - time.monotonic() - cures_s - _JUDGING_S_PER_TRIP * trips)
        found = search(
            problem,
            time_limit=search_s,
            iterations=iterations,
            seed=seed,
            spare_time=cures_s or 0,
            progress=progress,
        )
        if found.interrupted:
            deadline, cures_s = began, 0

    served = {trip for order in found.orders for trip in trips_in(order)}
    validator = _RouteValidator(
        without_promises(problem, found.moved_promises | (set(range(len(scenario.trips))) - served)), found
    )
    try:
        return _assembled(validator, deadline, cures_s)
    except KeyboardInterrupt:  # it came just too late to end the search, whose result must not be lost
        return _assembled(validator, began, 0)


def _as_planned(scenario: Scenario) -> Scenario:
    """In the newest format, with its defaults written into its trips."""
    trips = tuple(with_defaults(trip, scenario.defaults) for trip in scenario.trips)
    return (
        scenario
        if (scenario.plan_format, scenario.trips) == (2, trips)
        else scenario.replace(plan_format=2, trips=trips)
    )


def _assembled(validator: _RouteValidator, deadline: float | None, cures_s: float | None) -> Plan:
    problem = validator.problem
    scenario, travel = problem.scenario, problem.travel
    validator.routes()
    if deadline is not None:
        deadline = max(deadline, time.monotonic() + max(cures_s or 0, _LEAST_FOR_CURES_S))
    unserved = account_for(problem, validator.orders, validator.agreed, deadline)
    routes = validator.routes()
    shares = cost_shares(scenario, routes, travel)
    plan = Plan(
        format=2,
        scenario=scenario,
        metres=round(sum(route.metres for route in routes), 3),
        routes=tuple(routes),
        unserved=tuple(unserved),
        cost=None if shares is None else round(sum(shares.values()), 2),
        cost_shares=shares,
        promises=promises_in(routes),
        backdrop=travel.backdrop(),
    )
    if problems := plan_problems(plan):
        raise UnsoundPlan(f"{travel.source}: the planner's own result", problems)
    return plan


def _default_time_limit(scenario: Scenario) -> float:
    """Seconds: 10 for up to 100 trips, rising to 60 for 600 or more."""
    return min(60, max(10, len(scenario.trips) / 10))


def require_plannable(scenario: Scenario, source: str) -> None:
    """Refuse a scenario past the size limits. Memory grows with the square of the number of stops."""
    for field, count, limit in (
        ("trips", len(scenario.trips), MAX_PLANNED_TRIPS),
        ("vehicles", len(scenario.vehicles), MAX_PLANNED_VEHICLES),
    ):
        if count > limit:
            raise InputError(
                f"{source}: {field}: has {count:,}, and the limit for one plan is {limit:,}; "
                "split the day into several fleets"
            )


def _require_direct_drives(problem: Problem) -> None:
    refuse_lines(
        f"{problem.travel.source}: trips[{index}].max_ride_factor: multiplies the direct drive, but there "
        f"is none from {trip.origin!r} to {trip.destination!r}; add that leg, or use max_ride_s"
        for index, trip in enumerate(problem.scenario.trips)
        if trip.max_ride_factor is not None and problem.trips.direct[index] >= UNREACHABLE
    )


class _RouteValidator:
    """Lets a route out only if the general check finds it controllable, whatever the search believed."""

    def __init__(self, problem: Problem, found: Solution) -> None:
        self.problem, self.orders, self.agreed = problem, found.orders, found.agreed
        self.long_rides = found.long_rides
        self.passed: dict[tuple[int, ...], Route] = {}

    def routes(self) -> list[Route]:
        """The routes of the orders as they now are. A refused route's trips are taken out of the orders."""
        routes = []
        for vehicle, order in enumerate(self.orders):
            if not order:
                continue
            key = (vehicle, *order)
            route = self.passed.get(key) or self._validated(vehicle, order)
            if route is None:
                self._withdraw(trips_in(order))
                return self.routes()
            self.passed[key] = route
            routes.append(route)
        return routes

    def _validated(self, number: int, order: list[int]) -> Route | None:
        scenario = self.problem.scenario
        vehicle = scenario.vehicles[number]
        if len(order) + 2 > MAX_STOPS:
            raise InputError(
                f"{self.problem.travel.source}: vehicles[{number}]: would make {len(order) + 2:,} stops, "
                f"and the limit is {MAX_STOPS:,}; give it a shift or a max_duration_s"
            )
        stops = finished_stops(self.problem, number, order, self.agreed, self.long_rides)
        if stops and check(route_network(scenario, vehicle, stops)):
            return make_route(scenario, vehicle, stops)
        warnings.warn(
            f"the check refused the route found for {vehicle.id}, so it is made again", stacklevel=2
        )
        return None

    def _withdraw(self, trips: set[int]) -> None:
        """Take out these trips, with their returns, outward trips and companions."""
        group, host = self.problem.trips.group.tolist(), self.problem.trips.host.tolist()
        count = 0
        while count < (count := len(trips)):
            groups = {group[trip] for trip in trips}
            trips = {trip for trip in range(len(group)) if group[trip] in groups or host[trip] in trips}
        for order in self.orders:
            kept = [stop for stop in order if stop < 0 or stop // 2 not in trips]
            order[:] = kept if max(kept, default=-1) >= 0 else []
        for stop in [stop for stop in self.agreed if stop // 2 in trips]:
            del self.agreed[stop]
