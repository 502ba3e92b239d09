"""A scenario as plain arrays, which the exact search and the fleet search both read.

Stops are numbered: trip t has pick-up 2t and drop-off 2t + 1, and each vehicle's start and end follow.
Times are milliseconds after `Problem.origin`, rounded exactly as `planner.rides.network` rounds them.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from messages.base import MAX_SECONDS
from messages.plan import Leg
from messages.scenario import OPEN, Scenario, Span, Trip
from messages.times import DAY, SECOND, ms_down, ms_up
from planner.rides.rules import (
    Interval,
    Readiness,
    boarding_and_ride_ms,
    first_outward,
    implied_windows,
    party_of,
    usual_soft_ride_s,
    worst_case_window,
)
from planner.roads.travel import Travel
from planner.routing.commitments import NOTHING_SETTLED, Aboard, Commitments, rest_of_day
from planner.routing.objective import Weights, trip_worth, weights_of
from planner.routing.ways import least_through_others

NO_LIMIT = 1 << 40
UNREACHABLE = 1 << 30
NOBODY = -1

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# In an order, the driver's next break: at the place of the stop before it, or of the stop after it.
BREAK_HERE = -1
BREAK_AHEAD = -2

_PAIRS_AT_ONCE = 500_000
# Part of what `rules.is_in_range` allows for rounding.
_METRES_SPARED = 0.1


class Stops(NamedTuple):
    place: Ints
    service: Ints
    parking: Ints
    """The place's `stop_s`. `Legs` has it too, wherever it is spent."""
    earliest: Ints
    latest: Ints
    """When serving may begin, narrowed by what the trip's other limits imply whatever the roads."""
    reach_by: Ints
    """Before `latest` if a patient who is ready early must not be kept waiting."""
    leave_latest: Ints


class Trips(NamedTuple):
    max_ride: Ints
    """From the start of boarding to the start of alighting."""
    soft_ride: Ints
    """Like `max_ride`, for a trip that has none. It gives way if the trip would otherwise be unserved."""
    max_wait: Ints
    first_wait: Ints
    """At the place of the pick-up. It is less for a patient aboard who has waited there already."""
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
    pin: Ints
    """The only vehicle that may take it, or NOBODY."""
    same_vehicle: Flags
    former: Ints
    """The vehicle that it should stay with if it can, or NOBODY."""
    aboard: Flags
    """Its pick-up only stands for the patient being aboard, so it comes straight after the start."""
    promised_from: Ints
    promised_until: Ints

    def promise(self, trip: int) -> Interval | None:
        opens, closes = self.promised_from.item(trip), self.promised_until.item(trip)
        return None if closes == NO_LIMIT else (opens, closes)

    def readiness(self, trip: int) -> Readiness:
        return Readiness(self.ready_low.item(trip), self.ready_high.item(trip), self.within.item(trip))


class Vehicles(NamedTuple):
    start: Ints
    end: Ints
    capacity: Ints
    """[vehicle, layout, kind]. A vehicle with fewer layouts repeats its last."""
    max_duration: Ints
    max_metres: NDArray[np.float64]
    break_count: Ints
    break_opens: Ints
    """[vehicle, break], as are the next two."""
    break_closes: Ints
    break_length: Ints


class Legs(NamedTuple):
    """[stop, stop]. Bounds hold for every time at which the first stop can be left for the second.

    `low` and `high` run until serving can begin, so they include parking.
    """

    low: NDArray[np.int32]
    typical: NDArray[np.int32]
    high: NDArray[np.int32]
    metres: NDArray[np.float64]
    contingent: Flags


@dataclass(frozen=True)
class Problem:
    scenario: Scenario
    """What is left of the day."""
    travel: Travel
    origin: int
    stops: Stops
    trips: Trips
    vehicles: Vehicles
    legs: Legs
    weights: Weights
    settled: Commitments
    described: dict[tuple[int, int], Leg | None] = field(default_factory=dict, init=False, repr=False)
    """The legs that `stops_of` has made, since routes that are tried differ in few of them."""


def make_problem(scenario: Scenario, travel: Travel, settled: Commitments = NOTHING_SETTLED) -> Problem:
    origin, scenario = scenario.day_start, rest_of_day(scenario, settled)
    kinds = sorted({kind for trip in scenario.trips for kind in trip.needs})
    stated = _stated_stops(scenario, travel, origin)
    trips = _trips(scenario, origin, kinds, _direct(scenario, travel, origin, stated), settled)
    stops, vehicles = _narrowed(stated, trips), _vehicles(scenario, origin, kinds)
    legs = _legs(travel, origin, stops)
    problem = Problem(scenario, travel, origin, stops, trips, vehicles, legs, weights_of(scenario), settled)
    for vehicle in range(len(scenario.vehicles)):
        _join_depots(problem, vehicle)
    _limit_indirect_rides(problem)
    return problem


def without_promises(problem: Problem, trips: Collection[int]) -> Problem:
    opens, closes = problem.trips.promised_from.copy(), problem.trips.promised_until.copy()
    opens[list(trips)], closes[list(trips)] = 0, NO_LIMIT
    return replace(problem, trips=problem.trips._replace(promised_from=opens, promised_until=closes))


