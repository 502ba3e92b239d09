"""Tries a route out with the core's own parts: is it controllable from its past, and what would be said?"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from agent.replan.candidate import CandidatePlan, CandidateRoute
from agent.route.estimates import USEFUL_CHANGE, TripEstimate, expected_times, trip_estimates
from agent.route.execution import RouteExecution
from agent.route.points import RoutePoints
from agent.route.proof import Remainder, Violation, remainder, sentence
from agent.route.relaxation import least_relaxation, relaxed
from agent.route.splice import spliced
from messages.plan import Stop
from messages.times import MINUTE
from planner.rides.rules import SOFT_RIDE
from planner.temporal import Constraint, Network, check


class Evaluation(NamedTuple):
    route: CandidateRoute
    violations: list[Violation]
    estimates: dict[str, TripEstimate]
    shift: int
    """How far the times of the route's patients would move outside those that they were told."""
    long_rides: int
    """On a proved route: how far it passes the soft ride limits that the route before kept better."""

    @property
    def excess(self) -> int:
        return sum(violation.by for violation in self.violations)


def evaluate_if_controllable(
    candidate: CandidatePlan, route: CandidateRoute, stops: Sequence[Stop], *, long_rides: bool = False
) -> Evaluation | None:
    """None unless the rest is controllable. Only with `long_rides` may soft limits give way further."""
    points = RoutePoints(candidate.scenario, route.vehicle, stops)
    rest = _remainder(candidate, route, points)
    if conflict := check(Network(rest.constraints, rest.links)).conflict:
        is_soft = any(term.bound.kind == SOFT_RIDE for term in conflict.terms)
        if not is_soft or not check(Network(_real_bounds(rest), rest.links)).controllable:
            return None
    evaluation = _evaluate(candidate, route, points)
    return evaluation if evaluation.route.proved and (long_rides or not evaluation.long_rides) else None


def evaluate(candidate: CandidatePlan, route: CandidateRoute, stops: Sequence[Stop] = ()) -> Evaluation:
    """With these stops, or its own. Limits that cannot all be kept give way as the core would choose."""
    return _evaluate(candidate, route, RoutePoints(candidate.scenario, route.vehicle, stops or route.stops))


def execution_of(candidate: CandidatePlan, route: CandidateRoute) -> RouteExecution:
    """Not yet advanced."""
    points = RoutePoints(candidate.scenario, route.vehicle, route.stops)
    return spliced(route.progress, points, route.at, candidate.ready)


def longer_rides(candidate: CandidatePlan, before: CandidateRoute, after: CandidateRoute) -> dict[str, int]:
    """By how much each soft limit is passed, of those that lateness had not passed as far before."""
    excess = _soft_excess(candidate, after)
    already = _soft_excess(candidate, before) if excess else {}
    return {trip: by for trip, by in excess.items() if by > already.get(trip, 0)}


def _soft_excess(candidate: CandidatePlan, route: CandidateRoute) -> dict[str, int]:
    """The whole minutes by which soft limits must give way, so that no real limit suffers for them."""
    if all(stop.soft_ride_s is None for stop in route.stops):
        return {}
    points = RoutePoints(candidate.scenario, route.vehicle, route.stops)
    rest = _remainder(candidate, route, points)
    if check(Network(rest.constraints, rest.links)).controllable:
        return {}
    real, soft = _real_bounds(rest), [bound for bound in rest.constraints if bound.kind == SOFT_RIDE]
    relaxation, excess = least_relaxation(points, real, rest.links), Counter[str]()
    while conflict := check(relaxed(real + soft, rest.links, relaxation)).conflict:
        uses = {bound.owner: times for bound, _, times in conflict.terms if bound.kind == SOFT_RIDE}
        trip = max(uses, key=excess.__getitem__)
        excess[trip] += MINUTE * math.ceil(conflict.shortfall / uses[trip] / MINUTE)
        relaxation |= {bound: excess[trip] for bound in soft if bound.owner == trip}
    return excess


def _remainder(candidate: CandidatePlan, route: CandidateRoute, points: RoutePoints) -> Remainder:
    return remainder(points, spliced(route.progress, points, route.at, candidate.ready).progress.known_past)


def _real_bounds(rest: Remainder) -> list[Constraint]:
    return [bound for bound in rest.constraints if bound.kind != SOFT_RIDE]


def _evaluate(candidate: CandidatePlan, route: CandidateRoute, points: RoutePoints) -> Evaluation:
    execution = spliced(route.progress, points, route.at, candidate.ready)
    is_long = bool(execution.proof.long_rides) and not execution.proof.relaxed
    execution.advance(route.at)
    estimates = trip_estimates(execution, expected_times(execution, route.at))
    moves = (
        max(old[0] - new[0], new[1] - old[1])
        for trip, estimate in estimates.items()
        if trip in route.pickups and (told := candidate.told.get(trip))
        for old, new in ((told.pickup, estimate.pickup), (told.dropoff, estimate.dropoff))
    )
    shift = sum(move for move in moves if move >= USEFUL_CHANGE)
    changed = route.with_stops(points.stops, proved=not execution.proof.relaxed)
    long_rides = sum(longer_rides(candidate, route, changed).values()) if is_long else 0
    return Evaluation(changed, execution.violations, estimates, shift, long_rides)


def describe_lateness(candidate: CandidatePlan) -> str:
    """A sentence for each limit that gives way, of the trips that were placed or of their vehicles."""
    routes = {route.vehicle.id: route for route in map(candidate.carriers.get, candidate.moved) if route}
    return "".join(
        (f" With {name}," if violation.trip else "") + f" {sentence(violation, name)}."
        for name, route in routes.items()
        if not route.proved
        for violation in evaluate(candidate, route).violations
        if violation.trip is None or violation.trip in candidate.moved
    )
