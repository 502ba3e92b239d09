"""What has happened on a route, kept in order however the reports of it arrive."""

from dataclasses import dataclass, field
from enum import IntEnum

from agent.route.points import RoutePoints, is_arrival, stop_of


class Source(IntEnum):
    """Who says so. A higher source corrects a lower one, and from one source the first word stands."""

    ASSUMED = 0
    GPS = 1
    DESK = 1  # it knows that a stop was served, but not when, so the driver's times correct it
    DRIVER = 2


@dataclass(slots=True)
class Timeline:
    times: list[int] = field(default_factory=list)
    """One for each point of the route that has happened. They never go down."""
    sources: list[Source] = field(default_factory=list)
    ready: dict[str, int] = field(default_factory=dict)
    ready_assumed: list[str] = field(default_factory=list)
    """The trips in `ready` only because the vehicle went on from their pick-up."""

    @property
    def known_ready(self) -> dict[str, int]:
        return {trip: time for trip, time in self.ready.items() if trip not in self.ready_assumed}

    @property
    def last_observed(self) -> int:
        """The last point that was not only assumed, or -1."""
        point = self._nearest(range(len(self.times) - 1, -1, -1), Source.GPS)
        return -1 if point is None else point

    def until(self, count: int) -> "Timeline":
        """A copy, with the first `count` points."""
        return Timeline(self.times[:count], self.sources[:count], dict(self.ready), self.ready_assumed.copy())

    @property
    def stop(self) -> int:
        """The stop where the vehicle stands, or the one that it last left."""
        return stop_of(len(self.times) - 1)

    @property
    def driving(self) -> bool:
        return is_arrival(len(self.times))

    @property
    def last_reported(self) -> int:
        """The time of the last point that was not only assumed, or 0."""
        point = self.last_observed
        return self.times[point] if point >= 0 else 0

    def time(self, point: int) -> int | None:
        return self.times[point] if 0 <= point < len(self.times) else None

    def observed(self, point: int) -> bool:
        return 0 <= point < len(self.sources) and self.sources[point] > Source.ASSUMED

    def knows(self, point: int, source: Source) -> bool:
        """Whether a report of this point from this source would be no news."""
        return 0 <= point < len(self.sources) and self.sources[point] >= source

    def not_before(self, point: int, source: Source) -> int | None:
        """The last time before this point that the source cannot overrule."""
        earlier = self._nearest(range(min(point, len(self.times)) - 1, -1, -1), source)
        return None if earlier is None else self.times[earlier]

    def assume(self, time: int) -> None:
        """Take the next point to have happened."""
        self.times.append(max(time, self.times[-1]) if self.times else time)
        self.sources.append(Source.ASSUMED)

    def record(self, points: RoutePoints, point: int, time: int, source: Source, now: int) -> None:
        """Note a report. Skipped points are filled in, and weaker neighbours are moved to agree with it."""
        known = len(self.times)
        if (floor := self.not_before(point, source)) is not None:
            time = max(time, floor)
        if (later := self._nearest(range(point + 1, known), source)) is not None:
            time = min(time, self.times[later])
        while len(self.times) <= point:
            self.assume(self.times[-1] + points.typical[len(self.times)] if self.times else time)
        self.times[point], self.sources[point] = time, source
        # An arrival sooner than the leg allows is taken as a fast drive, not as an earlier departure.
        if not (is_arrival(point) and point <= known and self.times[point - 1] <= time):
            self._pull_earlier(points, point)
        self._push_later(points, point)
        while self.sources[-1] == Source.ASSUMED and self.times[-1] > now:
            del self.times[-1], self.sources[-1]

    def _pull_earlier(self, points: RoutePoints, point: int) -> None:
        times = self.times
        anchor = self._nearest(range(point - 1, -1, -1), Source.GPS)
        for earlier in range(point - 1, -1, -1):
            latest = times[earlier + 1]
            if anchor is None:
                latest -= points.fastest[earlier + 1]
            elif earlier > anchor:
                latest = min(latest, max(times[anchor], latest - points.fastest[earlier + 1]))
            elif times[earlier] <= latest:
                break
            times[earlier] = min(times[earlier], latest)

    def _push_later(self, points: RoutePoints, point: int) -> None:
        times = self.times
        anchor = self._nearest(range(point + 1, len(times)), Source.GPS)
        for later in range(point + 1, len(times)):
            earliest = times[later - 1]
            if anchor is None:
                earliest += points.fastest[later]
            elif later < anchor:
                earliest = max(earliest, min(times[anchor], earliest + points.fastest[later]))
            times[later] = max(times[later], earliest)

    def _nearest(self, points: range, source: Source) -> int | None:
        return next((point for point in points if self.sources[point] >= source), None)
