"""Where a broken vehicle stands: a place to navigate to, with travel bounds that trust no estimate."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple

from agent.core import amended
from agent.replan.candidate import CandidatePlan, CandidateRoute
from agent.replan.travel import Way
from messages.base import MAX_NAME_LENGTH, MAX_SECONDS
from messages.commands import Breakdown
from messages.errors import InputError
from messages.geometry import Polyline, Spot, metres_between, polyline_of
from messages.plan import Leg, Stop
from messages.scenario import GivenLeg, Place
from messages.times import DAY, MINUTE, SECOND, to_ms

FRESH_POSITION = 5 * MINUTE
AT_THE_STOP_M = 200
MOST_OF_A_LEG = 0.9
"""A vehicle that has not arrived is not put at the door, however long it has been driving."""
LONGEST_LABEL = 50
LONGEST_LEG_M = 1e7

Basis = Literal["reported", "old", "estimated"]
CAVEATS: dict[Basis, str] = {
    "reported": "",
    "old": " The position is only an estimate: it was seen there some time ago, and may have driven on.",
    "estimated": " The position is only an estimate, so look along the road.",
}


class Roadside(NamedTuple):
    candidate: CandidatePlan
    """It has the place."""
    place: str
    stop: str | None
    """The place of the stop, if the vehicle stands at one."""
    words: str
    """For the desk."""


class _Stretch(NamedTuple):
    """The vehicle is somewhere on it. At a stop, both ends are that stop, and there is no leg."""

    left: Stop
    ahead: Stop
    leg: Leg | None


def locate(candidate: CandidatePlan, route: CandidateRoute, command: Breakdown) -> Roadside:
    scenario, vehicle = candidate.scenario, route.vehicle.id
    given = None if command.lat is None or command.lon is None else (command.lat, command.lon)
    left, ahead, leg = stretch = _stretch(candidate, route, given)
    stop = None if leg else left.place
    positions = _positions(candidate, route, stretch, given, to_ms(command.at))
    if stop and (scenario.places[stop].position or not positions):
        return Roadside(candidate, stop, stop, f"Those aboard are collected at {stop}.")
    name = f"{vehicle[: MAX_NAME_LENGTH - 20]} breakdown"
    while name in scenario.places:
        name += "+"
    ends = left.place[:LONGEST_LABEL], ahead.place[:LONGEST_LABEL]
    whereabouts = f"between {ends[0]} and {ends[1]}" if leg else f"at {ends[0]}"
    address = f"{vehicle[:LONGEST_LABEL]}, broken down {whereabouts}."
    where = f"on the way from {left.place} to {ahead.place}" if leg else f"at {stop}"
    off_the_map = ""
    for position, basis in positions:
        place = Place(lat=position[0], lon=position[1], address=address + CAVEATS[basis])
        is_mapped = basis == "reported" and candidate.travel.road_map is not None
        legs = (
            () if is_mapped else _legs(candidate, name, stretch, None if basis == "estimated" else position)
        )
        try:
            located = _with_place(candidate, name, place, legs)
        except InputError:
            # One place off the map would cost the whole day its map.
            if basis != "estimated" and not off_the_map:
                off_the_map = f" {_figures(position)} is far from every road of the map; call its driver."
            continue
        stands = "where it stands, " if basis == "reported" else ""
        words = f"Those aboard are collected {stands}{where}, at {_figures(position)}.{CAVEATS[basis]}"
        return Roadside(located, name, stop, words + off_the_map)
    place = Place(address=f"{address} The position is not known, so look along the road.")
    located = _with_place(candidate, name, place, _legs(candidate, name, stretch, None))
    words = f"Those aboard are collected {where}. The position is not known.{off_the_map}"
    return Roadside(located, name, stop, words)


def _stretch(candidate: CandidatePlan, route: CandidateRoute, given: Spot | None) -> _Stretch:
    timeline = route.progress.timeline
    left, later = route.stops[timeline.stop], route.stops[timeline.stop + 1 :]
    ahead = next((stop for stop in later if stop.leg), None)
    here = candidate.scenario.places[left.place].position
    # The desk may know that it has left before any report says so.
    alighting = any(stop.kind == "dropoff" for stop in later[: later.index(ahead)]) if ahead else True
    alighting |= left.kind == "dropoff" and route.served_at(timeline.stop) is None
    has_left = given and here and not alighting and metres_between(here, given) > AT_THE_STOP_M
    if ahead and (has_left or (timeline.driving and ahead is later[0])):
        return _Stretch(left, ahead, ahead.leg)
    return _Stretch(left, left, None)


def _positions(
    candidate: CandidatePlan, route: CandidateRoute, stretch: _Stretch, given: Spot | None, at: int
) -> list[tuple[Spot, Basis]]:
    """The best first."""
    job, progress = candidate.job, route.progress
    since = progress.timeline.times[-1]
    found: list[tuple[Spot, Basis]] = [(given, "reported")] if given else []
    if job.position:
        # The fix is from this leg, so it is no older than either of these.
        is_fresh = min(at, job.now) - max(since, progress.seen_at) <= FRESH_POSITION
        found.append((job.position, "reported" if is_fresh else "old"))
    places, (left, ahead, leg) = candidate.scenario.places, stretch
    ends = [position for stop in (left, ahead) if (position := places[stop.place].position)]
    if leg:
        path = candidate.travel.with_path(left.place, ahead.place, leg).path
        if line := (polyline_of(path) if path else None) or (Polyline(ends) if ends else None):
            share = (min(at, job.now) - since) / max(SECOND, leg.typical_s * SECOND)
            lat, lon = line.spot_at(min(max(share, 0), MOST_OF_A_LEG))
            ends.insert(0, (round(lat, 6), round(lon, 6)))
    nearest = sorted(enumerate(route.stops), key=lambda each: abs(each[0] - progress.timeline.stop))
    others = (places[name].position for name in (*(stop.place for _, stop in nearest), *places))
    return found + [(spot, "estimated") for spot in (*ends, next(filter(None, others), None)) if spot]


def _legs(candidate: CandidatePlan, name: str, stretch: _Stretch, seen: Spot | None) -> tuple[GivenLeg, ...]:
    """To and from every place, so that the map measures nothing from the position.

    The vehicle may be anywhere on its leg. So a drive may take all of that leg's time on top of the way to
    its start or from its end, or far less if the driver goes straight there.
    """
    scenario, travel, now = candidate.scenario, candidate.travel, candidate.job.now
    left, ahead, leg = stretch
    metres, seconds = (leg.metres, leg.seconds[1]) if leg else (0.0, 0.0)
    ends = [position for stop in (left, ahead) if (position := scenario.places[stop.place].position)]
    if seen and metres and ends:
        # It may have been seen farther away than the leg is long.
        longer = max(1, *(metres_between(seen, end) / metres for end in ends))
        metres, seconds = metres * longer, seconds * longer
    travel.focus(left.place)
    legs = []
    for place in scenario.places:
        for pair, known in (((place, name), (place, left.place)), ((name, place), (ahead.place, place))):
            with suppress(InputError):
                way = travel.leg(Way(*known, now, now + DAY))
                slowest = min(MAX_SECONDS, round(seconds + (way.seconds[1] if way else 0), 3))
                length = min(LONGEST_LEG_M, round(metres + (way.metres if way else 0), 3))
                fields = {"from": pair[0], "to": pair[1], "metres": length, "seconds": (0.0, slowest)}
                legs.append(GivenLeg.model_validate(fields))
    return tuple(legs)


def _with_place(
    candidate: CandidatePlan, name: str, spot: Place, legs: tuple[GivenLeg, ...]
) -> CandidatePlan:
    scenario = amended(candidate.scenario, {name: spot}, legs)
    return replace(candidate, scenario=scenario, travel=candidate.travel.extended(scenario))


def _figures(position: Spot) -> str:
    return f"{position[0]:.5f}, {position[1]:.5f}"
