"""Real-time execution decisions (RTED; Hunsberger, Acta Informatica 53, 2016) on a dispatchable form.

A step touches only the neighbours of its point. Reaction is instantaneous: a point may be executed at the
very time of an observation.
"""

from heapq import heappop, heappush, heapreplace
from typing import NamedTuple

from planner.temporal.dispatch_form import Dispatchable


class UnsafeStep(ValueError):
    """The step is not one that keeps the network controllable. The executor is as it was."""


class Window(NamedTuple):
    earliest: int
    latest: int | None


class Decision(NamedTuple):
    """If nothing is observed before `time`, execute `points` then."""

    time: int
    points: tuple[str, ...]


class Executor:
    """One execution of a network. Z is executed at 0, and steps come in the order of their times.

    It has no clock, so noticing that a link is overdue is left to the caller.
    """

    __slots__ = ("_blockers", "_deadlines", "_enabled", "_form", "_not_before", "_now", "_times")

    def __init__(self, form: Dispatchable) -> None:
        count = len(form.points)
        self._form = form
        self._now = 0
        self._times: list[int | None] = [None] * count
        self._not_before = [0] * count
        self._blockers = list(form.blockers)
        self._enabled = {
            point for point in range(count) if not form.blockers[point] and form.activations[point] < 0
        }
        # For each past point, the soonest deadline that it sets: (time, place in form.deadlines, end of row).
        self._deadlines: list[tuple[int, int, int]] = []
        self._record(0, 0)

    @property
    def now(self) -> int:
        """The time of the last step."""
        return self._now

    @property
    def times(self) -> dict[str, int]:
        """The points that have happened, and when."""
        pairs = zip(self._form.points, self._times, strict=True)
        return {point: time for point, time in pairs if time is not None}

    @property
    def finished(self) -> bool:
        return None not in self._times

    def window(self, point: str) -> Window | None:
        """Every time at which `point` can safely be the next step, or None if there is no such time."""
        number = self._form.numbers[point]
        if number not in self._enabled:
            return None
        earliest, latest = self._earliest(number), self._deadline()
        return Window(earliest, latest) if latest is None or earliest <= latest else None

    def windows(self) -> dict[str, Window]:
        """The window of each point that has one."""
        points = (self._form.points[number] for number in sorted(self._enabled))
        return {point: window for point in points if (window := self.window(point))}

    def decide(self) -> Decision | None:
        """The earliest safe step, or None if all that can be done is to wait for an observation."""
        windows = self.windows()
        if not windows:
            return None
        time = min(window.earliest for window in windows.values())
        return Decision(time, tuple(point for point, window in windows.items() if window.earliest == time))

    def execute(self, point: str, time: int) -> None:
        window = self.window(point)
        if window is None:
            raise UnsafeStep(f"{point!r} cannot be executed next")
        if time < window.earliest:
            raise UnsafeStep(f"{point!r} cannot be executed at {time}, before {window.earliest}")
        if window.latest is not None and time > window.latest:
            raise UnsafeStep(f"{point!r} cannot be executed at {time}, after {window.latest}")
        self._record(self._form.numbers[point], time)

    def observe(self, point: str, time: int) -> None:
        form = self._form
        number = form.numbers[point]
        if form.activations[number] < 0:
            raise UnsafeStep(f"{point!r} is not contingent, so it is executed and not observed")
        started = self._times[form.activations[number]]
        if started is None or self._times[number] is not None:
            raise UnsafeStep(f"the link to {point!r} is not under way")
        earliest, latest = started + form.shortest[number], started + form.longest[number]
        if not earliest <= time <= latest:
            raise UnsafeStep(f"{point!r} at {time} is outside its link's bounds, {earliest} to {latest}")
        if time < self._now:
            raise UnsafeStep(f"{point!r} at {time} is before the last step, at {self._now}")
        if (deadline := self._deadline()) is not None and time > deadline:
            raise UnsafeStep(f"{point!r} at {time} is after {deadline}, when another point was due")
        self._record(number, time)

    def copy(self) -> "Executor":
        """An executor that goes on from here by itself."""
        twin = Executor.__new__(Executor)
        twin._form, twin._now = self._form, self._now
        twin._times, twin._not_before = self._times.copy(), self._not_before.copy()
        twin._blockers, twin._enabled = self._blockers.copy(), self._enabled.copy()
        twin._deadlines = self._deadlines.copy()
        return twin

    def _deadline(self) -> int | None:
        return self._deadlines[0][0] if self._deadlines else None

    def _earliest(self, point: int) -> int:
        earliest = max(self._now, self._not_before[point])
        starts, gaps, ends = self._form.waits
        for place in range(starts[point], starts[point + 1]):
            if self._times[ends[place]] is None:
                started = self._times[self._form.activations[ends[place]]]
                assert started is not None  # the activation blocks the point
                earliest = max(earliest, started + gaps[place])
        return earliest

    def _record(self, point: int, time: int) -> None:
        self._times[point] = self._now = time
        self._enabled.discard(point)

        starts, gaps, points = self._form.delays
        for place in range(starts[point], starts[point + 1]):
            follower = points[place]
            self._not_before[follower] = max(self._not_before[follower], time + gaps[place])
            self._blockers[follower] -= 1
            if not self._blockers[follower]:
                self._enabled.add(follower)

        starts, gaps, points = self._form.deadlines
        deadlines = self._deadlines
        if starts[point] < starts[point + 1]:
            heappush(deadlines, (time + gaps[starts[point]], starts[point], starts[point + 1]))
        while deadlines and self._times[points[deadlines[0][1]]] is not None:
            met, place, end = deadlines[0]
            if place + 1 < end:
                heapreplace(deadlines, (met - gaps[place] + gaps[place + 1], place + 1, end))
            else:
                heappop(deadlines)
