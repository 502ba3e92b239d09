"""Gives each cell of a row its field, where the column alone does not say: by the cell, or by the leg."""

import datetime as dt
import re
from collections.abc import Sequence

from planner.intake import cells, dates
from planner.intake.cells import Cell
from planner.intake.manifest.rows import DIRECTIONS, PLACE_PARTS, TIME_FIELDS, WILL_CALL, Booking, Direction
from planner.intake.manifest.words import WORDS

_LEG_OF_ID = re.compile(r"(.*\d)[-_ ./]?([a-h])", re.IGNORECASE)
_TIME_OF_DATE = {
    "pickup_date": "pickup_time",
    "dropoff_date": "dropoff_time",
    "appointment_date": "appointment",
    "return_date": "return_time",
}


def sort_out(booking: Booking, zone: dt.tzinfo) -> None:
    booking.direction = booking.read("direction", _direction)
    _bare_headings(booking)
    _times_in_dates(booking, zone)
    _complete_times(booking)
    _home_and_facility(booking)


def stem_and_leg(booking: Booking) -> tuple[str | None, str | None]:
    """What the ids of one patient's legs share, and this leg's mark: `71` and `b`."""
    trip_id = booking.text("id") or booking.text("trip_number")
    if leg := booking.text("leg"):
        return trip_id, cells.plain(leg.removeprefix(trip_id or "") or leg).strip("-_ ./")
    found = _LEG_OF_ID.fullmatch(trip_id or "")
    return (found[1], found[2].lower()) if found else (trip_id if booking.direction else None, None)


def name_of(booking: Booking) -> str | None:
    parts = " ".join(filter(None, (booking.text("first_name"), booking.text("last_name"))))
    return booking.text("name") or parts or None


def _direction(cell: Cell) -> Direction:
    if cells.key(cell) not in DIRECTIONS:
        raise ValueError(f"{cells.shown(cell)} is not a direction; write To, From, Round trip or One way")
    return DIRECTIONS[cells.key(cell)]


def _bare_headings(booking: Booking) -> None:
    """Under `Pickup` or `Dropoff` alone, a cell is a time if it reads as one, and else a place."""
    found = booking.row.cells
    for bare, end in (("pickup", "from"), ("dropoff", "to")):
        if bare not in found:
            continue
        placed = any(end + part in found for part in ("", "_address", "_lat", "_position"))
        timed = dates.rough(found[bare]) or cells.key(found[bare]) in WILL_CALL
        name = (
            f"{bare}_time"
            if timed or (placed and f"{bare}_time" not in found and _has_digits(found[bare]))
            else end
        )
        if name not in found:
            booking.move(bare, name)
        elif found[name] != found[bare]:
            booking.complain(bare, "says what another column says, but differently; keep one")


def _has_digits(cell: Cell) -> bool:
    return any(map(str.isdigit, cells.text(cell)))


def _times_in_dates(booking: Booking, zone: dt.tzinfo) -> None:
    """A date may bring its time, unless that is the midnight which programs add to every date."""
    found = booking.row.cells
    for dated in (*_TIME_OF_DATE, "date"):
        said = dates.rough(found[dated]) if dated in found else None
        if said is None or said.day is None or not said.time:
            continue
        if said.zone and not dates.time_in(said, zone).time:
            continue
        if dated != "date":
            if _TIME_OF_DATE[dated] not in found:
                booking.move(dated, _TIME_OF_DATE[dated])
        elif not any(name in found for name in TIME_FIELDS):
            cure = "map the column to pickup_time or to appointment in the scenario's manifest.columns"
            booking.complain(dated, f"holds a time, but not which one; {cure}")
        elif all(_time_of(found.get(name)) != said.time for name in TIME_FIELDS):
            booking.assume(f"the time of day under {cells.shown(booking.title(dated))} is not used")


def _time_of(cell: Cell | None) -> dt.timedelta | None:
    said = None if cell is None else dates.rough(cell)
    return said and said.time


def _complete_times(booking: Booking) -> None:
    """Add the AM or PM from the column after a time, and the UTC from its heading."""
    halves = {booking.table.index_of(booking.row, name): name for name in booking.each("am_pm")}
    for name in filter(booking.row.cells.__contains__, TIME_FIELDS):
        cell = booking.row.cells[name]
        half = halves.pop(booking.table.index_of(booking.row, name) + 1, None)
        if cells.key(cell) in WILL_CALL:
            continue
        if half and not dates.MERIDIEM.search(cells.plain(cell)):
            cell = f"{cells.text(cell)} {booking.text(half)}"
        if "utc" in WORDS.words(booking.title(name)) and (said := dates.rough(cell)) and not said.zone:
            cell = f"{cells.text(cell)} UTC"
        booking.row.cells[name] = cell
    for position, half in halves.items():
        if not any(position - 1 in booking.row.header.columns.get(name, ()) for name in TIME_FIELDS):
            booking.complain(half, "is not beside a time; put it in the column after its time")


def _home_and_facility(booking: Booking) -> None:
    """A sheet with no pick-up or drop-off column has the home and the clinic, whichever way the leg goes."""
    _, leg = stem_and_leg(booking)
    goes_home = booking.direction == "return" or (
        booking.direction is None and (leg in ("b", "2") or DIRECTIONS.get(leg or "") == "return")
    )
    roles = ("facility", "home") if goes_home else ("home", "facility")
    columns, found = booking.row.header.columns, booking.row.cells
    for end, bare, role in zip(("from", "to"), ("pickup", "dropoff"), roles, strict=True):
        stated = [end + part for part in PLACE_PARTS if end + part in found]
        if len(stated) == 1 and cells.key(found[stated[0]]) == "home" and "home_address" in found:
            role = "home"
            del found[stated[0]]
        elif (
            stated
            or any(end + part in columns for part in PLACE_PARTS)
            or (bare in columns and f"{bare}_time" not in found)
        ):
            continue
        else:
            booking.ends_by_leg = True
        for part in PLACE_PARTS:
            if role + part in found:
                booking.move(role + part, end + part)
    if booking.ends_by_leg and goes_home:
        booking.direction = "return"
    elif booking.ends_by_leg and booking.direction is None and "facility" in "".join(columns):
        booking.assume("nothing says which way it goes, so it is taken as to the facility")


def meet(one: Booking, end: str, other: Booking, other_end: str) -> bool:
    """Whether two ends are one place. It goes by their words, since other days' places are not looked up."""
    for parts in (("_address", "_number"), ("",), ("_lat", "_lon"), ("_position",)):
        if end + parts[0] in one.row.cells and other_end + parts[0] in other.row.cells:
            return _words(one, end, parts) == _words(other, other_end, parts)
    return bool(_words(one, end, ("", "_address")) & _words(other, other_end, ("", "_address")))


def _words(booking: Booking, end: str, parts: Sequence[str]) -> set[str]:
    return {cells.key(booking.row.cells[end + part]) for part in parts if end + part in booking.row.cells}


def names_home(booking: Booking, end: str) -> bool:
    return any("home" in WORDS.words(booking.text(end + part) or "")[:1] for part in ("", "_address"))
