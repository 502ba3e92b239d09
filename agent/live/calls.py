"""A stop with the limits that any controllable route must keep there in the slowest traffic.

They are necessary and not sufficient: a cheap screen in front of the real check.
"""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from messages.plan import Stop
from messages.scenario import Scenario, Trip, Vehicle
from messages.times import ms_down
from planner.rides.rules import objection, ride_limit_ms, service_ms

NEVER = 2**62


class Call(NamedTuple):
    stop: Stop
    service: int
    soonest: int = 0
    """Serving cannot begin before this, whatever happens."""
    opens: int = 0
    """Nor before this, if the patient is ready as late as they may be."""
    closes: int = NEVER
    reach_by: int = NEVER
    """The vehicle must be there by then, in case the patient is ready as early as they may be."""
    ride: int = NEVER
    """At a drop-off: the longest time since boarding began."""


class Limits(NamedTuple):
    scenario: Scenario
    vehicle: Vehicle
    now: int
    ready: Mapping[str, int]
    excused: Container[str | None] = ()
    """The trips whose upper limits are overlooked. None stands for the vehicle."""

    def call(self, stop: Stop, direct_s: float | None = None) -> Call:
        """For any stop but the start."""
        scenario, service = self.scenario, service_ms(self.scenario, self.vehicle, stop)
        if stop.trip is not None:
            call = self._for_trip(scenario.trip_by_id[stop.trip], stop, service, direct_s)
        elif stop.kind == "break" and self.vehicle.break_:
            opens, closes = map(scenario.instant, self.vehicle.break_.window)
            call = Call(stop, service, opens, opens, closes, closes)
        else:
            closes = (stop.kind == "end" and scenario.span(self.vehicle.shift)[1]) or NEVER
            call = Call(stop, service, closes=closes, reach_by=closes)
        return Call(*call[:4]) if stop.trip in self.excused else call

    def _for_trip(self, trip: Trip, stop: Stop, service: int, direct_s: float | None) -> Call:
        scenario = self.scenario
        limit = ride_limit_ms(trip, direct_s)
        ride = NEVER if limit is None else limit + ms_down(trip.boarding_s)
        boards_from, boards_by = scenario.span(trip.pickup)
        alights_from, alights_by = scenario.dropoff_span(trip)
        agreed_from, agreed_by = scenario.span(stop.agreed)
        closes = min(alights_by or NEVER, agreed_by or NEVER)
        if stop.kind == "dropoff":
            opens = max(alights_from or 0, agreed_from or 0)
            return Call(stop, service, opens, opens, closes, closes, ride)
        soonest = opens = max(boards_from or 0, agreed_from or 0, (alights_from or 0) - ride)
        reach_by = closes = min(closes, boards_by or NEVER)
        if trip.ready:
            earliest, latest = map(scenario.instant, trip.ready)
            if trip.id in self.ready:
                earliest = latest = self.ready[trip.id]
            else:
                earliest, latest = max(earliest, self.now), max(latest, self.now)
            within = NEVER if trip.pickup_within_s is None else ms_down(trip.pickup_within_s)
            soonest, opens = max(soonest, min(earliest, latest)), max(opens, latest)
            closes, reach_by = min(closes, latest + within), min(reach_by, earliest + within)
        return Call(stop, service, soonest, opens, closes, reach_by)


def may_share(scenario: Scenario, vehicle: Vehicle, trip: Trip, others: Sequence[Trip]) -> bool:
    """Whether there is room for the trip beside these, and no rule against it."""
    if vehicle.capacity is not None:
        for kind, need in trip.needs.items():
            if need + sum(other.needs.get(kind, 0) for other in others) > vehicle.capacity.get(kind, 0):
                return False
    return not any(objection(scenario, trip, other) for other in others)
