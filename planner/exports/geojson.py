"""Routes as GeoJSON (RFC 7946). It holds ids and positions, and no names, addresses or tags."""

import json
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from messages.files import write_whole
from messages.geometry import decode_path
from messages.plan import Plan, Route
from messages.scenario import Scenario


def write_geojson(plan: Plan, path: Path) -> None:
    """A line for each route and a point for each stop. Without coordinates, a geometry is null."""
    collection: dict[str, Any] = {"type": "FeatureCollection"}
    if plan.backdrop:
        collection["attribution"] = plan.backdrop.credit
    collection["features"] = [feature for route in plan.routes for feature in _features(plan.scenario, route)]
    write_whole(path, json.dumps(collection, ensure_ascii=False) + "\n")


def _features(scenario: Scenario, route: Route) -> Iterator[dict[str, Any]]:
    positions = [scenario.places[stop.place].position for stop in route.stops]
    spots: list[tuple[float, float]] = []
    for stop, position in zip(route.stops, positions, strict=True):
        spots += decode_path(stop.leg.path) if stop.leg and stop.leg.path else []
        spots += [position] if position else []
    line = [[lon, lat] for (lat, lon), _ in groupby(spots)]
    drawable = len(line) > 1 and None not in positions
    yield _feature(
        "LineString", line if drawable else None, kind="route", vehicle=route.vehicle, metres=route.metres
    )
    for order, (stop, position) in enumerate(zip(route.stops, positions, strict=True)):
        about = {"kind": stop.kind, "vehicle": route.vehicle, "order": order, "stop": stop.id}
        yield _feature("Point", position and position[::-1], **about, trip=stop.trip)


def _feature(shape: str, coordinates: object, **properties: object) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates} if coordinates else None
    return {"type": "Feature", "geometry": geometry, "properties": properties}
