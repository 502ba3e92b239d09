"""`breakdown`: those aboard are collected from where the vehicle stands, and its waiting trips are moved."""

from bisect import bisect_right
from dataclasses import replace

from agent.core import amended
from agent.replan.candidate import Answer, CandidatePlan, CandidateRoute, describe_moves
from agent.replan.displacement import displace
from agent.replan.evaluation import evaluate
from agent.replan.placement import PlacementOptions, least_late, place
from agent.replan.removal import detach, drop, rewind
from agent.route.proof import sentence
from agent.route.splice import voided
from messages.base import MAX_NAME_LENGTH
from messages.commands import Breakdown, Refused
from messages.errors import InputError, suggestion
from messages.plan import Stop
from messages.scenario import OPEN, GivenLeg, Place, Trip
from messages.times import to_instant, to_ms
from planner.rides.rules import NEVER, boarding_and_ride_ms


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
    candidate, spot, whereabouts = _locate(candidate, route, command) if aboard else (candidate, "", "")
    arrived = [trip for trip in aboard if candidate.scenario.trip_by_id[trip].destination == spot]
    stranded = [trip for trip in aboard if trip not in arrived]
    onward = [_from_the_roadside(candidate, route, trip, spot) for trip in stranded]
    candidate = _halt(candidate, route, arrived, [*stranded, *waiting]).with_trips(*onward)
    candidate = replace(candidate, direct_s={**candidate.direct_s, **dict.fromkeys(stranded)})
    candidate = _part_company(candidate, [trip for trip in route.pickups if trip not in waiting], stranded)

    excused: list[str] = []
    for party in candidate.parties(stranded):
        candidate = _collect(candidate, party, excused, vehicle)
    for party in candidate.parties(waiting):
        if candidate.moved.get(party[0]) is None:
            candidate = _move(candidate, party, excused, vehicle)
    collection = f"Those aboard are collected {whereabouts}." if stranded else ""
    sentences = collection, describe_moves(candidate), _describe_violations(candidate, excused)
    return Answer(candidate, " ".join(filter(None, (f"{vehicle} is out of service.", *sentences))))


def _locate(
    candidate: CandidatePlan, route: CandidateRoute, command: Breakdown
) -> tuple[CandidatePlan, str, str]:
    """The candidate with the place where the vehicle stands, its name, and that in words."""
    timeline = route.progress.timeline
    left, ahead = route.stops[timeline.stop], route.stops[timeline.stop + 1]
    if not timeline.driving or ahead.leg is None:
        return candidate, left.place, f"at {left.place}"
    name = f"{route.vehicle.id[: MAX_NAME_LENGTH - 20]} breakdown"
    while name in candidate.scenario.places:
        name += "+"
    lat, lon = (
        (command.lat, command.lon) if command.lat is not None else candidate.job.position or (None, None)
    )
    if lat is not None and candidate.travel.road_map is not None:
        try:
            return _with_place(candidate, name, Place(lat=lat, lon=lon), ()), name, "where it stands"
        except InputError:
            if command.lat is not None:
                raise Refused(
                    "lat, lon: is far from every road of the map; correct it, or leave it out."
                ) from None
            lat = lon = None
    # It is somewhere on its leg, so either part of the leg may take all of its time, or none.
    seconds, metres = (0.0, ahead.leg.seconds[1]), ahead.leg.metres / 2
    legs = tuple(
        GivenLeg.model_validate({"from": origin, "to": destination, "metres": metres, "seconds": seconds})
        for origin, destination in ((left.place, name), (name, ahead.place))
    )
    words = f"on the way from {left.place} to {ahead.place}"
    return _with_place(candidate, name, Place(lat=lat, lon=lon), legs), name, words


def _with_place(
    candidate: CandidatePlan, name: str, spot: Place, legs: tuple[GivenLeg, ...]
) -> CandidatePlan:
    scenario = amended(candidate.scenario, {name: spot}, legs)
    return replace(candidate, scenario=scenario, travel=candidate.travel.extended(scenario))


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


def _collect(candidate: CandidatePlan, party: list[str], excused: list[str], vehicle: str) -> CandidatePlan:
    if collected := place(candidate, party, PlacementOptions(soonest=True)):
        return collected
    if (found := displace(candidate, party, NEVER, lambda _: True)) and not found.loss[2]:
        return found.candidate
    for trip in party:
        excused.append(trip)
        late = least_late(candidate, trip, excused, at_any_cost=True)
        if late is None and candidate.scenario.trip_by_id[trip].with_:
            candidate = detach(candidate, [trip], ["with_"])
            late = least_late(candidate, trip, excused, at_any_cost=True)
        if late is not None:
            candidate = late.candidate
            continue
        # They may yet get there by other transport, and will then need their ride back.
        reason = (
            f"{trip} is stranded in {vehicle}, and no vehicle can collect them; send other transport now."
        )
        candidate = detach(candidate, candidate.returns.get(trip, ()), ["return_of"]).with_absence(
            trip, "unserved", reason
        )
    return candidate


def _move(candidate: CandidatePlan, party: list[str], excused: list[str], vehicle: str) -> CandidatePlan:
    if moved := place(candidate, party):
        return moved
    # A patient who has been taken somewhere is brought back late, rather than not at all.
    outward = candidate.scenario.trip_by_id[party[0]].return_of or ""
    if candidate.has_boarded(outward) or outward in excused:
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


def _describe_violations(candidate: CandidatePlan, excused: list[str]) -> str:
    routes = {route.vehicle.id: route for route in map(candidate.carriers.get, excused) if route}
    return " ".join(
        f"{sentence(violation, name)}."
        for name, route in routes.items()
        for violation in evaluate(candidate, route).violations
    )
