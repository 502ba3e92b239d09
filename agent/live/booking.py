"""`book`: a new trip, accepted only if every route stays controllable from what has already happened."""

import re
from dataclasses import replace

from pydantic import ValidationError

from agent.core.changes import Change, amended
from agent.core.wording import sentence
from agent.live.answers import Answer, Refused, fates
from agent.live.calls import NEVER, may_share
from agent.live.displacing import displace
from agent.live.draft import Draft
from agent.live.placing import Wish, least_late, new_harms, place, placements
from agent.live.roads import SOURCE, Way
from messages.commands import Book
from messages.errors import InputError, problems_of
from messages.scenario import GivenLeg, Place, Scenario, Trip
from messages.times import DAY, MINUTE

EMERGENCY_PRIORITY = 1_000
WORTH_DISPLACING = 10 * MINUTE
"""An emergency that states no deadline displaces a trip only to be collected this much sooner."""
MAX_PROBLEMS = 3


def book(draft: Draft, command: Book) -> Answer:
    trips = [command.trip, *command.linked]
    left_behind = _left_behind(draft, trips)
    # An emergency is not held up for the want of a seat or a ride back.
    trips += [trip for trip in left_behind if not (command.emergency or draft.is_called_off(trip.id))]
    reminder = "".join(
        f" {trip.id} still has no vehicle; book it too if it is needed."
        for trip in left_behind
        if trip not in trips
    )
    if command.emergency:
        trips = [trip.model_copy(update={"priority": trip.priority or EMERGENCY_PRIORITY}) for trip in trips]
    draft = _extended(draft, command, trips)
    order = [party[0] for party in draft.in_turn([[trip.id] for trip in trips], by_priority=False)]
    first = draft.scenario.trip_by_id[order[0]]
    booked = place(draft, order, Wish(soonest=command.emergency, after_delays=True))
    boards_by = _worth_displacing_for(draft, first, booked) if command.emergency else None
    if boards_by and (
        found := displace(draft, order, boards_by, lambda trip: trip.priority < first.priority)
    ):
        reason = f"{first.id} displaces {', '.join(found.displaced)}. {fates(found.draft)}{reminder}"
        return Answer(found.draft, reason, found.displaced)
    if booked is None:
        raise Refused(_why_not(draft, order))
    return Answer(booked, fates(booked) + reminder)


def _left_behind(draft: Draft, trips: list[Trip]) -> list[Trip]:
    """The returns and companions that have no vehicle, of trips that are booked again without them."""
    named = [trip.id for trip in trips]
    followers = dict.fromkeys(each for trip in named for each in draft.followers(trip, returns=True))
    return [draft.scenario.trip_by_id[each] for each in followers if each not in (*named, *draft.carriers)]


def _worth_displacing_for(draft: Draft, trip: Trip, booked: Draft | None) -> int | None:
    """The time by which the emergency must then be collected."""
    if booked is None:
        return NEVER
    if trip.pickup[1] or draft.scenario.dropoff_span(trip)[1] or trip.pickup_within_s is not None:
        return None
    soonest = next(placements(draft, trip.id, Wish(soonest=True, after_delays=True)))
    return soonest.trial.news[trip.id].pickup[1] - WORTH_DISPLACING


def _extended(draft: Draft, command: Book, trips: list[Trip]) -> Draft:
    names = [trip.id for trip in trips]
    for trip in trips:
        if trip.id in draft.carriers or names.count(trip.id) > 1:
            raise Refused(
                f"There is a trip {trip.id} already; give this one another id, or cancel that first."
            )
    change = Change(
        edition="", places=_new_places(draft, command), legs=_new_legs(draft, command), trips=tuple(trips)
    )
    scenario = amended(draft.scenario, change)
    try:
        scenario.replace()
        roads = draft.roads.extended(scenario)
    except ValidationError as error:
        raise Refused(_as_in_the_command(problems_of(error), draft.scenario, scenario, names)) from None
    except InputError as error:
        problems = str(error).replace(f"{SOURCE}: ", "").splitlines()
        raise Refused(_as_in_the_command(problems, draft.scenario, scenario, names)) from None
    direct_s = dict(draft.direct_s)
    for trip in trips:
        _require_leaders(draft, trip, names)
        try:
            leg = roads.leg(_direct_way(scenario, trip, draft.job.now))
        except InputError as error:
            cure = "send its legs" if roads.road_map else "start the agent with --map, or send its legs"
            raise Refused(f"{trip.id} cannot be driven: {error}; {cure}.") from None
        direct_s[trip.id] = leg.seconds[1] if leg else 0
    return replace(draft, scenario=scenario, roads=roads, direct_s=direct_s)


