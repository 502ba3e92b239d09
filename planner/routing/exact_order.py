"""The best controllable order of one vehicle's stops, by best-first branch and bound.

Routes grow backwards from the end, because that is the way the linear check runs: a step costs one step of
the check, and all that a part-route asks of its beginning is in its `Tail`. So a part-route is dropped when
a cheaper one at the same stage asks no more. The bounds come from `exact_bounds`. The worst case is
exponential in the number of trips.
"""

from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import count
from operator import ge
from typing import NamedTuple

from planner.routing.course import Course
from planner.routing.exact_bounds import Best
from planner.routing.tail import Tail


class Ordering(NamedTuple):
    cost: float
    order: tuple[int, ...]


class _Branch(NamedTuple):
    """The end of a route, from the departure at `best`'s stop."""

    bound: float
    turn: int
    cost: float
    best: Best
    tail: Tail
    order: tuple[int, ...]


def best_order(course: Course, ends: Sequence[Best]) -> Ordering | None:
    """The cheapest controllable order that leads to one of these last stages."""
    turns = count(0, -1)  # among equals the newest goes first, so that ties are not all opened
    frontier = sorted(
        _Branch(round(end.cost, 10), next(turns), 0, end, course.at_end(rested=end.stage.rested), ())
        for end in ends
    )
    opened: dict[tuple[Best, tuple[int, ...]], list[tuple[int, ...]]] = {}
    while frontier:
        _, _, cost, best, tail, order = heappop(frontier)
        stop = best.stage.stop
        if stop == course.start:
            if course.can_start(tail):
                return Ordering(cost + best.cost, order)
            continue
        if stop != course.end:
            if not course.back_through(tail, stop, best.stage.aboard - {stop // 2}):
                continue
            order = (stop, *order)
        kind, freedom = tail.freedom()
        rivals = opened.setdefault((best, kind), [])
        if any(all(map(ge, rival, freedom)) for rival in rivals):
            continue
        rivals.append(freedom)
        for before, drive, rest, step_cost in best.steps:
            longer = tail.copy()
            if course.back_along(longer, drive, rest) and before.could_meet(longer):
                total = cost + step_cost
                stops = (rest, *order) if rest else order
                bound = round(total + before.cost, 10)
                heappush(frontier, _Branch(bound, next(turns), total, before, longer, stops))
    return None
