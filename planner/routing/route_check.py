"""The linear check of one vehicle's route in plain Python, for work too small to wait for a compiler.

A route's points happen in order, so they can be eliminated from the last to the first. What remains is a
`SuffixBounds`: a window for the point reached, and for each patient aboard a budget of time and an earliest
boarding. `RouteCheck` takes it back through each leg and stop, in O(patients aboard) a step.

A `ready` time is the one point with no place in that order. "Not before the patient is ready" acts as its
latest value, and "within so long of it" as its earliest. The two do not conflict while the vehicle can
still wait for the call, which is while that deadline is no earlier than the ready window's opening.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from messages.scenario import Span
from planner.rides.rules import Interval, Readiness, may_share
from planner.routing.problem import BREAK_AHEAD, NO_LIMIT, NOBODY, UNREACHABLE, Problem, trips_in

DRIVER = -1
"""Stands for the vehicle's start among the trips aboard: `max_duration_s` is the driver's ride limit."""

_UNLIMITED = NO_LIMIT // 2

Breaks = tuple[int, ...]
"""Those in one gap between two stops, each BREAK_HERE or BREAK_AHEAD, in that order."""


def _waiter(trip: int) -> int:
    """Stands for the point at which the patient's wait at this place began. It is below DRIVER."""
    return DRIVER - 1 - trip


class ReadyDeadline(NamedTuple):
    """A pick-up ahead that follows a `ready` time, and can still be waited for."""

    trip: int
    ready_low: int
    deadline: int
    others: "SuffixBounds"
    """The bounds without this patient's own lateness."""


class SuffixBounds:
    __slots__ = ("budgets", "earliest", "latest", "metres", "not_before", "pending")

    def __init__(self, latest: int, metres: float = math.inf) -> None:
        self.metres = metres
        """What is left of the vehicle's range."""
        self.earliest = -NO_LIMIT
        self.latest = latest
        self.budgets: dict[int, int] = {}
        self.not_before: dict[int, int] = {}
        self.pending: list[ReadyDeadline] = []

    def copy(self) -> "SuffixBounds":
        twin = SuffixBounds(self.latest, self.metres)
        twin.earliest = self.earliest
        twin.budgets, twin.not_before = self.budgets.copy(), self.not_before.copy()
        if self.pending:
            twin.pending = [pickup._replace(others=pickup.others.copy()) for pickup in self.pending]
        return twin

    def freedom(self) -> tuple[tuple[int, ...], tuple[float, ...]]:
        """A kind and a measure. Within a kind, a suffix that is nowhere less allows all that another does."""
        measure = [-self.earliest, self.latest, self.metres]
        for rider in sorted(self.budgets):
            measure += self.budgets[rider], -self.not_before[rider]
        for pickup in self.pending:
            measure += pickup.deadline, *pickup.others.freedom()[1]
        return tuple(pickup.trip for pickup in self.pending), tuple(measure)

    def back(self, needed: int, possible: int) -> None:
        """Move to the point before: `needed` must be left for the gap, and `possible` can be spent in it."""
        self.earliest = self.earliest - possible if possible < _UNLIMITED and self.earliest > 0 else -NO_LIMIT
        if self.latest < _UNLIMITED:
            self.latest -= needed
        for rider in self.budgets:
            if rider >= DRIVER:
                self.budgets[rider] -= needed
            else:  # Parking, boarding and alighting are not waiting.
                self.not_before[rider] -= needed
        if self.pending:
            self.pending = [pickup._replace(deadline=pickup.deadline - needed) for pickup in self.pending]
            for pickup in self.pending:
                pickup.others.back(needed, possible)

    def window(self, earliest: int, latest: int) -> None:
        if earliest > self.earliest:
            self.earliest = earliest
        if latest < self.latest:
            self.latest = latest
        for pickup in self.pending:
            pickup.others.window(earliest, latest)

    def limit(self, rider: int, budget: int, not_before: int = -NO_LIMIT) -> None:
        """This point is at most `budget` after the rider's own point, which is further back."""
        if budget < self.budgets.get(rider, _UNLIMITED):
            if rider in self.budgets:  # a wait of which a part is spent
                self.not_before[rider] += self.budgets[rider] - budget
            self.budgets[rider] = budget
            self.not_before.setdefault(rider, not_before)
            for pickup in self.pending:
                pickup.others.limit(rider, budget, not_before)

    def reach(self, rider: int) -> bool:
        """This point is the rider's own."""
        if rider not in self.budgets:
            return True
        self.earliest = max(self.earliest, self.not_before.pop(rider))
        for pickup in self.pending:
            pickup.others.reach(rider)
        return self.budgets.pop(rider) >= 0

    def arrive(self) -> None:
        """This point is an arrival from another place, where every wait began."""
        for rider in [rider for rider in self.budgets if rider < DRIVER]:
            self.reach(rider)

    def await_ready(self, trip: int, ready_low: int, ready_high: int, within: int) -> None:
        others = self.copy()
        others.pending = []
        self.window(ready_high, NO_LIMIT)
        if within < _UNLIMITED:
            self.pending.append(ReadyDeadline(trip, ready_low, ready_low + within, others))

    def choose(self) -> bool:
        """Eliminate this point, whose time the agent chooses. False if no time is safe."""
        if self.pending and not self._choose_with_pending():
            return False
        earliest = self.earliest
        for rider, budget in self.budgets.items():
            if earliest - budget > self.not_before[rider]:
                self.not_before[rider] = earliest - budget
        return earliest <= self.latest

    def _choose_with_pending(self) -> bool:
        for pickup in self.pending:
            if pickup.deadline < pickup.ready_low:
                self.latest = min(self.latest, pickup.deadline)
        self.pending = [pickup for pickup in self.pending if pickup.deadline >= pickup.ready_low]
        return all(
            pickup.others.earliest <= pickup.deadline and pickup.others.choose() for pickup in self.pending
        )


