"""Takes trips out of their routes, without harm to those who stay."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from agent.replan.candidate import Absence, CandidatePlan, CandidateRoute
from agent.replan.evaluation import evaluate, evaluate_if_controllable
from agent.replan.insertion import OpenRoute
from agent.replan.placement import BREAKS_TRIED
from agent.route.points import arrival
from agent.route.splice import rewound, settled_stops, voided
from messages.plan import Unserved
from planner.rides.rules import without_ties


def remove_trips(candidate: CandidatePlan, trips: Collection[str]) -> CandidatePlan:
    """The caller then places each again, or says why it is absent. Those with no route are passed over."""
    carriers = {candidate.carriers[trip].vehicle.id for trip in trips if trip in candidate.carriers}
    for vehicle in sorted(carriers):
        candidate = candidate.with_route(_without(candidate, candidate.routes[vehicle], trips))
    return candidate


def drop(
    candidate: CandidatePlan,
    trip: str,
    state: Absence,
    reason: str,
    *,
    keep_returns: bool = False,
    **details: Any,
) -> CandidatePlan:
    """Take a trip out of the day, and with it those that depend on it and have not boarded."""
    if keep_returns:
        party = candidate.followers(trip, returns=False)
        returns = [
            it for each in party for it in candidate.returns.get(each, ()) if not candidate.is_called_off(it)
        ]
        details["kept_returns"] = tuple(it for it in returns if it in candidate.returns.get(trip, ())) or None
        candidate = detach(candidate, returns, ["return_of"])
    followers = candidate.followers(trip)[1:]
    candidate = detach(candidate, list(filter(candidate.has_boarded, followers)))
    # The core follows up those that are out of reach.
    stays = candidate.has_boarded, candidate.is_called_off, candidate.is_out_of_reach
    followers = [each for each in followers if not any(test(each) for test in stays)]
    candidate = remove_trips(candidate, [trip, *followers]).with_absence(trip, state, reason, **details)
    fate: Absence = "unserved" if state == "unserved" else "cancelled"
    because = "has no vehicle" if state == "unserved" else "was called off"
    for each in followers:
        is_return = candidate.scenario.trip_by_id[each].return_of is not None
        leader = "its outward trip" if is_return else "the trip that it goes with"
        candidate = candidate.with_absence(
            each, fate, f"{each} is {fate}, because {leader} {because}.", follows=trip
        )
    return candidate


def detach(
    candidate: CandidatePlan, trips: Collection[str], fields: Collection[str] = ("with_", "return_of")
) -> CandidatePlan:
    """These trips go on without the ones that they depended on."""
    by_id = candidate.scenario.trip_by_id
    return candidate.with_trips(*(without_ties(by_id[trip], fields) for trip in trips))


def retie_returns(candidate: CandidatePlan, absence: Unserved, trip: str) -> CandidatePlan:
    """The returns that went on without an outward trip follow this one, so that they cannot come first."""
    trips = candidate.scenario.trip_by_id
    waiting = (
        it for it in absence.kept_returns or () if it in candidate.carriers and not candidate.has_boarded(it)
    )
    free = [trips[it] for it in waiting if trips[it].return_of is None]
    return candidate.with_trips(*(back.model_copy(update={"return_of": trip}) for back in free))


def rewind(candidate: CandidatePlan, route: CandidateRoute, kept: int) -> CandidatePlan:
    """Undo what was only assumed after the first `kept` points, as far as no report contradicts that."""
    timeline = route.progress.timeline
    while (progress := rewound(route.progress, min(kept, len(timeline.times)))) is None:
        kept += 1
    past, route = progress.timeline, replace(route, idle_at=None)
    return candidate.with_route(
        replace(
            route, progress=progress, settled=settled_stops(past), at=candidate.job.now, kept=len(past.times)
        )
    )


def rewind_to_pickup(candidate: CandidatePlan, trip: str) -> CandidatePlan:
    """Undo the boarding of a patient who did not board, if the vehicle may still be at their door."""
    route = candidate.carriers[trip]
    timeline, pickup = route.progress.timeline, route.pickups[trip]
    if not route.has_reached(pickup):
        return candidate
    gone_on = any(stop.leg for stop in route.stops[pickup + 1 : timeline.stop + 1])
    return rewind(candidate, route, len(timeline.times) if gone_on else arrival(pickup) + 1)


def _without(candidate: CandidatePlan, route: CandidateRoute, trips: Collection[str]) -> CandidateRoute:
    passing = route.with_stops(voided(candidate.scenario, route.stops, trips))
    if not passing.pickups and not route.progress.timeline.times:
        return replace(passing, stops=(), settled=1)
    if passing.settled >= len(passing.stops):
        return evaluate(candidate, passing).route
    open_route = OpenRoute(candidate, passing)
    orders = [variant.stops for variant in open_route.variants(open_route.windows)[:BREAKS_TRIED]]
    # A shorter route can be too fast for those aboard, and then the vehicle drives the old way.
    orders.append(passing.stops)
    for stops in orders:
        if evaluation := evaluate_if_controllable(candidate, passing, stops):
            return evaluation.route
    tried = (evaluate(candidate, passing, stops) for stops in orders)
    return min(tried, key=lambda it: (it.excess, it.long_rides)).route
