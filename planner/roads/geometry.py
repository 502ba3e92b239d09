"""Geometry over arrays: distances on the sphere that osmnx uses, and encoded polylines."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_M = 6_371_009
PAIRS_AT_ONCE = 2_000_000

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


def metres_between(lat: ArrayLike, lon: ArrayLike, other_lat: ArrayLike, other_lon: ArrayLike) -> Floats:
    """The haversine formula. The arguments broadcast."""
    north, other_north = np.radians(lat), np.radians(other_lat)
    across = np.sin(np.radians(np.subtract(other_lon, lon)) / 2) ** 2
    haversine = np.sin((other_north - north) / 2) ** 2 + np.cos(north) * np.cos(other_north) * across
    return np.asarray(2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def nearest(positions: Floats, candidates: Floats) -> tuple[Indices, Floats]:
    """For each (lat, lon), the nearest candidate and the metres to it.

    Every pair is compared, by a matrix product. That takes less time than importing a k-d tree does.
    """
    directions = _directions(candidates).T
    step = max(1, PAIRS_AT_ONCE // len(candidates))
    found = np.zeros(len(positions), np.intp)
    for start in range(0, len(positions), step):
        found[start : start + step] = (_directions(positions[start : start + step]) @ directions).argmax(1)
    return found, metres_between(*positions.T, *candidates[found].T)


def along(line: Floats, step_m: float) -> Floats:
    """The line's own (lat, lon) rows, with more between any that are over a step apart."""
    parts = np.ceil(metres_between(*line[:-1].T, *line[1:].T) / step_m).clip(1)
    counts = np.concatenate([[0], parts.cumsum()])
    return np.column_stack([np.interp(np.arange(counts[-1] + 1), counts, axis) for axis in line.T])


def encloses(rings: list[Floats], positions: Floats) -> NDArray[np.bool_]:
    """Whether each (lat, lon) is inside, by the even-odd rule. It saves importing Shapely."""
    lat, lon = positions.T[:, :, None]
    crossings = np.zeros(len(positions), np.intp)
    for ring in rings:
        (lat0, lon0), (lat1, lon1) = ring[:-1].T, ring[1:].T
        left = ((lon1 - lon0) * (lat - lat0) - (lon - lon0) * (lat1 - lat0) > 0) == (lat1 > lat0)
        crossings += (((lat0 > lat) != (lat1 > lat)) & left).sum(1)
    return np.asarray(crossings % 2 == 1)


def _directions(positions: Floats) -> Floats:
    lat, lon = np.radians(positions).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


_SHIFTS = np.arange(0, 30, 5)


def encode(positions: Floats) -> str:
    """Rows of (lat, lon), to five decimal places. The `polyline` package is slow over a large plan's legs."""
    # Each step is zigzag-coded, in letters of five bits.
    steps = np.diff(np.rint(positions * 1e5), axis=0, prepend=0).ravel().astype(np.int64)
    remainders = np.where(steps < 0, ~(steps << 1), steps << 1)[:, None] >> _SHIFTS
    letters = (remainders & 31) + 32 * (remainders >= 32) + 63
    return bytes(letters[(remainders > 0) | (_SHIFTS == 0)].astype(np.uint8)).decode()
