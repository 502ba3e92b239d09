"""`book`: a new trip, accepted only if every route stays controllable from what has already happened."""

import re
from dataclasses import replace

from pydantic import ValidationError

from agent.core import amended
from agent.replan.candidate import Answer, CandidatePlan, describe_moves
from agent.replan.commands.refusal import why_not
from agent.replan.displacement import displace
from agent.replan.evaluation import evaluate
from agent.replan.finishing import finish, is_as_told
from agent.replan.placement import PlacementOptions, place, placements
from agent.replan.removal import retie_returns
from agent.replan.travel import SOURCE, Way
from messages.commands import EMERGENCY_PRIORITY, Book, Refused
from messages.errors import InputError, problems_of
from messages.plan import Unserved
from messages.scenario import GivenLeg, Place, Scenario, Trip
from messages.times import DAY, MINUTE, clock_time
from planner.rides.rules import NEVER

WORTH_DISPLACING = 10 * MINUTE
"""An emergency that states no deadline displaces a trip only to be collected this much sooner."""
WORTH_SAYING_WHEN = 60 * MINUTE
MAX_PROBLEMS = 3


def book(candidate: CandidatePlan, command: Book) -> Answer:
    trips = [command.trip, *command.linked]
    left_behind = _left_behind(candidate, trips)
    # An emergency is not held up for the want of a seat or a ride back.
    trips += [trip for trip in left_behind if not (command.emergency or candidate.is_called_off(trip.id))]
    reminder = "".join(
        f" {trip.id} still has no vehicle; book it too if it is needed."
        for trip in left_behind
        if trip not in trips
    )
    if command.emergency:
        trips = [trip.model_copy(update={"priority": trip.priority or EMERGENCY_PRIORITY}) for trip in trips]
    earlier = {trip.id: _called_off_before(candidate, trip) for trip in trips}
    candidate = _extended(candidate, command, trips)
    for trip in (command.trip, *command.linked):
        _require_return_time(candidate, trip, emergency=command.emergency)
    for name, absence in earlier.items():
        candidate = retie_returns(candidate, absence, name) if absence else candidate
    order = [party[0] for party in candidate.in_turn([[trip.id] for trip in trips], by_priority=False)]
    first = candidate.scenario.trip_by_id[order[0]]
    booked = place(candidate, order, PlacementOptions(soonest=command.emergency, after_delays=True))
    boards_by = _worth_displacing_for(candidate, first, booked) if command.emergency else None
    if boards_by and (
        found := displace(candidate, order, boards_by, lambda trip: trip.priority < first.priority)
    ):
        finished = finish(found.candidate).candidate
        displaced = tuple(trip for trip in found.displaced if not is_as_told(finished, trip))
        unmoved = set(found.displaced) - set(displaced)
        moved = {trip: it for trip, it in found.candidate.moved.items() if trip not in unmoved}
        booked = replace(found.candidate, moved=moved)
        lead = f"{first.id} displaces {', '.join(displaced)}. " if displaced else ""
        return Answer(booked, lead + describe_moves(booked) + _far_ahead(booked, trips) + reminder, displaced)
    if booked is None:
        raise why_not(candidate, order)
    return Answer(booked, describe_moves(booked) + _far_ahead(booked, trips) + reminder)


def _has_times(candidate: CandidatePlan, trip: Trip) -> bool:
    """Of its own, or its host's."""
    return any((*trip.pickup, trip.ready, trip.with_, *candidate.scenario.dropoff_span(trip)))


def _require_return_time(candidate: CandidatePlan, trip: Trip, *, emergency: bool) -> None:
    """With no time it would leave as soon as it can, which is right only once the visit is behind."""
    outward = candidate.scenario.trip_by_id.get(trip.return_of or "")
    if outward is None or _has_times(candidate, trip):
        return
    if candidate.has_alighted(outward.id) and (emergency or outward.appointment is None):
        return
    scenario = candidate.scenario
    due = scenario.instant(outward.appointment) if outward.appointment else scenario.dropoff_span(outward)[1]
    if due is not None and due > candidate.job.now:
        raise Refused(
            f"{trip.id} has no time, so it could leave before {outward.id} is due at "
            f"{clock_time(due, scenario.zone)}; give it a `pickup` or `ready` window."
        )


def _far_ahead(candidate: CandidatePlan, trips: list[Trip]) -> str:
    """Whoever books with no times expects a vehicle soon."""
    notes = ""
    for trip in (it for it in trips if not _has_times(candidate, it)):
        boards = evaluate(candidate, candidate.carriers[trip.id]).estimates[trip.id].pickup[0]
        if boards > candidate.job.now + WORTH_SAYING_WHEN:
            notes += f" {trip.id} is not collected until {clock_time(boards, candidate.scenario.zone)[:5]}."
    return notes


def _called_off_before(candidate: CandidatePlan, trip: Trip) -> Unserved | None:
    """This patient's earlier ride to the same place, if its return was kept."""
    for absence in candidate.plan.unserved:
        before = candidate.scenario.trip_by_id[absence.trip]
        is_same = before.name == trip.name and (before.id == trip.id or trip.name is not None)
        if (
            absence.kept_returns
            and not absence.delivered
            and is_same
            and before.destination == trip.destination
        ):
            return absence
    return None


def _left_behind(candidate: CandidatePlan, trips: list[Trip]) -> list[Trip]:
    """The returns and companions that have no vehicle, of trips that are booked again without them."""
    named = [trip.id for trip in trips]
    followers = dict.fromkeys(each for trip in named for each in candidate.followers(trip))
    return [
        candidate.scenario.trip_by_id[each] for each in followers if each not in (*named, *candidate.carriers)
    ]


