"""Every place in one route where a trip's two stops might go, with the other stops in their order.

Latest arrivals are passed backwards as in Savelsbergh's forward slack, so a route of n stops costs O(n^2).
"""

from bisect import bisect_left, bisect_right
from collections.abc import Container, Iterator, Sequence
from functools import cached_property
from itertools import chain, count, pairwise
from typing import NamedTuple

from agent.replan.candidate import CandidatePlan, CandidateRoute, metres_of
from agent.replan.travel import DriveCost, Way, drive_of
from agent.route.estimates import USEFUL_CHANGE
from agent.route.points import arrival, departure
from messages.errors import InputError
from messages.plan import Leg, Stop
from messages.scenario import Trip
from messages.times import DAY, ms_down, ms_up, to_instant
from planner.rides.rules import (
    NEVER,
    StopWindow,
    alighted_by,
    boards_from,
    break_stop,
    breaks_left,
    has_room,
    is_in_range,
    may_share,
    parking_ms,
    usual_soft_ride_s,
)
from planner.roads.travel import UNDRIVABLE_MS

BREAK_PLACES_KEPT = 3
"""Of the places for one break, how many the next break is tried with."""


class Variant(NamedTuple):
    """Sorts best first. Its figures are for the slowest traffic, with every stop left at once."""

    lateness: int
    delay: int
    """Beyond the times told to patients."""
    unusual: bool
    """Its breaks are not where they were."""
    stops: tuple[Stop, ...]


