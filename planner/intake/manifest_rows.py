"""One row of a manifest while it is read, and the assumptions made on the way."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from planner.intake import cells
from planner.intake.cells import Cell
from planner.intake.tables import Row, Table, Value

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

    def read(self, name: str, parse: Callable[[Cell], Value]) -> Value | None:
        return self.table.read(self.row, name, parse)

    def text(self, name: str) -> str | None:
        return self.read(name, cells.text)

    def first_filled(self, *names: str) -> str | None:
        return next((name for name in names if name in self.row.cells), None)

    def column(self, *names: str) -> str | None:
        """The first of these that is filled, or else that the sheet has."""
        return self.first_filled(*names) or next(
            (name for name in names if name in self.row.header.columns), None
        )

    def put(self, key: str, value: object, name: str | None = None) -> None:
        if value is not None:
            self.trip[key] = value
            self.columns[key] = name or key

    def complain(self, name: str | None, cause: str) -> None:
        self.table.complain(self.row, name, cause)

    def assume(self, sentence: str) -> None:
        self.assumptions.add(self.row, sentence)
