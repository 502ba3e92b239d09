"""The paper's planner, completed: every valid order gets the general check.

It shares no code with the searches, and needs bounds that do not depend on the time of day.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import accumulate, combinations, combinations_with_replacement, pairwise
from typing import NamedTuple

from messages.plan import Leg, Stop, stop_id
from messages.scenario import Scenario, Trip, Vehicle
from planner.rides.network import make_route, route_network
from planner.rides.verify import route_problems
from planner.roads.travel import Travel
from planner.temporal import check


class Checked(NamedTuple):
    stops: list[Stop]
    metres: float
    controllable: bool


class BruteForce:
    def __init__(self, scenario: Scenario, travel: Travel, vehicle: Vehicle) -> None:
        self.scenario, self.travel, self.vehicle = scenario, travel, vehicle
        self.leg = cache(self._leg)

    def subsets(self) -> Iterator[Sequence[Trip]]:
        for size in range(len(self.scenario.trips), 0, -1):
            yield from combinations(self.scenario.trips, size)

    def holds_with(self, stops: Sequence[Stop], soft_rides: Mapping[str | None, float]) -> bool:
        """Whether it is controllable with these soft limits, in seconds."""
        limited = [
            stop.model_copy(update={"soft_ride_s": soft_rides.get(stop.trip)})
            if stop.kind == "pickup"
            else stop
            for stop in stops
        ]
        return check(route_network(self.scenario, self.vehicle, limited)).controllable

    def check_all(self, trips: Sequence[Trip]) -> Iterator[Checked]:
        """Each valid order that can be driven, with each place for the breaks."""
        for order in valid_orders(list(trips), []):
            for stops in self._with_breaks(order):
                if (driven := self._driven(stops)) is not None:
                    metres = sum(stop.leg.metres for stop in driven if stop.leg)
                    verdict = check(route_network(self.scenario, self.vehicle, driven))
                    yield Checked(driven, metres, verdict.controllable)

    def keeps_the_rules(self, stops: Sequence[Stop]) -> bool:
        return not route_problems(self.scenario, make_route(self.scenario, self.vehicle, stops))

    def _with_breaks(self, order: Sequence[tuple[Trip, bool]]) -> Iterator[list[Stop]]:
        stops = [Stop(id="start", kind="start", place=self.vehicle.start)]
        stops += (self._stop(trip, boards) for trip, boards in order)
        end = stops[-1].place if self.vehicle.open_end else self.vehicle.end_place
        stops.append(Stop(id="end", kind="end", place=end))
        loads = accumulate({"pickup": 1, "dropoff": -1}.get(stop.kind, 0) for stop in stops[:-1])
        spots = [
            (index, place)
            for index, load in enumerate(loads, 1)
            if load == 0
            for place in dict.fromkeys((stops[index - 1].place, stops[index].place))
        ]
        breaks = self.scenario.breaks_of(self.vehicle)
        for count in range(len(breaks) + 1):
            for chosen in combinations_with_replacement(spots, count):
                rested = list(stops)
                for number, (index, place) in reversed(list(enumerate(chosen))):
                    name = f"break-{number + 1}" if number else "break"
                    rested.insert(index, Stop(id=name, kind="break", place=place, which_break=breaks[number]))
                yield rested

    def _stop(self, trip: Trip, boards: bool) -> Stop:
        if not boards:
            return Stop(id=stop_id("dropoff", trip.id), kind="dropoff", trip=trip.id, place=trip.destination)
        direct = self.leg(trip.origin, trip.destination)
        direct_s = direct.seconds[1] if direct else 0
        return Stop(
            id=stop_id("pickup", trip.id), kind="pickup", trip=trip.id, place=trip.origin, direct_s=direct_s
        )

    def _driven(self, stops: Sequence[Stop]) -> list[Stop] | None:
        driven = [stops[0]]
        for previous, stop in pairwise(stops):
            leg = self.leg(previous.place, stop.place)
            if leg is None and previous.place != stop.place:
                return None
            driven.append(stop.model_copy(update={"leg": leg}))
        return driven

    def _leg(self, origin: str, destination: str) -> Leg | None:
        if self.travel.metres[self.travel.index[origin], self.travel.index[destination]] == float("inf"):
            return None
        return self.travel.leg(
            origin, destination, self.scenario.midnight, self.scenario.midnight, path=False
        )


def valid_orders(waiting: list[Trip], aboard: list[Trip]) -> Iterator[list[tuple[Trip, bool]]]:
    """Each order in which every trip boards (True) before it alights (False)."""
    if not waiting and not aboard:
        yield []
    for trip in waiting:
        for rest in valid_orders([other for other in waiting if other is not trip], [*aboard, trip]):
            yield [(trip, True), *rest]
    for trip in aboard:
        for rest in valid_orders(waiting, [other for other in aboard if other is not trip]):
            yield [(trip, False), *rest]
