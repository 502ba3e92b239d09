"""The address book: a CSV file that the user owns, with the places that a person has settled.

A change is made to the file as it is at that moment, and keeps every cell but the pin being settled.
"""

import csv
import io
import os
import re
from collections.abc import Hashable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from messages.errors import InputError
from messages.files import MEGABYTE, read_bytes, write_whole
from messages.manifest import ManifestSettings
from planner.exports.spreadsheets import csv_bytes, inert
from planner.intake import cells
from planner.intake.cells import Cell
from planner.intake.delimited import decode_table, delimited_sheet
from planner.intake.layouts import Layout
from planner.intake.sheets import Line
from planner.intake.tables import Row, Table, read_table
from planner.intake.workbooks import is_workbook
from planner.roads.addresses.spelling import address_key
from planner.roads.geometry import metres_between
from planner.roads.road_map import RoadMap

USUAL_NAME = "addresses.csv"
MAX_BOOK_BYTES = 20 * MEGABYTE
# Two pins that are this close mean one door.
SAME_DOOR_M = 50

HEADINGS = {
    "address": ("address", "street address"),
    "town": ("town", "city"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "lng", "long"),
    "note": ("note", "notes"),
}
LAYOUT = Layout(HEADINGS, ("address", "lat", "lon"))

_DEGREES = r"[-+]?\d{1,3}[.,]\d+ ?°? ?[nsew]?"
PAIR = re.compile(rf"\(?({_DEGREES}) ?[,;/ ] ?({_DEGREES})\)?")

Position = tuple[float, float]


class Entry(NamedTuple):
    address: str
    town: str = ""
    pin: Position | None = None
    """None asks a person to fill it in."""
    note: str = ""


class AddressBook:
    """The file is made if it is missing. With a map, a street and a town match under any of their names."""

    def __init__(self, path: Path, road_map: RoadMap | None = None) -> None:
        self.path = path
        self._road_map = road_map
        if not os.access(path, os.F_OK) or not self._content().strip(b"\xef\xbb\xbf\r\n "):
            write_whole(path, csv_bytes([list(HEADINGS)]))
        self._read()

    @property
    def notes(self) -> list[str]:
        # The user's own columns are welcome here.
        return [f"{self.path}: {note}" for note in self._table.notes if "are not used" not in note]

    def pin(self, address: str, town: str = "") -> Position | None:
        return next((pin for _, pin in self._rows_of(address, town) if pin), None)

    def locate(self, address: str, town: str = "") -> str:
        """Where the address's pin is written, such as `addresses.csv, row 7`."""
        return next(
            (f"{self.path}, row {row.number}" for row, pin in self._rows_of(address, town) if pin), ""
        )

    def record(self, entries: Iterable[Entry], *, replace: bool = False) -> None:
        """Add the entries that are new, and fill in empty pins. Other pins change only with `replace`."""
        self._read()
        table, header = self._table, self._table.headers[0]
        text = decode_table(self._content(), table.source, None, (), [])
        separator = table.separator or ","
        sheet = delimited_sheet(text, table.source, lambda lines: _titles_in(lines, header.titles))
        lines = [[str(cell) for cell in line] for _, line in sheet.lines]
        while lines and not lines[-1]:
            lines.pop()
        before = [list(line) for line in lines]

        def write(line: list[str], **values: str) -> None:
            line += [""] * (len(header.titles) - len(line))
            for name in values.keys() & header.columns.keys():
                line[header.columns[name][0]] = values[name]

        for address, town, pin, note in {address_key(*it[:2]): it for it in entries}.values():
            degrees = dict(zip(("lat", "lon"), map(self._written, pin or ()), strict=False))
            rows = self._rows_of(address, town)
            for row, old in rows:
                if pin and (replace or not old):
                    write(lines[row.number - 1], **degrees)
            if not rows:
                if "town" not in header.columns:
                    address = ", ".join(filter(None, (address, town)))
                # The reader would take a row that begins with # for a remark.
                texts = {"address": address.lstrip("# "), "town": town, "note": note}
                lines.append([])
                write(lines[-1], **{name: inert(value) for name, value in texts.items()}, **degrees)
        if lines != before:
            if not os.access(self.path, os.W_OK):
                raise InputError(f"{self.path}: cannot be written: it is read-only")
            written = io.StringIO()
            csv.writer(written, delimiter=separator).writerows(lines)
            write_whole(self.path, written.getvalue().encode("utf-8-sig"))
            self._read()

    def _content(self) -> bytes:
        content = read_bytes(self.path, limit=MAX_BOOK_BYTES)
        if is_workbook(content, str(self.path)):
            raise InputError(f"{self.path}: is a workbook; save the address book as CSV UTF-8")
        return content

    def _read(self) -> None:
        self._table = table = read_table(self.path, LAYOUT, max_bytes=MAX_BOOK_BYTES)
        self._rows: dict[Hashable, list[tuple[Row, Position | None]]] = {}
        for row in table.rows:
            address, town = (table.read(row, name, cells.text) or "" for name in ("address", "town"))
            pin = _pin_of(table, row)
            keys = self._keys(address, town)
            if pin and not keys:
                table.complain(row, "address", "could be anyone's; write the street and the number")
            for key in keys:
                rows = self._rows.setdefault(key, [])
                other = next((other for other, old in rows if pin and old and differ(pin, old)), None)
                if other:
                    table.complain(
                        row, "address", f"is in row {other.number} too, with another pin; keep one"
                    )
                rows.append((row, pin))
        table.raise_problems()

    def _keys(self, address: str, town: str) -> list[Hashable]:
        key = address_key(address, town)
        on_the_map = key and self._road_map and self._road_map.addresses.identity(address, town)
        return [each for each in (key, on_the_map) if each]

    def _rows_of(self, address: str, town: str) -> list[tuple[Row, Position | None]]:
        return [found for key in self._keys(address, town) for found in self._rows.get(key, ())]

    def _written(self, degrees: float) -> str:
        """A spreadsheet that saves with semicolons would take a full stop for a thousands mark."""
        mark = self._table.mark("lat") or ("," if self._table.separator == ";" else ".")
        return f"{degrees:.6f}".replace(".", mark)


