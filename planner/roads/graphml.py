"""Reads the graphs of osmnx, saved as GraphML or in memory. They hold no districts and no addresses."""

import re
import warnings
from collections.abc import Callable, Hashable
from itertools import pairwise
from typing import IO, Any

import networkx
import numpy as np
import pyproj
import shapely

from messages.errors import InputError
from planner.roads.extract import ROAD_KEYS, Extract, Road, Segment, implies_one_way, road_of
from planner.roads.geometry import Floats, metres_between

# osmnx writes a list, such as "['30', '50']", where it has merged ways whose tags differ.
_LISTED = re.compile(r"""'([^']*)'|"([^"]*)"|(\w+)""")
_LIBRARY_ERRORS = networkx.NetworkXError, pyproj.exceptions.ProjError, shapely.errors.ShapelyError


def read_graphml(file: IO[Any], source: str) -> Extract:
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = networkx.read_graphml(file, force_multigraph=True)
        return extract_of_graph(graph, source)
    except InputError:
        raise
    except (KeyError, ValueError, *_LIBRARY_ERRORS) as error:
        raise InputError(
            f"{source}: is not a street graph of osmnx's ({str(error)[:100]}); use osmnx.save_graphml"
        ) from None


def extract_of_graph(graph: Any, source: str) -> Extract:
    if not graph.is_directed():
        raise InputError(f"{source}: is undirected, so its one-way streets are lost; save the directed graph")
    to_degrees = _unprojection(graph.graph.get("crs", "epsg:4326"))
    extract = Extract()
    for node, data in graph.nodes(data=True):
        if "x" not in data or "y" not in data:
            raise InputError(f"{source}: node {node}: has no x and y; save the graph with osmnx.save_graphml")
        lat, lon = to_degrees(np.array([[float(data["x"]), float(data["y"])]]))[0].tolist()
        extract.positions[node] = lat, lon
    # Where some edges have a kind, those without one are walls and fences.
    untagged = {} if any(kind for *_, kind in graph.edges(data="highway")) else {"highway": "road"}
    for tail, head, data in graph.edges(data=True):
        road = _road(untagged | data)
        if road is None:
            continue
        ends = np.array([extract.positions[tail], extract.positions[head]])
        bends = np.empty((0, 2))
        if "geometry" in data:
            line = to_degrees(shapely.get_coordinates(shapely.from_wkt(str(data["geometry"]))))
            backward = np.abs(line[-1] - ends[0]).sum() < np.abs(line[0] - ends[0]).sum()
            bends = line[-2:0:-1] if backward else line[1:-1]
        # A bend has no id. The two directions of one street share it, and no other street does.
        nodes: list[Hashable] = [tail]
        for lat, lon in bends.round(7).tolist():
            nodes.append((frozenset((tail, head)), lat, lon))
            extract.positions[nodes[-1]] = lat, lon
        stretch = _stretch(np.vstack([ends[:1], bends, ends[1:]]), float(data.get("length", 0)))
        extract.segments += (Segment(*pair, road, stretch) for pair in pairwise([*nodes, head]))
    return extract


def _unprojection(crs: object) -> Callable[[Floats], Floats]:
    """A function from rows of (x, y) to rows of (lat, lon)."""
    if str(crs).lower() == "epsg:4326":
        return lambda points: points[:, ::-1]
    transformer = pyproj.Transformer.from_crs(crs, "epsg:4326", always_xy=True)
    return lambda points: np.column_stack(transformer.transform(*points.T.tolist())[::-1])


def _stretch(line: Floats, stated_metres: float) -> float:
    """An edge's `length` holds where its shape is missing or coarse."""
    drawn = float(metres_between(*line[:-1].T, *line[1:].T).sum())
    differs = drawn > 0 and 0 < stated_metres < 1e6 and abs(stated_metres - drawn) > 0.01
    return stated_metres / drawn if differs else 1.0


def _road(data: dict[str, Any]) -> Road | None:
    """The edge as a one-way road. One that merges several ways is as closed and as slow as their worst."""
    values = {key: _values(data[key]) for key in ROAD_KEYS if key in data}
    usual = {key: options[0] for key, options in values.items()}
    variants = [usual] + [usual | {key: option} for key, options in values.items() for option in options[1:]]
    against_the_way = _values(data.get("reversed", False)) == ["True"]
    # osmnx takes a motorway or a circular junction with no oneway tag to be two-way.
    if against_the_way and usual.get("oneway") != "True" and any(map(implies_one_way, variants)):
        return None
    roads = [road for tags in variants if (road := road_of(tags | {"oneway": "no"}))]
    if len(roads) < len(variants):
        return None
    return Road(
        forward_kmh=min(road.backward_kmh if against_the_way else road.forward_kmh for road in roads),
        backward_kmh=0,
        main=any(road.main for road in roads),
        stoppable=all(road.stoppable for road in roads),
    )


def _values(value: object) -> list[str]:
    text = str(value)
    listed = ["".join(parts) for parts in _LISTED.findall(text)] if text.startswith("[") else []
    return listed or [text]