class OpenRoute:
    """The rest of one route, from the end of its head."""

    def __init__(
        self, candidate: CandidatePlan, route: CandidateRoute, excused: Container[str | None] = ()
    ) -> None:
        self.candidate, self.route = candidate, route
        self.limits = candidate.limits(route, excused)
        self.last = StopWindow(route.head[-1], 0)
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
        parking = parking_ms(self.candidate.scenario, route.head)
        if not times:
            time = max(route.at, self.candidate.scenario.span(route.vehicle.shift)[0] or 0)
        elif len(times) > departure(here):
            time = times[-1]
        else:
            window = self.window(route.head[here])
            served = times[-1]
            if len(times) == arrival(here) + 1:
                served = max(route.at, window.opens, served + parking[here])
            time = max(route.at, served + window.service)
        if len(route.head) > here + 1:
            window = self.window(route.head[-1])
            reached = progress.arrival[1] if progress.arrival else time + drive_of(window.stop.leg).needed
            time = max(reached + parking[-1], window.opens) + window.service
        return time

    @cached_property
    def windows(self) -> list[StopWindow]:
        return [self.window(stop) for stop in self.route.tail]

    @cached_property
    def drives(self) -> list[DriveCost]:
        """To each stop, from the one before."""
        known, gaps = self.route.legs, list(pairwise([self.last, *self.windows]))
        ids = [(before.stop.id, after.stop.id) for before, after in gaps]
        new = [self.way(*gap) for gap, ends in zip(gaps, ids, strict=True) if ends not in known]
        found = iter(self.candidate.travel.drives(new))
        return [drive_of(known[ends]) if ends in known else next(found) for ends in ids]

    def window(self, stop: Stop) -> StopWindow:
        window = self.limits.window(stop, self.candidate.direct_s.get(stop.trip or ""))
        times, longest = self.route.progress.timeline.times, self.route.vehicle.max_duration_s
        if stop.kind == "end" and times and longest is not None and None not in self.limits.excused:
            closes = min(window.closes, times[0] + ms_down(longest))
            return window._replace(closes=closes, reach_by=closes)
        return window

    def way(self, origin: StopWindow, destination: StopWindow) -> Way:
        earliest = max(self.limits.now, origin.soonest)
        latest = max(earliest, min(destination.closes, earliest + DAY))
        return Way(origin.stop.place, self.place_of(destination.stop, origin.stop.place), earliest, latest)

    def place_of(self, stop: Stop, after: str) -> str:
        """Where the stop is if it comes after this place. An open end is wherever the last stop is."""
        return after if stop.kind == "end" and self.route.vehicle.open_end else stop.place

    def parking(self, stop: Stop, after: str) -> int:
        """The `stop_s` that is surely spent at this stop, if it comes after this place."""
        parks = stop.trip is not None and stop.place != after
        return ms_up(self.candidate.scenario.places[stop.place].stop_s or 0) if parks else 0

    def is_in_range(self, metres: float) -> bool:
        """With these metres after the head. A route that its driver has made too long may get shorter."""
        total = self._head_metres + metres
        return is_in_range(self.route.vehicle, total) or total <= self.route.metres

    @cached_property
    def _head_metres(self) -> float:
        return metres_of(self.route.head)

    def leg(self, origin: StopWindow, destination: StopWindow) -> Leg | None:
        ends = origin.stop.id, destination.stop.id
        if ends in self.route.legs:
            return self.route.legs[ends]
        return self.candidate.travel.leg(self.way(origin, destination))

    def variants(self, windows: Sequence[StopWindow], *, at_any_range: bool = False) -> list[Variant]:
        """The whole routes that go on from the head by these stops. None lacks a road, or is out of range."""
        try:
            legs = [self.leg(*ends) for ends in pairwise([self.last, *windows])]
        except InputError:
            return []
        laid = [
            window
            if window.stop.leg is leg
            else window._replace(stop=window.stop.model_copy(update={"leg": leg}))
            for window, leg in zip(windows, legs, strict=True)
        ]
        if not (at_any_range or self.is_in_range(metres_of(window.stop for window in laid))):
            return []
        *_, last, end = self.last, *laid
        if (place := self.place_of(end.stop, last.stop.place)) != end.stop.place:
            laid[-1] = end._replace(stop=end.stop.model_copy(update={"place": place}))
        return sorted(map(self._walk, self._with_breaks(laid)), key=lambda variant: variant[:3])

    def delay(self, stop: Stop, served: int) -> int:
        """How much later this is than the stop's patient was told, if that is worth telling."""
        told = self.candidate.told.get(stop.trip or "")
        late = 0 if told is None else served - (told.pickup if stop.kind == "pickup" else told.dropoff)[1]
        return late if late >= USEFUL_CHANGE else 0

    @cached_property
    def _breaks(self) -> list[StopWindow]:
        """Those that are still to be taken, in order. Their places are not yet chosen."""
        vehicle, head = self.route.vehicle, self.route.head
        put_off = [stop.id for stop in [self.route.put_off] if stop and stop.kind == "break"]
        taken = {*put_off, *(stop.id for stop in head)}
        free = (name for n in count(1) if (name := f"break-{n}" if n > 1 else "break") not in taken)
        names = chain(put_off, free)
        return [
            self.window(break_stop(vehicle, each, next(names), head[-1].place))
            for each in breaks_left(self.candidate.scenario, vehicle, head)
        ]

    def _with_breaks(self, windows: list[StopWindow]) -> Iterator[list[StopWindow]]:
        """One break after another, as a beam search. A route that is over in time needs no more of them."""
        orders = [windows]
        for pause in self._breaks:
            if len(orders) > BREAK_PLACES_KEPT:
                orders = sorted(orders, key=lambda order: self._walk(order)[:3])[:BREAK_PLACES_KEPT]
            for *work, end in orders:
                yield [*work, end._replace(reach_by=min(end.reach_by, pause.closes))]
            orders = [longer for order in orders for longer in self._with_break(order, pause)]
        yield from orders

    def _with_break(self, windows: list[StopWindow], pause: StopWindow) -> Iterator[list[StopWindow]]:
        """At each place where the vehicle is empty, after the breaks that it has."""
        first = max((index + 1 for index, it in enumerate(windows) if it.stop.kind == "break"), default=0)
        riders = len(self.aboard)
        for index, (before, window) in enumerate(pairwise([self.last, *windows])):
            if not riders and index >= first:
                here = pause._replace(stop=pause.stop.model_copy(update={"place": before.stop.place}))
                yield [*windows[:index], here, *windows[index:]]
            if not riders and index >= first and window.stop.leg:
                ahead = pause.stop.model_copy(update={"place": window.stop.place, "leg": window.stop.leg})
                after = window._replace(stop=window.stop.model_copy(update={"leg": None}))
                yield [*windows[:index], pause._replace(stop=ahead), after, *windows[index + 1 :]]
            riders += (window.stop.kind == "pickup") - (window.stop.kind == "dropoff")

    def _walk(self, windows: list[StopWindow]) -> Variant:
        time, lateness, delay = self.free_at, 0, 0
        boarded, unbroken = self.aboard, 0
        began: dict[str | None, int] = {}  # on a clock that stops while the vehicle waits
        stops = (*self.route.head, *(window.stop for window in windows))
        parkings = parking_ms(self.candidate.scenario, stops)[len(self.route.head) :]
        for window, parking in zip(windows, parkings, strict=True):
            stop, needed = window.stop, drive_of(window.stop.leg).needed + parking
            served = max(time + needed, window.opens)
            unbroken += needed
            late = max(time + needed - window.reach_by, served - window.closes)
            if window.ride < NEVER and stop.trip in began:
                late = max(late, unbroken - began[stop.trip] - window.ride)
            elif window.ride < NEVER and (since := boarded.get(stop.trip or "")):
                late = max(late, served - since - window.ride)
            began[stop.trip] = unbroken
            lateness, delay = lateness + max(0, late), delay + self.delay(stop, served)
            time, unbroken = served + window.service, unbroken + window.service
        stops = self.route.joined([window.stop for window in windows])
        breaks, usual = _breaks_in(stops), _breaks_in(self.route.stops)
        return Variant(lateness, delay, breaks != usual[: len(breaks) or None], stops)


