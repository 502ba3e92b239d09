"""Where in the routes an unserved trip would need the least change.

This is only an estimate, made for all routes at once from the slowest traffic. It chooses which few places
are worth a real check.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from messages.scenario import Span
from messages.times import MINUTE
from planner.rides.rules import has_room, worst_case_window
from planner.routing.problem import (
    BREAK_HERE,
    NO_LIMIT,
    NOBODY,
    UNREACHABLE,
    Flags,
    Ints,
    Problem,
    trips_in,
)
from planner.routing.route_check import RouteCheck, ServiceWindow

_MOST_STOPS_PASSED = 10

# To change a promise to someone else counts as much more than to change the trip's own limits.
_OTHERS_FACTOR = 4
_OTHERS_SURCHARGE = 60 * MINUTE


class InsertionPoint(NamedTuple):
    """The pick-up goes before `order[first]`, and the drop-off before `order[last]`."""

    vehicle: int
    order: tuple[int, ...]
    first: int
    last: int
    estimate: int


class TripPosition(NamedTuple):
    """Where a trip was put, and when it is then over at the latest."""

    point: InsertionPoint
    over: int | None


class _GapTable(NamedTuple):
    """One entry for each pair of consecutive stops."""

    layout: Ints
    position: Ints
    before: Ints
    after: Ints
    leaves: Ints
    needed: Ints
    opens: Ints
    service: Ints
    due: Ints
    """The latest arrival at the stop after the gap that keeps the windows ahead."""
    spare_ride: Ints
    passable: Ints
    """Whether a patient may stay aboard through the stop after the gap."""


class _Rides(NamedTuple):
    """The trip aboard, picked up in each `first` gap and now leaving `here`.

    `leaves` and `overrun` have two rows: the trip taken as soon as the vehicle can, and at its own times.
    """

    first: Ints
    here: Ints
    allowed: Flags
    late: Ints
    ride: Ints
    detour: Ints
    leaves: Ints
    overrun: Ints


class InsertionFinder:
    def __init__(self, problem: Problem, orders: Sequence[Sequence[int]], agreed: Mapping[int, Span]) -> None:
        self.problem = problem
        self.layouts: list[tuple[int, tuple[int, ...]]] = []
        rows: list[tuple[int, ...]] = []
        riding: list[tuple[int, int]] = []
        for vehicle, order in enumerate(orders):
            linear = RouteCheck(problem, vehicle, trips_in(order), agreed)
            left = len(linear.breaks) - sum(stop < 0 for stop in order)
            for layout in ((*order, *[BREAK_HERE] * count) for count in range(left + 1)):
                for row, aboard in _rows(linear, layout):
                    riding += [(len(rows), trip) for trip in aboard]
                    rows.append((len(self.layouts), *row))
                self.layouts.append((vehicle, layout))
        self.gaps = _GapTable(*np.array(rows, np.int64).T)
        self.vehicle = np.array([vehicle for vehicle, _ in self.layouts])[self.gaps.layout]
        self.rider_gap, self.rider = np.array(riding, np.int64).reshape(-1, 2).T
        # A day has thousands of gaps but few different loadings, so room is judged at one gap of each.
        room = problem.vehicles.capacity[self.vehicle]
        np.subtract.at(room, self.rider_gap, problem.trips.needs[self.rider, None])
        own = np.where(np.isin(self.vehicle, problem.trips.pin), self.vehicle, NOBODY)
        room = np.column_stack([room.reshape(len(room), -1), own])
        _, samples, self.loading_of = np.unique(room, axis=0, return_index=True, return_inverse=True)
        vehicles, trips = problem.scenario.vehicles, problem.scenario.trips
        self.loadings = [
            (vehicles[self.vehicle[gap]], [trips[each] for each in self.rider[self.rider_gap == gap]])
            for gap in samples
        ]

    def points(
        self, trip: int, outward: TripPosition | None = None, *, forbidden: bool = False
    ) -> Iterator[InsertionPoint]:
        """The most promising first. `forbidden` asks for those that fellow passengers rule out instead."""
        allowed = self._allowed(trip)
        rides = self._board(trip, outward)
        found = []
        for passed in range(_MOST_STOPS_PASSED + 1):
            last = rides.first + passed
            rides = rides._replace(allowed=rides.allowed & allowed[last])
            estimate, added = self._alight(trip, rides, last)
            kept = (rides.allowed != forbidden) & (added < UNREACHABLE // 2)
            found.append(np.stack([estimate, added, rides.first, last])[:, kept])
            rides = self._ride_on(rides, last)
        ranked = np.concatenate(found, axis=1)
        previous = None
        for column in np.lexsort(ranked[::-1]):
            score, extra, begin, end = ranked[:, column].tolist()
            vehicle, order = self.layouts[self.gaps.layout[begin]]
            # Idle vehicles that are alike would otherwise fill the whole list.
            if len(order) > 1 or (score, extra, order, begin - end) != previous:
                yield InsertionPoint(
                    vehicle, order, int(self.gaps.position[begin]), int(self.gaps.position[end]), score
                )
            previous = score, extra, order, begin - end

    def _allowed(self, trip: int) -> Flags:
        trips, newcomer = self.problem.trips, self.problem.scenario.trips[trip]
        room = np.array([has_room(vehicle, newcomer, aboard) for vehicle, aboard in self.loadings])
        allowed: Flags = room[self.loading_of.ravel()]
        allowed[self.rider_gap[trips.clash[trip, self.rider]]] = False
        return allowed

    def _board(self, trip: int, outward: TripPosition | None) -> _Rides:
        gaps, stops, trips, pickup = self.gaps, self.problem.stops, self.problem.trips, 2 * trip
        scenario = self.problem.scenario
        suitable = np.array([has_room(vehicle, scenario.trips[trip]) for vehicle in scenario.vehicles])
        possible = suitable[self.vehicle]
        if trips.pin[trip] != NOBODY:
            possible &= self.vehicle == trips.pin[trip]
        if trips.host[trip] != NOBODY:
            possible &= np.isin(np.arange(len(possible)), self.rider_gap[self.rider == trips.host[trip]])
        not_before = np.full(len(possible), trips.ready_high[trip] if trips.has_ready[trip] else 0)
        if outward is not None:
            not_before = np.maximum(not_before, stops.earliest[pickup])
            together = self.vehicle == outward.point.vehicle
            may_part = outward.over is not None and not trips.same_vehicle[trip]
            possible &= np.where(together, gaps.position >= outward.point.last, may_part)
            not_before = np.where(together, not_before, np.maximum(not_before, outward.over or 0))
        inward = self._needed(gaps.before, pickup)
        first = np.flatnonzero(possible & (inward < UNREACHABLE))
        inward = inward[first]
        boards = np.maximum(
            np.maximum(gaps.leaves[first] + inward, not_before[first]), [[0], [stops.earliest[pickup]]]
        )
        closes = np.where(boards[0] > not_before[first], stops.reach_by[pickup], stops.latest[pickup])
        return _Rides(
            first=first,
            here=np.full(len(first), pickup),
            allowed=np.ones(len(first), np.bool_),
            late=np.maximum(boards[0] - closes, 0),
            ride=np.full(len(first), stops.service[pickup]),
            detour=inward + stops.service[pickup],
            leaves=boards + stops.service[pickup],
            overrun=np.zeros_like(boards),
        )

    def _alight(self, trip: int, rides: _Rides, last: Ints) -> tuple[Ints, Ints]:
        """The change that a drop-off in the `last` gaps would need, and the time that it adds there."""
        gaps, stops, dropoff = self.gaps, self.problem.stops, 2 * trip + 1
        inward = self._needed(rides.here, dropoff)
        onward = stops.service[dropoff] + self._needed(dropoff, gaps.after[last])
        alights = np.maximum(rides.leaves + inward, [[0], [stops.earliest[dropoff]]])
        overrun = np.maximum(rides.overrun, alights + onward - gaps.due[last])
        added = rides.detour + inward + onward - gaps.needed[last]
        own = rides.late + np.maximum(alights[0] - stops.latest[dropoff], 0) + overrun[1] - overrun[0]
        own += np.maximum(rides.ride + inward - self.problem.trips.max_ride[trip], 0)
        others = np.maximum(overrun[0], added - gaps.spare_ride[last])
        return own + np.where(others > 0, _OTHERS_SURCHARGE + _OTHERS_FACTOR * others, 0), added

    def _ride_on(self, rides: _Rides, last: Ints) -> _Rides:
        gaps = self.gaps
        drive = self._needed(rides.here, gaps.after[last])
        squeezed = rides.detour + drive - gaps.needed[last] - gaps.spare_ride[last]
        onward = rides._replace(
            here=gaps.after[last],
            ride=rides.ride + drive + gaps.service[last],
            detour=np.zeros_like(drive),
            leaves=np.maximum(rides.leaves + drive, gaps.opens[last]) + gaps.service[last],
            overrun=np.maximum(np.maximum(rides.overrun, squeezed), rides.leaves + drive - gaps.due[last]),
        )
        goes_on = (gaps.passable[last] > 0) & (drive < UNREACHABLE)
        return _Rides._make(column[..., goes_on] for column in onward)

    def _needed(self, source: Ints | int, target: Ints | int) -> Ints:
        legs, pair = self.problem.legs, (source, target)
        return np.asarray(np.where(legs.contingent[pair], legs.high[pair], legs.low[pair]), np.int64)


def _at_worst(linear: RouteCheck, stop: int) -> ServiceWindow:
    """The stop's window, for a patient who is ready at the worst time for each of its ends."""
    visit, rider = linear.visits[stop], linear.riders.get(stop // 2)
    if stop % 2 or rider is None or rider.ready is None:
        return visit
    return ServiceWindow(visit.service, *worst_case_window((visit.earliest, visit.latest), rider.ready))


def _rows(linear: RouteCheck, order: Sequence[int]) -> Iterator[tuple[tuple[int, ...], set[int]]]:
    """The columns of `_GapTable` from `position` on, and who is aboard, for each gap of one route."""
    stops = [linear.start, *order, linear.end]
    sites = [
        next(site for site in (stops[index::-1] if stop == BREAK_HERE else stops[index:]) if site >= 0)
        if stop < 0
        else stop
        for index, stop in enumerate(stops)
    ]
    breaks = iter(linear.breaks)
    visits = [next(breaks) if stop < 0 else _at_worst(linear, stop) for stop in stops]
    needed = [drive.needed if (drive := linear.drive(*pair)) else 0 for pair in pairwise(sites)]
    leaves, busy = [visits[0].earliest], [0]
    for time, visit in zip(needed, visits[1:], strict=True):
        leaves.append(max(leaves[-1] + time, visit.earliest) + visit.service)
        busy.append(busy[-1] + time + visit.service)
    due = [linear.at_end(sum(stop < 0 for stop in stops)).latest]
    for time, visit in zip(needed[:0:-1], visits[-2:0:-1], strict=True):
        due.append(min(visit.latest, due[-1] - time - visit.service))
    due.reverse()
    begins = {stop: busy[index] - visits[index].service for index, stop in enumerate(stops)}
    aboard: set[int] = set()
    for position, stop in enumerate(stops[:-1]):
        if position and stop >= 0:
            aboard = aboard ^ {stop // 2}
        rides = (linear.riders[trip].max_ride - begins[2 * trip + 1] + begins[2 * trip] for trip in aboard)
        spare = min(linear.max_duration - busy[-1], *rides, NO_LIMIT)
        ahead = visits[position + 1]
        passable = position < len(order) and order[position] >= 0
        timing = leaves[position], needed[position], ahead.earliest, ahead.service, due[position], spare
        yield (position, sites[position], sites[position + 1], *timing, passable), aboard
