"""Every place in one route where a trip's two stops might go, with the other stops in their order.

Latest arrivals are passed backwards as in Savelsbergh's forward slack, so a route of n stops costs O(n^2).
"""

from bisect import bisect_left, bisect_right
from collections.abc import Container, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from agent.replan.calls import NEVER, Call, may_share
from agent.replan.candidate import CandidatePlan, CandidateRoute
from agent.replan.travel import DriveCost, Way, drive_of
from agent.route.estimates import USEFUL_CHANGE
from agent.route.points import arrival, departure
from messages.errors import InputError
from messages.plan import Leg, Stop
from messages.scenario import Trip
from messages.times import DAY, ms_down, ms_up, to_instant
from planner.rides.returns import alighted_by, boards_from
from planner.roads.travel import UNDRIVABLE_MS


class Variant(NamedTuple):
    """Sorts best first. Its figures are for the slowest traffic, with every stop left at once."""

    lateness: int
    delay: int
    """Beyond the times told to patients."""
    unusual: bool
    """Its break is not where it was."""
    stops: tuple[Stop, ...]


class OpenRoute:
    """The rest of one route, from the end of its head."""

    def __init__(
        self, candidate: CandidatePlan, route: CandidateRoute, excused: Container[str | None] = ()
    ) -> None:
        self.candidate, self.route = candidate, route
        self.limits = candidate.limits(route, excused)
        self.last = Call(route.head[-1], 0)
        self.aboard: dict[str, int] = {}
        """For each trip aboard after the head: when its boarding began, or 0 if that is still to come."""
        for index, stop in enumerate(route.head):
            if stop.trip and stop.kind == "pickup":
                self.aboard[stop.trip] = route.served_at(index) or 0
            elif stop.trip:
                del self.aboard[stop.trip]

    @cached_property
    def free_at(self) -> int:
        """When the head can be left, in the slowest traffic."""
        route, progress = self.route, self.route.progress
        times, here = progress.timeline.times, progress.timeline.stop
        if not times:
            time = max(route.at, self.candidate.scenario.span(route.vehicle.shift)[0] or 0)
        elif len(times) > departure(here):
            time = times[-1]
        else:
            call = self.call(route.head[here])
            served = max(route.at, call.opens) if len(times) == arrival(here) + 1 else times[-1]
            time = max(route.at, served + call.service)
        if len(route.head) > here + 1:
            call = self.call(route.head[-1])
            reached = progress.arrival[1] if progress.arrival else time + drive_of(call.stop.leg).needed
            time = max(reached, call.opens) + call.service
        return time

    @cached_property
    def calls(self) -> list[Call]:
        return [self.call(stop) for stop in self.route.tail]

    @cached_property
    def drives(self) -> list[DriveCost]:
        """To each call, from the one before."""
        known, gaps = self.route.legs, list(pairwise([self.last, *self.calls]))
        ids = [(before.stop.id, after.stop.id) for before, after in gaps]
        new = [self.way(*gap) for gap, ends in zip(gaps, ids, strict=True) if ends not in known]
        found = iter(self.candidate.travel.drives(new))
        return [drive_of(known[ends]) if ends in known else next(found) for ends in ids]

    def call(self, stop: Stop) -> Call:
        call = self.limits.call(stop, self.candidate.direct_s.get(stop.trip or ""))
        times, longest = self.route.progress.timeline.times, self.route.vehicle.max_duration_s
        if stop.kind == "end" and times and longest is not None and None not in self.limits.excused:
            closes = min(call.closes, times[0] + ms_down(longest))
            return call._replace(closes=closes, reach_by=closes)
        return call

    def way(self, origin: Call, destination: Call) -> Way:
        earliest = max(self.limits.now, origin.soonest)
        latest = max(earliest, min(destination.closes, earliest + DAY))
        return Way(origin.stop.place, destination.stop.place, earliest, latest)

    def leg(self, origin: Call, destination: Call) -> Leg | None:
        ends = origin.stop.id, destination.stop.id
        if ends in self.route.legs:
            return self.route.legs[ends]
        return self.candidate.travel.leg(self.way(origin, destination))

    def variants(self, calls: Sequence[Call]) -> list[Variant]:
        """The whole routes that go on from the head by these calls. There are none if a road is missing."""
        try:
            legs = [self.leg(*ends) for ends in pairwise([self.last, *calls])]
        except InputError:
            return []
        laid = [
            call if call.stop.leg is leg else call._replace(stop=call.stop.model_copy(update={"leg": leg}))
            for call, leg in zip(calls, legs, strict=True)
        ]
        variants = (self._walk(order) for order in self._with_each_break(laid))
        return sorted(variants, key=lambda variant: variant[:3])

    def delay(self, stop: Stop, served: int) -> int:
        """How much later this is than the stop's patient was told, if that is worth telling."""
        told = self.candidate.told.get(stop.trip or "")
        late = 0 if told is None else served - (told.pickup if stop.kind == "pickup" else told.dropoff)[1]
        return late if late >= USEFUL_CHANGE else 0

    def _with_each_break(self, calls: list[Call]) -> Iterator[list[Call]]:
        if not self.route.needs_break:
            yield calls
            return
        rest = self.call(Stop(id="break", kind="break", place=self.last.stop.place))
        *work, end = calls
        yield [*work, end._replace(reach_by=min(end.reach_by, rest.closes))]
        riders = len(self.aboard)
        for index, (before, call) in enumerate(pairwise([self.last, *calls])):
            if not riders:
                here = rest._replace(stop=rest.stop.model_copy(update={"place": before.stop.place}))
                yield [*calls[:index], here, *calls[index:]]
            if not riders and call.stop.leg:
                ahead = rest.stop.model_copy(update={"place": call.stop.place, "leg": call.stop.leg})
                after = call._replace(stop=call.stop.model_copy(update={"leg": None}))
                yield [*calls[:index], rest._replace(stop=ahead), after, *calls[index + 1 :]]
            riders += 1 if call.stop.kind == "pickup" else -1

    def _walk(self, calls: list[Call]) -> Variant:
        time, lateness, delay = self.free_at, 0, 0
        boarded, unbroken = self.aboard, 0
        began: dict[str | None, int] = {}  # on a clock that stops while the vehicle waits
        for call in calls:
            stop, needed = call.stop, drive_of(call.stop.leg).needed
            served = max(time + needed, call.opens)
            unbroken += needed
            late = max(time + needed - call.reach_by, served - call.closes)
            if call.ride < NEVER and stop.trip in began:
                late = max(late, unbroken - began[stop.trip] - call.ride)
            elif call.ride < NEVER and (since := boarded.get(stop.trip or "")):
                late = max(late, served - since - call.ride)
            began[stop.trip] = unbroken
            lateness, delay = lateness + max(0, late), delay + self.delay(stop, served)
            time, unbroken = served + call.service, unbroken + call.service
        stops = (*self.route.head, *(call.stop for call in calls))
        return Variant(lateness, delay, _break_in(stops) != _break_in(self.route.stops), stops)


