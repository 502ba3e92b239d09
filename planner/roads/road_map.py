"""A parsed map: the roads that can be driven, the districts, the addresses, and a drawing of them."""

import json
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.roads.addresses.index import AddressIndex
from planner.roads.addresses.records import AddressMatch, MapSite, MapTown, MapWay
from planner.roads.backdrop import Drawing
from planner.roads.geometry import Floats, Indices
from planner.roads.shortest import RoadGraph


class Roads(NamedTuple):
    """A strongly connected graph. Its points are the junctions, and points along the long roads."""

    positions: Floats
    """Each point's (lat, lon)."""
    junction: NDArray[np.bool_]
    stoppable: NDArray[np.bool_]
    district: Indices
    """An index into the district names, or -1."""
    tails: NDArray[np.int32]
    heads: NDArray[np.int32]
    weights: Floats
    spans: NDArray[np.int32]
    """Each edge's first and last row of `shape`. They run backward for an edge that does."""
    inside: NDArray[np.bool_]
    """Whether the edge stays inside one district."""
    shape: Floats


class RoadMap:
    """All but the roads is kept as JSON, and parsed only if it is asked for."""

    def __init__(
        self,
        roads: Roads,
        *,
        district_names: NDArray[np.uint8],
        sites: NDArray[np.uint8],
        ways: NDArray[np.uint8],
        towns: NDArray[np.uint8],
        drawing: NDArray[np.uint8],
    ) -> None:
        self.roads = roads
        self.texts = {
            "district_names": district_names,
            "sites": sites,
            "ways": ways,
            "towns": towns,
            "drawing": drawing,
        }

    def junctions(self) -> Floats:
        """The (lat, lon) of each junction where a vehicle can stop."""
        return self.roads.positions[self.roads.junction & self.roads.stoppable]

    def find_address(self, text: str) -> list[AddressMatch]:
        """The addresses or named sites that `text` spells. More than one means that it is ambiguous."""
        return self.addresses.look_up(text).matches

    def similar_addresses(self, text: str) -> list[str]:
        """What may have been meant by a text that spells no address."""
        return self.addresses.similar(text)

    @cached_property
    def district_names(self) -> list[str]:
        return list(json.loads(self.texts["district_names"].tobytes()))

    @cached_property
    def drawing(self) -> Drawing:
        return Drawing(*json.loads(self.texts["drawing"].tobytes()))

    @cached_property
    def forward(self) -> RoadGraph:
        return RoadGraph(len(self.roads.positions), self.roads.tails, self.roads.heads, self.roads.weights)

    @cached_property
    def backward(self) -> RoadGraph:
        return RoadGraph(len(self.roads.positions), self.roads.heads, self.roads.tails, self.roads.weights)

    @cached_property
    def within_districts(self) -> RoadGraph:
        """The roads without those that cross a border."""
        roads, kept = self.roads, self.roads.inside
        return RoadGraph(len(roads.positions), roads.tails[kept], roads.heads[kept], roads.weights[kept])

    @cached_property
    def address_records(self) -> tuple[list[MapSite], list[MapWay], list[MapTown]]:
        sites, ways, towns = (json.loads(self.texts[name].tobytes()) for name in ("sites", "ways", "towns"))
        return [MapSite(*it) for it in sites], [MapWay(*it) for it in ways], [MapTown(*it) for it in towns]

    @cached_property
    def addresses(self) -> AddressIndex:
        return AddressIndex(*self.address_records)
