"""Run sheets: each driver's day as a table to print."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from messages.errors import InputError
from messages.files import write_whole
from messages.plan import Plan, Route, Stop
from messages.scenario import Scenario, Trip
from messages.times import MINUTE, ms_up, to_instant
from planner.exports.spreadsheets import csv_bytes
from planner.rides.network import leg_bounds, points_of, route_network, service_ms
from planner.temporal import dispatchable

HEADER = (
    *("Date", "Vehicle", "Stop", "Action", "Planned", "Earliest", "Latest", "Patient", "Place", "Needs"),
    *("Trips aboard", "Notes", "Metres", "Coordinates"),
)
ACTIONS = {"start": "Leave", "pickup": "Pick up", "dropoff": "Drop off", "break": "Break", "end": "Finish"}
MAX_STEM_BYTES = 100

_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt).", re.IGNORECASE)

Line = tuple[str | int | None, ...]


class Timing(NamedTuple):
    """When a stop is served, in milliseconds since the epoch."""

    planned: int
    earliest: int
    latest: int | None


def write_run_sheets(plan: Plan, folder: Path) -> list[Path]:
    """One CSV file for each vehicle. An unused one gets a sheet too, so that an older one is not driven."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
    scenario = plan.scenario
    routes = {route.vehicle: route for route in plan.routes}
    paths = []
    for vehicle, stem in _file_stems([vehicle.id for vehicle in scenario.vehicles]).items():
        lines = _lines(scenario, routes[vehicle]) if vehicle in routes else [(None, "No trips")]
        paths.append(folder / f"{stem}.csv")
        write_whole(paths[-1], csv_bytes([HEADER, *((str(scenario.date), vehicle, *line) for line in lines)]))
    return paths


def _file_stems(vehicles: list[str]) -> dict[str, str]:
    """Names that stay inside the folder, and differ even where a file system ignores case."""
    stems: dict[str, str] = {}
    taken: set[str] = set()
    for vehicle in vehicles:
        base = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFKC", vehicle)).strip("_-")
        base = base.encode()[:MAX_STEM_BYTES].decode(errors="ignore")
        if not base or _RESERVED_ON_WINDOWS.fullmatch(base):
            base = f"vehicle_{base}".rstrip("_")
        stem, copy = base, 1
        while stem.casefold() in taken:
            copy += 1
            stem = f"{base}_{copy}"
        taken.add(stem.casefold())
        stems[vehicle] = stem
    return stems


def _lines(scenario: Scenario, route: Route) -> Iterator[Line]:
    kinds: Counter[str] = Counter()
    for stop, timing in zip(route.stops, _timings(scenario, route), strict=True):
        kinds[stop.kind] += 1
        trip = scenario.trip_by_id[stop.trip] if stop.trip else None
        place = scenario.places[stop.place]
        # Rounding to the minute goes inward, unless that would turn the window round.
        earliest = -(-timing.earliest // MINUTE) * MINUTE
        earliest = earliest if timing.latest is None else min(earliest, timing.latest)
        yield (
            stop.id,
            ACTIONS[stop.kind],
            _clock(scenario, max(timing.planned, earliest)),
            _clock(scenario, earliest),
            None if timing.latest is None else _clock(scenario, timing.latest),
            trip and trip.name,
            place.address or stop.place,
            trip and ", ".join(f"{kind}: {count}" for kind, count in trip.needs.items() if count),
            kinds["pickup"] - kinds["dropoff"],
            trip and "; ".join(_notes(scenario, stop, trip)),
            round(stop.leg.metres) if stop.leg else 0,
            place.position and f"({place.lat:.6f}, {place.lon:.6f})",
        )


def _notes(scenario: Scenario, stop: Stop, trip: Trip) -> Iterator[str]:
    if stop.kind == "dropoff":
        if trip.appointment:
            yield f"Appointment at {_clock(scenario, scenario.instant(trip.appointment))}"
        return
    if trip.ready:
        soonest, latest = (_clock(scenario, scenario.instant(time)) for time in trip.ready)
        yield f"Will-call: ready between {soonest} and {latest}"
    if trip.private:
        yield "Private ride"
    if trip.notes:
        yield trip.notes


def _clock(scenario: Scenario, time: int) -> str:
    moment = to_instant(time, scenario.zone)
    return moment.strftime("%H:%M" if moment.date() == scenario.date else "%Y-%m-%d %H:%M")


def _timings(scenario: Scenario, route: Route) -> list[Timing]:
    """The range that the route's network leaves for each stop, and a time in it for typical traffic."""
    vehicle, stops = scenario.vehicle_by_id[route.vehicle], route.stops
    form, origin = dispatchable(route_network(scenario, vehicle, stops)), scenario.origin(vehicle)
    points = [points_of(stop.id).serve for stop in stops]
    points[0], points[-1] = points_of("start").depart, points_of("end").arrive
    spans = [form.span(point) for point in points]
    gaps = [
        service_ms(scenario, vehicle, stop) + (ms_up(following.leg.typical_s) if following.leg else 0)
        for stop, following in pairwise(stops)
    ]

    def within(index: int, time: int) -> int:
        earliest, latest = spans[index]
        return max(earliest, time if latest is None else min(time, latest))

    # Backwards: board no sooner than spares the riders a wait, and leave the depot no sooner than needed.
    times = [earliest for earliest, _ in spans]
    aboard = 0
    for index in range(len(stops) - 2, 0, -1):
        if aboard:
            times[index] = within(index, times[index + 1] - gaps[index])
        aboard += (stops[index].kind == "dropoff") - (stops[index].kind == "pickup")
    times[0] = within(0, times[1] - leg_bounds(stops[1].leg)[1])
    for index, gap in enumerate(gaps, 1):
        times[index] = within(index, max(times[index], times[index - 1] + gap))
    return [
        Timing(origin + time, origin + earliest, None if latest is None else origin + latest)
        for time, (earliest, latest) in zip(times, spans, strict=True)
    ]