def _break_in(stops: Sequence[Stop]) -> tuple[str, str] | None:
    return next(((stop.place, after.id) for stop, after in pairwise(stops) if stop.kind == "break"), None)


class Insertion(NamedTuple):
    """Its times are for the slowest traffic, and leave out the break."""

    open_route: OpenRoute
    calls: list[Call]
    boards: int
    alights: int
    delay: int
    """Beyond the times told to other patients."""
    metres: float
    """Added."""


def insertions(open_route: OpenRoute, trip: Trip) -> list[Insertion]:
    candidate, route = open_route.candidate, open_route.route
    if (
        not may_share(candidate.scenario, route.vehicle, trip, ())
        or (stops := _stops_for(open_route, trip)) is None
    ):
        return []
    pickup, dropoff = map(open_route.call, stops)
    if open_route.free_at > pickup.reach_by or pickup.opens > min(
        pickup.closes, open_route.call(route.tail[-1]).closes
    ):
        return []
    return list(_Sweep(open_route, trip, pickup, dropoff).insertions())


def _stops_for(open_route: OpenRoute, trip: Trip) -> tuple[Stop, Stop] | None:
    """With the windows that keep it after its outward trip and before its returns, on other vehicles."""
    candidate, route, scenario = open_route.candidate, open_route.route, open_route.candidate.scenario
    opens = closes = None
    outward = trip.return_of or ""
    if (other := candidate.carriers.get(outward)) and other.vehicle.id != route.vehicle.id:
        pickup, dropoff = other.pickups[outward], other.dropoffs[outward]
        if (served := other.served_at(dropoff)) is not None:
            opens = served + ms_up(scenario.trip_by_id[outward].alighting_s)
        elif (
            opens := alighted_by(scenario, other.vehicle, other.stops[pickup], other.stops[dropoff])
        ) is None:
            return None
    for back in candidate.returns.get(trip.id, ()):
        if (other := candidate.carriers.get(back)) and other.vehicle.id != route.vehicle.id:
            boards = boards_from(scenario, other.vehicle, other.stops[other.pickups[back]])
            closes = min(closes or NEVER, boards - ms_up(trip.alighting_s))
    after, before = (time and to_instant(time, scenario.zone).isoformat() for time in (opens, closes))
    first = route.new_stop("pickup", trip.origin, trip.id)
    second = route.new_stop("dropoff", trip.destination, trip.id)
    if trip.id in open_route.limits.excused:
        first = first.model_copy(update={"conceded": True})
    return (
        first.model_copy(update={"agreed": (after, None), "direct_s": candidate.direct_s.get(trip.id)}),
        second.model_copy(update={"agreed": (None, before)}),
    )