def _direct_way(scenario: Scenario, trip: Trip, now: int) -> Way:
    opens, closes = scenario.span(trip.pickup)
    earliest = max(now, opens or 0, scenario.instant(trip.ready[0]) if trip.ready else 0)
    latest = closes or scenario.dropoff_span(trip)[1] or earliest + DAY
    return Way(trip.origin, trip.destination, earliest, max(earliest, latest))


def _require_leaders(draft: Draft, trip: Trip, booked: list[str]) -> None:
    for leader in (trip.with_, trip.return_of):
        if leader is not None and leader not in draft.carriers and leader not in booked:
            raise Refused(
                f"{trip.id} depends on {leader}, which has no vehicle; book that first, or with it."
            )


def _new_places(draft: Draft, command: Book) -> dict[str, Place]:
    places = {}
    for name, given in command.places.items():
        if (known := draft.scenario.places.get(name)) is None:
            places[name] = _located(draft, name, given)
        elif given.position != known.position and (given.position or given.address != known.address):
            raise Refused(f"places.{name}: the day has another place of this name; choose a new name.")
    return places


def _located(draft: Draft, name: str, place: Place) -> Place:
    road_map = draft.roads.road_map
    if place.position or not place.address or road_map is None:
        return place
    found = road_map.find_address(place.address)
    if len(found) == 1:
        return place.model_copy(update={"lat": found[0].lat, "lon": found[0].lon})
    labels = [each.label for each in found] or road_map.similar_addresses(place.address)
    cause = "is at several places on the map" if found else "is not on the map"
    choices = f", or one of: {'; '.join(labels[:MAX_PROBLEMS])}" if labels else ""
    raise Refused(f"places.{name}.address: {cause}; give lat and lon{choices}.")


def _new_legs(draft: Draft, command: Book) -> tuple[GivenLeg, ...]:
    if not command.legs:
        return ()
    scenario, roads = draft.scenario, draft.roads
    given = {(leg.origin, leg.destination): leg for leg in scenario.legs}
    driven = {
        (before.place, stop.place)
        for route in draft.plan.routes
        for before, stop in zip(route.stops, route.stops[1:], strict=False)
        if stop.leg and not stop.leg.through
    }
    for number, leg in enumerate(command.legs):
        pair = leg.origin, leg.destination
        if given.get(pair) != leg and (pair in given or pair in driven):
            raise Refused(f"legs[{number}]: the day already has that drive, with other bounds; leave it out.")
        if leg.seconds is None and not (roads.road_map or roads.model or scenario.speeds_kmh):
            raise Refused(
                f"legs[{number}].seconds: is missing, and nothing else says how long the drive takes."
            )
    return tuple(leg for leg in command.legs if (leg.origin, leg.destination) not in given)


def _as_in_the_command(problems: list[str], before: Scenario, after: Scenario, booked: list[str]) -> str:
    def field(found: re.Match[str]) -> str:
        if found[1] == "legs":
            return f"legs[{int(found[2]) - len(before.legs)}]"
        trip = after.trips[int(found[2])].id
        if trip not in booked:
            return trip
        return f"linked[{booked.index(trip) - 1}]" if booked.index(trip) else "trip"

    renamed = (re.sub(r"^(trips|legs)\[(\d+)\]", field, problem) for problem in problems[:MAX_PROBLEMS])
    text = "; ".join(renamed)
    return text if text.endswith("?") else f"{text}."


def _why_not(draft: Draft, order: list[str]) -> str:
    """About the first trip that does not fit after those before it."""
    trip = draft.scenario.trip_by_id[order[0]]
    if len(order) > 1 and (placed := place(draft, order[:1], Wish(after_delays=True))):
        return _why_not(placed, order[1:])
    if not any(may_share(draft.scenario, sketch.vehicle, trip, ()) for sketch in draft.in_service):
        return f"No vehicle in service has the room that {trip.id} needs."
    nearest = least_late(draft, trip.id, [trip.id])
    if nearest is None or not (added := new_harms(draft, nearest.trial)):
        return (
            f"No vehicle on duty was found that can reach {trip.id} and keep its other patients' limits; "
            "try other times, or other transport."
        )
    vehicle = nearest.trial.sketch.vehicle.id
    harms = ", and ".join(sentence(harm, vehicle) for harm in added[:MAX_PROBLEMS])
    return f"No vehicle was found that keeps {trip.id}'s limits. With the nearest, {vehicle}, {harms}."
