"""Every place in one route where a trip's two stops might go, with the other stops in their order.

Latest arrivals are passed backwards as in Savelsbergh's forward slack, so a route of n stops costs O(n^2).
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from agent.live.calls import NEVER, Call, may_share
from agent.live.layout import Layout
from agent.live.roads import Drive, Way
from messages.plan import Stop
from messages.scenario import Trip
from messages.times import ms_up, to_instant
from planner.rides.rules import alighted_by, boards_from
from planner.roads.travel import UNDRIVABLE_MS


class Insertion(NamedTuple):
    """Its times are for the slowest traffic, and leave out the break."""

    layout: Layout
    calls: list[Call]
    boards: int
    alights: int
    delay: int
    """Beyond the times told to other patients."""
    metres: float
    """Added."""


def insertions(layout: Layout, trip: Trip) -> list[Insertion]:
    draft, sketch = layout.draft, layout.sketch
    if not may_share(draft.scenario, sketch.vehicle, trip, ()) or (stops := _stops_for(layout, trip)) is None:
        return []
    pickup, dropoff = map(layout.call, stops)
    if layout.free_at > pickup.reach_by or pickup.opens > min(
        pickup.closes, layout.call(sketch.tail[-1]).closes
    ):
        return []
    return list(_Sweep(layout, trip, pickup, dropoff).insertions())


def _stops_for(layout: Layout, trip: Trip) -> tuple[Stop, Stop] | None:
    """With the windows that keep it after its outward trip and before its returns, on other vehicles."""
    draft, sketch, scenario = layout.draft, layout.sketch, layout.draft.scenario
    opens = closes = None
    outward = trip.return_of or ""
    if (other := draft.carriers.get(outward)) and other.vehicle.id != sketch.vehicle.id:
        pickup, dropoff = other.pickups[outward], other.dropoffs[outward]
        if (served := other.served_at(dropoff)) is not None:
            opens = served + ms_up(scenario.trip_by_id[outward].alighting_s)
        elif (
            opens := alighted_by(scenario, other.vehicle, other.stops[pickup], other.stops[dropoff])
        ) is None:
            return None
    for back in draft.returns.get(trip.id, ()):
        if (other := draft.carriers.get(back)) and other.vehicle.id != sketch.vehicle.id:
            boards = boards_from(scenario, other.vehicle, other.stops[other.pickups[back]])
            closes = min(closes or NEVER, boards - ms_up(trip.alighting_s))
    after, before = (time and to_instant(time, scenario.zone).isoformat() for time in (opens, closes))
    first = sketch.new_stop("pickup", trip.origin, trip.id)
    second = sketch.new_stop("dropoff", trip.destination, trip.id)
    if trip.id in layout.limits.excused:
        first = first.model_copy(update={"conceded": True})
    return (
        first.model_copy(update={"agreed": (after, None), "direct_s": draft.direct_s.get(trip.id)}),
        second.model_copy(update={"agreed": (None, before)}),
    )


class _Sweep:
    """Gap g is the one in front of call g of the tail."""

    def __init__(self, layout: Layout, trip: Trip, pickup: Call, dropoff: Call) -> None:
        self.layout, self.trip, self.pickup, self.dropoff = layout, trip, pickup, dropoff
        self.calls = calls = layout.calls
        self.onward = layout.drives
        self.latest = [min(call.reach_by, call.closes) for call in calls]
        for gap in range(len(calls) - 2, -1, -1):
            leave_by = self.latest[gap + 1] - self.onward[gap + 1].needed
            self.latest[gap] = min(self.latest[gap], leave_by - calls[gap].service)
        trips = layout.draft.scenario.trip_by_id
        aboard = [trips[name] for name in layout.aboard]
        self.leaves, self.riders = [layout.free_at], [aboard]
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
            before, after = calls[gap - 1] if gap else layout.last, calls[gap]
            ends = (before, pickup), (pickup, after), (before, dropoff), (dropoff, after)
            ways += [layout.way(*pair) for pair in ends]
        *drives, self.direct = layout.draft.roads.drives([*ways, layout.way(pickup, dropoff)])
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
                yield Insertion(self.layout, order, boards, alights, delay + self._delay(gap, rejoins), added)
            drive: Drive = self.from_pickup[gap] if gap == first else self.onward[gap]
            time, ride = time + drive.needed, ride + drive.needed + calls[gap].service
            if gap + 1 == len(calls) or drive.needed >= UNDRIVABLE_MS or time > self.latest[gap]:
                return
            if ride > dropoff.ride or self._is_its_return(gap) or not self._fits(gap + 1):
                return
            time = max(time, calls[gap].opens)
            delay += self.layout.delay(calls[gap].stop, time)
            time, metres = time + calls[gap].service, metres + drive.metres - self.onward[gap].metres

    def _delay(self, gap: int, reached: int) -> int:
        delay = 0
        for later in range(gap, len(self.calls) - 1):
            call = self.calls[later]
            served = max(reached, call.opens)
            if served + call.service <= self.leaves[later + 1]:
                break
            delay += self.layout.delay(call.stop, served)
            reached = served + call.service + self.onward[later + 1].needed
        return delay

    def _fits(self, gap: int) -> bool:
        return may_share(self.layout.draft.scenario, self.layout.sketch.vehicle, self.trip, self.riders[gap])

    def _is_its_return(self, index: int) -> bool:
        stop = self.calls[index].stop if index >= 0 else self.layout.last.stop
        return stop.trip in self.layout.draft.returns.get(self.trip.id, ())
