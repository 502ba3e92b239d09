"""The one reader of tables: CSV or xlsx, as people save them.

Reading a cell never raises. Its problem is kept with its row and column, so that all are shown at once.
"""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from messages.base import MAX_NAME_LENGTH
from messages.errors import InputError, listed, suggestion
from messages.files import MEGABYTE, read_bytes
from planner.intake import cells, dates, units
from planner.intake.cells import Cell, DecimalMark
from planner.intake.dates import DateOrder
from planner.intake.delimited import decode_table, delimited_sheet
from planner.intake.headers import header_among, known_headings, top_of
from planner.intake.layouts import (
    NO_MAPPING,
    ColumnMapping,
    Layout,
    Recognised,
    Recogniser,
    by_letter,
    heading_key,
)
from planner.intake.sheets import Line, Sheet, Unreadable
from planner.intake.workbooks import is_workbook, workbook_sheets

MAX_BYTES = 100 * MEGABYTE
MAX_ROWS = 1_000_000
MAX_PROBLEMS_LISTED = 1_000
MAX_NAMES_OFFERED = 3

Value = TypeVar("Value")

_BLANKS = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "null", "nan"}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060\xad"))
_FORCED_TEXT = re.compile(r'="([^"]*)"')
_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum)( trips| rows)?(:.*| \d.*)?", re.IGNORECASE)
_REMARK = re.compile(r"#(?!\d+$)|(page \d|end of |printed|generated|exported|source:|notes?:)", re.IGNORECASE)
_CAPTION = re.compile(r"([^\W\d][^:\d]{0,40}):(?: (.*))?")


class Caption(NamedTuple):
    """A line such as `Device: van-1`, which speaks of the rows under it."""

    number: int
    label: str
    value: str


class Header(NamedTuple):
    sheet: str | None
    number: int
    titles: list[str]
    columns: dict[str, list[int]]
    """For each field the columns that hold it, the preferred one first."""
    banner: Sequence[Cell] = ()
    """The cells above it."""
    struck: Collection[int] = ()

    def describe(self, index: int) -> str:
        title = self.titles[index] if index < len(self.titles) else ""
        return f"{by_letter(index)} ({cells.shown(title) if title else 'no heading'})"

    def name(self, index: int) -> str:
        """Its heading, with its letter where that is needed to find it."""
        heading = self.heading_to_map(index)
        return self.describe(index) if heading == by_letter(index) else cells.shown(heading)

    def heading_to_map(self, index: int) -> str:
        """What the user's mapping must call this column to mean it alone."""
        keys = list(map(heading_key, self.titles))
        title = self.titles[index] if index < len(keys) and keys.count(keys[index]) == 1 else ""
        return title if 0 < len(title) <= MAX_NAME_LENGTH and title.isprintable() else by_letter(index)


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
    mapping: ColumnMapping = NO_MAPPING
    date_order: DateOrder | None = None
    separator: str | None = None
    captions: dict[str | None, list[Caption]] = field(default_factory=dict)
    """By sheet, if the layout allows them."""
    _problems: list[tuple[int, int, str]] = field(default_factory=list)
    _sources: dict[tuple[str | None, int, str], int] = field(default_factory=dict)
    """The column of each cell that does not come from its field's first one."""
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
            mark = cells.decimal_mark(
                units.split(cell)[0] for cell in self._column(name)
            ) or cells.decimal_mark(cell for row in self.rows[:1_000] for cell in row.cells.values())
            commas = any(isinstance(cell, str) and "," in cell for cell in self._column(name))
            self._marks[name] = mark or ("." if self.separator == "," and not commas else None)
        return self._marks[name]

    def order(self, name: str) -> DateOrder | None:
        """The order of day and month that was given, or that this column proves."""
        if name not in self._orders:
            self._orders[name] = self.date_order or dates.date_order(self._column(name))
        return self._orders[name]

    def take(self, row: Row, name: str, cell: Cell, index: int) -> None:
        """Give the row this cell as a field. Messages about the field point at the column `index`."""
        row.cells[name] = cell
        if index != row.header.columns.get(name, (None,))[0]:
            self._sources[row.header.sheet, row.number, name] = index

    def index_of(self, row: Row, name: str) -> int:
        """The column that the row's field comes from, or -1 if there is none."""
        source = self._sources.get((row.header.sheet, row.number, name))
        return row.header.columns.get(name, (-1,))[0] if source is None else source

    def title_of(self, row: Row, name: str) -> str:
        return row.header.titles[self.index_of(row, name)]

    def locate(self, row: Row, name: str | None = None) -> str:
        """Such as `row 7, column C ('PU Time')`."""
        header = row.header
        sheet = f"sheet {header.sheet!r}, " if header.sheet else ""
        index = self.index_of(row, name or "")
        column = f", {header.describe(index)}" if index >= 0 else ""
        return f"{sheet}row {row.number}{column}"

    def complain(self, row: Row, name: str | None, cause: str) -> None:
        sheet = self.headers.index(row.header)
        self._problems.append((sheet, row.number, f"{self.locate(row, name)}: {cause}"))

    def raise_problems(self, *cures: str) -> None:
        """Refuse the table, if anything was wrong with it. The `cures` end the message."""
        problems = sorted(dict.fromkeys(self._problems), key=lambda problem: problem[:2])
        lines = [line for _, _, line in problems[:MAX_PROBLEMS_LISTED]]
        if len(problems) > len(lines):
            lines.append(f"and {len(problems) - len(lines):,} more problems")
        if lines:
            raise InputError("\n".join(f"{self.source}: {line}" for line in (*lines, *cures)))

    def _column(self, name: str) -> Iterator[Cell]:
        return (row.cells[name] for row in self.rows if name in row.cells)


