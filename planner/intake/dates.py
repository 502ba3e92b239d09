"""One cell as a date, a time of day or both. Each function raises a ValueError that gives the cure."""

import datetime as dt
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Literal, NamedTuple

from planner.intake.cells import Cell, plain, shown

DateOrder = Literal["day_first", "month_first"]

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?|((?:19|20|21)\d\d)(\d\d)(\d\d)(?!\d)"
)
# The look-ahead leaves 8.30.00 to be a time.
_YEAR_LAST = re.compile(
    r"(?!\d+\.(?:00|1[3-9]|[2-5]\d)\.\d\d$)(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d.:])"
)
_NAMED_MONTH = re.compile(
    r"(?:(\d\d?)(?:st|nd|rd|th|\.)?[- /]?([a-z]{3,9})\.?|([a-z]{3,9})\.?[- /](\d\d?)(?:st|nd|rd|th)?)"
    r",?[- /](\d{4}|\d\d)(?![\d:])"
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?P<mark>[:.h]?)(?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d)(?:[.,](?P<part>\d+))?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?(?:m\.?)?|(?P<word>h|hrs|uhr))?"
    r" ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+](?:0\d|1[0-4])(?::?(?:00|30|45))?)?"
)
MERIDIEM = re.compile(r"\d ?[ap]\.? ?m?\.?$")
_END = r"\d[\d:.h]{0,7}(?: ?[ap]\.?m?\.?)?"
_RANGE = re.compile(
    rf"(?P<day>\d+[-/.]\d+[-/.]\d+,? )?(?P<opens>{_END}) ?(?:-|to|\N{{EM DASH}}) ?(?P<closes>{_END})"
)
_SERIAL = re.compile(r"(0|[2-7]\d{4})([.,]\d+)?")
_EPOCH = re.compile(r"(\d{9,10}(?:[.,]\d+)?)|(\d{12,13})")
_SERIAL_ZERO = dt.date(1899, 12, 30)
_DAY_S = 86_400


class AmbiguousDate(ValueError):
    """Either number may be the month."""


class When(NamedTuple):
    """What a cell says of a moment. It has a day, a time or both."""

    day: dt.date | None
    time: dt.timedelta | None
    """Since midnight on the wall clock. `24:00` is a whole day."""
    zone: dt.tzinfo | None = None


def date_order(cells: Iterable[Cell]) -> DateOrder | None:
    """The order that these dates prove, as 25/01/2027 does, if they prove one and agree."""
    orders: set[DateOrder] = set()
    for cell in cells:
        if isinstance(cell, str) and (date := _YEAR_LAST.match(_WEEKDAY.sub("", plain(cell)))):
            if int(date[1]) > 12 >= int(date[3]):
                orders.add("day_first")
            elif int(date[3]) > 12 >= int(date[1]):
                orders.add("month_first")
    return orders.pop() if len(orders) == 1 else None


def when(cell: Cell, order: DateOrder | None = None) -> When:
    if isinstance(cell, dt.datetime):
        return When(_real(cell.date()), _since_midnight(cell.time()), cell.tzinfo)
    if isinstance(cell, dt.date):
        return When(cell, None)
    if isinstance(cell, dt.time):
        return When(None, _since_midnight(cell))
    if isinstance(cell, dt.timedelta):
        return When(None, cell)
    written = _WEEKDAY.sub("", plain(cell))
    # As text, 0.30 is half past midnight. In a workbook's number it is a share of the day.
    if (serial := _SERIAL.fullmatch(written)) and (len(written) > 4 or isinstance(cell, float)):
        time = dt.timedelta(seconds=round(float("0." + (serial[2] or ".")[1:]) * _DAY_S))
        if serial[1] == "0":
            return When(None, time)
        return When(_SERIAL_ZERO + dt.timedelta(days=int(serial[1])), time if serial[2] else None)
    if epoch := _EPOCH.fullmatch(written):
        seconds = float(epoch[1].replace(",", ".")) if epoch[1] else int(epoch[2]) / 1_000
        return when(dt.datetime.fromtimestamp(seconds, dt.UTC))
    day, rest = _split_date(written, order, cell)
    if day and not rest:
        return When(day, None)
    time, zone = _clock(rest, cell)
    return When(_real(day), time, zone)


