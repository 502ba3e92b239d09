"""Finding a table's header among the rows above it, and what each column is."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from messages.errors import suggestion
from planner.intake import cells
from planner.intake.sheets import Line, column_letters

MAX_ROWS_ABOVE_HEADER = 50

Required = Iterable[str | tuple[str, ...]]
"""Fields that must have a column. Of a tuple, any one will do."""


class Header(NamedTuple):
    sheet: str | None
    number: int
    titles: list[str]
    columns: dict[str, list[int]]
    """For each field, the columns that are headed by one of its names."""

    def describe(self, index: int) -> str:
        title = self.titles[index] if index < len(self.titles) else ""
        return f"column {column_letters(index)} ({cells.shown(title) if title else 'no heading'})"


class Headings:
    """The names that each field goes by. Case, spaces and punctuation do not count."""

    def __init__(self, names: Mapping[str, Iterable[str]]) -> None:
        self._names = {field: list(titles) or [field] for field, titles in names.items()}
        self._fields = {cells.key(field): field for field in names} | {
            cells.key(title): field for field, titles in self._names.items() for title in titles
        }

    def header(self, sheet: str | None, line: Line) -> Header:
        number, row = line
        titles = ["" if cell is None else cells.text(cell) for cell in row]
        columns: dict[str, list[int]] = {}
        for index, title in enumerate(titles):
            if title and (field := self._fields.get(cells.key(title[:200]))):
                columns.setdefault(field, []).append(index)
        return Header(sheet, number, titles, columns)

    def best(self, sheet: str | None, lines: Iterable[Line]) -> Header:
        """The first of the lines with the most known headings, or else the widest."""
        return max(
            (self.header(sheet, line) for line in lines),
            key=lambda header: (len(header.columns), 0 if header.columns else sum(map(bool, header.titles))),
            default=Header(sheet, 1, [], {}),
        )

    def count_in(self, lines: Iterator[Line]) -> int:
        return len(self.best(None, top_of(lines)).columns)

    def missing(self, header: Header, required: Required) -> list[str]:
        """A sentence for each required column that the header lacks."""
        sentences = []
        for choice in required:
            fields = (choice,) if isinstance(choice, str) else choice
            if not any(field in header.columns for field in fields):
                names = " or ".join(repr(self._names[field][0]) for field in fields)
                sentences.append(f"has no column {names}; add it, or rename the column that holds it")
        return sentences

    def nearest(self, title: str) -> str:
        return suggestion(title[:80], (name for names in self._names.values() for name in names))


def top_of(lines: Iterator[Line]) -> list[Line]:
    """The first rows that hold anything, among which the header is looked for."""
    filled = (line for line in lines if any(cell not in (None, "") for cell in line[1]))
    return list(islice(filled, MAX_ROWS_ABOVE_HEADER + 1))