def _breaks_in(stops: Sequence[Stop]) -> list[tuple[str, str]]:
    """The place of each, and the next stop that is no break."""
    return [
        (stop.place, next(it.id for it in stops[index:] if it.kind != "break"))
        for index, stop in enumerate(stops)
        if stop.kind == "break"
    ]


class Insertion(NamedTuple):
    """Its times are for the slowest traffic, and leave out the break."""

    rest: OpenRoute
    windows: list[StopWindow]
    boards: int
    alights: int
    delay: int
    """Beyond the times told to other patients."""
    metres: float
    """Added."""
    riding: int
    """The trip's own ride, and what it adds to the rides of those aboard."""


def insertions(rest: OpenRoute, trip: Trip, *, long_ride: bool = True) -> list[Insertion]:
    """Without `long_ride`, those are left out that surely pass the trip's soft ride limit."""
    route = rest.route
    if not has_room(route.vehicle, trip) or (stops := stops_for(rest, trip)) is None:
        return []
    if any(stop.trip in rest.candidate.returns.get(trip.id, ()) for stop in route.head):
        return []  # the vehicle has been to its return's pick-up, so it would come after that
    pickup, dropoff = map(rest.window, stops)
    if not long_ride and (soft_ride_s := pickup.stop.soft_ride_s) is not None:
        dropoff = dropoff._replace(ride=pickup.service + ms_up(soft_ride_s))
    ends_by = rest.window(route.tail[-1]).closes
    if rest.free_at > pickup.reach_by or pickup.opens > min(pickup.closes, ends_by):
        return []
    return list(_Sweep(rest, trip, pickup, dropoff).insertions())


