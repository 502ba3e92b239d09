"""One cell as a number, a duration or a yes. Each function raises a ValueError that gives the cure."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

Cell = str | int | float | bool | dt.datetime | dt.date | dt.time | dt.timedelta
"""Text from a CSV file, or any type that a workbook holds. Never empty."""

DecimalMark = Literal[".", ","]

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?P<group>[., '])(?:\d{2,3}(?P=group))*\d{3}(?!(?P=group))([.,]\d+)?")
_FRACTION = re.compile(r"[-+]?[\d., ']*([.,])\d+", re.ASCII)
_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"})
_AMOUNT = re.compile(r"(\d[\d.,]*) ?([a-z]+)\.?,? ?")
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3_600),
}
_YES = {"y", "yes", "true", "t", "1", "1.0", "x", "✓", "✔", "ja", "si", "sí", "sì", "sim", "oui", "kyllä"}
_NO = {"n", "no", "false", "f", "0", "0.0", "nein", "nej", "non", "não", "ei"}


def text(cell: Cell) -> str:
    """The cell as a person reads it, on one line: an id typed as 17 is `17`, not `17.0`."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(str(cell).split())


@lru_cache(maxsize=4_096, typed=True)
def plain(cell: Cell) -> str:
    """The text in lower case, with wide digits and typographic signs made ordinary."""
    written = text(cell)
    if not written.isascii():
        written = unicodedata.normalize("NFKC", written).translate(_SIGNS)
    return written.casefold()


@lru_cache(maxsize=4_096, typed=True)
def key(cell: Cell) -> str:
    """What is left of a heading or a code without case, spaces and punctuation."""
    return "".join(filter(str.isalnum, plain(cell).replace("#", "number")))


def shown(cell: Cell) -> str:
    """The cell for a message: quoted, short, and with control characters spelt out."""
    written = text(cell)
    return repr(written if len(written) <= 80 else written[:80] + "...")


def decimal_mark(cells: Iterable[Cell]) -> DecimalMark | None:
    """The decimal mark that these cells prove, if they prove one and agree."""
    marks: set[DecimalMark] = set()
    for cell in cells:
        if not isinstance(cell, str) or not (fraction := _FRACTION.fullmatch(written := plain(cell))):
            continue
        grouped = _GROUPED.fullmatch(written)
        if not _EITHER_WAY.fullmatch(written):
            groups_only = written.count(fraction[1]) > 1
            if grouped or not groups_only:
                marks.add("." if (fraction[1] == ".") != groups_only else ",")
    return marks.pop() if len(marks) == 1 else None


def number(cell: Cell, mark: DecimalMark | None = None) -> float:
    """`1234.5`, `1234,5`, `1,234.5` or `1 234,5`. `1,234` is refused unless the decimal mark is known."""
    if isinstance(cell, bool) or not isinstance(cell, str | int | float):
        raise ValueError(f"{shown(cell)} is not a number; type one, and format the cell as a number")
    written = plain(cell)
    if _EITHER_WAY.fullmatch(written) and isinstance(cell, str):
        whole, fraction = re.sub("[.,]", "", written), written.replace(",", ".")
        if mark is None:
            raise ValueError(f"{shown(cell)} may be {whole} or {fraction}; write {whole} or {fraction}0")
        written = fraction if mark in written else whole
    elif (grouped := _GROUPED.fullmatch(written)) and not written.lstrip("+-").startswith("0"):
        written = written.replace(grouped["group"], "")
    written = written.replace(",", ".")
    if not _PLAIN.fullmatch(written) or not math.isfinite(value := float(written)):
        raise ValueError(f"{shown(cell)} is not a number; write digits alone, such as 12 or 12.5")
    return value


def whole_number(cell: Cell) -> int:
    value = number(cell)
    if not value.is_integer():
        raise ValueError(f"{shown(cell)} is not a whole number")
    return int(value)


def degrees(cell: Cell, limit: Literal[90, 180]) -> float:
    """A latitude (limit 90) or a longitude (180) in decimal degrees, signed or with its compass letter."""
    written = plain(cell).replace("°", "").strip()
    letters = "ns" if limit == 90 else "ew"
    sign = -1 if written.endswith(letters[1]) else 1
    if written.endswith(tuple(letters)) and not written.startswith("-"):
        written = written[:-1].strip()
    value = sign * number(written, "," if "," in written else ".")
    if abs(value) > limit:
        kind = "latitude" if limit == 90 else "longitude"
        raise ValueError(f"{shown(cell)} is not a {kind}; write decimal degrees from -{limit} to {limit}")
    return value


def seconds(cell: Cell, unit_s: float, mark: DecimalMark | None = None) -> float:
    """A duration: `45 min`, `1 h 30 min`, `0:45` (hours and minutes), `0:45:00`, or a number of `unit_s`."""
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds()
    written = plain(cell)
    if clock := re.fullmatch(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", written):
        return int(clock[1]) * 3_600 + int(clock[2]) * 60 + float(clock[3] or 0)
    amounts = _AMOUNT.findall(written[:80])
    if amounts and all(unit in _UNITS for _, unit in amounts) and not _AMOUNT.sub("", written[:81]):
        return sum(number(amount, mark) * _UNITS[unit] for amount, unit in amounts)
    if any(map(str.isalpha, written.replace("e", ""))) or ":" in written:
        raise ValueError(f"{shown(cell)} is not a duration; write it like 45 min, 90 s or 0:45:00")
    return round(number(cell, mark) * unit_s, 6)


def flag(cell: Cell) -> bool:
    written = plain(cell)
    if written not in _YES and written not in _NO:
        raise ValueError(f"{shown(cell)} is neither yes nor no; write Y or N")
    return written in _YES


def is_flag(cell: Cell) -> bool:
    return plain(cell) in _YES or plain(cell) in _NO


def is_count(cell: Cell) -> bool:
    return is_flag(cell) or re.fullmatch(r"none|\d{1,4}([.,]00?)?", plain(cell)) is not None


def count(cell: Cell) -> int:
    """A number of people or things, where a yes is one."""
    if not is_count(cell):
        raise ValueError(f"{shown(cell)} is not a count; write a whole number, Y or N")
    return int(flag(cell)) if is_flag(cell) else 0 if plain(cell) == "none" else whole_number(cell)


def words(cell: Cell) -> list[str]:
    """The items of a list such as `oxygen, walker`."""
    return [word for part in re.split(r"[,;|]", text(cell)) if (word := part.strip())]
