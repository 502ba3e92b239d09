"""Joins what has happened on a route to a new rest of it. The search and the core both judge by this."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from agent.route.execution import Progress, RouteExecution
from agent.route.points import RoutePoints, serving
from agent.route.timeline import Source, Timeline
from messages.plan import Stop
from messages.scenario import Scenario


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
    return with_timeline(progress, timeline.until(kept))


def with_timeline(progress: Progress, timeline: Timeline) -> Progress:
    """With another past. What was known of the leg being driven, and the instruction, no longer apply."""
    return replace(
        progress,
        timeline=timeline,
        instruction=None,
        arrival=None,
        share_left=None,
        seen_at=0,
        halted_until=0,
    )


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
    timeline = progress.timeline.until(len(points.names))
    passed = {stop.id for index, stop in enumerate(points.stops) if serving(index) < len(timeline.times)}
    # A patient whose pick-up lies ahead again is not ready just because a vehicle once went past.
    assumed = [
        trip
        for trip in timeline.ready_assumed
        if trip in points.ready and points.stops[points.pickups[trip]].id in passed
    ]
    known = {**ready, **timeline.known_ready} | {trip: timeline.ready[trip] for trip in assumed}
    timeline.ready = {trip: time for trip, time in known.items() if trip in points.ready}
    timeline.ready_assumed = assumed
    instruction = progress.instruction if timeline.driving else None
    progress = replace(
        progress,
        timeline=timeline,
        instruction=instruction,
        stale=True,
        ready_by={trip: time for trip, time in progress.ready_by.items() if trip in points.ready},
        evidence={name: word for name, word in progress.evidence.items() if name in points.index},
        unseen={name: revision for name, revision in progress.unseen.items() if name in points.index},
        presumed=[name for name in progress.presumed if name in passed],
        held={trip: span for trip, span in progress.held.items() if trip in points.pickups},
    )
    execution = RouteExecution(points, progress)
    next_from = None
    if instruction is not None and progress.arrival is None:
        next_from = instruction.arrive_at
    elif len(timeline.times) == serving(timeline.stop):
        next_from = now
    execution.progress.known_past = replace(execution.known_past_at(now), next_from=next_from)
    return execution


def halted(progress: Progress, points: RoutePoints, now: int) -> RouteExecution:
    """For a vehicle that has broken down. All that is left of `points` is where it stands."""
    timeline = progress.timeline.until(len(points.names))
    while len(timeline.times) < len(points.names):
        timeline.assume(now)
    return spliced(with_timeline(progress, timeline), points, now, {})


def as_via(stop: Stop, service_s: float | None = None) -> Stop:
    return Stop(id=stop.id, kind="via", place=stop.place, leg=stop.leg, service_s=service_s)


def voided(scenario: Scenario, stops: Iterable[Stop], trips: Iterable[str]) -> list[Stop]:
    """With these trips' stops as vias. That only takes limits away, so a proved route stays proved."""
    gone = {trip: scenario.trip_by_id[trip] for trip in trips}
    return [
        as_via(stop, trip.boarding_s if stop.kind == "pickup" else trip.alighting_s)
        if (trip := gone.get(stop.trip or ""))
        else stop
        for stop in stops
    ]