def stops_for(rest: OpenRoute, trip: Trip) -> tuple[Stop, Stop] | None:
    """With the windows that keep it after its outward trip and before its returns, on other vehicles.

    None if it cannot be on this vehicle while those are where they are.
    """
    candidate, route, scenario = rest.candidate, rest.route, rest.candidate.scenario
    opens = closes = None
    outward = trip.return_of or ""
    if (other := candidate.carriers.get(outward)) and other.vehicle.id != route.vehicle.id:
        if trip.same_vehicle:
            return None
        pickup, dropoff = other.pickups[outward], other.dropoffs[outward]
        if (served := other.served_at(dropoff)) is not None:
            opens = served + ms_up(scenario.trip_by_id[outward].alighting_s)
        elif (
            opens := alighted_by(scenario, other.vehicle, other.stops[pickup], other.stops[dropoff])
        ) is None:
            return None
    for back in candidate.returns.get(trip.id, ()):
        if (other := candidate.carriers.get(back)) and other.vehicle.id != route.vehicle.id:
            if scenario.trip_by_id[back].same_vehicle:
                return None
            boards = boards_from(scenario, other.vehicle, other.stops[other.pickups[back]])
            closes = min(closes or NEVER, boards - ms_up(trip.alighting_s))
    after, before = (time and to_instant(time, scenario.zone).isoformat() for time in (opens, closes))
    first = route.new_stop("pickup", trip.origin, trip.id)
    second = route.new_stop("dropoff", trip.destination, trip.id)
    if trip.id in rest.limits.excused:
        first = first.model_copy(update={"conceded": True})
    direct_s = candidate.direct_s.get(trip.id)
    if candidate.makes_promises:
        promised, soft_ride_s = candidate.promises.get(trip.id), usual_soft_ride_s(scenario, trip, direct_s)
        first = first.model_copy(update={"promised": promised, "soft_ride_s": soft_ride_s})
    return (
        first.model_copy(update={"agreed": (after, None), "direct_s": direct_s}),
        second.model_copy(update={"agreed": (None, before)}),
    )


