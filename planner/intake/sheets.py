"""What both kinds of file are read into, before any heading is understood."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from planner.intake.cells import Cell

MAX_COLUMNS = 500

Line = tuple[int, list[Cell | None]]
"""A row's number as a spreadsheet shows it, and its cells."""


class Unreadable(str):
    """Stands for a cell whose value is unknown, and says why. It matters only in a column that is read."""


class Sheet(NamedTuple):
    name: str | None
    """None for a CSV file."""
    lines: Iterator[Line]
    separator: str | None = None
    struck: Collection[int] = ()
    """The rows that are struck through, of those read so far."""


def column_letters(index: int) -> str:
    """0 is A, and 26 is AA."""
    above, letter = divmod(index, 26)
    return (column_letters(above - 1) if above else "") + chr(ord("A") + letter)
