"""A scheduler's spreadsheet as the trips of a scenario."""

import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from messages.errors import InputError, problems_of
from messages.files import MEGABYTE
from messages.manifest import ManifestSettings
from messages.scenario import MAX_TRIPS, Scenario, Trip
from planner.intake import cells
from planner.intake.layouts import ColumnMapping, Layout
from planner.intake.manifest_needs import Needs
from planner.intake.manifest_places import Gazetteer
from planner.intake.manifest_rows import HEADINGS, REQUIRED, Assumptions, Booking
from planner.intake.manifest_times import StatedTimes, Timetable, sort_out_bare_headings
from planner.intake.tables import Table, read_table
from planner.roads.road_map import RoadMap

MAX_MANIFEST_BYTES = 20 * MEGABYTE

_CANCELLED = re.compile(r"cancell?ed|^(cancel|cxl|canx|void|voided|deleted|denied)$")
_ROUNDED_ID = re.compile(r"\d[.,]\d+e\+\d+", re.IGNORECASE)
_LEG_OF_ID = re.compile(r"(.*\d)[-_ ./]?[ab]", re.IGNORECASE)


class ImportedManifest(NamedTuple):
    scenario: Scenario
    notes: list[str]
    """What was left out or assumed, for the user to read."""


def add_manifest(scenario: Scenario, path: Path, road_map: RoadMap | None = None) -> ImportedManifest:
    """The scenario with the manifest's trips and their places. One error lists every bad row."""
    settings = scenario.manifest or ManifestSettings()
    table = read_table(
        path,
        Layout(HEADINGS, REQUIRED),
        mapping=ColumnMapping(settings.columns, in_scenario=True),
        sheets=settings.sheets,
        encoding=settings.encoding,
        date_order=settings.date_order,
        known_words=[*scenario.places, *settings.columns, *settings.mobility],
        max_bytes=MAX_MANIFEST_BYTES,
        max_rows=MAX_TRIPS,
    )
    sort_out_bare_headings(table)
    assumptions = Assumptions()
    timetable = Timetable(scenario, settings, table)
    gazetteer, needs = Gazetteer(scenario, road_map), Needs(scenario, settings)
    bookings = _for_the_day(table, scenario, timetable, assumptions)
    _identify(bookings, scenario)
    times: dict[Booking, StatedTimes] = {}
    for booking in bookings:
        gazetteer.resolve(booking, "from")
        gazetteer.resolve(booking, "to")
        needs.fill(booking)
        times[booking] = timetable.read(booking)
        if "return_time" in booking.row.cells:
            times[_way_back(booking)] = timetable.read_return(booking)
    gazetteer.refuse_far_places()
    _pair_returns(times, gazetteer)
    times_by_id = {booking.trip.get("id"): own for booking, own in times.items()}
    for booking, own in times.items():
        timetable.fill(booking, own, times_by_id.get(booking.trip.get("return_of", "")))
    extended = _extend(scenario, list(times), gazetteer, table)
    notes = [*table.notes, *assumptions]
    if not times:
        notes.insert(0, f"holds no trips for {scenario.date}; check the scenario's date")
        raise InputError("\n".join(f"{path}: {note}" for note in notes))
    return ImportedManifest(extended, [f"{path}: {note}" for note in notes])


