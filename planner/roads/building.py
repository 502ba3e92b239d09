"""Turns an extract into the arrays of a road map. This is the slow part, whose result is cached."""

import json
import unicodedata
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from messages.base import MAX_NAME_LENGTH
from planner.roads.backdrop import Drawing, Layer
from planner.roads.extract import Boundary, Extract
from planner.roads.geometry import Floats, Indices, encode
from planner.roads.road_map import RoadMap, Roads
from planner.roads.shortest import weight_of
from planner.roads.streets import Street, Streets, join_streets

# How far a drawn line may stray, in degrees: about 3 m for a street and 15 m for a border.
STREET_TOLERANCE = 3e-5
BORDER_TOLERANCE = 1.5e-4

NO_DISTRICT = -1
# A level is passed over if it covers less than this share of the roads that the fullest level covers.
ENOUGH_COVER = 0.8


def build_map(extract: Extract, source: str) -> RoadMap:
    joined = join_streets(extract, source)
    shape = joined.positions[list(chain.from_iterable(street.nodes for street in joined.streets))]
    districts = _choose_districts(extract.boundaries, shape)
    names = [_tidy(district.name) for district in districts]
    site_districts = _locate(districts, np.array([site[-2:] for site in extract.sites]).reshape(-1, 2))
    sites = [
        site._replace(district="" if district == NO_DISTRICT else names[district])
        for site, district in zip(extract.sites, site_districts.tolist(), strict=True)
    ]
    return RoadMap(
        _roads(joined, shape, _locate(districts, joined.positions)),
        district_names=_packed(names),
        sites=_packed(sorted(sites)),
        drawing=_packed(_drawing(joined.streets, shape, districts)),
    )


def _roads(joined: Streets, shape: Floats, district_of: Indices) -> Roads:
    points = sorted({street.nodes[end] for street in joined.streets for end in (0, -1)})
    numbers = {node: number for number, node in enumerate(points)}
    district = district_of.tolist()
    # Of parallel streets only the shortest is an edge: a sparse matrix would add them together.
    edges: dict[tuple[int, int], tuple[int, int, int, bool]] = {}
    first = 0
    for street in joined.streets:
        last = first + len(street.nodes) - 1
        tail, head = numbers[street.nodes[0]], numbers[street.nodes[-1]]
        crossed = {district[node] for node in street.nodes}
        inside = len(crossed) == 1 and NO_DISTRICT not in crossed
        for pair, seconds, span in (
            ((tail, head), street.forward_s, (first, last)),
            ((head, tail), street.backward_s, (last, first)),
        ):
            if seconds is not None and tail != head:
                edge = (weight_of(street.metres, seconds), *span, inside)
                edges[pair] = min(edge, edges.get(pair, edge))
        first = last + 1
    table = np.array([(*pair, *edges[pair]) for pair in sorted(edges)], np.int64).reshape(-1, 6)
    stoppable = np.array([node in joined.stoppable for node in points])
    return Roads(
        positions=joined.positions[points],
        junction=np.array([node in joined.junctions for node in points]),
        stoppable=stoppable if stoppable.any() else ~stoppable,
        district=district_of[points],
        tails=table[:, 0].astype(np.int32),
        heads=table[:, 1].astype(np.int32),
        weights=table[:, 2].astype(np.float64),
        spans=table[:, 3:5].astype(np.int32),
        inside=table[:, 5].astype(bool),
        shape=shape,
    )


def _drawing(streets: Sequence[Street], shape: Floats, districts: Sequence[Boundary]) -> Drawing:
    owners = np.repeat(np.arange(len(streets)), [len(street.nodes) for street in streets])
    lines = shapely.linestrings(shape[:, ::-1], indices=owners)
    main = np.array([street.main for street in streets])
    main_roads, side_streets = (
        _layer(shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines[chosen]))))
        if chosen.any()
        else Layer([], [])
        for chosen in (main, ~main)
    )
    borders = [
        (
            _tidy(name),
            list(area.bounds),
            _encoded(shapely.get_rings(shapely.get_parts(area)), BORDER_TOLERANCE),
        )
        for name, _, area in districts
    ]
    return Drawing(main_roads, side_streets, borders)


def _layer(lines: Any) -> Layer:
    boxes = shapely.bounds(lines)[:, [1, 0, 3, 2]]
    return Layer(_encoded(lines, STREET_TOLERANCE), boxes.round(4).ravel().tolist())


def _encoded(lines: Any, tolerance: float) -> list[str]:
    return [encode(shapely.get_coordinates(line)[:, ::-1]) for line in shapely.simplify(lines, tolerance)]


def _tidy(name: str) -> str:
    """A district's name as a scenario could spell it."""
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return " ".join(unicodedata.normalize("NFC", printable).split())[:MAX_NAME_LENGTH].strip() or "unnamed"


def _packed(value: object) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(value, separators=(",", ":")).encode(), np.uint8)


def _choose_districts(boundaries: Sequence[Boundary], positions: Floats) -> list[Boundary]:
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
        found = _locate(candidates, positions)
        levels[level] = [candidates[number] for number in np.unique(found[found != NO_DISTRICT])]
        covered[level] = int((found != NO_DISTRICT).sum())
    usable = [level for level in levels if len(levels[level]) > 1] or list(levels)
    if not usable:
        return []
    enough = ENOUGH_COVER * max(covered[level] for level in usable)
    return levels[max(level for level in usable if covered[level] >= enough)]


def _locate(districts: Sequence[Boundary], positions: Floats) -> Indices:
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
