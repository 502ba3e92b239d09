"""The least harm: which limits to give up, and by how much, so that the rest can still be proved.

Each failing loop is broken at its least important limit. Every loop holds one, because a route with no upper
limits is always controllable. It costs a check or two for each limit that gives way.
"""

import math
from collections.abc import Sequence
from functools import partial

from agent.core.course import Course
from planner.rides.rules import LIMITS
from planner.temporal import Constraint, Link, Network, Z, check

# Among one patient's limits, the first gives way first. The vehicle's give way before any patient's.
_ORDER = (
    "max_duration_s",
    "shift",
    "break",
    "max_wait_s",
    "agreed",
    "pickup",
    "pickup_within_s",
    "max_ride_s",
    "dropoff",
)

Easing = dict[Constraint, int]


def eased(constraints: Sequence[Constraint], links: Sequence[Link], easing: Easing) -> Network:
    return Network(
        [_moved(bound, easing[bound]) if bound in easing else bound for bound in constraints], links
    )


def importance(course: Course, limit: Constraint) -> tuple[bool, bool, int, int]:
    priority = course.scenario.trip_by_id[limit.owner].priority if limit.owner else 0
    return limit.owner not in course.conceded, bool(limit.owner), priority, _ORDER.index(limit.kind)


def least_harm(course: Course, constraints: Sequence[Constraint], links: Sequence[Link]) -> Easing:
    """How far to move upper limits to make the network controllable. Empty if it already is."""
    unavoidable = _unavoidable(course, constraints, links)
    easing = dict(unavoidable)

    def ease_until_controllable(only: Constraint | None = None) -> None:
        while conflict := check(eased(constraints, links, easing)).conflict:
            originals = {_moved(limit, by): limit for limit, by in easing.items()}
            uses = {
                originals.get(bound, bound): times
                for bound, side, times in conflict.terms
                if side == "high" and isinstance(bound, Constraint) and bound.kind in LIMITS
            }
            limit = only if only and only in uses else min(uses, key=partial(importance, course))
            easing[limit] = easing.get(limit, 0) + math.ceil(conflict.shortfall / uses[limit])

    ease_until_controllable()
    chosen = [limit for limit in easing if easing[limit] > unavoidable.get(limit, 0)]
    if len(chosen) > 1:
        # A limit that gave way early may not have needed to, now that a more important one had to as well.
        for limit in sorted(chosen, key=partial(importance, course), reverse=True):
            easing[limit] = unavoidable.get(limit, 0)
            ease_until_controllable(limit)
    return {limit: by for limit, by in easing.items() if by}


def _moved(limit: Constraint, by: int) -> Constraint:
    return limit._replace(high=(limit.high or 0) + by)


def _unavoidable(course: Course, constraints: Sequence[Constraint], links: Sequence[Link]) -> Easing:
    """The deadlines missed even by leaving every stop at once. One pass settles a delay's whole cascade."""
    gaps: dict[str, list[tuple[str, int]]] = {}
    for link in links:
        gaps.setdefault(link.contingent, []).append((link.activation, link.high))
    for bound in constraints:
        if bound.low is not None:
            gaps.setdefault(bound.target, []).append((bound.source, bound.low))
    soonest = {Z: 0}
    for point in (*course.ready_trips, *course.names):
        if point in gaps:
            soonest[point] = max(soonest.get(source, 0) + gap for source, gap in gaps[point])
    return {
        bound: excess
        for bound in constraints
        if bound.source == Z and bound.kind in LIMITS and bound.high is not None
        if (excess := soonest.get(bound.target, 0) - bound.high) > 0
    }
