"""`breakdown`: those aboard are collected from where the vehicle stands, and its waiting trips are moved."""

from bisect import bisect_right
from dataclasses import replace
from itertools import islice

from agent.replan.candidate import Answer, CandidatePlan, CandidateRoute, describe_moves
from agent.replan.evaluation import evaluate
from agent.replan.moving import move
from agent.replan.placement import PlacementOptions, can_work, least_late, place, placements
from agent.replan.removal import detach, drop, remove_trips, rewind, rewind_to_pickup
from agent.replan.rescue import rescue
from agent.replan.roadside import locate
from agent.route.proof import sentence
from agent.route.splice import voided
from messages.commands import Breakdown, Refused
from messages.errors import suggestion
from messages.plan import Stop
from messages.scenario import OPEN, Trip
from messages.times import ms_up, to_instant, to_ms
from planner.rides.rules import NEVER, boarding_and_ride_ms, boards_from, may_share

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

    candidate, doubts = _untie_the_boarded(candidate, stranded, waiting)
    candidate, released = _release(candidate.without_promises(stranded), stranded, waiting)

    candidate = _collect_ahead_of_returns(candidate, stranded, vehicle) if stranded else candidate
    excused = _placed_late(candidate) + [trip for trip in stranded if trip not in candidate.carriers]
    options = PlacementOptions(seen={})
    for party in candidate.parties(waiting):
        if party[0] not in candidate.carriers and candidate.moved.get(party[0]) is None:
            candidate = (
                _join(candidate, party, _company(candidate, route, party[0], stranded))
                or _move(candidate, party, stranded, excused, options)
                or _move_ahead_of_returns(candidate, party, stranded, excused)
                or _give_up(candidate, party[0], vehicle)
            )
    sentences = words if stranded else "", describe_moves(candidate), _describe_violations(candidate)
    doubts += (
        f"{trip} was to ride only with {vehicle}; check that {taker.vehicle.id} suits them."
        for trip in released
        if (taker := candidate.carriers.get(trip))
    )
    return Answer(candidate, " ".join(filter(None, (f"{vehicle} is out of service.", *sentences, *doubts))))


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
    vehicle = route.vehicle
    if stops and not vehicle.open_end:
        vehicle = vehicle.model_copy(update={"end": stops[-1].place})
    halted = replace(route, vehicle=vehicle, stops=tuple(stops), settled=len(stops), proved=False)
    return replace(candidate.with_route(halted), broken_down=vehicle.id)


def _part_company(candidate: CandidatePlan, begun: list[str], stranded: list[str]) -> CandidatePlan:
    """A companion whose ride ends apart from their host's no longer travels `with` them."""
    trips = candidate.scenario.trip_by_id
    parted = [
        trip for trip in begun if trips[trip].with_ and (trip in stranded) != (trips[trip].with_ in stranded)
    ]
    return detach(candidate, parted, ["with_"])


def _untie_the_boarded(
    candidate: CandidatePlan, stranded: list[str], waiting: list[str]
) -> tuple[CandidatePlan, list[str]]:
    """A return that has begun cannot be put behind its outward trip. Also gives what the desk should ask."""
    trips = candidate.scenario.trip_by_id
    gone = [it for it in _returns(candidate, [*stranded, *waiting]) if _has_set_off(candidate, it)]
    doubts = [
        f"{back} has already left with {candidate.carriers[back].vehicle.id}, "
        f"so ask whether {trips[back].return_of} is still needed."
        for back in gone
    ]
    ahead = [
        trip
        for trip in stranded
        if (outward := trips[trip].return_of) and not candidate.has_alighted(outward)
    ]
    return detach(candidate, [*gone, *ahead], ["return_of"]), doubts


