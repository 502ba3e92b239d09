"""The limits of a scenario's stops, trips and vehicles, as arrays, numbered as `problem.py` says."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from messages.base import MAX_SECONDS
from messages.scenario import OPEN, Scenario, Span, Trip
from messages.times import DAY, SECOND, ms_down, ms_up
from planner.rides.network import ride_limit_ms
from planner.rides.sharing import first_outward, party_of
from planner.routing.objective import trip_worth

if TYPE_CHECKING:
    from planner.roads.travel import Travel

NO_LIMIT = 1 << 40
UNREACHABLE = 1 << 30
NOBODY = -1

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Stops(NamedTuple):
    place: Ints
    service: Ints
    earliest: Ints
    latest: Ints
    """When serving may begin, narrowed by what the trip's other limits imply whatever the roads."""
    leave_latest: Ints


class Trips(NamedTuple):
    max_ride: Ints
    """From the start of boarding to the start of alighting."""
    max_wait: Ints
    has_ready: Flags
    ready_low: Ints
    ready_high: Ints
    within: Ints
    direct: Ints
    needs: Ints
    clash: Flags
    """[trip, trip]: never aboard together, for their tags or because one is private."""
    host: Ints
    outward: Ints
    group: Ints
    """Trips of one group are all served, or none."""
    worth: NDArray[np.float64]


class Vehicles(NamedTuple):
    start: Ints
    end: Ints
    capacity: Ints
    max_duration: Ints
    has_break: Flags
    break_opens: Ints
    break_closes: Ints
    break_length: Ints


def tabulate(scenario: Scenario, travel: Travel, origin: int) -> tuple[Stops, Trips, Vehicles]:
    kinds = sorted({kind for trip in scenario.trips for kind in trip.needs})
    stated = _stated_stops(scenario, travel, origin)
    trips = _trips(scenario, origin, kinds, _direct(scenario, travel, origin, stated))
    return _narrowed(stated, trips), trips, _vehicles(scenario, origin, kinds)


def _stated_stops(scenario: Scenario, travel: Travel, origin: int) -> Stops:
    rows: list[tuple[str, float, Span]] = []
    for trip in scenario.trips:
        rows.append((trip.origin, trip.boarding_s, scenario.span(trip.pickup)))
        rows.append((trip.destination, trip.alighting_s, scenario.dropoff_span(trip)))
    for vehicle in scenario.vehicles:
        opens, closes = scenario.span(vehicle.shift)
        shift = scenario.origin(vehicle) if opens is None else opens, closes
        rows += [(vehicle.start, 0, shift), (vehicle.end_place, 0, shift)]
    earliest, latest = _spans((span for _, _, span in rows), origin)
    depots = slice(2 * len(scenario.trips), None)
    last = latest[depots].max()
    return Stops(
        place=_ints(travel.index[place] for place, _, _ in rows),
        service=_ints(ms_up(seconds) for _, seconds, _ in rows),
        earliest=np.maximum(earliest, earliest[depots].min()),
        latest=np.minimum(latest, last),
        leave_latest=np.full(len(rows), last),
    )


def _direct(scenario: Scenario, travel: Travel, origin: int, stops: Stops) -> Ints:
    """Each trip's slowest direct drive, over the times at which it could begin."""
    if not scenario.trips:
        return _ints(())
    pickups, dropoffs = slice(0, 2 * len(scenario.trips), 2), slice(1, 2 * len(scenario.trips), 2)
    ready, _ = _spans((scenario.span(trip.ready or OPEN) for trip in scenario.trips), origin)
    earliest = np.maximum(stops.earliest[pickups], ready)
    latest = np.clip(np.minimum(stops.latest[pickups], stops.latest[dropoffs]), earliest, earliest + DAY)
    slowest = travel.times(
        stops.place[pickups], stops.place[dropoffs], origin + earliest, origin + latest
    ).high
    return np.where(slowest > MAX_SECONDS * SECOND, UNREACHABLE, slowest).astype(np.int64)


