"""Reads `.osm` files as a stream.

osmnx's own reader is not used: it makes roads of footways and buildings, and fails on a way that the edge of
the extract cuts.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import IO, Any
from xml.etree.ElementTree import Element

import shapely
from defusedxml.ElementTree import iterparse

from messages.errors import InputError
from planner.roads.extract import Extract, Segment, Tags, is_feature, road_of


def read_osm_xml(file: IO[Any], source: str) -> Extract:
    extract = Extract()
    ways: dict[int, list[int]] = {}
    tagged_ways: list[tuple[Tags, list[int]]] = []
    relations: list[tuple[Tags, list[int]]] = []
    for element in _elements(file):
        try:
            number = int(element.attrib["id"])
            tags: Tags = {tag.attrib["k"]: tag.attrib["v"] for tag in element.iterfind("tag")}
            if element.tag == "node":
                lat, lon = float(element.attrib["lat"]), float(element.attrib["lon"])
                extract.positions[number] = lat, lon
                if is_feature(tags):
                    extract.add_feature(tags, shapely.Point(lon, lat))
            elif element.tag == "way":
                ways[number] = [int(node.attrib["ref"]) for node in element.iterfind("nd")]
                if "highway" in tags or is_feature(tags):
                    tagged_ways.append((tags, ways[number]))
            elif is_feature(tags):
                listed = element.iterfind("member[@type='way']")
                relations.append((tags, [int(member.attrib["ref"]) for member in listed]))
        except (KeyError, ValueError) as error:
            cause = f"has no {error}" if isinstance(error, KeyError) else "has a value that is not a number"
            raise InputError(
                f"{source}: {element.tag} {element.get('id', '')[:20]}: {cause}; export the map again"
            ) from None

    # Overpass may list ways before their nodes, so shapes are made last.
    for tags, nodes in tagged_ways:
        if road := road_of(tags):
            extract.segments += (
                Segment(tail, head, road)
                for tail, head in pairwise(nodes)
                if tail in extract.positions and head in extract.positions
            )
        if is_feature(tags):
            extract.add_feature(tags, _shape(extract, [nodes]))
    for tags, members in relations:
        extract.add_feature(tags, _shape(extract, [ways[way] for way in members if way in ways]))
    return extract


def _elements(file: IO[Any]) -> Iterator[Element]:
    """The nodes, ways and relations, without those that an editor has deleted."""
    events = iterparse(file, events=("start", "end"))
    _, root = next(events)
    for event, element in events:
        if event == "end" and element.tag in ("node", "way", "relation"):
            if element.get("action") != "delete" and element.get("visible") != "false":
                yield element
            root.clear()


def _shape(extract: Extract, ways: list[list[int]]) -> Any:
    """The area that the ways enclose, or else their lines. A way that is cut encloses nothing."""
    whole: list[list[tuple[float, float]]] = []
    cut: list[list[tuple[float, float]]] = []
    for nodes in ways:
        points = [extract.positions[node][::-1] for node in nodes if node in extract.positions]
        if len(points) > 1:
            (whole if len(points) == len(nodes) else cut).append(points)
    area = shapely.build_area(shapely.MultiLineString(whole))
    return shapely.MultiLineString(whole + cut) if area.is_empty else area
