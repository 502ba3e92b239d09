"""The one reader of tables: CSV or xlsx, as people save them.

Reading a cell never raises. Its problem is kept with its row and column, so that all are shown at once.
"""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from messages.errors import InputError, suggestion
from messages.files import MEGABYTE, read_bytes
from planner.intake import cells, dates
from planner.intake.cells import Cell, DecimalMark
from planner.intake.dates import DateOrder
from planner.intake.delimited import decode_table, delimited_sheet
from planner.intake.sheets import Line, Sheet, Unreadable, column_letters
from planner.intake.workbooks import is_workbook, workbook_sheets

MAX_BYTES = 100 * MEGABYTE
MAX_ROWS = 1_000_000
MAX_PROBLEMS_LISTED = 1_000

Value = TypeVar("Value")

_BLANKS = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "null", "nan"}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060\xad"))
_FORCED_TEXT = re.compile(r'="([^"]*)"')
_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum)( trips| rows)?(:.*| \d.*)?", re.IGNORECASE)
_REMARK = re.compile(r"#(?!\d+$)|(page \d|end of |printed|generated|exported|source:|notes?:)", re.IGNORECASE)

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


class Row(NamedTuple):
    header: Header
    number: int
    """As a spreadsheet shows it."""
    cells: dict[str, Cell]
    """By field. An empty cell is absent."""


@dataclass
class Table:
    source: str
    rows: list[Row] = field(default_factory=list)
    headers: list[Header] = field(default_factory=list)
    """One for each sheet that was read."""
    notes: list[str] = field(default_factory=list)
    """What was left out or assumed. The caller shows them to the user."""
    date_order: DateOrder | None = None
    separator: str | None = None
    _problems: list[tuple[int, int, str]] = field(default_factory=list)
    _marks: dict[str, DecimalMark | None] = field(default_factory=dict)
    _orders: dict[str, DateOrder | None] = field(default_factory=dict)

    def has(self, name: str) -> bool:
        return any(name in header.columns for header in self.headers)

    def read(
        self, row: Row, name: str, parse: Callable[[Cell], Value], *, required: bool = False
    ) -> Value | None:
        """The parsed cell. None if it is empty, or if `parse` raises a ValueError, which is kept."""
        cell = row.cells.get(name)
        try:
            if cell is not None:
                return parse(cell)
        except ValueError as error:
            self.complain(row, name, str(error))
            return None
        if required:
            self.complain(row, name, "is empty; fill it in, or delete the row")
        return None

    def number(self, row: Row, name: str, *, required: bool = False) -> float | None:
        return self.read(row, name, lambda cell: cells.number(cell, self.mark(name)), required=required)

    def instant(
        self, row: Row, name: str, zone: dt.tzinfo | None = None, *, required: bool = False
    ) -> dt.datetime | None:
        return self.read(
            row, name, lambda cell: dates.instant(cell, zone, self.order(name)), required=required
        )

    def mark(self, name: str) -> DecimalMark | None:
        """The decimal mark that this column shows, or else the whole table, or else its separator."""
        if name not in self._marks:
            mark = cells.decimal_mark(self._column(name)) or cells.decimal_mark(
                cell for row in self.rows[:1_000] for cell in row.cells.values()
            )
            commas = any(isinstance(cell, str) and "," in cell for cell in self._column(name))
            self._marks[name] = mark or ("." if self.separator == "," and not commas else None)
        return self._marks[name]

    def order(self, name: str) -> DateOrder | None:
        """The order of day and month that was given, or that this column proves."""
        if name not in self._orders:
            self._orders[name] = self.date_order or dates.date_order(self._column(name))
        return self._orders[name]

    def locate(self, row: Row, name: str | None = None) -> str:
        """Such as `row 7, column C ('PU Time')`."""
        header = row.header
        sheet = f"sheet {header.sheet!r}, " if header.sheet else ""
        column = f", {header.describe(header.columns[name][0])}" if name in header.columns else ""
        return f"{sheet}row {row.number}{column}"

    def complain(self, row: Row, name: str | None, cause: str) -> None:
        sheet = self.headers.index(row.header)
        self._problems.append((sheet, row.number, f"{self.locate(row, name)}: {cause}"))

    def raise_problems(self) -> None:
        """Refuse the table, if anything was wrong with it."""
        problems = sorted(dict.fromkeys(self._problems), key=lambda problem: problem[:2])
        lines = [line for _, _, line in problems[:MAX_PROBLEMS_LISTED]]
        if len(problems) > len(lines):
            lines.append(f"and {len(problems) - len(lines):,} more problems")
        if lines:
            raise InputError("\n".join(f"{self.source}: {line}" for line in lines))

    def _column(self, name: str) -> Iterator[Cell]:
        return (row.cells[name] for row in self.rows if name in row.cells)


