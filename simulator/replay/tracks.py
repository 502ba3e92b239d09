"""A track: where one vehicle was, and when."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from messages.errors import InputError
from messages.geometry import metres_between
from messages.times import DAY, SECOND, duration

MAX_POINTS = 1_000_000
LONGEST_TRACK = 2 * DAY
STILL_M = 5
STILL_FOR = 30 * SECOND
STALE_MPS = 1.0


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


def forget_stale_speeds(points: list[TrackPoint]) -> int:
    """Some trackers repeat their last speed while they stand, which would hide the stop. Returns how many."""
    if not any(point.speed_mps for point in points):
        return 0
    stands: list[list[int]] = []
    for index in sorted(range(len(points)), key=lambda index: points[index].at):
        if not stands or metres_between(points[stands[-1][0]][1:3], points[index][1:3]) > STILL_M:
            stands.append([])
        stands[-1].append(index)
    # The first and the last of a stand may well be rolling.
    stale = [
        index
        for stand in stands
        if points[stand[-1]].at - points[stand[0]].at >= STILL_FOR
        for index in stand[1:-1]
        if (points[index].speed_mps or 0) > STALE_MPS
    ]
    for index in stale:
        points[index] = points[index]._replace(speed_mps=None)
    return len(stale)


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