class _Sweep:
    """Gap g is the one in front of call g of the tail."""

    def __init__(self, open_route: OpenRoute, trip: Trip, pickup: Call, dropoff: Call) -> None:
        self.open_route, self.trip, self.pickup, self.dropoff = open_route, trip, pickup, dropoff
        self.calls = calls = open_route.calls
        self.onward = open_route.drives
        self.latest = [min(call.reach_by, call.closes) for call in calls]
        for gap in range(len(calls) - 2, -1, -1):
            leave_by = self.latest[gap + 1] - self.onward[gap + 1].needed
            self.latest[gap] = min(self.latest[gap], leave_by - calls[gap].service)
        trips = open_route.candidate.scenario.trip_by_id
        aboard = [trips[name] for name in open_route.aboard]
        self.leaves, self.riders = [open_route.free_at], [aboard]
        for call, drive in zip(calls[:-1], self.onward, strict=False):
            self.leaves.append(max(self.leaves[-1] + drive.needed, call.opens) + call.service)
            rider = trips[call.stop.trip or ""]
            aboard = [*aboard, rider] if call.stop.kind == "pickup" else [r for r in aboard if r is not rider]
            self.riders.append(aboard)
        # Only the gaps that are open while the trip could be under way need their drives looked up.
        over_by = min(dropoff.closes, pickup.closes + dropoff.ride)
        self.gaps = range(bisect_left(self.latest, pickup.opens), bisect_right(self.leaves, over_by))
        ways: list[Way] = []
        for gap in self.gaps:
            before, after = calls[gap - 1] if gap else open_route.last, calls[gap]
            ends = (before, pickup), (pickup, after), (before, dropoff), (dropoff, after)
            ways += [open_route.way(*pair) for pair in ends]
        *drives, self.direct = open_route.candidate.travel.drives([*ways, open_route.way(pickup, dropoff)])
        self.to_pickup, self.from_pickup, self.to_dropoff, self.from_dropoff = (
            dict(zip(self.gaps, drives[number::4], strict=True)) for number in range(4)
        )

    def insertions(self) -> Iterator[Insertion]:
        trip, pickup = self.trip, self.pickup
        outward_ends = (
            n + 1 for n, call in enumerate(self.calls) if call.stop.trip == (trip.return_of or "")
        )
        for gap in range(max([self.gaps.start, *outward_ends]), self.gaps.stop):
            drive = self.to_pickup[gap]
            reached = self.leaves[gap] + drive.needed
            if self.leaves[gap] > pickup.reach_by or any(map(self._is_its_return, range(-1, gap))):
                return
            with_host = trip.with_ is None or any(rider.id == trip.with_ for rider in self.riders[gap])
            if drive.needed < UNDRIVABLE_MS and reached <= pickup.reach_by and with_host and self._fits(gap):
                yield from self._from(gap, max(reached, pickup.opens))

    def _from(self, first: int, boards: int) -> Iterator[Insertion]:
        calls, pickup, dropoff = self.calls, self.pickup, self.dropoff
        time, ride, delay = boards + pickup.service, pickup.service, 0
        metres = self.to_pickup[first].metres
        for gap in range(first, self.gaps.stop):
            there = self.direct if gap == first else self.to_dropoff[gap]
            away = self.from_dropoff[gap]
            alights = max(time + there.needed, dropoff.opens)
            rejoins = alights + dropoff.service + away.needed
            drivable = max(there.needed, away.needed) < UNDRIVABLE_MS
            kept = alights <= dropoff.closes and ride + there.needed <= dropoff.ride
            if drivable and kept and rejoins <= self.latest[gap]:
                order = [*calls[:first], pickup, *calls[first:gap], dropoff, *calls[gap:]]
                added = metres + there.metres + away.metres - self.onward[gap].metres
                yield Insertion(
                    self.open_route, order, boards, alights, delay + self._delay(gap, rejoins), added
                )
            drive: DriveCost = self.from_pickup[gap] if gap == first else self.onward[gap]
            time, ride = time + drive.needed, ride + drive.needed + calls[gap].service
            if gap + 1 == len(calls) or drive.needed >= UNDRIVABLE_MS or time > self.latest[gap]:
                return
            if ride > dropoff.ride or self._is_its_return(gap) or not self._fits(gap + 1):
                return
            time = max(time, calls[gap].opens)
            delay += self.open_route.delay(calls[gap].stop, time)
            time, metres = time + calls[gap].service, metres + drive.metres - self.onward[gap].metres

    def _delay(self, gap: int, reached: int) -> int:
        delay = 0
        for later in range(gap, len(self.calls) - 1):
            call = self.calls[later]
            served = max(reached, call.opens)
            if served + call.service <= self.leaves[later + 1]:
                break
            delay += self.open_route.delay(call.stop, served)
            reached = served + call.service + self.onward[later + 1].needed
        return delay

    def _fits(self, gap: int) -> bool:
        return may_share(
            self.open_route.candidate.scenario, self.open_route.route.vehicle, self.trip, self.riders[gap]
        )

    def _is_its_return(self, index: int) -> bool:
        stop = self.calls[index].stop if index >= 0 else self.open_route.last.stop
        return stop.trip in self.open_route.candidate.returns.get(self.trip.id, ())
