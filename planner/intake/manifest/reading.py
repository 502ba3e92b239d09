"""Reads a manifest from end to end, and points each problem at its cell."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from messages.errors import InputError, problems_of
from messages.files import MEGABYTE
from messages.manifest import ManifestSettings
from messages.scenario import MAX_TRIPS, Scenario, Trip
from planner.intake import cells
from planner.intake.address_book import AddressBook
from planner.intake.layouts import ColumnMapping
from planner.intake.manifest.chains import identify_patients, join_chains
from planner.intake.manifest.columns import manifest_layout
from planner.intake.manifest.days import Calendar
from planner.intake.manifest.meanings import name_of, sort_out
from planner.intake.manifest.mobility_codes import MobilityCodes
from planner.intake.manifest.needs import Needs, share_needs
from planner.intake.manifest.places import Gazetteer
from planner.intake.manifest.rows import DROPOFF_FIELDS, PICKUP_FIELDS, Assumptions, Booking
from planner.intake.manifest.summary import summary
from planner.intake.manifest.times import StatedTimes, Timetable
from planner.intake.tables import Table, read_table
from planner.roads.road_map import RoadMap

MAX_MANIFEST_BYTES = 20 * MEGABYTE

_OF_ONE_LEG = ("id", "from", "to", "with", "return_of")
_ROUNDED_ID = re.compile(r"\d[.,]\d+e\+\d+", re.IGNORECASE)


class ImportedManifest(NamedTuple):
    scenario: Scenario
    notes: list[str]
    """What was left out or assumed, for the user to read."""


def add_manifest(
    scenario: Scenario, path: Path, road_map: RoadMap | None = None, book: AddressBook | None = None
) -> ImportedManifest:
    """The scenario with the manifest's trips and their places. One error lists every bad row."""
    settings = scenario.manifest or ManifestSettings()
    codes = MobilityCodes(scenario, settings)
    table = read_table(
        path,
        manifest_layout(codes, scenario.places),
        mapping=ColumnMapping(settings.columns, in_scenario=True),
        sheets=settings.sheets,
        encoding=settings.encoding,
        date_order=settings.date_order,
        known_words=[*scenario.places, *settings.mobility],
        max_bytes=MAX_MANIFEST_BYTES,
        max_rows=MAX_TRIPS,
    )
    assumptions = Assumptions()
    rows = [Booking(table, row, assumptions) for row in table.rows]
    for booking in rows:
        sort_out(booking, scenario.zone)
    identify_patients(rows)
    calendar, timetable = Calendar(scenario, settings, table), Timetable(scenario, settings, table)
    gazetteer, needs = Gazetteer(scenario, road_map, book), Needs(scenario, settings, codes)
    bookings = calendar.for_the_day(rows)
    _identify(bookings, scenario)
    _heed_legs_left_out(bookings, calendar.left_out)
    times: dict[Booking, StatedTimes] = {}
    ways_back: dict[Booking, Booking] = {}
    for booking in bookings:
        gazetteer.resolve(booking, "from")
        gazetteer.resolve(booking, "to")
        if "from" in booking.trip and booking.trip["from"] == booking.trip.get("to"):
            booking.assume("planned, though it begins and ends at the same place")
        times[booking] = timetable.read(booking)
        if "return_time" in booking.row.cells:
            back = ways_back[booking] = _way_back(booking)
            times[back] = timetable.read_return(back)
    gazetteer.refuse_far_places()
    book_notes = gazetteer.update_book()
    join_chains(times, gazetteer.site)
    share_needs(bookings, codes)
    for booking in bookings:
        needs.fill(booking)
    for outward, back in ways_back.items():
        back.trip = {key: value for key, value in outward.trip.items() if key not in _OF_ONE_LEG} | back.trip
        back.columns, back.companions = outward.columns | back.columns, outward.companions
    times_by_id = {booking.trip.get("id"): own for booking, own in times.items()}
    for booking, own in times.items():
        timetable.fill(booking, own, times_by_id.get(booking.trip.get("return_of", "")))
    extended = _extend(scenario, list(times), gazetteer, table)
    table.raise_problems(*filter(None, (calendar.lines_for_statuses(), needs.lines_for_codes())))
    notes = [*table.notes, *assumptions, *calendar.other_days_in_titles(bookings)]
    if not times and not any(booking.day for booking in calendar.left_out.get("cancelled", ())):
        notes.insert(0, f"holds no trips for {scenario.date}; check the scenario's date")
        raise InputError("\n".join(f"{path}: {note}" for note in notes))
    notes += summary(table, list(times), calendar.left_out, scenario.date)
    return ImportedManifest(extended, book_notes + [f"{path}: {note}" for note in notes])


