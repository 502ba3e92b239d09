"""A table of driven legs, which a travel model is fitted to."""

import datetime as dt
import unicodedata
from pathlib import Path

from messages.base import MAX_NAME_LENGTH, MAX_SECONDS
from messages.errors import InputError
from planner.calibration.model import DrivenLeg
from planner.intake import cells
from planner.intake.cells import Cell
from planner.intake.dates import DateOrder
from planner.intake.layouts import Layout
from planner.intake.tables import Row, Table, read_table

MAX_METRES = 1e7
HEADINGS = {
    "departed_at": ["departed_at", "departed", "departure", "departure time", "start time", "started at"],
    "metres": ["metres", "meters", "distance m", "distance metres", "distance meters"],
    "km": ["km", "kilometres", "kilometers", "distance km"],
    "miles": ["miles", "distance miles", "distance mi"],
    "seconds": ["seconds", "duration s", "duration seconds", "duration sec"],
    "minutes": ["minutes", "duration min", "duration minutes"],
    "from_district": ["from_district", "origin district", "from zone", "pickup zone"],
    "to_district": ["to_district", "destination district", "to zone", "dropoff zone"],
    "free_flow_s": ["free_flow_s", "free flow", "free flow seconds", "free flow time"],
    "vehicle": [],
    "rehearsal": [],
}
METRES_IN = {"metres": 1.0, "km": 1_000.0, "miles": 1_609.344}
SECONDS_IN = {"seconds": 1, "minutes": 60}


def read_legs(
    path: Path,
    zone: dt.tzinfo | None = None,
    *,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    notes: list[str] | None = None,
) -> list[DrivenLeg]:
    """One leg for each row. Times are moved into `zone`; without it, they are local as they are written.

    What the user should be told is added to `notes`.
    """
    layout = Layout(HEADINGS, ["departed_at", tuple(METRES_IN), tuple(SECONDS_IN)])
    table = read_table(path, layout, date_order=date_order, encoding=encoding)
    legs = [leg for row in table.rows if (leg := _leg(table, row, zone))]
    if rehearsed := sum(bool(table.read(row, "rehearsal", cells.flag)) for row in table.rows):
        table.notes.append(f"{rehearsed:,} of its legs are from rehearsals and not real")
    table.raise_problems()
    if not legs:
        raise InputError(f"{path}: has headings but no legs; add a row for each drive")
    if zone is None and (doubt := _doubt_about_local_time(legs)):
        table.notes.append(f"its times {doubt}, and were taken as local; if they are not, give --timezone")
    if notes is not None:
        notes += (f"{path}: {note}" for note in table.notes)
    return legs


def _doubt_about_local_time(legs: list[DrivenLeg]) -> str | None:
    offsets = {leg.departed_at.utcoffset() or dt.timedelta() for leg in legs}
    if not any(offsets):
        return "are in UTC or have no offset"
    if max(offsets) - min(offsets) > dt.timedelta(hours=1):
        return "have offsets that differ by more than daylight saving does"
    return None


def _leg(table: Table, row: Row, zone: dt.tzinfo | None) -> DrivenLeg | None:
    length, duration = (
        next((name for name in units if name in row.cells), None) or next(filter(table.has, units))
        for units in (METRES_IN, SECONDS_IN)
    )

    def seconds_in(name: str, unit_s: int, *, required: bool) -> float | None:
        def parse(cell: Cell) -> float:
            return _within(cells.seconds(cell, unit_s, table.mark(name)), MAX_SECONDS, "three days")

        return table.read(row, name, parse, required=required)

    def parse_metres(cell: Cell) -> float:
        return _within(cells.number(cell, table.mark(length)) * METRES_IN[length], MAX_METRES, "10,000 km")

    departed_at = table.instant(row, "departed_at", zone or dt.UTC, required=True)
    metres = table.read(row, length, parse_metres, required=True)
    seconds = seconds_in(duration, SECONDS_IN[duration], required=True)
    districts = table.read(row, "from_district", _district), table.read(row, "to_district", _district)
    free_flow_s = seconds_in("free_flow_s", 1, required=False)
    if departed_at is None or metres is None or seconds is None:
        return None
    local = departed_at.astimezone(zone) if zone else departed_at
    return DrivenLeg(local, metres, seconds, *districts, free_flow_s)


def _within(value: float, limit: float, limit_in_words: str) -> float:
    if value < 0:
        raise ValueError("is negative; correct it, or delete the row")
    if value > limit:
        raise ValueError(f"is more than {limit_in_words}; check its unit")
    return value


def _district(cell: Cell) -> str:
    name = cells.text(cell)
    if len(name) > MAX_NAME_LENGTH or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise ValueError(f"is not a district's name; use at most {MAX_NAME_LENGTH} printable characters")
    return name
