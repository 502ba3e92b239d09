"""One row of a manifest while it is read, the fields that several steps share, and the assumptions made."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Literal

from planner.intake import cells, dates
from planner.intake.cells import Cell
from planner.intake.layouts import each_of
from planner.intake.tables import Row, Table, Value

ENDS = ("from", "to", "home", "facility")
PLACE_PARTS = ("", "_address", "_number", "_address_2", "_city", "_postcode", "_lat", "_lon", "_position")
PICKUP_FIELDS = ("earliest_pickup", "pickup_time", "latest_pickup", "earliest_ready", "ready", "latest_ready")
DROPOFF_FIELDS = ("earliest_dropoff", "dropoff_time", "latest_dropoff")
TIME_FIELDS = (*PICKUP_FIELDS, *DROPOFF_FIELDS, "appointment", "return_time")
DURATIONS = {
    "max_ride": "max ride",
    "max_wait": "max wait",
    "boarding": "boarding",
    "alighting": "alighting",
    "pickup_within": "pickup within",
}
"""Each limit, with the words of its heading."""

Direction = Literal["outward", "return", "round_trip", "one_way", "will_call"]
DIRECTIONS: dict[str, Direction] = {
    **dict.fromkeys(
        ("t", "to", "out", "outward", "outbound", "going", "initial", "aleg", "admission"), "outward"
    ),
    **dict.fromkeys(
        ("f", "from", "return", "returning", "returntrip", "back", "home", "bleg", "discharge"), "return"
    ),
    **dict.fromkeys(("rt", "round", "roundtrip", "twoway"), "round_trip"),
    **dict.fromkeys(("ow", "oneway", "single"), "one_way"),
    "willcall": "will_call",
}
WILL_CALL = ("willcall", "wc", "call", "oncall", "whenready", "callwhenready")

MAX_RUNS_LISTED = 30


class Assumptions:
    """Each is told once, with the rows that it was made for."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str | None, str], set[int]] = defaultdict(set)

    def add(self, row: Row, sentence: str) -> None:
        self._rows[row.header.sheet, sentence].add(row.number)

    def __iter__(self) -> Iterator[str]:
        for (sheet, sentence), numbers in self._rows.items():
            yield (f"sheet {sheet!r}, " if sheet else "") + f"{_listed(sorted(numbers))}: {sentence}"


def _listed(numbers: list[int]) -> str:
    """Such as `rows 2-5, 9`."""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda at: at[1] - at[0])]
    listed = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs[:MAX_RUNS_LISTED])
    more = sum(map(len, runs[MAX_RUNS_LISTED:]))
    return f"{'rows' if numbers[1:] else 'row'} {listed}" + (f" and {more:,} more" if more else "")


@dataclass(eq=False)
class Booking:
    """A row on its way to being a trip."""

    table: Table
    row: Row
    assumptions: Assumptions
    trip: dict[str, Any] = field(default_factory=dict)
    """By the keys of a scenario's trip."""
    columns: dict[str, str] = field(default_factory=dict)
    """The field that each of those keys came from, to point at it in a message."""
    day: dt.date | None = None
    """The calendar day of its pick-up, where that is known."""
    direction: Direction | None = None
    patient: str | None = None
    """Equal for the rows of one patient."""
    ends_by_leg: bool = False
    """Its ends come from columns for the home and the clinic."""
    left_at: dt.timedelta | None = None
    """For the way back of a round trip in one row: the last time of day on the way out."""
    companions: int = 0

    def read(self, name: str, parse: Callable[[Cell], Value]) -> Value | None:
        return self.table.read(self.row, name, parse)

    def text(self, name: str) -> str | None:
        return self.read(name, cells.text)

    def each(self, *names: str) -> list[str]:
        """The filled ones among all the columns of these fields."""
        kept = (each for name in names for each in each_of(name, self.row.header.columns))
        return [name for name in kept if name in self.row.cells]

    def title(self, name: str) -> str:
        return self.table.title_of(self.row, name)

    def move(self, source: str, name: str, cell: Cell | None = None) -> None:
        """Take the cell of one field, or this one in its place, as another field."""
        index = self.table.index_of(self.row, source)
        self.table.take(self.row, name, self.row.cells[source] if cell is None else cell, index)

    def clock(self, *names: str) -> dt.timedelta | None:
        """The time of day of the first of these that has one."""
        said = (dates.rough(self.row.cells[name]) for name in names if name in self.row.cells)
        return next((each.time for each in said if each and each.time is not None), None)

    def has_own_date(self, *names: str) -> bool:
        said = (dates.rough(self.row.cells[name]) for name in names if name in self.row.cells)
        return any(each and each.day for each in said)

    def first_filled(self, *names: str) -> str | None:
        return next((name for name in names if name in self.row.cells), None)

    def column(self, *names: str) -> str | None:
        """The first of these that is filled, or else that the sheet has."""
        present = (name for name in names if name in self.row.header.columns)
        return self.first_filled(*names) or next(present, None)

    def put(self, key: str, value: object, name: str | None = None) -> None:
        if value is not None:
            self.trip[key] = value
            self.columns[key] = name or key

    def complain(self, name: str | None, cause: str) -> None:
        self.table.complain(self.row, name, cause)

    def assume(self, sentence: str) -> None:
        self.assumptions.add(self.row, sentence)
