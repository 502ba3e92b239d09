"""The part of a map's drawing that a plan carries: what lies around its places, within a size limit."""

from typing import NamedTuple

import numpy as np

from messages.plan import Backdrop, District
from planner.roads.geometry import Floats, nearest

CREDIT = "© OpenStreetMap contributors"
MAX_MAIN_ROAD_CHARACTERS = 50_000
MAX_STREET_CHARACTERS = 100_000
MIN_MARGIN_DEGREES = 0.012
MARGIN_SHARE = 0.25


class Layer(NamedTuple):
    lines: list[str]
    """Encoded polylines."""
    boxes: list[float]
    """The south, west, north and east of each in turn."""


class Drawing(NamedTuple):
    main_roads: Layer
    streets: Layer
    districts: list[tuple[str, list[float], list[str]]]
    """Each one's name, its (west, south, east, north), and its outlines."""


def backdrop_around(drawing: Drawing, places: Floats) -> Backdrop:
    margin = max(MIN_MARGIN_DEGREES, MARGIN_SHARE * float(np.ptp(places, axis=0).max()))
    margins = np.array([margin, margin / max(0.1, np.cos(np.radians(places[0, 0])))])
    low, high = places.min(axis=0) - margins, places.max(axis=0) + margins

    def nearest_lines(layer: Layer, characters: int) -> tuple[str, ...]:
        lines, flat = layer
        boxes = np.reshape(flat, (-1, 2, 2))
        shown = np.flatnonzero(((boxes[:, 1] >= low) & (boxes[:, 0] <= high)).all(axis=1))
        shown = shown[np.argsort(nearest(boxes[shown].mean(axis=1), places)[1], kind="stable")]
        fits = np.cumsum([len(lines[number]) for number in shown]) <= characters
        return tuple(lines[number] for number in np.sort(shown[fits]))

    return Backdrop(
        credit=CREDIT,
        main_roads=nearest_lines(drawing.main_roads, MAX_MAIN_ROAD_CHARACTERS),
        streets=nearest_lines(drawing.streets, MAX_STREET_CHARACTERS),
        districts=tuple(
            District(name=name, outlines=tuple(outlines))
            for name, (west, south, east, north), outlines in drawing.districts
            if south <= high[0] and north >= low[0] and west <= high[1] and east >= low[1]
        ),
    )