def read_table(
    path: Path,
    layout: Layout,
    *,
    mapping: ColumnMapping = NO_MAPPING,
    sheets: Collection[str] = (),
    encoding: str | None = None,
    date_order: DateOrder | None = None,
    known_words: Collection[str] = (),
    max_bytes: int = MAX_BYTES,
    max_rows: int = MAX_ROWS,
) -> Table:
    """The rows of every sheet that has the layout's required columns, or of the named `sheets`.

    `known_words` help to tell a legacy code page. A workbook may unpack to three times `max_bytes`.
    """
    table = Table(str(path), mapping=mapping, date_order=date_order)
    known = Recogniser(layout, mapping, table.source)
    content = read_bytes(path, limit=max_bytes)
    if is_workbook(content, table.source):
        found = _chosen(workbook_sheets(content, table.source, 3 * max_bytes, table.notes), sheets, table)
    else:
        text = decode_table(content, table.source, encoding, [*known_words, *mapping.fields], table.notes)
        found = [delimited_sheet(text, table.source, lambda lines: known_headings(top_of(lines), known))]
    unfit: list[_Part] = []
    doubted: list[_Part] = []
    for sheet in found:
        if part := _recognised(sheet, known, max_rows):
            if part.lacking or part.recognised.doubts:
                (unfit if part.lacking else doubted).append(part)
            else:
                _add_rows(table, part, max_rows)
    if unfit and (not (table.headers or doubted) or (sheets and found[0].name)):
        doubted.append(max(unfit, key=lambda part: len(part.header.columns)))
    if doubted:
        raise InputError(_what_to_map(table, doubted))
    if not table.headers:
        raise InputError(f"{path}: is empty")
    table.notes += [f"the sheet {part.header.sheet!r} was not read: it {part.lacking[0]}" for part in unfit]
    if len(table.headers) > 1:
        table.notes.append(f"read the sheets {', '.join(repr(header.sheet) for header in table.headers)}")
    table.notes += _absent_columns(table)
    return table


_Filled = tuple[int, dict[int, Cell]]
"""A row's number, and the cells that hold anything by their position."""


class _Part(NamedTuple):
    """A sheet whose columns are known, and whose rows are still to be taken."""

    header: Header
    recognised: Recognised
    lacking: list[str]
    """A sentence for each required column that it lacks."""
    rows: Iterator[_Filled]
    skipped: list[int]
    captions: list[Caption]
    separator: str | None


def _recognised(sheet: Sheet, known: Recogniser, max_rows: int) -> _Part | None:
    top = top_of(sheet.lines)
    if not top:
        return None
    number, titles = header_among(top, known)
    skipped: list[int] = []
    captions: list[Caption] = []
    lines: Iterable[Line] = chain(top, sheet.lines)
    if known.layout.captioned:
        lines = _without_captions(lines, captions, skipped)
    rows = _body(lines, number, dict(top)[number], skipped)
    sample = list(islice(rows, known.layout.rows_sampled or max_rows + 1))
    width = max((max(filled) + 1 for _, filled in sample if not sheet.separator), default=0)
    titles += [""] * (width - len(titles))
    values: list[dict[Cell, None]] = [{} for _ in titles]
    for index, cell in (item for _, filled in sample for item in filled.items()):
        if index < len(titles) and not isinstance(cell, Unreadable):
            values[index][cell] = None
    recognised = known.recognise(titles, values, len(sample))
    lacking = [
        "has no column "
        + " or ".join(
            repr(next(iter(known.layout.headings[name]), name)) for name in choice[:MAX_NAMES_OFFERED]
        )
        for choice in known.layout.lacking(recognised.columns)
    ]
    banner = [cell for above, raw in top if above < number for cell in _filled(raw).values()]
    header = Header(sheet.name, number, titles, recognised.columns, banner, sheet.struck)
    return _Part(header, recognised, lacking, chain(sample, rows), skipped, captions, sheet.separator)


