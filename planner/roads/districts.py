"""Chooses which of a map's boundaries are its districts, and finds the district of a point."""

from collections.abc import Sequence

import numpy as np
import shapely

from planner.roads.extract import Boundary
from planner.roads.sphere import Floats, Indices

NO_DISTRICT = -1
# A level is passed over if it covers less than this share of the roads that the fullest level covers.
ENOUGH_COVER = 0.8


def choose_districts(boundaries: Sequence[Boundary], positions: Floats) -> list[Boundary]:
    """The finest administrative level that covers most of the roads. One that divides them comes first."""
    levels: dict[int, list[Boundary]] = {}
    covered: dict[int, int] = {}
    for level in {boundary.level for boundary in boundaries}:
        candidates = [
            boundary._replace(area=shapely.make_valid(boundary.area, method="structure"))
            for boundary in boundaries
            if boundary.level == level
        ]
        candidates.sort(key=lambda boundary: (boundary.name, boundary.area.area))
        found = locate(candidates, positions)
        levels[level] = [candidates[number] for number in np.unique(found[found != NO_DISTRICT])]
        covered[level] = int((found != NO_DISTRICT).sum())
    usable = [level for level in levels if len(levels[level]) > 1] or list(levels)
    if not usable:
        return []
    enough = ENOUGH_COVER * max(covered[level] for level in usable)
    return levels[max(level for level in usable if covered[level] >= enough)]


def locate(districts: Sequence[Boundary], positions: Floats) -> Indices:
    """The index of the district of each (lat, lon). Where two overlap, it is the smaller."""
    found = np.full(len(positions), NO_DISTRICT, np.intp)
    lat, lon = positions.T
    for number in sorted(range(len(districts)), key=lambda number: -districts[number].area.area):
        area = districts[number].area
        west, south, east, north = area.bounds
        near = np.flatnonzero((lat >= south) & (lat <= north) & (lon >= west) & (lon <= east))
        shapely.prepare(area)
        found[near[shapely.intersects_xy(area, lon[near], lat[near])]] = number
    return found
