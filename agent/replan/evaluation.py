"""Tries a route out with the core's own parts: is it controllable from its past, and what would be said?"""

from collections.abc import Sequence
from typing import NamedTuple

from agent.replan.candidate import CandidatePlan, CandidateRoute
from agent.route.estimates import USEFUL_CHANGE, TripEstimate, expected_times, trip_estimates
from agent.route.points import RoutePoints
from agent.route.proof import Violation, remainder, sentence
from agent.route.splice import spliced
from messages.plan import Stop
from planner.temporal import Network, check


class Evaluation(NamedTuple):
    route: CandidateRoute
    violations: list[Violation]
    estimates: dict[str, TripEstimate]
    shift: int
    """How far the times of the route's patients would move outside those that they were told."""

    @property
    def excess(self) -> int:
        return sum(violation.by for violation in self.violations)


def evaluate_if_controllable(
    candidate: CandidatePlan, route: CandidateRoute, stops: Sequence[Stop]
) -> Evaluation | None:
    """None unless the rest of the route is controllable."""
    points = RoutePoints(candidate.scenario, route.vehicle, stops)
    rest = remainder(points, spliced(route.progress, points, route.at, candidate.ready).progress.known_past)
    if not check(Network(rest.constraints, rest.links)).controllable:
        return None
    evaluation = _evaluate(candidate, route, points)
    return evaluation if evaluation.route.proved else None


def evaluate(candidate: CandidatePlan, route: CandidateRoute, stops: Sequence[Stop] = ()) -> Evaluation:
    """With these stops, or its own. Limits that cannot all be kept give way as the core would choose."""
    return _evaluate(candidate, route, RoutePoints(candidate.scenario, route.vehicle, stops or route.stops))


def _evaluate(candidate: CandidatePlan, route: CandidateRoute, points: RoutePoints) -> Evaluation:
    execution = spliced(route.progress, points, route.at, candidate.ready)
    execution.advance(route.at)
    estimates = trip_estimates(execution, expected_times(execution, route.at))
    moves = (
        max(old[0] - new[0], new[1] - old[1])
        for trip, estimate in estimates.items()
        if trip in route.pickups and (told := candidate.told.get(trip))
        for old, new in ((told.pickup, estimate.pickup), (told.dropoff, estimate.dropoff))
    )
    shift = sum(move for move in moves if move >= USEFUL_CHANGE)
    route = route.with_stops(points.stops, proved=not execution.proof.relaxed)
    return Evaluation(route, execution.violations, estimates, shift)


def describe_lateness(candidate: CandidatePlan) -> str:
    """A sentence for each limit that gives way, of the trips that were placed or of their vehicles."""
    routes = {route.vehicle.id: route for route in map(candidate.carriers.get, candidate.moved) if route}
    return "".join(
        f" With {name}, {sentence(violation, name)}."
        for name, route in routes.items()
        if not route.proved
        for violation in evaluate(candidate, route).violations
        if violation.trip is None or violation.trip in candidate.moved
    )
