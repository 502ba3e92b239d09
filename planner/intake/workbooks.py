"""Excel workbooks, read as their owner sees them: merged cells filled, and formulas by their results."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from messages.errors import InputError
from messages.files import MEGABYTE
from planner.intake.cells import Cell
from planner.intake.sheets import MAX_COLUMNS, Line, Sheet, Unreadable
from planner.intake.units import with_format

MAX_PARTS = 2_000
MAX_SHEETS = 100
MAX_ROW_NUMBER = 1_048_576
MAX_CELLS = 20_000_000

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=\"([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})\"")
_HIDDEN = re.compile(rb"<(?:\w+:)?row\s[^<>]*?hidden=\"(?:1|true)\"")
_UNCALCULATED = re.compile(
    rb"<c r=\"([A-Z]{1,3})(\d{1,7})\"(?![^<>]*t=\"str\")[^<>]*>"
    rb"<f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
)


def is_workbook(content: bytes, source: str) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: is an old xls workbook or has a password; save it as xlsx without one")
    return content.startswith(b"PK\x03\x04")


def workbook_sheets(content: bytes, source: str, unpacked_limit: int, notes: list[str]) -> list[Sheet]:
    """The visible sheets. Their rows are read as they are asked for."""
    import openpyxl  # slow to import

    with _as_input_error(source):
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        # zipfile stops at the size that a part declares, so the declared sizes can be trusted.
        if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > unpacked_limit:
            raise InputError(
                f"{source}: unpacks to more than the limit of {unpacked_limit / MEGABYTE:g} MB or "
                f"{MAX_PARTS:,} parts; save the sheet that you need as CSV"
            )
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
    if len(book.worksheets) > MAX_SHEETS:
        raise InputError(f"{source}: has more than the limit of {MAX_SHEETS} sheets")
    sheets = []
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            struck: list[int] = []
            sheets.append(Sheet(sheet.title, _lines(sheet, source, notes, struck), struck=struck))
        else:
            notes.append(f"the sheet {sheet.title!r} is hidden, and was not read")
    return sheets


@contextmanager
def _as_input_error(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever a damaged part causes
        raise InputError(f"{source}: is damaged or is not an xlsx workbook; save it as xlsx or CSV") from None


def _lines(sheet: Any, source: str, notes: list[str], struck: list[int]) -> Iterator[Line]:
    from openpyxl.utils import column_index_from_string

    def place(letters: bytes, row: bytes) -> tuple[int, int]:
        return int(row), column_index_from_string(letters.decode()) - 1

    with _as_input_error(source):
        # The streaming reader passes over these three, and the other builds every cell of a merged range.
        with sheet._get_source() as part:
            markup = part.read()
        merged = {place(letters, top): int(bottom) for letters, top, bottom in _MERGED.findall(markup)}
        uncalculated = {place(letters, row) for letters, row in _UNCALCULATED.findall(markup)}
        hidden = len(_HIDDEN.findall(markup))
        carried: dict[int, tuple[int, Cell | None]] = {}
        cells_read = 0
        sheet.reset_dimensions()  # some programs declare a smaller range than they fill
        for number, row in enumerate(_quietly(sheet.iter_rows()), 1):
            cells_read += len(row)
            if number > MAX_ROW_NUMBER or cells_read > MAX_CELLS:
                raise InputError(f"{source}: sheet {sheet.title!r}: has more than {MAX_CELLS:,} cells")
            if not row:
                continue
            values = [_value(cell) for cell in row[:MAX_COLUMNS]]
            if any(cell.value is not None for cell in row[MAX_COLUMNS:]):
                raise InputError(f"{source}: row {number}: has more than the limit of {MAX_COLUMNS} columns")
            first = next((cell for cell in row if cell.value is not None), None)
            for index in range(len(values)) if merged or uncalculated else ():
                if (number, index) in uncalculated:
                    values[index] = Unreadable("is a formula with no result; open the workbook and save it")
                if (number, index) in merged:
                    carried[index] = merged[number, index], values[index]
            if first is None and not any(values):
                continue
            for index, (bottom, value) in carried.items():
                if number <= bottom:
                    values += [None] * (index + 1 - len(values))
                    values[index] = value
            if first is not None and first.has_style and first.font.strike:
                struck.append(number)
            yield number, values
    if hidden:
        notes.append(f"sheet {sheet.title!r}: hidden or filtered rows ({hidden}) were read like the others")
    if struck:
        rows = ", ".join(map(str, struck[:20]))
        notes.append(f"sheet {sheet.title!r}: struck-through rows ({rows}) were read like the others")


def _quietly(rows: Iterator[Any]) -> Iterator[Any]:
    """openpyxl warns of features that it would lose on saving, and nothing is saved here."""
    while True:
        with warnings.catch_warnings(action="ignore"):
            row = next(rows, None)
        if row is None:
            return
        yield row


def _value(cell: Any) -> Cell | None:
    value: Cell | None = cell.value
    if cell.data_type == "e":
        return Unreadable(f"holds the error {value!r}; mend its formula")
    if type(value) is int and re.fullmatch("00{1,20}", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, int | float) and not isinstance(value, bool) and cell.number_format != "General":
        return with_format(value, cell.number_format or "")
    return value
