"""A scenario as plain arrays, which the exact search and the fleet search both read.

Stops are numbered: trip t has pick-up 2t and drop-off 2t + 1, and each vehicle's start and end follow.
Times are milliseconds after `Problem.origin`, rounded exactly as `planner.rides.network` rounds them.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from messages.base import MAX_SECONDS
from messages.plan import Leg, Stop, StopKind, stop_id
from messages.scenario import OPEN, Scenario, Span, Trip, Window
from messages.times import DAY, SECOND, ms_down, ms_up, to_instant
from planner.rides.rules import (
    Readiness,
    boarding_and_ride_ms,
    first_outward,
    implied_windows,
    party_of,
    worst_case_window,
)
from planner.roads.travel import Travel
from planner.routing.objective import Weights, trip_worth, weights_of

NO_LIMIT = 1 << 40
UNREACHABLE = 1 << 30
NOBODY = -1

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# In an order, the driver's break: at the place of the stop before it, or at the place of the stop after it.
BREAK_HERE = -1
BREAK_AHEAD = -2

_PAIRS_AT_ONCE = 500_000


class Stops(NamedTuple):
    place: Ints
    service: Ints
    earliest: Ints
    latest: Ints
    """When serving may begin, narrowed by what the trip's other limits imply whatever the roads."""
    reach_by: Ints
    """Before `latest` if a patient who is ready early must not be kept waiting."""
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

    def readiness(self, trip: int) -> Readiness:
        return Readiness(self.ready_low.item(trip), self.ready_high.item(trip), self.within.item(trip))


class Vehicles(NamedTuple):
    start: Ints
    end: Ints
    capacity: Ints
    max_duration: Ints
    has_break: Flags
    break_opens: Ints
    break_closes: Ints
    break_length: Ints


class Legs(NamedTuple):
    """[stop, stop]. Bounds hold for every time at which the first stop can be left for the second."""

    low: NDArray[np.int32]
    typical: NDArray[np.int32]
    high: NDArray[np.int32]
    metres: NDArray[np.float64]
    contingent: Flags


@dataclass(frozen=True)
class Problem:
    scenario: Scenario
    travel: Travel
    origin: int
    stops: Stops
    trips: Trips
    vehicles: Vehicles
    legs: Legs
    weights: Weights
    described: dict[tuple[int, int], Leg | None] = field(default_factory=dict, init=False, repr=False)
    """The legs that `stops_of` has made, since routes that are tried differ in few of them."""


def make_problem(scenario: Scenario, travel: Travel) -> Problem:
    origin = scenario.day_start
    kinds = sorted({kind for trip in scenario.trips for kind in trip.needs})
    stated = _stated_stops(scenario, travel, origin)
    trips = _trips(scenario, origin, kinds, _direct(scenario, travel, origin, stated))
    stops, vehicles = _narrowed(stated, trips), _vehicles(scenario, origin, kinds)
    legs = _legs(travel, origin, stops)
    return Problem(scenario, travel, origin, stops, trips, vehicles, legs, weights_of(scenario))


