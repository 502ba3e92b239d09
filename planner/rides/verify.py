"""Whether a plan can be trusted, judged from its stops and its scenario.

It uses nothing of `planner.routing`: its verdict on times is the general check's, on a network built afresh.
With the searches it shares `planner.rides.rules`: room, company, the length of a ride limit, and the windows
that keep a return after its outward trip. A mistake there is for the simulator's referee to find.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from messages.errors import MAX_PROBLEMS_SHOWN, InputError
from messages.plan import Leg, Plan, Route, Stop, promises_in, stop_id
from messages.scenario import GivenLeg, Scenario, Trip, Vehicle
from messages.times import DAY, ms_down, ms_up
from planner.rides.network import leg_bounds, make_route, route_network
from planner.rides.reasons import explain
from planner.rides.rules import (
    alighted_by,
    boards_from,
    break_at,
    is_in_range,
    objection,
    promised_span,
    shortages,
)
from planner.temporal import check

_METRES_OF_ROUNDING = 0.5
_FARTHEST_AGREED = 365 * DAY

GivenLegs = dict[tuple[str, str], GivenLeg]


class UnsoundPlan(InputError):
    """The plan is well formed, but it does not keep its scenario's rules."""

    def __init__(self, source: str, problems: Sequence[str]) -> None:
        self.problems = list(problems)
        lines = [*problems[:MAX_PROBLEMS_SHOWN], "cannot be used; make it again with `ridebound plan`"]
        super().__init__("\n".join(f"{source}: {line}" for line in lines))


def require_sound(plan: Plan, source: str) -> None:
    """Raise UnsoundPlan unless the plan keeps every rule and each of its routes is controllable."""
    if problems := plan_problems(plan) or list(_uncontrollable(plan)):
        raise UnsoundPlan(source, problems)


def plan_problems(plan: Plan) -> list[str]:
    """Each broken rule, in a line. Controllability is not checked."""
    given = _given_legs(plan.scenario)
    problems = [problem for route in plan.routes for problem in _route_problems(plan.scenario, route, given)]
    return problems or [*_coverage_problems(plan), *_return_problems(plan), *_promise_problems(plan)]


def live_problems(plan: Plan, finished: Collection[str]) -> list[str]:
    """As `plan_problems`, for a plan that live changes have amended, when these trips have ended.

    It may have vias, numbered stop ids and legs `through` other places. An outward trip may lack its return.
    The agent itself checks one changed route at a time, with `route_problems`.
    """
    given = _given_legs(plan.scenario)
    problems = [each for route in plan.routes for each in _route_problems(plan.scenario, route, given, True)]
    return problems or [
        *_coverage_problems(plan),
        *_return_problems(plan, finished),
        *_promise_problems(plan),
    ]


def route_problems(scenario: Scenario, route: Route, *, live: bool = False) -> list[str]:
    """Each rule that this route breaks by itself, in a line. Controllability is not checked."""
    return _route_problems(scenario, route, _given_legs(scenario), live)


def _uncontrollable(plan: Plan) -> Iterator[str]:
    for route in plan.routes:
        vehicle = plan.scenario.vehicle_by_id[route.vehicle]
        if conflict := check(route_network(plan.scenario, vehicle, route.stops)).conflict:
            reason = explain(plan.scenario, vehicle, route.stops, conflict)
            yield f"{route.vehicle}: is not controllable: {reason.sentence}"


def _given_legs(scenario: Scenario) -> GivenLegs:
    return {(leg.origin, leg.destination): leg for leg in scenario.legs}


def _route_problems(scenario: Scenario, route: Route, given: GivenLegs, live: bool = False) -> list[str]:
    vehicle = scenario.vehicle_by_id.get(route.vehicle)
    if vehicle is None:
        return [f"{route.vehicle}: is not one of the scenario's vehicles"]
    # Each stage relies on what the one before it has found to be in order.
    problems = (
        list(_stop_problems(scenario, vehicle, route.stops, live))
        or [*_riding_problems(scenario, vehicle, route.stops), *_drive_problems(scenario, route.stops, given)]
        or list(_record_problems(scenario, vehicle, route))
    )
    return [f"{route.vehicle}: {problem}" for problem in problems]