def _worth_displacing_for(candidate: CandidatePlan, trip: Trip, booked: CandidatePlan | None) -> int | None:
    """The time by which the emergency must then be collected."""
    if booked is None:
        return NEVER
    if trip.pickup[1] or candidate.scenario.dropoff_span(trip)[1] or trip.pickup_within_s is not None:
        return None
    options = PlacementOptions(soonest=True, after_delays=True, long_rides="last")
    soonest = next(placements(candidate, trip.id, options))
    return soonest.evaluation.estimates[trip.id].pickup[1] - WORTH_DISPLACING


def _extended(candidate: CandidatePlan, command: Book, trips: list[Trip]) -> CandidatePlan:
    names = [trip.id for trip in trips]
    for trip in trips:
        if trip.id in candidate.carriers or names.count(trip.id) > 1:
            raise Refused(
                f"There is a trip {trip.id} already; give this one another id, or cancel that first."
            )
    places, legs = _new_places(candidate, command), _new_legs(candidate, command)
    scenario = amended(candidate.scenario, places, legs, tuple(trips))
    try:
        scenario.replace()
        travel = candidate.travel.extended(scenario)
    except ValidationError as error:
        raise _as_in_the_command(problems_of(error), candidate.scenario, scenario, names) from None
    except InputError as error:
        problems = str(error).replace(f"{SOURCE}: ", "").splitlines()
        raise _as_in_the_command(problems, candidate.scenario, scenario, names) from None
    direct_s = dict(candidate.direct_s)
    for trip in trips:
        _require_leaders(candidate, trip, names)
        try:
            leg = travel.leg(_direct_way(scenario, trip, candidate.job.now))
        except InputError as error:
            cure = "send its legs" if travel.road_map else "start the agent with --map, or send its legs"
            raise Refused(f"{trip.id} cannot be driven: {error}; {cure}.") from None
        direct_s[trip.id] = leg.seconds[1] if leg else 0
    return replace(candidate, scenario=scenario, travel=travel, direct_s=direct_s)


def _direct_way(scenario: Scenario, trip: Trip, now: int) -> Way:
    opens, closes = scenario.span(trip.pickup)
    earliest = max(now, opens or 0, scenario.instant(trip.ready[0]) if trip.ready else 0)
    latest = closes or scenario.dropoff_span(trip)[1] or earliest + DAY
    return Way(trip.origin, trip.destination, earliest, max(earliest, latest))


def _require_leaders(candidate: CandidatePlan, trip: Trip, booked: list[str]) -> None:
    for leader in (trip.with_, trip.return_of):
        if leader is not None and leader not in candidate.carriers and leader not in booked:
            raise Refused(
                f"{trip.id} depends on {leader}, which has no vehicle; book that first, or with it."
            )


def _new_places(candidate: CandidatePlan, command: Book) -> dict[str, Place]:
    places = {}
    for name, given in command.places.items():
        if (known := candidate.scenario.places.get(name)) is None:
            places[name] = _located(candidate, name, given)
        elif given.position != known.position and (given.position or given.address != known.address):
            raise Refused(f"places.{name}: the day has another place of this name; choose a new name.")
    return places


def _located(candidate: CandidatePlan, name: str, place: Place) -> Place:
    road_map = candidate.travel.road_map
    if place.position or not place.address or road_map is None:
        return place
    found, cause = road_map.addresses.look_up(place.address)
    # A booking has no notes in which to tell a doubt, so the desk is asked instead.
    if len(found) == 1 and not found[0].doubt:
        return place.model_copy(
            update={key: getattr(found[0], key) for key in ("lat", "lon", "approximate_m")}
        )
    labels = [each.label for each in found] or ([] if cause else road_map.similar_addresses(place.address))
    if found:
        cause = "is at several places on the map" if found[1:] else f"is in doubt, as {found[0].doubt}"
    cause = cause or "is not on the map"
    choices = f", or one of: {'; '.join(labels[:MAX_PROBLEMS])}" if labels else ""
    raise Refused(f"places.{name}.address: {cause}; give lat and lon{choices}.")


def _new_legs(candidate: CandidatePlan, command: Book) -> tuple[GivenLeg, ...]:
    if not command.legs:
        return ()
    scenario, travel = candidate.scenario, candidate.travel
    given = {(leg.origin, leg.destination): leg for leg in scenario.legs}
    driven = {
        (before.place, stop.place)
        for route in candidate.plan.routes
        for before, stop in zip(route.stops, route.stops[1:], strict=False)
        if stop.leg and stop.leg.through is None
    }
    for number, leg in enumerate(command.legs):
        pair = leg.origin, leg.destination
        if given.get(pair) != leg and (pair in given or pair in driven):
            raise Refused(f"legs[{number}]: the day already has that drive, with other bounds; leave it out.")
        if leg.seconds is None and not (travel.road_map or travel.model or scenario.speeds_kmh):
            raise Refused(
                f"legs[{number}].seconds: is missing, and nothing else says how long the drive takes."
            )
    return tuple(leg for leg in command.legs if (leg.origin, leg.destination) not in given)


def _as_in_the_command(problems: list[str], before: Scenario, after: Scenario, booked: list[str]) -> Refused:
    def field(found: re.Match[str]) -> str:
        if found[1] == "legs":
            return f"legs[{int(found[2]) - len(before.legs)}]"
        trip = after.trips[int(found[2])].id
        if trip not in booked:
            return trip
        return f"linked[{booked.index(trip) - 1}]" if booked.index(trip) else "trip"

    renamed = (re.sub(r"^(trips|legs)\[(\d+)\]", field, problem) for problem in problems[:MAX_PROBLEMS])
    first, *others = (text if text.endswith("?") else f"{text}." for text in renamed)
    return Refused(first, detail=" ".join(others) or None)
