"""The drives that a live change may use.

A pair of places is joined by the map or the scenario's legs, else by a leg of the plan's own routes, else by
the shortest chain of those (Dijkstra, once for each end that is asked about).
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polyline

from messages.base import MAX_SECONDS
from messages.errors import InputError
from messages.geometry import decode_path, metres_between
from messages.plan import UNCALIBRATED, Leg, Route
from messages.scenario import Scenario
from messages.times import DAY, SECOND
from planner.calibration.model import TravelModel
from planner.rides.network import leg_bounds
from planner.roads.road_map import RoadMap
from planner.roads.travel import UNDRIVABLE_MS, Travel

Pair = tuple[str, str]
SOURCE = "The command"


class Way(NamedTuple):
    """A drive that begins between two times."""

    origin: str
    destination: str
    earliest: int
    latest: int


class DriveCost(NamedTuple):
    needed: int
    """The time that must be allowed: the slowest, or the fastest if the driver is told when to arrive."""
    metres: float


NO_DRIVE = DriveCost(UNDRIVABLE_MS, 0)


def drive_of(leg: Leg | None) -> DriveCost:
    return DriveCost(0, 0) if leg is None else DriveCost(leg_bounds(leg)[leg.contingent], leg.metres)


class LiveTravel:
    def __init__(
        self,
        scenario: Scenario,
        road_map: RoadMap | None = None,
        model: TravelModel | None = None,
        *,
        _earlier: "LiveTravel | None" = None,
    ) -> None:
        self.scenario, self.road_map, self.model = scenario, road_map, model
        self._own: dict[Pair, Leg] = _earlier._own if _earlier else {}
        self._places = list(scenario.places)
        self._index = {place: number for number, place in enumerate(self._places)}
        self._trees: dict[tuple[str, bool], list[int]] = {}
        self._hops: dict[Pair, Leg] = {}
        self._chains: dict[Pair, Leg | None] = {}
        self._travel: Travel | None = None
        if road_map is not None:
            earlier = _earlier._travel if _earlier else None
            self._travel = (
                earlier.extended(scenario) if earlier else Travel(scenario, road_map, model, SOURCE)
            )
        elif timed := tuple(leg for leg in scenario.legs if leg.seconds or model or scenario.speeds_kmh):
            self._travel = Travel(scenario.model_copy(update={"legs": timed}), None, model, SOURCE)

    def extended(self, scenario: Scenario) -> "LiveTravel":
        """For a scenario with more places or legs. Raises InputError for a place that is off the map."""
        if (len(scenario.places), len(scenario.legs)) == (len(self._places), len(self.scenario.legs)):
            return self
        return LiveTravel(scenario, self.road_map, self.model, _earlier=self)

    def learn(self, routes: Iterable[Route]) -> None:
        """Note the routes' own legs, which are all that is known of a map that is not loaded."""
        known = len(self._own)
        for route in routes:
            for before, stop in pairwise(route.stops):
                if stop.leg and stop.leg.through != () and not self._is_direct(before.place, stop.place):
                    self._own.setdefault((before.place, stop.place), stop.leg)
        if len(self._own) > known:
            self._trees.clear()
            self._chains.clear()
            self.__dict__.pop("_graph", None)

    def drives(self, ways: Sequence[Way]) -> list[DriveCost]:
        """For many ways at once. One that cannot be driven needs longer than any day."""
        drives = [NO_DRIVE] * len(ways)
        if self._travel is not None and ways:
            origins, destinations, earliest, latest = zip(*ways, strict=True)
            pairs = [self._index[place] for place in origins], [self._index[place] for place in destinations]
            times = self._travel.times(*pairs, np.array(earliest), np.array(latest))
            needed = np.where(self._travel.contingent[pairs], times.high, times.low)
            drives = list(map(DriveCost, needed.tolist(), self._travel.metres[pairs].tolist()))
        for number, drive in enumerate(drives):
            if drive.needed >= UNDRIVABLE_MS:
                origin, destination, _, _ = ways[number]
                leg = None if origin == destination else self._chain(origin, destination)
                drives[number] = drive_of(leg) if leg or origin == destination else NO_DRIVE
        return drives

    def leg(self, way: Way) -> Leg | None:
        """None if the vehicle stays where it is. Raises InputError if there is no way. See `with_path`."""
        if way.origin == way.destination:
            return None
        if self._travel is not None and self._is_direct(way.origin, way.destination):
            return self._travel.leg(*way, path=False)
        if leg := self._chain(way.origin, way.destination):
            return leg
        raise InputError(f"no road is known from {way.origin!r} to {way.destination!r}")

    def with_path(self, origin: str, destination: str, leg: Leg) -> Leg:
        """Finding the line on the map is slow, so it is left until a leg is chosen."""
        if leg.path is not None:
            return leg
        hops = list(pairwise([origin, *(leg.through or ()), destination]))
        paths = [path for hop in hops if (path := self._path(hop))]
        if len(paths) < len(hops):
            return leg
        line = polyline.encode([point for path in paths for point in decode_path(path)])
        return leg.model_copy(update={"path": line})

    def focus(self, place: str) -> None:
        """Many ways to this place will be asked for, so one search backwards should serve them all."""
        self._trees.setdefault((place, True), [])

    def _path(self, pair: Pair) -> str | None:
        if self._travel is not None and self._is_direct(*pair):
            leg = self._travel.leg(*pair, self.scenario.midnight, self.scenario.midnight)
        else:
            leg = self._own.get(pair)
        return leg.path if leg else None

    def _is_direct(self, origin: str, destination: str) -> bool:
        travel = self._travel
        return travel is not None and bool(
            travel.metres[self._index[origin], self._index[destination]] < np.inf
        )

    def _chain(self, origin: str, destination: str) -> Leg | None:
        pair = origin, destination
        if pair in self._own:
            return self._own[pair]
        if pair not in self._chains:
            places = self._shortest(origin, destination)
            self._chains[pair] = self._added_up(places) if places else None
        return self._chains[pair]

    def _shortest(self, origin: str, destination: str) -> list[str] | None:
        backwards = (destination, True) in self._trees
        root, at = (destination, origin) if backwards else (origin, destination)
        if not self._trees.get((root, backwards)):
            from scipy.sparse.csgraph import dijkstra  # slow to import, and most days need no chain

            graph = self._graph.T if backwards else self._graph
            _, tree = dijkstra(graph, indices=self._index[root], return_predecessors=True)
            self._trees[root, backwards] = tree.tolist()
        places = [at]
        while places[-1] != root:
            if (nearer := self._trees[root, backwards][self._index[places[-1]]]) < 0:
                return None
            places.append(self._places[nearer])
        return places if backwards else places[::-1]

    @cached_property
    def _graph(self) -> Any:
        from scipy.sparse import csr_array

        own = {pair: leg for pair, leg in self._own.items() if not self._is_direct(*pair)}
        rows, columns = (np.array([self._index[pair[end]] for pair in own], np.intp) for end in (0, 1))
        metres = np.array([leg.metres for leg in own.values()])
        if self._travel is not None:
            direct = np.nonzero(np.isfinite(self._travel.metres))
            rows, columns = np.append(rows, direct[0]), np.append(columns, direct[1])
            metres = np.append(metres, self._travel.metres[direct])
        # A sparse array cannot hold an edge of no length.
        return csr_array((metres + 1, (rows, columns)), shape=(len(self._places),) * 2)

    def _hop(self, pair: Pair) -> Leg:
        if pair not in self._hops:
            midnight, travel = self.scenario.midnight, self._travel
            direct = (
                travel and self._is_direct(*pair) and travel.leg(*pair, midnight, midnight + DAY, path=False)
            )
            self._hops[pair] = direct or self._own[pair]
        return self._hops[pair]

    def _added_up(self, places: list[str]) -> Leg | None:
        hops = list(pairwise(places))
        legs = [self._hop(hop) for hop in hops]
        low, high = (sum(leg.seconds[end] for leg in legs) for end in (0, 1))
        metres = sum(leg.metres for leg in legs)
        if high > MAX_SECONDS:
            return None
        if any(hop in self._own for hop in hops):
            # The driver may know a shorter road, though none shorter than the straight line.
            one, other = (self.scenario.places[place].position for place in (places[0], places[-1]))
            low *= min(1, metres_between(one, other) / metres) if one and other and metres else 0
        return Leg(
            metres=metres,
            seconds=(int(low * SECOND) / SECOND, round(high, 3)),
            typical_s=round(sum(leg.typical_s for leg in legs), 3),
            source=max((leg.source for leg in legs), key=UNCALIBRATED.__contains__),
            through=tuple(places[1:-1]),
        )
