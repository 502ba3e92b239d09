"""Where in a safe window to act, and the times that follow from it.

With a patient aboard, everything is done as soon as it is safe. An empty vehicle is held back, so that the
waiting is over before anybody boards and nobody is collected sooner than they were told, but never so long
that no slack is left.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from agent.route.points import RoutePoints, departure, is_arrival, serving, stop_of
from messages.times import to_ms
from planner.rides.rules import NEVER, SLACK_IN_HAND, Interval
from planner.temporal import Dispatchable, Window


class DeparturePolicy:
    """The preferred time of each point from `first` on."""

    def __init__(self, points: RoutePoints, form: Dispatchable, first: int) -> None:
        self.points, self._form = points, form
        count = len(points.names)
        self.aims = [points.origin] * count
        self.latest: list[int | None] = [None] * count
        unhurried = 0  # the time from which, in typical traffic, nobody has to wait aboard
        as_told = 0  # and from which nobody is collected sooner than they were told
        for point in range(count - 1, first - 1, -1):
            earliest, latest = form.span(points.names[point])
            earliest += points.origin
            self.latest[point] = latest = None if latest is None else latest + points.origin
            stop = stop_of(point)
            goes_on_loaded = points.riders_after[stop - is_arrival(point)] > 0
            unhurried = max(earliest, unhurried - points.typical[point + 1]) if goes_on_loaded else earliest
            as_told = as_told - points.typical[point + 1] if goes_on_loaded else 0
            told = points.stops[stop].told if point == serving(stop) else None
            as_told = max(as_told, to_ms(told[0])) if told else as_told
            wish = earliest
            if point == serving(stop) and not points.riders_after[stop - 1] and not points.awaited_at(stop):
                # For the sake of those who board later, this patient is kept waiting only as they were told.
                wish = max(unhurried, min(as_told, to_ms(told[1]))) if told else unhurried
            elif point == departure(stop) and not goes_on_loaded and self._is_held(stop):
                wish = self.aims[serving(stop + 1)] - points.slowest[point + 1] - points.slowest[point + 2]
            self.aims[point] = _with_slack(wish, earliest, latest)

    def _is_held(self, stop: int) -> bool:
        points = self.points
        return points.stops[stop + 1].kind != "end" and (stop == 0 or points.is_driven(stop + 1))

    def choose(self, point: int, window: Window, not_before: int = 0) -> int:
        """The time for a point, in a window as the executor gives it."""
        origin = self.points.origin
        time = max(self.aims[point], window.earliest + origin, not_before)
        return time if window.latest is None else min(time, window.latest + origin)

    def expected(
        self, known: Sequence[Interval], ordered: Sequence[int], ready: Mapping[str, Interval], now: int
    ) -> list[Interval]:
        """The range of every point. The first are `known`, and the next `ordered` unless a patient calls.

        No point comes sooner because a leg was slower or a patient was ready later. So the ends of each range
        are the times of two runs of the route: one with everything early, and one with everything late.
        """
        fastest, slowest, count = self.points.fastest, self.points.slowest, len(self.aims)
        soonest, latest = ({trip: span[end] for trip, span in ready.items()} for end in (0, 1))
        early, late = [time for time, _ in known], [*(time for _, time in known), *ordered]
        for time in ordered:
            self._run(early, len(early) + 1, soonest, fastest, now)
            early[-1] = min(early[-1], time)
        self._run(early, count, soonest, fastest, now)
        self._run(late, count, latest, slowest, now)
        return [(low, high if high > low else low) for low, high in zip(early, late, strict=True)]

    def _run(
        self, times: list[int], count: int, ready: Mapping[str, int], takes: Sequence[int], now: int
    ) -> None:
        """Extend `times` to `count` points, as the executor and `choose` would set them."""
        aims, rules, time = self.aims, self._rules, times[-1] if times else now
        for point in range(len(times), count):
            if point in rules:
                wish = max(time + rules[point].wanted, aims[point])
                time = max(time + self.points.fastest[point], rules[point].time(wish, times, ready))
            elif (time := time + takes[point]) < aims[point]:
                time = aims[point]
            if time < now:
                time = now
            times.append(time)

    @cached_property
    def _rules(self) -> dict[int, "_Rule"]:
        """For the few points that do not simply come at their aim, or straight after the one before."""
        points, form = self.points, self._form
        chain = [points.numbers.get(name) for name in form.points]
        trips = [points.ready_trips.get(name) for name in form.points]
        reach = list(accumulate(points.fastest))
        rules: dict[int, _Rule] = {}

        def rule(point: int) -> _Rule:
            wanted = points.typical[point] if is_arrival(point) else points.fastest[point]
            return rules.setdefault(point, _Rule(wanted, self.latest[point], [], [], [], []))

        # A deadline can bind only where the policy wants a later time than the earliest safe one.
        held: dict[int, list[int]] = {}
        for number, point in enumerate(chain):
            if point is None or form.activations[number] >= 0:
                continue
            is_paced = is_arrival(point) and points.is_driven(stop_of(point))
            if is_paced or self.aims[point] > form.span(points.names[point])[0] + points.origin:
                held.setdefault(reach[point], []).append(point)
                rule(point)
            for gap, end in _row(form.waits, number):
                if trip := trips[end]:
                    rule(point).waits.append((trip, points.origin + gap))
        for trip in points.ready:
            rule(serving(points.pickups[trip])).waits.append((trip, NEVER))
        for number, (source, trip) in enumerate(zip(chain, trips, strict=True)):
            for gap, end in _row(form.delays, number):
                if source is not None and (point := chain[end]) and gap > reach[point] - reach[source]:
                    rule(point).delays.append((source, gap))
            for gap, end in _row(form.deadlines, number) if held else ():
                if (due := chain[end]) is None:
                    continue
                # The form leaves out the deadlines of points that may come at the same time as this one.
                for point in held.get(reach[due], ()):
                    if trip and point <= due:
                        rules[point].after_ready.append((trip, gap))
                    elif source is not None and source < point <= due:
                        rules[point].deadlines.append((source, gap))
        return rules


class _Rule(NamedTuple):
    """What ties one point's time to earlier points and to patients' being ready."""

    wanted: int
    """The time from the point before."""
    latest: int | None
    waits: list[tuple[str, int]]
    """It waits until this patient is ready, or until this time if that is sooner."""
    delays: list[tuple[int, int]]
    """It comes at least so long after this point."""
    deadlines: list[tuple[int, int]]
    """It comes at most so long after this point."""
    after_ready: list[tuple[str, int]]
    """It comes at most so long after this patient is ready."""

    def time(self, wish: int, times: Sequence[int], ready: Mapping[str, int]) -> int:
        if self.latest is not None:
            wish = min(wish, self.latest)
        for point, gap in self.deadlines:
            wish = min(wish, times[point] + gap)
        for trip, gap in self.after_ready:
            wish = min(wish, ready[trip] + gap)
        for point, gap in self.delays:
            wish = max(wish, times[point] + gap)
        for trip, until in self.waits:
            wish = max(wish, min(ready[trip], until))
        return wish


def _row(rows: tuple[Sequence[int], Sequence[int], Sequence[int]], number: int) -> Iterator[tuple[int, int]]:
    starts, gaps, ends = rows
    first, last = starts[number], starts[number + 1]
    return zip(gaps[first:last], ends[first:last], strict=True)


def _with_slack(wish: int, earliest: int, latest: int | None) -> int:
    if latest is not None:
        wish = min(wish, latest - min(SLACK_IN_HAND, (latest - earliest) // 2))
    return max(wish, earliest)
