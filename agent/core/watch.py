"""Applies what GPS shows to a run."""

from functools import lru_cache

import polyline

from agent.core.course import arrival, departure
from agent.core.inputs import Fix
from agent.core.run import Run
from agent.core.timeline import Source
from agent.core.tracking import (
    Halting,
    Left,
    Reached,
    Scene,
    Sighting,
    Standing,
    Track,
    Underway,
    sight,
    sight_silence,
    silence_due,
)
from messages.times import MINUTE, SECOND

HALT_PATIENCE = 30 * SECOND
STOPS_WATCHED_BEYOND = 3
# GPS cannot date a departure more closely, so within this it agrees with the one that was ordered.
DEPARTURE_ERROR = 15 * SECOND
# Long before it is due out, a vehicle that leaves its depot is on an errand, and will be back.
# Fixes of that age may also come later, from a tracker that stored them.
EARLIEST_START = 30 * MINUTE

Spot = tuple[float, float]


class Watch:
    def __init__(self, run: Run, track: Track) -> None:
        self.run = run
        self.track = track
        self._scene: Scene | None = None
        self._seen_from: object = None

    def see(self, fix: Fix, now: int) -> None:
        orders = self.run.progress.orders
        sets_out = self.run.timeline.time(0) or (orders and orders.depart_at) or 0
        if fix.at >= sets_out - EARLIEST_START and not self.run.done:
            self._apply(sight(self.track, fix, self.scene()), now)
            if (due := self.timer()) is not None:
                self.run.progress.halted_until = max(due, self.run.progress.halted_until)

    def timer(self) -> int | None:
        """When silence would show an arrival."""
        return (
            None if self.track.motion.last is None or self.run.done else silence_due(self.track, self.scene())
        )

    def hear_nothing(self, now: int) -> None:
        if (due := self.timer()) is not None and due <= now:
            self._apply(sight_silence(self.track, now, self.scene()), now)

    def scene(self) -> Scene:
        timeline = self.run.timeline
        if self._scene is None or (timeline.times, timeline.sources) != self._seen_from:
            self._scene, self._seen_from = self._describe(), (timeline.times.copy(), timeline.sources.copy())
        return self._scene

    def _group(self) -> tuple[int, int]:
        """The first stop at this place, and the first at the next. Stops at one place look alike to GPS."""
        course = self.run.course
        first = self.run.timeline.stop
        ahead = course.next_driven(first) or len(course.stops)
        while first and not course.is_driven(first):
            first -= 1
        return first, ahead

    def _beyond(self, ahead: int) -> list[int]:
        course = self.run.course
        driven = (stop for stop in range(ahead + 1, len(course.stops)) if course.is_driven(stop))
        # A halt at the depot is no sign that the patients in between were served.
        placed = (stop for stop in driven if self._spots(stop) and course.stops[stop].trip is not None)
        return [stop for stop, _ in zip(placed, range(STOPS_WATCHED_BEYOND), strict=False)]

    def _describe(self) -> Scene:
        course, timeline = self.run.course, self.run.timeline
        first, ahead = self._group()
        leg = course.stops[ahead].leg if ahead < len(course.stops) else None
        path = leg.path if leg else None
        return Scene(
            key=first,
            since=timeline.time(arrival(first)) or 0,
            here=self._spots(first) + _ends(path)[:1],
            left=timeline.confirmed(departure(ahead - 1)),
            ahead=self._spots(ahead) + _ends(path)[1:] if leg else (),
            beyond=tuple(self._spots(stop)[0] for stop in self._beyond(ahead)),
            path=path,
            dwell_ms=self._dwell(ahead),
        )

    def _dwell(self, stop: int) -> int:
        """The planned time at a stop and at those after it in the same place."""
        course = self.run.course
        onward = course.next_driven(stop)
        return MINUTE if onward is None else sum(course.fastest[arrival(stop) + 1 : arrival(onward)])

    def _spots(self, stop: int) -> tuple[Spot, ...]:
        position = self.run.course.scenario.places[self.run.course.stops[stop].place].position
        return () if position is None else (position,)

    def _apply(self, sightings: tuple[Sighting, ...], now: int) -> None:
        run = self.run
        for sighting in sightings:
            match sighting:
                case Underway(at, share_left):
                    run.note_underway(at, share_left)
                case Standing(at):
                    run.note_standing(at)
                case Halting():
                    run.progress.halted_until = now + HALT_PATIENCE
                case Left(at):
                    last_here = min(departure(self._group()[1] - 1), len(run.course.names) - 1)
                    assumed = run.timeline.time(last_here)
                    if assumed is not None and abs(at - assumed) <= DEPARTURE_ERROR:
                        at = assumed
                    run.record(last_here, at, Source.GPS, now)
                case Reached(at, skipped):
                    ahead = self._group()[1]
                    stop = self._beyond(ahead)[skipped - 1] if skipped else ahead
                    run.record(arrival(stop), at, Source.GPS, now)


@lru_cache(maxsize=1_024)
def _ends(path: str | None) -> tuple[Spot, ...]:
    points = polyline.decode(path) if path else []
    return (points[0], points[-1]) if points else ()
