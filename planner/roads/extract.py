"""What every map file is read into: pieces of street as their tags describe them, boundaries, sites."""

import json
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from planner.roads.addresses.records import MapSite
from planner.roads.addresses.towns import REACH_M, REGIONS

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
_TRANSLATED = re.compile(r"(?:alt_|official_|short_)?name:(?:[a-z]{2,3}(?:[-_]\w+)?|left|right)")
_KMH_PER_UNIT = {"mph": 1.609344, "knots": 1.852}

Tags = Mapping[str, str]

DISTRICT_LEVELS = ("6", "7", "8", "9", "10")
SITE_KEYS = ("addr:housenumber", "addr:housename", "amenity", "healthcare", "social_facility", "tourism")
OTHER_NAMES = ("alt_name", "official_name", "short_name", "addr:housename")
# A home may be on a street that no van can enter.
STREET_KINDS = (*USUAL_KMH, "service", "pedestrian", "footway", "steps", "track")
PLACE_KINDS = (*REACH_M, *(kind for kind in REGIONS if kind.isalpha()), "square")
TOWN_LEVELS = (*(kind for kind in REGIONS if kind.isdigit()), *DISTRICT_LEVELS)
# What a reader asks its library for, besides the roads and the boundaries.
FEATURE_TAGS: dict[str, bool | list[str]] = {
    **dict.fromkeys(SITE_KEYS, True),
    "highway": list(STREET_KINDS),
    "place": list(PLACE_KINDS),
}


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


class Segment(NamedTuple):
    """A straight piece of road between two nodes."""

    tail: Hashable
    head: Hashable
    road: Road
    stretch: float = 1.0
    """Its length over the distance between its ends."""


class Boundary(NamedTuple):
    name: str
    level: int
    area: Any
    """A Shapely geometry, in (lon, lat)."""


class Named(NamedTuple):
    """A street or a town."""

    names: list[str]
    kind: str
    shape: Any
    """A Shapely geometry, in (lon, lat)."""


@dataclass
class Extract:
    positions: dict[Hashable, tuple[float, float]] = field(default_factory=dict)
    """Each node's (lat, lon)."""
    segments: list[Segment] = field(default_factory=list)
    boundaries: list[Boundary] = field(default_factory=list)
    sites: list[MapSite] = field(default_factory=list)
    streets: list[Named] = field(default_factory=list)
    towns: list[Named] = field(default_factory=list)

    def add_feature(self, tags: Tags, shape: Any) -> None:
        """Keep a Shapely geometry if its tags make it a street, a town, a district or a site."""
        if shape is None or shape.is_empty:
            return
        if is_street(tags):
            self.streets.append(Named(_names(tags), "", shape))
        elif kind := town_kind(tags):
            self.towns.append(Named(_names(tags), kind, shape))
        if is_district(tags):
            if shape.area > 0:
                self.boundaries.append(Boundary(tags["name"], int(tags["admin_level"]), shape))
        elif is_site(tags):
            centre = shape.centroid
            self.sites.append(
                MapSite(
                    names=_names(tags),
                    street=tags.get("addr:street") or tags.get("addr:place", ""),
                    number=tags.get("addr:housenumber", ""),
                    town=tags.get("addr:city", ""),
                    postcode=tags.get("addr:postcode", ""),
                    district="",
                    lat=round(centre.y, 6),
                    lon=round(centre.x, 6),
                    kind=tags.get("amenity") or tags.get("healthcare", ""),
                )
            )

    def add_features(self, frame: Any) -> None:
        """Keep the features in a GeoDataFrame of pyrosm's or osmnx's."""
        columns = list(frame.columns)
        for values in frame.itertuples(index=False, name=None):
            row = dict(zip(columns, values, strict=True))
            tags = {key: value for key, value in row.items() if isinstance(value, str)}
            # pyrosm gathers the tags that have no column of their own as JSON.
            rest = json.loads(tags.pop("tags")) if "osm_type" in tags and "tags" in tags else {}
            self.add_feature({key: str(value) for key, value in rest.items()} | tags, row["geometry"])


def _names(tags: Tags) -> list[str]:
    """The usual name first. `name:etymology` and the like are no names."""
    others = (key for key in sorted(tags) if key in OTHER_NAMES or _TRANSLATED.fullmatch(key))
    texts = (tags.get("name", ""), *(tags[key] for key in others))
    return list(dict.fromkeys(name for text in texts for name in text.split(";") if name.strip()))


def is_feature(tags: Tags) -> bool:
    return is_site(tags) or is_street(tags) or bool(town_kind(tags))


def is_street(tags: Tags) -> bool:
    return (tags.get("highway") in STREET_KINDS or tags.get("place") == "square") and bool(_names(tags))


def town_kind(tags: Tags) -> str | None:
    if tags.get("boundary") == "administrative" and tags.get("admin_level") in TOWN_LEVELS:
        return tags["admin_level"] if _names(tags) else None
    return tags["place"] if tags.get("place") in PLACE_KINDS and _names(tags) else None


def is_district(tags: Tags) -> bool:
    return (
        tags.get("boundary") == "administrative"
        and tags.get("admin_level") in DISTRICT_LEVELS
        and bool(tags.get("name", "").strip())
    )


def is_site(tags: Tags) -> bool:
    return any(key in tags for key in SITE_KEYS) and any(
        key in tags for key in ("name", "addr:housenumber", "addr:housename")
    )
