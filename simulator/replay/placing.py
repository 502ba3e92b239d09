"""Which vehicle each track is, and when on the plan's day it is driven."""

from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import Literal, NamedTuple

import numpy as np

from agent.core import Fix, Input
from messages.errors import InputError, suggestion
from messages.geometry import Spot
from messages.geometry import metres_between as metres_apart
from messages.plan import Plan, Route
from messages.scenario import Scenario
from messages.times import HOUR, clock_time, to_instant
from planner.roads.geometry import metres_between
from simulator.day import Visit
from simulator.replay.playback import shift_to_day
from simulator.replay.tracks import RecordedTrack, TrackPoint, in_order
from simulator.traffic import Typical
from simulator.virtual import drive

Alignment = Literal["clock", "departure"]

FAR_M = 1_000
STANDING_M = 30
TRACKS_SUGGESTED = 5


class Placed(NamedTuple):
    inputs: list[Input]
    vehicles: list[str]


def place_tracks(
    plan: Plan,
    tracks: Sequence[RecordedTrack],
    choices: Sequence[str],
    alignment: Alignment | None,
    notes: list[str],
) -> Placed:
    """`choices` are `VEHICLE=TRACK`, or just `TRACK` for a plan with one route."""
    routes = {route.vehicle: route for route in plan.routes}
    if not routes:
        raise InputError("the plan has no route to replay a track against")
    assigned = _chosen(routes, tracks, choices) if choices else _evident(plan, tracks, notes)
    typical = drive(plan, Typical()).visits
    inputs: list[Input] = []
    for vehicle, own in assigned.items():
        source = str(own[0]) if len(own) == 1 else f"the {len(own):,} tracks of {vehicle}"
        points = in_order(_joined(vehicle, own), source, notes)
        _require_near(plan.scenario, routes[vehicle], points, source)
        by, how = _shift(plan.scenario, typical[vehicle], points, alignment)
        notes.append(f"{source}: is {vehicle}, {how}")
        inputs += (Input(point.at + by, Fix(vehicle, point.at + by, *point[1:])) for point in points)
    inputs.sort(key=lambda given: given.now)
    return Placed(inputs, list(assigned))


def _names(track: RecordedTrack) -> tuple[str, ...]:
    return track.name, str(track.file), track.file.name, track.file.stem


def _chosen(
    routes: dict[str, Route], tracks: Sequence[RecordedTrack], choices: Sequence[str]
) -> dict[str, list[RecordedTrack]]:
    assigned: dict[str, list[RecordedTrack]] = {}
    for choice in dict.fromkeys(choices):
        vehicle = max((name for name in routes if choice.startswith(f"{name}=")), key=len, default=None)
        name = choice if vehicle is None else choice[len(vehicle) + 1 :]
        found = [it for it in tracks if it.name == name] or [it for it in tracks if name in _names(it)]
        if vehicle is None and (len(routes) > 1 or ("=" in choice and not found)):
            cure = suggestion(choice.partition("=")[0], routes) or f"; they are {_some(list(routes))}"
            raise InputError(f"--track {choice}: should be VEHICLE=TRACK, for a vehicle with a route{cure}")
        if not found:
            known = list(dict.fromkeys(track.name or track.file.name for track in tracks))
            raise InputError(
                f"--track {choice}: no track or file is called {name!r}; there are {_some(known)}"
            )
        assigned.setdefault(vehicle or next(iter(routes)), []).extend(found)
    return assigned


def _evident(plan: Plan, tracks: Sequence[RecordedTrack], notes: list[str]) -> dict[str, list[RecordedTrack]]:
    """Tracks or files that are named after vehicles, or else the one track for the one route."""
    vehicles = [route.vehicle for route in plan.routes]
    assigned: dict[str, list[RecordedTrack]] = {}
    strangers = []
    for track in tracks:
        if vehicle := next((name for name in _names(track) if name in vehicles), None):
            assigned.setdefault(vehicle, []).append(track)
        else:
            strangers.append(track.name or track.file.name)
    if assigned and strangers:
        notes.append(f"tracks that name no vehicle with a route were left out: {_some(strangers)}")
    if assigned:
        return assigned
    if len(tracks) == len(vehicles) == 1:
        return {vehicles[0]: list(tracks)}
    spots = _spots(plan.scenario, plan.routes[0])
    likeliest = sorted(tracks, key=lambda track: float(_misses(spots, track.points).sum()))
    names = [track.name or track.file.name for track in likeliest]
    raise InputError(
        f"{tracks[0].file}: nothing says which track is which vehicle; say so with "
        f"--track {f'{vehicles[0]}={names[0]}'!r}. The vehicles are {_some(vehicles)}, and the tracks that "
        f"pass nearest to the stops of {vehicles[0]} are {_some(names)}"
    )


