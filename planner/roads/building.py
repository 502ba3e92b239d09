"""Turns an extract into the arrays of a road map. This is the slow part, whose result is cached.

Segments are joined into streets that run from one stopping point to the next. Only the largest strongly
connected part is kept, so that each stopping point can reach every other. The result depends on where the
nodes are, and not on their ids or their order in the file.
"""

import json
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from messages.base import MAX_NAME_LENGTH
from messages.errors import InputError
from planner.roads.addresses.records import Line, MapTown, MapWay
from planner.roads.addresses.towns import REACH_M
from planner.roads.backdrop import Drawing, Layer
from planner.roads.extract import Boundary, Extract, Named
from planner.roads.geometry import Floats, Indices, encode, metres_between
from planner.roads.road_map import RoadMap, Roads
from planner.roads.shortest import weight_of

# A road longer than this gets stopping points between its junctions, at least half as far apart.
LONG_ROAD_M = 300
# How far a drawn line may stray, in degrees: about 3 m for a street and 15 m for a border.
STREET_TOLERANCE = 3e-5
BORDER_TOLERANCE = 1.5e-4

NO_DISTRICT = -1
# A level is passed over if it covers less than this share of the roads that the fullest level covers.
ENOUGH_COVER = 0.8


class DirectedSegment(NamedTuple):
    """A segment, in a direction in which it may be driven."""

    metres: float
    seconds: float
    main: bool
    stoppable: bool


class Street(NamedTuple):
    nodes: list[int]
    metres: float
    forward_s: float | None
    """At the speed limit. None where that direction may not be driven."""
    backward_s: float | None
    main: bool


class Streets(NamedTuple):
    positions: Floats
    """Each node's (lat, lon)."""
    streets: list[Street]
    junctions: set[int]
    stoppable: set[int]


Steps = dict[tuple[int, int], DirectedSegment]


def join_streets(extract: Extract, source: str) -> Streets:
    positions, steps = _steps(extract, source)
    junctions = _junctions(steps)
    steps = _strongly_connected(steps, len(positions))
    if not steps:
        raise InputError(
            f"{source}: holds no roads that the public may drive there and back; "
            "use an extract that includes the streets"
        )
    streets = [
        street for chain in list(_chains(steps, junctions)) for street in _cut(chain, steps, positions)
    ]
    stoppable = {node for pair, step in steps.items() if step.stoppable for node in pair}
    return Streets(np.array(positions), streets, junctions, stoppable)


def _steps(extract: Extract, source: str) -> tuple[list[list[float]], Steps]:
    keys = list(dict.fromkeys(node for segment in extract.segments for node in segment[:2]))
    positions = np.array([extract.positions[key] for key in keys]).reshape(-1, 2).round(7)
    if not (np.abs(positions) <= (90, 180)).all():
        raise InputError(f"{source}: has nodes that are not at a latitude and longitude; export it again")
    order = np.lexsort(positions.T)
    positions = positions[order]
    numbers = {keys[old]: new for new, old in enumerate(order.tolist())}
    tails = [numbers[segment.tail] for segment in extract.segments]
    heads = [numbers[segment.head] for segment in extract.segments]
    lengths = metres_between(*positions[tails].T, *positions[heads].T).tolist()
    steps: Steps = {}
    for tail, head, length, segment in zip(tails, heads, lengths, extract.segments, strict=True):
        road, metres = segment.road, length * segment.stretch
        for pair, kmh in (((tail, head), road.forward_kmh), ((head, tail), road.backward_kmh)):
            if kmh and tail != head:
                step = DirectedSegment(metres, metres * 3.6 / kmh, road.main, road.stoppable)
                steps[pair] = min(step, steps.get(pair, step))
    return positions.tolist(), steps


def _neighbours(steps: Steps) -> dict[int, set[int]]:
    neighbours = defaultdict(set)
    for tail, head in steps:
        neighbours[tail].add(head)
        neighbours[head].add(tail)
    return neighbours


def _junctions(steps: Steps) -> set[int]:
    """Every node but those that traffic merely passes through."""
    junctions = set()
    for node, around in _neighbours(steps).items():
        one, other = min(around), max(around)
        if (
            len(around) != 2
            or ((one, node) in steps) != ((node, other) in steps)
            or ((other, node) in steps) != ((node, one) in steps)
        ):
            junctions.add(node)
    return junctions


def _strongly_connected(steps: Steps, count: int) -> Steps:
    if not steps:
        return steps
    graph = coo_array((np.ones(len(steps)), np.array(list(steps)).T), shape=(count, count))
    _, parts = connected_components(graph, connection="strong")
    kept = (parts == parts[np.bincount(parts)[parts].argmax()]).tolist()
    return {pair: step for pair, step in steps.items() if kept[pair[0]] and kept[pair[1]]}


def _chains(steps: Steps, junctions: set[int]) -> Iterator[list[int]]:
    """The runs of nodes from junction to junction, each once."""
    neighbours = _neighbours(steps)
    ends = (junctions & neighbours.keys()) or {min(neighbours)}  # a lone ring has no junction
    walked = set()
    for start in sorted(ends):
        for node in sorted(neighbours[start]):
            if (start, node) in walked:
                continue
            chain = [start, node]
            while chain[-1] not in ends:
                one, other = neighbours[chain[-1]]
                chain.append(other if one == chain[-2] else one)
            walked.add((chain[-1], chain[-2]))
            yield chain


