"""Short distances on the ground, and a leg's path: how far along it a spot is, and the reverse."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from math import cos, hypot, inf, radians, remainder
from typing import NamedTuple

import polyline

METRES_PER_DEGREE = 111_195.0
ON_PATH_M = 50.0
# Where a road doubles back, both directions are equally near. This prefers the one that the odometer expects.
SURPRISE_WEIGHT = 0.15

Spot = tuple[float, float]
"""Latitude and longitude."""


def offset(origin: Spot, spot: Spot) -> tuple[float, float]:
    """Metres east and north of `origin`, on a flat earth: good to a thousandth across a city."""
    degrees_east = (spot[1] - origin[1] + 180.0) % 360.0 - 180.0
    return (
        degrees_east * METRES_PER_DEGREE * cos(radians(origin[0])),
        (spot[0] - origin[0]) * METRES_PER_DEGREE,
    )


def shifted(origin: Spot, east_m: float, north_m: float) -> Spot:
    return (
        origin[0] + north_m / METRES_PER_DEGREE,
        origin[1] + east_m / (METRES_PER_DEGREE * cos(radians(origin[0]))),
    )


def metres_between(origin: Spot, spot: Spot) -> float:
    return hypot(*offset(origin, spot))


def metres_to_nearest(origin: Spot, spots: Iterable[Spot]) -> float:
    """Infinite if there are no spots."""
    lat, lon = origin
    narrowing, nearest = cos(radians(lat)), inf
    for other_lat, other_lon in spots:
        degrees = hypot(((other_lon - lon + 180.0) % 360.0 - 180.0) * narrowing, other_lat - lat)
        if degrees < nearest:
            nearest = degrees
    return nearest * METRES_PER_DEGREE


class Match(NamedTuple):
    along_m: float
    aside_m: float


class Polyline:
    """A leg's path, as straight pieces in metres from its first point."""

    def __init__(self, spots: Sequence[Spot]) -> None:
        self.spots = spots
        self._origin = spots[0]
        self._pieces = [
            (x, y, (next_x - x) / length, (next_y - y) / length, length)
            for (x, y), (next_x, next_y) in pairwise(offset(self._origin, spot) for spot in spots)
            if (length := hypot(next_x - x, next_y - y))
        ]
        self._starts = [0.0, *accumulate(piece[-1] for piece in self._pieces)]
        self.metres = self._starts.pop()

    def spot_at(self, share: float) -> Spot:
        """The spot at this share of the length."""
        along_m = share * self.metres
        if along_m >= self.metres:
            return self.spots[-1]
        index = bisect_right(self._starts, along_m) - 1
        x, y, east, north, _ = self._pieces[index]
        run = along_m - self._starts[index]
        lat, lon = shifted(self._origin, x + run * east, y + run * north)
        return lat, remainder(lon, 360.0)

    def match(self, spot: Spot, along_m: float, driven_m: float) -> Match:
        """Where `spot` lies, for a vehicle that has driven `driven_m` since it was at `along_m`.

        Only the pieces within its reach are tried, unless it is on none of them.
        """
        x, y = offset(self._origin, spot)
        first = max(0, bisect_right(self._starts, along_m - ON_PATH_M / 2) - 1)
        last = bisect_right(self._starts, along_m + 1.5 * driven_m + ON_PATH_M / 2)
        match = self._best(x, y, range(first, last), along_m + driven_m, inf)
        if match.aside_m <= ON_PATH_M:
            return match
        return self._best(x, y, range(len(self._pieces)), along_m + driven_m, ON_PATH_M / 2)

    def _best(self, x: float, y: float, indices: range, expected_m: float, most_surprise: float) -> Match:
        best_cost = best_aside = inf
        best_along = 0.0
        for index in indices:
            start_x, start_y, east, north, length = self._pieces[index]
            run = (x - start_x) * east + (y - start_y) * north
            run = 0.0 if run < 0.0 else length if run > length else run
            aside = hypot(x - start_x - run * east, y - start_y - run * north)
            if aside < best_cost:
                along = self._starts[index] + run
                surprise = SURPRISE_WEIGHT * abs(along - expected_m)
                cost = aside + (surprise if surprise < most_surprise else most_surprise)
                if cost < best_cost:
                    best_cost, best_along, best_aside = cost, along, aside
        return Match(best_along, best_aside)


def decode_path(path: str) -> list[Spot]:
    """An encoded polyline's spots. One that is damaged has none, since no proof rests on it."""
    try:
        spots: list[Spot] = polyline.decode(path)
    except (IndexError, ValueError, OverflowError):
        return []
    return spots if all(abs(lat) <= 90 and abs(lon) <= 180 for lat, lon in spots) else []


@lru_cache(maxsize=4_096)
def polyline_of(path: str) -> Polyline | None:
    """None if the encoded polyline is damaged or has no length."""
    spots = decode_path(path)
    return line if spots and (line := Polyline(spots)).metres else None
