"""Tables of positions: a row for each fix, or a row for each drive as in the Porto taxi data."""

import datetime as dt
from bisect import bisect
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from messages.base import Latitude, Longitude
from messages.errors import InputError
from messages.geometry import Spot
from messages.times import SECOND, to_ms
from planner.intake import cells, units
from planner.intake.cells import Cell
from planner.intake.dates import DateOrder
from planner.intake.layouts import NO_MAPPING, ColumnMapping, Recogniser
from planner.intake.reports import Omissions, flags_to_choose, lacks_date, moments, understood
from planner.intake.tables import Row, Table, read_table
from simulator.replay.position_columns import PAIR, POSITIONS, SPEEDS, is_valid
from simulator.replay.tracks import MAX_POINTS, RecordedTrack, TrackPoint, forget_stale_speeds

POLYLINE_INTERVAL = 15 * SECOND
# A position this near in time to the row before shows which of a repeated hour's two moments is meant.
NEAR_IN_TIME = 900 * SECOND

_POLYLINE = TypeAdapter(list[tuple[Longitude, Latitude]])


def read_positions(
    path: Path,
    zone: dt.tzinfo,
    notes: list[str],
    *,
    mapping: ColumnMapping = NO_MAPPING,
    sheets: Collection[str] = (),
    date_order: DateOrder | None = None,
    encoding: str | None = None,
) -> list[RecordedTrack]:
    """A track for each name in the table, or for each sheet. A time without an offset is in `zone`."""
    table = read_table(
        path,
        POSITIONS,
        mapping=mapping,
        sheets=sheets,
        date_order=date_order,
        encoding=encoding,
        max_rows=MAX_POINTS,
    )
    table.notes += understood(table, POSITIONS)
    omissions = Omissions()
    tracks: dict[str, list[TrackPoint]] = {}
    count = 0
    for _, group in groupby(table.rows, lambda row: row.header.sheet):
        rows = list(group)
        columns = rows[0].header.columns
        drives = "polyline" in columns and not ("lat" in columns and "lon" in columns)
        speeds = _speeds(table, rows)
        for name, row in _named(table, rows, drives, omissions):
            if not _is_usable(table, row, drives, omissions):
                continue
            track = tracks.setdefault(name, [])
            at = _time(table, row, zone, track)
            points = _drive(table, row, at) if drives else _fix(table, row, at, speeds, omissions)
            track.extend(points)
            if (count := count + len(points)) > MAX_POINTS:
                raise InputError(f"{path}: has more than the limit of {MAX_POINTS:,} positions; split it")
    table.raise_problems()
    if not count:
        causes = [*omissions.notes(), "has headings but no positions; add a row for each"]
        raise InputError("\n".join(f"{path}: {cause}" for cause in causes))
    if stale := sum(map(forget_stale_speeds, tracks.values())):
        table.notes.append(f"{stale:,} positions have a speed though the vehicle stands; it was not believed")
    notes += (f"{path}: {note}" for note in table.notes + omissions.notes())
    return [RecordedTrack(path, name, points) for name, points in tracks.items()]


def _named(
    table: Table, rows: Sequence[Row], drives: bool, omissions: Omissions
) -> Iterator[tuple[str, Row]]:
    """One sheet's rows, each with its track's name: from a column, a line above it, or the sheet."""
    sheet = rows[0].header.sheet
    # A taxi has many drives, while a vehicle's fixes are one track whatever trips they were on.
    columns = ("track", "vehicle") if drives else ("vehicle", "track")
    naming = next((name for name in columns if any(name in row.cells for row in rows)), None)
    known = Recogniser(POSITIONS, NO_MAPPING, table.source)
    captions = [
        caption
        for caption in table.captions[sheet]
        if caption.value and "vehicle" in known.recognise([caption.label], [[caption.value]], 1).columns
    ]
    # Of `Device:` and `Plate:` on lines that follow one another, the first names the track.
    numbers = {caption.number for caption in captions}
    captions = [caption for caption in captions if caption.number - 1 not in numbers]
    for row in rows:
        if naming is None:
            above = bisect(captions, row.number, key=lambda caption: caption.number)
            yield captions[above - 1].value if above else sheet or "", row
        elif naming in row.cells:
            yield cells.text(row.cells[naming]), row
        else:
            omissions.gap(row, naming)


