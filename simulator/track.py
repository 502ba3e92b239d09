"""The line that a vehicle follows along one leg."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import polyline

from messages.plan import Stop
from messages.scenario import Scenario

Position = tuple[float, float]


class Track:
    def __init__(self, points: Sequence[Position]) -> None:
        self.points = points
        narrowing = math.cos(math.radians(points[0][0]))
        steps = (math.hypot(b[0] - a[0], (b[1] - a[1]) * narrowing) for a, b in pairwise(points))
        self._along = list(accumulate(steps, initial=0.0))

    def position(self, share: float) -> Position:
        """The point at this share of the length."""
        distance = share * self._along[-1]
        ahead = bisect_right(self._along, distance)
        if ahead == len(self.points):
            return self.points[-1]
        (lat, lon), (next_lat, next_lon) = self.points[ahead - 1], self.points[ahead]
        part = (distance - self._along[ahead - 1]) / (self._along[ahead] - self._along[ahead - 1])
        return lat + part * (next_lat - lat), lon + part * (next_lon - lon)


def track_between(scenario: Scenario, origin: Stop, destination: Stop) -> Track | None:
    """Along the roads where the plan has them, else straight, and None for places with no coordinates."""
    if destination.leg and destination.leg.path and (track := _decoded(destination.leg.path)):
        return track
    here, there = scenario.places[origin.place].position, scenario.places[destination.place].position
    return Track((here, there)) if here and there else None


def points_of(line: str) -> list[Position]:
    """An encoded polyline's points. One that is damaged has none, since no proof rests on it."""
    try:
        points: list[Position] = polyline.decode(line)
    except (IndexError, ValueError, OverflowError):
        return []
    return points if all(abs(lat) <= 90 and abs(lon) <= 180 for lat, lon in points) else []


@lru_cache(maxsize=4_096)
def _decoded(path: str) -> Track | None:
    points = points_of(path)
    return Track(points) if points else None
