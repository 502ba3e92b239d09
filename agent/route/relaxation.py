"""Which limits to give up, and by how much, so that the rest can still be proved.

Each failing loop is broken at its least important limit. Every loop holds one, because a route with no upper
limits is always controllable. It costs a check or two for each limit that gives way.
"""

import math
from collections.abc import Sequence
from functools import partial

from agent.route.points import RoutePoints
from planner.rides.rules import LIMITS
from planner.temporal import Constraint, Link, Network, Z, check

_RANKS: list[str] = list(LIMITS)

Relaxation = dict[Constraint, int]


def relaxed(constraints: Sequence[Constraint], links: Sequence[Link], relaxation: Relaxation) -> Network:
    return Network(
        [_moved(bound, relaxation[bound]) if bound in relaxation else bound for bound in constraints], links
    )


def importance(points: RoutePoints, limit: Constraint) -> tuple[bool, bool, int, int]:
    priority = points.scenario.trip_by_id[limit.owner].priority if limit.owner else 0
    return limit.owner not in points.conceded, bool(limit.owner), priority, _RANKS.index(limit.kind)


def least_relaxation(
    points: RoutePoints, constraints: Sequence[Constraint], links: Sequence[Link]
) -> Relaxation:
    """How far to move upper limits to make the network controllable. Empty if it already is."""
    unavoidable = _unavoidable(points, constraints, links)
    relaxation = dict(unavoidable)

    def relax_until_controllable(only: Constraint | None = None) -> None:
        while conflict := check(relaxed(constraints, links, relaxation)).conflict:
            originals = {_moved(limit, by): limit for limit, by in relaxation.items()}
            uses = {
                originals.get(bound, bound): times
                for bound, side, times in conflict.terms
                if side == "high" and isinstance(bound, Constraint) and bound.kind in LIMITS
            }
            limit = only if only and only in uses else min(uses, key=partial(importance, points))
            relaxation[limit] = relaxation.get(limit, 0) + math.ceil(conflict.shortfall / uses[limit])

    relax_until_controllable()
    chosen = [limit for limit in relaxation if relaxation[limit] > unavoidable.get(limit, 0)]
    if len(chosen) > 1:
        # A limit that gave way early may not have needed to, now that a more important one had to as well.
        for limit in sorted(chosen, key=partial(importance, points), reverse=True):
            relaxation[limit] = unavoidable.get(limit, 0)
            relax_until_controllable(limit)
    return {limit: by for limit, by in relaxation.items() if by}


def _moved(limit: Constraint, by: int) -> Constraint:
    return limit._replace(high=(limit.high or 0) + by)


def _unavoidable(points: RoutePoints, constraints: Sequence[Constraint], links: Sequence[Link]) -> Relaxation:
    """The deadlines missed even by leaving every stop at once. One pass settles a delay's whole cascade."""
    gaps: dict[str, list[tuple[str, int]]] = {}
    for link in links:
        gaps.setdefault(link.contingent, []).append((link.activation, link.high))
    for bound in constraints:
        if bound.low is not None:
            gaps.setdefault(bound.target, []).append((bound.source, bound.low))
    soonest = {Z: 0}
    for point in (*points.ready_trips, *points.names):
        if point in gaps:
            soonest[point] = max(soonest.get(source, 0) + gap for source, gap in gaps[point])
    return {
        bound: excess
        for bound in constraints
        if bound.source == Z and bound.kind in LIMITS and bound.high is not None
        if (excess := soonest.get(bound.target, 0) - bound.high) > 0
    }
