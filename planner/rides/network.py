"""A route as a Simple Temporal Network with Uncertainty.

Each stop has three points: the vehicle arrives, serving (boarding or alighting) begins, the vehicle departs.
A limit's `kind` is its key in the scenario, and its `owner` is its trip. Limits round inward and travel
bounds outward, so that rounding never makes a route look easier than it is.
"""

from collections.abc import Sequence
from typing import NamedTuple

from messages.plan import Bound, Leg, Route, RouteNetwork, Stop
from messages.scenario import Scenario, Span, Trip, Vehicle
from messages.times import ms_down, ms_up, to_instant
from planner.rides.rules import NEVER, LimitKind, boarding_and_ride_ms, service_ms
from planner.temporal import Constraint, Link, Network, Z


class Points(NamedTuple):
    arrive: str
    serve: str
    depart: str


def points_of(stop_id: str) -> Points:
    """The start has only its `depart`, and the end only its `arrive`."""
    return Points(f"{stop_id}.arrive", f"{stop_id}.serve", f"{stop_id}.depart")


def ready_point(trip_id: str) -> str:
    return f"{trip_id}.ready"


def leg_bounds(leg: Leg | None) -> tuple[int, int]:
    return (0, 0) if leg is None else (ms_down(leg.seconds[0]), ms_up(leg.seconds[1]))


def route_network(scenario: Scenario, vehicle: Vehicle, stops: Sequence[Stop]) -> Network:
    """The network of these stops, in milliseconds after `scenario.origin(vehicle)`.

    The stops may be only the beginning of a route.
    """
    builder = _NetworkBuilder(scenario, vehicle)
    for stop in stops:
        builder.add(stop)
    return builder.network


def make_route(scenario: Scenario, vehicle: Vehicle, stops: Sequence[Stop]) -> Route:
    """The route as a plan stores it. It is not checked here."""
    network = route_network(scenario, vehicle, stops)
    return Route(
        vehicle=vehicle.id,
        metres=round(sum(stop.leg.metres for stop in stops if stop.leg), 3),
        stops=tuple(stops),
        network=RouteNetwork(
            origin=to_instant(scenario.origin(vehicle), scenario.zone),
            constraints=tuple(map(_stored, network.constraints)),
            links=tuple(map(_stored, network.links)),
        ),
    )


def _stored(bound: Constraint | Link) -> Bound:
    source, target, low, high, kind, owner = bound
    return Bound(source=source, target=target, low_ms=low, high_ms=high, kind=kind, trip=owner or None)


class _NetworkBuilder:
    def __init__(self, scenario: Scenario, vehicle: Vehicle) -> None:
        self.scenario = scenario
        self.vehicle = vehicle
        self.origin = scenario.origin(vehicle)
        self.network = Network()
        self.start = self.last_departure = points_of("start").depart
        self.aboard: dict[str, Stop] = {}
        self.rested = False

    def add(self, stop: Stop) -> None:
        if stop.kind == "start":
            self._window(
                self.start, (self.scenario.span(self.vehicle.shift)[0] or self.origin, None), "shift"
            )
            return
        points = points_of(stop.id)
        self._drive(stop.leg, points.arrive)
        if stop.kind == "end":
            self._end(points.arrive)
            return
        service = service_ms(self.scenario, self.vehicle, stop)
        self.network.require(points.arrive, points.serve, 0, kind="order")
        self.network.require(points.serve, points.depart, service, kind="service", owner=stop.trip or "")
        self._window(points.serve, self.scenario.span(stop.agreed), "agreed", stop.trip or "")
        self.last_departure = points.depart
        for trip_id in self.aboard:
            if trip_id != stop.trip:
                self._wait(trip_id, points.arrive, points.depart, service + ms_up(stop.service_s or 0))
        if stop.kind == "via":
            return
        if stop.trip is None:
            self._rest(points)
        elif stop.kind == "pickup":
            self._board(self.scenario.trip_by_id[stop.trip], points, service)
            self.aboard[stop.trip] = stop
        else:
            self._alight(self.scenario.trip_by_id[stop.trip], points, self.aboard.pop(stop.trip))

    def _drive(self, leg: Leg | None, arrival: str) -> None:
        low, high = leg_bounds(leg)
        if leg is not None and leg.contingent and high > 0:
            self.network.link(self.last_departure, arrival, low, high, kind="travel")
        else:
            self.network.require(self.last_departure, arrival, low, high, kind="travel")

    def _board(self, trip: Trip, points: Points, boarding: int) -> None:
        self._window(points.serve, self.scenario.span(trip.pickup), "pickup", trip.id)
        self._wait(trip.id, points.serve, points.depart, boarding)
        if trip.ready is None:
            return
        earliest, latest = (max(0, self.scenario.instant(time) - self.origin) for time in trip.ready)
        ready = ready_point(trip.id)
        self.network.link(Z, ready, earliest, latest, kind="ready", owner=trip.id)
        within = None if trip.pickup_within_s is None else ms_down(trip.pickup_within_s)
        self._limit(ready, points.serve, 0, within, "pickup_within_s", trip.id)

    def _alight(self, trip: Trip, points: Points, pickup: Stop) -> None:
        self._window(points.serve, self.scenario.dropoff_span(trip), "dropoff", trip.id)
        self._wait(trip.id, points.arrive, points.serve, 0)
        if (longest := boarding_and_ride_ms(trip, pickup.direct_s)) < NEVER:
            self._limit(points_of(pickup.id).serve, points.serve, None, longest, "max_ride_s", trip.id)

    def _rest(self, points: Points) -> None:
        if self.vehicle.break_:
            self._window(points.serve, self.scenario.span(self.vehicle.break_.window), "break")
        self.rested = True

    def _end(self, arrival: str) -> None:
        self._window(arrival, (None, self.scenario.span(self.vehicle.shift)[1]), "shift")
        if self.vehicle.max_duration_s is not None:
            longest = ms_down(self.vehicle.max_duration_s)
            self._limit(self.start, arrival, None, longest, "max_duration_s")
        if self.vehicle.break_ and not self.rested:
            self._window(arrival, (None, self.scenario.instant(self.vehicle.break_.window[1])), "break")

    def _wait(self, trip_id: str, since: str, until: str, service: int) -> None:
        if (wait := self.scenario.trip_by_id[trip_id].max_wait_s) is not None:
            self._limit(since, until, None, service + ms_down(wait), "max_wait_s", trip_id)

    def _window(self, point: str, span: Span, kind: LimitKind, owner: str = "") -> None:
        opens, closes = (None if time is None else time - self.origin for time in span)
        if opens is not None or closes is not None:
            self._limit(Z, point, opens, closes, kind, owner)

    def _limit(
        self, since: str, until: str, low: int | None, high: int | None, kind: LimitKind, owner: str = ""
    ) -> None:
        self.network.require(since, until, low, high, kind=kind, owner=owner)
