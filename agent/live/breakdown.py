"""`breakdown`: those aboard are collected from where the vehicle stands, and its waiting trips are moved."""

from bisect import bisect_right
from dataclasses import replace

from agent.core.changes import Change, amended
from agent.core.wording import sentence
from agent.live.answers import Answer, Refused, fates
from agent.live.calls import NEVER
from agent.live.displacing import displace
from agent.live.draft import Draft
from agent.live.lifting import detach, drop, rewind
from agent.live.placing import Wish, least_late, place
from agent.live.sketch import Sketch, voided
from agent.live.trials import weigh
from messages.base import MAX_NAME_LENGTH
from messages.commands import Breakdown
from messages.errors import InputError, suggestion
from messages.plan import Stop
from messages.scenario import OPEN, GivenLeg, Place, Trip
from messages.times import ms_down, to_instant, to_ms
from planner.rides.rules import ride_limit_ms


def break_down(draft: Draft, command: Breakdown) -> Answer:
    vehicle = command.vehicle
    if vehicle not in draft.sketches:
        raise Refused(f"The day has no vehicle {vehicle!r}{suggestion(vehicle, draft.sketches) or '.'}")
    if vehicle in draft.job.broken_down:
        return Answer(None, f"{vehicle} was already out of service.")
    sketch = draft.sketches[vehicle]
    # What was only assumed to have happened since the breakdown did not.
    draft = rewind(draft, sketch, bisect_right(sketch.progress.timeline.times, to_ms(command.at)))
    sketch = draft.sketches[vehicle]
    aboard = [trip for trip in sketch.pickups if draft.has_boarded(trip) and not draft.has_alighted(trip)]
    waiting = [trip for trip in sketch.pickups if not draft.has_boarded(trip)]
    draft, spot, whereabouts = _locate(draft, sketch, command) if aboard else (draft, "", "")
    arrived = [trip for trip in aboard if draft.scenario.trip_by_id[trip].destination == spot]
    stranded = [trip for trip in aboard if trip not in arrived]
    onward = [_from_the_roadside(draft, sketch, trip, spot) for trip in stranded]
    draft = _halt(draft, sketch, arrived, [*stranded, *waiting]).with_trips(*onward)
    draft = replace(draft, direct_s={**draft.direct_s, **dict.fromkeys(stranded)})
    draft = _part_company(draft, [trip for trip in sketch.pickups if trip not in waiting], stranded)

    excused: list[str] = []
    for party in _parties(draft, stranded):
        draft = _collect(draft, party, excused, vehicle)
    for party in _parties(draft, waiting):
        if draft.moved.get(party[0]) is None:
            draft = _move(draft, party, excused, vehicle)
    collection = f"Those aboard are collected {whereabouts}." if stranded else ""
    sentences = f"{vehicle} is out of service.", collection, fates(draft), _harms(draft, excused)
    return Answer(draft, " ".join(filter(None, sentences)))


def _locate(draft: Draft, sketch: Sketch, command: Breakdown) -> tuple[Draft, str, str]:
    """The draft with the place where the vehicle stands, its name, and that in words."""
    timeline = sketch.progress.timeline
    left, ahead = sketch.stops[timeline.stop], sketch.stops[timeline.stop + 1]
    if not timeline.driving or ahead.leg is None:
        return draft, left.place, f"at {left.place}"
    name = f"{sketch.vehicle.id[: MAX_NAME_LENGTH - 20]} breakdown"
    while name in draft.scenario.places:
        name += "+"
    lat, lon = (command.lat, command.lon) if command.lat is not None else draft.job.position or (None, None)
    if lat is not None and draft.roads.road_map is not None:
        try:
            return _with_place(draft, name, Place(lat=lat, lon=lon), ()), name, "where it stands"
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
    return _with_place(draft, name, Place(lat=lat, lon=lon), legs), name, words


def _with_place(draft: Draft, name: str, spot: Place, legs: tuple[GivenLeg, ...]) -> Draft:
    scenario = amended(draft.scenario, Change(edition="", places={name: spot}, legs=legs))
    return replace(draft, scenario=scenario, roads=draft.roads.extended(scenario))