def trips_in(order: Iterable[int]) -> set[int]:
    return {stop // 2 for stop in order if stop >= 0}


def _legs(travel: Travel, origin: int, stops: Stops) -> Legs:
    every, pairs = np.arange(len(stops.place)), np.ix_(stops.place, stops.place)
    low, typical, high = (np.empty((len(every),) * 2, np.int32) for _ in range(3))
    legs = Legs(low, typical, high, travel.metres[pairs], travel.contingent[pairs])
    step = max(1, _PAIRS_AT_ONCE // len(every))
    for first in range(0, len(every), step):
        rows = slice(first, first + step)
        earliest, latest = leaving_range(stops, every[rows, None], every[None, :])
        times = travel.times(pairs[0][rows], pairs[1], origin + earliest, origin + latest)
        closed = np.broadcast_to(times.high > MAX_SECONDS * SECOND, low[rows].shape)
        parking = stops.parking * (stops.place[rows, None] != stops.place)
        for table, values in (
            (low, times.low + parking),
            (typical, times.typical),
            (high, times.high + parking),
        ):
            table[rows] = np.where(closed, UNREACHABLE, values)
        legs.metres[rows][closed] = np.inf
    return legs


def _join_depots(problem: Problem, number: int) -> None:
    """Set the legs from the vehicle's start and to its end, where they are not simply drives."""
    vehicle, legs, stops = problem.scenario.vehicles[number], problem.legs, problem.stops
    start, end = problem.vehicles.start[number], problem.vehicles.end[number]
    past = problem.settled.pasts.get(vehicle.id)
    if vehicle.open_end:
        for table in legs:
            table[:, end] = 0
    riders = 2 * np.flatnonzero(problem.trips.aboard & (problem.trips.pin == number))
    here, leaving = stops.place == stops.place[start], np.append(riders, start)
    if not (past and past.has_parked):
        for table in (legs.low, legs.high):
            table[np.ix_(leaving, here)] += stops.parking[here].astype(np.int32)
    if past is None:
        return
    if past.left_at is not None:
        # It must drive to its end even if it is given nothing to do, which then costs nothing.
        weights, home = problem.weights, (start, end)
        drive = weights.per_metre[number] * legs.metres[home] + weights.driving * legs.typical[home]
        weights.fixed[number] = -drive if np.isfinite(drive) else 0
    if len(riders):
        doubt = past.free[1] - past.free[0]
        for table, value in ((legs.low, 0), (legs.high, doubt)):
            table[start] = np.where(table[start] < UNREACHABLE, table[start] + doubt, UNREACHABLE)
            table[:, riders] = UNREACHABLE
            table[np.ix_(riders, riders)] = 0
            table[start, riders] = value
        legs.contingent[start, riders] = True


def _limit_indirect_rides(problem: Problem) -> None:
    """Where no leg joins a trip's ends, the quickest way through other stops stands for its direct drive."""
    scenario, trips, high = problem.scenario, problem.trips, problem.legs.high
    lacking = np.flatnonzero((trips.direct >= UNREACHABLE) & ~trips.aboard).tolist()
    lacking = [trip for trip in lacking if usual_soft_ride_s(scenario, scenario.trips[trip], 0) is not None]
    if not lacking:
        return
    ways = least_through_others(high, high < UNREACHABLE, len(scenario.trips), [2 * trip for trip in lacking])
    for trip, way in zip(lacking, ways, strict=True):
        if way[2 * trip + 1] <= MAX_SECONDS * SECOND:
            trips.direct[trip] = way[2 * trip + 1]
            trips.soft_ride[trip] = _soft_ride(
                scenario, scenario.trips[trip], trips.direct.item(trip), problem.settled, None
            )


def leaving_range(stops: Stops, source: Ints, target: Ints) -> tuple[Ints, Ints]:
    """The range in which the leg can begin. Where nothing ends it, it covers every time of day."""
    earliest = stops.earliest[source] + stops.service[source]
    latest = np.minimum(stops.leave_latest[source], stops.latest[target])
    open_ended = np.maximum(earliest, stops.earliest[target]) + DAY
    return earliest, np.where(latest >= NO_LIMIT, open_ended, np.maximum(earliest, latest))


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
        parking=_ints(ms_up(scenario.places[place].stop_s or 0) for place, _, _ in rows)
        * (np.arange(len(rows)) < depots.start),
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
    return Stops(stops.place, stops.service, stops.parking, _ints(earliest), *ends)


def _trips(scenario: Scenario, origin: int, kinds: list[str], direct: Ints, settled: Commitments) -> Trips:
    trips, aboard = scenario.trips, settled.aboard
    vehicles: dict[str | None, int] = {vehicle.id: index for index, vehicle in enumerate(scenario.vehicles)}
    former = {stop.trip: vehicle for vehicle, stops in settled.routes.items() for stop in stops}
    told = (settled.promises.get(trip.id) if trip.id not in aboard else None for trip in trips)
    promised_from, promised_until = _spans((promise or (None, None) for promise in told), origin)
    is_aboard = np.array([trip.id in aboard for trip in trips], np.bool_)
    max_wait = _ints(_limit(trip.max_wait_s) for trip in trips)
    waited = _ints(aboard[trip.id][1].waited if trip.id in aboard else 0 for trip in trips)
    number: dict[str | None, int] = {trip.id: index for index, trip in enumerate(trips)}
    ready_low, ready_high = _spans((scenario.span(trip.ready or OPEN) for trip in trips), origin)
    needs = _ints(trip.needs.get(kind, 0) for trip in trips for kind in kinds)
    return Trips(
        max_ride=_ints(map(_longest_ride, trips, direct.tolist())),
        soft_ride=_ints(
            _soft_ride(scenario, *each, settled, aboard.get(each[0].id))
            for each in zip(trips, direct.tolist(), strict=True)
        ),
        max_wait=max_wait,
        first_wait=np.where(max_wait < NO_LIMIT, np.maximum(max_wait - waited, 0), NO_LIMIT),
        has_ready=np.array([trip.ready is not None for trip in trips], np.bool_),
        ready_low=np.maximum(ready_low, 0),
        ready_high=np.maximum(ready_high, 0),
        within=_ints(_limit(trip.pickup_within_s) for trip in trips),
        direct=direct,
        needs=needs.reshape(len(trips), len(kinds)),
        clash=_clashes(scenario, _ints(number[party_of(scenario, trip)] for trip in trips))
        & ~(is_aboard[:, None] & is_aboard),
        host=_ints(number.get(trip.with_, NOBODY) for trip in trips),
        outward=_ints(number.get(trip.return_of, NOBODY) for trip in trips),
        group=_ints(number[first_outward(scenario, trip, aboard)] for trip in trips),
        worth=trip_worth(scenario, aboard, former.keys() | settled.promises.keys()),
        pin=_ints(vehicles.get(pin, NOBODY) for pin in _pins(scenario)),
        same_vehicle=np.array([bool(trip.same_vehicle) for trip in trips], np.bool_),
        former=_ints(vehicles.get(former.get(trip.id), NOBODY) for trip in trips),
        aboard=is_aboard,
        promised_from=promised_from,
        promised_until=promised_until,
    )


def _longest_ride(trip: Trip, direct: int) -> int:
    return min(boarding_and_ride_ms(trip, direct / SECOND if direct < UNREACHABLE else None), NO_LIMIT)


def _soft_ride(
    scenario: Scenario, trip: Trip, direct: int, settled: Commitments, riding: tuple[str, Aboard] | None
) -> int:
    if riding is None:
        seconds = usual_soft_ride_s(scenario, trip, direct / SECOND if direct < UNREACHABLE else None)
        return NO_LIMIT if seconds is None else ms_down(trip.boarding_s) + ms_down(seconds)
    vehicle, rider = riding
    if rider.pickup.soft_ride_s is None:
        return NO_LIMIT
    return max(0, rider.boarded + ms_down(rider.pickup.soft_ride_s) - settled.pasts[vehicle].free[1])


def _pins(scenario: Scenario) -> list[str | None]:
    """A trip's pin holds for the legs that must share its vehicle, unless they name another."""

    leaders = [_leader(scenario, trip) for trip in scenario.trips]
    shared = {name: trip.vehicle for trip, name in zip(scenario.trips, leaders, strict=True) if trip.vehicle}
    return [trip.vehicle or shared.get(name) for trip, name in zip(scenario.trips, leaders, strict=True)]


def _leader(scenario: Scenario, trip: Trip) -> str:
    while trip.same_vehicle and trip.return_of:
        trip = scenario.trip_by_id[trip.return_of]
    return trip.id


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
    start = 2 * (len(scenario.trips) + np.arange(len(vehicles), dtype=np.int64))
    layouts = max(1, *(len(vehicle.all_layouts) for vehicle in vehicles))
    capacity = np.full((len(vehicles), layouts, len(kinds)), NO_LIMIT, np.int64)
    breaks = [scenario.breaks_of(vehicle) for vehicle in vehicles]
    opens, closes, length = np.zeros((3, len(vehicles), max(map(len, breaks))), np.int64)
    for number, vehicle in enumerate(vehicles):
        for index, layout in enumerate(vehicle.all_layouts):
            capacity[number, index:] = [layout.get(kind, 0) for kind in kinds]
        for index, taken in enumerate(breaks[number]):
            opens[number, index], closes[number, index] = (
                scenario.instant(time) - origin for time in taken.window
            )
            length[number, index] = ms_up(taken.duration_s)
    return Vehicles(
        start=start,
        end=start + 1,
        capacity=capacity,
        max_duration=_ints(_limit(vehicle.max_duration_s) for vehicle in vehicles),
        max_metres=np.array(
            [np.inf if each.max_metres is None else each.max_metres + _METRES_SPARED for each in vehicles]
        ),
        break_count=_ints(map(len, breaks)),
        break_opens=opens,
        break_closes=closes,
        break_length=length,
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
