"""CSV in any common encoding, with commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator

from messages.errors import InputError
from messages.files import unicode_encoding
from planner.intake.sheets import MAX_COLUMNS, Line, Sheet

SEPARATORS = ",;\t|"
SAMPLE_CHARACTERS = 50_000

# The code pages that spreadsheets save in. On a tie, the earlier wins.
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "euc_jp", "iso8859_2", "koi8_r", "mac_roman", "cp850", "cp866"),
)
_WESTERN_LETTER = "[À-ÖØ-öø-ÿŒœŠšŽž]"
_WESTERN_SIGN = "[\xa0ªº°´·€£§«»\u2013\u2014\u2018\u2019“”„…]"  # noqa: RUF001
_NOT_WESTERN = re.compile(
    rf"(?!{_WESTERN_LETTER}|{_WESTERN_SIGN})[^\0-\x7f]|[^\0-\x7f]{{4}}|[a-z][À-ÞŒŠŽ]|[a-z][€£§„…“][a-z]"
)


def decode_table(
    content: bytes, source: str, encoding: str | None, known_words: Collection[str], notes: list[str]
) -> str:
    """The file's text. A legacy code page cannot be told for sure, so the choice is put in `notes`."""
    marked = unicode_encoding(content)
    chosen = marked if marked != "utf-8" else encoding or marked
    try:
        return content.decode(chosen)
    except (LookupError, UnicodeError) as error:
        if not isinstance(error, UnicodeDecodeError):
            raise InputError(f"{source}: {encoding!r} is not an encoding; use one such as cp1252") from None
        line = content.count(b"\n", 0, error.start) + 1
    readable = content.decode("utf-8", "ignore")
    # A file with many good UTF-8 letters is damaged UTF-8, and a code page would garble them all.
    damaged = len(readable.encode()) - len(readable) >= max(2, len(content) - len(readable.encode()))
    page = None if encoding or marked != "utf-8" or damaged else _code_page(content, known_words)
    if page is None:
        raise InputError(f"{source}: line {line}: is not {chosen} text; save the file as CSV UTF-8")
    text = content.decode(page)
    letters = list(dict.fromkeys(filter(str.isalpha, re.findall(r"[^\0-\x7f]", text))))[:8]
    notes.append(
        f"the encoding is not UTF-8 and was read as {page}, which gives the letters {' '.join(letters)}; "
        "if they are wrong, save the file as CSV UTF-8"
    )
    return text


def _code_page(content: bytes, known_words: Collection[str]) -> str | None:
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    sample = b"\n".join(line for line in content.splitlines() if not line.isascii())[:SAMPLE_CHARACTERS]
    readings = {page: sample.decode(page, "ignore") for page in CODE_PAGES if _decodes(content, page)}
    words = [word.casefold() for word in known_words if not word.isascii()][:200]
    hits = {page: sum(map(text.casefold().__contains__, words)) for page, text in readings.items()}
    pages = [page for page in readings if hits[page] == max(hits.values())]
    # On a few short names, statistics often mistake the commonest code page for a rare one.
    if "cp1252" in pages and not _NOT_WESTERN.search(readings["cp1252"]):
        return "cp1252"
    foreign_words = b" ".join(re.findall(rb"[\w@-~]*(?:[\x80-\xff][@-~]*)+", sample.replace(b"|", b" ")))
    best = from_bytes(foreign_words, cp_isolation=pages, threshold=0.5).best() if pages else None
    if best is None:
        return pages[0] if pages and hits[pages[0]] else None
    return next((page for page in pages if page in best.could_be_from_charset), None)


def _decodes(content: bytes, page: str) -> bool:
    try:
        content.decode(page)
    except UnicodeDecodeError:
        return False
    return True


def delimited_sheet(text: str, source: str, headings_in: Callable[[Iterator[Line]], int]) -> Sheet:
    """The rows, split by the separator that shows the most known headings."""
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{source}: is not a table; give a CSV or xlsx file")
    if declared := re.match(r'"?sep=([,;\t|])"?[,;]*(\r\n?|\n)', text, re.IGNORECASE):
        return Sheet(None, _lines(text[declared.end() :], declared[1], source), declared[1])
    sample = text[:SAMPLE_CHARACTERS]

    def fit(separator: str) -> tuple[int, int]:
        rows = csv.reader(io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True)
        return headings_in((0, list(row)) for row in rows), sample.count(separator)

    separator = max(SEPARATORS, key=fit)
    return Sheet(None, _lines(text, separator, source), separator)


def _lines(text: str, separator: str, source: str) -> Iterator[Line]:
    text = text.replace("\r\r\n", "\n")
    number = 0
    unclosed = "a quotation mark is opened and never closed; close it or remove it"
    try:
        # The extra line is swallowed by a quotation that is still open at the end.
        rows = csv.reader(io.StringIO(f"{text}\n\0", newline=""), delimiter=separator, skipinitialspace=True)
        lines_read = 0
        for number, row in enumerate(rows, 1):
            if len(row) > MAX_COLUMNS and any(row[MAX_COLUMNS:]):
                raise InputError(f"{source}: row {number}: has more than the limit of {MAX_COLUMNS} columns")
            if rows.line_num > lines_read + 1 and any(_holds_rows(cell, separator, len(row)) for cell in row):
                raise InputError(f"{source}: row {number}: {unclosed}")
            lines_read = rows.line_num
            if row != ["\0"]:
                yield number, list(row[:MAX_COLUMNS])
    except csv.Error:
        raise InputError(f"{source}: row {number + 1}: a cell is too long, or {unclosed}") from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    return "\0" in cell or (len(cell.splitlines()) > 1 and cell.count(separator) >= max(2, width - 1))