def _without_captions(lines: Iterable[Line], captions: list[Caption], skipped: list[int]) -> Iterator[Line]:
    for number, raw in lines:
        values = list(islice((cell for cell in raw if cell not in (None, "")), 3))
        found = 0 < len(values) < 3 and _CAPTION.fullmatch(cells.text(values[0] or ""))
        if found and not (found[2] and values[1:]):
            value = found[2] or " ".join(cells.text(cell) for cell in values[1:] if cell is not None)
            captions.append(Caption(number, found[1], value))
            skipped.append(number)
        else:
            yield number, raw


def _body(
    lines: Iterable[Line], header: int, titles: list[Cell | None], skipped: list[int]
) -> Iterator[_Filled]:
    """The rows under the header. The numbers of titles, totals and repeated headers go to `skipped`."""
    keys = {index: cells.key(title) for index, title in _filled(titles).items()}
    for number, raw in lines:
        filled = _filled(raw)
        if not filled or number == header:
            continue
        repeated = filled.keys() == keys.keys() and all(cells.key(filled[at]) == keys[at] for at in keys)
        if number < header or repeated or _is_remark(list(filled.values())):
            skipped.append(number)
        else:
            yield number, filled


def _filled(raw: list[Cell | None]) -> dict[int, Cell]:
    return {index: cell for index, cell in enumerate(map(_tidy, raw)) if cell is not None}


def _what_to_map(table: Table, parts: list[_Part]) -> str:
    lines, guesses = [], {}
    for header, recognised, lacking, *_ in parts:
        at = table.locate(Row(header, header.number, {}))
        lines += [f"{at}: {sentence}; add it, or say which column holds it" for sentence in lacking]
        if lacking:
            lines.append(
                f"{at}: its headings are {listed(map(cells.shown, filter(None, header.titles)), 40)}"
            )
        for index, doubt in recognised.doubts.items():
            lines.append(f"{at}, {header.describe(index)}: {doubt.cause}")
            guesses[header.heading_to_map(index)] = doubt.guess
    message = "\n".join(f"{table.source}: {line}" for line in lines)
    if not guesses:
        return message
    return (
        f"{message}\n{table.source}: say what each holds in {table.mapping.setting}; null leaves a column "
        f"unread. These are guesses, so check them:\n{table.mapping.to_paste(guesses)}"
    )


def _absent_columns(table: Table) -> list[str]:
    present = {
        heading_key(name)
        for header in table.headers
        for index, title in enumerate(header.titles)
        for name in (title, by_letter(index))
    }
    return [
        f"has no column {title!r}, which {table.mapping.setting} names"
        for title, name in table.mapping.fields.items()
        if name and heading_key(title) not in present
    ]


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


def _add_rows(table: Table, part: _Part, max_rows: int) -> None:
    header, ranks = part.header, part.recognised.ranks
    table.headers.append(header)
    table.separator = part.separator
    table.captions[header.sheet] = part.captions
    fields = {index: name for name, indices in header.columns.items() for index in indices}
    unused: set[int] = set()
    for number, filled in part.rows:
        if len(table.rows) == max_rows:
            raise InputError(f"{table.source}: has more than the limit of {max_rows:,} rows; split it")
        row = Row(header, number, {})
        if table.separator and max(filled) >= len(header.titles):
            cure = f"put quotation marks round a value that holds {table.separator!r}"
            table.complain(row, None, f"has more cells than the header has columns; {cure}")
            continue
        unused.update(filled)
        for index, name in fields.items():
            if (cell := filled.get(index)) is None:
                continue
            if name not in row.cells:
                table.take(row, name, cell, index)
                if isinstance(cell, Unreadable):
                    table.complain(row, name, cell)
                    del row.cells[name]
            elif ranks[index] == ranks[table.index_of(row, name)] and cells.plain(cell) != cells.plain(
                row.cells[name]
            ):
                other = header.heading_to_map(index)
                cure = f"keep one, or set {other!r} to null in {table.mapping.setting}"
                table.complain(row, name, f"{header.describe(index)} means the same but differs; {cure}")
        table.rows.append(row)
    sheet = f"sheet {header.sheet!r}: " if header.sheet else ""
    if part.skipped:
        numbers = listed(map(str, part.skipped), 20)
        table.notes.append(f"{sheet}rows taken for titles, totals or remarks, and not read: {numbers}")
    if unused := unused - fields.keys():
        table.notes.append(f"{sheet}columns that are not used: {listed(map(header.name, sorted(unused)))}")


def _is_remark(values: list[Cell]) -> bool:
    first = values[0]
    if not isinstance(first, str):
        return False
    if _TOTAL.fullmatch(first):
        texts = (value for value in values[1:] if isinstance(value, str) and not units.is_measure(value))
        return not any(any(map(str.isalpha, text)) for text in texts)
    return len(values) <= 2 and _REMARK.match(first) is not None
