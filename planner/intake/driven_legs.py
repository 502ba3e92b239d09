"""A table of driven legs, which a travel model is fitted to."""

import datetime as dt
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby
from pathlib import Path

from messages.base import MAX_NAME_LENGTH, MAX_SECONDS
from messages.errors import InputError
from planner.calibration.model import DrivenLeg
from planner.intake import cells
from planner.intake.cells import Cell
from planner.intake.dates import DateOrder
from planner.intake.layouts import NO_MAPPING, ColumnMapping
from planner.intake.leg_columns import LEGS
from planner.intake.leg_measures import Measures
from planner.intake.reports import Omissions, lacks_date, moments, require_halves, understood
from planner.intake.tables import Row, Table, read_table

# An end with no date that lies further from its start is a slip, or is not the end of the drive.
LONGEST_UNDATED_S = 12 * 3_600


def read_legs(
    path: Path,
    zone: dt.tzinfo | None = None,
    *,
    mapping: ColumnMapping = NO_MAPPING,
    sheets: Collection[str] = (),
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    notes: list[str] | None = None,
) -> list[DrivenLeg]:
    """A leg for each whole row. Times are moved into `zone`; without it, they are local as they are written.

    What the user should be told is added to `notes`.
    """
    table = read_table(path, LEGS, mapping=mapping, sheets=sheets, date_order=date_order, encoding=encoding)
    table.notes += understood(table, LEGS)
    omissions = Omissions()
    by_sheet = groupby(table.rows, lambda row: row.header.sheet)
    legs = [leg for _, rows in by_sheet for leg in _legs(table, list(rows), zone, omissions)]
    if rehearsed := sum(bool(table.read(row, "rehearsal", cells.flag)) for row in table.rows):
        table.notes.append(f"{rehearsed:,} of its legs are from rehearsals and not real")
    table.raise_problems()
    if not legs:
        causes = [*omissions.notes(), "has headings but no legs; add a whole row for each drive"]
        raise InputError("\n".join(f"{path}: {cause}" for cause in causes))
    table.notes += omissions.notes()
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


def _legs(
    table: Table, rows: Sequence[Row], zone: dt.tzinfo | None, omissions: Omissions
) -> Iterator[DrivenLeg]:
    """Of one sheet."""
    written_in = zone or dt.UTC
    # A table of its own takes the complaints, since an end that only serves as evidence need not be sound.
    aside = Table(table.source, table.rows, table.headers, date_order=table.date_order)
    measures = Measures(table, rows, lambda row: _elapsed(aside, row, written_in))
    require_halves(table, rows, "departed_at")
    for row in rows:
        starts = _starts(table, row, written_in)
        metres = measures.metres(row)
        timed = any(name in row.cells for name in measures.durations)
        seconds = measures.seconds(row) if timed else _elapsed(table, row, written_in)
        districts = table.read(row, "from_district", _district), table.read(row, "to_district", _district)
        free_flow_s = measures.duration(row, "free_flow_s")
        if starts and metres is not None and seconds is not None:
            local = starts[0].astimezone(zone) if zone else starts[0]
            yield DrivenLeg(local, metres, seconds, *districts, free_flow_s)
        elif "departed_at" in row.cells and lacks_date(table, row, "departed_at", "date"):
            omissions.gap(row, "date")
        else:
            needed = [
                "departed_at",
                *(measures.distances + measures.odometers if metres is None else ()),
                *([*measures.durations, "arrived_at"] if seconds is None else ()),
            ]
            # With no gap, the row has a wrong value, for which the table is refused.
            if gap := next((name for name in needed if name not in row.cells), None):
                omissions.gap(row, gap)


def _starts(table: Table, row: Row, zone: dt.tzinfo) -> list[dt.datetime]:
    if "departed_at" not in row.cells or lacks_date(table, row, "departed_at", "date"):
        return []
    return moments(table, row, "departed_at", "date", zone)


def _elapsed(table: Table, row: Row, zone: dt.tzinfo) -> float | None:
    """From start to end. Where midnight or daylight saving allows several, the shortest."""
    if "arrived_at" not in row.cells or not (starts := _starts(table, row, zone)):
        return None
    day = starts[0].date()
    ends = moments(
        table, row, "arrived_at", "arrival_date", starts[0].tzinfo or zone, [day, day + dt.timedelta(days=1)]
    )
    spans = [round(end.timestamp() - start.timestamp(), 3) for start in starts for end in ends]
    if not spans:
        return None
    span = min((span for span in spans if span >= 0), default=None)
    undated = ends[0].date() != ends[-1].date()
    if span is None or (undated and span > LONGEST_UNDATED_S):
        cause = "is before the start" + ", or over 12 hours after it" * undated
        cure = "correct it, or give --timezone if the clocks changed"
    elif span > MAX_SECONDS:
        cause, cure = "is more than three days after the start", "correct it, or delete the row"
    else:
        return span
    table.complain(row, "arrived_at", f"{cells.shown(row.cells['arrived_at'])} {cause}; {cure}")
    return None


def _district(cell: Cell) -> str:
    name = cells.text(cell)
    if len(name) > MAX_NAME_LENGTH or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise ValueError(f"is not a district's name; use at most {MAX_NAME_LENGTH} printable characters")
    return name
