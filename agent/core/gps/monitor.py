"""Applies what GPS shows to a route's execution."""

from functools import lru_cache

from agent.core.gps.arrivals import (
    NEAR_M,
    GpsEvent,
    GpsState,
    Halting,
    Left,
    Reached,
    Standing,
    StopContext,
    Underway,
    detect,
    detect_in_silence,
    silence_due,
)
from agent.core.inputs import Fix
from agent.route.evidence import Evidence
from agent.route.execution import RouteExecution
from agent.route.points import arrival, departure
from agent.route.timeline import Source
from messages.geometry import Spot, decode_path, metres_to_nearest
from messages.plan import Stop
from messages.times import MINUTE, SECOND

HALT_PATIENCE = 30 * SECOND
STOPS_WATCHED_BEYOND = 3
# GPS cannot date a departure more closely, so within this it agrees with the one that was ordered.
DEPARTURE_ERROR = 15 * SECOND
# Long before it is due out, a vehicle that leaves its depot is on an errand, and will be back.
# Fixes of that age may also come later, from a tracker that stored them.
EARLIEST_START = 30 * MINUTE


class GpsMonitor:
    def __init__(self, execution: RouteExecution, gps: GpsState) -> None:
        self.execution = execution
        self.gps = gps
        self._context: StopContext | None = None
        self._seen_from: object = None

    def see(self, fix: Fix, now: int) -> None:
        instruction = self.execution.progress.instruction
        sets_out = self.execution.timeline.time(0) or (instruction and instruction.depart_at) or 0
        if fix.at >= sets_out - EARLIEST_START and not self.execution.done:
            self._notice_return(fix)
            self._apply(detect(self.gps, fix, self.context()), now)
            if (due := self.timer()) is not None:
                self.execution.progress.halted_until = max(due, self.execution.progress.halted_until)

    def timer(self) -> int | None:
        """When silence would show an arrival."""
        return (
            None
            if self.gps.motion.last is None or self.execution.done
            else silence_due(self.gps, self.context())
        )

    def note_silence(self, now: int) -> None:
        if (due := self.timer()) is not None and due <= now:
            self._apply(detect_in_silence(self.gps, now, self.context()), now)

    def context(self) -> StopContext:
        timeline = self.execution.timeline
        if self._context is None or (timeline.times, timeline.sources) != self._seen_from:
            self._context, self._seen_from = (
                self._describe(),
                (timeline.times.copy(), timeline.sources.copy()),
            )
        return self._context

    def _notice_return(self, fix: Fix) -> None:
        """A vehicle whose leaving did not count, and that is back at the door, is watched there again."""
        context = self.context()
        is_away = self.gps.leg.left_at is not None and not context.left
        if is_away and metres_to_nearest((fix.lat, fix.lon), context.here) <= NEAR_M:
            self.gps.leg.key = None

    def _last_departure_here(self) -> int:
        return min(departure(self._group()[1] - 1), len(self.execution.points.names) - 1)

    def _unproved_pickups(self, at: int, *, could_board: bool) -> list[Stop]:
        """At this place. Each position asks, so the quick tests come first."""
        points, progress = self.execution.points, self.execution.progress
        evidence = Evidence(self.execution)
        return [
            stop
            for it in points.stands[self.execution.timeline.stop]
            if (stop := points.stops[it]).kind == "pickup" and not progress.evidence.get(stop.id)
            if evidence.could_board(stop.trip or "", at) == could_board and not evidence.shows(it)
        ]

    def _group(self) -> tuple[int, int]:
        """The first stop at this place, and the first at the next. Stops at one place look alike to GPS."""
        stand = self.execution.points.stands[self.execution.timeline.stop]
        return stand.start, stand.stop

    def _beyond(self, ahead: int) -> list[int]:
        points = self.execution.points
        driven = (stop for stop in range(ahead + 1, len(points.stops)) if points.is_driven(stop))
        # A halt at the depot is no sign that the patients in between were served.
        placed = (stop for stop in driven if self._spots(stop) and points.stops[stop].trip is not None)
        return [stop for stop, _ in zip(placed, range(STOPS_WATCHED_BEYOND), strict=False)]

    def _describe(self) -> StopContext:
        points, timeline = self.execution.points, self.execution.timeline
        first, ahead = self._group()
        leg = points.stops[ahead].leg if ahead < len(points.stops) else None
        path = leg.path if leg else None
        return StopContext(
            key=first,
            since=timeline.time(arrival(first)) or 0,
            here=self._spots(first) + _ends(path)[:1],
            left=timeline.observed(departure(ahead - 1)),
            ahead=self._spots(ahead) + _ends(path)[1:] if leg else (),
            beyond=tuple(self._spots(stop)[0] for stop in self._beyond(ahead)),
            path=path,
            dwell_ms=self._dwell(ahead),
        )

    def _dwell(self, stop: int) -> int:
        """The planned time at a stop and at those after it in the same place."""
        points = self.execution.points
        onward = points.next_driven(stop)
        return MINUTE if onward is None else sum(points.fastest[arrival(stop) + 1 : arrival(onward)])

    def _spots(self, stop: int) -> tuple[Spot, ...]:
        position = self.execution.points.scenario.places[self.execution.points.stops[stop].place].position
        return () if position is None else (position,)

    def _apply(self, events: tuple[GpsEvent, ...], now: int) -> None:
        execution = self.execution
        for event in events:
            match event:
                case Underway(at, share_left):
                    execution.note_underway(at, share_left)
                case Standing(at):
                    execution.note_standing(at)
                    for pickup in self._unproved_pickups(at, could_board=True):
                        if pickup.id not in execution.progress.unseen:
                            execution.progress.evidence.setdefault(pickup.id, True)
                case Halting():
                    execution.progress.halted_until = now + HALT_PATIENCE
                case Left(at) if self._unproved_pickups(at, could_board=False):
                    pass  # it has gone to park or to fill up, and is still to collect somebody here
                case Left(at):
                    last_here = self._last_departure_here()
                    assumed = execution.timeline.time(last_here)
                    if assumed is not None and abs(at - assumed) <= DEPARTURE_ERROR:
                        at = assumed
                    execution.record(last_here, at, Source.GPS, now)
                case Reached(at, skipped):
                    ahead = self._group()[1]
                    stop = self._beyond(ahead)[skipped - 1] if skipped else ahead
                    execution.record(arrival(stop), at, Source.GPS, now)


@lru_cache(maxsize=1_024)
def _ends(path: str | None) -> tuple[Spot, ...]:
    points = decode_path(path) if path else []
    return (points[0], points[-1]) if points else ()