def _heed_legs_left_out(bookings: list[Booking], left_out: Mapping[str, list[Booking]]) -> None:
    """A leg still goes when another of the patient's does not, and the user is told."""
    ids = {booking.trip.get("id") for booking in bookings}
    absent = {
        booking.text("id") or booking.text("trip_number") for rows in left_out.values() for booking in rows
    }
    cancelled = {booking.patient for booking in left_out.get("cancelled", ()) if booking.day} - {None}
    for booking in bookings:
        if booking.trip.get("return_of") in absent - ids - {None}:
            del booking.trip["return_of"]
            booking.direction = "return"
            booking.assume("planned by itself, since the trip that it returns from is left out")
        elif booking.patient in cancelled:
            booking.assume("planned, though another of the patient's trips that day is cancelled")


def _identify(bookings: list[Booking], scenario: Scenario) -> None:
    """Set each trip's id, its patient, and the trips that it names."""
    uses = Counter(booking.text("id") or booking.text("trip_number") for booking in bookings)
    taken = dict.fromkeys(scenario.trip_by_id, "a trip in the scenario")
    for booking in bookings:
        column = booking.column("id", "trip_number")
        trip_id = booking.text(column) if column else None
        if column is None:
            sheet = booking.table.headers.index(booking.row.header)
            trip_id = f"row-{booking.row.number}" + (f"-sheet-{sheet + 1}" if sheet else "")
            booking.assume("there is no Trip ID column, so each trip is named after its row")
        elif trip_id is None:
            booking.complain(column, "is empty; give the trip an id")
        elif _ROUNDED_ID.fullmatch(trip_id):
            booking.complain(column, f"{trip_id!r} was rounded by a spreadsheet; format the column as text")
        elif uses[trip_id] > 1 and (leg := booking.text("leg") or booking.text("direction")):
            trip_id = leg if len(leg) > len(trip_id) > 2 and leg.startswith(trip_id) else f"{trip_id}-{leg}"
            booking.assume("rows that share an id are told apart by adding their leg to it")
        if trip_id in taken:
            booking.complain(column, f"{cells.shown(trip_id)} is the id of {taken[trip_id]} too; change one")
        elif trip_id:
            taken[trip_id] = booking.table.locate(booking.row)
            booking.put("id", trip_id, column)
        booking.put("name", name_of(booking))
        booking.put("with", booking.text("with"))
        booking.put("return_of", booking.text("return_of"))


def _way_back(outward: Booking) -> Booking:
    """The second trip of a round trip in one row."""
    kept = ("return_time", "return_date", "will_call")
    row = outward.row._replace(cells={name: cell for name, cell in outward.row.cells.items() if name in kept})
    left_at = outward.clock("appointment", *DROPOFF_FIELDS, *PICKUP_FIELDS)
    back = replace(outward, row=row, trip={}, columns={}, direction="return", left_at=left_at)
    back.put("from", outward.trip.get("to"))
    back.put("to", outward.trip.get("from"))
    if "id" in outward.trip:
        back.put("id", f"{outward.trip['id']}-return", "return_time")
        back.put("return_of", outward.trip["id"], "return_time")
    back.assume("a return time adds the trip back, with `-return` after its id")
    return back


def _extend(scenario: Scenario, bookings: list[Booking], gazetteer: Gazetteer, table: Table) -> Scenario:
    """The scenario's own checks judge the trips, and what they find is pointed at its cell."""
    trips: dict[Booking, Trip] = {}
    for booking in bookings:
        # A missing id or place is already reported. A filler lets the row's other problems show too.
        fillers = dict.fromkeys(("from", "to"), scenario.vehicles[0].start) | {"id": f"row {len(trips)}?"}
        try:
            trips[booking] = Trip.model_validate(fillers | booking.trip)
        except ValidationError as error:
            _point_at_cells(error, [booking], skip=0)
    refused = {booking.trip.get("id") for booking in bookings if booking not in trips} - {None}
    sound = {booking: trip for booking, trip in trips.items() if not refused & {trip.with_, trip.return_of}}
    try:
        scenario = scenario.replace(places=gazetteer.places, trips=(*scenario.trips, *sound.values()))
    except ValidationError as error:
        if len(scenario.trips) + len(sound) > MAX_TRIPS:
            raise InputError(f"{table.source}: makes more than the limit of {MAX_TRIPS:,} trips") from None
        _point_at_cells(error, list(sound), skip=len(scenario.trips))
    return scenario


def _point_at_cells(error: ValidationError, bookings: list[Booking], *, skip: int) -> None:
    for details, problem in zip(error.errors(), problems_of(error), strict=True):
        place = details["loc"]
        index, keys = (int(place[1]) - skip, place[2:]) if place[0] == "trips" else (0, place)
        key = str(keys[0]) if keys else "id"
        bookings[index].complain(bookings[index].columns.get(key), f"{key} {problem.partition(': ')[2]}")
