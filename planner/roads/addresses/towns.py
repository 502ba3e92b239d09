"""Whether a spot is in a town, by its border if the map has one, and otherwise by what lies nearest."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from planner.roads.addresses.records import MapSite, MapTown
from planner.roads.addresses.spelling import Words, town_key, words_of
from planner.roads.geometry import Floats, along, encloses, metres_between, nearest

# How far a place with no border may reach from its centre, or from an address that names it.
REACH_M = {
    "city": 12_000,
    "town": 5_000,
    "village": 3_000,
    "borough": 3_000,
    "suburb": 1_500,
    "quarter": 1_000,
    "neighbourhood": 1_000,
    "hamlet": 1_000,
    "locality": 700,
}
NAMED_BY_ADDRESSES_M = 700
SETTLEMENTS = ("city", "town", "village")
MUNICIPAL_LEVELS = ("6", "7", "8")
REGIONS = ("2", "3", "4", "5", "country", "state", "region", "province", "county", "island")
# A place with no border is taken to reach a little past the midway line to its neighbour.
PAST_MIDWAY, PAST_MIDWAY_M = 1.5, 200
BORDER_STEP_M = 30
# Two records of one name with centres this close are one town.
SAME_TOWN_M = 1_500

Mask = NDArray[np.bool_]


@dataclass(eq=False)
class Town:
    name: str
    kind: str
    rings: list[Floats] = field(default_factory=list)
    spots: list[tuple[float, float]] = field(default_factory=list)
    """Its centre, and the addresses that name it."""

    @property
    def centre(self) -> Floats:
        return np.array(self.spots[:1])

    @cached_property
    def anchors(self) -> Floats:
        return np.unique(np.round(self.spots, 3), axis=0)

    @cached_property
    def border(self) -> Floats:
        return np.vstack([along(ring, BORDER_STEP_M) for ring in self.rings])

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        return self.border.min(0), self.border.max(0)

    def encloses(self, points: Floats) -> Mask:
        inside = np.asarray(((points >= self._box[0]) & (points <= self._box[1])).all(1))
        if inside.any():
            inside[inside] = encloses(self.rings, points[inside])
        return inside


class Towns:
    def __init__(self, records: Iterable[MapTown], sites: Iterable[MapSite]) -> None:
        self._by_key: dict[str, list[Town]] = defaultdict(list)
        self._regions: dict[str, list[Town]] = defaultdict(list)
        self._rivals: dict[Town, tuple[list[Town], Floats]] = {}
        for record in sorted(records, key=lambda record: not record.rings):
            self._add(record)
        for site in sites:
            for name in filter(None, (site.town, site.district)):
                keys = _keys([name])
                known = next((self._by_key[key] for key in keys if key in self._by_key), None)
                if known is None:
                    known = self._with_region(words_of(name)) or [Town(name, "")]
                    self._by_key.update({key: list(known) for key in keys})
                if len(known) == 1:
                    known[0].spots.append((site.lat, site.lon))
        self._all = list(dict.fromkeys(town for towns in self._by_key.values() for town in towns))
        self._municipalities = sorted(
            (town for town in self._all if town.rings and town.kind in MUNICIPAL_LEVELS),
            key=lambda town: town.kind,
        )

    def _add(self, record: MapTown) -> None:
        index = self._regions if record.kind in REGIONS else self._by_key
        keys, centre = _keys(record.names), (record.lat, record.lon)
        # A town is often mapped twice, as a border and as a centre, and each has names that the other lacks.
        bordered = (town for key in keys for town in index.get(key, ()) if town.rings and not record.rings)
        town = next((town for town in bordered if town.encloses(np.array([centre]))[0]), None)
        town = town or Town(record.names[0], record.kind, list(map(np.array, record.rings)), [centre])
        for key in keys:
            if town not in index[key]:
                index[key].append(town)

    def _with_region(self, words: Words) -> list[Town]:
        """An address that gives its town as `Rabat, Gozo` does not make a new town."""
        for end in range(1, len(words)):
            if found := in_region(self.named(words[:end]), self.regions_named(words[end:])):
                return found
        return []

    def contracted(self, head: str, tail: str) -> list[Town]:
        """The town whose name begins and ends so, if there is only one."""
        fitting = [
            town
            for key, towns in self._by_key.items()
            if key.startswith(head) and key[len(head) :].endswith(tail)
            for town in towns
        ]
        return list(dict.fromkeys(fitting)) if len(namesakes(fitting)) == 1 else []

    def region_at(self, lat: float, lon: float) -> str:
        """The name of the smallest region there."""
        point = np.array([[lat, lon]])
        around = [it for each in self._regions.values() for it in each if it.rings and it.encloses(point)[0]]
        return min(around, key=lambda region: len(region.border)).name if around else ""

    def named(self, words: Words) -> list[Town]:
        return self._by_key.get(town_key(words), [])

    def regions_named(self, words: Words) -> list[Town]:
        return self._regions.get(town_key(words), [])

    def holds(self, towns: Sequence[Town], points: Floats, margin_m: float = 0) -> Mask:
        """Whether each point is in one of the towns, or within the margin of its border."""
        held = np.zeros(len(points), bool)
        for town in towns:
            if not town.rings:
                held |= self._may_hold(town, points)
                continue
            held |= town.encloses(points)
            if margin_m:
                held |= nearest(points, town.border)[1] <= margin_m
        return held

    def holds_site(self, towns: Sequence[Town], site: MapSite, margin_m: float) -> bool:
        stated = [town for key in _keys([site.town or site.district]) for town in self._by_key.get(key, ())]
        if len(groups := namesakes(stated)) > 1:
            spot = np.array([[site.lat, site.lon]])
            stated = min(groups, key=lambda it: (not self.holds(it, spot)[0], _apart(it[0].centre, spot)))
        if any(town in stated for town in towns):
            return True
        if site.town and any(town.kind in (*SETTLEMENTS, *MUNICIPAL_LEVELS) for town in stated):
            # It says that it is in another town. Only a border, or a part of a town, can agree as well.
            towns, margin_m = [town for town in towns if town.kind not in SETTLEMENTS], 0
        return bool(self.holds(towns, np.array([[site.lat, site.lon]]), margin_m)[0])

    def municipalities(self, points: Floats, margin_m: float) -> list[Town]:
        """The smallest municipalities that hold some of the points by more than the margin."""
        found, left = [], points
        for town in reversed(self._municipalities):
            if (inside := town.encloses(left)).any():
                if nearest(left[inside], town.border)[1].max() > margin_m:
                    found.append(town)
                left = left[~inside]
        return found

    def name_at(self, lat: float, lon: float) -> str:
        town = self.at(lat, lon)
        return town.name if town else ""

    def at(self, lat: float, lon: float) -> Town | None:
        point = np.array([[lat, lon]])
        if found := self.municipalities(point, -1):
            return found[0]
        near = [
            (town.kind not in SETTLEMENTS, float(nearest(point, town.anchors)[1][0]), town.name, town)
            for town in self._all
            if (town.kind in SETTLEMENTS or town.rings or not town.kind) and self.holds([town], point)[0]
        ]
        return min(near, key=lambda it: it[:3])[3] if near else None

    def _may_hold(self, town: Town, points: Floats) -> Mask:
        metres = nearest(points, town.anchors)[1]
        held = metres <= REACH_M.get(town.kind, NAMED_BY_ADDRESSES_M)
        if held.any():
            bordered, centres = self._rivals_of(town)
            for rival in bordered:
                held &= ~rival.encloses(points)
            if len(centres):
                held &= metres <= PAST_MIDWAY * nearest(points, centres)[1] + PAST_MIDWAY_M
        return held

    def _rivals_of(self, town: Town) -> tuple[list[Town], Floats]:
        """The municipalities that the town is no part of, and the anchors of the towns that are its like."""
        if town not in self._rivals:
            # A few addresses that name a town from outside it do not move its centre.
            centre = town.centre if town.kind else town.anchors
            kinds = SETTLEMENTS[:2] if town.kind == "city" else SETTLEMENTS * (town.kind in SETTLEMENTS)
            alike = [it.anchors for it in self._all if it.kind in kinds and it is not town and not it.rings]
            self._rivals[town] = (
                [other for other in self._municipalities if not other.encloses(centre).any()],
                np.vstack([np.empty((0, 2)), *alike]),
            )
        return self._rivals[town]


def namesakes(towns: Iterable[Town]) -> list[list[Town]]:
    """One group for each different town. A border, a centre and a district around them are the same one."""
    groups: list[list[Town]] = []
    for town in dict.fromkeys(towns):
        same = [group for group in groups if any(_overlap(town, other) for other in group)]
        groups = [group for group in groups if group not in same]
        groups.append([*(other for group in same for other in group), town])
    return groups


def in_region(towns: list[Town], regions: list[Town]) -> list[Town]:
    return [town for town in towns if any(it.rings and it.encloses(town.centre)[0] for it in regions)]


def _overlap(one: Town, other: Town) -> bool:
    near = _apart(one.centre, other.centre) <= SAME_TOWN_M
    return near or bool(in_region([one], [other]) or in_region([other], [one]))


def _apart(one: Floats, other: Floats) -> float:
    return float(metres_between(*one[0], *other[0]))


def _keys(names: Iterable[str]) -> list[str]:
    """`Ir-Rabat (Victoria)` is two names."""
    spellings = (each for name in names for each in (name, *re.split(r"[(/]", name)))
    keys = (town_key(words_of(spelling)) for spelling in spellings)
    return list(dict.fromkeys(key for key in keys if key and not key.isdigit()))