def _release(
    candidate: CandidatePlan, stranded: list[str], waiting: list[str]
) -> tuple[CandidatePlan, list[str]]:
    """No tie to the broken vehicle keeps a patient by the roadside, nor one whom it took out from home."""
    trips, freed = candidate.scenario.trip_by_id, list[Trip]()
    for trip in map(trips.__getitem__, (*stranded, *waiting)):
        if trip.id in stranded and (trip.vehicle or trip.same_vehicle):
            freed.append(trip.model_copy(update={"vehicle": None, "same_vehicle": None}))
        elif trip.same_vehicle and trip.return_of not in waiting:
            freed.append(trip.model_copy(update={"same_vehicle": None}))
    return candidate.with_trips(*freed), [trip.id for trip in freed]


def _returns(candidate: CandidatePlan, trips: list[str]) -> list[str]:
    """Those that are on a route."""
    return [back for trip in trips for back in candidate.returns.get(trip, ()) if back in candidate.carriers]


def _has_set_off(candidate: CandidatePlan, trip: str) -> bool:
    """A boarding that is only assumed can be undone, unless its vehicle dispatches itself or is broken."""
    if not candidate.has_boarded(trip):
        return False
    is_in_service = any(candidate.carriers[trip] is each for each in candidate.in_service)
    return candidate.evidence(trip).has_left_with(trip) or not is_in_service


def _collect_ahead_of_returns(candidate: CandidatePlan, stranded: list[str], vehicle: str) -> CandidatePlan:
    """Returns stay where they are, unless the rescue cannot be over before they are due."""
    kept, trips = _collect(candidate, stranded, vehicle), candidate.scenario.trip_by_id
    pressing = [
        back
        for back in _returns(candidate, stranded)
        if not candidate.is_out_of_reach(back)
        and not _is_over_before(kept, trips[back].return_of or "", back)
    ]
    if not pressing:
        return kept
    cleared, parties = _take_off(candidate, pressing)
    cleared = _collect(cleared, stranded, vehicle)
    for party in parties:
        if cleared.moved.get(party[0]) is None:
            cleared = _place_behind(cleared, party) or _give_up(cleared, party[0], vehicle)
    if not any(trips[back].return_of in cleared.carriers for back in pressing):
        return kept

    def served(plan: CandidatePlan) -> tuple[int, int]:
        waiting = [it for party in parties for it in party if not plan.has_boarded(it)]
        return sum(it in plan.carriers for it in stranded), sum(it in plan.carriers for it in waiting)

    # A return that has nowhere else to go is kept, and the core holds its vehicle.
    return max(cleared, kept, key=served)


def _is_over_before(candidate: CandidatePlan, trip: str, back: str) -> bool:
    route, other = candidate.carriers.get(trip), candidate.carriers[back]
    if route is None or candidate.has_boarded(back):
        return False
    scenario = candidate.scenario
    ends = evaluate(candidate, route).estimates[trip].dropoff[1] + ms_up(
        scenario.trip_by_id[trip].alighting_s
    )
    due = boards_from(scenario, other.vehicle, other.stops[other.pickups[back]])
    return (route is other and route.proved) or ends <= min(due, candidate.ready.get(back, NEVER))


def _take_off(candidate: CandidatePlan, returns: list[str]) -> tuple[CandidatePlan, list[list[str]]]:
    """With the trips that depend on them. Also gives the parties that must be placed again."""

    def followers() -> list[str]:
        found = (it for back in returns for it in candidate.followers(back))
        return [it for it in dict.fromkeys(found) if it in candidate.carriers]

    candidate = detach(candidate, [it for it in followers() if _has_set_off(candidate, it)])
    trips = [it for it in followers() if not candidate.is_out_of_reach(it)]
    for trip in trips:
        candidate = rewind_to_pickup(candidate, trip)
    hosts = {trip: candidate.scenario.trip_by_id[trip].with_ for trip in trips}
    candidate = detach(candidate, [it for it in trips if hosts[it] not in (None, *trips)], ["with_"])
    return remove_trips(candidate, trips), candidate.parties(trips)


