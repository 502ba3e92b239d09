"""The rest of a route as a network of its own, with the past folded into bounds from Z."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from agent.core.course import Course
from planner.rides.network import ready_point
from planner.rides.rules import LIMITS
from planner.temporal import Constraint, Link, Z


@dataclass(frozen=True, slots=True)
class Basis:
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


class Remainder(NamedTuple):
    constraints: list[Constraint]
    links: list[Link]
    broken: list[tuple[Constraint, int]]
    """Limits that lie wholly in the past and were not kept, each with its excess."""


def remainder(course: Course, basis: Basis) -> Remainder:
    def since_origin(time: int) -> int:
        return max(0, time - course.origin)

    past = {name: since_origin(time) for name, time in zip(course.names, basis.times, strict=False)}
    past |= {ready_point(trip): since_origin(time) for trip, time in basis.ready.items()}
    past[Z] = 0
    upcoming = course.names[len(basis.times)] if len(basis.times) < len(course.names) else None
    revised = upcoming if basis.arrival else None

    rest = Remainder([], [], [])
    for constraint in course.network.constraints:
        source, target, low, high, kind, owner = constraint
        if source not in past:
            if target not in past:
                rest.constraints.append(constraint)
            continue
        start = past[source]
        if kind == "max_ride_s":
            start -= _boarding_saved(course, basis, source)
        if target in past:
            if kind in LIMITS and high is not None and (excess := past[target] - start - high) > 0:
                rest.broken.append((constraint, excess))
        elif not (target == revised and kind == "travel"):
            low, high = (None if bound is None else bound + start for bound in (low, high))
            rest.constraints.append(Constraint(Z, target, low, high, kind, owner))

    rest.links.extend(_pending_links(course, basis, past, revised))
    if basis.arrival and revised:
        earliest, latest = map(since_origin, basis.arrival)
        rest.links.append(Link(Z, revised, earliest, latest, "travel"))
    if basis.not_before is not None:
        leaving = course.names[len(basis.times) + -len(basis.times) % 3]
        rest.constraints.append(Constraint(Z, leaving, since_origin(basis.not_before), None, "now"))
    if basis.next_from is not None and upcoming:
        rest.constraints.append(Constraint(Z, upcoming, since_origin(basis.next_from), None, "now"))
    return rest


def _pending_links(course: Course, basis: Basis, past: dict[str, int], revised: str | None) -> Iterator[Link]:
    for link in course.network.links:
        if link.contingent in past or link.contingent == revised:
            continue
        if window := basis.ready_windows.get(link.owner):
            low, high = (max(0, time - course.origin) for time in window)
            yield link._replace(low=low, high=high)
        elif link.activation in past:
            start = past[link.activation]
            yield link._replace(activation=Z, low=link.low + start, high=link.high + start)
        else:
            yield link


def _boarding_saved(course: Course, basis: Basis, serve: str) -> int:
    """A ride counts from the end of boarding, which was earlier than planned if the vehicle left sooner."""
    point = course.numbers[serve]
    if point + 1 >= len(basis.times):
        return 0
    return max(0, course.fastest[point + 1] - (basis.times[point + 1] - basis.times[point]))
