"""A route as the core reads it: one chain of points, numbered in the order in which they happen."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from sys import intern

from messages.plan import Stop
from messages.scenario import Scenario, Vehicle
from messages.schedules import Range
from messages.times import ms_up
from planner.rides.network import leg_bounds, points_of, ready_point, route_network
from planner.rides.rules import parking_ms, promised_span, service_ms
from planner.temporal import Network


def arrival(stop: int) -> int:
    return 3 * stop - 2


def serving(stop: int) -> int:
    return 3 * stop - 1


def departure(stop: int) -> int:
    return 3 * stop


def stop_of(point: int) -> int:
    return (point + 2) // 3


def is_arrival(point: int) -> bool:
    return point % 3 == 1


class RoutePoints:
    """Point 0 is the departure from the start, and the last is the arrival at the end.

    Times here are since the epoch. Those in `network` are since `origin`.
    """

    def __init__(self, scenario: Scenario, vehicle: Vehicle, stops: Sequence[Stop]) -> None:
        self.scenario = scenario
        self.vehicle = vehicle
        self.stops = stops
        self.origin = scenario.origin(vehicle)
        self.index = {stop.id: index for index, stop in enumerate(stops)}
        self.names = [intern(name) for stop in stops for name in points_of(stop.id)][2:-2]
        # The time from the point before, when nobody waits.
        self.fastest, self.typical, self.slowest = [0], [0], [0]
        self.riders_after = [0]
        self.pickups: dict[str, int] = {}
        self.dropoffs: dict[str, int] = {}
        self.ready: dict[str, tuple[int, int]] = {}
        for index, parking in enumerate(parking_ms(scenario, stops)[1:], 1):
            self._add(index, stops[index], parking)

    def _add(self, index: int, stop: Stop, parking: int) -> None:
        low, high = leg_bounds(stop.leg)
        typical = min(max(ms_up(stop.leg.typical_s), low), high) if stop.leg else 0
        at_stop = [] if stop.kind == "end" else [parking, service_ms(self.scenario, self.vehicle, stop)]
        self.fastest += [low, *at_stop]
        self.typical += [typical, *at_stop]
        self.slowest += [high, *at_stop]
        self.riders_after.append(self.riders_after[-1] + (stop.kind == "pickup") - (stop.kind == "dropoff"))
        if stop.trip is None:
            return
        (self.pickups if stop.kind == "pickup" else self.dropoffs)[stop.trip] = index
        if ready := self.scenario.trip_by_id[stop.trip].ready:
            self.ready[stop.trip] = (self.scenario.instant(ready[0]), self.scenario.instant(ready[1]))

    @cached_property
    def network(self) -> Network:
        return route_network(self.scenario, self.vehicle, self.stops)

    @cached_property
    def conceded(self) -> set[str | None]:
        return {stop.trip for stop in self.stops if stop.conceded}

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: point for point, name in enumerate(self.names)}

    @cached_property
    def ready_trips(self) -> dict[str, str]:
        """The trip of each `ready` point, by the point's name."""
        return {ready_point(trip): trip for trip in self.ready}

    @cached_property
    def stands(self) -> list[range]:
        """For each stop, the stops of its stand: those at its place, with no drive between them."""
        firsts = [0, *filter(self.is_driven, range(len(self.stops))), len(self.stops)]
        return [range(first, end) for first, end in pairwise(firsts) for _ in range(first, end)]

    @cached_property
    def opens(self) -> dict[str, int]:
        """When each trip's pick-up window and its promise have opened, or 0."""
        trips, span = self.scenario.trip_by_id, self.scenario.span
        return {
            trip: max(span(trips[trip].pickup)[0] or 0, promised_span(self.stops[index])[0] or 0)
            for trip, index in self.pickups.items()
        }

    def parking(self, stop: int) -> int:
        """The `stop_s` that is spent at this stop's place, before anyone there is served."""
        return sum(self.fastest[serving(it)] for it in self.stands[stop] if 0 < it <= stop)

    def promised(self, trip: str) -> Range | None:
        """In the scenario's time zone, however the plan was stored."""
        window, zone = self.stops[self.pickups[trip]].promised, self.scenario.zone
        return window and (window[0].astimezone(zone), window[1].astimezone(zone))

    def is_driven(self, stop: int) -> bool:
        """False if the stop is at the same place as the one before."""
        return self.stops[stop].leg is not None

    def is_contingent(self, stop: int) -> bool:
        leg = self.stops[stop].leg
        return leg is not None and leg.contingent and leg.seconds[1] > 0

    def next_driven(self, stop: int) -> int | None:
        """The first stop after this one that is at another place."""
        return next((later for later in range(stop + 1, len(self.stops)) if self.is_driven(later)), None)

    def awaited_at(self, stop: int) -> str | None:
        """The trip, if this is the pick-up of a patient whose ready time is uncertain."""
        trip = self.stops[stop].trip
        return trip if trip in self.ready and self.stops[stop].kind == "pickup" else None