def trips_in(order: Iterable[int]) -> set[int]:
    return {stop // 2 for stop in order if stop >= 0}


def stops_of(
    problem: Problem,
    vehicle: int,
    order: Sequence[int],
    agreed: Mapping[int, Span] | None = None,
    *,
    paths: bool = True,
) -> list[Stop]:
    """A route's stops, from its order without the start and the end.

    `agreed` gives some stops an extra window. Raises ValueError if a leg cannot be driven.
    """
    scenario, places = problem.scenario, problem.travel.places
    numbers = [int(problem.vehicles.start[vehicle]), *map(int, order), int(problem.vehicles.end[vehicle])]
    here = numbers[0]
    route = [Stop(id="start", kind="start", place=places[problem.stops.place[here]])]
    for position, number in enumerate(numbers[1:], start=1):
        if number == BREAK_HERE:
            route.append(Stop(id="break", kind="break", place=route[-1].place))
            continue
        there = numbers[position + 1] if number == BREAK_AHEAD else number
        place = places[problem.stops.place[there]]
        leg = None if place == route[-1].place else _leg(problem, here, there, paths)
        here = there
        if number == BREAK_AHEAD:
            route.append(Stop(id="break", kind="break", place=place, leg=leg))
        elif position == len(numbers) - 1:
            route.append(Stop(id="end", kind="end", place=place, leg=leg))
        else:
            trip = scenario.trips[number // 2].id
            kind: StopKind = "dropoff" if number % 2 else "pickup"
            direct = int(problem.trips.direct[number // 2])
            route.append(
                Stop(
                    id=stop_id(kind, trip),
                    kind=kind,
                    trip=trip,
                    place=place,
                    leg=leg,
                    agreed=_window(problem, agreed[number]) if agreed and number in agreed else OPEN,
                    direct_s=direct / SECOND if kind == "pickup" and direct < UNREACHABLE else None,
                )
            )
    return route


def _legs(travel: Travel, origin: int, stops: Stops) -> Legs:
    every, pairs = np.arange(len(stops.place)), np.ix_(stops.place, stops.place)
    low, typical, high = (np.empty((len(every),) * 2, np.int32) for _ in range(3))
    legs = Legs(low, typical, high, travel.metres[pairs], travel.contingent[pairs])
    step = max(1, _PAIRS_AT_ONCE // len(every))
    for first in range(0, len(every), step):
        rows = slice(first, first + step)
        earliest, latest = _leaving(stops, every[rows, None], every[None, :])
        times = travel.times(pairs[0][rows], pairs[1], origin + earliest, origin + latest)
        closed = np.broadcast_to(times.high > MAX_SECONDS * SECOND, low[rows].shape)
        for table, values in ((low, times.low), (typical, times.typical), (high, times.high)):
            table[rows] = np.where(closed, UNREACHABLE, values)
        legs.metres[rows][closed] = np.inf
    return legs


def _leaving(stops: Stops, source: Ints, target: Ints) -> tuple[Ints, Ints]:
    """The range in which the leg can begin. Where nothing ends it, it covers every time of day."""
    earliest = stops.earliest[source] + stops.service[source]
    latest = np.minimum(stops.leave_latest[source], stops.latest[target])
    open_ended = np.maximum(earliest, stops.earliest[target]) + DAY
    return earliest, np.where(latest >= NO_LIMIT, open_ended, np.maximum(earliest, latest))


def _leg(problem: Problem, source: int, target: int, path: bool) -> Leg | None:
    known = problem.described.get((source, target))
    if known and (known.path or not path):
        return known
    ends = [problem.travel.places[problem.stops.place[stop]] for stop in (source, target)]
    if problem.legs.high[source, target] >= UNREACHABLE:
        raise ValueError(f"the leg from stop {source} to stop {target} cannot be driven")
    earliest, latest = _leaving(problem.stops, np.array(source), np.array(target))
    leg = problem.described[source, target] = problem.travel.leg(
        ends[0], ends[1], problem.origin + int(earliest), problem.origin + int(latest), path=path
    )
    return leg


def _window(problem: Problem, span: Span) -> Window:
    opens, closes = (
        None
        if time is None or abs(time) >= NO_LIMIT
        else to_instant(problem.origin + int(time), problem.scenario.zone).isoformat()
        for time in span
    )
    return opens, closes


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
        reach_by=np.minimum(latest, last),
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
    times = travel.times(stops.place[pickups], stops.place[dropoffs], origin + earliest, origin + latest)
    return np.where(times.high > MAX_SECONDS * SECOND, UNREACHABLE, times.high).astype(np.int64)


def _narrowed(stops: Stops, trips: Trips) -> Stops:
    """Roads are left out of this, since a way through other stops may be quicker than a stated leg."""
    earliest, latest, reach_by, leave = (
        column.tolist() for column in (stops.earliest, stops.latest, stops.reach_by, stops.leave_latest)
    )
    for trip in range(len(trips.worth)):
        pickup, dropoff = 2 * trip, 2 * trip + 1
        boarding, ready = stops.service.item(pickup), trips.readiness(trip)
        stated = (earliest[pickup], latest[pickup]), (earliest[dropoff], latest[dropoff])
        boards, alights = implied_windows(*stated, trips.max_ride.item(trip), ready, boarding)
        earliest[pickup], latest[pickup] = boards
        earliest[dropoff], latest[dropoff] = alights
        reach_by[pickup], reach_by[dropoff] = worst_case_window(boards, ready)[1], alights[1]
        leave[pickup] = min(alights[1], boards[1] + boarding + trips.max_wait.item(trip))
    ends = (
        _ints(NO_LIMIT if time > NO_LIMIT // 2 else time for time in each)
        for each in (latest, reach_by, leave)
    )
    return Stops(stops.place, stops.service, _ints(earliest), *ends)


def _trips(scenario: Scenario, origin: int, kinds: list[str], direct: Ints) -> Trips:
    trips = scenario.trips
    number: dict[str | None, int] = {trip.id: index for index, trip in enumerate(trips)}
    ready_low, ready_high = _spans((scenario.span(trip.ready or OPEN) for trip in trips), origin)
    needs = _ints(trip.needs.get(kind, 0) for trip in trips for kind in kinds)
    return Trips(
        max_ride=_ints(map(_longest_ride, trips, direct.tolist())),
        max_wait=_ints(_limit(trip.max_wait_s) for trip in trips),
        has_ready=np.array([trip.ready is not None for trip in trips], np.bool_),
        ready_low=np.maximum(ready_low, 0),
        ready_high=np.maximum(ready_high, 0),
        within=_ints(_limit(trip.pickup_within_s) for trip in trips),
        direct=direct,
        needs=needs.reshape(len(trips), len(kinds)),
        clash=_clashes(scenario, _ints(number[party_of(scenario, trip)] for trip in trips)),
        host=_ints(number.get(trip.with_, NOBODY) for trip in trips),
        outward=_ints(number.get(trip.return_of, NOBODY) for trip in trips),
        group=_ints(number[first_outward(scenario, trip)] for trip in trips),
        worth=trip_worth(scenario),
    )


def _longest_ride(trip: Trip, direct: int) -> int:
    return min(boarding_and_ride_ms(trip, direct / SECOND if direct < UNREACHABLE else None), NO_LIMIT)


def _clashes(scenario: Scenario, party: Ints) -> Flags:
    """`rules.objection` for all pairs at once, since a large day has millions."""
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
