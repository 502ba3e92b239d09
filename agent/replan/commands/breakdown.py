"""`breakdown`: those aboard are collected from where the vehicle stands, and its waiting trips are moved."""

from bisect import bisect_right
from dataclasses import replace
from itertools import islice

from agent.replan.candidate import Answer, CandidatePlan, CandidateRoute, describe_moves
from agent.replan.evaluation import evaluate
from agent.replan.placement import PlacementOptions, can_work, least_late, place, placements
from agent.replan.removal import detach, drop, rewind
from agent.replan.rescue import rescue
from agent.replan.roadside import locate
from agent.route.proof import sentence
from agent.route.splice import voided
from messages.commands import Breakdown, Refused
from messages.errors import suggestion
from messages.plan import Stop
from messages.scenario import OPEN, Trip
from messages.times import to_instant, to_ms
from planner.rides.rules import NEVER, boarding_and_ride_ms, may_share

JOINS_TRIED = 20


def break_down(candidate: CandidatePlan, command: Breakdown) -> Answer:
    vehicle = command.vehicle
    if vehicle not in candidate.routes:
        raise Refused(f"The day has no vehicle {vehicle!r}{suggestion(vehicle, candidate.routes) or '.'}")
    if vehicle in candidate.job.broken_down:
        return Answer(None, f"{vehicle} was already out of service.")
    route = candidate.routes[vehicle]
    # What was only assumed to have happened since the breakdown did not.
    candidate = rewind(candidate, route, bisect_right(route.progress.timeline.times, to_ms(command.at)))
    route = candidate.routes[vehicle]
    aboard = [
        trip for trip in route.pickups if candidate.has_boarded(trip) and not candidate.has_alighted(trip)
    ]
    waiting = [trip for trip in route.pickups if not candidate.has_boarded(trip)]
    candidate, spot, stop, words = locate(candidate, route, command) if aboard else (candidate, "", None, "")
    arrived = [trip for trip in aboard if candidate.scenario.trip_by_id[trip].destination == stop]
    stranded = [trip for trip in aboard if trip not in arrived]
    onward = [_from_the_roadside(candidate, route, trip, spot) for trip in stranded]
    candidate = _halt(candidate, route, arrived, [*stranded, *waiting]).with_trips(*onward)
    candidate = replace(candidate, direct_s={**candidate.direct_s, **dict.fromkeys(stranded)})
    candidate = _part_company(candidate, [trip for trip in route.pickups if trip not in waiting], stranded)

    candidate = _collect(candidate, stranded, vehicle) if stranded else candidate
    rescues = [candidate.carriers[trip] for trip in stranded if trip in candidate.carriers]
    excused = [trip for each in rescues if not each.proved for trip in stranded if trip in each.pickups]
    excused += [trip for trip in stranded if trip not in candidate.carriers]
    options = PlacementOptions(seen={})
    for party in candidate.parties(waiting):
        if candidate.moved.get(party[0]) is None:
            joined = _join(candidate, party, _company(candidate, route, party[0], stranded))
            candidate = joined or _move(candidate, party, excused, vehicle, options)
    sentences = words if stranded else "", describe_moves(candidate), _describe_violations(candidate, excused)
    return Answer(candidate, " ".join(filter(None, (f"{vehicle} is out of service.", *sentences))))


def _from_the_roadside(candidate: CandidatePlan, route: CandidateRoute, name: str, spot: str) -> Trip:
    """The rest of a ride as a trip. The ride so far counts, so its limit becomes a deadline."""
    scenario, pickup = candidate.scenario, route.pickups[name]
    trip = scenario.trip_by_id[name]
    opens, closes = scenario.dropoff_span(trip)
    if (ride := boarding_and_ride_ms(trip, route.stops[pickup].direct_s)) < NEVER:
        closes = min(closes or NEVER, (route.served_at(pickup) or 0) + ride)
    dropoff = [time and to_instant(time, scenario.zone).isoformat() for time in (opens, closes)]
    spent = ("appointment", "max_ride_s", "max_ride_factor", "ready", "pickup_within_s")
    return trip.model_copy(
        update={"origin": spot, "pickup": OPEN, "dropoff": tuple(dropoff), **dict.fromkeys(spent)}
    )


def _halt(
    candidate: CandidatePlan, route: CandidateRoute, arrived: list[str], leaving: list[str]
) -> CandidatePlan:
    """The route ends at the last stop reached, where those who have arrived alight."""
    timeline, stops = route.progress.timeline, list[Stop]()
    if timeline.times and timeline.stop == len(route.stops) - 1:
        stops = list(route.stops)
    elif timeline.times:
        stops = voided(candidate.scenario, route.stops[: timeline.stop + 1], leaving)
        here = stops[-1].place
        rest = [stop for stop in route.stops[len(stops) :] if stop.trip in arrived or stop.kind == "end"]
        stops += [stop.model_copy(update={"place": here, "leg": None}) for stop in rest]
    vehicle = route.vehicle.model_copy(update={"end": stops[-1].place}) if stops else route.vehicle
    halted = replace(route, vehicle=vehicle, stops=tuple(stops), settled=len(stops), proved=False)
    return replace(candidate.with_route(halted), broken_down=vehicle.id)


