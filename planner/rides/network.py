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
from planner.rides.rules import (
    NEVER,
    SOFT_RIDE,
    LimitKind,
    boarding_and_ride_ms,
    break_at,
    breaks_left,
    parking_ms,
    promised_span,
    service_ms,
)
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
    for stop, parking in zip(stops, parking_ms(scenario, stops), strict=True):
        builder.add(stop, parking)
    builder.end_stand()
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
        self.breaks: list[Stop] = []
        self.standing: dict[str, tuple[str, int]] = {}
        """For each rider: the point at which their wait began, and the time since that is not waiting."""
        self.waits_add_up = scenario.plan_format > 1

    def add(self, stop: Stop, parking: int) -> None:
        if stop.kind == "start":
            self._window(
                self.start, (self.scenario.span(self.vehicle.shift)[0] or self.origin, None), "shift"
            )
            return
        points = points_of(stop.id)
        if stop.leg is not None:
            self.end_stand()
        self._drive(stop.leg, points.arrive)
        if stop.kind == "end":
            self._end(points.arrive)
            return
        service = service_ms(self.scenario, self.vehicle, stop)
        self.network.require(points.arrive, points.serve, parking, kind="order")
        self.network.require(points.serve, points.depart, service, kind="service", owner=stop.trip or "")
        self._window(points.serve, self.scenario.span(stop.agreed), "agreed", stop.trip or "")
        self.last_departure = points.depart
        for trip_id in self.aboard:
            since, busy = self.standing.get(trip_id, (points.arrive, 0))
            busy += parking + (0 if trip_id == stop.trip else service + ms_up(stop.service_s or 0))
            self.standing[trip_id] = since, busy
            if trip_id != stop.trip:
                self._end_wait_of_stop(trip_id)
        if stop.kind == "via":
            return
        if stop.trip is None:
            self._rest(stop, points)
        elif stop.kind == "pickup":
            self._board(self.scenario.trip_by_id[stop.trip], stop, points, service)
            self.aboard[stop.trip] = stop
        else:
            self._alight(self.scenario.trip_by_id[stop.trip], points, self.aboard.pop(stop.trip))

    def end_stand(self) -> None:
        for trip_id in list(self.standing):
            self._end_wait(trip_id, self.last_departure)

    def _drive(self, leg: Leg | None, arrival: str) -> None:
        low, high = leg_bounds(leg)
        if leg is not None and leg.contingent and high > 0:
            self.network.link(self.last_departure, arrival, low, high, kind="travel")
        else:
            self.network.require(self.last_departure, arrival, low, high, kind="travel")

    def _board(self, trip: Trip, stop: Stop, points: Points, boarding: int) -> None:
        asked = self.scenario.span(trip.pickup)
        self._window(points.serve, asked, "pickup", trip.id)
        # An end that the promise shares with the trip's own window would be told twice when it breaks.
        opens, closes = (
            None if told == own else told for told, own in zip(promised_span(stop), asked, strict=True)
        )
        self._window(points.serve, (opens, closes), "promise", trip.id)
        self.standing[trip.id] = points.serve, boarding
        self._end_wait_of_stop(trip.id)
        if trip.ready is None:
            return
        earliest, latest = (max(0, self.scenario.instant(time) - self.origin) for time in trip.ready)
        ready = ready_point(trip.id)
        self.network.link(Z, ready, earliest, latest, kind="ready", owner=trip.id)
        within = None if trip.pickup_within_s is None else ms_down(trip.pickup_within_s)
        self._limit(ready, points.serve, 0, within, "pickup_within_s", trip.id)

    def _alight(self, trip: Trip, points: Points, pickup: Stop) -> None:
        self._window(points.serve, self.scenario.dropoff_span(trip), "dropoff", trip.id)
        self._end_wait(trip.id, points.serve)
        boarding = points_of(pickup.id).serve
        if (longest := boarding_and_ride_ms(trip, pickup.direct_s)) < NEVER:
            self._limit(boarding, points.serve, None, longest, "max_ride_s", trip.id)
        if pickup.soft_ride_s is not None:
            longest = ms_down(trip.boarding_s) + ms_down(pickup.soft_ride_s)
            self.network.require(boarding, points.serve, None, longest, kind=SOFT_RIDE, owner=trip.id)

    def _rest(self, stop: Stop, points: Points) -> None:
        if taken := break_at(self.vehicle, stop):
            self._window(points.serve, self.scenario.span(taken.window), "break")
        self.breaks.append(stop)

    def _end(self, arrival: str) -> None:
        self._window(arrival, (None, self.scenario.span(self.vehicle.shift)[1]), "shift")
        if self.vehicle.max_duration_s is not None:
            longest = ms_down(self.vehicle.max_duration_s)
            self._limit(self.start, arrival, None, longest, "max_duration_s")
        if left := breaks_left(self.scenario, self.vehicle, self.breaks):
            self._window(arrival, (None, self.scenario.instant(left[0].window[1])), "break")

    def _end_wait(self, trip_id: str, until: str) -> None:
        since, busy = self.standing.pop(trip_id)
        if (wait := self.scenario.trip_by_id[trip_id].max_wait_s) is not None:
            self._limit(since, until, None, busy + ms_down(wait), "max_wait_s", trip_id)

    def _end_wait_of_stop(self, trip_id: str) -> None:
        """A plan of format 1 was proved with a fresh wait at each stop."""
        if not self.waits_add_up:
            self._end_wait(trip_id, self.last_departure)

    def _window(self, point: str, span: Span, kind: LimitKind, owner: str = "") -> None:
        opens, closes = (None if time is None else time - self.origin for time in span)
        if opens is not None or closes is not None:
            self._limit(Z, point, opens, closes, kind, owner)

    def _limit(
        self, since: str, until: str, low: int | None, high: int | None, kind: LimitKind, owner: str = ""
    ) -> None:
        self.network.require(since, until, low, high, kind=kind, owner=owner)
