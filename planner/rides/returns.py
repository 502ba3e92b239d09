"""What keeps a return after its outward trip when two vehicles drive them: their windows alone."""

from messages.plan import Stop
from messages.scenario import OPEN, Scenario, Trip, Vehicle
from messages.times import ms_down, ms_up
from planner.rides.network import ride_limit_ms


def alighted_by(scenario: Scenario, vehicle: Vehicle, pickup: Stop, dropoff: Stop) -> int | None:
    """When the trip is over at the latest, if its limits say."""
    trip = scenario.trip_by_id[pickup.trip or ""]
    boards_by = [scenario.span(trip.pickup)[1], scenario.span(pickup.agreed)[1]]
    if trip.ready and trip.pickup_within_s is not None:
        ready_by = max(scenario.instant(trip.ready[1]), scenario.origin(vehicle))
        boards_by.append(ready_by + ms_down(trip.pickup_within_s))
    closes = [
        scenario.dropoff_span(trip)[1],
        scenario.span(dropoff.agreed)[1],
        scenario.span(vehicle.shift)[1],
    ]
    if (ride := _boarding_and_ride(trip, pickup)) is not None:
        closes += [time + ride for time in boards_by if time is not None]
    return min((time + ms_up(trip.alighting_s) for time in closes if time is not None), default=None)


def boards_from(scenario: Scenario, vehicle: Vehicle, pickup: Stop) -> int:
    """When boarding can begin at the earliest."""
    trip = scenario.trip_by_id[pickup.trip or ""]
    opens = [
        scenario.span(window)[0] for window in (trip.pickup, pickup.agreed, trip.ready or OPEN, vehicle.shift)
    ]
    ride, alights_from = _boarding_and_ride(trip, pickup), scenario.dropoff_span(trip)[0]
    if ride is not None and alights_from is not None:
        opens.append(alights_from - ride)
    return max(time for time in (*opens, scenario.origin(vehicle)) if time is not None)


def _boarding_and_ride(trip: Trip, pickup: Stop) -> int | None:
    ride = ride_limit_ms(trip, pickup.direct_s)
    return None if ride is None else ms_down(trip.boarding_s) + ride
