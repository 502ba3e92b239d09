"""A track: where one vehicle was, and when."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from messages.errors import InputError
from messages.times import DAY, duration

MAX_POINTS = 1_000_000
LONGEST_TRACK = 2 * DAY


class TrackPoint(NamedTuple):
    at: int
    lat: float
    lon: float
    accuracy_m: float | None = None
    speed_mps: float | None = None


class RecordedTrack(NamedTuple):
    file: Path
    name: str
    """What the file calls it, or nothing."""
    points: list[TrackPoint]

    def __str__(self) -> str:
        return f"{self.file}: track {self.name[:60]!r}" if self.name else str(self.file)


def in_order(points: Iterable[TrackPoint], source: str, notes: list[str]) -> list[TrackPoint]:
    """One point for each time. Times that cannot be a drive's are refused."""
    given = list(points)
    by_time: dict[int, TrackPoint] = {}
    for point in given:
        by_time.setdefault(point.at, point)
    ordered = [by_time[at] for at in sorted(by_time)]
    if len(ordered) < 2:
        cause = (
            f"its {len(given):,} positions all have the same time" if given[1:] else "has under two positions"
        )
        raise InputError(f"{source}: {cause}, so there is no drive to replay; record it again, with times")
    if (span := ordered[-1].at - ordered[0].at) > LONGEST_TRACK:
        raise InputError(
            f"{source}: its times span {span / DAY:,.1f} days, and the limit is {duration(LONGEST_TRACK)}; "
            "keep one day's positions, and take out any with a wrong time"
        )
    if clashes := len(set(given)) - len(ordered):
        notes.append(f"{source}: {clashes:,} positions have the time of an earlier one, and were left out")
    return ordered
