"""The proof of the rest of a route, with its past folded into bounds from Z, and its executor."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from heapq import merge
from itertools import accumulate
from operator import itemgetter
from typing import NamedTuple

from agent.route.departure_policy import DeparturePolicy
from agent.route.points import RoutePoints, arrival, departure, is_arrival, serving, stop_of
from agent.route.relaxation import Relaxation, importance, least_relaxation, relaxed
from agent.route.timeline import Timeline
from messages.times import duration
from planner.rides.network import ready_point
from planner.rides.rules import LIMITS, SOFT_RIDE, LimitKind, is_limit_kind
from planner.temporal import (
    Conflict,
    Constraint,
    Executor,
    Link,
    Network,
    NotControllable,
    UnsafeStep,
    Z,
    check,
    dispatchable,
)


@dataclass(frozen=True, slots=True)
class KnownPast:
    """What was known when the route was last checked. The default is the route as planned."""

    times: tuple[int, ...] = ()
    ready: dict[str, int] = field(default_factory=dict)
    ready_windows: dict[str, tuple[int, int]] = field(default_factory=dict)
    """For the patients who were still awaited."""
    arrival: tuple[int, int] | None = None
    """Replaces the bounds of the leg being driven."""
    not_before: int | None = None
    """The next departure cannot be ordered for a time that has passed."""
    next_from: int | None = None
    """After a live change, nor can the serving or the arrival that comes next."""
    held: dict[str, tuple[int, int]] = field(default_factory=dict)
    """Each of these returns boards only after its outward trip, which ends at some time in this span."""


class Remainder(NamedTuple):
    constraints: list[Constraint]
    links: list[Link]
    broken: list[tuple[Constraint, int]]
    """Limits that lie wholly in the past and were not kept, each with its excess."""


def remainder(points: RoutePoints, known_past: KnownPast) -> Remainder:
    def since_origin(time: int) -> int:
        return max(0, time - points.origin)

    past = {name: since_origin(time) for name, time in zip(points.names, known_past.times, strict=False)}
    past |= {ready_point(trip): since_origin(time) for trip, time in known_past.ready.items()}
    past[Z] = 0
    upcoming = points.names[len(known_past.times)] if len(known_past.times) < len(points.names) else None
    revised = upcoming if known_past.arrival else None

    rest = Remainder([], [], [])
    for constraint in points.network.constraints:
        source, target, low, high, kind, owner = constraint
        if source not in past:
            if target not in past:
                rest.constraints.append(constraint)
            continue
        start = past[source]
        if kind == "max_ride_s":
            start -= _boarding_saved(points, known_past, source)
        if target in past:
            if kind in LIMITS and high is not None and (excess := past[target] - start - high) > 0:
                rest.broken.append((constraint, excess))
        elif not (target == revised and kind == "travel"):
            low, high = (None if bound is None else bound + start for bound in (low, high))
            rest.constraints.append(Constraint(Z, target, low, high, kind, owner))

    rest.links.extend(_pending_links(points, known_past, past, revised))
    if known_past.arrival and revised:
        earliest, latest = map(since_origin, known_past.arrival)
        rest.links.append(Link(Z, revised, earliest, latest, "travel"))
    for trip, span in known_past.held.items():
        earliest, latest = map(since_origin, span)
        rest.links.append(Link(Z, f"{trip}.outward", earliest, latest, "ready"))
        rest.constraints.append(
            Constraint(f"{trip}.outward", points.names[serving(points.pickups[trip])], 0, None, "order")
        )
    if known_past.not_before is not None:
        leaving = points.names[len(known_past.times) + -len(known_past.times) % 3]
        rest.constraints.append(Constraint(Z, leaving, since_origin(known_past.not_before), None, "now"))
    if known_past.next_from is not None and upcoming:
        rest.constraints.append(Constraint(Z, upcoming, since_origin(known_past.next_from), None, "now"))
    return rest


def _pending_links(
    points: RoutePoints, known_past: KnownPast, past: dict[str, int], revised: str | None
) -> Iterator[Link]:
    for link in points.network.links:
        if link.contingent in past or link.contingent == revised:
            continue
        if window := known_past.ready_windows.get(link.owner):
            low, high = (max(0, time - points.origin) for time in window)
            yield link._replace(low=low, high=high)
        elif link.activation in past:
            start = past[link.activation]
            yield link._replace(activation=Z, low=link.low + start, high=link.high + start)
        else:
            yield link


def _boarding_saved(points: RoutePoints, known_past: KnownPast, serve: str) -> int:
    """A ride counts from the end of boarding, which was earlier than planned if the vehicle left sooner."""
    point = points.numbers[serve]
    if point + 1 >= len(known_past.times):
        return 0
    return max(0, points.fastest[point + 1] - (known_past.times[point + 1] - known_past.times[point]))


class Violation(NamedTuple):
    """A limit that is not being kept, or may not be."""

    limit: LimitKind
    trip: str | None
    by: int
    at_least: int
    """Even in the fastest traffic."""
    until: int
    """The point after which it is history: the patient has alighted and the vehicle has left."""

    @property
    def certain(self) -> bool:
        return self.at_least > 0


def sentence(violation: Violation, vehicle: str) -> str:
    least, most = duration(violation.at_least), duration(violation.by)
    if violation.certain:
        will, by = "will", most if least == most else f"{least} to {most}"
    else:
        will, by = "may", f"up to {most}"
    return LIMITS[violation.limit].violation.format(who=violation.trip or vehicle, will=will, by=by)


class _ExecutedPoint(NamedTuple):
    time: int
    point: str
    observed: bool


class Proof:
    """A dispatchable form for all that follows `known_past`, with the limits that had to give way for it."""

    def __init__(self, points: RoutePoints, known_past: KnownPast) -> None:
        self.points = points
        self.known_past = known_past
        rest = remainder(points, known_past)
        at_worst: Relaxation = {}
        self.long_rides: set[str] = set()
        """The trips whose soft ride limit has given way."""
        try:
            self.form = dispatchable(Network(rest.constraints, rest.links))
        except NotControllable as failure:
            rest, self.long_rides = _without_soft_limits(rest, failure.conflict)
            at_worst = least_relaxation(points, rest.constraints, rest.links)
            self.form = dispatchable(relaxed(rest.constraints, rest.links, at_worst))
        self.relaxed = bool(at_worst)
        self.violations = _violations(points, rest, at_worst)
        self.last_chance = _last_chance(points, rest, len(known_past.times)) if at_worst else None
        """If the next point comes after this, a limit that is only at risk must break."""
        self.policy = DeparturePolicy(points, self.form, len(known_past.times))
        self._steps: list[_ExecutedPoint] = []
        self._followed: tuple[list[int], dict[str, int]] | None = None
        self._executor = Executor(self.form)

    def follow(self, timeline: Timeline) -> Executor | None:
        """The executor after all that has happened, or None if something fell outside this proof."""
        steps = self._steps_since_last(timeline)
        if steps is None:
            if (steps := self._steps_since_known_past(timeline)) is None or (steps and self.relaxed):
                return None
            if steps[: len(self._steps)] != self._steps:
                self._steps, self._executor = [], Executor(self.form)
            del steps[: len(self._steps)]
        if steps and self.relaxed:
            return None  # with limits relaxed, each new fact may show that they need not be
        self._followed = None
        for step in steps:
            take = self._executor.observe if step.observed else self._executor.execute
            try:
                take(step.point, step.time - self.points.origin)
            except UnsafeStep:
                return None
            self._steps.append(step)
        self._followed = timeline.times.copy(), timeline.ready.copy()
        return self._executor

    def _steps_since_last(self, timeline: Timeline) -> list[_ExecutedPoint] | None:
        """The usual case, in which the timeline has only grown at its end."""
        if self._followed is None:
            return None
        times, ready = self._followed
        if timeline.ready != ready or timeline.times[: len(times)] != times:
            return None
        steps = self._steps_from(len(times), timeline.times)
        return None if steps and self._steps and steps[0].time < self._steps[-1].time else steps

    def _steps_from(self, start: int, times: list[int]) -> list[_ExecutedPoint]:
        points, revised = self.points, len(self.known_past.times) if self.known_past.arrival else None
        return [
            _ExecutedPoint(
                times[point],
                points.names[point],
                is_arrival(point) and (points.is_contingent(stop_of(point)) or point == revised),
            )
            for point in range(start, len(times))
        ]

    def _steps_since_known_past(self, timeline: Timeline) -> list[_ExecutedPoint] | None:
        known_past = self.known_past
        if tuple(timeline.times[: len(known_past.times)]) != known_past.times:
            return None
        steps = self._steps_from(len(known_past.times), timeline.times)
        if len(timeline.ready) == len(known_past.ready):
            return steps
        readies = sorted(
            _ExecutedPoint(time, ready_point(trip), True)
            for trip, time in timeline.ready.items()
            if trip not in known_past.ready
        )
        return list(merge(readies, steps, key=itemgetter(0)))


def _without_soft_limits(rest: Remainder, conflict: Conflict | None) -> tuple[Remainder, set[str]]:
    """Drop those that are in a failing loop. If a real limit must give way, they all go first."""
    soft = {bound.owner for bound in rest.constraints if bound.kind == SOFT_RIDE}
    passed: set[str] = set()
    while conflict and passed != soft:
        passed |= {term.bound.owner for term in conflict.terms if term.bound.kind == SOFT_RIDE} or soft
        kept = [it for it in rest.constraints if it.kind != SOFT_RIDE or it.owner not in passed]
        rest = rest._replace(constraints=kept)
        conflict = check(Network(kept, rest.links)).conflict if passed != soft else None
    return rest, passed


def _violations(points: RoutePoints, rest: Remainder, at_worst: Relaxation) -> tuple[Violation, ...]:
    """The worst of each limit: certain ones first, then the most important."""
    at_best: Relaxation = {}
    if at_worst:
        at_best = least_relaxation(
            points, [*rest.constraints, *(Constraint(*link) for link in rest.links)], []
        )
    found = [
        *((limit, by, by) for limit, by in rest.broken),
        *((limit, max(by, at_worst.get(limit, 0)), by) for limit, by in at_best.items()),
        *((limit, by, 0) for limit, by in at_worst.items()),
    ]
    found.sort(
        key=lambda violation: (violation[2] > 0, importance(points, violation[0]), violation[1]), reverse=True
    )
    violations: dict[tuple[str, str], Violation] = {}
    for limit, by, at_least in found:
        assert is_limit_kind(limit.kind)
        last_stop = points.dropoffs[limit.owner] if limit.owner else stop_of(points.numbers[limit.target])
        violation = Violation(
            limit.kind, limit.owner or None, by, at_least, _history_after(points, last_stop)
        )
        violations.setdefault((limit.kind, limit.owner), violation)
    return tuple(violations.values())


def _history_after(points: RoutePoints, stop: int) -> int:
    """A stop that takes no time is left as it is reached, so a violation shows until the next one."""
    return (
        departure(stop)
        if stop + 1 == len(points.stops) or points.fastest[departure(stop)]
        else arrival(stop + 1)
    )


def _last_chance(points: RoutePoints, rest: Remainder, upcoming: int) -> int | None:
    ahead = [0, *accumulate(points.fastest[upcoming + 1 :])]
    soonest = min((link.low for link in rest.links if link.contingent == points.names[upcoming]), default=0)
    chances = (
        limit.high - ahead[points.numbers[limit.target] - upcoming]
        for limit in rest.constraints
        if limit.source == Z and limit.kind in LIMITS and limit.high is not None
    )
    return min((chance + points.origin for chance in chances if chance >= soonest), default=None)