def _speeds(table: Table, rows: Sequence[Row]) -> list[str]:
    """The fields to take a speed from. A track needs none, so one with no unit is only told of."""
    header = rows[0].header
    names = [name for name in SPEEDS if name in header.columns]
    if "speed" in names and not any(units.split(row.cells.get("speed", ""))[1] for row in rows):
        names.remove("speed")
        choices = ({"speed": f"speed_{unit}"} for unit in ("kmh", "mph", "knots", "mps"))
        flags = " or ".join(map(str.strip, flags_to_choose(table, header, choices)))
        place = table.locate(Row(header, header.number, {}), "speed")
        table.notes.append(f"{place}: does not show its unit, and was not read; to read it, add {flags}")
    return names


def _is_usable(table: Table, row: Row, drives: bool, omissions: Omissions) -> bool:
    if table.read(row, "valid", is_valid) is False or table.read(row, "invalid", cells.flag):
        omissions.add(row, "the fix is marked as invalid")
        return False
    apart = "lat" in row.header.columns and "lon" in row.header.columns
    needed = ("polyline",) if drives else ("lat", "lon") if apart else ("position",)
    gap = next((name for name in ("at", *needed) if name not in row.cells), None)
    if gap or lacks_date(table, row, "at", "date"):
        omissions.gap(row, gap or "date")
        return False
    return True


def _time(table: Table, row: Row, zone: dt.tzinfo, before: Sequence[TrackPoint]) -> int:
    """Zero if it is wrong, for which the table is refused."""
    times = list(map(to_ms, moments(table, row, "at", "date", zone)))
    if len(times) > 1:
        times = [time for time in times if before and abs(time - before[-1].at) <= NEAR_IN_TIME]
        if not times:
            shown = cells.shown(row.cells["at"])
            table.complain(row, "at", f"{shown} is repeated by daylight saving; add its offset")
    return times[0] if times else 0


def _fix(table: Table, row: Row, at: int, speeds: Sequence[str], omissions: Omissions) -> list[TrackPoint]:
    if "lat" in row.cells and "lon" in row.cells:
        lat = table.read(row, "lat", lambda cell: cells.degrees(cell, 90))
        lon = table.read(row, "lon", lambda cell: cells.degrees(cell, 180))
    else:
        lat, lon = table.read(row, "position", _pair) or (None, None)
    if lat is None or lon is None:
        return []
    if lat == lon == 0:
        omissions.add(row, "the position is 0, 0 for want of one")
        return []
    speed = None
    if name := next((name for name in speeds if name in row.cells), None):
        speed = table.read(
            row,
            name,
            lambda cell: units.measure(cell, units.METRES_PER_SECOND, SPEEDS[name], table.mark(name)),
        )
    accuracy = table.read(
        row, "accuracy_m", lambda cell: units.measure(cell, units.METRES, 1, table.mark("accuracy_m"))
    )
    return [TrackPoint(at, lat, lon, accuracy, speed)]


def _pair(cell: Cell) -> Spot:
    if not (found := PAIR.fullmatch(cells.plain(cell))):
        raise ValueError(f"{cells.shown(cell)} is not a latitude and a longitude; write it like 60.17, 24.94")
    return cells.degrees(found[1], 90), cells.degrees(found[2], 180)


def _drive(table: Table, row: Row, at: int) -> list[TrackPoint]:
    spots = table.read(row, "polyline", _spots) or []
    return [TrackPoint(at + index * POLYLINE_INTERVAL, lat, lon) for index, (lon, lat) in enumerate(spots)]


def _spots(cell: Cell) -> list[Spot]:
    try:
        return _POLYLINE.validate_json(cells.text(cell))
    except ValidationError:
        raise ValueError("is not a list of positions; write it like [[lon, lat], [lon, lat]]") from None