def _stop_problems(scenario: Scenario, vehicle: Vehicle, stops: Sequence[Stop], live: bool) -> Iterator[str]:
    end = stops[-2].place if vehicle.open_end else vehicle.end_place
    for stop, kind, place in ((stops[0], "start", vehicle.start), (stops[-1], "end", end)):
        if (stop.kind, stop.place) != (kind, place):
            yield f"should {kind} with the stop {kind!r} at the vehicle's {kind}"
    for name, count in Counter(stop.id for stop in stops).items():
        if count > 1:
            yield f"{name} is visited {count} times"
    for stop in stops:
        trip = scenario.trip_by_id.get(stop.trip or "")
        for_a_trip = stop.kind in ("pickup", "dropoff")
        name = stop.id.rstrip("0123456789").removesuffix("-") if live or stop.kind == "break" else stop.id
        named = stop.kind == "via" or name == stop_id(stop.kind, stop.trip)
        chained = stop.leg is not None and stop.leg.through is not None
        if not live and (stop.kind == "via" or stop.service_s is not None or chained):
            yield f"{stop.id} is as only a live change can make it"
        elif not named or for_a_trip != (stop.trip is not None):
            yield f"{stop.id!r} is not the id of a stop of that kind and trip"
        elif for_a_trip and trip is None:
            yield f"{stop.id} is for a trip that the scenario does not have"
        elif trip and stop.place != (trip.origin if stop.kind == "pickup" else trip.destination):
            yield f"{stop.id} is not at the place that its trip gives"
        elif stop.place not in scenario.places:
            yield f"{stop.id} is at a place that the scenario does not have"
        try:
            agreed = [time - scenario.midnight for time in scenario.span(stop.agreed) if time is not None]
            if any(abs(time) > _FARTHEST_AGREED for time in agreed):
                yield f"{stop.id}: agreed: is not near the scenario's date"
        except ValueError as error:
            yield f"{stop.id}: agreed: {error}"


def _riding_problems(scenario: Scenario, vehicle: Vehicle, stops: Sequence[Stop]) -> Iterator[str]:
    aboard: dict[str, Trip] = {}
    still_to_alight = {stop.trip for stop in stops if stop.kind == "dropoff"}
    for stop in stops:
        if stop.kind == "break" and break_at(vehicle, stop) not in scenario.breaks_of(vehicle):
            yield "has a break, but the vehicle has none" + " like it" * bool(vehicle.breaks)
        elif stop.kind == "break" and aboard:
            yield f"the break is taken with {', '.join(aboard)} aboard"
        elif stop.kind == "dropoff":
            still_to_alight.discard(stop.trip)
            if aboard.pop(stop.trip or "", None) is None:
                yield f"{stop.trip} is dropped off without having been picked up"
        elif stop.kind == "pickup":
            trip = scenario.trip_by_id[stop.trip or ""]
            if trip.return_of and trip.return_of in still_to_alight:
                yield f"{trip.id} boards before its outward trip {trip.return_of} has ended"
            yield from _boarding_problems(scenario, vehicle, trip, aboard)
            aboard[trip.id] = trip
    yield from (f"{trip_id} is never dropped off" for trip_id in aboard)
    if not is_in_range(vehicle, metres := sum(stop.leg.metres for stop in stops if stop.leg)):
        yield f"drives {metres:,.0f} m, and its max_metres is {vehicle.max_metres:,.0f}"


def _boarding_problems(
    scenario: Scenario, vehicle: Vehicle, trip: Trip, aboard: dict[str, Trip]
) -> Iterator[str]:
    if trip.with_ is not None and trip.with_ not in aboard:
        yield f"{trip.id} travels with {trip.with_}, who is not aboard"
    if trip.vehicle not in (None, vehicle.id):
        yield f"{trip.id} may be taken only by {trip.vehicle}"
    for other in aboard.values():
        if why := objection(scenario, trip, other):
            yield f"{trip.id} and {other.id} are aboard together, but {why}"
    for kind, load, capacity in shortages(vehicle, trip, list(aboard.values())):
        yield f"needs a {kind} capacity of {load} when {trip.id} boards, and has {capacity}"


def _drive_problems(scenario: Scenario, stops: Sequence[Stop], given: GivenLegs) -> Iterator[str]:
    if stops[0].leg is not None:
        yield "the start has a leg"
    for previous, stop in pairwise(stops):
        pair = previous.place, stop.place
        if (stop.leg is None) != (previous.place == stop.place):
            yield f"{stop.id} should have a leg exactly when it is not at the place of the stop before it"
        elif stop.leg is not None:
            if fault := _bounds_fault(scenario, stop.leg, given.get(pair)):
                yield f"the leg to {stop.id} {fault}"
            if not stop.leg.contingent and not _inside_one_district(scenario, stop.leg, pair):
                yield f"the leg to {stop.id} is taken as controllable, but the scenario makes it uncertain"
        trip = scenario.trip_by_id.get(stop.trip or "")
        if trip and stop.kind == "pickup" and trip.max_ride_factor is not None:
            direct = given.get((trip.origin, trip.destination)) if trip.origin != trip.destination else None
            if stop.direct_s is None:
                yield f"{stop.id} lacks direct_s, which the trip's max_ride_factor multiplies"
            elif direct and direct.seconds and ms_up(stop.direct_s) > ms_up(direct.seconds[1]):
                yield f"{stop.id} has a direct_s that is longer than the scenario's leg"