def _part_company(candidate: CandidatePlan, begun: list[str], stranded: list[str]) -> CandidatePlan:
    """A companion whose ride ends apart from their host's no longer travels `with` them."""
    trips = candidate.scenario.trip_by_id
    parted = [
        trip for trip in begun if trips[trip].with_ and (trip in stranded) != (trips[trip].with_ in stranded)
    ]
    return detach(candidate, parted, ["with_"])


def _collect(candidate: CandidatePlan, stranded: list[str], vehicle: str) -> CandidatePlan:
    for party in candidate.parties(stranded):
        while len(party) > 1 and not _fits_a_vehicle(candidate, party):
            candidate = detach(candidate, [party.pop()], ["with_"])
    candidate = rescue(candidate, candidate.parties(stranded))
    for trip in stranded:
        if trip in candidate.carriers:
            continue
        # They may yet get there by other transport, and will then need their ride back.
        reason = (
            f"{trip} is stranded in {vehicle}, and no vehicle can collect them; send other transport now."
        )
        candidate = detach(candidate, candidate.returns.get(trip, ()), ["return_of"]).with_absence(
            trip, "unserved", reason
        )
    return candidate


def _fits_a_vehicle(candidate: CandidatePlan, party: list[str]) -> bool:
    trips = [candidate.scenario.trip_by_id[trip] for trip in party]
    return any(
        can_work(candidate, route)
        and all(may_share(candidate.scenario, route.vehicle, it, trips[:n]) for n, it in enumerate(trips))
        for route in candidate.in_service
    )


def _company(candidate: CandidatePlan, broken: CandidateRoute, trip: str, stranded: list[str]) -> list[str]:
    """Those who were to board in one visit with this waiting trip, or are stranded where it is due now."""
    trips, stop = candidate.scenario.trip_by_id, broken.stops[broken.pickups[trip]]
    is_due = candidate.limits(broken).window(stop, stop.direct_s).opens <= candidate.job.now
    return [
        other
        for other in broken.pickups
        if other in candidate.moved and other in candidate.carriers and trips[other].origin == stop.place
        if _board_together(broken, trip, other) or (is_due and other in stranded)
    ]


def _board_together(route: CandidateRoute, one: str, other: str) -> bool:
    first, last = sorted((route.pickups[one], route.pickups[other]))
    return not any(stop.leg for stop in route.stops[first + 1 : last + 1])


def _join(candidate: CandidatePlan, party: list[str], company: list[str]) -> CandidatePlan | None:
    """The party boards in the same visit as one of the company, if every limit allows."""
    if not company:
        return None
    options = PlacementOptions(vehicles={candidate.carriers[trip].vehicle.id for trip in company})
    for placed in islice(placements(candidate, party[0], options), JOINS_TRIED):
        route = placed.evaluation.route
        together = any(_board_together(route, party[0], trip) for trip in company if trip in route.pickups)
        if together and (joined := place(placed.candidate, party[1:])):
            return joined
    return None


def _move(
    candidate: CandidatePlan, party: list[str], excused: list[str], vehicle: str, options: PlacementOptions
) -> CandidatePlan:
    if moved := place(candidate, party, options):
        return moved
    # A patient who has been taken somewhere is brought back late, rather than not at all.
    outward = candidate.scenario.trip_by_id[party[0]].return_of or ""
    if candidate.has_boarded(outward) or outward in excused or _is_stranded(candidate, party[0]):
        late = candidate
        for trip in party:
            if (placed := least_late(late, trip, [*excused, *party])) is None:
                break
            late = placed.candidate
        else:
            excused += party
            return late
    reason = f"{party[0]} lost its vehicle when {vehicle} broke down, and no other can keep its limits."
    return drop(candidate, party[0], "unserved", reason)


def _is_stranded(candidate: CandidatePlan, trip: str) -> bool:
    """By an earlier breakdown, whose vehicle has the trip's pick-up behind it."""
    broken = (candidate.routes[vehicle] for vehicle in candidate.job.broken_down)
    return any(route.visits_to_pickup(trip) for route in broken)


def _describe_violations(candidate: CandidatePlan, excused: list[str]) -> str:
    routes = {route.vehicle.id: route for route in map(candidate.carriers.get, excused) if route}
    return " ".join(
        f"{sentence(violation, name)}."
        for name, route in routes.items()
        for violation in evaluate(candidate, route).violations
    )
