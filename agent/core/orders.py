"""What a driver is told to do next, read from a proof's executor."""

from typing import NamedTuple

from agent.core.course import Course, arrival, departure, serving
from agent.core.proof import Proof
from agent.core.timeline import Timeline
from messages.times import SECOND
from planner.temporal import Executor

# A report that is this late may still be on its way.
PATIENCE = SECOND


class Orders(NamedTuple):
    """The decision at `stop`, which is where the vehicle stands or what it last left."""

    stop: int
    serve_at: int | None = None
    depart_at: int | None = None
    arrive_at: int | None = None
    depart_by: int | None = None
    arrive_by: int | None = None
    waiting_for: str | None = None


def orders_at_stop(proof: Proof, timeline: Timeline, executor: Executor, now: int) -> Orders | None:
    """None if this proof offers none that can still be followed."""
    course, stop = proof.course, timeline.stop
    if (trip := course.awaited_at(stop)) and trip not in timeline.ready:
        return Orders(stop, waiting_for=trip)
    executor = executor.copy()
    serve_at = timeline.time(serving(stop))
    if len(timeline.times) == serving(stop):
        if (window := executor.window(course.names[serving(stop)])) is None:
            return None
        serve_at = proof.pace.choose(serving(stop), window)
        executor.execute(course.names[serving(stop)], serve_at - course.origin)
    if (window := executor.window(course.names[departure(stop)])) is None:
        return None
    depart_at = proof.pace.choose(departure(stop), window, now)
    if depart_at < now - PATIENCE:
        return None
    depart_by = None if window.latest is None else window.latest + course.origin
    if _is_told_when_to_arrive(course, stop + 1):
        executor.execute(course.names[departure(stop)], depart_at - course.origin)
    return with_arrival(Orders(stop, serve_at, depart_at, depart_by=depart_by), proof, executor, depart_at)


def orders_underway(timeline: Timeline, given: Orders | None) -> Orders:
    """The orders on which the vehicle left, or else what it did."""
    stop = timeline.stop
    if given is None or given.stop != stop or given.depart_at is None:
        given = Orders(stop, depart_at=timeline.times[-1], depart_by=timeline.times[-1])
    return given._replace(serve_at=timeline.time(serving(stop)), arrive_at=None, arrive_by=None)


def with_arrival(orders: Orders, proof: Proof, executor: Executor, left: int) -> Orders | None:
    """Add when to arrive, if the leg is not contingent. `executor` has executed the departure."""
    course, point = proof.course, arrival(orders.stop + 1)
    if not _is_told_when_to_arrive(course, orders.stop + 1):
        return orders
    if (window := executor.window(course.names[point])) is None:
        return None
    return orders._replace(
        arrive_at=proof.pace.choose(point, window, left + course.typical[point]),
        arrive_by=None if window.latest is None else window.latest + course.origin,
    )


def _is_told_when_to_arrive(course: Course, stop: int) -> bool:
    return course.is_driven(stop) and not course.is_contingent(stop)