class LegBounds(NamedTuple):
    needed: int
    """The time to leave for it: its slowest, or its fastest where the driver is told when to arrive."""
    possible: int
    """The time that is sure to be spent on it, if the agent wishes."""
    contingent: bool
    typical: int
    metres: float
    moves: bool
    """It ends at another place."""
    parking: int
    """The part of `needed` and `possible` that comes after any break ahead."""


class ServiceWindow(NamedTuple):
    service: int
    earliest: int
    latest: int


class Rider(NamedTuple):
    max_ride: int
    max_wait: int
    first_wait: int
    ready: Readiness | None
    is_aboard: bool


class RouteCheck:
    def __init__(
        self,
        problem: Problem,
        vehicle: int,
        trips: Iterable[int],
        agreed: Mapping[int, Span] | None = None,
        *,
        unlimited: Collection[int] = (),
        rides: Mapping[int, int] | None = None,
    ) -> None:
        """The `unlimited` trips keep none of their own time limits. `rides` are further `max_ride`s."""
        self._unlimited, self._rides = unlimited, rides or {}
        self.problem = problem
        self.vehicle = vehicle
        vehicles = problem.vehicles
        self.start, self.end = int(vehicles.start[vehicle]), int(vehicles.end[vehicle])
        self.max_duration = int(vehicles.max_duration[vehicle])
        columns = vehicles.break_length, vehicles.break_opens, vehicles.break_closes
        self.breaks = [
            ServiceWindow(*(column.item(vehicle, index) for column in columns))
            for index in range(vehicles.break_count[vehicle])
        ]
        self.riders = {trip: self._rider(trip) for trip in trips}
        numbers = [self.start, self.end, *(2 * trip + side for trip in self.riders for side in (0, 1))]
        self.visits = {stop: self._visit(stop, (agreed or {}).get(stop, (None, None))) for stop in numbers}
        self._drives: dict[tuple[int, int], LegBounds | None] = {}

    def drive(self, source: int, target: int) -> LegBounds | None:
        """None if it cannot be driven."""
        pair = source, target
        if pair not in self._drives:
            legs = self.problem.legs
            low, typical, high = legs.low.item(pair), legs.typical.item(pair), legs.high.item(pair)
            metres, contingent = legs.metres.item(pair), legs.contingent.item(pair)
            gap = (high, low) if contingent else (low, high)
            stops = self.problem.stops
            # The way to a patient who is aboard already is the rest of the leg being driven.
            moves = source == self.start or stops.place.item(source) != stops.place.item(target)
            parking = min(low, stops.parking.item(target))
            bounds = LegBounds(*gap, contingent, typical, metres, moves, parking)
            self._drives[pair] = bounds if high < UNREACHABLE else None
        return self._drives[pair]

    def may_board(self, trip: int, aboard: Collection[int]) -> bool:
        """Whether its pin, room, tags, privacy and `with` let the trip join those aboard."""
        scenario, host = self.problem.scenario, self.problem.trips.host.item(trip)
        others = [scenario.trips[other] for other in aboard]
        if self.problem.trips.pin.item(trip) not in (NOBODY, self.vehicle):
            return False
        return (host == NOBODY or host in aboard) and may_share(
            scenario, scenario.vehicles[self.vehicle], scenario.trips[trip], others
        )

    def allows(self, order: Sequence[int]) -> bool:
        """Whether the order keeps the rules that do not concern time."""
        aboard: set[int] = set()
        unfinished = trips_in(order)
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

    def controllable(self, order: Sequence[int], serving: dict[int, Interval] | None = None) -> bool:
        """The linear check of a whole order, and of its length.

        `serving` gets the window that the stops ahead leave for serving each stop.
        """
        taken = sum(stop < 0 for stop in order)
        suffix = self.at_end(taken)
        aboard: set[int] = set()
        following = self.end
        rests: Breaks = ()
        for stop in (*reversed(order), self.start):
            if stop < 0:
                rests = (stop, *rests)
                continue
            if not self.back_along(suffix, self.drive(stop, following), rests, taken):
                return False
            following, taken, rests = stop, taken - len(rests), ()
            if stop == self.start:
                break
            aboard.discard(stop // 2)
            if not self.back_through(suffix, stop, aboard, serving):
                return False
            if stop % 2:
                aboard.add(stop // 2)
        return self.can_start(suffix)

    def at_end(self, taken: int) -> SuffixBounds:
        """After this many breaks. The route must end before the next one is due."""
        latest = min([self.visits[self.end].latest, *(left.latest for left in self.breaks[taken:])])
        suffix = SuffixBounds(latest, self.problem.vehicles.max_metres.item(self.vehicle))
        suffix.limit(DRIVER, self.max_duration, self.visits[self.start].earliest)
        return suffix

    def can_start(self, suffix: SuffixBounds) -> bool:
        suffix.window(self.visits[self.start].earliest, NO_LIMIT)
        return suffix.reach(DRIVER) and suffix.choose()

    def back_along(self, suffix: SuffixBounds, drive: LegBounds | None, rests: Breaks, taken: int) -> bool:
        """From an arrival to the departure before it. `taken` counts the breaks up to that arrival."""
        if drive is None:
            return False
        suffix.metres -= drive.metres
        if drive.moves:
            suffix.arrive()
        ahead = rests.count(BREAK_AHEAD)
        parking = drive.parking if ahead else 0
        if ahead:
            suffix.back(parking, parking)
            if not all(self._back_through_rest(suffix, taken - 1 - count) for count in range(ahead)):
                return False
        if suffix.metres < 0 or (not drive.contingent and not suffix.choose()):
            return False
        suffix.back(drive.needed - parking, drive.possible - parking)
        return all(self._back_through_rest(suffix, taken - 1 - count) for count in range(ahead, len(rests)))

    def back_through(
        self,
        suffix: SuffixBounds,
        stop: int,
        others: Iterable[int],
        serving: dict[int, Interval] | None = None,
    ) -> bool:
        """From the departure from a trip's stop to the arrival there, with `others` staying aboard."""
        trip, visit = stop // 2, self.visits[stop]
        rider, boarding = self.riders[trip], stop % 2 == 0
        for other in others:
            suffix.limit(_waiter(other), self.riders[other].max_wait)
        if boarding:
            suffix.limit(_waiter(trip), rider.first_wait)
        if not suffix.choose():
            return False
        suffix.back(visit.service, NO_LIMIT)
        suffix.window(visit.earliest, visit.latest)
        if boarding:
            if not ((rider.is_aboard or suffix.reach(_waiter(trip))) and suffix.reach(trip)):
                return False
            if rider.ready:
                suffix.await_ready(trip, *rider.ready)
        else:
            suffix.limit(_waiter(trip), rider.max_wait)
            suffix.limit(trip, rider.max_ride, self.visits[stop - 1].earliest)
        if serving is not None:
            serving[stop] = suffix.earliest, min([suffix.latest, *(each.deadline for each in suffix.pending)])
        if not suffix.choose():
            return False
        suffix.back(0, NO_LIMIT)
        return True

    def _back_through_rest(self, suffix: SuffixBounds, number: int) -> bool:
        rest = self.breaks[number]
        if not suffix.choose():
            return False
        suffix.back(rest.service, NO_LIMIT)
        suffix.window(rest.earliest, rest.latest)
        safe = suffix.choose()
        suffix.back(0, NO_LIMIT)
        return safe

    def _rider(self, trip: int) -> Rider:
        trips = self.problem.trips
        max_ride, max_wait, first_wait, within = (
            NO_LIMIT if trip in self._unlimited else limits.item(trip)
            for limits in (trips.max_ride, trips.max_wait, trips.first_wait, trips.within)
        )
        ready = None
        if trips.has_ready[trip]:
            # As in the network, nobody is ready before the vehicle's anchor.
            scenario = self.problem.scenario
            anchor = scenario.origin(scenario.vehicles[self.vehicle]) - self.problem.origin
            low, high = trips.ready_low.item(trip), trips.ready_high.item(trip)
            ready = Readiness(max(low, anchor), max(high, anchor), within)
        max_ride = min(max_ride, self._rides.get(trip, NO_LIMIT))
        return Rider(max_ride, max_wait, first_wait, ready, bool(trips.aboard[trip]))

    def _visit(self, stop: int, agreed: Span) -> ServiceWindow:
        stops = self.problem.stops
        earliest, latest = stops.earliest.item(stop), stops.latest.item(stop)
        if stop // 2 in self._unlimited:
            earliest, latest = 0, NO_LIMIT
        elif (
            stop % 2 == 0 and stop // 2 in self.riders and (promise := self.problem.trips.promise(stop // 2))
        ):
            earliest, latest = max(earliest, promise[0]), min(latest, promise[1])
        opens, closes = agreed
        return ServiceWindow(
            stops.service.item(stop),
            earliest if opens is None else max(earliest, opens),
            latest if closes is None else min(latest, closes),
        )
