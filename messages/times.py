"""Times are zoned instants outside, and whole milliseconds since the epoch inside."""

import math
import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, AwareDatetime

from messages.errors import suggestion

SECOND = 1_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_CLOCK_TIME = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,6})?))?", re.ASCII)


def _of_this_era(moment: datetime) -> datetime:
    if not 1970 <= moment.year <= 2200:
        raise ValueError("should be between the years 1970 and 2200")
    return moment


Instant = Annotated[AwareDatetime, AfterValidator(_of_this_era)]


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        cure = suggestion(name, available_timezones()) or "; use a name such as 'Europe/Rome'"
        raise ValueError(f"{name!r} is not a time zone{cure}") from None


def to_ms(moment: datetime) -> int:
    return (moment - _EPOCH) // _MILLISECOND


def to_instant(ms: int, zone: tzinfo = UTC) -> datetime:
    return datetime.fromtimestamp(ms / SECOND, zone)


def ms_down(seconds: float) -> int:
    """Round down, without mistaking the float for 1.001 for something just below it."""
    return math.floor(round(seconds * SECOND, 4))


def ms_up(seconds: float) -> int:
    return math.ceil(round(seconds * SECOND, 4))


@lru_cache(maxsize=16_384)
def parse_time(text: str, day: date, zone: ZoneInfo) -> int:
    """`HH:MM[:SS]` on `day` in `zone`, or an ISO 8601 instant with an offset. `24:00` ends the day."""
    text = text.strip()
    clock = _CLOCK_TIME.fullmatch(text)
    if clock is None:
        return _parse_instant(text)
    since_midnight = timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=float(clock[3] or 0))
    if since_midnight > timedelta(days=1):
        raise ValueError(
            f"{text!r} is not a time of day; write a time after midnight with its date and offset"
        )
    local = datetime.combine(day, time(), zone) + since_midnight
    other = local.replace(fold=1)
    if local.utcoffset() == other.utcoffset():
        return to_ms(local)
    if to_ms(local) > to_ms(other):
        raise ValueError(
            f"{text} does not exist on {day} in {zone}: daylight saving skips it; choose another"
        )
    raise ValueError(
        f"{text} happens twice on {day} in {zone}, as daylight saving ends; "
        f"write {local.isoformat()} or {other.isoformat()}"
    )


def days_later(text: str, days: int, zone: ZoneInfo) -> str:
    """A scenario's time, for the same scenario that many days later. Only an instant has to move."""
    if _CLOCK_TIME.fullmatch(text.strip()):
        return text
    return (to_instant(_parse_instant(text.strip()), zone) + timedelta(days=days)).isoformat()


def _parse_instant(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(
            f"{text[:40]!r} is not a time; write HH:MM, HH:MM:SS or an instant like 2027-01-11T08:00:00+01:00"
        ) from None
    if moment.tzinfo is None:
        raise ValueError(f"{text!r} has no offset; add one such as +01:00, or write HH:MM")
    return to_ms(moment)


def clock_time(ms: int, zone: tzinfo) -> str:
    """`08:30`, or `08:30:15` when the seconds matter."""
    return to_instant(ms, zone).strftime("%H:%M:%S").removesuffix(":00")


def duration(ms: float) -> str:
    """A duration as a dispatcher says it: `0.4 s`, `45 s`, `3 min 20 s`, `1 h 5 min`. It is rounded up."""
    if ms < 10 * SECOND:
        return f"{math.ceil(ms / 100) / 10:g} s"
    minutes, seconds = divmod(math.ceil(ms / SECOND), 60)
    hours, minutes = divmod(minutes, 60)
    return " ".join(
        f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min"), (seconds, "s")) if count
    )
