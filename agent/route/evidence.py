"""What shows that a patient boarded or alighted. The timeline assumes times, and this assumes nobody.

Evidence is the driver's report, a GPS halt while the patient could board, or the desk's word. A report made
at a place counts for each patient who could be served there at that time, as a halt does. Nothing counts for
a stop that the driver may not know of.
"""

from collections.abc import Iterator

from agent.route.execution import RouteExecution
from agent.route.points import arrival, departure, serving
from agent.route.timeline import Source
from messages.schedules import TripState
from messages.times import MINUTE

CLOCK_ERROR = MINUTE
EARLY_BOARDING = 15 * MINUTE
"""A patient may be at the door this long before their time."""
REPORT_DELAY = 2 * MINUTE
"""How long after an assumed departure its report may still come."""


class Evidence:
    """Stops are given by their index in the route."""

    def __init__(self, execution: RouteExecution) -> None:
        self._points, self._progress, self._timeline = (
            execution.points,
            execution.progress,
            execution.timeline,
        )

    def state(self, trip: str) -> TripState:
        """A trip on a route is waiting, then aboard, then done."""
        if not self._is_taken_as_served(self._points.pickups[trip]):
            return "waiting"
        return "done" if self._is_taken_as_served(self._points.dropoffs[trip]) else "aboard"

    def confirms(self, trip: str, state: TripState) -> bool | None:
        if state == "waiting":
            return None
        return self.shows(self._points.pickups[trip]) and (
            state == "aboard" or self.shows(self._points.dropoffs[trip])
        )

    def is_passed(self, stop: int) -> bool:
        """Whether the timeline has it as served, rightly or not."""
        return serving(stop) < len(self._timeline.times)

    def shows(self, stop: int) -> bool:
        """Whether there is evidence that this pick-up or drop-off is served."""
        name, trip = self._points.stops[stop].id, self._points.stops[stop].trip or ""
        if (word := self._progress.evidence.get(name)) is not None:
            return word
        if name in self._progress.unseen:
            return False
        is_left_out = self._is_left_out(stop)
        here = [] if is_left_out else self.times_here(stop)
        if stop == self._points.dropoffs[trip]:
            return bool(here)
        opens, ready = self.boards_from(trip) - CLOCK_ERROR, self.is_ready(trip)
        came, left = self.reported(arrival(stop)), self.reported(departure(stop))
        served = self._timeline.time(serving(stop))
        if (left is not None and left >= opens) or (ready and here and here[-1] >= opens):
            return True
        # An arrival a little early is of a driver who waits at the door. One hours early shows nothing.
        expected = max(self._points.opens[trip], self._points.ready.get(trip, (0, 0))[0])
        if ready and came and came >= expected - EARLY_BOARDING and (served or opens) >= opens:
            return True
        # A driver who was at the pick-up, and reports this patient's drop-off, had them aboard.
        dropoff = self._points.dropoffs[trip]
        reports = [departure(dropoff)] if is_left_out else [arrival(dropoff), departure(dropoff)]
        if not is_left_out and (served or 0) >= opens:
            # An app that sends only `arrived` tells of the place, and not of each stop there.
            reports += map(arrival, self._points.stands[dropoff])
        set_down = next(filter(None, map(self.reported, reports)), 0)
        was_here = bool(self.times_here(stop)) or self._points.stands[stop][0] == 0
        return was_here and (ready or bool(came or left)) and set_down > max(0, opens)

    def _is_left_out(self, stop: int) -> bool:
        """The driver reported stop by stop at this place, and drove on before coming to this one."""
        stand = self._points.stands[stop]
        if not any(self.reported(departure(each)) for each in range(stand.start or 1, stop)):
            return False
        if any(self.reported(arrival(each)) for each in range(stop, stand.stop)):
            return False
        onward = filter(self._timeline.observed, range(departure(stop), len(self._timeline.times)))
        return next(onward, 0) > departure(stand[-1])

    def has_left_with(self, trip: str) -> bool:
        """Whether it is known that the patient boarded, and that the vehicle has gone on."""
        pickup = self._points.pickups[trip]
        return self.shows(pickup) and self.first_point_beyond(pickup) is not None

    def is_ready(self, trip: str) -> bool:
        timeline = self._timeline
        return trip not in self._points.ready or (
            trip in timeline.ready and trip not in timeline.ready_assumed
        )

    def boards_from(self, trip: str) -> int:
        """The earliest time at which the patient could board."""
        ready = 0
        if trip in self._points.ready:
            ready = self._timeline.ready[trip] if self.is_ready(trip) else self._points.ready[trip][0]
        return max(self._points.opens[trip], ready)

    def could_board(self, trip: str, time: int) -> bool:
        return self.is_ready(trip) and time >= self.boards_from(trip) - CLOCK_ERROR

    def reported(self, point: int) -> int | None:
        return self._timeline.times[point] if self._timeline.knows(point, Source.DRIVER) else None

    def times_here(self, stop: int) -> list[int]:
        """When the vehicle was observed to arrive or leave, at any stop of this one's stand."""
        points = (at(each) for each in self._points.stands[stop] for at in (arrival, departure))
        return [self._timeline.times[point] for point in points if self._timeline.observed(point)]

    def first_point_beyond(self, stop: int) -> int | None:
        """The first observation which shows that the vehicle has left this stop's place."""
        later = range(departure(self._points.stands[stop][-1]), len(self._timeline.times))
        return next(filter(self._timeline.observed, later), None)

    def unproved_stops(self) -> Iterator[int]:
        """The pick-ups and drop-offs that the timeline has passed, and that nothing shows."""
        stops = self._points.stops
        passed = range(self._timeline.stop + 1)
        return (stop for stop in passed if stops[stop].trip and self.is_passed(stop) and not self.shows(stop))

    def presume(self, now: int) -> int | None:
        """Take as served the stops that the vehicle should have left by now. Returns when the next is due."""
        due = []
        for stop in self.unproved_stops():
            name, left = (
                self._points.stops[stop].id,
                self._timeline.time(departure(self._points.stands[stop][-1])),
            )
            if left is None or name in self._progress.presumed:
                continue
            if left + REPORT_DELAY <= now:
                self._progress.presumed.append(name)
            else:
                due.append(left + REPORT_DELAY)
        return min(due, default=None)

    def _is_taken_as_served(self, stop: int) -> bool:
        """With no evidence, it is so only once the vehicle has gone on, and if it could have happened."""
        if not self.is_passed(stop) or self.shows(stop):
            return self.is_passed(stop)
        name, trip, beyond = (
            self._points.stops[stop].id,
            self._points.stops[stop].trip or "",
            self.first_point_beyond(stop),
        )
        if name in self._progress.unseen or (beyond is None and name not in self._progress.presumed):
            return False
        if stop == self._points.dropoffs[trip]:
            return True
        if beyond is not None and (reported := self.reported(beyond)) is not None:
            early = EARLY_BOARDING if beyond == departure(self._points.stands[stop][-1]) else 0
            return reported >= self.boards_from(trip) - early
        return self.could_board(trip, self._timeline.times[serving(stop) if beyond is None else beyond])