def _place_behind(candidate: CandidatePlan, party: list[str]) -> CandidatePlan | None:
    """Late if need be. Only its own vehicle is sure to come after an outward trip that may be late."""
    if party[0] in candidate.carriers:
        return candidate  # it went along with its outward trip
    outward = candidate.carriers.get(candidate.scenario.trip_by_id[party[0]].return_of or "")
    excused = _placed_late(candidate)
    for vehicles in ([outward.vehicle.id], None) if outward and not outward.proved else (None,):
        options = PlacementOptions(vehicles=vehicles)
        if placed := move(candidate, party, options) or _late(candidate, party, excused, vehicles):
            return placed
    return None


def _placed_late(candidate: CandidatePlan) -> list[str]:
    return [it for it in candidate.moved if it in candidate.carriers and not candidate.carriers[it].proved]


def _late(
    candidate: CandidatePlan, party: list[str], excused: list[str], vehicles: list[str] | None = None
) -> CandidatePlan | None:
    for trip in party:
        if (placed := least_late(candidate, trip, [*excused, *party], vehicles=vehicles)) is None:
            return None
        candidate = placed.candidate
    return candidate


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
    bound = [trip for trip in candidate.bound_returns(party) if trip not in candidate.carriers]
    options = PlacementOptions(vehicles={candidate.carriers[trip].vehicle.id for trip in company})
    for placed in islice(placements(candidate, party[0], options), JOINS_TRIED):
        route = placed.evaluation.route
        together = any(_board_together(route, party[0], trip) for trip in company if trip in route.pickups)
        if together and (joined := place(placed.candidate, [*party[1:], *bound])):
            return joined
    return None


def _move(
    candidate: CandidatePlan,
    party: list[str],
    stranded: list[str],
    excused: list[str],
    options: PlacementOptions,
) -> CandidatePlan | None:
    if moved := move(candidate, party, options):
        return moved
    # A patient who has been taken somewhere is brought back late, rather than not at all.
    outward = candidate.scenario.trip_by_id[party[0]].return_of or ""
    is_taken = candidate.has_boarded(outward) or outward in (*stranded, *excused)
    if (is_taken or _is_stranded(candidate, party[0])) and (late := _late(candidate, party, excused)):
        excused += party
        return late
    return None


def _move_ahead_of_returns(
    candidate: CandidatePlan, party: list[str], stranded: list[str], excused: list[str]
) -> CandidatePlan | None:
    """A return that is nearly due must not keep its patient at home, or by the roadside."""
    returns = [it for it in _returns(candidate, party) if not candidate.is_out_of_reach(it)]
    if not returns:
        return None
    cleared, parties = _take_off(candidate, returns)
    placed = _move(cleared, party, stranded, list(excused), PlacementOptions())
    for back in parties:
        placed = placed and _place_behind(placed, back)
    return placed


def _give_up(candidate: CandidatePlan, trip: str, vehicle: str) -> CandidatePlan:
    is_pinned = candidate.scenario.trip_by_id[trip].vehicle == vehicle
    cause = "no other may take it" if is_pinned else "no other can keep its limits"
    reason = f"{trip} lost its vehicle when {vehicle} broke down, and {cause}."
    return drop(candidate, trip, "unserved", reason)


def _is_stranded(candidate: CandidatePlan, trip: str) -> bool:
    """By an earlier breakdown, whose vehicle has the trip's pick-up behind it."""
    broken = (candidate.routes[vehicle] for vehicle in candidate.job.broken_down)
    return any(route.visits_to_pickup(trip) for route in broken)


def _describe_violations(candidate: CandidatePlan) -> str:
    routes = {
        route.vehicle.id: route for route in map(candidate.carriers.__getitem__, _placed_late(candidate))
    }
    return " ".join(
        f"{sentence(violation, name)}."
        for name, route in routes.items()
        for violation in evaluate(candidate, route).violations
    )
