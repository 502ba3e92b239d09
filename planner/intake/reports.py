"""What trip reports and tables of positions share: rival columns, dates beside times, and rows with gaps.

Both are measurements by the thousand, so a row that lacks something is left out, where a manifest is refused.
"""

import datetime as dt
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Literal

from messages.errors import listed
from planner.intake import cells, dates
from planner.intake.cells import Cell
from planner.intake.layouts import Column, Fields, Layout
from planner.intake.tables import Header, Row, Table

VALUES_JUDGED = 100
ROWS_LISTED = 20

TIME_WORDS = {
    # The `EST` of `Time (EST)` is no estimate.
    "time": "timeest timestamp ts tst epoch unix clock zeit uhrzeit heure hora ora orario tijd aika klo tid",
    "date": "day dt datum fecha data dia día jour päivä pvm dato",
    "utc": "gmt zulu",
    "local": "",
    "at": "on of the de di del du",
    "in": "",
}

_HOURS_FROM_UTC = {
    "pst": -8,
    "pdt": -7,
    "mst": -7,
    "mdt": -6,
    "cst": -6,
    "cdt": -5,
    "est": -5,
    "edt": -4,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "aest": 10,
    "aedt": 11,
}
_ZONE_NAME = re.compile(rf"(.*[\dm]) \(?({'|'.join(_HOURS_FROM_UTC)})\)?")
_HALF = re.compile(r"[\d:.]+ ?[ap]\.?(m\.?)?")
_EITHER_HALF = re.compile(r"([1-9]|1[01])(:\d\d){1,2}")
_UTC = re.compile(r"(utc|gmt|zulu)(?! ?[-+] ?\d)")


def sample(column: Column) -> Column:
    return column._replace(values=list(islice(column.values, VALUES_JUDGED)))


def held_in(column: Column) -> Literal["moments", "days", "clocks"] | None:
    """What most of its values say of a time."""
    found = []
    for value in sample(column).values:
        for order in ("day_first", "month_first"):
            with suppress(ValueError):
                found.append(dates.when(_without_zone_name(value)[0], order))
                break
    if not found or 2 * len(found) < len(sample(column).values):
        return None
    if 2 * sum(when.day is None for when in found) > len(found):
        return "clocks"
    # A workbook keeps a date as its midnight.
    return "moments" if any(when.time for when in found) else "days"


@dataclass(frozen=True)
class ReportLayout(Layout):
    """A report often says one thing in several columns. Only the best of them is read."""

    rivals: Sequence[Collection[str]] = ()
    """Fields that say the same thing, such as `km` and `miles`."""
    dates_of: Mapping[str, str] = field(default_factory=dict)
    """For each field that holds times, the one that holds their dates."""

    def settle(self, columns: Sequence[Column], fields: Fields, mapped: Collection[int]) -> None:
        untimely = self._sort_times(columns, fields, mapped)

        def rank(at: int) -> tuple[bool, bool, bool, int]:
            by_words = sum(self.ranks.get(word, 0) for word in columns[at].words)
            return at not in mapped, at in untimely, not self.lists(columns[at].title), by_words

        for names in [*self.rivals, *([name] for name in self.headings)]:
            among = [at for at, name in fields.items() if name in names]
            filled = [at for at in among if columns[at].values or at in mapped]
            best = min(map(rank, filled or among), default=None)
            for at in among:
                if at not in mapped and rank(at) != best:
                    del fields[at]

    def lists(self, title: str) -> bool:
        return cells.key(title) in self._listed

    @cached_property
    def _listed(self) -> set[str]:
        return {cells.key(title) for titles in self.headings.values() for title in titles}

    def _sort_times(self, columns: Sequence[Column], fields: Fields, mapped: Collection[int]) -> set[int]:
        """`Start` may hold times, dates or addresses. Returns those that promise times and have none."""
        untimely: set[int] = set()
        for time, date in self.dates_of.items():
            for at in [at for at, name in fields.items() if name in (time, date) and at not in mapped]:
                column = columns[at]
                held, promised = held_in(column), column.has("time date") or self.lists(column.title)
                # An odometer's reading looks like a spreadsheet's serial date.
                if held == "days" and (promised or not sample(column).mostly(is_number)):
                    midnights = column.has("time") and not column.has("date") and len(column.values) == 1
                    fields[at] = time if midnights or cells.key(column.title) == cells.key(time) else date
                elif held in ("moments", "clocks"):
                    fields[at] = time
                elif (
                    promised
                    and not column.has("?")
                    and not any(fields[other] in (time, date) for other in untimely)
                ):
                    fields[at] = time
                    untimely.add(at)
                else:
                    del fields[at]
        return untimely


def is_number(cell: Cell) -> bool:
    try:
        cells.number(cell, ".")
    except ValueError:
        return False
    return True


