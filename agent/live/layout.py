"""From an order of stops to routes: the legs between them, and the places where the break might go."""

from collections.abc import Container, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from agent.core.bulletin import USEFUL_CHANGE
from agent.core.course import arrival, departure
from agent.live.calls import NEVER, Call
from agent.live.draft import Draft
from agent.live.roads import Drive, Way, drive_of
from agent.live.sketch import Sketch
from messages.errors import InputError
from messages.plan import Leg, Stop
from messages.times import DAY, ms_down


class Variant(NamedTuple):
    """Sorts best first. Its figures are for the slowest traffic, with every stop left at once."""

    lateness: int
    delay: int
    """Beyond the times told to patients."""
    unusual: bool
    """Its break is not where it was."""
    stops: tuple[Stop, ...]


class Layout:
    """The rest of one route, from the end of its head."""

    def __init__(self, draft: Draft, sketch: Sketch, excused: Container[str | None] = ()) -> None:
        self.draft, self.sketch = draft, sketch
        self.limits = draft.limits(sketch, excused)
        self.last = Call(sketch.head[-1], 0)
        self.aboard: dict[str, int] = {}
        """For each trip aboard after the head: when its boarding began, or 0 if that is still to come."""
        for index, stop in enumerate(sketch.head):
            if stop.trip and stop.kind == "pickup":
                self.aboard[stop.trip] = sketch.served_at(index) or 0
            elif stop.trip:
                del self.aboard[stop.trip]

    @cached_property
    def free_at(self) -> int:
        """When the head can be left, in the slowest traffic."""
        sketch, progress = self.sketch, self.sketch.progress
        times, here = progress.timeline.times, progress.timeline.stop
        if not times:
            time = max(sketch.at, self.draft.scenario.span(sketch.vehicle.shift)[0] or 0)
        elif len(times) > departure(here):
            time = times[-1]
        else:
            call = self.call(sketch.head[here])
            served = max(sketch.at, call.opens) if len(times) == arrival(here) + 1 else times[-1]
            time = max(sketch.at, served + call.service)
        if len(sketch.head) > here + 1:
            call = self.call(sketch.head[-1])
            reached = progress.arrival[1] if progress.arrival else time + drive_of(call.stop.leg).needed
            time = max(reached, call.opens) + call.service
        return time

    @cached_property
    def calls(self) -> list[Call]:
        return [self.call(stop) for stop in self.sketch.tail]

    @cached_property
    def drives(self) -> list[Drive]:
        """To each call, from the one before."""
        known, gaps = self.sketch.legs, list(pairwise([self.last, *self.calls]))
        ids = [(before.stop.id, after.stop.id) for before, after in gaps]
        new = [self.way(*gap) for gap, ends in zip(gaps, ids, strict=True) if ends not in known]
        found = iter(self.draft.roads.drives(new))
        return [drive_of(known[ends]) if ends in known else next(found) for ends in ids]

    def call(self, stop: Stop) -> Call:
        call = self.limits.call(stop, self.draft.direct_s.get(stop.trip or ""))
        times, longest = self.sketch.progress.timeline.times, self.sketch.vehicle.max_duration_s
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
        if ends in self.sketch.legs:
            return self.sketch.legs[ends]
        return self.draft.roads.leg(self.way(origin, destination))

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
        told = self.draft.told.get(stop.trip or "")
        late = 0 if told is None else served - (told.pickup if stop.kind == "pickup" else told.dropoff)[1]
        return late if late >= USEFUL_CHANGE else 0

    def _with_each_break(self, calls: list[Call]) -> Iterator[list[Call]]:
        if not self.sketch.needs_break:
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
        stops = (*self.sketch.head, *(call.stop for call in calls))
        return Variant(lateness, delay, _break_in(stops) != _break_in(self.sketch.stops), stops)


def _break_in(stops: Sequence[Stop]) -> tuple[str, str] | None:
    return next(((stop.place, after.id) for stop, after in pairwise(stops) if stop.kind == "break"), None)