def _from_the_roadside(draft: Draft, sketch: Sketch, name: str, spot: str) -> Trip:
    """The rest of a ride as a trip. The ride so far counts, so its limit becomes a deadline."""
    scenario, pickup = draft.scenario, sketch.pickups[name]
    trip = scenario.trip_by_id[name]
    opens, closes = scenario.dropoff_span(trip)
    if (ride := ride_limit_ms(trip, sketch.stops[pickup].direct_s)) is not None:
        closes = min(closes or NEVER, (sketch.served_at(pickup) or 0) + ms_down(trip.boarding_s) + ride)
    dropoff = [time and to_instant(time, scenario.zone).isoformat() for time in (opens, closes)]
    spent = ("appointment", "max_ride_s", "max_ride_factor", "ready", "pickup_within_s")
    return trip.model_copy(
        update={"origin": spot, "pickup": OPEN, "dropoff": tuple(dropoff), **dict.fromkeys(spent)}
    )


def _halt(draft: Draft, sketch: Sketch, arrived: list[str], leaving: list[str]) -> Draft:
    """The route ends at the last stop reached, where those who have arrived alight."""
    timeline, stops = sketch.progress.timeline, list[Stop]()
    if timeline.times and timeline.stop == len(sketch.stops) - 1:
        stops = list(sketch.stops)
    elif timeline.times:
        stops = voided(draft.scenario, sketch.stops[: timeline.stop + 1], leaving)
        here = stops[-1].place
        rest = [stop for stop in sketch.stops[len(stops) :] if stop.trip in arrived or stop.kind == "end"]
        stops += [stop.model_copy(update={"place": here, "leg": None}) for stop in rest]
    vehicle = sketch.vehicle.model_copy(update={"end": stops[-1].place}) if stops else sketch.vehicle
    halted = replace(sketch, vehicle=vehicle, stops=tuple(stops), settled=len(stops), proved=False)
    return replace(draft.with_route(halted), broken_down=vehicle.id)


def _part_company(draft: Draft, begun: list[str], stranded: list[str]) -> Draft:
    """A companion whose ride ends apart from their host's no longer travels `with` them."""
    trips = draft.scenario.trip_by_id
    parted = [
        trip for trip in begun if trips[trip].with_ and (trip in stranded) != (trips[trip].with_ in stranded)
    ]
    return detach(draft, parted, ["with_"])


def _parties(draft: Draft, trips: list[str]) -> list[list[str]]:
    leaders = [trip for trip in trips if draft.scenario.trip_by_id[trip].with_ not in trips]
    return draft.in_turn(
        [[each for each in draft.followers(trip, returns=False) if each in trips] for trip in leaders]
    )


def _collect(draft: Draft, party: list[str], excused: list[str], vehicle: str) -> Draft:
    if collected := place(draft, party, Wish(soonest=True)):
        return collected
    if (found := displace(draft, party, NEVER, lambda _: True)) and not found.loss[2]:
        return found.draft
    for trip in party:
        excused.append(trip)
        late = least_late(draft, trip, excused, at_any_cost=True)
        if late is None and draft.scenario.trip_by_id[trip].with_:
            late = least_late(draft := detach(draft, [trip], ["with_"]), trip, excused, at_any_cost=True)
        if late is not None:
            draft = late.draft
            continue
        # They may yet get there by other transport, and will then need their ride back.
        reason = (
            f"{trip} is stranded in {vehicle}, and no vehicle can collect them; send other transport now."
        )
        draft = detach(draft, draft.returns.get(trip, ()), ["return_of"]).with_absence(
            trip, "unserved", reason
        )
    return draft


def _move(draft: Draft, party: list[str], excused: list[str], vehicle: str) -> Draft:
    if moved := place(draft, party, Wish()):
        return moved
    # A patient who has been taken somewhere is brought back late, rather than not at all.
    outward = draft.scenario.trip_by_id[party[0]].return_of or ""
    if draft.has_boarded(outward) or outward in excused:
        late = draft
        for trip in party:
            if (placed := least_late(late, trip, [*excused, *party])) is None:
                break
            late = placed.draft
        else:
            excused += party
            return late
    reason = f"{party[0]} lost its vehicle when {vehicle} broke down, and no other can keep its limits."
    return drop(draft, party[0], "unserved", reason)


def _harms(draft: Draft, excused: list[str]) -> str:
    sketches = {
        draft.carriers[trip].vehicle.id: draft.carriers[trip] for trip in excused if trip in draft.carriers
    }
    return " ".join(
        f"{sentence(harm, name)}."
        for name, sketch in sketches.items()
        for harm in weigh(draft, sketch, sketch.stops).harms
    )
