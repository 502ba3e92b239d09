"""What OpenStreetMap's tags say about driving a way."""

import re
from collections.abc import Mapping
from typing import NamedTuple

# The speed that is taken where a road has no usable limit. No other kind of road is driven.
USUAL_KMH = {
    "motorway": 100,
    "motorway_link": 60,
    "trunk": 70,
    "trunk_link": 50,
    "primary": 50,
    "primary_link": 40,
    "secondary": 50,
    "secondary_link": 40,
    "tertiary": 40,
    "tertiary_link": 40,
    "unclassified": 40,
    "road": 30,
    "residential": 30,
    "living_street": 15,
}
MAIN_ROADS = ("motorway", "trunk", "primary", "secondary")
ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the most specific first
CLOSED = frozenset(
    {"no", "private", "agricultural", "forestry", "delivery", "emergency", "military", "permit", "bus", "psv"}
)
ROAD_KEYS = (
    *ACCESS_KEYS,
    *("highway", "area", "oneway", "junction", "motorroad", "tunnel", "bridge"),
    *("maxspeed", "maxspeed:forward", "maxspeed:backward"),
)
WALKING_KMH = 6
MAX_KMH = 160

_SPEED = re.compile(r"(\d{1,3}(?:\.\d+)?)\s*(mph|knots|km/h|kmh|kph)?", re.ASCII)
_KMH_PER_UNIT = {"mph": 1.609344, "knots": 1.852}

Tags = Mapping[str, str]


class Road(NamedTuple):
    forward_kmh: float
    """Zero where that direction may not be driven."""
    backward_kmh: float
    main: bool
    stoppable: bool
    """Whether a patient can board beside it."""


def road_of(tags: Tags) -> Road | None:
    """The way as a road, or nothing if the public may not drive it."""
    kind, oneway = tags.get("highway", ""), tags.get("oneway", "").lower()
    # A reversible road changes direction at hours that the map does not give.
    if kind not in USUAL_KMH or tags.get("area") == "yes" or oneway == "reversible" or _is_closed(tags):
        return None
    only_backward = oneway in ("-1", "reverse")
    only_forward = oneway in ("yes", "true", "1") or (
        implies_one_way(tags) and not only_backward and oneway not in ("no", "false", "0")
    )
    kmh = limit_kmh(tags.get("maxspeed", "")) or USUAL_KMH[kind]
    return Road(
        forward_kmh=0 if only_backward else limit_kmh(tags.get("maxspeed:forward", "")) or kmh,
        backward_kmh=0 if only_forward else limit_kmh(tags.get("maxspeed:backward", "")) or kmh,
        main=kind.startswith(MAIN_ROADS),
        stoppable=not kind.startswith("motorway")
        and tags.get("motorroad") != "yes"
        and tags.get("tunnel", "no") in ("no", "building_passage")
        and tags.get("bridge", "no") == "no",
    )


def implies_one_way(tags: Tags) -> bool:
    return tags.get("highway") == "motorway" or tags.get("junction") in ("roundabout", "circular")


def limit_kmh(maxspeed: str) -> float | None:
    """The lowest limit in a `maxspeed` value. `0`, `none`, `signals` and the like give nothing."""
    limits: list[float] = []
    for part in re.split(r"[;|]", maxspeed.lower()):
        if part.strip() == "walk":
            limits.append(WALKING_KMH)
        elif speed := _SPEED.fullmatch(part.strip()):
            limits.append(float(speed[1]) * _KMH_PER_UNIT.get(speed[2], 1))
    return min((kmh for kmh in limits if 3 <= kmh <= MAX_KMH), default=None)


def _is_closed(tags: Tags) -> bool:
    access = next((tags[key] for key in ACCESS_KEYS if tags.get(key)), "")
    return all(value.strip() in CLOSED for value in access.split(";"))
