"""Tables of positions: a row for each fix, or a row for each drive as in the Porto taxi data."""

import datetime as dt
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from messages.base import Latitude, Longitude
from messages.errors import InputError
from messages.geometry import Spot
from messages.times import SECOND, to_ms
from planner.intake import cells
from planner.intake.cells import Cell
from planner.intake.dates import DateOrder
from planner.intake.layouts import Layout
from planner.intake.tables import Row, Table, read_table
from simulator.replay.tracks import MAX_POINTS, RecordedTrack, TrackPoint

POLYLINE_INTERVAL = 15 * SECOND
HEADINGS = {
    "at": ["at", "time", "timestamp", "datetime", "date time", "fix time", "gps time", "recorded at", "tst"],
    "lat": ["lat", "latitude"],
    "lon": ["lon", "longitude", "lng", "long"],
    "polyline": ["POLYLINE"],
    "vehicle": ["vehicle", "vehicle id", "device", "device id", "device name", "unit", "taxi id"],
    "track": ["track", "track id", "trip id"],
    "accuracy_m": ["accuracy_m", "accuracy"],
    "speed_mps": ["speed_mps"],
    "speed_kmh": ["speed_kmh", "speed kph"],
}

_POLYLINE = TypeAdapter(list[tuple[Longitude, Latitude]])


def read_positions(
    path: Path,
    zone: dt.tzinfo,
    notes: list[str],
    *,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
) -> list[RecordedTrack]:
    """A track for each name in the table. A time without an offset is in `zone`."""
    layout = Layout(HEADINGS, ["at", ("lat", "polyline"), ("lon", "polyline")])
    table = read_table(path, layout, date_order=date_order, encoding=encoding, max_rows=MAX_POINTS)
    drives = not (table.has("lat") and table.has("lon"))
    # A taxi has many drives, while a vehicle's fixes are one track whatever trips they were on.
    columns = ("track", "vehicle") if drives else ("vehicle", "track")
    naming = next((name for name in columns if any(name in row.cells for row in table.rows)), None)
    tracks: dict[str, list[TrackPoint]] = {}
    count = 0
    for row in table.rows:
        name = table.read(row, naming, cells.text, required=True) if naming else ""
        at = table.instant(row, "at", zone, required=True)
        points = (_drive if drives else _fix)(table, row, 0 if at is None else to_ms(at))
        tracks.setdefault(name or "", []).extend(points)
        if (count := count + len(points)) > MAX_POINTS:
            raise InputError(f"{path}: has more than the limit of {MAX_POINTS:,} positions; split it")
    table.raise_problems()
    if not count:
        raise InputError(f"{path}: has headings but no positions; add a row for each")
    if not drives and (unplaced := len(table.rows) - count):
        table.notes.append(f"{unplaced:,} rows have no position, or 0, 0 for want of one, and were left out")
    notes += (f"{path}: {note}" for note in table.notes)
    return [RecordedTrack(path, name, points) for name, points in tracks.items()]


def _fix(table: Table, row: Row, at: int) -> list[TrackPoint]:
    placed = "lat" in row.cells or "lon" in row.cells
    lat = table.read(row, "lat", lambda cell: cells.degrees(cell, 90), required=placed)
    lon = table.read(row, "lon", lambda cell: cells.degrees(cell, 180), required=placed)
    speed, kmh = table.number(row, "speed_mps"), table.number(row, "speed_kmh")
    if speed is None and kmh is not None:
        speed = kmh / 3.6
    if lat is None or lon is None or lat == lon == 0:
        return []
    return [TrackPoint(at, lat, lon, table.number(row, "accuracy_m"), speed)]


def _drive(table: Table, row: Row, at: int) -> list[TrackPoint]:
    spots = table.read(row, "polyline", _spots, required=True) or []
    return [TrackPoint(at + index * POLYLINE_INTERVAL, lat, lon) for index, (lon, lat) in enumerate(spots)]


def _spots(cell: Cell) -> list[Spot]:
    try:
        return _POLYLINE.validate_json(cells.text(cell))
    except ValidationError:
        raise ValueError("is not a list of positions; write it like [[lon, lat], [lon, lat]]") from None