def understood(table: Table, layout: ReportLayout) -> list[str]:
    """What each column was taken for, unless all have their listed headings."""
    taken = {
        header.titles[index]: name
        for header in table.headers
        for name, indices in header.columns.items()
        for index in indices
    }
    if all(layout.lists(title) or title == name for title, name in taken.items()):
        return []
    return ["read " + ", ".join(f"{cells.shown(title)} as {name}" for title, name in taken.items())]


def flags_to_choose(table: Table, header: Header, choices: Iterable[Mapping[str, str]]) -> list[str]:
    """A line to paste for each choice, which gives new fields to the columns that now have its keys."""
    return [
        table.mapping.to_paste(
            {header.heading_to_map(header.columns[now][0]): new for now, new in choice.items()}
        )
        for choice in choices
    ]


class Omissions:
    """The rows that were left out, by their cause."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str | None, str], list[int]] = {}

    def __bool__(self) -> bool:
        return bool(self._rows)

    def add(self, row: Row, cause: str) -> None:
        self._rows.setdefault((row.header.sheet, cause), []).append(row.number)

    def gap(self, row: Row, name: str) -> None:
        columns = row.header.columns
        self.add(row, f"{row.header.describe(columns[name][0]) if name in columns else name} is empty")

    def notes(self) -> list[str]:
        return [
            (f"sheet {sheet!r}: " if sheet else "")
            + (f"{len(numbers):,} rows were" if numbers[1:] else "1 row was")
            + f" left out, as {cause}: row{'s' * (len(numbers) > 1)} {listed(map(str, numbers), ROWS_LISTED)}"
            for (sheet, cause), numbers in self._rows.items()
        ]


def require_halves(table: Table, rows: Sequence[Row], name: str) -> None:
    """In a column where some times of day have AM or PM, `2:30` could be either."""
    texts = [(row, cells.plain(cell)) for row in rows if isinstance(cell := row.cells.get(name), str)]
    if any(_HALF.fullmatch(text) for _, text in texts):
        for row, text in texts:
            if _EITHER_HALF.fullmatch(text):
                table.complain(row, name, f"{text!r} has no AM or PM, as others in its column do; add it")


def lacks_date(table: Table, row: Row, name: str, date: str) -> bool:
    """Whether the row has a time of day, and a gap where its date should be."""
    if date in row.header.columns and date not in row.cells:
        with suppress(ValueError):
            return dates.when(_without_zone_name(row.cells[name])[0], table.order(name)).day is None
    return False


def moments(
    table: Table, row: Row, name: str, date: str, zone: dt.tzinfo, days: Sequence[dt.date] = ()
) -> list[dt.datetime]:
    """What a time may mean: two moments in the hour that daylight saving repeats, and none if it is wrong.

    A time of day takes its date from the field `date`, or else from each of `days`.
    """
    order = next(
        (order for other in (name, date, *row.header.columns) if (order := table.order(other))), None
    )
    written_in = dt.UTC if _UTC.search(table.title_of(row, name).lower()) else zone

    def parse(cell: Cell) -> list[dt.datetime]:
        with suppress(ValueError):
            return [dates.instant(cell, written_in, order)]
        bare, zone_name = _without_zone_name(cell)
        when = _when(bare, order)
        on = [when.day] if when.day else days
        if when.day is None and date in row.cells:
            if (day := table.read(row, date, lambda cell: _day(cell, order))) is None:
                return []
            on = [day]
        if when.time is None or not on or not 1970 <= on[0].year <= 2200:
            cure = "write it like 2027-01-31 08:30, or give the dates a column of their own"
            raise ValueError(f"{cells.shown(cell)} is not a date with a time; {cure}")
        walls = (dt.datetime.combine(day, dt.time()) + when.time for day in on)
        if found := [
            moment for wall in walls for moment in _on_clock(wall, when.zone or written_in, zone_name)
        ]:
            return found
        raise ValueError(f"{cells.shown(cell)} is skipped by daylight saving; add its offset")

    return table.read(row, name, parse) or []


def _when(cell: Cell, order: dates.DateOrder | None) -> dates.When:
    try:
        return dates.when(cell, order)
    except dates.AmbiguousDate as error:
        raise ValueError(f"{error}, or give --date-order") from None


def _day(cell: Cell, order: dates.DateOrder | None) -> dt.date:
    return _when(cell, order).day or dates.day(cell, order)


def _without_zone_name(cell: Cell) -> tuple[Cell, str | None]:
    found = _ZONE_NAME.fullmatch(cells.plain(cell)) if isinstance(cell, str) else None
    return (found[1], found[2]) if found else (cell, None)


def _on_clock(wall: dt.datetime, zone: dt.tzinfo, zone_name: str | None) -> list[dt.datetime]:
    early, late = (wall.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if zone_name:
        # CST is Chicago's and Shanghai's, so the zone's own names come first.
        own = [moment for moment in (early, late) if (moment.tzname() or "").lower() == zone_name]
        return own[:1] or [wall.replace(tzinfo=dt.timezone(dt.timedelta(hours=_HOURS_FROM_UTC[zone_name])))]
    apart = late.timestamp() - early.timestamp()
    return [early] if apart == 0 else [early, late] if apart > 0 else []