def day(cell: Cell, order: DateOrder | None = None) -> dt.date:
    found = when(cell, order).day
    if found is None:
        raise ValueError(f"{shown(cell)} is not a date; write it like 2027-01-31")
    return found


def instant(cell: Cell, zone: dt.tzinfo | None = None, order: DateOrder | None = None) -> dt.datetime:
    """A date with a time. It keeps its own offset; `zone` is for one that has none."""
    if isinstance(cell, str) and cell[10:11] == "T":
        with suppress(ValueError):  # the quick way, for long recordings
            cell = dt.datetime.fromisoformat(cell)
    found = when(cell, order)
    if found.day is None or found.time is None or not 1970 <= found.day.year <= 2200:
        raise ValueError(f"{shown(cell)} is not a date with a time; write it like 2027-01-31T08:30:00+01:00")
    if (found.zone or zone) is None:
        raise ValueError(f"{shown(cell)} has no offset; add one such as +01:00, or give the time zone")
    moment = dt.datetime.combine(found.day, dt.time(), found.zone or zone) + found.time
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise ValueError(f"{shown(cell)} is skipped or repeated by daylight saving; add its offset")
    return moment


def time_range(cell: Cell) -> tuple[str, str] | None:
    """The two ends of `8:00-8:30 AM`, each complete in itself."""
    found = _RANGE.fullmatch(plain(cell))
    if found is None or not any(re.search(r"\d{3}|\D", end) for end in (found["opens"], found["closes"])):
        return None
    if found["day"] and re.match(r"\d{4}", found["day"]) and re.search(r"\d-(0\d|1[0-2]):?[03]0$", found[0]):
        return None  # the dash of an ISO offset
    ends = [found["opens"], found["closes"]]
    if not all(_CLOCK.fullmatch(end) for end in ends):
        return None
    halves = [MERIDIEM.search(end) for end in ends]
    for bare in (0, 1):
        hour = re.match(r"\d\d?(?=\d\d\b|\b)", ends[bare])
        if not halves[bare] and halves[1 - bare] and hour and 1 <= int(hour[0]) <= 12:
            # It takes the half of the day that makes the range shorter: 11:45-12:15 PM opens at 11:45 AM.
            other = _clock(ends[1 - bare], cell)[0]
            sign = 1 if bare else -1
            choices = (f"{ends[bare]} {half}" for half in ("am", "pm"))
            ends[bare] = min(
                choices, key=lambda end: sign * (_clock(end, cell)[0] - other) % dt.timedelta(days=1)
            )
    return f"{found['day'] or ''}{ends[0]}", f"{found['day'] or ''}{ends[1]}"


def clock_range(cell: Cell) -> tuple[str, str] | None:
    """The two times of `2027-01-11 08:00-08:30`, which `when` takes for one time and its offset."""
    found = re.fullmatch(r"[-\d]{10} (\d\d:\d\d)-(\d\d:\d\d)", plain(cell))
    return (found[1], found[2]) if found and found[1] < found[2] else None


@lru_cache(maxsize=4_096, typed=True)
def rough(cell: Cell, order: DateOrder | None = None) -> When | None:
    """What the cell says, or the start of its range. None if it cannot be read."""
    try:
        return when((time_range(cell) or (cell,))[0], order)
    except AmbiguousDate:
        return rough(cell, "day_first")
    except ValueError:
        return None


def time_in(said: When, zone: dt.tzinfo) -> When:
    """On that zone's clock, if it is a whole instant."""
    if said.day is None or said.time is None or said.zone is None or not 1970 <= said.day.year <= 2200:
        return said
    moment = (dt.datetime.combine(said.day, dt.time(), said.zone) + said.time).astimezone(zone)
    return When(moment.date(), _since_midnight(moment.time()), zone)


def is_ambiguous(cell: Cell) -> bool:
    """Whether either number of its date may be the month."""
    try:
        when((time_range(cell) or (cell,))[0])
    except ValueError as error:
        return isinstance(error, AmbiguousDate)
    return False


