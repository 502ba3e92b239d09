"""A map's streets by any of their names, each with its houses. Far-apart streets of one name stay apart."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planner.roads.addresses.records import MapSite, MapWay
from planner.roads.addresses.spelling import Words, words_of
from planner.roads.geometry import Floats, along, nearest

STEP_M = 20
# Pieces with one name are one street if no wider gap than this parts them.
MAX_GAP_M = 400
MAX_SETBACK_M = 100


class Street(NamedTuple):
    name: str
    points: Floats
    """Along its ways. Empty if only addresses name the street."""
    houses: list[MapSite]

    @property
    def spots(self) -> Floats:
        return np.vstack([self.points, positions_of(self.houses)])


class Streets:
    def __init__(self, ways: Iterable[MapWay], sites: Iterable[MapSite]) -> None:
        self._ways: dict[Words, list[MapWay]] = defaultdict(list)
        self._houses: dict[Words, list[MapSite]] = defaultdict(list)
        self._gathered: dict[Words, list[Street]] = {}
        self.names: dict[Words, str] = {}
        for way in ways:
            way = way._replace(names=[each for name in way.names for each in name.split(" / ")])
            for key, name in {words_of(name): name for name in way.names}.items():
                self._ways[key].append(way)
                self.names.setdefault(key, name)
        for site in sites:
            if site.number and (key := words_of(site.street)):
                self._houses[key].append(site._replace(names=[]))
                self.names.setdefault(key, site.street)
        self.names = {key: name for key, name in self.names.items() if any(map(str.isalpha, key))}

    def named(self, key: Words) -> list[Street]:
        if key not in self._gathered:
            self._gathered[key] = self._gather(key)
        return self._gathered[key]

    def _gather(self, key: Words) -> list[Street]:
        ways, houses = self._ways.get(key, []), list(self._houses.get(key, ()))
        # A way may lack its name in other languages, and a house names its street in only one.
        usual = sorted({words_of(way.names[0]) for way in ways} - {key})
        others = sorted({words_of(name) for way in ways for name in way.names} - {key})
        ways = ways + [way for other in usual for way in self._ways[other] if way not in ways]
        lines = [along(np.array(way.line), STEP_M) for way in ways]
        if translated := [house for other in others for house in self._houses.get(other, ())]:
            metres = nearest(positions_of(translated), np.vstack(lines))[1]
            houses += [house for house, m in zip(translated, metres, strict=True) if m <= MAX_SETBACK_M]
        streets = []
        for group in _groups([*lines, *positions_of(houses)[:, None]]):
            own_ways = [ways[piece] for piece in group if piece < len(ways)]
            own_houses = [houses[piece - len(lines)] for piece in group if piece >= len(lines)]
            points = np.vstack([np.empty((0, 2)), *(lines[piece] for piece in group if piece < len(lines))])
            name = own_ways[0].names[0] if own_ways else own_houses[0].street
            streets.append(Street(name, points, own_houses))
        return streets


def positions_of(sites: Iterable[MapSite]) -> Floats:
    return np.array([(site.lat, site.lon) for site in sites]).reshape(-1, 2)


@lru_cache(maxsize=4_096)
def spellings_of(number: str) -> set[Words]:
    """A house's number as a whole, and each of a list such as `7;9`."""
    return {words for each in (number, *re.split("[;,]", number)) if (words := words_of(each))}


def _groups(pieces: list[Floats]) -> list[list[int]]:
    """The pieces that chains of short gaps join."""
    points = np.vstack(pieces)
    owners = np.repeat(np.arange(len(pieces)), list(map(len, pieces)))
    left = np.ones(len(points), bool)
    groups = []
    while left.any():
        group: list[int] = []
        reached = owners[left][:1]
        while len(reached):
            group += reached.tolist()
            fresh = np.isin(owners, reached)
            left &= ~fresh
            reached = np.unique(owners[left][nearest(points[left], points[fresh])[1] <= MAX_GAP_M])
        groups.append(sorted(group))
    return groups
