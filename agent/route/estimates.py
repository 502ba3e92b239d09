"""When each point of a route is expected, and what that means for each of its trips."""

from datetime import tzinfo
from typing import NamedTuple

from agent.route.evidence import Evidence
from agent.route.execution import RouteExecution, Span, status_of
from agent.route.points import RoutePoints, arrival, departure, serving, stop_of
from messages.schedules import Move, Range, Status, TripState
from messages.times import MINUTE, to_instant
from planner.rides.rules import RouteLimits

USEFUL_CHANGE = MINUTE
"""An expected time that moves by less is not worth telling."""


class TripEstimate(NamedTuple):
    """Snapshots hold it as an array, so the order counts."""

    state: TripState
    status: Status
    pickup: Span
    dropoff: Span
    confirmed: bool | None = None

    def as_move(self, trip: str, points: RoutePoints, previous: str | None) -> Move:
        zone, promised = points.scenario.zone, points.promised(trip)
        move = Move(
            trip=trip,
            state=self.state,
            vehicle=points.vehicle.id,
            previous=previous,
            status=self.status,
            pickup=to_range(self.pickup, zone),
            dropoff=to_range(self.dropoff, zone),
        )
        return move.model_copy(update={"promised": promised}) if promised else move


def to_range(span: Span, zone: tzinfo) -> Range:
    return to_instant(span[0], zone), to_instant(span[1], zone)


def expected_times(execution: RouteExecution, now: int) -> list[Span]:
    """The range of every point of the route. Those that have happened are exact."""
    timeline = execution.timeline
    times = [(time, time) for time in timeline.times]
    if execution.done:
        return times
    instruction = execution.instruction
    awaited = {trip: (min(max(low, now), high), high) for trip, (low, high) in execution.awaited().items()}
    ready = awaited | {trip: (time, time) for trip, time in timeline.ready.items()}
    ready |= execution.progress.known_past.held
    given: tuple[int | None, ...] = (instruction.arrive_at,)
    if not timeline.driving:
        given = (instruction.serve_at, instruction.depart_at, *given)[
            len(times) - serving(instruction.stop) :
        ]
    elif instruction.arrive_at is None:
        times.append(execution.expected_arrival())
    ordered = [time for time in given if time is not None]
    if not awaited:  # only a patient's call changes an instruction
        times, ordered = times + [(time, time) for time in ordered], []
    return execution.proof.policy.expected(times, ordered, ready, now)


def trip_estimates(execution: RouteExecution, times: list[Span]) -> dict[str, TripEstimate]:
    """`times` are the route's `expected_times`."""
    points, violations, evidence, estimates = execution.points, execution.violations, Evidence(execution), {}
    for trip, pickup in points.pickups.items():
        state = evidence.state(trip)
        status = "done" if state == "done" else status_of([it for it in violations if it.trip == trip])
        if (state, status) == ("waiting", "guaranteed") and evidence.first_point_beyond(pickup) is not None:
            status = "at_risk"  # the vehicle may have left without them
        spans = times[serving(pickup)], times[serving(points.dropoffs[trip])]
        estimates[trip] = TripEstimate(state, status, *spans, evidence.confirms(trip, state))
    return estimates


def unaided_times(execution: RouteExecution, *, slowest: bool) -> dict[int, int]:
    """When each stop would be served by a driver who went on from the last known point without a word."""
    times = _unaided(execution, slowest)
    return {stop: times[serving(stop)] for stop in range(1, len(execution.points.stops) - 1)}


def soonest_at(execution: RouteExecution, stop: int) -> int:
    """The earliest time at which the vehicle can have come to this stop's place."""
    first = execution.points.stands[stop].start
    return _unaided(execution, slowest=False)[arrival(first)] if first else 0


def _unaided(execution: RouteExecution, slowest: bool) -> list[int]:
    points, timeline, instruction = execution.points, execution.timeline, execution.instruction
    durations = points.slowest if slowest else points.fastest
    ordered = {
        serving(instruction.stop): instruction.serve_at,
        departure(instruction.stop): instruction.depart_at,
    }
    limits = RouteLimits(points.scenario, points.vehicle, 0, timeline.ready)
    times = timeline.times.copy()
    for point in range(len(times), len(points.names)):
        time = max(ordered.get(point) or 0, times[-1] + durations[point] if times else points.origin)
        if point == serving(stop := stop_of(point)):
            window = limits.window(points.stops[stop], points.stops[stop].direct_s)
            time = max(time, window.opens if slowest else window.soonest)
        times.append(time)
    return times