def _bounds_fault(scenario: Scenario, leg: Leg, given: GivenLeg | None) -> str | None:
    low, high = leg_bounds(leg)
    if leg.seconds[0] > leg.seconds[1]:
        return "has reversed bounds"
    if leg.through is not None:
        return None  # it adds up other legs, and is not the scenario's leg between its ends
    if given and abs(given.metres - leg.metres) > _METRES_OF_ROUNDING:
        return f"is {leg.metres:g} m long, and the scenario says {given.metres:g}"
    if given and given.seconds:
        stated = ms_down(given.seconds[0]), ms_up(given.seconds[1])
        return None if (low, high) == stated else "does not have the bounds that the scenario's legs give"
    if leg.source == "legs":
        return "claims bounds from the scenario's legs, which give none"
    if leg.source == "speeds" and not scenario.speeds_kmh:
        return "claims bounds from speeds_kmh, which the scenario does not give"
    if leg.source != "model" and scenario.speeds_kmh:
        slowest, fastest = (leg.metres * 3.6 / kmh for kmh in scenario.speeds_kmh)
        if abs(low - ms_down(fastest)) > 1 or abs(high - ms_up(slowest)) > 1:
            return "does not have the bounds that speeds_kmh gives"
    return None


def _inside_one_district(scenario: Scenario, leg: Leg, pair: tuple[str, str]) -> bool:
    origin, destination = (
        scenario.places[place].district or found for place, found in zip(pair, leg.districts, strict=True)
    )
    return scenario.uncertain == "between_districts" and origin is not None and origin == destination


def _record_problems(scenario: Scenario, vehicle: Vehicle, route: Route) -> Iterator[str]:
    rebuilt = make_route(scenario, vehicle, route.stops)
    if abs(rebuilt.metres - route.metres) > _METRES_OF_ROUNDING:
        yield f"says that it is {route.metres:g} m long, but its legs add up to {rebuilt.metres:g}"
    if rebuilt.network != route.network:
        stored, due = ({*each.network.constraints, *each.network.links} for each in (route, rebuilt))
        changed = sorted({f"{bound.kind} at {bound.target}" for bound in stored ^ due})
        yield "its network does not match its scenario" + (f": {', '.join(changed[:5])}" if changed else "")


def _coverage_problems(plan: Plan) -> Iterator[str]:
    for vehicle, count in Counter(route.vehicle for route in plan.routes).items():
        if count > 1:
            yield f"{vehicle}: has {count} routes"
    listed = Counter(stop.trip for route in plan.routes for stop in route.stops if stop.kind == "pickup")
    listed.update(entry.trip for entry in plan.unserved)
    for trip in plan.scenario.trips:
        if (count := listed.pop(trip.id, 0)) != 1:
            yield f"{trip.id}: should be in one route or among the unserved, and is listed {count} times"
    yield from (f"{trip_id}: is listed as unserved, but the scenario has no such trip" for trip_id in listed)
    if abs(plan.metres - sum(route.metres for route in plan.routes)) > _METRES_OF_ROUNDING:
        yield "metres: is not the sum of the routes' metres"


def _return_problems(plan: Plan, finished: Collection[str] | None = None) -> Iterator[str]:
    scenario = plan.scenario
    visits = {
        stop_id(stop.kind, stop.trip): (scenario.vehicle_by_id[route.vehicle], stop)
        for route in plan.routes
        for stop in route.stops
    }
    for trip in scenario.trips:
        if trip.return_of is None:
            continue
        back, out = (visits.get(stop_id("pickup", each)) for each in (trip.id, trip.return_of))
        if finished is not None and (back is None or trip.return_of in finished):
            continue
        if (back is None) != (out is None):
            yield f"{trip.id} and its outward trip {trip.return_of} must both be served, or neither"
        elif back and out and back[0] is not out[0]:
            if trip.same_vehicle:
                yield f"{trip.id} must be in the same vehicle as its outward trip {trip.return_of}"
            ended = alighted_by(scenario, *out, visits[stop_id("dropoff", trip.return_of)][1])
            if ended is None or ended > boards_from(scenario, *back):
                yield f"{trip.id} could board before its outward trip {trip.return_of} has ended"


def _promise_problems(plan: Plan) -> Iterator[str]:
    told, proved = plan.promises or {}, promises_in(plan.routes)
    for trip_id in sorted(told.keys() | proved.keys()):
        if told.get(trip_id) != proved.get(trip_id):
            yield f"promises.{trip_id}: is not the window that its route was proved for"
    for stop in (stop for route in plan.routes for stop in route.stops if stop.promised and stop.trip):
        trip = plan.scenario.trip_by_id[stop.trip or ""]
        (opens, closes), (first, last) = plan.scenario.span(trip.pickup), promised_span(stop)
        times = [time for time in (opens, first, last, closes) if time is not None]
        if stop.kind != "pickup" or times != sorted(times):
            yield f"promises.{trip.id}: is not a window inside the trip's pickup"
