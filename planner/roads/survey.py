"""A scenario's places on a road map: where a vehicle stops for each, and the shortest ways between them."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from messages.errors import MAX_PROBLEMS_SHOWN, InputError, refuse_lines
from messages.plan import Backdrop
from messages.scenario import Scenario
from planner.roads.backdrop import backdrop_around
from planner.roads.geometry import Floats, Indices, encode, nearest
from planner.roads.road_map import RoadMap, Roads
from planner.roads.shortest import metres_and_seconds

Cell = TypeVar("Cell", bound=np.generic)
MAX_FROM_ROAD_M = 500
# A junction is preferred to a point along a long road, unless it is this much further away.
JUNCTION_PREFERENCE_M = 100
# Each explanation searches the whole map again.
MAX_EXPLAINED = 1_000


class Survey:
    """Places are numbered in the scenario's order. One without coordinates is reached only by its legs."""

    def __init__(
        self, road_map: RoadMap, scenario: Scenario, source: str, earlier: "Survey | None" = None
    ) -> None:
        _refuse_lost_places(scenario, source)
        self._map = road_map
        located = {name: place.position for name, place in scenario.places.items() if place.position}
        self._located = np.array([name in located for name in scenario.places], bool)
        self._snapped: dict[tuple[float, float], int] = dict(earlier._snapped) if earlier else {}
        new = {name: position for name, position in located.items() if position not in self._snapped}
        self._snapped.update(zip(new.values(), snap(road_map.roads, new, source).tolist(), strict=True))
        # Places that share a stopping point share a row of the weights.
        points = np.array([self._snapped[position] for position in located.values()], np.intp)
        self._points, rows = np.unique(points, return_inverse=True)
        self._rows = np.zeros(len(scenario.places), np.intp)
        self._rows[self._located] = rows
        self._trees: dict[int, list[int]] = {}
        if earlier is None:
            self._weights: Floats = road_map.forward.lightest(self._points, self._points, self._trees)
        else:
            self._weights = self._search_beyond(earlier)

    @property
    def districts(self) -> list[str | None]:
        names: list[str | None] = [*self._map.district_names, None]
        return [
            names[self._map.roads.district[self._points[row]]] if located else None
            for row, located in zip(self._rows, self._located, strict=True)
        ]

    def matrices(self) -> tuple[Floats, Floats]:
        """The metres of each shortest way, and its seconds at the speed limit."""
        metres, seconds = metres_and_seconds(self._weights)
        return self._by_place(metres, np.inf), self._by_place(seconds, np.nan)

    def stays_in_district(self) -> NDArray[np.bool_]:
        """Whether each shortest way crosses no border: it is then no longer on the map cut at the borders."""
        inside = self._map.within_districts.lightest(self._points, self._points) == self._weights
        return self._by_place(inside, False)

    def path(self, origin: int, destination: int) -> str | None:
        """The shortest way, as an encoded polyline."""
        if not (self._located[origin] and self._located[destination]):
            return None
        roads, graph = self._map.roads, self._map.forward
        pair = self._rows[origin], self._rows[destination]
        source, target = (int(self._points[row]) for row in pair)
        if source == target:
            return encode(roads.positions[[source, source]])
        tree = self._trees.get(source)
        if tree is None:
            small_job = graph.is_small_job(len(self._points))
            tree = graph.tree(source, target, self._weights[pair], small_job=small_job)
        spans = roads.spans[graph.edges_along(tree, source, target)].tolist()
        rows = [row for first, last in spans for row in range(first, last, 1 if last > first else -1)]
        return encode(roads.shape[[*rows, spans[-1][1]]])

    def backdrop(self) -> Backdrop | None:
        if not len(self._points):
            return None
        return backdrop_around(self._map.drawing, self._map.roads.positions[self._points])

    def _search_beyond(self, earlier: "Survey") -> Floats:
        known = np.isin(self._points, earlier._points)
        old: Indices = np.searchsorted(earlier._points, self._points[known])
        new = self._points[~known]
        weights = np.empty((len(self._points),) * 2)
        weights[np.ix_(known, known)] = earlier._weights[np.ix_(old, old)]
        weights[~known] = self._map.forward.lightest(new, self._points, self._trees, part_of=len(old))
        weights[:, ~known] = self._map.backward.lightest(new, self._points, part_of=len(old)).T
        return weights

    def _by_place(self, by_point: NDArray[Cell], unknown: float) -> NDArray[Cell]:
        if not len(self._points):
            return np.full((len(self._rows),) * 2, unknown, by_point.dtype)
        matrix = by_point[np.ix_(self._rows, self._rows)]
        matrix[~self._located] = matrix[:, ~self._located] = unknown
        return matrix


def _refuse_lost_places(scenario: Scenario, source: str) -> None:
    in_legs = {place for leg in scenario.legs for place in (leg.origin, leg.destination)}
    refuse_lines(
        f"{source}: places.{name}: has no lat and lon, so it is not on the map; "
        "add them, or list its drives in legs"
        for name, place in scenario.places.items()
        if place.position is None and name not in in_legs
    )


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
