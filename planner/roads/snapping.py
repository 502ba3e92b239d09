"""Moves each place to the point where a vehicle stops for it."""

from collections.abc import Mapping, Sequence

import numpy as np

from messages.errors import MAX_PROBLEMS_SHOWN, InputError
from planner.roads.geometry import Floats, Indices, nearest
from planner.roads.road_map import Roads

MAX_FROM_ROAD_M = 500
# A junction is preferred to a point along a long road, unless it is this much further away.
JUNCTION_PREFERENCE_M = 100
# Each explanation searches the whole map again.
MAX_EXPLAINED = 1_000


def snap(roads: Roads, places: Mapping[str, tuple[float, float]], source: str) -> Indices:
    """The stopping point of each place. Places that are far from every road are refused together."""
    positions = np.array(list(places.values())).reshape(-1, 2)
    points, metres = _nearest_of(roads, np.flatnonzero(roads.stoppable), positions)
    far = np.flatnonzero(metres > MAX_FROM_ROAD_M)
    if len(far):
        names = list(places)
        lines = [
            f"{source}: places.{names[number]}: {_why_far(roads, positions[number], metres[number])}"
            for number in far[:MAX_PROBLEMS_SHOWN]
        ]
        if len(far) > MAX_PROBLEMS_SHOWN:
            lines.append(f"{source}: and {len(far) - MAX_PROBLEMS_SHOWN} more places")
        raise InputError("\n".join(lines))
    candidates = np.flatnonzero(roads.stoppable & roads.junction)
    if not len(candidates):
        return points
    junctions, junction_metres = _nearest_of(roads, candidates, positions)
    return np.where(junction_metres <= metres + JUNCTION_PREFERENCE_M, junctions, points)


def out_of_reach(roads: Roads, positions: Sequence[tuple[float, float]]) -> dict[tuple[float, float], str]:
    """The positions that `snap` would refuse, each with the cause and the cure."""
    spots = np.array(positions).reshape(-1, 2)
    _, metres = _nearest_of(roads, np.flatnonzero(roads.stoppable), spots)
    far = np.flatnonzero(metres > MAX_FROM_ROAD_M)[:MAX_EXPLAINED]
    return {positions[number]: _why_far(roads, spots[number], metres[number]) for number in far}


def _nearest_of(roads: Roads, candidates: Indices, positions: Floats) -> tuple[Indices, Floats]:
    found, metres = nearest(positions, roads.positions[candidates])
    return candidates[found], metres


def _why_far(roads: Roads, position: Floats, metres: float) -> str:
    distance = f"{metres:.0f} m" if metres < 1_000 else f"{metres / 1_000:,.1f} km"
    cause = f"is {distance} from the nearest road where a vehicle can stop (the limit is {MAX_FROM_ROAD_M} m)"
    lat, lon = position
    slips = {
        "lat and lon look swapped; exchange them": (lon, lat),
        "lon seems to have the wrong sign; west is negative": (lat, -lon),
        "lat seems to have the wrong sign; south is negative": (-lat, lon),
    }
    _, mended = _nearest_of(roads, np.flatnonzero(roads.stoppable), np.array(list(slips.values())))
    for cure, metres_if_mended in zip(slips, mended, strict=True):
        if metres_if_mended <= MAX_FROM_ROAD_M:
            return f"{cause}; {cure}"
    (south, west), (north, east) = roads.positions.min(axis=0), roads.positions.max(axis=0)
    return (
        f"{cause}; correct its lat and lon, or use a map whose roads reach it. This map's connected roads "
        f"span lat {south:.3f} to {north:.3f} and lon {west:.3f} to {east:.3f}"
    )