def is_time(cell: Cell) -> bool:
    """Whether it can be read as a time, as `0930` can."""
    return (found := rough(cell)) is not None and found.time is not None


def looks_like_a_time(cell: Cell) -> bool:
    """Whether it can be nothing else."""
    return not _is_number(cell) and is_time(cell) and not looks_like_a_date(cell)


def looks_like_a_date(cell: Cell) -> bool:
    found = None if _is_number(cell) and not _YEAR_FIRST.fullmatch(plain(cell)) else rough(cell)
    return found is not None and found.day is not None and not found.time


def _is_number(cell: Cell) -> bool:
    return re.fullmatch(r"\d+([.,]\d+)?|\d+-\d+|\d+ ?[ap]", plain(cell)) is not None


def _real(day: dt.date | None) -> dt.date | None:
    """Spreadsheets and pandas save a bare time with the day on which their calendar begins."""
    return day if day and day.year > 1904 else None


def _since_midnight(time: dt.time) -> dt.timedelta:
    seconds = (time.hour * 60 + time.minute) * 60 + time.second
    return dt.timedelta(seconds=seconds, microseconds=time.microsecond)


def _split_date(written: str, order: DateOrder | None, cell: Cell) -> tuple[dt.date | None, str]:
    if found := _YEAR_FIRST.match(written):
        year, month, day_of_month = (int(part) for part in found.groups() if part)
    elif found := _YEAR_LAST.match(written):
        day_of_month, month, year = int(found[1]), int(found[3]), int(found[4])
        # Nobody who separates a date with full stops puts the month first.
        if order is None and found[2] != "." and day_of_month != month and max(day_of_month, month) <= 12:
            raise AmbiguousDate(
                f"{shown(cell)} is ambiguous: it may be {day_of_month} {_MONTHS[month - 1].title()} or "
                f"{month} {_MONTHS[day_of_month - 1].title()}; write dates year first, like 2027-01-31"
            )
        if order == "month_first" or (order is None and month > 12):
            day_of_month, month = month, day_of_month
    elif (found := _NAMED_MONTH.match(written)) and (month := _month(found[2] or found[3])):
        day_of_month, year = int(found[1] or found[4]), int(found[5])
    else:
        return None, written
    try:
        date = dt.date(year + 2_000 if year < 100 else year, month, day_of_month)
    except ValueError:
        raise ValueError(f"{shown(cell)} is not a day of the calendar; write it like 2027-01-31") from None
    return date, re.sub(r"^(t|,? (at )?)", "", written[found.end() :])


def _month(name: str) -> int:
    return next((number for number, month in enumerate(_MONTHS, 1) if month.startswith(name)), 0)


def _clock(written: str, cell: Cell) -> tuple[dt.timedelta, dt.tzinfo | None]:
    clock = _CLOCK.fullmatch("12:00" if written == "noon" else written)
    if clock is None or not (clock["minute"] or clock["half"] or clock["word"]):
        raise ValueError(f"{shown(cell)} is not a date or a time; write it like 2027-01-31, 14:30 or 2:30 PM")
    hour = int(clock["hour"])
    if clock["half"] and not (1 <= hour <= 12 or (hour > 12) == (clock["half"] == "p")):
        raise ValueError(f"{shown(cell)} mixes the 12-hour and the 24-hour clock; write 14:30 or 2:30 PM")
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    seconds = float(f"{clock['second'] or 0}.{clock['part'] or 0}")
    time = dt.timedelta(hours=hour, minutes=int(clock["minute"] or 0), seconds=seconds)
    if time > dt.timedelta(days=1):
        raise ValueError(f"{shown(cell)} is not a time of day; write a time after midnight with its date")
    return time, _offset(clock["zone"]) if clock["zone"] else None


def _offset(written: str) -> dt.tzinfo:
    digits = "".join(filter(str.isdigit, written)).ljust(4, "0")
    offset = dt.timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
    return dt.timezone(-offset if "-" in written else offset)