def settle(path: Path, address: str, town: str, pin: Position, road_map: RoadMap | None = None) -> None:
    """Keep a person's pin for one address, in place of any that the book had."""
    if address_key(address, town) is None:
        raise InputError(f"{path}: {cells.shown(address)} could be anyone's; write the street and the number")
    if not (abs(pin[0]) <= 90 and abs(pin[1]) <= 180):
        raise InputError(f"{path}: the pin is not at a latitude and longitude; put the latitude first")
    AddressBook(path, road_map).record([Entry(address, town, pin)], replace=True)


def book_path(scenario_file: Path, settings: ManifestSettings | None) -> Path | None:
    """The book that the scenario names, or else the usual one beside it, if the user has made that."""
    named = settings.address_book if settings else None
    path = scenario_file.parent / (named or USUAL_NAME)
    return path if named or os.access(path, os.F_OK) else None


def differ(one: Position, other: Position) -> bool:
    return bool(metres_between(*one, *other) > SAME_DOOR_M)


def _pin_of(table: Table, row: Row) -> Position | None:
    filled = [name for name in ("lat", "lon") if name in row.cells]
    if len(filled) == 1 and (pair := PAIR.fullmatch(cells.plain(row.cells[filled[0]]))):
        # A map gives both at once, and people paste them so.
        return table.read(row, filled[0], lambda _: (_latitude(pair[1]), cells.degrees(pair[2], 180)))
    lat = table.read(row, "lat", _latitude)
    lon = table.read(row, "lon", lambda cell: cells.degrees(cell, 180))
    if ("lat" in row.cells) != ("lon" in row.cells):
        table.complain(row, "lat" if "lon" in row.cells else "lon", "is empty; give both lat and lon")
    return None if lat is None or lon is None else (lat, lon)


def _latitude(cell: Cell) -> float:
    try:
        return cells.degrees(cell, 90)
    except ValueError as error:
        with suppress(ValueError):
            cells.degrees(cell, 180)
            error = ValueError(f"{error}, or exchange lat and lon if they are swapped")
        raise error from None


def _titles_in(lines: Iterable[Line], titles: list[str]) -> int:
    """Scores a separator by how many of the header's titles it brings out."""
    known = set(filter(None, titles))
    return max((len(known & {cells.text(cell or "") for cell in line}) for _, line in lines), default=0)