def read_table(
    path: Path,
    headings: Mapping[str, Iterable[str]],
    *,
    required: Required = (),
    sheets: Collection[str] = (),
    encoding: str | None = None,
    date_order: DateOrder | None = None,
    known_words: Collection[str] = (),
    max_bytes: int = MAX_BYTES,
    max_rows: int = MAX_ROWS,
) -> Table:
    """The rows of every sheet that has the `required` columns, or of the named `sheets`.

    `headings` gives each field's other names. `known_words` help to tell a legacy code page.
    A workbook may unpack to three times `max_bytes`.
    """
    table, known, required = Table(str(path), date_order=date_order), Headings(headings), list(required)
    content = read_bytes(path, limit=max_bytes)
    if is_workbook(content, table.source):
        found = _chosen(workbook_sheets(content, table.source, 3 * max_bytes, table.notes), sheets, table)
    else:
        text = decode_table(content, table.source, encoding, known_words, table.notes)
        found = [delimited_sheet(text, table.source, known.count_in)]
    unfit: list[tuple[Header, list[str]]] = []
    for sheet in found:
        top = top_of(sheet.lines)
        header = known.best(sheet.name, top)
        if top and (missing := known.missing(header, required)):
            unfit.append((header, missing))
        elif top:
            table.separator = sheet.separator
            _add_rows(table, known, header, chain(top, sheet.lines), max_rows)
    if unfit and (not table.headers or (sheets and found[0].name)):
        header, missing = max(unfit, key=lambda pair: len(pair[0].columns))
        at = f"{path}: {table.locate(Row(header, header.number, {}))}"
        titles = ", ".join(cells.shown(title) for title in header.titles[:40] if title)
        raise InputError("\n".join(f"{at}: {line}" for line in (*missing, f"its headings are {titles}")))
    if not table.headers:
        raise InputError(f"{path}: is empty")
    table.notes += [f"the sheet {header.sheet!r} was not read: it {missing[0]}" for header, missing in unfit]
    if len(table.headers) > 1:
        table.notes.append(f"read the sheets {', '.join(repr(header.sheet) for header in table.headers)}")
    return table


def _chosen(found: list[Sheet], names: Collection[str], table: Table) -> list[Sheet]:
    by_name = {cells.plain(sheet.name or ""): sheet for sheet in found}
    for name in names:
        if cells.plain(name) not in by_name:
            present = [sheet.name or "" for sheet in found]
            cure = suggestion(name, present) or f"; it has {', '.join(map(repr, present))}"
            raise InputError(f"{table.source}: has no visible sheet {name!r}{cure}")
    return [by_name[name] for name in dict.fromkeys(map(cells.plain, names))] or found


def _tidy(cell: Cell | None) -> Cell | None:
    if type(cell) is not str:
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    cell = cell.strip()
    if cell.startswith("=") and (forced := _FORCED_TEXT.fullmatch(cell)):
        cell = forced[1]
    return None if len(cell) < 5 and cell.lower() in _BLANKS else cell


def _add_rows(table: Table, known: Headings, header: Header, lines: Iterable[Line], max_rows: int) -> None:
    table.headers.append(header)
    fields = {index: name for name, indices in header.columns.items() for index in indices}
    first_known = min(fields, default=0)
    unused: set[int] = set()
    skipped: list[int] = []
    for number, raw in lines:
        filled = {index: cell for index, cell in enumerate(map(_tidy, raw)) if cell is not None}
        if not filled or number == header.number:
            continue
        repeated = filled.get(first_known) == header.titles[first_known] and (
            known.header(header.sheet, (number, raw)).columns == header.columns
        )
        if number < header.number or repeated or _is_remark(list(filled.values())):
            skipped.append(number)
            continue
        if len(table.rows) == max_rows:
            raise InputError(f"{table.source}: has more than the limit of {max_rows:,} rows; split it")
        row = Row(header, number, {})
        if table.separator and max(filled) >= len(header.titles):
            cure = f"put quotation marks round a value that holds {table.separator!r}"
            table.complain(row, None, f"has more cells than the header has columns; {cure}")
            continue
        for index, cell in filled.items():
            name = fields.get(index)
            if name is None:
                unused.add(index)
            elif isinstance(cell, Unreadable):
                table.complain(row, name, cell)
            elif row.cells.setdefault(name, cell) != cell:
                table.complain(row, name, f"{header.describe(index)} means the same but differs; keep one")
        table.rows.append(row)
    sheet = f"sheet {header.sheet!r}: " if header.sheet else ""
    if skipped:
        numbers = ", ".join(map(str, skipped[:20])) + (", ..." if len(skipped) > 20 else "")
        table.notes.append(f"{sheet}rows taken for titles, totals or remarks, and not read: {numbers}")
    for index in sorted(unused):
        hint = known.nearest(header.titles[index]) if index < len(header.titles) else ""
        table.notes.append(f"{sheet}{header.describe(index)} is not used{hint}")


def _is_remark(values: list[Cell]) -> bool:
    first = values[0]
    if not isinstance(first, str):
        return False
    if _TOTAL.fullmatch(first):
        return not any(isinstance(value, str) and any(map(str.isalpha, value)) for value in values[1:])
    return len(values) <= 2 and _REMARK.match(first) is not None
