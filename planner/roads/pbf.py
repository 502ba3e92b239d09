"""Reads `.osm.pbf` files, through pyrosm."""

import warnings
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import pyrosm

from messages.errors import InputError
from planner.roads.extract import FEATURE_TAGS, ROAD_KEYS, USUAL_KMH, Extract, Road, Segment, road_of


def read_pbf(path: Path) -> Extract:
    if path.suffix != ".pbf":
        raise InputError(f"{path}: is a PBF map under another name; rename it to end in .osm.pbf")
    try:
        with warnings.catch_warnings(action="ignore"):  # it warns of every layer that is empty
            reader = pyrosm.OSM(str(path), keep_metadata=False, keep_node_info=True, progress=False)
            nodes, segments = reader.get_network(
                custom_filter={"highway": list(USUAL_KMH)},
                filter_type="keep",
                nodes=True,
                tags_to_keep=list(ROAD_KEYS),
            )
            boundaries = reader.get_boundaries()
            features = reader.get_data_by_custom_criteria(dict(FEATURE_TAGS))
    except MemoryError:
        raise InputError(f"{path}: does not fit in memory; cut out your area with osmium extract") from None
    except Exception as error:  # damage surfaces as errors of protobuf, zlib, struct and pyrosm itself
        raise InputError(
            f"{path}: is a damaged or incomplete PBF map ({type(error).__name__}); download it again"
        ) from error
    extract = Extract()
    if segments is not None:
        _add_roads(extract, nodes, segments)
    for layer in (boundaries, features):
        if layer is not None:
            extract.add_features(layer)
    return extract


def _add_roads(extract: Extract, nodes: Any, segments: Any) -> None:
    keys = [key for key in ROAD_KEYS if key in segments.columns]

    @cache
    def road_with(*values: str) -> Road | None:
        return road_of({key: value for key, value in zip(keys, values, strict=True) if value})

    positions = zip(nodes["lat"].tolist(), nodes["lon"].tolist(), strict=True)
    extract.positions.update(zip(nodes["id"].tolist(), positions, strict=True))
    # Where a way leaves the extract and comes back, pyrosm joins the loose ends by a road that is not there.
    ways = dict(zip(segments["id"].tolist(), segments["nodes"], strict=True))
    consecutive = {pair for way in ways.values() for pair in pairwise(way)}
    columns = [segments[key].fillna("").tolist() for key in ("u", "v", *keys)]
    for tail, head, *values in zip(*columns, strict=True):
        if (tail, head) in consecutive and (road := road_with(*values)):
            extract.segments.append(Segment(tail, head, road))
