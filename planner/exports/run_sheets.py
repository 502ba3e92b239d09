"""Run sheets: each driver's day as a table to print."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from messages.errors import InputError
from messages.files import write_whole
from messages.plan import Plan, Route, Stop
from messages.scenario import Scenario, Vehicle
from messages.times import duration, ms_up, to_instant, to_ms
from planner.exports.spreadsheets import csv_bytes
from planner.rides.network import points_of, route_network
from planner.rides.rules import break_at, parking_ms
from planner.temporal import dispatchable

HEADER = (
    *("Date", "Vehicle", "Stop", "Action", "Typical", "Earliest", "Latest", "Patient", "Place", "Needs"),
    *("Trips aboard", "Notes", "Metres", "Coordinates", "Promised"),
)
ACTIONS = {
    "start": "Leave",
    "pickup": "Pick up",
    "dropoff": "Drop off",
    "break": "Break",
    "via": "Drive on",
    "end": "Finish",
}
MAX_STEM_BYTES = 100

_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt).", re.IGNORECASE)

Line = tuple[str | int | None, ...]


def write_run_sheets(plan: Plan, folder: Path, typical: Mapping[str, Sequence[int | None]]) -> list[Path]:
    """One CSV file for each vehicle. An unused one gets a sheet too, so that an older one is not driven.

    `typical` gives, by vehicle, the time of each stop as it would be dispatched in typical traffic.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
    scenario = plan.scenario
    routes = {route.vehicle: route for route in plan.routes}
    paths = []
    for vehicle, stem in _file_stems([vehicle.id for vehicle in scenario.vehicles]).items():
        times = dict(enumerate(typical.get(vehicle, ())))
        lines = _lines(scenario, routes[vehicle], times) if vehicle in routes else [(None, "No trips")]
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


def _lines(scenario: Scenario, route: Route, typical: Mapping[int, int | None]) -> Iterator[Line]:
    kinds: Counter[str] = Counter()
    vehicle, parking = scenario.vehicle_by_id[route.vehicle], parking_ms(scenario, route.stops)
    for index, (stop, span) in enumerate(zip(route.stops, _spans(scenario, route), strict=True)):
        kinds[stop.kind] += 1
        trip = scenario.trip_by_id[stop.trip] if stop.trip else None
        place = scenario.places[stop.place]
        yield (
            stop.id,
            ACTIONS[stop.kind],
            *(None if time is None else _clock(scenario, time) for time in (typical.get(index), *span)),
            trip.name if trip else None,
            (place.address or stop.place) + (f" ({place.caveat})" if place.caveat else ""),
            ", ".join(f"{kind}: {count}" for kind, count in trip.needs.items() if count) if trip else None,
            kinds["pickup"] - kinds["dropoff"],
            "; ".join(_notes(scenario, vehicle, stop, parking[index])) or None,
            round(stop.leg.metres) if stop.leg else 0,
            place.position and f"({place.lat:.6f}, {place.lon:.6f})",
            stop.promised and " to ".join(_clock(scenario, to_ms(time)) for time in stop.promised),
        )


def _notes(scenario: Scenario, vehicle: Vehicle, stop: Stop, parking: int) -> Iterator[str]:
    if taken := break_at(vehicle, stop):
        soonest, latest = (_clock(scenario, scenario.instant(time)) for time in taken.window)
        yield f"{duration(ms_up(taken.duration_s))}, to begin between {soonest} and {latest}"
    if stop.trip is None:
        return
    trip = scenario.trip_by_id[stop.trip]
    if parking:
        yield f"Arrive {duration(parking)} sooner, to park"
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


def _spans(scenario: Scenario, route: Route) -> Iterator[tuple[int, int | None]]:
    """For each stop, the times outside which some limit of the route can no longer be promised."""
    vehicle = scenario.vehicle_by_id[route.vehicle]
    form, origin = dispatchable(route_network(scenario, vehicle, route.stops)), scenario.origin(vehicle)
    for stop in route.stops:
        points = points_of(stop.id)
        point = {"start": points.depart, "end": points.arrive}.get(stop.kind, points.serve)
        earliest, latest = form.span(point)
        yield origin + earliest, None if latest is None else origin + latest