def _narrowed(stops: Stops, trips: Trips) -> Stops:
    """Roads are left out of this, since a way through other stops may be quicker than a stated leg."""
    pickups, dropoffs = slice(0, 2 * len(trips.worth), 2), slice(1, 2 * len(trips.worth), 2)
    earliest, latest, leave = stops.earliest.copy(), stops.latest.copy(), stops.leave_latest.copy()
    boarding = stops.service[pickups]
    earliest[pickups] = np.maximum.reduce(
        [earliest[pickups], trips.ready_low, earliest[dropoffs] - trips.max_ride]
    )
    latest[pickups] = np.minimum.reduce(
        [latest[pickups], trips.ready_high + trips.within, latest[dropoffs] - boarding]
    )
    earliest[dropoffs] = np.maximum(earliest[dropoffs], earliest[pickups] + boarding)
    latest[dropoffs] = np.minimum(latest[dropoffs], latest[pickups] + trips.max_ride)
    leave[pickups] = np.minimum(latest[dropoffs], latest[pickups] + boarding + trips.max_wait)
    for ends in (latest, leave):
        ends[ends > NO_LIMIT // 2] = NO_LIMIT
    return stops._replace(earliest=earliest, latest=latest, leave_latest=leave)


def _trips(scenario: Scenario, origin: int, kinds: list[str], direct: Ints) -> Trips:
    trips = scenario.trips
    number: dict[str | None, int] = {trip.id: index for index, trip in enumerate(trips)}
    ready_low, ready_high = _spans((scenario.span(trip.ready or OPEN) for trip in trips), origin)
    return Trips(
        max_ride=_ints(map(_longest_ride, trips, direct.tolist())),
        max_wait=_ints(_limit(trip.max_wait_s) for trip in trips),
        has_ready=np.array([trip.ready is not None for trip in trips], np.bool_),
        ready_low=np.maximum(ready_low, 0),
        ready_high=np.maximum(ready_high, 0),
        within=_ints(_limit(trip.pickup_within_s) for trip in trips),
        direct=direct,
        needs=_ints(trip.needs.get(kind, 0) for trip in trips for kind in kinds).reshape(
            len(trips), len(kinds)
        ),
        clash=_clashes(scenario, _ints(number[party_of(scenario, trip)] for trip in trips)),
        host=_ints(number.get(trip.with_, NOBODY) for trip in trips),
        outward=_ints(number.get(trip.return_of, NOBODY) for trip in trips),
        group=_ints(number[first_outward(scenario, trip)] for trip in trips),
        worth=trip_worth(scenario),
    )


def _longest_ride(trip: Trip, direct: int) -> int:
    ride = ride_limit_ms(trip, direct / SECOND if direct < UNREACHABLE else None)
    return NO_LIMIT if ride is None else ms_down(trip.boarding_s) + ride


def _clashes(scenario: Scenario, party: Ints) -> Flags:
    private = np.array([trip.private for trip in scenario.trips], np.bool_)
    clash: Flags = (private[:, None] | private) & (party[:, None] != party)
    bearers: dict[str, list[int]] = {}
    for index, trip in enumerate(scenario.trips):
        for tag in trip.tags:
            bearers.setdefault(tag, []).append(index)
    for first, second in set(scenario.incompatible):
        if first in bearers and second in bearers:
            clash[np.ix_(bearers[first], bearers[second])] = True
            clash[np.ix_(bearers[second], bearers[first])] = True
    np.fill_diagonal(clash, False)
    return clash


def _vehicles(scenario: Scenario, origin: int, kinds: list[str]) -> Vehicles:
    vehicles = scenario.vehicles
    breaks = [vehicle.break_ for vehicle in vehicles]
    start = 2 * (len(scenario.trips) + np.arange(len(vehicles), dtype=np.int64))
    opens, closes = _spans((scenario.span(rest.window if rest else OPEN) for rest in breaks), origin)
    return Vehicles(
        start=start,
        end=start + 1,
        capacity=_ints(
            NO_LIMIT if vehicle.capacity is None else vehicle.capacity.get(kind, 0)
            for vehicle in vehicles
            for kind in kinds
        ).reshape(len(vehicles), len(kinds)),
        max_duration=_ints(_limit(vehicle.max_duration_s) for vehicle in vehicles),
        has_break=np.array([rest is not None for rest in breaks], np.bool_),
        break_opens=opens,
        break_closes=closes,
        break_length=_ints(ms_up(rest.duration_s) if rest else 0 for rest in breaks),
    )


def _spans(spans: Iterable[Span], origin: int) -> tuple[Ints, Ints]:
    listed = list(spans)
    return (
        _ints(0 if opens is None else opens - origin for opens, _ in listed),
        _ints(NO_LIMIT if closes is None else closes - origin for _, closes in listed),
    )


def _limit(seconds: float | None) -> int:
    return NO_LIMIT if seconds is None else ms_down(seconds)


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)