def _for_the_day(
    table: Table, scenario: Scenario, timetable: Timetable, assumptions: Assumptions
) -> list[Booking]:
    bookings = []
    undated_sheets = set()
    for row in table.rows:
        booking = Booking(table, row, assumptions)
        if _CANCELLED.search(cells.key(row.cells.get("status", ""))):
            booking.assume("left out, as cancelled")
        elif (day := timetable.day(booking)) not in (None, scenario.date):
            booking.assume(f"left out, as for {day} and not {scenario.date}")
        else:
            bookings.append(booking)
            if day is None and not booking.column("date", "appointment_date"):
                undated_sheets.add(row.header.sheet)
    if len(undated_sheets) > 1 and not (scenario.manifest and scenario.manifest.sheets):
        raise InputError(
            f"{table.source}: the sheets {', '.join(sorted(map(repr, undated_sheets)))} hold trips with no "
            "date; add a Trip Date column, or name the day's sheets in the scenario's manifest.sheets"
        )
    return bookings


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
        elif uses[trip_id] > 1 and (leg := booking.text("leg")):
            trip_id = f"{trip_id}-{leg}"
            booking.assume("rows that share an id are told apart by adding their leg to it")
        if trip_id in taken:
            booking.complain(column, f"{cells.shown(trip_id)} is the id of {taken[trip_id]} too; change one")
        elif trip_id:
            taken[trip_id] = booking.table.locate(booking.row)
            booking.put("id", trip_id, column)
        parts = " ".join(filter(None, (booking.text("first_name"), booking.text("last_name"))))
        booking.put("name", booking.text("name") or parts or None)
        booking.put("with", booking.text("with"))
        booking.put("return_of", booking.text("return_of"))


def _way_back(outward: Booking) -> Booking:
    """The second trip of a round trip in one row."""
    trip = {key: value for key, value in outward.trip.items() if key not in ("id", "from", "to", "with")}
    row = outward.row._replace(
        cells={name: cell for name, cell in outward.row.cells.items() if name in ("return_time", "will_call")}
    )
    back = Booking(outward.table, row, outward.assumptions, trip, dict(outward.columns))
    back.put("from", outward.trip.get("to"))
    back.put("to", outward.trip.get("from"))
    if "id" in outward.trip:
        back.put("id", f"{outward.trip['id']}-return", "return_time")
        back.put("return_of", outward.trip["id"], "return_time")
    back.assume("a return time adds the trip back, with `-return` after its id")
    return back


def _pair_returns(times: dict[Booking, StatedTimes], gazetteer: Gazetteer) -> None:
    """Where no column says so, a return is one patient's later trip between the same places the other way."""
    claimed = {booking.trip.get("return_of") for booking in times}
    waiting: dict[tuple[object, ...], list[Booking]] = defaultdict(list)
    in_turn = sorted(
        times,
        key=lambda booking: (times[booking].will_call, times[booking].first is None, times[booking].first),
    )
    for booking in in_turn:
        trip = booking.trip
        if "return_of" in trip or trip.get("id") in claimed or not trip.keys() >= {"id", "from", "to"}:
            continue
        patient = _patient(booking)
        origin, destination = gazetteer.site(trip["from"]), gazetteer.site(trip["to"])
        outward = waiting[patient, destination, origin]
        # With nothing to tell patients apart, only a will-call with one possible outward trip is paired.
        if outward and (patient or (times[booking].will_call and len(outward) == 1)):
            booking.put("return_of", outward.pop().trip["id"], booking.columns["id"])
            booking.assume("taken as the return of the trip the other way, so both are served or neither")
        elif not times[booking].will_call:
            waiting[patient, origin, destination].append(booking)


def _patient(booking: Booking) -> str | None:
    if named := booking.text("patient_id") or booking.trip.get("name"):
        return cells.plain(named)
    if "leg" in booking.row.cells:
        return booking.text("id") or booking.text("trip_number")
    stem = _LEG_OF_ID.fullmatch(booking.trip["id"])
    return stem[1] if stem else None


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
    table.raise_problems()
    return scenario


def _point_at_cells(error: ValidationError, bookings: list[Booking], *, skip: int) -> None:
    for details, problem in zip(error.errors(), problems_of(error), strict=True):
        place = details["loc"]
        index, keys = (int(place[1]) - skip, place[2:]) if place[0] == "trips" else (0, place)
        key = str(keys[0]) if keys else "id"
        bookings[index].complain(bookings[index].columns.get(key), f"{key} {problem.partition(': ')[2]}")
