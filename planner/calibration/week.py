"""The 168 local hours of the week, from Monday 00:00."""

import datetime as dt
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from messages.times import DAY, MINUTE, to_instant

# Every zone's hours begin on a quarter of an hour of UTC.
QUARTER = 15 * MINUTE
# Daylight saving can take an hour out of one week, but not out of two.
QUARTERS_WITH_EVERY_HOUR = 15 * DAY // QUARTER


def hour_of_week(moment: dt.datetime) -> int:
    return moment.weekday() * 24 + moment.hour


def hours_at(instants: ArrayLike, zone: dt.tzinfo) -> NDArray[np.intp]:
    """The hour of each time in epoch milliseconds."""
    quarters, which = np.unique(np.asarray(instants, np.int64) // QUARTER, return_inverse=True)
    hours = np.array([_hour_of_quarter(quarter, zone) for quarter in quarters.tolist()], np.intp)
    return np.asarray(hours[which])


def hours_between(
    earliest: ArrayLike, latest: ArrayLike, zone: dt.tzinfo
) -> tuple[list[list[int]], NDArray[np.intp]]:
    """The hours that each distinct range of times touches, and which of those ranges each pair is."""
    first = np.asarray(earliest, np.int64) // QUARTER
    length = np.clip(np.asarray(latest, np.int64) // QUARTER - first, 0, QUARTERS_WITH_EVERY_HOUR - 1)
    ranges, which = np.unique(first * QUARTERS_WITH_EVERY_HOUR + length, return_inverse=True)
    touched = [_hours_from(*divmod(key, QUARTERS_WITH_EVERY_HOUR), zone) for key in ranges.tolist()]
    return touched, which


@lru_cache(maxsize=16_384)
def _hours_from(first: int, more: int, zone: dt.tzinfo) -> list[int]:
    return sorted({_hour_of_quarter(quarter, zone) for quarter in range(first, first + more + 1)})


@lru_cache(maxsize=16_384)
def _hour_of_quarter(quarter: int, zone: dt.tzinfo) -> int:
    return hour_of_week(to_instant(quarter * QUARTER, zone))
