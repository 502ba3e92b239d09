"""When each point of a route is expected, and what that means for each of its trips."""

from datetime import tzinfo
from typing import NamedTuple

from agent.route.execution import RouteExecution, Span, status_of
from agent.route.points import serving
from messages.schedules import Move, Range, Status, TripState
from messages.times import MINUTE, to_instant

USEFUL_CHANGE = MINUTE
"""An expected time that moves by less is not worth telling."""


class TripEstimate(NamedTuple):
    """Snapshots hold it as an array, so the order counts."""

    state: TripState
    status: Status
    pickup: Span
    dropoff: Span

    def as_move(self, trip: str, vehicle: str, previous: str | None, zone: tzinfo) -> Move:
        return Move(
            trip=trip,
            state=self.state,
            vehicle=vehicle,
            previous=previous,
            status=self.status,
            pickup=to_range(self.pickup, zone),
            dropoff=to_range(self.dropoff, zone),
        )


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


def trip_state(execution: RouteExecution, trip: str) -> TripState:
    """A trip on a route is waiting, then aboard, then done."""
    points, happened = execution.points, len(execution.timeline.times)
    if serving(points.dropoffs[trip]) < happened:
        return "done"
    return "aboard" if serving(points.pickups[trip]) < happened else "waiting"


def trip_estimates(execution: RouteExecution, times: list[Span]) -> dict[str, TripEstimate]:
    """`times` are the route's `expected_times`."""
    points, violations, estimates = execution.points, execution.violations, {}
    for trip, pickup in points.pickups.items():
        state = trip_state(execution, trip)
        status = "done" if state == "done" else status_of([it for it in violations if it.trip == trip])
        spans = times[serving(pickup)], times[serving(points.dropoffs[trip])]
        estimates[trip] = TripEstimate(state, status, *spans)
    return estimates