class _Sweep:
    """Gap g is the one in front of stop g of the tail. Each drive includes the parking at its end."""

    def __init__(self, rest: OpenRoute, trip: Trip, pickup: StopWindow, dropoff: StopWindow) -> None:
        self.rest, self.trip, self.pickup, self.dropoff = rest, trip, pickup, dropoff
        self.windows = windows = rest.windows
        self.onward = list(map(self._parked, rest.drives, pairwise([rest.last, *windows])))
        self.metres = sum(drive.metres for drive in self.onward)
        self.latest = [min(window.reach_by, window.closes) for window in windows]
        for gap in range(len(windows) - 2, -1, -1):
            leave_by = self.latest[gap + 1] - self.onward[gap + 1].needed
            self.latest[gap] = min(self.latest[gap], leave_by - windows[gap].service)
        trips = rest.candidate.scenario.trip_by_id
        aboard = [trips[name] for name in rest.aboard]
        self.leaves, self.riders = [rest.free_at], [aboard]
        for window, drive in zip(windows[:-1], self.onward, strict=False):
            self.leaves.append(max(self.leaves[-1] + drive.needed, window.opens) + window.service)
            rider = trips[window.stop.trip or ""]
            aboard = (
                [*aboard, rider] if window.stop.kind == "pickup" else [r for r in aboard if r is not rider]
            )
            self.riders.append(aboard)
        # Only the gaps that are open while the trip could be under way need their drives looked up.
        over_by = min(dropoff.closes, pickup.closes + dropoff.ride)
        self.gaps = range(bisect_left(self.latest, pickup.opens), bisect_right(self.leaves, over_by))
        ends: list[tuple[StopWindow, StopWindow]] = []
        for gap in self.gaps:
            before, after = windows[gap - 1] if gap else rest.last, windows[gap]
            ends += (before, pickup), (pickup, after), (before, dropoff), (dropoff, after)
        ends.append((pickup, dropoff))
        found = rest.candidate.travel.drives([rest.way(*pair) for pair in ends])
        *drives, self.direct = map(self._parked, found, ends)
        self.to_pickup, self.from_pickup, self.to_dropoff, self.from_dropoff = (
            dict(zip(self.gaps, drives[number::4], strict=True)) for number in range(4)
        )

    def _parked(self, drive: DriveCost, ends: tuple[StopWindow, StopWindow]) -> DriveCost:
        parking = self.rest.parking(ends[1].stop, ends[0].stop.place)
        return DriveCost(drive.needed + parking, drive.metres) if parking else drive

    def insertions(self) -> Iterator[Insertion]:
        trip, pickup = self.trip, self.pickup
        outward_ends = (
            n + 1 for n, window in enumerate(self.windows) if window.stop.trip == (trip.return_of or "")
        )
        for gap in range(max([self.gaps.start, *outward_ends]), self.gaps.stop):
            drive = self.to_pickup[gap]
            reached = self.leaves[gap] + drive.needed
            if self.leaves[gap] > pickup.reach_by or any(map(self._is_its_return, range(gap))):
                return
            with_host = trip.with_ is None or any(rider.id == trip.with_ for rider in self.riders[gap])
            if drive.needed < UNDRIVABLE_MS and reached <= pickup.reach_by and with_host and self._fits(gap):
                yield from self._from(gap, max(reached, pickup.opens))

    def _from(self, first: int, boards: int) -> Iterator[Insertion]:
        windows, pickup, dropoff = self.windows, self.pickup, self.dropoff
        time, ride, delay = boards + pickup.service, pickup.service, 0
        metres, boards_by = self.to_pickup[first].metres, pickup.closes
        others = 0  # the riding that the pick-up adds
        for gap in range(first, self.gaps.stop):
            there = self.direct if gap == first else self.to_dropoff[gap]
            away = self.from_dropoff[gap]
            alights = max(time + there.needed, dropoff.opens)
            rejoins = alights + dropoff.service + away.needed
            drivable = max(there.needed, away.needed) < UNDRIVABLE_MS
            ridden = max(ride + there.needed, alights - boards_by)
            kept = alights <= dropoff.closes and ridden <= dropoff.ride
            added = metres + there.metres + away.metres - self.onward[gap].metres
            if (
                drivable
                and kept
                and rejoins <= self.latest[gap]
                and self.rest.is_in_range(self.metres + added)
            ):
                order = [*windows[:first], pickup, *windows[first:gap], dropoff, *windows[gap:]]
                riding = (
                    ridden + others + self._detour(gap, self.leaves[gap] if gap == first else time, rejoins)
                )
                later = delay + self._delay(gap, rejoins)
                yield Insertion(self.rest, order, boards, alights, later, added, riding)
            drive: DriveCost = self.from_pickup[gap] if gap == first else self.onward[gap]
            time, ride = time + drive.needed, ride + drive.needed + windows[gap].service
            if gap + 1 == len(windows) or drive.needed >= UNDRIVABLE_MS or time > self.latest[gap]:
                return
            if ride > dropoff.ride or self._is_its_return(gap) or not self._fits(gap + 1):
                return
            if gap == first:
                boards_by = min(boards_by, self.latest[gap])
                others = self._detour(gap, self.leaves[gap], time)
            time = max(time, windows[gap].opens)
            delay += self.rest.delay(windows[gap].stop, time)
            time, metres = time + windows[gap].service, metres + drive.metres - self.onward[gap].metres

    def _detour(self, gap: int, leaves: int, rejoins: int) -> int:
        """The riding that is added for those aboard, if the gap takes from one time to the other."""
        return len(self.riders[gap]) * max(0, rejoins - leaves - self.onward[gap].needed)

    def _delay(self, gap: int, reached: int) -> int:
        delay = 0
        for later in range(gap, len(self.windows) - 1):
            window = self.windows[later]
            served = max(reached, window.opens)
            if served + window.service <= self.leaves[later + 1]:
                break
            delay += self.rest.delay(window.stop, served)
            reached = served + window.service + self.onward[later + 1].needed
        return delay

    def _fits(self, gap: int) -> bool:
        return may_share(self.rest.candidate.scenario, self.rest.route.vehicle, self.trip, self.riders[gap])

    def _is_its_return(self, index: int) -> bool:
        return self.windows[index].stop.trip in self.rest.candidate.returns.get(self.trip.id, ())