def _some(names: Sequence[str]) -> str:
    shown = ", ".join(repr(name[:60]) for name in names[:TRACKS_SUGGESTED])
    return shown + (f" and {len(names) - TRACKS_SUGGESTED:,} more" if names[TRACKS_SUGGESTED:] else "")


def _joined(vehicle: str, tracks: Sequence[RecordedTrack]) -> list[TrackPoint]:
    driven = sorted((track for track in tracks if track.points), key=lambda track: _span(track.points))
    for earlier, later in pairwise(driven):
        if _span(later.points)[0] < _span(earlier.points)[1]:
            raise InputError(
                f"{later}: overlaps in time with {earlier}, so both cannot be {vehicle}; use --track"
            )
    return [point for track in driven for point in track.points]


def _span(points: Sequence[TrackPoint]) -> tuple[int, int]:
    return min(point.at for point in points), max(point.at for point in points)


def _spots(scenario: Scenario, route: Route) -> list[Spot]:
    spots = []
    for place in dict.fromkeys(stop.place for stop in route.stops):
        if (position := scenario.places[place].position) is None:
            raise InputError(
                f"the plan's scenario.places.{place}: has no coordinates, which a track needs; "
                "add lat and lon, and plan again"
            )
        spots.append(position)
    return spots


def _misses(spots: Sequence[Spot], points: Sequence[TrackPoint]) -> np.ndarray:
    """For each spot, the metres to the nearest point."""
    lats, lons = np.array([point.lat for point in points]), np.array([point.lon for point in points])
    return np.array([metres_between(*spot, lats, lons).min(initial=np.inf) for spot in spots])


def _require_near(scenario: Scenario, route: Route, points: Sequence[TrackPoint], source: str) -> None:
    spots = _spots(scenario, route)
    if (nearest := _misses(spots, points).min()) > FAR_M:
        swapped = _misses([(lon, lat) for lat, lon in spots], points).min() <= FAR_M
        cure = (
            "its latitudes and longitudes are swapped" if swapped else "give the plan that it was driven for"
        )
        raise InputError(
            f"{source}: is far from the plan: it stays {nearest / 1_000:,.1f} km or more from every stop of "
            f"{route.vehicle}; {cure}"
        )


def _shift(
    scenario: Scenario, typical: Sequence[Visit], points: Sequence[TrackPoint], alignment: Alignment | None
) -> tuple[int, str]:
    """What to add to the track's times, and that in words."""
    at_start = [typical[0], *takewhile(lambda visit: visit.stop.leg is None, typical[1:-1])]
    due_out = at_start[-1].departed or scenario.midnight
    due_back = typical[-1].arrived or due_out
    first, last = points[0].at, points[-1].at
    middle = (first + last) // 2
    # The date on which the route would have been nearest to the track, which matters around midnight.
    into_day = (due_out + due_back) // 2 - scenario.midnight
    date = to_instant(middle - into_day + 12 * HOUR, scenario.zone).date()
    on_the_day = scenario.date in (date, to_instant(first, scenario.zone).date())
    by = 0 if on_the_day else shift_to_day(middle, date, scenario)
    if alignment is None and not on_the_day and not (first + by <= due_back and due_out <= last + by):
        alignment = "departure"
    if alignment != "departure":
        moved = f"moved from {date} to the same time on {scenario.date}"
        return by, "at its own times" if on_the_day else moved
    standing = list(takewhile(lambda point: metres_apart(points[0][1:3], point[1:3]) <= STANDING_M, points))
    leaves = standing[-1].at
    was = f"{to_instant(leaves, scenario.zone):%Y-%m-%d %H:%M}"
    sets_off = clock_time(due_out, scenario.zone)
    return due_out - leaves, f"moved from {was} to set off at {sets_off}, as planned"
