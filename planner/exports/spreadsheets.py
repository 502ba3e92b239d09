"""CSV that a spreadsheet opens rightly, and in which text stays text."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence

_CONTROL = re.compile(r"[\0-\x1f\x7f-\x9f\u2028\u2029]+")
# Where the list separator is a semicolon, a spreadsheet begins a new cell after one, whatever the quotes.
_FORMULA_START = re.compile(r"(^|;)(?=[\s\"]*[-=+@])")


def csv_bytes(rows: Iterable[Sequence[str | int | float | None]]) -> bytes:
    """UTF-8 with a byte-order mark, without which Excel reads the system's code page."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue().encode("utf-8-sig")


def inert(text: str) -> str:
    text = _FORMULA_START.sub(r"\1'", _CONTROL.sub(" ", text))
    # East Asian spreadsheets take the wide forms of these signs for the signs.
    return "'" + text if unicodedata.normalize("NFKC", text[:1]) in tuple("-=+@") else text
