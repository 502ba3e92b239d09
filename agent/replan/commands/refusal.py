"""Why a booking fits nowhere. A rule is named as the cause if the trip is found to fit without it."""

from collections.abc import Callable
from dataclasses import replace

from agent.replan.candidate import CandidatePlan, CandidateRoute
from agent.replan.placement import PlacementOptions, least_late, new_violations, place
from agent.replan.removal import detach
from agent.route.proof import sentence
from messages.commands import Refused
from messages.scenario import Trip
from messages.times import clock_time
from planner.rides.rules import has_room


def why_not(candidate: CandidatePlan, order: list[str]) -> Refused:
    """About the first trip that does not fit after those before it."""
    trip = candidate.scenario.trip_by_id[order[0]]
    if len(order) > 1 and (placed := place(candidate, order[:1], PlacementOptions(after_delays=True))):
        return why_not(placed, order[1:])
    if reason := _passed(candidate, trip) or _no_vehicle(candidate, trip):
        return Refused(reason)
    if reason := _tied(candidate, trip):
        limit = _by_its_limits(candidate, trip) if _only_vehicle(candidate, trip) else None
        return Refused(reason, detail=_too_far(candidate, trip) or (limit and _in_full(limit)))
    if reason := _too_far(candidate, trip):
        return Refused(reason)
    return _by_its_limits(candidate, trip)


def _in_full(refusal: Refused) -> str:
    return f"{refusal} {refusal.details.get('detail') or ''}".strip()


def _passed(candidate: CandidatePlan, trip: Trip) -> str | None:
    scenario = candidate.scenario
    for name, span in (("pick-up", scenario.span(trip.pickup)), ("drop-off", scenario.dropoff_span(trip))):
        if span[1] is not None and span[1] < candidate.job.now:
            closed = clock_time(span[1], scenario.zone)
            return f"{trip.id}'s {name} window has passed: it closed at {closed}; give a later time."
    return None


def _by_its_limits(candidate: CandidatePlan, trip: Trip) -> Refused:
    lead, nearest = _lead(candidate, trip), least_late(candidate, trip.id, [trip.id])
    if nearest is None or not (added := new_violations(candidate, nearest.evaluation)):
        unreachable = (
            f"No vehicle on duty was found that can reach {trip.id} and keep its other patients' limits"
        )
        return Refused(f"{lead or unreachable}; try other times, or other transport.")
    vehicle = nearest.evaluation.route.vehicle.id
    worst, *others = (sentence(violation, vehicle) for violation in added)
    lead = lead or f"No vehicle was found that keeps {trip.id}'s limits"
    detail = f"Besides that, {', and '.join(others)}." if others else None
    named = "" if added[0].trip is None else f" {vehicle},"  # a vehicle's own limit names it already
    return Refused(f"{lead}. With the nearest,{named} {worst}.", detail=detail)


def _no_vehicle(candidate: CandidatePlan, trip: Trip) -> str | None:
    in_service = {route.vehicle.id: route.vehicle for route in candidate.in_service}
    if (only := _only_vehicle(candidate, trip)) is None:
        fits = any(has_room(vehicle, trip) for vehicle in in_service.values())
        return None if fits else f"No vehicle in service has the room that {trip.id} needs."
    if only not in in_service:
        cause = "is out of service" if only in candidate.job.broken_down else "dispatches itself"
    elif (
        trip.same_vehicle and (out := candidate.carriers.get(trip.return_of or "")) and out.vehicle.id != only
    ):
        cause = f"does not have {trip.return_of}"
    elif not has_room(in_service[only], trip):
        cause = "lacks the room"
    else:
        return None
    key = "vehicle" if trip.vehicle else "same_vehicle"
    return f"Only {only} may take {trip.id}, and it {cause}; book it without `{key}`."


def _only_vehicle(candidate: CandidatePlan, trip: Trip) -> str | None:
    outward = candidate.carriers.get(trip.return_of or "") if trip.same_vehicle else None
    return trip.vehicle or (outward.vehicle.id if outward else None)


def _tied(candidate: CandidatePlan, trip: Trip) -> str | None:
    backs = [it for it in candidate.returns.get(trip.id, ()) if it in candidate.carriers]
    if backs and place(detach(candidate, backs, ["return_of"]), [trip.id]):
        return f"{trip.id} could be driven only after its return, {backs[0]}; cancel that, and book both."
    if only := _only_vehicle(candidate, trip):
        free = candidate.with_trips(trip.model_copy(update={"vehicle": None, "same_vehicle": None}))
        if placed := place(free, [trip.id]):
            key, other = "vehicle" if trip.vehicle else "same_vehicle", placed.carriers[trip.id].vehicle.id
            return f"Only {only} may take {trip.id}, and it does not fit there. Without `{key}`, {other} can."
    return None


def _too_far(candidate: CandidatePlan, trip: Trip) -> str | None:
    def without_range(route: CandidateRoute) -> CandidateRoute | None:
        unlimited = route.vehicle.model_copy(update={"max_metres": None})
        return None if route.vehicle.max_metres is None else replace(route, vehicle=unlimited)

    if (route := _taker(candidate, trip, without_range)) is None:
        return None
    name = route.vehicle.id
    limit = candidate.routes[name].vehicle.max_metres or 0
    return (
        f"{trip.id} is beyond the range of {name}, which would drive {route.metres / 1000:.1f} km "
        f"and may drive {limit / 1000:.1f} km; try other transport."
    )


def _lead(candidate: CandidatePlan, trip: Trip) -> str | None:
    """The refusal's first words, if only the promises to others, or a break, stand in the way."""

    def without_promises(route: CandidateRoute) -> CandidateRoute | None:
        stops = (stop.model_copy(update={"promised": None}) for stop in route.stops)
        return route.with_stops(stops) if any(stop.promised for stop in route.stops[1:]) else None

    def without_breaks(route: CandidateRoute) -> CandidateRoute | None:
        tireless = route.vehicle.model_copy(update={"break_": None, "breaks": None})
        return replace(route, vehicle=tireless) if candidate.scenario.breaks_of(route.vehicle) else None

    if route := _taker(candidate, trip, without_promises):
        return f"{trip.id} fits only if {route.vehicle.id} breaks a promise to another patient"
    if route := _taker(candidate, trip, without_breaks):
        return f"{trip.id} fits only if {route.vehicle.id}'s driver misses a break"
    return None


def _taker(
    candidate: CandidatePlan, trip: Trip, eased: Callable[[CandidateRoute], CandidateRoute | None]
) -> CandidateRoute | None:
    """The route that takes the trip once it is eased. None from `eased` says that it has no such rule."""
    routes = {route.vehicle.id: it for route in candidate.in_service if (it := eased(route))}
    if not routes:
        return None
    easier = replace(candidate, routes={**candidate.routes, **routes})
    placed = place(easier, [trip.id], PlacementOptions(vehicles=routes, long_rides="at_once"))
    return placed.carriers[trip.id] if placed else None
