"""One vehicle's part of a problem in plain Python, with the rules for each step of a route.

It serves the exact search and the reasons for unserved trips, which are too small to wait for a compiler.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from messages.scenario import Span
from planner.routing.problem import BREAK_AHEAD, BREAK_HERE, Problem
from planner.routing.tables import NO_LIMIT, NOBODY, UNREACHABLE
from planner.routing.tail import DRIVER, Tail

# A waiting limit is a budget from a point of the same stop.
_ARRIVAL, _BOARDING = -2, -3


class Drive(NamedTuple):
    needed: int
    """The time to leave for it: its slowest, or its fastest where the driver is told when to arrive."""
    possible: int
    """The time that is sure to be spent on it, if the agent wishes."""
    contingent: bool
    typical: int
    metres: float


class Visit(NamedTuple):
    service: int
    earliest: int
    latest: int


class Rider(NamedTuple):
    max_ride: int
    max_wait: int
    ready: tuple[int, int, int] | None
    needs: list[int]


class Course:
    def __init__(
        self,
        problem: Problem,
        vehicle: int,
        trips: Iterable[int],
        agreed: Mapping[int, Span] | None = None,
        *,
        unlimited: Collection[int] = (),
    ) -> None:
        """The `unlimited` trips keep none of their own time limits."""
        self._unlimited = unlimited
        self.problem = problem
        self.vehicle = vehicle
        vehicles = problem.vehicles
        self.start, self.end = int(vehicles.start[vehicle]), int(vehicles.end[vehicle])
        self.capacity: list[int] = vehicles.capacity[vehicle].tolist()
        self.max_duration = int(vehicles.max_duration[vehicle])
        self.rest: Visit | None = None
        if vehicles.has_break[vehicle]:
            columns = vehicles.break_length, vehicles.break_opens, vehicles.break_closes
            self.rest = Visit(*(int(column[vehicle]) for column in columns))
        self.riders = {trip: self._rider(trip) for trip in trips}
        numbers = [self.start, self.end, *(2 * trip + side for trip in self.riders for side in (0, 1))]
        self.visits = {stop: self._visit(stop, (agreed or {}).get(stop, (None, None))) for stop in numbers}
        self._drives: dict[tuple[int, int], Drive | None] = {}

    def drive(self, source: int, target: int) -> Drive | None:
        """None if it cannot be driven."""
        pair = source, target
        if pair not in self._drives:
            legs = self.problem.legs
            low, typical, high = legs.low.item(pair), legs.typical.item(pair), legs.high.item(pair)
            metres, contingent = legs.metres.item(pair), legs.contingent.item(pair)
            gap = (high, low) if contingent else (low, high)
            self._drives[pair] = Drive(*gap, contingent, typical, metres) if high < UNREACHABLE else None
        return self._drives[pair]

    def may_board(self, trip: int, aboard: Collection[int]) -> bool:
        """Whether room, tags, privacy and `with` let the trip join those aboard."""
        trips = self.problem.trips
        host = trips.host.item(trip)
        if (host != NOBODY and host not in aboard) or any(trips.clash.item(trip, other) for other in aboard):
            return False
        loads = zip(*(self.riders[each].needs for each in (trip, *aboard)), strict=True)
        return all(sum(load) <= room for load, room in zip(loads, self.capacity, strict=True))

    def allows(self, order: Sequence[int]) -> bool:
        """Whether the order keeps the rules that do not concern time."""
        aboard: set[int] = set()
        unfinished = {stop // 2 for stop in order if stop >= 0}
        for stop in order:
            trip = stop // 2
            if stop < 0:
                if aboard:
                    return False
            elif stop % 2:
                aboard.remove(trip)
                unfinished.remove(trip)
            elif self.problem.trips.outward.item(trip) in unfinished or not self.may_board(trip, aboard):
                return False
            else:
                aboard.add(trip)
        return True

    def controllable(self, order: Sequence[int]) -> bool:
        """The linear check of a whole order."""
        tail = self.at_end(rested=BREAK_HERE in order or BREAK_AHEAD in order)
        aboard: set[int] = set()
        following, rest = self.end, 0
        for stop in (*reversed(order), self.start):
            if stop < 0:
                rest = stop
                continue
            if not self.back_along(tail, self.drive(stop, following), rest):
                return False
            following, rest = stop, 0
            if stop == self.start:
                break
            aboard.discard(stop // 2)
            if not self.back_through(tail, stop, aboard):
                return False
            if stop % 2:
                aboard.add(stop // 2)
        return self.can_start(tail)

    def at_end(self, *, rested: bool) -> Tail:
        latest = self.visits[self.end].latest
        tail = Tail(latest if rested or self.rest is None else min(latest, self.rest.latest))
        tail.limit(DRIVER, self.max_duration, self.visits[self.start].earliest)
        return tail

    def can_start(self, tail: Tail) -> bool:
        tail.window(self.visits[self.start].earliest, NO_LIMIT)
        return tail.reach(DRIVER) and tail.choose()

    def back_along(self, tail: Tail, drive: Drive | None, rest: int) -> bool:
        """From an arrival to the departure before it, through a break if `rest` is one."""
        if drive is None or (rest == BREAK_AHEAD and not self._back_through_rest(tail)):
            return False
        if not drive.contingent and not tail.choose():
            return False
        tail.back(drive.needed, drive.possible)
        return rest != BREAK_HERE or self._back_through_rest(tail)

    def back_through(self, tail: Tail, stop: int, others: Iterable[int]) -> bool:
        """From the departure from a trip's stop to the arrival there, with `others` staying aboard."""
        trip, visit = stop // 2, self.visits[stop]
        rider, boarding = self.riders[trip], stop % 2 == 0
        for other in others:
            tail.limit(_ARRIVAL, visit.service + self.riders[other].max_wait)
        if boarding:
            tail.limit(_BOARDING, visit.service + rider.max_wait)
        if not tail.choose():
            return False
        tail.back(visit.service, NO_LIMIT)
        tail.window(visit.earliest, visit.latest)
        if boarding:
            if not (tail.reach(_BOARDING) and tail.reach(trip)):
                return False
            if rider.ready:
                tail.await_call(trip, *rider.ready)
        else:
            tail.limit(_ARRIVAL, rider.max_wait)
            tail.limit(trip, rider.max_ride, self.visits[stop - 1].earliest)
        if not tail.choose():
            return False
        tail.back(0, NO_LIMIT)
        return tail.reach(_ARRIVAL)

    def _back_through_rest(self, tail: Tail) -> bool:
        if self.rest is None or not tail.choose():
            return False
        tail.back(self.rest.service, NO_LIMIT)
        tail.window(self.rest.earliest, self.rest.latest)
        safe = tail.choose()
        tail.back(0, NO_LIMIT)
        return safe

    def _rider(self, trip: int) -> Rider:
        trips = self.problem.trips
        max_ride, max_wait, within = (
            NO_LIMIT if trip in self._unlimited else limits.item(trip)
            for limits in (trips.max_ride, trips.max_wait, trips.within)
        )
        ready = None
        if trips.has_ready[trip]:
            # As in the network, nobody is ready before the vehicle's anchor.
            scenario = self.problem.scenario
            anchor = scenario.origin(scenario.vehicles[self.vehicle]) - self.problem.origin
            low, high = trips.ready_low.item(trip), trips.ready_high.item(trip)
            ready = max(low, anchor), max(high, anchor), within
        return Rider(max_ride, max_wait, ready, trips.needs[trip].tolist())

    def _visit(self, stop: int, agreed: Span) -> Visit:
        stops = self.problem.stops
        earliest, latest = stops.earliest.item(stop), stops.latest.item(stop)
        if stop // 2 in self._unlimited:
            earliest, latest = 0, NO_LIMIT
        opens, closes = agreed
        return Visit(
            stops.service.item(stop),
            earliest if opens is None else max(earliest, opens),
            latest if closes is None else min(latest, closes),
        )