def _cut(chain: list[int], steps: Steps, positions: list[list[float]]) -> Iterator[Street]:
    chain = [chain[0], *(node for pair in pairwise(chain) for node in _divide(*pair, steps, positions))]
    along = [0.0, *accumulate(_either_way(pair, steps).metres for pair in pairwise(chain))]
    start = 0
    for index in range(1, len(chain) - 1):
        if min(along[index] - along[start], along[-1] - along[index]) >= LONG_ROAD_M / 2:
            yield from _street(chain[start : index + 1], steps)
            start = index
    yield from _street(chain[start:], steps)


def _divide(tail: int, head: int, steps: Steps, positions: list[list[float]]) -> list[int]:
    """The nodes after `tail`, with new ones along a segment that is too long to have none."""
    parts = int(_either_way((tail, head), steps).metres // LONG_ROAD_M) + 1
    if parts == 1:
        return [head]
    nodes = [tail, *range(len(positions), len(positions) + parts - 1), head]
    positions += np.linspace(positions[tail], positions[head], parts + 1)[1:-1].round(7).tolist()
    for run in (nodes, nodes[::-1]):
        if whole := steps.pop((run[0], run[-1]), None):
            part = whole._replace(metres=whole.metres / parts, seconds=whole.seconds / parts)
            steps.update(dict.fromkeys(pairwise(run), part))
    return nodes[1:]


def _either_way(pair: tuple[int, int], steps: Steps) -> DirectedSegment:
    return steps.get(pair) or steps[pair[::-1]]


def _street(nodes: list[int], steps: Steps) -> Iterator[Street]:
    """One street, or two one-way streets where a graph gives the directions different lengths."""
    forward, backward = (
        [steps[pair] for pair in pairwise(run)] if (run[0], run[1]) in steps else []
        for run in (nodes, nodes[::-1])
    )
    forward_m, backward_m = (sum(step.metres for step in run) for run in (forward, backward))
    forward_s, backward_s = (
        sum(step.seconds for step in run) if run else None for run in (forward, backward)
    )
    main = any(step.main for step in forward or backward)
    if forward and backward and abs(forward_m - backward_m) > 0.01:
        yield Street(nodes, forward_m, forward_s, None, main)
        yield Street(nodes, backward_m, None, backward_s, main)
    else:
        yield Street(nodes, forward_m or backward_m, forward_s, backward_s, main)


def build_map(extract: Extract, source: str) -> RoadMap:
    joined = join_streets(extract, source)
    shape = joined.positions[list(chain.from_iterable(street.nodes for street in joined.streets))]
    districts = _choose_districts(extract.boundaries, shape)
    names = [_tidy(district.name) for district in districts]
    site_districts = _locate(
        districts, np.array([(site.lat, site.lon) for site in extract.sites]).reshape(-1, 2)
    )
    sites = [
        site._replace(district="" if district == NO_DISTRICT else names[district])
        for site, district in zip(extract.sites, site_districts.tolist(), strict=True)
    ]
    return RoadMap(
        _roads(joined, shape, _locate(districts, joined.positions)),
        district_names=_packed(names),
        sites=_packed(sorted(sites)),
        ways=_packed(sorted(way for street in extract.streets for way in _ways(street))),
        towns=_packed(_towns(extract.towns)),
        drawing=_packed(_drawing(joined.streets, shape, districts)),
    )


def _ways(street: Named) -> Iterator[MapWay]:
    shape = street.shape.boundary if street.shape.area > 0 else street.shape
    if shape.length > 0:
        # pyrosm gives a way as one line for each of its segments.
        for line in shapely.get_parts(shapely.line_merge(shape)):
            yield MapWay(street.names, _line(line, STREET_TOLERANCE))


def _towns(towns: Sequence[Named]) -> list[MapTown]:
    records = []
    for names, kind, shape in towns:
        # A border that the extract cuts, or that is broken, says nothing of what is inside it.
        if shape.area > 0 or not kind.isdigit():
            # The area drawn for a `place` is only its built-up part.
            rings = [] if kind in REACH_M else shapely.get_rings(shapely.get_parts(shape))
            centre = shape.centroid
            lines = [_line(ring, BORDER_TOLERANCE) for ring in rings]
            records.append(MapTown(names, kind, round(centre.y, 6), round(centre.x, 6), lines))
    # A boundary with a `place` tag is read twice.
    return list({(record.names[0], *record[1:4]): record for record in sorted(records)}.values())


def _line(line: Any, tolerance: float) -> Line:
    return list(shapely.get_coordinates(shapely.simplify(line, tolerance))[:, ::-1].round(6).tolist())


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
    borders = []
    for name, _, area in districts:
        outlines = _encoded(shapely.get_rings(shapely.get_parts(area)), BORDER_TOLERANCE)
        borders.append((_tidy(name), list(area.bounds), outlines))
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
