"""What every kind of map file is read into: pieces of street, boundaries, and sites."""

import json
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from planner.roads.addresses import MapSite
from planner.roads.tags import Road, Tags

DISTRICT_LEVELS = ("6", "7", "8", "9", "10")
SITE_KEYS = ("addr:housenumber", "addr:housename", "amenity", "healthcare", "social_facility", "tourism")
OTHER_NAMES = ("alt_name", "official_name", "short_name", "addr:housename")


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


@dataclass
class Extract:
    positions: dict[Hashable, tuple[float, float]] = field(default_factory=dict)
    """Each node's (lat, lon)."""
    segments: list[Segment] = field(default_factory=list)
    boundaries: list[Boundary] = field(default_factory=list)
    sites: list[MapSite] = field(default_factory=list)

    def add_feature(self, tags: Tags, shape: Any) -> None:
        """Keep a Shapely geometry if its tags make it a district or a site."""
        if shape is None or shape.is_empty:
            return
        if is_district(tags):
            if shape.area > 0:
                self.boundaries.append(Boundary(tags["name"], int(tags["admin_level"]), shape))
        elif is_site(tags):
            names = [tags.get("name", "")]
            names += [tags[key] for key in sorted(tags) if key in OTHER_NAMES or key.startswith("name:")]
            centre = shape.centroid
            self.sites.append(
                MapSite(
                    names=list(dict.fromkeys(name for text in names for name in text.split(";") if name)),
                    street=tags.get("addr:street") or tags.get("addr:place", ""),
                    number=tags.get("addr:housenumber", ""),
                    town=tags.get("addr:city", ""),
                    postcode=tags.get("addr:postcode", ""),
                    district="",
                    lat=round(centre.y, 6),
                    lon=round(centre.x, 6),
                )
            )

    def add_features(self, frame: Any) -> None:
        """Keep the districts and sites in a GeoDataFrame of pyrosm's or osmnx's."""
        columns = list(frame.columns)
        for values in frame.itertuples(index=False, name=None):
            row = dict(zip(columns, values, strict=True))
            tags = {key: value for key, value in row.items() if isinstance(value, str)}
            # pyrosm gathers the tags that have no column of their own as JSON.
            rest = json.loads(tags.pop("tags")) if "osm_type" in tags and "tags" in tags else {}
            self.add_feature({key: str(value) for key, value in rest.items()} | tags, row["geometry"])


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
