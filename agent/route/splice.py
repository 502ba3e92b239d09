"""Joins what has happened on a route to a new rest of it. The search and the core both judge by this."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from agent.route.execution import Progress, RouteExecution
from agent.route.points import RoutePoints, serving
from agent.route.timeline import Source, Timeline
from messages.plan import Stop


def settled_stops(timeline: Timeline) -> int:
    """How many stops nothing can come before: those reached, and the one being driven to."""
    return timeline.stop + 1 + timeline.driving


def rewound(progress: Progress, kept: int) -> Progress | None:
    """As it was after `kept` points, or None if a later one has been reported."""
    timeline = progress.timeline
    if len(timeline.times) < kept or any(source > Source.ASSUMED for source in timeline.sources[kept:]):
        return None
    if len(timeline.times) == kept:
        return progress
    earlier = Timeline(timeline.times[:kept], timeline.sources[:kept], timeline.ready)
    return Progress(earlier, ready_by=progress.ready_by)


def follows(timeline: Timeline, before: Sequence[Stop], after: Sequence[Stop], *, may_void: bool) -> bool:
    """Whether `after` keeps the past and the leg being driven. `may_void` lets a served stop become a via."""
    if not timeline.times:
        return True
    settled = settled_stops(timeline)
    return len(after) >= settled and all(
        (old.id, old.place, old.leg) == (new.id, new.place, new.leg)
        and (old.kind == new.kind or may_void or serving(index) >= len(timeline.times))
        for index, (old, new) in enumerate(zip(before[:settled], after, strict=False))
    )


def spliced(progress: Progress, points: RoutePoints, now: int, ready: Mapping[str, int]) -> RouteExecution:
    """An execution of `points` with this past, not yet advanced. `ready` is for other routes' patients."""
    old = progress.timeline
    known = {trip: time for trip, time in {**ready, **old.ready}.items() if trip in points.ready}
    timeline = Timeline(old.times.copy(), old.sources.copy(), known)
    instruction = progress.instruction if timeline.driving else None
    overdue = {trip: time for trip, time in progress.ready_by.items() if trip in points.ready}
    execution = RouteExecution(
        points, replace(progress, timeline=timeline, instruction=instruction, stale=True, ready_by=overdue)
    )
    next_from = None
    if instruction is not None and progress.arrival is None:
        next_from = instruction.arrive_at
    elif len(timeline.times) == serving(timeline.stop):
        next_from = now
    execution.progress.known_past = replace(execution.known_past_at(now), next_from=next_from)
    return execution


def halted(progress: Progress, points: RoutePoints, now: int) -> RouteExecution:
    """For a vehicle that has broken down. All that is left of `points` is where it stands."""
    timeline = Timeline(progress.timeline.times.copy(), progress.timeline.sources.copy())
    timeline.ready = {trip: time for trip, time in progress.timeline.ready.items() if trip in points.ready}
    while len(timeline.times) < len(points.names):
        timeline.assume(now)
    return spliced(Progress(timeline), points, now, {})
